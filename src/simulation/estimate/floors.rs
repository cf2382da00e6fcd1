//! The least scales that errors are judged against. A quantity that does not vary, or a flux that should be zero, has
//! nothing but its own errors for a scale, and would always seem to be wrong by all of itself.

use std::f64::consts::TAU;

use super::distance::rounding_energy;
use super::history::History;
use super::light::light_of_round_off;
use crate::case::shares::{FAINT, SLIGHT};
use crate::case::{Case, Energy, FieldProfile, Observable, Reading};
use crate::grid::{End, max_abs};
use crate::simulation::resolution::{precision_of, round_off_field};

/// A scale is at least this many roundings of the quantity, whose round-off then stays under the 1 % that warns.
const ROUNDINGS: f64 = 1000.0;
/// The low-pass to a step grid keeps the second moment only to about 1e-10, in any precision.
const LEAST_IN_TEMPERATURE: f64 = 1e-7;
/// The run and its twin cannot tell a flux from zero if they differ by this share of its peak.
const MAY_BE_ZERO: f64 = 0.5;

/// The least scale of `observable`, given the `history` of each quantity.
pub fn of_scale<'a>(case: &Case, observable: Observable, history: &impl Fn(Observable) -> &'a History) -> f64 {
    let round_off = ROUNDINGS * precision_of(case).epsilon();
    let peak_of = |energy| history(Observable::Energy(energy)).magnitude();
    let (species, reading) = match observable {
        Observable::Energy(Energy::Electric) => return ROUNDINGS * rounding_energy(case),
        Observable::Energy(Energy::Transverse | Energy::Magnetic) => return ROUNDINGS * light_of_round_off(case),
        Observable::Energy(_) => return round_off * peak_of(Energy::Total).max(peak_of(Energy::Kinetic)),
        Observable::Field(FieldProfile::EField) => return round_off_field(case),
        Observable::Field(FieldProfile::Potential) => return round_off_field(case) * case.x.length / TAU,
        // A component that is next to nothing is judged against the other.
        Observable::Field(FieldProfile::Ex | FieldProfile::Ey) if let Some(area) = case.area() => {
            let components = [FieldProfile::Ex].into_iter().chain(area.y.map(|_| FieldProfile::Ey));
            return round_off_field(case)
                .max(FAINT * max_abs(components.map(|field| history(Observable::Field(field)).range())));
        }
        Observable::Field(FieldProfile::Ex | FieldProfile::Ey | FieldProfile::Bz) => return 0.0,
        Observable::LightIn(_) | Observable::LightOut(_) => {
            return SLIGHT * (peak_of(Energy::Transverse) + peak_of(Energy::Magnetic));
        }
        Observable::Species(species, reading) => (species, reading),
    };
    let natural = |reading| natural_size(species, reading, history);
    // A moment is taken to vary by at least a faint share of the perturbation that the case gives.
    let (least, rho) = (round_off.max(FAINT * perturbation(case)), natural(Reading::Rho));
    let speed = || history(Observable::Species(species, Reading::U)).magnitude() + natural(Reading::U);
    // However small a flux is, it is its own scale if both runs agree that it is there, as a flux over a barrier is.
    // But the ends of a self-gravitating slab are only where its box stops, and next to nothing gets there.
    let own = history(observable);
    let is_sure = !case.has_gravity() && max_abs(own.spans.iter().map(|span| span.gap)) < MAY_BE_ZERO * own.magnitude();
    match reading {
        Reading::Rho | Reading::U | Reading::Ux | Reading::Uy => least * natural(reading),
        Reading::Temperature
        | Reading::TemperatureX
        | Reading::TemperaturePerp
        | Reading::HeatFlux
        | Reading::Stress(_) => least.max(LEAST_IN_TEMPERATURE) * natural(reading),
        Reading::ParticleFlux(side) | Reading::EnergyFlux(side) if is_sure && !has_inlet(case, species, side) => 0.0,
        // A flux that may be zero is judged against what the densest gas of its species would carry.
        Reading::ParticleFlux(_) => SLIGHT * rho * speed(),
        Reading::EnergyFlux(_) => SLIGHT * 0.5 * case.species[species].mass * rho * speed().powi(3),
        Reading::F => 0.0,
    }
}

/// The share by which the case is not uniform. A case that is uniform changes as a whole, if at all.
pub fn perturbation(case: &Case) -> f64 {
    if case.scales.perturbation > 0.0 { case.scales.perturbation.min(1.0) } else { 1.0 }
}

/// The natural size of a moment, from the greatest ρ and T of its species: ρ, √T for u, T, ρT for a stress, and ρT√T.
pub fn natural_size<'a>(species: usize, moment: Reading, history: &impl Fn(Observable) -> &'a History) -> f64 {
    let [rho, temperature] =
        [Reading::Rho, Reading::Temperature].map(|of| history(Observable::Species(species, of)).magnitude());
    match moment {
        Reading::U | Reading::Ux | Reading::Uy => temperature.sqrt(),
        Reading::Temperature | Reading::TemperatureX | Reading::TemperaturePerp => temperature,
        Reading::Stress(_) => rho * temperature,
        Reading::HeatFlux => rho * temperature.powf(1.5),
        _ => rho,
    }
}

/// The share of its peak that a flux is judged against, once it has died away to less.
pub fn of_late_flux(case: &Case, observable: Observable) -> f64 {
    match observable {
        Observable::Species(species, Reading::ParticleFlux(side) | Reading::EnergyFlux(side)) => {
            // The net flux at an inlet is a difference of two, and has the errors of both however small it gets.
            if has_inlet(case, species, side) { 0.1 } else { FAINT }
        }
        // A heat flux is a difference too, of the third moment and of what the flow carries.
        _ => 0.03,
    }
}

fn has_inlet(case: &Case, species: usize, side: usize) -> bool {
    case.species[species].entering[side].is_some() || case.x.boundary.ends()[side] == Some(End::Inflow)
}
