//! One engine's dispatches and transfers, in order. Dispatches wait here, and go in one submission.

use std::collections::HashMap;
use std::marker::PhantomData;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::context::{Context, STAMP_BYTES, TRANSFER_BYTES};
use super::kernel::{Binding, Kernel};
use super::params::Params;
use super::shader::Shader;
use super::texels::Texels;
use crate::engine::values::Real;
use crate::engine::{Layout, Slopes, Values, rows_of};
use crate::error::Result;
use crate::grid::Grid;

/// The most dispatches in a submission.
const MAX_DISPATCHES: usize = 16;
/// The most work in a submission, as points × the submaps or legs that each goes through.
/// Windows resets a GPU after two seconds, and even lavapipe does this much in under half of one.
const MAX_WORK: usize = 1 << 24;

pub struct Stream<T> {
    pub context: Arc<Context>,
    kernels: HashMap<Shader, Kernel>,
    /// Made once for each kernel, place in a submission and set of arrays.
    groups: HashMap<(Shader, usize, Vec<Binding>), wgpu::BindGroup>,
    uniforms: wgpu::Buffer,
    waiting: Vec<Dispatch>,
    params: Vec<u8>,
    work: usize,
    real: PhantomData<T>,
}

struct Dispatch {
    pipeline: wgpu::ComputePipeline,
    group: wgpu::BindGroup,
    workgroups: [u32; 3],
}

fn encode(dispatches: &[Dispatch], pass: &mut wgpu::ComputePass) {
    for Dispatch { pipeline, group, workgroups: [across, up, deep] } in dispatches {
        pass.set_pipeline(pipeline);
        pass.set_bind_group(0, group, &[]);
        pass.dispatch_workgroups(*across, *up, *deep);
    }
}

impl<T: Real> Stream<T> {
    const PARAMS_STRIDE: usize = size_of::<Params<T>>().next_multiple_of(256);

    /// Compiles `shaders` at once, so that one which a driver refuses shows before any work.
    pub fn new(context: &Arc<Context>, layout: &Layout, shaders: &[Shader]) -> Result<Self> {
        let compile = |&shader| Ok((shader, Kernel::new(context, shader, layout, T::PRECISION)?));
        Ok(Self {
            context: context.clone(),
            kernels: shaders.par_iter().map(compile).collect::<Result<_>>()?,
            groups: HashMap::new(),
            uniforms: context.buffer(
                MAX_DISPATCHES * Self::PARAMS_STRIDE,
                wgpu::BufferUsages::UNIFORM | wgpu::BufferUsages::COPY_DST,
            ),
            waiting: Vec::new(),
            params: Vec::new(),
            work: 0,
            real: PhantomData,
        })
    }

    /// Runs `shader` over the columns and rows that `params` gives. An invocation takes `rows_each` rows, and each
    /// point goes through `depth` submaps or legs. `arrays` are the bindings from 1 on.
    pub fn over_rows(
        &mut self,
        shader: Shader,
        params: Params<T>,
        arrays: &[Binding],
        rows_each: usize,
        depth: usize,
    ) -> Result<()> {
        let columns = params.columns as usize;
        let rows = params.first_row as usize..params.end_row as usize;
        let most = (MAX_WORK / (columns * depth * rows_each)).max(1) * rows_each;
        let layers = (params.planes as usize).div_ceil(4).max(1);
        for first in rows.clone().step_by(most) {
            let part = first..rows.end.min(first + most);
            let invocations = [columns, part.len().div_ceil(rows_each), layers];
            self.dispatch(shader, params.within(&part), arrays, invocations, [columns * part.len(), depth])?;
        }
        Ok(())
    }

    pub fn dispatch(
        &mut self,
        shader: Shader,
        params: Params<T>,
        arrays: &[Binding],
        invocations: [usize; 3],
        [points, depth]: [usize; 2],
    ) -> Result<()> {
        if self.waiting.len() == MAX_DISPATCHES || self.work + points * depth > MAX_WORK {
            self.flush()?;
        }
        let kernel = &self.kernels[&shader];
        let place = self.waiting.len();
        let context = &self.context;
        let uniform = wgpu::BufferBinding {
            buffer: &self.uniforms,
            offset: (place * Self::PARAMS_STRIDE) as u64,
            size: wgpu::BufferSize::new(size_of::<Params<T>>() as u64),
        };
        let group = context.faults.guard(|| {
            Ok(self
                .groups
                .entry((shader, place, arrays.to_vec()))
                .or_insert_with(|| kernel.bind(context, uniform, arrays))
                .clone())
        })?;
        let workgroups = [0, 1, 2].map(|axis| (invocations[axis] as u32).div_ceil(kernel.workgroup[axis]));
        self.waiting.push(Dispatch { pipeline: kernel.pipeline.clone(), group, workgroups });
        self.params.resize(place * Self::PARAMS_STRIDE, 0);
        self.params.extend(bytemuck::bytes_of(&params));
        self.work += points * depth;
        let mut seconds = 0.0;
        if self.context.ledger.with(|totals| totals.is_timing) {
            let waiting = self.take_waiting()?;
            seconds = self.context.time(|pass| encode(&waiting, pass))?;
        }
        self.context.ledger.record(
            shader.name(),
            if shader == Shader::Pullback { points * depth } else { points },
            seconds,
        );
        Ok(())
    }

