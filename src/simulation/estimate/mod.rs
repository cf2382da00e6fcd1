//! A run's error, measured as it goes: from its distance to a coarser twin, from the checks of its windows, and from
//! what its nodes miss of the case.

mod advice;
mod calibration;
mod comparison;
mod demands;
mod directions;
mod distance;
mod errors;
mod floors;
mod gaps;
mod history;
mod ladder;
mod light;
mod parts;
pub mod search;
mod settings;
mod teams;
mod track;
mod twin;
mod unseen;

pub use advice::flags;
pub use calibration::{Calibration, Convergence};
use comparison::Comparison;
use demands::Demand;
pub use directions::Direction;
pub use distance::Measure;
use distance::{Distance, Noise, rounding_energy};
pub use gaps::State;
pub use history::Mean;
pub use light::light_of_round_off;
use serde::{Deserialize, Serialize};
use track::Track;
use twin::{SavedTwin, Twin, TwinChain};
pub use twin::{TwinChains, TwinSettings};
use unseen::InTime;

use crate::case::Case;
use crate::engine::Backend;
use crate::error::Result;
use crate::schedule::Interval;
use crate::simulation::diagnostics::Accounts;
use crate::simulation::plane::{self, Echoes};
use crate::simulation::resolution::precision_of;
use crate::simulation::space;
use crate::solver::{Lineage, Observation, Opaque, Saved, Solver, mismatch};

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Estimate {
    /// As a share of the peak of the [`Measure`]. From 1 on, nothing is known.
    pub error: f64,
    /// The time up to which the error is under `tol`, or else 1 %.
    pub holds_until: f64,
}

/// Steps a twin beside a run, and measures the run's error.
pub struct Estimator {
    /// `None` once the twin has blown up.
    twin: Option<Twin>,
    calibration: Calibration,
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
    /// `None` in a run that began before every quantity had an estimate.
    comparison: Option<Comparison>,
    /// The echoes that the run misses. The twin then misses them too, so the distance between the two does not show them.
    echoes: Echoes,
    /// The error that the run's missed echoes have made in e_pot.
    echoes_in_e_pot: Track,
    /// The echoes that the twin misses. They will show in the distance, and the search is told of them ahead.
    echoes_of_twin: Echoes,
    /// When the twin blew up.
    lost_at: Option<f64>,
}

#[derive(Serialize, Deserialize)]
struct SavedEstimator {
    tally: ErrorTally,
    twin: Option<Opaque>,
}

impl Estimator {
    /// For a run that starts as `first`. Its twin runs on `backend`.
    pub fn new(case: &Case, backend: &Backend, first: State) -> Result<Self> {
        let mut distance = Distance::new(case);
        distance.see(case, first.observation);
        let tally = ErrorTally {
            t: 0.0,
            to_twin: distance.clone(),
            in_windows: distance,
            unseen_in_time: InTime::new(case),
            comparison: Some(Comparison::new(case)),
            echoes: Echoes::new(case),
            echoes_in_e_pot: Track::default(),
            echoes_of_twin: Echoes::new(case),
            lost_at: None,
        };
        let mut estimator = Self {
            twin: Twin::new(case, backend, None, TwinChain::Kept)?,
            calibration: Calibration::of(case),
            unseen_in_space: space::unseen_in_space(case, plane::WOUND).map(unseen::unless_seen),
            rounding_energy: rounding_energy(case),
            seed: case.scales.perturbation / precision_of(case).epsilon(),
            tally,
        };
        estimator.compare(case, first);
        Ok(estimator)
    }

