//! The integrators `exp`, `dirk` and `adams`. They take a step in stages. At each stage every species finds its moments
//! under a field that is extrapolated from earlier time levels, and those moments give the next level.
//!
//! An [`Integrator`] holds the levels, and nothing of f. So to take steps again, it is enough to clone it.

mod level;
mod saving;
mod schemes;
mod step;
mod timeline;

use std::sync::Arc;

use level::Coupling;
pub use level::{CollisionTerms, TimeLevel};
pub use saving::{SavedLevels, moments_from};
pub use schemes::{ADAMS_LEVELS, LEAST_Z, Rule, StageWeights, StepWeights, adams_weights};
pub use step::{Occasion, Staged, StepSoFar};
pub use timeline::{CUBIC_LEVELS, Extrapolation, Timeline, maxwellian_cubics};

use super::species::Spec;
use crate::case::{Case, Scheme};
use crate::engine::Precision;
use crate::error::Result;
use crate::physics::Budget;
use crate::solver::{Accuracy, MomentProfile};

/// Enough levels for the legs that Adams' rule reaches back over, and for the polynomial of the oldest of them.
const KEPT_LEVELS: usize = 11;
/// Levels that are much closer together than the next step, or much further apart, make poor polynomials over it.
/// So unless the step is between these multiples of the last, they are forgotten.
const EVEN_STEPS: std::ops::RangeInclusive<f64> = 0.2..=2.5;

#[derive(Clone)]
pub struct Integrator {
    pub scheme: Scheme,
    coupling: Arc<Coupling>,
    extrapolation: Extrapolation,
    /// The last few time levels, newest first.
    pub history: Vec<TimeLevel>,
}

/// A step that has been worked out, and not yet taken.
pub struct Trial {
    /// For each species.
    rules: Vec<Rule>,
    stages: Vec<TimeLevel>,
    pub end: TimeLevel,
    pub gained: Budget,
    pub accuracy: Accuracy,
}

impl Integrator {
    /// For species that start with the profiles `first`.
    pub fn new(case: &Case, precision: Precision, first: Vec<MomentProfile>) -> Result<Self> {
        let scheme = case.staged_scheme()?;
        let coupling = Arc::new(Coupling::new(case, precision, &first));
        let history = vec![coupling.level(0.0, first)?];
        Ok(Self { scheme, coupling, extrapolation: Extrapolation::new(case), history })
    }

    pub fn specs(&self) -> Arc<[Spec]> {
        self.coupling.specs.clone()
    }

    /// Works out the step to the time `to`. A fluid that loses positivity takes it again by backward Euler.
    pub fn attempt(&mut self, species: &mut [&mut dyn Staged], to: f64) -> Result<Trial> {
        let now = self.history[0].t;
        let dt = to - now;
        if self.history.get(1).is_some_and(|before| !EVEN_STEPS.contains(&(dt / (now - before.t)))) {
            self.history.truncate(1);
        }
        species.iter_mut().try_for_each(|species| species.prepare(&self.history, dt))?;

        let mut rules = vec![self.rule(to); species.len()];
        let mut stages = self.stages(species, &rules, to)?;
        while let Some(failed) = self.failed_fluid(&rules, &stages) {
            rules[failed] = Rule::Euler { fractions: rules[failed].fractions() };
            stages = self.stages(species, &rules, to)?;
        }
        let end = self.end_level(species, &rules, &stages)?;
        let order = rules.iter().map(|rule| self.extrapolation.order(rule, dt)).min().unwrap_or_default();
        let accuracy = Accuracy { order, stiffness: dt * self.coupling.greatest_varying_rate(&end) };
        Ok(Trial { gained: self.gained(&rules, &stages, &end), accuracy, rules, stages, end })
    }

    /// Has the species take the step of `trial`, whose end becomes the newest level.
    pub fn accept(&mut self, species: &mut [&mut dyn Staged], trial: &Trial, occasion: Occasion) -> Result<()> {
        let Trial { rules, stages, end, .. } = trial;
        self.history.insert(0, end.clone());
        for (index, (species, rule)) in species.iter_mut().zip(rules).enumerate() {
            let step = self.step(&self.history[1..], rule, end.t, stages);
            if let Some(casimirs) = species.accept(&step, &self.history, occasion)? {
                self.history[0].species[index].profile.casimirs = casimirs;
            }
        }
        self.history.truncate(KEPT_LEVELS);
        Ok(())
    }

