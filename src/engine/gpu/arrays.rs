//! The engine and its arrays, with the traits that all solvers share: [`Arrays`] and [`Maps`].

use std::ops::Range;
use std::sync::Arc;

use super::dispatcher::{Call, Coverage, Dispatcher, Gpu};
use super::kernels::{ConvolveParams, DiffuseParams, RelaxParams, ResampleParams, needed_for};
use super::pipeline::Binding;
use super::pullback::GpuSampler;
use super::texels::{GpuArray, Texels};
use super::transfers::Patch;
use crate::engine::slots::Slots;
use crate::engine::{
    ALL_ROWS, Arrays, Chain, ChainBudget, Diffusing, Direction, Filter, Gain, Held, Kick, Layout, Maps, Mixture, Nodal,
    ResidentSubmap, Sampler, Slopes, Spline, Summation, Sums, Tables, Ticket, Transport, Values, Wear, margin_columns,
};
use crate::error::Result;
use crate::grid::{Frame, Grid};

/// The work space of `diffuse`, which takes a band of columns at a time.
const SCRATCH_BYTES: usize = 32 << 20;
/// In the work of a submission, this many taps of a filter count as one submap, and `diffuse` counts as four.
const TAPS_PER_DEPTH: usize = 64;
const DIFFUSION_DEPTH: usize = 4;

pub struct GpuEngine {
    pub(super) dispatcher: Arc<Dispatcher>,
    pub(super) sampler: GpuSampler,
    pub(super) nodals: Vec<GpuArray>,
    splines: Vec<Texels>,
    /// Cubics along x: of the legs in `table_slots`, or of the kicks of a trace.
    pub(super) tables: Texels,
    pub(super) table_slots: Slots<Tables>,
    /// Cubics along v: of f outside the two ends, and of the gains of kicks.
    pub(super) inflow: Texels,
    pub(super) gain_profiles: Texels,
    scratch: Option<wgpu::Buffer>,
    filters: Vec<(Arc<Filter>, Texels)>,
}

impl GpuEngine {
    /// The `count` columns of `f` that are nearest to the ends.
    fn margins_of(&self, f: Nodal, count: usize) -> Patch<'_> {
        let whole = Patch::from(&self.nodals[f.0]);
        let [left, right] = margin_columns(whole.columns, count);
        Patch { columns: count, gap: left.end..right.start, ..whole }
    }

    /// Compiles the kernels of the trait that `transport` names.
    pub fn new(gpu: &Arc<Gpu>, layout: &Layout, transport: Transport, chain_budget: ChainBudget) -> Result<Self> {
        let Layout { map, base, .. } = layout;
        let width = base.x.nodes().max(map.x.nodes());
        let dispatcher = Dispatcher::new(gpu, layout, &needed_for(transport))?;
        let lines = |length: usize, count: usize| Texels::new(&gpu.context, [length, count], 1);
        let (inflow, [left, right]) = (lines(base.v.nodes(), 2)?, layout.inflow());
        dispatcher.upload_lines(&[&left, &right], base.v.nodes(), &inflow, 0)?;
        Ok(Self {
            sampler: GpuSampler::with(dispatcher.clone(), chain_budget)?,
            dispatcher,
            nodals: Vec::new(),
            splines: Vec::new(),
            tables: lines(width, (Tables::SLOTS * Tables::ROWS).max(Kick::BATCH * Kick::COLUMNS))?,
            table_slots: Slots::new(Tables::SLOTS),
            inflow,
            gain_profiles: lines(map.v.nodes(), Kick::BATCH * Gain::MAX_PRODUCTS)?,
            scratch: None,
            filters: Vec::new(),
        })
    }

    pub(super) fn nodal_texels(&self, nodal: impl Into<Option<Nodal>>) -> &Texels {
        nodal.into().map_or(&self.dispatcher.nothing, |nodal| &self.nodals[nodal.0].texels)
    }

    pub(super) fn spline_texels(&self, spline: impl Into<Option<Spline>>) -> &Texels {
        spline.into().map_or(&self.dispatcher.nothing, |spline| &self.splines[spline.index])
    }

    /// The `weights` of `convolve.wgsl`, which are uploaded once for each filter.
    fn weights_of(&mut self, filter: &Arc<Filter>) -> Result<Texels> {
        if let Some((_, weights)) = self.filters.iter().find(|(known, _)| Arc::ptr_eq(known, filter)) {
            return Ok(weights.clone());
        }
        let width = 1 + padded_taps(filter);
        let weights = Texels::new(self.dispatcher.context(), [width, filter.firsts.len()], 1)?;
        let row = |(&first, taps): (_, &[[f64; 4]])| [&[[first as f64, 0.0, 0.0, 0.0]], taps].concat();
        let rows: Vec<_> = filter.firsts.iter().zip(filter.weights.chunks_exact(filter.taps)).map(row).collect();
        self.dispatcher.upload_lines(&rows.iter().map(Vec::as_slice).collect::<Vec<_>>(), width, &weights, 0)?;
        self.filters.push((filter.clone(), weights.clone()));
        Ok(weights)
    }
}

