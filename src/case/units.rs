//! Refuses a plasma that is typed in SI units, and lacks a constant that is 1 in scaled ones.

use super::entry::Entry;
use super::scales::Scales;
use super::species::Species;
use crate::error::Result;
use crate::formula::Parameters;
use crate::grid::max_abs;
use crate::text::short;

/// `field` is the section.
pub fn check(field: &Entry, species: &[Species], scales: &Scales, parameters: &Parameters) -> Result<()> {
    let each = || species.iter().zip(&scales.species);
    if !field.get("epsilon").exists() && each().any(|(own, scales)| own.mass < 1e-20 || scales.density > 1e9) {
        return Err(field.get("epsilon").error(
            "is missing, and the plasma looks typed in SI units: give epsilon = 8.8541878e-12 under [field], with each species' \
             charge and mass, or scale the units so that the density is near 1",
        ));
    }
    // Without `electron_charge` it is a density of charge. It was meant as one of particles if it is nearer to the ions'
    // density of particles than to their density of charge, and the two are far apart.
    let electrons = field.get("electron_density");
    let Some(density) = electrons.optional(|entry| entry.positive(parameters))? else { return Ok(()) };
    let charge = max_abs(species.iter().map(|own| own.charge));
    let ions = scales.fixed_charge + each().map(|(own, scales)| own.charge.abs() * scales.density).sum::<f64>();
    let is_forgotten = charge > 0.0 && charge < 1e-6 && density > ions / charge.sqrt();
    if is_forgotten && !field.get("electron_charge").exists() && !species[0].map.x.is_periodic() {
        return Err(electrons.error(format!(
            "is read as a density of charge, and the species have only {}: if it counts electrons, give their charge \
             under [field], which in SI units is electron_charge = 1.602177e-19",
            short(ions)
        )));
    }
    Ok(())
}
