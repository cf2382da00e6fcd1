//! The power of a field in (k, ω), by Welch's method: the mean over stretches of time that overlap by half, each with
//! Hann's taper. Only one stretch is held at a time, so every step of a run of any length can go in.

use std::collections::VecDeque;
use std::f64::consts::TAU;

use rustfft::FftDirection;
use rustfft::num_complex::{Complex32, Complex64};
use serde::{Deserialize, Serialize};

use crate::grid::{Frame, Points, Samples, max_abs};
use crate::interpolation::{spectrum, transform};

/// The most Fourier coefficients in a stretch, and the least and the most times that it may have.
const MOST_COEFFICIENTS: usize = 1 << 22;
const TIMES: [usize; 2] = [1 << 10, 1 << 14];
/// Steps that differ by less than this share count as equal, which misplaces a frequency by no more.
const EVEN: f64 = 0.01;
/// The spectrum is shown as far as it is above this share of its peak.
const FAINT: f64 = 1e-2;
/// The most bands in k, and in ω to each side of zero.
const MOST_BANDS: [usize; 2] = [480, 200];

/// Gathers profiles that are evenly spaced in time.
pub struct Gatherer {
    cells: usize,
    wavenumber_step: f64,
    /// How many modes are kept, from the first.
    modes: usize,
    /// The times in a whole stretch.
    length: usize,
    /// The modes at the latest times, of which the last `fresh` have not been in a stretch.
    latest: VecDeque<Vec<Complex32>>,
    fresh: usize,
    /// The first time and the latest, and the number of steps between them.
    span: [f64; 2],
    steps: usize,
    /// The sum of |amplitude|² over `stretches`, with a row for each mode and ω = 0 in its middle.
    powers: Vec<f64>,
    stretches: usize,
}

/// The part of the plane of k > 0 and ω that has waves.
#[derive(Clone, Serialize, Deserialize)]
pub struct Spectrum {
    /// The times between which it was measured.
    pub span: [f64; 2],
    first: [f64; 2],
    step: [f64; 2],
    count: [usize; 2],
    /// A row for each ω.
    #[serde(skip)]
    pub amplitudes: Vec<f64>,
}

impl Gatherer {
    /// For profiles with `cells` across `length`, whose waves are wanted up to `greatest_wavenumber`.
    pub fn new(cells: usize, length: f64, greatest_wavenumber: f64) -> Self {
        let wavenumber_step = TAU / length;
        let modes = (cells.div_ceil(2) - 1).min((greatest_wavenumber / wavenumber_step) as usize);
        let length = (MOST_COEFFICIENTS / modes.next_power_of_two()).clamp(TIMES[0], TIMES[1]);
        let (latest, powers, span) = Default::default();
        Self { cells, wavenumber_step, modes, length, latest, fresh: 0, span, steps: 0, powers, stretches: 0 }
    }

    /// Adds the profile at `t`. If the step has changed, it starts anew, and returns the spectrum up to the change.
    pub fn add(&mut self, t: f64, profile: &[f64]) -> Option<Spectrum> {
        let is_uneven = self.steps > 0 && ((t - self.span[1]) / self.time_step() - 1.0).abs() > EVEN;
        let ended = if is_uneven { self.finish() } else { None };
        if self.latest.is_empty() {
            (self.span, self.steps) = ([t; 2], 0);
        } else {
            (self.span[1], self.steps) = (t, self.steps + 1);
        }
        if self.latest.len() == self.length {
            self.latest.pop_front();
        }
        let waves = spectrum(&profile[..self.cells]);
        self.latest.push_back(waves[1..=self.modes].iter().map(|z| Complex32::new(z.re as f32, z.im as f32)).collect());
        self.fresh += 1;
        if self.latest.len() == self.length && 2 * self.fresh >= self.length {
            self.add_stretch();
        }
        ended
    }

    fn time_step(&self) -> f64 {
        (self.span[1] - self.span[0]) / self.steps as f64
    }

    fn add_stretch(&mut self) {
        let count = self.latest.len();
        let length = (2 * count).next_power_of_two().min(self.length);
        let hann = |index: usize| 2.0 * (1.0 - (TAU * (index as f64 + 0.5) / count as f64).cos()) / count as f64;
        let taper: Vec<f64> = (0..count).map(hann).collect();
        self.powers.resize(self.modes * length, 0.0);
        for (mode, powers) in self.powers.chunks_exact_mut(length).enumerate() {
            let waves = self.latest.iter().map(|waves| Complex64::new(waves[mode].re.into(), waves[mode].im.into()));
            let mut line: Vec<Complex64> = waves.zip(&taper).map(|(wave, taper)| wave * taper).collect();
            line.resize(length, Complex64::ZERO);
            transform(&mut line, FftDirection::Inverse);
            line.rotate_left(length / 2);
            powers.iter_mut().zip(line).for_each(|(power, wave)| *power += wave.norm_sqr());
        }
        (self.fresh, self.stretches) = (0, self.stretches + 1);
    }

