//! The moments and the field along x, and along any y, as snapshots and `fields.nc` give them.

use super::netcdf::{Dataset, Dimension};
use crate::case::{Case, Discretisation, Species};
use crate::fourier;
use crate::grid::{Axis, Points, extremes, max_abs, transpose};
use crate::interpolation::{Slopes, onto, resample};
use crate::physics::{Moments, Tensor, central_lines};
use crate::solver::{MomentProfile, Observation, OverArea};

/// The variable and the long name of each moment.
pub const MOMENTS: [(&str, &str); 4] = [
    ("rho", "density"),
    ("u", "mean velocity"),
    ("temperature", "temperature (velocity variance)"),
    ("heat_flux", "heat flux, half the third central moment"),
];
/// The moments after ρ and u, for a species with hidden velocities.
pub const WITH_HIDDEN: [(&str, &str); 4] = [
    ("temperature", "temperature (mean variance of all the velocities)"),
    ("heat_flux", "heat flux, with that of the hidden velocities"),
    ("temperature_x", "temperature in v"),
    ("temperature_perp", "temperature in the hidden velocities"),
];
/// The variable and the long name of each moment in two velocities.
pub const MOMENTS_IN_TWO: [(&str, &str); 7] = [
    ("rho", "density"),
    ("u_x", "mean velocity in x"),
    ("u_y", "mean velocity in y"),
    ("temperature", "temperature (half the velocity variance)"),
    ("p_xx", "stress over the mass, xx"),
    ("p_xy", "stress over the mass, xy"),
    ("p_yy", "stress over the mass, yy"),
];
/// Below this share of the peak density, u and T would be ratios of round-off, and are written as zero.
const EMPTY: f64 = 1e-9;
/// A gas is slow if u² is under this share of its temperature.
const SLOW: f64 = 0.25;

pub struct NamedProfile {
    pub name: String,
    pub long_name: &'static str,
    pub values: Vec<f64>,
}

/// The name and the nodes of each coordinate that [`along`] gives values over. The last changes fastest.
pub fn coordinates(case: &Case, x: &Axis) -> Vec<(&'static str, Points)> {
    let y = case.area().and_then(|area| area.y).map(|y| ("y", y.points(y.cells)));
    [("x", x.points(x.nodes()))].into_iter().chain(y).collect()
}

/// Adds the [`coordinates`] to `dataset`.
pub fn dimensions(dataset: &mut Dataset, case: &Case, x: &Axis) -> Vec<Dimension> {
    coordinates(case, x).into_iter().map(|(name, points)| dataset.coordinate(name, "position", points)).collect()
}

/// Each species' first `count` moments and any temperatures of hidden velocities, then E, φ and any light, at the nodes
/// of `x`. In two velocities it has all the moments, and the nodes of any y too.
pub fn along(case: &Case, observation: &Observation, x: &Axis, count: usize) -> Vec<NamedProfile> {
    if let Some(over) = &observation.over_area {
        return over_area(case, over, x.cells);
    }
    let mut variables = Vec::new();
    let mut add =
        |name: &str, long_name, values| variables.push(NamedProfile { name: name.to_owned(), long_name, values });
    for (species, profile) in case.species.iter().zip(&observation.species) {
        let moments = moments(profile, species, x);
        let later = if species.hidden.is_some() { &WITH_HIDDEN[..] } else { &MOMENTS[2..] };
        let named = MOMENTS[..2].iter().chain(later).zip(moments).enumerate();
        for (_, (&(name, long_name), values)) in named.filter(|(index, _)| !(count..MOMENTS.len()).contains(index)) {
            add(&species.label(name), long_name, values);
        }
    }
    let [field, _, _, potential] = field_names(case);
    add("e_field", field, onto(&observation.x, &observation.field.e_field, x));
    add("potential", potential, onto(&observation.x, &observation.field.potential, x));
    if let Some(light) = &observation.light {
        add("e_y", "electric field in y", onto(&light.x, &light.fields.e_y, x));
        add("b_z", "magnetic field in z", onto(&light.x, &light.fields.b_z, x));
    }
    variables
}

