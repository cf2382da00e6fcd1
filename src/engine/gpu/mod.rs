//! The WGSL engine. This module is the only one that knows wgpu.

mod adapter;
mod arrays;
mod batch;
mod cache;
mod channel;
mod context;
mod dialect;
mod dispatcher;
mod faults;
mod format;
mod kernels;
mod link;
mod mailboxes;
mod paths;
mod pipeline;
mod pullback;
mod shader;
mod shifts;
mod stopwatch;
mod sums;
mod texels;
mod transfers;
mod uniform;
pub mod volume;

pub use adapter::{Adapter, AdapterKind, adapters, hidden_gpu};
pub use arrays::GpuEngine;
pub use channel::Company;
pub use dispatcher::Gpu;
pub use faults::silence_guarded_panics;
pub use pullback::GpuSampler;
