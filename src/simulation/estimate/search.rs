//! The climb to a run's goal: to `tol`, or to 1 % in the settings that the case leaves open.
//!
//! A cheap case runs with its first guess. A costly one starts from its coarsest settings, and climbs by trial runs until
//! they meet the goal. Either is then looked at early, at its end, and as soon as it is about to miss an echo.
//! If it fails, it climbs on from there, and starts again.

use serde::{Deserialize, Serialize};

use super::demands::Demand;
use super::directions::{Dimension, Direction, Notches, notches_in, refined};
use super::ladder::{AIM, Forecast};
use super::parts::{HOPELESS, Parts};
use super::settings::{fits, goal, in_f64, may_be_round_off, noted, round_off};
use super::{Convergence, Estimator, unseen};
use crate::case::{Case, Method};
use crate::engine::{Backend, Precision, Request};
use crate::error::Result;
use crate::simulation::plane::{self, SECONDS_PER_WORK, cost, describe, work};
use crate::simulation::warning::Warnings;
use crate::text::{duration, short};

/// The share of a run after which it is first looked at.
const EARLY: f64 = 0.1;
/// A first guess is kept if it is no more work than this.
const CHEAP: f64 = 4.0 / SECONDS_PER_WORK;
/// A run may always be refined up to this cost, or to that of its first guess.
const AFFORDABLE: f64 = 20.0 / SECONDS_PER_WORK;
/// With `tol`, the budget is this many times that.
const GROWTH_FOR_TOL: f64 = 16.0;
/// The moments and the fluxes that nobody has asked for are refined within this share of the budget.
const FOR_GUARDED: f64 = 0.25;
/// A goal that seems out of reach may only be unresolved as yet. It is pursued within this share of its budget.
const ON_THE_OFF_CHANCE: f64 = 0.1;
/// The parts of a large error say little of how far there is to go, so a rung has at most twice the resolution of the last.
const LARGEST_LEAP: u32 = 2;

/// Told of the search as it goes. An error from it ends the search.
pub trait Listener {
    /// Called before the trial runs of `case`.
    fn trying(&mut self, _case: &Case) -> Result<()> {
        Ok(())
    }

    fn stepped(&mut self) -> Result<()> {
        Ok(())
    }

    fn tell(&mut self, _news: &str) {}
}

impl Listener for () {}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Search {
    /// What the search may refine.
    free: Vec<Dimension>,
    /// The species whose streams it may refine.
    free_streams: Vec<usize>,
    /// Whether it may choose the precision.
    free_precision: bool,
    /// The cost of the first guess.
    first_cost: f64,
    /// When the run is next looked at. At zero, its settings are yet to be tried.
    due: f64,
    #[serde(default)]
    climb: Climb,
}

/// What the search carries from rung to rung.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Climb {
    start: Start,
    /// The parts that the last trial runs found, and how far the case has been refined since.
    earlier: Option<(Vec<Vec<f64>>, Notches)>,
    /// The places in [`Demand::all`] of the demands that are out of reach.
    forgone: Vec<usize>,
    /// The flags that should meet those, and what they would cost.
    remedy: Option<String>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Start {
    #[default]
    FirstGuess,
    /// The outputs then grow with the base, unless the case has fixed `fields_cells`.
    Coarsest { names_fields: bool },
}

pub enum Verdict {
    GoOn,
    /// Nothing more will be refined.
    Settled,
    StartAgain(Box<Case>),
}

/// What the search may refine.
fn free_dimensions(case: &Case) -> Vec<Dimension> {
    let is_free = |dimension: &Dimension| match dimension {
        _ if case.numerics.tol.is_some() => true,
        Dimension::X | Dimension::V => !case.names_grids(),
        Dimension::T => !case.names_step(),
    };
    [Dimension::X, Dimension::V, Dimension::T].into_iter().filter(is_free).collect()
}

impl Search {
    /// `None` if the case leaves nothing to refine.
    pub fn of(case: &Case) -> Option<Self> {
        let free = free_dimensions(case);
        let free_precision = case.numerics.tol.is_some() || !case.sets_precision();
        let is_open = !free.is_empty() || free_precision && may_be_round_off(case, goal(case), 0.0);
        (is_open && case.numerics.estimate && case.numerics.method == Method::Cmm).then(|| Self {
            free,
            free_streams: case.free_streams(),
            free_precision,
            first_cost: cost(case),
            due: EARLY * case.t_end(),
            climb: Climb::default(),
        })
    }

