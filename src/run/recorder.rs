//! Takes a simulation's results to its folder.

use std::sync::Arc;
use std::time::Instant;

use super::disk::DiskWatch;
use super::snapshots::Snapshots;
use super::worker::Worker;
use crate::case::{Discretisation, Regime};
use crate::error::{Error, Result};
use crate::output::container::VERSION;
use crate::output::dispersion::Watch;
use crate::output::{Checkpoint, History, NamedValues, Status, StepTables, Store, Summary, Written, columns, figures};
use crate::simulation::estimate::Estimator;
use crate::simulation::space;
use crate::simulation::{Chains, Simulation, guards};
use crate::solver::Shortfalls;

/// The bytes of a run's newest submaps that stay in memory. Older ones are read from their files when they are needed.
pub const CHAIN_MEMORY: usize = 48 << 20;
/// Once a chain is larger than [`CHAIN_MEMORY`], its new submaps are written this often, and whenever it has grown by
/// this many bytes. Few writes can wait, so a run that outpaces its disk is then held back.
const SPILL_SECONDS: f64 = 0.25;
const SPILL_BYTES: usize = CHAIN_MEMORY / 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pictures {
    Drawn,
    Skipped,
}

pub struct Recorder {
    tables: StepTables,
    history: Option<History>,
    watch: Watch,
    snapshots: Snapshots,
    worker: Worker,
    disk: DiskWatch,
    /// When the sealed submaps were last handed to the worker, and how many the chains had then.
    spill_time: Instant,
    spill_submaps: usize,
    submap_bytes: f64,
    /// The seconds that the run took before this recorder was `started`.
    earlier_seconds: f64,
    started: Instant,
    checkpoint_time: Instant,
    checkpoint_steps: u64,
}

fn rows(simulation: &Simulation) -> [NamedValues; 2] {
    [columns::diagnostics(simulation), columns::modes(simulation.solver.observation())]
}

impl Recorder {
    /// Goes on from `written`, and drops whatever the folder holds beyond that.
    pub fn open(simulation: &Simulation, store: Store, written: Written, pictures: Pictures) -> Result<Self> {
        let folder = &store.folder;
        folder.remove_snapshots_from(&simulation.case.species, written.snapshots)?;
        let (case, are_drawn) = (Arc::new(simulation.case.clone()), pictures == Pictures::Drawn);
        let next_step = simulation.progress.interval.advanced(&case.numerics).step();
        Ok(Self {
            watch: Watch::open(folder, &case, simulation.solver.observation(), next_step),
            tables: StepTables::open(folder, written.tables, &rows(simulation))?,
            history: History::open(folder.fields(), written.records)?,
            snapshots: Snapshots {
                folder: folder.clone(),
                case,
                are_drawn,
                count: written.snapshots,
                told: Vec::new(),
                news: Vec::new(),
            },
            worker: Worker::start(store)?,
            disk: DiskWatch::new(simulation),
            spill_time: Instant::now(),
            spill_submaps: simulation.diagnostics().submaps,
            submap_bytes: space::file_sizes(&simulation.case).submap,
            earlier_seconds: written.wall_seconds,
            started: Instant::now(),
            checkpoint_time: Instant::now(),
            checkpoint_steps: simulation.progress.steps,
        })
    }

    pub fn is_empty(&self) -> bool {
        self.snapshots.count == 0
    }

    /// Writes the current step's rows, and its snapshot and checkpoint if they are due.
    pub fn record(&mut self, simulation: &mut Simulation, checkpoint_seconds: f64) -> Result<()> {
        self.worker.check()?;
        self.disk.check(simulation, &self.snapshots.folder.0);
        self.tables.append(&rows(simulation))?;
        let Simulation { case, solver, progress, .. } = simulation;
        self.watch.see(solver.observation());
        if let Some(history) = &mut self.history {
            history.record(case, solver.observation(), progress.steps, progress.interval.step())?;
        }
        if progress.interval.is_at_stop() {
            let (index, t) = (self.snapshots.count, solver.observation().t);
            let chains = simulation.chains()?;
            // The chain goes first, so that a snapshot which can be seen can be zoomed.
            let heads = chains.clone();
            self.worker.send(move |store| store.write_snapshot(index, t, heads))?;
            self.snapshots.take(simulation, &chains.run, &mut self.worker)?;
            // In two velocities a checkpoint is thousands of times a snapshot, so it waits for its time or for the end.
            if simulation.case.area().is_none() || simulation.is_finished() {
                return self.checkpoint_with(simulation, chains);
            }
        }
        if self.checkpoint_time.elapsed().as_secs_f64() >= checkpoint_seconds {
            self.checkpoint(simulation)
        } else {
            self.spill(simulation)
        }
    }

    /// Has the new submaps of a long chain written, so that the memory does not grow with time.
    fn spill(&mut self, simulation: &mut Simulation) -> Result<()> {
        let submaps = simulation.diagnostics().submaps;
        let is_late = self.spill_time.elapsed().as_secs_f64() >= SPILL_SECONDS;
        if !is_late && submaps.saturating_sub(self.spill_submaps) as f64 * self.submap_bytes < SPILL_BYTES as f64 {
            return Ok(());
        }
        (self.spill_time, self.spill_submaps) = (Instant::now(), submaps);
        if submaps as f64 * self.submap_bytes <= CHAIN_MEMORY as f64 {
            return Ok(());
        }
        let chains = simulation.chains()?;
        self.worker.send(move |store| store.write_sealed(&chains))
    }

