//! How far a run has been from its twin in every quantity of the outputs, each as a share of its own scale.
//!
//! | Quantity | Its difference | Its scale |
//! |---|---|---|
//! | an energy | at the worst time | its peak |
//! | a profile | the mean over x, weighted by the density for u and T | how much it varies in the run |
//! | a flux | at the worst time | its peak; and late in the run, its size then |
//! | f | the mean over phase space, at the worst snapshot | its range |

use serde::{Deserialize, Serialize};

use super::distance::rounding_energy;
use super::gaps::{self, State};
use super::history::{History, Mean, Span};
use super::light::light_of_round_off;
use crate::case::{Case, Energy, FieldProfile, Observable, Reading};
use crate::error::Result;
use crate::grid::max_abs;
use crate::simulation::plane;
use crate::simulation::resolution::{precision_of, round_off_field};
use crate::solver::Solver;

// A quantity that does not vary, or a flux that should be zero, has only its errors for a scale. So a scale has floors.
/// A scale is at least this many roundings of the quantity.
const ROUNDINGS: f64 = 1000.0;
/// A moment is taken to vary by at least this share of what the species' liveliest moment does.
const BESIDE_OTHER_MOMENTS: f64 = 1e-2;
/// A moment is taken to vary by at least this share of the perturbation that the case gives.
const BESIDE_PERTURBATION: f64 = 1e-3;
/// A flux through an end is judged against at least this share of what the densest gas of its species would carry.
const LEAST_FLUX: f64 = 1e-4;
/// A flux that has died away is judged against this share of its peak, and the u and T of a gas that has all but left
/// are weighted as if this share were still there.
const DIED_AWAY: f64 = 0.1;
/// A run is late from this share of its time on.
const LATE: f64 = 0.9;

/// A history for each of [`Case::observables`].
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Comparison(Vec<History>);

impl Comparison {
    pub fn new(case: &Case) -> Self {
        Self(vec![History::default(); case.observables().len()])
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
                    let profiles = observations.map(|observation| &observation.species[species]);
                    histories.first_chunk_mut().into_iter().for_each(|four| gaps::add_moments(four, t, profiles));
                }
                _ => {}
            }
        }
    }

    /// Compares f at a snapshot. The run's solver comes first, and each has its own case.
    pub fn add_snapshot(&mut self, case: &Case, solvers: [(&Case, &mut dyn Solver); 2]) -> Result<()> {
        let [(run_case, run), (twin_case, twin)] = solvers;
        for species in 0..case.species.len() {
            let (gap, extremes) = plane::snapshot_distance(species, [(run_case, run), (twin_case, twin)])?;
            let history = &mut self.0[index_of(case, Observable::Species(species, Reading::F))];
            history.widen(extremes);
            history.add(Span { end: run.observation().t, gap, ..Span::default() });
        }
        Ok(())
    }

    pub fn history(&self, case: &Case, observable: Observable) -> &History {
        &self.0[index_of(case, observable)]
    }

    /// For each span of time: its end, and its greatest difference as a share of the quantity's scale.
    pub fn distances(&self, case: &Case, observable: Observable) -> Vec<[f64; 2]> {
        let history = self.history(case, observable);
        let (whole, peak) = (self.scale(case, observable), history.size_after(-1.0));
        let late = LATE * history.last().end;
        let scale = |span: &Span| match observable {
            Observable::Species(_, Reading::U | Reading::Temperature) => whole * span.size.max(DIED_AWAY * peak),
            Observable::Species(_, Reading::HeatFlux | Reading::ParticleFlux(_) | Reading::EnergyFlux(_))
                if span.end > late =>
            {
                history.size_after(late).max(DIED_AWAY * peak).max(self.floor(case, observable))
            }
            _ => whole,
        };
        let share = |span: &Span| if span.gap == 0.0 { 0.0 } else { (span.gap / scale(span)).min(1.0) };
        history.spans.iter().map(|span| [span.end, share(span)]).collect()
    }

    /// What the differences in a quantity are shares of.
    pub fn scale(&self, case: &Case, observable: Observable) -> f64 {
        let history = self.history(case, observable);
        let own = match observable {
            Observable::Energy(_) | Observable::LightIn(_) | Observable::LightOut(_) => history.magnitude(),
            Observable::Species(_, Reading::ParticleFlux(_) | Reading::EnergyFlux(_)) => history.magnitude(),
            Observable::Field(_) | Observable::Species(..) => history.range(),
        };
        own.max(self.floor(case, observable))
    }

    fn floor(&self, case: &Case, observable: Observable) -> f64 {
        let round_off = ROUNDINGS * precision_of(case).epsilon();
        let peak_of = |energy| self.history(case, Observable::Energy(energy)).magnitude();
        let all_light = || peak_of(Energy::Transverse) + peak_of(Energy::Magnetic);
        match observable {
            Observable::Energy(Energy::Electric) => ROUNDINGS * rounding_energy(case),
            Observable::Energy(Energy::Transverse | Energy::Magnetic) => ROUNDINGS * light_of_round_off(case),
            Observable::Energy(_) => round_off * peak_of(Energy::Total),
            Observable::Field(FieldProfile::EField) => round_off_field(case),
            Observable::Field(FieldProfile::Potential) => round_off_field(case) * case.x.length / std::f64::consts::TAU,
            Observable::Field(FieldProfile::Ey | FieldProfile::Bz) => 0.0,
            Observable::LightIn(_) | Observable::LightOut(_) => LEAST_FLUX * all_light(),
            Observable::Species(species, reading) => self.floor_of_species(case, species, reading, round_off),
        }
    }

    fn floor_of_species(&self, case: &Case, species: usize, reading: Reading, round_off: f64) -> f64 {
        let moments = Reading::MOMENTS.map(|moment| self.history(case, Observable::Species(species, moment)));
        let [rho, drift, temperature, _] = moments.map(History::magnitude);
        let thermal_speed = temperature.sqrt();
        // The natural size of each moment.
        let natural = [rho, thermal_speed, temperature, rho * temperature * thermal_speed];
        let variations = moments.iter().zip(natural).map(|(history, natural)| history.range() / natural);
        let liveliest = max_abs(variations.filter(|variation| variation.is_finite())).min(1.0);
        let perturbation = if case.scales.perturbation > 0.0 { case.scales.perturbation.min(1.0) } else { 1.0 };
        let least = max_abs([round_off, BESIDE_OTHER_MOMENTS * liveliest, BESIDE_PERTURBATION * perturbation]);
        let speed = drift + thermal_speed;
        match reading {
            Reading::Rho => least * natural[0],
            Reading::U => least * natural[1],
            Reading::Temperature => least * natural[2],
            Reading::HeatFlux => least * natural[3],
            Reading::ParticleFlux(_) => LEAST_FLUX * rho * speed,
            Reading::EnergyFlux(_) => LEAST_FLUX * 0.5 * case.species[species].mass * rho * speed.powi(3),
            Reading::F => 0.0,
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

fn index_of(case: &Case, observable: Observable) -> usize {
    case.observables().iter().position(|&known| known == observable).expect("only the case's observables are asked for")
}
