//! The parts of one species that do not depend on how it is stepped.

mod archive;
mod base;
mod beam;
mod budget;
mod diffusion;
mod measure;
mod projection;
mod spec;
mod wear;

pub use archive::Archive;
pub use base::{Base, rows_between};
pub use beam::{Beam, EndSums, INWARD, Instant};
pub use budget::{Arrivals, worth_along};
pub use diffusion::Diffusion;
pub use measure::{Functions, Measurement, PendingMeasurement, Reference, check_finite};
pub use projection::initial_values;
pub use spec::{Spec, Targets};
pub use wear::{Winding, wear};

use crate::engine::{Chain, Sampler};
use crate::error::Result;
use crate::grid::{Frame, Samples};
use crate::solver::{Lineage, Opaque, Saved, SavedArrays};

/// The f of one stream between steps: what snapshots and checkpoints ask of it.
pub trait Distribution {
    fn sampler(&mut self) -> &mut dyn Sampler;

    /// The submaps that go with the state that `save` gives.
    fn lineage(&mut self) -> Result<Lineage>;

    /// The submaps up to the last step that was taken.
    fn chain(&mut self) -> Result<Chain> {
        Ok(self.lineage()?.chain())
    }

    /// The point values of f after the last step, which ended at `t`. At the start they are those of f₀ itself.
    fn sample(&mut self, t: f64, frames: &[Frame]) -> Result<Vec<f64>> {
        let chain = if t == 0.0 { Chain::default() } else { self.chain()? };
        self.sampler().pullback(&chain, frames)
    }

    /// See [`crate::solver::Solver::smooth`].
    fn smooth(&mut self) -> Result<Option<Samples>> {
        Ok(None)
    }

    /// How many submaps there are, with the one that is growing.
    fn submaps(&self) -> usize {
        1
    }

    fn save(&mut self) -> Result<Saved>;

    /// Undoes `save`, and takes its arrays from the front of `arrays`.
    fn restore(&mut self, scalars: Opaque, arrays: &mut SavedArrays, lineage: Lineage) -> Result<()>;
}

/// Reads what a species has saved as the struct that it was saved from.
pub fn read_scalars<T: serde::de::DeserializeOwned>(scalars: Opaque) -> Result<T> {
    Ok(Saved::of(scalars, Vec::new()).open()?.0)
}
