//! The submap of a window: the nodes of the map grid, taken back through the recorded kicks, the latest batch first.

use std::ops::Range;

use super::step_grid::StepGrid;
use crate::engine::{Kick, Kicks, Layout, Nodal, ResidentSubmap, Shifts, Traced};
use crate::error::Result;

pub struct Trace {
    /// The identity until it has been traced.
    pub submap: ResidentSubmap,
    /// A trace goes back and forth between the submap's values and this array.
    spare: Nodal,
}

/// One function's part in a trace.
pub struct Recorded<'a> {
    pub trace: &'a mut Trace,
    pub step_grid: &'a mut StepGrid,
    pub kicks: &'a [Kick],
}

impl Trace {
    pub fn new(layout: &Layout, engine: &mut dyn Shifts) -> Result<Self> {
        Ok(Self { submap: ResidentSubmap::new(layout, engine)?, spare: engine.nodal(layout.map, layout.planes())? })
    }
}

impl<'a> Recorded<'a> {
    /// What the engine needs for the kicks of `batch`, once the `later` ones have been traced.
    fn ready(
        &mut self,
        batch: Range<usize>,
        later: Traced,
        engine: &mut dyn Shifts,
    ) -> Result<(Kicks<'a>, Traced, Nodal)> {
        let Trace { submap, spare } = self.trace;
        std::mem::swap(&mut submap.values, spare);
        let later = Traced { values: (batch.end < self.kicks.len()).then_some(*spare), ..later };
        Ok((self.step_grid.load(&self.kicks[batch], engine)?, later, submap.values))
    }
}

/// Traces the submap of g over `duration`. Any h has the same map and the same decay, with an F of its own.
pub fn trace(mut g: Recorded, mut h: Option<Recorded>, duration: f64, engine: &mut dyn Shifts) -> Result<()> {
    let (mut traced, mut end) = (Traced { values: None, duration: 0.0, decay: 1.0, whole: duration }, g.kicks.len());
    for kicks in g.kicks.rchunks(Kick::BATCH) {
        let batch = end - kicks.len()..end;
        end = batch.start;
        let of_g @ (loaded, later, into) = g.ready(batch.clone(), traced, engine)?;
        match h.as_mut().map(|h| h.ready(batch, traced, engine)).transpose()? {
            Some(of_h) => engine.trace_both([of_g, of_h])?,
            None => engine.trace(loaded, later, into)?,
        }
        traced = kicks.iter().rev().fold(traced, Traced::past);
    }
    let mut both = [g.trace].into_iter().chain(h.map(|h| h.trace));
    both.try_for_each(|trace| trace.submap.interpolate(duration, traced.decay, engine))
}
