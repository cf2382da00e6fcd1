//! A case being solved in memory: the schedule, the diagnostics, the guards and the error estimate around a [`Solver`].
//! Only `plane/` and `volume/` know the grids of phase space, and `space.rs` is the way to them.

pub mod diagnostics;
pub mod estimate;
pub mod guards;
pub mod outflow;
pub mod plane;
mod refinement;
pub mod resolution;
pub mod space;
pub mod steady;
pub mod volume;
pub mod warning;

use std::cell::Cell;

use diagnostics::{Accounts, Diagnostics};
use estimate::search::Search;
use estimate::{Estimate, Estimator, State, TwinChains};
use resolution::StepWatch;
use serde::{Deserialize, Serialize};
use steady::Steadiness;
use warning::Warnings;

use crate::case::{Case, Method};
use crate::cmm;
use crate::engine::{Backend, Device, Precision, Request};
use crate::error::{Error, Result, refuse};
use crate::memory::tune_allocator;
use crate::schedule::Interval;
use crate::solver::{Lineage, Solver};
use crate::spectral::Spectral;

/// A case being solved, one step at a time. It writes no files.
pub struct Simulation {
    pub(crate) case: Case,
    pub(crate) backend: Backend,
    pub(crate) solver: Box<dyn Solver>,
    pub(crate) progress: Progress,
    /// `None` without a twin.
    pub(crate) estimator: Option<Estimator>,
}

/// How far a simulation has come: all of its state outside the solver.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Progress {
    pub steps: u64,
    pub interval: Interval,
    pub accounts: Accounts,
    pub warnings: Warnings,
    watch: StepWatch,
    /// The estimate of a run that was resumed without a twin. It holds up to the `t_end` that the run had then.
    #[serde(rename = "estimate")]
    pub inherited_estimate: Option<Estimate>,
    /// While the run may yet start again with finer settings.
    pub search: Option<Search>,
    /// The time that went into earlier tries. `None` if nothing was refined, and there is no `tol`.
    pub search_seconds: Option<f64>,
    /// The settings that the user gave, which a search may have replaced. `None` in a run that kept no record of them.
    pub asked: Option<String>,
    /// With `until_steady`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub steadiness: Option<Steadiness>,
}

