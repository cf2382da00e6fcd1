//! f₀ on a grid. Nodes can miss a narrow beam, or misplace a jump. Where they do so in v, f₀ is taken far more finely,
//! and each of those values is shared among the eight nearest nodes. That keeps its moments up to the seventh.

use rayon::prelude::*;

use crate::case::jumps::{initial_moments, jump_nodes};
use crate::case::shares::{ACCURATE, FAINT};
use crate::engine::{Layout, Origin};
use crate::formula::{Inputs, Surface};
use crate::grid::{Axis, Frame, Grid, Points, Samples, max_abs, transpose};
use crate::lagrange;
use crate::physics::{Moments, Warmth};

/// The nodes on each side that share a value. This near a bound, nodes keep their point values.
const REACH: usize = 4;
/// The most fine values along v, if that is at least [`FEWEST_PARTS`] to a cell.
const FINE: usize = 1 << 15;
const FEWEST_PARTS: usize = 4;
/// The columns that are worked on at a time, and that are looked at to see whether any need it.
const COLUMNS: usize = 16;
/// Nodes that are out by less than this share of the mass, and of the momentum across the grid, are left as they are.
const NEGLIGIBLE: f64 = 1e-9;

/// The columns of f₀ at `x`, each along the nodes of `v`: its point values, and those shared from so many `parts` a cell.
fn columns(origin: &Origin, x: &[f64], v: &Axis, parts: usize) -> [Surface; 2] {
    let step = v.step() / parts as f64;
    let fine = Points { first: v.start + 0.5 * step, step, count: v.cells * parts }.to_vec();
    let nodes: Vec<f64> = (0..2 * REACH).map(|node| node as f64 + 1.0 - REACH as f64).collect();
    let weights_of = |part: usize| {
        let weights = lagrange::weights_at(&nodes, (part as f64 + 0.5) / parts as f64);
        std::array::from_fn(|node| weights[node])
    };
    let weights: Vec<[f64; 2 * REACH]> = (0..parts).map(weights_of).collect();
    let share = |points: &[f64], fine: &[f64]| -> Vec<f64> {
        let mut sums = vec![0.0; v.cells + 2 * REACH];
        for (cell, values) in fine.chunks_exact(parts).enumerate() {
            let mut shares = [0.0; 2 * REACH];
            for (value, weights) in values.iter().zip(&weights) {
                shares.iter_mut().zip(weights).for_each(|(share, weight)| *share += weight * value);
            }
            sums[cell + 1..].iter_mut().zip(shares).for_each(|(sum, share)| *sum += share);
        }
        let is_inner = |node: usize| (REACH..=v.cells - REACH).contains(&node);
        (0..v.nodes())
            .map(|node| if is_inner(node) { sums[node + REACH] / parts as f64 } else { points[node] })
            .collect()
    };
    let [points, fine] = [v.coordinates(), fine].map(|v| origin.tabulate(&Inputs::at(x, &v, 0.0)));
    let shared = match (&points, fine) {
        (Surface::Product { in_v, .. }, _) if in_v.len() == 1 => points.clone(),
        (Surface::Product { in_v, .. }, Surface::Product { in_x, in_v: fine }) => {
            Surface::Product { in_x, in_v: share(in_v, &fine) }
        }
        (_, fine) => {
            let [points, fine] = [(points.clone(), v.nodes()), (fine, v.cells * parts)]
                .map(|(surface, rows)| transpose(&surface.into_dense([x.len(), rows]), x.len()));
            let pairs = points.chunks_exact(v.nodes()).zip(fine.chunks_exact(v.cells * parts));
            let shared: Vec<f64> = pairs.flat_map(|(points, fine)| share(points, fine)).collect();
            Surface::Dense(transpose(&shared, v.nodes()))
        }
    };
    [points, shared]
}

/// How many fine values a cell takes.
struct Fineness {
    parts: usize,
    /// The places in x that were looked at, and whether each has more than a small share of what the nodes miss.
    places: Points,
    are_rough: [bool; COLUMNS],
}

impl Fineness {
    /// `None` if the nodes in v miss no part of f₀. They do not if it is undefined between them.
    fn of(origin: &Origin, grid: &Grid) -> Option<Self> {
        let step = grid.x.length / COLUMNS as f64;
        let places = Points { first: grid.x.start + 0.618 * step, step, count: COLUMNS };
        let cells = Points { first: -0.5, step: 1.0 / grid.v.cells as f64, count: grid.v.nodes() };
        let most = (FINE / grid.v.cells).max(FEWEST_PARTS);
        let with_parts = |parts: usize| columns(origin, &places.to_vec(), &grid.v, parts);
        let [points, shared] = with_parts(most);
        let [found, expected] = [&points, &shared].map(|surface| Moments::of_surface(surface, COLUMNS, cells));
        let missed_by = |found: &Moments| -> [f64; COLUMNS] {
            std::array::from_fn(|place| {
                max_abs([0, 1].map(|power| found.powers[power][place] - expected.powers[power][place]))
            })
        };
        let missed = max_abs(missed_by(&found));
        // Sharing moves a smooth f a little too, and that cancels but for what is near the bounds.
        let points = points.into_dense([COLUMNS, grid.v.nodes()]);
        let near_bounds = points.iter().take(2 * REACH * COLUMNS).chain(points.iter().rev().take(2 * REACH * COLUMNS));
        let allowed =
            NEGLIGIBLE * max_abs(found.density().iter().copied()) + FAINT * cells.step * max_abs(near_bounds.copied());
        if !(missed.is_finite() && missed > allowed) {
            return None;
        } else if matches!(shared, Surface::Product { .. }) {
            return Some(Self { parts: most, places, are_rough: [true; COLUMNS] });
        }
        // An f₀ that is no product is costly, and takes twice the fewest fine values that mend nearly all of the miss.
        let is_left = |parts: usize| {
            let [_, shared] = with_parts(parts);
            missed_by(&Moments::of_surface(&shared, COLUMNS, cells))
                .map(|left| left.is_nan() || left >= ACCURATE * missed)
        };
        let mut fewer =
            std::iter::successors(Some(2 * FEWEST_PARTS), |parts| Some(2 * parts)).take_while(|&parts| parts < most);
        let parts = fewer.find(|&parts| !is_left(parts / 2).contains(&true)).unwrap_or(most);
        // Either of these could be small by chance.
        let (by_nodes, by_fewest) = (missed_by(&found), is_left(FEWEST_PARTS));
        let are_rough = std::array::from_fn(|place| by_nodes[place] >= ACCURATE * missed || by_fewest[place]);
        Some(Self { parts, places, are_rough })
    }

