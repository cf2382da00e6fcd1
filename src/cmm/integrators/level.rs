//! One time level: each species' moments, and the field and the collision terms that follow from them.

use std::sync::Arc;

use crate::case::{Case, Stream};
use crate::cmm::field::FieldSolver;
use crate::cmm::species::{Arrivals, Spec, Targets, check_finite, worth_along};
use crate::engine::Precision;
use crate::error::Result;
use crate::grid::{Axis, max_abs};
use crate::interpolation::resample_waves;
use crate::physics::{Budget, Channel, Coefficients, Collisions, Exchange, Field, Form, Moments, VACUUM};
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
    pub targets: Targets,
}

impl CollisionTerms {
    /// `moments` are on the map grid.
    pub fn new(spec: &Spec, t: f64, moments: Moments) -> Result<Self> {
        let coefficients = spec.coefficients(&spec.layout.map.x, t, &moments, &[])?;
        let targets =
            spec.collisions.has(Form::Maxwellian).then(|| spec.targets(&moments, |_| 1.0 - 1.0 / coefficients.prandtl));
        Ok(Self { moments, coefficients, targets: targets.unwrap_or_default() })
    }
}

impl TimeLevel {
    pub fn profile(&self, spec: &Spec) -> &MomentProfile {
        &self.species[spec.stream.index].profile
    }

    pub fn terms(&self, spec: &Spec) -> Option<&Arc<CollisionTerms>> {
        self.species[spec.stream.index].terms.as_ref()
    }

    /// The rates at which a species takes in mass and energy, from its exchanges and through open ends. With an inlet
    /// the ends are left out: [`Self::counted_inflow`] has those.
    pub fn inflow(&self, spec: &Spec) -> Budget {
        let mut budget = Budget::default();
        if let Some(terms) = self.terms(spec).filter(|terms| !terms.coefficients.exchanges.is_empty()) {
            let potential = spec.on_map(&self.x, &self.field.potential);
            for Exchange { channel, gain_moments, loss, .. } in &terms.coefficients.exchanges {
                let (gains, moments) = (gain_moments.whole(), terms.moments.whole());
                let [number, square_speed] = [0, 2].map(|power| {
                    let nodes = gains.powers[power].iter().zip(loss).zip(&moments.powers[power]);
                    nodes.map(|((gain, rate), moment)| gain - rate * moment).collect::<Vec<f64>>()
                });
                let lines = [&number[..], &square_speed, &potential];
                budget.add(*channel, worth_along(spec, &spec.layout.map.x, lines, self.field.gauge));
            }
        }
        let profile = self.profile(spec);
        for (side, node, inward) in [(0, 0, 1.0), (1, profile.x.cells, -1.0)] {
            if self.x.boundary.is_open_at(side) && !spec.layout.has_inlet() {
                let [_, number, _, square_speed] = profile.moments.whole_at(node).map(|flux| inward * flux);
                let potential = self.field.at_end(side)[0] + self.field.gauge;
                budget.add(Channel::ENDS[side], Arrivals { number, square_speed, potential }.worth(spec));
            }
        }
        budget
    }

    /// The mean rates at which a fluid with an inlet has taken in mass and energy through the ends, since the level `before`.
    pub fn counted_inflow(&self, spec: &Spec, before: &Self) -> Budget {
        let mut budget = Budget::default();
        for (side, [number, square_speed]) in self.profile(spec).outflow.into_iter().flatten().enumerate() {
            let potential = 0.5 * (before.field.at_end(side)[0] + self.field.at_end(side)[0]);
            budget.add(
                Channel::ENDS[side],
                Arrivals { number: -number, square_speed: -square_speed, potential }.worth(spec),
            );
        }
        budget
    }

    /// Whether a species' density or temperature has gone below zero by more than noise.
    pub fn has_lost_positivity(&self, spec: &Spec) -> bool {
        let MomentProfile { x, moments, .. } = self.profile(spec);
        let thin = VACUUM * max_abs(moments.density().iter().copied());
        let is_too_cold =
            |i: usize| moments.primitive(i)[2] <= 0.0 || moments.of_h().is_some_and(|of_h| of_h.density()[i] < 0.0);
        (0..x.nodes()).zip(moments.density()).any(|(i, &rho)| rho < -thin || rho > thin && is_too_cold(i))
    }
}

/// What the species share, which makes a level of their moments.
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
        check_finite(t, profiles.iter().flat_map(|profile| &profile.moments.powers))?;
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
