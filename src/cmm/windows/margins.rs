//! A drift beside the ends of a bounded domain. The kernel shifts each row as a ring, and the nodes whose stencils
//! cross the seam are redone here, in f64.
//!
//! The stencil goes on into a reflected image, along a parabola where the row leaves, and through what enters where it
//! comes in. The shift is a difference of fluxes, so what it does to a row's integral splits exactly into a part at
//! each end. Where the row leaves, that part is what strikes the wall. Where it comes in, the part must be v·h times
//! what enters, and any difference is put back at the front, v·h from the wall. So particles are conserved exactly.

use crate::engine::margin_columns;
use crate::grid::Grid;
use crate::interpolation::parabola;
use crate::lagrange;
use crate::physics::Moments;

/// The nodes of a stencil on either side of its middle, as in the kernels.
const REACH: usize = 4;
const TAPS: usize = 2 * REACH + 1;

/// The drift of one row. Nodes are counted in the direction that it moves in.
struct Shift {
    /// The end that the row comes from.
    upstream: usize,
    cells: f64,
    /// The next whole number of cells, and the stencil around that.
    whole: usize,
    weights: [f64; TAPS],
    /// What the drift makes of an empty row that f = 1 enters, and of one that f = s − ½ enters, where s is the share
    /// of the drift that has passed.
    entering: [Vec<f64>; 2],
}

pub struct Margins {
    grid: Grid,
    rows: Vec<Shift>,
    /// The greatest whole shift.
    reach: usize,
}

/// The margins after a drift.
pub struct Drifted {
    /// As [`crate::engine::Arrays::store_margins`] takes them.
    pub values: Vec<f64>,
    /// ∬f and ∬v²f of what has left through each end.
    pub struck: [[f64; 2]; 2],
}

impl Shift {
    fn new(grid: &Grid, velocity: f64, time: f64) -> Self {
        let (upstream, cells) = (usize::from(velocity < 0.0), velocity.abs() * time / grid.x.step());
        let nodes: [f64; TAPS] = std::array::from_fn(|tap| tap as f64 - REACH as f64);
        let found = lagrange::weights_at(&nodes, cells.ceil() - cells);
        let (whole, weights) = (cells.ceil() as usize, std::array::from_fn(|tap| found[tap]));
        let mut shift = Self { upstream, cells, whole, weights, entering: Default::default() };
        let ramp = |past: f64| if cells > 0.0 { past / cells - 0.5 } else { 0.0 };
        shift.entering = [shift.entered(grid, |_| 1.0, cells), shift.entered(grid, ramp, 0.0)];
        shift
    }

    /// The drift of an empty row, with f = `outside`(k) at k cells past the wall. Its integral is made `amount`.
    fn entered(&self, grid: &Grid, outside: impl Fn(f64) -> f64, amount: f64) -> Vec<f64> {
        let furthest = self.whole + REACH;
        let at = |node: usize| {
            (1..=furthest - node).rev().zip(self.weights).map(|(past, weight)| weight * outside(past as f64)).sum()
        };
        let mut line: Vec<f64> = (0..=furthest).map(at).collect();
        let brought: f64 = line.iter().enumerate().map(|(node, f)| self.weight(grid, node) * f).sum();
        self.put_at_front(grid, amount - brought, &mut line);
        line
    }

    /// The weight of a node in the row's integral, in cells.
    fn weight(&self, grid: &Grid, node: usize) -> f64 {
        let deficit = |side: usize, inward: usize| grid.x.deficits(side).get(inward).copied().unwrap_or(0.0);
        1.0 - deficit(self.upstream, node) - deficit(1 - self.upstream, grid.x.cells - node)
    }

    /// Adds `amount` to the integral of `line`, at the two nodes around the front.
    fn put_at_front(&self, grid: &Grid, amount: f64, line: &mut [f64]) {
        let (node, share) = (self.cells as usize, self.cells.fract());
        line[node] += amount * (1.0 - share) / self.weight(grid, node);
        line[node + 1] += amount * share / self.weight(grid, node + 1);
    }

