//! One time level: each species' moments, and the field and the collision terms that follow from them.

use std::sync::Arc;

use crate::cmm::species::{Arrivals, Spec, exchanged};
use crate::error::Result;
use crate::grid::{Axis, max_abs};
use crate::physics::{Budget, Channel, Coefficients, Field, Form, Maxwellian, Moments, VACUUM};
use crate::solver::MomentProfile;

#[derive(Clone)]
pub struct TimeLevel {
    pub t: f64,
    pub species: Vec<SpeciesLevel>,
    /// Where the field is given.
    pub x: Axis,
    pub field: Field,
    /// E on the map grid.
    pub force: Vec<f64>,
}

#[derive(Clone)]
pub struct SpeciesLevel {
    pub profile: MomentProfile,
    /// `None` without collisions or sources.
    pub terms: Option<Arc<CollisionTerms>>,
}

/// The right side of a species' equation, at the x nodes of the map grid.
pub struct CollisionTerms {
    pub moments: Moments,
    pub coefficients: Coefficients,
    /// Empty without BGK collisions.
    pub maxwellians: Vec<Maxwellian>,
}

impl CollisionTerms {
    /// `moments` are on the map grid.
    pub fn new(spec: &Spec, t: f64, moments: Moments) -> Result<Self> {
        let coefficients = spec.coefficients(&spec.layout.map.x, t, &moments, &[])?;
        let maxwellians = if spec.collisions.has(Form::Maxwellian) { spec.maxwellians(&moments) } else { Vec::new() };
        Ok(Self { moments, coefficients, maxwellians })
    }
}

impl TimeLevel {
    pub fn profile(&self, spec: &Spec) -> &MomentProfile {
        &self.species[spec.stream.index].profile
    }

    pub fn terms(&self, spec: &Spec) -> Option<&Arc<CollisionTerms>> {
        self.species[spec.stream.index].terms.as_ref()
    }

    /// The rates at which a species takes in mass and energy, from its exchanges and through open ends.
    pub fn inflow(&self, spec: &Spec) -> Budget {
        let mut budget = Budget::default();
        if let Some(terms) = self.terms(spec).filter(|terms| !terms.coefficients.exchanges.is_empty()) {
            let potential = spec.on_map(&self.x, &self.field.potential);
            budget = exchanged(spec, &spec.layout.map.x, &terms.coefficients.exchanges, |exchange, i| {
                let net =
                    |power: usize| exchange.gain_moments.0[power][i] - exchange.loss[i] * terms.moments.0[power][i];
                Arrivals { number: net(0), square_speed: net(2), potential: potential[i] + self.field.gauge }
            });
        }
        let profile = self.profile(spec);
        for (side, node, inward) in [(0, 0, 1.0), (1, profile.x.cells, -1.0)] {
            if self.x.boundary.is_open_at(side) {
                let [_, number, _, square_speed] = profile.moments.at(node).map(|flux| inward * flux);
                let potential = self.field.at_end(side)[0] + self.field.gauge;
                budget.add(Channel::ENDS[side], Arrivals { number, square_speed, potential }.worth(spec));
            }
        }
        budget
    }

    /// Whether a species' density or temperature has gone below zero by more than noise.
    pub fn has_lost_positivity(&self, spec: &Spec) -> bool {
        let MomentProfile { x, moments, .. } = self.profile(spec);
        let thin = VACUUM * max_abs(moments.density().iter().copied());
        let mut states = (0..x.nodes()).map(|i| moments.primitive(i));
        states.any(|[rho, _, temperature]| rho < -thin || rho > thin && temperature <= 0.0)
    }
}
