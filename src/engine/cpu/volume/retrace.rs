//! Points back through recorded kicks: the mirror of `shaders/volume/retrace.wgsl`. A lane is a point.

use std::borrow::Cow;
use std::f64::consts::TAU;
use std::marker::PhantomData;
use std::sync::Arc;

use super::in_lanes;
use crate::engine::cpu::lanes::{CpuReal, Lanes, with_lanes};
use crate::engine::cpu::share::share;
use crate::engine::ledger::Ledger;
use crate::engine::volume::{FAINTEST, Retraced, Retracing, SplinedKick};
use crate::error::Result;

/// The points that go through all the kicks together. They stay in the nearest cache.
const POINTS_PER_TASK: usize = 512;

pub struct CpuRetracer<T>(pub Arc<Ledger>, pub PhantomData<T>);

impl<T: CpuReal> Retracing for CpuRetracer<T> {
    fn retrace(&mut self, kicks: &[&SplinedKick], points: &mut Retraced) -> Result<()> {
        let kicks: Vec<_> = kicks.iter().map(|&kick| (kick, T::view(&kick.splines))).collect();
        let count = points[0].len();
        let mut lines = points.each_mut().map(|line| line.chunks_mut(POINTS_PER_TASK));
        let tasks =
            (0..count).step_by(POINTS_PER_TASK).map(|_| lines.each_mut().map(|line| line.next().unwrap_or_default()));
        self.0.time("volume_retrace", count * kicks.len(), || {
            share(tasks, |task| {
                let mut points = task.each_ref().map(|line| in_lanes::<T>(line));
                with_lanes!(T, zero => retrace(zero, &kicks, &mut points));
                for (line, found) in task.into_iter().zip(points) {
                    line.iter_mut().zip(found).for_each(|(value, found)| *value = found.to_f64());
                }
            })
        });
        Ok(())
    }
}

/// A `place` within its period, its cell, and the weights of the four B-splines that cover that cell.
#[inline(always)]
fn locate<V: Lanes>(place: V, cells: usize) -> (V, V, [V; 4]) {
    let place = place - (place * (1.0 / cells as f64)).floor() * cells as f64;
    let cell = place.floor().clamp(0.0, cells as f64 - 1.0);
    let (s, r) = (place - cell, cell - place + 1.0);
    let (s2, r2, zero) = (s * s, r * r, place.splat(0.0));
    let inner = [
        s2.mul_add(s.mul_add(zero + 0.5, zero - 1.0), zero + 2.0 / 3.0),
        r2.mul_add(r.mul_add(zero + 0.5, zero - 1.0), zero + 2.0 / 3.0),
    ];
    (place, cell, [r2 * r * (1.0 / 6.0), inner[0], inner[1], s2 * s * (1.0 / 6.0)])
}

/// The pair of functions that `spline` holds, at points whose first coefficients are at `starts`.
/// A row of a point's coefficients is eight neighbours, so each point first sums its own four rows.
#[inline(always)]
fn pair_at<V: Lanes>(
    spline: &[V::Real],
    pitch: usize,
    starts: V::Index,
    in_x: &[V; 4],
    in_y: &[[V::Real; 16]; 4],
) -> [V; 2] {
    let (zero, mut sums) = (in_x[0].splat(0.0), [[V::Real::default(); 8]; 16]);
    for (lane, sums) in sums.iter_mut().enumerate().take(V::LEN) {
        let patch = &spline[V::lane_of(&starts, lane)..][..3 * pitch + 8];
        let rows = [&patch[..8], &patch[pitch..][..8], &patch[2 * pitch..][..8], &patch[3 * pitch..]];
        let [a, b, c, d] = [in_y[0][lane], in_y[1][lane], in_y[2][lane], in_y[3][lane]];
        for n in 0..8 {
            sums[n] = (a * rows[0][n] + b * rows[1][n]) + (c * rows[2][n] + d * rows[3][n]);
        }
    }
    let [left, right] = zero.gather_pair(sums.as_flattened().as_chunks().0, V::index(zero, zero.counting_from(0), 2));
    let mut pair = [zero; 2];
    for n in 0..2 {
        pair[n] = in_x[0].mul_add(left[n], in_x[1] * left[2 + n]) + in_x[2].mul_add(right[n], in_x[3] * right[2 + n]);
    }
    pair
}

#[inline(always)]
fn retrace<V: Lanes>(zero: V, kicks: &[(&SplinedKick, Cow<[V::Real]>)], points: &mut [Vec<V::Real>; 6]) {
    let [xs, ys, first_velocities, second_velocities, gains, shares] = points;
    for (kick, splines) in kicks {
        let (drift, pitch, pair_length) = (kick.drift, 2 * (kick.cells[0] + 3), kick.pair_length());
        let relaxes = kick.relaxes();
        for at in (0..xs.len()).step_by(V::LEN) {
            let w = [zero.load(&first_velocities[at..]), zero.load(&second_velocities[at..])];
            let (x, column, in_x) = locate(zero.load(&xs[at..]) - (w[0] * drift[0] + w[1] * drift[2]), kick.cells[0]);
            let (y, row, weights) = locate(zero.load(&ys[at..]) - (w[0] * drift[1] + w[1] * drift[3]), kick.cells[1]);
            let (starts, mut in_y) = (V::index(column + column, row, pitch), [[V::Real::default(); 16]; 4]);
            for (weight, lanes) in weights.iter().zip(&mut in_y) {
                weight.store(lanes);
            }
            let push = pair_at(splines, pitch, starts, &in_x, &in_y);
            x.store(&mut xs[at..]);
            y.store(&mut ys[at..]);
            (w[0] - push[0]).store(&mut first_velocities[at..]);
            (w[1] - push[1]).store(&mut second_velocities[at..]);
            if relaxes {
                let mut pairs = [[zero; 2]; SplinedKick::RELAXING_PAIRS - 1];
                for (index, pair) in pairs.iter_mut().enumerate() {
                    *pair = pair_at(&splines[(index + 1) * pair_length..], pitch, starts, &in_x, &in_y);
                }
                let ([[keep, rho], u, [temperature, _]], kept) = (pairs, zero.load(&shares[at..]));
                let (coldness, c) = ((zero + 1.0) / temperature.max(zero + FAINTEST), [w[0] - u[0], w[1] - u[1]]);
                let maxwellian = rho * coldness * (1.0 / TAU) * ((c[0] * c[0] + c[1] * c[1]) * coldness * -0.5).exp();
                kept.mul_add(maxwellian, zero.load(&gains[at..])).store(&mut gains[at..]);
                kept.if_below(zero + FAINTEST, zero, kept * keep).store(&mut shares[at..]);
            }
        }
    }
}
