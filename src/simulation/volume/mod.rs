//! All that a simulation knows of its grids in two velocities. `space.rs` says what each function is for.

mod cut;
mod preflight;
mod scaling;

pub use cut::{Cut, Slice, over_nodes};
pub use preflight::{check_case, check_grids_and_step, unseen_in_space};
pub use scaling::{
    check_fits, coarsened, columns, cost, describe, file_sizes, grid_flags, has_finer_twin, is_within_limits, memory,
    refined, runs_that_fit, size, submap_and_root_lengths, work, work_per_step,
};

use crate::case::Case;
use crate::case::shares::FAINT;
use crate::error::Result;
use crate::grid::extremes;
use crate::solver::Solver;

/// The points at which a snapshot's f is compared.
const SNAPSHOT_POINTS: usize = 8192;

/// Most of a volume is empty, so the mean is over the points at which either f is not faint.
pub fn snapshot_distance(
    case: &Case,
    species: usize,
    run: &mut dyn Solver,
    (_, twin): (&Case, &mut dyn Solver),
) -> Result<(f64, [f64; 2])> {
    let points = case.volume(species).scattered(SNAPSHOT_POINTS);
    let (f, of_twin) = (run.sample_at(species, points.clone())?, twin.sample_at(species, points)?);
    let range @ [_, peak] = extremes(f.iter().copied());
    let pairs = f.iter().zip(&of_twin).filter(|(f, of_twin)| f.max(**of_twin) > FAINT * peak);
    let (sum, count) = pairs.fold((0.0, 0.0), |(sum, count), (f, of_twin)| (sum + (f - of_twin).abs(), count + 1.0));
    Ok((sum / f64::max(count, 1.0), range))
}
