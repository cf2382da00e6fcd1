//! The native engine: each shader's mirror, over threads and SIMD lanes.

mod characteristics;
mod convolve;
mod cubics;
mod differentiate;
mod diffuse;
mod drift;
mod duhamel;
mod eights;
mod entry;
mod gain;
mod hermite;
mod indicators;
mod kick;
mod lagrange;
mod lanes;
mod moments;
mod occupancy;
mod pages;
mod picks;
mod pullback;
mod relax;
mod resample;
pub(super) mod share;
mod stage;
mod submap;
mod table;
mod trace;
mod transport;
mod vectors;
pub(super) mod volume;
mod walls;

use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use characteristics::TableSlots;
use duhamel::PathFollower;
use gain::GainTables;
pub use hermite::Hermite;
use kick::Kicking;
use lanes::CpuReal;
use pages::Pages;
pub use pullback::CpuSampler;
use pullback::Shelving;
use rayon::prelude::*;
use resample::Resampling;
use submap::ReadySubmap;
pub use table::{hermite_through, interpolate_table};
use trace::{KickTrace, OfH};
use transport::Function;
use walls::Inflow;

use super::ledger::Ledger;
use super::{
    ALL_ROWS, Arrays, Chain, Diffusing, Drift, Filter, Fluxes, Kicks, Layout, Maps, Mixture, Nodal, Outside, Path,
    Paths, ResidentSubmap, Sampler, Shifted, Shifts, Slopes, Spline, Summation, Sums, Ticket, Traced, Values, Wear,
    margin_columns, rows_of, stage_by_kernels,
};
use crate::error::Result;
use crate::grid::{Frame, Grid};

struct CpuArray<T> {
    grid: Grid,
    values: Pages<T>,
}

pub struct CpuEngine<T> {
    layout: Layout,
    ledger: Arc<Ledger>,
    nodals: Vec<CpuArray<T>>,
    splines: Vec<Vec<Hermite<T>>>,
    tables: TableSlots<T>,
    inflow: Inflow<T>,
    sampler: CpuSampler<T>,
}

impl<T: CpuReal> CpuEngine<T> {
    pub fn new(layout: &Layout, ledger: &Arc<Ledger>, chain_budget: usize) -> Self {
        Self {
            layout: layout.clone(),
            ledger: ledger.clone(),
            nodals: Vec::new(),
            splines: Vec::new(),
            tables: TableSlots::new(layout),
            inflow: Inflow::new(layout),
            sampler: CpuSampler::new(layout, ledger, chain_budget),
        }
    }

    /// Hands a kernel `rows` of `into` to write. It may read any other array.
    fn write<R>(
        &mut self,
        name: &'static str,
        into: Nodal,
        rows: Range<usize>,
        kernel: impl FnOnce(&Self, Grid, &mut [T]) -> R,
    ) -> Result<R> {
        let grid = self.nodals[into.0].grid;
        let mut values = std::mem::replace(&mut self.nodals[into.0].values, Pages::empty());
        let (rows, stride) = (rows_of(&grid, rows), values.len() / grid.v.nodes());
        let written = &mut values[rows.start * stride..rows.end * stride];
        let result = self.ledger.time(name, grid.x.nodes() * rows.len(), || kernel(self, grid, written));
        self.nodals[into.0].values = values;
        Ok(result)
    }

    /// [`Self::write`] for a kernel that writes all rows of two arrays.
    fn write_both(
        &mut self,
        name: &'static str,
        into: [Nodal; 2],
        kernel: impl FnOnce(&Self, [&mut [T]; 2]),
    ) -> Result<()> {
        let mut second = std::mem::replace(&mut self.nodals[into[1].0].values, Pages::empty());
        self.write(name, into[0], ALL_ROWS, |engine, _, first| kernel(engine, [first, &mut second]))?;
        self.nodals[into[1].0].values = second;
        Ok(())
    }

    /// For a `path` whose tables have been loaded into `places`.
    fn follower<'a>(&'a self, path: &'a Path, places: Vec<Range<usize>>) -> PathFollower<'a, T> {
        let tables = places.into_iter().map(|place| &self.tables.texels[place]).collect();
        PathFollower { layout: &self.layout, path, tables, layers: self.slots_of(path.layers), inflow: &self.inflow }
    }

