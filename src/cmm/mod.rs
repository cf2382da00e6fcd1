//! The characteristic mapping method, written once above the engines.
//!
//! - `windows` is the solver that runs by default. Start there.
//! - `turning` is the solver in two velocities.
//! - `paper` is the algorithm as it was published, which advects a submap at every step. It is the plain reference.
//! - `integrators` has `exp`, `dirk` and `adams`. They step `paper`'s species, and a `fluid` in either solver.
//! - `species` has the parts that both solvers build a species from, and `field` is the field that they feel.

mod field;
mod fluid;
mod integrators;
mod paper;
mod species;
pub mod turning;
mod windows;

pub use paper::Paper;
pub use windows::Windows;

use crate::case::Case;
use crate::engine::Backend;
use crate::error::Result;
use crate::solver::Solver;

pub fn start(case: &Case, backend: &Backend) -> Result<Box<dyn Solver>> {
    if case.area().is_some() {
        return Ok(Box::new(turning::Turning::new(case, backend)?));
    }
    Ok(if case.has_windows() { Box::new(Windows::new(case, backend)?) } else { Box::new(Paper::new(case, backend)?) })
}
