//! The WGSL engine. This module is the only one that knows wgpu.

mod adapter;
mod context;
mod faults;
mod kernel;
mod params;
mod pullback;
mod shader;
mod texels;

use std::sync::Arc;

pub use adapter::{Adapter, AdapterKind, adapters};
pub use context::Context;
use kernel::Kernel;
use params::Params;
pub use pullback::Pullback;
use shader::{DIFFERENTIATED_ROWS, MARCH_ROWS, Shader};
use texels::Texels;

use super::values::Real;
use super::{
    Advection, Array, Engine, Layout, MAX_LEGS, Measurement, STRIP_ROWS, SUBMAP_PLANES, Sampler, Sampling, Submap,
    TABLES_PER_LEG, Values,
};
use crate::error::Result;
use crate::grid::{Window, extremes};

pub struct GpuEngine<T> {
    context: Arc<Context>,
    layout: Layout,
    /// Which of `submaps` is the current one; the other is the trial.
    current: usize,
    submaps: [Texels<T>; 2],
    base: Texels<T>,
    map_values: Texels<T>,
    base_values: Texels<T>,
    tables: Texels<T>,
    host_tables: Vec<[T; 4]>,
    uniform: wgpu::Buffer,
    totals: wgpu::Buffer,
    kernels: Kernels,
    chain: Pullback<T>,
}

/// Those that use a submap have a bind group for each of the two, and `moments` one for each array of points.
struct Kernels {
    advect: Kernel,
    differentiate: Kernel,
    differentiate_base: Kernel,
    sample: Kernel,
    resample: Kernel,
    moments: Kernel,
    indicators: Kernel,
    reduce: Kernel,
}

impl<T: Real> GpuEngine<T> {
    pub fn new(context: &Arc<Context>, layout: &Layout, chain_budget: usize) -> Result<Self> {
        let Layout { map, sample, .. } = layout;
        let submaps = [Texels::on(context, map, SUBMAP_PLANES)?, Texels::on(context, map, SUBMAP_PLANES)?];
        let (base, base_values, map_values) =
            (Texels::on(context, sample, 1)?, Texels::on(context, sample, 1)?, Texels::on(context, map, 1)?);
        let tables = Texels::new(context, [map.x.nodes(), MAX_LEGS * TABLES_PER_LEG], 1)?;
        let partials = Texels::new(context, [sample.x.nodes(), layout.strips()], 2)?;
        let maxima = Texels::new(context, [map.x.nodes(), map.v.nodes().div_ceil(MARCH_ROWS)], 1)?;
        let inflow = Texels::new(context, [1, map.v.nodes()], 1)?;
        inflow.upload(
            context,
            &layout.inflow.iter().map(|&[left, right]| [left, right, 0.0, 0.0].map(T::of)).collect::<Vec<_>>(),
        )?;
        let uniform = Params::<T>::buffer(context);
        let total_bytes = 4 * size_of::<[T; 4]>() * sample.x.nodes().max(map.x.nodes());
        let totals = context.buffer(total_bytes, wgpu::BufferUsages::STORAGE | wgpu::BufferUsages::COPY_SRC);
        let chain = Pullback::with_heads(context, layout, chain_budget, &submaps)?;

        // Each set is the array that is written, then those that are read.
        let build = |shader, sets: &[&[&Texels<T>]]| {
            let results = (shader == Shader::Reduce).then(|| totals.as_entire_binding());
            let sets = sets.iter().map(|set| {
                [uniform.as_entire_binding()]
                    .into_iter()
                    .chain(results.clone())
                    .chain(set.iter().map(|array| array.binding()))
                    .collect()
            });
            Kernel::new(context, (shader, layout, T::PRECISION), sets)
        };
        let ([a, b], [p, q]) = (&submaps, &chain.points);
        let advect = if layout.is_fluid { Shader::Transport } else { Shader::Advect };
        let kernels = Kernels {
            advect: build(advect, &[&[&map_values, &tables, &inflow, a], &[&map_values, &tables, &inflow, b]])?,
            differentiate: build(Shader::Differentiate, &[&[a, &map_values], &[b, &map_values]])?,
            differentiate_base: build(Shader::DifferentiateBase, &[&[&base, &base_values]])?,
            sample: build(Shader::Sample, &[&[&partials, a, &base], &[&partials, b, &base]])?,
            resample: build(Shader::Resample, &[&[&base_values, a, &base], &[&base_values, b, &base]])?,
            moments: build(Shader::Moments, &[&[&partials, p], &[&partials, q]])?,
            indicators: build(Shader::Indicators, &[&[&maxima, a], &[&maxima, b]])?,
            reduce: build(Shader::Reduce, &[&[&partials, &maxima]])?,
        };
        let (context, layout) = (context.clone(), layout.clone());
        Ok(Self {
            context,
            layout,
            current: 0,
            submaps,
            base,
            map_values,
            base_values,
            tables,
            host_tables: Vec::new(),
            uniform,
            totals,
            kernels,
            chain,
        })
    }

