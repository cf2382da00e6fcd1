//! Stepping in windows. A window is the life of one submap: a splitting moves a small copy of f through its steps,
//! the submap is traced once through the recorded kicks, the base goes through the submap, and the two are compared.
//! Between walls the copy is the base itself, and the submap serves only the zoom.
//!
//! A window is worked out whole before its first row is given, so one that fails leaves no trace.

mod carried;
mod casimirs;
mod control;
mod defect;
mod forces;
mod margins;
mod radiation;
mod relaxation;
mod saving;
mod splitting;
mod stage;
mod step_grid;
mod stepper;
mod stiff;
mod streams;
#[cfg(test)]
mod tests;
mod walls;

use carried::{Carried, Legs, Remapped};
use control::{Control, Finding, Plan, Verdict};
use defect::Defect;
use forces::Forces;
use splitting::Weights;
use stepper::Stepper;
use stiff::Stiff;
use streams::{by_species, total};
use walls::Strikes;

use super::staged::Staged;
use crate::case::{Case, Scheme, Stream};
use crate::engine::ResidentSubmap;
use crate::engine::device::Backend;
use crate::error::{Error, Result};
use crate::grid::{Frame, Samples, extremes, max_abs};
use crate::interpolation::resample_waves;
use crate::physics::sum_of_shares;
use crate::schedule::Interval;
use crate::solver::{Approval, Lineage, MomentProfile, Observation, Saved, Solver};

pub struct Split {
    case: Case,
    backend: Backend,
    /// Those of all species.
    streams: Vec<Stream>,
    /// The streams of those in the kinetic regime.
    species: Vec<Carried>,
    stiff: Option<Stiff>,
    weights: &'static Weights,
    control: Control,
    /// At the window's start.
    start: Moment,
    open: Option<Open>,
    observation: Observation,
    /// The same as the bases have it, if a window has just ended.
    of_bases: Option<Observation>,
}

/// What the species share at an end of a window.
#[derive(Clone)]
struct Moment {
    t: f64,
    forces: Forces,
    strikes: Strikes,
}

/// A window that has passed, and whose rows are being given one by one.
struct Open {
    /// Where its steps end.
    times: Vec<f64>,
    given: usize,
    /// `None` while the engines' arrays hold something else. Taking the window again gives the same.
    outcome: Option<Outcome>,
}

struct Steps {
    rows: Vec<Observation>,
    end: Moment,
    legs: Vec<Legs>,
}

struct Outcome {
    rows: Vec<Observation>,
    end: Moment,
    bases: Vec<Remapped>,
}

impl Split {
    pub fn new(case: &Case, backend: &Backend) -> Result<Self> {
        let (control, streams) = (Control::new(case), case.streams());
        let (mut species, mut profiles) = (Vec::new(), vec![None; streams.len()]);
        let kinetic = (0..case.species.len()).filter(|&index| case.species[index].discretisation.is_split());
        for (index, &cells) in kinetic.zip(&control.memory.cells) {
            for &stream in streams.iter().filter(|stream| stream.species == index) {
                let (own, profile) = Carried::new(case, stream, &backend.shared_by(streams.len()), cells)?;
                species.push(own);
                profiles[stream.index] = Some(profile);
            }
        }
        let has_fluids = species.len() < streams.len();
        let stiff = has_fluids.then(|| Stiff::new(Staged::beside(case, backend, profiles.clone())?)).transpose()?;
        let (mut forces, strikes) = (Forces::new(case), Strikes::first(&species));
        let mut profiles: Vec<MomentProfile> = profiles.into_iter().flatten().collect();
        // What is wrong from the start is the case's fault, and is refused before any step.
        strikes.add_to(species.iter().map(|own| &own.spec), &mut profiles)?;
        let firsts: Vec<_> = species.iter().zip(&profiles).map(|(own, first)| (&own.spec, &first.moments)).collect();
        let states = streams::states(&firsts);
        for (own, first) in species.iter().zip(&profiles) {
            own.spec.coefficients_among(&first.x, 0.0, &first.moments, &states)?;
        }
        let observation = streams::summed(&streams, observe(0.0, &species, profiles, stiff.as_ref(), &mut forces)?);
        let (case, backend, weights) = (case.clone(), backend.clone(), Weights::of(case.splitting()));
        Ok(Self {
            case,
            backend,
            streams,
            species,
            stiff,
            weights,
            control,
            start: Moment { t: 0.0, forces, strikes },
            open: None,
            observation,
            of_bases: None,
        })
    }

