//! The WGSL engine in two velocities. f is held twice: each pass reads one copy and writes the other.

mod kernels;
mod retrace;

use std::sync::Arc;

use kernels::{Call, Caller, DriftParams, GatherParams, Geometry, Kernel, KickParams, NoParams, Rows, Slabs, Terms};
pub use retrace::GpuRetracer;

use super::context::Context;
use super::dispatcher::Gpu;
use super::pipeline::Binding;
use super::uniform::Uniform;
use crate::engine::volume::{Impulse, Line, Scatter, Shape, Shear, Totals, Turning, VelocitySums, Wanted};
use crate::engine::{Lent, Ticket, Values};
use crate::error::{Error, Result};
use crate::grid::max_abs;

/// The most bytes in a slab. A pass over so many fits in one submission, and its indices in 32 bits.
const MOST_SLAB_BYTES: usize = 1 << 30;
/// A kick reads from the slabs on either side, so each must have more rows than a stencil reaches.
pub const FEWEST_SLAB_ROWS: usize = 8;
/// The lines of a drift's partial sums, and of the sums that are gathered from those with the moments.
const PARTIAL_LINES: usize = 5;
const GATHERED_LINES: usize = 8;

/// `gather.wgsl` has about this many invocations. Any more would add to what is read back.
const GATHERERS: usize = 4096;

/// The rows of velocities that one binding holds.
pub fn rows_in_a_slab(context: &Context, [nx, ny, ni, _]: Shape) -> usize {
    let limits = context.link.device.limits();
    let bytes = limits.max_storage_buffer_binding_size.min(limits.max_buffer_size) as usize;
    bytes.min(MOST_SLAB_BYTES) / (nx.next_multiple_of(4) * ny * ni * context.precision.bytes())
}

pub struct GpuVolume {
    caller: Caller,
    shape: Shape,
    slab_rows: usize,
    /// The slabs of f, and those that the next pass writes.
    f: Vec<Binding>,
    spare: Vec<Binding>,
    /// What a kernel is given, a drift's partial sums, and what is to be read back.
    table: Option<wgpu::Buffer>,
    partial: Option<wgpu::Buffer>,
    results: Option<wgpu::Buffer>,
}

impl GpuVolume {
    pub fn new(gpu: &Arc<Gpu>, shape @ [nx, ny, ni, nj]: Shape, most_rows: usize) -> Result<Self> {
        let caller = Caller::new(gpu);
        let slab_rows = nj.div_ceil(nj.div_ceil(rows_in_a_slab(&gpu.context, shape).min(most_rows).max(1)));
        let slabs = || {
            (0..nj)
                .step_by(slab_rows)
                .map(|_| caller.slab(nx.next_multiple_of(4) * ny * ni * slab_rows))
                .collect::<Result<_>>()
        };
        let (f, spare) = (slabs()?, slabs()?);
        let mut engine = Self { caller, shape, slab_rows, f, spare, table: None, partial: None, results: None };
        // A driver that refuses a shader of a stage then does so before any work.
        for kernel in [Kernel::Kick(Terms::None, engine.slabs()), Kernel::Drift(Wanted::Everything, engine.tile_rows())]
        {
            engine.caller.pipeline(kernel, &[&engine.f[0]])?;
        }
        Ok(engine)
    }

    fn slabs(&self) -> Slabs {
        if self.f.len() > 1 { Slabs::Several } else { Slabs::One }
    }

    fn tile_rows(&self) -> usize {
        if self.shape[1] > 1 { self.caller.context().dialect.tile_rows() } else { 1 }
    }

    fn geometry(&self, slab: usize) -> Geometry {
        let ([nx, ny, ni, nj], slab_rows) = (self.shape, self.slab_rows);
        let (first_row, end_row) = (slab * slab_rows, nj.min((slab + 1) * slab_rows));
        Geometry { nx, ny, ni, nj, quads: nx.div_ceil(4), slab_rows, first_row, end_row, ..Geometry::default() }
    }

    fn rows_in(&self, slab: usize) -> usize {
        self.slab_rows.min(self.shape[3] - slab * self.slab_rows)
    }

    fn nodes_in_row(&self) -> usize {
        self.shape[..3].iter().product()
    }

