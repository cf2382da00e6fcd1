//! What the window loop asks of a stream, and how a mapped stream and one on its grid answer. `fluid.rs` has the third kind.

use super::defect::Ending;
use super::kinetic::{KineticStream, Tracing};
use crate::case::{Case, Obstacle, Stream};
use crate::cmm::fluid::Fluid;
use crate::cmm::species::Distribution;
use crate::engine::Backend;
use crate::error::Result;
use crate::solver::{MomentProfile, Observation};

/// A stream in windows. Only `seal` changes its state at the window's start, so a window can be taken again and again.
pub trait Flow: Send {
    /// What a step moves, and how.
    fn motion(&mut self) -> Motion<'_>;

    /// Has the engine work out the state at the window's end, without waiting for it.
    fn finish(&mut self) -> Result<PendingEnding<'_>>;

    /// Makes that state, which has the profile `end`, the start of the next window.
    fn seal(&mut self, end: &MomentProfile) -> Result<()>;

    /// Its lineage and its checkpoint are of the window's start, and its samples are of the last step.
    fn distribution(&mut self) -> &mut dyn Distribution {
        match self.motion() {
            Motion::Split(stream) => stream,
            Motion::Implicit(fluid) => fluid,
        }
    }
}

/// Waits for the state at a window's end, and gives the window's rows what the steps could not know.
pub type PendingEnding<'a> = Box<dyn FnOnce(&mut [Observation]) -> Result<Ending> + 'a>;

fn ending_of(stream: &mut KineticStream) -> Result<PendingEnding<'_>> {
    let next_base = stream.measure_next_base()?;
    Ok(Box::new(|rows| stream.end_window(next_base, rows)))
}

pub enum Motion<'a> {
    /// The splitting's drifts and kicks move the step grid.
    Split(&'a mut KineticStream),
    /// An implicit integrator takes the whole step, once the splitting has.
    Implicit(&'a mut Fluid),
}

impl<'a> Motion<'a> {
    /// Of `flows`, the streams that the splitting moves, and the fluids.
    pub fn sort(flows: &'a mut [Box<dyn Flow>]) -> (Vec<&'a mut KineticStream>, Vec<&'a mut Fluid>) {
        let (mut kinetic, mut fluids) = (Vec::new(), Vec::new());
        for flow in flows {
            match flow.motion() {
                Self::Split(stream) => kinetic.push(stream),
                Self::Implicit(fluid) => fluids.push(fluid),
            }
        }
        (kinetic, fluids)
    }
}

/// A stream whose base is carried across each window by a submap. This is the method proper.
pub struct Mapped(KineticStream);

impl Mapped {
    pub fn new(case: &Case, stream: Stream, backend: &Backend) -> Result<(Self, MomentProfile)> {
        let (mut stream, first) = KineticStream::new(case, stream, backend, Tracing::Submaps)?;
        // Remaps work only on the rows that particles have reached.
        stream.for_each_base(|base, engine| {
            base.narrow(first.occupied, engine).and_then(|()| base.interpolate(engine))
        })?;
        Ok((Self(stream), first.profile))
    }
}

impl Flow for Mapped {
    fn motion(&mut self) -> Motion<'_> {
        Motion::Split(&mut self.0)
    }

    /// The remap: the next base is f = F + D·base∘X at its nodes.
    fn finish(&mut self) -> Result<PendingEnding<'_>> {
        let KineticStream { base, engine, trace, next_base, steps, companion, .. } = &mut self.0;
        base.widen(steps.last.occupied);
        base.through(trace.submap, *next_base, engine.as_mut())?;
        if let Some(companion) = companion {
            companion.base.widen(steps.last.occupied);
            companion.base.through(
                companion.trace.as_ref().unwrap_or(trace).submap,
                companion.next_base,
                engine.as_mut(),
            )?;
        }
        ending_of(&mut self.0)
    }

    fn seal(&mut self, end: &MomentProfile) -> Result<()> {
        self.0.seal(end)?;
        self.0.for_each_base(|base, engine| base.interpolate(engine))
    }
}

/// A stream that lives on its grid: the step grid is as fine as the base, and becomes the next base.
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
    fn finish(&mut self) -> Result<PendingEnding<'_>> {
        let KineticStream { base, engine, step_grid, next_base, companion, .. } = &mut self.0;
        base.dealias(step_grid.f, *next_base, engine.as_mut())?;
        companion.iter().try_for_each(|h| h.base.dealias(h.step_grid.f, h.next_base, engine.as_mut()))?;
        ending_of(&mut self.0)
    }

    fn seal(&mut self, end: &MomentProfile) -> Result<()> {
        self.0.seal(end)
    }
}
