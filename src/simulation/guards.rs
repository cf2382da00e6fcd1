//! Watches a running solution for signs that it is wrong.

use super::diagnostics::{Accounts, Drifts};
use super::plane;
use super::warning::{Kind, Warnings};
use crate::case::shares::{ACCURATE, FAINT, SLIGHT};
use crate::case::{Case, Discretisation};
use crate::error::{Error, Result};
use crate::grid::{End, extremes, max_abs};
use crate::physics::{Light, Tensor, VACUUM, over_area};
use crate::solver::Observation;
use crate::text::short;

/// A run warns once the thermal speed of a colliding species is under this many cells of v.
const COLDEST_IN_CELLS: f64 = 0.9;

fn remedies(case: &Case) -> &'static str {
    match case.area() {
        Some(_) => "lower --dt, raise --grid, or widen the bounds of vx and vy",
        None => "lower --dt, raise --grid and --sample, or widen `domain.v`",
    }
}

/// The mean charge density and the sum of its parts' magnitudes, if a uniform background has to cancel that charge.
/// No background is needed between walls, nor with Boltzmann electrons.
pub fn cancelled_charge(case: &Case, observation: &Observation) -> Option<[f64; 2]> {
    let field =
        case.field.as_ref().filter(|field| case.x.is_periodic() && field.model.electron_temperature().is_none())?;
    let profiles = case.species.iter().zip(&observation.species);
    let mut parts: Vec<f64> = profiles.map(|(species, profile)| species.charge * profile.moments.mean()[0]).collect();
    if let Some(formula) = &field.fixed_charge {
        parts.push(match case.area() {
            Some(area) => area.mean(&over_area(formula, &area, observation.t, &[])),
            None => case.x.integral(&formula.along_x(&case.x, observation.t)) / case.x.length,
        });
    }
    Some(parts.iter().fold([0.0; 2], |[net, gross], part| [net + part, gross + part.abs()]))
}

