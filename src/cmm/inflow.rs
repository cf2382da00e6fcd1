//! The rates at which a species under a staged scheme takes in mass and energy, from its terms and through open ends.

use super::level::SpeciesLevel;
use super::spec::Spec;
use crate::grid::Axis;
use crate::physics::budget::{Budget, Channel};
use crate::physics::field::Field;

/// A particle brings its kinetic energy, and its potential energy where it appears. `field` is given along `x`.
pub fn inflow(spec: &Spec, SpeciesLevel { profile, terms }: &SpeciesLevel, x: &Axis, field: &Field) -> Budget {
    let mut budget = Budget::default();
    let worth = |number: f64, second: f64, potential: f64| spec.worth(number, second, potential + field.gauge);
    if let Some(terms) = terms {
        for exchange in &terms.coefficients.exchanges {
            let potential = spec.on_map(x, &field.potential);
            let net = |power: usize, i: usize| {
                exchange.gain_moments.0[power][i] - exchange.loss[i] * terms.moments.0[power][i]
            };
            let total = |part: usize| spec.layout.map.x.integrate(|i| worth(net(0, i), net(2, i), potential[i])[part]);
            budget.add(exchange.channel, [0, 1].map(total));
        }
    }
    for side in (0..2).filter(|&side| x.boundary.is_open_at(side)) {
        let [_, number, _, second] = profile.moments.at(side * profile.x.cells).map(|flux| [flux, -flux][side]);
        budget.add(Channel::ENDS[side], worth(number, second, field.at_end(side)[0]));
    }
    budget
}