    fn slots_of(&self, spline: Option<Spline>) -> &[Hermite<T>] {
        spline.map_or(&[], |spline| &self.splines[spline.index])
    }

    fn kicking(&self, Kicks { kicks, layers }: Kicks, from: Nodal) -> Kicking<'_, T> {
        let gain = GainTables::new(&self.layout.map.v, &kicks[0], self.slots_of(layers), 0);
        Kicking::new(&self.layout, &kicks[0], gain, &self.nodals[from.0].grid, &self.nodals[from.0].values)
    }
}

fn ready<T>(splines: &[Vec<Hermite<T>>], submap: ResidentSubmap) -> ReadySubmap<'_, T> {
    ReadySubmap { spline: &splines[submap.spline.index][0], duration: submap.duration, decay: submap.decay }
}

impl<T: CpuReal> Arrays for CpuEngine<T> {
    fn nodal(&mut self, grid: Grid, planes: usize) -> Result<Nodal> {
        self.nodals.push(CpuArray { grid, values: Pages::zeroed(grid.nodes() * planes) });
        Ok(Nodal(self.nodals.len() - 1))
    }

    fn spline(&mut self, grid: Grid, planes: usize, slots: usize) -> Result<Spline> {
        self.splines.push((0..slots).map(|_| Hermite::zeros(grid, planes)).collect());
        Ok(Spline { index: self.splines.len() - 1, slot: 0 })
    }

    fn release(&mut self, nodals: &[Nodal], splines: &[Spline]) {
        nodals.iter().for_each(|nodal| self.nodals[nodal.0].values = Pages::empty());
        splines.iter().for_each(|spline| self.splines[spline.index] = Vec::new());
    }

    fn store(&mut self, values: &Values, into: Nodal) -> Result<()> {
        self.nodals[into.0].values.copy_from_slice(&T::view(values));
        Ok(())
    }

    fn request(&mut self, from: Nodal) -> Result<Ticket<Values>> {
        Ok(Ticket::ready(T::pack(self.nodals[from.0].values.to_vec())))
    }

    fn differentiate(&mut self, from: Nodal, rows: Range<usize>, slopes: Slopes, into: Spline) -> Result<()> {
        let CpuArray { grid, values } = &self.nodals[from.0];
        let hermite = &mut self.splines[into.index][into.slot];
        let name = if hermite.planes == 1 { "differentiate_base" } else { "differentiate" };
        let rows = rows_of(grid, rows);
        let points = grid.x.nodes() * rows.len();
        self.ledger.time(name, points, || differentiate::differentiate(values, rows, slopes, hermite));
        Ok(())
    }

    fn convolve(&mut self, from: Nodal, filter: &Arc<Filter>, rows: Range<usize>, into: Nodal) -> Result<()> {
        self.write("convolve", into, rows.clone(), |engine, grid, filtered| {
            let from = &engine.nodals[from.0];
            convolve::convolve(&from.values, &from.grid.x, filter, rows.start, filtered, grid.x.nodes());
        })
    }

    fn diffuse(&mut self, diffusing: &Diffusing, from: Nodal, into: Nodal) -> Result<()> {
        self.write("diffuse", into, ALL_ROWS, |engine, _, values| {
            diffuse::diffuse(diffusing, &engine.nodals[from.0].values, values)
        })
    }

    fn relax(&mut self, columns: &[Mixture], from: [Nodal; 2], into: Nodal) -> Result<()> {
        self.write("relax", into, ALL_ROWS, |engine, grid, values| {
            relax::relax(columns, &grid.v, from.map(|from| &engine.nodals[from.0].values[..]), values);
        })
    }

    fn margins(&mut self, of: Nodal, count: usize) -> Result<Ticket<Vec<f64>>> {
        let CpuArray { grid, values } = &self.nodals[of.0];
        let mut margins = Vec::new();
        stage::add_margins(values, grid.x.nodes(), count, &mut margins);
        Ok(Ticket::ready(margins))
    }

