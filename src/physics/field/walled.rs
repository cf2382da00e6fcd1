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
        let (ends, mut excess) = (charges.end_values(&self.0)?, None);
        if let [EndValue::Field(left), EndValue::Field(right)] = ends {
            let enclosed = x.integral(density);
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
            // φ is then free by a constant. The drift is spread over the domain.
            excess = Some((enclosed - needed) / x.length);
        }
        let (background, per_permittivity) = (excess.unwrap_or(0.0), 1.0 / permittivity);
        let source: Vec<f64> = density.iter().map(|charge| (charge - background) * per_permittivity).collect();
        let mut potential = Poisson::solution(x, ends, &source);
        let e_field = Poisson { x, ends: Some(ends), potential: &potential, source: &source }.e_field();
        if excess.is_some() {
            let mean = x.integral(&potential) / x.length;
            potential.iter_mut().for_each(|value| *value -= mean);
        }
        Ok(Field { e_field, potential, ..Field::default() })
    }

    fn ends(&self) -> Option<&[Condition; 2]> {
        Some(&self.0)
    }
}
