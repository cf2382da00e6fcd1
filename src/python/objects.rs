//! A case, a simulation and a stored run, as Python holds them.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use rayon::ThreadPool;

use super::job::{Job, pool};
use super::overrides;
use crate::engine::device::Request;
use crate::error::Result;
use crate::grid::{Samples, Window};
use crate::output::{columns, profiles};

type Array<'py> = Bound<'py, PyArray1<f64>>;
/// The start, the end and the cells.
type Side = (f64, f64, usize);
/// The centre, the size and the pixels.
type Frame = ([f64; 2], [f64; 2], [usize; 2]);

/// x, v, and f with a row for each v.
fn arrays(py: Python<'_>, samples: Samples) -> [Array<'_>; 3] {
    [samples.x(), samples.v(), samples.values].map(|values| values.into_pyarray(py))
}

#[pyclass(frozen, module = "cmm_gpu._native")]
pub struct Case(pub crate::Case);

#[pymethods]
impl Case {
    /// `text` is TOML. Without it `source` names a built-in case or a file.
    #[new]
    fn new(
        py: Python,
        source: PathBuf,
        text: Option<&str>,
        files: Vec<(String, PyBackedBytes)>,
        settings: Vec<(String, String)>,
    ) -> Result<Self> {
        let files = files.into_iter().map(|(name, bytes)| (name, bytes.to_vec().into())).collect();
        py.detach(|| pool()?.install(|| crate::Case::from_parts(&source, text, files, &overrides(&settings)).map(Self)))
    }

    fn name(&self) -> &str {
        self.0.name()
    }

    fn to_toml(&self) -> String {
        self.0.to_toml()
    }

    fn is_periodic(&self) -> bool {
        self.0.x.is_periodic()
    }

    /// Each species' name, and the x and the v of its sampling grid.
    fn domains(&self) -> Vec<(Option<String>, [Side; 2])> {
        let sides = |species: &crate::case::Species| {
            [species.sample.x, species.sample.v].map(|axis| (axis.start, axis.end(), axis.cells))
        };
        self.0.species.iter().map(|species| (species.name.clone(), sides(species))).collect()
    }
}

/// A value that Python's threads take turns with, and that works on threads of its own.
struct Pooled<T>(Mutex<T>, ThreadPool);

impl<T: Send> Pooled<T> {
    fn with<R: Send>(&self, py: Python, work: impl FnOnce(&mut T) -> R + Send) -> R {
        py.detach(|| {
            let value = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
            self.1.install(|| work(value))
        })
    }
}

#[pyclass(frozen, module = "cmm_gpu._native")]
pub struct Simulation(Pooled<crate::Simulation>);

#[pymethods]
impl Simulation {
    #[new]
    fn new(case: &Case, device: &str, job: Job) -> PyResult<Self> {
        let request = Request::new(&device.parse()?, case.0.numerics.precision);
        let case = case.0.clone();
        let simulation = job.drive(|driver| crate::Simulation::tried_out(case, &request, driver))?;
        Ok(Self(Pooled(Mutex::new(simulation), pool()?)))
    }

    fn step(&self, py: Python) -> Result<()> {
        self.0.with(py, |simulation| simulation.step().map(drop))
    }

    /// Whether it is finished, the warnings so far, and the row of diagnostics.csv.
    fn status(&self, py: Python) -> (bool, Vec<String>, Vec<(String, f64)>) {
        self.0.with(py, |simulation| {
            let common = columns::common(&simulation.diagnostics()).map(|(name, value)| (name.to_owned(), value));
            let row = common.into_iter().chain(columns::optional(simulation)).collect();
            (simulation.is_finished(), simulation.warnings().map(str::to_owned).collect(), row)
        })
    }

    /// x, and the name, the long name and the values of each moment and field.
    fn profiles<'py>(&self, py: Python<'py>) -> (Array<'py>, Vec<(String, &'static str, Array<'py>)>) {
        let (x, variables) = self.0.with(py, |simulation| {
            let x = simulation.case.species[0].map.x;
            (x.coordinates(), profiles::along(&simulation.case, simulation.solver.observation(), &x, 4))
        });
        (
            x.into_pyarray(py),
            variables
                .into_iter()
                .map(|variable| (variable.name, variable.long_name, variable.values.into_pyarray(py)))
                .collect(),
        )
    }

    fn sample<'py>(&self, py: Python<'py>, species: Option<&str>, frame: Frame) -> Result<[Array<'py>; 3]> {
        let window = Window::new(frame.0, frame.1, frame.2)?;
        Ok(arrays(py, self.0.with(py, |simulation| simulation.sample(species, &window))?))
    }
}

#[pyclass(frozen, module = "cmm_gpu._native")]
pub struct Stored(Mutex<crate::Run>);

impl Stored {
    /// Its threads end with the call, since a run's results are kept for long, and across a `fork`.
    fn with<R: Send>(&self, py: Python, work: impl FnOnce(&mut crate::Run) -> Result<R> + Send) -> Result<R> {
        py.detach(|| {
            let run = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
            pool()?.install(|| work(run))
        })
    }
}

#[pymethods]
impl Stored {
    #[new]
    fn new(py: Python, folder: PathBuf, device: &str) -> Result<Self> {
        let device = device.parse()?;
        py.detach(|| pool()?.install(|| crate::Run::open(folder, &device).map(|run| Self(Mutex::new(run)))))
    }

    fn case(&self, py: Python) -> Result<Case> {
        self.with(py, |run| Ok(Case(run.case.clone())))
    }

    fn times(&self, py: Python) -> Result<Vec<f64>> {
        self.with(py, |run| Ok(run.times().to_vec()))
    }

    /// The snapshot's time, whether `chain_depth` has taken its maps, and f.
    fn sample<'py>(
        &self,
        py: Python<'py>,
        t: Option<f64>,
        species: Option<&str>,
        frame: Frame,
    ) -> Result<(f64, bool, [Array<'py>; 3])> {
        let (t, is_pruned, samples) = self.with(py, |run| {
            let snapshot = run.snapshot_at(t)?;
            let t = run.times()[snapshot];
            Ok((t, run.is_pruned(snapshot), run.sample(t, species, &Window::new(frame.0, frame.1, frame.2)?)?))
        })?;
        Ok((t, is_pruned, arrays(py, samples)))
    }
}
