//! One run's use of a device, and what the device has room for.

use std::sync::{Arc, OnceLock};

use wgpu::BufferUsages;

use super::adapter::{Adapter, AdapterKind, Dialect};
use super::channel::{Company, Seat};
use super::faults::Faults;
use super::link::Link;
use super::stopwatch::Stopwatch;
use crate::engine::Precision;
use crate::engine::ledger::Ledger;
use crate::error::Result;

pub struct Context {
    pub(super) link: Arc<Link>,
    pub(super) seat: Seat,
    /// Those of its own arrays and shaders, which stop no other run.
    pub(super) faults: Faults,
    pub(super) ledger: Arc<Ledger>,
    pub kind: AdapterKind,
    pub(super) dialect: Dialect,
    pub(super) precision: Precision,
    /// The driver, and how the shaders are written for it.
    pub driver: String,
    /// Made when a kernel is first timed, since some drivers cannot make a set of queries.
    pub(super) stopwatch: OnceLock<Option<Stopwatch>>,
}

impl Context {
    pub fn open(
        adapter: &Adapter,
        precision: Precision,
        ledger: Arc<Ledger>,
        company: Option<&Company>,
    ) -> Result<Self> {
        let seat = Seat::take(adapter, company)?;
        let link = seat.0.mailboxes.link.clone();
        let shaders = if adapter.dialect == Dialect::Portable { "portable" } else { "lavapipe's" };
        Ok(Self {
            faults: Faults::new(link.loss.clone()),
            link,
            seat,
            ledger,
            kind: adapter.kind,
            dialect: adapter.dialect,
            precision,
            driver: format!("{}, with {shaders} shaders", adapter.driver),
            stopwatch: OnceLock::new(),
        })
    }

    /// The most cells a side: a texture holds one more node than that, and an f64 texel takes two.
    pub fn max_cells(&self) -> usize {
        self.link.device.limits().max_texture_dimension_2d as usize / self.precision.words() - 1
    }

    /// The largest array in bytes. wgpu states no such limit for textures, and the one for buffers stands in.
    pub fn max_allocation(&self) -> f64 {
        self.link.device.limits().max_buffer_size as f64
    }

    /// Whether the device gives `bytes` at once. wgpu cannot be asked, so they are taken and given back.
    pub fn has_room(&self, bytes: f64) -> bool {
        const PIECE: usize = 64 << 20;
        let device = &self.link.device;
        let take_piece = || {
            let scope = device.push_error_scope(wgpu::ErrorFilter::OutOfMemory);
            let piece = self.link.buffer(PIECE, BufferUsages::STORAGE);
            pollster::block_on(scope.pop()).is_none().then_some(piece)
        };
        let pieces = (0..(bytes as usize).div_ceil(PIECE)).map(|_| take_piece());
        let has_room = self.faults.guard(|| Ok(pieces.collect::<Option<Vec<_>>>().is_some())).unwrap_or(false);
        let is_allowed = self.faults.planned("room").is_none_or(|mebibytes| bytes < (mebibytes << 20) as f64);
        self.link.wait(&self.faults).is_ok() && has_room && is_allowed
    }

    pub(super) fn buffer(&self, bytes: usize, usage: BufferUsages) -> Result<wgpu::Buffer> {
        self.faults.guard(|| Ok(self.link.buffer(bytes, usage)))
    }
}
