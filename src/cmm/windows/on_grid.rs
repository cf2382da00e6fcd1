//! A stream that lives on its grid: the step grid is as fine as the base, and becomes the next base.

use super::defect::Ending;
use super::flow::{Flow, Motion};
use super::kinetic::{KineticStream, Tracing};
use crate::case::{Case, Obstacle, Stream};
use crate::engine::Backend;
use crate::error::Result;
use crate::solver::{MomentProfile, Observation};

pub struct OnGrid(KineticStream);

impl OnGrid {
    pub fn new(case: &Case, stream: Stream, backend: &Backend, obstacle: Obstacle) -> Result<(Self, MomentProfile)> {
        // Submaps serve only the zoom here, and a run that keeps none of them is never zoomed.
        let tracing = match obstacle {
            Obstacle::Walls if case.numerics.chain_depth != Some(0) => Tracing::Submaps,
            Obstacle::Walls | Obstacle::Diffusion => Tracing::Nothing,
        };
        let (stream, first) = KineticStream::new(case, stream, backend, tracing)?;
        Ok((Self(stream), first.profile))
    }
}

impl Flow for OnGrid {
    fn motion(&mut self) -> Motion<'_> {
        Motion::Split(&mut self.0)
    }

    /// The next base is the step grid, less the filaments that are about to alias on it.
    fn finish(&mut self, rows: &mut [Observation]) -> Result<Ending> {
        let KineticStream { base, engine, step_grid, next_base, .. } = &mut self.0;
        base.dealias(step_grid.f, *next_base, engine.as_mut())?;
        self.0.measure_next_base(rows)
    }

    fn seal(&mut self, end: &MomentProfile) -> Result<()> {
        self.0.seal(end)
    }
}
