//! f at any points, through the whole chain: the twin of `shaders/pullback.wgsl`.

use std::sync::Arc;

use rayon::prelude::*;

use super::characteristics::GROUP;
use super::differentiate::differentiate;
use super::hermite::{Hermite, within_bounds};
use super::lanes::{CpuReal, Lanes, padded, with_lanes};
use super::origin::evaluate_origin;
use crate::engine::device::Backend;
use crate::engine::ledger::Ledger;
use crate::engine::slots::Slots;
use crate::engine::{Layout, SUBMAP_PLANES, Sampler, Submap};
use crate::error::Result;
use crate::grid::{Grid, Window};

/// Points that go through each submap together, while they and the part of it that they touch stay in cache.
const TILE_POINTS: usize = 8192;
/// Points in flight at once, which bounds the working memory of a large window.
const BAND_POINTS: usize = 1 << 21;

/// A submap ready for interpolation, with its duration and decay.
pub type Link<'a, T> = (&'a Hermite<T>, f64, f64);

pub struct Pullback<T> {
    layout: Layout,
    ledger: Arc<Ledger>,
    slots: Slots,
    ready: Vec<Option<Hermite<T>>>,
}

/// Points on their way back, with x measured from the domain's start.
struct Tile<T> {
    x: Vec<T>,
    v: Vec<T>,
    f: Vec<T>,
}

impl<T: CpuReal> Pullback<T> {
    pub fn new(layout: &Layout, backend: &Backend) -> Self {
        let slots =
            Slots::new((backend.chain_budget / (layout.map.nodes() * SUBMAP_PLANES * size_of::<[T; 4]>())).min(1024));
        Self {
            layout: layout.clone(),
            ledger: backend.ledger.clone(),
            ready: (0..slots.capacity()).map(|_| None).collect(),
            slots,
        }
    }

    /// Fills `values` with f through `head`, if there is one, and then through `chain` from its end.
    pub fn fill(&mut self, head: Option<Link<T>>, chain: &[Submap], window: &Window, values: &mut [f64]) {
        let (map, width) = (self.layout.map, window.x.count);
        let tile_rows = (TILE_POINTS / width).min(window.v.count.div_ceil(4 * rayon::current_num_threads())).max(1);
        let band_rows = (BAND_POINTS / width).next_multiple_of(tile_rows);
        let weight: f64 = chain.iter().map(|submap| submap.decay).chain(head.map(|(.., decay)| decay)).product();
        for (band, values) in values.chunks_mut(band_rows * width).enumerate() {
            let batches: Vec<&[Submap]> =
                if chain.is_empty() { vec![&[]] } else { chain.rchunks(self.slots.capacity()).collect() };
            let mut tiles: Vec<Option<Tile<T>>> = values.chunks(tile_rows * width).map(|_| None).collect();
            let mut carried = 1.0;
            for (pass, batch) in batches.iter().enumerate() {
                let slots = self.make_ready(batch);
                let links = batch
                    .iter()
                    .zip(slots)
                    .rev()
                    .filter_map(|(submap, slot)| Some((self.ready[slot].as_ref()?, submap.duration, submap.decay)));
                let links: Vec<Link<T>> = head.filter(|_| pass == 0).into_iter().chain(links).collect();
                self.ledger.time("pullback", values.len() * links.len().max(1), || {
                    tiles.par_iter_mut().zip(values.par_chunks_mut(tile_rows * width)).enumerate().for_each(
                        |(index, (held, values))| {
                            let rows = window.v.part(band * band_rows + index * tile_rows, values.len() / width);
                            let mut tile =
                                held.take().unwrap_or_else(|| Tile::new(&map, &Window { v: rows, ..*window }));
                            with_lanes!(T, zero => tile.pull_back(zero, &links, carried));
                            if pass + 1 == batches.len() {
                                tile.finish(&self.layout, weight, values)
                            } else {
                                *held = Some(tile)
                            }
                        },
                    );
                });
                carried *= links.iter().map(|(.., decay)| decay).product::<f64>();
            }
        }
    }

    fn make_ready(&mut self, batch: &[Submap]) -> Vec<usize> {
        let (map, assigned) = (self.layout.map, self.slots.assign(batch));
        let mut missing: Vec<_> = batch
            .iter()
            .zip(&assigned)
            .filter(|(_, (_, is_new))| *is_new)
            .map(|(submap, &(slot, _))| (submap, slot, self.ready[slot].take()))
            .collect();
        missing.par_iter_mut().for_each(|(submap, _, hermite)| {
            let hermite = hermite.get_or_insert_with(|| Hermite::zeros(map, SUBMAP_PLANES));
            differentiate(&T::unpack(&submap.values), hermite, 0..map.v.nodes(), self.layout.is_fluid);
        });
        missing.into_iter().for_each(|(_, slot, hermite)| self.ready[slot] = hermite);
        assigned.into_iter().map(|(slot, _)| slot).collect()
    }
}

