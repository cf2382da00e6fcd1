//! f₀ from a file: an array, with or without coordinates, or a spreadsheet.

mod spreadsheet;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::arrays::{self, FileContent, Placement, VolumeContent};
use crate::engine::{Origin, VolumeTable};
use crate::error::{Error, Result, refuse};
use crate::grid::{Area, Axis, Boundary, Frame, Grid, Points, Samples, Volume, max_abs, peak, transpose};
use crate::text::{read_limited, short};

const MIN_POINTS: usize = 4;
/// The nodes of 8192 cells, with both ends.
const MAX_POINTS: usize = 8193;

#[derive(Debug, Clone)]
pub struct InitialFile {
    /// The path that the case gives, joined to the case's folder.
    pub path: PathBuf,
    /// The file as it was, for the copy in the run's folder.
    pub bytes: Arc<[u8]>,
    pub extension: &'static str,
    /// The time that the file gives.
    pub time: Option<f64>,
}

/// A species' domain in x and v, and in two velocities the whole of it.
pub type Domain = (Grid, Option<Volume>);

/// Reads the file at `path`.
pub fn read(path: &Path, species: Option<&str>, domain: Domain) -> Result<(Origin, InitialFile)> {
    let bytes = read_limited(path, arrays::MAX_BYTES)?.into();
    parse(path, bytes, species, domain).map_err(|cause| Error::Input(format!("{}: {cause}", path.display())))
}

/// Reads a file of any kind, told by its content. Its points must cover `domain`.
pub fn parse(
    path: &Path,
    bytes: Arc<[u8]>,
    species: Option<&str>,
    (domain, volume): Domain,
) -> Result<(Origin, InitialFile)> {
    if let Some(volume) = volume {
        let coordinates: Vec<_> = volume.axes().map(|(coordinate, _)| coordinate).collect();
        let VolumeContent { axes, values, time, extension } = arrays::read_volume(&bytes, species, &coordinates)?;
        let table = VolumeTable { volume: fit_volume(&axes, volume)?, values };
        if !peak(&table.values).is_finite() {
            refuse!("some of its values of f are not finite");
        } else if axes.iter().all(|(_, points)| points.is_none()) && has_velocities_first(&table) {
            let order: Vec<_> = coordinates.iter().map(|coordinate| coordinate.name()).collect();
            refuse!(
                "the array looks transposed: it fades towards both ends of x, and not of a velocity. Its axes must be ({}): \
                 reorder them, give np.meshgrid indexing=\"ij\", or save it as NetCDF with named dimensions",
                order.join(", ")
            );
        }
        return Ok((Origin::Volume(Arc::new(table)), InitialFile { path: path.to_owned(), bytes, extension, time }));
    }
    let FileContent { placement, time, extension } = match arrays::read_distribution(&bytes, species)? {
        Some(content) => content,
        None => FileContent { placement: Placement::Placed(spreadsheet::read(&bytes)?), time: None, extension: "csv" },
    };
    let is_labelled = matches!(&placement, Placement::Placed(f) if f.frame.x.count != f.frame.v.count);
    let samples = match placement {
        Placement::Placed(samples) => samples,
        // At the nodes that a snapshot of that size would have.
        Placement::Bare(size, values) => {
            Samples { frame: domain.with_cells(size).snapshot_nodes(), values: transpose(&values, size[1]) }
        }
    };
    let (grid, values) = fit(&samples, domain)?;
    if !is_labelled && looks_transposed(&samples) {
        refuse!(
            "the array looks transposed: it fades towards both ends of x, and not of v. \
             Its shape must be (Nx, Nv): save f.T, or save it as NetCDF with named dimensions"
        );
    }
    Ok((Origin::table(grid, &values), InitialFile { path: path.to_owned(), bytes, extension, time }))
}

/// Whether f is slight at the ends of x and large at the ends of v, which is the wrong way round for a distribution.
fn looks_transposed(samples: &Samples) -> bool {
    let Frame { x, v } = samples.frame;
    let at_ends_of_x = max_abs(samples.rows().flat_map(|row| [row[0], row[x.count - 1]]));
    let [low, high] = [0, v.count - 1].map(|j| max_abs((0..x.count).map(|i| samples.at(i, j))));
    fades_the_wrong_way(at_ends_of_x, low.min(high), &samples.values)
}

