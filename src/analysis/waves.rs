//! Fits a complex signal by a few waves a·exp((γ − iω)t), and picks the one that carries most of it.
//!
//! One wave is not enough: a standing wave is two, and early on weaker roots of the dispersion relation are mixed in.

use std::f64::consts::TAU;

use rustfft::FftPlanner;
use rustfft::num_complex::Complex64;

use super::norms::interpolate;
use crate::grid::max_abs;

/// A longer signal is thinned to this many points, as far as that leaves it under [`MAX_TURN`] from point to point.
const MAX_POINTS: usize = 8192;
/// In radians.
const MAX_TURN: f64 = 1.0;
/// A wave is listed if it has this share of the signal's power. Two within [`SAME_WAVE`] radians over the span are one.
const LISTED: f64 = 1e-3;
const SAME_WAVE: f64 = 1.0;
/// A wave stands still if its phase and the logarithm of its size change by less than this over the span.
const STILL: f64 = 0.5;

/// How many waves a signal may hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Richness {
    Few,
    /// Across a magnetic field a mode has a pair of waves for each harmonic of the gyration.
    Harmonics,
}

/// One of the waves that were fitted, together with any that runs the other way at its frequency.
#[derive(Debug, Clone, Copy, serde::Serialize)]
pub struct FittedWave {
    pub frequency: f64,
    pub growth_rate: f64,
    /// Its share of the power of all the waves.
    pub share: f64,
}

pub struct WaveFit {
    /// |ω| of the strongest wave.
    pub frequency: f64,
    /// Its γ; negative for damping.
    pub growth_rate: f64,
    /// The root-mean-square misfit of all the waves together, relative to the signal.
    pub misfit: f64,
    /// By frequency.
    pub waves: Vec<FittedWave>,
    /// (t, |fit|) over the time span.
    pub curve: Vec<[f64; 2]>,
}

/// A wave `[amplitude, rate]` in s, which runs from −1 to 1 over the time span.
type Wave = [Complex64; 2];

/// Fits the signal with these parts, each a list of (t, value), from `from` to `to`. `None` if it vanishes there.
pub fn fit([real, imaginary]: [&[[f64; 2]]; 2], from: f64, to: f64, richness: Richness) -> Option<WaveFit> {
    let within = real.iter().zip(imaginary).filter(|([t, _], _)| (from..=to).contains(t));
    let count = count_points(&within.map(|(&[_, re], &[_, im])| Complex64::new(re, im)).collect::<Vec<_>>());
    let s: Vec<f64> = (0..count).map(|index| 2.0 * index as f64 / (count - 1) as f64 - 1.0).collect();
    let (middle, half) = (0.5 * (from + to), 0.5 * (to - from));
    let times = s.iter().map(|s| middle + half * s);
    let raw: Vec<Complex64> = times.map(|t| Complex64::new(interpolate(real, t), interpolate(imaginary, t))).collect();

    // Dividing by a rough envelope gives all times a like weight.
    let [early, late] =
        [&raw[..count / 2], &raw[count / 2..]].map(|half| max_abs(half.iter().map(|value| value.norm())));
    let (trend, scale) = ((late / early).ln(), (early * late).sqrt());
    if !trend.is_finite() {
        return None;
    }
    let signal: Vec<Complex64> = raw.iter().zip(&s).map(|(value, s)| value * (-trend * s).exp() / scale).collect();
    let problem = Problem { s, signal };

    let total = problem.misfit(&[]);
    let energy = |wave: &Wave| problem.s.iter().map(|&s| value(&[*wave], s).norm_sqr()).sum::<f64>();
    // A further wave is kept only if it cuts the squared misfit to under the share `worthwhile`.
    let (most_waves, worthwhile, iterations) = if richness == Richness::Few { (4, 0.7, 80) } else { (12, 0.92, 20) };
    let mut waves: Vec<Wave> = Vec::new();
    while waves.len() < most_waves {
        let more = problem.refine([waves.clone(), vec![problem.strongest_left(&waves)]].concat(), iterations);
        // Waves that mostly cancel each other fit anything, and mean nothing.
        let is_meaningful = more.iter().map(energy).sum::<f64>() < 2.0 * total;
        let is_gain = is_meaningful && problem.misfit(&more) < worthwhile * problem.misfit(&waves);
        if !is_gain && !waves.is_empty() {
            break;
        }
        waves = more;
    }
    waves.sort_by(|a, b| energy(b).total_cmp(&energy(a)));
    let (power, mut listed): (f64, Vec<FittedWave>) = (waves.iter().map(energy).sum(), Vec::new());
    for wave @ [_, rate] in &waves {
        let (frequency, share) = (rate.im.abs() / half, energy(wave) / power);
        match listed.iter_mut().find(|known| (known.frequency - frequency).abs() * (to - from) < SAME_WAVE) {
            Some(known) => known.share += share,
            None => listed.push(FittedWave { frequency, growth_rate: (rate.re + trend) / half, share }),
        }
    }
    let strongest = *listed.first()?;
    // Across a magnetic field a part of any ripple stands still, and that is no wave.
    let moves =
        |wave: &&FittedWave| (wave.frequency + wave.growth_rate.abs()) * (to - from) > STILL && wave.share >= LISTED;
    let moving = listed.iter().filter(moves).max_by(|a, b| a.share.total_cmp(&b.share));
    let FittedWave { frequency, growth_rate, .. } =
        moving.filter(|_| richness == Richness::Harmonics).copied().unwrap_or(strongest);
    listed.retain(|wave| wave.share >= LISTED);
    listed.sort_by(|a, b| a.frequency.total_cmp(&b.frequency));
    let size_at = |s: f64| value(&waves, s).norm() * (trend * s).exp() * scale;
    Some(WaveFit {
        frequency,
        growth_rate,
        waves: listed,
        misfit: (problem.misfit(&waves) / total).sqrt(),
        curve: problem.s.iter().map(|&s| [middle + half * s, size_at(s)]).collect(),
    })
}

