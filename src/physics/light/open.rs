//! Light between two ends, as two rays: A = R(x − ct) + L(x + ct) in vacuum. A drift shifts each, so nothing is reflected.
//!
//! Each ray is held from the end that it enters through, so L is reversed.

use super::{Light, Trade, Transverse, Vacuum};
use crate::formula::{Formula, Inputs, Variable};
use crate::grid::Axis;
use crate::lagrange;

/// A current that reaches an end leaves a stair in E_y at each kick, so those are under a cell apart. A shift by a
/// whole cell would not damp the waves that kicks pump.
pub const CELLS_PER_STEP: f64 = 1.6;
/// In half a step of the plasma. With that many, a stair is a thousandth of what the current does in a step.
pub const MOST_STEPS: usize = 64;
/// The nodes of a shift. A wave is shifted once for each cell that it crosses, and the errors add up.
const TAPS: usize = 12;

pub struct Open<'a> {
    light: &'a Light,
    dx: f64,
    half_step: f64,
    /// A drift's whole cells, up to as many as clear the domain, and the weights for the rest of a cell.
    shift: (usize, [f64; TAPS]),
    /// The time of any further cells.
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
    let (line, mut sum) = (extended(values, 2), 0.0);
    let sums = line.windows(6).map(|g| {
        sum += near * (g[2] + g[3]) + next * (g[1] + g[4]) + far * (g[0] + g[5]);
        sum
    });
    std::iter::once(0.0).chain(sums).collect()
}

/// Those of A and E_y.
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
    let slopes = |values: &[f64], factor: f64| {
        let slope = |g: &[f64]| factor * (0.75 * (g[4] - g[2]) - 0.15 * (g[5] - g[1]) + (g[6] - g[0]) / 60.0);
        extended(values, 3).windows(7).map(slope).collect()
    };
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
    let add = |((from, to), pair): ((&f64, &f64), &[f64])| {
        sum += 0.5 * (to - from) * (pair[0] + pair[1]);
        sum
    };
    pieces().zip(values.chunks_exact(2)).map(add).collect()
}

impl<'a> Open<'a> {
    pub fn new(x: &Axis, light: &'a Light, rays: [Vec<f64>; 2], step: f64) -> Self {
        let (dx, half_step) = (x.step(), 0.5 * step);
        let cells = light.speed * half_step / dx;
        let nodes: [f64; TAPS] = std::array::from_fn(|tap| tap as f64);
        let weights = lagrange::weights_at(&nodes, (TAPS / 2) as f64 - cells.fract());
        let whole = (cells as usize).min(x.nodes() + TAPS);
        let lead = (cells.floor() - whole as f64) * dx / light.speed;
        let shift = (whole, std::array::from_fn(|tap| weights[tap]));
        Self { light, dx, half_step, shift, lead, rays, changes: Vec::new() }
    }

    /// The rays, and εc∫E_y² dt of each at each end. Within a step E_y is the line that has each drift's mean.
    pub fn finish(self) -> ([Vec<f64>; 2], Trade) {
        let energy = |ray: usize, end: usize| {
            let steps = self.changes.chunks_exact(2).map(|drifts| [0, 1].map(|half| drifts[half][ray][end]));
            let squares = steps.map(|[first, second]| first * first + second * second + (second - first).powi(2) / 6.0);
            self.light.permittivity * self.light.speed * squares.sum::<f64>() / self.half_step
        };
        let trade = Trade { came_in: [energy(0, 0), energy(1, 0)], went_out: [energy(1, 1), energy(0, 1)], work: 0.0 };
        (self.rays, trade)
    }

    /// The ray that enters through `side`, after a drift from `t`. What is still outside is what the laser will give.
    fn shifted(&self, side: usize, t: f64) -> Vec<f64> {
        let (ray, laser, (whole, weights)) = (&self.rays[side], self.light.lasers[side].as_ref(), &self.shift);
        let (length, deepest) = (ray.len() + TAPS - 1, whole + TAPS / 2);
        let depths = (deepest + 1).saturating_sub(length).max(1)..=deepest;
        let arrivals: Vec<f64> =
            depths.map(|cells| t + self.lead + cells as f64 * self.dx / self.light.speed).collect();
        let mut line: Vec<f64> = entered(laser, t, &arrivals).into_iter().rev().map(|sum| ray[0] - sum).collect();
        line.extend(ray);
        line.extend(&extended(&ray[ray.len() - 5..], TAPS / 2)[TAPS / 2 + 5..]);
        let mut moved = vec![0.0; ray.len()];
        for (first, weights) in (0..).step_by(4).zip(weights.chunks_exact(4)) {
            for (sum, g) in moved.iter_mut().zip(line[first..].windows(4)) {
                *sum += weights[0] * g[0] + weights[1] * g[1] + weights[2] * g[2] + weights[3] * g[3];
            }
        }
        // An error here would be taken for light that has entered.
        moved[0] = ray[0] - entered(laser, t, &[t + self.half_step])[0];
        moved
    }
}

impl Vacuum for Open<'_> {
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
