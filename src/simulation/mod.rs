//! A case being solved in memory: the schedule, the diagnostics and the guards around either method.

pub mod diagnostics;
pub mod guards;
mod preflight;
pub mod schedule;

use diagnostics::{Accounts, Diagnostics};
use guards::Warnings;
use schedule::Interval;
use serde::{Deserialize, Serialize};

use crate::case::{Case, Method};
use crate::cmm::Cmm;
use crate::engine::Precision;
use crate::engine::device::{Backend, Device};
use crate::engine::limits::{Sizes, check_window_fits};
use crate::error::{Error, Result, refuse};
use crate::grid::{Samples, Window};
use crate::solver::Solver;
use crate::spectral::Spectral;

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
}

impl Simulation {
    /// Checks the initial state, and sets it up on `device`.
    ///
    /// # Errors
    /// If there is no such device, the grids do not fit it, or the initial state cannot be used.
    pub fn new(case: Case, device: &Device) -> Result<Self> {
        let backend = Self::backend_for(&case, device)?;
        Self::on(case, backend)
    }

    pub(crate) fn backend_for(case: &Case, device: &Device) -> Result<Backend> {
        match (case.numerics.method, device) {
            (Method::Cmm, _) => Backend::open(device, case.numerics.precision),
            (Method::Spectral, _) => {
                let mut backend = Backend::open(&Device::Cpu, Precision::F64)?;
                backend.reason = (*device != Device::Cpu).then_some("the spectral method runs only there");
                Ok(backend)
            }
        }
    }

    pub(crate) fn on(case: Case, backend: Backend) -> Result<Self> {
        let (numerics, is_spectral) = (&case.numerics, case.numerics.method == Method::Spectral);
        backend.check_fits(Sizes {
            grid: numerics.grid,
            sample: numerics.sample,
            species: case.species.len(),
            is_spectral,
        })?;
        let mut warnings = Warnings::default();
        preflight::check(&case, &mut warnings)?;
        let solver: Box<dyn Solver> =
            if is_spectral { Box::new(Spectral::new(&case)?) } else { Box::new(Cmm::new(&case, &backend)?) };
        let accounts = Accounts::open(&case, solver.observation());
        if guards::check_sane(&case, &accounts).is_err() || accounts.first.e_tot <= 0.0 {
            refuse!(
                "the initial state has no finite, positive energy in {}: rescale it, or use --precision f64",
                backend.precision.name()
            );
        }
        warnings.check_start(&case, solver.observation());
        warnings.check_state(&case, solver.observation(), &accounts);
        Ok(Self {
            case,
            backend,
            solver,
            progress: Progress { steps: 0, interval: Interval::default(), accounts, warnings },
        })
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
            self.solver.step(interval.time(), interval.is_at_stop(), &|observation| {
                guards::check_sane(case, &progress.accounts.after(case, observation))
            })?;
            progress.accounts = progress.accounts.after(case, self.solver.observation());
            (progress.interval, progress.steps) = (interval, progress.steps + 1);
            progress.warnings.check_state(case, self.solver.observation(), &progress.accounts);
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
        finite_samples(window, self.solver.sample(species, window)?)
    }
}

pub fn finite_samples(window: &Window, values: Vec<f64>) -> Result<Samples> {
    if values.iter().all(|value| value.is_finite()) {
        return Ok(Samples { window: *window, values });
    }
    Err(Error::Failed("f is not finite at some points: `initial` is undefined between the nodes, or overflows f32 (try --precision f64)".to_owned()))
}
