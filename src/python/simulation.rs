//! A simulation, as Python holds it: its steps, its named quantities, and its f in the x–v plane.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use rayon::ThreadPool;

use super::arrays::{ErrorArrays, FrameArguments, NumpyArray, SampleArrays, arrays, error_arrays, frame_of};
use super::case::Case;
use super::job::{Job, pool};
use super::shared::{Inherited, Shared, forked};
use crate::engine::Request;
use crate::error::Result;
use crate::output::{NamedValues, columns, profiles};

/// Whether it is finished, the warnings so far, and the row of diagnostics.csv.
type Standing = (bool, Vec<String>, NamedValues);
/// The name, the long name and the values of a moment or a field.
type NamedArray<'py> = (String, &'static str, NumpyArray<'py>);

/// A simulation keeps its threads, as a step can take less time than starting them.
struct Stepped {
    simulation: crate::Simulation,
    pool: ThreadPool,
}

impl Inherited for Stepped {
    fn adopt(&mut self) -> Result<()> {
        if self.simulation.backend.driver().is_some() {
            return Err(forked(&format!("this Simulation was on {}", self.simulation.backend.name))
                .advise("one with device=\"cpu\" does go on in a child"));
        }
        std::mem::forget(std::mem::replace(&mut self.pool, pool()?));
        Ok(())
    }
}

#[pyclass(frozen, module = "cmm_gpu._native")]
pub struct Simulation(Shared<Stepped>);

impl Simulation {
    fn with<R: Send>(&self, py: Python, work: impl FnOnce(&mut crate::Simulation) -> Result<R> + Send) -> Result<R> {
        self.0.with(py, |Stepped { simulation, pool }| pool.install(|| work(simulation)))
    }
}

#[pymethods]
impl Simulation {
    #[new]
    fn new(case: &Case, device: &str, job: Job) -> PyResult<Self> {
        let request = Request::new(&device.parse()?);
        let case = case.0.clone();
        let simulation = job.drive(|driver| crate::Simulation::tried_out(case, &request, driver))?;
        Ok(Self(Shared::new(Stepped { simulation, pool: pool()? })))
    }

    fn step(&self, py: Python) -> Result<()> {
        self.with(py, |simulation| simulation.step().map(drop))
    }

    fn status(&self, py: Python) -> Result<Standing> {
        self.with(py, |simulation| {
            let warnings = simulation.warnings().map(str::to_owned).collect();
            Ok((simulation.is_finished(), warnings, columns::diagnostics(simulation)))
        })
    }

    /// x, and each moment and field along it.
    fn profiles<'py>(&self, py: Python<'py>) -> Result<(NumpyArray<'py>, Vec<NamedArray<'py>>)> {
        let (x, variables) = self.with(py, |simulation| {
            // A climb may leave the map grid far coarser than the fields. `fields_cells` is only for the file.
            let case = &simulation.case;
            let x = if case.names("fields_cells") { case.species[0].map.x } else { case.fields_axis() };
            Ok((x.coordinates(), profiles::along(case, simulation.solver.observation(), &x, 4)))
        })?;
        let variables =
            variables.into_iter().map(|profile| (profile.name, profile.long_name, profile.values.into_pyarray(py)));
        Ok((x.into_pyarray(py), variables.collect()))
    }

    fn errors(&self, py: Python) -> Result<Vec<(String, f64)>> {
        self.with(py, |crate::Simulation { case, estimator, .. }| {
            Ok(estimator.iter().flat_map(|known| known.errors(case)).collect())
        })
    }

    /// f, and its error if the twin is at the same time.
    fn sample<'py>(
        &self,
        py: Python<'py>,
        species: Option<&str>,
        frame: FrameArguments,
    ) -> Result<(SampleArrays<'py>, Option<ErrorArrays<'py>>)> {
        let frame = frame_of(frame)?;
        let (f, error) = self.with(py, |simulation| {
            let f = simulation.sample(species, &frame)?;
            simulation.frame_error(simulation.case.species_index(species)?, &f).map(|error| (f, error))
        })?;
        Ok((arrays(py, f), error.map(|error| error_arrays(py, error))))
    }
}