/// The same in two velocities.
fn has_velocities_first(VolumeTable { volume, values }: &VolumeTable) -> bool {
    let (nx, row) = (volume.area.x.cells, values.len() / volume.v[1].cells);
    let at_ends_of_x = max_abs(values.chunks_exact(nx).flat_map(|line| [line[0], line[nx - 1]]));
    let (plane, rows) = (row / volume.v[0].cells, || values.chunks_exact(row));
    let in_vx = [0, row - plane].map(|first| max_abs(rows().map(|row| peak(&row[first..][..plane]))));
    let in_vy = [0, values.len() - row].map(|first| peak(&values[first..][..row]));
    fades_the_wrong_way(at_ends_of_x, max_abs([in_vx, in_vy].map(|[low, high]| low.min(high))), values)
}

fn fades_the_wrong_way(at_ends_of_x: f64, at_ends_of_v: f64, f: &[f64]) -> bool {
    /// f is large at the ends of v if it is above this share of its peak.
    const LARGE: f64 = 0.02;
    /// f is slight at the ends of x if it is below this share of its value at the ends of v.
    const SLIGHT: f64 = 0.1;
    at_ends_of_v > LARGE * max_abs(f.iter().copied()) && at_ends_of_x < SLIGHT * at_ends_of_v
}

/// The grid that the samples lie on, and their values at all of its nodes.
fn fit(samples: &Samples, domain: Grid) -> Result<(Grid, Vec<f64>)> {
    let Frame { x, v } = samples.frame;
    if let Some(at) = samples.values.iter().position(|value| !value.is_finite()) {
        refuse!("f is {} at x = {}, v = {}", samples.values[at], short(x.at(at % x.count)), short(v.at(at / x.count)));
    }
    let grid = Grid { x: fit_axis("x", x, domain.x)?, v: fit_axis("v", v, domain.v)? };
    let value =
        |node: usize| samples.at((node % grid.x.nodes()).min(x.count - 1), (node / grid.x.nodes()).min(v.count - 1));
    Ok((grid, (0..grid.nodes()).map(value).collect()))
}

/// The nodes of a table in two velocities that has these `axes`. One without coordinates has the lower corners of cells.
fn fit_volume(axes: &[(usize, Option<Points>)], domain: Volume) -> Result<Volume> {
    let mut fitted = Vec::new();
    for (&(count, points), (coordinate, axis)) in axes.iter().zip(domain.axes()) {
        let (name, points) = (coordinate.name(), points.unwrap_or(axis.with_cells(count).points(count)));
        let found = fit_axis(name, points, axis)?;
        if axis.is_periodic() && found.cells != count {
            refuse!("its last value of {name} repeats the first, a period later: leave that one out");
        }
        fitted.push(Axis { length: count as f64 * found.step(), cells: count, ..found });
    }
    let area = Area { x: fitted[0], y: domain.area.y.map(|_| fitted[1]) };
    Ok(Volume { area, v: [fitted[fitted.len() - 2], fitted[fitted.len() - 1]] })
}

fn fit_axis(name: &str, points: Points, domain: Axis) -> Result<Axis> {
    let Points { first, step, count } = points;
    if !(MIN_POINTS..=MAX_POINTS).contains(&count) {
        refuse!("it has {count} values of {name}, and must have {MIN_POINTS} to {MAX_POINTS}");
    }
    // A tenth of a cell allows for coordinates that were rounded when they were saved.
    let spans_domain = |cells: usize| (cells as f64 * step - domain.length).abs() <= 0.1 * step;
    let overlaps = first < domain.end() && points.at(count - 1) > domain.start;
    let covers = first <= domain.start + 1.1 * step && points.at(count) >= domain.end() - 0.1 * step;
    if domain.is_periodic() {
        // One period, with or without a repeat of its first point.
        if let Some(cells) = [count, count - 1].into_iter().find(|&cells| spans_domain(cells)) {
            return Ok(Axis { start: first, cells, ..domain });
        }
    } else if covers || name.starts_with('v') && overlaps {
        // A table is zero beyond the velocities that it lists, so it need not fill the domain in v.
        let cells = count - 1;
        return Ok(Axis { start: first, length: cells as f64 * step, cells, boundary: Boundary::Bounded });
    }
    let [from, to, low, high] = [first, points.at(count - 1), domain.start, domain.end()].map(short);
    refuse!(
        "its {count} values of {name} go from {from} to {to}, which does not match the domain [{low}, {high}]: change `domain.{name}`"
    )
}
