//! The WGSL engine. This module is the only one that knows wgpu.

mod adapter;
mod batch;
mod context;
mod faults;
mod kernel;
mod margins;
mod params;
mod pullback;
mod shader;
mod shifts;
mod stream;
mod texels;

use std::ops::Range;
use std::sync::Arc;

pub use adapter::{Adapter, AdapterKind, Dialect, adapters};
use batch::Delivery;
pub use context::Context;
pub use faults::silence_guarded_panics;
use kernel::Binding;
use params::Params;
pub use pullback::Pullback;
use shader::Shader;
use texels::Texels;

use super::slots::Slots;
use super::values::Real;
use super::{
    Arrays, Chain, Distortion, Filter, Fluxes, Gain, Kick, Kicks, Layout, Maps, Mixture, Nodal, Path, Paths,
    ResidentSubmap, STRIP_ROWS, Sampler, Scope, Shifts, Slopes, Spline, Summation, Sums, Tables, Ticket, Traced,
    Values, rows_of,
};
use crate::error::{Error, Result};
use crate::grid::{Frame, Grid, extremes};

/// The work space of `diffuse`, which takes a band of columns at a time.
const DIFFUSED_BYTES: usize = 32 << 20;

/// A nodal array or a spline, with its grid and its planes.
struct Array<T> {
    texels: Texels<T>,
    grid: Grid,
    planes: usize,
}

pub struct GpuEngine<T> {
    layout: Layout,
    nodals: Vec<Array<T>>,
    splines: Vec<Array<T>>,
    tables: (Slots<Tables>, Texels<T>),
    filters: Vec<(Arc<Filter>, Texels<T>)>,
    inflow: Texels<T>,
    /// What `kick` and `relax` are told of each column, and what `diffuse` is.
    columns: [Texels<T>; 2],
    /// Of the gains of kicks.
    profiles: Texels<T>,
    partials: Texels<T>,
    totals: Texels<T>,
    scratch: Option<wgpu::Buffer>,
    /// It owns the stream.
    chain: Pullback<T>,
}

impl<T: Real> GpuEngine<T> {
    pub fn new(context: &Arc<Context>, layout: &Layout, chain_budget: usize) -> Result<Self> {
        let Layout { map, base, .. } = layout;
        let width = base.x.nodes().max(map.x.nodes());
        let height = base.v.nodes().max(map.v.nodes());
        let mut chain = Pullback::with_shaders(context, layout, chain_budget, &Shader::all_for(layout))?;
        let inflow = Texels::new(context, [base.v.nodes(), 2], 1)?;
        chain.stream.upload(&narrowed(layout.inflow().concat()), &inflow, 0, 0)?;
        Ok(Self {
            layout: layout.clone(),
            nodals: Vec::new(),
            splines: Vec::new(),
            tables: (
                Slots::new(Tables::SLOTS),
                Texels::new(context, [width, Tables::SLOTS.max(Kick::BATCH) * Tables::ROWS], 1)?,
            ),
            filters: Vec::new(),
            inflow,
            columns: [Texels::new(context, [width, 2], 1)?, Texels::new(context, [width, 1], 1)?],
            profiles: Texels::new(context, [map.v.nodes(), Kick::BATCH * Gain::MAX_PRODUCTS], 1)?,
            partials: Texels::new(context, [width, height.div_ceil(STRIP_ROWS)], 2)?,
            totals: Texels::new(context, [width, 4], 1)?,
            scratch: None,
            chain,
        })
    }

    fn context(&self) -> &Context {
        &self.chain.stream.context
    }

    /// Loads the tables of `path`. Returns its parameters, and the bindings that every kernel which follows it starts with.
    fn follow(&mut self, path: &Path, into: Nodal) -> Result<(Params<T>, Vec<Binding>)> {
        let width = self.layout.map.x.nodes();
        let assigned = self.tables.0.assign(&path.tables());
        for (leg, (slot, _)) in path.legs.iter().zip(&assigned).filter(|(_, (_, is_new))| *is_new) {
            let mut texels = vec![
                [T::default(); 4];
                leg.tables.0.iter().map(|(row, _)| (*row as usize + 1) * width).max().unwrap_or(0)
            ];
            for (row, cubics) in &leg.tables.0 {
                texels[*row as usize * width..]
                    .iter_mut()
                    .zip(cubics.iter())
                    .for_each(|(texel, cubic)| *texel = cubic.map(T::of));
            }
            self.chain.stream.upload_corner(&texels, width, &self.tables.1, 0, [0, slot * Tables::ROWS])?;
        }
        let legs: Vec<_> = path
            .legs
            .iter()
            .zip(assigned)
            .map(|(leg, (slot, _))| [leg.span, leg.weight, slot as f64, leg.layer as f64])
            .collect();
        let into = &self.nodals[into.0];
        let layers = path.layers.map_or(&self.chain.nothing, |layers| &self.splines[layers.0].texels);
        let params = Params {
            foot_leg: path.foot as i32,
            survival: T::of(path.survival),
            rate: T::of(path.rate),
            ..Params::on(&into.grid).with_items(&legs)
        };
        Ok((params, [&into.texels, &self.inflow, &self.tables.1, layers].map(Into::into).into()))
    }

