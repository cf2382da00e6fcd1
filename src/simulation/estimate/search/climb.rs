//! The climb: trial runs measure the parts of a rung's errors, and those choose the next rung.

use serde::{Deserialize, Serialize};

use super::{Listener, Search, Start};
use crate::case::Case;
use crate::engine::{Backend, Precision, Request};
use crate::error::Result;
use crate::simulation::estimate::demands::Demand;
use crate::simulation::estimate::directions::{Direction, Notches};
use crate::simulation::estimate::ladder::{AIM, Forecast};
use crate::simulation::estimate::parts::{HOPELESS, Parts};
use crate::simulation::estimate::settings::{fits, in_f64};
use crate::simulation::estimate::{Convergence, Estimator, flags};
use crate::simulation::space::{self, SECONDS_PER_WORK, cost, work};
use crate::text::duration;

/// In a costly case, the moments and the fluxes that nobody has asked for are refined within this share of the budget.
const FOR_GUARDED: f64 = 0.25;
/// A goal that seems out of reach may only be unresolved as yet. It is pursued within this share of its budget.
const ON_THE_OFF_CHANCE: f64 = 0.1;
/// The parts of a large error say little of how far there is to go, so a rung has at most twice the resolution of the last.
const LARGEST_LEAP: u32 = 2;

/// What the search carries from rung to rung.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Climb {
    /// The parts that the last trial runs found, and how far the case has been refined since.
    pub earlier: Option<(Vec<Vec<f64>>, Notches)>,
    /// The places in [`Demand::all`] of the demands that are out of reach.
    pub forgone: Vec<usize>,
    /// The flags that should meet those, and what they would cost.
    pub remedy: Option<String>,
    /// Whether the user has been told that the goal is out of reach.
    has_told: bool,
}

impl Search {
    /// Climbs from `start` by trial runs, until a rung is worth running. `None` if that is `start` itself.
    /// `failed` has the estimator of a run of `start`, and the errors that were too large in it.
    pub(super) fn climb_from(
        &mut self,
        start: &Case,
        mut failed: Option<(&Estimator, &[(Demand, f64)])>,
        backend: &Backend,
        listener: &mut dyn Listener,
    ) -> Result<Option<Case>> {
        let (mut finer, mut below): (Option<Case>, _) = (None, None);
        let has_ended = failed.is_some_and(|(estimator, _)| estimator.tally.t >= start.t_end());
        loop {
            let case = finer.as_ref().unwrap_or(start);
            listener.trying(case)?;
            let may_take_f64 = self.free_precision && case.numerics.precision == Precision::F32;
            let in_f64 = may_take_f64.then(|| in_f64(case, &backend.request)).flatten();
            let parts =
                Parts::measure(case, in_f64.as_ref(), below.as_ref(), &space::twin_backend(case, backend), listener)?;
            let Parts { of_demands, of_round_off, t, .. } = below.insert(parts).clone();
            // Round-off shows in every other part too, and finer settings have more of it. Runs that are wholly apart
            // are unstable or chaotic, and part at any rounding.
            let is_spoilt = |(part, demand): (&f64, Demand)| {
                demand.is_under_tol() && ((1.0 - AIM) * demand.goal(case)..HOPELESS).contains(part) && t >= case.t_end()
            };
            if in_f64.is_some() && of_round_off.iter().zip(Demand::all(case)).any(is_spoilt) {
                (finer, failed, below, self.climb.earlier) = (in_f64, None, None, None);
                continue;
            }
            let forecasts = self.forecasts(case, &of_demands, failed.take());
            let (notches, is_enough) = self.next_rung(case, &forecasts, &backend.request);
            let is_top = notches.iter().all(|&count| count == 0);
            // A run that has ended, and is kept, says what is out of reach in its warning.
            self.climb.has_told |= has_ended && is_top && finer.is_none();
            if is_top || is_enough && t >= case.t_end() {
                self.tell_of_forgone(case, &forecasts, &notches, listener);
            }
            if is_top {
                return Ok(finer);
            }
            let next = self.refined(case, &notches).discretised();
            self.climb.earlier = Some((of_demands, notches));
            if is_enough && t >= case.t_end() {
                return Ok(Some(next));
            }
            finer = Some(next);
        }
    }

