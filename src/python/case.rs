//! A case, as Python holds it, with its grids in the x–v plane.

use std::ffi::OsString;
use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;

use super::job::pool;
use crate::case::{Override, Species};
use crate::error::Result;
use crate::text::{short, size_text};

/// The start, the end and the cells.
type Side = (f64, f64, usize);

/// The settings as overrides, whose errors name the Python keyword.
pub fn overrides(settings: &[(String, String)]) -> Vec<Override> {
    let named = |key: &str, value: &str| Override { origin: format!("{key}={value}"), ..Override::set(key, value) };
    settings.iter().map(|(key, value)| named(key, value)).collect()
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
        files: Vec<(PathBuf, PyBackedBytes)>,
        settings: Vec<(String, String)>,
    ) -> Result<Self> {
        let files = files.into_iter().map(|(name, bytes)| (name, bytes.to_vec().into())).collect();
        py.detach(|| pool()?.install(|| crate::Case::from_parts(&source, text, files, &overrides(&settings)).map(Self)))
    }

    /// The `text` and the `files` that make it again, with its `source` and its `settings`.
    fn parts<'py>(&self, py: Python<'py>) -> (&str, Vec<(OsString, Bound<'py, PyBytes>)>) {
        let (text, files) = self.0.parts();
        (text, files.iter().map(|(path, bytes)| (path.into(), PyBytes::new(py, bytes))).collect())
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
        let sides =
            |species: &Species| [species.sample.x, species.sample.v].map(|axis| (axis.start, axis.end(), axis.cells));
        self.0.species.iter().map(|species| (species.name.clone(), sides(species))).collect()
    }

    /// The rows of a short table that describes the case.
    fn outline(&self) -> Vec<(String, String)> {
        let (case, numerics) = (&self.0, &self.0.numerics);
        let span = |axis: crate::grid::Axis| format!("{} to {}", short(axis.start), short(axis.end()));
        let equation = match (&case.light, &case.field) {
            (Some(_), _) => "Vlasov–Maxwell",
            (None, Some(_)) => "Vlasov–Poisson",
            (None, None) => "Boltzmann",
        };
        let x = format!("{}, {}", span(case.x), if case.x.is_periodic() { "periodic" } else { "with ends" });
        let mut rows = vec![("equation".to_owned(), equation.to_owned()), ("x".to_owned(), x)];
        for species in &case.species {
            let [charge, mass] = [species.charge, species.mass].map(short);
            let text =
                format!("charge {charge}, mass {mass}, v from {}, {}", span(species.map.v), species.collisionality());
            rows.push((species.name.clone().unwrap_or("species".to_owned()), text));
        }
        let [grid, base, sample] = [numerics.grid, numerics.base, numerics.sample].map(size_text);
        let grids = format!("map {grid}, base {base}, snapshots {sample}, in {}", numerics.precision.name());
        let times = format!("0 to {}, in steps of {}", short(numerics.t_end), short(numerics.dt));
        rows.extend([("grids".to_owned(), grids), ("t".to_owned(), times)]);
        rows
    }
}