    fn rule(&self, to: f64) -> Rule {
        let dt = to - self.history[0].t;
        match self.scheme {
            Scheme::Adams if self.history.len() >= CUBIC_LEVELS => {
                Rule::Adams { ages: std::array::from_fn(|age| (to - self.history[age].t) / dt) }
            }
            Scheme::Exp => Rule::Exp { stiffest: dt * self.coupling.greatest_plain_rate() },
            _ => Rule::Dirk,
        }
    }

    /// The step from `history` that has got as far as `stages`. Its field goes through those too.
    fn step<'a>(&self, history: &'a [TimeLevel], rule: &'a Rule, to: f64, stages: &'a [TimeLevel]) -> StepSoFar<'a> {
        let dt = to - history[0].t;
        let timeline = Timeline::new(history, stages, dt, self.extrapolation.levels(rule, dt));
        StepSoFar { to, rule, history, stages, timeline }
    }

    fn stages(&self, species: &mut [&mut dyn Staged], rules: &[Rule], to: f64) -> Result<Vec<TimeLevel>> {
        // While history is short the field is poorly extrapolated, and a second pass takes it from the first.
        let passes = if self.history.len() < CUBIC_LEVELS && self.coupling.depends_on_history { 2 } else { 1 };
        let mut stages = Vec::new();
        for _ in 0..passes {
            let last_pass = std::mem::take(&mut stages);
            for (index, fraction) in rules[0].fractions().into_iter().enumerate() {
                // Stiff stages hand their field's error straight to the Maxwellian, so they use the latest there is.
                let guides = if last_pass.is_empty() && self.coupling.has_fluid { &stages } else { &last_pass };
                let (mut profiles, mut t) = (Vec::new(), to);
                for (species, rule) in species.iter_mut().zip(rules) {
                    let step = StepSoFar { stages: &stages, ..self.step(&self.history, rule, to, guides) };
                    t = step.time(fraction);
                    profiles.push(species.stage(&step, index)?);
                }
                stages.push(self.coupling.level(t, profiles)?);
            }
        }
        Ok(stages)
    }

    /// The first fluid that has lost positivity in `stages`, unless its rule is already backward Euler.
    fn failed_fluid(&self, rules: &[Rule], stages: &[TimeLevel]) -> Option<usize> {
        self.coupling.specs.iter().zip(rules).position(|(spec, rule)| {
            let can_retry = spec.is_fluid() && !matches!(rule, Rule::Euler { .. });
            can_retry && stages.iter().any(|stage| stage.has_lost_positivity(spec))
        })
    }

    fn end_level(&self, species: &mut [&mut dyn Staged], rules: &[Rule], stages: &[TimeLevel]) -> Result<TimeLevel> {
        let last_stage = &stages[stages.len() - 1];
        let (to, mut updates) = (last_stage.t, Vec::new());
        for (species, rule) in species.iter_mut().zip(rules) {
            updates.push(species.update(&self.step(&self.history, rule, to, stages))?);
        }
        if updates.iter().all(Option::is_none) {
            return Ok(last_stage.clone());
        }
        let profiles = updates.into_iter().zip(&last_stage.species);
        self.coupling.level(to, profiles.map(|(new, old)| new.unwrap_or_else(|| old.profile.clone())).collect())
    }

    /// What the step brings in, by the quadrature of each species' rule. A splitting keeps the budget of the species
    /// that it moves, and of the field.
    fn gained(&self, rules: &[Rule], stages: &[TimeLevel], end: &TimeLevel) -> Budget {
        let mut sum = Budget::default();
        if !self.coupling.specs.iter().any(|spec| spec.discretisation.is_split()) {
            sum = self.coupling.field.charging_work(&self.history[0].field, &end.field);
        }
        for (spec, rule) in self.coupling.specs.iter().zip(rules).filter(|(spec, _)| !spec.discretisation.is_split()) {
            let step = self.step(&self.history, rule, end.t, stages);
            for (level, weight) in rule.quadrature() {
                sum = sum.plus(weight * step.dt(), &step.level(level).inflow(spec));
            }
            sum = sum.plus(step.dt(), &end.counted_inflow(spec, &self.history[0]));
        }
        sum
    }
}
