//! A run's files. Nothing here knows a device.

pub mod columns;
pub mod container;
pub mod dispersion;
pub mod figures;
pub mod files;
pub mod folder;
pub mod history;
pub mod movie;
pub mod netcdf;
pub mod plot;
pub mod profiles;
mod reflectivity;
pub mod snapshot;
pub mod store;
pub mod summary;
pub mod tables;
