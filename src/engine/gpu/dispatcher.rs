//! Puts an engine's dispatches into its run's channel, in order.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use rayon::prelude::*;

use super::adapter::Adapter;
use super::batch::{Delivery, Dispatch, MAX_WORK};
use super::channel::Company;
use super::context::Context;
use super::faults::failure;
use super::kernels::{DifferentiateBaseParams, DifferentiateParams, Geometry, Kernel, Params, Spacing};
use super::pipeline::{Binding, Pipeline};
use super::shader::source;
use super::texels::{GpuArray, Texels};
use super::uniform::{Packed, Padded};
use crate::engine::ledger::Ledger;
use crate::engine::{Direction, Layout, Precision, Slopes, Ticket, Values, lock, rows_of};
use crate::error::Result;
use crate::grid::{Axis, Grid};

/// A device as one run uses it, with all that the run's engines share.
pub struct Gpu {
    pub context: Context,
    /// The pipelines that the run uses.
    pipelines: Mutex<Vec<Arc<Pipeline>>>,
}

impl Gpu {
    pub fn open(
        adapter: &Adapter,
        precision: Precision,
        ledger: Arc<Ledger>,
        company: Option<&Company>,
    ) -> Result<Self> {
        Ok(Self { context: Context::open(adapter, precision, ledger, company)?, pipelines: Mutex::default() })
    }

    fn compile(&self, kernel: &Kernel, layout: &Layout) -> Result<Arc<Pipeline>> {
        self.pipeline(kernel.name, source(kernel, layout, self.context.precision, self.context.dialect))
    }

    pub(super) fn pipeline(&self, name: &str, source: String) -> Result<Arc<Pipeline>> {
        let Context { link, faults, ledger, .. } = &self.context;
        let pipeline = link.pipeline(name, &(source + faults.planned("shader").map_or("", |_| "spoilt")), faults)?;
        let mut used = lock(&self.pipelines);
        if !used.iter().any(|known| Arc::ptr_eq(known, &pipeline)) {
            used.push(pipeline.clone());
            ledger.with(|totals| totals.work.pipelines += 1);
        }
        Ok(pipeline)
    }

    /// Adds `dispatch` to the next submission, and counts it as so many points of a kernel. It finds the bytes `sent` in
    /// the inbox, and leaves `returned` values in the outbox. `geometry` is told at which values those two start.
    pub(super) fn enqueue(
        &self,
        (kernel, points): (&'static str, usize),
        dispatch: Dispatch,
        geometry: impl FnOnce([usize; 2]) -> Vec<u8>,
        params: &[u8],
        sent: &[u8],
        returned: usize,
    ) -> Result<Option<Arc<Delivery>>> {
        let Context { ledger, seat, precision, .. } = &self.context;
        let returned_bytes = returned * precision.bytes();
        let mut state = seat.0.reserve(dispatch.work, sent.len(), returned_bytes, ledger)?;
        let geometry =
            geometry([state.submission.next_sent(), state.readback.end()].map(|byte| byte / precision.bytes()));
        state.submission.push(dispatch, &geometry, params, sent);
        let delivery = (returned > 0).then(|| state.readback.push(returned, *precision));
        let is_timing = ledger.with(|totals| totals.is_timing);
        let seconds = if is_timing { self.context.time(std::mem::take(&mut state.submission))? } else { 0.0 };
        ledger.record(kernel, points, seconds);
        ledger.dispatched(geometry.len() + params.len() + sent.len(), returned_bytes);
        Ok(delivery)
    }

    pub(super) fn ticket(&self, delivery: Option<Arc<Delivery>>) -> Result<Ticket<Values>> {
        let delivery = delivery.ok_or_else(|| failure("it was asked for no values"))?;
        // A ticket may outlive its run, and must not keep the run's seat.
        let (channel, ledger) = (self.context.seat.0.clone(), self.context.ledger.clone());
        Ok(Ticket(Box::new(move || channel.collect(&delivery, &ledger))))
    }
}

/// The points that a kernel works on, and how its invocations share them.
#[derive(Clone)]
pub struct Coverage {
    /// The shader's `work_grid`.
    pub grid: Grid,
    pub columns: usize,
    pub rows: Range<usize>,
    pub layers: usize,
    /// The columns and the rows that one invocation takes.
    pub per_invocation: [usize; 2],
    /// The direction that the shader's `id.x` counts along.
    pub lanes: Direction,
    /// The submaps, legs or planes that each point goes through.
    pub depth: usize,
}

impl Coverage {
    /// An invocation for each node in `rows` of `grid`.
    pub fn of(grid: Grid, rows: Range<usize>) -> Self {
        Self {
            grid,
            columns: grid.x.nodes(),
            rows: rows_of(&grid, rows),
            layers: 1,
            per_invocation: [1, 1],
            lanes: Direction::X,
            depth: 1,
        }
    }