    fn rows_of<'a>(&self, array: &'a Binding) -> Rows<'a> {
        Rows { array, width: self.shape[0], pitch: self.shape[0].next_multiple_of(4) }
    }

    /// The length of the runs, out of `length`, that keep the device busy if there are `others` invocations for each run.
    fn run(&self, length: usize, others: usize, shortest: usize) -> usize {
        let runs = self.caller.context().dialect.busy_invocations().div_ceil(others);
        length.div_ceil(runs).max(shortest).min(length)
    }

    fn give<'a>(&mut self, lines: impl Iterator<Item = &'a Vec<f64>>) -> Result<Binding> {
        let values =
            Values::new(self.caller.context().precision, lines.map(Vec::as_slice).collect::<Vec<_>>().concat());
        let table = self.caller.room(&mut self.table, values.len())?;
        self.caller.load(values.as_bytes(), (&table).into(), 0).map(|()| table)
    }

    /// A pass of a kernel that uses `slabs.wgsl`. `lines` gives the invocations for each column, from a slab's rows.
    fn pass_over_columns(
        &mut self,
        kernel: Kernel,
        params: &dyn Uniform,
        table: &Binding,
        lines: impl Fn(usize) -> [usize; 2],
    ) -> Result<()> {
        for slab in 0..self.f.len() {
            let beside = [slab.saturating_sub(1), (slab + 1).min(self.f.len() - 1)].map(|slab| &self.f[slab]);
            let ([across, up], geometry) = (lines(self.rows_in(slab)), self.geometry(slab));
            let (arrays, nodes) = (
                &[&self.spare[slab], &self.f[slab], beside[0], beside[1], table],
                self.rows_in(slab) * self.nodes_in_row(),
            );
            let invocations = [geometry.nx * geometry.ny, across, up];
            self.caller.call(Call { kernel, geometry, params, invocations, arrays, nodes })?;
        }
        std::mem::swap(&mut self.f, &mut self.spare);
        Ok(())
    }
}

impl Turning for GpuVolume {
    fn store(&mut self, first_row: usize, planes: &Values) -> Result<()> {
        let (precision, length) = (self.caller.context().precision, self.nodes_in_row());
        let planes = planes.in_precision(precision);
        for (row, bytes) in (first_row..).zip(planes.as_bytes().chunks(length * precision.bytes())) {
            let into = self.rows_of(&self.f[row / self.slab_rows]);
            self.caller.load(bytes, into, row % self.slab_rows * length)?;
        }
        Ok(())
    }

    fn lend(&mut self) -> Result<Arc<dyn Lent>> {
        let mut values = Values::with_capacity(self.caller.context().precision, self.shape.iter().product());
        for (slab, array) in self.f.iter().enumerate() {
            let (from, count) = (self.rows_of(array), self.rows_in(slab) * self.nodes_in_row());
            self.caller.fetch(from, count, &mut values)?;
        }
        Ok(Arc::new(values))
    }

    fn kick(&mut self, impulse: &Impulse) -> Result<()> {
        let reach = max_abs(impulse.lines[Line::SourceJ as usize].iter().copied()).round() + 4.0;
        if self.f.len() > 2 && reach > self.slab_rows as f64 {
            let most = self.slab_rows - 4;
            return Err(Error::BlowUp(format!(
                "a kick moves f by over {most} cells in velocity, which is the most on this device at this size: lower --dt, or use --device cpu"
            )));
        }
        let terms = match impulse.products.len() {
            0 if impulse.relaxes() => Terms::Maxwellian,
            0 => Terms::None,
            _ => Terms::Gain,
        };
        let ([nx, ny, ni, _], table) =
            (self.shape, self.give(impulse.lines.iter().chain(impulse.products.iter().flatten()))?);
        let run = self.run(self.slab_rows, nx * ny * ni.div_ceil(4), 8);
        let params = KickParams { ripple: impulse.ripple, products: impulse.products.len(), run };
        self.pass_over_columns(Kernel::Kick(terms, self.slabs()), &params, &table, |rows| {
            [ni.div_ceil(4), rows.div_ceil(run)]
        })
    }

