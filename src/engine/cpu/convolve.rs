//! A filter along one axis: the twin of `shaders/convolve.wgsl`.

use super::lanes::{CpuReal, Lanes, with_lanes};
use super::share::share;
use crate::engine::values::Real;
use crate::engine::{Direction, Filter};
use crate::grid::Grid;

/// The rows that are filtered in x side by side.
const LINES: usize = 16;

/// `values` are on `grid`, and `filtered` has rows of `width`, from `first_row` on.
pub fn convolve<T: CpuReal>(
    values: &[T],
    grid: &Grid,
    filter: &Filter,
    (first_row, filtered): (usize, &mut [T]),
    width: usize,
) {
    let weights: Vec<[T; 4]> = filter.weights.iter().map(|four| four.map(T::of)).collect();
    let groups = || filter.firsts.iter().copied().zip(weights.chunks_exact(filter.taps));
    match filter.direction {
        Direction::V => {
            share(filtered.chunks_mut(4 * width).zip(groups().skip(first_row / 4)), |(rows, (first, weights))| {
                weigh_rows(&values[first as usize * width..], weights, rows, width);
            })
        }
        Direction::X => {
            let nodes = grid.x.nodes();
            let ends = filter.firsts[0]..filter.firsts[filter.firsts.len() - 1] + filter.taps as isize;
            let sources: Vec<usize> = ends.clone().map(|node| grid.x.fold(node)).collect();
            share(
                filtered.chunks_mut(LINES * width).zip(values[first_row * nodes..].chunks(LINES * nodes)),
                |(filtered, values)| {
                    let mut turned = vec![T::default(); sources.len() * LINES];
                    for (line, row) in values.chunks_exact(nodes).enumerate() {
                        turned.chunks_exact_mut(LINES).zip(&sources).for_each(|(slots, &node)| slots[line] = row[node]);
                    }
                    let mut sums = vec![T::default(); width * LINES];
                    for (sums, (first, weights)) in sums.chunks_mut(4 * LINES).zip(groups()) {
                        weigh_rows(&turned[(first - ends.start) as usize * LINES..], weights, sums, LINES);
                    }
                    for (line, row) in filtered.chunks_exact_mut(width).enumerate() {
                        row.iter_mut().zip(sums.chunks_exact(LINES)).for_each(|(slot, sums)| *slot = sums[line]);
                    }
                },
            );
        }
    }
}

/// Up to four rows of `width`, from the rows that `values` starts with.
fn weigh_rows<T: CpuReal>(values: &[T], weights: &[[T; 4]], rows: &mut [T], width: usize) {
    with_lanes!(T, zero => weigh_rows_in(zero, values, weights, rows, width));
}

#[inline(always)]
fn weigh_rows_in<V: Lanes>(zero: V, values: &[V::Real], weights: &[[V::Real; 4]], rows: &mut [V::Real], width: usize) {
    // Rows a power of two apart share their place in the cache, so only a few are read at a time.
    const TAPS: usize = 8;
    let mut totals = vec![[zero; 4]; width.div_ceil(V::LEN)];
    for (values, weights) in values.chunks(TAPS * width).zip(weights.chunks(TAPS)) {
        for (total, column) in totals.iter_mut().zip((0..).step_by(V::LEN)) {
            let mut sums = *total;
            for (weights, row) in weights.iter().zip(values.chunks(width)) {
                let value = zero.load_some(&row[column..]);
                for (sum, weight) in sums.iter_mut().zip(weights) {
                    *sum = value.mul_add(zero.splat(weight.to_f64()), *sum);
                }
            }
            *total = sums;
        }
    }
    for (k, row) in rows.chunks_exact_mut(width).enumerate() {
        for (total, row) in totals.iter().zip(row.chunks_mut(V::LEN)) {
            total[k].store(row);
        }
    }
}
