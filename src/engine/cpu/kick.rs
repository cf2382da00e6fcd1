//! A kick and its relaxation on the step grid: the mirror of `shaders/kick.wgsl`.

use super::characteristics::maxwellian;
use super::gain::GainTables;
use super::hermite::Ruler;
use super::lagrange::{REACH, ROWS, TAPS, nearest, shifted, weights};
use super::lanes::{CpuReal, Lanes, padded, with_lanes};
use super::share::share_unless_small;
use crate::engine::{Column, Kick, Layout, NEGLIGIBLE};
use crate::grid::Grid;

pub struct Kicking<'a, T> {
    layout: &'a Layout,
    pub grid: &'a Grid,
    /// The kick's columns, filled to whole lanes. In place of the push is its fraction of a cell beyond `wholes`.
    columns: [Vec<T>; 8],
    /// How many rows away the nearest node is, for each column.
    wholes: Vec<T>,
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
        let columns = std::array::from_fn(|index| narrowed(if index == 0 { &fractions } else { &kick.columns[index] }));
        Self { layout, grid, columns, wholes: narrowed(&wholes), gain, from }
    }

    pub fn kick(&self, into: &mut [T]) {
        let tasks = into.chunks_mut(ROWS * self.grid.x.nodes()).enumerate();
        share_unless_small(self.from.len(), tasks, |(task, into)| self.kick_rows(task * ROWS, into));
    }

    /// At most [`ROWS`], from `first_row` on.
    pub fn kick_rows(&self, first_row: usize, into: &mut [T]) {
        with_lanes!(T, zero => self.kick_rows_in(zero, first_row, into));
    }

    #[inline(always)]
    fn node<V: Lanes<Real = T>>(&self, zero: V, column: usize, row: isize) -> V {
        match self.from.get((row as usize).wrapping_mul(self.grid.x.nodes()).wrapping_add(column)..) {
            Some(values) if row >= 0 => zero.load_partial(values),
            _ => zero,
        }
    }

    #[inline(always)]
    fn kick_rows_in<V: Lanes<Real = T>>(&self, zero: V, first_row: usize, into: &mut [T]) {
        let (width, sources) = (self.grid.x.nodes(), self.layout.sources);
        let map_v = Ruler::new(zero, &self.layout.map.v);
        let (gain, mut velocities, mut on_map) = (self.gain.reader(), [zero; ROWS], [zero; ROWS]);
        let (first_velocity, dv) = (self.grid.v.node(first_row), self.grid.v.step());
        for row in 0..ROWS {
            velocities[row] = zero.splat(first_velocity + row as f64 * dv);
            on_map[row] = map_v.in_cells(velocities[row]);
        }
        let mut kicked = [zero; ROWS];
        for column in (0..width).step_by(V::LEN) {
            let mut given = [zero; 8];
            for (value, line) in given.iter_mut().zip(&self.columns) {
                *value = zero.load(&line[column..]);
            }
            let [fraction, a, u, beta, loss, lag, first, second] = given;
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
                let (x, lag) = (zero.counting_from(column), lag * map_v.per_step);
                for (gained, &v) in gained.iter_mut().zip(&on_map) {
                    *gained = *gained + gain.at(&map_v, [first, second], x, v - lag);
                }
            }
            for ((&kicked, &gained), into) in kicked.iter().zip(&gained).zip(into.chunks_exact_mut(width)) {
                let f = kicked + loss.mul_add(-kicked, gained);
                f.abs().if_below(zero + NEGLIGIBLE, zero, f).store(&mut into[column..]);
            }
        }
    }
}