    /// Empties the queue, and sends its parameters on their way.
    fn take_waiting(&mut self) -> Result<Vec<Dispatch>> {
        if !self.waiting.is_empty() {
            self.context.faults.guard(|| {
                self.context.queue.write_buffer(&self.uniforms, 0, &self.params);
                Ok(())
            })?;
        }
        self.context.ledger.with(|totals| totals.greatest_submission = totals.greatest_submission.max(self.work));
        self.work = 0;
        Ok(std::mem::take(&mut self.waiting))
    }

    pub fn flush(&mut self) -> Result<()> {
        let waiting = self.take_waiting()?;
        if waiting.is_empty() {
            return Ok(());
        }
        self.context.submit(|encoder| encode(&waiting, &mut encoder.begin_compute_pass(&Default::default())))
    }

    /// Writes whole rows of a layer, from `first_row` on.
    pub fn upload(&mut self, texels: &[[T; 4]], into: &Texels<T>, layer: usize, first_row: usize) -> Result<()> {
        // An upload arrives at the start of the next submission, so what is waiting must go before it.
        self.flush()?;
        let (context, [width, _]) = (&self.context, into.size());
        let rows_each = (TRANSFER_BYTES / (width * Texels::<T>::BYTES)).max(1);
        let layout = wgpu::TexelCopyBufferLayout {
            offset: 0,
            bytes_per_row: Some((width * Texels::<T>::BYTES) as u32),
            rows_per_image: None,
        };
        context.faults.guard(|| {
            for (piece, texels) in texels.chunks(rows_each * width).enumerate() {
                if piece > 0 {
                    context.submit(|_| {}).and_then(|()| context.wait())?;
                }
                let extent = Texels::<T>::extent(width, texels.len() / width);
                context.queue.write_texture(
                    into.at(layer, first_row + piece * rows_each),
                    bytemuck::cast_slice(texels),
                    layout,
                    extent,
                );
            }
            Ok(())
        })
    }

    /// Writes nodal values, with plane k in component k % 4 of layer k / 4.
    pub fn upload_values(&mut self, values: &Values, into: &Texels<T>) -> Result<()> {
        let ([width, height], values) = (into.size(), T::view(values));
        let planes = values.len() / (width * height);
        for layer in 0..planes.div_ceil(4) {
            let mut texels = vec![[T::default(); 4]; width * height];
            for (line, values) in values.chunks_exact(width).enumerate().filter(|(line, _)| line % planes / 4 == layer)
            {
                texels[line / planes * width..]
                    .iter_mut()
                    .zip(values)
                    .for_each(|(texel, &value)| texel[line % planes % 4] = value);
            }
            self.upload(&texels, into, layer, 0)?;
        }
        Ok(())
    }

    /// Hands `consume` each row of the corner `[width, height]` of a layer.
    pub fn download(
        &mut self,
        from: &Texels<T>,
        layer: usize,
        [width, height]: [usize; 2],
        mut consume: impl FnMut(usize, &[[T; 4]]),
    ) -> Result<()> {
        let row_bytes = (width * Texels::<T>::BYTES).next_multiple_of(wgpu::COPY_BYTES_PER_ROW_ALIGNMENT as usize);
        let layout = wgpu::TexelCopyBufferLayout {
            offset: STAMP_BYTES as u64,
            bytes_per_row: Some(row_bytes as u32),
            rows_per_image: None,
        };
        for first in (0..height).step_by(TRANSFER_BYTES / row_bytes) {
            let rows = (height - first).min(TRANSFER_BYTES / row_bytes);
            let waiting = self.take_waiting()?;
            let copy = |encoder: &mut wgpu::CommandEncoder, buffer: &wgpu::Buffer| {
                encode(&waiting, &mut encoder.begin_compute_pass(&Default::default()));
                let target = wgpu::TexelCopyBufferInfo { buffer, layout };
                encoder.copy_texture_to_buffer(from.at(layer, first), target, Texels::<T>::extent(width, rows));
            };
            self.context.read(rows * row_bytes, copy, |bytes| {
                for (row, bytes) in (first..).zip(bytes.chunks_exact(row_bytes)) {
                    consume(row, bytemuck::cast_slice(&bytes[..width * Texels::<T>::BYTES]));
                }
            })?;
        }
        Ok(())
    }

    /// Fills the slot `slot` of `into` from `planes` planes of nodal values on `grid`.
    pub fn differentiate(
        &mut self,
        from: &Texels<T>,
        (grid, planes, rows): (&Grid, usize, Range<usize>),
        slopes: Slopes,
        into: &Texels<T>,
        slot: usize,
    ) -> Result<()> {
        let shader = if planes == 1 { Shader::DifferentiateBase } else { Shader::Differentiate };
        let params = Params {
            first_layer: (slot * planes) as i32,
            planes: planes as i32,
            variant: slopes as i32,
            ..Params::on(grid).within(&rows_of(grid, rows))
        };
        self.over_rows(shader, params, &[into.into(), from.into()], 4, planes)
    }
}
