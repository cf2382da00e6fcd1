//! A snapshot's NetCDF file and its phase-space pictures.

use netcdf_reader::NcFile;

use super::files;
use super::folder::Folder;
use super::netcdf::Dataset;
use super::plot::{Heatmap, Shading};
use crate::case::{Case, Species};
use crate::engine::Precision;
use crate::error::{Error, Result};
use crate::grid::{Samples, Window, max_abs};
use crate::poisson::Poisson;
use crate::solver::{Moments, charge_density};
use crate::text::short;

/// The variable and the long name of ρ, u and T.
pub const PRIMITIVES: [(&str, &str); 3] =
    [("rho", "density"), ("u", "mean velocity"), ("temperature", "temperature (velocity variance)")];
/// Below this share of the peak density, u and T would be ratios of round-off, and are written as zero.
const EMPTY: f64 = 1e-9;

/// `species` holds each one's f on the sampling grid. The moments and the field are those of that f.
pub fn write(
    folder: &Folder,
    case: &Case,
    (index, t): (usize, f64),
    species: &[Samples],
    precision: Precision,
) -> Result<()> {
    let mut dataset = Dataset::new(case.name(), t);
    let x = dataset.coordinate("x", "position", species[0].window.x);
    let moments: Vec<Moments> = species.iter().map(Moments::of).collect();
    for ((species, f), moments) in case.species.iter().zip(species).zip(&moments) {
        let v = dataset.coordinate(&species.label("v"), "velocity", f.window.v);
        dataset.distribution(&species.label("f"), [x, v], f, precision);
        let empty = EMPTY * max_abs(moments.density().iter().copied());
        for (part, (name, long_name)) in PRIMITIVES.into_iter().enumerate() {
            let values = (0..case.x.cells)
                .map(|i| moments.primitive(i))
                .map(|state| if part == 0 || state[0] > empty { state[part] } else { 0.0 });
            dataset.variable(&species.label(name), long_name, &[x], &values.collect::<Vec<_>>());
        }
    }
    let charge = charge_density(case.species.iter().map(|species| species.charge).zip(&moments));
    let field = if case.has_field { Poisson::new(case.x).solve(&charge).0 } else { vec![0.0; case.x.cells] };
    dataset.variable("e_field", "electric field, without the drive", &[x], &field);
    files::write(&folder.snapshot(index), &dataset.finish()?)?;

    for (species, f) in case.species.iter().zip(species) {
        let heatmap = Heatmap::new(&caption(case, species, t), &species.label("f"), Shading::F, occupied_part(f), None);
        heatmap.draw([900, 540]).save(&folder.phase_space(species, index))?;
    }
    Ok(())
}

pub fn caption(case: &Case, species: &Species, t: f64) -> String {
    format!("{}, Kn = {}, t = {}", case.name(), short(species.kn).replace("inf", "∞"), short(t))
}

/// The rows of `f` in which anything would show, with a margin.
pub fn occupied_part(f: &Samples) -> Samples {
    let peaks: Vec<f64> = f.rows().map(|row| max_abs(row.iter().copied())).collect();
    let faint = 1e-3 * max_abs(peaks.iter().copied());
    let (first, last) = (
        peaks.iter().position(|&peak| peak >= faint).unwrap_or(0),
        peaks.iter().rposition(|&peak| peak >= faint).unwrap_or(0),
    );
    let margin = (last - first) / 10 + 1;
    let (rows, width) = (first.saturating_sub(margin)..(last + margin + 1).min(peaks.len()), f.window.x.count);
    Samples {
        window: Window { v: f.window.v.part(rows.start, rows.len()), ..f.window },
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
