//! f at any points, through the whole chain: the mirror of `shaders/pullback.wgsl`.

use std::sync::Arc;

use rayon::prelude::*;

use super::characteristics::GROUP;
use super::differentiate::differentiate;
use super::hermite::{Hermite, Ruler, depth};
use super::lanes::{CpuReal, Lanes, padded, with_lanes};
use super::submap::ReadySubmap;
use crate::engine::inlets::{Entered, Inlets};
use crate::engine::ledger::Ledger;
use crate::engine::slots::Slots;
use crate::engine::{ALL_ROWS, Chain, EntryPlane, Held, Layout, Sampler, Submap, Values};
use crate::error::Result;
use crate::formula::Inputs;
use crate::grid::{End, Frame, Grid};

/// Points that go through each submap together, while they and the part of it that they touch stay in cache.
const TILE_POINTS: usize = 8192;
/// Points in flight at once, which bounds the working memory of a large frame.
const BAND_POINTS: usize = 1 << 21;

/// If a frame has more points than a submap has nodes, making the submaps ready again costs little beside the pullback.
/// Such a frame goes through this many submaps at a time, which then stay in the cache, and need no fresh memory.
const PASSING_SLOTS: usize = 3;

/// Whether the submaps that a pullback has made ready are kept for the next.
#[derive(Clone, Copy)]
pub enum Shelving {
    /// As many as the budget allows, for frames that come again and again.
    Kept,
    Passing,
}

pub struct CpuSampler<T> {
    layout: Layout,
    ledger: Arc<Ledger>,
    /// A shelf for each [`Shelving`].
    shelves: [Shelf<T>; 2],
    root_slot: Slots<Values>,
    root: Option<Hermite<T>>,
}

/// The interpolants of submaps. They are made as the chain grows into their slots.
struct Shelf<T> {
    slots: Slots<Held>,
    splines: Vec<Hermite<T>>,
}

/// Points on their way back, with x measured from the domain's start. A point that came in through a wall stops
/// there, and has minus its age for x.
struct Tile<T> {
    /// The time that they have gone back.
    elapsed: f64,
    x: Vec<T>,
    v: Vec<T>,
    f: Vec<T>,
    weight: Vec<T>,
}

impl<T: CpuReal> CpuSampler<T> {
    pub fn new(layout: &Layout, ledger: &Arc<Ledger>, budget: usize) -> Self {
        let capacity = (budget / (layout.map.nodes() * depth(layout.planes()) * size_of::<[T; 4]>())).clamp(1, 1024);
        let shelf = |count| Shelf { slots: Slots::new(count), splines: Vec::new() };
        let shelves = [capacity, capacity.min(PASSING_SLOTS)].map(shelf);
        let (layout, ledger) = (layout.clone(), ledger.clone());
        Self { layout, ledger, shelves, root_slot: Slots::new(1), root: None }
    }

    /// f through `head`, if there is one, and then through `chain` from its end.
    pub fn through(
        &mut self,
        head: Option<ReadySubmap<T>>,
        chain: &Chain,
        frames: &[Frame],
        shelving: Shelving,
    ) -> Result<Vec<f64>> {
        let (layout, inlets) = (&self.layout, Inlets::new(&self.layout, chain));
        if let Some(root) = chain.root.as_ref().filter(|root| self.root_slot.is_new(root)) {
            let hermite = self.root.get_or_insert_with(|| Hermite::zeros(layout.base, 1));
            differentiate(&T::view(root), ALL_ROWS, layout.base_slopes(), hermite);
        }
        let root = self.root.as_ref().filter(|_| chain.root.is_some());
        let mut values = vec![0.0; frames.iter().map(Frame::len).sum()];
        let shelf = &mut self.shelves[shelving as usize];
        let batches: Vec<&[Submap]> =
            if chain.submaps.is_empty() { vec![&[]] } else { chain.submaps.rchunks(shelf.slots.capacity()).collect() };
        let mut rest = &mut values[..];
        let with_values = |part: Frame| (part, rest.split_off_mut(..part.len()).unwrap_or_default());
        let mut parts: Vec<(Frame, &mut [f64])> = frames.iter().flat_map(tiles_of).map(with_values).collect();
        for band in parts.chunks_mut(BAND_POINTS / TILE_POINTS) {
            let points: usize = band.iter().map(|(part, _)| part.len()).sum();
            let mut tiles: Vec<Option<Tile<T>>> = band.iter().map(|_| None).collect();
            for (pass, batch) in batches.iter().enumerate() {
                let mut submaps = Vec::from_iter(head.filter(|_| pass == 0));
                submaps.extend(shelf.make_ready(layout, &self.ledger, batch)?.into_iter().rev());
                let pull = |(held, (part, values)): (&mut Option<Tile<T>>, &mut (Frame, &mut [f64]))| {
                    let mut tile = held.take().unwrap_or_else(|| Tile::new(layout, part));
                    with_lanes!(T, zero => tile.pull_back(zero, layout, &submaps));
                    if pass + 1 == batches.len() {
                        tile.finish(layout, root, &inlets, values)
                    } else {
                        *held = Some(tile)
                    }
                };
                let work = points * submaps.len().max(1);
                self.ledger.time("pullback", work, || tiles.par_iter_mut().zip(&mut *band).for_each(pull));
            }
        }
        Ok(values)
    }
}

