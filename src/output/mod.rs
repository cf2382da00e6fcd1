//! A run's files. Nothing here knows a device.

pub mod figures;
pub mod files;
pub mod folder;
pub mod movie;
pub mod netcdf;
pub mod plot;
mod record;
pub mod snapshot;
pub mod store;
pub mod summary;
pub mod tables;