    /// A forecast for each demand, from the `parts` of its error. If a run has `failed`, its own errors count.
    fn forecasts(
        &self,
        case: &Case,
        parts: &[Vec<f64>],
        failed: Option<(&Estimator, &[(Demand, f64)])>,
    ) -> Vec<Forecast> {
        let directions = Direction::all(case);
        let forecast = |(index, demand): (usize, Demand)| {
            let earlier =
                self.climb.earlier.as_ref().and_then(|(parts, notches)| Some((&parts.get(index)?[..], &notches[..])));
            let mut forecast = Forecast::new(demand.goal(case), parts[index].clone(), Convergence::of(case), earlier);
            let Some((estimator, unmet)) = failed else { return forecast };
            let unseen = estimator.unseen_until(f64::INFINITY);
            for (part, direction) in forecast.parts.iter_mut().zip(&directions) {
                *part = part.max(unseen[direction.dimension() as usize]);
            }
            let explained: f64 = forecast.parts.iter().sum();
            // An early error is a share of the peak so far, and the trial runs know the peak of the whole run.
            let has_passed = estimator.tally.t < case.t_end() && explained <= forecast.goal;
            match unmet.iter().find(|(known, _)| *known == demand).filter(|_| !has_passed) {
                // What the parts do not explain is the error of the windows, whose tolerance is refined with x and with v.
                Some((_, error)) => {
                    let in_space = directions.len() - 1;
                    let left = (error - explained).max(0.0) / in_space as f64;
                    forecast.parts[..in_space].iter_mut().for_each(|part| *part += left);
                    let short_by = (error / forecast.as_it_is()).max(1.0);
                    forecast.parts.iter_mut().for_each(|part| *part *= short_by);
                }
                None if estimator.tally.t >= case.t_end() && !self.climb.forgone.contains(&index) || has_passed => {
                    forecast.parts.fill(0.0)
                }
                None => {}
            }
            forecast
        };
        Demand::all(case).into_iter().enumerate().map(forecast).collect()
    }

    /// The refinement of `case` that comes next, and whether it is foreseen to meet all the goals that are within reach.
    fn next_rung(&mut self, case: &Case, forecasts: &[Forecast], request: &Request) -> (Notches, bool) {
        let (free, budget) = (self.free_directions(case), self.budget(case));
        let within = |notches: &[u32], budget: f64| {
            let finer = self.refined(case, notches);
            cost(&finer) <= budget && fits(&finer, request)
        };
        let demands = Demand::all(case);
        let ladder = |index: usize, start: &[u32]| {
            forecasts[index].ladder(start, &free, |notches| work(&self.refined(case, notches))).unwrap_or_default()
        };
        // A refinement aims well within the goal, since it is a forecast. A rung that has been tried need only meet it,
        // unless a margin is cheap, as it is for the demands that have only a share of the budget.
        let is_met = |index: usize, notches: &[u32]| {
            let has_margin = !demands[index].is_under_tol() || notches.iter().any(|&count| count > 0);
            forecasts[index].after(notches) <= forecasts[index].goal * if has_margin { AIM } else { 1.0 }
        };
        // Each demand that `tol` bounds adds the refinement that it needs, if that is within the budget beside those
        // before it. The others are met together or not at all, since the run warns if it misses any.
        let bounded = demands.partition_point(|demand| demand.is_under_tol());
        let for_guarded = if self.start == Start::FirstGuess { budget } else { FOR_GUARDED * budget };
        let groups =
            (0..bounded).map(|index| (index..index + 1, budget)).chain([(bounded..demands.len(), for_guarded)]);
        let (mut path, mut is_planned) = (vec![vec![0; free.len()]], true);
        for (group, budget) in groups {
            let so_far = path[path.len() - 1].clone();
            // Nor are the others worth a cost while the run's own goal is out of reach.
            if group.start == bounded && forecasts[Demand::MAIN].after(&so_far) > forecasts[Demand::MAIN].goal {
                break;
            }
            let mut rungs = Vec::new();
            for index in group.clone() {
                let start = rungs.last().unwrap_or(&so_far);
                rungs.extend(if is_met(index, start) { Vec::new() } else { ladder(index, start) });
            }
            rungs.truncate(rungs.partition_point(|notches| within(notches, budget)));
            if group
                .into_iter()
                .any(|index| forecasts[index].after(rungs.last().unwrap_or(&so_far)) > forecasts[index].goal)
            {
                rungs.truncate(rungs.partition_point(|notches| within(notches, ON_THE_OFF_CHANCE * budget)));
                is_planned &= rungs.is_empty();
            }
            path.extend(rungs);
        }
        let top = &path[path.len() - 1];
        let is_forgone = |&index: &usize| forecasts[index].after(top) > forecasts[index].goal;
        let forgone: Vec<usize> = (0..demands.len()).filter(is_forgone).collect();
        let is_near = |notches: &&Notches| notches.iter().all(|&count| count <= LARGEST_LEAP);
        let next = path.iter().take_while(is_near).last().unwrap_or(top).clone();
        let is_enough = is_planned && next == *top;
        self.climb.forgone = forgone;
        (next, is_enough)
    }

