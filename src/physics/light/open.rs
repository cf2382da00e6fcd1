//! Light between two ends, as two rays: A = R(x − ct) + L(x + ct) in vacuum. A drift shifts each, so nothing is reflected.
//!
//! The values of a ray start at the end that it enters through, so L is stored from right to left.

use super::{Light, Trade, Transverse, Vacuum, Waves};
use crate::formula::{Formula, Inputs, Variable};
use crate::grid::Axis;
use crate::interpolation::{central_slope, sliding};
use crate::lagrange;

/// A current that reaches an end leaves a stair in E_y at each kick, so a drift stays under a cell. A shift by a
/// whole cell would not damp the waves that kicks pump.
pub const CELLS_PER_STEP: f64 = 1.6;
/// The most steps in half of the plasma's Δt. With that many, a stair is a thousandth of what the current does in Δt.
pub const MOST_STEPS: usize = 64;
/// The nodes of a shift. A wave is shifted once for each cell that it crosses, and the errors add up.
const TAPS: usize = 12;

pub struct Rays<'a> {
    light: &'a Light,
    dx: f64,
    half_step: f64,
    /// The whole cells of a drift, up to as many as clear the domain.
    whole_cells: usize,
    /// The Lagrange weights for the fraction of a cell that is left.
    weights: [f64; TAPS],
    /// The time that light takes for any whole cells past those that clear the domain.
    lead: f64,
    rays: [Vec<f64>; 2],
    /// For each drift and each ray: its change where it enters, and where it leaves.
    changes: Vec<[[f64; 2]; 2]>,
}

/// `values`, with `count` more before them and after them, along the quartics through the five at each end.
fn extended(values: &[f64], count: usize) -> Vec<f64> {
    let mut line = [&vec![0.0; count], values, &vec![0.0; count]].concat();
    let next = |g: [f64; 5]| g[4] + 5.0 * (g[0] - g[3]) + 10.0 * (g[2] - g[1]);
    for past in 0..count {
        let (before, after) = (count - 1 - past, count + values.len() + past);
        line[before] = next([1, 2, 3, 4, 5].map(|inward| line[before + inward]));
        line[after] = next([1, 2, 3, 4, 5].map(|inward| line[after - inward]));
    }
    line
}

/// `factor` times the sum of `values` over the cells up to each node, by quintics.
fn integral(values: &[f64], factor: f64) -> Vec<f64> {
    let [near, next, far] = [802.0, -93.0, 11.0].map(|weight| factor * weight / 1440.0);
    // The first sum is for a cell before the first node, and is replaced by zero.
    let cell = |g: &[f64; 6]| near * (g[2] + g[3]) + next * (g[1] + g[4]) + far * (g[0] + g[5]);
    let line = extended(values, 3);
    let (mut sums, mut sum) = (sliding(&line[..line.len() - 1], cell), 0.0);
    sums[0] = 0.0;
    for value in &mut sums {
        sum += *value;
        *value = sum;
    }
    sums
}

/// R = (A + ∫E_y dx/c)/2 and L = (A − ∫E_y dx/c)/2.
pub fn rays(x: &Axis, speed: f64, [a_y, e_y]: &[Vec<f64>; 2]) -> [Vec<f64>; 2] {
    let apart = integral(e_y, x.step() / speed);
    let pairs = || a_y.iter().zip(&apart);
    [pairs().map(|(a, apart)| 0.5 * (a + apart)).collect(), pairs().rev().map(|(a, apart)| 0.5 * (a - apart)).collect()]
}

/// R + `sign`·L along x.
fn joined([right, left]: &[Vec<f64>; 2], sign: f64) -> Vec<f64> {
    right.iter().zip(left.iter().rev()).map(|(right, left)| right + sign * left).collect()
}

pub fn fields(x: &Axis, speed: f64, rays: &[Vec<f64>; 2]) -> Transverse {
    let slopes = |line: &[f64], factor: f64| sliding(&extended(line, 3), |g| factor * central_slope(g));
    let a_y = joined(rays, 1.0);
    Transverse { e_y: slopes(&joined(rays, -1.0), speed / x.step()), b_z: slopes(&a_y, 1.0 / x.step()), a_y }
}

