//! Whether the grid, the step and the precision can hold the solution, as far as that shows before the error is measured.

use std::f64::consts::{PI, TAU};

use serde::{Deserialize, Serialize};

use super::warning::{Kind, Warnings};
use crate::case::initial::Initial;
use crate::case::needs::{round_cells, round_step};
use crate::case::{Case, Method, Regime, Stepping};
use crate::engine::Precision;
use crate::engine::limits::MAX_CELLS;
use crate::formula::Variable;
use crate::solver::Observation;
use crate::text::{short, size_text};

/// A grid and a step may be this many times as coarse as the defaults' rules ask, before the error is about 1 %.
const SLACK: [f64; 2] = [1.2, 2.0];
/// A varying rate is integrated along characteristics up to this ν·Δt.
const STIFFNESS: f64 = 2.5;
/// A plasma that shifts the light's phase by fewer radians than this in the whole run is as good as a vacuum.
const FELT: f64 = 1e-3;

/// The cells in x that hold waves.
fn cells(case: &Case) -> usize {
    let numerics = &case.numerics;
    match numerics.stepping {
        Stepping::Spectral => 4 * numerics.sample[0],
        Stepping::OnBases => numerics.base[0],
        Stepping::OnStepGrids | Stepping::InStages => numerics.grid[0].min(numerics.base[0]),
    }
}

/// The flags that give `cells` in x.
fn finer_grid(case: &Case, cells: f64) -> String {
    let (cells, numerics) = (round_cells(cells), &case.numerics);
    let [grid, sample] = [(numerics.grid, cells), (numerics.base, 2 * cells)]
        .map(|([nx, nv], least)| size_text([nx.max(least).min(MAX_CELLS), nv]));
    format!("--grid {grid} --sample {sample}")
}

pub fn check_settings(case: &Case, warnings: &mut Warnings) {
    let (needs, numerics) = (case.needs(), &case.numerics);
    // Where the base is stepped, the twin measures what a coarse sheath costs.
    let for_sheath =
        if numerics.stepping == Stepping::OnBases && numerics.estimate { 0.0 } else { needs.cells_for_sheath() };
    let (needed, reason) =
        Some(needs.cells_for_waves()).filter(|need| need.0 >= for_sheath).unwrap_or((for_sheath, "the Debye length"));
    // With `tol`, settings are only where the search starts.
    let are_final = numerics.tol.is_none();
    // No grid resolves a jump, and a coarse one only smears it.
    if are_final && needed > SLACK[0] * cells(case) as f64 * if case.scales.has_jump { 4.0 } else { 1.0 } {
        warnings.raise(Kind::Unresolved, "numerics.grid", || {
            format!("the grid in x is too coarse for {reason}: use {}", finer_grid(case, needed))
        });
    }
    let dt = numerics.dt.min(numerics.t_end).min(numerics.snapshot_every);
    let dx = case.species[0].map.x.step();
    let (longest, reason) = needs.step(dx);
    let allowed =
        needs.step_of_splitting(dx, f64::INFINITY).filter(|_| numerics.stepping.in_windows()).unwrap_or(longest);
    if are_final && numerics.method == Method::Cmm && dt > SLACK[1] * allowed {
        warnings.raise(Kind::TimeStep, "numerics.dt", || {
            format!(
                "the time step {} is too large for {reason}: use --dt {} or less",
                short(dt),
                short(round_step(longest))
            )
        });
    }
    // Past this, a run and its twin could both take the light's force for a slow one. Light in vacuum has none.
    let (light, plasma) = (case.scales.light.frequency, case.scales.plasma_frequency);
    if are_final && light * dt > PI && plasma * plasma * case.t_end() / light > FELT {
        warnings.raise(Kind::TimeStep, "light", || {
            let longest = short(round_step(needs.step_for_light()));
            format!(
                "the time step {} is too large for the plasma to follow the light: use --dt {longest} or less",
                short(dt)
            )
        });
    }
    let precision = precision_of(case);
    let perturbation = case.scales.perturbation;
    if needs.is_lost_in(precision, dt) {
        let fix = if precision == Precision::F32 {
            "use --precision f64, with --device cpu if the GPU lacks it"
        } else {
            "make it larger"
        };
        warnings.raise(Kind::RoundOff, "numerics.precision", || {
            format!("a perturbation of {perturbation:.0e} is lost in the round-off of {}: {fix}", precision.name())
        });
    }
    let is_seeded = |initial: &Initial| matches!(initial, Initial::Formula(formula) if formula.depends_on(Variable::X) && formula.has_tiny_factor());
    if perturbation == 0.0 && case.species.iter().any(|species| is_seeded(&species.initial)) {
        warnings.raise(Kind::RoundOff, "initial", || {
            "the perturbation of `initial` is lost in the round-off even of f64: make it at least 1e-12".to_owned()
        });
    }
}

/// What the watch remembers from step to step.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Watch {
    first_order_steps: u64,
}

impl Watch {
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
        if accuracy.stiffness > STIFFNESS && observation.species.iter().any(|profile| profile.regime == Regime::Kinetic)
        {
            warnings.raise(Kind::Regime, "numerics.regime", || {
                let shorter = short(round_step(0.5 * dt / accuracy.stiffness));
                let or = if case.scales.needs_windows.is_none() { "--set regime=fluid, or " } else { "" };
                format!(
                    "at t = {} a collision rate has become stiff, which maps follow poorly: use {or}--dt {shorter}",
                    short(t)
                )
            });
        }
    }
}

/// That of the arrays.
pub fn precision_of(case: &Case) -> Precision {
    if case.numerics.method == Method::Cmm { case.numerics.precision } else { Precision::F64 }
}

/// The field of the longest wave, if its density is off by one rounding.
pub fn round_off_field(case: &Case) -> f64 {
    let charge: f64 = case
        .species
        .iter()
        .zip(&case.scales.species)
        .map(|(species, scales)| species.charge.abs() * scales.density)
        .sum();
    precision_of(case).epsilon() * charge * case.x.length
        / TAU
        / case.field.as_ref().map_or(f64::INFINITY, |field| field.permittivity)
}
