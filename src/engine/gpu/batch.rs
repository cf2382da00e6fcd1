//! The dispatches and readbacks that wait for the next submission. All the engines of a device share them,
//! so a stage of every species is one submission and one readback.

use std::sync::{Arc, OnceLock};

use super::context::{Context, STAMP_BYTES, TRANSFER_BYTES};
use super::kernel::Binding;
use super::texels::Corner;
use crate::error::Result;

/// The most dispatches in a submission.
pub const MAX_DISPATCHES: usize = 512;
/// The room of each in the buffer of parameters.
pub const PARAMS_STRIDE: usize = 768;
/// The most work in a submission, as points × the submaps or legs that each goes through.
/// Windows resets a GPU after two seconds, and even lavapipe does this much in under half of one.
pub const MAX_WORK: usize = 1 << 24;

pub struct Dispatch {
    pub pipeline: wgpu::ComputePipeline,
    pub group: wgpu::BindGroup,
    pub workgroups: [u32; 3],
    pub arrays: Vec<Binding>,
}

/// Where the bytes of a readback will be.
pub type Delivery = Arc<OnceLock<Vec<u8>>>;

#[derive(Default)]
pub struct Batch {
    dispatches: Vec<Dispatch>,
    params: Vec<u8>,
    work: usize,
    readbacks: Vec<(Corner, Delivery)>,
}

fn encode(dispatches: &[Dispatch], pass: &mut wgpu::ComputePass) {
    for Dispatch { pipeline, group, workgroups: [across, up, deep], .. } in dispatches {
        pass.set_pipeline(pipeline);
        pass.set_bind_group(0, group, &[]);
        pass.dispatch_workgroups(*across, *up, *deep);
    }
}

impl Batch {
    /// Makes room for a dispatch of so much `work`, and returns its place.
    pub fn reserve(&mut self, context: &Context, work: usize) -> Result<usize> {
        if self.dispatches.len() == MAX_DISPATCHES || self.work + work > MAX_WORK {
            self.flush(context)?;
        }
        self.work += work;
        Ok(self.dispatches.len())
    }

    pub fn push(&mut self, dispatch: Dispatch, params: &[u8]) {
        self.params.resize(self.dispatches.len() * PARAMS_STRIDE, 0);
        self.params.extend(params);
        self.dispatches.push(dispatch);
    }

    /// Whether a dispatch that waits reads or writes `array`.
    pub fn uses(&self, array: &Binding) -> bool {
        self.dispatches.iter().any(|dispatch| dispatch.arrays.contains(array))
    }

    /// Takes the dispatches, and sends their parameters on their way.
    fn take(&mut self, context: &Context) -> Result<Vec<Dispatch>> {
        if !self.dispatches.is_empty() {
            context.faults.guard(|| {
                context.queue.write_buffer(&context.uniforms, 0, &self.params);
                Ok(())
            })?;
        }
        context.ledger.with(|totals| totals.greatest_submission = totals.greatest_submission.max(self.work));
        self.work = 0;
        Ok(std::mem::take(&mut self.dispatches))
    }

    pub fn flush(&mut self, context: &Context) -> Result<()> {
        let dispatches = self.take(context)?;
        if dispatches.is_empty() { Ok(()) } else { context.submit(|pass| encode(&dispatches, pass)) }
    }

    /// Runs what waits, and returns its seconds.
    pub fn time(&mut self, context: &Context) -> Result<f64> {
        let dispatches = self.take(context)?;
        context.time(|pass| encode(&dispatches, pass))
    }

    /// Asks for `corner`, which no later dispatch may write before [`Self::deliver`].
    pub fn request(&mut self, context: &Context, corner: Corner) -> Result<Delivery> {
        if self.readbacks.iter().map(|(corner, _)| corner.bytes()).sum::<usize>() + corner.bytes() > TRANSFER_BYTES {
            self.deliver(context)?;
        }
        let delivery = Delivery::default();
        self.readbacks.push((corner, delivery.clone()));
        Ok(delivery)
    }

    /// Runs what waits, and fills every delivery.
    pub fn deliver(&mut self, context: &Context) -> Result<()> {
        let (corners, deliveries): (Vec<_>, Vec<_>) = std::mem::take(&mut self.readbacks).into_iter().unzip();
        self.read(context, &corners, |index, bytes| drop(deliveries[index].set(bytes.to_vec())))
    }

    /// Runs what waits, and hands `consume` the index and the bytes of each of `corners`.
    pub fn read(&mut self, context: &Context, corners: &[Corner], mut consume: impl FnMut(usize, &[u8])) -> Result<()> {
        let dispatches = self.take(context)?;
        let starts = || corners.iter().scan(0, |end, corner| Some(std::mem::replace(end, *end + corner.bytes())));
        let copy = |encoder: &mut wgpu::CommandEncoder, staging: &wgpu::Buffer| {
            corners.iter().zip(starts()).for_each(|(corner, start)| corner.copy(encoder, staging, STAMP_BYTES + start));
        };
        context.read(
            corners.iter().map(Corner::bytes).sum(),
            |pass| encode(&dispatches, pass),
            copy,
            |bytes| {
                starts()
                    .enumerate()
                    .for_each(|(index, start)| consume(index, &bytes[start..][..corners[index].bytes()]));
            },
        )
    }
}