    /// Whether a run that cannot start again should be tried out first.
    pub fn is_worth_a_trial(&self, case: &Case) -> bool {
        case.numerics.tol.is_some() || 2.0 * cost(case) <= AFFORDABLE
    }

    /// Whether the run has the coarsest settings, which it is yet to climb from.
    pub fn is_yet_to_climb(&self) -> bool {
        self.due == 0.0
    }

    /// What would meet the demands that were found to be out of reach.
    pub fn remedy(&self) -> Option<&str> {
        self.climb.remedy.as_deref()
    }

    /// The most that a refined run of `case` may cost.
    pub fn budget(&self, case: &Case) -> f64 {
        AFFORDABLE.max(self.first_cost) * if case.numerics.tol.is_some() { GROWTH_FOR_TOL } else { 1.0 }
    }

    /// The settings that `case` starts from, mended in what is known to fail before any step.
    pub fn prepare(&mut self, mut case: Case, request: &Request) -> Result<Case> {
        let first = case.numerics.clone();
        if !case.names_grids() && first.stepping.in_windows() && work(&case) > CHEAP {
            // Coarse nodes could miss what is wrong with the case.
            plane::check_case(&case, &mut Warnings::default())?;
            (self.due, self.climb.start) = (0.0, Start::Coarsest { names_fields: case.names("fields_cells") });
            case = case.coarsest(|coarse| plane::check_case(coarse, &mut Warnings::default()).is_ok());
        }
        if let Some(tol) = first.tol {
            case.numerics.remap_tol = first.remap_tol.min(1e-3);
            if round_off(&case) > 0.2 * tol {
                case = in_f64(&case, request).unwrap_or(case);
            }
        }
        while self.free.contains(&Dimension::X) {
            // The twin must hold a wound wave too.
            let [x, v] = plane::unseen_in_space(&case, 0.5 * plane::WOUND)
                .map(|share| unseen::unless_seen(share) > AIM * goal(&case));
            let is_blind =
                |direction: &Direction| *direction == Direction::X && x || matches!(direction, Direction::V(_)) && v;
            let next = self.refined(&case, &notches_in(&case, 2, is_blind)).discretised();
            if !(x || v) || cost(&next) > self.budget(&case) || !fits(&next, request) {
                break;
            }
            case = next;
        }
        Ok(if case.numerics == first { case } else { noted(case) })
    }

    /// Judges a run of `case` that has come as far as `estimator`. After an error the search is as it was.
    pub fn look(
        &mut self,
        case: &Case,
        estimator: &Estimator,
        backend: &Backend,
        listener: &mut dyn Listener,
    ) -> Result<Verdict> {
        let (t, request) = (estimator.tally.t, &backend.request);
        let foresees_echo = self.free.contains(&Dimension::V) && estimator.foresees_echo(case);
        if t < self.due && !foresees_echo {
            return Ok(Verdict::GoOn);
        }
        let (mut search, mut is_over) = (self.clone(), t >= case.t_end());
        let finer = if foresees_echo {
            listener.tell(&format!(
                "{}: by t = {} the base has lost filaments that come back",
                describe(case),
                short(t)
            ));
            (search.climb.earlier, is_over) = (None, true);
            // A base holds an echo whole or not at all, so the size of the error says nothing of how far there is to go.
            let leap =
                |count| self.refined(case, &notches_in(case, count, |direction| matches!(direction, Direction::V(_))));
            [4, 2].into_iter().map(leap).find(|finer| cost(finer) <= self.budget(case) && fits(finer, request))
        } else if self.is_yet_to_climb() {
            listener.tell("looking for the coarsest settings that meet the goal, by trial runs");
            search.climb_from(case, None, backend, listener)?
        } else {
            search.judge(case, estimator, backend, listener)?
        };
        search.due = if finer.is_some() || self.is_yet_to_climb() { EARLY * case.t_end() } else { case.t_end() };
        *self = search;
        Ok(match finer {
            Some(finer) => Verdict::StartAgain(Box::new(noted(finer.discretised()))),
            None if is_over => Verdict::Settled,
            None => Verdict::GoOn,
        })
    }

