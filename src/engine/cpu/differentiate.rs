//! Hermite slopes from nodal values by sixth-order differences: the mirror of `shaders/differentiate.wgsl`.

use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::hermite::{Hermite, depth};
use super::lanes::{CpuReal, Lanes, padded, with_lanes};
use super::occupancy::occupied_columns;
use super::share::share_rows;
use crate::engine::{Plane, Slopes, rows_of};
use crate::grid::{End, Grid};
use crate::interpolation::{monotone, parabola};

/// The differences reach this many nodes to each side.
const REACH: usize = 3;

pub fn differentiate<T: CpuReal>(values: &[T], rows: Range<usize>, slopes: Slopes, hermite: &mut Hermite<T>) {
    let nodal = Lines { values, grid: hermite.grid, planes: hermite.planes };
    let stride = hermite.stride();
    let rows = rows_of(&hermite.grid, rows);
    let (before, written) = (hermite.written, AtomicU32::new(hermite.written));
    share_rows(&mut hermite.texels[rows.start * stride..rows.end * stride], stride, |first, texels| {
        // A plane that has always been zero need not be written, and without collisions F is such a plane.
        let first = rows.start + first;
        let read = first.saturating_sub(REACH)..(first + texels.len() / stride + REACH).min(nodal.grid.v.nodes());
        let is_needed = |&plane: &usize| before & (1 << plane) != 0 || !nodal.is_zero(plane, read.clone());
        let planes: Vec<usize> = (0..nodal.planes).filter(is_needed).collect();
        written.fetch_or(planes.iter().map(|plane| 1 << plane).sum(), Relaxed);
        with_lanes!(T, zero => nodal.differentiate(zero, first, &planes, slopes, texels));
    });
    hermite.written = written.into_inner();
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

    /// Whether `rows` of a plane are zero. Past a reflecting end other rows are read too, so there it is never sure.
    fn is_zero(&self, plane: usize, mut rows: Range<usize>) -> bool {
        let is_empty = |row| occupied_columns(self.line(plane, row), self.grid.x.nodes(), 0..0).is_empty();
        !self.grid.x.boundary.has(End::Reflecting) && rows.all(is_empty)
    }

    /// The value at a column past an end that is not periodic.
    fn ghost(&self, plane: usize, column: isize, row: usize) -> T {
        let (edge, line) = (self.grid.x.fold(column), self.line(plane, row));
        let steps = column - edge as isize;
        let [left, right] = self.grid.x.boundary.ends();
        match if steps > 0 { right } else { left } {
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
    fn differentiate<V: Lanes<Real = T>>(
        &self,
        zero: V,
        first_row: usize,
        planes: &[usize],
        slopes: Slopes,
        texels: &mut [[T; 4]],
    ) {
        let (grid, depth) = (&self.grid, depth(self.planes));
        let (nodes, width) = (grid.x.nodes(), grid.x.cells + 1);
        let length = padded(width) + 2 * REACH;
        let mut scratch = vec![T::default(); 2 * length];
        let (value, v_slope) = scratch.split_at_mut(length);
        for (row, row_texels) in (first_row..).zip(texels.chunks_exact_mut(width * depth)) {
            let rows: [usize; 7] = std::array::from_fn(|k| grid.v.fold((row + k) as isize - REACH as isize));
            for &plane in planes {
                let [a, b, c, middle, e, f, g] = rows.map(|row| self.line(plane, row));
                value[REACH..][..nodes].copy_from_slice(middle);
                // With their lengths in sight, the compiler drops the bounds checks and vectorises the loop.
                let [a, b, c, e, f, g] = [&a[..nodes], &b[..nodes], &c[..nodes], &e[..nodes], &f[..nodes], &g[..nodes]];
                for (i, slot) in v_slope[REACH..][..nodes].iter_mut().enumerate() {
                    *slot = slope(&[a[i], b[i], c[i], c[i], e[i], f[i], g[i]]);
                }
                for ghost in (0..REACH).chain(REACH + nodes..width + 2 * REACH) {
                    let column = ghost as isize - REACH as isize;
                    (value[ghost], v_slope[ghost]) = if grid.x.is_periodic() {
                        (value[REACH + grid.x.fold(column)], v_slope[REACH + grid.x.fold(column)])
                    } else {
                        let around = rows.map(|row| self.ghost(plane, column, row));
                        (around[REACH], slope(&around))
                    };
                }
                let line = &mut row_texels[plane..];
                for column in (0..width).step_by(V::LEN) {
                    let value = &value[column..][..V::LEN + 2 * REACH];
                    let v_slope = &v_slope[column..][..V::LEN + 2 * REACH];
                    let (x_slope, twist) = (slopes_of(zero, value), slopes_of(zero, v_slope));
                    let components = [zero.load(&value[REACH..]), x_slope, zero.load(&v_slope[REACH..]), twist];
                    if column + V::LEN <= width {
                        V::scatter(components, &mut line[column * depth..], depth);
                    } else {
                        let mut last = [[T::default(); 4]; 16];
                        V::scatter(components, &mut last, 1);
                        (column..width).zip(last).for_each(|(column, texel)| line[column * depth] = texel);
                    }
                }
                limit(line.iter_mut().step_by(depth), value, slopes);
            }
        }
    }
}

/// [`slope`] for a vector of nodes, which `g` has with [`REACH`] more on either side.
#[inline(always)]
fn slopes_of<V: Lanes>(zero: V, g: &[V::Real]) -> V {
    let near = zero.load(&g[4..]) - zero.load(&g[2..]);
    near * 0.75 - (zero.load(&g[5..]) - zero.load(&g[1..])) * 0.15 + (zero.load(&g[6..]) - zero.load(g)) * (1.0 / 60.0)
}

/// The slope per cell at the middle of seven values.
#[inline(always)]
fn slope<T: CpuReal>(g: &[T]) -> T {
    (g[4] - g[2]) * T::of(0.75) - (g[5] - g[1]) * T::of(0.15) + (g[6] - g[0]) * T::of(1.0 / 60.0)
}

#[inline(always)]
fn limit<'a, T: CpuReal>(texels: impl Iterator<Item = &'a mut [T; 4]>, values: &[T], slopes: Slopes) {
    match slopes {
        Slopes::Free => {}
        Slopes::Monotone => {
            for (texel, g) in texels.zip(values.windows(7)) {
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::ALL_ROWS;
    use crate::grid::{Axis, Boundary};

    #[test]
    fn rows_of_zeros_are_skipped_only_where_the_interpolant_is_zero_and_stays_so() {
        for boundary in [Boundary::Periodic, Boundary::Walls([End::Reflecting, End::Absorbing])] {
            let grid =
                Grid { x: Axis { boundary, ..Axis::bounded([0.0, 1.0], 20) }, v: Axis::bounded([-1.0, 1.0], 40) };
            let mut reused = Hermite::<f32>::zeros(grid, 3);
            for (row, plane) in [(7, 1), (32, 1), (8, 2), (40, 0)] {
                let mut values = vec![0.0; 3 * grid.nodes()];
                values[(3 * row + plane) * grid.x.nodes() + 1] = 1.0;
                let mut never_skipped = Hermite { written: u32::MAX, ..Hermite::zeros(grid, 3) };
                for hermite in [&mut reused, &mut never_skipped] {
                    differentiate(&values, ALL_ROWS, Slopes::Free, hermite);
                }
                assert!(reused.texels[..] == never_skipped.texels[..], "{boundary:?}, row {row}");
            }
        }
    }
}
