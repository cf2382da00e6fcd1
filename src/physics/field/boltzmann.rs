//! Electrons in equilibrium with the potential: −ε·φ″ = σ − n·exp(φ/Tₑ), by Newton's method.

use super::numerov::{EndValue, Poisson};
use super::{Charges, Condition, Field, FieldModel};
use crate::error::{Error, Result};
use crate::grid::max_abs;
use crate::text::short;

const MAX_ITERATIONS: usize = 500;
/// The iteration ends when φ changes by less than this share of Tₑ + max|φ|.
const TOLERANCE: f64 = 1e-11;

#[derive(Debug)]
pub struct BoltzmannElectrons {
    pub temperature: f64,
    /// n, as a density of charge. On a periodic domain neutrality sets it instead.
    pub density: f64,
    /// `None` on a periodic domain.
    pub ends: Option<[Condition; 2]>,
}

impl FieldModel for BoltzmannElectrons {
    fn solve(&self, charges: &Charges) -> Result<Field> {
        let &Charges { x, t, permittivity, density, earlier, .. } = charges;
        let ends = self.ends.as_ref().map(|ends| charges.end_values(ends)).transpose()?;
        let temperature = self.temperature;
        let charge = x.integral(density);
        let to_neutralise = match ends {
            None => Some(charge),
            Some([EndValue::Field(left), EndValue::Field(right)]) => Some(charge - permittivity * (right - left)),
            Some(_) => None,
        };
        if let Some(charge) = to_neutralise.filter(|&charge| charge <= 0.0) {
            return Err(Error::BlowUp(format!(
                "Boltzmann electrons can cancel only a positive charge, and at t = {} there is {}: check the signs of the charges and of [field]",
                short(t),
                short(charge)
            )));
        }
        let reference = if ends.is_some() { self.density } else { charge / x.length };
        let mut potential: Vec<f64> = match earlier {
            Some(field) => field.potential.iter().map(|potential| potential + field.gauge).collect(),
            // The first guess is quasi-neutral, with a floor where there is next to no charge.
            None => density.iter().map(|charge| temperature * (charge / reference).max(1e-2).ln()).collect(),
        };
        let mut change = f64::INFINITY;
        for _ in 0..MAX_ITERATIONS {
            let electrons: Vec<f64> = potential.iter().map(|phi| reference * (phi / temperature).exp()).collect();
            let source: Vec<f64> =
                density.iter().zip(&electrons).map(|(sigma, n)| (sigma - n) / permittivity).collect();
            let poisson = Poisson { x, ends, potential: &potential, source: &source };
            if change < TOLERANCE * (temperature + max_abs(potential.iter().copied())) {
                let gauge = if ends.is_some() { 0.0 } else { x.integral(&potential) / x.length };
                let electron_energy =
                    x.integrate(|i| electrons[i] * (potential[i] - temperature) + reference * temperature);
                let e_field = poisson.e_field();
                potential.iter_mut().for_each(|potential| *potential -= gauge);
                return Ok(Field { e_field, potential, electron_energy, gauge, ..Field::default() });
            }
            let stiffness: Vec<f64> = electrons.iter().map(|density| density / (permittivity * temperature)).collect();
            let correction = poisson.correction(&stiffness);
            change = max_abs(correction.iter().copied());
            // A rise that takes the density past n is damped, or the exponential would overshoot by far.
            for (potential, correction) in potential.iter_mut().zip(correction) {
                let undamped = correction.min((-*potential).max(0.0));
                *potential += undamped + temperature * ((correction - undamped) / temperature).ln_1p();
            }
        }
        Err(Error::BlowUp(format!(
            "Poisson's equation with Boltzmann electrons has no solution that could be found at t = {}: lower --dt, or check [field]",
            short(t)
        )))
    }

    fn electron_temperature(&self) -> Option<f64> {
        Some(self.temperature)
    }

    fn ends(&self) -> Option<&[Condition; 2]> {
        self.ends.as_ref()
    }
}
