//! Turns device loss, lack of memory and wgpu's panics on them into errors.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Once, OnceLock};

use crate::error::{Error, Result};

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

pub struct Faults {
    /// The first fault. The device is not used after it.
    first: Arc<OnceLock<String>>,
    /// `CMM_GPU_FAULT=lose:N` or `memory:N` provokes a real fault at submission N, to test recovery.
    planned: Option<(String, usize)>,
    submissions: AtomicUsize,
}

impl Faults {
    pub fn watch(device: &wgpu::Device) -> Self {
        let first = Arc::new(OnceLock::new());
        let (on_loss, on_error) = (first.clone(), first.clone());
        device.set_device_lost_callback(move |reason, message| {
            on_loss.get_or_init(|| format!("the device was lost ({reason:?}) {message}"));
        });
        device.on_uncaptured_error(Arc::new(move |error| {
            on_error.get_or_init(|| match error {
                wgpu::Error::OutOfMemory { .. } => {
                    "the device is out of memory: lower --sample, --grid or --chain-memory".to_owned()
                }
                other => format!("the device failed: {other}"),
            });
        }));
        let plan = std::env::var("CMM_GPU_FAULT").unwrap_or_default();
        let planned = plan.split_once(':').and_then(|(kind, count)| Some((kind.to_owned(), count.parse().ok()?)));
        Self { first, planned, submissions: AtomicUsize::new(0) }
    }

    /// Runs calls into wgpu, and returns the device's fault in place of their result if it has one.
    pub fn guard<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        static SILENCE_GUARDED_PANICS: Once = Once::new();
        SILENCE_GUARDED_PANICS.call_once(|| {
            let report = panic::take_hook();
            panic::set_hook(Box::new(move |info| {
                if !IS_GUARDED.get() {
                    report(info)
                }
            }));
        });
        self.check()?;
        let was_guarded = IS_GUARDED.replace(true);
        let outcome = panic::catch_unwind(AssertUnwindSafe(work));
        IS_GUARDED.set(was_guarded);
        let result = outcome.unwrap_or_else(|panic| {
            let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
            Err(Error::Failed(
                self.first
                    .get_or_init(|| format!("the device failed: {}", message.unwrap_or("no cause given")))
                    .clone(),
            ))
        });
        self.check().and(result)
    }

    fn check(&self) -> Result<()> {
        self.first.get().map_or(Ok(()), |fault| Err(Error::Failed(fault.trim().to_owned())))
    }

    pub fn before_submission(&self, device: &wgpu::Device) {
        let count = self.submissions.fetch_add(1, Ordering::Relaxed);
        match &self.planned {
            Some((kind, at)) if *at == count && kind == "lose" => device.destroy(),
            Some((kind, at)) if *at == count && kind == "memory" => {
                let limits = device.limits();
                let side = limits.max_texture_dimension_2d as usize;
                let size = [side, side, limits.max_texture_array_layers as usize];
                drop(device.create_texture(&super::texels::descriptor(size, wgpu::TextureFormat::Rgba32Float)));
            }
            _ => {}
        }
    }
}
