//! Watches a running solution for signs that it is wrong.

use super::diagnostics::{Accounts, Diagnostics, Drifts};
use super::warning::{Kind, Warnings};
use crate::case::{Case, Method, Species};
use crate::error::{Error, Result};
use crate::grid::{End, Grid, extremes, max_abs};
use crate::physics::light::Light;
use crate::physics::{Moments, VACUUM};
use crate::solver::Observation;
use crate::text::short;

/// f on the velocity bounds, as a share of its peak.
const EDGE_LIMIT: f64 = 1e-4;
const MASS_DRIFT_LIMIT: f64 = 1e-3;
const MOMENTUM_DRIFT_LIMIT: f64 = 1e-2;
const ENERGY_DRIFT_LIMIT: f64 = 1e-2;

/// The mean charge density, and the mean of its parts' magnitudes.
pub fn mean_charge(case: &Case, observation: &Observation) -> [f64; 2] {
    let fixed =
        case.field.iter().flat_map(|field| &field.fixed_charge).map(|formula| formula.along_x(&case.x, observation.t));
    let own = case
        .species
        .iter()
        .zip(&observation.species)
        .map(|(species, profile)| species.charge * profile.moments.mean()[0]);
    let parts = own.chain(fixed.map(|values| case.x.integrate(|i| values[i]) / case.x.length));
    parts.fold([0.0; 2], |[net, gross], part| [net + part, gross + part.abs()])
}

pub fn check_start(warnings: &mut Warnings, case: &Case, observation: &Observation) {
    let Some(field) =
        case.field.as_ref().filter(|field| case.x.is_periodic() && field.model.electron_temperature().is_none())
    else {
        return;
    };
    let [charge, gross] = mean_charge(case, observation);
    let is_alone = case.species.len() == 1 && field.fixed_charge.is_none();
    // A lone species always has a background. It is as expected in scaled units, or wherever the units are given.
    let has_units = field.permittivity != 1.0 || case.light.is_some();
    let is_usual = field.fixed_charge.is_none() && (charge.abs() - 1.0).abs() <= 1e-3 || is_alone && has_units;
    if !is_usual && charge.abs() > 1e-3 * gross {
        warnings.raise(Kind::Background, "initial", || {
            format!(
                "the mean charge density is {}, not {}: an equal and opposite background neutralises it, and the plasma \
                 frequency is {}. If that is not meant, rescale `initial`",
                short(charge),
                u8::from(is_alone),
                short(case.scales.plasma_frequency)
            )
        });
    }
}