    /// Finds the next window, which ends no later than the stop of `ahead`.
    fn open_window(&mut self, ahead: Interval) -> Result<Open> {
        let dt = ahead.step();
        let [longest, _] = extremes(self.species.iter().map(|own| own.longest(self.control.tolerance)));
        let mut plan = self.control.plan((longest / dt) as usize, ahead.coming().len());
        loop {
            let times: Vec<f64> = ahead.coming().take(plan.steps).collect();
            let steps = match self.advance(&times, &plan.cells) {
                // The steps before a blow-up are good, and the next window will meet it first.
                Err((taken @ 1.., Error::BlowUp(_))) => {
                    plan = Plan { steps: taken, ..plan };
                    continue;
                }
                steps => steps.map_err(|(_, error)| error)?,
            };
            let submaps = self.trace(&steps)?;
            let wear = self.wear(&steps, &submaps)?;
            if let Verdict::Redo(shorter) = self.control.judge(&plan, dt, Finding::Wear(wear)) {
                plan = shorter;
                continue;
            }
            let bases = self.remap(&steps, submaps)?;
            let defects = self.defects(&steps, &bases);
            match self.control.judge(&plan, dt, Finding::Defects(&defects)) {
                Verdict::Redo(finer) => plan = finer,
                Verdict::Keep => {
                    self.control.kept(&plan, &defects);
                    return Ok(Open { times, given: 0, outcome: Some(self.conclude(steps, bases)) });
                }
            }
        }
    }

    /// Steps from the window's start to each of `times`. An error comes with the number of steps that were taken.
    fn advance(&mut self, times: &[f64], cells: &[[usize; 2]]) -> Result<Steps, (usize, Error)> {
        let mut begin = || {
            self.stiff.iter_mut().try_for_each(Stiff::rewind)?;
            let mut species = self.species.chunk_by_mut(|a, b| a.spec.index == b.spec.index).zip(cells);
            species.try_for_each(|(streams, &cells)| streams.iter_mut().try_for_each(|own| own.begin(cells)))
        };
        begin().map_err(|error| (0, error))?;
        let (Moment { t, forces, strikes }, end) = (&self.start, times[times.len() - 1]);
        let stepping = (self.weights, (end - t) / times.len() as f64);
        let mut stepper = Stepper::new(&mut self.species, self.stiff.as_mut(), stepping, (forces.clone(), strikes));
        let legs = stepper.advance(*t, times).map_err(|error| (stepper.rows.len(), error))?;
        let strikes = stepper.walls.map_or_else(|| strikes.clone(), |walls| walls.strikes);
        Ok(Steps { rows: stepper.rows, end: Moment { t: end, forces: stepper.forces, strikes }, legs })
    }

    fn trace(&mut self, steps: &Steps) -> Result<Vec<Option<ResidentSubmap>>> {
        self.species.iter_mut().zip(&steps.legs).map(|(own, legs)| own.trace(legs)).collect()
    }

    fn wear(&mut self, steps: &Steps, submaps: &[Option<ResidentSubmap>]) -> Result<f64> {
        let each = self.species.iter_mut().zip(&steps.legs).zip(submaps);
        let wears = each.map(|((own, legs), submap)| own.wear(legs, *submap)).collect::<Result<Vec<_>>>()?;
        Ok(max_abs(by_species(streams::of(&self.species), wears).iter().map(|group| total(group, |wear| *wear))))
    }

