//! A run's files. Nothing here knows a device.

mod chains;
pub mod columns;
pub mod container;
pub mod dispersion;
pub mod figures;
pub mod files;
pub mod folder;
pub mod history;
pub mod movie;
pub mod netcdf;
mod outset;
pub mod plot;
pub mod profiles;
mod reflectivity;
pub mod snapshot;
pub mod store;
pub mod summary;
pub mod tables;
pub mod volume;

pub use folder::Folder;
pub use history::History;
pub use outset::Outset;
pub use plot::{Chart, Heatmap, Picture, Series, Shading, draw_charts};
pub use store::{Checkpoint, Store, Written, is_same_problem};
pub use summary::{Status, Summary};
pub use tables::{Columns, NamedValues, StepTables, write_table};
