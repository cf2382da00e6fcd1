//! An electric field that is imposed from outside: a formula, and modes that wander at random.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::f64::consts::TAU;

use crate::formula::Formula;
use crate::grid::Axis;
use crate::random::normal_pair;

#[derive(Debug, Clone)]
pub struct Drive {
    pub formula: Formula,
    pub random: Option<RandomDrive>,
}

/// Each mode's cosine and sine amplitudes are Ornstein–Uhlenbeck processes, with the correlation exp(−|Δt|/τ).
#[derive(Debug, Clone)]
pub struct RandomDrive {
    pub modes: Vec<u32>,
    /// The root mean square of each mode's field.
    pub amplitude: f64,
    pub correlation_time: f64,
    pub seed: u64,
}

/// The processes are drawn at this many times in each τ, whatever the step, and a cubic B-spline goes along those.
const KNOTS: f64 = 48.0;
/// A knot's value sums the noise of this many before it, which is 10τ. So it needs no state, and `resume` none either.
const MEMORY: i64 = 480;

impl Drive {
    pub fn along_x(&self, axis: &Axis, t: f64) -> Vec<f64> {
        let mut field = self.formula.along_x(axis, t);
        for (mode, [cosine, sine]) in
            self.random.iter().flat_map(|random| random.modes.iter().map(|&mode| (mode, random.amplitudes(mode, t))))
        {
            for (i, value) in field.iter_mut().enumerate() {
                let (s, c) = (TAU * f64::from(mode) * i as f64 / axis.cells as f64).sin_cos();
                *value += cosine * c + sine * s;
            }
        }
        field
    }
}

impl RandomDrive {
    fn amplitudes(&self, mode: u32, t: f64) -> [f64; 2] {
        let position = t / self.correlation_time * KNOTS;
        let (knot, s) = (position.floor() as i64, position - position.floor());
        // From the latest knot back.
        let spline =
            [s.powi(3), 1.0 + 3.0 * s * (1.0 + s * (1.0 - s)), 4.0 + 3.0 * s * s * (s - 2.0), (1.0 - s).powi(3)];
        let kept = (-1.0 / KNOTS).exp();
        let (mut weight, mut sums, mut variance) = (0.0, [0.0; 2], 0.0);
        for (share, (noise, square)) in spline.into_iter().zip(self.noise(mode, knot)) {
            weight = kept * weight + share;
            (sums, variance) =
                ([0, 1].map(|part| sums[part] + weight * noise[part]), variance + weight * weight * square);
        }
        sums.map(|sum| self.amplitude * sum / variance.sqrt())
    }

    /// The noise of the four knots around `knot`, latest first, and its variance. The last has all the earlier noise too.
    /// Many steps fall between two knots, so each mode's last answer is kept.
    fn noise(&self, mode: u32, knot: i64) -> Noise {
        thread_local! {
            static LAST: RefCell<BTreeMap<u32, (Knot, Noise)>> = const { RefCell::new(BTreeMap::new()) };
        }
        let key = (self.seed, knot);
        if let Some((_, known)) = LAST.with_borrow(|last| last.get(&mode).copied()).filter(|(of, _)| *of == key) {
            return known;
        }
        let draw = |age: i64| normal_pair([self.seed, mode.into(), (knot + 2 - age) as u64]);
        let mut noise = [0, 1, 2, 3].map(|age| (draw(age), 1.0));
        for age in 4..MEMORY {
            let (weight, drawn, (sums, variance)) = (((3 - age) as f64 / KNOTS).exp(), draw(age), noise[3]);
            noise[3] = ([0, 1].map(|part| sums[part] + weight * drawn[part]), variance + weight * weight);
        }
        LAST.with_borrow_mut(|last| last.insert(mode, (key, noise)));
        noise
    }
}

/// The seed, and the number of a knot.
type Knot = (u64, i64);
type Noise = [([f64; 2], f64); 4];

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grid::Boundary;

    #[test]
    fn the_random_drive_has_its_stated_strength_and_correlation_time() {
        let axis = Axis { start: 1.0, length: 5.0, cells: 8, boundary: Boundary::Periodic };
        let random = RandomDrive { modes: vec![1, 3], amplitude: 0.02, correlation_time: 7.0, seed: 5 };
        let drive = Drive { formula: Formula::of(0.0), random: Some(random) };
        let frames: Vec<Vec<f64>> = (0..12_000).map(|frame| drive.along_x(&axis, 3.5 * f64::from(frame))).collect();
        let covariance = |lag: usize| {
            let products = frames.iter().zip(&frames[lag..]).flat_map(|(a, b)| a.iter().zip(b).map(|(a, b)| a * b));
            products.sum::<f64>() / (8 * (frames.len() - lag)) as f64
        };
        assert!((covariance(0) / (2.0 * 0.02 * 0.02) - 1.0).abs() < 0.03, "{}", covariance(0));
        for lag in [1, 2, 4] {
            assert!(
                (covariance(lag) / covariance(0) - (-0.5 * lag as f64).exp()).abs() < 0.02,
                "{}",
                covariance(lag) / covariance(0)
            );
        }
    }
}
