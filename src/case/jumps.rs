//! Where f₀ has jumps in x, and whether it will make them.

use super::shares::{FAINT, THIN};
use crate::engine::Origin;
use crate::formula::Inputs;
use crate::grid::{Grid, extremes, max_abs};
use crate::physics::Moments;

pub fn initial_moments(origin: &Origin, grid: &Grid) -> Moments {
    let surface = origin.tabulate(&Inputs::at(&grid.x.coordinates(), &grid.v.coordinates(), 0.0));
    Moments::of_surface(&surface, grid.x.nodes(), grid.all_nodes().v)
}

/// Whether parts of the gas move against each other faster than sound, √(3T), which makes a shock.
pub fn is_supersonic(moments: &Moments) -> bool {
    let dense = THIN * max_abs(moments.density().iter().copied());
    let states = || (0..moments.density().len()).map(|i| moments.primitive(i)).filter(|[rho, ..]| *rho > dense);
    let [slowest, fastest] = extremes(states().map(|[_, u, _]| u));
    fastest - slowest > (3.0 * max_abs(states().map(|[.., temperature]| temperature))).sqrt()
}

/// The nodes on either side of each cell across which a moment rises far more than it does two cells away.
pub fn jump_nodes(moments: &Moments, Grid { x, .. }: &Grid) -> Vec<usize> {
    let scales = moments.scales();
    let jumps_at = |cell: isize, power: usize| {
        let rise = |cell: isize| (moments.powers[power][x.fold(cell + 1)] - moments.powers[power][x.fold(cell)]).abs();
        rise(cell) > FAINT * scales[power] && rise(cell) > 4.0 * (rise(cell - 2) + rise(cell + 2))
    };
    let cells = (0..x.cells as isize).filter(|&cell| (0..3).any(|power| jumps_at(cell, power)));
    cells.flat_map(|cell| [x.fold(cell), x.fold(cell + 1)]).collect()
}
