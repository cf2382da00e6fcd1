//! The moments and the field along x, as snapshots and `fields.nc` give them.

use crate::case::{Case, Regime};
use crate::grid::{Axis, max_abs};
use crate::interpolation::{Shape, resample, resample_waves};
use crate::solver::{MomentProfile, Observation};

/// The variable and the long name of each moment.
pub const MOMENTS: [(&str, &str); 4] = [
    ("rho", "density"),
    ("u", "mean velocity"),
    ("temperature", "temperature (velocity variance)"),
    ("heat_flux", "heat flux, half the third central moment"),
];
/// Below this share of the peak density, u and T would be ratios of round-off, and are written as zero.
const EMPTY: f64 = 1e-9;

pub struct Variable {
    pub name: String,
    pub long_name: &'static str,
    pub values: Vec<f64>,
}

/// Each species' first `count` moments, then E, φ and any light, at the nodes of `x`.
pub fn along(case: &Case, observation: &Observation, x: &Axis, count: usize) -> Vec<Variable> {
    let mut variables = Vec::new();
    for (species, profile) in case.species.iter().zip(&observation.species) {
        let named = MOMENTS.into_iter().zip(moments(profile, x)).take(count);
        variables.extend(named.map(|((name, long_name), values)| Variable {
            name: species.label(name),
            long_name,
            values,
        }));
    }
    let field = [
        ("e_field", "electric field, without the drive", &observation.field.e_field),
        ("potential", "electric potential", &observation.field.potential),
    ];
    variables.extend(field.map(|(name, long_name, values)| Variable {
        name: name.to_owned(),
        long_name,
        values: onto(&observation.x, values, x),
    }));
    if let Some(light) = &observation.light {
        let fields =
            [("e_y", "electric field in y", &light.fields.e_y), ("b_z", "magnetic field in z", &light.fields.b_z)];
        variables.extend(fields.map(|(name, long_name, values)| Variable {
            name: name.to_owned(),
            long_name,
            values: onto(&light.x, values, x),
        }));
    }
    variables
}

/// A coarser grid takes the values at its own nodes, so that the two files agree.
fn onto(from: &Axis, values: &[f64], to: &Axis) -> Vec<f64> {
    if from.cells < to.cells { resample_waves(from, values, to) } else { resample(from, values, to, Shape::Any) }
}

fn moments(profile: &MomentProfile, x: &Axis) -> [Vec<f64>; 4] {
    // Across a shock the primitive variables are monotone, and waves would ring.
    let on = if profile.regime == Regime::Fluid { &profile.x } else { x };
    let moments = profile.moments.map(|line| onto(&profile.x, line, on));
    let empty = EMPTY * max_abs(moments.density().iter().copied());
    let state = |i: usize| match moments.primitive(i) {
        [rho, u, temperature] if rho > empty => [rho, u, temperature, 0.5 * moments.skewness(i)],
        [rho, ..] => [rho, 0.0, 0.0, 0.0],
    };
    crate::physics::Moments::from_fn(on.nodes(), state).map(|line| resample(on, line, x, Shape::Monotone)).0
}
