//! The electrostatic field: ε·∂ₓE = Σ qρ + fixed charge − n·exp(φ/Tₑ), with E = −∂ₓφ.
//!
//! Gravity is the same equation, with each mass for its charge and ε = −1/(4πG). E is then the acceleration.

mod boltzmann;
mod isolated;
mod numerov;
mod periodic;
mod walled;

use std::f64::consts::PI;
use std::fmt::Debug;
use std::sync::Arc;

pub use boltzmann::BoltzmannElectrons;
pub use isolated::Isolated;
use numerov::EndValue;
pub use periodic::Neutralised;
use serde::{Deserialize, Serialize};
pub use walled::Walled;

use super::budget::{Budget, Channel};
use super::weighted_sum;
use crate::error::{Error, Result};
use crate::formula::Formula;
use crate::grid::{Axis, sum_of};
use crate::text::short;

/// The field at the nodes of an axis.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Field {
    pub e_field: Vec<f64>,
    pub potential: Vec<f64>,
    /// The free energy of Boltzmann electrons.
    pub electron_energy: f64,
    /// The mean that was taken out of `potential`. A charge q has the energy q·(φ + gauge).
    pub gauge: f64,
    /// The charge that particles have taken out through each end. A floating wall keeps it.
    pub collected: [f64; 2],
    /// The vector potential of light. It is empty without light.
    #[serde(skip)]
    pub a_y: Vec<f64>,
}

impl Field {
    pub fn zeros(x: &Axis) -> Self {
        Self { e_field: vec![0.0; x.nodes()], potential: vec![0.0; x.nodes()], ..Self::default() }
    }

    /// φ and E at the left end (`side` 0) or at the right (1).
    pub fn at_end(&self, side: usize) -> [f64; 2] {
        [&self.potential, &self.e_field].map(|line| line[side * (line.len() - 1)])
    }
}

/// What the field is made from.
pub struct Charges<'a> {
    pub x: &'a Axis,
    pub t: f64,
    pub permittivity: f64,
    /// Σ qρ and the fixed charge.
    pub density: &'a [f64],
    /// The mean of Σ|q|ρ, which an imbalance is measured against.
    pub gross: f64,
    /// See [`Field::collected`].
    pub collected: [f64; 2],
    /// The field a moment ago, on the same nodes, for a model that iterates.
    pub earlier: Option<&'a Field>,
}

pub trait FieldModel: Debug + Send + Sync {
    fn solve(&self, charges: &Charges) -> Result<Field>;

    /// Tₑ, if there are Boltzmann electrons.
    fn electron_temperature(&self) -> Option<f64> {
        None
    }

    fn ends(&self) -> Option<&[Condition; 2]> {
        None
    }
}

/// What is given at an end of a bounded domain.
#[derive(Debug, Clone)]
pub enum Condition {
    /// φ, as a formula in t.
    Potential(Formula),
    /// E, as a formula in t.
    Field(Formula),
    /// A wall that starts with this surface charge, and has no field behind it.
    Floating(f64),
}

impl Condition {
    /// `None` for a floating wall.
    pub fn formula(&self) -> Option<&Formula> {
        let (Self::Potential(formula) | Self::Field(formula)) = self else { return None };
        Some(formula)
    }

    /// The charge on a floating wall that has `collected` so much since t = 0. `None` for any other end.
    pub fn surface_charge(&self, collected: f64) -> Option<f64> {
        if let Self::Floating(initial) = self { Some(initial + collected) } else { None }
    }
}

impl Charges<'_> {
    fn end_values(&self, [left, right]: &[Condition; 2]) -> Result<[EndValue; 2]> {
        let at = |side: usize, condition: &Condition| {
            let given = match condition {
                Condition::Potential(formula) => EndValue::Potential(formula.at(0.0, 0.0, self.t)),
                Condition::Field(formula) => EndValue::Field(formula.at(0.0, 0.0, self.t)),
                Condition::Floating(initial) => {
                    EndValue::Field([1.0, -1.0][side] * (initial + self.collected[side]) / self.permittivity)
                }
            };
            let (EndValue::Potential(value) | EndValue::Field(value)) = given;
            if value.is_finite() {
                return Ok(given);
            }
            let t = short(self.t);
            Err(Error::BlowUp(format!("what [field] gives at an end is {value} at t = {t}: it must be finite")))
        };
        Ok([at(0, left)?, at(1, right)?])
    }
}

#[derive(Debug, Clone)]
pub struct Electrostatics {
    /// Negative for gravity.
    pub permittivity: f64,
    pub fixed_charge: Option<Formula>,
    pub model: Arc<dyn FieldModel>,
}

impl Electrostatics {
    /// The gravity of the species' masses, with Newton's `constant` G.
    pub fn gravity(constant: f64, model: Arc<dyn FieldModel>) -> Self {
        Self { permittivity: -1.0 / (4.0 * PI * constant), fixed_charge: None, model }
    }

