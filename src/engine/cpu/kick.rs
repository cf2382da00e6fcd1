//! A kick and its relaxation on the step grid: the twin of `shaders/kick.wgsl`.

use super::characteristics::maxwellian;
use super::gain::GainTables;
use super::hermite::Ruler;
use super::lagrange::{REACH, TAPS, shifted, weights};
use super::lanes::{CpuReal, Lanes, padded, with_lanes};
use super::share::share_unless_small;
use crate::engine::{Column, Kick, Layout, NEGLIGIBLE};
use crate::grid::Grid;

/// A task goes up this many rows with one set of weights, and loads each row once.
const ROWS: usize = 16;

struct Kicking<'a, T> {
    layout: &'a Layout,
    grid: &'a Grid,
    /// The kick's, filled to whole lanes. In place of the push is the fraction of a cell that is left of it.
    columns: [Vec<T>; 8],
    /// How many rows away the nearest node is, for each column.
    wholes: Vec<T>,
    gain: GainTables<'a, T>,
    from: &'a [T],
}

pub fn kick<T: CpuReal>(layout: &Layout, (kick, gain): (&Kick, GainTables<T>), grid: &Grid, from: &[T], into: &mut [T]) {
    let width = grid.x.cells;
    let narrowed = |values: &[f64]| {
        let mut line: Vec<T> = values.iter().map(|&value| T::of(value)).collect();
        line.resize(padded(width), line.last().copied().unwrap_or_default());
        line
    };
    let per_step = -1.0 / grid.v.step();
    // From this many rows away on, every node is past the bounds.
    let beyond = (grid.v.nodes() + REACH) as f64;
    let split = |push: &f64| {
        let whole = (push * per_step + 0.5).floor();
        (whole.clamp(-beyond, beyond), push * per_step - whole)
    };
    let (wholes, fractions): (Vec<f64>, Vec<f64>) = kick.columns[Column::Push as usize].iter().map(split).unzip();
    let columns = std::array::from_fn(|index| narrowed(if index == 0 { &fractions } else { &kick.columns[index] }));
    let kicking = Kicking { layout, grid, columns, wholes: narrowed(&wholes), gain, from };
    share_unless_small(from.len(), into.chunks_mut(ROWS * width).enumerate(), |(task, into)| {
        with_lanes!(T, zero => kicking.kick_rows(zero, task * ROWS, into));
    });
}

impl<T: CpuReal> Kicking<'_, T> {
    #[inline(always)]
    fn node<V: Lanes<Real = T>>(&self, zero: V, column: usize, row: isize) -> V {
        match self.from.get((row as usize).wrapping_mul(self.grid.x.cells).wrapping_add(column)..) {
            Some(values) if row >= 0 => zero.load_some(values),
            _ => zero,
        }
    }

    #[inline(always)]
    fn kick_rows<V: Lanes<Real = T>>(&self, zero: V, first_row: usize, into: &mut [T]) {
        let (width, sources) = (self.grid.x.cells, self.layout.sources);
        let map_v = Ruler::new(zero, &self.layout.map.v);
        let (first_velocity, dv) = (self.grid.v.node(first_row), self.grid.v.step());
        let rows = into.len() / width;
        let mut kicked = [zero; ROWS];
        for column in (0..width).step_by(V::LEN) {
            let mut given = [zero; 8];
            for (value, line) in given.iter_mut().zip(&self.columns) {
                *value = zero.load(&line[column..]);
            }
            let [fraction, a, u, beta, loss, lag, first, second] = given;
            let weights = weights(fraction);
            // Neighbouring columns mostly share their nearest row. Each other one takes another pass.
            let wholes = zero.load(&self.wholes[column..]);
            let mut whole = wholes.least();
            while whole < f64::from(u16::MAX) {
                let lowest = first_row as isize + whole as isize - REACH as isize;
                let mut nodes = [zero; ROWS + TAPS - 1];
                for (k, node) in nodes.iter_mut().enumerate() {
                    *node = self.node(zero, column, lowest + k as isize);
                }
                for (kicked, nodes) in kicked.iter_mut().zip(nodes.array_windows()) {
                    *kicked = wholes.if_below(zero + whole, *kicked, shifted(&weights, nodes));
                }
                whole = (zero + whole).if_below(wholes, wholes, zero + f64::from(u16::MAX)).least();
            }
            for (row, &kicked) in kicked[..rows].iter().enumerate() {
                let v = zero + (first_velocity + row as f64 * dv);
                let mut gained = if sources.has_maxwellian { maxwellian([a, u, beta], v) } else { zero };
                if sources.has_gain {
                    gained = gained + self.gain.at(&map_v, [first, second], zero.counting_from(column), v - lag);
                }
                let f = kicked + (gained - loss * kicked);
                f.abs().if_below(zero + NEGLIGIBLE, zero, f).store(&mut into[row * width..][column..width]);
            }
        }
    }
}
