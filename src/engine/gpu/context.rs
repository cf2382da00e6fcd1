//! An open wgpu device: submissions, and readbacks that vouch for them.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, OnceLock, mpsc};
use std::time::Instant;

use wgpu::BufferUsages;

use super::adapter::{Adapter, AdapterKind, Dialect, F64_FEATURES};
use super::faults::Faults;
use crate::engine::Precision;
use crate::engine::ledger::Ledger;
use crate::error::{Error, Result};

/// Transfers go in pieces of at most this size, since a staging buffer that fails loses the device.
pub const TRANSFER_BYTES: usize = 4 << 20;
/// A readback starts with the device's count of submissions, in this much room.
pub const STAMP_BYTES: usize = 512;

pub struct Context {
    pub(super) device: wgpu::Device,
    pub(super) queue: wgpu::Queue,
    pub(super) faults: Faults,
    pub(super) ledger: Arc<Ledger>,
    pub kind: AdapterKind,
    pub(super) dialect: Dialect,
    pub(super) precision: Precision,
    /// The driver, and how the shaders are written for it.
    pub driver: String,
    staging: wgpu::Buffer,
    stamp: Stamp,
    /// Made when a kernel is first timed, since some drivers cannot make a set of queries.
    stopwatch: OnceLock<Option<Stopwatch>>,
}

/// `shaders/stamp.wgsl`, and the host's count of submissions.
struct Stamp {
    pipeline: wgpu::ComputePipeline,
    group: wgpu::BindGroup,
    counter: wgpu::Buffer,
    submitted: AtomicU32,
}

struct Stopwatch {
    queries: wgpu::QuerySet,
    resolved: wgpu::Buffer,
}

fn buffer(device: &wgpu::Device, bytes: usize, usage: BufferUsages) -> wgpu::Buffer {
    device.create_buffer(&wgpu::BufferDescriptor { label: None, size: bytes as u64, usage, mapped_at_creation: false })
}

impl Stamp {
    fn new(device: &wgpu::Device) -> Self {
        let module = device.create_shader_module(wgpu::include_wgsl!("../../../shaders/stamp.wgsl"));
        let pipeline = compute_pipeline(device, "stamp", &module);
        let counter = buffer(device, 8, BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST);
        let entries = [wgpu::BindGroupEntry { binding: 0, resource: counter.as_entire_binding() }];
        let layout = pipeline.get_bind_group_layout(0);
        let group =
            device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout: &layout, entries: &entries });
        Self { pipeline, group, counter, submitted: AtomicU32::new(0) }
    }
}

pub fn compute_pipeline(device: &wgpu::Device, name: &str, module: &wgpu::ShaderModule) -> wgpu::ComputePipeline {
    device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label: Some(name),
        layout: None,
        module,
        entry_point: None,
        compilation_options: Default::default(),
        cache: None,
    })
}

impl Context {
    pub fn open(adapter: &Adapter, precision: Precision, ledger: Arc<Ledger>) -> Result<Self> {
        let timestamps = adapter.handle.features() & wgpu::Features::TIMESTAMP_QUERY;
        let descriptor = wgpu::DeviceDescriptor {
            required_features: if precision == Precision::F64 { timestamps | F64_FEATURES } else { timestamps },
            required_limits: adapter.handle.limits(),
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.handle.request_device(&descriptor)).map_err(|cause| {
            Error::Failed(format!("cannot open {}: {cause}; --device cpu needs no driver", adapter.name))
        })?;
        let faults = Faults::watch(&device);
        let readable = BufferUsages::MAP_READ | BufferUsages::COPY_DST;
        let staging = faults.guard(|| Ok(buffer(&device, STAMP_BYTES + TRANSFER_BYTES, readable)))?;
        let stamp = faults.guard(|| Ok(Stamp::new(&device)))?;
        let (kind, dialect, stopwatch) = (adapter.kind, adapter.dialect, OnceLock::new());
        let shaders = if dialect == Dialect::Portable { "portable" } else { "lavapipe's" };
        let driver = format!("{}, with {shaders} shaders", adapter.driver);
        Ok(Self { device, queue, faults, ledger, kind, dialect, precision, driver, staging, stamp, stopwatch })
    }

