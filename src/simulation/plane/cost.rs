//! What a run costs, by a count of its steps and of its nodes in the x–v plane. The count is the same on any machine,
//! and so are the choices that follow from it.

use super::scaling::{area, work_of_motion};
use crate::case::{Case, Species};

/// The host's work in a step, for each node in x of a stream or of the light.
const WORK_PER_COLUMN: f64 = 40.0;
/// The ends, and the planes of a submap that record what entered, make a step this many times the work.
const BETWEEN_WALLS: f64 = 1.7;
/// A node of a base costs at least this much work, so that a budget bounds the memory of a short run too.
const COST_OF_HOLDING: f64 = 600.0;

/// The nodes in x at which a step's results are kept.
pub fn columns(case: &Case) -> usize {
    case.numerics.base[0]
}

/// The work of all the steps of `case`.
pub fn work(case: &Case) -> f64 {
    let lines = case.streams().len() + if case.light.is_some() { 4 } else { 0 };
    let on_host = WORK_PER_COLUMN * (lines * columns(case)) as f64;
    let of_species = |species: &Species| {
        // A source or Krook's term costs about as much as the motion does.
        let terms = 1 + species.collisions.channels().count();
        terms as f64 * work_of_motion(case, species) * if case.x.is_periodic() { 1.0 } else { BETWEEN_WALLS }
    };
    (case.species.iter().map(of_species).sum::<f64>() + on_host) * case.t_end()
        / case.numerics.dt.min(case.numerics.snapshot_every)
}

/// What a run takes out of a budget: its work, or else its memory.
pub fn cost(case: &Case) -> f64 {
    let held = |species: &Species| (species.in_y.streams * species.functions()) as f64 * area(species.base);
    work(case).max(COST_OF_HOLDING * case.species.iter().map(held).sum::<f64>())
}
