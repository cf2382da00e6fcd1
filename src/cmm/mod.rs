//! The characteristic mapping method: the time step, written once above the engines.

mod coupling;
mod flow;
mod fluid;
mod kinetic;
mod level;
mod measure;
mod saving;
mod schemes;
pub mod setup;
mod timeline;

use coupling::Coupling;
use flow::{Flow, Step};
use fluid::Fluid;
use kinetic::Kinetic;
use level::Level;
use schemes::{Rule, Source};

use crate::case::{Case, Regime, Scheme};
use crate::engine::device::Backend;
use crate::error::Result;
use crate::grid::Window;
use crate::physics::budget::Budget;
use crate::solver::{Accuracy, Lineage, Observation, Occasion, Saved, Setup, Solver};

/// Enough for the legs that a submap lags by, and for the polynomials of the oldest of them.
const HISTORY: usize = 16;
/// `adams` needs this many levels. `dirk` takes the steps until there are.
const ADAMS_START: usize = 4;

pub struct Cmm {
    flows: Vec<Box<dyn Flow>>,
    coupling: Coupling,
    scheme: Scheme,
    /// The last few time levels, newest first.
    history: Vec<Level>,
    observation: Observation,
}

/// A step that has been worked out, and not yet taken.
struct Trial {
    rule: Rule,
    stages: Vec<Level>,
}

impl Cmm {
    pub fn new(case: &Case, setups: &[Setup], backend: &Backend) -> Result<Self> {
        let scheme = setup::scheme(case, setups)?;
        let mut coupling = Coupling::new(case, setups, backend.precision);
        let mut flows = Vec::<Box<dyn Flow>>::new();
        let mut profiles = Vec::new();
        for (index, setup) in setups.iter().enumerate() {
            let member = coupling.members[index].clone();
            let engine = backend.engine(&member.layout)?;
            let (flow, profile): (Box<dyn Flow>, _) = match setup.regime {
                Regime::Kinetic => {
                    Kinetic::start(case, member, engine).map(|(flow, profile)| (Box::new(flow) as _, profile))?
                }
                Regime::Fluid => Fluid::start(member, engine).map(|(flow, profile)| (Box::new(flow) as _, profile))?,
            };
            coupling.members[index].begin_with(&profile);
            flows.push(flow);
            profiles.push(profile);
        }
        let level = coupling.level(0.0, profiles)?;
        let observation = level.observe(flows.len(), Budget::default(), Accuracy::default());
        Ok(Self { flows, coupling, scheme, history: vec![level], observation })
    }

