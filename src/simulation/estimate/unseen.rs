//! What lies between the nodes. A run and its twin that both miss a feature agree, so what the case gives is also
//! taken far more finely than either takes it.

use std::f64::consts::{PI, TAU};

use rustfft::num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::track::Track;
use crate::case::{Case, Discretisation, Method, Signal};
use crate::grid::max_abs;
use crate::interpolation::spectrum;

/// The nodes see all but a share below this well enough for the twin to show the rest.
const SEEN: f64 = 1e-3;
/// The fine times in a run, if that is from 16 to 1024 in a step.
const TIMES: f64 = 32_768.0;
/// A wave with more radians than this in a cell of v is filtered out.
pub const WOUND: f64 = 0.5 * PI;

/// The shares of what is given that the grids miss, in x and in v, if they hold up to `phase` radians in a cell of v.
pub fn in_space(case: &Case, phase: f64) -> [f64; 2] {
    let (numerics, scales) = (&case.numerics, &case.scales);
    let is_spectral = numerics.method == Method::Spectral;
    let on_base = case.species.iter().all(|species| species.discretisation.is_split());
    let cells = match () {
        () if is_spectral => numerics.sample[0],
        () if on_base => numerics.base[0],
        () => numerics.base[0].min(numerics.grid[0]),
    };
    let in_x = max_abs(scales.profiles.iter().map(|lines| aliased(lines, cells)));
    let misses_in_v = case.species.iter().zip(&scales.species).any(|(species, own)| {
        let holder = match species.discretisation {
            Discretisation::Spectral(_) => species.sample,
            Discretisation::Fluid => species.map,
            Discretisation::Mapped | Discretisation::OnGrid(_) | Discretisation::Staged => species.base,
        };
        // A wave that is wound up past the grid is lost, and a beam between the nodes of a source is never put in.
        let is_lost =
            |&winding: &f64| winding * holder.v.step() > phase && winding < 2.0 * scales.wavenumber * case.t_end();
        own.windings.iter().any(is_lost) || own.source_bandwidth * species.map.v.step() > TAU
    });
    [if in_x > SEEN { in_x } else { 0.0 }, f64::from(misses_in_v)]
}

/// The share of the waves in `lines` that nodes on `cells` lose or take for others, by the energy of their fields.
fn aliased(lines: &[Vec<f64>], cells: usize) -> f64 {
    let (mut missed, mut whole) = (0.0, 0.0);
    for waves in lines.iter().map(|line| spectrum(line)) {
        let mut aliases = vec![Complex64::ZERO; cells.div_ceil(2)];
        for (mode, wave) in waves.iter().enumerate().skip(1) {
            let energy = wave.norm_sqr() / (mode * mode) as f64;
            whole += energy;
            if mode >= aliases.len() {
                missed += energy;
                let (alias, wave) = if 2 * (mode % cells) < cells {
                    (mode % cells, *wave)
                } else {
                    (cells - mode % cells, wave.conj())
                };
                aliases.get_mut(alias).into_iter().for_each(|sum| *sum += wave);
            }
        }
        missed += (1..aliases.len()).map(|mode| aliases[mode].norm_sqr() / (mode * mode) as f64).sum::<f64>();
    }
    if whole > 0.0 && whole.is_finite() { missed / whole } else { 0.0 }
}

/// For each function of t that the case gives, what the steps have missed of its integral.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct InTime(Vec<Impulse>);

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Impulse {
    /// At each of its places: what has been missed, and the integral of its size.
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
        let count = (TIMES * dt / case.t_end()).clamp(16.0, 1024.0) as usize;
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
            track.raise_peak(max_abs(sums.iter().map(|sum| sum[1])).max(signal.impulse));
            track.add(to, max_abs(sums.iter().map(|sum| sum[0])));
        }
    }

    pub fn tracks(&self) -> impl Iterator<Item = &Track> {
        self.0.iter().map(|impulse| &impulse.track)
    }

    pub fn until(&self, t: f64) -> f64 {
        Some(max_abs(self.tracks().map(|track| track.until(t)))).filter(|&share| share > SEEN).unwrap_or(0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wave_past_the_grid_and_a_spike_between_its_nodes_are_missed_and_a_jump_is_not() {
        let share = |g: fn(f64) -> f64| aliased(&[(0..4096).map(|i| g(f64::from(i) / 4096.0)).collect()], 64);
        assert!(share(|x| (TAU * 20.0 * x).cos()) < 1e-20 && share(|x| (TAU * 80.0 * x).cos()) > 1.0);
        assert!((share(|x| (-((x - 0.5078) / 0.002).powi(2)).exp()) - 1.0).abs() < 1e-3);
        assert!(share(|x| f64::from(x < 0.37)) < 3e-3);
    }
}
