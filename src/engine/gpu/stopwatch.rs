//! Times work on the device, for the benchmark. The run must have its channel to itself.

use std::time::Instant;

use wgpu::BufferUsages;

use super::adapter::AdapterKind;
use super::batch::Submission;
use super::context::Context;
use super::mailboxes::ALIGNMENT;
use crate::error::Result;

pub struct Stopwatch {
    queries: wgpu::QuerySet,
    resolved: wgpu::Buffer,
}

impl Context {
    pub fn has_timestamps(&self) -> bool {
        self.kind != AdapterKind::Software && self.stopwatch.get().is_some_and(Option::is_some)
    }

    /// Seconds for the dispatches of `submission`: by the device's clock if that gives a time, else by the host's.
    pub(super) fn time(&self, submission: Submission) -> Result<f64> {
        let stopwatch = self.stopwatch.get_or_init(|| self.new_stopwatch()).as_ref();
        let timestamp_writes = stopwatch.map(|stopwatch| wgpu::ComputePassTimestampWrites {
            query_set: &stopwatch.queries,
            beginning_of_pass_write_index: Some(0),
            end_of_pass_write_index: Some(1),
        });
        let idle = self.time_by_host(Submission::default(), None, |_| {})?;
        let by_host = (self.time_by_host(submission, timestamp_writes, |_| {})? - idle).max(0.0);
        let Some(Stopwatch { queries, resolved }) = stopwatch else { return Ok(by_host) };
        // Metal gives zeros for timestamps that are resolved in the submission that wrote them.
        let mailboxes = &self.seat.0.mailboxes;
        let resolve = |encoder: &mut wgpu::CommandEncoder| {
            encoder.resolve_query_set(queries, 0..2, resolved, 0);
            encoder.copy_buffer_to_buffer(resolved, 0, &mailboxes.staging, ALIGNMENT as u64, 16);
            mailboxes.stage(encoder, ALIGNMENT);
        };
        let number = mailboxes.submit(Submission::default(), None, resolve, &self.ledger)?;
        let times = |bytes: &[u8]| bytemuck::pod_read_unaligned::<[u64; 2]>(&bytes[ALIGNMENT..]);
        let [begin, end] = mailboxes.read(number, ALIGNMENT + 16, times)?;
        let nanoseconds = end.saturating_sub(begin) as f64 * f64::from(self.link.queue.get_timestamp_period());
        // Lavapipe can take the first timestamp after the work. It is the host anyway, so the host's clock serves.
        Ok(if end > begin && self.kind != AdapterKind::Software { nanoseconds * 1e-9 } else { by_host })
    }

    fn time_by_host(
        &self,
        submission: Submission,
        timestamp_writes: Option<wgpu::ComputePassTimestampWrites>,
        copy: impl FnOnce(&mut wgpu::CommandEncoder),
    ) -> Result<f64> {
        self.link.wait(&self.faults)?;
        let start = Instant::now();
        self.seat.0.mailboxes.submit(submission, timestamp_writes, copy, &self.ledger)?;
        self.link.wait(&self.faults).map(|()| start.elapsed().as_secs_f64())
    }

    fn new_stopwatch(&self) -> Option<Stopwatch> {
        use wgpu::ErrorFilter::{Internal, OutOfMemory, Validation};
        let device = &self.link.device;
        let scopes = [Validation, OutOfMemory, Internal].map(|filter| device.push_error_scope(filter));
        let descriptor = wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Timestamp, count: 2 };
        let queries = device.create_query_set(&descriptor);
        let resolved = self.link.buffer(16, BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC);
        let errors = scopes.into_iter().rev().filter_map(|scope| pollster::block_on(scope.pop())).count();
        (errors == 0).then_some(Stopwatch { queries, resolved })
    }

    /// Seconds for `repeats` copies of `bytes` within the device.
    pub fn time_copies(&self, bytes: usize, repeats: usize) -> Result<f64> {
        let (source, target) =
            (self.buffer(bytes, BufferUsages::COPY_SRC)?, self.buffer(bytes, BufferUsages::COPY_DST)?);
        let copy = |count: usize| {
            let copies = |encoder: &mut wgpu::CommandEncoder| {
                (0..count).for_each(|_| encoder.copy_buffer_to_buffer(&source, 0, &target, 0, bytes as u64))
            };
            self.time_by_host(Submission::default(), None, copies)
        };
        // The first copy also commits the memory.
        copy(1).and_then(|_| copy(repeats))
    }
}
