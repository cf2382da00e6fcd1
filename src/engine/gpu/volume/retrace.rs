//! Drives `shaders/volume/retrace.wgsl`.

use std::sync::Arc;

use super::kernels::{Call, Caller, Geometry, Kernel, RetraceParams, Terms};
use crate::engine::Values;
use crate::engine::gpu::batch::MAX_WORK;
use crate::engine::gpu::dispatcher::Gpu;
use crate::engine::gpu::pipeline::Binding;
use crate::engine::volume::{Retraced, Retracing, SplinedKick};
use crate::error::Result;

/// The most points on the device at a time.
const MOST_POINTS: usize = 1 << 18;
/// The most values of kicks in one dispatch, unless a single kick has more.
const MOST_IN_KICKS: usize = 1 << 20;

pub struct GpuRetracer {
    caller: Caller,
    points: Option<wgpu::Buffer>,
    kicks: Option<wgpu::Buffer>,
}

impl GpuRetracer {
    pub fn new(gpu: &Arc<Gpu>) -> Self {
        Self { caller: Caller::new(gpu), points: None, kicks: None }
    }

    /// Takes the `count` points that are in the buffer through `kicks`, each of which has so many `pairs`.
    fn through(&mut self, points: &Binding, count: usize, kicks: &[&SplinedKick], pairs: usize) -> Result<()> {
        let (precision, [x_cells, y_cells], length) =
            (self.caller.context().precision, kicks[0].cells, pairs * kicks[0].pair_length());
        let mut bytes = Vec::new();
        for kick in kicks {
            precision.encode(kick.drift, &mut bytes);
            bytes.extend_from_slice(&kick.splines.in_precision(precision).as_bytes()[..length * precision.bytes()]);
        }
        let table = self.caller.room(&mut self.kicks, bytes.len() / precision.bytes())?;
        self.caller.load(&bytes, (&table).into(), 0)?;
        self.caller.call(Call {
            kernel: Kernel::Retrace(if pairs > 1 { Terms::Maxwellian } else { Terms::None }),
            geometry: Geometry::default(),
            params: &RetraceParams { count, kicks: kicks.len(), stride: 2 + length / 2, x_cells, y_cells },
            invocations: [count, 1, 1],
            arrays: &[points, &table],
            nodes: count * kicks.len(),
        })
    }
}

impl Retracing for GpuRetracer {
    fn retrace(&mut self, kicks: &[&SplinedKick], points: &mut Retraced) -> Result<()> {
        let (Some(newest), precision) = (kicks.first(), self.caller.context().precision) else { return Ok(()) };
        let pairs = if newest.relaxes() { SplinedKick::RELAXING_PAIRS } else { 1 };
        for first in (0..points[0].len()).step_by(MOST_POINTS) {
            let count = MOST_POINTS.min(points[0].len() - first);
            let given = Values::new(precision, points.each_ref().map(|line| &line[first..][..count]).concat());
            let buffer = self.caller.room(&mut self.points, given.len())?;
            self.caller.load(given.as_bytes(), (&buffer).into(), 0)?;
            let at_once = (MAX_WORK / (count * pairs)).min(MOST_IN_KICKS / (pairs * newest.pair_length())).max(1);
            kicks.chunks(at_once).try_for_each(|kicks| self.through(&buffer, count, kicks, pairs))?;
            let mut found = Values::F64(Vec::new());
            self.caller.fetch((&buffer).into(), given.len(), &mut found)?;
            for (line, found) in points.iter_mut().zip(found.to_f64().chunks_exact(count)) {
                line[first..][..count].copy_from_slice(found);
            }
        }
        Ok(())
    }
}
