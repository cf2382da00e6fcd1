//! The two signs that a submap needs remapping: the twin of `shaders/indicators.wgsl`.

use std::ops::Range;

use super::ROWS_PER_TASK;
use super::hermite::Hermite;
use super::lanes::{CpuReal, with_lanes};
use super::share::share;
use crate::engine::SUBMAP_PLANES;
use crate::grid::max_abs;

/// The greatest |det ∇X − 1| and the greatest |fourth difference of F|/384 on `rows`,
/// which keep two nodes from the bounds.
/// `values` are the nodal values of `submap`.
pub fn indicators<T: CpuReal>(submap: &Hermite<T>, values: &[T], duration: f64, rows: Range<usize>) -> [f64; 2] {
    let mut found = vec![[0.0; 2]; rows.len()];
    share(found.chunks_mut(ROWS_PER_TASK).zip(rows.step_by(ROWS_PER_TASK)), |(found, first)| {
        for (row, found) in (first..).zip(found) {
            *found =
                with_lanes!(T, _zero => [determinant_error(submap, duration, row), roughness(submap, values, row)]);
        }
    });
    [0, 1].map(|which| max_abs(found.iter().map(|pair| pair[which])))
}

#[inline(always)]
fn determinant_error<T: CpuReal>(submap: &Hermite<T>, duration: f64, row: usize) -> f64 {
    let (per_x, per_v, duration) =
        (T::of(1.0 / submap.grid.x.step()), T::of(1.0 / submap.grid.v.step()), T::of(duration));
    let mut worst = Largest::default();
    for (dx, dv) in submap.line(0, row)[..submap.width()].iter().zip(submap.line(1, row)) {
        let (xx, xv, vx, vv) = (dx[1] * per_x, dx[2] * per_v - duration, dv[1] * per_x, dv[2] * per_v);
        worst.add(xx + vv + xx * vv - xv * vx);
    }
    worst.get()
}

#[inline(always)]
fn roughness<T: CpuReal>(submap: &Hermite<T>, values: &[T], row: usize) -> f64 {
    let (axis, nodes) = (&submap.grid.x, submap.grid.x.nodes());
    let mut around = [&values[..0]; 5];
    for (k, line) in around.iter_mut().enumerate() {
        *line = &values[((row + k - 2) * SUBMAP_PLANES + 2) * nodes..][..nodes];
    }
    let (own, mut worst) = (around[2], Largest::default());
    for (i, &middle) in own.iter().enumerate() {
        worst.add(fourth_difference(&[around[0][i], around[1][i], middle, around[3][i], around[4][i]]));
    }
    for g in own.windows(5) {
        worst.add(fourth_difference(g));
    }
    if axis.periodic {
        for g in [&own[nodes - 4..], &own[..4]].concat().windows(5) {
            worst.add(fourth_difference(g));
        }
    }
    worst.get() / 384.0
}

#[inline(always)]
fn fourth_difference<T: CpuReal>(g: &[T]) -> T {
    g[0] + g[4] - (g[1] + g[3]) * T::of(4.0) + g[2] * T::of(6.0)
}

/// The greatest magnitude so far. Magnitudes order as their bits do,
/// and a maximum of integers vectorises.
#[derive(Default)]
struct Largest(u64);

impl Largest {
    #[inline(always)]
    fn add<T: CpuReal>(&mut self, value: T) {
        self.0 = self.0.max(value.to_f64().abs().to_bits());
    }

    fn get(&self) -> f64 {
        f64::from_bits(self.0)
    }
}
