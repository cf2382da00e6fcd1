//! Numerov's fourth-order discretisation of −φ″ = s, and Newton's step on it where s depends on φ.

use std::iter::once;

use crate::grid::Axis;

/// What is given at an end, at one time.
#[derive(Debug, Clone, Copy)]
pub enum EndValue {
    Potential(f64),
    Field(f64),
}

/// A potential and its source at the nodes. `ends` is `None` on a periodic axis.
pub struct Poisson<'a> {
    pub x: &'a Axis,
    pub ends: Option<[EndValue; 2]>,
    pub potential: &'a [f64],
    pub source: &'a [f64],
}

/// The weights of s, from an end inward, that make the slope there exact for a cubic s.
const CUBIC: [f64; 4] = [97.0 / 360.0, 114.0 / 360.0, -39.0 / 360.0, 8.0 / 360.0];

impl Poisson<'_> {
    /// Δx·∂φ/∂x at an end, along the inward direction: φ₁ − φ₀ + Δx²·Σ wₖsₖ, with these `weights`.
    fn inward_slope(&self, end: usize, weights: [f64; 4]) -> f64 {
        let inward = |steps: usize| if end == 0 { steps } else { self.x.cells - steps };
        let terms = (0..4).zip(weights).map(|(steps, weight)| weight * self.source[inward(steps)]);
        self.potential[inward(1)] - self.potential[inward(0)] + self.x.step().powi(2) * terms.sum::<f64>()
    }

    /// The weights for an end where E is given. With them Gauss's law counts the charge as [`Axis::integrate`] does,
    /// and so as the drifts conserve it. Any other count would leave a false field from this end to the other.
    /// The rows inside count 1/12 of the node on the end, 11/12 of the next, and all of the others.
    fn gauss_weights(&self, end: usize) -> [f64; 4] {
        let mut weights = [11.0 / 12.0, 1.0 / 12.0, 0.0, 0.0];
        weights.iter_mut().zip(self.x.deficits(end)).for_each(|(weight, deficit)| *weight -= deficit);
        weights
    }

    fn neighbours(&self, node: usize) -> [usize; 2] {
        [-1, 1].map(|side| self.x.fold(node as isize + side))
    }

    /// The end that `node` is, and what is given there.
    fn end_at(&self, node: usize) -> Option<(usize, EndValue)> {
        let end = [0, self.x.cells].iter().position(|&end| end == node)?;
        Some((end, self.ends?[end]))
    }

    pub fn e_field(&self) -> Vec<f64> {
        let step = self.x.step();
        let central = |[left, right]: [f64; 2], [before, after]: [f64; 2]| {
            (left - right) * (0.5 / step) - step / 12.0 * (after - before)
        };
        let on_end = |node: usize| match (self.end_at(node), self.neighbours(node)) {
            (Some((_, EndValue::Field(given))), _) => given,
            (Some((end, _)), _) => [-1.0, 1.0][end] * self.inward_slope(end, CUBIC) / step,
            (None, near) => central(near.map(|node| self.potential[node]), near.map(|node| self.source[node])),
        };
        let inside = self.potential.windows(3).zip(self.source.windows(3));
        let inside = inside.map(|(phi, s)| central([phi[0], phi[2]], [s[0], s[2]]));
        once(on_end(0)).chain(inside).chain(once(on_end(self.x.nodes() - 1))).collect()
    }

    /// φ for a fixed `source`. From node to node, the rise of φ falls by Δx²·(s₋ + 10s + s₊)/12. That gives φ but for a
    /// straight line, which the ends then settle. If E is given at both, φ is zero at the right one.
    pub fn solution(x: &Axis, ends: [EndValue; 2], source: &[f64]) -> Vec<f64> {
        let (dx, weight, mut potential) = (x.step(), x.step().powi(2) / 12.0, vec![0.0; x.nodes()]);
        let (mut phi, mut rise) = (0.0, 0.0);
        for (next, s) in potential[2..].iter_mut().zip(source.windows(3)) {
            rise -= weight * (s[0] + 10.0 * s[1] + s[2]);
            phi += rise;
            *next = phi;
        }
        let bent = Poisson { x, ends: Some(ends), potential: &potential, source };
        let slope = |end: usize| bent.inward_slope(end, bent.gauss_weights(end));
        let cells = x.cells as f64;
        let [first, per_cell] = match ends {
            [EndValue::Potential(left), EndValue::Potential(right)] => [left, (right - left - phi) / cells],
            [EndValue::Potential(left), EndValue::Field(right)] => [left, slope(1) - dx * right],
            [EndValue::Field(left), right] => {
                let per_cell = -slope(0) - dx * left;
                let last = if let EndValue::Potential(given) = right { given } else { 0.0 };
                [last - phi - cells * per_cell, per_cell]
            }
        };
        potential.iter_mut().zip(0..).for_each(|(phi, node)| *phi += first + f64::from(node) * per_cell);
        if let EndValue::Potential(right) = ends[1] {
            potential[x.cells] = right;
        }
        potential
    }

    /// The change of φ that cancels the residual, if `stiffness` is −∂s/∂φ.
    pub fn correction(&self, stiffness: &[f64]) -> Vec<f64> {
        let (dx, dx2) = (self.x.step(), self.x.step().powi(2));
        let inner_row = |phi: [f64; 3], s: [f64; 3], stiffness: [f64; 3]| {
            let ([lower, middle, upper], source) = (stiffness.map(|k| dx2 / 12.0 * k), s[0] + 10.0 * s[1] + s[2]);
            [lower - 1.0, 2.0 + 10.0 * middle, upper - 1.0, (phi[0] - phi[1]) + (phi[2] - phi[1]) + dx2 / 12.0 * source]
        };
        // A row is [lower, diagonal, upper, right side]. Inside, φ₋ − 2φ + φ₊ + Δx²·(s₋ + 10s + s₊)/12 must vanish.
        let row = |node: usize| match (self.end_at(node), self.neighbours(node)) {
            (Some((_, EndValue::Potential(given))), _) => [0.0, 1.0, 0.0, given - self.potential[node]],
            (Some((end, EndValue::Field(given))), neighbours) => {
                let weights @ [on_end, further_in @ ..] = self.gauss_weights(end);
                // The nodes further in are all taken to change as the first does.
                let inner = dx2 * stiffness[neighbours[1 - end]] * further_in.iter().sum::<f64>() - 1.0;
                let residual = self.inward_slope(end, weights) + [1.0, -1.0][end] * dx * given;
                let diagonal = 1.0 + dx2 * stiffness[node] * on_end;
                if end == 0 { [0.0, diagonal, inner, residual] } else { [inner, diagonal, 0.0, residual] }
            }
            (None, [left, right]) => {
                let [phi, s, stiffness] =
                    [self.potential, self.source, stiffness].map(|line| [line[left], line[node], line[right]]);
                inner_row(phi, s, stiffness)
            }
        };
        let inside = self.potential.array_windows().zip(self.source.array_windows()).zip(stiffness.array_windows());
        let inside = inside.map(|((&phi, &s), &stiffness)| inner_row(phi, s, stiffness));
        let rows: Vec<[f64; 4]> = once(row(0)).chain(inside).chain(once(row(self.x.nodes() - 1))).collect();
        if self.ends.is_some() { tridiagonal(rows) } else { cyclic(rows) }
    }
}

