//! Takes a run from its start, or from its last checkpoint, to its end.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::recorder::{CHAIN_MEMORY, Pictures, Recorder, summarise};
use crate::case::{Case, Override, Species};
use crate::engine::{Company, Device, Request};
use crate::error::{Error, Result, refuse};
use crate::migration;
use crate::output::{Checkpoint, Folder, Outset, StepTables, Store, Summary, Written, files};
use crate::simulation::estimate::search::Listener;
use crate::simulation::space;
use crate::simulation::warning::Kind;
use crate::simulation::{Progress, Simulation};
use crate::text::{duration, short};

/// A run or a trial that is foreseen to take longer than this says so as it starts.
const LONG_SECONDS: f64 = 120.0;

/// What a run needs besides its case.
pub struct Driver<'a> {
    /// The folder that a new run's path starts from. An empty `home` means the working folder.
    pub home: &'a Path,
    /// As in a [`Request`].
    pub chain_memory: Option<usize>,
    pub company: Option<Arc<Company>>,
    pub checkpoint_seconds: f64,
    pub pictures: Pictures,
    /// Set from outside to stop after the current step.
    pub stop: &'a AtomicBool,
    pub observer: &'a mut dyn Observer,
}

pub trait Observer {
    /// Called at the start of a run, and whenever it starts again with finer settings.
    fn started(&mut self, simulation: &Simulation);
    fn stepped(&mut self, simulation: &Simulation);
    fn warn(&mut self, message: &str);
    /// News that is no warning.
    fn tell(&mut self, message: &str);
}

impl Listener for Driver<'_> {
    fn trying(&mut self, case: &Case) -> Result<()> {
        if let Some(time) = long_time(case) {
            self.tell(&format!(
                "trying {}, which takes {time}; the run will take at least as long again",
                space::describe(case)
            ));
        }
        Ok(())
    }

    fn stepped(&mut self) -> Result<()> {
        if self.stop.load(Ordering::Relaxed) {
            return Err(Error::Interrupted("interrupted in the search for finer settings".to_owned()));
        }
        Ok(())
    }

    fn tell(&mut self, news: &str) {
        self.observer.tell(news);
    }
}

