//! Drives `pullback.wgsl`: frames in tiles and chains in batches, so that no submission or binding grows with either.

use std::sync::Arc;

use super::dispatcher::{Coverage, Dispatcher, Gpu};
use super::kernels::{PullNodesParams, PullbackParams, SAMPLER};
use super::texels::{GpuArray, Texels};
use super::transfers::Patch;
use super::uniform::MAX_ITEMS;
use crate::engine::inlets::{Entered, Inlets};
use crate::engine::slots::Slots;
use crate::engine::values::Real;
use crate::engine::{
    ALL_ROWS, Chain, ChainBudget, Held, Layout, Origin, ResidentSubmap, Sampler, Submap, Ticket, Values,
};
use crate::error::Result;
use crate::grid::Frame;

/// Between these bounds, the two arrays of a tile in f32 take a sixth as much memory as the submaps may.
const MIN_TILE_POINTS: usize = 1 << 16;
const MAX_TILE_POINTS: usize = 1 << 20;
/// The most submaps that are held ready, whatever the budget.
const MAX_SLOTS: usize = 1 << 12;

/// What one dispatch takes the points through.
#[derive(Clone)]
struct Pass {
    shelf: Texels,
    /// Newest first, as (duration, decay, first layer in the shelf).
    submaps: Vec<[f64; 3]>,
}

/// A tile whose f has been asked for.
struct PendingTile {
    /// The index of its first point among those of all the frames, and the width of its frame.
    first: usize,
    stride: usize,
    columns: usize,
    rows: usize,
    found: Ticket<Values>,
}

pub struct GpuSampler {
    dispatcher: Arc<Dispatcher>,
    slots: Slots<Held>,
    /// The slots may grow to so many, while the device has room for them.
    most_slots: usize,
    submap_bytes: usize,
    /// Each holds the interpolants of `shelf_slots` submaps. They are made as the chain grows into them.
    shelves: Vec<Texels>,
    shelf_slots: usize,
    /// Wide enough for a row of the base. Passes read one and write the other.
    points: [Texels; 2],
    /// A submap on its way to a shelf.
    arriving: GpuArray,
    root_slot: Slots<Values>,
    /// The root's nodal values and its interpolant, once a chain has had a root.
    root: Option<(GpuArray, Texels)>,
    /// f₀, if it is from a file.
    table: Texels,
}

impl GpuSampler {
    pub fn new(gpu: &Arc<Gpu>, layout: &Layout, budget: ChainBudget) -> Result<Self> {
        Self::with(Dispatcher::new(gpu, layout, SAMPLER)?, budget)
    }

    pub fn with(dispatcher: Arc<Dispatcher>, budget: ChainBudget) -> Result<Self> {
        let (context, layout) = (dispatcher.context(), &dispatcher.layout);
        let width = layout.base.x.nodes().max(1024);
        let tile =
            [width, (budget.bytes / (6 * 2 * size_of::<[f32; 4]>())).clamp(MIN_TILE_POINTS, MAX_TILE_POINTS) / width];
        let submap_bytes = layout.map.nodes() * layout.planes() * 4 * context.precision.bytes();
        let mut table = dispatcher.nothing.clone();
        if let Origin::Table(hermite) = &layout.origin {
            table = Texels::on(context, &hermite.grid, 1)?;
            let in_units = |texel: &[f64; 4]| texel.map(|value| value / layout.unit);
            let texels: Vec<_> = hermite.texels.iter().map(in_units).collect();
            let rows: Vec<_> = texels.chunks(hermite.stride()).take(hermite.grid.v.nodes()).collect();
            dispatcher.upload_lines(&rows, hermite.grid.x.nodes(), &table, 0)?;
        }
        Ok(Self {
            slots: Slots::new((budget.bytes / submap_bytes).min(MAX_SLOTS)),
            most_slots: (budget.most / submap_bytes).min(MAX_SLOTS),
            submap_bytes,
            shelves: Vec::new(),
            shelf_slots: (context.max_allocation() as usize / submap_bytes).clamp(1, MAX_ITEMS),
            points: [Texels::new(context, tile, 1)?, Texels::new(context, tile, 1)?],
            arriving: GpuArray::new(context, layout.map, layout.planes())?,
            root_slot: Slots::new(1),
            root: None,
            table,
            dispatcher,
        })
    }

    /// Writes f on the base's grid to `into`, through `head`, whose interpolant is `spline`, and then through `chain`.
    pub fn pull_nodes(&mut self, head: ResidentSubmap, spline: Texels, chain: &Chain, into: &Texels) -> Result<()> {
        let head = Pass { shelf: spline, submaps: vec![[head.duration, head.decay, 0.0]] };
        let nodes = self.dispatcher.layout.base.all_nodes();
        let [_, height] = self.points[0].size;
        for top in (0..nodes.v.count).step_by(height) {
            let tile = Frame { v: nodes.v.part(top, height.min(nodes.v.count - top)), ..nodes };
            self.pull_tile(Some(head.clone()), chain, &tile, Some((into, top)))?;
        }
        Ok(())
    }

