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
pub mod setup;
mod spec;
mod split;
mod staged;
mod timeline;
mod wear;

use split::Split;
pub use split::choose_splitting;
use staged::Staged;

use crate::case::{Case, Scheme};
use crate::engine::device::Backend;
use crate::error::Result;
use crate::solver::{Setup, Solver};

pub fn start(case: &Case, setups: &[Setup], backend: &Backend) -> Result<Box<dyn Solver>> {
    Ok(match setup::scheme(case, setups)? {
        Scheme::Split => Box::new(Split::new(case, setups, backend)?),
        _ => Box::new(Staged::new(case, setups, backend)?),
    })
}