    fn drift(&mut self, shear: &Shear, wanted: Wanted) -> Result<Ticket<VelocitySums>> {
        let ([nx, ny, ni, _], tile_rows) = (self.shape, self.tile_rows());
        let (quads, tiles) = (nx.div_ceil(4) * ny, nx.div_ceil(4) * ny.div_ceil(tile_rows));
        // With runs of at least as many planes as the partial sums have lines, those fit in a binding as the slab does.
        let run = self.run(ni, tiles * self.slab_rows, 2 * PARTIAL_LINES);
        let (parts, lines) = (ni.div_ceil(run), if wanted == Wanted::Density { 1 } else { GATHERED_LINES });
        let rows = self.slab_rows.div_ceil(GATHERERS.div_ceil(quads)).max(4);
        let partial = self.caller.room(&mut self.partial, 4 * quads * PARTIAL_LINES * parts * self.slab_rows)?;
        let results =
            self.caller.room(&mut self.results, 4 * quads * GATHERED_LINES * self.slab_rows.div_ceil(rows))?;
        let Shear { middle: [middle_x, middle_y], per_i: [per_i_x, per_i_y], per_j: [per_j_x, per_j_y] } = *shear;
        let mut pieces = Vec::new();
        for slab in 0..self.f.len() {
            let (in_slab, bands) = (self.rows_in(slab), self.rows_in(slab).div_ceil(rows));
            let (geometry, nodes) = (self.geometry(slab), in_slab * self.nodes_in_row());
            self.caller.call(Call {
                kernel: Kernel::Drift(wanted, tile_rows),
                geometry,
                params: &DriftParams { middle_x, middle_y, per_i_x, per_i_y, per_j_x, per_j_y, run, parts },
                invocations: [tiles * parts * in_slab, 1, 1],
                arrays: &[&self.spare[slab], &self.f[slab], &partial],
                nodes,
            })?;
            let geometry = self.geometry(slab);
            self.caller.call(Call {
                kernel: Kernel::Gather(wanted, tile_rows),
                geometry,
                params: &GatherParams { parts, rows },
                invocations: [quads * bands, 1, 1],
                arrays: &[&results, &partial],
                nodes: 4 * quads * parts * in_slab,
            })?;
            self.caller.unload((&results).into(), 4 * quads * lines * bands, |piece| {
                let _: () = pieces.push(piece);
                Ok(())
            })?;
        }
        std::mem::swap(&mut self.f, &mut self.spare);
        Ok(Ticket(Box::new(move || {
            let pieces = pieces.into_iter().map(|piece| Ok(piece.wait()?.to_f64())).collect::<Result<Vec<_>>>()?;
            Ok(add_bands(&pieces.concat(), [nx, ny], lines, wanted))
        })))
    }

    fn diffuse(&mut self, scatter: &Scatter) -> Result<()> {
        let (ni, table) = (self.shape[2], self.give(scatter.lines.iter().flatten())?);
        (0..2 * scatter.repeats).try_for_each(|pass| {
            let kernel = Kernel::Diffuse(pass % 2, self.slabs());
            self.pass_over_columns(kernel, &NoParams {}, &table, |rows| [[ni, rows][pass % 2], 1])
        })
    }

    fn marginals(&mut self) -> Result<Vec<f64>> {
        let ([nx, ny, ni, _], mut sums) = (self.shape, Values::F64(Vec::new()));
        // Without a y they are larger than the slab, and might not fit in a binding.
        if ny == 1 {
            let f = self.lend()?.copied().to_f64();
            return Ok(f.chunks_exact(nx).flat_map(|row| row.iter().copied().chain([row.iter().sum()])).collect());
        }
        let results = self.caller.room(&mut self.results, (nx + ny) * ni * self.slab_rows)?;
        for slab in 0..self.f.len() {
            let (rows, geometry, params) = (self.rows_in(slab), self.geometry(slab), &NoParams {});
            let (arrays, nodes) = (&[&results, &self.f[slab]], rows * self.nodes_in_row());
            self.caller.call(Call {
                kernel: Kernel::Marginals,
                geometry,
                params,
                invocations: [nx + ny, ni, rows],
                arrays,
                nodes,
            })?;
            self.caller.fetch((&results).into(), (nx + ny) * ni * rows, &mut sums)?;
        }
        Ok(sums.to_f64())
    }
}

/// Adds up the bands that `gather.wgsl` gives, which have so many `lines` each.
fn add_bands(bands: &[f64], [nx, ny]: [usize; 2], lines: usize, wanted: Wanted) -> VelocitySums {
    let (pitch, mut sums) =
        (nx.next_multiple_of(4), VelocitySums { moments: vec![[0.0; 6]; nx * ny], totals: Totals::NONE });
    for band in bands.chunks_exact(lines * pitch * ny) {
        let mut lines = band.chunks_exact(pitch * ny);
        for (power, line) in lines.by_ref().take(6).enumerate() {
            for (sums, row) in sums.moments.chunks_exact_mut(nx).zip(line.chunks_exact(pitch)) {
                sums.iter_mut().zip(row).for_each(|(sums, part)| sums[power] += part);
            }
        }
        if let (Some(totals), Some(edges), Wanted::Everything) = (lines.next(), lines.next(), wanted) {
            for (&[square, entropy, least, greatest], &[on_edge, ..]) in
                totals.as_chunks::<4>().0.iter().zip(edges.as_chunks::<4>().0)
            {
                sums.totals = sums.totals.with(Totals { square, entropy, least, greatest, on_edge });
            }
        }
    }
    sums
}