    /// Reduces the strips of `partials`. `values` are what they were taken from.
    fn reduce(&mut self, params: Params<T>, values: Binding) -> Result<Ticket<Sums>> {
        let columns = params.columns as usize;
        let strips = (params.end_row - params.first_row) as usize / STRIP_ROWS + 1;
        let arrays = [(&self.totals).into(), (&self.partials).into(), values];
        self.chain.stream.dispatch(Shader::Reduce, params, &arrays, [columns, 1, 1], [columns * strips, 1])?;
        let corner = self.totals.corner(0, [0, 0], [columns, 4]);
        let delivery = self.context().batch().request(self.context(), corner.clone())?;
        let context = self.chain.stream.context.clone();
        Ok(Ticket(Box::new(move || {
            let rows: Vec<_> = corner.rows::<T>(delivered(&context, &delivery)?).collect();
            let line =
                |row: usize, component: usize| rows[row].iter().map(move |texel: &[T; 4]| texel[component].to_f64());
            let strips_above = |component: usize| {
                let [first, _] = extremes(line(2, component));
                let [_, end] = extremes(line(2, component + 1));
                first.min(end) as usize..end as usize
            };
            Ok(Sums {
                columns: std::array::from_fn(|quantity| line(quantity / 4, quantity % 4).collect()),
                f_min: extremes(line(1, 2))[0],
                f_max: extremes(line(1, 3))[1],
                f_edge: extremes(line(3, 0))[1],
                strips_above: [0, 2].map(strips_above),
            })
        })))
    }

    fn filter_texels(&mut self, filter: &Arc<Filter>) -> Result<Binding> {
        if let Some((_, texels)) = self.filters.iter().find(|(known, _)| Arc::ptr_eq(known, filter)) {
            return Ok(texels.into());
        }
        let texels = Texels::new(self.context(), [1 + filter.taps, filter.firsts.len()], 1)?;
        let rows = filter.firsts.iter().zip(filter.weights.chunks_exact(filter.taps));
        let rows = rows
            .flat_map(|(&first, weights)| [[first as f64, 0.0, 0.0, 0.0]].into_iter().chain(weights.iter().copied()));
        self.chain.stream.upload(&narrowed(rows), &texels, 0, 0)?;
        self.filters.push((filter.clone(), texels.clone()));
        Ok((&texels).into())
    }
}

/// Waits for a readback.
fn delivered<'a>(context: &Context, delivery: &'a Delivery) -> Result<&'a [u8]> {
    if delivery.get().is_none() {
        context.batch().deliver(context)?;
    }
    Ok(delivery.get().ok_or_else(lost)?)
}

fn lost() -> Error {
    Error::Failed("the device failed: its sums did not come".to_owned())
}

fn narrowed<T: Real>(texels: impl IntoIterator<Item = [f64; 4]>) -> Vec<[T; 4]> {
    texels.into_iter().map(|texel| texel.map(T::of)).collect()
}

fn through<T: Real>(submap: ResidentSubmap, params: Params<T>) -> Params<T> {
    Params {
        duration: T::of(submap.duration),
        decay: T::of(submap.decay),
        variant: (submap.duration != 0.0).into(),
        ..params
    }
}

impl<T> From<&Array<T>> for Binding {
    fn from(array: &Array<T>) -> Self {
        (&array.texels).into()
    }
}

impl<T: Real> Arrays for GpuEngine<T> {
    fn nodal(&mut self, grid: Grid, planes: usize) -> Result<Nodal> {
        self.nodals.push(Array { texels: Texels::on(self.context(), &grid, planes.div_ceil(4))?, grid, planes });
        Ok(Nodal(self.nodals.len() - 1))
    }

    fn spline(&mut self, grid: Grid, planes: usize, slots: usize) -> Result<Spline> {
        self.splines.push(Array { texels: Texels::on(self.context(), &grid, planes * slots)?, grid, planes });
        Ok(Spline(self.splines.len() - 1))
    }