impl<T: CpuReal> Shelf<T> {
    fn make_ready(&mut self, layout: &Layout, ledger: &Ledger, batch: &[Submap]) -> Result<Vec<ReadySubmap<'_, T>>> {
        let assigned = self.slots.assign(&batch.iter().map(|submap| &submap.values).collect::<Vec<_>>());
        for (submap, &(slot, _)) in batch.iter().zip(&assigned).filter(|(_, (_, is_new))| *is_new) {
            self.splines.resize_with(self.splines.len().max(slot + 1), || Hermite::zeros(layout.map, layout.planes()));
            // A slot that is not filled must not pass for this submap later.
            let values = submap.values.get().inspect_err(|_| self.slots = Slots::new(self.slots.capacity()))?;
            ledger.time("differentiate", layout.map.nodes(), || {
                differentiate(&T::view(&values), ALL_ROWS, layout.slopes(), &mut self.splines[slot])
            });
        }
        let ready =
            |(&Submap { duration, decay, .. }, (slot, _))| ReadySubmap { spline: &self.splines[slot], duration, decay };
        Ok(batch.iter().zip(assigned).map(ready).collect())
    }
}

impl<T: CpuReal> Sampler for CpuSampler<T> {
    fn pullback(&mut self, chain: &Chain, frames: &[Frame]) -> Result<Vec<f64>> {
        let is_large = frames.iter().map(Frame::len).sum::<usize>() > self.layout.map.nodes();
        self.through(None, chain, frames, if is_large { Shelving::Passing } else { Shelving::Kept })
    }
}

/// Whole rows of `frame`, in at least a few parts for each thread.
fn tiles_of(&frame: &Frame) -> impl Iterator<Item = Frame> + use<> {
    let count = frame.v.count;
    let rows = (TILE_POINTS / frame.x.count).min(count.div_ceil(4 * rayon::current_num_threads())).max(1);
    (0..count).step_by(rows).map(move |first| Frame { v: frame.v.part(first, rows.min(count - first)), ..frame })
}

/// How many cells past an end a point on it can be put by round-off.
fn rounding<T: CpuReal>(map: &Grid) -> f64 {
    4.0 * T::PRECISION.epsilon() * map.x.cells as f64
}

/// The point of the domain that (x, v) stands for. Outside an open end it is left there.
#[inline(always)]
fn within_domain<V: Lanes>(axis: &Ruler<V>, x: V, v: V) -> (V, V) {
    if axis.is_periodic() {
        return ((x * axis.per_step * axis.per_cells).floor().mul_add(-axis.step * axis.cells, x), v);
    }
    let at = axis.image(x * axis.per_step);
    if axis.has(End::Reflecting) { (at.x * axis.step, at.sign * v) } else { (x, v) }
}

/// (x, v, f, weight) of points that came in during a submap which has `planes`, and which ends `elapsed` before the chain.
#[inline(always)]
fn entered<V: Lanes>(layout: &Layout, planes: &[V], elapsed: f64, duration: f64, f: V, weight: V) -> [V; 4] {
    let (zero, entry) = (f.splat(0.0), &planes[layout.first_entry()..]);
    let speed = entry[EntryPlane::Square as usize].max(zero + 1e-30).sqrt();
    let age = if layout.has_force { entry[EntryPlane::Age as usize] } else { entry[EntryPlane::Age as usize] / speed };
    let age = age.clamp(1e-30, duration) + elapsed;
    let has_sources = layout.entry_planes() > EntryPlane::Integral as usize;
    let integral = if has_sources { entry[EntryPlane::Integral as usize] } else { zero };
    let decay = if has_sources { entry[EntryPlane::Decay as usize] } else { zero + 1.0 };
    [-age, entry[EntryPlane::Side as usize].if_below(zero, speed, -speed), integral.mul_add(weight, f), weight * decay]
}

