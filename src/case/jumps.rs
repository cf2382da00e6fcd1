//! Where f₀ has jumps in x.

use crate::engine::Origin;
use crate::formula::Inputs;
use crate::grid::Grid;
use crate::physics::Moments;

pub fn initial_moments(origin: &Origin, grid: &Grid) -> Moments {
    let surface = origin.tabulate(&Inputs::at(&grid.x.coordinates(), &grid.v.coordinates(), 0.0));
    Moments::of_surface(&surface, grid.x.nodes(), grid.all_nodes().v)
}

/// The nodes on either side of each cell across which a moment rises far more than it does two cells away.
pub fn jump_nodes(moments: &Moments, Grid { x, .. }: &Grid) -> Vec<usize> {
    let scales = moments.scales();
    let jumps_at = |cell: isize, power: usize| {
        let rise = |cell: isize| (moments.0[power][x.fold(cell + 1)] - moments.0[power][x.fold(cell)]).abs();
        rise(cell) > 1e-3 * scales[power] && rise(cell) > 4.0 * (rise(cell - 2) + rise(cell + 2))
    };
    let cells = (0..x.cells as isize).filter(|&cell| (0..3).any(|power| jumps_at(cell, power)));
    cells.flat_map(|cell| [x.fold(cell), x.fold(cell + 1)]).collect()
}
