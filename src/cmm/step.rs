//! One time step's plan, and the backward path that each of its stages becomes.

use std::ops::Range;

use super::coupling::Coupling;
use super::flow::{Finding, Flow};
use super::force::Force;
use super::level::{Equilibrium, Level};
use super::path::{Path, Stop};
use super::schemes::{Plan, Source, Stage};
use crate::error::Result;
use crate::lagrange;
use crate::solver::Moments;

/// The earlier levels that Adams' Maxwellian goes through.
const ADAMS_LEVELS: usize = 3;

/// What is fixed during one step.
pub struct Step {
    pub from: f64,
    pub to: f64,
    /// For each species.
    pub plans: Vec<Plan>,
    pub strips: Vec<Range<usize>>,
    /// Whether the one stage may be kept as the step's result, for the next step to correct on its way.
    pub may_defer: bool,
    /// Whether the step before did that.
    pub has_debt: bool,
}

impl Step {
    pub fn time(&self, stage: &Stage) -> f64 {
        if stage.fraction == 1.0 { self.to } else { self.from + stage.fraction * (self.to - self.from) }
    }
}

/// Adams' weights for a step to `to` from the newest of `history`.
pub fn adams_plan(history: &[Level], to: f64, kn: f64) -> Plan {
    let dt = to - history[0].t;
    Plan::adams(dt / kn, &history.iter().take(ADAMS_LEVELS).map(|level| (to - level.t) / dt).collect::<Vec<_>>())
}

/// The levels that a stage can draw on, for one species.
pub struct Levels<'a> {
    pub coupling: &'a Coupling,
    pub history: &'a [Level],
    pub stages: &'a [Level],
    pub species: usize,
}

impl<'a> Levels<'a> {
    /// A velocity near the species' own, to take moments about.
    pub fn drift(&self) -> f64 {
        self.history[0].moments[self.species].mean()[1]
    }

    /// The path of the explicit terms of `stage`, with their weights times `scale`.
    fn path(&self, stage: &Stage, step: &Step, force: &'a Force, scale: f64) -> Path<'a> {
        let mut path =
            Path { from: step.from, to: step.time(stage), survival: scale * stage.survival, stops: Vec::new() };
        for &(source, weight) in stage.terms.iter().filter(|(_, weight)| *weight != 0.0) {
            let level = match source {
                Source::History(age) => &self.history[age],
                Source::Stage(index) => &self.stages[index],
            };
            let equilibrium = level.equilibria[self.species].as_ref();
            path.stops.push(Stop { t: level.t, force: Some(force), weight: scale * weight, equilibrium });
        }
        path.ensure_stop(step.from, Some(force));
        path
    }

    /// One stage. The implicit term has the moments of the others, so those follow without it.
    pub fn stage(&self, flow: &mut Flow, index: usize, step: &Step, force: &'a Force) -> Result<Finding> {
        let (plan, strips) = (&step.plans[self.species], &step.strips[self.species]);
        let (stage, is_last) = (&plan.stages[index], index + 1 == plan.stages.len());
        let scale = 1.0 / stage.explicit_share();
        if !is_last || flow.layout.is_fluid {
            flow.advect(&self.path(stage, step, force, scale), strips)?;
            return flow.measure(strips, self.drift());
        }
        // The last stage also gives the step's diagnostics, which need all of f. So an extrapolated Maxwellian
        // stands in for the implicit one, and its moments are taken out again.
        let guess = (stage.implicit != 0.0).then(|| self.guess(self.history, step.to, flow));
        let mut path = self.path(stage, step, force, 1.0);
        if let Some(guess) = &guess {
            path.stops.insert(0, Stop { t: step.to, force: None, weight: stage.implicit, equilibrium: Some(guess) });
        }
        self.advect(flow, path, step, force, &if step.may_defer { 0..flow.layout.strips() } else { strips.clone() })?;
        let mut finding = flow.measure(strips, self.drift())?;
        if let Some(guess) = guess {
            let terms =
                [(scale, &finding.profile.moments), (-scale * stage.implicit, &guess.moments_in_submap(&flow.layout))];
            finding.profile.moments = Moments::combine(&terms);
        }
        Ok(finding)
    }

    /// The step's last advection, over the whole grid and with the true implicit Maxwellian.
    pub fn update(&self, flow: &mut Flow, step: &Step, force: &'a Force) -> Result<()> {
        self.advect(
            flow,
            self.path(&step.plans[self.species].update, step, force, 1.0),
            step,
            force,
            &(0..flow.layout.strips()),
        )
    }

    fn advect(&self, flow: &mut Flow, path: Path, step: &Step, force: &Force, strips: &Range<usize>) -> Result<()> {
        if step.has_debt {
            flow.advect(&self.debt(flow).settled_in(path, force), strips)
        } else {
            flow.advect(&path, strips)
        }
    }

    /// The Maxwellian at `t`, extrapolated from `history`.
    fn guess(&self, history: &[Level], t: f64, flow: &Flow) -> Equilibrium {
        let times: Vec<f64> = history.iter().take(ADAMS_LEVELS).map(|level| level.t).collect();
        let terms =
            lagrange::weights_at(&times, t).into_iter().zip(history.iter().map(|level| &level.moments[self.species]));
        Equilibrium::new(&Moments::combine(&terms.collect::<Vec<_>>()), &flow.layout)
    }

    fn debt(&self, flow: &Flow) -> Debt<'a> {
        let (now, before) = (self.history[0].t, &self.history[1..]);
        let implicit = adams_plan(before, now, flow.kn).stages[0].implicit;
        Debt {
            start: before[0].t,
            force: self.coupling.force(before, &[], now - before[0].t),
            implicit,
            guess: (implicit != 0.0).then(|| self.guess(before, now, flow)),
        }
    }
}

/// What the step before this one had to extrapolate, and left in the submap.
struct Debt<'a> {
    /// When that step began.
    start: f64,
    force: Force<'a>,
    /// The weight of `guess`.
    implicit: f64,
    guess: Option<Equilibrium>,
}

impl Debt<'_> {
    /// Corrects that step within `path`, which saves a pass over the grid.
    /// The characteristic goes back over the step under the true force, and forward under the extrapolated one.
    /// The true Maxwellian replaces the guess.
    fn settled_in<'a>(&'a self, mut path: Path<'a>, force: &'a Force) -> Path<'a> {
        let (now, weight) = (path.from, path.survival * self.implicit);
        path.stops.iter_mut().filter(|stop| stop.t == now).for_each(|stop| stop.weight += weight);
        let turn = path.ensure_stop(self.start, Some(force));
        path.stops.insert(
            turn + 1,
            Stop { t: now, force: Some(&self.force), weight: -weight, equilibrium: self.guess.as_ref() },
        );
        path
    }
}
