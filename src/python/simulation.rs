//! A simulation, as Python holds it: its steps, its named quantities, and its f.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use rayon::ThreadPool;

use super::arrays::{
    CutArguments, ErrorArrays, FrameArguments, NumpyArray, SampleArrays, arrays, cut_of, error_arrays, frame_of,
};
use super::case::Case;
use super::job::{Job, pool};
use super::shared::{Inherited, Shared, forked};
use crate::engine::Request;
use crate::error::Result;
use crate::output::{NamedValues, columns, profiles};
use crate::simulation::volume::over_nodes;

/// Whether it is finished, the warnings so far, and the row of diagnostics.csv.
type Standing = (bool, Vec<String>, NamedValues);
/// The name, the long name and the values of a moment or a field.
type NamedArray<'py> = (String, &'static str, NumpyArray<'py>);

/// The name of a coordinate, and its nodes.
type Coordinate<'py> = (&'static str, NumpyArray<'py>);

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

    /// x and any y, and each moment and field over them.
    fn profiles<'py>(&self, py: Python<'py>) -> Result<(Vec<Coordinate<'py>>, Vec<NamedArray<'py>>)> {
        let (x, variables) = self.with(py, |simulation| {
            // A climb may leave the map grid far coarser than the fields. `fields_cells` is only for the file.
            let case = &simulation.case;
            let x = if case.names("fields_cells") { case.species[0].map.x } else { case.fields_axis() };
            Ok((profiles::coordinates(case, &x), profiles::along(case, simulation.solver.observation(), &x, 4)))
        })?;
        let variables =
            variables.into_iter().map(|profile| (profile.name, profile.long_name, profile.values.into_pyarray(py)));
        Ok((
            x.into_iter().map(|(name, points)| (name, points.to_vec().into_pyarray(py))).collect(),
            variables.collect(),
        ))
    }

    fn errors(&self, py: Python) -> Result<Vec<(String, f64)>> {
        self.with(py, |crate::Simulation { case, estimator, .. }| {
            Ok(estimator.iter().flat_map(|known| known.errors(case)).collect())
        })
    }

    /// The case with the grids that the trial runs chose.
    fn case(&self, py: Python) -> Result<Case> {
        self.with(py, |simulation| Ok(Case(simulation.case.clone())))
    }

    /// f at every node.
    fn distribution<'py>(&self, py: Python<'py>, species: Option<&str>) -> Result<NumpyArray<'py>> {
        let f = self.with(py, |crate::Simulation { case, solver, .. }| {
            let species = case.species_index(species)?;
            let grid = solver.on_grid(species)?;
            over_nodes(&case.volume(species), |points| Ok(grid(&points)))
        })?;
        Ok(f.into_pyarray(py))
    }

    /// f, and its error if the twin is at the same time.
    fn sample<'py>(
        &self,
        py: Python<'py>,
        species: Option<&str>,
        cut: CutArguments,
        frame: FrameArguments,
    ) -> Result<(SampleArrays<'py>, Option<ErrorArrays<'py>>)> {
        let frame = frame_of(frame)?;
        let (f, error) = self.with(py, |simulation| {
            let species = simulation.case.species_index(species)?;
            simulation.sample_with_error(species, &cut_of(&cut)?.slice(&simulation.case, species)?, &frame)
        })?;
        Ok((arrays(py, f), error.map(|error| error_arrays(py, error))))
    }
}
