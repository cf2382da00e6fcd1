//! Solves the Vlasov–Poisson, Vlasov–Maxwell and Boltzmann equations, in 1D+1V to 2D+2V, by characteristic mapping.
//!
//! Load a [`Case`], step a [`Simulation`] of it, and sample f on any [`Window`] of phase space, however small:
//!
//! ```
//! use cmm_gpu::{Case, Device, Simulation, Window};
//!
//! let case = Case::load("landau")?.with("kn", "inf")?.with("numerics.t_end", 1)?;
//! let mut simulation = Simulation::new(case, &Device::Cpu)?;
//! while !simulation.is_finished() {
//!     simulation.step()?;
//! }
//! assert!(simulation.diagnostics().e_pot < 1.0);
//!
//! let f = simulation.sample(None, &Window::new([6.0, 0.0], [0.02, 0.01], [64, 32])?)?;
//! assert!(f.at(0, 0) > 0.0);
//! # Ok::<(), cmm_gpu::Error>(())
//! ```
//!
//! [`Run`] does the same sampling on a folder that the `cmm-gpu` program wrote.

#![warn(missing_docs)]
#![warn(clippy::undocumented_unsafe_blocks)]

mod analysis;
mod arrays;
mod case;
mod cli;
mod cmm;
mod engine;
mod error;
mod formula;
mod fourier;
mod grid;
mod interpolation;
mod lagrange;
mod memory;
mod migration;
mod output;
mod physics;
#[cfg(feature = "python")]
mod python;
mod random;
mod run;
mod schedule;
mod simulation;
mod solver;
mod spectral;
mod text;
#[cfg(feature = "viewer")]
mod viewer;

pub use case::Case;
/// The program's entry point. It is public only so that the binary can call it, and is no part of the API.
#[doc(hidden)]
pub use cli::main as cli_main;
pub use engine::device::Device;
pub use error::{Error, Result};
pub use grid::{Frame as Window, Samples};
pub use run::stored::Run;
pub use simulation::Simulation;
pub use simulation::diagnostics::Diagnostics;