    /// The settings that a run should start again with, if it has failed and can be mended.
    fn judge(
        &mut self,
        case: &Case,
        estimator: &Estimator,
        backend: &Backend,
        listener: &mut dyn Listener,
    ) -> Result<Option<Case>> {
        let (t, demands) = (estimator.tally.t, Demand::all(case));
        let mut unmet = estimator.unmet(case, |demand| demand.goal(case));
        unmet.retain(|(demand, _)| !self.climb.forgone.iter().any(|&index| demands.get(index) == Some(demand)));
        if t < case.t_end() {
            // How much a profile varies, and what a flux is late in the run, are known only at the end. And while a wave
            // grows, an error that is a large share of its peak so far may be none of its last.
            unmet.retain(|&(demand, _)| demand == Demand::Measure && !estimator.tally.to_twin.may_grow(0.5 * t));
        }
        let Some(&(first, error)) = unmet.first() else { return Ok(None) };
        let name = estimator.name_of(case, first);
        let finding = format!("{}: an error of about {error:.1e} in {name} by t = {}", describe(case), short(t));
        let may_need_f64 = self.free_precision && may_be_round_off(case, error, estimator.noise().most);
        if let Some(in_f64) = may_need_f64.then(|| in_f64(case, &backend.request)).flatten() {
            listener.tell(&format!("{finding}, which may be round-off"));
            self.climb.earlier = None;
            return Ok(Some(in_f64));
        }
        let free = self.free_directions(case);
        let one_notch =
            |direction: usize| (0..free.len()).map(|other| u32::from(other == direction)).collect::<Notches>();
        let can_afford = |direction: usize| cost(&self.refined(case, &one_notch(direction))) <= self.budget(case);
        if !(0..free.len()).any(|direction| free[direction] && can_afford(direction)) {
            return Ok(None);
        }
        listener.tell(&format!("{finding}; looking for finer settings"));
        self.climb_from(case, Some((estimator, &unmet)), backend, listener)
    }

