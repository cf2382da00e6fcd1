//! The measure with light: e_pot + e_transverse + e_magnetic, and each of the three that is a real part of that sum.

use serde::{Deserialize, Serialize};

use super::track::Track;
use crate::case::Case;
use crate::simulation::diagnostics::electric_energy;
use crate::simulation::resolution::precision_of;
use crate::solver::Observation;

/// An energy counts once its peak is this share of the sum's.
const COUNTED: f64 = 1e-3;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Lit {
    /// The sum, e_transverse and e_magnetic.
    pub tracks: [Track; 3],
    /// See [`rounding_energy`].
    rounding: f64,
}

/// The energy of the light that is made if each stream's current is off by one rounding.
pub fn rounding_energy(case: &Case) -> f64 {
    let each = case.species.iter().zip(&case.scales.species);
    let per_length: f64 = each.map(|(own, scales)| 0.5 * own.mass * scales.density * own.in_y.mean_square()).sum();
    precision_of(case).epsilon().powi(2) * per_length * case.x.length
}

fn energies(case: &Case, state: &Observation) -> [f64; 3] {
    let [transverse, magnetic] = state.light.as_ref().map_or([0.0; 2], |light| [light.e_transverse, light.e_magnetic]);
    [electric_energy(case, state) + transverse + magnetic, transverse, magnetic]
}

impl Lit {
    pub fn new(case: &Case) -> Self {
        Self { tracks: Default::default(), rounding: rounding_energy(case) }
    }

    pub fn see(&mut self, case: &Case, run: &Observation) {
        self.tracks.iter_mut().zip(energies(case, run)).for_each(|(track, energy)| track.raise_peak(energy));
    }

    pub fn compare(&mut self, case: &Case, run: &Observation, other: &Observation) {
        for ((track, own), other) in self.tracks.iter_mut().zip(energies(case, run)).zip(energies(case, other)) {
            track.add(run.t, (own - other).abs());
        }
    }

    pub fn counts(&self, energy: &Track) -> bool {
        energy.peak >= COUNTED * self.tracks[0].peak
    }

    pub fn counting(&self) -> impl Iterator<Item = &Track> {
        self.tracks.iter().filter(|track| self.counts(track))
    }

    /// Whether there is light, and it is a part of the measure.
    pub fn is_counted(&self) -> bool {
        self.tracks[1..].iter().any(|track| track.peak > 0.0 && self.counts(track))
    }

    /// The light's greatest amplitude so far, in roundings of the current.
    pub fn roundings(&self) -> f64 {
        (self.tracks[1].peak.max(self.tracks[2].peak) / self.rounding.max(f64::MIN_POSITIVE)).sqrt()
    }
}
