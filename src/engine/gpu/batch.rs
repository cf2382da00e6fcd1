//! The dispatches and readbacks that wait for the next submission. All the engines of a device share them,
//! so a stage of every species is one submission and one readback.

use std::sync::{Arc, OnceLock};

use super::context::{Context, STAMP_BYTES, TRANSFER_BYTES};
use super::pipeline::Binding;
use super::texels::{Patch, Texels};
use super::uniform::PARAMS_BYTES;
use crate::error::Result;

/// The most dispatches in a submission.
const MAX_DISPATCHES: usize = 512;
/// The room for the `geometry` of a dispatch, before its `params`. Every device can bind at multiples of 256 bytes.
pub const GEOMETRY_BYTES: usize = 256;
const UNIFORM_BYTES: usize = GEOMETRY_BYTES + PARAMS_BYTES;
/// The most work in a submission, as points × the submaps or legs that each goes through.
/// Windows resets a GPU after two seconds, and even lavapipe does this much in under half a second.
pub const MAX_WORK: usize = 1 << 24;

pub struct Dispatch {
    pub pipeline: wgpu::ComputePipeline,
    pub group: wgpu::BindGroup,
    pub workgroups: [u32; 3],
    pub arrays: Vec<Binding>,
}

/// Where the bytes of a readback will be.
pub type Delivery = Arc<OnceLock<Vec<u8>>>;

pub struct Batch {
    context: Arc<Context>,
    dispatches: Vec<Dispatch>,
    /// The uniforms of all the dispatches, and the buffer that they go to.
    uniforms: Vec<u8>,
    uniform_buffer: wgpu::Buffer,
    work: usize,
    readbacks: Vec<(Patch, Delivery)>,
}

fn encode(dispatches: &[Dispatch], pass: &mut wgpu::ComputePass) {
    for Dispatch { pipeline, group, workgroups: [across, up, deep], .. } in dispatches {
        pass.set_pipeline(pipeline);
        pass.set_bind_group(0, group, &[]);
        pass.dispatch_workgroups(*across, *up, *deep);
    }
}

impl Batch {
    pub fn new(context: Arc<Context>) -> Result<Self> {
        let usage = wgpu::BufferUsages::UNIFORM | wgpu::BufferUsages::COPY_DST;
        let uniform_buffer = context.faults.guard(|| Ok(context.buffer(MAX_DISPATCHES * UNIFORM_BYTES, usage)))?;
        let (dispatches, uniforms, readbacks) = Default::default();
        Ok(Self { context, dispatches, uniforms, uniform_buffer, work: 0, readbacks })
    }

    /// Makes room for a dispatch that does `work` and writes `output`, and returns its place in the submission.
    pub fn reserve(&mut self, work: usize, output: &Binding) -> Result<usize> {
        self.deliver_from(output)?;
        if self.dispatches.len() == MAX_DISPATCHES || self.work + work > MAX_WORK {
            self.flush()?;
        }
        self.work += work;
        Ok(self.dispatches.len())
    }

    /// Where the dispatch at `place` finds its `geometry` and its `params`.
    pub fn uniforms_at(&self, place: usize) -> [wgpu::BufferBinding<'_>; 2] {
        [(0, GEOMETRY_BYTES), (GEOMETRY_BYTES, PARAMS_BYTES)].map(|(start, bytes)| wgpu::BufferBinding {
            buffer: &self.uniform_buffer,
            offset: (place * UNIFORM_BYTES + start) as u64,
            size: wgpu::BufferSize::new(bytes as u64),
        })
    }

    pub fn push(&mut self, dispatch: Dispatch, geometry: &[u8], params: &[u8]) {
        for (start, bytes) in [(0, geometry), (GEOMETRY_BYTES, params)] {
            self.uniforms.resize(self.dispatches.len() * UNIFORM_BYTES + start, 0);
            self.uniforms.extend(bytes);
        }
        self.dispatches.push(dispatch);
    }

    /// An upload arrives at the start of the next submission, so whatever waits to use `array` must go before it.
    pub fn prepare_upload(&mut self, array: &Texels) -> Result<()> {
        let array = Binding::from(array);
        self.deliver_from(&array)?;
        if self.dispatches.iter().any(|dispatch| dispatch.arrays.contains(&array)) { self.flush() } else { Ok(()) }
    }

    /// Takes the dispatches, and sends their uniforms on their way.
    fn take(&mut self) -> Result<Vec<Dispatch>> {
        if !self.dispatches.is_empty() {
            self.context.faults.guard(|| {
                self.context.queue.write_buffer(&self.uniform_buffer, 0, &self.uniforms);
                Ok(())
            })?;
        }
        let work = std::mem::take(&mut self.work);
        self.context.ledger.with(|totals| totals.greatest_submission = totals.greatest_submission.max(work));
        Ok(std::mem::take(&mut self.dispatches))
    }

    pub fn flush(&mut self) -> Result<()> {
        let dispatches = self.take()?;
        if dispatches.is_empty() { Ok(()) } else { self.context.submit(|pass| encode(&dispatches, pass)) }
    }

    /// Runs the waiting dispatches, and returns the seconds that they took.
    pub fn time(&mut self) -> Result<f64> {
        let dispatches = self.take()?;
        self.context.time(|pass| encode(&dispatches, pass))
    }

    /// Asks for `patch` as the dispatches so far leave it.
    pub fn request(&mut self, patch: Patch) -> Result<Delivery> {
        let requested: usize = self.readbacks.iter().map(|(patch, _)| patch.padded_bytes()).sum();
        if requested + patch.padded_bytes() > TRANSFER_BYTES {
            self.deliver()?;
        }
        let delivery = Delivery::default();
        self.readbacks.push((patch, delivery.clone()));
        Ok(delivery)
    }

    /// Readbacks are copied after all the dispatches, so those of `array` must be delivered before it is written again.
    fn deliver_from(&mut self, array: &Binding) -> Result<()> {
        self.readbacks.retain(|(_, delivery)| Arc::strong_count(delivery) > 1);
        let is_awaited = self.readbacks.iter().any(|(patch, _)| Binding::from(&patch.array) == *array);
        if is_awaited { self.deliver() } else { Ok(()) }
    }

    /// Runs the waiting dispatches, and fills every delivery.
    pub fn deliver(&mut self) -> Result<()> {
        let (patches, deliveries): (Vec<_>, Vec<_>) = std::mem::take(&mut self.readbacks).into_iter().unzip();
        self.read(&patches, |mut bytes| {
            for (patch, delivery) in patches.iter().zip(deliveries) {
                delivery.get_or_init(|| bytes.split_off(..patch.padded_bytes()).unwrap_or_default().to_vec());
            }
        })
    }

    /// Runs the waiting dispatches, and hands `consume` the bytes of `patches`, one after another.
    pub fn read(&mut self, patches: &[Patch], consume: impl FnOnce(&[u8])) -> Result<()> {
        let dispatches = self.take()?;
        let copy = |encoder: &mut wgpu::CommandEncoder, staging: &wgpu::Buffer| {
            let mut offset = STAMP_BYTES;
            for patch in patches {
                patch.copy_to(encoder, staging, offset);
                offset += patch.padded_bytes();
            }
        };
        let bytes = patches.iter().map(Patch::padded_bytes).sum();
        self.context.read(bytes, |pass| encode(&dispatches, pass), copy, consume)
    }
}
