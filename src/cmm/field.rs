//! From the densities of the species to their electric field.

use crate::case::Case;
use crate::error::Result;
use crate::grid::Axis;
use crate::interpolation::derivative;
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
        let species: Vec<_> = self.charges.iter().copied().zip(densities.iter().map(Vec::as_slice)).collect();
        model.solve(x, t, &species, earlier)
    }

    /// See [`Electrostatics::charging_work`].
    pub fn charging_work(&self, before: &Field, after: &Field) -> Budget {
        self.model.as_ref().map(|model| model.charging_work([before, after])).unwrap_or_default()
    }
}

/// ρ − ∂ₓ(`flux`), and what `flux` takes out through each end, which is nothing at a reflecting end.
/// The count of particles falls by exactly that much, or a wall's charge and the plasma's would not add up.
pub fn displaced(x: &Axis, density: &[f64], flux: &[f64]) -> (Vec<f64>, [f64; 2]) {
    let mut moved: Vec<f64> = density.iter().zip(derivative(x, flux)).map(|(rho, slope)| rho - slope).collect();
    let mut taken_out = [0.0; 2];
    if x.is_periodic() {
        return (moved, taken_out);
    }
    for (side, node) in [0, x.nodes() - 1].into_iter().enumerate() {
        // Central differences cancel in the sum, so the flux in one half of the domain gives the loss at that end.
        let in_half = |(i, &flux): (usize, &f64)| if usize::from(2 * i >= x.nodes()) == side { flux } else { 0.0 };
        let slopes = derivative(x, &flux.iter().enumerate().map(in_half).collect::<Vec<_>>());
        if x.boundary.is_open_at(side) {
            taken_out[side] = [-1.0, 1.0][side] * flux[node];
        }
        let weight = (1.0 - x.deficits(side)[0]) * x.step();
        moved[node] += (x.integral(&slopes) - taken_out[side]) / weight;
    }
    (moved, taken_out)
}
