//! The moments and the field along x, as snapshots and `fields.nc` give them.

use crate::case::{Case, Discretisation};
use crate::grid::{Axis, max_abs};
use crate::interpolation::{Slopes, onto, resample};
use crate::physics::Moments;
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

pub struct NamedProfile {
    pub name: String,
    pub long_name: &'static str,
    pub values: Vec<f64>,
}

/// Each species' first `count` moments, then E, φ and any light, at the nodes of `x`.
pub fn along(case: &Case, observation: &Observation, x: &Axis, count: usize) -> Vec<NamedProfile> {
    let mut variables = Vec::new();
    let mut add =
        |name: &str, long_name, values| variables.push(NamedProfile { name: name.to_owned(), long_name, values });
    for (species, profile) in case.species.iter().zip(&observation.species) {
        let moments = moments(profile, species.discretisation, x);
        for ((name, long_name), values) in MOMENTS.into_iter().zip(moments).take(count) {
            add(&species.label(name), long_name, values);
        }
    }
    add("e_field", "electric field, without the drive", onto(&observation.x, &observation.field.e_field, x));
    add("potential", "electric potential", onto(&observation.x, &observation.field.potential, x));
    if let Some(light) = &observation.light {
        add("e_y", "electric field in y", onto(&light.x, &light.fields.e_y, x));
        add("b_z", "magnetic field in z", onto(&light.x, &light.fields.b_z, x));
    }
    variables
}

fn moments(profile: &MomentProfile, discretisation: Discretisation, x: &Axis) -> [Vec<f64>; 4] {
    // Across a shock the primitive variables are monotone, and waves would ring.
    let on = if discretisation == Discretisation::Fluid { &profile.x } else { x };
    let moments = profile.moments.map(|line| onto(&profile.x, line, on));
    let empty = EMPTY * max_abs(moments.density().iter().copied());
    let state = move |node: [f64; 4]| match Moments::central(node) {
        state @ [rho, ..] if rho > empty => state,
        [rho, ..] => [rho, 0.0, 0.0, 0.0],
    };
    Moments::of_nodes(moments.nodes().map(state)).map(|line| resample(on, line, x, Slopes::Monotone)).0
}
