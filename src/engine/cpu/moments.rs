//! Sums over v, strip by strip and then in order: the mirror of `shaders/moments.wgsl`.

use std::ops::Range;

use super::lanes::{CpuReal, Lanes, with_lanes};
use super::occupancy::occupied_columns;
use super::share::share_unless_small;
use crate::engine::values::Real;
use crate::engine::{STRIP_ROWS, Scope, Summation, Sums};
use crate::grid::{Grid, max_abs, vectorised};

/// The rows that one task sums. It is fixed, so that the result does not depend on the threads.
pub const TASK_ROWS: usize = 4 * STRIP_ROWS;

/// One task's sums, indexed as `[quantity][column]`, and the least and the greatest f of each of its strips.
#[derive(Default)]
pub struct Partial<T> {
    /// The columns that `sums` has. Every sum is zero outside them.
    columns: Range<usize>,
    sums: Vec<T>,
    extremes: Vec<[f64; 2]>,
}

impl<T: CpuReal> Partial<T> {
    /// For so many `rows` of zeros.
    pub fn empty(rows: usize, summation: &Summation) -> Self {
        let strips = if summation.scope == Scope::Everything { rows.div_ceil(STRIP_ROWS) } else { 0 };
        Self { columns: 0..0, sums: Vec::new(), extremes: vec![[0.0; 2]; strips] }
    }

    fn zeros(quantities: usize, columns: Range<usize>) -> Self {
        Self { sums: vec![T::default(); quantities * columns.len()], columns, extremes: Vec::new() }
    }

    /// Sums the rows in `values`, from `first_row` on. They are zero outside `columns`.
    pub fn of(values: &[T], width: usize, first_row: usize, columns: Range<usize>, summation: &Summation) -> Self {
        let first = first_row as f64 - summation.middle;
        match summation.scope {
            Scope::Moments => with_lanes!(T, zero => sum_moments(zero, values, width, columns, first)),
            Scope::Everything => with_lanes!(T, zero => sum_strips(zero, values, width, columns, first)),
        }
    }
}

pub fn moments<T: CpuReal>(values: &[T], grid: &Grid, summation: &Summation) -> Sums {
    let (width, rows) = (grid.x.nodes(), &summation.rows);
    let summed = &values[rows.start * width..rows.end * width];
    let tasks = summed.chunks(TASK_ROWS * width).zip(rows.clone().step_by(TASK_ROWS));
    let mut partials: Vec<Partial<T>> = tasks.clone().map(|_| Partial::default()).collect();
    share_unless_small(rows.len() * width, tasks.zip(&mut partials), |((values, first), partial)| {
        *partial = Partial::of(values, width, first, occupied_columns(values, width, 0..0), summation);
    });
    reduce(&partials, values, grid, summation)
}

/// `values` are what `partials` were taken from.
pub fn reduce<T: CpuReal>(partials: &[Partial<T>], values: &[T], grid: &Grid, summation: &Summation) -> Sums {
    let (width, rows) = (grid.x.nodes(), &summation.rows);
    let edges =
        [0, grid.v.cells].into_iter().filter(|row| rows.contains(row)).map(|row| &values[row * width..][..width]);
    let mut total = Sums {
        columns: std::array::from_fn(|_| vec![0.0; width]),
        f_min: f64::MAX,
        f_max: f64::MIN,
        f_edge: max_abs(edges.map(|row| {
            vectorised(
                #[inline(always)]
                || max_abs(row.iter().map(|f| f.to_f64())),
            )
        })),
        ..Sums::default()
    };
    vectorised(
        #[inline(always)]
        || {
            for Partial { columns, sums, .. } in partials.iter().filter(|partial| !partial.columns.is_empty()) {
                for (totals, parts) in total.columns.iter_mut().zip(sums.chunks_exact(columns.len())) {
                    totals[columns.clone()].iter_mut().zip(parts).for_each(|(total, part)| *total += part.to_f64());
                }
            }
        },
    );
    let extremes = partials.iter().flat_map(|partial| &partial.extremes);
    for (strip, &[least, greatest]) in (rows.start / STRIP_ROWS..).zip(extremes) {
        (total.f_min, total.f_max) = (total.f_min.min(least), total.f_max.max(greatest));
        for (above, floor) in total.strips_above.iter_mut().zip(summation.floors) {
            if greatest.max(-least) > floor {
                *above = if above.end == 0 { strip } else { above.start }..strip + 1;
            }
        }
    }
    total
}

