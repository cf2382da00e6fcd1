//! The charges' own field: ε·∂ₓE = Σ qρ + fixed charge − n·exp(φ/Tₑ), with E = −∂ₓφ.

mod boltzmann;
mod numerov;
mod periodic;
mod walled;

use std::fmt::Debug;
use std::sync::Arc;

pub use boltzmann::BoltzmannElectrons;
pub use periodic::Neutralised;
use serde::{Deserialize, Serialize};
pub use walled::Walled;

use super::weighted_sum;
use crate::error::{Error, Result};
use crate::formula::Formula;
use crate::grid::Axis;
use crate::text::short;

/// The field at the nodes of an axis.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Field {
    pub e_field: Vec<f64>,
    pub potential: Vec<f64>,
    /// The free energy of Boltzmann electrons.
    pub electron_energy: f64,
    /// What a charge's energy has besides φ, where the mean of φ was taken out.
    pub gauge: f64,
}

impl Field {
    pub fn zeros(x: &Axis) -> Self {
        Self { e_field: vec![0.0; x.nodes()], potential: vec![0.0; x.nodes()], ..Self::default() }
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
    /// The field a moment ago, on the same nodes, for a model that iterates.
    pub earlier: Option<&'a Field>,
}

pub trait Model: Debug + Send + Sync {
    fn solve(&self, charges: &Charges) -> Result<Field>;

    /// Tₑ, if there are Boltzmann electrons.
    fn electron_temperature(&self) -> Option<f64> {
        None
    }

    fn ends(&self) -> Option<&[Condition; 2]> {
        None
    }
}

/// What is given at an end of a bounded domain, as a formula in t.
#[derive(Debug, Clone)]
pub enum Condition {
    Potential(Formula),
    Field(Formula),
}

impl Condition {
    pub fn formula(&self) -> &Formula {
        let (Self::Potential(formula) | Self::Field(formula)) = self;
        formula
    }

    fn at(&self, t: f64) -> Result<numerov::Given> {
        match (self, self.formula().at(0.0, 0.0, t)) {
            (_, value) if !value.is_finite() => Err(Error::BlowUp(format!(
                "what [field] gives at an end is {value} at t = {}: it must be finite",
                short(t)
            ))),
            (Self::Potential(_), value) => Ok(numerov::Given::Potential(value)),
            (Self::Field(_), value) => Ok(numerov::Given::Field(value)),
        }
    }
}

#[derive(Debug, Clone)]
pub struct Electrostatics {
    pub permittivity: f64,
    pub fixed_charge: Option<Formula>,
    pub model: Arc<dyn Model>,
}

impl Electrostatics {
    /// `species` has each one's charge, and its density at the nodes of `x`.
    pub fn solve(&self, x: &Axis, t: f64, species: &[(f64, Vec<f64>)], earlier: Option<&Field>) -> Result<Field> {
        let fixed = self.fixed_charge.as_ref().map(|formula| formula.along_x(x, t));
        let parts = || {
            species.iter().map(|(charge, rho)| (*charge, &rho[..])).chain(fixed.iter().map(|fixed| (1.0, &fixed[..])))
        };
        let gross =
            parts().map(|(charge, rho)| charge.abs() * rho.iter().map(|rho| rho.abs()).sum::<f64>()).sum::<f64>()
                / x.nodes() as f64;
        let earlier = earlier.filter(|field| field.potential.len() == x.nodes());
        self.model.solve(&Charges {
            x,
            t,
            permittivity: self.permittivity,
            density: &weighted_sum(parts()),
            gross,
            earlier,
        })
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::grid::{Boundary, max_abs};

    fn error(model: &dyn Model, x: &Axis, density: impl Fn(f64) -> f64, exact: impl Fn(f64) -> [f64; 2]) -> f64 {
        let density: Vec<f64> = x.coordinates().into_iter().map(density).collect();
        let field = model
            .solve(&Charges { x, t: 0.0, permittivity: 2.0, density: &density, gross: 1.0, earlier: None })
            .unwrap();
        max_abs(
            (0..x.nodes())
                .flat_map(|i| [field.potential[i] - exact(x.node(i))[0], field.e_field[i] - exact(x.node(i))[1]]),
        )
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
        let mut models: Vec<Box<dyn Model>> = vec![Box::new(electrons(None))];
        for [left, right] in [[0, 0], [0, 1], [1, 0], [1, 1]] {
            let ends = [given(0.5)[left].clone(), given(4.5)[right].clone()];
            models.push(Box::new(electrons(Some(ends.clone()))));
            models.extend((left + right < 2).then(|| Box::new(Walled(ends)) as Box<dyn Model>));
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
