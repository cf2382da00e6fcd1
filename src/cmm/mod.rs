//! The characteristic mapping method: the time step, written once above the engines.

mod flow;
mod force;
mod level;
mod saving;
mod schemes;
pub mod start;

use std::ops::Range;

use flow::{Combination, Finding, Flow};
use force::{FIELD_LEVELS, Force};
pub use level::VACUUM;
use level::{Equilibrium, Level, cubics, resample};
use schemes::{Plan, Source, Stage};

use crate::case::{Case, Scheme};
use crate::engine::device::Backend;
use crate::error::Result;
use crate::formula::Formula;
use crate::grid::{Axis, Window, max_abs};
use crate::lagrange;
use crate::poisson::Poisson;
use crate::solver::{Chain, Moments, Observation, Profile, Saved, Solver, charge_density};

pub struct Cmm {
    flows: Vec<Flow>,
    coupling: Coupling,
    scheme: Scheme,
    /// The last few time levels, newest first.
    history: Vec<Level>,
    observation: Observation,
}

/// What the species share.
struct Coupling {
    /// The x axes of the moments and of the map.
    x: Axis,
    map_x: Axis,
    charges: Vec<f64>,
    has_field: bool,
    drive: Option<Formula>,
    poisson: Poisson,
}

/// What is fixed during one step.
struct Step {
    from: f64,
    to: f64,
    /// For each species.
    plans: Vec<Plan>,
    strips: Vec<Range<usize>>,
}

impl Cmm {
    pub fn new(case: &Case, backend: &Backend) -> Result<Self> {
        let layouts = start::layouts(case);
        let x = layouts[0].sample.x;
        let scheme = case.numerics.scheme.unwrap_or(if layouts.iter().any(|layout| layout.is_fluid) {
            Scheme::Dirk
        } else {
            Scheme::Adams
        });
        let started = case
            .species
            .iter()
            .zip(layouts)
            .map(|(species, layout)| Flow::start(species, layout, &case.numerics, backend));
        let (flows, findings): (Vec<_>, Vec<_>) = started.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        let charges = case.species.iter().map(|species| species.charge).collect();
        let coupling = Coupling {
            x,
            map_x: flows[0].layout.map.x,
            charges,
            has_field: case.has_field,
            drive: case.drive.clone(),
            poisson: Poisson::new(x),
        };
        let level = coupling.level(0.0, moments_of(&findings), &flows);
        let observation = coupling.observe(&level, findings.iter().map(|finding| finding.profile.bulk), &flows);
        Ok(Self { flows, coupling, scheme, history: vec![level], observation })
    }

    fn plan(&self, to: f64, is_cautious: bool) -> Step {
        let now = &self.history[0];
        let dt = to - now.t;
        let stiffest = max_abs(self.flows.iter().map(|flow| dt / flow.kn));
        let ages: Vec<f64> = self.history.iter().take(3).map(|level| (to - level.t) / dt).collect();
        let plan = |flow: &Flow| match self.scheme {
            _ if is_cautious => Plan::euler(dt / flow.kn),
            Scheme::Adams if self.history.len() == FIELD_LEVELS => Plan::adams(dt / flow.kn, &ages),
            Scheme::Adams | Scheme::Dirk => Plan::dirk(dt / flow.kn),
            Scheme::Exp => Plan::exp(dt / flow.kn, stiffest),
        };
        let drives = self
            .coupling
            .drive
            .iter()
            .flat_map(|drive| [0.0, 0.5, 1.0].map(|part| drive.along_x(&self.coupling.map_x, now.t + part * dt)));
        let field = max_abs(now.field.iter().copied()) + max_abs(drives.flatten());
        let strips = self
            .flows
            .iter()
            .zip(&now.equilibria)
            .map(|(flow, equilibrium)| flow.active_strips(dt, field, equilibrium.as_ref()));
        Step { from: now.t, to, plans: self.flows.iter().map(plan).collect(), strips: strips.collect() }
    }