/// How many evenly spaced points the `signal` is fitted on.
fn count_points(signal: &[Complex64]) -> usize {
    let changes: f64 = signal.array_windows().map(|[before, after]| (after - before).norm_sqr()).sum();
    let turn = (changes / signal.iter().map(Complex64::norm_sqr).sum::<f64>()).sqrt();
    signal.len().clamp(8, MAX_POINTS.max((signal.len() as f64 * turn / MAX_TURN) as usize))
}

fn value(waves: &[Wave], s: f64) -> Complex64 {
    waves.iter().map(|[amplitude, rate]| amplitude * (rate * s).exp()).sum()
}

struct Problem {
    s: Vec<f64>,
    signal: Vec<Complex64>,
}

impl Problem {
    fn residuals<'a>(&'a self, waves: &'a [Wave]) -> impl Iterator<Item = Complex64> + 'a {
        self.s.iter().zip(&self.signal).map(|(&s, signal)| signal - value(waves, s))
    }

    fn misfit(&self, waves: &[Wave]) -> f64 {
        self.residuals(waves).map(|residual| residual.norm_sqr()).sum()
    }

    /// The steady wave at the peak of the residual's spectrum.
    fn strongest_left(&self, waves: &[Wave]) -> Wave {
        let mut spectrum: Vec<Complex64> = self.residuals(waves).collect();
        let length = (8 * spectrum.len()).next_power_of_two();
        spectrum.resize(length, Complex64::ZERO);
        FftPlanner::new().plan_fft_forward(length).process(&mut spectrum);
        let peak = (0..length).max_by(|&a, &b| spectrum[a].norm_sqr().total_cmp(&spectrum[b].norm_sqr())).unwrap_or(0);
        let turns = if 2 * peak < length { peak as f64 } else { peak as f64 - length as f64 } / length as f64;
        let rate = Complex64::I * (TAU * turns / (self.s[1] - self.s[0]));
        [spectrum[peak] * rate.exp() / self.s.len() as f64, rate]
    }

