//! How far a run has been from its twin in every quantity of the outputs, each as a share of its own scale.
//!
//! | Quantity | Its difference | Its scale |
//! |---|---|---|
//! | an energy | at the worst time | its peak |
//! | a profile | the mean over x, weighted by the density for u and T | how much it varies in the run |
//! | a flux | at the worst time | its peak; and late in the run, its size then |
//! | f | the mean over phase space, at the worst snapshot | its range |

use serde::{Deserialize, Serialize};

use super::calibration::Calibration;
use super::floors;
use super::gaps::{self, State};
use super::history::{History, Mean, Span};
use crate::case::{Case, Observable, Reading};
use crate::error::Result;
use crate::grid::max_abs;
use crate::simulation::space;
use crate::solver::Solver;

/// A flux is late from this share of the run on.
const LATE: f64 = 0.75;
/// Once most of a species has left, its u and T are weighted as if this share of its greatest mass were still there.
const LEAST_MASS: f64 = 0.1;
/// A moment is a by-product if it varies less than this share as much as the liveliest moment of its species.
const BY_PRODUCT: f64 = 1.0 / 3.0;

/// Which errors count.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Strictness {
    AllErrors,
    /// What a run is refined for unasked. Errors are means over the run and over its late part, so the few steps in
    /// which a front strikes a wall count for little. A by-product is judged against its species' liveliest moment.
    WhatMatters,
}

/// A history for each of [`Case::observables`].
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Comparison(Vec<History>);

impl Comparison {
    /// The error so far in the density of a species, as a density.
    pub fn error_in_density(&self, case: &Case, calibration: Calibration, species: usize) -> f64 {
        let (rho, strictness) = (Observable::Species(species, Reading::Rho), Strictness::AllErrors);
        calibration.error(self.distance(case, rho, strictness, f64::INFINITY)) * self.scale(case, rho, strictness)
    }

    pub fn new(case: &Case) -> Self {
        Self(vec![History::default(); case.observables().len()])
    }

    /// Forgets the differences so far, and keeps how much each quantity has varied.
    pub fn forget(&mut self) {
        self.0.iter_mut().for_each(|history| history.spans.clear());
    }

    pub fn fits(&self, case: &Case) -> bool {
        self.0.len() == case.observables().len()
    }

    /// Compares all but f. The run's state comes first.
    pub fn add(&mut self, case: &Case, states: [State; 2]) {
        let observations = states.map(|state| state.observation);
        let t = observations[0].t;
        for (index, observable) in case.observables().into_iter().enumerate() {
            let histories = &mut self.0[index..];
            match (observable, states.map(|state| gaps::number(case, observable, state))) {
                (_, [Some(run), Some(twin)]) => gaps::add_numbers(&mut histories[0], observable, t, [run, twin]),
                (Observable::Field(field), _) => gaps::add_field(&mut histories[0], field, observations),
                // The other moments follow ρ.
                (Observable::Species(species, Reading::Rho), _) => {
                    let lines = gaps::moments(species, observations);
                    gaps::add_moments(histories, case.moments(species), t, lines, floors::perturbation(case));
                }
                _ => {}
            }
        }
    }

    /// Compares f at a snapshot. The run's solver comes first, and each has its own case.
    pub fn add_snapshot(&mut self, case: &Case, solvers: [(&Case, &mut dyn Solver); 2]) -> Result<()> {
        let [(run_case, run), (twin_case, twin)] = solvers;
        for species in 0..case.species.len() {
            let (gap, extremes) = space::snapshot_distance(run_case, species, run, (twin_case, twin))?;
            let history = &mut self.0[index_of(case, Observable::Species(species, Reading::F))];
            history.widen(extremes);
            history.add(Span { end: run.observation().t, gap, ..Span::default() });
        }
        Ok(())
    }

    pub fn history(&self, case: &Case, observable: Observable) -> &History {
        &self.0[index_of(case, observable)]
    }