    /// What crosses the face that follows `line[node]`.
    fn flux(&self, line: &[f64], node: usize) -> f64 {
        let (foot, mut beyond, mut flux) = (node - self.whole, 0.0, 0.0);
        for tap in (1..TAPS).rev() {
            beyond += self.weights[tap];
            flux += (f64::from(tap <= REACH) - beyond) * line[foot + tap - REACH];
        }
        flux + line[foot + 1..=node].iter().sum::<f64>()
    }
}

impl Margins {
    /// The share of the domain that a row may move by. Then no stencil reaches past both ends, on any grid.
    pub const FURTHEST: f64 = 0.4;

    /// For a drift of `time`.
    pub fn new(grid: Grid, time: f64) -> Self {
        let rows: Vec<Shift> = grid.v.coordinates().into_iter().map(|v| Shift::new(&grid, v, time)).collect();
        Self { grid, reach: rows.iter().map(|shift| shift.whole).max().unwrap_or(0), rows }
    }

    /// The columns that are needed from before the drift.
    pub fn read(&self) -> usize {
        (2 * (2 * self.reach + TAPS)).min(self.grid.x.nodes())
    }

    /// The columns that are redone.
    fn written(&self) -> usize {
        (2 * (self.reach + REACH + 1)).min(self.grid.x.nodes())
    }

    /// Drifts `before`, with nothing entering. Its two margins make one short row, whose middle is not used.
    pub fn drift(&self, before: &[f64]) -> Drifted {
        let (grid, read, written) = (&self.grid, self.read(), self.written());
        let mut drifted = Drifted { values: vec![0.0; written * self.rows.len()], struck: [[0.0; 2]; 2] };
        let first = self.reach + REACH;
        let (last, mut line) = (first + read - 1, vec![0.0; first + read + REACH]);
        for (row, (shift, after)) in self.rows.iter().zip(drifted.values.chunks_exact_mut(written)).enumerate() {
            let [values, image] = [row, grid.v.cells - row].map(|row| &before[row * read..][..read]);
            let image = |node: usize| image[[node, read - 1 - node][shift.upstream]];
            let [from, to] = [shift.upstream, 1 - shift.upstream];
            let [enters, leaves] = [from, to].map(|side| grid.x.boundary.is_open_at(side));
            line[first..=last].copy_from_slice(values);
            if shift.upstream == 1 {
                line[first..=last].reverse();
            }
            // A node on a reflecting end is also that of the image.
            if enters {
                line[..first].fill(0.0);
            } else {
                (1..=shift.whole + REACH).for_each(|past| line[first - past] = image(past));
                line[first] = 0.5 * (line[first] + image(0));
            }
            if !leaves {
                line[last] = 0.5 * (line[last] + image(read - 1));
            }
            let edge = [line[last], line[last - 1], line[last - 2]];
            for past in 1..=REACH {
                line[last + past] = if leaves { parabola(edge, past as f64) } else { image(read - 1 - past) };
            }

            let (near, far) = after.split_at_mut(written.div_ceil(2));
            for (start, part) in [(first, near), (last + 1 - written / 2, far)] {
                for (weight, nodes) in shift.weights.iter().zip(line[start - shift.whole - REACH..].windows(part.len()))
                {
                    part.iter_mut().zip(nodes).for_each(|(f, node)| *f += weight * node);
                }
            }
            if leaves {
                let deficits = grid.x.deficits(to).iter().enumerate();
                let unseen: f64 =
                    deficits.map(|(i, deficit)| deficit * (after[written - 1 - i] - line[last - i])).sum();
                let struck = (shift.flux(&line, last) + unseen) * grid.x.step() * grid.v.step();
                drifted.struck[to][0] += struck;
                drifted.struck[to][1] += struck * grid.v.node(row).powi(2);
            }
            if enters {
                let deficits = grid.x.deficits(from).iter().enumerate();
                let unseen: f64 = deficits.map(|(i, deficit)| deficit * (after[i] - line[first + i])).sum();
                shift.put_at_front(grid, unseen - shift.flux(&line, first - 1), after);
            }
            if shift.upstream == 1 {
                after.reverse();
            }
        }
        drifted
    }