    /// What the user should hear of the outputs, and has not yet.
    pub fn take_news(&mut self) -> Vec<String> {
        std::mem::take(&mut self.snapshots.news)
    }

    pub fn checkpoint(&mut self, simulation: &mut Simulation) -> Result<()> {
        if self.checkpoint_steps == simulation.progress.steps || !simulation.solver.is_whole() {
            return Ok(());
        }
        let chains = simulation.chains()?;
        self.checkpoint_with(simulation, chains)
    }

    fn checkpoint_with(&mut self, simulation: &mut Simulation, chains: Chains) -> Result<()> {
        let written = Written {
            snapshots: self.snapshots.count,
            tables: self.tables.marks(),
            records: self.history.as_ref().map(|history| history.records).unwrap_or_default(),
            wall_seconds: self.wall_seconds(),
        };
        let (progress, solver) = (simulation.progress.clone(), simulation.solver.save()?);
        let estimator = simulation.estimator.as_mut().map(Estimator::save).transpose()?;
        (self.checkpoint_time, self.checkpoint_steps) = (Instant::now(), progress.steps);
        let checkpoint = Checkpoint { version: VERSION, progress, written, chains, solver, estimator };
        let folder = self.snapshots.folder.clone();
        self.worker.send(move |store| StepTables::sync(&folder).and_then(|()| store.write_checkpoint(checkpoint)))
    }

    fn wall_seconds(&self) -> f64 {
        self.earlier_seconds + self.started.elapsed().as_secs_f64()
    }

    /// Waits for the files of a run that is to start again. Returns the seconds that it took.
    pub fn abandon(mut self) -> Result<f64> {
        self.worker.finish().map(|()| self.wall_seconds())
    }

    /// Waits for the files, and adds the plots and the summary. The first error met is the one returned.
    pub fn close(mut self, simulation: &Simulation, outcome: Result<()>) -> Result<Summary> {
        let Snapshots { folder, case, are_drawn, count, .. } = &self.snapshots;
        let measure = simulation.estimator.as_ref().map(Estimator::measure);
        // The histories need no snapshot, and are drawn while the last is being written.
        let draw = |()| if *are_drawn { figures::write_histories(folder, case, measure) } else { Ok(()) };
        let histories = self.watch.save(folder).and_then(draw);
        let outcome = self.worker.finish().and(outcome).and(histories);
        let moments = || figures::moments(folder, case, *count)?.save(&folder.moments_plot());
        let outcome = outcome.and(if *are_drawn { moments() } else { Ok(()) });
        let (status, error) = match &outcome {
            Ok(()) => (Status::Finished, None),
            Err(Error::Interrupted(_)) => (Status::Interrupted, None),
            Err(error) => (Status::Failed, Some(error.to_string())),
        };
        let (snapshots, wall_seconds) = (*count, self.wall_seconds());
        let summary = Summary { status, error, snapshots, wall_seconds, ..summarise(simulation) };
        outcome.and(summary.write(folder)).map(|()| summary)
    }
}

/// The summary of a run that is under way.
pub fn summarise(simulation: &Simulation) -> Summary {
    let Simulation { case, backend, solver, progress, estimator } = simulation;
    let estimate = simulation.estimate();
    let watched = case.observables().into_iter().filter(|observable| observable.is_watched(case));
    let fluids = || case.species.iter().filter(|species| species.discretisation == Discretisation::Fluid);
    let regime = match fluids().count() {
        0 => Regime::Kinetic.name(),
        count if count == case.species.len() => Regime::Fluid.name(),
        _ => "mixed",
    };
    Summary {
        version: env!("CARGO_PKG_VERSION").to_owned(),
        case: case.name().to_owned(),
        status: Status::Running,
        error: None,
        device: backend.name.clone(),
        device_request: backend.request.device.to_string(),
        precision: backend.precision.name().to_owned(),
        method: case.numerics.method.name().to_owned(),
        scheme: solver.scheme().to_owned(),
        t: progress.accounts.latest.t,
        steady: progress.steadiness.as_ref().and_then(|steadiness| steadiness.found),
        steps: progress.steps,
        submaps: progress.accounts.latest.submaps,
        snapshots: 0,
        wall_seconds: 0.0,
        mass_drift: progress.accounts.drifts.mass,
        momentum_drift: progress.accounts.drifts.momentum,
        energy_drift: progress.accounts.drifts.energy,
        background: guards::cancelled_charge(case, solver.observation()).map_or(0.0, |[net, _]| net),
        regime: regime.to_owned(),
        fluid_species: fluids().filter_map(|species| species.name.clone()).collect(),
        error_estimate: estimate.map(|estimate| estimate.error),
        holds_until: estimate.map(|estimate| estimate.holds_until),
        error_measure: estimator.as_ref().map(Estimator::measure),
        errors: estimator.iter().flat_map(|estimator| estimator.errors(case)).collect(),
        error_scales: estimator.iter().flat_map(|estimator| estimator.scales(case)).collect(),
        watched: watched.map(|observable| observable.name(case)).collect(),
        means: estimator.iter().flat_map(|estimator| estimator.late_means(case)).collect(),
        gave_up: Some(solver.shortfalls()).filter(|shortfalls| *shortfalls != Shortfalls::default()),
        search_seconds: progress.search_seconds,
        device_work: backend.driver().map(|_| backend.ledger.work()),
        asked: progress.asked.clone().filter(|_| progress.search_seconds.is_some()),
        warnings: progress.warnings.0.clone(),
    }
}
