//! A run's error, measured as it goes: from its distance to a coarser twin, from the checks of its windows, and from
//! what its nodes miss of the case.

mod advice;
mod distance;
mod light;
mod parts;
pub mod search;
mod settings;
mod track;
mod twin;
mod unseen;

pub use distance::Measure;
use distance::{Distance, Noise, rounding_energy};
pub use light::light_of_round_off;
use serde::{Deserialize, Serialize};
use track::Track;
use twin::{Dimension, Twin};
use unseen::InTime;

use crate::case::Case;
use crate::engine::Backend;
use crate::error::Result;
use crate::schedule::Interval;
use crate::simulation::plane;
use crate::simulation::resolution::precision_of;
use crate::solver::{Observation, Opaque, Saved, Solver, mismatch};

/// Past this error a run warns, and defaults are refined.
const ACCURATE: f64 = 1e-2;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Estimate {
    /// As a share of the peak of the [`Measure`]. From 1 on, nothing is known.
    pub error: f64,
    /// The time up to which the error is under `tol`, or else [`ACCURATE`].
    pub holds_until: f64,
}

/// How an error falls as the resolution is doubled.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Convergence {
    /// At second order or better, as all that there is can be resolved.
    Smooth,
    /// Less surely, as there are always filaments finer than the base.
    Filamented,
    /// At first order: with a jump, a shock or an open end.
    Rough,
}

impl Convergence {
    fn of(case: &Case) -> Self {
        let fluids = case.fluids();
        if case.scales.has_jump || fluids > 0 && case.field.is_none() || case.x.boundary.is_open() {
            Self::Rough
        } else if fluids < case.species.len() {
            Self::Filamented
        } else {
            Self::Smooth
        }
    }

    /// The error of the finer of two runs at `distance`. If the other's is g times as large, that is distance/(g − 1).
    fn error(self, distance: f64) -> f64 {
        /// Runs that are further apart than this have not begun to converge, and the finer may be little better.
        const CONVERGING: f64 = 0.04;
        let least_gain: f64 = match self {
            Self::Smooth => 4.0,
            Self::Filamented => 3.0,
            Self::Rough => 2.0,
        };
        distance * ((distance / CONVERGING).max(1.0) / (least_gain - 1.0)).min(1.0)
    }

    /// The g that is hoped for, to decide how far to refine.
    fn gain(self) -> f64 {
        if self == Self::Rough { 2.0 } else { 11.0 }
    }
}

/// Steps a twin beside a run, and measures the run's error.
pub struct Estimator {
    /// `None` once the twin has blown up.
    twin: Option<Twin>,
    convergence: Convergence,
    is_twin_finer: bool,
    /// The shares of what the case gives that the grids miss, in x and in v.
    unseen_in_space: [f64; 2],
    rounding_energy: f64,
    /// The case's perturbation, in roundings.
    seed: f64,
    tally: ErrorTally,
}

/// What has been measured up to the time `t`.
#[derive(Clone, Serialize, Deserialize)]
struct ErrorTally {
    t: f64,
    to_twin: Distance,
    /// At the end of each window, from the step grids to the bases. The twin may have the same step grids, and not see it.
    in_windows: Distance,
    unseen_in_time: InTime,
}

#[derive(Serialize, Deserialize)]
struct SavedEstimator {
    tally: ErrorTally,
    twin: Option<Opaque>,
}

impl Estimator {
    /// For a run that starts as `first`. Its twin runs on `backend`.
    pub fn new(case: &Case, backend: &Backend, first: &Observation) -> Result<Self> {
        let mut distance = Distance::new(case);
        distance.see(case, first);
        let mut tally =
            ErrorTally { t: 0.0, to_twin: distance.clone(), in_windows: distance, unseen_in_time: InTime::new(case) };
        let twin = Twin::new(case, backend, &Dimension::ALL)?;
        match &twin {
            Some(twin) => tally.to_twin.compare(case, first, twin.observation()),
            None => tally.to_twin.lose(0.0),
        }
        Ok(Self {
            twin,
            convergence: Convergence::of(case),
            is_twin_finer: twin::is_finer(case),
            unseen_in_space: plane::unseen_in_space(case, plane::WOUND).map(unseen::unless_seen),
            rounding_energy: rounding_energy(case),
            seed: case.scales.perturbation / precision_of(case).epsilon(),
            tally,
        })
    }

    /// After step number `steps` of the run's `solver`, to `now`.
    pub fn follow(&mut self, case: &Case, steps: u64, now: Interval, solver: &dyn Solver) -> Result<()> {
        let run = solver.observation();
        let ErrorTally { t, to_twin, in_windows, unseen_in_time } = &mut self.tally;
        unseen_in_time.add(case, [std::mem::replace(t, run.t), run.t]);
        to_twin.see(case, run);
        in_windows.see(case, run);
        solver.check().into_iter().for_each(|check| in_windows.add_up(case, run, check));
        let Some(twin) = self.twin.take_if(|twin| twin.is_due(steps, now)) else { return Ok(()) };
        self.twin = twin.follow(steps, now)?;
        match &self.twin {
            Some(twin) => to_twin.compare(case, run, twin.observation()),
            None => to_twin.lose(run.t),
        }
        Ok(())
    }