/// The long names of the field in one velocity, of its components in two, and of its potential.
fn field_names(case: &Case) -> [&'static str; 4] {
    if case.has_gravity() {
        [
            "acceleration of gravity, without the drive",
            "acceleration of gravity in x, without the drive",
            "acceleration of gravity in y, without the drive",
            "gravitational potential",
        ]
    } else {
        [
            "electric field, without the drive",
            "electric field in x, without the drive",
            "electric field in y, without the drive",
            "electric potential",
        ]
    }
}

/// The moments of `profile`, with the fluxes on a wall as they were counted there. Collisions give f a layer beside a wall
/// that lets particles in, which is thinner the slower they are, so the sums on the wall's node are only of first order.
/// The heat flux of a slow gas is a small remainder of them. In a fast one, the temperature would be.
fn with_counted_fluxes(profile: &MomentProfile, species: &Species) -> Moments {
    let mut moments = profile.moments.clone();
    for (side, outflow) in profile.outflow.into_iter().flatten().enumerate() {
        let (node, outward) = (side * profile.x.cells, [-1.0, 1.0][side]);
        let ([_, u, temperature], [.., flux]) = (moments.primitive(node), moments.whole_at(node));
        if species.entering[side].is_some() && species.collisions.thermalise() && u * u < SLOW * temperature {
            moments.powers[1][node] = outward * outflow[0];
            moments.powers[3][node] += outward * outflow[1] - flux;
        }
    }
    moments
}

fn moments(profile: &MomentProfile, species: &Species, x: &Axis) -> Vec<Vec<f64>> {
    // Across a shock the primitive variables are monotone, and waves would ring.
    let on = if species.discretisation == Discretisation::Fluid { &profile.x } else { x };
    let moments = with_counted_fluxes(profile, species).map(|line| onto(&profile.x, line, on));
    // Where the density rings below zero, a density as small as those ripples is no gas either.
    let [least, greatest] = extremes(moments.density().iter().copied());
    let empty = (EMPTY * greatest).max(-4.0 * least);
    moments.central_lines(empty).iter().map(|line| resample(on, line, x, Slopes::Monotone)).collect()
}

/// Each species' moments, then E and φ, as `[x][y]` with so many `cells` in x.
fn over_area(case: &Case, over: &OverArea, cells: usize) -> Vec<NamedProfile> {
    let area = over.area.with_cells([cells, over.area.cells()[1]]);
    let on_area = |values: &[f64]| transpose(&fourier::resample(&over.area, values, &area), cells);
    let mut variables = Vec::new();
    for (species, moments) in case.species.iter().zip(&over.moments) {
        let lines =
            [0, 1, 2, 3, 4, 5].map(|part| on_area(&moments.iter().map(|here| here.0[part]).collect::<Vec<_>>()));
        let empty = EMPTY * max_abs(lines[0].iter().copied());
        let tensors = (0..area.nodes()).map(|node| Tensor(lines.each_ref().map(|line| line[node])));
        let mut central = central_lines(tensors);
        for node in (0..area.nodes()).filter(|&node| lines[0][node] <= empty) {
            central[1..].iter_mut().for_each(|line| line[node] = 0.0);
        }
        let named = |((name, long_name), values)| NamedProfile { name: species.label(name), long_name, values };
        variables.extend(MOMENTS_IN_TWO.into_iter().zip(central).map(named));
    }
    let [_, in_x, in_y, potential] = field_names(case);
    let fields = [
        ("e_x", in_x, &over.component(0)),
        ("e_y", in_y, &over.component(1)),
        ("potential", potential, &over.field.potential),
    ];
    variables.extend(fields.map(|(name, long_name, values)| NamedProfile {
        name: name.to_owned(),
        long_name,
        values: on_area(values),
    }));
    variables
}
