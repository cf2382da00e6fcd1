//! One run's use of a device: its submissions, and the readbacks that vouch for them.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, OnceLock, mpsc};
use std::time::Instant;

use wgpu::BufferUsages;

use super::adapter::{Adapter, AdapterKind, Dialect};
use super::faults::Faults;
use super::link::Link;
use super::mailboxes::{ALIGNMENT, Mailboxes, buffer};
use super::pipeline::Pipeline;
use crate::engine::Precision;
use crate::engine::ledger::Ledger;
use crate::error::{Error, Result};

pub struct Context {
    pub(super) link: Arc<Link>,
    pub(super) faults: Faults,
    pub(super) ledger: Arc<Ledger>,
    pub kind: AdapterKind,
    pub(super) dialect: Dialect,
    pub(super) precision: Precision,
    /// The driver, and how the shaders are written for it.
    pub driver: String,
    pub(super) mailboxes: Mailboxes,
    /// `shaders/stamp.wgsl`, and the host's count of submissions.
    stamp: (Arc<Pipeline>, wgpu::BindGroup),
    submitted: AtomicU32,
    /// Made when a kernel is first timed, since some drivers cannot make a set of queries.
    stopwatch: OnceLock<Option<Stopwatch>>,
}

struct Stopwatch {
    queries: wgpu::QuerySet,
    resolved: wgpu::Buffer,
}

/// A dispatch that waits for its submission.
pub struct Dispatch {
    pub pipeline: Arc<Pipeline>,
    pub group: wgpu::BindGroup,
    /// The byte of the inbox at which its uniforms start.
    pub place: usize,
    pub workgroups: [u32; 3],
}

pub struct Submission {
    pub dispatches: Vec<Dispatch>,
    /// What the inbox is to hold.
    pub inbox: Vec<u8>,
}

impl Default for Submission {
    fn default() -> Self {
        Self { dispatches: Vec::new(), inbox: vec![0; ALIGNMENT] }
    }
}

