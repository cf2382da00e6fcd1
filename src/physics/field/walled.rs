//! Poisson's equation between two ends.

use super::numerov::{EndValue, Poisson};
use super::{Charges, Condition, Field, FieldModel};
use crate::error::{Error, Result};
use crate::text::short;

/// With E given at both ends, the net charge may miss Gauss's law by this share of all the charge, as numerical drift does.
const IMBALANCE: f64 = 2e-3;

#[derive(Debug)]
pub struct Walled(pub [Condition; 2]);

impl FieldModel for Walled {
    fn solve(&self, charges: &Charges) -> Result<Field> {
        let &Charges { x, t, permittivity, density, gross, .. } = charges;
        let given = charges.end_values(&self.0)?;
        let (mut ends, mut excess) = (given, None);
        if let [EndValue::Field(left), EndValue::Field(right)] = ends {
            let enclosed = x.integrate(|i| density[i]);
            let needed = permittivity * (right - left);
            if (enclosed - needed).abs() > IMBALANCE * (gross * x.length + permittivity * (left.abs() + right.abs())) {
                return Err(Error::BlowUp(format!(
                    "with E given at both ends, Gauss's law needs a net charge of {}, and at t = {} there is {}: \
                     give one end a `potential` under [field], or neutralise the plasma with `field.fixed_charge`",
                    short(needed),
                    short(t),
                    short(enclosed)
                )));
            }
            // φ is then free by a constant. It is pinned at one end, and the drift is spread over the domain.
            (ends[1], excess) = (EndValue::Potential(0.0), Some((enclosed - needed) / x.length));
        }
        let source: Vec<f64> = density.iter().map(|charge| (charge - excess.unwrap_or(0.0)) / permittivity).collect();
        let zeros = vec![0.0; x.nodes()];
        let unsolved = Poisson { x, ends: Some(ends), potential: &zeros, source: &source };
        let mut potential = unsolved.correction(&zeros);
        let e_field = Poisson { ends: Some(given), potential: &potential, ..unsolved }.e_field();
        if excess.is_some() {
            let mean = x.integrate(|i| potential[i]) / x.length;
            potential.iter_mut().for_each(|value| *value -= mean);
        }
        Ok(Field { e_field, potential, ..Field::default() })
    }

    fn ends(&self) -> Option<&[Condition; 2]> {
        Some(&self.0)
    }
}
