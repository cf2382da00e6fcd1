//! The step grid: a low-passed copy of the base, which the drifts and kicks of a window move.
//!
//! A moment is an integral of the base against a function that is as smooth as the submap. So within a window
//! the moments depend only on the part of the base that a small grid can hold.

use std::sync::Arc;

use super::super::base::{Base, rows_between};
use crate::engine::{
    ALL_ROWS, Direction, Drift, Filter, Gain, Kick, Kicks, Layout, Nodal, Shifts, Slopes, Spline, Summation, Sums,
    Ticket,
};
use crate::error::Result;
use crate::grid::Grid;

pub struct StepGrid {
    pub grid: Grid,
    pub f: Nodal,
    spare: Nodal,
    pub margins: Option<Ticket<Vec<f64>>>,
    /// The pass in v from the base, and its result, if a pass in x is to follow.
    first_pass: Option<(Arc<Filter>, Nodal)>,
    last_pass: Arc<Filter>,
    /// The grid of a dense G, and once a kick has had one, its values and a slot for each kick of a batch.
    layers: (Grid, Option<(Nodal, Spline)>),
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
            layers: (Grid { x: grid.x, ..layout.map }, None),
        })
    }

    pub fn release(self, engine: &mut dyn Shifts) {
        let (layer, splines) = self.layers.1.unzip();
        let nodals = [Some(self.f), Some(self.spare), self.first_pass.map(|(_, nodal)| nodal), layer];
        engine.release(&nodals.into_iter().flatten().collect::<Vec<_>>(), splines.as_slice());
    }

    pub fn copy(&self, base: &Base, engine: &mut dyn Shifts) -> Result<()> {
        let mut from = base.values;
        if let Some((filter, into)) = &self.first_pass {
            // It is zero beyond these rows from the start, and the band never shrinks.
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
    fn turn(&mut self) -> [Nodal; 2] {
        std::mem::swap(&mut self.f, &mut self.spare);
        [self.spare, self.f]
    }

    pub fn kick(&mut self, kick: &Kick, engine: &mut dyn Shifts) -> Result<()> {
        let kick = self.load(std::slice::from_ref(kick), engine)?;
        let [from, into] = self.turn();
        engine.kick(kick, from, into)
    }

    /// `kick`, and then `drift`. The engine is asked for `summation` of what is left.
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
        let (grid, arrays) = &mut self.layers;
        for (slot, kick) in kicks.iter().enumerate() {
            let Gain::Dense(values) = &kick.gain else { continue };
            let (nodal, spline) = match *arrays {
                Some(known) => known,
                None => *arrays.insert((engine.nodal(*grid, 1)?, engine.spline(*grid, 1, Kick::BATCH)?)),
            };
            engine.store(values, nodal)?;
            engine.differentiate(nodal, ALL_ROWS, Slopes::Free, spline, slot)?;
        }
        Ok(Kicks { kicks, layers: arrays.map(|(_, spline)| spline) })
    }
}
