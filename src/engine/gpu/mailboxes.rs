//! The buffers through which everything passes between the host and the device, and the stamp that vouches for it.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, mpsc};

use wgpu::BufferUsages;

use super::batch::{Dispatch, MAILBOX_BYTES, Submission};
use super::faults::{Faults, failure};
use super::link::Link;
use super::pipeline::Pipeline;
use crate::engine::ledger::Ledger;
use crate::error::Result;

pub struct Mailboxes {
    pub link: Arc<Link>,
    /// A fault here is a fault of every run that uses them.
    pub faults: Faults,
    /// The uniforms of a submission's dispatches, and the values that the host sends them.
    pub inbox: wgpu::Buffer,
    /// The values that dispatches give back, until they are read.
    pub outbox: wgpu::Buffer,
    /// The copy of `outbox` that the host can read.
    pub staging: wgpu::Buffer,
    /// `shaders/stamp.wgsl`, and the host's count of submissions.
    stamp: (Arc<Pipeline>, wgpu::BindGroup),
    submitted: AtomicU32,
}

impl Mailboxes {
    pub fn new(link: Arc<Link>) -> Result<Self> {
        let faults = Faults::new(link.loss.clone());
        let mailbox = |usage| faults.guard(|| Ok(link.buffer(MAILBOX_BYTES, usage)));
        let inbox = mailbox(BufferUsages::UNIFORM | BufferUsages::STORAGE | BufferUsages::COPY_DST)?;
        let outbox = mailbox(BufferUsages::STORAGE | BufferUsages::COPY_SRC)?;
        let staging = mailbox(BufferUsages::MAP_READ | BufferUsages::COPY_DST)?;
        let source = include_str!("../../../shaders/stamp.wgsl");
        let stamp = link.pipeline("stamp", source, &faults)?;
        let group = faults.guard(|| Ok(stamp.bind(&link.device, [&inbox, &outbox], &[])))?;
        Ok(Self { link, faults, inbox, outbox, staging, stamp: (stamp, group), submitted: AtomicU32::new(0) })
    }

    /// Submits a compute pass that ends with the stamp, and then copies. Returns the submission's number.
    /// Only one thread may do so at a time.
    pub fn submit(
        &self,
        Submission { dispatches, mut inbox, work }: Submission,
        timestamp_writes: Option<wgpu::ComputePassTimestampWrites>,
        copy: impl FnOnce(&mut wgpu::CommandEncoder),
        ledger: &Ledger,
    ) -> Result<u32> {
        let Link { device, queue, .. } = &*self.link;
        ledger.submitted(work);
        self.faults.guard(|| {
            let number = self.submitted.fetch_add(1, Ordering::Relaxed).wrapping_add(1);
            if self.faults.planned("upload").is_none_or(|lost| lost != number as usize) {
                inbox[..4].copy_from_slice(&number.to_le_bytes());
            }
            queue.write_buffer(&self.inbox, 0, &inbox);
            let mut encoder = device.create_command_encoder(&Default::default());
            let mut pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes });
            for (Dispatch { pipeline, group, workgroups, .. }, place) in &dispatches {
                pipeline.encode(&mut pass, group, *place, *workgroups);
            }
            let (stamp, group) = &self.stamp;
            stamp.encode(&mut pass, group, 0, [1; 3]);
            drop(pass);
            copy(&mut encoder);
            if self.faults.before_submission(device) {
                queue.submit([encoder.finish()]);
            }
            Ok(number)
        })
    }

    /// Copies the first `bytes` of the outbox to where the host can read them.
    pub fn stage(&self, encoder: &mut wgpu::CommandEncoder, bytes: usize) {
        encoder.copy_buffer_to_buffer(&self.outbox, 0, &self.staging, 0, bytes as u64);
    }

    /// Hands `consume` the `bytes` that the submission `number` staged, if it and all before it have run to their end.
    pub fn read<R>(&self, number: u32, bytes: usize, consume: impl FnOnce(&[u8]) -> R) -> Result<R> {
        let (staging, end) = (&self.staging, bytes as u64);
        let outcome = self.faults.guard(|| {
            let (sender, receiver) = mpsc::channel();
            staging.map_async(wgpu::MapMode::Read, ..end, move |mapped| drop(sender.send(mapped)));
            self.link.wait(&self.faults)?;
            // Another run's thread may be the one that makes the call.
            receiver.recv().map_err(failure)?.map_err(failure)?;
            let view = staging.get_mapped_range(..end).map_err(failure)?;
            let result = (view[..4] == number.to_le_bytes()).then(|| consume(&view));
            drop(view);
            staging.unmap();
            result.ok_or_else(|| failure("it dropped work without reporting it, perhaps at a time limit"))
        });
        outcome.inspect_err(|error| self.faults.record(error))
    }
}
