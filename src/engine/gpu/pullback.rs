//! Drives `pullback.wgsl`: frames in tiles and chains in batches, so that no submission or binding grows with either.

use std::sync::Arc;

use super::context::Context;
use super::params::{MAX_ITEMS, Params};
use super::shader::Shader;
use super::stream::Stream;
use super::texels::Texels;
use crate::engine::inlets::{Entered, Inlets};
use crate::engine::slots::Slots;
use crate::engine::values::Real;
use crate::engine::{ALL_ROWS, Chain, Layout, Origin, ResidentSubmap, Sampler, Submap, Values};
use crate::error::Result;
use crate::grid::Frame;

/// The fewest points in a tile, and the most. Between those it takes a sixth as much memory as the submaps may.
const TILE_POINTS: [usize; 2] = [1 << 16, 1 << 20];

/// `params.is_last_pass`
const ENDS_AT_ORIGIN: i32 = 1;
const ENDS_AT_ROOT: i32 = 2;

/// A texture of submaps, and the (duration, decay, first layer, time from its end to the chain's) of those in it that points go through.
type Pass<T> = (Texels<T>, Vec<[f64; 4]>);

pub struct Pullback<T> {
    pub(super) stream: Stream<T>,
    layout: Layout,
    slots: Slots<Values>,
    /// Each holds the submaps of one pass. They are made as the chain grows into them.
    shelves: Vec<Texels<T>>,
    /// Wide enough for a row of the base. Passes read one and write the other.
    points: [Texels<T>; 2],
    nodal: Texels<T>,
    /// The root's nodal values and its interpolant, once a chain has had one.
    root: (Slots<Values>, Option<[Texels<T>; 2]>),
    table: Option<Texels<T>>,
    /// Stands in for an array that is not read.
    pub(super) nothing: Texels<T>,
}

impl<T: Real> Pullback<T> {
    pub fn new(context: &Arc<Context>, layout: &Layout, budget: usize) -> Result<Self> {
        Self::with_shaders(context, layout, budget, &Shader::PULLING)
    }

    pub(super) fn with_shaders(
        context: &Arc<Context>,
        layout: &Layout,
        budget: usize,
        shaders: &[Shader],
    ) -> Result<Self> {
        let mut stream = Stream::new(context, layout, shaders)?;
        let width = layout.base.x.nodes().max(1024);
        let tile = [width, (budget / (6 * 2 * 16)).clamp(TILE_POINTS[0], TILE_POINTS[1]) / width];
        let table = match &layout.origin {
            Origin::Formula(_) => None,
            Origin::Table(table) => {
                let texels = Texels::on(context, &table.grid, 1)?;
                let scaled: Vec<_> =
                    table.node_texels().map(|texel| texel.map(|value| T::of(value / layout.unit))).collect();
                stream.upload(&scaled, &texels, 0, 0)?;
                Some(texels)
            }
        };
        Ok(Self {
            stream,
            layout: layout.clone(),
            slots: Slots::new((budget / (layout.map.nodes() * layout.planes() * Texels::<T>::BYTES)).min(1 << 12)),
            shelves: Vec::new(),
            points: [Texels::new(context, tile, 1)?, Texels::new(context, tile, 1)?],
            nodal: Texels::on(context, &layout.map, layout.planes().div_ceil(4))?,
            root: (Slots::new(1), None),
            table,
            nothing: Texels::new(context, [1, 1], 1)?,
        })
    }

    /// Writes f on the base's grid to `into`, through `head` and then `chain`.
    pub(super) fn pull_nodes(
        &mut self,
        head: (ResidentSubmap, &Texels<T>),
        chain: &Chain,
        into: &Texels<T>,
    ) -> Result<()> {
        let nodes = self.layout.base.all_nodes();
        let [_, height] = self.points[0].size();
        for top in (0..nodes.v.count).step_by(height) {
            let tile = Frame { v: nodes.v.part(top, height.min(nodes.v.count - top)), ..nodes };
            self.pull_tile(Some(head), chain, &tile, Some((into, top)))?;
        }
        Ok(())
    }

    /// Leaves f for a frame no larger than a tile in `target` from a row on, or else in the array that it returns.
    fn pull_tile(
        &mut self,
        head: Option<(ResidentSubmap, &Texels<T>)>,
        chain: &Chain,
        frame: &Frame,
        target: Option<(&Texels<T>, usize)>,
    ) -> Result<Texels<T>> {
        self.load_root(chain)?;
        let start = Params::<T> {
            x_first: T::of(self.layout.map.x.offset(frame.x.first)),
            x_step: T::of(frame.x.step),
            v_first: T::of(frame.v.first),
            v_step: T::of(frame.v.step),
            columns: frame.x.count as i32,
            end_row: frame.v.count as i32,
            ..Params::on(&self.layout.map)
        };
        let mut passes: Vec<Pass<T>> = head
            .iter()
            .map(|(link, texels)| ((*texels).clone(), vec![[link.duration, link.decay, 0.0, 0.0]]))
            .collect();
        let mut batches = chain.submaps.rchunks(self.slots.capacity());
        let (mut done, mut elapsed) = (0, 0.0);
        loop {
            passes.extend(self.make_ready(batches.next().unwrap_or_default())?);
            if passes.is_empty() {
                passes.push((self.nothing.clone(), Vec::new()));
            }
            let count = passes.len();
            for (index, (submaps, mut links)) in passes.drain(..).enumerate() {
                links.iter_mut().for_each(|link| (link[3], elapsed) = (elapsed, elapsed + link[0]));
                let is_last = batches.len() == 0 && index + 1 == count;
                let (into, top) = target.filter(|_| is_last).unwrap_or((&self.points[done % 2], 0));
                let ending = if chain.root.is_some() { ENDS_AT_ROOT } else { ENDS_AT_ORIGIN };
                let params = Params {
                    variant: (done > 0).into(),
                    is_last_pass: if is_last { ending } else { 0 },
                    top: top as i32,
                    ..start
                };
                let root = self.root.1.as_ref().map_or(&self.nothing, |[_, root]| root);
                let table = self.table.as_ref().unwrap_or(&self.nothing);
                let arrays = [into, &self.nothing, &submaps, &self.points[1 - done % 2], root, table].map(Into::into);
                self.stream.over_rows(Shader::Pullback, params.with_items(&links), &arrays, 1, links.len().max(1))?;
                done += 1;
                if is_last {
                    return Ok(into.clone());
                }
            }
        }
    }

