//! The mass and the energy that particles bring in, from a source, by Krook collisions or through an end.

use super::spec::Spec;
use crate::case::Stream;
use crate::grid::Axis;
use crate::physics::{Budget, Exchange};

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

/// What `exchanges` bring in, if `arrivals` gives the particles that an exchange brings to a node of `x`.
pub fn exchanged(
    spec: &Spec,
    x: &Axis,
    exchanges: &[Exchange],
    arrivals: impl Fn(&Exchange, usize) -> Arrivals,
) -> Budget {
    let mut budget = Budget::default();
    for exchange in exchanges {
        let worth: Vec<[f64; 2]> = (0..x.nodes()).map(|node| arrivals(exchange, node).worth(spec)).collect();
        budget.add(exchange.channel, [0, 1].map(|quantity| x.integrate(|node| worth[node][quantity])));
    }
    budget
}
