//! The mass and the energy that particles bring in, from a source, by Krook collisions or through an end.

use super::spec::Spec;
use crate::case::Stream;
use crate::grid::Axis;

/// Particles that appear at one place. Those that vanish count as negative.
pub struct Arrivals {
    pub number: f64,
    /// The sum of their v².
    pub square_speed: f64,
    /// φ where they appear.
    pub potential: f64,
}

impl Arrivals {
    /// Their mass, and their energy ½mv² + qφ.
    pub fn worth(&self, spec: &Spec) -> [f64; 2] {
        let Stream { charge, mass, .. } = spec.stream;
        [mass * self.number, 0.5 * mass * self.square_speed + charge * self.potential * self.number]
    }
}

/// [`Arrivals::worth`] of the particles that appear all along `x`, where φ is `potential` plus `gauge`.
pub fn worth_along(spec: &Spec, x: &Axis, [number, square_speed, potential]: [&[f64]; 3], gauge: f64) -> [f64; 2] {
    let in_field: Vec<f64> = number.iter().zip(potential).map(|(number, potential)| number * potential).collect();
    let all = Arrivals { number: x.integral(number), square_speed: x.integral(square_speed), potential: gauge };
    let [mass, energy] = all.worth(spec);
    [mass, energy + spec.stream.charge * x.integral(&in_field)]
}