pub fn check_start(warnings: &mut Warnings, case: &Case, observation: &Observation) {
    let (Some(field), Some([charge, gross])) = (&case.field, cancelled_charge(case, observation)) else { return };
    let is_alone = case.species.len() == 1 && field.fixed_charge.is_none();
    // A lone species always has a background. It is as expected in scaled units, or wherever the units are given.
    let has_units = field.permittivity != 1.0 || case.light.is_some();
    let is_usual = field.fixed_charge.is_none() && (charge.abs() - 1.0).abs() <= FAINT || is_alone && has_units;
    if !is_usual && !field.is_gravity() && charge.abs() > FAINT * gross {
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

/// `twin` is the same state at half the resolution, if there is one.
pub fn check_state(
    warnings: &mut Warnings,
    case: &Case,
    observation: &Observation,
    twin: Option<&Observation>,
    accounts: &Accounts,
) {
    let t = observation.t;
    let all = case.species.iter().zip(&observation.species).zip(&accounts.fullest);
    for (index, ((species, profile), fullest)) in all.enumerate() {
        let f = species.label("f");
        let is_spectral = matches!(species.discretisation, Discretisation::Spectral(_));
        let edge = profile.casimirs.f_edge / fullest.undrained_peak(profile);
        // A coarse grid rings out to the bounds. That falls at least fourfold from the twin to the run, and is no particles.
        let in_twin = twin.map_or(0.0, |twin| twin.species[index].casimirs.f_edge / fullest.undrained_peak(profile));
        if edge - (in_twin - edge).max(0.0) / 3.0 > SLIGHT {
            warnings.raise(Kind::VelocityBounds, &f, || {
                let keys = species.velocity_keys();
                // Unresolved filaments make a Fourier series ring all the way to the bounds.
                let or = if is_spectral && t > 0.0 { ", or raise --sample" } else { "" };
                format!(
                    "{f} reaches the velocity bounds at t = {} ({edge:.1e} of its peak), and what crosses them \
                         is lost: widen {keys}{or}",
                    short(t)
                )
            });
        }
        let densities = || match &observation.over_area {
            Some(state) => extremes(state.moments[index].iter().map(Tensor::density)),
            None => extremes(profile.moments.density().iter().copied()),
        };
        let scales = &case.scales.species[index];
        if scales.has_sink && densities()[0] < -ACCURATE * scales.density {
            warnings.raise(Kind::Negative, &species.key("source"), || {
                format!(
                    "`{}` has taken more than there was, and the density is negative at t = {}: for a loss in proportion to f, \
                     use Krook collisions with the target 0",
                    species.key("source"),
                    short(t)
                )
            });
        }
        if !species.collisions.thermalise() || profile.casimirs.f_max == 0.0 || fullest.is_emptied(profile) {
            continue;
        }
        let [thinnest, densest] = densities();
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
        // In two velocities, a beam that the grid does not hold shows as a drift of the energy.
        let is_measured = is_spectral || case.numerics.estimate || species.volume.is_some();
        if !is_measured && let Some(advice) = plane::cold_beam(species, &profile.moments, COLDEST_IN_CELLS) {
            warnings.raise(Kind::ColdBeam, &f, || format!("at t = {}, {advice}", short(t)));
        }
    }
    // A domain that is filling is judged by all that will have come in.
    let is_filling = accounts.latest.mass_in > 0.1 * accounts.first.mass || is_filled_with_light(case, accounts);
    if is_filling && t < case.t_end() {
        return;
    }
    let Drifts { mass, momentum, energy } = accounts.drifts;
    let mut check = |kind: Kind, name: &str, drift: f64, limit: f64| {
        if drift > limit {
            let message =
                || format!("{name} has drifted by more than {limit:e} at t = {}: {}", short(t), remedies(case));
            warnings.raise(kind, name, message);
        }
    };
    check(Kind::MassDrift, "mass", mass, FAINT);
    if conserves_momentum(case) {
        check(Kind::MomentumDrift, "momentum", momentum, ACCURATE);
    }
    check(Kind::EnergyDrift, "energy", energy, ACCURATE);
}

/// Whether the energy that has been fed in as light is as much as there was at the start, which may be none.
fn is_filled_with_light(case: &Case, accounts: &Accounts) -> bool {
    case.light.as_ref().is_some_and(Light::is_fed) && accounts.light.most_fed >= accounts.first.e_tot
}

/// Momentum has no budget, so it is watched only where nothing pushes on the plasma from outside.
fn conserves_momentum(case: &Case) -> bool {
    case.x.is_periodic()
        && case.drive.is_none()
        && case.b_z == 0.0
        && !case.light.as_ref().is_some_and(Light::is_fed)
        && case.field.as_ref().is_none_or(|field| field.fixed_charge.is_none())
        && case.species.iter().all(|species| species.collisions.channels().next().is_none())
}

/// Refuses a state that no accuracy could explain.
pub fn check_sane(case: &Case, accounts: &Accounts) -> Result<()> {
    let Accounts { first, latest: now, .. } = accounts;
    let scales = &case.scales.species;
    // The first steps into a domain that is nearly empty can err by all that it holds so far.
    let foreseen = case
        .species
        .iter()
        .zip(scales)
        .map(|(species, scales)| species.mass * scales.density * case.x.length * case.breadth());
    let held = max_abs([first.mass, now.mass, now.mass_in]) / foreseen.sum::<f64>();
    let filled = if case.x.boundary.is_open() { (10.0 * held).min(1.0) } else { 1.0 };
    let foreseen_peak = max_abs(scales.iter().map(|scales| scales.peak).chain([first.f_max]));
    let values = [now.mass, now.momentum, now.e_tot, now.l2, now.entropy, now.f_min, now.f_max, now.work];
    let cause = if !values.iter().all(|value| value.is_finite()) {
        "it is no longer finite"
    // What comes in can raise f by any factor over a start that is nearly empty, but only an instability lowers it.
    } else if -now.f_min > (0.5 * now.f_max).max(1e3 * foreseen_peak) {
        "f grew a thousandfold, with both signs"
    } else if accounts.drifts.mass * filled > 0.5 {
        "its mass changed by more than half"
    } else if accounts.drifts.energy * filled > 1.0 && !is_filled_with_light(case, accounts) {
        "its energy more than doubled"
    } else {
        return Ok(());
    };
    Err(Error::BlowUp(format!("the solution blew up at t = {} ({cause}): {}", short(now.t), remedies(case))))
}