    /// Levenberg–Marquardt on all amplitudes and rates. The model is holomorphic in them,
    /// so the equations stay complex.
    fn refine(&self, mut waves: Vec<Wave>, iterations: usize) -> Vec<Wave> {
        let (unknowns, mut damping) = (2 * waves.len(), 1e-3);
        for _ in 0..iterations {
            // The normal equations, with their right side as a last column.
            let mut normal = vec![vec![Complex64::ZERO; unknowns + 1]; unknowns];
            for (&s, residual) in self.s.iter().zip(self.residuals(&waves)) {
                let slopes =
                    waves.iter().flat_map(|[amplitude, rate]| [(rate * s).exp(), amplitude * s * (rate * s).exp()]);
                let row: Vec<Complex64> = slopes.chain([residual]).collect();
                for (equation, slope) in normal.iter_mut().zip(&row) {
                    equation.iter_mut().zip(&row).for_each(|(sum, other)| *sum += slope.conj() * other);
                }
            }
            normal.iter_mut().enumerate().for_each(|(index, equation)| equation[index] *= 1.0 + damping);
            let mut moved = waves.clone();
            moved.as_flattened_mut().iter_mut().zip(solve(normal)).for_each(|(unknown, change)| *unknown += change);
            let is_better = self.misfit(&moved) < self.misfit(&waves);
            (waves, damping) = if is_better { (moved, 0.3 * damping) } else { (waves, 10.0 * damping) };
        }
        waves
    }
}

/// Gauss–Jordan elimination on an augmented matrix. It is Hermitian and positive, so it needs no pivoting.
fn solve(mut rows: Vec<Vec<Complex64>>) -> Vec<Complex64> {
    for pivot in 0..rows.len() {
        let unit: Vec<Complex64> = rows[pivot].iter().map(|entry| entry / rows[pivot][pivot]).collect();
        for row in &mut rows {
            let factor = row[pivot];
            row.iter_mut().zip(&unit).for_each(|(entry, unit)| *entry -= factor * unit);
        }
        rows[pivot] = unit;
    }
    rows.iter().map(|row| row[row.len() - 1]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wave_of_more_periods_than_the_usual_points_can_follow_keeps_its_frequency() {
        let times = || (0..=40_000).map(|step| 0.5 * f64::from(step));
        let [real, imaginary] =
            [f64::cos, f64::sin].map(|part| times().map(|t| [t, part(1.5 * t)]).collect::<Vec<_>>());
        let WaveFit { frequency, .. } = fit([&real, &imaginary], 0.0, 20_000.0, Richness::Few).unwrap();
        assert!((frequency - 1.5).abs() < 1e-7, "{frequency}");
    }

    #[test]
    fn known_waves_are_found_under_a_weaker_one_and_noise() {
        let mut random = fastrand::Rng::with_seed(3);
        for (omega, gamma, backward) in [(1.4, -0.15, 1.0), (1.0, 0.2, 0.0), (0.0, 0.28, 0.0), (0.3, 0.0, 1.0)] {
            let mut signal = |t: f64| {
                let wave = |omega: f64| Complex64::new(gamma * t, -omega * t).exp();
                wave(omega)
                    + backward * wave(-omega)
                    + 0.1 * wave(2.5) * (-0.1 * t).exp()
                    + 1e-4 * (random.f64() - 0.5) * wave(0.0)
            };
            let points: Vec<(f64, Complex64)> =
                (0..400).map(|step| 0.1 * f64::from(step)).map(|t| (t, signal(t))).collect();
            let [real, imaginary] =
                [0, 1].map(|part| points.iter().map(|(t, value)| [*t, [value.re, value.im][part]]).collect::<Vec<_>>());
            let WaveFit { frequency, growth_rate, .. } = fit([&real, &imaginary], 5.0, 35.0, Richness::Few).unwrap();
            let error = max_abs([frequency - omega, growth_rate - gamma]);
            assert!(error < 1e-4, "{omega}: {frequency} {growth_rate}");
        }
    }
}