    /// The paper's step. Each stage follows characteristics back to find the moments of f, and from those the field and
    /// the Maxwellians. Once the last is known, the submaps are carried over the step, and remapped if they are worn.
    fn advance(&mut self, to: f64, occasion: Occasion, approve: &dyn Fn(&Observation) -> Result<()>) -> Result<()> {
        let mut trial = self.stages(self.rule(to), to)?;
        if trial.stages.iter().any(Level::has_lost_positivity) {
            trial = self.stages(Rule::Euler, to)?;
        }
        let level = self.update(&trial, to)?;
        let gained = self.gained(&trial, &level);
        let accuracy = self.accuracy(&trial.rule, &level);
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
            Scheme::Adams if self.history.len() >= ADAMS_START => {
                Rule::adams(self.history.iter().map(|level| (to - level.t) / dt))
            }
            Scheme::Adams | Scheme::Dirk => Rule::Dirk,
            Scheme::Exp => Rule::Exp { stiffest: dt * self.coupling.greatest_plain_rate() },
        }
    }

    fn stages(&mut self, rule: Rule, to: f64) -> Result<Trial> {
        let coupling = &self.coupling;
        let history = &self.history[..];
        let mut stages = Vec::new();
        // While history is short the field is poorly extrapolated, and a second pass takes it from the first.
        for _ in 0..if history.len() < ADAMS_START && coupling.depends_on_history() { 2 } else { 1 } {
            let guides = std::mem::take(&mut stages);
            for (index, fraction) in rule.fractions().into_iter().enumerate() {
                // Stiff stages hand their field's error straight to the Maxwellian, so they use the latest there is.
                let known = if guides.is_empty() && coupling.has_fluid() { &stages } else { &guides };
                let step = Step {
                    to,
                    rule: &rule,
                    history,
                    stages: &stages,
                    timeline: coupling.timeline(history, known, &rule, to),
                };
                let profiles = self.flows.iter_mut().map(|flow| flow.stage(&step, index)).collect::<Result<_>>()?;
                stages.push(coupling.level(step.time(fraction), profiles)?);
            }
        }
        Ok(Trial { rule, stages })
    }

    /// The level at the end of the step.
    fn update(&mut self, Trial { rule, stages }: &Trial, to: f64) -> Result<Level> {
        let (history, last) = (&self.history[..], &stages[stages.len() - 1]);
        let step = Step { to, rule, history, stages, timeline: self.coupling.timeline(history, stages, rule, to) };
        let updates: Vec<_> = self.flows.iter_mut().map(|flow| flow.update(&step)).collect::<Result<_>>()?;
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
    fn accept(&mut self, Trial { rule, stages }: &Trial, occasion: Occasion) -> Result<()> {
        let (to, history) = (self.history[0].t, &self.history[1..]);
        let step = Step { to, rule, history, stages, timeline: self.coupling.timeline(history, stages, rule, to) };
        let bulks: Vec<_> =
            self.flows.iter_mut().map(|flow| flow.accept(&step, &self.history, occasion)).collect::<Result<_>>()?;
        self.history[0].species.iter_mut().zip(bulks).for_each(|(population, bulk)| population.profile.bulk = bulk);
        Ok(())
    }

    /// What the step brought in, by the scheme's own quadrature.
    fn gained(&self, trial: &Trial, end: &Level) -> Budget {
        let (start, dt) = (&self.history[0], end.t - self.history[0].t);
        trial.rule.quadrature().into_iter().fold(self.coupling.charging_work(start, end), |sum, (source, weight)| {
            match source {
                Source::History(age) => sum.plus(weight * dt, &self.history[age].inflows),
                Source::Stage(index) => sum.plus(weight * dt, &trial.stages[index].inflows),
            }
        })
    }

    fn accuracy(&self, rule: &Rule, end: &Level) -> Accuracy {
        let dt = end.t - self.history[0].t;
        Accuracy { order: self.coupling.order(rule, dt), stiffness: dt * self.coupling.greatest_varying_rate(end) }
    }

    fn submaps(&self) -> usize {
        self.flows.iter().map(|flow| flow.submaps()).sum()
    }
}

impl Solver for Cmm {
    fn observation(&self) -> &Observation {
        &self.observation
    }

    fn step(&mut self, to: f64, occasion: Occasion, approve: &dyn Fn(&Observation) -> Result<()>) -> Result<()> {
        // Levels much closer together than this step, or much further apart, make poor polynomials over it.
        let (now, dt) = (self.history[0].t, to - self.history[0].t);
        if self.history.get(1).is_some_and(|before| !(0.2..=2.5).contains(&(dt / (now - before.t)))) {
            self.flows.iter_mut().try_for_each(|flow| flow.catch_up(&self.history))?;
            self.history.truncate(1);
        }
        self.flows.iter_mut().try_for_each(|flow| flow.prepare(&self.history[0], dt))?;
        self.advance(to, occasion, approve)
    }

    fn sample(&mut self, species: usize, window: &Window) -> Result<Vec<f64>> {
        self.flows[species].sample(&self.history, window)
    }

    fn smooth(&mut self, species: usize) -> Result<Option<Vec<f64>>> {
        if self.observation.t == 0.0 { Ok(None) } else { self.flows[species].smooth() }
    }

    fn lineages(&mut self) -> Result<Vec<Lineage>> {
        self.flows.iter_mut().map(|flow| flow.lineage()).collect()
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
