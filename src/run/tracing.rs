//! f of a stored run in two velocities: through its recorded kicks, or from the grid that its checkpoint holds.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use super::stored::Run;
use crate::cmm::turning::{Tracer, keeps_kicks, sample_table, saved_f};
use crate::engine::{Chain, Precision, VolumeTable};
use crate::error::{Result, refuse};
use crate::grid::Cloud;
use crate::output::container::corrupt;
use crate::simulation::plane::Source;
use crate::simulation::volume::over_nodes;
use crate::solver::NO_VOLUME;
use crate::text::short;

#[derive(Default)]
pub struct Tracers {
    /// By whose chain it follows, by species, and by whether it is in f64.
    known: HashMap<(Source, usize, bool), Tracer>,
    /// The grid that was last read from a checkpoint, with its snapshot and its species.
    table: Option<([usize; 2], VolumeTable)>,
}

impl Run {
    /// Whether a species' f at a snapshot comes through a chain.
    pub(crate) fn has_chain(&self, snapshot: usize, species: usize) -> bool {
        self.case.area().is_none() || keeps_kicks(&self.case, species) || self.times()[snapshot] == 0.0
    }

    /// Whether the latest checkpoint is at the time of `snapshot`.
    pub(crate) fn has_grid(&self, snapshot: usize) -> bool {
        self.store.checkpoint_time() == Some(self.times()[snapshot])
    }

    pub(super) fn trace(
        &mut self,
        source: Source,
        precision: Precision,
        snapshot: usize,
        species: usize,
        points: Cloud,
    ) -> Result<Vec<f64>> {
        if !self.has_chain(snapshot, species) {
            return self.interpolate(snapshot, species, &points);
        }
        let (source, t) = (self.load(source, snapshot)?, self.times()[snapshot]);
        let chains = self.store.chains(source);
        let tracer = match self.tracers.known.entry((source, species, precision == Precision::F64)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(slot) => slot
                .insert(self.request.open_for(precision, |backend| Ok(Tracer::new(&chains.case, species, &backend)))?),
        };
        tracer.sample(&if t == 0.0 { Chain::default() } else { chains.lineages[species].chain() }, t, points)
    }

    /// f at `points`, between the nodes of the checkpoint.
    fn interpolate(&mut self, snapshot: usize, species: usize, points: &Cloud) -> Result<Vec<f64>> {
        let t = self.times()[snapshot];
        let table = match self.tracers.table.take() {
            Some((of, table)) if of == [snapshot, species] => table,
            _ => self.read_table(snapshot, species)?,
        };
        let unit = self.store.run.case.species[species].unit;
        let f = sample_table(&table, unit, self.case.gyration(species).to_grid(t), points);
        self.tracers.table = Some(([snapshot, species], table));
        Ok(f)
    }

    fn read_table(&mut self, snapshot: usize, species: usize) -> Result<VolumeTable> {
        let (t, [path, _], volume) = (self.times()[snapshot], self.folder.checkpoints(), self.case.volume(species));
        let checkpoint = self.has_grid(snapshot).then(|| self.store.read_checkpoint(&path)).transpose()?;
        let Some(checkpoint) = checkpoint.filter(|checkpoint| checkpoint.progress.accounts.latest.t == t) else {
            refuse!(
                "Dougherty collisions leave no chain to zoom through, so {} is known only at the start and at the end of a finished \
                 run. The snapshots and their pictures hold its sums at every time. For a zoom at this time, run with --t-end {}",
                self.case.species[species].label("f"),
                short(t)
            );
        };
        let f = saved_f(&checkpoint.solver.arrays, self.case.species.len(), species)
            .filter(|f| f.len() as f64 == volume.nodes());
        Ok(VolumeTable { volume, values: f.ok_or_else(|| corrupt(&path, "it is for another grid"))?.to_f64() })
    }

    /// f at all the nodes, as `[x][y][vx][vy]`. It is the checkpoint's if that is at this time, and else goes through the
    /// kicks.
    pub(crate) fn whole_f(&mut self, snapshot: usize, species: usize) -> Result<Vec<f64>> {
        let Some(volume) = self.case.species[species].volume else {
            refuse!("{NO_VOLUME}");
        };
        let (has_grid, precision) = (self.has_grid(snapshot), self.precision.unwrap_or(self.case.numerics.precision));
        let f = over_nodes(&volume, |points| match has_grid {
            true => self.interpolate(snapshot, species, &points),
            false => self.trace(Source::Run, precision, snapshot, species, points),
        });
        self.tracers.table = None;
        f
    }
}