    /// For the columns at `x`, which ascend. They take few unless a place beside them is rough.
    fn parts_at(&self, x: &[f64]) -> usize {
        let [first, last] = [x[0], x[x.len() - 1]].map(|x| (x - self.places.first) / self.places.step);
        let mut near = first.floor() as isize..=last.ceil() as isize;
        let is_rough = near.any(|place| self.are_rough[place.rem_euclid(COLUMNS as isize) as usize]);
        if is_rough { self.parts } else { self.parts.min(2 * FEWEST_PARTS) }
    }

    /// The shared values at `x`, with a row for each node of `v`.
    fn shared(&self, origin: &Origin, x: &[f64], v: &Axis) -> Vec<f64> {
        let of = |x: &[f64]| {
            let [_, shared] = columns(origin, x, v, self.parts_at(x));
            shared.into_dense([x.len(), v.nodes()])
        };
        if let Surface::Product { .. } = origin.tabulate(&Inputs::at(x, &[v.start, v.end()], 0.0)) {
            return of(x);
        }
        let columns: Vec<f64> = x.par_chunks(COLUMNS).flat_map_iter(|x| transpose(&of(x), x.len())).collect();
        transpose(&columns, v.nodes())
    }
}

/// f₀ for the nodes of `grid`, in the engine's unit. Beside a jump in x it is the mean over the node's cell,
/// which puts the jump in its true place.
pub fn initial_values(layout: &Layout, grid: &Grid) -> Vec<f64> {
    weighted_values(layout, grid, None, layout.unit)
}

/// The same for f₀ times any `warmth`, over `unit`.
pub fn weighted_values(layout: &Layout, grid: &Grid, warmth: Option<&Warmth>, unit: f64) -> Vec<f64> {
    const SUBCELLS: usize = 64;
    let (origin, frame) = (&layout.origin, grid.all_nodes());
    let fineness = Fineness::of(origin, grid);
    let at = |x: Points| {
        let frame = Frame { x, ..frame };
        let values = match &fineness {
            Some(fineness) => fineness.shared(origin, &x.to_vec(), &grid.v),
            None => origin.sample(&frame),
        };
        let Some(warmth) = warmth else { return values };
        let f = Samples { frame, values };
        let temperatures = warmth.along(&x.to_vec(), &grid.v, &Moments::of(&f));
        f.values.iter().zip(temperatures.iter().cycle()).map(|(f, temperature)| f * temperature).collect()
    };
    let mut values = at(frame.x);
    let probe = grid.with_cells([grid.x.cells, grid.v.cells.min(512)]);
    for node in jump_nodes(&initial_moments(origin, &probe), grid) {
        let step = grid.x.step() / SUBCELLS as f64;
        let offsets =
            (0..SUBCELLS).map(|part| node as f64 * grid.x.step() + (part as f64 + 0.5 - 0.5 * SUBCELLS as f64) * step);
        let inside: Vec<f64> =
            offsets.filter(|&offset| grid.x.is_periodic() || grid.x.hold(offset) == offset).collect();
        let mut means = vec![0.0; frame.v.count];
        for &offset in &inside {
            let column = at(Points { first: grid.x.start + grid.x.hold(offset), step, count: 1 });
            means.iter_mut().zip(column).for_each(|(mean, f)| *mean += f / inside.len() as f64);
        }
        values[node..].iter_mut().step_by(frame.x.count).zip(means).for_each(|(value, mean)| *value = mean);
    }
    let per_unit = 1.0 / unit;
    values.iter_mut().for_each(|f| *f *= per_unit);
    values
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formula::{Formula, Parameters, Variable};
    use crate::grid::Boundary;

    #[test]
    fn only_the_columns_near_a_jump_in_v_take_many_values_and_all_have_their_mass() {
        let text = "maxwellian(1, 0, 1) + (abs(v - 1) < 0.4*exp(-(x - 9)^2))";
        let origin =
            Origin::Formula(Formula::parse(text, &[Variable::X, Variable::V], &Parameters::default()).unwrap());
        let x = Axis { start: 0.0, length: 32.0, cells: 512, boundary: Boundary::Periodic };
        let grid = Grid { x, v: Axis::bounded([-9.0, 9.0], 64) };
        let fineness = Fineness::of(&origin, &grid).unwrap();
        assert!(fineness.parts_at(&[9.0]) > 8 * fineness.parts_at(&[25.0]));
        let f = Surface::Dense(fineness.shared(&origin, &x.coordinates(), &grid.v));
        let density = f.sum_over_v(x.nodes(), &vec![grid.v.step(); grid.v.nodes()]);
        let error = max_abs((0..x.nodes()).map(|i| density[i] - 1.0 - 0.8 * (-(x.node(i) - 9.0).powi(2)).exp()));
        // The nodes alone would be out by up to a cell, which is 0.28.
        assert!(error < 3e-3, "{error}");
    }
}
