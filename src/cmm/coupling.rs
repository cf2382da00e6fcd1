//! What the species share: from their moments to the field, and to what crosses the bounds of the plasma.

use std::sync::Arc;

use super::level::{Level, SpeciesLevel, Terms};
use super::measure::check_finite;
use super::schemes::Rule;
use super::spec::Spec;
use super::timeline::Timeline;
use crate::case::{Case, Regime};
use crate::error::Result;
use crate::grid::{Axis, max_abs};
use crate::interpolation::resample_waves;
use crate::physics::budget::{Budget, Channel};
use crate::physics::field::{Electrostatics, Field};
use crate::solver::Profile;

/// Past this product of the plasma frequency and the step, a field of sixth order in time is less stable than a cubic.
const HIGH_ORDER_PHASE: f64 = 0.36;

pub struct Coupling {
    pub specs: Vec<Spec>,
    map_x: Axis,
    electrostatics: Option<Electrostatics>,
    plasma_frequency: f64,
}

impl Coupling {
    pub fn new(case: &Case, specs: Vec<Spec>) -> Self {
        Self {
            specs,
            map_x: case.species[0].map.x,
            electrostatics: case.field.clone(),
            plasma_frequency: case.scales.plasma_frequency,
        }
    }

    pub fn has_fluid(&self) -> bool {
        self.specs.iter().any(|spec| spec.regime == Regime::Fluid)
    }

    /// Whether characteristics feel anything that has to be extrapolated.
    pub fn depends_on_history(&self) -> bool {
        self.electrostatics.is_some()
            || self.specs.iter().any(|spec| spec.layout.sources.rate_varies || spec.layout.sources.has_gain)
    }

    pub fn greatest_plain_rate(&self) -> f64 {
        max_abs(self.specs.iter().filter_map(|spec| spec.collisions.plain_rate()))
    }

    pub fn greatest_varying_rate(&self, level: &Level) -> f64 {
        let varying = self.specs.iter().zip(&level.species).filter(|(spec, _)| spec.layout.sources.rate_varies);
        max_abs(varying.flat_map(|(_, own)| &own.terms).flat_map(|terms| terms.coefficients.decay_rate()))
    }

    /// The levels that the field's polynomial goes through. Walls make kinks in time, which a high order amplifies.
    fn field_levels(&self, rule: &Rule, dt: f64) -> usize {
        let is_smooth =
            !self.has_fluid() && !self.map_x.boundary.is_open() && self.plasma_frequency * dt <= HIGH_ORDER_PHASE;
        if is_smooth && matches!(rule, Rule::Adams { .. }) { 6 } else { 4 }
    }

    /// The order in time of the field's part in a step.
    pub fn order(&self, rule: &Rule, dt: f64) -> usize {
        match rule {
            Rule::Euler { .. } => 1,
            Rule::Dirk | Rule::Exp { .. } => 3,
            Rule::Adams { .. } => self.field_levels(rule, dt),
        }
    }

    pub fn timeline<'a>(&'a self, history: &'a [Level], stages: &'a [Level], rule: &Rule, to: f64) -> Timeline<'a> {
        let dt = to - history[0].t;
        Timeline::new(history, stages, dt, self.field_levels(rule, dt))
    }

    pub fn level(&self, t: f64, profiles: Vec<Profile>) -> Result<Level> {
        check_finite(t, profiles.iter().flat_map(|profile| &profile.moments.0))?;
        let x =
            self.map_x.with_cells(profiles.iter().map(|profile| profile.x.cells).fold(self.map_x.cells, usize::max));
        let density = |(spec, profile): (&Spec, &Profile)| {
            (spec.charge, resample_waves(&profile.x, profile.moments.density(), &x))
        };
        let field = match &self.electrostatics {
            Some(electrostatics) => {
                electrostatics.solve(&x, t, &self.specs.iter().zip(&profiles).map(density).collect::<Vec<_>>(), None)?
            }
            None => Field::zeros(&x),
        };
        let own = |(spec, profile): (&Spec, Profile)| {
            let terms = (!spec.collisions.is_empty())
                .then(|| Terms::new(spec, t, profile.moments.map(|line| spec.on_map(&profile.x, line))));
            Ok(SpeciesLevel { terms: terms.transpose()?.map(Arc::new), profile })
        };
        let species: Vec<SpeciesLevel> = self.specs.iter().zip(profiles).map(own).collect::<Result<_>>()?;
        let inflows = self.inflows(&species, &x, &field);
        Ok(Level { t, force: resample_waves(&x, &field.e_field, &self.map_x), species, x, field, inflows })
    }

    /// A particle brings its kinetic energy, and its potential energy where it appears.
    fn inflows(&self, species: &[SpeciesLevel], x: &Axis, field: &Field) -> Vec<Budget> {
        let mut budgets = vec![Budget::default(); species.len()];
        for ((spec, SpeciesLevel { profile, terms }), budget) in self.specs.iter().zip(species).zip(&mut budgets) {
            let worth = |number: f64, second: f64, potential: f64| spec.worth(number, second, potential + field.gauge);
            for (terms, exchange) in terms
                .iter()
                .flat_map(|terms| terms.coefficients.exchanges.iter().map(move |exchange| (terms, exchange)))
            {
                let potential = spec.on_map(x, &field.potential);
                let net = |power: usize, i: usize| {
                    exchange.gain_moments.0[power][i] - exchange.loss[i] * terms.moments.0[power][i]
                };
                budget.add(
                    exchange.channel,
                    [0, 1].map(|part| self.map_x.integrate(|i| worth(net(0, i), net(2, i), potential[i])[part])),
                );
            }
            for side in (0..2).filter(|&side| x.boundary.is_open_at(side)) {
                let [_, number, _, second] = profile.moments.at(side * profile.x.cells).map(|flux| [flux, -flux][side]);
                budget.add(Channel::ENDS[side], worth(number, second, field.at_end(side)[0]));
            }
        }
        budgets
    }

    /// See [`Electrostatics::charging_work`].
    pub fn charging_work(&self, start: &Level, end: &Level) -> Budget {
        self.electrostatics.as_ref().map(|model| model.charging_work([&start.field, &end.field])).unwrap_or_default()
    }
}
