//! The terms of the equation, on the host and in f64. Nothing here knows a time step or a case file.

mod area;
pub mod budget;
pub mod collisions;
pub mod drive;
pub mod field;
mod hidden;
pub mod light;
pub mod maxwellian;
mod moments;

pub use area::{AreaField, Potential, Tensor, central_lines, gas, over_area};
pub use budget::{Budget, Channel};
pub use collisions::{
    Bgk, Coefficients, CollisionModel, Collisions, Dougherty, Exchange, Form, Gas, Krook, SourceTerm, State, Supply,
};
pub use drive::{Drive, RandomDrive};
pub use field::{BoltzmannElectrons, Condition, Electrostatics, Field, FieldModel, Isolated, Neutralised, Walled};
pub use hidden::{HiddenMoments, Reduced, Warmth};
pub use light::{Light, Medium, Trade, Transverse, Waves};
pub use maxwellian::Maxwellian;
pub use moments::{Moments, VACUUM, sum_of_shares, weighted_sum};
