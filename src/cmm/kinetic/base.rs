//! The base: f at the last remap, on the sampling grid.

use std::sync::Arc;

use crate::engine::{Engine, Filter, Layout, Link, Nodal, Slopes, Spline, Values};
use crate::error::Result;

pub struct Base {
    pub values: Nodal,
    pub spline: Spline,
    /// Work space of the same size.
    pub spare: Nodal,
    /// None beside an absorbing wall, where it would make the cut-off ring.
    dealiasing: Option<Arc<Filter>>,
    slopes: Slopes,
}

impl Base {
    pub fn new(layout: &Layout, engine: &mut dyn Engine) -> Result<Self> {
        let (grid, slopes) = (layout.sample, layout.base_slopes());
        let dealiasing = (slopes == Slopes::Free).then(|| Arc::new(Filter::dealiasing(&grid.v)));
        Ok(Self {
            values: engine.nodal(grid, 1)?,
            spline: engine.spline(grid, 1, 1)?,
            spare: engine.nodal(grid, 1)?,
            dealiasing,
            slopes,
        })
    }

    pub fn load(&mut self, values: &Values, engine: &mut dyn Engine) -> Result<()> {
        engine.store(values, self.values)?;
        self.interpolate(engine)
    }

    /// Brings the spline up to date with the values.
    pub fn interpolate(&self, engine: &mut dyn Engine) -> Result<()> {
        engine.differentiate(self.values, self.slopes, self.spline, 0)
    }

    /// Makes the values those at the end of `submap`, less what is at the scale of the grid in v.
    pub fn advance(&mut self, submap: Link, engine: &mut dyn Engine) -> Result<()> {
        let Some(filter) = &self.dealiasing else { return engine.resample(submap, self.spline, self.values) };
        engine.resample(submap, self.spline, self.spare)?;
        engine.convolve(self.spare, filter, self.values)
    }

    pub fn diffuse(&mut self, columns: &[[f64; 2]], floor: f64, engine: &mut dyn Engine) -> Result<()> {
        std::mem::swap(&mut self.values, &mut self.spare);
        engine.diffuse(columns, floor, self.spare, self.values)
    }

    /// f at the end of `submap`.
    pub fn through(&self, submap: Link, engine: &mut dyn Engine) -> Result<Values> {
        if submap.duration == 0.0 {
            return engine.fetch(self.values);
        }
        engine.resample(submap, self.spline, self.spare)?;
        engine.fetch(self.spare)
    }
}
