//! Drives the kernels of the staged schemes and of the fluid regime, which follow a [`Path`].

use super::arrays::GpuEngine;
use super::dispatcher::Coverage;
use super::kernels::{AdvectParams, CrossingParams, Params, PathParams, SampleParams, TransportParams};
use crate::engine::{ALL_ROWS, Chain, Fluxes, Nodal, Outside, Path, Paths, ResidentSubmap, Spline, Tables};
use crate::error::Result;

impl GpuEngine {
    /// Uploads any tables of `path` that the device lacks.
    fn load_path(&mut self, path: &Path) -> Result<PathParams> {
        let width = self.dispatcher.layout.map.x.nodes();
        let mut legs = Vec::new();
        for (leg, (slot, is_new)) in path.legs.iter().zip(self.table_slots.assign(&path.tables())) {
            if is_new {
                let mut lines = [&[][..]; Tables::ROWS];
                leg.tables.0.iter().for_each(|(row, cubics)| lines[*row as usize] = cubics);
                let used = lines.iter().rposition(|line| !line.is_empty()).map_or(0, |last| last + 1);
                self.dispatcher.upload_lines(&lines[..used], width, &self.tables, slot * Tables::ROWS)?;
            }
            legs.push([leg.span, leg.weight, slot as f64, leg.layer as f64]);
        }
        let &Path { survival, rate, foot: foot_leg, pressure_rise: [left_rise, right_rise], .. } = path;
        Ok(PathParams { leg_count: legs.len(), legs, survival, rate, left_rise, right_rise, foot_leg })
    }

    /// Runs a kernel that follows `path` from each node of `into`, and then reads `splines`.
    fn follow(&self, params: &impl Params, path: &Path, splines: &[Spline], into: Nodal) -> Result<()> {
        let into = &self.nodals[into.0];
        let mut arrays = vec![&into.texels, &self.inflow, &self.tables, self.spline_texels(path.layers)];
        arrays.extend(splines.iter().map(|&spline| self.spline_texels(spline)));
        let depth = path.legs.len() + splines.len();
        self.dispatcher.run(params, Coverage { depth, ..Coverage::of(into.grid, ALL_ROWS) }, &arrays)
    }
}

impl Paths for GpuEngine {
    fn advect(&mut self, path: &Path, submap: ResidentSubmap, into: Nodal) -> Result<()> {
        let ResidentSubmap { spline, duration, decay, .. } = submap;
        let params = AdvectParams { duration, decay, has_current: duration != 0.0, path: self.load_path(path)? };
        self.follow(&params, path, &[spline], into)
    }

    fn sample(&mut self, path: &Path, submap: ResidentSubmap, base: Spline, into: Nodal) -> Result<()> {
        let ResidentSubmap { spline, duration, decay, .. } = submap;
        let (path_duration, has_current) = (path.duration(), duration != 0.0);
        let params = SampleParams { duration, decay, path_duration, has_current, path: self.load_path(path)? };
        self.follow(&params, path, &[spline, base], into)
    }

    fn pull_nodes(&mut self, head: ResidentSubmap, chain: &Chain, into: Nodal) -> Result<()> {
        let head_texels = self.spline_texels(head.spline).clone();
        self.sampler.pull_nodes(head, head_texels, chain, &self.nodals[into.0].texels)
    }
}

impl Fluxes for GpuEngine {
    fn transport(
        &mut self,
        path: &Path,
        Outside { of_f: [left, right], of_layers }: Outside,
        into: Nodal,
    ) -> Result<()> {
        let params = TransportParams { left, right, of_layers, path: self.load_path(path)? };
        self.follow(&params, path, &[], into)
    }

    fn crossing(&mut self, path: &Path, into: Nodal) -> Result<()> {
        let params = CrossingParams { path: self.load_path(path)? };
        self.follow(&params, path, &[], into)
    }
}
