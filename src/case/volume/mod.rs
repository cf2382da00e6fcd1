//! What is particular to a case in two velocities: its keys, its scales, and its one grid for each species.

mod guess;
mod keys;
mod probe;
mod scales;

pub use guess::{FEWEST_CELLS, first_step};
pub use keys::{IN_ONE_VELOCITY, check_mixture, check_settings};

use super::Case;
use crate::grid::{Area, Volume, turned};

/// A species' gyrofrequency Ω = q·B_z/m. Its velocity grid turns so that v = w·exp(−iΩt), for a node w.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Gyration(pub f64);

impl Gyration {
    /// The sine and the cosine of the angle from v to w, at the time `t`.
    pub fn to_grid(self, t: f64) -> (f64, f64) {
        (self.0 * t).sin_cos()
    }

    pub fn to_laboratory(self, t: f64) -> (f64, f64) {
        self.to_grid(-t)
    }

    /// How many cells of `area` the velocity `w` moves in the time `span`: w·∫exp(−iΩt)dt.
    pub fn drift(self, w: [f64; 2], [from, to]: [f64; 2], area: &Area) -> [f64; 2] {
        let half_turn = 0.5 * self.0 * (to - from);
        let chord = (to - from) * if half_turn == 0.0 { 1.0 } else { half_turn.sin() / half_turn };
        let [x, y] = turned(w, self.to_laboratory(0.5 * (from + to)));
        [chord * x / area.x.step(), area.y.map_or(0.0, |axis| chord * y / axis.step())]
    }
}

impl Case {
    /// The nodes in position of a case in two velocities. `None` for any other.
    pub(crate) fn area(&self) -> Option<Area> {
        self.species[0].volume.map(|volume| volume.area)
    }

    /// The domain's length in y, by which a mean over y is multiplied in an integral. It is 1 without a y.
    pub(crate) fn breadth(&self) -> f64 {
        self.area().map_or(1.0, |area| area.lengths()[1])
    }

    pub(crate) fn volume(&self, species: usize) -> Volume {
        self.species[species].volume.expect("only a case in two velocities is asked for its volumes")
    }

    pub(crate) fn gyration(&self, species: usize) -> Gyration {
        Gyration(self.species[species].charge * self.b_z / self.species[species].mass)
    }

    /// The cells of each species in x, y, vx and vy. None in one velocity.
    pub(crate) fn shapes(&self) -> Vec<[usize; 4]> {
        self.species.iter().flat_map(|species| species.volume).map(|volume| volume.cells()).collect()
    }

    /// The same case with these [`Self::shapes`]. The grids of the x–v plane become that of x and vx, and
    /// `numerics.volume` gets the most cells that any species has.
    pub(crate) fn with_shapes(mut self, shapes: &[[usize; 4]]) -> Self {
        for (species, &shape @ [nx, _, nvx, _]) in self.species.iter_mut().zip(shapes) {
            species.volume = species.volume.map(|volume| volume.with_cells(shape));
            [species.map, species.sample, species.base] = [species.map.with_cells([nx, nvx]); 3];
        }
        let most @ [nx, _, nvx, _] = [0, 1, 2, 3].map(|axis| shapes.iter().map(|shape| shape[axis]).max().unwrap_or(1));
        let numerics = &mut self.numerics;
        [numerics.grid, numerics.sample, numerics.base] = [[nx, nvx]; 3];
        (numerics.volume, self.x.cells) = (Some(most), nx);
        self
    }

    /// The species that have fewer cells in velocity than `numerics.volume`, each with its value of `grid_v`.
    pub(crate) fn own_velocity_cells(&self) -> impl Iterator<Item = (usize, String)> {
        let shapes = self.shapes().into_iter().enumerate();
        shapes
            .filter(|&(_, shape)| Some(shape) != self.numerics.volume)
            .map(|(index, [.., nvx, nvy])| (index, format!("{nvx}x{nvy}")))
    }
}