/// Thomas's algorithm. The first row's lower coefficient and the last one's upper are not read.
fn tridiagonal(mut rows: Vec<[f64; 4]>) -> Vec<f64> {
    let (mut upper_before, mut right_before) = (0.0, 0.0);
    for [lower, diagonal, upper, right] in &mut rows {
        let pivot = *diagonal - *lower * upper_before;
        (*upper, *right) = (*upper / pivot, (*right - *lower * right_before) / pivot);
        (upper_before, right_before) = (*upper, *right);
    }
    let (mut solution, mut after) = (vec![0.0; rows.len()], 0.0);
    for (value, [_, _, upper, right]) in solution.iter_mut().zip(rows).rev() {
        after = right - upper * after;
        *value = after;
    }
    solution
}

/// Solves rows that close into a ring. All other unknowns are linear in the first: `at_zero` + first·`slopes`.
fn cyclic(mut rows: Vec<[f64; 4]>) -> Vec<f64> {
    let [lower, diagonal, upper, right] = rows.remove(0);
    let (last, at_zero) = (rows.len() - 1, tridiagonal(rows.clone()));
    // For the slopes, the only right sides are the couplings to the first unknown.
    rows.iter_mut().for_each(|[.., right]| *right = 0.0);
    (rows[0][3], rows[last][3]) = (-rows[0][0], -rows[last][2]);
    let slopes = tridiagonal(rows);
    let first =
        (right - lower * at_zero[last] - upper * at_zero[0]) / (diagonal + lower * slopes[last] + upper * slopes[0]);
    [first].into_iter().chain(at_zero.iter().zip(slopes).map(|(value, slope)| value + first * slope)).collect()
}