/// The sums of [`Scope::Moments`]. `first` is c on the first row.
#[inline(always)]
fn sum_moments<V: Lanes>(
    zero: V,
    values: &[V::Real],
    width: usize,
    columns: Range<usize>,
    first: f64,
) -> Partial<V::Real> {
    let mut partial = Partial::zeros(4, columns.clone());
    for column in columns.clone().step_by(V::LEN) {
        let mut totals = [zero; 4];
        let mut c = zero + first;
        for strip in values.chunks(STRIP_ROWS * width) {
            let mut sums = [zero; 4];
            for row in strip.chunks(width) {
                let f = zero.load_partial(&row[column..]);
                let square = c * c;
                sums = [sums[0] + f, f.mul_add(c, sums[1]), f.mul_add(square, sums[2]), f.mul_add(square * c, sums[3])];
                c = c + 1.0;
            }
            totals = [totals[0] + sums[0], totals[1] + sums[1], totals[2] + sums[2], totals[3] + sums[3]];
        }
        for (total, line) in totals.iter().zip(partial.sums.chunks_exact_mut(columns.len())) {
            total.store(&mut line[column - columns.start..]);
        }
    }
    partial
}

/// The sums of [`Scope::Everything`]. `first` is c on the first row.
#[inline(always)]
fn sum_strips<V: Lanes>(
    zero: V,
    values: &[V::Real],
    width: usize,
    columns: Range<usize>,
    first: f64,
) -> Partial<V::Real> {
    let mut partial = Partial::zeros(6, columns.clone());
    for (strip, values) in values.chunks(STRIP_ROWS * width).enumerate() {
        // Columns that are left out are zero.
        let (mut least, mut greatest) = if columns.len() < width { (zero, zero) } else { (zero + 1e30, zero - 1e30) };
        let rows = values.len() / width;
        for column in columns.clone().step_by(V::LEN) {
            let mut sums = [zero; 6];
            let mut c = zero + (first + (strip * STRIP_ROWS) as f64);
            let lanes = zero.counting_from(column);
            for row in 0..rows {
                let f = zero.load_partial(&values[row * width..][column..width]);
                sums[0] = sums[0] + f;
                for (sum, &factor) in sums[1..].iter_mut().zip(&[c, c * c, c * c * c, f]) {
                    *sum = f.mul_add(factor, *sum);
                }
                sums[5] = sums[5] - f.max(zero) * f.max(zero + 1e-30).ln();
                least = lanes.if_below(zero + width as f64, least.min(f), least);
                greatest = lanes.if_below(zero + width as f64, greatest.max(f), greatest);
                c = c + 1.0;
            }
            for (quantity, sum) in sums.iter().enumerate() {
                let line = &mut partial.sums[quantity * columns.len()..][column - columns.start..columns.len()];
                (*sum + zero.load_partial(line)).store(line);
            }
        }
        let mut lanes = [[V::Real::default(); 16]; 2];
        least.store(&mut lanes[0]);
        greatest.store(&mut lanes[1]);
        let [least, greatest] = lanes.each_ref().map(|lanes| lanes[..V::LEN].iter().map(|f| f.to_f64()));
        partial.extremes.push([least.fold(f64::MAX, f64::min), greatest.fold(f64::MIN, f64::max)]);
    }
    partial
}
