//! f₀ on a grid. Nodes can miss a narrow beam, or misplace a jump. Where they do so in v, f₀ is taken far more finely,
//! and each of those values is shared among the eight nearest nodes. That keeps its moments up to the seventh.

use rayon::prelude::*;

use crate::case::jumps::{initial_moments, jump_nodes};
use crate::case::shares::{ACCURATE, FAINT};
use crate::engine::{Layout, Origin};
use crate::formula::{Inputs, Surface};
use crate::grid::{Axis, Frame, Grid, Points, max_abs, transpose};
use crate::lagrange;
use crate::physics::Moments;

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
    let weights: Vec<Vec<f64>> =
        (0..parts).map(|part| lagrange::weights_at(&nodes, (part as f64 + 0.5) / parts as f64)).collect();
    let share = |points: &[f64], fine: &[f64]| -> Vec<f64> {
        let mut sums = vec![0.0; v.cells + 2 * REACH];
        for (cell, values) in fine.chunks_exact(parts).enumerate() {
            for (value, weights) in values.iter().zip(&weights) {
                sums[cell + 1..].iter_mut().zip(weights).for_each(|(sum, weight)| *sum += weight * value);
            }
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

/// The fine values that a cell needs, if the nodes in v miss a part of f₀. They do not if it is undefined between them.
fn parts_needed(origin: &Origin, grid: &Grid) -> Option<usize> {
    let step = grid.x.length / COLUMNS as f64;
    let x = Points { first: grid.x.start + 0.618 * step, step, count: COLUMNS }.to_vec();
    let cells = Points { first: -0.5, step: 1.0 / grid.v.cells as f64, count: grid.v.nodes() };
    let most = (FINE / grid.v.cells).max(FEWEST_PARTS);
    let [points, shared] = columns(origin, &x, &grid.v, most);
    let [found, expected] = [&points, &shared].map(|surface| Moments::of_surface(surface, COLUMNS, cells));
    let missed_by = |found: &Moments| {
        max_abs((0..2).flat_map(|power| found.0[power].iter().zip(&expected.0[power]).map(|(a, b)| a - b)))
    };
    let missed = missed_by(&found);
    // Sharing moves a smooth f a little too, and that cancels but for what is near the bounds.
    let points = points.into_dense([COLUMNS, grid.v.nodes()]);
    let near_bounds = points.iter().take(2 * REACH * COLUMNS).chain(points.iter().rev().take(2 * REACH * COLUMNS));
    let allowed =
        NEGLIGIBLE * max_abs(found.density().iter().copied()) + FAINT * cells.step * max_abs(near_bounds.copied());
    // An f₀ that is no product is costly, and takes twice the fewest fine values that mend nearly all of the miss.
    let is_enough = |&parts: &usize| {
        let [_, shared] = columns(origin, &x, &grid.v, parts / 2);
        missed_by(&Moments::of_surface(&shared, COLUMNS, cells)) < ACCURATE * missed
    };
    let is_costly = |&parts: &usize| parts < most && matches!(shared, Surface::Dense(_));
    let mut fewer = std::iter::successors(Some(2 * FEWEST_PARTS), |parts| Some(2 * parts)).take_while(is_costly);
    (missed.is_finite() && missed > allowed).then(|| fewer.find(is_enough).unwrap_or(most))
}

/// The shared values at `x`, with a row for each node of `v`.
fn shared(origin: &Origin, x: &[f64], v: &Axis, parts: usize) -> Vec<f64> {
    let of = |x: &[f64]| {
        let [_, shared] = columns(origin, x, v, parts);
        shared.into_dense([x.len(), v.nodes()])
    };
    if let Surface::Product { .. } = origin.tabulate(&Inputs::at(x, &[v.start, v.end()], 0.0)) {
        return of(x);
    }
    let columns: Vec<f64> = x.par_chunks(COLUMNS).flat_map_iter(|x| transpose(&of(x), x.len())).collect();
    transpose(&columns, v.nodes())
}

/// f₀ for the nodes of `grid`, in the engine's unit. Beside a jump in x it is the mean over the node's cell,
/// which puts the jump in its true place.
pub fn initial_values(layout: &Layout, grid: &Grid) -> Vec<f64> {
    const SUBCELLS: usize = 64;
    let (origin, frame) = (&layout.origin, grid.all_nodes());
    let parts = parts_needed(origin, grid);
    let at = |x: Points| match parts {
        Some(parts) => shared(origin, &x.to_vec(), &grid.v, parts),
        None => origin.sample(&Frame { x, ..frame }),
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
    let per_unit = 1.0 / layout.unit;
    values.iter_mut().for_each(|f| *f *= per_unit);
    values
}
