//! All that a simulation knows of the x–v plane: its grids, and the values of f on them.
//!
//! The rest of `simulation/` sees only a solver's observations, and asks `space.rs` about the grids.

mod cost;
mod coverage;
mod distance;
mod echoes;
mod lack;
mod preflight;
mod relativity;
mod scaling;

pub use cost::{columns, cost, work};
pub use coverage::{WOUND, aliased, check_grids_and_step, cold_beam, unseen_in_space};
pub use distance::{DEEP_CHAIN, FrameError, Source, snapshot_detail, snapshot_distance};
pub use echoes::Echoes;
pub use preflight::{END_MISMATCH, PEAK_RANGE, check_case};
pub use relativity::check_speeds;
pub use scaling::{
    GridCells, Resolution, cells, check_fits, coarsened, describe, file_sizes, grid_flags, has_finer_twin,
    is_within_limits, memory, refined, runs_that_fit, size, work_per_step,
};

use super::Simulation;
use crate::case::{Case, Species};
use crate::error::{Error, Result};
use crate::grid::{Frame, Samples, peak};
use crate::memory::check_frame_fits;
use crate::physics::Moments;

impl Simulation {
    /// f at the current time, through the whole chain. `species` is a name, or `None` for the first or only one.
    ///
    /// # Errors
    /// If there is no such species, the frame does not fit in memory, or the device fails.
    pub fn sample(&mut self, species: Option<&str>, frame: &Frame) -> Result<Samples> {
        check_frame_fits(frame.len())?;
        self.sample_index(self.case.species_index(species)?, frame)
    }

    /// f at the points of `frame` in the plane of `slice`, and its error. That is `None` without a twin, and after a step
    /// that the twin skips.
    #[cfg(feature = "python")]
    pub(crate) fn sample_with_error(
        &mut self,
        species: usize,
        slice: &super::volume::Slice,
        frame: &Frame,
    ) -> Result<(Samples, Option<FrameError>)> {
        check_frame_fits(frame.len())?;
        let values = |solver: &mut dyn crate::solver::Solver, frame: &Frame| match slice.section {
            Some(section) => solver.sample_at(species, section.cloud(&[*frame])),
            None => solver.sample(species, &[*frame]),
        };
        let Self { solver, estimator, .. } = self;
        let f = finite_samples(frame, values(solver.as_mut(), frame)?)?;
        let Some((twin, calibration)) = estimator.as_mut().and_then(|estimator| estimator.level_twin()) else {
            return Ok((f, None));
        };
        let of_twin = values(twin, frame)?;
        let sample =
            |source, frame: &Frame| values(if source == Source::Run { solver.as_mut() } else { &mut *twin }, frame);
        let error = FrameError::measure((&slice.grid, slice.names[1]), calibration, &f, &of_twin, sample)?;
        Ok((f, Some(error)))
    }

    pub(crate) fn sample_index(&mut self, species: usize, frame: &Frame) -> Result<Samples> {
        finite_samples(frame, self.solver.sample(species, &[*frame])?)
    }
}

pub fn finite_samples(frame: &Frame, values: Vec<f64>) -> Result<Samples> {
    if peak(&values).is_finite() {
        return Ok(Samples { frame: *frame, values });
    }
    Err(Error::Failed("f is not finite at some points: `initial` is undefined between the nodes, or overflows f32 (try --precision f64)".to_owned()))
}

/// f₀ at the points of `frame`.
pub fn initial_f(species: &Species, frame: Frame) -> Samples {
    Samples { frame, values: species.initial.sample(&frame) }
}

/// The moments of the part of f₀ that is leaving through an end. f₀ itself also fills the part that nothing will feed.
pub fn first_outflow(species: &Species, side: usize) -> [f64; 4] {
    let nodes = species.sample.all_nodes();
    let mut f = initial_f(species, Frame { x: nodes.x.part(side * species.sample.x.cells, 1), ..nodes });
    let in_hidden = species.hidden.as_ref().map_or(0.0, |hidden| {
        hidden.count * hidden.warmth.along(&f.frame.x.to_vec(), &species.sample.v, &Moments::of(&f))[0]
    });
    for (value, v) in f.values.iter_mut().zip(nodes.v.to_vec()) {
        if (v > 0.0) != (side == 1) {
            *value = 0.0;
        }
    }
    let [rho, flux, second, third] = Moments::of(&f).at(0);
    [rho, flux, second + in_hidden * rho, third + in_hidden * flux]
}

/// The numbers of values in a submap of a species, and in the root of its chain.
pub fn submap_and_root_lengths(case: &Case, species: usize) -> [usize; 2] {
    let layout = case.layout(species);
    [layout.planes() * layout.map.nodes(), layout.base.nodes()]
}
