//! The native engine: each shader's twin, over threads and SIMD lanes.

mod characteristics;
mod convolve;
mod cubics;
mod differentiate;
mod diffuse;
mod drift;
mod duhamel;
mod entry;
mod gain;
mod hermite;
mod indicators;
mod kick;
mod lagrange;
mod lanes;
mod moments;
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
mod walls;

use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use characteristics::TableSlots;
use duhamel::Route;
use gain::GainTables;
pub use hermite::Hermite;
use kick::Kicking;
use lanes::CpuReal;
use pages::Pages;
pub use pullback::CpuSampler;
use rayon::prelude::*;
use resample::Resampling;
use share::{ROWS_PER_TASK, share};
use submap::SubmapRow;
pub use table::{hermite_through, interpolate_table};
use trace::Tracing;
use walls::Inflow;

use super::ledger::Ledger;
use super::{
    ALL_ROWS, Arrays, Chain, Distortion, Drift, Filter, Fluxes, Kicks, Layout, Maps, Mixture, Nodal, Path, Paths,
    Plane, ResidentSubmap, Sampler, Shifted, Shifts, Slopes, Spline, Summation, Sums, Ticket, Traced, Values,
    margin_columns, rows_of, stage_by_kernels,
};
use crate::error::Result;
use crate::grid::{Frame, Grid};

pub struct CpuEngine<T> {
    layout: Layout,
    ledger: Arc<Ledger>,
    nodals: Vec<(Grid, Pages<T>)>,
    splines: Vec<Vec<Hermite<T>>>,
    tables: TableSlots<T>,
    inflow: Inflow<T>,
    chain: CpuSampler<T>,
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
            chain: CpuSampler::new(layout, ledger, chain_budget),
        }
    }

    /// Hands a kernel `rows` of `into` to write. It may read any other array.
    fn write(
        &mut self,
        name: &'static str,
        into: Nodal,
        rows: Range<usize>,
        kernel: impl FnOnce(&mut Self, Grid, &mut [T]),
    ) -> Result<()> {
        let grid = self.nodals[into.0].0;
        let mut values = std::mem::replace(&mut self.nodals[into.0].1, Pages::empty());
        let rows = rows_of(&grid, rows);
        let stride = values.len() / grid.v.nodes();
        self.ledger.clone().time(name, grid.x.nodes() * rows.len(), || {
            kernel(self, grid, &mut values[rows.start * stride..rows.end * stride])
        });
        self.nodals[into.0].1 = values;
        Ok(())
    }

    fn kicking(&self, Kicks { kicks, layers }: Kicks, from: Nodal) -> Kicking<'_, T> {
        let gain = GainTables::new(&self.layout.map.v, &kicks[0], layers.map(|layers| &self.splines[layers.0][0]));
        let (grid, values) = &self.nodals[from.0];
        Kicking::new(&self.layout, (&kicks[0], gain), grid, values)
    }

    /// What follows `path`, and the splines.
    fn route<'a>(&'a mut self, path: &'a Path) -> (Route<'a, T>, &'a [Vec<Hermite<T>>]) {
        let tables = self.tables.load(path, &self.layout);
        let layers = path.layers.map_or(&[][..], |layers| &self.splines[layers.0]);
        (Route { layout: &self.layout, path, tables, layers, inflow: &self.inflow }, &self.splines)
    }
}

impl<T: CpuReal> Arrays for CpuEngine<T> {
    fn nodal(&mut self, grid: Grid, planes: usize) -> Result<Nodal> {
        self.nodals.push((grid, Pages::zeroed(grid.nodes() * planes)));
        Ok(Nodal(self.nodals.len() - 1))
    }

    fn spline(&mut self, grid: Grid, planes: usize, slots: usize) -> Result<Spline> {
        self.splines.push((0..slots).map(|_| Hermite::zeros(grid, planes)).collect());
        Ok(Spline(self.splines.len() - 1))
    }

    fn release(&mut self, nodals: &[Nodal], splines: &[Spline]) {
        nodals.iter().for_each(|nodal| self.nodals[nodal.0].1 = Pages::empty());
        splines.iter().for_each(|spline| self.splines[spline.0] = Vec::new());
    }

    fn store(&mut self, values: &Values, into: Nodal) -> Result<()> {
        self.nodals[into.0].1.copy_from_slice(&T::view(values));
        Ok(())
    }

    fn fetch(&mut self, from: Nodal) -> Result<Values> {
        Ok(T::pack(self.nodals[from.0].1.to_vec()))
    }

