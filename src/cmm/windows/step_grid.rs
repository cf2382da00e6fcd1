//! The step grid: a low-passed copy of the base, which the drifts and kicks of a window move.
//!
//! A moment is an integral of the base against a function that is as smooth as the submap. So within a window
//! the moments depend only on the part of the base that a small grid can hold.

use std::sync::Arc;

use crate::case::needs::PHASE_PER_CELL;
use crate::case::{Case, Discretisation, Species};
use crate::cmm::species::{Base, rows_between};
use crate::engine::{
    ALL_ROWS, Direction, Drift, Filter, Gain, Kick, Kicks, Layout, Nodal, Shifts, Slopes, Spline, Summation, Sums,
    Ticket,
};
use crate::error::Result;
use crate::grid::Grid;

/// A step grid starts with no fewer cells, if the map grid has as many. They cost less than a stage's work on the host.
const FIRST_CELLS: [usize; 2] = [64, 128];

/// The cells that the step grid of a species starts with. In x they are the same for all species.
pub fn first_cells(case: &Case, species: usize) -> [usize; 2] {
    // Without remaps the base is never looked at again, so the step grid must be the base.
    let steps_on_base = |species: &Species| {
        case.numerics.remap_tol.is_infinite() || matches!(species.discretisation, Discretisation::OnGrid(_))
    };
    // The coarsest of base, base/2, base/4, … that has enough.
    let coarsest = |base: usize, least: usize| {
        let halves = std::iter::successors(Some(base), |cells| Some(cells.div_ceil(2)));
        halves.take_while(|&cells| cells >= least).last().unwrap_or(base)
    };
    let (scales, species) = (&case.scales, &case.species[species]);
    let ([map_x, map_v], [base_x, base_v]) = (species.map.cells(), species.base.cells());
    // Fluids, and terms that jump, are given on the map grid.
    let needs_map = case.fluids() > 0 || scales.species.iter().any(|scales| scales.has_sharp_terms);
    let for_terms = if needs_map { map_x } else { (map_x / 4).max(FIRST_CELLS[0].min(map_x)) };
    // No check sees what falls between the nodes, so they must hold the waves that the case gives.
    let for_waves = (scales.wavenumber.max(scales.layer_wavenumber) * case.x.length / PHASE_PER_CELL) as usize;
    let needs_base = scales.has_jump || case.species.iter().any(steps_on_base);
    [
        if needs_base { base_x } else { coarsest(base_x, for_waves.max(for_terms)) },
        if steps_on_base(species) { base_v } else { coarsest(base_v, (map_v / 2).max(FIRST_CELLS[1].min(map_v))) },
    ]
}

pub struct StepGrid {
    pub grid: Grid,
    pub f: Nodal,
    spare: Nodal,
    /// The columns beside the ends, as they were before the last drift.
    pub margins: Option<Ticket<Vec<f64>>>,
    /// The pass in v from the base, and its result, if a pass in x is to follow.
    first_pass: Option<(Arc<Filter>, Nodal)>,
    last_pass: Arc<Filter>,
    /// The grid of a G that is no product, and once a kick has had one, its values and a slot for each kick of a batch.
    gain_grid: Grid,
    gains: Option<(Nodal, Spline)>,
}

impl StepGrid {
    pub fn new(cells: [usize; 2], layout: &Layout, engine: &mut dyn Shifts) -> Result<Self> {
        let (fine, grid) = (layout.base, layout.base.with_cells(cells));
        let in_v = (grid.v != fine.v).then(|| Filter::low_pass(Direction::V, &fine.v, &grid.v));
        let in_x = (grid.x != fine.x).then(|| Filter::low_pass(Direction::X, &fine.x, &grid.x));
        let (first_pass, last_pass) = match (in_v, in_x) {
            (Some(in_v), Some(in_x)) => (Some((Arc::new(in_v), engine.nodal(Grid { x: fine.x, ..grid }, 1)?)), in_x),
            (in_v, in_x) => (None, in_v.or(in_x).unwrap_or_else(|| Filter::copy(&grid.v))),
        };
        Ok(Self {
            grid,
            f: engine.nodal(grid, 1)?,
            spare: engine.nodal(grid, 1)?,
            first_pass,
            margins: None,
            last_pass: Arc::new(last_pass),
            gain_grid: Grid { x: grid.x, ..layout.map },
            gains: None,
        })
    }

    /// Makes f the low-passed `base`, on a grid of `cells`.
    pub fn fill(&mut self, cells: [usize; 2], base: &Base, layout: &Layout, engine: &mut dyn Shifts) -> Result<()> {
        if cells != self.grid.cells() {
            std::mem::replace(self, Self::new(cells, layout, engine)?).release(engine);
        }
        self.copy(base, engine)
    }

    fn release(self, engine: &mut dyn Shifts) {
        let (layer, splines) = self.gains.unzip();
        let nodals = [Some(self.f), Some(self.spare), self.first_pass.map(|(_, nodal)| nodal), layer];
        engine.release(&nodals.into_iter().flatten().collect::<Vec<_>>(), splines.as_slice());
    }

    fn copy(&self, base: &Base, engine: &mut dyn Shifts) -> Result<()> {
        let mut from = base.values;
        if let Some((filter, into)) = &self.first_pass {
            // The result is zero beyond these rows from the start, and the band never shrinks.
            let ([low, high], reach) = (base.span(), Filter::SPREAD * self.grid.v.step());
            engine.convolve(from, filter, rows_between([low - reach, high + reach], &self.grid.v), *into)?;
            from = *into;
        }
        engine.convolve(from, &self.last_pass, ALL_ROWS, self.f)
    }

    /// The array that f is in, and work space.
    pub fn arrays(&self) -> [Nodal; 2] {
        [self.f, self.spare]
    }

    /// The array that f is in, and the one that a kernel is to leave it in.
    pub fn turn(&mut self) -> [Nodal; 2] {
        std::mem::swap(&mut self.f, &mut self.spare);
        [self.spare, self.f]
    }

    pub fn kick(&mut self, kick: &Kick, engine: &mut dyn Shifts) -> Result<()> {
        let kick = self.load(std::slice::from_ref(kick), engine)?;
        let [from, into] = self.turn();
        engine.kick(kick, from, into)
    }

    /// Makes `kick`, and then `drift`. The engine is asked for `summation` of what is left.
    pub fn stage(
        &mut self,
        kick: &Kick,
        drift: Drift,
        summation: &Summation,
        engine: &mut dyn Shifts,
    ) -> Result<Ticket<Sums>> {
        let kick = self.load(std::slice::from_ref(kick), engine)?;
        let shifted = engine.stage(kick, drift, summation, self.arrays())?;
        if shifted.f != self.f {
            self.turn();
        }
        self.margins = Some(shifted.margins);
        Ok(shifted.sums)
    }

    /// `kicks` as the kernels take them.
    pub fn load<'a>(&mut self, kicks: &'a [Kick], engine: &mut dyn Shifts) -> Result<Kicks<'a>> {
        let grid = self.gain_grid;
        for (slot, kick) in kicks.iter().enumerate() {
            let Gain::Dense(values) = &kick.gain else { continue };
            let (nodal, spline) = match self.gains {
                Some(known) => known,
                None => *self.gains.insert((engine.nodal(grid, 1)?, engine.spline(grid, 1, Kick::BATCH)?)),
            };
            engine.store(values, nodal)?;
            engine.differentiate(nodal, ALL_ROWS, Slopes::Free, spline.slot(slot))?;
        }
        Ok(Kicks { kicks, layers: self.gains.map(|(_, spline)| spline) })
    }
}
