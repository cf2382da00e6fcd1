//! Runs on disk: making them, going on with them, and reading them.

pub mod driver;
pub mod recorder;
pub mod stored;
pub mod view;
mod worker;