    fn release(&mut self, nodals: &[Nodal], splines: &[Spline]) {
        nodals.iter().for_each(|nodal| self.nodals[nodal.0].texels = self.chain.nothing.clone());
        splines.iter().for_each(|spline| self.splines[spline.0].texels = self.chain.nothing.clone());
        self.filters.retain(|(filter, _)| Arc::strong_count(filter) > 1);
        self.chain.stream.forget_bindings();
    }

    fn store(&mut self, values: &Values, into: Nodal) -> Result<()> {
        self.chain.stream.upload_values(values, &self.nodals[into.0].texels)
    }

    fn fetch(&mut self, from: Nodal) -> Result<Values> {
        let Array { texels, grid, planes } = &self.nodals[from.0];
        let mut values = vec![T::default(); grid.nodes() * planes];
        for layer in 0..planes.div_ceil(4) {
            self.chain.stream.download(texels, layer, texels.size(), |row, texels| {
                for plane in 4 * layer..(4 * layer + 4).min(*planes) {
                    let line = &mut values[(row * planes + plane) * texels.len()..];
                    line.iter_mut().zip(texels).for_each(|(value, texel)| *value = texel[plane % 4]);
                }
            })?;
        }
        Ok(T::pack(values))
    }

    fn differentiate(
        &mut self,
        from: Nodal,
        rows: Range<usize>,
        slopes: Slopes,
        into: Spline,
        slot: usize,
    ) -> Result<()> {
        let Array { texels, grid, planes } = &self.nodals[from.0];
        self.chain.stream.differentiate(texels, (grid, *planes, rows), slopes, &self.splines[into.0].texels, slot)
    }

    fn convolve(&mut self, from: Nodal, filter: &Arc<Filter>, rows: Range<usize>, into: Nodal) -> Result<()> {
        let weights = self.filter_texels(filter)?;
        let (from, into) = (&self.nodals[from.0], &self.nodals[into.0]);
        let (columns, rows) = (into.grid.x.nodes(), rows_of(&into.grid, rows));
        let params = Params {
            variant: filter.direction as i32,
            item_count: filter.taps as i32,
            columns: columns as i32,
            ..Params::on(&from.grid).within(&rows)
        };
        let invocations = [columns.div_ceil(4), rows.len().div_ceil(4), 1];
        self.chain.stream.dispatch(
            Shader::Convolve,
            params,
            &[into.into(), from.into(), weights],
            invocations,
            [columns * rows.len(), filter.taps.div_ceil(64)],
        )
    }

    fn diffuse(&mut self, columns: &[[f64; 2]], floor: f64, from: Nodal, into: Nodal) -> Result<()> {
        let texels = narrowed(columns.iter().map(|&[time, theta]| [time, theta, 0.0, 0.0]));
        self.chain.stream.upload_corner(&texels, columns.len(), &self.columns[1], 0, [0, 0])?;
        let context = &self.chain.stream.context;
        let grid = self.nodals[from.0].grid;
        let width = (DIFFUSED_BYTES / (Texels::<T>::BYTES * grid.v.nodes())).min(columns.len());
        let scratch = self.scratch.get_or_insert_with(|| context.buffer(DIFFUSED_BYTES, wgpu::BufferUsages::STORAGE));
        let arrays = [
            (&self.nodals[into.0]).into(),
            (&self.columns[1]).into(),
            (&self.nodals[from.0]).into(),
            Binding::Buffer(scratch.clone()),
        ];
        for first in (0..columns.len()).step_by(width) {
            let params =
                Params { band_floor: T::of(floor), top: first as i32, columns: width as i32, ..Params::on(&grid) };
            self.chain.stream.dispatch(Shader::Diffuse, params, &arrays, [width, 1, 1], [width * grid.v.nodes(), 4])?;
        }
        Ok(())
    }

    fn moments(&mut self, of: Nodal, Summation { rows, middle, scope }: &Summation) -> Result<Ticket<Sums>> {
        let floors = if let Scope::Everything { floors } = scope { Some(*floors) } else { None };
        let [band_floor, core_floor] = floors.unwrap_or_default().map(T::of);
        let params = Params {
            drift: T::of(*middle),
            band_floor,
            core_floor,
            variant: floors.is_some().into(),
            ..Params::on(&self.nodals[of.0].grid).within(rows)
        };
        let arrays = [(&self.partials).into(), (&self.nodals[of.0]).into()];
        self.chain.stream.over_rows(Shader::Moments, params, &arrays, STRIP_ROWS, 1)?;
        self.reduce(params, arrays[1].clone())
    }
}

