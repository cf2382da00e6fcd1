//! The native engine: each shader's twin, over threads and SIMD lanes.

mod advect;
mod characteristics;
mod differentiate;
mod hermite;
mod indicators;
mod lanes;
mod moments;
mod origin;
mod pages;
mod picks;
mod pullback;
mod resample;
mod sample;
mod share;
mod transport;
mod vectors;

use std::sync::Arc;
use std::time::Instant;

use characteristics::Stage;
use differentiate::differentiate;
pub use hermite::Hermite;
use lanes::{CpuReal, padded, with_lanes};
use moments::Tally;
pub use origin::{hermite_through, sample_origin};
pub use pullback::Pullback;
use rayon::prelude::*;
use sample::Composition;
use share::share;

use super::device::Backend;
use super::ledger::Ledger;
use super::{
    Advection, Array, Engine, Layout, Measurement, STRIP_ROWS, SUBMAP_PLANES, Sampler, Sampling, Submap, Values,
};
use crate::error::Result;
use crate::grid::Window;

/// The rows of the map grid that a thread takes at a time.
const ROWS_PER_TASK: usize = 8;

pub struct CpuEngine<T> {
    layout: Layout,
    ledger: Arc<Ledger>,
    current: Hermite<T>,
    trial: Hermite<T>,
    base: Hermite<T>,
    map_values: Vec<T>,
    base_values: Vec<T>,
    tables: Vec<[T; 4]>,
    partials: Vec<T>,
    chain: Pullback<T>,
}

impl<T: CpuReal> CpuEngine<T> {
    pub fn new(layout: &Layout, backend: &Backend) -> Self {
        Self {
            layout: layout.clone(),
            ledger: backend.ledger.clone(),
            current: Hermite::zeros(layout.map, SUBMAP_PLANES),
            trial: Hermite::zeros(layout.map, SUBMAP_PLANES),
            base: Hermite::zeros(layout.sample, 1),
            map_values: bytemuck::zeroed_vec(layout.map.nodes() * SUBMAP_PLANES),
            base_values: bytemuck::zeroed_vec(layout.sample.nodes()),
            tables: Vec::new(),
            partials: bytemuck::zeroed_vec(layout.strips() * moments::partial_len(&layout.sample)),
            chain: Pullback::new(layout, backend),
        }
    }

    /// Fills `partials` for the strips of `sampling`.
    fn tally(&mut self, sampling: &Sampling) {
        let (layout, grid) = (&self.layout, &self.layout.sample);
        let (rows, width) = (layout.strip_rows(&sampling.strips), grid.x.nodes());
        let strips = self.partials.chunks_mut(moments::partial_len(grid)).zip(sampling.strips.clone());
        let Some(chain) = sampling.full_chain else {
            let composition = Composition {
                layout,
                submap: &self.trial,
                base: &self.base,
                duration: sampling.duration,
                decay: sampling.decay,
            };
            return self.ledger.time("sample", rows.len() * width, || {
                share(strips, |(partial, strip)| {
                    with_lanes!(T, zero => {
                        let mut tally = Tally::new(zero, grid, sampling.drift);
                        composition.sample(zero, layout.strip_rows(&(strip..strip + 1)), &mut tally);
                        tally.finish(partial);
                    });
                });
            });
        };
        let nodes = grid.all_nodes();
        let window = Window { x: nodes.x.part(0, padded(width)), v: nodes.v.part(rows.start, rows.len()) };
        let mut f = vec![0.0; window.len()];
        self.chain.fill(Some((&self.trial, sampling.duration, sampling.decay)), chain, &window, &mut f);
        self.ledger.time("moments", f.len(), || {
            share(strips.zip(f.chunks(STRIP_ROWS * padded(width))), |((partial, strip), f)| {
                let f: Vec<T> = f.iter().map(|&value| T::of(value)).collect();
                with_lanes!(T, zero => {
                    let mut tally = Tally::new(zero, grid, sampling.drift);
                    sample::replay(zero, &f, width, strip * STRIP_ROWS, &mut tally);
                    tally.finish(partial);
                });
            });
        });
    }
}

