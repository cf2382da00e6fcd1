//! A submap's arrays on the engine.

use std::sync::Arc;

use crate::engine::{ALL_ROWS, Arrays, Layout, Nodal, ResidentSubmap, Slopes, Spline, Submap};
use crate::error::Result;

#[derive(Clone, Copy)]
pub struct SubmapArrays {
    /// At the nodes of the map grid.
    pub values: Nodal,
    spline: Spline,
    /// Zero for the identity, whose arrays are not read.
    pub duration: f64,
    /// The part of D that is uniform.
    pub decay: f64,
}

impl SubmapArrays {
    /// The identity.
    pub fn new(layout: &Layout, engine: &mut dyn Arrays) -> Result<Self> {
        let (map, planes) = (layout.map, layout.planes());
        Ok(Self {
            values: engine.nodal(map, planes)?,
            spline: engine.spline(map, planes, 1)?,
            duration: 0.0,
            decay: 1.0,
        })
    }

    pub fn is_identity(&self) -> bool {
        self.duration == 0.0
    }

    pub fn reset(&mut self) {
        (self.duration, self.decay) = (0.0, 1.0);
    }

    /// Takes in the values that have been written.
    pub fn interpolate(&mut self, duration: f64, decay: f64, engine: &mut dyn Arrays) -> Result<()> {
        (self.duration, self.decay) = (duration, decay);
        engine.differentiate(self.values, ALL_ROWS, Slopes::Free, self.spline, 0)
    }

    pub fn resident(&self) -> ResidentSubmap {
        ResidentSubmap { spline: self.spline, duration: self.duration, decay: self.decay }
    }

    /// A copy on the host, unless it is the identity.
    pub fn fetch(&self, engine: &mut dyn Arrays) -> Result<Option<Submap>> {
        let Self { duration, decay, .. } = *self;
        let values = (!self.is_identity()).then(|| engine.fetch(self.values)).transpose()?;
        Ok(values.map(|values| Submap { duration, decay, values: Arc::new(values), exposure: None }))
    }
}