    /// The shares of what the case gives that the run has missed up to `t`: in x, in v and in t.
    fn unseen_until(&self, t: f64) -> [f64; 3] {
        [self.unseen_in_space[0], self.unseen_in_space[1], self.tally.unseen_in_time.until(t)]
    }

    /// The run's error up to `t`, if its twin is that far `apart`: in the [`Measure`], and in the potential.
    /// If the twin is the finer of the two, the run is worse than the twin by their distance.
    fn errors_at(&self, apart: &Distance, t: f64) -> [f64; 2] {
        [apart.until(t), apart.in_potential_until(t)].map(|distance| {
            (self.convergence.error(distance) + if self.is_twin_finer { distance } else { 0.0 }).min(1.0)
        })
    }

    fn noise(&self) -> Noise {
        let to_twin = &self.tally.to_twin;
        let (Noise { least, most }, grown) = (to_twin.noise(self.rounding_energy), to_twin.grown_noise(self.seed));
        Noise { least: least.max(grown), most: most.max(grown) }
    }

    /// The greatest error up to `t`, over the peak so far.
    fn until(&self, t: f64) -> f64 {
        let ErrorTally { to_twin, in_windows, .. } = &self.tally;
        let (distance, Noise { least, most }) = (to_twin.until(t), self.noise());
        // A finer run has no less round-off than its twin.
        let floor = distance.clamp(least, most).max(in_windows.until(t));
        self.errors_at(to_twin, t).into_iter().chain(self.unseen_until(t)).fold(floor, f64::max)
    }

    pub fn error(&self) -> f64 {
        self.until(f64::INFINITY)
    }

    pub fn measure(&self) -> Measure {
        let [in_measure, potential] = self.errors_at(&self.tally.to_twin, f64::INFINITY);
        if potential > in_measure && potential >= self.error() {
            Measure::Potential
        } else {
            self.tally.to_twin.measure
        }
    }

    fn holds_until(&self, bound: f64) -> f64 {
        if self.error() <= bound {
            return self.tally.t;
        }
        let ErrorTally { to_twin, in_windows, unseen_in_time, .. } = &self.tally;
        let missed = unseen_in_time.tracks().flat_map(Track::times);
        to_twin.times().chain(in_windows.times()).chain(missed).filter(|&t| self.until(t) <= bound).fold(0.0, f64::max)
    }

    pub fn estimate(&self, case: &Case) -> Estimate {
        Estimate { error: self.error(), holds_until: self.holds_until(case.numerics.tol.unwrap_or(ACCURATE)) }
    }

    pub fn save(&mut self) -> Result<Saved> {
        let twin = self.twin.as_mut().map(Twin::save).transpose()?;
        let (twin, arrays) = twin.map(|twin| (twin.scalars, twin.arrays)).unzip();
        Ok(Saved::new(&SavedEstimator { tally: self.tally.clone(), twin }, arrays.unwrap_or_default()))
    }

    pub fn restore(&mut self, saved: Saved) -> Result<()> {
        let (SavedEstimator { tally, twin }, arrays) = saved.open()?;
        self.tally = tally;
        match (&mut self.twin, twin) {
            (Some(twin), Some(scalars)) => twin.restore(arrays.rest(scalars))?,
            (None, Some(_)) => return Err(mismatch()),
            (twin, None) => *twin = None,
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::Precision;
    use crate::engine::device::{Device, Request};
    use crate::simulation::Simulation;

    /// A software adapter's twin is on the CPU engine, so no other test has one beside its run on a device.
    #[test]
    fn a_twin_that_shares_its_runs_adapter_gives_the_cpu_engines_estimate() {
        let adapter = Device::for_tests();
        let settings = [("grid", "32x64"), ("sample", "64x128"), ("dt", "0.2"), ("t_end", "4")];
        for name in ["landau", "sheath"] {
            let case = settings.iter().try_fold(Case::load(name).unwrap(), |case, (key, value)| case.with(key, value));
            let [expected, found] = [&Device::Cpu, &adapter].map(|device| {
                let backend = Request::new(device).open(Precision::F32).unwrap();
                let mut run = Simulation::on(case.clone().unwrap(), backend.clone()).unwrap();
                let estimator = Estimator::new(&run.case, &backend, run.solver.observation());
                run.estimator = Some(estimator.unwrap());
                (0..20).try_for_each(|_| run.step().map(drop)).unwrap();
                run.error_estimate().unwrap()
            });
            assert!((found / expected - 1.0).abs() < 0.02, "{name}: {found} for {expected}");
        }
    }
}
