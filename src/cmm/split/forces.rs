//! The field, and the acceleration that each species has in it.

use super::super::measure::check_finite;
use crate::case::Case;
use crate::error::Result;
use crate::grid::Axis;
use crate::interpolation::derivative;
use crate::physics::budget::Budget;
use crate::physics::drive::Drive;
use crate::physics::field::{Electrostatics, Field};

/// A window works on a copy, so whatever state this has is redone and saved with the window.
#[derive(Clone)]
pub struct Forces {
    electrostatics: Option<Electrostatics>,
    drive: Option<Drive>,
    /// Of each species.
    charges: Vec<f64>,
    masses: Vec<f64>,
    /// The state: the field as it was last solved, which the next solution starts from.
    pub field: Field,
}

impl Forces {
    pub fn new(case: &Case) -> Self {
        let (charges, masses) = case.species.iter().map(|species| (species.charge, species.mass)).unzip();
        Self { electrostatics: case.field.clone(), drive: case.drive.clone(), charges, masses, field: Field::default() }
    }

    fn field_of(&self, x: &Axis, t: f64, densities: impl Iterator<Item = Vec<f64>>, earlier: &Field) -> Result<Field> {
        let Some(electrostatics) = &self.electrostatics else { return Ok(Field::zeros(x)) };
        let species: Vec<_> = self.charges.iter().copied().zip(densities).collect();
        electrostatics.solve(x, t, &species, Some(earlier))
    }

    /// Brings the field up to `densities`, which are every species', along `x`.
    pub fn solve(&mut self, x: &Axis, t: f64, densities: &[Vec<f64>]) -> Result<()> {
        self.field = self.field_of(x, t, densities.iter().cloned(), &self.field)?;
        Ok(())
    }

    /// See [`Electrostatics::charging_work`].
    pub fn charging_work(&self, before: &Field) -> Budget {
        self.electrostatics.as_ref().map(|model| model.charging_work([before, &self.field])).unwrap_or_default()
    }

    /// Each species' (q/m)(E + E_drive), in the field of `densities`.
    ///
    /// With a `reach`, that is Chin's force: each species is moved by reach·a, and feels the field of the moved densities
    /// where it then is.
    pub fn accelerations(&mut self, x: &Axis, t: f64, densities: &[Vec<f64>], reach: f64) -> Result<Vec<Vec<f64>>> {
        self.solve(x, t, densities)?;
        let drive = self.drive.as_ref().map_or_else(|| vec![0.0; x.nodes()], |drive| drive.along_x(x, t));
        let driven = |field: &Field| field.e_field.iter().zip(&drive).map(|(own, given)| own + given).collect();
        let total: Vec<f64> = driven(&self.field);
        check_finite(t, [&total])?;
        let ratios = || self.charges.iter().zip(&self.masses).map(|(charge, mass)| charge / mass);
        if reach == 0.0 {
            return Ok(ratios().map(|ratio| total.iter().map(|field| ratio * field).collect()).collect());
        }
        let (mut moved, mut earlier) = (Vec::new(), self.field.clone());
        for ((rho, ratio), charge) in densities.iter().zip(ratios()).zip(&self.charges) {
            let flux: Vec<f64> = rho.iter().zip(&total).map(|(rho, field)| rho * reach * ratio * field).collect();
            moved.push(rho.iter().zip(derivative(x, &flux)).map(|(rho, divergence)| rho - divergence).collect());
            let [left, right] = earlier.collected;
            earlier.collected = [left - charge * flux[0], right + charge * flux[flux.len() - 1]];
        }
        let felt: Vec<f64> = driven(&self.field_of(x, t, moved.into_iter(), &earlier)?);
        let slopes = derivative(x, &felt);
        let there =
            |ratio: f64| (0..x.nodes()).map(|i| ratio * (felt[i] + reach * ratio * total[i] * slopes[i])).collect();
        Ok(ratios().map(there).collect())
    }
}
