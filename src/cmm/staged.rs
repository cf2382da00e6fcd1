//! The schemes that take a step in stages, each of which follows characteristics back under an extrapolated field.

use super::coupling::Coupling;
use super::extrapolation::{CUBIC_LEVELS, Extrapolation};
use super::flow::{Flow, Occasion, Step};
use super::fluid::Fluid;
use super::kinetic::Kinetic;
use super::level::TimeLevel;
use super::schemes::{Rule, Source};
use super::spec::Spec;
use crate::case::{Case, Regime, Scheme};
use crate::engine::Chain;
use crate::engine::device::Backend;
use crate::error::Result;
use crate::grid::{Frame, Samples};
use crate::lagrange;
use crate::physics::Moments;
use crate::physics::budget::Budget;
use crate::physics::collisions::Collisions;
use crate::schedule::Interval;
use crate::solver::{Accuracy, Approval, Lineage, MomentProfile, Observation, Saved, Solver};

/// Enough for the legs that Adams' rule reaches back over, and for the polynomial of the oldest of them.
const HISTORY: usize = 11;

pub struct Staged {
    /// `None` for a species that steps in windows.
    pub(super) flows: Vec<Option<Box<dyn Flow>>>,
    /// The profiles of those species at the end of the step that is being taken.
    given: Vec<Option<MomentProfile>>,
    pub(super) coupling: Coupling,
    pub(super) extrapolation: Extrapolation,
    scheme: Scheme,
    /// The last few time levels, newest first.
    pub(super) history: Vec<TimeLevel>,
    pub(super) observation: Observation,
}

/// A step that has been worked out, and not yet taken.
struct Trial {
    /// Each species'.
    rules: Vec<Rule>,
    stages: Vec<TimeLevel>,
}

impl Trial {
    /// The rules to take the step again with, if a species has lost positivity. The others keep their own.
    fn safer_rules(&self) -> Option<Vec<Rule>> {
        let has_failed = |&species: &usize| {
            !matches!(self.rules[species], Rule::Euler { .. })
                && self.stages.iter().any(|stage| stage.species[species].has_lost_positivity())
        };
        let (failed, mut rules) = ((0..self.rules.len()).find(has_failed)?, self.rules.clone());
        rules[failed] = Rule::Euler { fractions: rules[failed].fractions() };
        Some(rules)
    }
}

impl Staged {
    pub fn new(case: &Case, backend: &Backend) -> Result<Self> {
        Self::beside(case, backend, vec![None; case.species.len()])
    }

    /// It carries only the species that are not `given`, and feels the charge of the others.
    pub fn beside(case: &Case, backend: &Backend, given: Vec<Option<MomentProfile>>) -> Result<Self> {
        let scheme = case.staged_scheme()?;
        let (mut specs, mut flows, mut profiles) = (Vec::new(), Vec::<Option<Box<dyn Flow>>>::new(), Vec::new());
        for (index, given) in given.iter().enumerate() {
            let mut spec = Spec::new(case, index, backend.precision);
            let (flow, profile) = match (given, spec.regime) {
                (Some(profile), _) => {
                    spec.collisions = Collisions::default();
                    (None, profile.clone())
                }
                (None, Regime::Kinetic) => {
                    let (flow, profile) = Kinetic::start(case, spec.clone(), backend.paths(&spec.layout)?)?;
                    (Some(Box::new(flow) as _), profile)
                }
                (None, Regime::Fluid) => {
                    let (flow, profile) = Fluid::start(case, spec.clone(), backend.fluxes(&spec.layout)?)?;
                    (Some(Box::new(flow) as _), profile)
                }
            };
            spec.begin_with(&profile);
            specs.push(spec);
            flows.push(flow);
            profiles.push(profile);
        }
        let coupling = Coupling::new(case, specs);
        let level = coupling.level(0.0, profiles)?;
        let observation = level.observe(flows.iter().flatten().count(), Budget::default(), Accuracy::default());
        let extrapolation = Extrapolation::new(case);
        Ok(Self { flows, given, coupling, extrapolation, scheme, history: vec![level], observation })
    }

    /// Takes a step at whose end the species that it does not carry are as `given`.
    pub fn step_beside(&mut self, to: f64, given: Vec<Option<MomentProfile>>) -> Result<()> {
        self.given = given;
        self.step_to(to, Occasion::Plain, &|_| Ok(()))
    }

