//! Where f₀ has jumps in x.

use crate::engine::Origin;
use crate::formula::Inputs;
use crate::grid::{Grid, max_abs};
use crate::physics::Moments;

pub fn initial_moments(origin: &Origin, grid: &Grid) -> Moments {
    let surface = origin.tabulate(&Inputs::at(&grid.x.coordinates(), &grid.v.coordinates(), 0.0));
    Moments::of_surface(&surface, grid.x.nodes(), grid.all_nodes().v)
}

/// The nodes on either side of each step in a moment that is far larger than the steps near it.
pub fn jump_nodes(moments: &Moments, grid: &Grid) -> Vec<usize> {
    let [mass, second] = [0, 2].map(|power| max_abs(moments.0[power].iter().copied()));
    let is_jump = |cell: &isize| {
        moments.0.iter().zip([mass, (mass * second).sqrt(), second]).any(|(values, scale)| {
            let rise = |cell: isize| (values[grid.x.fold(cell + 1)] - values[grid.x.fold(cell)]).abs();
            rise(*cell) > 1e-3 * scale && rise(*cell) > 4.0 * (rise(cell - 2) + rise(cell + 2))
        })
    };
    (0..grid.x.cells as isize).filter(is_jump).flat_map(|cell| [grid.x.fold(cell), grid.x.fold(cell + 1)]).collect()
}