    fn remap(&mut self, steps: &Steps, submaps: Vec<Option<ResidentSubmap>>) -> Result<Vec<Remapped>> {
        let each = self.species.iter_mut().zip(&steps.legs).zip(submaps);
        each.map(|((own, legs), submap)| own.remap(legs, submap)).collect()
    }

    /// Of each species.
    fn defects(&self, steps: &Steps, bases: &[Remapped]) -> Vec<Defect> {
        let peaks = &self.control.memory.peaks;
        if (self.case.numerics.stepping == crate::case::Stepping::OnBases) {
            return vec![Defect::default(); peaks.len()];
        }
        let pairs = bases.iter().zip(&steps.legs).map(|(base, legs)| [&base.profile, &legs.ends[1].profile]);
        let species = by_species(streams::of(&self.species), pairs);
        species.iter().zip(peaks).map(|(streams, &peak)| Defect::new(streams, peak, self.backend.precision)).collect()
    }

    fn conclude(&self, Steps { mut rows, end, legs }: Steps, bases: Vec<Remapped>) -> Outcome {
        let last = rows.len() - 1;
        for ((own, legs), base) in self.species.iter().zip(&legs).zip(&bases) {
            casimirs::fill_in(
                &mut rows,
                own,
                legs,
                base.profile.casimirs,
                if own.spec.collisions.is_empty() { 0.0 } else { self.weights.end },
            );
            rows[..last].iter_mut().for_each(|row| row.submaps += own.submaps());
            rows[last].submaps += own.submaps_after(base);
        }
        Outcome { rows: rows.into_iter().map(|row| streams::summed(&self.streams, row)).collect(), end, bases }
    }

    /// The steps to `times` of a window that has passed.
    fn retake(&mut self, times: &[f64]) -> Result<Steps> {
        self.advance(times, &self.control.memory.cells.clone()).map_err(|(_, error)| error)
    }

    /// Takes the outcome out of `open`, or works it out again.
    fn outcome(&mut self, open: &mut Open) -> Result<Outcome> {
        if let Some(outcome) = open.outcome.take() {
            return Ok(outcome);
        }
        let steps = self.retake(&open.times)?;
        let submaps = self.trace(&steps)?;
        let bases = self.remap(&steps, submaps)?;
        Ok(self.conclude(steps, bases))
    }

    /// Makes the end of a window the start of the next.
    fn seal(&mut self, Outcome { end, bases, .. }: Outcome) -> Result<()> {
        self.start = end;
        self.stiff.iter_mut().try_for_each(Stiff::seal)?;
        self.species.iter_mut().zip(&bases).try_for_each(|(own, base)| own.seal(base))
    }

    /// The window whose next row is at the time of `to`. `resume` may have changed the steps of one that is open,
    /// and then that ends where it is.
    fn window_to(&mut self, to: Interval) -> Result<Open> {
        if let Some(mut open) = self.open.take() {
            let rest = &open.times[open.given..];
            if to.coming().take(rest.len()).eq(rest.iter().copied()) {
                return Ok(open);
            } else if open.given > 0 {
                open.times.truncate(open.given);
                let outcome = self.outcome(&mut Open { outcome: None, ..open })?;
                self.seal(outcome)?;
            }
        }
        self.open_window(to)
    }
}