    fn invocations(&self) -> [usize; 3] {
        let [across, up] = self.per_invocation;
        let [in_x, in_v] = [self.columns.div_ceil(across), self.rows.len().div_ceil(up)];
        match self.lanes {
            Direction::X => [in_x, in_v, self.layers],
            Direction::V => [in_v, in_x, self.layers],
        }
    }
}

/// One dispatch of a kernel.
#[derive(Clone)]
pub struct Call<'a> {
    pub kernel: Kernel,
    pub params: Vec<u8>,
    pub coverage: Coverage,
    pub invocations: [usize; 3],
    /// Its bindings from 1 on.
    pub arrays: Vec<Binding>,
    /// The bytes that it finds in the inbox, and how many values it leaves in the outbox.
    pub sent: &'a [u8],
    pub returned: usize,
}

/// A kernel's name and its arrays: all that a bind group depends on.
type GroupKey = (&'static str, Vec<Binding>);

pub struct Dispatcher {
    gpu: Arc<Gpu>,
    pub layout: Layout,
    /// Stands in for a `Source` that is not read.
    pub nothing: Texels,
    pipelines: HashMap<&'static str, Arc<Pipeline>>,
    groups: Mutex<HashMap<GroupKey, wgpu::BindGroup>>,
}

impl Dispatcher {
    /// Compiles `kernels` at once, so that a driver which refuses one does so before any work.
    pub fn new(gpu: &Arc<Gpu>, layout: &Layout, kernels: &[Kernel]) -> Result<Arc<Self>> {
        let compile = |kernel: &Kernel| Ok((kernel.name, gpu.compile(kernel, layout)?));
        let pipelines = kernels.par_iter().map(compile).collect::<Result<_>>()?;
        let nothing = Texels::new(&gpu.context, [1, 1], 1)?;
        Ok(Arc::new(Self { gpu: gpu.clone(), layout: layout.clone(), nothing, pipelines, groups: Mutex::default() }))
    }

    pub fn context(&self) -> &Context {
        &self.gpu.context
    }

    /// A dispatch over all of `coverage`, which is sent nothing and gives nothing back.
    pub fn call<P: Params>(&self, params: &P, coverage: Coverage, arrays: Vec<Binding>) -> Call<'static> {
        let params = Packed::new(params, self.context().precision).bytes;
        Call {
            kernel: P::KERNEL,
            params,
            invocations: coverage.invocations(),
            coverage,
            arrays,
            sent: &[],
            returned: 0,
        }
    }

    /// Runs a kernel, in bands of rows that each fit in a submission. `arrays` are its bindings from 1 on.
    pub fn run(&self, params: &impl Params, coverage: Coverage, arrays: &[&Texels]) -> Result<()> {
        self.run_with(params, coverage, arrays, Vec::new())
    }

    /// [`Self::run`], for a kernel that is sent some `lines` of values, with a value in each for every column.
    pub fn run_with(
        &self,
        params: &impl Params,
        coverage: Coverage,
        arrays: &[&Texels],
        lines: Vec<f64>,
    ) -> Result<()> {
        let Coverage { columns, ref rows, per_invocation: [_, up], depth, .. } = coverage;
        let lines = Values::new(self.context().precision, lines);
        let band_rows = (MAX_WORK / (columns * depth * up)).max(1) * up;
        for first in rows.clone().step_by(band_rows) {
            let band = Coverage { rows: first..rows.end.min(first + band_rows), ..coverage };
            let call = self.call(params, band, arrays.iter().map(|&array| array.into()).collect());
            self.dispatch(Call { sent: lines.as_bytes(), ..call })?;
        }
        Ok(())
    }

    pub fn dispatch(&self, call: Call) -> Result<()> {
        self.enqueue(call).map(drop)
    }

    /// Makes `call`, and asks for what it gives back without waiting for that.
    pub fn request(&self, call: Call) -> Result<Ticket<Values>> {
        self.gpu.ticket(self.enqueue(call)?)
    }

    fn enqueue(&self, call: Call) -> Result<Option<Arc<Delivery>>> {
        let Call { kernel, params, coverage, invocations, arrays, sent, returned } = call;
        let Context { link, faults, seat, precision, .. } = self.context();
        let compiled = self.pipelines.get(kernel.name).cloned();
        let pipeline = compiled.map_or_else(|| self.gpu.compile(&kernel, &self.layout), Ok)?;
        let mailboxes = [&seat.0.mailboxes.inbox, &seat.0.mailboxes.outbox];
        let bind = |(_, arrays): &GroupKey| pipeline.bind(&link.device, mailboxes, arrays);
        let key = (kernel.name, arrays);
        let group = faults.guard(|| Ok(lock(&self.groups).entry(key).or_insert_with_key(bind).clone()))?;
        let workgroups = [0, 1, 2].map(|axis| (invocations[axis] as u32).div_ceil(pipeline.workgroup[axis]));
        let points = coverage.columns * coverage.rows.len();
        let work = points * coverage.depth;
        let counted = (kernel.name, if kernel.is_pullback() { work } else { points });
        let geometry = |firsts| Packed::new(&self.geometry(&coverage, firsts), *precision).bytes;
        self.gpu.enqueue(counted, Dispatch { pipeline, group, workgroups, work }, geometry, &params, sent, returned)
    }

    fn geometry(
        &self,
        Coverage { grid, columns, rows, .. }: &Coverage,
        [first_sent, first_returned]: [usize; 2],
    ) -> Geometry {
        let spacing = |map: Axis, base: Axis| {
            Padded(Spacing {
                start: map.start,
                length: map.length,
                map_step: map.step(),
                map_per_step: 1.0 / map.step(),
                base_step: base.step(),
                base_per_step: 1.0 / base.step(),
                map_cells: map.cells,
                base_cells: base.cells,
            })
        };
        let Layout { map, base, .. } = &self.layout;
        Geometry {
            x: spacing(map.x, base.x),
            v: spacing(map.v, base.v),
            x_cells: grid.x.cells,
            v_cells: grid.v.cells,
            columns: *columns,
            first_row: rows.start,
            end_row: rows.end,
            first_sent,
            first_returned,
        }
    }

    /// A bind group keeps its arrays alive.
    pub fn forget_bindings(&self) {
        lock(&self.groups).clear();
    }

    /// Fills `rows` of the slot `slot` of `into` with the interpolant of the nodal values `from`.
    pub fn differentiate(
        &self,
        from: &GpuArray,
        rows: Range<usize>,
        slopes: Slopes,
        into: &Texels,
        slot: usize,
    ) -> Result<()> {
        let (planes, slopes, first_layer) = (from.planes, slopes as usize, slot * from.planes);
        let (layers, per_invocation) = (planes.div_ceil(4), [1, self.context().dialect.run_length()]);
        let coverage = Coverage { layers, per_invocation, depth: planes, ..Coverage::of(from.grid, rows) };
        match planes {
            1 => self.run(&DifferentiateBaseParams { first_layer, planes, slopes }, coverage, &[into, &from.texels]),
            _ => self.run(&DifferentiateParams { first_layer, planes, slopes }, coverage, &[into, &from.texels]),
        }
    }
}
