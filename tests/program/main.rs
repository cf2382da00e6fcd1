//! Tests of the program as its users run it.

mod analysis;
mod bad_input;
mod climb;
mod devices;
mod durability;
mod estimate;
mod faults;
mod flags;
mod folders;
mod guards;
mod imports;
mod inlets;
mod light;
mod linear;
mod models;
mod outputs;
mod plasma;
mod quantities;
mod refinement;
mod resolution;
mod restart;
mod shocks;
mod species;
mod streams;
mod support;
mod sweep;
mod two_velocities;
mod users_files;
#[cfg(all(target_os = "linux", feature = "viewer"))]
mod viewer;
mod walls;
mod windows;
mod zoom;
mod zoom_errors;
