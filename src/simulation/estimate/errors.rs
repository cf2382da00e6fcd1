//! The error of each quantity in the outputs, and which of those a run is held to.

use super::comparison::Comparison;
use super::distance::Measure;
use super::history::Mean;
use super::settings::goal;
use super::{ACCURATE, Estimator};
use crate::case::{Case, Energy, FieldProfile, Observable, Reading};
use crate::grid::max_abs;

/// The quantities that a search tries to bring under their goals.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    /// The [`Measure`] and what is watched, which `tol` bounds.
    Asked,
    /// Those, and the moments and the fluxes of every species.
    Guarded,
}

impl Scope {
    pub const ALL: [Self; 2] = [Self::Asked, Self::Guarded];

    /// The error that `observable` may have. `None` if it is outside the scope.
    pub fn goal(self, case: &Case, observable: Observable) -> Option<f64> {
        if observable.is_watched(case) {
            Some(goal(case))
        } else {
            (self == Self::Guarded && observable.is_guarded()).then(|| goal(case).max(ACCURATE))
        }
    }

    /// The greatest `error` in the scope, scaled as if every quantity had the run's goal.
    pub fn worst(self, case: &Case, error: impl Fn(Observable) -> f64) -> f64 {
        let scaled = |observable| Some(goal(case) / self.goal(case, observable)? * error(observable));
        max_abs(case.observables().into_iter().filter_map(scaled))
    }
}

/// The greatest distance in the spans that start before `t`.
pub fn distance_until(comparison: &Comparison, case: &Case, observable: Observable, t: f64) -> f64 {
    let distances = comparison.distances(case, observable);
    let begun = distances.partition_point(|&[end, _]| end < t) + 1;
    max_abs(distances.iter().take(begun).map(|&[_, distance]| distance))
}

impl Estimator {
    /// The error of `observable` up to `t`. Zero in a run that began before every quantity had an estimate.
    pub(super) fn error_of(&self, case: &Case, observable: Observable, t: f64) -> f64 {
        let Some(comparison) = &self.tally.comparison else { return 0.0 };
        if self.tally.lost_at.is_some_and(|lost_at| t >= lost_at) {
            return 1.0;
        }
        let distance =
            distance_until(comparison, case, observable, t).max(self.echo_in(case, observable, t.min(self.tally.t)));
        let is_measured =
            matches!(observable, Observable::Energy(Energy::Electric)) && self.tally.to_twin.counts_e_pot();
        let floor = if is_measured { self.floor_until(t) } else { max_abs(self.unseen_until(t)) };
        self.calibration.error(distance).max(floor).min(1.0)
    }

    /// What the twin has missed of `observable` in the echoes up to `t`, as a distance. An echo in a species' density
    /// is taken to be as great a share of its other moments.
    pub(super) fn echo_in(&self, case: &Case, observable: Observable, t: f64) -> f64 {
        let (Some(comparison), echoes) = (&self.tally.comparison, &self.tally.echoes) else { return 0.0 };
        let in_species = |species| {
            let scale = comparison.scale(case, Observable::Species(species, Reading::Rho));
            (echoes.density_until(species, t) / scale.max(f64::MIN_POSITIVE)).min(1.0)
        };
        match observable {
            Observable::Energy(Energy::Electric) => self.echo_in_e_pot(t),
            Observable::Field(FieldProfile::EField | FieldProfile::Potential) => 0.5 * self.echo_in_e_pot(t).sqrt(),
            Observable::Species(species, reading) if reading != Reading::F => in_species(species),
            _ => 0.0,
        }
    }

    /// The error of each quantity, by its name. A field that is only round-off has none.
    pub fn errors(&self, case: &Case) -> Vec<(String, f64)> {
        let is_real = |observable: &Observable| {
            let is_electrostatic = matches!(
                observable,
                Observable::Energy(Energy::Electric)
                    | Observable::Field(FieldProfile::EField | FieldProfile::Potential)
            );
            self.tally.comparison.is_some() && !(is_electrostatic && self.tally.to_twin.measure == Measure::Rho)
        };
        let observables = case.observables().into_iter().filter(is_real);
        observables.map(|observable| (observable.name(case), self.error_of(case, observable, f64::INFINITY))).collect()
    }

    /// The greatest error in `scope` so far, scaled as if every quantity had the run's goal.
    pub(super) fn worst_in(&self, case: &Case, scope: Scope) -> f64 {
        scope.worst(case, |observable| self.error_of(case, observable, f64::INFINITY)).max(self.error())
    }

    /// The time up to which the error of `observable` is under `bound`.
    pub(super) fn holds_in(&self, case: &Case, observable: Observable, bound: f64) -> f64 {
        let spans = self.tally.comparison.iter().flat_map(|comparison| &comparison.history(case, observable).spans);
        let holding = spans.map(|span| span.end).take_while(|&t| self.error_of(case, observable, t) <= bound);
        if self.error_of(case, observable, f64::INFINITY) <= bound {
            self.tally.t
        } else {
            holding.last().unwrap_or(0.0)
        }
    }

    /// Means over the later half of the run, which a chaotic flow still has in common with its twin.
    pub fn late_means(&self, case: &Case) -> Vec<(String, Mean)> {
        let comparison = self.tally.comparison.as_ref().filter(|_| self.twin.is_some());
        comparison.map(|comparison| comparison.late_means(case)).unwrap_or_default()
    }
}
