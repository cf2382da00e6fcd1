//! Finer settings for a case, and what they cost.

use super::ACCURATE;
use crate::case::Case;
use crate::engine::Precision;
use crate::engine::device::Request;
use crate::simulation::resolution::precision_of;
use crate::simulation::sizes;
use crate::text::{short, size_text};

/// The round-off of a run has been seen to reach ten times what is foreseen.
const MOST_ROUND_OFF: f64 = 30.0;
/// In windows, the map grid is left as it is in v until the base is this many times finer.
const BASE_PER_MAP: f64 = 24.0;

pub fn goal(case: &Case) -> f64 {
    case.numerics.tol.unwrap_or(ACCURATE)
}

/// `case` with `factors` times the resolution in x, v and t. Its snapshots keep their nodes.
pub fn refined(case: &Case, [x, v, t]: [f64; 3]) -> Case {
    let numerics = &case.numerics;
    // In v, windows shorten until their maps are good. But sources and fluids are held on the map grid itself.
    let needs_map = case
        .species
        .iter()
        .any(|species| !species.discretisation.is_split() || species.collisions.channels().next().is_some());
    let lag = v * numerics.base[1] as f64 / (BASE_PER_MAP * numerics.grid[1] as f64);
    let map_in_v = if needs_map { v } else { lag.log2().ceil().exp2().clamp(1.0, v) };
    let mut case = case.clone().rescaled([x, map_in_v], [1.0; 2], [x, v]);
    if t > 1.0 {
        case.numerics.dt = numerics.dt.min(numerics.snapshot_every).min(numerics.t_end) / t;
    }
    case.numerics.remap_tol = (numerics.remap_tol / (x * v).powi(2)).max(0.01 * goal(&case)).min(numerics.remap_tol);
    case.discretised()
}

/// The work of a run, in units of about 4 ns on two cores.
pub fn cost(case: &Case) -> f64 {
    /// A node of a base counts for at least this, so that a budget bounds the memory of a short run too.
    const HOLDING: f64 = 600.0;
    let nodes: f64 =
        case.species.iter().map(|own| (own.in_y.streams * own.base.x.cells) as f64 * own.base.v.cells as f64).sum();
    let per_step = case.species.iter().map(|species| {
        let [map, base] = [species.map, species.base].map(|grid| (grid.x.cells as f64) * (grid.v.cells as f64));
        species.in_y.streams as f64 * species.discretisation.work_per_step(map, base, case.splitting())
    });
    let steps = case.t_end() / case.numerics.dt.min(case.numerics.snapshot_every);
    (per_step.sum::<f64>() * steps).max(HOLDING * nodes)
}

pub fn fits(case: &Case, request: &Request) -> bool {
    let request = Request { precision: case.numerics.precision, ..request.clone() };
    request.open_for(|backend| backend.check_fits(sizes(case))).is_ok()
}

/// Runs that differ only in resolution share some of their round-off, so it is foreseen as well as measured.
pub fn round_off(case: &Case) -> f64 {
    let numerics = &case.numerics;
    case.needs().round_off(numerics.precision, numerics.dt).max(10.0 * numerics.precision.epsilon())
}

pub fn describe(case: &Case) -> String {
    let numerics = &case.numerics;
    let [grid, base] = [numerics.grid, numerics.base].map(size_text);
    let streams =
        if case.needs().most_streams() > 1 { format!("{} streams, ", case.streams().len()) } else { String::new() };
    format!("grid {grid}, base {base}, {streams}dt {}, {}", short(numerics.dt), numerics.precision.name())
}

/// With the reason for its settings.
pub fn noted(mut case: Case) -> Case {
    case.raised = vec![format!("{} for a tolerance of {:e}", describe(&case), goal(&case))];
    case
}

/// Whether `error` could be the round-off of f32 that is foreseen, or the `noise` of the field that was found is too
/// large by itself.
pub fn may_be_round_off(case: &Case, error: f64, noise: f64) -> bool {
    precision_of(case) == Precision::F32 && (error <= MOST_ROUND_OFF * round_off(case) || noise > goal(case))
}

/// The same, if f64 is also the solver's to choose.
pub fn may_need_f64(case: &Case, error: f64, noise: f64) -> bool {
    (case.numerics.tol.is_some() || !case.sets_precision()) && may_be_round_off(case, error, noise)
}

/// `None` if the device cannot have it so.
pub fn in_f64(case: &Case, request: &Request) -> Option<Case> {
    let mut case = case.clone();
    case.numerics.precision = Precision::F64;
    Some(case).filter(|case| request.allows_f64() && fits(case, request))
}