    /// Lets in `f` times `scale` through `side`, in the rows from `first_row` on. For each row, `f` has the mean over
    /// the drift, and the rise from its start to its end.
    pub fn admit(&self, drifted: &mut Drifted, side: usize, first_row: usize, f: &[[f64; 2]], scale: f64) {
        let written = self.written();
        let rows = self.rows.iter().zip(drifted.values.chunks_exact_mut(written)).skip(first_row);
        for ((shift, after), &[mean, rise]) in rows.zip(f) {
            // What enters must stay positive, and a slow row must not be steeper than its cells can hold.
            let steepest = mean.abs() * shift.cells.min(2.0);
            let (rise, [level, ramp]) = (rise.min(steepest).max(-steepest), &shift.entering);
            for (node, (level, ramp)) in level.iter().zip(ramp).enumerate() {
                after[[node, written - 1 - node][side]] += scale * (mean * level + rise * ramp);
            }
        }
    }

    /// Puts the moments of `drifted` times `scale` in their places.
    pub fn measure(&self, drifted: &Drifted, scale: f64, moments: &mut Moments) {
        let (written, v) = (self.written(), self.grid.v);
        let mut sums = Moments::zeros(written);
        for (row, f) in drifted.values.chunks_exact(written).enumerate() {
            let (velocity, mut weight) = (v.node(row), scale * v.step());
            for sums in &mut sums.powers {
                sums.iter_mut().zip(f).for_each(|(sum, f)| *sum += weight * f);
                weight *= velocity;
            }
        }
        for (line, sums) in moments.powers.iter_mut().zip(sums.powers) {
            margin_columns(line.len(), written)
                .into_iter()
                .flatten()
                .zip(sums)
                .for_each(|(node, sum)| line[node] = sum);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grid::{Axis, Boundary, End, max_abs};

    fn grid(ends: [End; 2], cells: usize) -> Grid {
        let x = Axis { start: 0.0, length: 1.0, cells, boundary: Boundary::Walls(ends) };
        Grid { x, v: Axis::bounded([-1.0, 1.0], 10) }
    }

    #[test]
    fn any_values_keep_their_count_but_for_what_strikes_and_what_enters() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..400 {
            // So few cells are all margin.
            let ends = [(); 2].map(|()| [End::Absorbing, End::Reflecting][random.usize(..2)]);
            let (cells, least) = [(8, 0.0), (9, 0.0), (12, 0.15), (15, 0.2)][random.usize(..4)];
            let (grid, time) = (grid(ends, cells), least + (Margins::FURTHEST - least) * random.f64());
            let (margins, nodes) = (Margins::new(grid, time), grid.x.nodes());
            let count = |f: &[f64]| f.chunks(nodes).map(|row| grid.x.integral(row) * grid.v.step()).sum::<f64>();
            let before: Vec<f64> = (0..grid.nodes()).map(|_| random.f64()).collect();
            let mut drifted = margins.drift(&before);
            let mut expected = count(&before) - drifted.struck[0][0] - drifted.struck[1][0];
            if ends[1] == End::Absorbing {
                margins.admit(&mut drifted, 1, 2, &[[3.0, 2.0]], 1.0);
                expected += 3.0 * 0.6 * time * grid.v.step();
            }
            assert!((count(&drifted.values) - expected).abs() < 1e-13, "{ends:?}, {cells} cells, {time}");
        }
    }

    #[test]
    fn a_smooth_row_leaves_at_third_order() {
        let error = |cells: usize| {
            let (grid, time) = (grid([End::Absorbing; 2], cells), 1.3 / cells as f64);
            let margins = Margins::new(grid, time);
            let places = |count| margin_columns(cells + 1, count).into_iter().flatten().map(|node| grid.x.node(node));
            let row: Vec<f64> = places(margins.read()).map(f64::exp).collect();
            let drifted = margins.drift(&row.repeat(grid.v.nodes()));
            let (written, speeds) = (margins.written(), [0.2, 0.4, 0.6, 0.8, 1.0]);
            let last = &drifted.values[9 * written..][..written];
            let values = places(written).zip(last).skip(written / 2).map(|(x, f)| f - (x - 0.8 * time).exp());
            let struck: f64 = speeds.iter().map(|v| 0.2 * (1_f64.exp() - (1.0 - v * time).exp())).sum();
            max_abs(values.chain([drifted.struck[1][0] / struck - 1.0]))
        };
        assert!(error(128) < 1e-6 && error(64) / error(128) > 7.5, "{:e}, {:e}", error(64), error(128));
    }
}
