//! The terms of the equation, on the host and in f64. Nothing here knows a time step or a case file.

pub mod budget;
pub mod collisions;
pub mod drive;
pub mod field;
pub mod light;
pub mod maxwellian;
mod moments;

pub use moments::{Moments, VACUUM, sum_of_shares, weighted_sum};
