//! Runs on disk: making them, going on with them, and reading them.

mod crew;
mod disk;
pub mod driver;
pub mod error_bar;
pub mod fit;
mod outlook;
pub mod recorder;
mod sharpening;
mod snapshots;
pub mod stored;
pub mod sweep;
mod tracing;
pub mod view;
mod worker;

pub use crew::Crew;
pub use driver::{Driver, Observer};
pub use fit::{Component, Mode, ModeFit};
pub use outlook::Outlook;
pub use recorder::Pictures;
pub use stored::Run;
pub use view::{Framing, MAX_LEVELS, View, frame_pixels};
