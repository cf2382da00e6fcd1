//! A kick, a drift and the sums, in one pass. A few rows at a time go through all three while they are in the cache,
//! and the threads meet once.

use super::drift::drift_rows;
use super::kick::Kicking;
use super::lagrange::ROWS;
use super::lanes::CpuReal;
use super::moments::{Partial, TASK_ROWS, reduce};
use super::pages::Pages;
use super::share::share_unless_small;
use crate::engine::{Summation, Sums};
use crate::grid::Grid;

pub fn stage<T: CpuReal>(kick: &Kicking<T>, time: f64, grid: &Grid, summation: &Summation, into: &mut [T]) -> Sums {
    let width = grid.x.cells;
    let mut partials: Vec<Partial<T>> = into.chunks(TASK_ROWS * width).map(|_| Partial::default()).collect();
    let tasks = into.chunks_mut(TASK_ROWS * width).zip((0..).step_by(TASK_ROWS)).zip(&mut partials);
    share_unless_small(3 * grid.nodes(), tasks, |((into, first), partial)| {
        let mut kicked = Pages::zeroed(ROWS * width);
        for (into, row) in into.chunks_mut(ROWS * width).zip((first..).step_by(ROWS)) {
            kick.kick_rows(row, &mut kicked[..into.len()]);
            drift_rows(time, grid, row, &kicked[..into.len()], into);
        }
        *partial = Partial::of(into, width, first, summation);
    });
    reduce(&partials, into, grid, summation)
}
