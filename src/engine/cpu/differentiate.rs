//! Hermite slopes from nodal values by sixth-order differences: the twin of `shaders/differentiate.wgsl`.

use std::ops::Range;

use super::hermite::{Hermite, depth};
use super::lanes::{CpuReal, with_lanes};
use super::share::{ROWS_PER_TASK, share};
use crate::engine::{Plane, Slopes, rows_of};
use crate::grid::{End, Grid};
use crate::interpolation::{monotone, parabola};

/// The differences reach this many nodes to each side.
const REACH: usize = 3;

pub fn differentiate<T: CpuReal>(values: &[T], rows: Range<usize>, slopes: Slopes, hermite: &mut Hermite<T>) {
    let nodal = Lines { values, grid: hermite.grid, planes: hermite.planes };
    let stride = hermite.stride();
    let rows = rows_of(&hermite.grid, rows);
    share(
        hermite.texels[rows.start * stride..rows.end * stride].chunks_mut(ROWS_PER_TASK * stride).enumerate(),
        |(task, texels)| {
            with_lanes!(T, _zero => nodal.differentiate(rows.start + task * ROWS_PER_TASK, slopes, texels));
        },
    );
}

struct Lines<'a, T> {
    values: &'a [T],
    grid: Grid,
    planes: usize,
}

impl<T: CpuReal> Lines<'_, T> {
    #[inline(always)]
    fn line(&self, plane: usize, row: usize) -> &[T] {
        &self.values[(row * self.planes + plane) * self.grid.x.nodes()..][..self.grid.x.nodes()]
    }

    /// The value at a column past an end that is not periodic.
    fn ghost(&self, plane: usize, column: isize, row: usize) -> T {
        let (edge, line) = (self.grid.x.fold(column), self.line(plane, row));
        let steps = column - edge as isize;
        match self.grid.x.boundary.ends()[usize::from(steps > 0)] {
            Some(End::Reflecting) => {
                let parity = if self.planes > 1 && plane <= Plane::V as usize { -1.0 } else { 1.0 };
                self.line(plane, self.grid.v.cells - row)[edge.wrapping_add_signed(-steps)] * T::of(parity)
            }
            Some(End::Absorbing) => {
                let near = [0, 1, 2].map(|inward| line[edge.wrapping_add_signed(-inward * steps.signum())].to_f64());
                T::of(parabola(near, steps.abs() as f64))
            }
            _ => line[edge],
        }
    }

    #[inline(always)]
    fn differentiate(&self, first_row: usize, slopes: Slopes, texels: &mut [[T; 4]]) {
        let (grid, depth) = (&self.grid, depth(self.planes));
        let (nodes, width) = (grid.x.nodes(), grid.x.cells + 1);
        let mut scratch = vec![T::default(); 2 * (width + 2 * REACH)];
        let mut plane_texels = vec![[T::default(); 4]; width];
        let (value, v_slope) = scratch.split_at_mut(width + 2 * REACH);
        for (row, row_texels) in (first_row..).zip(texels.chunks_exact_mut(width * depth)) {
            let rows: [usize; 7] = std::array::from_fn(|k| grid.v.fold((row + k) as isize - REACH as isize));
            for plane in 0..self.planes {
                let [a, b, c, own, e, f, g] = rows.map(|row| self.line(plane, row));
                value[REACH..][..nodes].copy_from_slice(own);
                let a = &a[..nodes];
                let b = &b[..nodes];
                let c = &c[..nodes];
                let e = &e[..nodes];
                let f = &f[..nodes];
                let g = &g[..nodes];
                for (i, slot) in v_slope[REACH..][..nodes].iter_mut().enumerate() {
                    *slot = slope(&[a[i], b[i], c[i], c[i], e[i], f[i], g[i]]);
                }
                for ghost in (0..REACH).chain(REACH + nodes..value.len()) {
                    let column = ghost as isize - REACH as isize;
                    (value[ghost], v_slope[ghost]) = if grid.x.is_periodic() {
                        (value[REACH + grid.x.fold(column)], v_slope[REACH + grid.x.fold(column)])
                    } else {
                        let around = rows.map(|row| self.ghost(plane, column, row));
                        (around[REACH], slope(&around))
                    };
                }
                let line = if depth == 1 { &mut *row_texels } else { &mut plane_texels[..] };
                for ((texel, value), v_slope) in line.iter_mut().zip(value.windows(7)).zip(v_slope.windows(7)) {
                    *texel = [value[REACH], slope(value), v_slope[REACH], slope(v_slope)];
                }
                limit(line, value, slopes);
                if depth > 1 {
                    row_texels
                        .chunks_exact_mut(depth)
                        .zip(&plane_texels)
                        .for_each(|(node, texel)| node[plane] = *texel);
                }
            }
        }
    }
}

/// The slope per cell at the middle of seven values.
#[inline(always)]
fn slope<T: CpuReal>(g: &[T]) -> T {
    (g[4] - g[2]) * T::of(0.75) - (g[5] - g[1]) * T::of(0.15) + (g[6] - g[0]) * T::of(1.0 / 60.0)
}

#[inline(always)]
fn limit<T: CpuReal>(texels: &mut [[T; 4]], values: &[T], slopes: Slopes) {
    match slopes {
        Slopes::Free => {}
        Slopes::Monotone => {
            for (texel, g) in texels.iter_mut().zip(values.windows(7)) {
                texel[1] = T::of(monotone(texel[1].to_f64(), (g[3] - g[2]).to_f64(), (g[4] - g[3]).to_f64()));
            }
        }
        Slopes::Positive => {
            for texel in texels {
                let [value, x_slope, v_slope, twist] = texel.map(T::to_f64);
                let room = 3.0 * value.max(0.0);
                let steepness = x_slope.abs() + v_slope.abs();
                let kept = (room / steepness.max(1e-30)).min(1.0);
                let left = 3.0 * (room - steepness).max(0.0);
                *texel = [value, kept * x_slope, kept * v_slope, twist.min(left).max(-left)].map(T::of);
            }
        }
    }
}
