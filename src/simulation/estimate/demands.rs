//! The errors that a run is held to: it refines its settings for them, and warns of them.

use super::Estimator;
use super::comparison::Strictness;
use super::settings::goal;
use crate::case::shares::ACCURATE;
use crate::case::{Case, Energy, Observable};
use crate::simulation::plane::Echoes;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Demand {
    /// The run's [`Measure`](super::Measure).
    Measure,
    /// A quantity that `numerics.watch` names.
    Watched(Observable),
    /// A moment or a flux of a species, which every run looks after.
    Guarded(Observable),
}

impl Demand {
    /// The place of [`Self::Measure`] in [`Self::all`].
    pub const MAIN: usize = 0;

    /// The demands that `tol` bounds come first.
    pub fn all(case: &Case) -> Vec<Self> {
        let (watched, others): (Vec<_>, Vec<_>) =
            case.observables().into_iter().partition(|observable| observable.is_watched(case));
        let guarded = others.into_iter().filter(|observable| observable.is_guarded()).map(Self::Guarded);
        [Self::Measure].into_iter().chain(watched.into_iter().map(Self::Watched)).chain(guarded).collect()
    }

    pub fn is_under_tol(self) -> bool {
        !matches!(self, Self::Guarded(_))
    }

    /// The error that it may have.
    pub fn goal(self, case: &Case) -> f64 {
        if self.is_under_tol() { goal(case) } else { goal(case).max(ACCURATE) }
    }

    /// The quantity, and how it is judged. `None` for the measure.
    pub fn observable(self) -> Option<(Observable, Strictness)> {
        match self {
            Self::Measure => None,
            Self::Watched(observable) => Some((observable, Strictness::AllErrors)),
            Self::Guarded(observable) => Some((observable, Strictness::WhatMatters)),
        }
    }
}

impl Estimator {
    pub(super) fn error_in(&self, case: &Case, demand: Demand, t: f64) -> f64 {
        demand
            .observable()
            .map_or_else(|| self.until(t), |(observable, strictness)| self.error_of(case, observable, strictness, t))
    }

    pub(super) fn name_of(&self, case: &Case, demand: Demand) -> String {
        demand.observable().map_or_else(|| self.measure().name().to_owned(), |(observable, _)| observable.name(case))
    }

    /// Whether the run or its twin is about to miss an echo that would put a demand over its goal.
    pub(super) fn foresees_echo(&self, case: &Case) -> bool {
        let is_spoilt = |echoes: &Echoes, demand: Demand| {
            let of_measure = (Observable::Energy(Energy::Electric), Strictness::AllErrors);
            let (observable, strictness) = demand.observable().unwrap_or(of_measure);
            self.calibration.error(self.echo_in(case, echoes, observable, strictness, case.t_end())) > demand.goal(case)
        };
        let mut heard =
            [&self.tally.echoes, &self.tally.echoes_of_twin].into_iter().filter(|echoes| echoes.are_heard());
        heard.any(|echoes| Demand::all(case).into_iter().any(|demand| is_spoilt(echoes, demand)))
    }

    /// The demands whose errors are over their `bound`, with those errors.
    pub(super) fn unmet(&self, case: &Case, bound: impl Fn(Demand) -> f64) -> Vec<(Demand, f64)> {
        let errors = Demand::all(case).into_iter().map(|demand| (demand, self.error_in(case, demand, f64::INFINITY)));
        errors.filter(|&(demand, error)| error > bound(demand)).collect()
    }

    /// The time up to which the error in `demand` is under `bound`.
    pub(super) fn holds_in(&self, case: &Case, demand: Demand, bound: f64) -> f64 {
        let is_met = |&t: &f64| self.error_in(case, demand, t) <= bound;
        match demand.observable().zip(self.tally.comparison.as_ref()) {
            _ if is_met(&f64::INFINITY) => self.tally.t,
            Some(((observable, _), comparison)) => {
                let ends = comparison.history(case, observable).spans.iter().map(|span| span.end);
                ends.take_while(is_met).last().unwrap_or(0.0)
            }
            None => self.holds_until(bound),
        }
    }
}