/// The state of the bases, which have `profiles`, stream by stream.
fn observe(
    t: f64,
    species: &[Carried],
    profiles: Vec<MomentProfile>,
    stiff: Option<&Stiff>,
    forces: &mut Forces,
) -> Result<Observation> {
    super::measure::check_finite(t, profiles.iter().flat_map(|profile| &profile.moments.0))?;
    let (x, submaps) = (profiles[0].x, species.iter().map(Carried::submaps).sum());
    let (field, gained, accuracy, light) = Default::default();
    let mut observation = Observation { t, species: profiles, x, field, submaps, gained, accuracy, light };
    stiff.iter().for_each(|stiff| stiff.add_to(&mut observation));
    let density = |profile: &MomentProfile| resample_waves(&profile.x, profile.moments.density(), &x);
    let densities: Vec<Vec<f64>> = observation.species.iter().map(density).collect();
    forces.solve(&x, t, &densities)?;
    let light = forces.radiance(&x, densities.iter().map(Vec::as_slice));
    Ok(Observation { field: forces.field.clone(), light, ..observation })
}

impl Solver for Split {
    fn observation(&self) -> &Observation {
        &self.observation
    }

    fn step(&mut self, to: Interval, approve: Approval) -> Result<()> {
        let mut open = self.window_to(to)?;
        let outcome = self.outcome(&mut open)?;
        let approval = approve(&outcome.rows[open.given]);
        if approval.is_ok() {
            self.observation.clone_from(&outcome.rows[open.given]);
            open.given += 1;
        }
        self.of_bases = None;
        if open.given == open.times.len() {
            if !(self.case.numerics.stepping == crate::case::Stepping::OnBases) {
                let profiles = outcome.bases.iter().map(|base| base.profile.clone()).collect();
                let (t, forces) = (self.observation.t, &mut outcome.end.forces.clone());
                let seen = observe(t, &self.species, profiles, self.stiff.as_ref(), forces)?;
                self.of_bases = Some(streams::summed(&self.streams, seen));
            }
            return self.seal(outcome);
        }
        self.open = Some(Open { outcome: Some(outcome), ..open });
        approval
    }

    fn check(&self) -> Option<&Observation> {
        self.of_bases.as_ref()
    }

    /// Within a window, that is taken again as far as the present.
    fn sample(&mut self, species: usize, frames: &[Frame]) -> Result<Vec<f64>> {
        let mut times = Vec::new();
        if let Some(open) = &mut self.open {
            (times, open.outcome) = (open.times[..open.given].to_vec(), None);
        }
        self.stiff.iter_mut().try_for_each(Stiff::rewind)?;
        let steps = (!times.is_empty()).then(|| self.retake(&times)).transpose()?;
        let own = self.species.iter_mut().enumerate().filter(|(_, own)| own.spec.index == species);
        let f = sum_of_shares(own.map(|(at, own)| {
            Ok((own.spec.stream.share, own.sample(steps.as_ref().map(|steps| &steps.legs[at]), frames)?))
        }))?;
        match (f, &mut self.stiff) {
            (None, Some(stiff)) => stiff.solver.sample(species, frames),
            (f, _) => Ok(f.unwrap_or_default()),
        }
    }

    fn smooth(&mut self, species: usize) -> Result<Option<Samples>> {
        let own = self.species.iter_mut().filter(|own| own.spec.index == species && self.observation.t > 0.0);
        let values = sum_of_shares(own.map(|own| Ok((own.spec.stream.share, own.smooth()?.values))))?;
        let own = self.species.iter().find(|own| own.spec.index == species);
        Ok(own.zip(values).map(|(own, values)| Samples { frame: own.spec.layout.base.all_nodes(), values }))
    }

    fn lineages(&mut self) -> Result<Vec<Lineage>> {
        let mut lineages = self.species.iter_mut().map(Carried::lineage).collect::<Result<Vec<_>>>()?;
        if let Some(stiff) = &self.stiff {
            stiff.fluids().for_each(|index| lineages.insert(index, stiff.start.2[index].clone()));
        }
        Ok(lineages)
    }

    fn save(&mut self) -> Result<Saved> {
        self.save_state()
    }

    fn restore(&mut self, saved: Saved, lineages: Vec<Lineage>) -> Result<()> {
        self.restore_state(saved, lineages)
    }

    fn scheme(&self) -> &'static str {
        Scheme::Split.name()
    }
}
