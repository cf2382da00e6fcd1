//! The search for settings that meet a run's goal: `tol`, or 1 % in the settings that the case leaves open.
//!
//! A cheap case runs with its first guess. A costly one starts from its coarsest settings, and climbs by trial runs until
//! they meet the goal. Either is then looked at early, at its end, and as soon as it is about to miss an echo.
//! If it fails, it climbs on from there, and starts again.

mod climb;

use climb::Climb;
use serde::{Deserialize, Serialize};

use super::demands::Demand;
use super::directions::{Dimension, Direction, Notches, notches_in, refined};
use super::ladder::AIM;
use super::settings::{fits, goal, in_f64, may_be_round_off, noted, round_off};
use super::{Estimator, unseen};
use crate::case::shares::FAINT;
use crate::case::{Case, Method};
use crate::engine::{Backend, Request};
use crate::error::Result;
use crate::simulation::plane;
use crate::simulation::space::{self, SECONDS_PER_WORK, cost, describe, work};
use crate::simulation::warning::Warnings;
use crate::text::short;

/// The share of a run after which it is first looked at.
const EARLY: f64 = 0.1;
/// A first guess is kept if it is no more work than this.
const CHEAP: f64 = 4.0 / SECONDS_PER_WORK;
/// A run may always be refined up to this cost, or to that of its first guess.
const AFFORDABLE: f64 = 20.0 / SECONDS_PER_WORK;
/// A steady state can take so long that its first guess would cost hours. That raises the budget to no more than this.
const MOST_UNTIL_STEADY: f64 = 4.0 * AFFORDABLE;
/// With `tol`, the budget is this many times that.
const GROWTH_FOR_TOL: f64 = 16.0;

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
    /// With `until_steady`, the `t_end` that it is the cost for. The run may end far sooner.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    latest_end: Option<f64>,
    /// When the run is next looked at. At zero, its settings are yet to be tried.
    due: f64,
    #[serde(default)]
    start: Start,
    #[serde(default)]
    climb: Climb,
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
            latest_end: case.numerics.until_steady.map(|_| case.t_end()),
            due: EARLY * case.t_end(),
            start: Start::FirstGuess,
            climb: Climb::default(),
        })
    }

    /// Whether a run that cannot start again should be run through once first, to be judged.
    pub fn is_worth_a_rehearsal(&self, case: &Case) -> bool {
        case.numerics.tol.is_some() || self.latest_end.is_some() || 2.0 * cost(case) <= AFFORDABLE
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
        let until_steady = |latest: f64| (self.first_cost * case.t_end() / latest).min(MOST_UNTIL_STEADY);
        let first_cost = self.latest_end.map_or(self.first_cost, until_steady);
        AFFORDABLE.max(first_cost) * if case.numerics.tol.is_some() { GROWTH_FOR_TOL } else { 1.0 }
    }

    /// The settings that `case` starts from, mended in what is known to fail before any step.
    pub fn prepare(&mut self, mut case: Case, request: &Request) -> Result<Case> {
        let first = case.numerics.clone();
        if !case.names_grids() && first.stepping.in_windows() && work(&case) > CHEAP {
            // Coarse nodes could miss what is wrong with the case.
            space::check_case(&case, &mut Warnings::default())?;
            (self.due, self.start) = (0.0, Start::Coarsest { names_fields: case.names("fields_cells") });
            case = case.coarsest(|coarse| space::check_case(coarse, &mut Warnings::default()).is_ok());
        }
        // In two velocities the first guess is the coarsest, and trial runs cost a small part of the run.
        if case.area().is_some() && !self.free.is_empty() {
            self.due = 0.0;
        }
        // Trial runs need an end, and only a run can find when it is steady.
        self.due = self.latest_end.unwrap_or(self.due);
        if let Some(tol) = first.tol {
            case.numerics.remap_tol = first.remap_tol.min(FAINT);
            if round_off(&case) > 0.2 * tol {
                case = in_f64(&case, request).unwrap_or(case);
            }
        }
        while self.free.contains(&Dimension::X) {
            // The twin must hold a wound wave too.
            let [x, v] = space::unseen_in_space(&case, 0.5 * plane::WOUND)
                .map(|share| unseen::unless_seen(share) > AIM * goal(&case));
            let is_blind = |direction: &Direction| {
                direction.dimension() == Dimension::X && x || matches!(direction, Direction::V(_)) && v
            };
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
        if t < self.due.min(case.t_end()) && !foresees_echo {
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
        let share = if finer.is_some() || self.is_yet_to_climb() { EARLY } else { 1.0 };
        search.due = self.latest_end.unwrap_or(share * case.t_end());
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
        if self.climb.forgone.contains(&Demand::MAIN) {
            unmet.retain(|(demand, _)| demand.is_under_tol());
        }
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
        match self.start {
            Start::FirstGuess => finer,
            Start::Coarsest { names_fields } => finer.with_outputs_on_base(names_fields),
        }
    }
}
