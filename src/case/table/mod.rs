//! f₀ from a file: a snapshot, a NumPy array or a spreadsheet.

mod spreadsheet;

use std::path::Path;

use super::read_limited;
use crate::error::{Error, Result, refuse};
use crate::grid::{Axis, Grid, Points, Samples, Window, transpose};
use crate::output::netcdf;
use crate::text::short;

const MAX_FILE_BYTES: u64 = 256 << 20;
const MIN_POINTS: usize = 4;
const MAX_POINTS: usize = 8192;

#[derive(Debug)]
pub struct Table {
    pub grid: Grid,
    /// f₀ at every node of `grid`.
    pub values: Vec<f64>,
    /// The file as it was, for the copy in the run's folder.
    pub source: Vec<u8>,
    pub extension: &'static str,
}

impl Table {
    pub fn read(path: &Path, species: Option<&str>, domain: Grid) -> Result<Self> {
        Self::parse(read_limited(path, MAX_FILE_BYTES)?, species, domain)
            .map_err(|cause| Error::Input(format!("{}: {cause}", path.display())))
    }

    /// Reads a file of any of the three kinds, told apart by content. Its points must cover `domain`.
    pub fn parse(source: Vec<u8>, species: Option<&str>, domain: Grid) -> Result<Self> {
        let (samples, extension) = if source.starts_with(b"\x93NUMPY") {
            (read_npy(&source, domain)?, "npy")
        } else if source.starts_with(b"CDF") && source.get(3).is_some_and(|version| *version < 8) {
            (netcdf::read_distribution(&source, species)?, "nc")
        } else if source.starts_with(b"\x89HDF") || source.starts_with(b"PK\x03\x04") {
            refuse!(
                "it is NetCDF-4, HDF5, .npz or .xlsx: save it as classic NetCDF (format=\"NETCDF3_64BIT\"), .npy or CSV"
            );
        } else {
            (spreadsheet::read(&source)?, "csv")
        };
        let (grid, values) = fit(&samples, domain)?;
        Ok(Self { grid, values, source, extension })
    }
}

/// An array of shape (Nx, Nv), at the nodes that a snapshot of that size would have.
fn read_npy(bytes: &[u8], domain: Grid) -> Result<Samples> {
    let damaged = |cause| Error::Input(format!("the .npy file is damaged: {cause}"));
    let file = npyz::NpyFile::new(bytes).map_err(damaged)?;
    let &[nx, nv] = file.shape() else {
        refuse!("the array has shape {:?}, and must have shape (Nx, Nv)", file.shape())
    };
    if nx == 0 || nv == 0 || nx.saturating_mul(nv) > bytes.len() as u64 {
        refuse!("the .npy file is empty or truncated: its header says {nx} × {nv} values");
    }
    let (order, kind) = (file.order(), file.dtype().descr());
    let values: std::io::Result<Vec<f64>> = match file.try_data::<f64>() {
        Ok(data) => data.collect(),
        Err(file) => match file.try_data::<f32>() {
            Ok(data) => data.map(|value| value.map(f64::from)).collect(),
            Err(_) => refuse!("the array holds {kind}: save it as float32 or float64"),
        },
    };
    let values = values.map_err(damaged)?;
    let window = domain.with_cells([nx as usize, nv as usize]).snapshot_nodes();
    Ok(Samples { window, values: if order == npyz::Order::C { transpose(&values, nv as usize) } else { values } })
}

/// The grid that the samples lie on, and their values at all of its nodes.
fn fit(samples: &Samples, domain: Grid) -> Result<(Grid, Vec<f64>)> {
    let Window { x, v } = samples.window;
    if let Some(at) = samples.values.iter().position(|value| !value.is_finite()) {
        refuse!("f is {} at x = {}, v = {}", samples.values[at], short(x.at(at % x.count)), short(v.at(at / x.count)));
    }
    let grid = Grid { x: fit_axis("x", x, domain.x)?, v: fit_axis("v", v, domain.v)? };
    let value =
        |node: usize| samples.at((node % grid.x.nodes()).min(x.count - 1), (node / grid.x.nodes()).min(v.count - 1));
    Ok((grid, (0..grid.nodes()).map(value).collect()))
}

fn fit_axis(name: &str, points: Points, domain: Axis) -> Result<Axis> {
    let Points { first, step, count } = points;
    if !(MIN_POINTS..=MAX_POINTS).contains(&count) {
        refuse!("it has {count} values of {name}, and must have {MIN_POINTS} to {MAX_POINTS}");
    }
    // A tenth of a cell allows for coordinates that were rounded when they were saved.
    let spans_domain = |cells: usize| (cells as f64 * step - domain.length).abs() <= 0.1 * step;
    if domain.periodic {
        // One period, with or without a repeat of its first point.
        if let Some(cells) = [count, count - 1].into_iter().find(|&cells| spans_domain(cells)) {
            return Ok(Axis { start: first, cells, ..domain });
        }
    } else if name == "v" && first < domain.end() && points.at(count - 1) > domain.start
        || first <= domain.start + 1.1 * step && points.at(count) >= domain.end() - 0.1 * step
    {
        // Beyond its own velocities a table is zero, so it need not fill the domain in v.
        return Ok(Axis { start: first, length: (count - 1) as f64 * step, cells: count - 1, periodic: false });
    }
    let [from, to, low, high] = [first, points.at(count - 1), domain.start, domain.end()].map(short);
    refuse!(
        "its {count} values of {name} go from {from} to {to}, which does not match the domain [{low}, {high}]: change `domain.{name}`"
    )
}