impl Driver<'_> {
    /// Runs `case` in `out`. By default that is a fresh folder, or with `overwrite` the case's usual one.
    /// Nothing on disk changes until the case is known to be runnable.
    pub fn start(
        &mut self,
        case: Case,
        device: &Device,
        out: Option<&Path>,
        overwrite: bool,
    ) -> Result<(Folder, Summary)> {
        let started = Instant::now();
        let out = out.map(Path::to_owned).or_else(|| overwrite.then(|| files::usual_folder(case.name())));
        let folder = out.map(|path| Folder(self.home.join(path)));
        folder.iter().try_for_each(|folder| folder.check_free(&case.species, overwrite))?;
        let simulation = Simulation::start(case, &self.request(device))?;
        let folder = folder.map_or_else(|| files::fresh_folder(self.home, simulation.case.name()).map(Folder), Ok)?;
        let _lock = folder.claim(&simulation.case.species, overwrite)?;
        let recorder = self.begin(&folder, &simulation, started)?;
        let summary = self.drive(&folder, simulation, recorder)?;
        Ok((folder, summary))
    }

    /// Readies the folder for the first step of `simulation`, and removes the results of any earlier try.
    fn begin(&self, folder: &Folder, simulation: &Simulation, started: Instant) -> Result<Recorder> {
        let Simulation { case, backend, progress, .. } = simulation;
        for (name, bytes) in case.initial_files() {
            files::write(&folder.0.join(name), bytes)?;
        }
        let Progress { search, search_seconds, asked, .. } = progress.clone();
        let (text, device_request) = (case.to_toml(), backend.request.device.to_string());
        Outset { case: text.clone(), raised: case.raised.clone(), device_request, search, search_seconds, asked }
            .write(folder)?;
        folder.clear_results(&case.species)?;
        summarise(simulation).write(folder)?;
        files::write(&folder.case(), text.as_bytes())?;
        let store = Store::new(folder, case, text, CHAIN_MEMORY);
        let written = Written { wall_seconds: started.elapsed().as_secs_f64(), ..Written::default() };
        Recorder::open(simulation, store, written, self.pictures)
    }

    /// Goes on from the last good checkpoint, by default on the device that the run asked for before.
    pub fn resume(&mut self, folder: &Folder, changes: &[Override], device: Option<&Device>) -> Result<Summary> {
        let started = Instant::now();
        if !folder.outset().exists() {
            // No lock is left in a folder that holds no run.
            folder.read_case()?;
        }
        let _lock = folder.lock()?;
        let outset = Outset::read(folder)?;
        outset.iter().try_for_each(|outset| files::write(&folder.case(), outset.case.as_bytes()))?;
        let (earlier, stored_text) = folder.read_case()?;
        let case = migration::load_case(&folder.case(), changes)?;
        let earlier_device = outset.as_ref().map(|outset| outset.device_request.clone());
        let earlier_device = earlier_device.or_else(|| Some(Summary::read(folder)?.device_request));
        let request = self.request(&device.cloned().or_else(|| earlier_device?.parse().ok()).unwrap_or_default());

        let mut store = Store::new(folder, &case, stored_text, CHAIN_MEMORY);
        let checkpoint = if outset.is_some() { None } else { self.last_good_checkpoint(folder, &mut store)? };
        let Some((checkpoint, is_latest)) = checkpoint else {
            let simulation = start_again(case, &earlier, outset, &request)?;
            let recorder = self.begin(folder, &simulation, started)?;
            return self.drive(folder, simulation, recorder);
        };
        let mut simulation = Simulation::with_twin(case.discretised_as(&store.run.case), &request)?;
        let mut written = checkpoint.written;
        store.continue_from(&checkpoint.chains);
        restore(&mut simulation, checkpoint)?;
        let changed = simulation.case.to_toml();
        simulation.go_on_from(&earlier);
        migration::doubt_tolerance(&mut simulation, &earlier);
        // Otherwise the next checkpoint would push the bad one over the good one.
        let [latest, _] = folder.checkpoints();
        if !is_latest && latest.exists() {
            files::rename(&latest, &folder.rejected_checkpoint())?;
        }
        folder.create_subfolders()?;
        summarise(&simulation).write(folder)?;
        if !changes.is_empty() {
            files::write(&folder.case(), changed.as_bytes())?;
        }
        written.wall_seconds += started.elapsed().as_secs_f64();
        let recorder = Recorder::open(&simulation, store, written, self.pictures)?;
        self.drive(folder, simulation, recorder)
    }

    pub(super) fn request(&self, device: &Device) -> Request {
        Request { chain_memory: self.chain_memory, company: self.company.clone(), ..Request::new(device) }
    }

    /// The checkpoint and whether it is the latest; `None` if the run was stopped before its first.
    fn last_good_checkpoint(&mut self, folder: &Folder, store: &mut Store) -> Result<Option<(Checkpoint, bool)>> {
        let mut faults: Vec<String> = Vec::new();
        for (age, path) in folder.checkpoints().iter().enumerate().filter(|(_, path)| path.exists()) {
            let checked =
                |checkpoint: Checkpoint| StepTables::check(folder, &checkpoint.written.tables).map(|()| checkpoint);
            match store.read_checkpoint(path).and_then(checked) {
                Ok(checkpoint) => {
                    let t = short(checkpoint.progress.accounts.latest.t);
                    for fault in faults {
                        self.observer.warn(&format!("{fault}; going on from the checkpoint at t = {t}"));
                    }
                    return Ok(Some((checkpoint, age == 0)));
                }
                Err(fault) => faults.push(fault.to_string()),
            }
        }
        faults.dedup();
        if faults.is_empty() && folder.snapshot_indices().iter().all(|&index| index == 0) {
            return Ok(None);
        }
        let shown = folder.0.display();
        faults.push(format!("{shown} has no usable checkpoint: to start again, run its case.toml with --case"));
        Err(Error::Input(faults.join("\n")))
    }

    fn drive(&mut self, folder: &Folder, mut simulation: Simulation, mut recorder: Recorder) -> Result<Summary> {
        let outcome = loop {
            let finer = match self.advance(&mut simulation, &mut recorder) {
                Ok(Some(finer)) => finer,
                outcome => break outcome.map(drop),
            };
            let spent = recorder.abandon()? + simulation.progress.search_seconds.unwrap_or(0.0);
            let started = Instant::now();
            simulation = simulation.again(finer, spent)?;
            recorder = self.begin(folder, &simulation, started)?;
        };
        // A blow-up or an interruption leaves the simulation whole. After other errors, only the checkpoint is sound.
        let outcome = match outcome {
            Err(Error::BlowUp(_) | Error::Interrupted(_)) => recorder.checkpoint(&mut simulation).and(outcome),
            _ => outcome,
        };
        let (t, shorter) = (short(simulation.diagnostics().t), short(0.25 * simulation.case.numerics.dt));
        let (shown, resume) = (folder.0.display(), folder.resume_command());
        let has_left_its_bounds =
            simulation.progress.warnings.0.iter().any(|warning| warning.kind == Kind::VelocityBounds);
        recorder.close(&simulation, outcome).map_err(|error| match error {
            Error::BlowUp(_) if !simulation.solver.is_whole() && has_left_its_bounds => error.advise(format!(
                "the results up to t = {t} are in {shown}. f had reached its bounds in velocity, so widen those, and run the case again"
            )),
            Error::BlowUp(_) if !simulation.solver.is_whole() => error.advise(format!(
                "the results up to t = {t} are in {shown}. To go on from the last checkpoint, or else from the start, with a shorter step: {resume} --dt {shorter}"
            )),
            Error::BlowUp(_) => error.advise(format!(
                "the last good state, at t = {t}, is kept in {shown}. To go on from there with a shorter step: {resume} --dt {shorter}"
            )),
            _ => error.advise(format!("the run can be continued with: {resume}")),
        })
    }

    /// Steps to the end, or until the run should give way to the finer case that this returns.
    fn advance(&mut self, simulation: &mut Simulation, recorder: &mut Recorder) -> Result<Option<Case>> {
        // A run that climbs from its coarsest settings gives way before it has said or written anything.
        let mut finer = simulation.reconsider(self);
        if matches!(finer, Ok(Some(_))) {
            return finer;
        }
        if finer.is_ok() {
            self.announce(simulation);
        }
        let mut warned = self.pass_on_warnings(simulation, 0);
        if recorder.is_empty() {
            recorder.record(simulation, self.checkpoint_seconds)?;
            warned = self.pass_on_warnings(simulation, warned);
        }
        while matches!(finer, Ok(None)) && !simulation.is_finished() {
            if self.stop.load(Ordering::Relaxed) {
                return Err(Error::Interrupted(format!("interrupted at t = {}", short(simulation.diagnostics().t))));
            }
            simulation.step()?;
            finer = simulation.reconsider(self);
            if matches!(finer, Ok(None) | Err(Error::Interrupted(_))) {
                recorder.record(simulation, self.checkpoint_seconds)?;
                recorder.take_news().iter().for_each(|news| self.observer.tell(news));
                warned = self.pass_on_warnings(simulation, warned);
                self.observer.stepped(simulation);
            }
        }
        finer
    }

    fn announce(&mut self, simulation: &Simulation) {
        self.observer.started(simulation);
        if let Some(time) = long_time(&simulation.case).filter(|_| simulation.progress.steps == 0) {
            self.tell(&format!("this run takes {time}; --dry-run times it on this device"));
        }
    }

    /// Gives the observer the warnings past the first `known`, and returns how many there now are.
    pub(super) fn pass_on_warnings(&mut self, simulation: &Simulation, known: usize) -> usize {
        simulation.warnings().skip(known).for_each(|message| self.observer.warn(message));
        simulation.warnings().count()
    }
}