/// `convolve.wgsl` takes four taps at a time. The taps that fill the last four have zero weight.
fn padded_taps(filter: &Filter) -> usize {
    filter.taps.next_multiple_of(4)
}

impl Sampler for GpuEngine {
    fn pullback(&mut self, chain: &Chain, frames: &[Frame]) -> Result<Vec<f64>> {
        self.sampler.pullback(chain, frames)
    }
}

impl Arrays for GpuEngine {
    fn nodal(&mut self, grid: Grid, planes: usize) -> Result<Nodal> {
        self.nodals.push(GpuArray::new(self.dispatcher.context(), grid, planes)?);
        Ok(Nodal(self.nodals.len() - 1))
    }

    fn spline(&mut self, grid: Grid, planes: usize, slots: usize) -> Result<Spline> {
        self.splines.push(Texels::on(self.dispatcher.context(), &grid, planes * slots)?);
        Ok(Spline { index: self.splines.len() - 1, slot: 0 })
    }

    fn release(&mut self, nodals: &[Nodal], splines: &[Spline]) {
        nodals.iter().for_each(|nodal| self.nodals[nodal.0].texels = self.dispatcher.nothing.clone());
        splines.iter().for_each(|spline| self.splines[spline.index] = self.dispatcher.nothing.clone());
        self.filters.retain(|(filter, _)| Arc::strong_count(filter) > 1);
        self.dispatcher.forget_bindings();
    }

    fn store(&mut self, values: &Values, into: Nodal) -> Result<()> {
        self.dispatcher.upload(values, (&self.nodals[into.0]).into())
    }

    fn request(&mut self, from: Nodal) -> Result<Ticket<Values>> {
        self.dispatcher.request_patch((&self.nodals[from.0]).into())
    }

    fn differentiate(&mut self, from: Nodal, rows: Range<usize>, slopes: Slopes, into: Spline) -> Result<()> {
        self.dispatcher.differentiate(&self.nodals[from.0], rows, slopes, self.spline_texels(into), into.slot)
    }

    fn convolve(&mut self, from: Nodal, filter: &Arc<Filter>, rows: Range<usize>, into: Nodal) -> Result<()> {
        let weights = self.weights_of(filter)?;
        let (from, into) = (&self.nodals[from.0], &self.nodals[into.0]);
        let params = ConvolveParams { taps: padded_taps(filter), is_along_x: filter.direction == Direction::X };
        let depth = filter.taps.div_ceil(TAPS_PER_DEPTH);
        let lines = self.dispatcher.context().dialect.convolved_lines();
        let per_invocation = if params.is_along_x { [4, lines] } else { [lines, 4] };
        let coverage = Coverage { grid: from.grid, per_invocation, depth, ..Coverage::of(into.grid, rows) };
        self.dispatcher.run(&params, coverage, &[&into.texels, &from.texels, &weights])
    }

