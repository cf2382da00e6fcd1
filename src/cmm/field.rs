//! From the densities of the species to their electric field.

use crate::case::Case;
use crate::error::Result;
use crate::grid::Axis;
use crate::physics::{Budget, Electrostatics, Field};

#[derive(Clone)]
pub struct FieldSolver {
    /// `None` for a neutral gas.
    model: Option<Electrostatics>,
    /// Each stream's share of the charge of its species.
    charges: Vec<f64>,
}

impl FieldSolver {
    pub fn new(case: &Case) -> Self {
        Self { model: case.field.clone(), charges: case.streams().iter().map(|stream| stream.charge).collect() }
    }

    /// The field of `densities`, which are every stream's, along `x`. A model that iterates starts from the `earlier`
    /// field, and a floating wall has the charge that it had collected there.
    pub fn solve(&self, x: &Axis, t: f64, densities: &[Vec<f64>], earlier: Option<&Field>) -> Result<Field> {
        let Some(model) = &self.model else { return Ok(Field::zeros(x)) };
        let species: Vec<_> = self.charges.iter().copied().zip(densities.iter().cloned()).collect();
        model.solve(x, t, &species, earlier)
    }

    /// See [`Electrostatics::charging_work`].
    pub fn charging_work(&self, before: &Field, after: &Field) -> Budget {
        self.model.as_ref().map(|model| model.charging_work([before, after])).unwrap_or_default()
    }
}