    fn store_margins(&mut self, margins: &[f64], into: Nodal) -> Result<()> {
        let CpuArray { grid, values } = &mut self.nodals[into.0];
        let count = margins.len() / grid.v.nodes();
        for (row, given) in values.chunks_exact_mut(grid.x.nodes()).zip(margins.chunks_exact(count)) {
            let [left, right] = margin_columns(row.len(), count);
            for (columns, given) in [(left.clone(), given), (right, &given[left.end..])] {
                row[columns].iter_mut().zip(given).for_each(|(f, &given)| *f = T::of(given));
            }
        }
        Ok(())
    }

    fn moments(&mut self, of: Nodal, summation: &Summation) -> Result<Ticket<Sums>> {
        let CpuArray { grid, values } = &self.nodals[of.0];
        let points = summation.rows.len() * grid.x.nodes();
        let sums = self.ledger.time("moments", points, || moments::moments(values, grid, summation));
        Ok(Ticket::ready(sums))
    }
}

impl<T: CpuReal> Maps for CpuEngine<T> {
    fn indicators(&mut self, submap: ResidentSubmap, rows: Range<usize>) -> Result<Ticket<Wear>> {
        let (layout, spline) = (&self.layout, &self.splines[submap.spline.index][0]);
        let points = rows.len() * layout.map.x.nodes();
        let find = || indicators::indicators(layout, spline, submap.duration, rows);
        Ok(Ticket::ready(self.ledger.time("indicators", points, find)))
    }

    fn resample(&mut self, submap: ResidentSubmap, base: Spline, rows: Range<usize>, into: Nodal) -> Result<()> {
        self.write("resample", into, rows.clone(), |Self { layout, splines, inflow, .. }, _, values| {
            let (submap, base) = (ready(splines, submap), &splines[base.index][0]);
            Resampling { layout, submap, base, inflow }.resample(rows.start, values)
        })
    }
}

impl<T: CpuReal> Shifts for CpuEngine<T> {
    fn drift(&mut self, time: f64, from: Nodal, into: Nodal) -> Result<()> {
        self.write("drift", into, ALL_ROWS, |engine, grid, values| {
            drift::drift(time, &grid, &engine.nodals[from.0].values, values)
        })
    }

    fn kick(&mut self, kick: Kicks, from: Nodal, into: Nodal) -> Result<()> {
        self.write("kick", into, ALL_ROWS, |engine, _, values| engine.kicking(kick, from).kick(values))
    }

    fn stage(&mut self, kick: Kicks, drift: Drift, summation: &Summation, arrays: [Nodal; 2]) -> Result<Shifted> {
        if self.ledger.with(|totals| totals.is_timing) {
            return stage_by_kernels(self, kick, drift, summation, arrays);
        }
        let [from, into] = arrays;
        let (sums, margins) = self.write("stage", into, ALL_ROWS, |engine, _, values| {
            stage::stage(&engine.kicking(kick, from), drift, summation, values)
        })?;
        Ok(Shifted { f: into, sums: Ticket::ready(sums), margins: Ticket::ready(margins) })
    }

    fn stages_on_one_thread(&self, grid: &Grid) -> bool {
        stage::is_single_threaded(grid)
    }

    fn trace(&mut self, Kicks { kicks, layers }: Kicks, later: Traced, into: Nodal) -> Result<()> {
        self.write("trace", into, ALL_ROWS, |engine, _, values| {
            let so_far = later.values.map(|values| &engine.nodals[values.0].values[..]);
            KickTrace { layout: &engine.layout, kicks, layers: engine.slots_of(layers), later, so_far }.trace(values)
        })
    }

    fn trace_both(&mut self, both @ [(of_g, later, g), (of_h, later_h, h)]: [(Kicks, Traced, Nodal); 2]) -> Result<()> {
        if !trace::have_the_same_shapes(of_g.kicks, of_h.kicks) || !self.layout.map.x.is_periodic() {
            return both.into_iter().try_for_each(|(kicks, later, into)| self.trace(kicks, later, into));
        }
        self.write_both("trace", [g, h], |engine, values| {
            let [so_far, h_so_far] = [later, later_h].map(|later| Some(&engine.nodals[later.values?.0].values[..]));
            let trace = KickTrace {
                layout: &engine.layout,
                kicks: of_g.kicks,
                layers: engine.slots_of(of_g.layers),
                later,
                so_far,
            };
            trace.trace_both(OfH { kicks: of_h.kicks, layers: engine.slots_of(of_h.layers), so_far: h_so_far }, values);
        })
    }
}

