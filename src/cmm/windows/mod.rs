//! Stepping in windows. A window is a span of steps, and the life of one submap. A splitting moves a small copy of f
//! through the steps, the submap is traced once through the recorded kicks, the base goes through the submap, and the
//! two results are compared.
//!
//! The loop knows a stream only as a [`Flow`], which is [`Mapped`], [`OnGrid`] or a [`Fluid`]. A window is worked out whole
//! before its first row is given, so one that fails leaves no trace.

mod bounce;
mod casimirs;
mod companion;
mod control;
mod defect;
mod flow;
mod fluid;
mod forces;
mod kinetic;
mod margins;
mod motion;
mod radiation;
mod relaxation;
mod saving;
mod solver;
mod splitting;
mod stage;
mod step_grid;
mod stepper;
mod streams;
#[cfg(test)]
mod tests;
mod tracing;
mod walls;

use bounce::Halfway;
use control::{Control, Decision, Finding, Plan};
use defect::{Defect, Ending};
use flow::{Flow, Mapped, Motion, OnGrid};
use kinetic::KineticStream;
use splitting::Weights;
use stepper::{Stepper, Surroundings};
use streams::{by_species, species_totals};

use super::fluid::Fluid;
use super::species::check_finite;
use crate::case::{Case, Discretisation, Stream};
use crate::engine::{Backend, Precision, Ticket};
use crate::error::{Error, Result};
use crate::grid::{extremes, max_abs};
use crate::interpolation::resample_waves;
use crate::schedule::Interval;
use crate::solver::{MomentProfile, Observation};

pub struct Windows {
    /// The streams of all species, and a flow for each.
    streams: Vec<Stream>,
    flows: Vec<Box<dyn Flow>>,
    weights: &'static Weights,
    precision: Precision,
    control: Control,
    /// At the window's start.
    start: Surroundings,
    /// The window whose rows are being given, one by one.
    window: Option<Window>,
    observation: Observation,
    /// The same state as the bases have it, if a window has just ended and they can check it.
    check: Option<Observation>,
}

struct Window {
    /// Where its steps end, and how many of those rows have been given.
    times: Vec<f64>,
    given: usize,
    /// `None` while the flows hold other steps. Taking the window again gives the same passage.
    passage: Option<Passage>,
}

/// What the steps of a window have led to.
struct Passage {
    /// A row for each step, with a profile for each stream.
    rows: Vec<Observation>,
    end: Surroundings,
    bounce_phase: f64,
    /// For each stream, once the flows have finished.
    endings: Vec<Ending>,
}

/// An error, and how many steps were taken before it.
struct Halt {
    steps: usize,
    error: Error,
}

impl Windows {
    pub fn new(case: &Case, backend: &Backend) -> Result<Self> {
        let streams = case.streams();
        let start_flow = |&stream: &Stream| match case.species[stream.species].discretisation {
            Discretisation::Fluid => Fluid::new(case, stream, backend).map(boxed),
            Discretisation::OnGrid(obstacle) => OnGrid::new(case, stream, backend, obstacle).map(boxed),
            _ => Mapped::new(case, stream, backend).map(boxed),
        };
        let (mut flows, mut profiles): (Vec<_>, Vec<_>) = streams.iter().map(start_flow).collect::<Result<_>>()?;
        let mut start = Surroundings::first(case, &stepper::specs(&kinetic(&mut flows)), &mut profiles)?;
        let observation = observe(&mut flows, profiles, &mut start)?;
        let (weights, precision) = (Weights::of(case.splitting()), backend.precision);
        let control = Control::new(case);
        Ok(Self { streams, flows, weights, precision, control, start, window: None, observation, check: None })
    }

    /// Finds the next window, which ends no later than the stop of `ahead`. This is the algorithm.
    fn open_window(&mut self, ahead: Interval) -> Result<Window> {
        let (dt, tolerance) = (ahead.step(), self.control.tolerance);
        let [longest, _] = extremes(kinetic(&mut self.flows).iter().map(|stream| stream.longest_window(tolerance)));
        let mut plan = self.control.plan((longest / dt) as usize, ahead.coming().len());
        let mut halfway = self.control.halfway(&plan);
        loop {
            let mut times: Vec<f64> = ahead.coming().take(plan.steps).collect();
            let mut passage = match self.advance(&times, &plan.cells, halfway.take()) {
                // The steps before a blow-up are good, and the next window will meet it first.
                Err(Halt { steps: steps @ 1.., error: Error::BlowUp(_) }) => {
                    plan = Plan { steps, ..plan };
                    continue;
                }
                passage => passage.map_err(|halt| halt.error)?,
            };
            plan.steps = passage.rows.len();
            times.truncate(plan.steps);
            let wear = self.trace()?;
            if let Decision::Redo(shorter) = self.control.judge(&plan, dt, Finding::Wear(wear)) {
                plan = shorter;
                continue;
            }
            self.finish(&mut passage)?;
            let defects = self.defects(&passage.endings);
            if let Decision::Redo(finer) = self.control.judge(&plan, dt, Finding::Defects(&defects)) {
                plan = finer;
                continue;
            }
            self.control.keep(&plan, &defects, passage.bounce_phase);
            return Ok(Window { times, given: 0, passage: Some(passage) });
        }
    }

