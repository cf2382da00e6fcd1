//! Drives the kernels of a splitting.

use super::arrays::GpuEngine;
use super::dispatcher::Coverage;
use super::kernels::{DriftParams, KickParams, TraceParams};
use crate::engine::{ALL_ROWS, Column, Gain, Kick, Kicks, Nodal, Shifts, Traced};
use crate::error::Result;
use crate::grid::Grid;

impl GpuEngine {
    /// Uploads the `profiles` of `gain.wgsl`. Returns how many products G is a sum of, and whether it is dense instead.
    fn load_gains(&self, kicks: &[Kick]) -> Result<(usize, bool)> {
        let products = kicks[0].profiles().len();
        if products > 0 {
            let profiles = kicks.iter().flat_map(|kick| kick.profiles().iter().cycle().take(Gain::MAX_PRODUCTS));
            let lines: Vec<_> = profiles.map(Vec::as_slice).collect();
            self.dispatcher.upload_lines(&lines, self.dispatcher.layout.map.v.nodes(), &self.gain_profiles, 0)?;
        }
        Ok((products, matches!(kicks[0].gain, Gain::Dense(_))))
    }
}

impl Shifts for GpuEngine {
    fn drift(&mut self, time: f64, from: Nodal, into: Nodal) -> Result<()> {
        let grid = self.nodals[into.0].grid;
        let [first_shift, shift_per_row] = [grid.v.start, grid.v.step()].map(|v| -v * time / grid.x.step());
        let dialect = self.dispatcher.context().dialect;
        let (per_invocation, lanes) = ([dialect.run_length(), 1], dialect.drift_lanes());
        let coverage = Coverage { per_invocation, lanes, ..Coverage::of(grid, ALL_ROWS) };
        let arrays = [self.nodal_texels(into), self.nodal_texels(from)];
        self.dispatcher.run(&DriftParams { first_shift, shift_per_row }, coverage, &arrays)
    }

    fn kick(&mut self, Kicks { kicks, layers }: Kicks, from: Nodal, into: Nodal) -> Result<()> {
        let Kick { x, columns, .. } = &kicks[0];
        let maxwellians = kicks[0].maxwellians();
        let mut lines = vec![0.0; if maxwellians > 0 { Kick::COLUMNS } else { Column::Shape as usize } * x.nodes()];
        for (line, column) in lines.chunks_exact_mut(x.nodes()).zip(columns) {
            line[..column.len()].copy_from_slice(column);
        }
        let (products, has_dense_gain) = self.load_gains(kicks)?;
        let grid = self.nodals[into.0].grid;
        let per_invocation = [1, self.dispatcher.context().dialect.run_length()];
        let coverage = Coverage { per_invocation, ..Coverage::of(grid, ALL_ROWS) };
        let [into, from] = [into, from].map(|nodal| self.nodal_texels(nodal));
        let arrays = [into, from, &self.dispatcher.nothing, &self.gain_profiles, self.spline_texels(layers)];
        let params = KickParams { v_step: grid.v.step(), products, maxwellians, has_dense_gain };
        self.dispatcher.run_with(&params, coverage, &arrays, lines)
    }

    fn trace(&mut self, Kicks { kicks, layers }: Kicks, later: Traced, into: Nodal) -> Result<()> {
        let (layout, step_x) = (&self.dispatcher.layout, kicks[0].x);
        let rows = Kick::rows(layout.sources);
        let mut tables = vec![Vec::new(); kicks.len() * rows];
        for (kick, tables) in kicks.iter().zip(tables.chunks_exact_mut(rows)) {
            kick.cubics(rows).for_each(|(row, cubics)| tables[row] = cubics);
        }
        let lines: Vec<_> = tables.iter().map(Vec::as_slice).collect();
        self.dispatcher.upload_lines(&lines, step_x.nodes(), &self.tables, 0)?;
        let (products, has_dense_gain) = self.load_gains(kicks)?;
        let params = TraceParams {
            kicks: kicks.iter().map(|kick| [kick.drift, kick.survival, kick.parts[0], kick.per_length()]).collect(),
            later_duration: later.duration,
            later_decay: later.decay,
            whole_duration: later.whole,
            kick_count: kicks.len(),
            has_later: later.values.is_some(),
            products,
            maxwellians: kicks[0].maxwellians(),
            has_dense_gain,
        };
        let grid = Grid { x: step_x, ..layout.map };
        let coverage = Coverage { grid, depth: kicks.len(), ..Coverage::of(layout.map, ALL_ROWS) };
        let (into, so_far) = (self.nodal_texels(into), self.nodal_texels(later.values));
        let arrays = [into, so_far, &self.tables, &self.gain_profiles, self.spline_texels(layers)];
        self.dispatcher.run(&params, coverage, &arrays)
    }
}