impl Context {
    pub fn open(adapter: &Adapter, precision: Precision, ledger: Arc<Ledger>) -> Result<Self> {
        let link = adapter.link()?;
        let (faults, device) = (Faults::new(link.loss.clone()), &link.device);
        let mailboxes = faults.guard(|| Ok(Mailboxes::new(device)))?;
        let source = include_str!("../../../shaders/stamp.wgsl");
        let stamp = link.pipeline(source, || faults.guard(|| Pipeline::new(device, "stamp", source)))?;
        let group = faults.guard(|| Ok(stamp.bind(device, &mailboxes, &[])))?;
        let shaders = if adapter.dialect == Dialect::Portable { "portable" } else { "lavapipe's" };
        Ok(Self {
            link,
            faults,
            ledger,
            kind: adapter.kind,
            dialect: adapter.dialect,
            precision,
            driver: format!("{}, with {shaders} shaders", adapter.driver),
            mailboxes,
            stamp: (stamp, group),
            submitted: AtomicU32::new(0),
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
            let piece = buffer(device, PIECE, BufferUsages::STORAGE);
            pollster::block_on(scope.pop()).is_none().then_some(piece)
        };
        let pieces = (0..(bytes as usize).div_ceil(PIECE)).map(|_| take_piece());
        let has_room = self.faults.guard(|| Ok(pieces.collect::<Option<Vec<_>>>().is_some())).unwrap_or(false);
        let is_allowed = self.faults.planned("room").is_none_or(|mebibytes| bytes < (mebibytes << 20) as f64);
        self.wait().is_ok() && has_room && is_allowed
    }

    pub fn has_timestamps(&self) -> bool {
        self.stopwatch.get().is_some_and(Option::is_some)
    }

    pub(super) fn buffer(&self, bytes: usize, usage: BufferUsages) -> Result<wgpu::Buffer> {
        self.faults.guard(|| Ok(buffer(&self.link.device, bytes, usage)))
    }

    /// Does not wait for the work.
    pub(super) fn submit(&self, submission: Submission) -> Result<()> {
        self.submit_with(submission, None, |_| {})
    }

    /// Submits a compute pass that ends with the stamp, and then copies.
    fn submit_with(
        &self,
        Submission { dispatches, mut inbox }: Submission,
        timestamp_writes: Option<wgpu::ComputePassTimestampWrites>,
        copy: impl FnOnce(&mut wgpu::CommandEncoder),
    ) -> Result<()> {
        let Link { device, queue, .. } = &*self.link;
        self.faults.guard(|| {
            let number = self.submitted.fetch_add(1, Ordering::Relaxed).wrapping_add(1);
            if self.faults.planned("upload").is_none_or(|lost| lost != number as usize) {
                inbox[..4].copy_from_slice(&number.to_le_bytes());
            }
            queue.write_buffer(&self.mailboxes.inbox, 0, &inbox);
            let mut encoder = device.create_command_encoder(&Default::default());
            let mut pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes });
            for Dispatch { pipeline, group, place, workgroups } in &dispatches {
                pipeline.encode(&mut pass, group, *place, *workgroups);
            }
            let (stamp, group) = &self.stamp;
            stamp.encode(&mut pass, group, 0, [1; 3]);
            drop(pass);
            copy(&mut encoder);
            if self.faults.before_submission(device) {
                queue.submit([encoder.finish()]);
            }
            self.ledger.submitted(dispatches.len(), inbox.len());
            Ok(())
        })
    }

    /// Waits for all that has been submitted.
    pub(super) fn wait(&self) -> Result<()> {
        let poll = || self.link.device.poll(wgpu::PollType::wait_indefinitely()).map(drop).map_err(failure);
        self.faults.guard(poll).inspect(|()| self.ledger.waited())
    }

    /// Runs `submission`, and hands `consume` the first `bytes` of the outbox.
    pub(super) fn read<R>(&self, submission: Submission, bytes: usize, consume: impl FnOnce(&[u8]) -> R) -> Result<R> {
        let Mailboxes { outbox, staging, .. } = &self.mailboxes;
        self.submit_with(submission, None, |encoder| {
            encoder.copy_buffer_to_buffer(outbox, 0, staging, 0, bytes as u64)
        })?;
        self.read_staging(bytes, consume)
    }

    /// Hands `consume` the first `bytes` of the staging buffer, if every submission so far has run to its end.
    fn read_staging<R>(&self, bytes: usize, consume: impl FnOnce(&[u8]) -> R) -> Result<R> {
        self.ledger.read(bytes);
        let (staging, end) = (&self.mailboxes.staging, bytes as u64);
        self.faults.guard(|| {
            let (sender, receiver) = mpsc::channel();
            staging.map_async(wgpu::MapMode::Read, ..end, move |mapped| drop(sender.send(mapped)));
            self.wait()?;
            // Another run's thread may be the one that makes the call.
            receiver.recv().map_err(failure)?.map_err(failure)?;
            let view = staging.get_mapped_range(..end).map_err(failure)?;
            let is_vouched = view[..4] == self.submitted.load(Ordering::Relaxed).to_le_bytes();
            let result = is_vouched.then(|| consume(&view));
            drop(view);
            staging.unmap();
            result.ok_or_else(|| failure("it dropped work without reporting it, perhaps at a time limit"))
        })
    }

    /// Seconds for the dispatches of `submission`: by the device's clock if that gives a time, else by the host's.
    pub(super) fn time(&self, submission: Submission) -> Result<f64> {
        let stopwatch = self.stopwatch.get_or_init(|| self.new_stopwatch()).as_ref();
        self.wait()?;
        let start = Instant::now();
        let timestamp_writes = stopwatch.map(|stopwatch| wgpu::ComputePassTimestampWrites {
            query_set: &stopwatch.queries,
            beginning_of_pass_write_index: Some(0),
            end_of_pass_write_index: Some(1),
        });
        self.submit_with(submission, timestamp_writes, |_| {})?;
        let by_host = self.wait().map(|()| start.elapsed().as_secs_f64())?;
        let Some(Stopwatch { queries, resolved }) = stopwatch else { return Ok(by_host) };
        // Metal gives zeros for timestamps that are resolved in the submission that wrote them.
        let Mailboxes { outbox, staging, .. } = &self.mailboxes;
        self.submit_with(Submission::default(), None, |encoder| {
            encoder.resolve_query_set(queries, 0..2, resolved, 0);
            encoder.copy_buffer_to_buffer(resolved, 0, staging, ALIGNMENT as u64, 16);
            encoder.copy_buffer_to_buffer(outbox, 0, staging, 0, 4);
        })?;
        let times = |bytes: &[u8]| bytemuck::pod_read_unaligned::<[u64; 2]>(&bytes[ALIGNMENT..]);
        let [begin, end] = self.read_staging(ALIGNMENT + 16, times)?;
        let nanoseconds = end.saturating_sub(begin) as f64 * f64::from(self.link.queue.get_timestamp_period());
        Ok(if end > begin { nanoseconds * 1e-9 } else { by_host })
    }

    fn new_stopwatch(&self) -> Option<Stopwatch> {
        use wgpu::ErrorFilter::{Internal, OutOfMemory, Validation};
        let device = &self.link.device;
        let scopes = [Validation, OutOfMemory, Internal].map(|filter| device.push_error_scope(filter));
        let descriptor = wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Timestamp, count: 2 };
        let queries = device.create_query_set(&descriptor);
        let resolved = buffer(device, 16, BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC);
        let errors = scopes.into_iter().rev().filter_map(|scope| pollster::block_on(scope.pop())).count();
        (errors == 0).then_some(Stopwatch { queries, resolved })
    }

    /// Seconds for `repeats` copies of `bytes` within the device.
    pub fn time_copies(&self, bytes: usize, repeats: usize) -> Result<f64> {
        let (source, target) =
            (self.buffer(bytes, BufferUsages::COPY_SRC)?, self.buffer(bytes, BufferUsages::COPY_DST)?);
        let copy = |count: usize| {
            let start = Instant::now();
            let copies = |encoder: &mut wgpu::CommandEncoder| {
                (0..count).for_each(|_| encoder.copy_buffer_to_buffer(&source, 0, &target, 0, bytes as u64))
            };
            self.submit_with(Submission::default(), None, copies)?;
            self.wait().map(|()| start.elapsed().as_secs_f64())
        };
        // The first copy also commits the memory.
        copy(1).and_then(|_| copy(repeats))
    }
}

fn failure(cause: impl std::fmt::Display) -> Error {
    Error::Failed(format!("the device failed: {cause}"))
}
