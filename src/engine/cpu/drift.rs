//! Free streaming on a step grid, with each row as a ring: the mirror of `shaders/drift.wgsl`.

use std::ops::Range;

use super::lagrange::{REACH, ROWS, TAPS, nearest, shifted, weights};
use super::lanes::{CpuReal, Lanes, with_lanes};
use super::share::share_unless_small;
use crate::engine::values::Real;
use crate::grid::{Axis, Boundary, Grid, max_abs};

pub fn drift<T: CpuReal>(time: f64, grid: &Grid, from: &[T], into: &mut [T]) {
    let size = ROWS * grid.x.nodes();
    share_unless_small(from.len(), from.chunks(size).zip(into.chunks_mut(size)).enumerate(), |(task, (from, into))| {
        drift_rows(time, grid, task * ROWS, 0..grid.x.nodes(), from, into)
    });
}

/// The columns that a drift of `time` can take the `occupied` ones to.
pub fn columns_reached(time: f64, grid: &Grid, occupied: Range<usize>) -> Range<usize> {
    let furthest = max_abs([grid.v.start, grid.v.end()]) * time.abs() / grid.x.step();
    let (reach, width) = ((furthest as usize).saturating_add(REACH + 1), grid.x.nodes());
    let is_inside = occupied.start >= reach && reach <= width - occupied.end;
    if is_inside { occupied.start - reach..occupied.end + reach } else { 0..width }
}

/// At most [`ROWS`], from `first_row` on. The drift must leave nothing outside `columns`.
pub fn drift_rows<T: CpuReal>(
    time: f64,
    grid: &Grid,
    first_row: usize,
    columns: Range<usize>,
    from: &[T],
    into: &mut [T],
) {
    if columns.len() < grid.x.nodes() {
        into.fill(T::default());
    }
    with_lanes!(T, zero => drift_rows_in(zero, time, grid, first_row, columns, from, into));
}

#[inline(always)]
fn drift_rows_in<V: Lanes>(
    zero: V,
    time: f64,
    grid: &Grid,
    first_row: usize,
    columns: Range<usize>,
    from: &[V::Real],
    into: &mut [V::Real],
) {
    let width = grid.x.nodes();
    let ring = Axis { boundary: Boundary::Periodic, ..grid.x.with_cells(width) };
    let per_velocity = -time / grid.x.step();
    let (first_shift, shift_per_row) = (grid.v.node(first_row) * per_velocity, grid.v.step() * per_velocity);
    let (mut starts, mut fractions) = ([0; ROWS], [V::Real::default(); ROWS]);
    for row in 0..ROWS {
        let shift = first_shift + row as f64 * shift_per_row;
        let whole = if grid.x.is_periodic() { nearest(shift) } else { shift.abs().ceil().copysign(shift) };
        starts[row] = ring.fold(whole as isize + columns.start as isize - REACH as isize);
        fractions[row] = V::Real::of(shift - whole);
    }
    let mut by_tap = [[V::Real::default(); ROWS]; TAPS];
    for row in (0..ROWS).step_by(V::LEN) {
        for (weight, line) in weights(zero.load(&fractions[row..])).iter().zip(&mut by_tap) {
            weight.store(&mut line[row..]);
        }
    }
    for (row, (from, into)) in from.chunks_exact(width).zip(into.chunks_exact_mut(width)).enumerate() {
        let mut row_weights = [zero; TAPS];
        for tap in 0..TAPS {
            row_weights[tap] = zero.splat(by_tap[tap][row].to_f64());
        }
        // The nodes around the seam of the ring, in order. All others are read where they are.
        let mut seam = [V::Real::default(); 2 * (16 + TAPS)];
        let reach = V::LEN + TAPS - 1;
        if width >= reach {
            seam[..reach].copy_from_slice(&from[width - reach..]);
            seam[reach..2 * reach].copy_from_slice(&from[..reach]);
        }
        let mut first = starts[row];
        for column in columns.clone().step_by(V::LEN) {
            let line = if first + reach <= width {
                &from[first..first + reach]
            } else if width >= reach {
                &seam[first + reach - width..][..reach]
            } else {
                for (k, value) in seam[..reach].iter_mut().enumerate() {
                    *value = from[(first + k) % width];
                }
                &seam[..reach]
            };
            let mut nodes = [zero; TAPS];
            for tap in 0..TAPS {
                nodes[tap] = zero.load(&line[tap..]);
            }
            shifted(&row_weights, &nodes).store(&mut into[column..]);
            first += V::LEN;
            while first >= width {
                first -= width;
            }
        }
    }
}