    fn trial(&self) -> usize {
        1 - self.current
    }

    /// Fills the partial sums from f pulled back through the whole chain, a tile of strips at a time.
    fn tally_through(&mut self, chain: &[Submap], sampling: &Sampling, params: Params<T>) -> Result<()> {
        let (nodes, strips_each) = (self.layout.sample.all_nodes(), self.chain.tile[1] / STRIP_ROWS);
        for first in sampling.strips.clone().step_by(strips_each) {
            let rows = self.layout.strip_rows(&(first..sampling.strips.end.min(first + strips_each)));
            let head = (self.trial(), sampling.duration, sampling.decay);
            let (points, _) = self.chain.pull_tile(
                Some(head),
                chain,
                &Window { v: nodes.v.part(rows.start, rows.len()), ..nodes },
            )?;
            let params = Params { first_strip: first as i32, tile_height: rows.len() as i32, ..params };
            self.context.run(
                (&self.uniform, &params),
                &[self.kernels.moments.over(points, [nodes.x.count, rows.len()], STRIP_ROWS)],
                |_| {},
            )?;
        }
        Ok(())
    }
}

impl<T: Real> Engine for GpuEngine<T> {
    fn advect(&mut self, advection: &Advection) -> Result<()> {
        self.host_tables.clear();
        self.host_tables.extend(advection.tables.iter().map(|texel| texel.map(T::of)));
        self.tables.upload(&self.context, &self.host_tables)?;
        let leg = |index: usize| {
            advection.legs.get(index).map_or([0.0; 4], |leg| [leg.span, leg.weight, 0.0, 0.0]).map(T::of)
        };
        let params = Params {
            legs: std::array::from_fn(leg),

            foot_leg: advection.foot_leg as i32,
            survival: T::of(advection.survival),
            duration: T::of(advection.duration),
            ..Params::for_rows(&advection.rows)
        };
        let columns = self.layout.map.x.nodes();
        let dispatches = [
            self.kernels.advect.over(self.current, [columns, advection.padded_rows(&self.layout.map).len()], 1),
            self.kernels.differentiate.over(self.trial(), [columns, advection.rows.len()], DIFFERENTIATED_ROWS),
        ];
        self.context.run((&self.uniform, &params), &dispatches, |_| {})
    }