    /// The most cells a side: a texture holds one more node than that, and an f64 texel takes two.
    pub fn max_cells(&self) -> usize {
        self.device.limits().max_texture_dimension_2d as usize / self.precision.words() - 1
    }

    /// The largest array in bytes. wgpu states no such limit for textures, and the one for buffers stands in.
    pub fn max_allocation(&self) -> f64 {
        self.device.limits().max_buffer_size as f64
    }

    /// Whether the device gives `bytes` at once. wgpu cannot be asked, so they are taken and given back.
    pub fn has_room(&self, bytes: f64) -> bool {
        const PIECE: usize = 64 << 20;
        let scope = self.device.push_error_scope(wgpu::ErrorFilter::OutOfMemory);
        let pieces: Vec<_> =
            (0..(bytes as usize).div_ceil(PIECE)).map(|_| self.buffer(PIECE, BufferUsages::STORAGE)).collect();
        let has_room = pollster::block_on(scope.pop()).is_none();
        drop(pieces);
        let is_allowed = self.faults.planned("room").is_none_or(|mebibytes| bytes < (mebibytes << 20) as f64);
        has_room && self.wait().is_ok() && is_allowed
    }

    pub fn has_timestamps(&self) -> bool {
        self.stopwatch.get().is_some_and(Option::is_some)
    }

    pub(super) fn buffer(&self, bytes: usize, usage: BufferUsages) -> wgpu::Buffer {
        buffer(&self.device, bytes, usage)
    }

    /// Submits the uploads so far and `work`, without waiting for them.
    pub(super) fn submit(&self, work: impl FnOnce(&mut wgpu::ComputePass)) -> Result<()> {
        self.submit_with(None, work, |_| {})
    }