/// The submaps of a run and of its twin, at one time.
#[derive(Debug, Clone)]
pub struct Chains {
    pub run: Vec<Lineage>,
    pub twin: Option<TwinChains>,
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
        Self::tried_out(case, &Request::new(device), &mut ())
    }

    /// Starts a simulation that has no twin, on the first device of `request` that can run it.
    pub(crate) fn open(case: Case, request: &Request) -> Result<Self> {
        if case.numerics.method == Method::Spectral {
            let mut backend = Request::new(&Device::Cpu).open(Precision::F64)?;
            backend.reason = (request.device != Device::Cpu).then(|| "the spectral method runs only there".to_owned());
            backend.request = request.clone();
            return Self::on(case, backend);
        }
        space::request_for(&case, request).open_for(case.numerics.precision, |backend| Self::on(case.clone(), backend))
    }

    pub(crate) fn on(case: Case, backend: Backend) -> Result<Self> {
        let mut warnings = Warnings::default();
        space::check_fits(&case, &backend)?;
        tune_allocator();
        space::check_case(&case, &mut warnings)?;
        // What is wrong at t = 0 is wrong in the case.
        let mut solver = match solver_for(&case, &backend) {
            Err(Error::BlowUp(cause)) => return Err(Error::Input(cause)),
            started => started?,
        };
        let accounts = Accounts::open(&case, solver.observation());
        if guards::check_sane(&case, &accounts).is_err()
            || accounts.first.gross_energy() <= 0.0 && accounts.first.f_max != 0.0
        {
            let name = backend.precision.name();
            refuse!("the initial state has no finite, positive energy in {name}: rescale it, or use --precision f64");
        }
        guards::check_start(&mut warnings, &case, solver.observation());
        resolution::check_settings(&case, &mut warnings);
        guards::check_state(&mut warnings, &case, solver.observation(), None, &accounts);
        plane::check_speeds(&case, solver.as_mut(), &accounts, None, &mut warnings)?;
        let progress = Progress {
            steps: 0,
            interval: Interval::default(),
            accounts,
            warnings,
            watch: StepWatch::default(),
            inherited_estimate: None,
            search: None,
            search_seconds: None,
            asked: None,
            steadiness: Steadiness::watch(&case, solver.observation()),
        };
        Ok(Self { case, backend, solver, progress, estimator: None })
    }

    /// Takes one time step, and returns the diagnostics after it. At the end of the case it does nothing.
    ///
    /// # Errors
    /// [`Error::BlowUp`] if the solution stops being physical, which leaves the last good state in place. In two
    /// velocities no step can follow that.
    /// [`Error::Failed`] if the device fails, after which the simulation cannot go on.
    pub fn step(&mut self) -> Result<Diagnostics> {
        if self.is_finished() {
            return Ok(self.diagnostics());
        }
        let Self { case, solver, progress, estimator, .. } = self;
        let interval = progress.interval.advanced(&case.numerics);
        let (approved, before) = (Cell::new(None), progress.accounts.latest.t);
        solver.step(interval, &|observation| {
            let accounts = progress.accounts.after(case, observation);
            guards::check_sane(case, &accounts).map(|()| approved.set(Some(accounts)))
        })?;
        if let Some(accounts) = approved.take() {
            progress.accounts = accounts;
        }
        (progress.interval, progress.steps) = (interval, progress.steps + 1);
        let twin = estimator.as_ref().and_then(|estimator| estimator.coarse_twin(case));
        guards::check_state(&mut progress.warnings, case, solver.observation(), twin, &progress.accounts);
        progress.watch.check(case, solver.observation(), interval.step(), &mut progress.warnings);
        resolution::check_shortfalls(case, solver.as_ref(), &mut progress.warnings);
        plane::check_speeds(case, solver.as_mut(), &progress.accounts, Some(before), &mut progress.warnings)?;
        if let Some(estimator) = estimator {
            estimator.follow(case, interval, solver.as_mut(), &progress.accounts)?;
        }
        if let Some(steadiness) = &mut progress.steadiness {
            steadiness.follow(case, (interval, solver.observation()), estimator.as_mut());
        }
        self.conclude(None);
        Ok(self.diagnostics())
    }

    /// Warns of a large error once the run has ended. The error is a share of the peak, which may come last.
    /// `remedy` is what a search that has just ended foresees would mend it.
    fn conclude(&mut self, remedy: Option<&str>) {
        let is_final = self.is_finished() && self.progress.search.is_none();
        if is_final && let Some(steadiness) = &self.progress.steadiness {
            steadiness.warn(&self.case, &mut self.progress.warnings);
        }
        if is_final && let Some(estimator) = &self.estimator {
            estimator.warn(&self.case, &self.backend, remedy, &mut self.progress.warnings);
        }
    }

    fn state(&self) -> State<'_> {
        State { observation: self.solver.observation(), accounts: &self.progress.accounts }
    }

    pub(crate) fn chains(&mut self) -> Result<Chains> {
        let twin = self.estimator.as_mut().map(Estimator::twin_chains).transpose()?.flatten();
        Ok(Chains { run: self.solver.lineages()?, twin })
    }

    pub(crate) fn estimate(&self) -> Option<Estimate> {
        self.estimator.as_ref().map(|estimator| estimator.estimate(&self.case)).or(self.progress.inherited_estimate)
    }

    /// The estimated error so far: the greatest of `e_pot` over its peak, or without a field, the greatest mean error of
    /// the density over its peak. With an open end, the error of the potential counts too, with light those of
    /// its energies, and so does that of a neutral species' density. `None` if the case has `estimate = false`.
    pub fn error_estimate(&self) -> Option<f64> {
        self.estimator.as_ref().map(Estimator::error)
    }

    /// Whether the case's `t_end` has been reached, or with `until_steady` a steady state.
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
}

fn solver_for(case: &Case, backend: &Backend) -> Result<Box<dyn Solver>> {
    match case.numerics.method {
        Method::Spectral => Ok(Box::new(Spectral::new(case)?)),
        Method::Cmm => cmm::start(case, backend),
    }
}
