//! Maxwellians whose sums over a grid in v, and not only their integrals, have the moments that are asked for.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use crate::grid::Axis;

/// exp(−this) is below any round-off.
const VANISHING: f64 = 45.0;
/// A fit that has not converged in this many of Newton's steps is given up.
const MAX_ITERATIONS: usize = 12;

/// M = amplitude·exp(−coldness·(v − velocity)²), whose coldness is 1/(2T).
#[derive(Debug, Clone, Copy)]
pub struct Maxwellian {
    pub amplitude: f64,
    pub velocity: f64,
    pub coldness: f64,
}

impl Maxwellian {
    /// The Maxwellian whose sums give (ρ, u, T) on the nodes of `v`, to within `tolerance`.
    pub fn with_moments([rho, u, temperature]: [f64; 3], v: &Axis, tolerance: f64) -> Self {
        let analytic = Self { amplitude: 1.0 / (TAU * temperature).sqrt(), velocity: u, coldness: 0.5 / temperature };
        let unit = if analytic.is_held_by(v, tolerance) { analytic } else { analytic.fitted(v, tolerance) };
        Self { amplitude: rho * unit.amplitude, ..unit }
    }

    /// Its moments on the nodes of `v`, to within `tolerance`.
    pub fn moments(&self, v: &Axis, tolerance: f64) -> [f64; 4] {
        let unscaled = [0.0, 1.0];
        let [zeroth, first, second, third, _] =
            if self.is_held_by(v, tolerance) { self.integrals(unscaled) } else { self.sums(v, unscaled, tolerance) };
        [zeroth, first, second, third]
    }

    /// Whether the tails beyond the bounds, and the aliases of the nodes, are both under `tolerance`.
    fn is_held_by(&self, v: &Axis, tolerance: f64) -> bool {
        let to_bound = (self.velocity - v.start).min(v.end() - self.velocity).max(0.0);
        is_negligible((self.coldness * to_bound * to_bound).min(self.alias_exponent(v)), tolerance)
    }

    /// A sum over all nodes, with no bounds, misses the integral by about exp(−this).
    fn alias_exponent(&self, v: &Axis) -> f64 {
        PI * PI / (self.coldness * v.step() * v.step())
    }

    /// ∫M·sᵖ dv for p from 0 to 4, with s = (v − middle)/width.
    fn integrals(&self, [middle, width]: [f64; 2]) -> [f64; 5] {
        let mean = (self.velocity - middle) / width;
        let variance = 0.5 / (self.coldness * width * width);
        let square = mean * mean;
        let rho = self.amplitude * (PI / self.coldness).sqrt();
        let fourth = square * (square + 6.0 * variance) + 3.0 * variance * variance;
        [1.0, mean, square + variance, mean * (square + 3.0 * variance), fourth].map(|moment| rho * moment)
    }

    /// [`Self::integrals`], as sums over the nodes of `v`. If the bounds cut off only tails, those are subtracted.
    fn sums(&self, v: &Axis, scaling: [f64; 2], tolerance: f64) -> [f64; 5] {
        let node = |velocity: f64| ((velocity - v.start) / v.step()) as i64;
        let around = |centre: f64, exponent: f64| {
            let reach = (exponent / self.coldness).sqrt();
            node(centre - reach) - 1..node(centre + reach) + 1
        };
        let nodes = v.nodes() as i64;
        let body = around(self.velocity, 4.0 - tolerance.ln());
        let tails = [body.start..0, nodes..body.end];
        let has_short_tails = tails.iter().all(|tail| tail.end - tail.start < (body.end - body.start) / 4);
        if has_short_tails && is_negligible(self.alias_exponent(v), tolerance) {
            let whole = self.integrals(scaling);
            let [lower, upper] = tails.map(|tail| self.sums_over(v, tail, scaling));
            return std::array::from_fn(|power| whole[power] - lower[power] - upper[power]);
        }
        let body = around(self.velocity.clamp(v.start, v.end()), VANISHING);
        self.sums_over(v, body.start.max(0)..body.end.min(nodes), scaling)
    }

