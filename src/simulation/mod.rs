//! A case being solved in memory: the schedule, the diagnostics and the guards around either method.

pub mod diagnostics;
pub mod guards;
mod preflight;
pub mod resolution;
pub mod tolerance;
pub mod warning;

use std::cell::Cell;

use diagnostics::{Accounts, Diagnostics};
use resolution::Watch;
use serde::{Deserialize, Serialize};
use tolerance::{Estimate, Listener};
use warning::{Kind, Warnings};

use crate::case::{Case, Method};
use crate::cmm::{self, setup};
use crate::engine::Precision;
use crate::engine::device::{Backend, Device, Request};
use crate::engine::limits::Sizes;
use crate::error::{Error, Result, refuse};
use crate::grid::{Samples, Window, peak};
use crate::memory::{check_window_fits, keep_freed_arrays};
use crate::schedule::Interval;
use crate::solver::{Setup, Solver};
use crate::spectral::Spectral;
use crate::text::short;

/// A case being solved, one step at a time. It writes no files.
pub struct Simulation {
    pub(crate) case: Case,
    pub(crate) backend: Backend,
    pub(crate) solver: Box<dyn Solver>,
    pub(crate) progress: Progress,
}

/// How far a simulation has come: all of its state outside the solver.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Progress {
    pub steps: u64,
    pub interval: Interval,
    pub accounts: Accounts,
    pub warnings: Warnings,
    #[serde(default)]
    watch: Watch,
    /// Of the run up to the `t_end` that `tol` was met for.
    pub estimate: Option<Estimate>,
}

impl Simulation {
    /// Checks the initial state, and sets it up on `device`. If the case has a `tol`, this first searches for settings
    /// that meet it, which takes a few times as long as the run.
    ///
    /// # Errors
    /// If there is no such device, the grids do not fit it, or the initial state cannot be used.
    pub fn new(case: Case, device: &Device) -> Result<Self> {
        let request = Request::new(device, case.numerics.precision);
        Self::start(case, &request, &mut ())
    }

    /// `request` gives the device; the precision is the case's.
    pub(crate) fn start(mut case: Case, request: &Request, listener: &mut dyn Listener) -> Result<Self> {
        if case.numerics.precision == Precision::F64 && !case.sets_precision() && !request.allows_f64() {
            case.numerics.precision = Precision::F32;
            case.raised.retain(|raised| !raised.starts_with("f64"));
        }
        let plain = Self::open(case.clone(), &setup::choose(&case), request);
        let Some(tol) = case.numerics.tol else { return plain };
        drop(plain?);
        let (case, estimate) = tolerance::search(case, tol, request, listener)?;
        let mut simulation = Self::open(case.clone(), &setup::choose(&case), request)?;
        simulation.progress.estimate = Some(estimate);
        if estimate.error > tol {
            simulation.progress.warnings.raise(Kind::Tolerance, "numerics.tol", || {
                format!(
                    "the tolerance {tol:e} is out of reach, and the error is about {:.1e}: the result holds to it up to t = {}. \
                     Lower --t-end, raise --tol, or start from a finer --grid",
                    estimate.error,
                    short(estimate.holds_until)
                )
            });
        }
        Ok(simulation)
    }

    pub(crate) fn open(case: Case, setups: &[Setup], request: &Request) -> Result<Self> {
        if case.numerics.method == Method::Spectral {
            let mut backend = Request::new(&Device::Cpu, Precision::F64).open()?;
            backend.reason = (request.device != Device::Cpu).then(|| "the spectral method runs only there".to_owned());
            return Self::assemble(case, setups, backend);
        }
        Request { precision: case.numerics.precision, ..request.clone() }
            .open_for(|backend| Self::assemble(case.clone(), setups, backend))
    }

    pub(crate) fn on(case: Case, backend: Backend) -> Result<Self> {
        let setups = setup::choose(&case);
        Self::assemble(case, &setups, backend)
    }

    fn sizes(case: &Case) -> Sizes {
        let [grid, sample, base] = [0, 1, 2].map(|which| {
            let cells = case.species.iter().map(|species| [species.map, species.sample, species.base][which].cells());
            cells.max().unwrap_or_default()
        });
        Sizes { grid, sample, base, species: case.species.len(), is_spectral: case.numerics.method == Method::Spectral }
    }

    fn fits(case: &Case, request: &Request) -> bool {
        Request { precision: case.numerics.precision, ..request.clone() }
            .open_for(|backend| backend.check_fits(Self::sizes(case)))
            .is_ok()
    }

    fn assemble(case: Case, setups: &[Setup], backend: Backend) -> Result<Self> {
        let (sizes, mut warnings) = (Self::sizes(&case), Warnings::default());
        backend.check_fits(sizes)?;
        keep_freed_arrays();
        preflight::check(&case, &mut warnings)?;
        let solver: Result<Box<dyn Solver>> = if sizes.is_spectral {
            Spectral::new(&case).map(|solver| Box::new(solver) as _)
        } else {
            cmm::start(&case, setups, &backend)
        };
        // What is wrong at t = 0 is wrong in the case.
        let solver =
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
        let progress = Progress {
            steps: 0,
            interval: Interval::default(),
            accounts,
            warnings,
            watch: Watch::default(),
            estimate: None,
        };
        Ok(Self { case, backend, solver, progress })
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
            let approved = Cell::new(None);
            self.solver.step(interval, &|observation| {
                let accounts = progress.accounts.after(case, observation);
                guards::check_sane(case, &accounts).map(|()| approved.set(Some(accounts)))
            })?;
            if let Some(accounts) = approved.take() {
                progress.accounts = accounts;
            }
            (progress.interval, progress.steps) = (interval, progress.steps + 1);
            guards::check_state(&mut progress.warnings, case, self.solver.observation(), &progress.accounts);
            progress.watch.check(
                case,
                self.solver.observation(),
                (progress.steps, interval.step()),
                &mut progress.warnings,
            );
        }
        Ok(self.diagnostics())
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
    /// If there is no such species, the window does not fit in memory, or the device fails.
    pub fn sample(&mut self, species: Option<&str>, window: &Window) -> Result<Samples> {
        check_window_fits(window.len())?;
        self.sample_index(self.case.species_index(species)?, window)
    }

    pub(crate) fn sample_index(&mut self, species: usize, window: &Window) -> Result<Samples> {
        finite_samples(window, self.solver.sample(species, &[*window])?)
    }
}

pub fn finite_samples(window: &Window, values: Vec<f64>) -> Result<Samples> {
    if peak(&values).is_finite() {
        return Ok(Samples { window: *window, values });
    }
    Err(Error::Failed("f is not finite at some points: `initial` is undefined between the nodes, or overflows f32 (try --precision f64)".to_owned()))
}
