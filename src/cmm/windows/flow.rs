//! What the window loop asks of a stream, however it is discretised.

use super::defect::Ending;
use super::kinetic::KineticStream;
use crate::cmm::fluid::Fluid;
use crate::cmm::species::Distribution;
use crate::error::Result;
use crate::solver::{MomentProfile, Observation};

/// A stream in windows. Only `seal` changes its state at the window's start, so a window can be taken again and again.
pub trait Flow: Send {
    /// What a step moves, and how.
    fn motion(&mut self) -> Motion<'_>;

    /// Forgets the steps since the window's start.
    fn rewind(&mut self) -> Result<()>;

    /// Makes the submap of those steps, and returns its wear. That is zero if there is no submap.
    fn trace(&mut self) -> Result<f64>;

    /// Works out the state at the window's end, and gives `rows` what the steps could not know.
    fn finish(&mut self, rows: &mut [Observation]) -> Result<Ending>;

    /// Makes that state, which has the profile `end`, the start of the next window.
    fn seal(&mut self, end: &MomentProfile) -> Result<()>;

    /// Its lineage and its checkpoint are of the window's start, and its samples are of the last step.
    fn distribution(&mut self) -> &mut dyn Distribution;
}

pub enum Motion<'a> {
    /// The splitting's drifts and kicks move the step grid.
    Split(&'a mut KineticStream),
    /// An implicit integrator takes the whole step, once the splitting has.
    Implicit(&'a mut Fluid),
}

impl<'a> Motion<'a> {
    /// Those that are split, and the fluids, each in their order.
    pub fn sort(motions: impl Iterator<Item = Self>) -> (Vec<&'a mut KineticStream>, Vec<&'a mut Fluid>) {
        let (mut kinetic, mut fluids) = (Vec::new(), Vec::new());
        for motion in motions {
            match motion {
                Self::Split(stream) => kinetic.push(stream),
                Self::Implicit(fluid) => fluids.push(fluid),
            }
        }
        (kinetic, fluids)
    }
}
