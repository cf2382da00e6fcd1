//! One run's use of a device, what the device has room for, and how fast it is.

use std::sync::{Arc, OnceLock};

use wgpu::BufferUsages;

use super::adapter::{Adapter, AdapterKind};
use super::batch::Submission;
use super::channel::{Company, Seat};
use super::dialect::Dialect;
use super::faults::Faults;
use super::link::Link;
use super::stopwatch::{self, Stopwatch};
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
    stopwatch: OnceLock<Option<Stopwatch>>,
}

impl Context {
    pub fn open(
        adapter: &Adapter,
        precision: Precision,
        ledger: Arc<Ledger>,
        company: Option<&Company>,
    ) -> Result<Self> {
        let seat = Seat::take(adapter, company)?;
        ledger.answered();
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

    /// Whether kernels are timed by the device's clock. Lavapipe can take its first timestamp after the work, and a
    /// software adapter is the host anyway.
    pub fn has_timestamps(&self) -> bool {
        self.kind != AdapterKind::Software && self.stopwatch.get().is_some_and(Option::is_some)
    }

    /// Runs `submission`, and returns the seconds that its dispatches took.
    pub(super) fn time(&self, submission: Submission) -> Result<f64> {
        let stopwatch = self.stopwatch.get_or_init(|| Stopwatch::new(&self.link)).as_ref();
        let (by_host, by_device) = stopwatch::time(&self.seat.0.mailboxes, submission, stopwatch, &self.ledger)?;
        Ok(by_device.filter(|_| self.has_timestamps()).unwrap_or(by_host))
    }

    /// Seconds for `repeats` copies of `bytes` within the device.
    pub fn time_copies(&self, bytes: usize, repeats: usize) -> Result<f64> {
        let (source, target) =
            (self.buffer(bytes, BufferUsages::COPY_SRC)?, self.buffer(bytes, BufferUsages::COPY_DST)?);
        let mailboxes = &self.seat.0.mailboxes;
        let copy = |count: usize| {
            let copies = |encoder: &mut wgpu::CommandEncoder| {
                (0..count).for_each(|_| encoder.copy_buffer_to_buffer(&source, 0, &target, 0, bytes as u64))
            };
            stopwatch::by_host(mailboxes, || mailboxes.submit(Submission::default(), None, copies, &self.ledger))
        };
        // The first copy also commits the memory.
        copy(1).and_then(|_| copy(repeats))
    }
}
