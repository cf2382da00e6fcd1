//! A stream whose base is carried across each window by a submap. This is the method proper.

use super::defect::Ending;
use super::flow::{Flow, Motion};
use super::kinetic::{KineticStream, Tracing};
use crate::case::{Case, Stream};
use crate::engine::Backend;
use crate::error::Result;
use crate::solver::{MomentProfile, Observation};

pub struct Mapped(KineticStream);

impl Mapped {
    pub fn new(case: &Case, stream: Stream, backend: &Backend) -> Result<(Self, MomentProfile)> {
        let (mut stream, first) = KineticStream::new(case, stream, backend, Tracing::Submaps)?;
        // Remaps work only on the rows that particles have reached.
        stream.base.narrow(first.occupied, stream.engine.as_mut())?;
        stream.base.interpolate(stream.engine.as_mut())?;
        Ok((Self(stream), first.profile))
    }
}

impl Flow for Mapped {
    fn motion(&mut self) -> Motion<'_> {
        Motion::Split(&mut self.0)
    }

    /// The remap: the next base is f = F + D·base∘X at its nodes.
    fn finish(&mut self, rows: &mut [Observation]) -> Result<Ending> {
        let KineticStream { base, engine, submap, next_base, steps, .. } = &mut self.0;
        base.widen(steps.last.occupied);
        base.through(*submap, *next_base, engine.as_mut())?;
        self.0.measure_next_base(rows)
    }

    fn seal(&mut self, end: &MomentProfile) -> Result<()> {
        self.0.seal(end)?;
        self.0.base.interpolate(self.0.engine.as_mut())
    }
}