    fn differentiate(
        &mut self,
        from: Nodal,
        rows: Range<usize>,
        slopes: Slopes,
        into: Spline,
        slot: usize,
    ) -> Result<()> {
        let (grid, values) = &self.nodals[from.0];
        let hermite = &mut self.splines[into.0][slot];
        let name = if hermite.planes == 1 { "differentiate_base" } else { "differentiate" };
        let rows = rows_of(grid, rows);
        self.ledger
            .time(name, grid.x.nodes() * rows.len(), || differentiate::differentiate(values, rows, slopes, hermite));
        Ok(())
    }

    fn convolve(&mut self, from: Nodal, filter: &Arc<Filter>, rows: Range<usize>, into: Nodal) -> Result<()> {
        self.write("convolve", into, rows.clone(), |engine, grid, filtered| {
            let (from, values) = &engine.nodals[from.0];
            convolve::convolve(values, from, filter, (rows.start, filtered), grid.x.nodes());
        })
    }

    fn diffuse(&mut self, columns: &[[f64; 2]], floor: f64, from: Nodal, into: Nodal) -> Result<()> {
        self.write("diffuse", into, ALL_ROWS, |engine, _, values| {
            diffuse::diffuse(columns, floor, &engine.nodals[from.0].1, values)
        })
    }

    fn moments(&mut self, of: Nodal, summation: &Summation) -> Result<Ticket<Sums>> {
        let (grid, values) = &self.nodals[of.0];
        let points = summation.rows.len() * grid.x.nodes();
        let sums = self.ledger.time("moments", points, || moments::moments(values, grid, summation));
        Ok(Ticket::ready(sums))
    }
}

impl<T: CpuReal> Maps for CpuEngine<T> {
    fn indicators(&mut self, submap: ResidentSubmap, rows: Range<usize>) -> Result<Distortion> {
        let layout = &self.layout;
        let hermite = &self.splines[submap.spline.0][0];
        Ok(self.ledger.time("indicators", rows.len() * layout.map.x.nodes(), || {
            indicators::indicators(layout, hermite, submap.duration, rows)
        }))
    }

    fn resample(&mut self, submap: ResidentSubmap, base: Spline, rows: Range<usize>, into: Nodal) -> Result<()> {
        const ROWS: usize = 4 * ROWS_PER_TASK;
        self.write("resample", into, rows.clone(), |Self { layout, splines, inflow, .. }, grid, values| {
            let resampling = Resampling {
                layout,
                link: submap,
                submap: &splines[submap.spline.0][0],
                base: &splines[base.0][0],
                inflow,
            };
            share(values.chunks_mut(ROWS * grid.x.nodes()).enumerate(), |(task, f)| {
                resampling.resample(rows.start + task * ROWS, f)
            });
        })
    }
}

