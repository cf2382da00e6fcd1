//! What the species share: from their moments to the field, and so to a time level.

use std::sync::Arc;

use super::level::{CollisionTerms, SpeciesLevel, TimeLevel};
use crate::case::{Case, Stream};
use crate::cmm::field::FieldSolver;
use crate::cmm::species::{Spec, check_finite};
use crate::engine::Precision;
use crate::error::Result;
use crate::grid::{Axis, max_abs};
use crate::interpolation::resample_waves;
use crate::physics::Collisions;
use crate::solver::MomentProfile;

pub struct Coupling {
    pub specs: Arc<[Spec]>,
    pub field: FieldSolver,
    /// The map grid's axis, which all species share.
    x: Axis,
    /// Whether characteristics feel anything that has to be extrapolated from earlier levels.
    pub depends_on_history: bool,
    pub has_fluid: bool,
}

impl Coupling {
    /// For species that start with the profiles `first`.
    pub fn new(case: &Case, precision: Precision, first: &[MomentProfile]) -> Self {
        let spec = |(stream, first): (Stream, &MomentProfile)| {
            let mut spec = Spec::new(case, stream, precision);
            // A splitting makes the collisions of the species that it moves. Here only their charge counts.
            if spec.discretisation.is_split() {
                spec.collisions = Collisions::default();
            }
            spec.begin_with(first);
            spec
        };
        let specs: Arc<[Spec]> = case.streams().into_iter().zip(first).map(spec).collect();
        let has_sources = specs.iter().any(|spec| spec.layout.sources.rate_varies || spec.layout.sources.has_gain);
        let depends_on_history = case.field.is_some() || has_sources;
        let x = case.species[0].map.x;
        Self { specs, field: FieldSolver::new(case), x, depends_on_history, has_fluid: case.fluids() > 0 }
    }

    pub fn greatest_plain_rate(&self) -> f64 {
        max_abs(self.specs.iter().filter_map(|spec| spec.collisions.plain_rate()))
    }

    pub fn greatest_varying_rate(&self, level: &TimeLevel) -> f64 {
        let varying = self.specs.iter().filter(|spec| spec.layout.sources.rate_varies);
        max_abs(varying.filter_map(|spec| level.terms(spec)).flat_map(|terms| terms.coefficients.decay_rate()))
    }

    pub fn level(&self, t: f64, profiles: Vec<MomentProfile>) -> Result<TimeLevel> {
        check_finite(t, profiles.iter().flat_map(|profile| &profile.moments.0))?;
        let finest = profiles.iter().map(|profile| profile.x.cells).fold(self.x.cells, usize::max);
        let x = self.x.with_cells(finest);
        let density = |profile: &MomentProfile| resample_waves(&profile.x, profile.moments.density(), &x);
        let field = self.field.solve(&x, t, &profiles.iter().map(density).collect::<Vec<_>>(), None)?;
        let mut species = Vec::new();
        for (spec, profile) in self.specs.iter().zip(profiles) {
            let on_map = || profile.moments.map(|line| spec.on_map(&profile.x, line));
            let terms = (!spec.collisions.is_empty()).then(|| CollisionTerms::new(spec, t, on_map())).transpose()?;
            species.push(SpeciesLevel { terms: terms.map(Arc::new), profile });
        }
        Ok(TimeLevel { t, force: resample_waves(&x, &field.e_field, &self.x), species, x, field })
    }
}