    fn load_root(&mut self, chain: &Chain) -> Result<()> {
        let Some(root) = chain.root.as_ref().filter(|root| self.root.0.assign(&[root])[0].1) else { return Ok(()) };
        let (grid, context) = (&self.layout.base, &self.stream.context);
        let [nodal, spline] = match &self.root.1 {
            Some(arrays) => arrays,
            None => self.root.1.insert([Texels::on(context, grid, 1)?, Texels::on(context, grid, 1)?]),
        };
        self.stream.upload_values(root, nodal)?;
        self.stream.differentiate(nodal, (grid, 1, ALL_ROWS), self.layout.base_slopes(), spline, 0)
    }

    /// Loads what the slots lack of `batch`, and returns its passes, newest first.
    fn make_ready(&mut self, batch: &[Submap]) -> Result<Vec<Pass<T>>> {
        let map = self.layout.map;
        let planes = self.layout.planes();
        let context = self.stream.context.clone();
        let shelf_size =
            MAX_ITEMS.min((context.max_allocation() as usize / (map.nodes() * planes * Texels::<T>::BYTES)).max(1));
        let assigned = self.slots.assign(&batch.iter().map(|submap| &submap.values).collect::<Vec<_>>());
        for (loads, (submap, &(slot, _))) in batch.iter().zip(&assigned).filter(|(_, (_, is_new))| *is_new).enumerate()
        {
            while self.shelves.len() <= slot / shelf_size {
                let slots = shelf_size.min(self.slots.capacity() - shelf_size * self.shelves.len());
                self.shelves.push(Texels::on(&context, &map, planes * slots)?);
            }
            if loads % MAX_ITEMS == 0 {
                // Otherwise the uploads of a long chain would pile up in the queue.
                self.stream.finish()?;
            }
            self.stream.upload_values(&submap.values, &self.nodal)?;
            self.stream.differentiate(
                &self.nodal,
                (&map, planes, ALL_ROWS),
                self.layout.slopes(),
                &self.shelves[slot / shelf_size],
                slot % shelf_size,
            )?;
        }
        let links: Vec<(&Submap, usize)> =
            batch.iter().zip(assigned).rev().map(|(submap, (slot, _))| (submap, slot)).collect();
        let pass = |run: &[(&Submap, usize)]| {
            let link = |&(submap, slot): &(&Submap, usize)| {
                [submap.duration, submap.decay, (slot % shelf_size * planes) as f64, 0.0]
            };
            (self.shelves[run[0].1 / shelf_size].clone(), run.iter().map(link).collect())
        };
        Ok(links
            .chunk_by(|a, b| a.1 / shelf_size == b.1 / shelf_size)
            .flat_map(|run| run.chunks(MAX_ITEMS))
            .map(pass)
            .collect())
    }
}

impl<T: Real> Sampler for Pullback<T> {
    fn pullback(&mut self, chain: &Chain, frames: &[Frame]) -> Result<Vec<f64>> {
        let mut values = vec![0.0; frames.iter().map(Frame::len).sum()];
        let mut first = 0;
        for frame in frames {
            self.pull_window(chain, frame, &mut values[first..])?;
            first += frame.len();
        }
        Ok(values)
    }
}

impl<T: Real> Pullback<T> {
    fn pull_window(&mut self, chain: &Chain, frame: &Frame, values: &mut [f64]) -> Result<()> {
        let [width, height] = self.points[0].size();
        let unit = self.layout.unit;
        for top in (0..frame.v.count).step_by(height) {
            for left in (0..frame.x.count).step_by(width) {
                let size = [width.min(frame.x.count - left), height.min(frame.v.count - top)];
                let tile = Frame { x: frame.x.part(left, size[0]), v: frame.v.part(top, size[1]) };
                let found = self.pull_tile(None, chain, &tile, None)?;
                let mut entered = Vec::new();
                self.stream.download(&found, 0, size, |row, points| {
                    for (index, point) in ((top + row) * frame.x.count + left..).zip(points) {
                        let [f, weight, age, velocity] = point.map(T::to_f64);
                        values[index] = unit * f;
                        entered.extend((weight != 0.0).then_some(Entered { index, weight, age, velocity }));
                    }
                })?;
                Inlets::new(&self.layout, chain).add(&entered, values);
            }
        }
        Ok(())
    }
}