    /// Climbs from `start` by trial runs, until a rung is worth running. `None` if that is `start` itself.
    /// `failed` has the estimator of a run of `start`, and the errors that were too large in it.
    fn climb_from(
        &mut self,
        start: &Case,
        mut failed: Option<(&Estimator, &[(Demand, f64)])>,
        backend: &Backend,
        listener: &mut dyn Listener,
    ) -> Result<Option<Case>> {
        let (mut finer, mut below): (Option<Case>, _) = (None, None);
        loop {
            let case = finer.as_ref().unwrap_or(start);
            listener.trying(case)?;
            let may_take_f64 = self.free_precision && case.numerics.precision == Precision::F32;
            let in_f64 = may_take_f64.then(|| in_f64(case, &backend.request)).flatten();
            let parts = Parts::measure(case, in_f64.as_ref(), below.as_ref(), &plane::twin_backend(case, backend), listener)?;
            let Parts { of_demands, of_round_off, t } = below.insert(parts).clone();
            if std::env::var("CLIMB").is_ok() {
                eprintln!("  round-off {:.0e}", of_round_off.first().unwrap_or(&0.0));
            }
            // Round-off shows in every other part too, and finer settings have more of it. Runs that are wholly apart
            // are unstable or chaotic, and part at any rounding.
            let is_spoilt = |(part, demand): (&f64, Demand)| {
                demand.is_under_tol() && ((1.0 - AIM) * demand.goal(case)..HOPELESS).contains(part) && t >= case.t_end()
            };
            if of_round_off.iter().zip(Demand::all(case)).any(is_spoilt) {
                (finer, failed, below, self.climb.earlier) = (in_f64, None, None, None);
                continue;
            }
            let forecasts = self.forecasts(case, &of_demands, failed.take());
            let (notches, is_sure) = self.next_rung(case, &forecasts, &backend.request);
            if std::env::var("CLIMB").is_ok() {
                eprintln!(
                    "  {} work {:.2}s t={t} -> {notches:?} {is_sure} forgone {:?}",
                    describe(case),
                    work(case) * SECONDS_PER_WORK,
                    self.climb.forgone
                );
                for (d, f) in Demand::all(case).iter().zip(&forecasts) {
                    if f.parts.iter().sum::<f64>() > 0.008 || *d == Demand::Measure {
                        eprintln!(
                            "      {} {}",
                            d.observable().map_or("M".into(), |(o, _)| o.name(case)),
                            f.parts.iter().map(|p| format!("{p:.0e} ")).collect::<String>()
                        );
                    }
                }
            }
            let is_top = notches.iter().all(|&count| count == 0);
            if is_top || is_sure && t >= case.t_end() {
                self.tell_of_forgone(case, &forecasts, &notches, listener);
            }
            if is_top {
                return Ok(finer);
            }
            let next = self.refined(case, &notches).discretised();
            self.climb.earlier = Some((of_demands, notches));
            if is_sure && t >= case.t_end() {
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

    /// The refinement of `case` that comes next, and whether it should surely meet all the goals that are within reach.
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
        // A refinement aims well within the goal, since it is a forecast. What has been measured need only meet it.
        let is_met = |index: usize, notches: &[u32]| {
            let is_forecast = demands[index].is_under_tol() && notches.iter().any(|&count| count > 0);
            forecasts[index].after(notches) <= forecasts[index].goal * if is_forecast { AIM } else { 1.0 }
        };
        // Each demand that `tol` bounds adds the refinement that it needs, if that is within the budget beside those
        // before it. The others are met together or not at all, since the run warns if it misses any.
        let bounded = demands.partition_point(|demand| demand.is_under_tol());
        let groups = (0..bounded)
            .map(|index| (index..index + 1, budget))
            .chain([(bounded..demands.len(), FOR_GUARDED * budget)]);
        let (mut path, mut is_planned) = (vec![vec![0; free.len()]], true);
        for (group, budget) in groups {
            let so_far = path[path.len() - 1].clone();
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
        let least_gain = Convergence::of(case).least_gain();
        let is_likely = |index: usize| {
            forgone.contains(&index) || forecasts[index].at_worst(&next, least_gain) <= forecasts[index].goal / AIM
        };
        let is_sure = is_planned && next == *top && (0..bounded).all(is_likely);
        self.climb.forgone = forgone;
        (next, is_sure)
    }

    /// Says which demands will stay over their goals once `case` is refined by `notches`, and what would meet them.
    fn tell_of_forgone(&mut self, case: &Case, forecasts: &[Forecast], notches: &[u32], listener: &mut dyn Listener) {
        let (Some(&first), free) = (self.climb.forgone.first(), self.free_directions(case)) else {
            self.climb.remedy = None;
            return;
        };
        let mut enough = Some(notches.to_vec());
        for forecast in self.climb.forgone.iter().map(|&index| &forecasts[index]) {
            enough = enough.and_then(|so_far| {
                let ladder = forecast.ladder(&so_far, &free, |notches| work(&self.refined(case, notches)))?;
                Some(ladder.into_iter().last().unwrap_or(so_far)).filter(|top| forecast.after(top) <= forecast.goal)
            });
        }
        let enough = enough.map(|notches| self.refined(case, &notches)).filter(plane::is_within_limits);
        self.climb.remedy = enough.map(|finer| {
            format!(
                "{}, which should take about {}",
                super::advice::flags(&finer),
                duration(work(&finer) * SECONDS_PER_WORK)
            )
        });
        // The others are judged by the run itself, which warns if it misses them.
        if !Demand::all(case)[first].is_under_tol() {
            return;
        }
        let name =
            Demand::all(case)[first].observable().map_or("the run".to_owned(), |(observable, _)| observable.name(case));
        let (error, others) = (forecasts[first].after(notches).min(1.0), self.climb.forgone.len() - 1);
        let others =
            if others > 0 { format!(", and {others} more quantities will miss their goals") } else { String::new() };
        let remedy = self.remedy().map(|remedy| format!(". To reach it, use {remedy}")).unwrap_or_default();
        listener.tell(&format!(
            "the goal of {:e} is out of reach within the budget of {}: the error of {name} will be about {error:.1e}{others}{remedy}",
            forecasts[first].goal,
            duration(self.budget(case) * SECONDS_PER_WORK)
        ));
    }

    /// For each of [`Direction::all`], whether the search may refine it.
    fn free_directions(&self, case: &Case) -> Vec<bool> {
        let is_free = |direction: &Direction| {
            self.free.contains(&direction.dimension())
                && (*direction != Direction::Streams || !self.free_streams.is_empty())
        };
        Direction::all(case).iter().map(is_free).collect()
    }

    fn refined(&self, case: &Case, notches: &[u32]) -> Case {
        let finer = refined(case, notches, &self.free_streams);
        match self.climb.start {
            Start::FirstGuess => finer,
            Start::Coarsest { names_fields } => finer.with_outputs_on_base(names_fields),
        }
    }
}
