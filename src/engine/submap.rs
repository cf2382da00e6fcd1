//! A submap: f at its end is F + D·(f at its start)∘X, with X = (x − v·duration + dₓ, v + d_v).

use std::sync::Arc;

use super::{ALL_ROWS, Arrays, Exposure, Held, Layout, Maps, Nodal, Slopes, Spline, Values};
use crate::error::Result;

/// A submap on the host.
#[derive(Debug, Clone)]
pub struct Submap {
    pub duration: f64,
    pub decay: f64,
    pub values: Arc<Held>,
    /// Only a species with an inlet has this.
    pub exposure: Option<Arc<Exposure>>,
}

/// What a pullback goes through.
#[derive(Debug, Clone, Default)]
pub struct Chain {
    /// f on the base's grid where the chain starts; `None` if it starts at f₀.
    pub root: Option<Arc<Values>>,
    /// Oldest first.
    pub submaps: Vec<Submap>,
}

/// A submap on the engine.
#[derive(Debug, Clone, Copy)]
pub struct ResidentSubmap {
    /// At the nodes of the map grid.
    pub values: Nodal,
    pub(super) spline: Spline,
    /// Zero for the identity, whose arrays are not read.
    pub duration: f64,
    /// The part of D that is uniform.
    pub decay: f64,
}

impl ResidentSubmap {
    /// The identity.
    pub fn new(layout: &Layout, engine: &mut dyn Arrays) -> Result<Self> {
        let values = engine.nodal(layout.map, layout.planes())?;
        Ok(Self { values, spline: engine.spline(layout.map, layout.planes(), 1)?, duration: 0.0, decay: 1.0 })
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
        engine.differentiate(self.values, ALL_ROWS, Slopes::Free, self.spline)
    }

    /// A copy on the host, unless it is the identity. Its values come with the engine's next readback.
    pub fn fetch(&self, engine: &mut dyn Maps) -> Result<Option<Submap>> {
        if self.is_identity() {
            return Ok(None);
        }
        let values = Held::coming(engine.request(self.values)?);
        engine.keep_ready(self.values, &values)?;
        Ok(Some(Submap { duration: self.duration, decay: self.decay, values, exposure: None }))
    }
}