    /// Submits a compute pass that ends with the stamp, and then copies, of which the last is the stamp's count.
    fn submit_with(
        &self,
        timestamp_writes: Option<wgpu::ComputePassTimestampWrites>,
        work: impl FnOnce(&mut wgpu::ComputePass),
        copy: impl FnOnce(&mut wgpu::CommandEncoder),
    ) -> Result<()> {
        self.ledger.with(|totals| totals.submissions += 1);
        self.faults.guard(|| {
            let number = self.stamp.submitted.fetch_add(1, Ordering::Relaxed).wrapping_add(1);
            if self.faults.planned("upload").is_none_or(|lost| lost != number as usize) {
                self.queue.write_buffer(&self.stamp.counter, 4, &number.to_le_bytes());
            }
            let mut encoder = self.device.create_command_encoder(&Default::default());
            let mut pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes });
            work(&mut pass);
            pass.set_pipeline(&self.stamp.pipeline);
            pass.set_bind_group(0, &self.stamp.group, &[]);
            pass.dispatch_workgroups(1, 1, 1);
            drop(pass);
            copy(&mut encoder);
            encoder.copy_buffer_to_buffer(&self.stamp.counter, 0, &self.staging, 0, 4);
            if self.faults.before_submission(&self.device) {
                self.queue.submit([encoder.finish()]);
            }
            Ok(())
        })
    }

    pub(super) fn wait(&self) -> Result<()> {
        self.faults.guard(|| self.device.poll(wgpu::PollType::wait_indefinitely()).map(drop).map_err(failure))
    }

    /// Submits `work` and then `copy`, which puts `bytes` into the buffer that it is given, after [`STAMP_BYTES`].
    /// Hands those to `consume`, if every submission so far has run to its end.
    pub(super) fn read<R>(
        &self,
        bytes: usize,
        work: impl FnOnce(&mut wgpu::ComputePass),
        copy: impl FnOnce(&mut wgpu::CommandEncoder, &wgpu::Buffer),
        consume: impl FnOnce(&[u8]) -> R,
    ) -> Result<R> {
        self.ledger.with(|totals| totals.readbacks += 1);
        self.submit_with(None, work, |encoder| copy(encoder, &self.staging))?;
        self.faults.guard(|| {
            let (sender, receiver) = mpsc::channel();
            let end = (STAMP_BYTES + bytes) as u64;
            self.staging.map_async(wgpu::MapMode::Read, ..end, move |mapped| drop(sender.send(mapped)));
            self.wait()?;
            receiver.try_recv().map_err(failure)?.map_err(failure)?;
            let view = self.staging.get_mapped_range(..end).map_err(failure)?;
            let is_vouched = view[..4] == self.stamp.submitted.load(Ordering::Relaxed).to_le_bytes();
            let result = is_vouched.then(|| consume(&view[STAMP_BYTES..]));
            drop(view);
            self.staging.unmap();
            result.ok_or_else(|| failure("it dropped work without reporting it, perhaps at a time limit"))
        })
    }

    /// Seconds for what `encode` dispatches: by the device's clock if that gives a time, else by the host's.
    pub(super) fn time(&self, encode: impl FnOnce(&mut wgpu::ComputePass)) -> Result<f64> {
        let stopwatch = self.stopwatch.get_or_init(|| self.new_stopwatch()).as_ref();
        self.submit(|_| {}).and_then(|()| self.wait())?;
        let start = Instant::now();
        let timestamp_writes = stopwatch.map(|stopwatch| wgpu::ComputePassTimestampWrites {
            query_set: &stopwatch.queries,
            beginning_of_pass_write_index: Some(0),
            end_of_pass_write_index: Some(1),
        });
        self.submit_with(timestamp_writes, encode, |_| {})?;
        let by_host = self.wait().map(|()| start.elapsed().as_secs_f64())?;
        let Some(Stopwatch { queries, resolved }) = stopwatch else { return Ok(by_host) };
        // Metal gives zeros for timestamps that are resolved in the submission that wrote them.
        let resolve = |encoder: &mut wgpu::CommandEncoder, staging: &wgpu::Buffer| {
            encoder.resolve_query_set(queries, 0..2, resolved, 0);
            encoder.copy_buffer_to_buffer(resolved, 0, staging, STAMP_BYTES as u64, 16);
        };
        let [begin, end] = self.read(16, |_| {}, resolve, bytemuck::pod_read_unaligned::<[u64; 2]>)?;
        let nanoseconds = end.saturating_sub(begin) as f64 * f64::from(self.queue.get_timestamp_period());
        Ok(if end > begin { nanoseconds * 1e-9 } else { by_host })
    }

    fn new_stopwatch(&self) -> Option<Stopwatch> {
        use wgpu::ErrorFilter::{Internal, OutOfMemory, Validation};
        let scopes = [Validation, OutOfMemory, Internal].map(|filter| self.device.push_error_scope(filter));
        let descriptor = wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Timestamp, count: 2 };
        let queries = self.device.create_query_set(&descriptor);
        let errors = scopes.into_iter().rev().filter_map(|scope| pollster::block_on(scope.pop())).count();
        let usage = BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC;
        (errors == 0).then(|| Stopwatch { queries, resolved: self.buffer(16, usage) })
    }

    /// Seconds for `repeats` copies of `bytes` within the device.
    pub fn time_copies(&self, bytes: usize, repeats: usize) -> Result<f64> {
        let [source, target] = [BufferUsages::COPY_SRC, BufferUsages::COPY_DST].map(|usage| self.buffer(bytes, usage));
        let copy = |count: usize| {
            let start = Instant::now();
            let copies = |encoder: &mut wgpu::CommandEncoder| {
                (0..count).for_each(|_| encoder.copy_buffer_to_buffer(&source, 0, &target, 0, bytes as u64))
            };
            self.submit_with(None, |_| {}, copies)?;
            self.wait().map(|()| start.elapsed().as_secs_f64())
        };
        // The first copy also commits the memory.
        copy(1).and_then(|_| copy(repeats))
    }
}

fn failure(cause: impl std::fmt::Display) -> Error {
    Error::Failed(format!("the device failed: {cause}"))
}
