//! A case being solved in memory: the schedule, the diagnostics, the guards and the error estimate around either method.

pub mod diagnostics;
pub mod estimate;
pub mod guards;
mod preflight;
mod refinement;
mod relativity;
pub mod resolution;
pub mod warning;

use std::cell::Cell;

use diagnostics::{Accounts, Diagnostics};
use estimate::search::Search;
use estimate::{Estimate, Gauge};
use resolution::Watch;
use serde::{Deserialize, Serialize};
use warning::Warnings;

use crate::case::{Case, Method};
use crate::cmm;
use crate::engine::Precision;
use crate::engine::device::{Backend, Device, Request};
use crate::engine::limits::Sizes;
use crate::error::{Error, Result, refuse};
use crate::grid::{Frame, Samples, peak};
use crate::memory::{check_frame_fits, keep_freed_arrays};
use crate::schedule::Interval;
use crate::solver::Solver;
use crate::spectral::Spectral;

/// A case being solved, one step at a time. It writes no files.
pub struct Simulation {
    pub(crate) case: Case,
    pub(crate) backend: Backend,
    pub(crate) solver: Box<dyn Solver>,
    pub(crate) progress: Progress,
    /// `None` without a twin.
    pub(crate) gauge: Option<Gauge>,
}

/// How far a simulation has come: all of its state outside the solver.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Progress {
    pub steps: u64,
    pub interval: Interval,
    pub accounts: Accounts,
    pub warnings: Warnings,
    watch: Watch,
    /// In a stored run that met `tol` without a twin: its estimate, up to the `t_end` that it had then.
    #[serde(rename = "estimate")]
    pub vouched: Option<Estimate>,
    /// While the run may yet start again with finer settings.
    pub search: Option<Search>,
    /// The time that went into earlier tries. `None` if nothing was refined, and there is no `tol`.
    pub search_seconds: Option<f64>,
}

impl Simulation {
    /// Checks the initial state, and sets it up on `device`.
    ///
    /// If the case has a `tol`, or is small and leaves its resolution open, it is first tried out, and refined until it
    /// meets its estimate. That takes at least as long as the run.
    ///
    /// # Errors
    /// If there is no such device, the grids do not fit it, or the initial state cannot be used.
    pub fn new(case: Case, device: &Device) -> Result<Self> {
        let request = Request::new(device, case.numerics.precision);
        Self::tried_out(case, &request, &mut ())
    }

    /// Without a twin.
    pub(crate) fn open(case: Case, request: &Request) -> Result<Self> {
        if case.numerics.method == Method::Spectral {
            let mut backend = Request::new(&Device::Cpu, Precision::F64).open()?;
            backend.reason = (request.device != Device::Cpu).then(|| "the spectral method runs only there".to_owned());
            return Self::on(case, backend);
        }
        Request { precision: case.numerics.precision, ..request.clone() }
            .open_for(|backend| Self::on(case.clone(), backend))
    }

    pub(crate) fn on(case: Case, backend: Backend) -> Result<Self> {
        let mut warnings = Warnings::default();
        backend.check_fits(sizes(&case))?;
        keep_freed_arrays();
        preflight::check(&case, &mut warnings)?;
        let solver = solver_for(&case, &backend);
        // What is wrong at t = 0 is wrong in the case.
        let mut solver =
            solver.map_err(|error| if let Error::BlowUp(cause) = error { Error::Input(cause) } else { error })?;
        let accounts = Accounts::open(&case, solver.observation());
        if guards::check_sane(&case, &accounts).is_err() || accounts.first.e_tot <= 0.0 && accounts.first.f_max != 0.0 {
            refuse!(
                "the initial state has no finite, positive energy in {}: rescale it, or use --precision f64",
                backend.precision.name()
            );
        }
        guards::check_start(&mut warnings, &case, solver.observation());
        resolution::check_settings(&case, &mut warnings);
        guards::check_state(&mut warnings, &case, solver.observation(), &accounts);
        relativity::check(&case, solver.as_mut(), None, &mut warnings)?;
        let progress = Progress {
            steps: 0,
            interval: Interval::default(),
            accounts,
            warnings,
            watch: Watch::default(),
            vouched: None,
            search: None,
            search_seconds: None,
        };
        Ok(Self { case, backend, solver, progress, gauge: None })
    }

