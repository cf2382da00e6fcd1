//! Runs on disk: making them, going on with them, and reading them.

pub mod driver;
pub mod fit;
pub mod recorder;
mod sharpening;
mod snapshots;
pub mod stored;
pub mod sweep;
pub mod view;
mod worker;