impl<T: CpuReal> Shifts for CpuEngine<T> {
    fn drift(&mut self, time: f64, from: Nodal, into: Nodal) -> Result<()> {
        self.write("drift", into, ALL_ROWS, |engine, grid, values| {
            drift::drift(time, &grid, &engine.nodals[from.0].1, values)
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
        let (mut sums, mut margins) = Default::default();
        self.write("stage", into, ALL_ROWS, |engine, grid, values| {
            (sums, margins) = stage::stage(&engine.kicking(kick, from), drift, &grid, summation, values);
        })?;
        Ok(Shifted { f: into, sums: Ticket::ready(sums), margins: Ticket::ready(margins) })
    }

    fn stages_on_one_thread(&self, grid: &Grid) -> bool {
        stage::takes_one_thread(grid)
    }

    fn margins(&mut self, of: Nodal, count: usize) -> Result<Ticket<Vec<f64>>> {
        let (grid, values) = &self.nodals[of.0];
        let mut margins = Vec::new();
        stage::add_margins(values, grid.x.nodes(), count, &mut margins);
        Ok(Ticket::ready(margins))
    }

    fn store_margins(&mut self, margins: &[f64], into: Nodal) -> Result<()> {
        let (grid, values) = &mut self.nodals[into.0];
        let count = margins.len() / grid.v.nodes();
        for (row, given) in values.chunks_exact_mut(grid.x.nodes()).zip(margins.chunks_exact(count)) {
            let [left, right] = margin_columns(row.len(), count);
            for (columns, given) in [(left.clone(), given), (right, &given[left.end..])] {
                row[columns].iter_mut().zip(given).for_each(|(f, &given)| *f = T::of(given));
            }
        }
        Ok(())
    }

    fn trace(&mut self, Kicks { kicks, layers }: Kicks, later: Traced, into: Nodal) -> Result<()> {
        self.write("trace", into, ALL_ROWS, |engine, _, values| {
            let layers = layers.map_or(&[][..], |layers| &engine.splines[layers.0]);
            let so_far = later.values.map(|values| &engine.nodals[values.0].1[..]);
            Tracing { layout: &engine.layout, kicks, layers, later, so_far }.trace(values)
        })
    }
}

impl<T: CpuReal> Paths for CpuEngine<T> {
    fn advect(&mut self, path: &Path, submap: ResidentSubmap, into: Nodal) -> Result<()> {
        self.write("advect", into, ALL_ROWS, |engine, grid, values| {
            let ((route, splines), width) = (engine.route(path), grid.x.nodes());
            let planes = Plane::ALL.into_iter().filter(|&plane| route.layout.has_plane(plane));
            let stride = route.layout.planes() * width;
            share(values.chunks_mut(ROWS_PER_TASK * stride).enumerate(), |(task, values)| {
                let mut found = SubmapRow::new(width);
                for (row, values) in (task * ROWS_PER_TASK..).zip(values.chunks_exact_mut(stride)) {
                    route.follow((submap, &splines[submap.spline.0][0]), 1.0, row as f64, &mut found);
                    values
                        .chunks_exact_mut(width)
                        .zip(planes.clone())
                        .for_each(|(line, plane)| line.copy_from_slice(&found.plane(plane)[..width]));
                }
            });
        })
    }

    fn sample(&mut self, path: &Path, submap: ResidentSubmap, base: Spline, into: Nodal) -> Result<()> {
        self.write("sample", into, ALL_ROWS, |engine, grid, values| {
            let ((route, splines), width) = (engine.route(path), grid.x.nodes());
            let map = route.layout.map;
            let current = &splines[submap.spline.0][0];
            let base = &splines[base.0][0];
            let whole = ResidentSubmap {
                duration: submap.duration + path.duration(),
                decay: submap.decay * path.survival,
                ..submap
            };
            let tasks = values.chunks_mut(ROWS_PER_TASK * width);
            share(tasks.zip((0..).step_by(ROWS_PER_TASK)), |(values, first)| {
                let mut found = SubmapRow::new(width);
                let spacing = map.x.cells as f64 / grid.x.cells as f64;
                for (row, f) in (first..).zip(values.chunks_exact_mut(width)) {
                    route.follow(
                        (submap, current),
                        spacing,
                        (row * map.v.cells) as f64 / grid.v.cells as f64,
                        &mut found,
                    );
                    found.compose(whole, base, route.inflow, row, f);
                }
            });
        })
    }

    fn pull_nodes(&mut self, head: ResidentSubmap, chain: &Chain, into: Nodal) -> Result<()> {
        let head = (&self.splines[head.spline.0][0], head.duration, head.decay);
        let f = self.chain.through(Some(head), chain, &[self.layout.base.all_nodes()]);
        self.nodals[into.0].1.iter_mut().zip(f).for_each(|(slot, f)| *slot = T::of(f / self.layout.unit));
        Ok(())
    }
}

impl<T: CpuReal> Fluxes for CpuEngine<T> {
    fn transport(&mut self, path: &Path, entering: f64, into: Nodal) -> Result<()> {
        self.write("transport", into, ALL_ROWS, |engine, grid, values| {
            let ((route, _), width) = (engine.route(path), grid.x.nodes());
            share(values.chunks_mut(ROWS_PER_TASK * width).enumerate(), |(task, values)| {
                (task * ROWS_PER_TASK..)
                    .zip(values.chunks_exact_mut(width))
                    .for_each(|(row, g)| route.transport(entering, row, g));
            });
        })
    }

    fn relax(&mut self, columns: &[Mixture], from: [Nodal; 2], into: Nodal) -> Result<()> {
        self.write("relax", into, ALL_ROWS, |engine, grid, values| {
            relax::relax(columns, &grid.v, from.map(|from| &engine.nodals[from.0].1[..]), values);
        })
    }
}

impl<T: CpuReal> Sampler for CpuEngine<T> {
    fn pullback(&mut self, chain: &Chain, frames: &[Frame]) -> Result<Vec<f64>> {
        self.chain.pullback(chain, frames)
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