    /// The difference in `observable` up to `t`, as a share of its scale.
    pub fn distance(&self, case: &Case, observable: Observable, strictness: Strictness, t: f64) -> f64 {
        let history = self.history(case, observable);
        let (whole, peak) = (self.scale(case, observable, strictness), history.size_after(-1.0));
        let late_from = LATE * history.last().end;
        let late_size = history.size_after(late_from);
        let late_scale = match observable {
            Observable::Species(_, Reading::HeatFlux | Reading::ParticleFlux(_) | Reading::EnergyFlux(_)) => {
                let died_away = floors::of_late_flux(case, observable) * peak;
                // A heat flux that has both signs varies by twice its size.
                let swing =
                    if strictness == Strictness::WhatMatters { share(whole, peak).clamp(1.0, 2.0) } else { 1.0 };
                max_abs([swing * late_size, died_away, self.floor(case, observable, strictness)])
            }
            _ => whole,
        };
        // Over the spans that end after `from`, in which the quantity has this `size` and this `scale`.
        let over = |(from, size, scale): (f64, f64, f64)| {
            let all = || history.timed_spans().filter(move |(_, span)| span.end > from);
            let begun = || all().take_while(|&(start, _)| start < t);
            let distance = |span: &Span| match observable {
                Observable::Species(_, reading) if reading.is_per_particle() => {
                    share(span.gap, scale * span.size.max(LEAST_MASS * peak))
                }
                _ => share(span.gap, scale),
            };
            match (strictness, observable) {
                (Strictness::AllErrors, _) => max_abs(begun().map(|(_, span)| distance(span))),
                (
                    Strictness::WhatMatters,
                    Observable::Species(_, Reading::ParticleFlux(_) | Reading::EnergyFlux(_)),
                ) => {
                    let excess: f64 = begun().map(|(_, span)| span.weighted[0]).sum();
                    share(excess.abs(), all().map(|(_, span)| span.weighted[1]).sum()) * share(size, scale)
                }
                (Strictness::WhatMatters, _) => {
                    let sum = begun().map(|(start, span)| (span.end - start) * distance(span).min(1.0)).sum();
                    share(sum, all().map(|(start, span)| span.end - start).sum())
                }
            }
        };
        max_abs([(-1.0, peak, whole), (late_from, late_size, late_scale)].map(over)).min(1.0)
    }

    /// What the differences in a quantity are shares of.
    pub fn scale(&self, case: &Case, observable: Observable, strictness: Strictness) -> f64 {
        let history = self.history(case, observable);
        let own = match observable {
            Observable::Energy(_) | Observable::LightIn(_) | Observable::LightOut(_) => history.magnitude(),
            Observable::Species(_, Reading::ParticleFlux(_) | Reading::EnergyFlux(_)) => history.magnitude(),
            Observable::Field(_) | Observable::Species(..) => history.range(),
        };
        own.max(self.floor(case, observable, strictness))
    }

    fn floor(&self, case: &Case, observable: Observable, strictness: Strictness) -> f64 {
        let history = |observable| self.history(case, observable);
        let least = floors::of_scale(case, observable, &history);
        let Observable::Species(species, reading) = observable else { return least };
        let natural = |moment| floors::natural_size(species, moment, &history);
        let variation = |moment| share(history(Observable::Species(species, moment)).range(), natural(moment)).min(1.0);
        let liveliest = max_abs(case.moments(species).iter().map(|&moment| variation(moment)));
        let is_by_product = case.moments(species).contains(&reading) && variation(reading) < BY_PRODUCT * liveliest;
        if strictness == Strictness::WhatMatters && is_by_product {
            least.max(liveliest * natural(reading))
        } else {
            least
        }
    }

    /// The late means of the energies and of the fluxes through the ends, and with a laser that of the reflectivity.
    pub fn late_means(&self, case: &Case) -> Vec<(String, Mean)> {
        let mean = |observable| self.history(case, observable).late_mean();
        let is_averaged = |observable: &Observable| {
            use Reading::{EnergyFlux, ParticleFlux};
            matches!(observable, Observable::Energy(_) | Observable::Species(_, ParticleFlux(_) | EnergyFlux(_)))
        };
        let averaged = case.observables().into_iter().filter(is_averaged);
        let mut means: Vec<_> =
            averaged.filter_map(|observable| Some((observable.name(case), mean(observable)?))).collect();
        let is_lit = |&side: &usize| {
            case.x.boundary.is_open_at(side) && case.light.as_ref().is_some_and(|light| light.lasers[side].is_some())
        };
        let powers = |side| mean(Observable::LightIn(side)).zip(mean(Observable::LightOut(side)));
        let strongest = (0..2).filter(is_lit).filter_map(powers).max_by(|(a, _), (b, _)| a.mean.total_cmp(&b.mean));
        if let Some((laser, back)) = strongest.filter(|(laser, _)| laser.mean > laser.error) {
            let reflectivity = Mean { mean: back.mean / laser.mean, error: back.error / laser.mean, ..back };
            means.push(("reflectivity".to_owned(), reflectivity));
        }
        means
    }
}

fn share(part: f64, whole: f64) -> f64 {
    if part == 0.0 { 0.0 } else { (part / whole).min(f64::MAX) }
}

fn index_of(case: &Case, observable: Observable) -> usize {
    case.observables().iter().position(|&known| known == observable).expect("only the case's observables are asked for")
}