impl<T: CpuReal> Tile<T> {
    fn new(layout: &Layout, frame: &Frame) -> Self {
        let length = padded(frame.len());
        let first = layout.map.x.offset(frame.x.first);
        let row: Vec<T> = (0..frame.x.count).map(|i| T::of(first + i as f64 * frame.x.step)).collect();
        let mut x = row.repeat(frame.v.count);
        let mut v = Vec::with_capacity(length);
        (0..frame.v.count).for_each(|j| v.resize(v.len() + frame.x.count, T::of(frame.v.at(j))));
        x.resize(length, T::default());
        v.resize(length, T::default());
        let mut tile = Self { elapsed: 0.0, x, v, f: vec![T::default(); length], weight: vec![T::default(); length] };
        with_lanes!(T, zero => tile.enter(zero, layout));
        tile
    }

    #[inline(always)]
    fn enter<V: Lanes<Real = T>>(&mut self, zero: V, layout: &Layout) {
        let map = &layout.map;
        let axis = Ruler::new(zero, &map.x);
        for at in (0..self.x.len()).step_by(V::LEN) {
            let (x, v) = within_domain(&axis, zero.load(&self.x[at..]), zero.load(&self.v[at..]));
            (if layout.has_entry() { x.max(zero) } else { x }).store(&mut self.x[at..]);
            v.store(&mut self.v[at..]);
            let beyond = axis.beyond(x * axis.per_step, End::Absorbing);
            (zero + rounding::<T>(map)).if_below(beyond, zero, zero + 1.0).store(&mut self.weight[at..]);
        }
    }

    #[inline(always)]
    fn pull_back<V: Lanes<Real = T>>(&mut self, zero: V, layout: &Layout, submaps: &[ReadySubmap<T>]) {
        let ends_at_inflow = layout.has_force && layout.map.x.boundary.has(End::Inflow);
        let (rate_varies, has_entry) = (layout.sources.rate_varies, layout.has_entry());
        let rounding = zero + rounding::<T>(&layout.map);
        // Each phase goes over a whole group before the next, so that the processor can overlap its vectors.
        let (mut corners, mut found) = ([[[zero; 4]; 4]; GROUP], [[zero; 5]; GROUP]);
        for &ReadySubmap { spline, duration, decay } in submaps {
            let (submap, size) = (spline.reader(zero), GROUP * V::LEN);
            let mut stencils = [submap.stencil(zero, zero, zero); GROUP];
            let points = self.x.chunks_mut(size).zip(self.v.chunks_mut(size));
            for ((xs, vs), (fs, weights)) in points.zip(self.f.chunks_mut(size).zip(self.weight.chunks_mut(size))) {
                for (at, stencil) in (0..xs.len()).step_by(V::LEN).zip(&mut stencils) {
                    let (x, v) = (zero.load(&xs[at..]), zero.load(&vs[at..]));
                    *stencil = submap.stencil(x * submap.x.per_step, zero, submap.v.in_cells(v));
                }
                let count = xs.len() / V::LEN;
                for (corners, stencil) in corners.iter_mut().zip(&stencils[..count]) {
                    V::prefetch(submap.texels, &stencil.index);
                    V::prefetch(&submap.texels[submap.stride..], &stencil.index);
                    *corners = stencil.corners();
                }
                for ((planes, corners), stencil) in found.iter_mut().zip(&corners).zip(&stencils[..count]) {
                    *planes = submap.planes_with(stencil.index, corners);
                }
                for (at, &[dx, dv, integral, fourth, fifth]) in (0..xs.len()).step_by(V::LEN).zip(&found) {
                    let before =
                        [zero.load(&xs[at..]), zero.load(&vs[at..]), zero.load(&fs[at..]), zero.load(&weights[at..])];
                    let [x, v, f, weight] = before;
                    let (foot_x, foot_v) = within_domain(&submap.x, x + (dx - v * duration), v + dv);
                    let (mut kept, exit) =
                        if rate_varies { (weight * (fourth + decay), fifth) } else { (weight * decay, fourth) };
                    if submap.x.has(End::Absorbing) {
                        kept = zero.if_below(exit, zero, kept);
                    }
                    let gained = submap.v.within_bounds(submap.v.in_cells(v), integral);
                    let mut after = [foot_x, foot_v, gained.mul_add(weight, f), kept];
                    if has_entry {
                        after[0] = after[0].max(zero);
                        if (-exit).least() < 0.0 {
                            let planes = submap.all_planes(stencils[at / V::LEN].index, &corners[at / V::LEN]);
                            let entered = entered(layout, &planes, self.elapsed, duration, f, weight);
                            for (after, entered) in after.iter_mut().zip(&entered) {
                                *after = zero.if_below(exit, *entered, *after);
                            }
                        }
                        for (after, before) in after.iter_mut().zip(&before) {
                            *after = x.if_below(zero, *before, *after);
                        }
                    }
                    if ends_at_inflow {
                        let beyond = submap.x.beyond(x * submap.x.per_step, End::Inflow);
                        for (after, before) in after.iter_mut().zip(&before) {
                            *after = rounding.if_below(beyond, *before, *after);
                        }
                    }
                    after[0].store(&mut xs[at..][..V::LEN]);
                    after[1].store(&mut vs[at..][..V::LEN]);
                    after[2].store(&mut fs[at..][..V::LEN]);
                    after[3].store(&mut weights[at..][..V::LEN]);
                }
            }
            self.elapsed += duration;
        }
    }

