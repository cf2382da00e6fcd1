//! Drives `pullback.wgsl`: windows in tiles and chains in batches, so that no submission or binding grows with either.

use std::sync::Arc;

use bytemuck::Zeroable;

use super::context::{Context, check_ticket};
use super::kernel::Kernel;
use super::params::{MAX_LINKS, Params};
use super::shader::{DIFFERENTIATED_ROWS, Shader};
use super::texels::{TRANSFER_BYTES, Texels};
use crate::engine::slots::Slots;
use crate::engine::values::Real;
use crate::engine::{Layout, Origin, STRIP_ROWS, SUBMAP_PLANES, Sampler, Submap};
use crate::error::Result;
use crate::grid::{Grid, Window};

const TILE_POINTS: usize = 1 << 20;

/// One of the engine's two submap arrays, as the newest link of a chain: its index, duration and decay.
pub type Head = (usize, f64, f64);

pub struct Pullback<T> {
    context: Arc<Context>,
    map: Grid,
    slots: Slots,
    /// Wide enough for a row of the sampling grid, and a whole number of strips high.
    pub tile: [usize; 2],
    /// Passes read one and write the other.
    pub points: [Texels<T>; 2],
    pub staging: wgpu::Buffer,
    uniform: wgpu::Buffer,
    values: Texels<T>,
    differentiate: Kernel,
    /// Bind group `2·source + target`, where source 0 is the slots and the others are the heads.
    pullback: Kernel,
}

impl<T: Real> Pullback<T> {
    pub fn new(context: &Arc<Context>, layout: &Layout, budget: usize) -> Result<Self> {
        Self::with_heads(context, layout, budget, &[])
    }

    pub fn with_heads(context: &Arc<Context>, layout: &Layout, budget: usize, heads: &[Texels<T>]) -> Result<Self> {
        let budget = budget.min(context.max_allocation() as usize);
        let affordable = budget / (layout.map.nodes() * SUBMAP_PLANES * size_of::<[T; 4]>());
        let slots = Slots::new(
            affordable.min(MAX_LINKS).min(context.device.limits().max_texture_array_layers as usize / SUBMAP_PLANES),
        );
        let ready = Texels::<T>::on(context, &layout.map, SUBMAP_PLANES * slots.capacity())?;
        let values = Texels::on(context, &layout.map, 1)?;
        let width = layout.sample.x.nodes().max(1024);
        let tile = [width, (TILE_POINTS / width).next_multiple_of(STRIP_ROWS)];
        let points = [Texels::new(context, tile, 1)?, Texels::new(context, tile, 1)?];
        let table = match &layout.origin {
            Origin::Formula(_) => None,
            Origin::Table(table) => {
                let texels = Texels::<T>::on(context, &table.grid, 1)?;
                texels.upload(context, &table.node_texels().map(|texel| texel.map(T::of)).collect::<Vec<_>>())?;
                Some(texels)
            }
        };
        let uniform = Params::<T>::buffer(context);
        let sets =
            [&ready].into_iter().chain(heads).flat_map(|source| [(source, 0), (source, 1)]).map(|(source, target)| {
                let arrays = [&points[target], source, &points[1 - target]].into_iter().chain(&table);
                [uniform.as_entire_binding()].into_iter().chain(arrays.map(Texels::binding)).collect()
            });
        let pullback = Kernel::new(context, (Shader::Pullback, layout, T::PRECISION), sets)?;
        let set = vec![uniform.as_entire_binding(), ready.binding(), values.binding()];
        let differentiate = Kernel::new(context, (Shader::Differentiate, layout, T::PRECISION), [set])?;
        let staging = context.staging(TRANSFER_BYTES);
        Ok(Self {
            context: context.clone(),
            map: layout.map,
            slots,
            tile,
            points,
            staging,
            uniform,
            values,
            differentiate,
            pullback,
        })
    }

