//! A snapshot's NetCDF file and its phase-space pictures.

use std::sync::Arc;

use netcdf_reader::NcFile;

use super::folder::Folder;
use super::netcdf::Dataset;
use super::plot::{Heatmap, Shading};
use super::profiles::{self, Variable};
use crate::case::{Case, Detail, Species};
use crate::engine::Precision;
use crate::error::{Error, Result};
use crate::grid::{Frame, Samples};
use crate::solver::Observation;
use crate::text::short;

/// `species` holds each one's f on the sampling grid. The moments and the field are the solver's own.
pub fn write(
    folder: &Folder,
    case: &Case,
    (index, observation): (usize, &Observation),
    species: &[(Arc<Samples>, Detail)],
    precision: Precision,
) -> Result<()> {
    let mut dataset = Dataset::new(case.name(), observation.t);
    let x = dataset.coordinate("x", "position", species[0].0.frame.x);
    for (species, (f, detail)) in case.species.iter().zip(species) {
        let v = dataset.coordinate(&species.label("v"), "velocity", f.frame.v);
        dataset.distribution(&species.label("f"), [x, v], f, precision);
        dataset.attribute(&species.label("snapshot_f"), detail.name());
    }
    for Variable { name, long_name, values } in profiles::along(case, observation, &case.x, 4) {
        dataset.variable(&name, long_name, &[x], &values[..case.x.cells]);
    }
    dataset.save(&folder.snapshot(index)).map(drop)
}

pub fn draw(folder: &Folder, case: &Case, (index, t): (usize, f64), species: &Species, f: &Samples) -> Result<()> {
    let heatmap = Heatmap::new(&caption(case, species, t), &species.label("f"), Shading::F, occupied_part(f), None);
    heatmap.draw([900, 540]).save(&folder.phase_space(species, index))
}

pub fn caption(case: &Case, species: &Species, t: f64) -> String {
    format!("{}, {}, t = {}", case.name(), species.collisionality(), short(t))
}

/// The rows of `f` in which anything would show, with a margin.
pub fn occupied_part(f: &Samples) -> Samples {
    let shown = f.rows_above(1e-3);
    let margin = (shown.len() - 1) / 10 + 1;
    let rows = shown.start.saturating_sub(margin)..(shown.end + margin).min(f.frame.v.count);
    let width = f.frame.x.count;
    Samples {
        frame: Frame { v: f.frame.v.part(rows.start, rows.len()), ..f.frame },
        values: f.values[rows.start * width..rows.end * width].to_vec(),
    }
}

/// Variables of a snapshot, by name.
pub fn read_variables(folder: &Folder, index: usize, names: &[&str]) -> Result<Vec<Vec<f64>>> {
    let path = folder.snapshot(index);
    let damaged = |cause| Error::reading(&path, cause);
    let file = NcFile::open(&path).map_err(damaged)?;
    names.iter().map(|name| Ok(file.read_variable_as_f64(name).map_err(damaged)?.into_iter().collect())).collect()
}