    /// Forgets the steps since the window's start.
    fn rewind(&mut self) -> Result<()> {
        let (kinetic, fluids) = Motion::sort(&mut self.flows);
        kinetic.into_iter().for_each(KineticStream::rewind);
        fluids.into_iter().try_for_each(Fluid::rewind)
    }

    /// Steps from the window's start to each of `times`, on step grids of `cells`. It may stop `halfway`.
    fn advance(&mut self, times: &[f64], cells: &[[usize; 2]], halfway: Option<Halfway>) -> Result<Passage, Halt> {
        let at_start = |error| Halt { steps: 0, error };
        self.rewind().map_err(at_start)?;
        let mut stepper =
            Stepper::new(&mut self.flows, cells, self.start.clone(), self.weights, times, halfway).map_err(at_start)?;
        stepper.advance().map_err(|error| Halt { steps: stepper.rows.len(), error })?;
        Ok(Passage { rows: stepper.rows, end: stepper.now, bounce_phase: stepper.bounces.phase(), endings: Vec::new() })
    }

    /// Traces the submaps. Returns the greatest wear of a species.
    fn trace(&mut self) -> Result<f64> {
        let mut streams = kinetic(&mut self.flows);
        streams.iter_mut().try_for_each(|stream| stream.trace())?;
        let wears: Vec<_> = streams.iter_mut().map(|stream| stream.wear()).collect::<Result<_>>()?;
        let wears: Vec<f64> = wears.into_iter().map(Ticket::wait).collect::<Result<_>>()?;
        Ok(max_abs(species_totals(streams.iter().map(|stream| &stream.spec), wears)))
    }

    fn finish(&mut self, Passage { rows, endings, .. }: &mut Passage) -> Result<()> {
        let pending: Vec<_> = self.flows.iter_mut().map(|flow| flow.finish()).collect::<Result<_>>()?;
        *endings = pending.into_iter().map(|ending| ending(rows)).collect::<Result<_>>()?;
        Ok(())
    }

    /// The defect of each species that has a step grid.
    fn defects(&mut self, endings: &[Ending]) -> Vec<Defect> {
        let streams: Vec<Stream> = kinetic(&mut self.flows).iter().map(|stream| stream.spec.stream).collect();
        let species = by_species(streams.iter().copied(), streams.iter().map(|stream| &endings[stream.index]));
        let peaks = &self.control.learnt.peaks;
        species.iter().zip(peaks).map(|(streams, &peak)| Defect::new(streams, peak, self.precision)).collect()
    }

    /// Takes the steps to `times` of a window that has passed.
    fn retake(&mut self, times: &[f64]) -> Result<Passage> {
        self.advance(times, &self.control.learnt.cells.clone(), None).map_err(|halt| halt.error)
    }

    /// Takes the passage out of `window`, or works it out again.
    fn passage(&mut self, window: &mut Window) -> Result<Passage> {
        if let Some(passage) = window.passage.take() {
            return Ok(passage);
        }
        let mut passage = self.retake(&window.times)?;
        self.trace()?;
        self.finish(&mut passage)?;
        Ok(passage)
    }

    /// Makes the end of a window the start of the next.
    fn seal(&mut self, Passage { end, endings, .. }: Passage) -> Result<()> {
        self.start = end;
        self.flows.iter_mut().zip(&endings).try_for_each(|(flow, ending)| flow.seal(&ending.profile))
    }
}

fn boxed((flow, first): (impl Flow + 'static, MomentProfile)) -> (Box<dyn Flow>, MomentProfile) {
    (Box::new(flow), first)
}

/// The streams that the splitting moves.
fn kinetic(flows: &mut [Box<dyn Flow>]) -> Vec<&mut KineticStream> {
    let (kinetic, _) = Motion::sort(flows);
    kinetic
}

/// The state between two windows, where the streams have `profiles`. The fields of `now` are brought up to it.
fn observe(flows: &mut [Box<dyn Flow>], profiles: Vec<MomentProfile>, now: &mut Surroundings) -> Result<Observation> {
    check_finite(now.t, profiles.iter().flat_map(|profile| &profile.moments.powers))?;
    let x = kinetic(flows)[0].base.grid.x;
    let density = |profile: &MomentProfile| resample_waves(&profile.x, profile.moments.density(), &x);
    let densities: Vec<Vec<f64>> = profiles.iter().map(density).collect();
    now.forces.solve(&x, now.t, &densities)?;
    let submaps = flows.iter_mut().map(|flow| flow.distribution().submaps()).sum();
    let light = now.forces.radiance(&x, densities.iter().map(Vec::as_slice));
    let by_stream = Observation { submaps, light, ..Observation::new(now.t, profiles, x, now.forces.field.clone()) };
    Ok(streams::summed(&now.forces.streams, by_stream))
}