    fn measure(&mut self, sampling: &Sampling) -> Result<Measurement> {
        let ticket = self.context.ticket();
        let params = Params {
            duration: T::of(sampling.duration),
            decay: T::of(sampling.decay),
            drift: T::of(sampling.drift),
            band_floor: T::of(sampling.floors[0]),
            core_floor: T::of(sampling.floors[1]),
            first_strip: sampling.strips.start as i32,
            end_strip: sampling.strips.end as i32,
            ticket: T::of(ticket),
            ..Params::for_rows(&sampling.indicator_rows)
        };
        if let Some(chain) = sampling.full_chain {
            self.tally_through(chain, sampling, params)?;
        }
        let (columns, map_columns) = (self.layout.sample.x.nodes(), self.layout.map.x.nodes());
        let dispatches = [
            self.kernels.sample.over(
                self.trial(),
                [columns, self.layout.strip_rows(&sampling.strips).len()],
                STRIP_ROWS,
            ),
            self.kernels.indicators.over(self.trial(), [map_columns, sampling.indicator_rows.len()], MARCH_ROWS),
            self.kernels.reduce.over(0, [columns.max(map_columns), 1], 1).weighted(sampling.strips.len()),
        ];
        let (staging, bytes) = (&self.chain.staging, self.totals.size());
        let dispatches = &dispatches[usize::from(sampling.full_chain.is_some())..];
        self.context.run((&self.uniform, &params), dispatches, |encoder| {
            encoder.copy_buffer_to_buffer(&self.totals, 0, staging, 0, bytes)
        })?;
        self.context
            .read(staging, bytes as usize, |bytes| finish_totals::<T>(bytemuck::cast_slice(bytes), columns, ticket))?
    }

    fn accept(&mut self) {
        self.current = self.trial();
    }

    fn rebase(&mut self, duration: f64, decay: f64) -> Result<()> {
        let size = [self.layout.sample.x.nodes(), self.layout.sample.v.nodes()];
        let params = Params { duration: T::of(duration), decay: T::of(decay), ..Params::for_rows(&(0..size[1])) };
        let dispatches = [
            self.kernels.resample.over(self.current, size, STRIP_ROWS),
            self.kernels.differentiate_base.over(0, size, DIFFERENTIATED_ROWS),
        ];
        self.context.run((&self.uniform, &params), &dispatches, |_| {})
    }

    fn store(&mut self, array: Array, values: &Values) -> Result<()> {
        let (grid, planes) = self.layout.shape(array);
        let (texels, kernel, group) = match array {
            Array::CurrentSubmap => (&self.map_values, &self.kernels.differentiate, self.current),
            Array::Base => (&self.base_values, &self.kernels.differentiate_base, 0),
        };
        texels.upload_values(&self.context, values, planes)?;
        let dispatch = kernel.over(group, [grid.x.nodes(), grid.v.nodes()], DIFFERENTIATED_ROWS);
        self.context.run((&self.uniform, &Params::<T>::for_rows(&(0..grid.v.nodes()))), &[dispatch], |_| {})
    }

    fn fetch(&mut self, array: Array) -> Result<Values> {
        let (grid, planes) = self.layout.shape(array);
        let hermite = if array == Array::Base { &self.base } else { &self.submaps[self.current] };
        let mut values = vec![T::default(); grid.nodes() * planes];
        for plane in 0..planes {
            hermite.download(
                (&self.context, &self.chain.staging),
                plane,
                [grid.x.nodes(), grid.v.nodes()],
                |row, texels| {
                    values[(row * planes + plane) * texels.len()..]
                        .iter_mut()
                        .zip(texels)
                        .for_each(|(value, texel)| *value = texel[0]);
                },
            )?;
        }
        Ok(T::pack(values))
    }
}

impl<T: Real> Sampler for GpuEngine<T> {
    fn pullback(&mut self, chain: &[Submap], window: &Window) -> Result<Vec<f64>> {
        self.chain.pullback(chain, window)
    }
}

/// Reduces across the columns of what `reduce.wgsl` wrote.
fn finish_totals<T: Real>(totals: &[[T; 16]], columns: usize, ticket: f64) -> Result<Measurement> {
    let component = |index: usize| totals.iter().map(move |column| column[index].to_f64());
    let [least, greatest] = [0, 1].map(|end| move |index: usize| extremes(component(index))[end]);
    context::check_ticket(component(15).all(|found| found == ticket))?;
    Ok(Measurement {
        sums: std::array::from_fn(|index| component(index).take(columns).collect()),
        f_min: least(5),
        f_max: greatest(6),
        f_edge: greatest(7),
        strips_above: [8, 10].map(|index| least(index).min(greatest(index + 1)) as usize..greatest(index + 1) as usize),
        determinant_error: greatest(12),
        roughness: greatest(13),
    })
}