pub fn check_state(warnings: &mut Warnings, case: &Case, observation: &Observation, accounts: &Accounts) {
    let t = observation.t;
    for (species, profile) in case.species.iter().zip(&observation.species) {
        let f = species.label("f");
        let edge = profile.casimirs.f_edge / profile.casimirs.f_max;
        if edge > EDGE_LIMIT {
            warnings.raise(Kind::VelocityBounds, &f, || {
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
        if !species.collisions.thermalise() || profile.casimirs.f_max == 0.0 {
            continue;
        }
        let [thinnest, densest] = extremes(profile.moments.density().iter().copied());
        // A wall empties the plasma beside it, and that is no fault of the case.
        if thinnest < VACUUM * densest && !case.x.boundary.has(End::Absorbing) && species.entering == [None, None] {
            warnings.raise(Kind::Vacuum, &f, || {
                format!(
                    "{f} has a vacuum at t = {} with collisions on: below {VACUUM:e} of the peak density, u and T are \
                     blended with their means. To avoid that, add a thin background to `{}` or use --kn inf",
                    short(t),
                    species.key("initial")
                )
            });
        }
        let width = coldest_width(&profile.moments);
        if width < 0.9 * thermal_grid(case, species).1.v.step() && case.numerics.method == Method::Cmm {
            warnings.raise(Kind::ColdBeam, &f, || {
                format!("at t = {}, {}", short(t), cold_beam_advice(case, species, width))
            });
        }
    }
    // A domain that is filling is judged by all that will have come in.
    if (accounts.latest.mass_in > 0.1 * accounts.first.mass || is_lit_up(case, accounts)) && t < case.t_end() {
        return;
    }
    let Drifts { mass, momentum, energy } = accounts.drifts;
    let laws = [
        Some((Kind::MassDrift, "mass", mass, MASS_DRIFT_LIMIT)),
        conserves_momentum(case).then_some((Kind::MomentumDrift, "momentum", momentum, MOMENTUM_DRIFT_LIMIT)),
        Some((Kind::EnergyDrift, "energy", energy, ENERGY_DRIFT_LIMIT)),
    ];
    for (kind, name, drift, limit) in laws.into_iter().flatten() {
        if drift > limit {
            warnings.raise(kind, name, || {
                format!("{name} has drifted by more than {limit:e} at t = {}: {REMEDIES}", short(t))
            });
        }
    }
}

/// Whether the energy that has been fed in as light is as much as there was at the start, which may be none.
fn is_lit_up(case: &Case, accounts: &Accounts) -> bool {
    case.light.as_ref().is_some_and(Light::is_fed) && accounts.light.most >= accounts.first.e_tot
}

/// Momentum has no budget, so it is watched only where nothing pushes on the plasma from outside.
fn conserves_momentum(case: &Case) -> bool {
    case.x.is_periodic()
        && case.drive.is_none()
        && !case.light.as_ref().is_some_and(Light::is_fed)
        && case.field.as_ref().is_none_or(|field| field.fixed_charge.is_none())
        && case.species.iter().all(|species| species.collisions.channels().next().is_none())
}

const REMEDIES: &str = "lower --dt, raise --grid and --sample, or widen `domain.v`";

/// Refuses a state that no accuracy could explain.
pub fn check_sane(case: &Case, accounts: &Accounts) -> Result<()> {
    let (first, now): (&Diagnostics, _) = (&accounts.first, &accounts.latest);
    // The first steps into a domain that is nearly empty can err by all that it holds so far.
    let foreseen =
        case.species.iter().zip(&case.scales.species).map(|(own, scales)| own.mass * scales.density * case.x.length);
    let held = max_abs([first.mass, now.mass, now.mass_in]) / foreseen.sum::<f64>();
    let filled = if case.x.boundary.is_open() { (10.0 * held).min(1.0) } else { 1.0 };
    let cause = if ![now.mass, now.momentum, now.e_tot, now.l2, now.entropy, now.f_min, now.f_max, now.work]
        .iter()
        .all(|value| value.is_finite())
    {
        "it is no longer finite"
    // What comes in can raise f by any factor over a start that is nearly empty, but only an instability lowers it.
    } else if -now.f_min
        > (0.5 * now.f_max)
            .max(1e3 * max_abs(case.scales.species.iter().map(|scales| scales.peak).chain([first.f_max])))
    {
        "f grew a thousandfold, with both signs"
    } else if accounts.drifts.mass * filled > 0.5 {
        "its mass changed by more than half"
    } else if accounts.drifts.energy * filled > 1.0 && !is_lit_up(case, accounts) {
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

/// The grid that must hold a species' Maxwellian, and its flag.
pub fn thermal_grid(case: &Case, species: &Species) -> (&'static str, Grid) {
    if case.numerics.method == Method::Cmm { ("--grid", species.map) } else { ("--sample", species.sample) }
}

pub fn cold_beam_advice(case: &Case, species: &Species, width: f64) -> String {
    let (flag, grid) = thermal_grid(case, species);
    let cells = ((1.5 * grid.v.length / width).min(1e6) as usize).next_power_of_two();
    format!(
        "collisions relax {} to a cold beam of thermal speed {width:.2e}, narrower than the grid's step of {:.2e} in v: use {flag} {}x{cells}, or narrow `{}`",
        species.label("f"),
        grid.v.step(),
        grid.x.cells,
        species.key("domain.v")
    )
}