    /// Adds the weights times `root` at the points' feet, and leaves no weight but on those that entered from outside.
    #[inline(always)]
    fn add_root<V: Lanes<Real = T>>(&mut self, zero: V, map: &Grid, root: &Hermite<T>) {
        let root = root.reader(zero);
        let map_x = Ruler::new(zero, &map.x);
        let map_v = Ruler::new(zero, &map.v);
        for at in (0..self.x.len()).step_by(V::LEN) {
            let x = zero.load(&self.x[at..]);
            let v = zero.load(&self.v[at..]);
            let weight = zero.load(&self.weight[at..]);
            let beyond = map_x.beyond(x * map_x.per_step, End::Inflow);
            let left = (zero + rounding::<T>(map)).if_below(beyond, weight, zero);
            let start = root.interpolate(&root.stencil(x * root.x.per_step, zero, root.v.in_cells(v)));
            let start = map_v.within_bounds(map_v.in_cells(v), start);
            start.mul_add(weight - left, zero.load(&self.f[at..])).store(&mut self.f[at..]);
            left.store(&mut self.weight[at..]);
        }
    }

    /// Adds the weights times the root, or else f₀, at the points' feet.
    fn finish(&mut self, layout: &Layout, root: Option<&Hermite<T>>, inlets: &Inlets, values: &mut [f64]) {
        const CHUNK: usize = 512;
        let (map, zero) = (&layout.map, T::default());
        let mut entered = Vec::new();
        for index in (0..values.len()).filter(|&index| layout.has_entry() && self.x[index] < zero) {
            let weight = std::mem::take(&mut self.weight[index]).to_f64();
            entered.push(Entered { index, weight, age: -self.x[index].to_f64(), velocity: self.v[index].to_f64() });
        }
        if let Some(root) = root {
            with_lanes!(T, zero => self.add_root(zero, map, root));
        }
        let [low, high] = [map.v.start, map.v.end()];
        let margin = 0.5 * map.v.step();
        for (values, at) in values.chunks_mut(CHUNK).zip((0..).step_by(CHUNK)) {
            let [x, v, f, weight] = [&self.x, &self.v, &self.f, &self.weight].map(|all| &all[at..at + values.len()]);
            if weight.iter().any(|&weight| weight != T::default()) {
                let held_x: Vec<f64> = x.iter().map(|x| map.x.start + x.to_f64().clamp(0.0, map.x.length)).collect();
                let held_v: Vec<f64> = v.iter().map(|v| v.to_f64().clamp(low, high)).collect();
                layout.origin.evaluate(&Inputs::at(&held_x, &held_v, 0.0), None, values);
            }
            for (value, ((v, f), weight)) in values.iter_mut().zip(v.iter().zip(f).zip(weight)) {
                let counts = (weight.to_f64() != 0.0) & (v.to_f64() > low - margin) & (v.to_f64() < high + margin);
                *value = layout.unit * f.to_f64() + if counts { weight.to_f64() * *value } else { 0.0 };
            }
        }
        inlets.add(&entered, values);
    }
}
