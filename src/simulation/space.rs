//! What the rest of a simulation asks of a case's grids. `plane/` answers for one velocity, and `volume/` for two.

use serde::{Deserialize, Serialize};

use super::estimate::Direction;
use super::warning::Warnings;
use super::{plane, volume};
use crate::case::Case;
use crate::engine::{Backend, Request};
use crate::error::Result;
use crate::solver::Solver;

/// The seconds that a unit of work takes on two cores, with the twin's share.
pub const SECONDS_PER_WORK: f64 = 4e-9;

/// Declares functions that both modules have, and that take the case first.
macro_rules! in_either {
    ($($(#[$doc:meta])* fn $name:ident($($argument:ident: $type:ty),*) -> $result:ty;)+) => {$(
        $(#[$doc])*
        pub fn $name(case: &Case $(, $argument: $type)*) -> $result {
            if case.area().is_some() { volume::$name(case $(, $argument)*) } else { plane::$name(case $(, $argument)*) }
        }
    )+};
}

in_either! {
    /// Checks f₀ and the formulas of the case, before any work starts.
    fn check_case(warnings: &mut Warnings) -> Result<()>;
    /// Warns if a grid, or the step `dt`, is far coarser than the default would be.
    fn check_grids_and_step(dt: f64, warnings: &mut Warnings) -> ();
    /// The shares of what is given that the grids miss, in position and in velocity, if they hold up to `phase` radians
    /// in a cell of velocity.
    fn unseen_in_space(phase: f64) -> [f64; 2];

    fn check_fits(backend: &Backend) -> Result<()>;
    /// Whether it has no more cells a side than any device allows.
    fn is_within_limits() -> bool;
    /// The bytes of the host's memory that a run on `backend` needs, but for its submaps.
    fn memory(backend: &Backend) -> f64;
    /// How many runs fit on `backend` at once, up to `most`, if each may come to take `growth` times its first memory.
    fn runs_that_fit(backend: &Backend, growth: f64, most: usize) -> usize;
    /// The cells that a run holds, in all its grids.
    fn size() -> f64;
    fn file_sizes() -> FileSizes;
    /// The values in a sealed submap of a species, and in the root of its chain.
    fn submap_and_root_lengths(species: usize) -> [usize; 2];

    /// The positions at which a step's results are kept.
    fn columns() -> usize;
    /// The work of all its steps, by a count of its nodes. The count is the same on any machine, and so are the choices
    /// that follow from it.
    fn work() -> f64;
    /// What a run takes out of a budget: its work, or else its memory.
    fn cost() -> f64;
    /// The work of a step that decides whether a GPU is worth it.
    fn work_per_step() -> f64;

    /// Its grids, its step and its precision, for a message.
    fn describe() -> String;
    /// The flags that give its grids.
    fn grid_flags() -> String;
    /// The case, refined by so many notches in x and y, and for each species `in_v`.
    fn refined(in_position: [u32; 2], in_v: &[u32]) -> Case;
    /// The case on its twin's grids, but for a direction that is `kept`.
    fn coarsened(kept: Option<&Direction>) -> Case;
    /// Whether the twin has more cells than its run along some axis.
    fn has_finer_twin() -> bool;
    /// The mean difference between a species' f in the `run` and in its `twin`, and the extremes of the run's f.
    fn snapshot_distance(species: usize, run: &mut dyn Solver, twin: (&Case, &mut dyn Solver)) -> Result<(f64, [f64; 2])>;
}

/// Roughly the bytes that a run writes for each snapshot, and with the twin's share for each submap and checkpoint.
pub struct FileSizes {
    pub checkpoint: f64,
    pub snapshot: f64,
    pub submap: f64,
}

/// All that sets the sizes of a case's arrays, as a file records it for a twin.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Resolution {
    Plane(plane::Resolution),
    /// The cells of each species.
    Volume {
        shapes: Vec<[usize; 4]>,
    },
}

impl Resolution {
    pub fn of(case: &Case) -> Self {
        if case.area().is_some() {
            Self::Volume { shapes: case.shapes() }
        } else {
            Self::Plane(plane::Resolution::of(case))
        }
    }

    pub fn applied_to(&self, case: Case) -> Case {
        match self {
            Self::Plane(resolution) => resolution.applied_to(case),
            Self::Volume { shapes } => case.with_shapes(shapes),
        }
    }
}

/// The seconds that [`work`] stands for.
pub fn seconds(case: &Case) -> f64 {
    work(case) * SECONDS_PER_WORK
}

/// `request`, for a run of `case`.
pub fn request_for(case: &Case, request: &Request) -> Request {
    Request { work_per_stream: Some(work_per_step(case) / case.streams().len() as f64), ..request.clone() }
}

/// Where the twins go of a run of `case` on `backend`.
pub fn twin_backend(case: &Case, backend: &Backend) -> Backend {
    backend.for_twins(work_per_step(case))
}

/// `case` with twice the cells, in as many directions as fit on `backend`. `None` if none does.
pub fn doubled(case: &Case, backend: &Backend) -> Option<Case> {
    let mut candidates =
        [[2, 2], [0, 2], [2, 0]].into_iter().map(|[x, v]| refined(case, [x; 2], &vec![v; case.species.len()]));
    candidates.find(|finer| check_fits(finer, backend).is_ok())
}

/// `cells` after so many `notches` of refinement. Two notches double it, and one takes 2ⁿ to 3·2ⁿ⁻¹, or that to 2ⁿ⁺¹.
pub(super) fn notched(cells: usize, notches: u32) -> usize {
    let half = if cells.is_multiple_of(3) { cells / 3 } else { cells / 2 };
    (cells + half * (notches % 2) as usize) << (notches / 2)
}
