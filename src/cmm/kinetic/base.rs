//! The base: f at the last remap, on the sampling grid.

use std::ops::Range;
use std::sync::Arc;

use crate::engine::{ALL_ROWS, Engine, Filter, Layout, Link, Nodal, STRIP_ROWS, Slopes, Spline, Values};
use crate::error::Result;
use crate::grid::Axis;

pub struct Base {
    pub values: Nodal,
    pub spline: Spline,
    /// Work space of the same size.
    pub spare: Nodal,
    /// The rows in which f has ever been above round-off. The others keep the tails of f₀, and cost nothing.
    pub band: Range<usize>,
    v: Axis,
    dealiasing: Arc<Filter>,
    slopes: Slopes,
}

/// The whole strips of `v` that cover `velocities`.
pub fn rows_between([low, high]: [f64; 2], v: &Axis) -> Range<usize> {
    let row = |velocity: f64| (((velocity - v.start) / v.step()) as usize).min(v.cells) / STRIP_ROWS * STRIP_ROWS;
    if low <= high { row(low)..(row(high) + STRIP_ROWS).min(v.nodes()) } else { 0..v.nodes() }
}

impl Base {
    pub fn new(layout: &Layout, engine: &mut dyn Engine) -> Result<Self> {
        let (grid, slopes) = (layout.sample, layout.base_slopes());
        Ok(Self {
            values: engine.nodal(grid, 1)?,
            spline: engine.spline(grid, 1, 1)?,
            spare: engine.nodal(grid, 1)?,
            band: 0..grid.v.nodes(),
            v: grid.v,
            dealiasing: Arc::new(Filter::dealiasing(&grid.v)),
            slopes,
        })
    }

    pub fn load(&mut self, values: &Values, engine: &mut dyn Engine) -> Result<()> {
        engine.store(values, self.values)?;
        engine.differentiate(self.values, ALL_ROWS, self.slopes, self.spline, 0)
    }

    pub fn widen(&mut self, velocities: [f64; 2]) {
        let rows = rows_between(velocities, &self.v);
        self.band = self.band.start.min(rows.start)..self.band.end.max(rows.end);
    }

    /// The velocities at the edges of the band.
    pub fn span(&self) -> [f64; 2] {
        [self.band.start, self.band.end].map(|row| self.v.node(row))
    }

    /// Brings the spline up to date with the values.
    pub fn interpolate(&self, engine: &mut dyn Engine) -> Result<()> {
        engine.differentiate(
            self.values,
            self.band.start.saturating_sub(STRIP_ROWS)..self.band.end + STRIP_ROWS,
            self.slopes,
            self.spline,
            0,
        )
    }

    /// Makes the values those at the end of `submap`.
    pub fn advance(&mut self, submap: Link, engine: &mut dyn Engine) -> Result<()> {
        engine.resample(submap, self.spline, self.band.clone(), self.values)
    }

    /// The same, less what is at the scale of the grid in v. Beside an absorbing wall that would make the cut-off ring.
    pub fn advance_and_filter(&mut self, submap: Link, engine: &mut dyn Engine) -> Result<()> {
        if self.slopes != Slopes::Free {
            return self.advance(submap, engine);
        }
        engine.resample(submap, self.spline, self.band.clone(), self.spare)?;
        engine.convolve(self.spare, &self.dealiasing, self.band.clone(), self.values)
    }

    pub fn diffuse(&mut self, columns: &[[f64; 2]], floor: f64, engine: &mut dyn Engine) -> Result<()> {
        std::mem::swap(&mut self.values, &mut self.spare);
        engine.diffuse(columns, floor, self.spare, self.values)
    }

    /// f at the end of `submap`, within the band.
    pub fn through(&self, submap: Link, engine: &mut dyn Engine) -> Result<Values> {
        if submap.duration == 0.0 {
            return engine.fetch(self.values);
        }
        engine.resample(submap, self.spline, self.band.clone(), self.spare)?;
        engine.fetch(self.spare)
    }
}