impl<T: CpuReal> Paths for CpuEngine<T> {
    fn advect(&mut self, path: &Path, submap: ResidentSubmap, into: Nodal) -> Result<()> {
        let places = self.tables.load(path, &self.layout);
        self.write("advect", into, ALL_ROWS, |engine, _, values| {
            engine.follower(path, places).advect(ready(&engine.splines, submap), values)
        })
    }

    fn sample(&mut self, path: &Path, submap: ResidentSubmap, base: Spline, into: Nodal) -> Result<()> {
        let places = self.tables.load(path, &self.layout);
        self.write("sample", into, ALL_ROWS, |engine @ Self { splines, .. }, _, values| {
            engine.follower(path, places).sample(ready(splines, submap), &splines[base.index][0], values)
        })
    }

    fn pull_nodes(&mut self, head: ResidentSubmap, chain: &Chain, into: Nodal) -> Result<()> {
        let f = self.sampler.through(
            Some(ready(&self.splines, head)),
            chain,
            &[self.layout.base.all_nodes()],
            Shelving::Kept,
        )?;
        self.nodals[into.0].values.iter_mut().zip(f).for_each(|(slot, f)| *slot = T::of(f / self.layout.unit));
        Ok(())
    }
}

impl<T: CpuReal> Fluxes for CpuEngine<T> {
    fn transport(&mut self, path: &Path, outside: Outside, into: Nodal) -> Result<()> {
        let places = self.tables.load(path, &self.layout);
        self.write("transport", into, ALL_ROWS, |engine, _, f| {
            let function = Function { layers: engine.slots_of(path.layers), outside };
            engine.follower(path, places).transport(&[function], [f, &mut []]);
        })
    }

    fn transport_both(&mut self, path: &Path, layers_of_h: Spline, both: [(Outside, Nodal); 2]) -> Result<()> {
        let places = self.tables.load(path, &self.layout);
        self.write_both("transport", both.map(|(_, into)| into), |engine, values| {
            let function = |(layers, (outside, _))| Function { layers: engine.slots_of(layers), outside };
            engine
                .follower(path, places)
                .transport(&[(path.layers, both[0]), (Some(layers_of_h), both[1])].map(function), values);
        })
    }

    fn crossing(&mut self, path: &Path, into: Nodal) -> Result<()> {
        let places = self.tables.load(path, &self.layout);
        self.write("crossing", into, ALL_ROWS, |engine, _, amounts| engine.follower(path, places).crossing(amounts))
    }
}

impl<T: CpuReal> Sampler for CpuEngine<T> {
    fn pullback(&mut self, chain: &Chain, frames: &[Frame]) -> Result<Vec<f64>> {
        // A run samples its chain only now and then, and its memory must not grow with the chain.
        self.sampler.through(None, chain, frames, Shelving::Passing)
    }
}

pub fn description() -> String {
    let level = format!("{:?}", lanes::level());
    let instructions = level.split('(').next().unwrap_or_default().to_uppercase();
    format!("native CPU engine ({} threads, {instructions})", rayon::current_num_threads())
}

/// Seconds for `repeats` copies of `bytes`, on all threads.
pub fn time_copies(bytes: usize, repeats: usize) -> f64 {
    const CHUNK: usize = 1 << 20;
    let (source, mut target) = (vec![1_u8; bytes], vec![2_u8; bytes]);
    let start = Instant::now();
    for _ in 0..repeats {
        target.par_chunks_mut(CHUNK).zip(source.par_chunks(CHUNK)).for_each(|(to, from)| to.copy_from_slice(from));
        std::hint::black_box(&mut target);
    }
    start.elapsed().as_secs_f64()
}
