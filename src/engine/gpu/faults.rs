//! Turns device loss, lack of memory and wgpu's panics on them into errors.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use crate::error::{Error, Result};

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
    /// wgpu reports an error on the thread whose call caused it. So it stops that run, and no other on the device.
    static RAISED: Cell<Option<String>> = const { Cell::new(None) };
}

/// Takes over the errors of `device`. Returns where its loss will be told.
pub fn watch(device: &wgpu::Device) -> Arc<OnceLock<String>> {
    let loss = Arc::new(OnceLock::new());
    let on_loss = loss.clone();
    device.set_device_lost_callback(move |reason, message| {
        on_loss.get_or_init(|| format!("the device was lost ({reason:?}) {message}"));
    });
    device.on_uncaptured_error(Arc::new(|error| {
        let message = RAISED.take().unwrap_or_else(|| match error {
            wgpu::Error::OutOfMemory { .. } => {
                "the device is out of memory: lower --sample, --grid or --chain-memory".to_owned()
            }
            other => format!("the device failed: {other}"),
        });
        RAISED.set(Some(message));
    }));
    loss
}

/// The faults of one user of a device.
pub struct Faults {
    /// The first fault. The device is not used for it after that.
    first: OnceLock<String>,
    loss: Arc<OnceLock<String>>,
    /// `CMM_GPU_FAULT=lose:N`, `memory:N` or `drop:N` provokes a real fault at submission N, to test recovery.
    planned: Option<(String, usize)>,
    submissions: AtomicUsize,
}

impl Faults {
    /// `loss` is what [`watch`] returned for the device.
    pub fn new(loss: Arc<OnceLock<String>>) -> Self {
        let setting = std::env::var("CMM_GPU_FAULT").unwrap_or_default();
        let planned = setting.split_once(':').and_then(|(kind, count)| Some((kind.to_owned(), count.parse().ok()?)));
        Self { first: OnceLock::new(), loss, planned, submissions: AtomicUsize::new(0) }
    }

    /// Runs calls into wgpu, and returns the device's fault in place of their result if it has one.
    pub fn guard<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.check()?;
        let was_guarded = IS_GUARDED.replace(true);
        let outcome = panic::catch_unwind(AssertUnwindSafe(work));
        IS_GUARDED.set(was_guarded);
        if let Some(fault) = self.loss.get().cloned().or(RAISED.take()) {
            self.first.get_or_init(|| fault);
        }
        let result = outcome.unwrap_or_else(|panic| {
            let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
            let cause = message.unwrap_or("no cause given");
            Err(Error::Failed(self.first.get_or_init(|| format!("the device failed: {cause}")).clone()))
        });
        self.check().and(result)
    }

    /// Makes `error` the fault, unless there is one.
    pub fn record(&self, error: &Error) {
        self.first.get_or_init(|| error.to_string());
    }

    pub fn check(&self) -> Result<()> {
        self.first.get().map_or(Ok(()), |fault| Err(Error::Failed(fault.trim().to_owned())))
    }

    /// Provokes the planned fault if it is due. Returns whether the submission is to be made.
    pub fn before_submission(&self, device: &wgpu::Device) -> bool {
        let count = self.submissions.fetch_add(1, Ordering::Relaxed);
        match self.planned.as_ref().filter(|(_, at)| *at == count).map(|(kind, _)| kind.as_str()) {
            Some("lose") => device.destroy(),
            Some("drop") => return false,
            Some("memory") => {
                let limits = device.limits();
                let side = limits.max_texture_dimension_2d as usize;
                let size = [side, side, limits.max_texture_array_layers as usize];
                drop(device.create_texture(&texture_descriptor(size, wgpu::TextureFormat::Rgba32Float)));
            }
            _ => {}
        }
        true
    }

    /// The number N of `CMM_GPU_FAULT=kind:N`. `shader` spoils every shader, `room` leaves the device N MiB,
    /// and `upload` loses what is uploaded for the stamp of submission N.
    pub fn planned(&self, kind: &str) -> Option<usize> {
        self.planned.as_ref().filter(|(planned, _)| planned == kind).map(|(_, number)| *number)
    }
}

pub fn failure(cause: impl std::fmt::Display) -> Error {
    Error::Failed(format!("the device failed: {cause}"))
}

pub fn texture_descriptor(size: [usize; 3], format: wgpu::TextureFormat) -> wgpu::TextureDescriptor<'static> {
    let [width, height, depth_or_array_layers] = size.map(|count| count as u32);
    use wgpu::TextureUsages as Usages;
    wgpu::TextureDescriptor {
        label: None,
        size: wgpu::Extent3d { width, height, depth_or_array_layers },
        mip_level_count: 1,
        sample_count: 1,
        dimension: wgpu::TextureDimension::D2,
        format,
        usage: Usages::STORAGE_BINDING | Usages::TEXTURE_BINDING,
        view_formats: &[],
        texture_binding_view_dimension: None,
    }
}

/// Keeps the panics that [`Faults::guard`] turns into errors off the terminal. Only a program may set such a hook.
pub fn silence_guarded_panics() {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        if !IS_GUARDED.get() {
            report(info)
        }
    }));
}
