//! One engine's dispatches and transfers, in order.

use std::collections::HashMap;
use std::marker::PhantomData;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::batch::{Dispatch, MAX_WORK, PARAMS_STRIDE};
use super::context::{Context, TRANSFER_BYTES};
use super::kernel::{Binding, Kernel};
use super::params::Params;
use super::shader::Shader;
use super::texels::Texels;
use crate::engine::values::Real;
use crate::engine::{Layout, Slopes, Values, rows_of};
use crate::error::Result;
use crate::grid::{Axis, Grid};

const _: () = assert!(size_of::<Params<f64>>() <= PARAMS_STRIDE);

pub struct Stream<T> {
    pub context: Arc<Context>,
    kernels: HashMap<Shader, Arc<Kernel>>,
    /// Made once for each kernel, place in a submission and set of arrays.
    groups: HashMap<(Shader, usize, Vec<Binding>), wgpu::BindGroup>,
    /// Of the map and of the base.
    velocities: [Axis; 2],
    real: PhantomData<T>,
}

impl<T: Real> Stream<T> {
    /// Compiles `shaders` at once, so that one which a driver refuses shows before any work.
    pub fn new(context: &Arc<Context>, layout: &Layout, shaders: &[Shader]) -> Result<Self> {
        let compile = |&shader| Ok((shader, Kernel::shared(context, shader, layout, T::PRECISION)?));
        Ok(Self {
            context: context.clone(),
            kernels: shaders.par_iter().map(compile).collect::<Result<_>>()?,
            groups: HashMap::new(),
            velocities: [layout.map.v, layout.base.v],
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
        let (kernel, context) = (&self.kernels[&shader], &*self.context);
        let mut batch = context.batch();
        let place = batch.reserve(context, points * depth)?;
        let uniform = wgpu::BufferBinding {
            buffer: &context.uniforms,
            offset: (place * PARAMS_STRIDE) as u64,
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
        let dispatch = Dispatch { pipeline: kernel.pipeline.clone(), group, workgroups, arrays: arrays.to_vec() };
        batch.push(dispatch, bytemuck::bytes_of(&params.of_species(&self.velocities)));
        let seconds = if context.ledger.with(|totals| totals.is_timing) { batch.time(context)? } else { 0.0 };
        context.ledger.record(shader.name(), if shader == Shader::Pullback { points * depth } else { points }, seconds);
        Ok(())
    }

    /// A bind group keeps its arrays alive.
    pub fn forget_bindings(&mut self) {
        self.groups.clear();
    }

    /// Runs what waits, and waits for it.
    pub fn finish(&self) -> Result<()> {
        self.context.batch().flush(&self.context)?;
        self.context.wait()
    }

    /// Writes whole rows of a layer, from `first_row` on.
    pub fn upload(&mut self, texels: &[[T; 4]], into: &Texels<T>, layer: usize, first_row: usize) -> Result<()> {
        self.upload_corner(texels, into.size()[0], into, layer, [0, first_row])
    }

    /// The same for `width` texels of each row, from the column `left` on.
    pub fn upload_corner(
        &mut self,
        texels: &[[T; 4]],
        width: usize,
        into: &Texels<T>,
        layer: usize,
        [left, first_row]: [usize; 2],
    ) -> Result<()> {
        let context = &*self.context;
        let mut batch = context.batch();
        // An upload arrives at the start of the next submission, so whatever waits to use the array must go before it.
        if batch.uses(&into.into()) {
            batch.flush(context)?;
        }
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
                    into.at(layer, [left, first_row + piece * rows_each]),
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
        let rows_each = TRANSFER_BYTES / from.corner(layer, [0, 0], [width, 1]).bytes();
        for first in (0..height).step_by(rows_each) {
            let corner = [from.corner(layer, [0, first], [width, rows_each.min(height - first)])];
            self.context.batch().read(&self.context, &corner, |_, bytes| {
                (first..).zip(corner[0].rows(bytes)).for_each(|(row, texels)| consume(row, &texels));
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