    pub fn is_gravity(&self) -> bool {
        self.permittivity < 0.0
    }

    /// `species` has the charge of each species, and its density at the nodes of `x`.
    /// `earlier` is the field a moment ago, with what the ends have collected up to now.
    pub fn solve(&self, x: &Axis, t: f64, species: &[(f64, &[f64])], earlier: Option<&Field>) -> Result<Field> {
        let fixed = self.fixed_charge.as_ref().map(|formula| formula.along_x(x, t));
        let mut parts = species.to_vec();
        parts.extend(fixed.as_deref().map(|fixed| (1.0, fixed)));
        let sizes = parts.iter().map(|(charge, rho)| charge.abs() * sum_of(rho, f64::abs));
        let gross = sizes.sum::<f64>() / x.nodes() as f64;
        let collected = earlier.map_or([0.0; 2], |field| field.collected);
        let earlier = earlier.filter(|field| field.potential.len() == x.nodes());
        let (permittivity, density) = (self.permittivity, &weighted_sum(parts));
        let field = self.model.solve(&Charges { x, t, permittivity, density, gross, collected, earlier })?;
        Ok(Field { collected, ..field })
    }

    /// The work done at each end on its surface charge, ε·E, from one field to the next.
    pub fn charging_work(&self, fields: [&Field; 2]) -> Budget {
        let mut budget = Budget::default();
        for (side, _) in self.ends().enumerate() {
            let [[phi_before, e_before], [phi_after, e_after]] = fields.map(|field| field.at_end(side));
            let work = 0.5 * (phi_before + phi_after) * self.permittivity * (e_after - e_before);
            budget.add(Channel::ENDS[side], [0.0, [work, -work][side]]);
        }
        budget
    }

    /// What is given at the left end and at the right, if there are ends.
    pub fn ends(&self) -> impl Iterator<Item = &Condition> {
        self.model.ends().into_iter().flatten()
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::grid::{Boundary, max_abs};

    fn error(model: &dyn FieldModel, x: &Axis, density: impl Fn(f64) -> f64, exact: impl Fn(f64) -> [f64; 2]) -> f64 {
        let density: &Vec<f64> = &x.coordinates().into_iter().map(density).collect();
        let charges = Charges { x, t: 0.0, permittivity: 2.0, density, gross: 1.0, collected: [0.0; 2], earlier: None };
        let Field { potential, e_field, .. } = model.solve(&charges).unwrap();
        max_abs((0..x.nodes()).flat_map(|i| [potential[i] - exact(x.node(i))[0], e_field[i] - exact(x.node(i))[1]]))
    }

    #[test]
    fn the_field_of_two_waves_is_exact_whatever_the_background() {
        for cells in [15, 96] {
            let x = Axis { start: -2.0, length: TAU, cells, boundary: Boundary::Periodic };
            let exact = |x: f64| [x.cos() + (3.0 * x).sin(), x.sin() - 3.0 * (3.0 * x).cos()];
            assert!(error(&Neutralised, &x, |x| 7.0 + 2.0 * x.cos() + 18.0 * (3.0 * x).sin(), exact) < 1e-13);
        }
    }

    #[test]
    fn every_other_model_is_of_fourth_order_with_any_ends() {
        // φ = 2·sin x, on a domain that is a period only if it is periodic.
        let exact = |x: f64| [2.0 * x.sin(), -2.0 * x.cos()];
        let given =
            |x: f64| [Condition::Potential(Formula::of(exact(x)[0])), Condition::Field(Formula::of(exact(x)[1]))];
        let electrons = |ends| BoltzmannElectrons { temperature: 0.7, density: 3.0, ends };
        let mut models: Vec<Box<dyn FieldModel>> = vec![Box::new(electrons(None))];
        for [left, right] in [[0, 0], [0, 1], [1, 0], [1, 1]] {
            let ends = [given(0.5)[left].clone(), given(4.5)[right].clone()];
            models.push(Box::new(electrons(Some(ends.clone()))));
            models.extend((left + right < 2).then(|| Box::new(Walled(ends)) as Box<dyn FieldModel>));
        }
        for model in models {
            let density =
                |x: f64| 4.0 * x.sin() + model.electron_temperature().map_or(0.0, |t| 3.0 * (exact(x)[0] / t).exp());
            let (length, boundary) =
                if model.ends().is_some() { (4.0, Boundary::Bounded) } else { (TAU, Boundary::Periodic) };
            let [coarse, fine] =
                [64, 128].map(|cells| error(&*model, &Axis { start: 0.5, length, cells, boundary }, density, exact));
            assert!(fine < 1e-6 && coarse / fine > 14.0, "{model:?}: {coarse:e}, {fine:e}");
        }
    }
}
