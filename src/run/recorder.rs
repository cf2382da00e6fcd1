//! Takes a simulation's results to its folder.

use std::sync::Arc;
use std::time::Instant;

use super::sharpening::{at_snapshot_nodes, sharpened};
use super::worker::Worker;
use crate::case::{Case, Detail, Regime};
use crate::engine::device::Device;
use crate::error::{Error, Result};
use crate::grid::Samples;
use crate::output::folder::Folder;
use crate::output::history::History;
use crate::output::record::VERSION;
use crate::output::store::{Checkpoint, Store, Written};
use crate::output::summary::{Status, Summary};
use crate::output::tables::StepTables;
use crate::output::{figures, snapshot};
use crate::simulation::estimate::Gauge;
use crate::simulation::{Simulation, finite_samples, guards};
use crate::solver::Lineage;

/// Through a longer chain than this, a snapshot's point values are costly, and in mixed regions they are noise.
const DEEP_CHAIN: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pictures {
    Drawn,
    Skipped,
}

pub struct Recorder {
    folder: Folder,
    case: Arc<Case>,
    tables: StepTables,
    history: Option<History>,
    pictures: Pictures,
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
        (started, pictures): (Instant, Pictures),
    ) -> Result<Self> {
        folder.remove_snapshots_from(&simulation.case.species, written.snapshots)?;
        Ok(Self {
            folder: folder.clone(),
            case: Arc::new(simulation.case.clone()),
            tables: StepTables::open(folder, simulation, written.tables)?,
            history: History::open(folder.fields(), written.records)?,
            pictures,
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
        let progress = &simulation.progress;
        let observation = simulation.solver.observation();
        self.tables.append(simulation)?;
        self.history.iter_mut().try_for_each(|history| {
            history.record(&self.case, observation, (progress.steps, progress.interval.step()))
        })?;
        if simulation.progress.interval.is_at_stop() {
            self.snapshot(simulation)
        } else if self.last_checkpoint.0.elapsed().as_secs_f64() >= checkpoint_seconds {
            self.checkpoint(simulation)
        } else {
            Ok(())
        }
    }

    fn snapshot(&mut self, simulation: &mut Simulation) -> Result<()> {
        let folder = self.folder.clone();
        let case = self.case.clone();
        let precision = simulation.backend.precision;
        let index = self.snapshots;
        let observation = simulation.solver.observation().clone();
        let lineages = simulation.solver.lineages()?;
        // The chain goes first, so that a snapshot which can be seen can be zoomed.
        let (t, heads) = (observation.t, lineages.clone());
        self.worker.send(move |store| store.write_snapshot((index, t), &heads))?;
        let (mut species, streams) = (Vec::new(), case.streams());
        for (number, own) in case.species.iter().enumerate() {
            let nodes = own.sample.snapshot_nodes();
            let chains = streams.iter().zip(&lineages).filter(|(stream, _)| stream.species == number);
            let depth = chains.map(|(_, lineage)| lineage.sealed.submaps.len()).max().unwrap_or(0);
            let detail =
                case.numerics.snapshot_f.unwrap_or(if depth < DEEP_CHAIN { Detail::Chain } else { Detail::Base });
            let smooth = simulation.solver.smooth(number)?.map(|f| finite_samples(&f.frame, f.values).map(Arc::new));
            let smooth = smooth.transpose()?;
            // It is drawn while the points go through the chain.
            smooth.iter().try_for_each(|f| self.draw(number, t, f.clone()))?;
            let (f, detail) = match (&smooth, detail) {
                (Some(smooth), Detail::Base) => (at_snapshot_nodes(smooth, own), Detail::Base),
                (Some(smooth), Detail::Chain) if case.numerics.snapshot_f.is_none() => {
                    (sharpened(simulation, number, smooth)?, Detail::Chain)
                }
                (None, _) if index == 0 => {
                    (finite_samples(&nodes, own.initial.origin().sample(&nodes))?, Detail::Chain)
                }
                _ => (simulation.sample_index(number, &nodes)?, Detail::Chain),
            };
            species.push((Arc::new(f), detail));
            if smooth.is_none() {
                self.draw(number, t, species[number].0.clone())?;
            }
        }
        self.worker.send(move |_| snapshot::write(&folder, &case, (index, &observation), &species, precision))?;
        self.snapshots += 1;
        self.checkpoint_with(simulation, lineages)
    }

    /// A species' picture for the snapshot that is being taken.
    fn draw(&mut self, species: usize, t: f64, f: Arc<Samples>) -> Result<()> {
        if self.pictures == Pictures::Skipped {
            return Ok(());
        }
        let (folder, case, index) = (self.folder.clone(), self.case.clone(), self.snapshots);
        self.worker.send(move |_| snapshot::draw(&folder, &case, (index, t), &case.species[species], &f))
    }

    pub fn checkpoint(&mut self, simulation: &mut Simulation) -> Result<()> {
        if self.last_checkpoint.1 == simulation.progress.steps {
            return Ok(());
        }
        let lineages = simulation.solver.lineages()?;
        self.checkpoint_with(simulation, lineages)
    }

    fn checkpoint_with(&mut self, simulation: &mut Simulation, lineages: Vec<Lineage>) -> Result<()> {
        let records = self.history.as_ref().map(|history| history.records).unwrap_or_default();
        let written = Written {
            snapshots: self.snapshots,
            tables: self.tables.marks(),
            records,
            wall_seconds: self.wall_seconds(),
        };
        let (solver, gauge) = (simulation.solver.save()?, simulation.gauge.as_mut().map(Gauge::save).transpose()?);
        let checkpoint =
            Checkpoint { version: VERSION, progress: simulation.progress.clone(), written, lineages, solver, gauge };
        let folder = self.folder.clone();
        self.last_checkpoint = (Instant::now(), simulation.progress.steps);
        self.worker.send(move |store| StepTables::sync(&folder).and_then(|()| store.write_checkpoint(checkpoint)))
    }

    fn wall_seconds(&self) -> f64 {
        self.clock.0 + self.clock.1.elapsed().as_secs_f64()
    }

    /// Waits for the files of a run that is to start again. Returns the seconds that it took.
    pub fn abandon(mut self) -> Result<f64> {
        self.worker.finish().map(|()| self.wall_seconds())
    }

    /// Waits for the files, and adds the plots and the summary. The first error met is the one returned.
    pub fn close(mut self, simulation: &Simulation, device: &Device, outcome: Result<()>) -> Result<Summary> {
        let is_drawn = self.pictures == Pictures::Drawn;
        // These need no snapshot, and are drawn while the last is being written.
        let histories = if is_drawn {
            figures::write_histories(&self.folder, &self.case, simulation.gauge.as_ref().map(Gauge::measure))
        } else {
            Ok(())
        };
        let outcome = self.worker.finish().and(outcome).and(histories);
        let moments = || figures::moments(&self.folder, &self.case, self.snapshots)?.save(&self.folder.moments_plot());
        let outcome = outcome.and(if is_drawn { moments() } else { Ok(()) });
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
    let Simulation { case, backend, solver, progress, gauge } = simulation;
    let estimate = simulation.estimate();
    let fluids = || {
        case.species.iter().zip(&solver.observation().species).filter(|(_, profile)| profile.regime == Regime::Fluid)
    };
    let regime = match fluids().count() {
        0 => Regime::Kinetic.name(),
        count if count == case.species.len() => Regime::Fluid.name(),
        _ => "mixed",
    };
    let has_background =
        case.x.is_periodic() && case.field.as_ref().is_some_and(|field| field.model.electron_temperature().is_none());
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
        background: if has_background { guards::mean_charge(case, solver.observation())[0] } else { 0.0 },
        regime: regime.to_owned(),
        fluid_species: fluids().filter_map(|(species, _)| species.name.clone()).collect(),
        error_estimate: estimate.map(|estimate| estimate.error),
        holds_until: estimate.map(|estimate| estimate.holds_until),
        error_measure: gauge.as_ref().map(Gauge::measure),
        search_seconds: progress.search_seconds,
        warnings: progress.warnings.0.clone(),
    }
}
