//! What the search asks of a case's settings: their goal, whether they fit, and whether they need f64.

use crate::case::Case;
use crate::case::shares::ACCURATE;
use crate::engine::{Precision, Request};
use crate::simulation::resolution::precision_of;
use crate::simulation::space;

/// The round-off of a run has been seen to reach ten times what is foreseen.
const MOST_ROUND_OFF: f64 = 30.0;

pub fn goal(case: &Case) -> f64 {
    case.numerics.tol.unwrap_or(ACCURATE)
}

pub fn fits(case: &Case, request: &Request) -> bool {
    request.open_for(case.numerics.precision, |backend| space::check_fits(case, &backend)).is_ok()
}

/// Runs that differ only in resolution share some of their round-off, so it is foreseen as well as measured.
pub fn round_off(case: &Case) -> f64 {
    let numerics = &case.numerics;
    case.needs().round_off(numerics.precision, numerics.dt).max(10.0 * numerics.precision.epsilon())
}

/// `case`, with the notice that tells the user why it has these settings.
pub fn noted(mut case: Case) -> Case {
    case.raised = vec![format!("{} for a tolerance of {:e}", space::describe(&case), goal(&case))];
    case
}

/// Whether `error` could be the round-off of f32 that is foreseen, or the `noise` of the field that was found is too
/// large by itself.
pub fn may_be_round_off(case: &Case, error: f64, noise: f64) -> bool {
    precision_of(case) == Precision::F32 && (error <= MOST_ROUND_OFF * round_off(case) || noise > goal(case))
}

/// `case` in f64, or `None` if the device cannot run that.
pub fn in_f64(case: &Case, request: &Request) -> Option<Case> {
    let mut case = case.clone();
    case.numerics.precision = Precision::F64;
    Some(case).filter(|case| request.allows_f64() && fits(case, request))
}
