//! Drives the kernels of a splitting: `drift.wgsl`, `kick.wgsl` and `trace.wgsl`.

use super::kernel::Binding;
use super::params::Params;
use super::shader::Shader;
use super::{GpuEngine, narrowed};
use crate::engine::values::Real;
use crate::engine::{Gain, Kick, Kicks, Nodal, Traced};
use crate::error::Result;

/// `params.products`
const DENSE: i32 = -1;

impl<T: Real> GpuEngine<T> {
    pub(super) fn dispatch_drift(&mut self, time: f64, from: Nodal, into: Nodal) -> Result<()> {
        let (from, into) = (&self.nodals[from.0], &self.nodals[into.0]);
        let grid = into.grid;
        let [first_shift, shift_per_row] = [grid.v.start, grid.v.step()].map(|v| T::of(-v * time / grid.x.step()));
        self.chain.stream.dispatch(
            Shader::Drift,
            Params { first_shift, shift_per_row, ..Params::on(&grid) },
            &[into.into(), from.into()],
            [grid.x.nodes().div_ceil(self.context().dialect.shifted_nodes()), grid.v.nodes(), 1],
            [grid.nodes(), 1],
        )
    }

    pub(super) fn dispatch_kick(&mut self, kicks: Kicks, from: Nodal, into: Nodal) -> Result<()> {
        let Kick { x, columns, .. } = &kicks.kicks[0];
        let texel = |four: &[Vec<f64>], i: usize| [0, 1, 2, 3].map(|k| four[k].get(i).copied().unwrap_or(0.0));
        let texels = narrowed(columns.chunks(4).flat_map(|four| (0..x.nodes()).map(move |i| texel(four, i))));
        self.chain.stream.upload_corner(&texels, x.nodes(), &self.columns[0], 0, [0, 0])?;
        let (products, gains) = self.load_gains(kicks)?;
        let (from, into) = (&self.nodals[from.0], &self.nodals[into.0]);
        let params = Params { products, v_step: T::of(into.grid.v.step()), ..Params::on(&into.grid) };
        let arrays = [&[into.into(), from.into(), (&self.columns[0]).into()], &gains[..]].concat();
        let rows_each = self.context().dialect.shifted_nodes();
        self.chain.stream.over_rows(Shader::Kick, params, &arrays, rows_each, 1)
    }

    pub(super) fn dispatch_trace(&mut self, kicks: Kicks, later: Traced, into: Nodal) -> Result<()> {
        let (rows, width) = (Kick::rows(self.layout.sources), kicks.kicks[0].x.nodes());
        let mut texels = vec![[T::default(); 4]; kicks.kicks.len() * rows * width];
        for (kick, texels) in kicks.kicks.iter().zip(texels.chunks_exact_mut(rows * width)) {
            for (row, cubics) in kick.cubics(rows) {
                texels[row * width..].iter_mut().zip(cubics).for_each(|(texel, cubic)| *texel = cubic.map(T::of));
            }
        }
        self.chain.stream.upload_corner(&texels, width, &self.tables.1, 0, [0, 0])?;
        let (products, gains) = self.load_gains(kicks)?;
        let items: Vec<_> =
            kicks.kicks.iter().map(|kick| [kick.drift, kick.survival, kick.parts[0], kick.per_length()]).collect();
        let params = Params {
            products,
            duration: T::of(later.duration),
            decay: T::of(later.decay),
            variant: later.values.is_some().into(),
            x_cells: kicks.kicks[0].x.cells as i32,
            drift: T::of(later.whole),
            ..Params::on(&self.layout.map).with_items(&items)
        };
        let so_far = later.values.map_or(&self.chain.nothing, |values| &self.nodals[values.0].texels);
        let arrays = [&[&self.nodals[into.0].texels, so_far, &self.tables.1].map(Into::into), &gains[..]].concat();
        self.chain.stream.over_rows(Shader::Trace, params, &arrays, 1, items.len())
    }

    /// Returns `params.products`, and the bindings of `gain.wgsl`.
    fn load_gains(&mut self, Kicks { kicks, layers }: Kicks) -> Result<(i32, [Binding; 2])> {
        let products = kicks[0].profiles().len();
        if products > 0 {
            let rows = kicks.iter().flat_map(|kick| kick.profiles().iter().cycle().take(Gain::MAX_PRODUCTS));
            self.chain.stream.upload(&narrowed(rows.flatten().copied()), &self.profiles, 0, 0)?;
        }
        let layers = layers.map_or(&self.chain.nothing, |layers| &self.splines[layers.0].texels);
        let is_dense = matches!(kicks[0].gain, Gain::Dense(_));
        Ok((if is_dense { DENSE } else { products as i32 }, [&self.profiles, layers].map(Into::into)))
    }
}