    /// All the stages of a step, and what was found at the last.
    fn stages(&mut self, step: &Step) -> Result<(Vec<Level>, Vec<Finding>)> {
        // While history is short the field is poorly extrapolated, and a second pass takes it from the first.
        let passes = if self.coupling.has_field && self.history.len() < FIELD_LEVELS { 2 } else { 1 };
        let (mut stages, mut findings) = (Vec::new(), Vec::new());
        for _ in 0..passes {
            let guides = std::mem::take(&mut stages);

            for index in 0..step.plans[0].stages.len() {
                // Stiff stages hand their field's error straight to the Maxwellian, so they use the latest field there is.
                let known = if guides.is_empty() && self.flows.iter().any(|flow| flow.layout.is_fluid) {
                    &stages
                } else {
                    &guides
                };
                let force = self.coupling.force(&self.history, known, step);
                let levels = Levels { history: &self.history, stages: &stages };
                let flows = self.flows.iter_mut().enumerate();
                findings = flows
                    .map(|(species, flow)| levels.stage(flow, species, index, step, &force))
                    .collect::<Result<_>>()?;
                stages.push(self.coupling.level(
                    step.time(&step.plans[0].stages[index]),
                    moments_of(&findings),
                    &self.flows,
                ));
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
        let levels = Levels { history: &self.history, stages: &stages };
        let force = self.coupling.force(&self.history, &stages, step);
        let mut is_remeasured = false;
        for (species, (flow, plan)) in self.flows.iter_mut().zip(&step.plans).enumerate() {
            flow.advect(
                &levels.combination(species, &plan.update, step, 1.0),
                Some(&force),
                &(0..flow.layout.strips()),
            )?;
            if flow.layout.is_fluid || !plan.ends_on_last_stage {
                findings[species] = flow.measure(&step.strips[species], levels.drift(species))?;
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

    fn step(&mut self, to: f64, approve: &dyn Fn(&Observation) -> Result<()>) -> Result<()> {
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
        let (level, findings) = self.update(&step, stages, findings)?;
        let observation =
            self.coupling.observe(&level, findings.iter().map(|finding| finding.profile.bulk), &self.flows);
        approve(&observation)?;

        for (flow, finding) in self.flows.iter_mut().zip(&findings) {
            flow.accept(finding, level.wavenumber)?;
        }
        self.observation = Observation { submaps: self.flows.iter().map(Flow::submaps).sum(), ..observation };
        self.history.insert(0, level);
        self.history.truncate(FIELD_LEVELS);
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

impl Step {
    fn time(&self, stage: &Stage) -> f64 {
        if stage.fraction == 1.0 { self.to } else { self.from + stage.fraction * (self.to - self.from) }
    }
}

/// The levels that a stage can draw on.
struct Levels<'a> {
    history: &'a [Level],
    stages: &'a [Level],
}

impl<'a> Levels<'a> {
    fn drift(&self, species: usize) -> f64 {
        self.history[0].moments[species].mean()[1]
    }

    /// The explicit terms of `stage`, times `scale`.
    fn combination(&self, species: usize, stage: &Stage, step: &Step, scale: f64) -> Combination<'a> {
        let term = |&(source, weight): &(Source, f64)| {
            let level = match source {
                Source::History(age) => &self.history[age],
                Source::Stage(index) => &self.stages[index],
            };
            Some((level.t, scale * weight, level.equilibria[species].as_ref().filter(|_| weight != 0.0)?))
        };
        Combination {
            from: step.from,
            to: step.time(stage),
            survival: scale * stage.survival,
            terms: stage.terms.iter().filter_map(term).collect(),
        }
    }

    /// One species at one stage. The implicit term has the moments of the others, so those follow without it.
    fn stage(&self, flow: &mut Flow, species: usize, index: usize, step: &Step, force: &Force) -> Result<Finding> {
        let (plan, strips) = (&step.plans[species], &step.strips[species]);
        let (stage, is_last) = (&plan.stages[index], index + 1 == plan.stages.len());
        let scale = 1.0 / stage.explicit_share();
        if !is_last || stage.implicit == 0.0 || flow.layout.is_fluid {
            flow.advect(&self.combination(species, stage, step, scale), Some(force), strips)?;
            return flow.measure(strips, self.drift(species));
        }
        // The last stage also gives the step's diagnostics, which need all of f. So an extrapolated Maxwellian
        // stands in for the implicit one, and its moments are taken out again.
        let times: Vec<f64> = self.history.iter().take(3).map(|level| level.t).collect();
        let past = lagrange::weights_at(&times, step.to)
            .into_iter()
            .zip(self.history.iter().map(|level| &level.moments[species]));
        let guess = Equilibrium::new(&Moments::combine(&past.collect::<Vec<_>>()), &flow.layout);
        let mut combination = self.combination(species, stage, step, 1.0);
        combination.terms.push((step.to, stage.implicit, &guess));
        flow.advect(&combination, Some(force), strips)?;
        let mut finding = flow.measure(strips, self.drift(species))?;
        finding.profile.moments = Moments::combine(&[
            (scale, &finding.profile.moments),
            (-scale * stage.implicit, &guess.moments_in_submap(&flow.layout)),
        ]);
        Ok(finding)
    }
}

impl Coupling {
    fn force<'a>(&'a self, history: &'a [Level], stages: &'a [Level], step: &Step) -> Force<'a> {
        Force::new(history, stages, step.to - step.from, self.drive.as_ref(), self.map_x)
    }

    fn level(&self, t: f64, moments: Vec<Moments>, flows: &[Flow]) -> Level {
        let (field, wavenumber) = self.poisson.solve(&charge_density(self.charges.iter().copied().zip(&moments)));
        let field = if self.has_field { field } else { vec![0.0; self.x.nodes()] };
        let equilibrium =
            |(flow, moments): (&Flow, _)| flow.kn.is_finite().then(|| Equilibrium::new(moments, &flow.layout));
        let equilibria = flows.iter().zip(&moments).map(equilibrium).collect();
        Level {
            t,
            moments,
            equilibria,
            field_cubics: cubics(&self.map_x, &resample(&self.x, &field, &self.map_x), false),
            field,
            wavenumber,
        }
    }

    fn observe(&self, level: &Level, bulks: impl Iterator<Item = crate::solver::Bulk>, flows: &[Flow]) -> Observation {
        let species =
            level.moments.iter().zip(bulks).map(|(moments, bulk)| Profile { moments: moments.clone(), bulk }).collect();
        Observation {
            t: level.t,
            x: self.x,
            species,
            field: level.field.clone(),
            submaps: flows.iter().map(Flow::submaps).sum(),
        }
    }
}

fn moments_of(findings: &[Finding]) -> Vec<Moments> {
    findings.iter().map(|finding| finding.profile.moments.clone()).collect()
}