/// ∫`laser` dt from `t` to each of `ends`, by Gauss's rule between them.
fn entered(laser: Option<&Formula>, t: f64, ends: &[f64]) -> Vec<f64> {
    let Some(laser) = laser else { return vec![0.0; ends.len()] };
    let pieces = || std::iter::once(&t).chain(ends).zip(ends);
    let offset = 0.5 / 3_f64.sqrt();
    let times: Vec<f64> =
        pieces().flat_map(|(from, to)| [0.5 - offset, 0.5 + offset].map(|share| from + share * (to - from))).collect();
    let (mut values, mut sum) = (vec![0.0; times.len()], 0.0);
    laser.evaluate(&Inputs { x: &[0.0], v: &[0.0], t, given: &[(Variable::T, &times)] }, &mut values);
    let sums = pieces().zip(values.chunks_exact(2)).map(|((from, to), pair)| {
        sum += 0.5 * (to - from) * (pair[0] + pair[1]);
        sum
    });
    sums.collect()
}

impl<'a> Rays<'a> {
    pub fn new(x: &Axis, light: &'a Light, rays: [Vec<f64>; 2], step: f64) -> Self {
        let (dx, half_step) = (x.step(), 0.5 * step);
        let cells = light.speed * half_step / dx;
        let nodes: [f64; TAPS] = std::array::from_fn(|tap| tap as f64);
        let weights = lagrange::weights_at(&nodes, (TAPS / 2) as f64 - cells.fract());
        let weights = std::array::from_fn(|tap| weights[tap]);
        let whole_cells = (cells as usize).min(x.nodes() + TAPS);
        let lead = (cells.floor() - whole_cells as f64) * dx / light.speed;
        Self { light, dx, half_step, whole_cells, weights, lead, rays, changes: Vec::new() }
    }

    /// The rays, and the energy εc∫E_y² dt that each has carried through each end. A drift's change of A gives its mean
    /// E_y, and within a step E_y is taken as the line that has the means of both drifts.
    pub fn finish(self) -> (Waves, Trade) {
        let energy = |ray: usize, end: usize| {
            let steps = self.changes.chunks_exact(2).map(|drifts| [drifts[0][ray][end], drifts[1][ray][end]]);
            let squares = steps.map(|[first, second]| first * first + second * second + (second - first).powi(2) / 6.0);
            self.light.permittivity * self.light.speed * squares.sum::<f64>() / self.half_step
        };
        let [[in_left, out_right], [in_right, out_left]] = [0, 1].map(|ray| [energy(ray, 0), energy(ray, 1)]);
        (Waves(self.rays), Trade { came_in: [in_left, in_right], went_out: [out_left, out_right], work: 0.0 })
    }

    /// The ray that enters through `side`, after a drift from `t`. What is still outside is what the laser will give.
    fn shifted(&self, side: usize, t: f64) -> Vec<f64> {
        let (ray, laser) = (&self.rays[side], self.light.lasers[side].as_ref());
        // The shift reads a line of `length` nodes, whose first is `deepest` cells outside the end.
        let (length, deepest) = (ray.len() + TAPS - 1, self.whole_cells + TAPS / 2);
        let depths = (deepest + 1).saturating_sub(length).max(1)..=deepest;
        let arrivals: Vec<f64> =
            depths.map(|cells| t + self.lead + cells as f64 * self.dx / self.light.speed).collect();
        let mut line = Vec::with_capacity(arrivals.len() + length);
        line.extend(entered(laser, t, &arrivals).into_iter().rev().map(|sum| ray[0] - sum));
        line.extend(ray);
        line.extend(&extended(&ray[ray.len() - 5..], TAPS / 2)[TAPS / 2 + 5..]);
        let weights = self.weights;
        let shift = move |g: &[f64; TAPS]| weights.iter().zip(g).map(|(weight, g)| weight * g).sum();
        let mut moved = sliding(&line[..length], shift);
        // The node on the end is set exactly, since an error in it would be taken for light that has entered.
        moved[0] = ray[0] - entered(laser, t, &[t + self.half_step])[0];
        moved
    }
}

impl Vacuum for Rays<'_> {
    fn potential(&self) -> Vec<f64> {
        joined(&self.rays, 1.0)
    }

    fn kick(&mut self, current: &[f64], h: f64) {
        let ([right, left], change) = (&mut self.rays, integral(current, 0.5 * h * self.dx / self.light.speed));
        right.iter_mut().zip(&change).for_each(|(ray, change)| *ray -= change);
        left.iter_mut().rev().zip(&change).for_each(|(ray, change)| *ray += change);
    }

    fn drift(&mut self, t: f64) {
        let moved = [0, 1].map(|side| self.shifted(side, t));
        let last = moved[0].len() - 1;
        self.changes.push([0, 1].map(|ray| [0, last].map(|node| moved[ray][node] - self.rays[ray][node])));
        self.rays = moved;
    }
}