/// How long a run of `case` takes, if that is worth saying.
fn long_time(case: &Case) -> Option<String> {
    let seconds = space::seconds(case);
    let unless = if case.numerics.until_steady.is_some() {
        ", unless it is steady before --t-end"
    } else if case.fluids() > 0 && case.species.iter().any(Species::has_entering) {
        " (far less with --until-steady, if you want only its steady state)"
    } else {
        ""
    };
    (seconds > LONG_SECONDS).then(|| format!("roughly {} on two cores of a CPU{unless}", duration(seconds)))
}

/// The start of a run that was stopped before its first checkpoint, when it had the case `earlier`.
fn start_again(mut case: Case, earlier: &Case, outset: Option<Outset>, request: &Request) -> Result<Simulation> {
    let Some(Outset { raised, search, search_seconds, asked, .. }) = outset else {
        return Simulation::start(case, request);
    };
    case.raised = raised;
    let mut simulation = Simulation::with_twin(case, request)?;
    simulation.take_up(search, search_seconds, asked);
    simulation.go_on_from(earlier);
    Ok(simulation)
}

/// Brings a simulation that has just started to the state of `checkpoint`.
fn restore(simulation: &mut Simulation, checkpoint: Checkpoint) -> Result<()> {
    let Checkpoint { version, progress, chains, solver, estimator, .. } = checkpoint;
    let (t, end) = (progress.accounts.latest.t, simulation.case.t_end());
    if t > end || t == end && !progress.interval.is_at_stop() {
        refuse!("the run has already reached t = {}: give a later --t-end than {}", short(t), short(end));
    }
    migration::restore_solver(simulation, version, solver, chains.run)?;
    simulation.progress = progress;
    match simulation.estimator.as_mut().zip(estimator) {
        Some((estimator, mut saved)) => {
            let lineages = migration::twin_lineages(version, &mut saved, chains.twin)?;
            estimator.restore(
                &simulation.case,
                &space::twin_backend(&simulation.case, &simulation.backend),
                saved,
                lineages,
            )?;
        }
        None => simulation.estimator = None,
    }
    Ok(())
}
