//! An open wgpu device: submissions, readbacks and their timing.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Instant;

use wgpu::BufferUsages;

use super::adapter::{Adapter, F64_FEATURES};
use super::faults::Faults;
use super::kernel::Dispatch;
use super::params::Params;
use crate::engine::Precision;
use crate::engine::ledger::Ledger;
use crate::engine::values::Real;
use crate::error::{Error, Result};

pub struct Context {
    pub(super) device: wgpu::Device,
    pub(super) queue: wgpu::Queue,
    pub(super) faults: Faults,
    precision: Precision,
    ledger: Arc<Ledger>,
    stopwatch: Option<Stopwatch>,
    tickets: AtomicU32,
}

/// Two timestamps and their way to the host.
struct Stopwatch {
    queries: wgpu::QuerySet,
    resolved: wgpu::Buffer,
    staging: wgpu::Buffer,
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
        let mut context =
            Self { device, queue, faults, precision, ledger, stopwatch: None, tickets: AtomicU32::new(1) };
        context.stopwatch = (!timestamps.is_empty()).then(|| Stopwatch {
            queries: context.device.create_query_set(&wgpu::QuerySetDescriptor {
                label: None,
                ty: wgpu::QueryType::Timestamp,
                count: 2,
            }),
            resolved: context.buffer(16, BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC),
            staging: context.staging(16),
        });
        Ok(context)
    }

    /// The most cells a side: a texture holds one more node than that, and an f64 texel takes two.
    pub fn max_cells(&self) -> usize {
        self.device.limits().max_texture_dimension_2d as usize / (self.precision.bytes() / 4) - 1
    }

    /// The largest array in bytes. wgpu states no such limit for textures, and the one for buffers stands in.
    pub fn max_allocation(&self) -> f64 {
        self.device.limits().max_buffer_size as f64
    }

    pub fn has_timestamps(&self) -> bool {
        self.stopwatch.is_some()
    }

    /// A number that differs from the last few, and is exact in f32.
    pub(super) fn ticket(&self) -> f64 {
        f64::from(1 + self.tickets.fetch_add(1, Ordering::Relaxed) % (1 << 20))
    }

    pub(super) fn buffer(&self, bytes: usize, usage: BufferUsages) -> wgpu::Buffer {
        self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: bytes as u64,
            usage,
            mapped_at_creation: false,
        })
    }

    pub(super) fn staging(&self, bytes: usize) -> wgpu::Buffer {
        self.buffer(bytes, BufferUsages::MAP_READ | BufferUsages::COPY_DST)
    }

    /// Submits what `record` encodes, without waiting for it.
    pub(super) fn submit(&self, record: impl FnOnce(&mut wgpu::CommandEncoder)) -> Result<()> {
        self.faults.guard(|| {
            self.faults.before_submission(&self.device);
            let mut encoder = self.device.create_command_encoder(&Default::default());
            record(&mut encoder);
            self.queue.submit([encoder.finish()]);
            Ok(())
        })
    }

    /// Submits `dispatches` under `params`, followed by what `then` encodes.
    pub(super) fn run<T: Real>(
        &self,
        (uniform, params): (&wgpu::Buffer, &Params<T>),
        dispatches: &[Dispatch],
        then: impl FnOnce(&mut wgpu::CommandEncoder),
    ) -> Result<()> {
        self.faults.guard(|| {
            self.queue.write_buffer(uniform, 0, bytemuck::bytes_of(params));
            if self.ledger.with(|totals| totals.is_timing) {
                dispatches.iter().try_for_each(|dispatch| self.time(dispatch))?;
                return self.submit(then);
            }
            dispatches.iter().for_each(|dispatch| self.ledger.record(dispatch.kernel.name, dispatch.points, 0.0));
            self.submit(|encoder| {
                let mut pass = encoder.begin_compute_pass(&Default::default());
                dispatches.iter().for_each(|dispatch| dispatch.encode(&mut pass));
                drop(pass);
                then(encoder);
            })
        })
    }

    /// Runs one dispatch alone, timed by the device's clock if it has one, else by the host's.
    fn time(&self, dispatch: &Dispatch) -> Result<()> {
        self.submit(|_| {})?;
        self.wait()?;
        let start = Instant::now();
        self.submit(|encoder| {
            let timestamp_writes = self.stopwatch.as_ref().map(|stopwatch| wgpu::ComputePassTimestampWrites {
                query_set: &stopwatch.queries,
                beginning_of_pass_write_index: Some(0),
                end_of_pass_write_index: Some(1),
            });
            dispatch.encode(
                &mut encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes }),
            );
            if let Some(Stopwatch { queries, resolved, staging }) = &self.stopwatch {
                encoder.resolve_query_set(queries, 0..2, resolved, 0);
                encoder.copy_buffer_to_buffer(resolved, 0, staging, 0, 16);
            }
        })?;
        let seconds = match &self.stopwatch {
            Some(stopwatch) => {
                let [begin, end] = self.read(&stopwatch.staging, 16, bytemuck::pod_read_unaligned::<[u64; 2]>)?;
                end.saturating_sub(begin) as f64 * f64::from(self.queue.get_timestamp_period()) * 1e-9
            }
            None => self.wait().map(|()| start.elapsed().as_secs_f64())?,
        };
        self.ledger.record(dispatch.kernel.name, dispatch.points, seconds);
        Ok(())
    }

    pub(super) fn wait(&self) -> Result<()> {
        self.faults.guard(|| self.device.poll(wgpu::PollType::wait_indefinitely()).map(drop).map_err(failure))
    }

    /// Waits for the device, and hands the first `bytes` of `staging` to `consume`.
    pub(super) fn read<R>(&self, staging: &wgpu::Buffer, bytes: usize, consume: impl FnOnce(&[u8]) -> R) -> Result<R> {
        self.ledger.with(|totals| totals.readbacks += 1);
        self.faults.guard(|| {
            let (sender, receiver) = mpsc::channel();
            staging.map_async(wgpu::MapMode::Read, ..bytes as u64, move |mapped| drop(sender.send(mapped)));
            self.wait()?;
            receiver.try_recv().map_err(failure)?.map_err(failure)?;
            let result = consume(&staging.get_mapped_range(..bytes as u64).map_err(failure)?);
            staging.unmap();
            Ok(result)
        })
    }

    /// Seconds for `repeats` copies of `bytes` within the device.
    pub fn time_copies(&self, bytes: usize, repeats: usize) -> Result<f64> {
        let [source, target] = [BufferUsages::COPY_SRC, BufferUsages::COPY_DST].map(|usage| self.buffer(bytes, usage));
        let copy = |count: usize| {
            let start = Instant::now();
            self.submit(|encoder| {
                (0..count).for_each(|_| encoder.copy_buffer_to_buffer(&source, 0, &target, 0, bytes as u64))
            })?;
            self.wait().map(|()| start.elapsed().as_secs_f64())
        };
        // The first copy also commits the memory.
        copy(1).and_then(|_| copy(repeats))
    }
}

fn failure(cause: impl std::fmt::Display) -> Error {
    Error::Failed(format!("the device failed: {cause}"))
}

/// Some drivers abort work without a word, which shows as results that lack this submission's ticket.
pub(super) fn check_ticket(is_present: bool) -> Result<()> {
    if is_present { Ok(()) } else { Err(failure("it dropped work without reporting it, perhaps at a time limit")) }
}
