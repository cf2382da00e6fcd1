//! Hermite slopes from nodal values by sixth-order differences: the twin of `shaders/differentiate.wgsl`.

use std::ops::Range;

use super::ROWS_PER_TASK;
use super::hermite::Hermite;
use super::lanes::{CpuReal, with_lanes};
use super::share::share;
use crate::engine::STENCIL_REACH as REACH;
use crate::grid::Grid;

/// Fills `rows` of `hermite`. If `is_limited`, x slopes are cut back so that the cubic does not overshoot.
pub fn differentiate<T: CpuReal>(values: &[T], hermite: &mut Hermite<T>, rows: Range<usize>, is_limited: bool) {
    let (grid, planes, stride) = (hermite.grid, hermite.planes, hermite.stride());
    let tasks = hermite.texels[rows.start * stride..rows.end * stride].chunks_mut(ROWS_PER_TASK * stride);
    share(tasks.enumerate(), |(task, texels)| {
        let first_row = rows.start + task * ROWS_PER_TASK;
        with_lanes!(T, _zero => differentiate_rows(values, &grid, planes, first_row, is_limited, texels));
    });
}

#[inline(always)]
fn differentiate_rows<T: CpuReal>(
    values: &[T],
    grid: &Grid,
    planes: usize,
    first_row: usize,
    is_limited: bool,
    texels: &mut [[T; 4]],
) {
    let (nodes, width) = (grid.x.nodes(), grid.x.cells + 1);
    let mut scratch = vec![T::default(); 2 * (width + 2 * REACH)];
    let (value, v_slope) = scratch.split_at_mut(width + 2 * REACH);
    for (line, texels) in texels.chunks_exact_mut(width).enumerate() {
        let (row, plane) = (first_row + line / planes, line % planes);
        let mut around = [&values[..0]; 7];
        for (k, neighbour) in around.iter_mut().enumerate() {
            *neighbour =
                &values[(grid.v.fold((row + k) as isize - REACH as isize) * planes + plane) * nodes..][..nodes];
        }
        value[REACH..][..nodes].copy_from_slice(around[REACH]);
        for (i, slot) in v_slope[REACH..][..nodes].iter_mut().enumerate() {
            *slot = slope(&[
                around[0][i],
                around[1][i],
                around[2][i],
                around[3][i],
                around[4][i],
                around[5][i],
                around[6][i],
            ]);
        }
        for ghost in (0..REACH).chain(REACH + nodes..value.len()) {
            let source = REACH + grid.x.fold(ghost as isize - REACH as isize);
            (value[ghost], v_slope[ghost]) = (value[source], v_slope[source]);
        }
        for ((texel, value), v_slope) in texels.iter_mut().zip(value.windows(7)).zip(v_slope.windows(7)) {
            *texel = [value[REACH], slope(value), v_slope[REACH], slope(v_slope)];
        }
        if is_limited {
            for (texel, value) in texels.iter_mut().zip(value.windows(7)) {
                texel[1] =
                    T::of(monotone(texel[1].to_f64(), (value[3] - value[2]).to_f64(), (value[4] - value[3]).to_f64()));
            }
        }
    }
}

/// The slope per cell at the middle of seven values.
#[inline(always)]
fn slope<T: CpuReal>(g: &[T]) -> T {
    (g[4] - g[2]) * T::of(0.75) - (g[5] - g[1]) * T::of(0.15) + (g[6] - g[0]) * T::of(1.0 / 60.0)
}

/// Hyman's filter: a slope within three times both neighbouring differences keeps the cubic monotone.
#[inline(always)]
fn monotone(slope: f64, before: f64, after: f64) -> f64 {
    slope.min(3.0 * before.min(after).max(0.0)).max(3.0 * before.max(after).min(0.0))
}