    /// After a step of the run's `solver` to `now`, which has led to `accounts`.
    pub fn follow(&mut self, case: &Case, now: Interval, solver: &mut dyn Solver, accounts: &Accounts) -> Result<()> {
        let ErrorTally { t, to_twin, in_windows, unseen_in_time, comparison, echoes, echoes_in_e_pot, .. } =
            &mut self.tally;
        if let Some(comparison) = comparison {
            echoes.look(case, solver, now, |species| comparison.error_in_density(case, self.calibration, species))?;
        }
        let run = solver.observation();
        // A field that lacks δE has an energy that is off by up to 2E·δE + δE².
        let missed = echoes.e_pot_until(run.t);
        echoes_in_e_pot.add(run.t, missed + 2.0 * (missed * accounts.latest.e_pot.abs()).sqrt());
        unseen_in_time.add(case, [std::mem::replace(t, run.t), run.t]);
        to_twin.see(case, run);
        in_windows.see(case, run);
        solver.check().into_iter().for_each(|check| in_windows.add_up(case, run, check));
        let Some(twin) = self.twin.take_if(|twin| twin.is_due(now)) else { return Ok(()) };
        self.twin = twin.follow(now)?;
        self.compare(case, State { observation: run, accounts });

        let (Some(twin), Some(comparison)) = (&mut self.twin, &mut self.tally.comparison) else { return Ok(()) };
        if now.is_at_stop() {
            comparison.add_snapshot(case, [(case, solver), (&twin.case, twin.solver.as_mut())])?;
        }
        let seen = |species| comparison.error_in_density(case, self.calibration, species);
        self.tally.echoes_of_twin.look(&twin.case, twin.solver.as_mut(), now, seen)
    }

    /// From now on, the distance to the twin counts only as it is after this time. Returns the error so far.
    pub fn forget_the_past(&mut self) -> f64 {
        let error = self.error();
        if self.twin.is_some() {
            self.tally.to_twin.forget();
            self.tally.comparison.iter_mut().for_each(Comparison::forget);
        }
        error
    }

    /// The twin's last state, if it is coarser than its run.
    pub fn coarse_twin(&self, case: &Case) -> Option<&Observation> {
        self.twin.as_ref().filter(|_| !twin::is_finer(case)).map(|twin| twin.solver.observation())
    }

    /// The twin has just come to the time of `run`, or has blown up on the way.
    fn compare(&mut self, case: &Case, run: State) {
        let ErrorTally { to_twin, comparison, lost_at, .. } = &mut self.tally;
        let Some(twin) = self.twin.as_ref().map(Twin::state) else {
            to_twin.lose(run.observation.t);
            *lost_at = Some(run.observation.t);
            return;
        };
        to_twin.compare(case, run.observation, twin.observation);
        comparison.iter_mut().for_each(|comparison| comparison.add(case, [run, twin]));
    }

    /// The twin's solver, if it can be zoomed at the time that the run has come to.
    #[cfg(feature = "python")]
    pub fn level_twin(&mut self) -> Option<(&mut dyn Solver, Calibration)> {
        let t = self.tally.t;
        let is_level = |twin: &&mut Twin| (twin.solver.observation().t - t).abs() <= crate::case::shares::ROUND_OFF * t;
        Some((self.twin.as_mut().filter(is_level)?.solver.as_mut(), self.calibration))
    }

    pub fn twin_chains(&mut self) -> Result<Option<TwinChains>> {
        let Some(twin) = &mut self.twin else { return Ok(None) };
        let resolution = space::Resolution::of(&twin.case);
        let settings = TwinSettings { resolution, calibration: self.calibration, chain: twin.chain };
        Ok(Some(TwinChains { settings, lineages: twin.solver.lineages()? }))
    }

    /// The shares of what the case gives that the run has missed up to `t`: in x, in v and in t.
    fn unseen_until(&self, t: f64) -> [f64; 3] {
        [self.unseen_in_space[0], self.unseen_in_space[1], self.tally.unseen_in_time.until(t)]
    }

    /// The run's error up to `t`, if its twin is that far `apart`: in the [`Measure`], and in the potential.
    fn errors_at(&self, apart: &Distance, t: f64) -> [f64; 2] {
        [apart.until(t), apart.in_potential_until(t)].map(|distance| self.calibration.error(distance))
    }

    /// The error that missed echoes have made in e_pot up to `t`, over its peak.
    fn echo_in_e_pot(&self, t: f64) -> f64 {
        self.tally.to_twin.share_of_e_pot(self.tally.echoes_in_e_pot.greatest_until(t))
    }

