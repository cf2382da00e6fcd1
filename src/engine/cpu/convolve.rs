//! A filter along one axis: the mirror of `shaders/convolve.wgsl`.

use super::lanes::{CpuReal, Lanes, padded, with_lanes};
use super::share::share;
use crate::engine::values::Real;
use crate::engine::{Direction, Filter};
use crate::grid::Axis;

/// The rows that are filtered in x side by side.
const LINES: usize = 16;
/// The vectors of a row that are summed side by side.
const BLOCK: usize = 4;

/// `values` have rows along `x`, and `into` has rows of `width`, from `first_row` on.
pub fn convolve<T: CpuReal>(values: &[T], x: &Axis, filter: &Filter, first_row: usize, into: &mut [T], width: usize) {
    let weights: Vec<[T; 4]> = filter.weights.iter().map(|four| four.map(T::of)).collect();
    let groups = || filter.firsts.iter().copied().zip(weights.chunks_exact(filter.taps));
    if filter.direction == Direction::V {
        return share(into.chunks_mut(4 * width).zip(groups().skip(first_row / 4)), |(rows, (first, weights))| {
            weigh_rows(&values[first as usize * width..], weights, rows, width);
        });
    }
    let nodes = x.nodes();
    let tasks = into.chunks_mut(LINES * width).zip(values[first_row * nodes..].chunks(LINES * nodes));
    if x.is_periodic() && width == nodes {
        // Every node has the same weights, so a row is read where it is.
        let stencil: Vec<T> = weights[..filter.taps - 3].iter().map(|four| four[0]).collect();
        return share(tasks, |(into, values)| {
            with_lanes!(T, zero => weigh_ring(zero, values, &stencil, into, x));
        });
    }
    // Otherwise a few rows at a time are transposed, so that they can be weighed as in v.
    let ends = filter.firsts[0]..filter.firsts[filter.firsts.len() - 1] + filter.taps as isize;
    let sources: Vec<usize> = ends.clone().map(|node| x.fold(node)).collect();
    share(tasks, |(into, values)| {
        let mut turned = vec![T::default(); sources.len() * LINES];
        for (line, row) in values.chunks_exact(nodes).enumerate() {
            turned.chunks_exact_mut(LINES).zip(&sources).for_each(|(slots, &node)| slots[line] = row[node]);
        }
        let mut sums = vec![T::default(); width * LINES];
        for (sums, (first, weights)) in sums.chunks_mut(4 * LINES).zip(groups()) {
            weigh_rows(&turned[(first - ends.start) as usize * LINES..], weights, sums, LINES);
        }
        for (line, row) in into.chunks_exact_mut(width).enumerate() {
            row.iter_mut().zip(sums.chunks_exact(LINES)).for_each(|(slot, sums)| *slot = sums[line]);
        }
    });
}

/// Up to four rows of `width`, from the rows that `values` starts with.
fn weigh_rows<T: CpuReal>(values: &[T], weights: &[[T; 4]], rows: &mut [T], width: usize) {
    with_lanes!(T, zero => weigh_rows_in(zero, values, weights, rows, width));
}

#[inline(always)]
fn weigh_rows_in<V: Lanes>(zero: V, values: &[V::Real], weights: &[[V::Real; 4]], rows: &mut [V::Real], width: usize) {
    let weights = &weights[..weights.len().min(values.len() / width)];
    let mut column = 0;
    while column + BLOCK * V::LEN <= width {
        weigh_columns::<V, BLOCK>(zero, values, weights, rows, column, width);
        column += BLOCK * V::LEN;
    }
    for column in (column..width).step_by(V::LEN) {
        weigh_columns::<V, 1>(zero, values, weights, rows, column, width);
    }
}

/// `N` vectors of columns, from `column` on. Only a lone vector may pass the end of the row.
#[inline(always)]
fn weigh_columns<V: Lanes, const N: usize>(
    zero: V,
    values: &[V::Real],
    weights: &[[V::Real; 4]],
    rows: &mut [V::Real],
    column: usize,
    width: usize,
) {
    let mut sums = [[zero; N]; 4];
    for (weights, row) in weights.iter().zip(values.chunks_exact(width)) {
        let row = if N == 1 { &row[column..] } else { &row[column..][..N * V::LEN] };
        for k in 0..N {
            let value = zero.load_partial(&row[k * V::LEN..]);
            for (sums, weight) in sums.iter_mut().zip(weights) {
                sums[k] = value.mul_add(zero.splat(weight.to_f64()), sums[k]);
            }
        }
    }
    for (sums, row) in sums.iter().zip(rows.chunks_exact_mut(width)) {
        for (k, sum) in sums.iter().enumerate() {
            sum.store(&mut row[column + k * V::LEN..]);
        }
    }
}

/// Filters rows along a periodic `x`, with `weights` that are centred on the node.
#[inline(always)]
fn weigh_ring<V: Lanes>(zero: V, values: &[V::Real], weights: &[V::Real], into: &mut [V::Real], x: &Axis) {
    let (width, before, block) = (x.cells, weights.len() / 2, BLOCK * V::LEN);
    let mut line = vec![V::Real::default(); padded(width).next_multiple_of(block) + weights.len()];
    for (row, into) in values.chunks_exact(width).zip(into.chunks_exact_mut(width)) {
        line[before..][..width].copy_from_slice(row);
        for ghost in (0..before).chain(before + width..width + weights.len()) {
            line[ghost] = row[x.fold(ghost as isize - before as isize)];
        }
        for (line, into) in line.windows(block + weights.len()).step_by(block).zip(into.chunks_mut(block)) {
            let mut sums = [zero; BLOCK];
            for (weight, nodes) in weights.iter().zip(line.windows(block)) {
                for (k, sum) in sums.iter_mut().enumerate() {
                    *sum = zero.load(&nodes[k * V::LEN..]).mul_add(zero.splat(weight.to_f64()), *sum);
                }
            }
            for (sum, into) in sums.iter().zip(into.chunks_mut(V::LEN)) {
                sum.store(into);
            }
        }
    }
}
