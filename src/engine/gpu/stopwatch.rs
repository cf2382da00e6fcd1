//! Times work on the device, for the benchmark. Nothing else may use the mailboxes meanwhile.

use std::time::Instant;

use wgpu::BufferUsages;

use super::batch::{ALIGNMENT, Submission};
use super::link::Link;
use super::mailboxes::Mailboxes;
use crate::engine::ledger::Ledger;
use crate::error::Result;

/// The device's own clock.
pub struct Stopwatch {
    queries: wgpu::QuerySet,
    resolved: wgpu::Buffer,
}

impl Stopwatch {
    /// `None` if the driver cannot make a set of queries.
    pub fn new(link: &Link) -> Option<Self> {
        use wgpu::ErrorFilter::{Internal, OutOfMemory, Validation};
        let scopes = [Validation, OutOfMemory, Internal].map(|filter| link.device.push_error_scope(filter));
        let descriptor = wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Timestamp, count: 2 };
        let queries = link.device.create_query_set(&descriptor);
        let resolved = link.buffer(16, BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC);
        let errors = scopes.into_iter().rev().filter_map(|scope| pollster::block_on(scope.pop())).count();
        (errors == 0).then_some(Self { queries, resolved })
    }

    /// The seconds of the last pass that it timed, unless the device gives none.
    fn read(&self, mailboxes: &Mailboxes, ledger: &Ledger) -> Result<Option<f64>> {
        // Metal gives zeros for timestamps that are resolved in the submission that wrote them.
        let resolve = |encoder: &mut wgpu::CommandEncoder| {
            encoder.resolve_query_set(&self.queries, 0..2, &self.resolved, 0);
            encoder.copy_buffer_to_buffer(&self.resolved, 0, &mailboxes.staging, ALIGNMENT as u64, 16);
            mailboxes.stage(encoder, ALIGNMENT);
        };
        let number = mailboxes.submit(Submission::default(), None, resolve, ledger)?;
        let times = |bytes: &[u8]| bytemuck::pod_read_unaligned::<[u64; 2]>(&bytes[ALIGNMENT..]);
        let [begin, end] = mailboxes.read(number, ALIGNMENT + 16, times)?;
        let period = 1e-9 * f64::from(mailboxes.link.queue.get_timestamp_period());
        Ok((end > begin).then(|| (end - begin) as f64 * period))
    }
}

/// The seconds that the dispatches of `submission` take: by the host's clock, less those of an empty submission, and
/// by the `stopwatch`.
pub fn time(
    mailboxes: &Mailboxes,
    submission: Submission,
    stopwatch: Option<&Stopwatch>,
    ledger: &Ledger,
) -> Result<(f64, Option<f64>)> {
    let timestamp_writes = stopwatch.map(|stopwatch| wgpu::ComputePassTimestampWrites {
        query_set: &stopwatch.queries,
        beginning_of_pass_write_index: Some(0),
        end_of_pass_write_index: Some(1),
    });
    let empty = by_host(mailboxes, || mailboxes.submit(Submission::default(), None, |_| {}, ledger))?;
    let full = by_host(mailboxes, || mailboxes.submit(submission, timestamp_writes, |_| {}, ledger))?;
    Ok(((full - empty).max(0.0), stopwatch.map_or(Ok(None), |stopwatch| stopwatch.read(mailboxes, ledger))?))
}

/// The seconds from the call of `submit` until the device has finished.
pub fn by_host(Mailboxes { link, faults, .. }: &Mailboxes, submit: impl FnOnce() -> Result<u32>) -> Result<f64> {
    link.wait(faults)?;
    let start = Instant::now();
    submit().and_then(|_| link.wait(faults)).map(|()| start.elapsed().as_secs_f64())
}
