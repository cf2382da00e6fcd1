//! Runs on disk: making them, going on with them, and reading them.

pub mod driver;
pub mod member;
pub mod recorder;
mod sharpening;
pub mod stored;
pub mod view;
mod worker;
