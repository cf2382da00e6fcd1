//! Foresees that a run will fill its disk.

use std::path::Path;

use crate::simulation::Simulation;
use crate::simulation::space;
use crate::simulation::warning::Kind;
use crate::text::{bytes, short};

/// The growth of the chains is measured over at least this many new submaps in each.
const LEAST_SUBMAPS: usize = 4;

/// The time of the last look, and the submaps that the chains had then.
pub struct DiskWatch {
    t: f64,
    submaps: usize,
}

impl DiskWatch {
    pub fn new(simulation: &Simulation) -> Self {
        Self { t: simulation.diagnostics().t, submaps: simulation.diagnostics().submaps }
    }

    /// Warns if what is still to be written will not fit in `folder`.
    pub fn check(&mut self, simulation: &mut Simulation, folder: &Path) {
        let (case, now) = (&simulation.case, simulation.diagnostics());
        let new_submaps = now.submaps.saturating_sub(self.submaps);
        let has_grown = new_submaps >= (LEAST_SUBMAPS * case.streams().len()).max(self.submaps / 4);
        if !has_grown && simulation.progress.steps > 0 {
            return;
        }
        let (left, sizes) = (case.t_end() - now.t, space::file_sizes(case));
        let is_unbounded = has_grown && case.numerics.chain_depth.is_none();
        let for_chain = if is_unbounded { new_submaps as f64 / (now.t - self.t) * left * sizes.submap } else { 0.0 };
        let for_snapshots = (left / case.numerics.snapshot_every).ceil().max(1.0) * sizes.snapshot;
        *self = Self::new(simulation);
        let needed = for_chain + for_snapshots;
        let Some(free) = fs4::available_space(folder).ok().map(|free| free as f64).filter(|&free| free < needed) else {
            return;
        };
        let remedy = if for_chain > for_snapshots { "give --chain-depth" } else { "raise --snapshot-every" };
        simulation.progress.warnings.raise(Kind::Disk, "disk", || {
            let [needed, full] = [bytes(needed), short(now.t + left * free / needed)];
            format!(
                "at this rate the run will write another {needed}, and the {} that are free will be used up near t = {full}: \
                 {remedy}, lower --t-end, or choose another --out",
                bytes(free)
            )
        });
    }
}
