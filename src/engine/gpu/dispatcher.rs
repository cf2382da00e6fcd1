//! Puts an engine's dispatches and transfers into its device's batch, in order.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use rayon::prelude::*;

use super::adapter::Adapter;
use super::batch::{Batch, Dispatch, MAX_WORK};
use super::context::Context;
use super::kernels::{DifferentiateBaseParams, DifferentiateParams, Geometry, Kernel, Params, PullbackParams};
use super::pipeline::{Binding, Pipeline};
use super::shader::source;
use super::texels::{GpuArray, Patch, Texels};
use super::uniform::Packed;
use crate::engine::ledger::Ledger;
use crate::engine::{Layout, Precision, Slopes, Ticket, Values, lock, rows_of};
use crate::error::{Error, Result};
use crate::grid::Grid;

/// An open device, with all that its engines share.
pub struct Gpu {
    pub context: Arc<Context>,
    batch: Mutex<Batch>,
    /// By the text of the shader, so that species share a pipeline wherever their shaders are the same.
    pipelines: Mutex<HashMap<String, Arc<Pipeline>>>,
}

impl Gpu {
    pub fn open(adapter: &Adapter, precision: Precision, ledger: Arc<Ledger>) -> Result<Self> {
        let context = Arc::new(Context::open(adapter, precision, ledger)?);
        Ok(Self { batch: Mutex::new(Batch::new(context.clone())?), context, pipelines: Mutex::default() })
    }

