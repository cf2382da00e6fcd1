//! `light.b_z`, a magnetic field that starts with no current. Its A = ∫b_z dx would give each particle the velocity
//! −(q/m)A in y, so the w of a species are shifted by (q/m)A, which differs from place to place.

use super::entry::Entry;
use super::jumps::initial_moments;
use super::shares::{ACCURATE, SLIGHT};
use super::species::Species;
use super::streams::{MAX_STREAMS, Spread};
use crate::error::Result;
use crate::grid::{Axis, extremes, max_abs};
use crate::physics::Light;
use crate::text::short;

/// On a periodic domain, a mean of b_z under this share of the mean of |b_z| is dropped. A wave has so much if its
/// wavelength is typed to three digits.
const ROUNDED_MEAN: f64 = 5e-3;
/// The cells in v on which the density is summed.
const CELLS_IN_V: usize = 1024;

/// Gives each species the w that leave it without a current in the field of `entry`, which is `light.b_z`.
pub fn cancel_current(entry: &Entry, light: &Light, x: &Axis, all: &mut [Species]) -> Result<()> {
    if light.b_z.is_zero() {
        return Ok(());
    }
    let fluxes = light.fluxes_of_b_z(x);
    if let Some(cell) = fluxes.iter().position(|flux| !flux.is_finite()) {
        return Err(
            entry.error(format!("must be finite on the whole domain, and is not near x = {}", short(x.node(cell))))
        );
    }
    let net: f64 = fluxes.iter().sum();
    if x.is_periodic() && net.abs() > ROUNDED_MEAN * fluxes.iter().map(|flux| flux.abs()).sum::<f64>() {
        return Err(entry.error(format!(
            "has the mean {}, and on a periodic domain it can have none, since B_z is the slope of a periodic A: \
             subtract the mean, or make `domain.x` a whole number of wavelengths",
            short(net / x.length)
        )));
    }
    let potential = light.potential_of_b_z(x);
    for species in all.iter_mut().filter(|species| species.charge != 0.0) {
        let shifts: Vec<f64> = potential.iter().map(|a| species.charge / species.mass * a).collect();
        species.in_y = shifted(entry, species, x, &shifts)?;
    }
    Ok(())
}

/// The spread of `species`, widened to hold the `shifts` (q/m)A of the places along `x` where it has particles.
fn shifted(entry: &Entry, species: &Species, x: &Axis, shifts: &[f64]) -> Result<Spread> {
    let in_y = species.in_y;
    let everywhere @ [least, greatest] = extremes(shifts.iter().copied());
    let is_filled = species.collisions.channels().next().is_some() || species.entering != [None, None];
    let [low, high] = if in_y.is_warm() && is_filled { everywhere } else { occupied(species, x, shifts) };
    let name = species.name.as_ref().map_or("the plasma".to_owned(), |name| format!("`{name}`"));
    if !in_y.is_warm() {
        // The current is next to none, beside the current that the same field would start as `a_y`.
        if high - low <= SLIGHT * (greatest - least) {
            return Ok(Spread { shifts: [0.5 * (low + high); 2], ..in_y });
        }
        let section = if species.name.is_some() { "give it" } else { "make it a [[species]] with" };
        return Err(entry.error(format!(
            "reaches into {name}, which is cold in y, and so has one v_y + (q/m)A and cannot be at rest in that field: \
             {section} a `temperature_y`, such as {:.0e}, or give the field as `light.a_y`, which starts a current",
            (0.5 * (high - low)).powi(2)
        )));
    }
    // The streams must give the mean and the variance of v_y everywhere.
    let with_streams = |streams: usize| Spread { shifts: [low, high], streams, ..in_y };
    let Some(enough) = (in_y.streams..=MAX_STREAMS).find(|&streams| with_streams(streams).error() <= ACCURATE) else {
        return Err(entry.error(format!(
            "spreads v_y + (q/m)A of {name} over {} thermal speeds, which is more than {MAX_STREAMS} streams hold: \
             raise `{}`, weaken the field, or give it as `light.a_y`, which starts a current",
            short((high - low) / in_y.temperature.sqrt()),
            species.key("temperature_y")
        )));
    };
    if enough > in_y.streams {
        let (key, streams) = (species.key("streams"), in_y.streams);
        let fault = format!("is too strong for the {streams} streams of {name}: set `{key}` to {enough} or more");
        return Err(entry.error(fault));
    }
    Ok(with_streams(enough))
}

/// The least and the greatest of `shifts` where f₀ has particles. A place of negligible density counts in proportion.
fn occupied(species: &Species, x: &Axis, shifts: &[f64]) -> [f64; 2] {
    let moments = initial_moments(&species.initial, &species.map.with_cells([x.cells, CELLS_IN_V]));
    let (density, peak) = (moments.density(), max_abs(moments.density().iter().copied()));
    let Some(densest) = density.iter().position(|&rho| rho == peak && peak > 0.0) else { return [0.0; 2] };
    let counted = |(shift, rho): (&f64, &f64)| {
        shifts[densest] + (shift - shifts[densest]) * (rho.abs() / (SLIGHT * peak)).min(1.0)
    };
    extremes(shifts.iter().zip(density).map(counted))
}
