//! How each species is laid out on its engine, and its values at t = 0.

use crate::case::{Case, Species};
use crate::engine::{Layout, Origin};
use crate::grid::{Grid, Points, Samples, Window, max_abs};
use crate::solver::Moments;

pub fn layouts(case: &Case) -> Vec<Layout> {
    let is_fluid: Vec<bool> = case.species.iter().map(|species| is_fluid(species, case.numerics.dt)).collect();
    layouts_for(case, &is_fluid)
}

pub fn layouts_for(case: &Case, is_fluid: &[bool]) -> Vec<Layout> {
    // Fluxes are between the nodes of the map grid, so the moments are taken there too.
    // All species share the field's grid.
    let x_cells = if is_fluid.contains(&true) { case.numerics.grid[0] } else { case.x.cells };
    let layout = |(species, &is_fluid): (&Species, &bool)| {
        let (map, origin) = (species.map, species.initial.origin());
        let ends = Window { x: Points { first: map.x.start, step: map.x.length, count: 2 }, ..map.all_nodes() };
        let inflow = origin.sample(&ends).chunks_exact(2).map(|pair| [pair[0], pair[1]]).collect();
        let sample = Grid { x: map.x.with_cells(x_cells), ..species.sample };
        Layout { map, sample, is_fluid, has_force: case.has_force() && species.charge != 0.0, origin, inflow }
    };
    case.species.iter().zip(is_fluid).map(layout).collect()
}

/// Whether collisions leave nothing finer than the map grid but shocks: f forgets its past within a step,
/// or within half a cell, or within a few cells of a jump in the initial state.
fn is_fluid(species: &Species, dt: f64) -> bool {
    if !species.collides() {
        return false;
    }
    let window = Grid { v: species.sample.v, ..species.map }.all_nodes();
    let moments = Moments::of(&Samples { window, values: species.initial.origin().sample(&window) });
    let free_path_in_cells = species.kn * moments.mean()[2].max(0.0).sqrt() / species.map.x.step();
    let threshold = if jump_nodes(&moments, &species.map).is_empty() { 0.45 } else { 4.0 };
    dt > species.kn * (1.0 + 1e-9) || free_path_in_cells < threshold
}

/// f₀ at the nodes of `grid`. Beside a jump in x it is the mean over the node's cell,
/// which puts the jump in its true place.
pub fn initial_values(origin: &Origin, grid: &Grid) -> Vec<f64> {
    const SUBCELLS: usize = 64;
    let window = grid.all_nodes();
    let mut samples = Samples { window, values: origin.sample(&window) };
    for node in jump_nodes(&Moments::of(&samples), grid) {
        let step = grid.x.step() / SUBCELLS as f64;
        let mut sums = vec![0.0; window.v.count];
        for part in 0..SUBCELLS {
            let offset = grid.x.hold(node as f64 * grid.x.step() + (part as f64 + 0.5 - 0.5 * SUBCELLS as f64) * step);
            let column =
                origin.sample(&Window { x: Points { first: grid.x.start + offset, step, count: 1 }, ..window });
            sums.iter_mut().zip(column).for_each(|(sum, f)| *sum += f / SUBCELLS as f64);
        }
        samples.values[node..].iter_mut().step_by(window.x.count).zip(sums).for_each(|(value, mean)| *value = mean);
    }
    samples.values
}

/// The nodes on either side of each step in a moment that is far larger than the steps near it.
fn jump_nodes(moments: &Moments, grid: &Grid) -> Vec<usize> {
    let [mass, second] = [0, 2].map(|power| max_abs(moments.0[power].iter().copied()));
    let is_jump = |cell: &isize| {
        moments.0.iter().zip([mass, (mass * second).sqrt(), second]).any(|(values, scale)| {
            let rise = |cell: isize| (values[grid.x.fold(cell + 1)] - values[grid.x.fold(cell)]).abs();
            rise(*cell) > 1e-3 * scale && rise(*cell) > 4.0 * (rise(cell - 2) + rise(cell + 2))
        })
    };
    (0..grid.x.cells as isize).filter(is_jump).flat_map(|cell| [grid.x.fold(cell), grid.x.fold(cell + 1)]).collect()
}