    /// Finds f on `tile`, and returns the array that it is in. A `target` is an array of f, and the tile's first row there.
    fn pull_tile(
        &mut self,
        head: Option<Pass>,
        chain: &Chain,
        tile: &Frame,
        target: Option<(&Texels, usize)>,
    ) -> Result<Texels> {
        self.load_root(chain)?;
        self.grow_to(chain.submaps.len());
        let dispatcher = self.dispatcher.clone();
        let (map, nothing) = (dispatcher.layout.map, &dispatcher.nothing);
        let (columns, rows) = (tile.x.count, 0..tile.v.count);
        let mut passes: Vec<Pass> = head.into_iter().collect();
        let mut batches = chain.submaps.rchunks(self.slots.capacity());
        let (mut passes_done, mut elapsed) = (0, 0.0);
        loop {
            passes.extend(self.make_ready(batches.next().unwrap_or_default())?);
            if passes.is_empty() {
                passes.push(Pass { shelf: nothing.clone(), submaps: Vec::new() });
            }
            let pass_count = passes.len();
            for (index, Pass { shelf, submaps }) in passes.drain(..).enumerate() {
                let is_last_pass = batches.len() == 0 && index + 1 == pass_count;
                let (written, read) = (&self.points[passes_done % 2], &self.points[1 - passes_done % 2]);
                let target = target.filter(|_| is_last_pass);
                let (into, top) = target.unwrap_or((written, 0));
                let mut params = PullbackParams {
                    submaps: Vec::new(),
                    x_first: map.x.offset(tile.x.first),
                    x_step: tile.x.step,
                    v_first: tile.v.first,
                    v_step: tile.v.step,
                    submap_count: submaps.len(),
                    top,
                    is_first_pass: passes_done == 0,
                    is_last_pass,
                    has_root: chain.root.is_some(),
                };
                for &[duration, decay, first_layer] in &submaps {
                    params.submaps.push([duration, decay, first_layer, elapsed]);
                    elapsed += duration;
                }
                let depth = submaps.len().max(1);
                let coverage = Coverage { columns, rows: rows.clone(), depth, ..Coverage::of(map, ALL_ROWS) };
                let root = self.root.as_ref().map_or(nothing, |(_, spline)| spline);
                let arrays = [into, nothing, &shelf, read, root, &self.table];
                match target {
                    Some(_) => dispatcher.run(&PullNodesParams { pass: params }, coverage, &arrays)?,
                    None => dispatcher.run(&params, coverage, &arrays)?,
                }
                passes_done += 1;
                if is_last_pass {
                    return Ok(into.clone());
                }
            }
        }
    }

    fn load_root(&mut self, chain: &Chain) -> Result<()> {
        let Some(root) = chain.root.as_ref().filter(|root| self.root_slot.is_new(root)) else { return Ok(()) };
        let (context, layout) = (self.dispatcher.context(), &self.dispatcher.layout);
        let (nodal, spline) = match &self.root {
            Some(arrays) => arrays,
            None => self.root.insert((GpuArray::new(context, layout.base, 1)?, Texels::on(context, &layout.base, 1)?)),
        };
        self.dispatcher.upload(root, nodal.into())?;
        self.dispatcher.differentiate(nodal, ALL_ROWS, layout.base_slopes(), spline, 0)
    }

    /// Makes slots for twice `submaps` if there are too few for them, as far as the budget and the device allow.
    /// A chain that does not fit is uploaded again for every tile.
    fn grow_to(&mut self, submaps: usize) {
        let wanted = self.most_slots.min(2 * submaps);
        if submaps.min(wanted) <= self.slots.capacity() {
            return;
        }
        // As much again is left for the arrays of the run.
        if self.dispatcher.context().has_room((2 * wanted * self.submap_bytes) as f64) {
            (self.slots, self.shelves) = (Slots::new(wanted), Vec::new());
            self.dispatcher.forget_bindings();
        } else {
            self.most_slots = 0;
        }
    }

    /// Shelves the submap in `values`, of which `held` is the host's copy, unless another would have to make way.
    pub fn keep_ready(&mut self, values: &GpuArray, held: &Arc<Held>) -> Result<()> {
        let Some(slot) = self.slots.take_empty(held) else { return Ok(()) };
        let (shelf, place) = self.shelf_for(slot)?;
        self.dispatcher.differentiate(values, ALL_ROWS, self.dispatcher.layout.slopes(), &shelf, place)
    }