    fn diffuse(
        &mut self,
        &Diffusing { times: columns, centres, floor }: &Diffusing,
        from: Nodal,
        into: Nodal,
    ) -> Result<()> {
        let (context, grid) = (self.dispatcher.context(), self.nodals[from.0].grid);
        let scratch = match &self.scratch {
            Some(scratch) => scratch,
            None => self.scratch.insert(context.buffer(SCRATCH_BYTES, wgpu::BufferUsages::STORAGE)?),
        };
        let [into, from] = [into, from].map(|nodal| Binding::from(&self.nodals[nodal.0].texels));
        let arrays = vec![into, from, Binding::Buffer(scratch.clone())];
        let widest = SCRATCH_BYTES / (4 * context.precision.bytes() * grid.v.nodes());
        for (first_column, band) in (0..).step_by(widest).zip(columns.chunks(widest)) {
            let centres = centres.get(first_column..first_column + band.len()).unwrap_or_default();
            let lines = [band, centres]
                .into_iter()
                .flat_map(|pairs| (0..2).flat_map(move |line| pairs.iter().map(move |pair| pair[line])));
            let lines = Values::new(context.precision, lines.collect());
            let coverage = Coverage { columns: band.len(), depth: DIFFUSION_DEPTH, ..Coverage::of(grid, ALL_ROWS) };
            let call = self.dispatcher.call(
                &DiffuseParams { least_mass: floor, first_column, has_centres: !centres.is_empty() },
                coverage,
                arrays.clone(),
            );
            self.dispatcher.dispatch(Call { invocations: [band.len(), 1, 1], sent: lines.as_bytes(), ..call })?;
        }
        Ok(())
    }

    fn relax(&mut self, columns: &[Mixture], from: [Nodal; 2], into: Nodal) -> Result<()> {
        let numbers = |&Mixture { weights: [p, q], maxwellian: [a, u, beta] }| [p, q, a, u, beta];
        let lines = (0..5).flat_map(|line| columns.iter().map(move |column| numbers(column)[line])).collect();
        let arrays = [into, from[0], from[1]].map(|nodal| self.nodal_texels(nodal));
        let per_invocation = [1, self.dispatcher.context().dialect.run_length()];
        let coverage = Coverage { per_invocation, ..Coverage::of(self.nodals[into.0].grid, ALL_ROWS) };
        self.dispatcher.run_with(&RelaxParams {}, coverage, &arrays, lines)
    }

    fn margins(&mut self, of: Nodal, count: usize) -> Result<Ticket<Vec<f64>>> {
        if count == 0 {
            return Ok(Ticket::ready(Vec::new()));
        }
        Ok(self.dispatcher.request_patch(self.margins_of(of, count))?.map(|values| values.to_f64()))
    }

    fn store_margins(&mut self, values: &[f64], into: Nodal) -> Result<()> {
        let count = values.len() / self.nodals[into.0].grid.v.nodes();
        let values = Values::new(self.dispatcher.context().precision, values.to_vec());
        self.dispatcher.upload(&values, self.margins_of(into, count))
    }

    fn moments(&mut self, of: Nodal, summation: &Summation) -> Result<Ticket<Sums>> {
        self.dispatcher.moments(&self.nodals[of.0], summation)
    }
}

impl Maps for GpuEngine {
    fn indicators(&mut self, submap: ResidentSubmap, rows: Range<usize>) -> Result<Ticket<Wear>> {
        self.dispatcher.indicators(self.spline_texels(submap.spline), submap.duration, rows)
    }

    fn keep_ready(&mut self, values: Nodal, held: &Arc<Held>) -> Result<()> {
        self.sampler.keep_ready(&self.nodals[values.0], held)
    }

    fn resample(&mut self, submap: ResidentSubmap, base: Spline, rows: Range<usize>, into: Nodal) -> Result<()> {
        let ResidentSubmap { spline, duration, decay, .. } = submap;
        let per_invocation = [1, self.dispatcher.context().dialect.run_length()];
        let coverage = Coverage { per_invocation, ..Coverage::of(self.dispatcher.layout.base, rows) };
        let arrays = [self.nodal_texels(into), &self.inflow, self.spline_texels(spline), self.spline_texels(base)];
        self.dispatcher.run(&ResampleParams { duration, decay }, coverage, &arrays)
    }
}
