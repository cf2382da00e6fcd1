//! The measure with light: e_pot + e_transverse + e_magnetic, and each of the three that is a real part of that sum.

use serde::{Deserialize, Serialize};

use super::track::Track;
use crate::case::Case;
use crate::case::shares::FAINT;
use crate::simulation::diagnostics::electric_energy;
use crate::simulation::resolution::precision_of;
use crate::solver::Observation;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct LightTracks {
    /// The sum, e_transverse and e_magnetic.
    pub tracks: [Track; 3],
    /// See [`light_of_round_off`].
    rounding: f64,
}

/// The energy of the light that is made if each stream's current is off by one rounding.
pub fn light_of_round_off(case: &Case) -> f64 {
    let scaled = case.species.iter().zip(&case.scales.species);
    let per_length: f64 =
        scaled.map(|(species, scales)| 0.5 * species.mass * scales.density * species.in_y.mean_square()).sum();
    precision_of(case).epsilon().powi(2) * per_length * case.x.length
}

fn energies(case: &Case, state: &Observation) -> [f64; 3] {
    let [transverse, magnetic] = state.light.as_ref().map_or([0.0; 2], |light| [light.e_transverse, light.e_magnetic]);
    [electric_energy(case, state) + transverse + magnetic, transverse, magnetic]
}

impl LightTracks {
    pub fn new(case: &Case) -> Self {
        Self { tracks: Default::default(), rounding: light_of_round_off(case) }
    }

    pub fn see(&mut self, case: &Case, run: &Observation) {
        self.tracks.iter_mut().zip(energies(case, run)).for_each(|(track, energy)| track.raise_peak(energy));
    }

    pub fn compare(&mut self, case: &Case, run: &Observation, other: &Observation) {
        for ((track, energy), other) in self.tracks.iter_mut().zip(energies(case, run)).zip(energies(case, other)) {
            track.add(run.t, (energy - other).abs());
        }
    }

    /// Whether `energy` is a real part of the sum.
    pub fn counts(&self, energy: &Track) -> bool {
        let [sum, ..] = &self.tracks;
        energy.peak >= FAINT * sum.peak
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
        let [_, transverse, magnetic] = &self.tracks;
        (transverse.peak.max(magnetic.peak) / self.rounding.max(f64::MIN_POSITIVE)).sqrt()
    }
}
