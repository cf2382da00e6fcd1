//! The characteristic mapping method: the time step, written once above the engines.

mod coupling;
mod flow;
mod force;
mod level;
mod path;
mod saving;
mod schemes;
pub mod start;
mod step;

use coupling::Coupling;
use flow::{Finding, Flow};
use force::FIELD_LEVELS;
use level::Level;
pub use level::VACUUM;
use schemes::Plan;
use step::{Levels, Step, adams_plan};

use crate::case::{Case, Scheme};
use crate::engine::device::Backend;
use crate::error::Result;
use crate::grid::{Window, max_abs};
use crate::solver::{Chain, Moments, Observation, Saved, Solver};

pub struct Cmm {
    flows: Vec<Flow>,
    coupling: Coupling,
    scheme: Scheme,
    /// Whether any species is in the fluid regime.
    is_stiff: bool,
    /// Whether the last step left its update to the next.
    has_debt: bool,
    /// The last few time levels, newest first.
    history: Vec<Level>,
    observation: Observation,
}

impl Cmm {
    pub fn new(case: &Case, backend: &Backend) -> Result<Self> {
        let layouts = start::layouts(case);
        let (coupling, is_stiff) = (Coupling::new(case, &layouts[0]), layouts.iter().any(|layout| layout.is_fluid));
        let scheme = case.numerics.scheme.unwrap_or(if is_stiff { Scheme::Dirk } else { Scheme::Adams });
        let started = case
            .species
            .iter()
            .zip(layouts)
            .map(|(species, layout)| Flow::start(species, layout, &case.numerics, backend));
        let (flows, findings): (Vec<_>, Vec<_>) = started.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        let level = coupling.level(0.0, moments_of(&findings), &flows);
        let observation = coupling.observe(&level, findings.iter().map(|finding| finding.profile.bulk), &flows);
        Ok(Self { flows, coupling, scheme, is_stiff, has_debt: false, history: vec![level], observation })
    }

    /// A cautious step is of first order, and keeps the density and the temperature positive.
    fn plan(&self, to: f64, is_cautious: bool) -> Step {
        let (now, dt) = (&self.history[0], to - self.history[0].t);
        let is_adams = self.scheme == Scheme::Adams && self.history.len() >= FIELD_LEVELS;
        let stiffest = max_abs(self.flows.iter().map(|flow| dt / flow.kn));
        let plan = |flow: &Flow| match self.scheme {
            _ if is_cautious => Plan::euler(dt / flow.kn),
            _ if is_adams => adams_plan(&self.history, to, flow.kn),
            Scheme::Adams | Scheme::Dirk => Plan::dirk(dt / flow.kn),
            Scheme::Exp => Plan::exp(dt / flow.kn, stiffest),
        };
        let field = self.coupling.strongest_field(now, dt);
        let strips = self
            .flows
            .iter()
            .zip(&now.equilibria)
            .map(|(flow, equilibrium)| flow.active_strips(dt, field, equilibrium.as_ref()));
        Step {
            from: now.t,
            to,
            plans: self.flows.iter().map(plan).collect(),
            strips: strips.collect(),
            may_defer: is_adams && !self.is_stiff,
            has_debt: is_adams && self.has_debt,
        }
    }

    /// All the stages of a step, and what was found at the last.
    fn stages(&mut self, step: &Step) -> Result<(Vec<Level>, Vec<Finding>)> {
        // While history is short the field is poorly extrapolated, and a second pass takes it from the first.
        let passes = if self.coupling.has_field && self.history.len() < FIELD_LEVELS { 2 } else { 1 };
        let (coupling, history) = (&self.coupling, &self.history);
        let (mut stages, mut findings) = (Vec::new(), Vec::new());
        for _ in 0..passes {
            let guides = std::mem::take(&mut stages);
            for (index, stage) in step.plans[0].stages.iter().enumerate() {
                // Stiff stages hand their field's error straight to the Maxwellian,
                // so they use the latest field there is.
                let force = coupling.force(
                    history,
                    if guides.is_empty() && self.is_stiff { &stages } else { &guides },
                    step.to - step.from,
                );
                let find = |(species, flow)| {
                    Levels { coupling, history, stages: &stages, species }.stage(flow, index, step, &force)
                };
                findings = self.flows.iter_mut().enumerate().map(find).collect::<Result<_>>()?;
                stages.push(coupling.level(step.time(stage), moments_of(&findings), &self.flows));
            }
        }
        Ok((stages, findings))
    }