    fn compile(&self, kernel: &Kernel, layout: &Layout) -> Result<Arc<Pipeline>> {
        let source = source(kernel, layout, self.context.precision, self.context.dialect);
        if let Some(known) = lock(&self.pipelines).get(&source) {
            return Ok(known.clone());
        }
        let pipeline = Arc::new(Pipeline::new(&self.context, kernel.name, &source)?);
        lock(&self.pipelines).insert(source, pipeline.clone());
        Ok(pipeline)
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
    /// The submaps, legs or planes that each point goes through.
    pub depth: usize,
}

impl Coverage {
    /// An invocation for each node in `rows` of `grid`.
    pub fn of(grid: Grid, rows: Range<usize>) -> Self {
        Self { grid, columns: grid.x.nodes(), rows: rows_of(&grid, rows), layers: 1, per_invocation: [1, 1], depth: 1 }
    }
}

/// A kernel's name, a place in a submission and the arrays: all that a bind group depends on.
type GroupKey = (&'static str, usize, Vec<Binding>);

pub struct Dispatcher {
    gpu: Arc<Gpu>,
    pub layout: Layout,
    /// Stands in for an array that is not read.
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

    /// Runs a kernel, in bands of rows that each fit in a submission. `arrays` are its bindings from 1 on.
    pub fn run(&self, params: &impl Params, coverage: Coverage, arrays: &[&Texels]) -> Result<()> {
        let Coverage { columns, ref rows, layers, per_invocation: [across, up], depth, .. } = coverage;
        let arrays: Vec<Binding> = arrays.iter().map(|&array| array.into()).collect();
        let band_rows = (MAX_WORK / (columns * depth * up)).max(1) * up;
        for first in rows.clone().step_by(band_rows) {
            let band = Coverage { rows: first..rows.end.min(first + band_rows), ..coverage };
            self.dispatch(params, &band, [columns.div_ceil(across), band.rows.len().div_ceil(up), layers], &arrays)?;
        }
        Ok(())
    }

    /// Runs a kernel as a single dispatch, for work that cannot be cut into bands.
    pub fn dispatch<P: Params>(
        &self,
        params: &P,
        coverage: &Coverage,
        invocations: [usize; 3],
        arrays: &[Binding],
    ) -> Result<()> {
        let (context, name) = (self.context(), P::KERNEL.name);
        let compiled = self.pipelines.get(name).cloned();
        let pipeline = compiled.map_or_else(|| self.gpu.compile(&P::KERNEL, &self.layout), Ok)?;
        let points = coverage.columns * coverage.rows.len();
        let work = points * coverage.depth;
        let mut batch = lock(&self.gpu.batch);
        let place = batch.reserve(work, &arrays[0])?;
        let bind = || pipeline.bind(context, batch.uniforms_at(place), arrays);
        let key = (name, place, arrays.to_vec());
        let group = context.faults.guard(|| Ok(lock(&self.groups).entry(key).or_insert_with(bind).clone()))?;
        let workgroups = [0, 1, 2].map(|axis| (invocations[axis] as u32).div_ceil(pipeline.workgroup[axis]));
        let dispatch = Dispatch { pipeline: pipeline.handle.clone(), group, workgroups, arrays: arrays.to_vec() };
        let geometry = Packed::new(&self.geometry(coverage), context.precision);
        batch.push(dispatch, &geometry.bytes, &Packed::new(params, context.precision).bytes);
        let seconds = if context.ledger.with(|totals| totals.is_timing) { batch.time()? } else { 0.0 };
        context.ledger.record(name, if name == PullbackParams::KERNEL.name { work } else { points }, seconds);
        Ok(())
    }

    fn geometry(&self, Coverage { grid, columns, rows, .. }: &Coverage) -> Geometry {
        let (map, base) = (self.layout.map.v, self.layout.base.v);
        Geometry {
            v_start: map.start,
            v_length: map.length,
            map_step: map.step(),
            map_per_step: 1.0 / map.step(),
            base_step: base.step(),
            base_per_step: 1.0 / base.step(),
            map_cells: map.cells,
            base_cells: base.cells,
            x_cells: grid.x.cells,
            v_cells: grid.v.cells,
            columns: *columns,
            first_row: rows.start,
            end_row: rows.end,
        }
    }

    /// A bind group keeps its arrays alive.
    pub fn forget_bindings(&self) {
        lock(&self.groups).clear();
    }

    /// Submits the batch, and waits for the device to finish it.
    pub fn finish(&self) -> Result<()> {
        lock(&self.gpu.batch).flush()?;
        self.context().wait()
    }

    /// Fills `into` with `texel(column, row)`, where both count from the array's corner.
    pub fn upload(&self, into: Patch, texel: impl Fn(usize, usize) -> [f64; 4]) -> Result<()> {
        let (context, mut batch) = (self.context(), lock(&self.gpu.batch));
        batch.prepare_upload(&into.array)?;
        context.faults.guard(|| {
            for (index, band) in into.bands().enumerate() {
                if index > 0 {
                    context.submit(|_| {}).and_then(|()| context.wait())?;
                }
                band.write(&context.queue, &texel);
            }
            Ok(())
        })
    }

    /// Writes `width` texels of each of `lines` to the rows from `first_row` on. Short lines are filled with zeros.
    pub fn upload_lines(&self, lines: &[&[[f64; 4]]], width: usize, into: &Texels, first_row: usize) -> Result<()> {
        let patch = into.patch(0..width, first_row..first_row + lines.len());
        self.upload(patch, |column, row| lines[row - first_row].get(column).copied().unwrap_or_default())
    }

    pub fn upload_values(&self, values: &Values, into: &GpuArray) -> Result<()> {
        let (width, planes) = (into.grid.x.nodes(), values.len() / into.grid.nodes());
        for layer in 0..planes.div_ceil(4) {
            self.upload(into.texels.layer(layer), |column, row| {
                let value =
                    |plane| if plane < planes { values.at((row * planes + plane) * width + column) } else { 0.0 };
                std::array::from_fn(|component| value(4 * layer + component))
            })?;
        }
        Ok(())
    }

    /// Asks for `patch`, which fits in one transfer, without waiting for it. The ticket gives the texels of each row.
    pub fn request(&self, patch: Patch) -> Result<Ticket<Vec<Vec<[f64; 4]>>>> {
        let (gpu, delivery) = (self.gpu.clone(), lock(&self.gpu.batch).request(patch.clone())?);
        Ok(Ticket(Box::new(move || {
            if delivery.get().is_none() {
                lock(&gpu.batch).deliver()?;
            }
            let lost = || Error::Failed("the device failed: its sums did not come".to_owned());
            Ok(patch.decode(delivery.get().ok_or_else(lost)?).map(Iterator::collect).collect())
        })))
    }

    /// Waits for `patch`, and hands `consume` the column, the row and the value of each texel.
    pub fn download(&self, patch: Patch, mut consume: impl FnMut(usize, usize, [f64; 4])) -> Result<()> {
        for band in patch.bands() {
            lock(&self.gpu.batch).read(std::slice::from_ref(&band), |bytes| {
                for (row, texels) in band.rows.clone().zip(band.decode(bytes)) {
                    band.columns.clone().zip(texels).for_each(|(column, texel)| consume(column, row, texel));
                }
            })?;
        }
        Ok(())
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
        let layers = planes.div_ceil(4);
        let coverage = Coverage { layers, per_invocation: [1, 4], depth: planes, ..Coverage::of(from.grid, rows) };
        match planes {
            1 => self.run(&DifferentiateBaseParams { first_layer, planes, slopes }, coverage, &[into, &from.texels]),
            _ => self.run(&DifferentiateParams { first_layer, planes, slopes }, coverage, &[into, &from.texels]),
        }
    }
}