    fn noise(&self) -> Noise {
        let to_twin = &self.tally.to_twin;
        let (Noise { least, most }, grown) = (to_twin.noise(self.rounding_energy), to_twin.grown_noise(self.seed));
        Noise { least: least.max(grown), most: most.max(grown) }
    }

    /// The error in the [`Measure`] up to `t` that the twin does not show.
    fn floor_until(&self, t: f64) -> f64 {
        let ErrorTally { to_twin, in_windows, .. } = &self.tally;
        let (distance, Noise { least, most }) = (to_twin.until(t), self.noise());
        // A finer run has no less round-off than its twin.
        let round_off = distance.clamp(least, most);
        let echo = self.echo_in_e_pot(t);
        self.unseen_until(t).into_iter().chain([in_windows.until(t), echo]).fold(round_off, f64::max)
    }

    /// The greatest error up to `t`, over the peak so far.
    fn until(&self, t: f64) -> f64 {
        self.errors_at(&self.tally.to_twin, t).into_iter().fold(self.floor_until(t), f64::max)
    }

    pub fn error(&self) -> f64 {
        self.until(f64::INFINITY)
    }

    pub fn measure(&self) -> Measure {
        let [in_measure, potential] = self.errors_at(&self.tally.to_twin, f64::INFINITY);
        if potential > in_measure && potential >= self.error() {
            Measure::Potential
        } else if self.tally.to_twin.in_neutrals() > 0.0
            && self.calibration.error(self.tally.to_twin.in_neutrals()) >= self.error()
        {
            Measure::Rho
        } else {
            self.tally.to_twin.measure
        }
    }

    fn holds_until(&self, bound: f64) -> f64 {
        let ErrorTally { to_twin, in_windows, unseen_in_time, echoes_in_e_pot, .. } = &self.tally;
        let missed = unseen_in_time.tracks().flat_map(Track::times).chain(echoes_in_e_pot.times());
        to_twin.times().chain(in_windows.times()).chain(missed).filter(|&t| self.until(t) <= bound).fold(0.0, f64::max)
    }

    pub fn estimate(&self, case: &Case) -> Estimate {
        let under_tol = Demand::all(case).into_iter().filter(|demand| demand.is_under_tol());
        let times = under_tol.map(|demand| self.holds_in(case, demand, demand.goal(case)));
        Estimate { error: self.error(), holds_until: times.fold(self.tally.t, f64::min) }
    }

    pub fn save(&mut self) -> Result<Saved> {
        let twin = self.twin.as_mut().map(Twin::save).transpose()?;
        let (twin, arrays) = twin.map(|twin| (twin.scalars, twin.arrays)).unzip();
        Ok(Saved::new(&SavedEstimator { tally: self.tally.clone(), twin }, arrays.unwrap_or_default()))
    }

    /// `lineages` are the twin's, which goes on on `backend`.
    pub fn restore(&mut self, case: &Case, backend: &Backend, saved: Saved, lineages: Vec<Lineage>) -> Result<()> {
        let (SavedEstimator { tally, twin }, arrays) = saved.open()?;
        if tally.comparison.as_ref().is_some_and(|comparison| !comparison.fits(case)) {
            return Err(mismatch());
        }
        self.tally = tally;
        let Some(twin) = twin else {
            self.twin = None;
            return Ok(());
        };
        let (saved, arrays) = arrays.rest(twin).open::<SavedTwin>()?;
        if saved.chain == TwinChain::Dropped {
            self.twin = Twin::new(case, backend, None, saved.chain)?;
        }
        self.twin.as_mut().ok_or_else(mismatch)?.restore(saved, arrays.0.collect(), lineages)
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
                let estimator = Estimator::new(&run.case, &backend, run.state());
                run.estimator = Some(estimator.unwrap());
                (0..20).try_for_each(|_| run.step().map(drop)).unwrap();
                run.error_estimate().unwrap()
            });
            assert!((found / expected - 1.0).abs() < 0.02, "{name}: {found} for {expected}");
        }
    }
}
