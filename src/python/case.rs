//! A case, as Python holds it, with its grids.

use std::ffi::OsString;
use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;

use super::arrays::{CutArguments, cut_of};
use super::job::pool;
use crate::case::{Override, Species};
use crate::error::Result;
use crate::grid::Axis;
use crate::simulation::volume::Slice;
use crate::text::{shape_text, short, size_text};

/// The name of a coordinate, its start, its end and its cells.
type Side = (&'static str, f64, f64, usize);
/// The two sides of a plane, and the other coordinates with their values.
type Plane = ([Side; 2], Vec<(&'static str, f64)>);

fn side(name: &'static str, axis: Axis) -> Side {
    (name, axis.start, axis.end(), axis.cells)
}

/// Those of its sampling grid, or in two velocities of its only grid.
fn sides(species: &Species) -> Vec<Side> {
    match species.volume {
        Some(volume) => volume.axes().map(|(coordinate, axis)| side(coordinate.name(), axis)).collect(),
        None => vec![side("x", species.sample.x), side("v", species.sample.v)],
    }
}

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

    /// Each species' name, and its coordinates.
    fn domains(&self) -> Vec<(Option<String>, Vec<Side>)> {
        self.0.species.iter().map(|species| (species.name.clone(), sides(species))).collect()
    }

    fn plane(&self, species: Option<&str>, cut: CutArguments) -> Result<Plane> {
        let Slice { grid, names, fixed, .. } = cut_of(&cut)?.slice(&self.0, self.0.species_index(species)?)?;
        let fixed = fixed.into_iter().map(|(coordinate, value)| (coordinate.name(), value));
        Ok(([side(names[0], grid.x), side(names[1], grid.v)], fixed.collect()))
    }

    /// The rows of a short table that describes the case.
    fn outline(&self) -> Vec<(String, String)> {
        let (case, numerics) = (&self.0, &self.0.numerics);
        let span = |axis: Axis| format!("{} to {}", short(axis.start), short(axis.end()));
        let equation = match (&case.light, &case.field) {
            (Some(_), _) => "Vlasov–Maxwell",
            (None, Some(_)) => "Vlasov–Poisson",
            (None, None) => "Boltzmann",
        };
        let x = format!("{}, {}", span(case.x), if case.x.is_periodic() { "periodic" } else { "with ends" });
        let mut rows = vec![("equation".to_owned(), equation.to_owned()), ("x".to_owned(), x)];
        rows.extend(case.area().and_then(|area| area.y).map(|y| ("y".to_owned(), format!("{}, periodic", span(y)))));
        rows.extend((case.b_z != 0.0).then(|| ("b_z".to_owned(), short(case.b_z))));
        for species in &case.species {
            let [charge, mass] = [species.charge, species.mass].map(short);
            let velocities = match species.volume {
                Some(volume) => format!("vx from {}, vy from {}", span(volume.v[0]), span(volume.v[1])),
                None => format!("v from {}", span(species.map.v)),
            };
            let charge = if case.has_gravity() { "0" } else { &charge };
            let text = format!("charge {charge}, mass {mass}, {velocities}, {}", species.collisionality());
            rows.push((species.name.clone().unwrap_or("species".to_owned()), text));
        }
        let [grid, base, sample] = [numerics.grid, numerics.base, numerics.sample].map(size_text);
        let cells = numerics.volume.map_or(format!("map {grid}, base {base}, snapshots {sample}"), shape_text);
        let grids = format!("{cells}, in {}", numerics.precision.name());
        let times = format!("0 to {}, in steps of {}", short(numerics.t_end), short(numerics.dt));
        rows.extend([("grids".to_owned(), grids), ("t".to_owned(), times)]);
        rows
    }
}
