//! Which directions an error comes from. A case's twin is run beside one more twin for each direction, which has the
//! case's own resolution there. What that changes is the direction's part of the error.
//!
//! These *trial runs* write no files and trace no zoom, so together they take about as long as the case itself.

use super::calibration::Calibration;
use super::comparison::Comparison;
use super::demands::Demand;
use super::directions::Direction;
use super::distance::Distance;
use super::gaps::State;
use super::search::Listener;
use super::teams::Teams;
use super::twin::{Twin, TwinChain};
use crate::case::{Case, Observable, Reading};
use crate::engine::{Backend, Device, Precision, Request};
use crate::error::Result;
use crate::grid::max_abs;
use crate::schedule::Interval;
use crate::simulation::diagnostics::Accounts;
use crate::simulation::space;
use crate::solver::Observation;

/// The trial runs go side by side through a stretch of steps, whose states are kept until they have been compared.
/// A stretch has about this many nodes in x times steps, and a run has at least so many stretches.
const COLUMNS_IN_STRETCH: usize = 1 << 19;
const FEWEST_STRETCHES: usize = 4;
/// Trial runs are given up once the error of the measure has passed this, as their later parts would be noise.
pub const HOPELESS: f64 = 0.2;

/// A part that is under this share of every goal is not measured again on the next rung.
const SETTLED: f64 = 0.05;

/// For each of [`Demand::all`], the part of each of [`Direction::all`] in its error.
#[derive(Clone)]
pub struct Parts {
    pub of_demands: Vec<Vec<f64>>,
    /// For each demand, the part of f32's round-off. It is empty unless it was asked for.
    pub of_round_off: Vec<f64>,
    /// How far the trial runs went. If that is not to the end, only the measure has been judged.
    pub t: f64,
    /// Whether the coarsest blew up.
    was_lost: bool,
}

/// A trial run. `twin` is `None` once it has blown up.
struct Trial {
    twin: Option<Twin>,
    /// In the last stretch, at the times of the coarsest twin's steps.
    states: Vec<(Observation, Accounts)>,
    /// How far it has been from the coarsest twin.
    distance: Distance,
    comparison: Comparison,
}

impl Trial {
    fn new(case: &Case, backend: &Backend, kept: Option<&Direction>, chain: TwinChain) -> Result<Self> {
        let twin = Twin::new(case, backend, kept, chain)?;
        let mut trial =
            Self { twin, states: Vec::new(), distance: Distance::new(case), comparison: Comparison::new(case) };
        trial.keep_state();
        Ok(trial)
    }

    fn keep_state(&mut self) {
        let state = self.twin.as_ref().map(Twin::state);
        self.states.extend(state.map(|state| (state.observation.clone(), state.accounts.clone())));
    }

    fn advance(&mut self, stretch: &[Interval]) -> Result<()> {
        for &now in stretch {
            if let Some(twin) = self.twin.take_if(|twin| twin.is_due(now)) {
                self.twin = twin.follow(now)?;
            }
            if now.ends_pair() {
                self.keep_state();
            }
        }
        Ok(())
    }

    fn compare(&mut self, case: &Case, coarsest: &[(Observation, Accounts)]) {
        for (finer, coarse) in std::mem::take(&mut self.states).iter().zip(coarsest) {
            self.distance.see(case, &finer.0);
            self.distance.compare(case, &finer.0, &coarse.0);
            self.comparison.add(case, [finer, coarse].map(|(observation, accounts)| State { observation, accounts }));
            if case.numerics.steady_since.is_some_and(|since| finer.0.t <= since) {
                self.distance.forget();
                self.comparison.forget();
            }
        }
    }

    /// The error in `demand` that its distance from the coarsest twin stands for.
    fn part(&self, case: &Case, demand: Demand) -> f64 {
        let (calibration, end) = (Calibration::of(case), f64::INFINITY);
        let Some((observable, strictness)) = demand.observable() else {
            return calibration.error(max_abs([self.distance.until(end), self.distance.in_potential_until(end)]));
        };
        calibration
            .in_quantity(observable, strictness)
            .error(self.comparison.distance(case, observable, strictness, end))
    }
}

impl Parts {
    /// Whether the `part` of any demand's error is worth measuring again.
    fn matters(&self, case: &Case, part: impl Fn(usize) -> Option<f64>) -> bool {
        let is_settled =
            |(index, demand): (usize, Demand)| part(index).is_some_and(|part| part <= SETTLED * demand.goal(case));
        // Runs that are wholly apart in one direction hide what the others would do.
        let is_hopeless = self.of_demands[Demand::MAIN].iter().any(|&part| part > HOPELESS);
        is_hopeless || self.t < case.t_end() || !Demand::all(case).into_iter().enumerate().all(is_settled)
    }