    /// Takes one time step, and returns the diagnostics after it. At the end of the case it does nothing.
    ///
    /// # Errors
    /// [`Error::BlowUp`] if the solution stops being physical, which leaves the last good state in place.
    /// [`Error::Failed`] if the device fails, after which the simulation cannot go on.
    pub fn step(&mut self) -> Result<Diagnostics> {
        if !self.is_finished() {
            let (case, progress) = (&self.case, &mut self.progress);
            let interval = progress.interval.advanced(&case.numerics);
            let (approved, before) = (Cell::new(None), progress.accounts.latest.t);
            self.solver.step(interval, &|observation| {
                let accounts = progress.accounts.after(case, observation);
                guards::check_sane(case, &accounts).map(|()| approved.set(Some(accounts)))
            })?;
            if let Some(accounts) = approved.take() {
                progress.accounts = accounts;
            }
            (progress.interval, progress.steps) = (interval, progress.steps + 1);
            guards::check_state(&mut progress.warnings, case, self.solver.observation(), &progress.accounts);
            progress.watch.check(case, self.solver.observation(), interval.step(), &mut progress.warnings);
            relativity::check(case, self.solver.as_mut(), Some(before), &mut progress.warnings)?;
            if let Some(gauge) = &mut self.gauge {
                gauge.follow(case, (progress.steps, interval), self.solver.observation(), self.solver.check())?;
            }
            self.conclude();
        }
        Ok(self.diagnostics())
    }

    /// The error is a share of the peak, which only the end of the run is sure to know.
    fn conclude(&mut self) {
        if let Some(gauge) = self.gauge.as_ref().filter(|_| self.is_finished() && self.progress.search.is_none()) {
            gauge.warn(&self.case, &self.backend, &mut self.progress.warnings);
        }
    }

    pub(crate) fn estimate(&self) -> Option<Estimate> {
        self.gauge.as_ref().map(|gauge| gauge.estimate(&self.case)).or(self.progress.vouched)
    }

    /// The estimated error so far: the greatest of `e_pot` over its peak, or without a field, the greatest mean error of
    /// the density over its peak. With an open end, the error of the potential counts too, and with light those of
    /// its energies. `None` if the case has `estimate = false`.
    pub fn error_estimate(&self) -> Option<f64> {
        self.gauge.as_ref().map(Gauge::error)
    }

    /// Whether the case's `t_end` has been reached.
    pub fn is_finished(&self) -> bool {
        self.diagnostics().t >= self.case.t_end()
    }

    /// The diagnostics at the current time.
    pub fn diagnostics(&self) -> Diagnostics {
        self.progress.accounts.latest
    }

    /// Every doubt about the result so far, each with its cause and the setting to change.
    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        self.progress.warnings.0.iter().map(|warning| warning.message.as_str())
    }

    /// f at the current time, through the whole chain. `species` is a name, or `None` for the first or only one.
    ///
    /// # Errors
    /// If there is no such species, the frame does not fit in memory, or the device fails.
    pub fn sample(&mut self, species: Option<&str>, frame: &Frame) -> Result<Samples> {
        check_frame_fits(frame.len())?;
        self.sample_index(self.case.species_index(species)?, frame)
    }

    pub(crate) fn sample_index(&mut self, species: usize, frame: &Frame) -> Result<Samples> {
        finite_samples(frame, self.solver.sample(species, &[*frame])?)
    }
}

fn sizes(case: &Case) -> Sizes {
    let [grid, sample, base] = [0, 1, 2].map(|which| {
        let cells = case.species.iter().map(|species| [species.map, species.sample, species.base][which].cells());
        cells.max().unwrap_or_default()
    });
    let (is_spectral, twin) =
        (case.numerics.method == Method::Spectral, if case.numerics.estimate { 0.25 } else { 0.0 });
    Sizes { grid, sample, base, species: case.species.len(), streams: case.streams().len(), is_spectral, twin }
}

fn solver_for(case: &Case, backend: &Backend) -> Result<Box<dyn Solver>> {
    match case.numerics.method {
        Method::Spectral => Ok(Box::new(Spectral::new(case)?)),
        Method::Cmm => cmm::start(case, backend),
    }
}

pub fn finite_samples(frame: &Frame, values: Vec<f64>) -> Result<Samples> {
    if peak(&values).is_finite() {
        return Ok(Samples { frame: *frame, values });
    }
    Err(Error::Failed("f is not finite at some points: `initial` is undefined between the nodes, or overflows f32 (try --precision f64)".to_owned()))
}
