//! Watches a running solution for signs that it is wrong.

use serde::{Deserialize, Serialize};

use super::diagnostics::{Accounts, Diagnostics, Drifts};
use crate::case::{Case, Method, Species};
use crate::cmm::VACUUM;
use crate::error::{Error, Result};
use crate::grid::{extremes, max_abs};
use crate::solver::{Moments, Observation};
use crate::text::short;

/// f on the velocity bounds, as a share of its peak.
const EDGE_LIMIT: f64 = 1e-4;
/// The plasma frequency times the step.
const PHASE_LIMIT: f64 = 0.5;
const MASS_DRIFT_LIMIT: f64 = 1e-3;
const ENERGY_DRIFT_LIMIT: f64 = 1e-2;

/// `docs/limits.md` explains each.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    VelocityBounds,
    Unresolved,
    ColdBeam,
    Vacuum,
    Negative,
    NotPeriodic,
    Background,
    TimeStep,
    MassDrift,
    EnergyDrift,
    InitialTime,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Warning {
    pub kind: Kind,
    /// The key or species that it is about. Each kind is raised once for each.
    pub subject: String,
    pub message: String,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Warnings(pub Vec<Warning>);

impl Warnings {
    pub fn raise(&mut self, kind: Kind, subject: &str, message: impl FnOnce() -> String) {
        if !self.0.iter().any(|warning| warning.kind == kind && warning.subject == subject) {
            self.0.push(Warning { kind, subject: subject.to_owned(), message: message() });
        }
    }

    pub fn check_start(&mut self, case: &Case, observation: &Observation) {
        let densities: Vec<f64> = observation.species.iter().map(|profile| profile.moments.mean()[0]).collect();
        let total = |of: fn(&Species) -> f64| {
            case.species.iter().zip(&densities).map(|(species, rho)| of(species) * rho).sum::<f64>()
        };
        let (charge, frequency) =
            (total(|species| species.charge), total(|species| species.charge.powi(2) / species.mass).sqrt());
        if case.has_field && (charge.abs() - 1.0).abs() > 1e-3 && (case.species.len() == 1 || charge.abs() > 1e-3) {
            self.raise(Kind::Background, "initial", || {
                let expected = if case.species.len() == 1 { 1 } else { 0 };
                let (density, frequency) = (short(charge), short(frequency));
                format!(
                    "the mean charge density is {density}, not {expected}: an equal and opposite background neutralises it, and the plasma \
                     frequency is {frequency}. If that is not meant, rescale `initial`"
                )
            });
        }
        let dt = case.numerics.dt.min(case.t_end());
        if case.has_field && case.numerics.method == Method::Cmm && frequency * dt > PHASE_LIMIT {
            self.raise(Kind::TimeStep, "numerics.dt", || {
                let (dt, frequency, good) = (short(dt), short(frequency), 0.4 * PHASE_LIMIT / frequency);
                format!(
                    "the time step {dt} is too large for the plasma frequency {frequency}: use --dt {good:.1e} or less"
                )
            });
        }
    }

    pub fn check_state(&mut self, case: &Case, observation: &Observation, accounts: &Accounts) {
        let t = observation.t;
        for (species, profile) in case.species.iter().zip(&observation.species) {
            let (f, edge) = (species.label("f"), profile.bulk.f_edge / profile.bulk.f_max);
            if edge > EDGE_LIMIT {
                self.raise(Kind::VelocityBounds, &f, || {
                    let key = species.key("domain.v");
                    // Unresolved filaments make a Fourier series ring all the way to the bounds.
                    let may_ring = case.numerics.method == Method::Spectral && t > 0.0;
                    let or = if may_ring { ", or raise --sample" } else { "" };
                    format!(
                        "{f} reaches the velocity bounds at t = {} ({edge:.1e} of its peak), and what crosses them \
                         is lost: widen `{key}`{or}",
                        short(t)
                    )
                });
            }
            if !species.collides() {
                continue;
            }
            let [thinnest, densest] = extremes(profile.moments.density().iter().copied());
            if thinnest < VACUUM * densest {
                self.raise(Kind::Vacuum, &f, || {
                    format!(
                        "{f} has a vacuum at t = {} with collisions on: below {VACUUM:e} of the peak density, u and T are blended with \
                         their means. To avoid that, add a thin background to `{}` or use --kn inf",
                        short(t),
                        species.key("initial")
                    )
                });
            }
            let width = coldest_width(&profile.moments);
            if width < 0.9 * species.map.v.step() && case.numerics.method == Method::Cmm {
                self.raise(Kind::ColdBeam, &f, || {
                    format!("at t = {}, {}", short(t), cold_beam_advice(case, species, width))
                });
            }
        }
        // What flows through open ends is no drift.
        if !case.x.periodic {
            return;
        }
        let Drifts { mass, energy, .. } = accounts.drifts;
        for (kind, name, drift, limit) in [
            (Kind::MassDrift, "mass", mass, MASS_DRIFT_LIMIT),
            (Kind::EnergyDrift, "energy", energy, ENERGY_DRIFT_LIMIT),
        ] {
            if drift > limit {
                self.raise(kind, name, || {
                    format!("{name} has drifted by more than {limit:e} at t = {}: {REMEDIES}", short(t))
                });
            }
        }
    }
}

const REMEDIES: &str = "lower --dt, raise --grid and --sample, or widen `domain.v`";

/// Refuses a state that no accuracy could explain.
pub fn check_sane(case: &Case, accounts: &Accounts) -> Result<()> {
    let (first, now): (&Diagnostics, _) = (&accounts.first, &accounts.latest);
    let cause = if ![now.mass, now.momentum, now.e_tot, now.l2, now.entropy, now.f_min, now.f_max, now.work]
        .iter()
        .all(|value| value.is_finite())
    {
        "it is no longer finite"
    } else if max_abs([now.f_min, now.f_max]) > 1e3 * first.f_max {
        "f grew a thousandfold"
    } else if case.x.periodic && accounts.drifts.mass > 0.5 {
        "its mass changed by more than half"
    } else if case.x.periodic && accounts.drifts.energy > 1.0 {
        "its energy more than doubled"
    } else {
        return Ok(());
    };
    Err(Error::BlowUp(format!("the solution blew up at t = {} ({cause}): {REMEDIES}", short(now.t))))
}

/// The least thermal speed where the density is not slight. It must hold over several nodes,
/// as a shock's undershoot does not.
pub fn coldest_width(moments: &Moments) -> f64 {
    let dense = 1e-2 * max_abs(moments.density().iter().copied());
    let states = (0..moments.density().len()).map(|i| moments.primitive(i));
    let temperatures: Vec<f64> = states.filter(|[rho, ..]| *rho > dense).map(|[.., temperature]| temperature).collect();
    let warmest = temperatures.windows(temperatures.len().clamp(1, 5)).map(|near| extremes(near.iter().copied())[1]);
    extremes(warmest)[0].max(0.0).sqrt()
}

pub fn cold_beam_advice(case: &Case, species: &Species, width: f64) -> String {
    let (flag, grid) =
        if case.numerics.method == Method::Cmm { ("--grid", species.map) } else { ("--sample", species.sample) };
    let cells = ((1.5 * grid.v.length / width).min(1e6) as usize).next_power_of_two();
    format!(
        "collisions relax {} to a cold beam of thermal speed {width:.2e}, narrower than the grid's step of {:.2e} in v: use {flag} {}x{cells}, or narrow `{}`",
        species.label("f"),
        grid.v.step(),
        grid.x.cells,
        species.key("domain.v")
    )
}