    /// Says if a demand that `tol` bounds will stay over its goal once `case` is refined by `notches`, and what would meet it.
    fn tell_of_forgone(&mut self, case: &Case, forecasts: &[Forecast], notches: &[u32], listener: &mut dyn Listener) {
        self.climb.remedy = self.remedy_for_forgone(case, forecasts, notches);
        let demands = Demand::all(case);
        // The others are judged by the run itself, which warns if it misses them.
        let Some(&first) = self.climb.forgone.first().filter(|&&first| demands[first].is_under_tol()) else { return };
        if std::mem::replace(&mut self.climb.has_told, true) {
            return;
        }
        let name = demands[first].observable().map(|(observable, _)| format!(" of {}", observable.name(case)));
        let advice = match self.remedy() {
            Some(remedy) => format!("To reach it, use {remedy}"),
            None if case.numerics.tol.is_some() => {
                "No settings are sure to reach it: raise --tol, or lower --t-end".to_owned()
            }
            None => {
                "No settings are sure to reach it: lower --t-end, or give --tol, which has a larger budget".to_owned()
            }
        };
        listener.tell(&format!(
            "the goal of {:e} is out of reach within the budget of {}: the error estimate{} will be about {:.1e}. {advice}",
            forecasts[first].goal,
            duration(self.budget(case) * SECONDS_PER_WORK),
            name.unwrap_or_default(),
            forecasts[first].after(notches).min(1.0),
        ));
    }

    /// The flags that should meet the forgone demands, and their cost. Runs that are wholly apart foretell nothing.
    fn remedy_for_forgone(&self, case: &Case, forecasts: &[Forecast], notches: &[u32]) -> Option<String> {
        let (free, mut enough) = (self.free_directions(case), notches.to_vec());
        for forecast in self.climb.forgone.iter().map(|&index| &forecasts[index]) {
            let ladder = forecast.ladder(&enough, &free, |notches| work(&self.refined(case, notches)))?;
            enough = ladder.into_iter().last().unwrap_or(enough);
            if forecast.after(&enough) > forecast.goal {
                return None;
            }
        }
        let is_converging = forecasts[Demand::MAIN].after(notches) < HOPELESS;
        let finer = Some(self.refined(case, &enough))
            .filter(|finer| enough != notches && is_converging && space::is_within_limits(finer))?;
        Some(format!("{}, which should take about {}", flags(&finer), duration(space::seconds(&finer))))
    }
}