    /// The shelf that has `slot`, and its place there.
    fn shelf_for(&mut self, slot: usize) -> Result<(Texels, usize)> {
        let (context, layout) = (self.dispatcher.context(), &self.dispatcher.layout);
        while self.shelves.len() <= slot / self.shelf_slots {
            let slots = self.shelf_slots.min(self.slots.capacity() - self.shelf_slots * self.shelves.len());
            self.shelves.push(Texels::on(context, &layout.map, layout.planes() * slots)?);
        }
        Ok((self.shelves[slot / self.shelf_slots].clone(), slot % self.shelf_slots))
    }

    /// Loads the submaps of `batch` that the shelves lack, and returns its passes, newest first.
    fn make_ready(&mut self, batch: &[Submap]) -> Result<Vec<Pass>> {
        let dispatcher = self.dispatcher.clone();
        let layout = &dispatcher.layout;
        let assigned = self.slots.assign(&batch.iter().map(|submap| &submap.values).collect::<Vec<_>>());
        for (submap, &(slot, _)) in batch.iter().zip(&assigned).filter(|(_, (_, is_new))| *is_new) {
            let (shelf, place) = self.shelf_for(slot)?;
            // A slot that is not filled must not pass for this submap later.
            let values = submap.values.get().inspect_err(|_| self.slots = Slots::new(self.slots.capacity()))?;
            dispatcher.upload(&values, (&self.arriving).into())?;
            dispatcher.differentiate(&self.arriving, ALL_ROWS, layout.slopes(), &shelf, place)?;
        }
        let mut passes: Vec<Pass> = Vec::new();
        for (submap, (slot, _)) in batch.iter().zip(assigned).rev() {
            let (shelf, place) = (&self.shelves[slot / self.shelf_slots], slot % self.shelf_slots);
            let item = [submap.duration, submap.decay, (place * layout.planes()) as f64];
            match passes.last_mut().filter(|pass| pass.shelf.view == shelf.view && pass.submaps.len() < MAX_ITEMS) {
                Some(pass) => pass.submaps.push(item),
                None => passes.push(Pass { shelf: shelf.clone(), submaps: vec![item] }),
            }
        }
        Ok(passes)
    }

    /// Waits for `tile`, and puts its f among the `values` of all the frames.
    fn collect(
        &self,
        chain: &Chain,
        PendingTile { first, stride, columns, found, .. }: PendingTile,
        values: &mut [f64],
    ) -> Result<()> {
        let (layout, found, mut entered) = (&self.dispatcher.layout, found.wait()?, Vec::new());
        for (first, lines) in
            (first..).step_by(stride).zip(f64::view(&found).chunks_exact(self.found_planes() * columns))
        {
            let (f, entry) = lines.split_at(columns);
            values[first..].iter_mut().zip(f).for_each(|(value, f)| *value = layout.unit * f);
            for column in 0..entry.len() / 3 {
                let [weight, age, velocity] = [0, 1, 2].map(|line| entry[line * columns + column]);
                entered.extend((weight != 0.0).then_some(Entered { index: first + column, weight, age, velocity }));
            }
        }
        Inlets::new(layout, chain).add(&entered, values);
        Ok(())
    }

    /// After f come the weight, the age and the velocity of what has entered through a wall.
    fn found_planes(&self) -> usize {
        if self.dispatcher.layout.has_entry() { 4 } else { 1 }
    }
}

impl Sampler for GpuSampler {
    fn pullback(&mut self, chain: &Chain, frames: &[Frame]) -> Result<Vec<f64>> {
        let mut values = vec![0.0; frames.iter().map(Frame::len).sum()];
        let ([width, height], mut frame_start) = (self.points[0].size, 0);
        let mut pending: Vec<PendingTile> = Vec::new();
        for frame in frames {
            let stride = frame.x.count;
            let corners = (0..frame.v.count)
                .step_by(height)
                .flat_map(|top| (0..stride).step_by(width).map(move |left| (top, left)));
            for (top, left) in corners {
                let x = frame.x.part(left, width.min(stride - left));
                let v = frame.v.part(top, height.min(frame.v.count - top));
                let array = self.pull_tile(None, chain, &Frame { x, v }, None)?;
                let patch = Patch { columns: x.count, rows: 0..v.count, ..Patch::whole(&array, self.found_planes()) };
                let (first, found) = (frame_start + top * stride + left, self.dispatcher.request_patch(patch)?);
                pending.push(PendingTile { first, stride, columns: x.count, rows: v.count, found });
                // Small tiles share a readback.
                if pending.iter().map(|tile| tile.columns * tile.rows).sum::<usize>() >= width * height {
                    pending.drain(..).try_for_each(|tile| self.collect(chain, tile, &mut values))?;
                }
            }
            frame_start += frame.len();
        }
        pending.into_iter().try_for_each(|tile| self.collect(chain, tile, &mut values))?;
        Ok(values)
    }
}
