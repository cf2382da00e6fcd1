//! The characteristic mapping method: its time steps, written once above the engines.
//!
//! `split` steps in windows. `staged` has the paper's schemes and Adams', which are the plain reference,
//! and which serve in the fluid regime.

mod archive;
mod base;
mod coupling;
mod diffusion;
mod extrapolation;
mod flow;
mod fluid;
mod inflow;
mod kinetic;
mod level;
mod measure;
mod projection;
mod saving;
mod schemes;
mod spec;
mod split;
mod staged;
mod timeline;
mod wear;

use split::Split;
use staged::Staged;

use crate::case::Case;
use crate::engine::device::Backend;
use crate::error::Result;
use crate::solver::Solver;

pub fn start(case: &Case, backend: &Backend) -> Result<Box<dyn Solver>> {
    Ok(match case.species.iter().any(|species| species.discretisation.is_split()) {
        true => Box::new(Split::new(case, backend)?),
        _ => Box::new(Staged::new(case, backend)?),
    })
}
