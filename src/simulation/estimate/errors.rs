//! The error of each quantity in the outputs.

use super::Estimator;
use super::comparison::Strictness;
use super::distance::Measure;
use super::history::Mean;
use crate::case::{Case, Energy, FieldProfile, Observable, Reading};
use crate::grid::max_abs;
use crate::simulation::plane::Echoes;

impl Estimator {
    /// The error of `observable` up to `t`. Zero in a run that began before every quantity had an estimate.
    pub(super) fn error_of(&self, case: &Case, observable: Observable, strictness: Strictness, t: f64) -> f64 {
        let Some(comparison) = &self.tally.comparison else { return 0.0 };
        if self.tally.lost_at.is_some_and(|lost_at| t >= lost_at) {
            return 1.0;
        }
        let is_measured = observable == Observable::Energy(Energy::Electric) && self.tally.to_twin.counts_e_pot();
        let unseen = if is_measured { self.floor_until(t) } else { max_abs(self.unseen_until(t)) };
        let echo = self.echo_in(case, &self.tally.echoes, observable, strictness, t.min(self.tally.t));
        let distance = comparison.distance(case, observable, strictness, t);
        max_abs([self.calibration.in_quantity(observable, strictness).error(distance), unseen, echo]).min(1.0)
    }

    /// The error that `echoes` make in `observable` up to `t`. An echo in a species' density is taken to be as great a
    /// share of its other moments.
    pub(super) fn echo_in(
        &self,
        case: &Case,
        echoes: &Echoes,
        observable: Observable,
        strictness: Strictness,
        t: f64,
    ) -> f64 {
        let Some(comparison) = &self.tally.comparison else { return 0.0 };
        let in_e_pot = self.tally.to_twin.share_of_e_pot(echoes.e_pot_until(t));
        match observable {
            Observable::Energy(Energy::Electric) => in_e_pot,
            // The range of a wave is twice its amplitude.
            Observable::Field(FieldProfile::EField | FieldProfile::Potential) => 0.5 * in_e_pot.sqrt(),
            Observable::Species(species, reading) if reading != Reading::F => {
                let scale = comparison.scale(case, Observable::Species(species, Reading::Rho), strictness);
                echoes.density_until(species, t) / scale.max(f64::MIN_POSITIVE)
            }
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
            ) || case.area().is_some() && matches!(observable, Observable::Field(_));
            self.tally.comparison.is_some() && !(is_electrostatic && self.tally.to_twin.measure == Measure::Rho)
        };
        let error = |observable| self.error_of(case, observable, Strictness::AllErrors, f64::INFINITY);
        case.observables()
            .into_iter()
            .filter(is_real)
            .map(|observable| (observable.name(case), error(observable)))
            .collect()
    }

    /// What the errors are shares of, by the names of their quantities.
    pub fn scales(&self, case: &Case) -> Vec<(String, f64)> {
        let Some(comparison) = &self.tally.comparison else { return Vec::new() };
        let scale =
            |observable: Observable| (observable.name(case), comparison.scale(case, observable, Strictness::AllErrors));
        case.observables().into_iter().map(scale).filter(|(_, scale)| scale.is_finite()).collect()
    }

    /// Means over the later half of the run, which a chaotic flow still has in common with its twin.
    pub fn late_means(&self, case: &Case) -> Vec<(String, Mean)> {
        let comparison = self.tally.comparison.as_ref().filter(|_| self.twin.is_some());
        comparison.map(|comparison| comparison.late_means(case)).unwrap_or_default()
    }
}
