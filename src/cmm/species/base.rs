//! The base: f at the last remap, on a grid that is finer than the map's.

use std::ops::Range;
use std::sync::Arc;

use super::measure::Measurement;
use super::spec::Spec;
use crate::engine::{
    ALL_ROWS, Arrays, Direction, Filter, Maps, Nodal, ResidentSubmap, STRIP_ROWS, Slopes, Spline, Values,
};
use crate::error::Result;
use crate::grid::{Axis, Grid, Samples, peak};

pub struct Base {
    pub grid: Grid,
    pub values: Nodal,
    pub spline: Spline,
    /// Work space of the same size.
    pub spare: Nodal,
    /// The rows that a remap works on. The others are zero in every array, and cost nothing.
    pub band: Range<usize>,
    /// The filters that take out what is at the scale of the grid: in x if that is periodic, and then in v.
    dealiasing: Vec<Arc<Filter>>,
    slopes: Slopes,
}

/// The whole strips of `v` that cover `velocities`.
pub fn rows_between([low, high]: [f64; 2], v: &Axis) -> Range<usize> {
    let row = |velocity: f64| (((velocity - v.start) / v.step()) as usize).min(v.cells) / STRIP_ROWS * STRIP_ROWS;
    if low <= high { row(low)..(row(high) + STRIP_ROWS).min(v.nodes()) } else { 0..v.nodes() }
}

impl Base {
    /// f₀ in all rows, and what it measures. The spline is yet to be made.
    pub fn first(spec: &Spec, engine: &mut dyn Arrays) -> Result<(Self, Measurement)> {
        let values = spec.first_base();
        let peak = spec.layout.unit * peak(&values);
        let base = Self::new(spec, values, engine)?;
        let found = spec.measure_first(engine, base.values.into(), base.grid, peak)?;
        Ok((base, found))
    }

    /// With these `values` in all rows, and no spline yet.
    pub fn new(spec: &Spec, values: Vec<f64>, engine: &mut dyn Arrays) -> Result<Self> {
        let (layout, grid) = (&spec.layout, spec.layout.base);
        let in_x = grid.x.is_periodic().then(|| Filter::dealiasing(Direction::X, &grid.x));
        // The paper's solver keeps the cut-off beside an absorbing wall positive, which a filter would undo.
        let may_undershoot = spec.discretisation.is_split() || layout.base_slopes() == Slopes::Free;
        let in_v = may_undershoot.then(|| Filter::dealiasing(Direction::V, &grid.v));
        let base = Self {
            grid,
            values: engine.nodal(grid, 1)?,
            spline: engine.spline(grid, 1, 1)?,
            spare: engine.nodal(grid, 1)?,
            band: 0..grid.v.nodes(),
            dealiasing: in_x.into_iter().chain(in_v).map(Arc::new).collect(),
            slopes: layout.base_slopes(),
        };
        engine.store(&Values::new(spec.precision, values), base.values)?;
        Ok(base)
    }

    /// Sets the base to `values`, which are zero beyond `band`.
    pub fn load(&mut self, values: &Values, band: Range<usize>, engine: &mut dyn Arrays) -> Result<()> {
        self.band = band;
        engine.store(values, self.values)?;
        engine.differentiate(self.values, ALL_ROWS, self.slopes, self.spline)
    }

    /// Gives up the rows beyond `velocities`, before anything but the values has been written.
    pub fn narrow(&mut self, velocities: [f64; 2], engine: &mut dyn Arrays) -> Result<()> {
        self.band = rows_between(velocities, &self.grid.v);
        let narrowed = engine.nodal(self.grid, 1)?;
        engine.convolve(self.values, &Arc::new(Filter::copy(&self.grid.v)), self.band.clone(), narrowed)?;
        engine.release(&[std::mem::replace(&mut self.values, narrowed)], &[]);
        Ok(())
    }

    /// Adds the rows of `velocities` to the band.
    pub fn widen(&mut self, velocities: [f64; 2]) {
        let rows = rows_between(velocities, &self.grid.v);
        self.band = self.band.start.min(rows.start)..self.band.end.max(rows.end);
    }

    /// The velocities at the edges of the band.
    pub fn span(&self) -> [f64; 2] {
        [self.band.start, self.band.end].map(|row| self.grid.v.node(row))
    }

    /// Brings the spline up to date with the values.
    pub fn interpolate(&self, engine: &mut dyn Arrays) -> Result<()> {
        let rows = self.band.start.saturating_sub(STRIP_ROWS)..self.band.end + STRIP_ROWS;
        engine.differentiate(self.values, rows, self.slopes, self.spline)
    }

    /// Writes f at the end of `submap`, less what is at the scale of the grid.
    pub fn through(&self, submap: ResidentSubmap, into: Nodal, engine: &mut dyn Maps) -> Result<()> {
        // Each filter moves f to the other array, and the last must leave it in `into`.
        let mut arrays = if self.dealiasing.len().is_multiple_of(2) { [into, self.spare] } else { [self.spare, into] };
        engine.resample(submap, self.spline, self.band.clone(), arrays[0])?;
        for filter in &self.dealiasing {
            engine.convolve(arrays[0], filter, self.band.clone(), arrays[1])?;
            arrays.reverse();
        }
        Ok(())
    }

    /// Writes `f`, which is on the base's grid, less what is at the scale of that grid in v.
    pub fn dealias(&self, f: Nodal, into: Nodal, engine: &mut dyn Arrays) -> Result<()> {
        self.dealiasing.last().map_or(Ok(()), |in_v| engine.convolve(f, in_v, self.band.clone(), into))
    }

    /// Fetches `values`, which are on the base's grid, in the units of the case.
    pub fn samples(&self, values: Nodal, unit: f64, engine: &mut dyn Arrays) -> Result<Samples> {
        Ok(self.in_units(&engine.fetch(values)?, unit))
    }

    /// `values`, which are on the base's grid, in the units of the case.
    pub fn in_units(&self, values: &Values, unit: f64) -> Samples {
        let mut values = values.to_f64();
        if unit != 1.0 {
            values.iter_mut().for_each(|f| *f *= unit);
        }
        Samples { frame: self.grid.all_nodes(), values }
    }
}
