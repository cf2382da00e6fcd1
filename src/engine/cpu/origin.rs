//! f₀ on the host, always in f64.

use rayon::prelude::*;

use super::differentiate::differentiate;
use super::hermite::{Hermite, within_bounds};
use super::lanes::{Lanes, padded, with_lanes};
use crate::engine::Origin;
use crate::formula::Inputs;
use crate::grid::{Grid, Window};

pub fn hermite_through(grid: Grid, values: &[f64]) -> Hermite<f64> {
    let mut hermite = Hermite::zeros(grid, 1);
    differentiate(values, &mut hermite, 0..grid.v.nodes(), false);
    hermite
}

pub fn sample_origin(origin: &Origin, window: &Window) -> Vec<f64> {
    let mut values = vec![0.0; window.len()];
    let x = window.x.to_vec();
    values
        .par_chunks_mut(x.len())
        .enumerate()
        .for_each(|(row, values)| evaluate_origin(origin, &x, &[window.v.at(row)], values));
    values
}

/// f₀ at the points `(x[i], v[i])`. A single `v` stands for all points.
pub fn evaluate_origin(origin: &Origin, x: &[f64], v: &[f64], values: &mut [f64]) {
    match origin {
        Origin::Formula(formula) => formula.evaluate(&Inputs::at(x, v, 0.0), values),
        Origin::Table(table) => {
            let fill = |given: &[f64]| -> Vec<f64> {
                (0..padded(values.len())).map(|i| given[i.min(given.len() - 1)]).collect()
            };
            let (x, v) = (fill(x), fill(v));
            with_lanes!(f64, zero => interpolate_table(zero, table, &x, &v, values));
        }
    }
}

#[inline(always)]
fn interpolate_table<V: Lanes<Real = f64>>(zero: V, table: &Hermite<f64>, x: &[f64], v: &[f64], values: &mut [f64]) {
    let grid = &table.grid;
    for start in (0..values.len()).step_by(V::LEN) {
        let column = (zero.load(&x[start..]) - grid.x.start) * (1.0 / grid.x.step());
        let row = (zero.load(&v[start..]) - grid.v.start) * (1.0 / grid.v.step());
        within_bounds(&grid.v, row, table.interpolate(0, &table.stencil(column, 0, row))).store(&mut values[start..]);
    }
}
