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

    /// Works out the state at the window's end, and gives `rows` what the steps could not know.
    fn finish(&mut self, rows: &mut [Observation]) -> Result<Ending>;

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
