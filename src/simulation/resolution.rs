//! Warns of settings that cannot hold the solution, as far as no twin measures that.
//!
//! A rule of thumb could contradict the measured error, so the rules that stand in for a twin speak only without one.

use std::f64::consts::{PI, TAU};

use serde::{Deserialize, Serialize};

use super::warning::{Kind, Warnings};
use crate::case::needs::round_step;
use crate::case::shares::FAINT;
use crate::case::{Case, Discretisation, Method};
use crate::engine::Precision;
use crate::formula::Variable;
use crate::simulation::space;
use crate::solver::{MOST_ACCEPTED, Observation, Shortfalls, Solver};
use crate::text::short;

/// A varying rate is integrated along characteristics up to this ν·Δt.
const STIFFNESS: f64 = 2.5;
/// A submap with this wear misplaces points by a few hundredths of a cell, however tight `remap_tol` is.
const GROSS_WEAR: f64 = 0.03;

pub fn check_settings(case: &Case, warnings: &mut Warnings) {
    let (needs, dt) = (case.needs(), longest_step(case));
    check_terms(case, warnings);
    for (key, advice) in case.idle_settings() {
        warnings.raise(Kind::Unfelt, &key, || advice);
    }
    if !case.numerics.estimate {
        space::check_grids_and_step(case, dt, warnings);
    }
    // With ωΔt > π, a run and its twin could both take the light's force for a slow one. A plasma that shifts the
    // light's phase only faintly in the whole run is as good as a vacuum, where light has no force.
    let (light, plasma) = (case.scales.light.frequency, case.scales.plasma_frequency);
    // With `tol`, settings are only where the search starts.
    if case.numerics.tol.is_none() && light * dt > PI && plasma * plasma * case.t_end() / light > FAINT {
        warnings.raise(Kind::TimeStep, "light", || {
            let [dt, longest] = [dt, round_step(needs.step_for_light())].map(short);
            format!("the time step {dt} is too large for the plasma to follow the light: use --dt {longest} or less")
        });
    }
    let precision = precision_of(case);
    let perturbation = case.scales.perturbation;
    if needs.is_lost_in(precision, dt) {
        let fix = match precision {
            Precision::F32 => "use --precision f64, with --device cpu if the GPU lacks it",
            Precision::F64 => "make it larger",
        };
        warnings.raise(Kind::RoundOff, "numerics.precision", || {
            format!("a perturbation of {perturbation:.0e} is lost in the round-off of {}: {fix}", precision.name())
        });
    }
    let mut formulas = case.species.iter().filter_map(|species| species.initial.formula());
    if perturbation == 0.0 && formulas.any(|f0| f0.depends_on(Variable::X) && f0.has_tiny_factor()) {
        warnings.raise(Kind::RoundOff, "initial", || {
            "the perturbation of `initial` is lost in the round-off even of f64: make it at least 1e-12".to_owned()
        });
    }
}

/// Warns of the terms that a run and its twin would get wrong alike.
fn check_terms(case: &Case, warnings: &mut Warnings) {
    for (species, scales) in case.species.iter().zip(&case.scales.species) {
        for key in scales.astray.iter().map(|key| species.key(key)) {
            warnings.raise(Kind::VelocityBounds, &key, || {
                format!(
                    "`{key}` has no peak that could be found inside the domain, and what lies outside is lost: check it, or widen {}",
                    species.velocity_keys()
                )
            });
        }
        let is_pushed = species.charge != 0.0 && (case.has_force() || case.b_z != 0.0);
        for key in scales.sharp_in_velocity.iter().filter(|_| is_pushed).map(|key| species.key(key)) {
            warnings.raise(Kind::Unresolved, &key, || {
                format!(
                    "`{key}` jumps in velocity, and particles cross that edge within a step. A zoom shows this as stripes, \
                     which its error estimate can miss: smooth the edge with tanh, or lower --dt until they fade"
                )
            });
        }
    }
}

/// Warns of steps that the solver could not take at its full order.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct StepWatch {
    first_order_steps: u64,
}

impl StepWatch {
    pub fn check(&mut self, case: &Case, observation: &Observation, dt: f64, warnings: &mut Warnings) {
        let (t, accuracy) = (observation.t, observation.accuracy);
        self.first_order_steps += u64::from(accuracy.order == 1);
        // The first few steps from a jump are always redone, and cost nothing that shows.
        if self.first_order_steps as f64 > (0.05 * case.t_end() / case.numerics.dt).max(4.0) {
            warnings.raise(Kind::FirstOrder, "numerics.dt", || {
                let count = self.first_order_steps;
                let shorter = short(round_step(0.25 * dt));
                format!("by t = {}, {count} steps were redone at first order to keep the density and the temperature positive: use --dt {shorter}", short(t))
            });
        }
        let has_maps = case.species.iter().any(|species| species.discretisation != Discretisation::Fluid);
        if accuracy.stiffness > STIFFNESS && has_maps && !case.numerics.estimate {
            warnings.raise(Kind::Regime, "numerics.regime", || {
                let [t, shorter] = [t, round_step(0.5 * dt / accuracy.stiffness)].map(short);
                let or = if case.scales.needs_kinetic.is_none() { "--set regime=fluid, or " } else { "" };
                format!(
                    "at t = {t} a collision rate has become stiff, which maps follow poorly: use {or}--dt {shorter}"
                )
            });
        }
    }
}

/// Warns once the solver has kept a window whose submap is of no use, or whose error is not a number. Any other defect
/// is a part of the error estimate, and warns through that.
pub fn check_shortfalls(case: &Case, solver: &dyn Solver, warnings: &mut Warnings) {
    let (Shortfalls { wear, defect }, t) = (solver.shortfalls(), solver.observation().t);
    if wear.worst.max(defect.worst) == f64::MAX {
        warnings.raise(Kind::GaveUp, "numerics", || {
            format!("near t = {}, a single step had an error that is not a number, and was kept: raise --grid and --sample, or use --precision f64", short(t))
        });
    } else if wear.worst > GROSS_WEAR.max(MOST_ACCEPTED * case.numerics.remap_tol) {
        warnings.raise(Kind::GaveUp, "numerics.grid", || {
            format!(
                "near t = {}, the map grid cannot hold the flow of a single step, so a submap was kept with a wear of {:.1e}, \
                 where --remap-tol is {:e}: raise --grid or lower --dt",
                short(t),
                wear.worst,
                case.numerics.remap_tol
            )
        });
    }
}

/// The longest step that a run takes, as no step passes a snapshot or the end.
pub fn longest_step(case: &Case) -> f64 {
    case.numerics.dt.min(case.numerics.snapshot_every).min(case.t_end())
}

/// The precision in which the solver holds f.
pub fn precision_of(case: &Case) -> Precision {
    if case.numerics.method == Method::Cmm { case.numerics.precision } else { Precision::F64 }
}

/// The field of the longest wave, if its density is off by one rounding.
pub fn round_off_field(case: &Case) -> f64 {
    let scaled = case.species.iter().zip(&case.scales.species);
    let charge: f64 = scaled.map(|(species, scales)| species.charge.abs() * scales.density).sum();
    precision_of(case).epsilon() * charge * case.longest_side() / TAU / case.permittivity()
}
