//! A kick, a drift and the sums, in one pass. A few rows at a time go through all three while they are in the cache,
//! and the threads meet once. Rows and columns that hold nothing are skipped.

use super::drift::{columns_reached, drift_rows};
use super::kick::Kicking;
use super::lagrange::ROWS;
use super::lanes::CpuReal;
use super::moments::{Partial, TASK_ROWS, reduce};
use super::pages::Pages;
use super::share::{SMALL, share_unless_small};
use crate::engine::{Drift, Summation, Sums, margin_columns};
use crate::grid::Grid;

/// A stage is as much work as this many light kernels.
const PASSES: usize = 3;

pub fn is_single_threaded(grid: &Grid) -> bool {
    PASSES * grid.nodes() < SMALL
}

/// Returns the sums, and the margins of the kicked f.
pub fn stage<T: CpuReal>(kick: &Kicking<T>, drift: Drift, summation: &Summation, into: &mut [T]) -> (Sums, Vec<f64>) {
    let (grid, width) = (kick.grid, kick.grid.x.nodes());
    let mut partials: Vec<Partial<T>> = into.chunks(TASK_ROWS * width).map(|_| Partial::default()).collect();
    let mut margins = vec![Vec::new(); partials.len()];
    let tasks =
        into.chunks_mut(TASK_ROWS * width).zip((0..).step_by(TASK_ROWS)).zip(partials.iter_mut().zip(&mut margins));
    share_unless_small(PASSES * grid.nodes(), tasks, |((into, first), (partial, margins))| {
        let reached = kick.columns_reached(first..first + TASK_ROWS);
        if reached.is_empty() {
            into.fill(T::default());
            margins.resize(into.len() / width * drift.margins, 0.0);
            *partial = Partial::empty(into.len() / width, summation);
            return;
        }
        let (mut kicked, drifted) = (Pages::zeroed(ROWS * width), columns_reached(drift.time, grid, reached.clone()));
        for (into, row) in into.chunks_mut(ROWS * width).zip((first..).step_by(ROWS)) {
            kick.kick_rows(row, reached.clone(), &mut kicked[..into.len()]);
            add_margins(&kicked[..into.len()], width, drift.margins, margins);
            drift_rows(drift.time, grid, row, drifted.clone(), &kicked[..into.len()], into);
        }
        *partial = Partial::of(into, width, first, drifted, summation);
    });
    (reduce(&partials, into, grid, summation), margins.concat())
}

/// Adds to `margins` the `count` values of each row that are nearest to its ends.
pub fn add_margins<T: CpuReal>(rows: &[T], width: usize, count: usize, margins: &mut Vec<f64>) {
    for row in rows.chunks_exact(width).filter(|_| count > 0) {
        for columns in margin_columns(width, count) {
            margins.extend(row[columns].iter().map(|f| f.to_f64()));
        }
    }
}
