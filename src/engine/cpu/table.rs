//! f₀ from a file, in f64: the mirror of `shaders/shared/table.wgsl`.

use super::differentiate::differentiate;
use super::hermite::Hermite;
use super::lanes::{Lanes, padded, with_lanes};
use crate::engine::{ALL_ROWS, Slopes};
use crate::grid::Grid;

pub fn hermite_through(grid: Grid, values: &[f64]) -> Hermite<f64> {
    let mut hermite = Hermite::zeros(grid, 1);
    differentiate(values, ALL_ROWS, Slopes::Free, &mut hermite);
    hermite
}

/// The table at the points `(x[i], v[i])`. A single `v` stands for all points.
pub fn interpolate_table(table: &Hermite<f64>, x: &[f64], v: &[f64], values: &mut [f64]) {
    let fill =
        |given: &[f64]| -> Vec<f64> { (0..padded(values.len())).map(|i| given[i.min(given.len() - 1)]).collect() };
    let (x, v) = (fill(x), fill(v));
    with_lanes!(f64, zero => interpolate_in(zero, table, &x, &v, values));
}

#[inline(always)]
fn interpolate_in<V: Lanes<Real = f64>>(zero: V, table: &Hermite<f64>, x: &[f64], v: &[f64], values: &mut [f64]) {
    let table = table.reader(zero);
    for start in (0..values.len()).step_by(V::LEN) {
        let column = table.x.in_cells(zero.load(&x[start..]));
        let row = table.v.in_cells(zero.load(&v[start..]));
        table.v.within_bounds(row, table.interpolate(&table.stencil(column, zero, row))).store(&mut values[start..]);
    }
}
