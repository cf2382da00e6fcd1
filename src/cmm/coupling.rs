//! What the species share: from their moments to the field, and so to a time level.

use std::sync::Arc;

use super::inflow::inflow;
use super::level::{CollisionTerms, SpeciesLevel, TimeLevel};
use super::measure::check_finite;
use super::spec::Spec;
use crate::case::{Case, Regime};
use crate::error::Result;
use crate::grid::{Axis, max_abs};
use crate::interpolation::resample_waves;
use crate::physics::budget::Budget;
use crate::physics::field::{Electrostatics, Field};
use crate::solver::MomentProfile;

pub struct Coupling {
    pub specs: Vec<Spec>,
    map_x: Axis,
    electrostatics: Option<Electrostatics>,
}

impl Coupling {
    pub fn new(case: &Case, specs: Vec<Spec>) -> Self {
        Self { specs, map_x: case.species[0].map.x, electrostatics: case.field.clone() }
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

    pub fn greatest_varying_rate(&self, level: &TimeLevel) -> f64 {
        let varying = self.specs.iter().zip(&level.species).filter(|(spec, _)| spec.layout.sources.rate_varies);
        max_abs(varying.flat_map(|(_, own)| &own.terms).flat_map(|terms| terms.coefficients.decay_rate()))
    }

    pub fn level(&self, t: f64, profiles: Vec<MomentProfile>) -> Result<TimeLevel> {
        check_finite(t, profiles.iter().flat_map(|profile| &profile.moments.0))?;
        let x =
            self.map_x.with_cells(profiles.iter().map(|profile| profile.x.cells).fold(self.map_x.cells, usize::max));
        let density = |(spec, profile): (&Spec, &MomentProfile)| {
            (spec.charge, resample_waves(&profile.x, profile.moments.density(), &x))
        };
        let field = match &self.electrostatics {
            Some(electrostatics) => {
                electrostatics.solve(&x, t, &self.specs.iter().zip(&profiles).map(density).collect::<Vec<_>>(), None)?
            }
            None => Field::zeros(&x),
        };
        let own = |(spec, profile): (&Spec, MomentProfile)| {
            let terms = (!spec.collisions.is_empty())
                .then(|| CollisionTerms::new(spec, t, profile.moments.map(|line| spec.on_map(&profile.x, line))));
            Ok(SpeciesLevel { terms: terms.transpose()?.map(Arc::new), profile })
        };
        let species: Vec<SpeciesLevel> = self.specs.iter().zip(profiles).map(own).collect::<Result<_>>()?;
        let inflows = self.specs.iter().zip(&species).map(|(spec, own)| inflow(spec, own, &x, &field)).collect();
        Ok(TimeLevel { t, force: resample_waves(&x, &field.e_field, &self.map_x), species, x, field, inflows })
    }

    /// See [`Electrostatics::charging_work`].
    pub fn charging_work(&self, start: &TimeLevel, end: &TimeLevel) -> Budget {
        self.electrostatics.as_ref().map(|model| model.charging_work([&start.field, &end.field])).unwrap_or_default()
    }
}