impl<T: CpuReal> Engine for CpuEngine<T> {
    fn advect(&mut self, advection: &Advection) -> Result<()> {
        let (layout, width) = (&self.layout, self.layout.map.x.nodes());
        self.tables.resize(advection.tables.len(), [T::default(); 4]);
        self.tables
            .as_flattened_mut()
            .iter_mut()
            .zip(advection.tables.as_flattened())
            .for_each(|(slot, &value)| *slot = T::of(value));
        let stage = Stage { layout, advection, tables: &self.tables, submap: &self.current };
        let rows = advection.padded_rows(&layout.map);
        let stride = SUBMAP_PLANES * width;
        let tasks = self.map_values[rows.start * stride..rows.end * stride]
            .chunks_mut(ROWS_PER_TASK * stride)
            .zip(rows.clone().step_by(ROWS_PER_TASK));
        self.ledger.time(if layout.is_fluid { "transport" } else { "advect" }, rows.len() * width, || {
            share(tasks, |(values, first)| {
                for (row, values) in (first..).zip(values.chunks_exact_mut(stride)) {
                    if layout.is_fluid {
                        with_lanes!(T, zero => transport::transport(zero, &stage, row, values));
                    } else {
                        with_lanes!(T, zero => advect::advect(zero, &stage, row, values));
                    }
                }
            });
        });
        self.ledger.time("differentiate", advection.rows.len() * width, || {
            differentiate(&self.map_values, &mut self.trial, advection.rows.clone(), layout.is_fluid);
        });
        Ok(())
    }

    fn measure(&mut self, sampling: &Sampling) -> Result<Measurement> {
        self.tally(sampling);
        let (layout, rows) = (&self.layout, &sampling.indicator_rows);
        let [determinant_error, roughness] = self.ledger.time("indicators", rows.len() * layout.map.x.nodes(), || {
            indicators::indicators(&self.trial, &self.map_values, sampling.duration, rows.clone())
        });
        let total = self.ledger.time(
            "reduce",
            sampling.strips.len() * layout.sample.x.nodes(),
            || with_lanes!(T, _zero => moments::reduce(&self.partials, &layout.sample, sampling)),
        );
        Ok(Measurement { determinant_error, roughness, ..total })
    }

    fn accept(&mut self) {
        std::mem::swap(&mut self.current, &mut self.trial);
    }

    fn rebase(&mut self, duration: f64, decay: f64) -> Result<()> {
        let (layout, grid) = (&self.layout, self.layout.sample);
        let composition = Composition { layout, submap: &self.current, base: &self.base, duration, decay };
        self.ledger.time("resample", grid.nodes(), || {
            share(self.base_values.chunks_mut(STRIP_ROWS * grid.x.nodes()).enumerate(), |(strip, values)| {
                let rows = layout.strip_rows(&(strip..strip + 1));
                with_lanes!(T, zero => resample::resample(zero, &composition, rows, values));
            });
        });
        self.ledger.time("differentiate_base", grid.nodes(), || {
            differentiate(&self.base_values, &mut self.base, 0..grid.v.nodes(), false)
        });
        Ok(())
    }

    fn store(&mut self, array: Array, values: &Values) -> Result<()> {
        let (hermite, is_limited) = match array {
            Array::CurrentSubmap => (&mut self.current, self.layout.is_fluid),
            Array::Base => (&mut self.base, false),
        };
        differentiate(&T::unpack(values), hermite, 0..hermite.grid.v.nodes(), is_limited);
        Ok(())
    }

    fn fetch(&mut self, array: Array) -> Result<Values> {
        let hermite = if array == Array::Base { &self.base } else { &self.current };
        let mut values = Vec::with_capacity(hermite.grid.nodes() * hermite.planes);
        hermite.node_texels().for_each(|texel| values.push(texel[0]));
        Ok(T::pack(values))
    }
}

impl<T: CpuReal> Sampler for CpuEngine<T> {
    fn pullback(&mut self, chain: &[Submap], window: &Window) -> Result<Vec<f64>> {
        self.chain.pullback(chain, window)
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