    fn step_to(&mut self, to: f64, occasion: Occasion, approve: Approval) -> Result<()> {
        // Levels much closer together than this step, or much further apart, make poor polynomials over it.
        let (now, dt) = (self.history[0].t, to - self.history[0].t);
        if self.history.get(1).is_some_and(|before| !(0.2..=2.5).contains(&(dt / (now - before.t)))) {
            self.history.truncate(1);
        }
        self.flows.iter_mut().flatten().try_for_each(|flow| flow.prepare(&self.history[0], dt))?;
        self.advance(to, occasion, approve)
    }

    /// The paper's step. Each stage follows characteristics back to find the moments of f, and from those the field and
    /// the Maxwellians. Once the last is known, the submaps are carried over the step, and remapped if they are worn.
    fn advance(&mut self, to: f64, occasion: Occasion, approve: Approval) -> Result<()> {
        let mut trial = self.stages(vec![self.rule(to); self.flows.len()], to)?;
        while let Some(safer) = trial.safer_rules() {
            trial = self.stages(safer, to)?;
        }
        let level = self.update(&trial, to)?;
        let gained = self.gained(&trial, &level);
        let accuracy = self.accuracy(&trial.rules, &level);
        approve(&level.observe(self.submaps(), gained, accuracy))?;

        self.history.insert(0, level);
        self.accept(&trial, occasion)?;
        self.history.truncate(HISTORY);
        self.observation = self.history[0].observe(self.submaps(), gained, accuracy);
        Ok(())
    }

    fn rule(&self, to: f64) -> Rule {
        let dt = to - self.history[0].t;
        match self.scheme {
            Scheme::Adams if self.history.len() >= CUBIC_LEVELS => {
                Rule::adams(self.history.iter().map(|level| (to - level.t) / dt))
            }
            Scheme::Exp => Rule::Exp { stiffest: dt * self.coupling.greatest_plain_rate() },
            _ => Rule::Dirk,
        }
    }

    fn stages(&mut self, rules: Vec<Rule>, to: f64) -> Result<Trial> {
        let coupling = &self.coupling;
        let history = &self.history[..];
        let mut stages = Vec::new();
        // While history is short the field is poorly extrapolated, and a second pass takes it from the first.
        for _ in 0..if history.len() < CUBIC_LEVELS && coupling.depends_on_history() { 2 } else { 1 } {
            let guides = std::mem::take(&mut stages);
            for (index, fraction) in rules[0].fractions().into_iter().enumerate() {
                // Stiff stages hand their field's error straight to the Maxwellian, so they use the latest there is.
                let known = if guides.is_empty() && coupling.has_fluid() { &stages } else { &guides };
                let (mut profiles, mut t) = (Vec::new(), to);
                for ((flow, given), spec) in self.flows.iter_mut().zip(&self.given).zip(&coupling.specs) {
                    let rule = &rules[spec.index];
                    let step = Step {
                        to,
                        rule,
                        history,
                        stages: &stages,
                        timeline: self.extrapolation.timeline(history, known, rule, to),
                    };
                    t = step.time(fraction);
                    profiles.extend(flow.as_mut().map(|flow| flow.stage(&step, index)).transpose()?);
                    profiles.extend(given.as_ref().map(|end| interpolated(spec, &step, end, t)));
                }
                stages.push(coupling.level(t, profiles)?);
            }
        }
        Ok(Trial { rules, stages })
    }

    /// The level at the end of the step.
    fn update(&mut self, Trial { rules, stages }: &Trial, to: f64) -> Result<TimeLevel> {
        let (history, last) = (&self.history[..], &stages[stages.len() - 1]);
        let step =
            |rule| Step { to, rule, history, stages, timeline: self.extrapolation.timeline(history, stages, rule, to) };
        let updates: Vec<_> = self
            .flows
            .iter_mut()
            .zip(rules)
            .map(|(flow, rule)| flow.as_mut().map_or(Ok(None), |flow| flow.update(&step(rule))))
            .collect::<Result<_>>()?;
        if updates.iter().all(Option::is_none) {
            return Ok(last.clone());
        }
        self.coupling.level(
            to,
            updates
                .into_iter()
                .zip(&last.species)
                .map(|(new, old)| new.unwrap_or_else(|| old.profile.clone()))
                .collect(),
        )
    }

