//! Refuses a plasma that is typed in SI units, and lacks a constant that is 1 in scaled ones.

use super::entry::Entry;
use super::scales::Scales;
use super::species::Species;
use crate::error::Result;
use crate::formula::Parameters;
use crate::grid::max_abs;
use crate::text::short;

/// A mass or a charge under these, or a density over this, is taken for a sign of SI units.
const SI_MASS: f64 = 1e-20;
const SI_CHARGE: f64 = 1e-6;
const SI_DENSITY: f64 = 1e9;

/// `field` is the section `[field]`.
pub fn check(field: &Entry, all: &[Species], scales: &Scales, parameters: &Parameters) -> Result<()> {
    let densities = || all.iter().zip(scales.species.iter().map(|scales| scales.density));
    let looks_si = densities().any(|(species, density)| species.mass < SI_MASS || density > SI_DENSITY);
    if looks_si && !field.get("epsilon").exists() {
        return Err(field.get("epsilon").error(
            "is missing, and the plasma looks typed in SI units: give epsilon = 8.8541878e-12 under [field], with each species' \
             charge and mass, or scale the units so that the density is near 1. For a neutral gas, give equation = \"boltzmann\"",
        ));
    }
    // Without `electron_charge`, `electron_density` is a density of charge. It was meant to count particles if it is
    // nearer to the ions' density of particles than to their density of charge, and those two are far apart.
    let electrons = field.get("electron_density");
    let Some(density) = electrons.optional(|entry| entry.positive(parameters))? else { return Ok(()) };
    let charge = max_abs(all.iter().map(|species| species.charge));
    let ions = scales.fixed_charge + densities().map(|(species, density)| species.charge.abs() * density).sum::<f64>();
    let counts_particles = charge > 0.0 && charge < SI_CHARGE && density > ions / charge.sqrt();
    if counts_particles && !field.get("electron_charge").exists() && !all[0].map.x.is_periodic() {
        return Err(electrons.error(format!(
            "is read as a density of charge, and the species have only {}: if it counts electrons, give their charge \
             under [field], which in SI units is electron_charge = 1.602177e-19",
            short(ions)
        )));
    }
    Ok(())
}