impl<T: CpuReal> Sampler for Pullback<T> {
    fn pullback(&mut self, chain: &[Submap], window: &Window) -> Result<Vec<f64>> {
        let mut values = vec![0.0; window.len()];
        self.fill(None, chain, window, &mut values);
        Ok(values)
    }
}

impl<T: CpuReal> Tile<T> {
    fn new(domain: &Grid, window: &Window) -> Self {
        let length = padded(window.len());
        let first = domain.x.offset(window.x.first);
        let mut x = (0..window.x.count)
            .map(|i| T::of(first + i as f64 * window.x.step))
            .collect::<Vec<_>>()
            .repeat(window.v.count);
        let mut v = Vec::with_capacity(length);
        (0..window.v.count).for_each(|j| v.resize(v.len() + window.x.count, T::of(window.v.at(j))));
        x.resize(length, T::default());
        v.resize(length, T::default());
        Self { x, v, f: vec![T::default(); length] }
    }

    #[inline(always)]
    fn pull_back<V: Lanes<Real = T>>(&mut self, zero: V, links: &[Link<T>], mut weight: f64) {
        for &(submap, duration, decay) in links {
            let (grid, size) = (submap.grid, GROUP * V::LEN);
            let [per_x, per_v, per_length] = [grid.x.step(), grid.v.step(), grid.x.length].map(f64::recip);
            for ((xs, vs), fs) in self.x.chunks_mut(size).zip(self.v.chunks_mut(size)).zip(self.f.chunks_mut(size)) {
                // Short loops over a group let the processor overlap the vectors' long chains.
                let (count, mut stencils, mut weights) =
                    (xs.len() / V::LEN, [submap.stencil(zero, 0, zero); GROUP], [zero; GROUP]);
                for k in 0..count {
                    let row = (zero.load(&vs[k * V::LEN..]) - grid.v.start) * per_v;
                    (stencils[k], weights[k]) = (
                        submap.stencil(zero.load(&xs[k * V::LEN..]) * per_x, 0, row),
                        within_bounds(&grid.v, row, zero + weight),
                    );
                }
                let mut fields = [[zero; GROUP]; SUBMAP_PLANES];
                for (plane, field) in fields.iter_mut().enumerate() {
                    for (value, stencil) in field.iter_mut().zip(&stencils[..count]) {
                        *value = submap.interpolate(plane, stencil);
                    }
                }
                for k in 0..count {
                    let (xs, vs, fs) = (&mut xs[k * V::LEN..], &mut vs[k * V::LEN..], &mut fs[k * V::LEN..]);
                    let foot = zero.load(xs) + (fields[0][k] - zero.load(vs) * duration);
                    let periods = if grid.x.periodic { (foot * per_length).floor() } else { zero };
                    (foot - periods * grid.x.length).store(xs);
                    (zero.load(vs) + fields[1][k]).store(vs);
                    fields[2][k].mul_add(weights[k], zero.load(fs)).store(fs);
                }
            }
            weight *= decay;
        }
    }

    /// Adds `weight` times f₀ at the points' feet.
    fn finish(&self, layout: &Layout, weight: f64, values: &mut [f64]) {
        const CHUNK: usize = 512;
        let domain = &layout.map;
        let ([low, high], margin) = ([domain.v.start, domain.v.end()], 0.5 * domain.v.step());
        for (((values, x), v), f) in
            values.chunks_mut(CHUNK).zip(self.x.chunks(CHUNK)).zip(self.v.chunks(CHUNK)).zip(self.f.chunks(CHUNK))
        {
            if weight != 0.0 {
                let held_x: Vec<f64> =
                    x[..values.len()].iter().map(|x| domain.x.start + domain.x.hold(x.to_f64())).collect();
                let held_v: Vec<f64> = v[..values.len()].iter().map(|v| v.to_f64().clamp(low, high)).collect();
                evaluate_origin(&layout.origin, &held_x, &held_v, values);
            }
            for ((value, v), f) in values.iter_mut().zip(v).zip(f) {
                let is_inside = weight != 0.0 && v.to_f64() > low - margin && v.to_f64() < high + margin;
                *value = f.to_f64() + if is_inside { weight * *value } else { 0.0 };
            }
        }
    }
}
