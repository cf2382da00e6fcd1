//! Takes a simulation's results to its folder.

use std::sync::Arc;
use std::time::Instant;

use super::worker::Worker;
use crate::case::Case;
use crate::engine::device::Device;
use crate::error::{Error, Result};
use crate::output::folder::Folder;
use crate::output::store::{Checkpoint, Store, Written};
use crate::output::summary::{Status, Summary};
use crate::output::tables::StepTables;
use crate::output::{figures, snapshot};
use crate::simulation::Simulation;
use crate::solver::Chain;

pub struct Recorder {
    folder: Folder,
    case: Arc<Case>,
    tables: StepTables,
    worker: Worker<Store>,
    snapshots: usize,
    /// The time of earlier sittings, and the start of this one.
    clock: (f64, Instant),
    /// When the last checkpoint was taken, and after how many steps.
    last_checkpoint: (Instant, u64),
}

impl Recorder {
    /// Goes on from `written`, and drops whatever the folder holds beyond that.
    pub fn open(
        folder: &Folder,
        simulation: &Simulation,
        store: Store,
        written: Written,
        started: Instant,
    ) -> Result<Self> {
        folder.remove_snapshots_from(&simulation.case.species, written.snapshots)?;
        Ok(Self {
            folder: folder.clone(),
            case: Arc::new(simulation.case.clone()),
            tables: StepTables::open(folder, &simulation.case, simulation.solver.observation(), written.tables)?,
            worker: Worker::start(store)?,
            snapshots: written.snapshots,
            clock: (written.wall_seconds, started),
            last_checkpoint: (Instant::now(), simulation.progress.steps),
        })
    }

    pub fn is_empty(&self) -> bool {
        self.snapshots == 0
    }

    /// Writes the current step's rows, and its snapshot and checkpoint if they are due.
    pub fn record(&mut self, simulation: &mut Simulation, checkpoint_seconds: f64) -> Result<()> {
        self.worker.check()?;
        self.tables.append(&simulation.diagnostics(), &simulation.solver.observation().field)?;
        if simulation.progress.interval.is_at_stop() {
            self.snapshot(simulation)
        } else if self.last_checkpoint.0.elapsed().as_secs_f64() >= checkpoint_seconds {
            self.checkpoint(simulation)
        } else {
            Ok(())
        }
    }

    fn snapshot(&mut self, simulation: &mut Simulation) -> Result<()> {
        let (folder, case, precision) = (self.folder.clone(), self.case.clone(), simulation.backend.precision);
        let (index, t, chains) = (self.snapshots, simulation.diagnostics().t, simulation.solver.chains()?);
        let species = case
            .species
            .iter()
            .enumerate()
            .map(|(index, species)| simulation.sample_index(index, &species.sample.snapshot_nodes()));
        let (species, heads) = (species.collect::<Result<Vec<_>>>()?, chains.clone());
        self.worker.send(move |store| {
            // The NetCDF file comes second, so that a snapshot which can be seen can be zoomed.
            store.write_snapshot(index, &heads)?;
            snapshot::write(&folder, &case, (index, t), &species, precision)
        })?;
        self.snapshots += 1;
        self.checkpoint_with(simulation, chains)
    }

    pub fn checkpoint(&mut self, simulation: &mut Simulation) -> Result<()> {
        if self.last_checkpoint.1 == simulation.progress.steps {
            return Ok(());
        }
        let chains = simulation.solver.chains()?;
        self.checkpoint_with(simulation, chains)
    }

    fn checkpoint_with(&mut self, simulation: &mut Simulation, chains: Vec<Chain>) -> Result<()> {
        let written =
            Written { snapshots: self.snapshots, tables: self.tables.marks(), wall_seconds: self.wall_seconds() };
        let checkpoint =
            Checkpoint { progress: simulation.progress.clone(), written, chains, solver: simulation.solver.save()? };
        let folder = self.folder.clone();
        self.last_checkpoint = (Instant::now(), simulation.progress.steps);
        self.worker.send(move |store| StepTables::sync(&folder).and_then(|()| store.write_checkpoint(checkpoint)))
    }

    fn wall_seconds(&self) -> f64 {
        self.clock.0 + self.clock.1.elapsed().as_secs_f64()
    }

    /// Waits for the files, and adds the plots and the summary. The first error met is the one returned.
    pub fn close(mut self, simulation: &Simulation, device: &Device, outcome: Result<()>) -> Result<Summary> {
        let outcome = self.worker.finish().and(outcome);
        let plotted = figures::write(&self.folder, &self.case, self.snapshots);
        let outcome = outcome.and(plotted);
        let status = match outcome {
            Ok(()) => Status::Finished,
            Err(Error::Interrupted(_)) => Status::Interrupted,
            Err(_) => Status::Failed,
        };
        let error = outcome.as_ref().err().filter(|_| status == Status::Failed).map(Error::to_string);
        let summary = Summary {
            status,
            error,
            snapshots: self.snapshots,
            wall_seconds: self.wall_seconds(),
            ..summarise(simulation, device)
        };
        let written = summary.write(&self.folder);
        outcome.and(written).map(|()| summary)
    }
}

/// The summary of a run that is under way.
pub fn summarise(simulation: &Simulation, device: &Device) -> Summary {
    let Simulation { case, backend, solver, progress } = simulation;
    let charges = case
        .species
        .iter()
        .zip(&solver.observation().species)
        .map(|(species, profile)| species.charge * profile.moments.mean()[0]);
    Summary {
        version: env!("CARGO_PKG_VERSION").to_owned(),
        case: case.name().to_owned(),
        status: Status::Running,
        error: None,
        device: backend.name.clone(),
        device_request: device.to_string(),
        precision: backend.precision.name().to_owned(),
        method: case.numerics.method.name().to_owned(),
        scheme: solver.scheme().to_owned(),
        t: progress.accounts.latest.t,
        steps: progress.steps,
        submaps: progress.accounts.latest.submaps,
        snapshots: 0,
        wall_seconds: 0.0,
        mass_drift: progress.accounts.drifts.mass,
        momentum_drift: progress.accounts.drifts.momentum,
        energy_drift: progress.accounts.drifts.energy,
        background: if case.has_field { charges.sum() } else { 0.0 },
        warnings: progress.warnings.0.clone(),
    }
}
