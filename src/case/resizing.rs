//! The same case on other grids, or with other numbers of streams: for a twin, and for the search.

use super::Case;
use super::discretisation::Discretisation;
use super::entry::Entry;
use super::numerics::Numerics;
use super::species::Species;
use super::streams::{MAX_STREAMS, Spread};
use crate::grid::MIN_CELLS;

/// Between walls a map grid has at least this many cells a side, if the base has as many.
const LEAST_BESIDE_WALLS: usize = 64;

impl Species {
    /// The cells in v that are enough for the map grid, beside a base that has `cells`. Windows shorten until their maps
    /// are good, so the map grid can lag behind. But sources and fluids are held on the map grid itself.
    pub fn map_cells_for(&self, cells: usize) -> usize {
        match self.discretisation {
            Discretisation::OnGrid(_) => LEAST_BESIDE_WALLS.max(cells / if self.collisions.is_empty() { 4 } else { 2 }),
            Discretisation::Mapped if self.collisions.channels().next().is_none() => {
                (cells / 24).next_power_of_two().max(128)
            }
            _ => usize::MAX,
        }
    }
}

impl Case {
    /// The cells in x that are enough for the map grid, beside bases that have `cells`.
    pub(crate) fn map_cells_in_x_for(&self, cells: usize) -> usize {
        if self.scales.species.iter().all(|scales| scales.peak == 0.0) {
            2 * MIN_CELLS
        } else if self.species.iter().all(|species| matches!(species.discretisation, Discretisation::OnGrid(_))) {
            LEAST_BESIDE_WALLS.max(cells / 4)
        } else {
            usize::MAX
        }
    }

    /// The species that are warm in y, and whose number of streams the search may change.
    pub(crate) fn free_streams(&self) -> Vec<usize> {
        let is_named = |index: usize| Entry::top(&self.document, "species").item(index).get("streams").exists();
        let is_free = |&index: &usize| self.numerics.tol.is_some() || !is_named(index);
        (0..self.species.len()).filter(|&index| self.species[index].in_y.is_warm()).filter(is_free).collect()
    }

    /// The same case with `factor` times the streams in each `chosen` warm species, unless that is too many.
    pub(crate) fn restreamed(self, factor: f64, chosen: impl Fn(usize) -> bool) -> Self {
        let mut case = self.clone();
        for (index, Species { in_y, .. }) in case.species.iter_mut().enumerate() {
            if in_y.is_warm() && chosen(index) {
                in_y.streams = (in_y.streams as f64 * factor).round() as usize;
            }
        }
        if case.streams().len() <= MAX_STREAMS { case } else { self }
    }

    /// Gives each species the grids of `numerics`. In two velocities, [`Self::with_shapes`] has done that.
    pub(crate) fn cut_grids(&mut self) {
        if self.area().is_some() {
            return;
        }
        self.x.cells = self.numerics.sample[0];
        let Numerics { grid, sample, base, .. } = self.numerics;
        self.species.iter_mut().for_each(|species| species.set_cells([grid, sample, base]));
    }

    /// The same case with these factors times as many cells in x and in v, on each of its grids.
    /// It keeps its step and its discretisations.
    pub(crate) fn rescaled(mut self, map: [f64; 2], sample: [f64; 2], base: [f64; 2]) -> Self {
        let scaled = |cells: usize, factor: f64| ((cells as f64 * factor).round() as usize).max(MIN_CELLS);
        let numerics = &mut self.numerics;
        let scaled_grid = |cells: [usize; 2], factors: [f64; 2]| [0, 1].map(|axis| scaled(cells[axis], factors[axis]));
        numerics.grid = scaled_grid(numerics.grid, map);
        numerics.sample = scaled_grid(numerics.sample, sample);
        numerics.base = scaled_grid(numerics.base, base);
        for species in &mut self.species {
            let [grid_v, sample_v] = species.cells_in_v;
            species.cells_in_v =
                [grid_v.map(|cells| scaled(cells, map[1])), sample_v.map(|cells| scaled(cells, sample[1]))];
            species.base_v = species.base_v.map(|cells| scaled(cells, base[1]));
        }
        numerics.cfl = None;
        self.cut_grids();
        self
    }

    /// The same case with `cells` in v in the base of each species. `numerics.base` gets the most of these.
    pub(crate) fn with_bases_in_v(mut self, cells: &[usize]) -> Self {
        self.numerics.base[1] = cells.iter().copied().max().unwrap_or(MIN_CELLS);
        self.species.iter_mut().for_each(|species| species.base_v = None);
        self.cut_grids();
        for (species, &cells) in self.species.iter_mut().zip(cells) {
            species.base_v = (species.base.v.cells != cells).then_some(cells);
        }
        self.cut_grids();
        self
    }

    /// The same case with the settings that a search found for `other`. Without `tol`, those that the user gave stay.
    pub(crate) fn resolved_as(mut self, other: &Self) -> Self {
        let (has_tol, found) = (self.numerics.tol.is_some(), &other.numerics);
        if (has_tol || !self.names_grids())
            && self.area().and(other.area()).is_some()
            && self.species.len() == other.species.len()
        {
            self = self.with_shapes(&other.shapes());
        } else if has_tol || !self.names_grids() {
            (self.numerics.grid, self.numerics.sample, self.numerics.base) = (found.grid, found.sample, found.base);
            (self.numerics.fields_cells, self.numerics.remap_tol) = (found.fields_cells, found.remap_tol);
            for (species, other) in self.species.iter_mut().zip(&other.species) {
                (species.cells_in_v, species.base_v) = (other.cells_in_v, other.base_v);
            }
        }
        for index in self.free_streams() {
            let found = other.species.get(index).map(|other| other.in_y).filter(Spread::is_warm);
            found.into_iter().for_each(|found| self.species[index].in_y.streams = found.streams);
        }
        if has_tol || !self.names_step() {
            self.numerics.dt = found.dt;
        }
        if has_tol || !self.sets_precision() {
            self.numerics.precision = found.precision;
        }
        self.cut_grids();
        self.discretised()
    }
}