impl<T: Real> Maps for GpuEngine<T> {
    fn indicators(&mut self, submap: ResidentSubmap, rows: Range<usize>) -> Result<Distortion> {
        let params = through(submap, Params::on(&self.layout.map).within(&rows));
        let columns = self.layout.map.x.nodes();
        let arrays = [(&self.partials).into(), (&self.splines[submap.spline.0]).into()];
        let strips = rows.end.div_ceil(STRIP_ROWS) - rows.start / STRIP_ROWS;
        self.chain.stream.dispatch(
            Shader::Indicators,
            params,
            &arrays,
            [columns, strips, 1],
            [columns * rows.len(), 1],
        )?;
        let found = self.reduce(params, arrays[1].clone())?.wait()?;
        Ok(Distortion { determinant_error: (-found.f_min).max(0.0), roughness: found.f_max.max(0.0) })
    }

    fn resample(&mut self, submap: ResidentSubmap, base: Spline, rows: Range<usize>, into: Nodal) -> Result<()> {
        let arrays = [
            (&self.nodals[into.0]).into(),
            (&self.inflow).into(),
            (&self.splines[submap.spline.0]).into(),
            (&self.splines[base.0]).into(),
        ];
        let rows_each = self.context().dialect.resampled_rows();
        self.chain.stream.over_rows(
            Shader::Resample,
            through(submap, Params::on(&self.layout.base).within(&rows_of(&self.layout.base, rows))),
            &arrays,
            rows_each,
            1,
        )
    }
}

impl<T: Real> Shifts for GpuEngine<T> {
    fn drift(&mut self, time: f64, from: Nodal, into: Nodal) -> Result<()> {
        self.dispatch_drift(time, from, into)
    }

    fn kick(&mut self, kick: Kicks, from: Nodal, into: Nodal) -> Result<()> {
        self.dispatch_kick(kick, from, into)
    }

    fn margins(&mut self, of: Nodal, count: usize) -> Result<Ticket<Vec<f64>>> {
        self.request_margins(of, count)
    }

    fn store_margins(&mut self, values: &[f64], into: Nodal) -> Result<()> {
        self.upload_margins(values, into)
    }

    fn trace(&mut self, kicks: Kicks, later: Traced, into: Nodal) -> Result<()> {
        self.dispatch_trace(kicks, later, into)
    }
}

impl<T: Real> Paths for GpuEngine<T> {
    fn advect(&mut self, path: &Path, submap: ResidentSubmap, into: Nodal) -> Result<()> {
        let (params, mut arrays) = self.follow(path, into)?;
        arrays.push((&self.splines[submap.spline.0]).into());
        self.chain.stream.over_rows(Shader::Advect, through(submap, params), &arrays, 1, path.legs.len() + 1)
    }

    fn sample(&mut self, path: &Path, submap: ResidentSubmap, base: Spline, into: Nodal) -> Result<()> {
        let (params, mut arrays) = self.follow(path, into)?;
        arrays.extend([submap.spline, base].map(|spline| Binding::from(&self.splines[spline.0])));
        let params = Params { drift: T::of(path.duration()), ..through(submap, params) };
        self.chain.stream.over_rows(Shader::Sample, params, &arrays, 1, path.legs.len() + 1)
    }

    fn pull_nodes(&mut self, head: ResidentSubmap, chain: &Chain, into: Nodal) -> Result<()> {
        self.chain.pull_nodes((head, &self.splines[head.spline.0].texels), chain, &self.nodals[into.0].texels)
    }
}

impl<T: Real> Fluxes for GpuEngine<T> {
    fn transport(&mut self, path: &Path, entering: f64, into: Nodal) -> Result<()> {
        let (params, arrays) = self.follow(path, into)?;
        self.chain.stream.over_rows(
            Shader::Transport,
            Params { outside: T::of(entering), ..params },
            &arrays,
            1,
            path.legs.len(),
        )
    }

    fn relax(&mut self, columns: &[Mixture], from: [Nodal; 2], into: Nodal) -> Result<()> {
        let weights = columns.iter().map(|&Mixture { weights: [p, q], .. }| [p, q, 0.0, 0.0]);
        let maxwellians = columns.iter().map(|&Mixture { maxwellian: [a, u, beta], .. }| [a, u, beta, 0.0]);
        let texels = narrowed(weights.chain(maxwellians));
        self.chain.stream.upload_corner(&texels, columns.len(), &self.columns[0], 0, [0, 0])?;
        let [into, first, second] = [into, from[0], from[1]].map(|nodal| (&self.nodals[nodal.0]).into());
        self.chain.stream.over_rows(
            Shader::Relax,
            Params::on(&self.layout.map),
            &[into, (&self.columns[0]).into(), first, second],
            1,
            1,
        )
    }
}

impl<T: Real> Sampler for GpuEngine<T> {
    fn pullback(&mut self, chain: &Chain, frames: &[Frame]) -> Result<Vec<f64>> {
        self.chain.pullback(chain, frames)
    }
}