    /// Advances the trial submaps to the end of the step. Returns the level there, and what was found.
    fn update(
        &mut self,
        step: &Step,
        mut stages: Vec<Level>,
        mut findings: Vec<Finding>,
    ) -> Result<(Level, Vec<Finding>)> {
        let force = self.coupling.force(&self.history, &stages, step.to - step.from);
        let mut is_remeasured = false;
        for (species, (flow, plan)) in self.flows.iter_mut().zip(&step.plans).enumerate() {
            let levels = Levels { coupling: &self.coupling, history: &self.history, stages: &stages, species };
            levels.update(flow, step, &force)?;
            if flow.layout.is_fluid || !plan.ends_on_last_stage {
                findings[species] = flow.measure(&step.strips[species], levels.drift())?;
                is_remeasured = true;
            }
        }
        let last = stages.pop().filter(|_| !is_remeasured);
        Ok((last.unwrap_or_else(|| self.coupling.level(step.to, moments_of(&findings), &self.flows)), findings))
    }

    /// Whether a fluid species' density or temperature went below zero by more than noise.
    fn loses_positivity(&self, level: &Level) -> bool {
        self.flows.iter().zip(&level.moments).filter(|(flow, _)| flow.layout.is_fluid).any(|(_, moments)| {
            let thin = VACUUM * max_abs(moments.density().iter().copied());
            (0..self.coupling.x.nodes())
                .map(|i| moments.primitive(i))
                .any(|[rho, _, temperature]| rho < -thin || rho > thin && temperature <= 0.0)
        })
    }
}

impl Solver for Cmm {
    fn observation(&self) -> &Observation {
        &self.observation
    }

    fn step(&mut self, to: f64, is_snapshot: bool, approve: &dyn Fn(&Observation) -> Result<()>) -> Result<()> {
        // Levels much closer together than this step would extrapolate badly over it.
        if self.history.get(1).is_some_and(|before| to - self.history[0].t > 2.5 * (self.history[0].t - before.t)) {
            self.history.truncate(1);
        }
        let mut step = self.plan(to, false);
        let (mut stages, mut findings) = self.stages(&step)?;
        if stages.iter().any(|stage| self.loses_positivity(stage)) {
            step = self.plan(to, true);
            (stages, findings) = self.stages(&step)?;
        }
        // What is stored, as a snapshot or a sealed submap, is always corrected first.
        let wavenumber = stages[stages.len() - 1].wavenumber;
        let remaps: Vec<bool> =
            self.flows.iter().zip(&findings).map(|(flow, finding)| flow.needs_remap(finding, wavenumber)).collect();
        let defers = step.may_defer && !is_snapshot && !remaps.contains(&true);
        let (level, findings) =
            if defers { (stages.remove(0), findings) } else { self.update(&step, stages, findings)? };
        let observation =
            self.coupling.observe(&level, findings.iter().map(|finding| finding.profile.bulk), &self.flows);
        approve(&observation)?;

        for ((flow, finding), remaps) in self.flows.iter_mut().zip(&findings).zip(remaps) {
            flow.accept(finding, wavenumber);
            if remaps {
                flow.remap()?;
            }
        }
        self.has_debt = defers;
        self.observation = Observation { submaps: self.flows.iter().map(Flow::submaps).sum(), ..observation };
        self.history.insert(0, level);
        // One more than the field needs, to rebuild what the last step extrapolated.
        self.history.truncate(FIELD_LEVELS + 1);
        Ok(())
    }

    fn sample(&mut self, species: usize, window: &Window) -> Result<Vec<f64>> {
        let flow = &mut self.flows[species];
        let links = if self.observation.t == 0.0 { Vec::new() } else { flow.chain()?.links() };
        flow.engine.pullback(&links, window)
    }

    fn chains(&mut self) -> Result<Vec<Chain>> {
        self.flows.iter_mut().map(Flow::chain).collect()
    }

    fn save(&mut self) -> Result<Saved> {
        self.save_state()
    }

    fn restore(&mut self, saved: Saved, chains: Vec<Chain>) -> Result<()> {
        self.restore_state(saved, chains)
    }

    fn scheme(&self) -> &'static str {
        self.scheme.name()
    }
}

fn moments_of(findings: &[Finding]) -> Vec<Moments> {
    findings.iter().map(|finding| finding.profile.moments.clone()).collect()
}