    /// The part of [`Self::sums`] that is from `nodes`, which may lie beyond the bounds.
    fn sums_over(&self, v: &Axis, nodes: Range<i64>, [middle, width]: [f64; 2]) -> [f64; 5] {
        let (step, first) = (v.step(), v.start + nodes.start as f64 * v.step());
        // From node to node a Gaussian's ratio changes by a constant factor.
        let peculiar = first - self.velocity;
        let mut value = step * self.amplitude * (-self.coldness * peculiar * peculiar).exp();
        let mut ratio = (-self.coldness * step * (2.0 * peculiar + step)).exp();
        let factor = (-2.0 * self.coldness * step * step).exp();
        let (mut sums, mut s) = ([0.0; 5], (first - middle) / width);
        for _ in nodes {
            let terms = [1.0, s, s * s, s * s * s, s * s * s * s];
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += value * term);
            (value, ratio, s) = (value * ratio, ratio * factor, s + step / width);
        }
        sums
    }

    /// Newton's method on exp(p + q·s + r·s²), whose Jacobian is the matrix of its moments.
    /// Where no Maxwellian on the grid has these moments, as for a gas hotter than a flat one, it keeps the mass alone.
    fn fitted(self, v: &Axis, tolerance: f64) -> Self {
        let scaling @ [middle, width] = [self.velocity, (0.5 / self.coldness).sqrt()];
        let [mut p, mut q, mut r] = [self.amplitude.ln(), 0.0, -0.5];
        let mut trial = self;
        for _ in 0..MAX_ITERATIONS {
            let m = trial.sums(v, scaling, tolerance);
            let defect = [1.0 - m[0], -m[1], 1.0 - m[2]];
            let [low, mid, high] = [0, 1, 2].map(|first| [m[first], m[first + 1], m[first + 2]]);
            // Cramer's rule.
            let change @ [dp, dq, dr] = [[defect, mid, high], [low, defect, high], [low, mid, defect]]
                .map(|rows| determinant(rows) / determinant([low, mid, high]));
            (p, q, r) = (p + dp, q + dq, (r + dr).min(0.25 * r));
            // In a flatter Gaussian, or one that is further off centre, the amplitude would overflow f32.
            if !(r < -1e-3 && q * q < -60.0 * r) {
                break;
            }
            trial = Self {
                amplitude: (p - 0.25 * q * q / r).exp(),
                velocity: middle - 0.5 * width * q / r,
                coldness: -r / (width * width),
            };
            // What a step leaves of the error goes as its square.
            if change.iter().all(|change| 20.0 * change * change < tolerance) {
                return trial;
            }
        }
        Self { amplitude: self.amplitude / self.sums(v, scaling, tolerance)[0], ..self }
    }
}

/// Whether a tail or an alias of size exp(−`exponent`) changes no moment by `tolerance`.
fn is_negligible(exponent: f64, tolerance: f64) -> bool {
    exponent > VANISHING || 4.0 * (1.0 + exponent) * (-exponent).exp() < tolerance
}

fn determinant([a, b, c]: [[f64; 3]; 3]) -> f64 {
    a[0] * (b[1] * c[2] - b[2] * c[1]) + a[1] * (b[2] * c[0] - b[0] * c[2]) + a[2] * (b[0] * c[1] - b[1] * c[0])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sums_over_any_grid_are_the_moments_that_were_asked_for() {
        let mut random = fastrand::Rng::with_seed(11);
        for _ in 0..2000 {
            let v = Axis::bounded([-3.0, 3.0], random.usize(16..200));
            let u = 2.0 * random.f64() - 1.0;
            let width = 0.6 * v.step() + random.f64();
            let tolerance = [1e-13, 1e-9, 1e-5][random.usize(..3)];
            let Maxwellian { amplitude, velocity, coldness } =
                Maxwellian::with_moments([2.0, u, width * width], &v, tolerance);
            let f = |v: f64| amplitude * (-coldness * (v - velocity).powi(2)).exp();
            let sum = |power| v.coordinates().iter().map(|&node| node.powi(power) * f(node) * v.step()).sum::<f64>();
            for (power, expected) in [(0, 2.0), (1, 2.0 * u), (2, 2.0 * (u * u + width * width))] {
                assert!((sum(power) - expected).abs() < 1e-11 + tolerance, "{} cells, u = {u}, width {width}", v.cells);
            }
        }
    }
}
