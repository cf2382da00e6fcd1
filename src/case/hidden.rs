//! `degrees_of_freedom` and `initial.temperature_perp`.

use super::choices::Equation;
use super::entry::Entry;
use crate::error::Result;
use crate::formula::{Parameters, Variable};
use crate::grid::Axis;
use crate::physics::Warmth;
use crate::text::short;

const MOST_DEGREES: f64 = 1000.0;

/// The velocities of a species that are not v.
#[derive(Debug, Clone)]
pub struct Hidden {
    /// The degrees of freedom, less one.
    pub count: f64,
    /// The temperature that f₀ has in them.
    pub warmth: Warmth,
}

impl Hidden {
    /// `None` for one degree of freedom. `temperature` is the species' `initial.temperature_perp`.
    pub(super) fn read(
        degrees: &Entry,
        temperature: &Entry,
        (equation, x): (Equation, &Axis),
        parameters: &Parameters,
    ) -> Result<Option<Self>> {
        let count = degrees.optional(|entry| entry.number(parameters))?.unwrap_or(1.0) - 1.0;
        if !(0.0..MOST_DEGREES).contains(&count) {
            return Err(degrees.error(format!(
                "must be from 1 to {MOST_DEGREES}, not {}: it is 2/(γ − 1), so 3 for argon and 5 for air",
                short(count + 1.0)
            )));
        } else if count == 0.0 && temperature.exists() && !degrees.exists() {
            return Err(temperature.error("is that of the hidden velocities: give `degrees_of_freedom` too, such as 3"));
        } else if count == 0.0 {
            return Ok(None);
        } else if equation == Equation::VlasovMaxwell {
            return Err(degrees.error(
                "cannot be more than 1 with light, which acts on the velocities that it would hide: remove it, and give a species `temperature_y`",
            ));
        }
        let Some(given) = temperature.optional(|entry| entry.formula(&[Variable::X], parameters))? else {
            return Ok(Some(Self { count, warmth: Warmth::Variance }));
        };
        let values = given.along_x(x, 0.0);
        if let Some(i) = values.iter().position(|value| !(0.0..f64::INFINITY).contains(value)) {
            let [value, x] = [values[i], x.node(i)].map(short);
            return Err(temperature.error(format!("must be finite and not negative, but is {value} at x = {x}")));
        }
        Ok(Some(Self { count, warmth: Warmth::Given(given) }))
    }

    /// The least Prandtl number at which the ellipsoidal target has no negative temperature, whatever f is.
    pub fn least_prandtl(&self) -> f64 {
        self.count.max(1.0) / (1.0 + self.count)
    }
}