    /// The spectrum of what has been gathered, which is then forgotten. `None` without a step or a mode.
    pub fn finish(&mut self) -> Option<Spectrum> {
        let spectrum = (self.steps > 0 && self.modes > 0).then(|| {
            if self.fresh > 0 {
                self.add_stretch();
            }
            self.cropped()
        });
        (self.latest, self.powers, self.fresh, self.steps, self.stretches) = Default::default();
        spectrum
    }

    /// The panel reaches half as far again as the last wave that is not faint, in k and to both sides in ω. Where it has
    /// more points than [`MOST_BANDS`], a band shows the strongest of its points, so that a thin line keeps its height.
    fn cropped(&self) -> Spectrum {
        let length = self.powers.len() / self.modes;
        let faint = FAINT * FAINT * max_abs(self.powers.iter().copied());
        let (mut modes, mut reach) = (4, 4);
        for (at, _) in self.powers.iter().enumerate().filter(|(_, power)| **power > faint) {
            modes = modes.max(at / length + 1);
            reach = reach.max((at % length).abs_diff(length / 2));
        }
        let (modes, reach) = ((modes + modes / 2).min(self.modes), (reach + reach / 2).min(length / 2 - 1));
        // An odd number of frequencies in a band keeps ω = 0 in the middle of its band.
        let [width, height] = [modes.div_ceil(MOST_BANDS[0]), reach.div_ceil(MOST_BANDS[1]) | 1];
        let side = (reach + height / 2) / height;
        let count = [modes.div_ceil(width), 2 * side + 1];
        let mut amplitudes = vec![0.0_f64; count[0] * count[1]];
        for (mode, powers) in self.powers.chunks_exact(length).take(modes).enumerate() {
            for (index, power) in powers[length / 2 - reach..=length / 2 + reach].iter().enumerate() {
                let band = (index + side * height + height / 2 - reach) / height;
                let amplitude = &mut amplitudes[band * count[0] + mode / width];
                *amplitude = amplitude.max((power / self.stretches as f64).sqrt());
            }
        }
        let step = [width as f64 * self.wavenumber_step, height as f64 * TAU / (length as f64 * self.time_step())];
        let first = [0.5 * (self.wavenumber_step + step[0]), -(side as f64) * step[1]];
        Spectrum { span: self.span, first, step, count, amplitudes }
    }
}

impl Spectrum {
    pub fn len(&self) -> usize {
        self.count[0] * self.count[1]
    }

    /// Of two spectra, the one that was measured for longer.
    pub fn longer(first: Option<Self>, second: Option<Self>) -> Option<Self> {
        let duration = |spectrum: &Self| spectrum.span[1] - spectrum.span[0];
        first.into_iter().chain(second).max_by(|a, b| duration(a).total_cmp(&duration(b)))
    }

    /// |amplitude|², with ω in the place of v.
    pub fn powers(&self) -> Samples {
        let [x, v] =
            [0, 1].map(|axis| Points { first: self.first[axis], step: self.step[axis], count: self.count[axis] });
        Samples { frame: Frame { x, v }, values: self.amplitudes.iter().map(|size| size * size).collect() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_travelling_wave_shows_at_its_wavenumber_and_frequency_in_a_run_of_any_length() {
        // A whole stretch is not padded, and Hann's taper then loses up to 28 % of a line between two frequencies.
        for (steps, error, loss) in [(256, 0.04, 0.1), (40_000, 0.01, 0.28)] {
            let mut gatherer = Gatherer::new(32, TAU, f64::INFINITY);
            for t in (0..steps).map(|step| 0.2 * f64::from(step)) {
                let profile: Vec<f64> =
                    (0..32).map(|node| (3.0 * TAU * f64::from(node) / 32.0 - 1.7 * t).cos()).collect();
                assert!(gatherer.add(t, &profile).is_none());
            }
            // A step of another length ends the spectrum.
            let Samples { frame, values } = gatherer.add(1e5, &[0.0; 32]).unwrap().powers();
            let peak = (0..values.len()).max_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap();
            assert!((frame.x.at(peak % frame.x.count) - 3.0).abs() < 1e-9);
            assert!((frame.v.at(peak / frame.x.count) - 1.7).abs() < error);
            assert!((values[peak] - 1.0).abs() < loss, "{}", values[peak]);
        }
    }
}
