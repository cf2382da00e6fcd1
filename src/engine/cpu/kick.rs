//! A kick and its relaxation on the step grid: the mirror of `shaders/kick.wgsl`.

use std::ops::Range;

use super::characteristics::maxwellian;
use super::gain::GainTables;
use super::hermite::Ruler;
use super::lagrange::{REACH, ROWS, TAPS, nearest, shifted, weights};
use super::lanes::{CpuReal, Lanes, padded, with_lanes};
use super::occupancy::{joined, occupied_columns};
use super::share::share_unless_small;
use crate::engine::{Column, Gain, Kick, Layout, NEGLIGIBLE};
use crate::grid::{Grid, max_abs, occupied};

pub struct Kicking<'a, T> {
    layout: &'a Layout,
    pub grid: &'a Grid,
    /// The columns that the kick uses, filled to whole lanes. In place of the push is its fraction of a cell beyond `wholes`.
    columns: Vec<Vec<T>>,
    /// How many rows away the nearest node is, for each column.
    wholes: Vec<T>,
    /// The most rows from a node to one that it reads.
    reach: usize,
    /// The columns in which collisions or sources put anything in.
    fed: Range<usize>,
    gain: GainTables<'a, T>,
    from: &'a [T],
}

impl<'a, T: CpuReal> Kicking<'a, T> {
    pub fn new(layout: &'a Layout, kick: &Kick, gain: GainTables<'a, T>, grid: &'a Grid, from: &'a [T]) -> Self {
        let narrowed = |values: &[f64]| {
            let mut line = Vec::with_capacity(padded(grid.x.nodes()));
            line.extend(values.iter().map(|&value| T::of(value)));
            line.resize(padded(grid.x.nodes()), line.last().copied().unwrap_or_default());
            line
        };
        let per_step = -1.0 / grid.v.step();
        // From this many rows away on, every node is past the bounds.
        let beyond = (grid.v.nodes() + REACH) as f64;
        let split = |push: &f64| {
            let whole = nearest(push * per_step);
            (whole.clamp(-beyond, beyond), push * per_step - whole)
        };
        let (wholes, fractions): (Vec<f64>, Vec<f64>) = kick.columns[Column::Push as usize].iter().map(split).unzip();
        let column = |index: usize| narrowed(if index == 0 { &fractions } else { &kick.columns[index] });
        let columns = (0..=kick.columns.iter().rposition(|line| !line.is_empty()).unwrap_or(0)).map(column).collect();
        let amounts = [Column::Amplitude as usize, Column::Strength as usize, Column::Strength as usize + 1];
        let fed = match kick.gain {
            Gain::Dense(_) => 0..grid.x.nodes(),
            _ => amounts.into_iter().map(|index| occupied(&kick.columns[index])).fold(0..0, joined),
        };
        let reach = REACH + max_abs(wholes.iter().copied()).min(beyond) as usize;
        Self { layout, grid, columns, wholes: narrowed(&wholes), reach, fed, gain, from }
    }

    /// The columns outside which the kick leaves `rows` empty.
    pub fn columns_reached(&self, rows: Range<usize>) -> Range<usize> {
        let width = self.grid.x.nodes();
        let read = rows.start.saturating_sub(self.reach) * width..self.from.len().min((rows.end + self.reach) * width);
        occupied_columns(&self.from[read], width, self.fed.clone())
    }

    pub fn kick(&self, into: &mut [T]) {
        let tasks = into.chunks_mut(ROWS * self.grid.x.nodes()).enumerate();
        share_unless_small(self.from.len(), tasks, |(task, into)| {
            self.kick_rows(task * ROWS, 0..self.grid.x.nodes(), into)
        });
    }

    /// At most [`ROWS`], from `first_row` on. Outside `columns`, `into` must be zero already.
    pub fn kick_rows(&self, first_row: usize, columns: Range<usize>, into: &mut [T]) {
        with_lanes!(T, zero => self.kick_rows_in(zero, first_row, columns, into));
    }

    #[inline(always)]
    fn node<V: Lanes<Real = T>>(&self, zero: V, column: usize, row: isize) -> V {
        match self.from.get((row as usize).wrapping_mul(self.grid.x.nodes()).wrapping_add(column)..) {
            Some(values) if row >= 0 => zero.load_partial(values),
            _ => zero,
        }
    }

    #[inline(always)]
    fn kick_rows_in<V: Lanes<Real = T>>(&self, zero: V, first_row: usize, columns: Range<usize>, into: &mut [T]) {
        let (width, sources) = (self.grid.x.nodes(), self.layout.sources);
        let map_v = Ruler::new(zero, &self.layout.map.v);
        let (gain, mut velocities) = (self.gain.reader(), [zero; ROWS]);
        let (first_velocity, dv) = (self.grid.v.node(first_row), self.grid.v.step());
        for (row, velocity) in velocities.iter_mut().enumerate() {
            *velocity = zero.splat(first_velocity + row as f64 * dv);
        }
        let mut kicked = [zero; ROWS];
        let mut given = [zero; Kick::COLUMNS];
        for column in (columns.start / V::LEN * V::LEN..columns.end).step_by(V::LEN) {
            for (value, line) in given.iter_mut().zip(&self.columns) {
                *value = zero.load(&line[column..]);
            }
            let [fraction, a, u, beta, loss, ..] = given;
            let weights = weights(fraction);
            // Neighbouring columns mostly share their nearest row. Each different nearest row takes another pass.
            let wholes = zero.load(&self.wholes[column..]);
            let mut whole = wholes.least();
            while whole < f64::from(u16::MAX) {
                let lowest = first_row as isize + whole as isize - REACH as isize;
                let mut nodes = [zero; ROWS + TAPS - 1];
                let first = usize::try_from(lowest).map_or(usize::MAX, |row| row * width + column);
                match self.from.get(first..first.saturating_add((nodes.len() - 1) * width + V::LEN)) {
                    Some(values) => {
                        for (k, node) in nodes.iter_mut().enumerate() {
                            *node = zero.load(&values[k * width..]);
                        }
                    }
                    None => {
                        for (k, node) in nodes.iter_mut().enumerate() {
                            *node = self.node(zero, column, lowest + k as isize);
                        }
                    }
                }
                for (kicked, nodes) in kicked.iter_mut().zip(nodes.array_windows()) {
                    *kicked = wholes.if_below(zero + whole, *kicked, shifted(&weights, nodes));
                }
                whole = (zero + whole).if_below(wholes, wholes, zero + f64::from(u16::MAX)).least();
            }
            let mut gained = [zero; ROWS];
            if sources.has_maxwellian {
                for (gained, &v) in gained.iter_mut().zip(&velocities) {
                    *gained = maxwellian([a, u, beta], v);
                }
            }
            if sources.has_gain {
                let x = zero.counting_from(column);
                for (gained, &v) in gained.iter_mut().zip(&velocities) {
                    *gained = *gained + gain.at(&map_v, &given, x, v);
                }
            }
            for ((&kicked, &gained), into) in kicked.iter().zip(&gained).zip(into.chunks_exact_mut(width)) {
                let f = kicked + loss.mul_add(-kicked, gained);
                f.abs().if_below(zero + NEGLIGIBLE, zero, f).store(&mut into[column..]);
            }
        }
    }
}