    /// Has the flows take the step that has just entered the history.
    fn accept(&mut self, Trial { rules, stages }: &Trial, occasion: Occasion) -> Result<()> {
        let (to, history) = (self.history[0].t, &self.history[1..]);
        let step =
            |rule| Step { to, rule, history, stages, timeline: self.extrapolation.timeline(history, stages, rule, to) };
        let accept = |(flow, rule): (&mut Option<Box<dyn Flow>>, _)| {
            flow.as_mut().map(|flow| flow.accept(&step(rule), &self.history, occasion)).transpose()
        };
        let casimirs: Vec<_> = self.flows.iter_mut().zip(rules).map(accept).collect::<Result<_>>()?;
        for (own, best) in self.history[0].species.iter_mut().zip(casimirs) {
            own.profile.casimirs = best.unwrap_or(own.profile.casimirs);
        }
        Ok(())
    }

    /// What the step brought in, by each species' own quadrature.
    fn gained(&self, trial: &Trial, end: &TimeLevel) -> Budget {
        let (start, dt) = (&self.history[0], end.t - self.history[0].t);
        // Windows account for the field, and for their own species.
        let is_alone = self.flows.iter().all(Option::is_some);
        let mut sum = if is_alone { self.coupling.charging_work(start, end) } else { Budget::default() };
        for (species, rule) in trial.rules.iter().enumerate().filter(|(species, _)| self.flows[*species].is_some()) {
            for (source, weight) in rule.quadrature() {
                let level = match source {
                    Source::History(age) => &self.history[age],
                    Source::Stage(index) => &trial.stages[index],
                };
                sum = sum.plus(weight * dt, &level.inflows[species]);
            }
        }
        sum
    }

    fn accuracy(&self, rules: &[Rule], end: &TimeLevel) -> Accuracy {
        let dt = end.t - self.history[0].t;
        let order = rules.iter().map(|rule| self.extrapolation.order(rule, dt)).min().unwrap_or_default();
        Accuracy { order, stiffness: dt * self.coupling.greatest_varying_rate(end) }
    }

    pub(super) fn submaps(&self) -> usize {
        self.flows.iter().flatten().map(|flow| flow.submaps()).sum()
    }
}

/// The profile at `t` of a species that is `end` at the end of `step`, by a cubic through that and its last levels.
fn interpolated(spec: &Spec, step: &Step, end: &MomentProfile, t: f64) -> MomentProfile {
    let earlier = step.history.iter().map(|level| (level.t, &level.species[spec.index].profile));
    let on_map = |(t, profile): (f64, &MomentProfile)| (t, profile.moments.map(|line| spec.on_map(&profile.x, line)));
    let (times, known): (Vec<f64>, Vec<Moments>) =
        [(step.to, end)].into_iter().chain(earlier).take(CUBIC_LEVELS).map(on_map).unzip();
    let terms: Vec<_> = lagrange::weights_at(&times, t).into_iter().zip(&known).collect();
    MomentProfile { x: spec.layout.map.x, moments: Moments::combine(&terms), ..*end }
}

impl Solver for Staged {
    fn observation(&self) -> &Observation {
        &self.observation
    }

    fn step(&mut self, to: Interval, approve: Approval) -> Result<()> {
        self.step_to(to.time(), if to.is_at_stop() { Occasion::Snapshot } else { Occasion::Plain }, approve)
    }

    fn sample(&mut self, species: usize, frames: &[Frame]) -> Result<Vec<f64>> {
        let Some(flow) = &mut self.flows[species] else { return Ok(Vec::new()) };
        let chain = if self.observation.t == 0.0 { Chain::default() } else { flow.lineage()?.chain() };
        flow.pullback(&chain, frames)
    }

    fn smooth(&mut self, species: usize) -> Result<Option<Samples>> {
        self.flows[species].as_mut().filter(|_| self.observation.t > 0.0).map_or(Ok(None), |flow| flow.smooth())
    }

    fn lineages(&mut self) -> Result<Vec<Lineage>> {
        let lineage = |flow: &mut Option<Box<dyn Flow>>| match flow {
            Some(flow) => flow.lineage(),
            None => Ok(Lineage { dropped: 0, sealed: Chain::default(), head: None }),
        };
        self.flows.iter_mut().map(lineage).collect()
    }

    fn save(&mut self) -> Result<Saved> {
        self.save_state()
    }

    fn restore(&mut self, saved: Saved, lineages: Vec<Lineage>) -> Result<()> {
        self.restore_state(saved, lineages)
    }

    fn scheme(&self) -> &'static str {
        self.scheme.name()
    }
}