    /// For a whole run of `case`. The trial runs are on `backend`. If the same case is given `in_f64`, its twin is one more.
    /// The parts that were settled on the rung `below` are taken from there.
    pub fn measure(
        case: &Case,
        in_f64: Option<&Case>,
        below: Option<&Self>,
        backend: &Backend,
        listener: &mut dyn Listener,
    ) -> Result<Self> {
        let (directions, demands) = (Direction::all(case), Demand::all(case));
        let is_open = |&direction: &usize| {
            below.is_none_or(|below| below.matters(case, |index| Some(below.of_demands[index][direction])))
        };
        let tried: Vec<usize> = (0..directions.len()).filter(is_open).collect();
        let in_f64 = in_f64
            .filter(|_| below.is_none_or(|below| below.matters(case, |index| below.of_round_off.get(index).copied())));
        let on_cpu = Request::new(&Device::Cpu).open(Precision::F64)?;
        let mut runs: Vec<_> = tried.iter().map(|&direction| (case, backend, Some(&directions[direction]))).collect();
        // The coarsest is the quickest, and so comes last.
        runs.extend(in_f64.map(|in_f64| (in_f64, &on_cpu, None)).into_iter().chain([(case, backend, None)]));
        let (trials, t) = run_side_by_side(case, backend, runs, listener)?;

        let [finer @ .., coarsest] = &trials[..] else { unreachable!("one is the coarsest") };
        let part = |trial: &Trial, demand: Demand| match coarsest.twin {
            // If the coarsest blew up, the cause is in whichever direction saves it. If none does, or if that did not
            // help on the rung below, it is in all.
            None => f64::from(
                demand == Demand::Measure
                    && (trial.twin.is_some() || are_all_lost(finer) || below.is_some_and(|below| below.was_lost)),
            ),
            Some(_) if t < case.t_end() && demand != Demand::Measure => 0.0,
            Some(_) => trial.part(case, demand),
        };
        let (refined, in_f64) = finer.split_at(tried.len());
        let mut found = below.cloned().unwrap_or_else(|| Self {
            of_demands: vec![vec![0.0; directions.len()]; demands.len()],
            of_round_off: Vec::new(),
            t,
            was_lost: false,
        });
        if let [trial] = in_f64 {
            found.of_round_off = demands.iter().map(|&demand| part(trial, demand)).collect();
        }
        for (index, (parts, &demand)) in found.of_demands.iter_mut().zip(&demands).enumerate() {
            // Any two runs differ by their round-off. Runs that it has wholly parted say nothing of its size.
            let noise =
                found.of_round_off.get(index).copied().filter(|&noise| noise < demand.goal(case)).unwrap_or(0.0);
            for (trial, &direction) in refined.iter().zip(&tried) {
                parts[direction] = (part(trial, demand) - noise).max(0.0);
            }
        }
        Ok(Self { t, was_lost: coarsest.twin.is_none(), ..found })
    }
}

fn are_all_lost(trials: &[Trial]) -> bool {
    !trials.is_empty() && trials.iter().all(|trial| trial.twin.is_none())
}

/// Takes a trial for each of `runs` to the end of `case`, or to where they have failed, and compares each with the last.
/// A run is a case, its backend, and the direction that its twin keeps. Returns the trials, and the time that they reached.
fn run_side_by_side(
    case: &Case,
    backend: &Backend,
    runs: Vec<(&Case, &Backend, Option<&Direction>)>,
    listener: &mut dyn Listener,
) -> Result<(Vec<Trial>, f64)> {
    let watches_f = (0..case.species.len()).any(|species| Observable::Species(species, Reading::F).is_watched(case));
    let chain = if watches_f { TwinChain::Kept } else { TwinChain::Dropped };
    let teams = Teams::new(backend, runs.len())?;
    let mut trials = teams.each(runs, |(case, backend, kept)| Trial::new(case, backend, kept, chain))?;
    let steps = (case.t_end() / case.numerics.dt) as usize;
    let length = (COLUMNS_IN_STRETCH / space::columns(case)).min(steps / FEWEST_STRETCHES).max(2);
    let mut now = Interval::default();
    loop {
        listener.stepped()?;
        let mut stretch = Vec::new();
        while stretch.is_empty() || !now.is_at_stop() && (stretch.len() < length || !now.ends_pair()) {
            now = now.advanced(&case.numerics);
            stretch.push(now);
        }
        teams.each(trials.iter_mut().collect(), |trial| trial.advance(&stretch))?;
        let [finer @ .., coarsest] = &mut trials[..] else { unreachable!("one is the coarsest") };
        let states = std::mem::take(&mut coarsest.states);
        teams.each(finer.iter_mut().collect(), |trial| {
            trial.compare(case, &states);
            Ok(())
        })?;
        if let Some(coarse) = coarsest.twin.as_mut().filter(|_| watches_f && now.is_at_stop()) {
            for Trial { twin, comparison, .. } in finer.iter_mut() {
                let Some(twin) = twin else { continue };
                let solvers = [twin, &mut *coarse].map(|Twin { case, solver, .. }| (&*case, solver.as_mut() as _));
                comparison.add_snapshot(case, solvers)?;
            }
        }
        let t = now.time();
        let is_hopeless =
            |trial: &Trial| trial.part(case, Demand::Measure) > HOPELESS && !trial.distance.may_grow(0.5 * t);
        if t >= case.t_end() || are_all_lost(finer) || coarsest.twin.is_some() && finer.iter().any(is_hopeless) {
            return Ok((trials, t));
        }
    }
}
