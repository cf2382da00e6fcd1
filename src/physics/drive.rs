//! An electric field that is imposed from outside: a formula, and modes that wander at random.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::f64::consts::TAU;

use super::area::over_area;
use crate::formula::Formula;
use crate::grid::{Area, Axis, max_abs};
use crate::random::normal_pair;

#[derive(Debug, Clone)]
pub struct Drive {
    /// Along x.
    pub formula: Formula,
    /// Along y. It is zero in one velocity.
    pub across: Formula,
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

/// The processes are drawn at this many *knots* in each τ, whatever the step, and a cubic B-spline joins the knots.
const KNOTS: f64 = 48.0;
/// A knot's value is a fading sum of the noise at this many earlier knots, or 10τ. So there is no state to save.
const MEMORY: i64 = 480;

impl Drive {
    pub fn along_x(&self, axis: &Axis, t: f64) -> Vec<f64> {
        self.with_random_modes(self.formula.along_x(axis, t), axis, t)
    }

    /// Its two components at the nodes of `area`. The random modes are in E_x, and vary in x alone.
    pub fn over_area(&self, area: &Area, t: f64) -> [Vec<f64>; 2] {
        let [mut along, across] = [&self.formula, &self.across].map(|formula| over_area(formula, area, t, &[]));
        let random = self.with_random_modes(vec![0.0; area.x.cells], &area.x, t);
        along.iter_mut().zip(random.iter().cycle()).for_each(|(field, random)| *field += random);
        [along, across]
    }

    fn with_random_modes(&self, mut field: Vec<f64>, axis: &Axis, t: f64) -> Vec<f64> {
        let Some(random) = &self.random else { return field };
        for &mode in &random.modes {
            let [cosine, sine] = random.amplitudes(mode, t);
            for (i, value) in field.iter_mut().enumerate() {
                let (s, c) = (TAU * f64::from(mode) * i as f64 / axis.cells as f64).sin_cos();
                *value += cosine * c + sine * s;
            }
        }
        field
    }
}

/// A weighted sum of standard normal numbers for a mode's cosine and for its sine, and the variance of either sum.
#[derive(Clone, Copy, Default)]
struct NormalSum {
    sums: [f64; 2],
    variance: f64,
}

impl NormalSum {
    fn add(&mut self, weight: f64, other: Self) {
        self.sums = [0, 1].map(|part| self.sums[part] + weight * other.sums[part]);
        self.variance += weight * weight * other.variance;
    }
}

impl RandomDrive {
    /// Its greatest wavenumber on a domain of this `length`, and the greatest frequency that it is taken to have.
    pub fn finest(&self, length: f64) -> (f64, f64) {
        const BANDWIDTH: f64 = 7.0;
        (max_abs(self.modes.iter().map(|&mode| TAU * f64::from(mode) / length)), BANDWIDTH / self.correlation_time)
    }

    /// The amplitudes of the cosine and of the sine.
    fn amplitudes(&self, mode: u32, t: f64) -> [f64; 2] {
        let position = t / self.correlation_time * KNOTS;
        let (knot, s) = (position.floor() as i64, position - position.floor());
        // From the latest knot back.
        let spline =
            [s.powi(3), 1.0 + 3.0 * s * (1.0 + s * (1.0 - s)), 4.0 + 3.0 * s * s * (s - 2.0), (1.0 - s).powi(3)];
        let fading = (-1.0 / KNOTS).exp();
        let (mut weight, mut total) = (0.0, NormalSum::default());
        for (share, noise) in spline.into_iter().zip(self.noise(mode, knot)) {
            weight = fading * weight + share;
            total.add(weight, noise);
        }
        total.sums.map(|sum| self.amplitude * sum / total.variance.sqrt())
    }

    /// The noise of the four knots around `knot`, latest first. The oldest includes all the earlier noise.
    fn noise(&self, mode: u32, knot: i64) -> [NormalSum; 4] {
        type SeedAndKnot = (u64, i64);
        thread_local! {
            /// Many steps fall between two knots, so each mode's last answer is kept.
            static LAST: RefCell<BTreeMap<u32, (SeedAndKnot, [NormalSum; 4])>> = const { RefCell::new(BTreeMap::new()) };
        }
        let key = (self.seed, knot);
        if let Some((_, known)) = LAST.with_borrow(|last| last.get(&mode).copied()).filter(|(last, _)| *last == key) {
            return known;
        }
        let draw =
            |age| NormalSum { sums: normal_pair([self.seed, mode.into(), (knot + 2 - age) as u64]), variance: 1.0 };
        let mut noise = [0_i64, 1, 2, 3].map(draw);
        for age in 4..MEMORY {
            noise[3].add(((3 - age) as f64 / KNOTS).exp(), draw(age));
        }
        LAST.with_borrow_mut(|last| last.insert(mode, (key, noise)));
        noise
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grid::Boundary;

    #[test]
    fn the_random_drive_has_its_stated_strength_and_correlation_time() {
        let axis = Axis { start: 1.0, length: 5.0, cells: 8, boundary: Boundary::Periodic };
        let random = RandomDrive { modes: vec![1, 3], amplitude: 0.02, correlation_time: 7.0, seed: 5 };
        let drive = Drive { formula: Formula::of(0.0), across: Formula::of(0.0), random: Some(random) };
        let fields: Vec<Vec<f64>> = (0..12_000).map(|step| drive.along_x(&axis, 3.5 * f64::from(step))).collect();
        let covariance = |lag: usize| {
            let products = fields.iter().zip(&fields[lag..]).flat_map(|(a, b)| a.iter().zip(b).map(|(a, b)| a * b));
            products.sum::<f64>() / (8 * (fields.len() - lag)) as f64
        };
        assert!((covariance(0) / (2.0 * 0.02 * 0.02) - 1.0).abs() < 0.03, "{}", covariance(0));
        for lag in [1, 2, 4] {
            let correlation = covariance(lag) / covariance(0);
            assert!((correlation - (-0.5 * lag as f64).exp()).abs() < 0.02, "{correlation}");
        }
    }
}