    /// Leaves f for a window no larger than the tile in one of `points`. Returns which, and the ticket it bears.
    pub fn pull_tile(&mut self, head: Option<Head>, chain: &[Submap], window: &Window) -> Result<(usize, f64)> {
        let ticket = self.context.ticket();
        let mut params = Params {
            x_first: T::of(self.map.x.offset(window.x.first)),
            x_step: T::of(window.x.step),
            v_first: T::of(window.v.first),
            v_step: T::of(window.v.step),
            tile_width: window.x.count as i32,
            tile_height: window.v.count as i32,
            ticket: T::of(ticket),
            ..Params::zeroed()
        };
        let mut batches = chain.rchunks(self.slots.capacity());
        let passes = (batches.len() + usize::from(head.is_some())).max(1);
        let mut carried = 1.0;
        for pass in 0..passes {
            let (source, links) = match head {
                Some((array, duration, decay)) if pass == 0 => (1 + array, vec![[duration, decay, 0.0, 0.0]]),
                _ => (0, self.make_ready(batches.next().unwrap_or_default())?),
            };
            params.links = std::array::from_fn(|index| links.get(index).copied().unwrap_or_default().map(T::of));
            (params.link_count, params.carried) = (links.len() as i32, T::of(carried));
            (params.is_first_pass, params.is_last_pass) = ((pass == 0).into(), (pass + 1 == passes).into());
            let dispatch = self.pullback.over(2 * source + pass % 2, [window.x.count, window.v.count], 1);
            self.context.run((&self.uniform, &params), &[dispatch.weighted(links.len().max(1))], |_| {})?;
            carried *= links.iter().map(|link| link[1]).product::<f64>();
        }
        Ok(((passes - 1) % 2, ticket))
    }

    /// Loads what the slots lack of `batch`, and returns its links, newest first.
    fn make_ready(&mut self, batch: &[Submap]) -> Result<Vec<[f64; 4]>> {
        let assigned = self.slots.assign(batch);
        if assigned.iter().any(|&(_, is_new)| is_new) {
            // Otherwise the uploads of a long chain would pile up in the queue.
            self.context.wait()?;
        }
        let mut links = Vec::with_capacity(batch.len());
        for (submap, (slot, is_new)) in batch.iter().zip(assigned).rev() {
            if is_new {
                self.values.upload_values(&self.context, &submap.values, SUBMAP_PLANES)?;
                let params = Params::<T> {
                    first_layer: (SUBMAP_PLANES * slot) as i32,
                    ..Params::for_rows(&(0..self.map.v.nodes()))
                };
                let dispatch =
                    self.differentiate.over(0, [self.map.x.nodes(), self.map.v.nodes()], DIFFERENTIATED_ROWS);
                self.context.run((&self.uniform, &params), &[dispatch], |_| {})?;
            }
            links.push([submap.duration, submap.decay, (SUBMAP_PLANES * slot) as f64, 0.0]);
        }
        Ok(links)
    }
}

impl<T: Real> Sampler for Pullback<T> {
    fn pullback(&mut self, chain: &[Submap], window: &Window) -> Result<Vec<f64>> {
        let (mut values, [width, height]) = (vec![0.0; window.len()], self.tile);
        for top in (0..window.v.count).step_by(height) {
            for left in (0..window.x.count).step_by(width) {
                let size = [width.min(window.x.count - left), height.min(window.v.count - top)];
                let (array, ticket) = self.pull_tile(
                    None,
                    chain,
                    &Window { x: window.x.part(left, size[0]), v: window.v.part(top, size[1]) },
                )?;
                let mut has_ticket = true;
                self.points[array].download((&self.context, &self.staging), 0, size, |row, points| {
                    for (value, point) in values[(top + row) * window.x.count + left..].iter_mut().zip(points) {
                        *value = point[2].to_f64();
                        has_ticket &= point[3].to_f64() == ticket;
                    }
                })?;
                check_ticket(has_ticket)?;
            }
        }
        Ok(values)
    }
}
