//! The two signs that a submap needs remapping: the twin of `shaders/indicators.wgsl`.

use std::ops::Range;

use rayon::prelude::*;

use super::hermite::{Hermite, fold};
use super::lanes::{CpuReal, Lanes, with_lanes};
use crate::grid::max_abs;

/// The greatest |det ∇X − 1| and the greatest |fourth difference of F|/384 on `rows`, which keep two nodes from the bounds.
pub fn indicators<T: CpuReal>(submap: &Hermite<T>, duration: f64, rows: Range<usize>) -> [f64; 2] {
    let of_row = |row| with_lanes!(T, zero => row_indicators(zero, submap, duration, row));
    rows.into_par_iter().with_min_len(16).map(of_row).reduce(|| [0.0; 2], |a, b| [a[0].max(b[0]), a[1].max(b[1])])
}

#[inline(always)]
fn row_indicators<V: Lanes>(zero: V, submap: &Hermite<V::Real>, duration: f64, row: usize) -> [f64; 2] {
    let (grid, width, stride) = (&submap.grid, submap.width(), submap.stride());
    let (per_x, per_v) = (1.0 / grid.x.step(), 1.0 / grid.v.step());
    let (mut determinant, mut roughness) = (zero, zero);
    for start in (0..grid.x.nodes()).step_by(V::LEN) {
        let column = fold(&grid.x, zero.counting_from(start));
        let (at, reach) = (V::index(column, zero + (row - 2) as f64, stride), 4 * stride + 2 * width);
        let dx = zero.gather(&submap.texels, at, 2 * stride, reach);
        let dv = zero.gather(&submap.texels, at, 2 * stride + width, reach);
        let (xx, xv, vx, vv) = (dx[1] * per_x, dx[2] * per_v - duration, dv[1] * per_x, dv[2] * per_v);
        determinant = determinant.max((xx + vv + xx * vv - xv * vx).abs());

        let (mut along_x, mut along_v) = (zero, zero);
        for (k, weight) in [1.0, -4.0, 6.0, -4.0, 1.0].into_iter().enumerate() {
            let beside = V::index(fold(&grid.x, column + (k as f64 - 2.0)), zero + row as f64, stride);
            along_x = along_x + zero.gather(&submap.texels, beside, 2 * width, 2 * width)[0] * weight;
            along_v = along_v + zero.gather(&submap.texels, at, k * stride + 2 * width, reach)[0] * weight;
        }
        // Across an inflow boundary the held values make a kink that F does not have.
        let middle = 0.5 * grid.x.cells as f64;
        let along_x = if grid.x.periodic {
            along_x
        } else {
            (column - middle).abs().if_below(zero + (middle - 1.5), along_x, zero)
        };
        roughness = roughness.max(along_x.abs()).max(along_v.abs());
    }
    let mut lanes = [[V::Real::default(); 16]; 2];
    determinant.store(&mut lanes[0]);
    (roughness * (1.0 / 384.0)).store(&mut lanes[1]);
    lanes.map(|lanes| max_abs(lanes.map(crate::engine::values::Real::to_f64)))
}
