//! Maxwellians whose sums over a grid in v, and not only their integrals, have the moments that are asked for.

use std::f64::consts::{PI, TAU};

use crate::grid::Axis;

/// a·exp(−β(v − u)²)
#[derive(Debug, Clone, Copy)]
pub struct Maxwellian {
    pub amplitude: f64,
    pub velocity: f64,
    pub coldness: f64,
}

impl Maxwellian {
    /// The one with (ρ, u, T) on the nodes of `v`, to within `tolerance`.
    pub fn with_moments([rho, u, temperature]: [f64; 3], v: &Axis, tolerance: f64) -> Self {
        let analytic = Self { amplitude: 1.0 / (TAU * temperature).sqrt(), velocity: u, coldness: 0.5 / temperature };
        let unit = if analytic.is_held_by(v, tolerance) { analytic } else { analytic.fitted(v) };
        Self { amplitude: rho * unit.amplitude, ..unit }
    }

    /// Whether the tails beyond the bounds, and the aliases of the nodes, are both under `tolerance`.
    fn is_held_by(&self, v: &Axis, tolerance: f64) -> bool {
        let to_bound = (self.velocity - v.start).min(v.end() - self.velocity).max(0.0);
        let exponent = (self.coldness * to_bound * to_bound).min(PI * PI / (self.coldness * v.step() * v.step()));
        exponent > 45.0 || 4.0 * (1.0 + exponent) * (-exponent).exp() < tolerance
    }

    /// Σ M·sᵖ·Δv for p from 0 to 4, with s = (v − `middle`)/`width`.
    fn sums(&self, v: &Axis, middle: f64, width: f64) -> [f64; 5] {
        let (step, reach) = (v.step(), (45.0 / self.coldness).sqrt());
        let nearest = self.velocity.clamp(v.start, v.end());
        let [first, last] = [-reach, reach].map(|side| (((nearest + side - v.start) / step) as usize).min(v.cells));
        // From node to node a Gaussian's ratio changes by a constant factor.
        let peculiar = v.node(first) - self.velocity;
        let mut value = step * self.amplitude * (-self.coldness * peculiar * peculiar).exp();
        let (mut ratio, factor) =
            ((-self.coldness * step * (2.0 * peculiar + step)).exp(), (-2.0 * self.coldness * step * step).exp());
        let (mut sums, mut s) = ([0.0; 5], (v.node(first) - middle) / width);
        for _ in first..=last {
            let terms = [1.0, s, s * s, s * s * s, s * s * s * s];
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += value * term);
            (value, ratio, s) = (value * ratio, ratio * factor, s + step / width);
        }
        sums
    }

    /// Newton's method on exp(p + q·s + r·s²), whose Jacobian is the matrix of its own moments.
    /// Where no Maxwellian on the grid has these moments, as for a gas hotter than a flat one, it keeps the mass alone.
    fn fitted(self, v: &Axis) -> Self {
        let (middle, width) = (self.velocity, (0.5 / self.coldness).sqrt());
        let [mut p, mut q, mut r] = [self.amplitude.ln(), 0.0, -0.5];
        for iteration in 0..12 {
            let trial = Self {
                amplitude: (p - 0.25 * q * q / r).exp(),
                velocity: middle - 0.5 * width * q / r,
                coldness: -r / (width * width),
            };
            let m = trial.sums(v, middle, width);
            let defect = [1.0 - m[0], -m[1], 1.0 - m[2]];
            // Over many nodes, the round-off of the sums can be above the first bound.
            if defect.iter().all(|defect| defect.abs() < if iteration < 6 { 1e-13 } else { 1e-10 }) {
                return trial;
            }
            let [low, mid, high] = [0, 1, 2].map(|first| [m[first], m[first + 1], m[first + 2]]);
            let [dp, dq, dr] = [[defect, mid, high], [low, defect, high], [low, mid, defect]]
                .map(|rows| determinant(rows) / determinant([low, mid, high]));
            (p, q, r) = (p + dp, q + dq, (r + dr).min(0.25 * r));
            // Further out, the amplitude would overflow f32.
            if !(r < -1e-3 && q * q < -60.0 * r) {
                break;
            }
        }
        Self { amplitude: self.amplitude / self.sums(v, middle, width)[0], ..self }
    }

    /// Its moments on the nodes of `v`, to within `tolerance`.
    pub fn moments(&self, v: &Axis, tolerance: f64) -> [f64; 4] {
        if self.is_held_by(v, tolerance) {
            let (rho, u, temperature) =
                (self.amplitude * (PI / self.coldness).sqrt(), self.velocity, 0.5 / self.coldness);
            return [rho, rho * u, rho * (u * u + temperature), rho * u * (u * u + 3.0 * temperature)];
        }
        let [zeroth, first, second, third, _] = self.sums(v, 0.0, 1.0);
        [zeroth, first, second, third]
    }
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
            let (u, width) = (2.0 * random.f64() - 1.0, 0.6 * v.step() + random.f64());
            let Maxwellian { amplitude, velocity, coldness } =
                Maxwellian::with_moments([2.0, u, width * width], &v, 1e-13);
            let sum = |power| {
                v.coordinates()
                    .iter()
                    .map(|at| at.powi(power) * amplitude * (-coldness * (at - velocity).powi(2)).exp() * v.step())
                    .sum::<f64>()
            };
            for (power, expected) in [(0, 2.0), (1, 2.0 * u), (2, 2.0 * (u * u + width * width))] {
                assert!((sum(power) - expected).abs() < 1e-11, "{} cells, u = {u}, width {width}", v.cells);
            }
        }
    }
}
