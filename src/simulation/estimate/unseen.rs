//! What lies between the steps. A run and its twin that both miss a pulse agree, so each function of t that the case
//! gives is also integrated far more finely than either of them takes it.

use serde::{Deserialize, Serialize};

use super::track::Track;
use crate::case::shares::FAINT;
use crate::case::{Case, Signal};
use crate::grid::max_abs;

/// The number of fine times in a run, as long as that makes from 16 to 1024 in a step.
const FINE_TIMES: u32 = 32_768;

/// The share that was missed, or zero if it is too small to hide an error from the twin.
pub fn unless_seen(share: f64) -> f64 {
    if share > FAINT { share } else { 0.0 }
}

/// For each function g(t) that the case gives, what the steps have missed of its integral.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct InTime(Vec<Impulse>);

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Impulse {
    /// At each place where the function is probed: what the steps have missed of ∫g dt, and ∫|g| dt.
    sums: Vec<[f64; 2]>,
    track: Track,
}

impl InTime {
    pub fn new(case: &Case) -> Self {
        Self(vec![Impulse::default(); case.scales.signals.len()])
    }

    /// Adds a step, which is taken to see its ends and its middle.
    pub fn add(&mut self, case: &Case, [from, to]: [f64; 2]) {
        let dt = to - from;
        let count = ((f64::from(FINE_TIMES) * dt / case.t_end()) as usize).clamp(16, 1024);
        let fine = (0..count).map(|part| from + dt * (part as f64 + 0.5) / count as f64);
        for (Impulse { sums, track }, signal) in self.0.iter_mut().zip(case.scales.signals.iter()) {
            let times: Vec<f64> = [from, 0.5 * (from + to), to].into_iter().chain(fine.clone()).collect();
            let lines = signal.at(&times);
            sums.resize(Signal::PLACES, [0.0; 2]);
            for ([missed, size], line) in sums.iter_mut().zip(lines.chunks_exact(times.len())) {
                let simpson = (line[0] + 4.0 * line[1] + line[2]) / 6.0;
                let mean = |of: fn(f64) -> f64| line[3..].iter().map(|&value| of(value)).sum::<f64>() / count as f64;
                let [error, whole] = [simpson - mean(|value| value), mean(f64::abs)];
                if error.is_finite() {
                    (*missed, *size) = (*missed + dt * error, *size + dt * whole);
                }
            }
            track.raise_peak(max_abs(sums.iter().map(|&[_, size]| size)).max(signal.impulse));
            track.add(to, max_abs(sums.iter().map(|&[missed, _]| missed)));
        }
    }

    pub fn tracks(&self) -> impl Iterator<Item = &Track> {
        self.0.iter().map(|impulse| &impulse.track)
    }

    pub fn until(&self, t: f64) -> f64 {
        unless_seen(max_abs(self.tracks().map(|track| track.until(t))))
    }
}
