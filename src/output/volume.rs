//! What a run in two velocities writes in its own way: its modes, its snapshots and their pictures.

use std::path::Path;

use super::netcdf::{self, Dataset};
use super::plot::{Heatmap, Picture, Shading};
use super::profiles::{self, MOMENTS_IN_TWO, NamedProfile};
use super::snapshot::{caption, occupied_part};
use super::tables::NamedValues;
use crate::case::Case;
use crate::engine::Precision;
use crate::error::{Error, Result};
use crate::fourier::{Series, resample};
use crate::grid::{Area, Axis, Coordinate, Frame, Samples, Volume, transpose};
use crate::simulation::diagnostics::MODES;
use crate::solver::{Observation, OverArea, Projections};
use crate::text::short;

/// The planes that a snapshot sums f onto.
const PLANES: [[Coordinate; 2]; 3] =
    [[Coordinate::X, Coordinate::Vx], [Coordinate::Y, Coordinate::Vy], [Coordinate::Vx, Coordinate::Vy]];
/// The plotting area of one panel.
const PANEL: [usize; 2] = [400, 340];
/// A function of x and y is drawn from at least so many points a side.
const SMOOTH_POINTS: usize = 128;

/// The stem of the columns of `modes.csv` for a mode of the potential, if the table has it.
pub fn mode_column([m, n]: [isize; 2]) -> Option<String> {
    (m.unsigned_abs().max(n.unsigned_abs()) <= MODES && (m, n) > (0, 0)).then(|| format!("phi_{m}_{n}"))
}

/// The complex amplitude of a mode of a real function.
pub fn amplitude(series: &Series, mode: [isize; 2]) -> [f64; 2] {
    let wave = 2.0 * series.wave(mode);
    [wave.re, wave.im]
}

/// The first Fourier modes of the potential.
pub fn modes(over: &OverArea) -> NamedValues {
    let (series, across) =
        (Series::of_real(&over.area, &over.field.potential), over.area.y.map_or(0, |_| MODES as isize));
    let mut row = NamedValues::new();
    for mode in (0..=MODES as isize).flat_map(|m| (-across..=across).map(move |n| [m, n])) {
        let [re, im] = amplitude(&series, mode);
        row.extend(
            mode_column(mode).into_iter().flat_map(|stem| [(format!("{stem}_re"), re), (format!("{stem}_im"), im)]),
        );
    }
    row
}

/// The sums that a species has, each with its plane. Without a y, that onto (y, vy) is no plane.
fn planes<'a>(volume: &Volume, sums: &'a Projections) -> impl Iterator<Item = ([Coordinate; 2], &'a Samples)> {
    PLANES.into_iter().zip(sums).filter(|([first, _], _)| volume.axis(*first).is_some())
}

fn name_of_sum([first, second]: [Coordinate; 2]) -> String {
    format!("f_{}_{}", first.name(), second.name())
}

/// `sums` are those of each species.
pub fn write_snapshot(
    path: &Path,
    case: &Case,
    observation: &Observation,
    sums: &[Projections],
    precision: Precision,
) -> Result<()> {
    let mut dataset = Dataset::new(case.name(), observation.t);
    let position = profiles::dimensions(&mut dataset, case, &case.x);
    for (index, (species, sums)) in case.species.iter().zip(sums).enumerate() {
        let volume = case.volume(index);
        let [vx, vy] = [Coordinate::Vx, Coordinate::Vy].map(|coordinate| {
            let axis = volume.v[coordinate as usize - Coordinate::Vx as usize];
            dataset.coordinate(&species.label(coordinate.name()), coordinate.long_name(), axis.points(axis.cells))
        });
        let dimensions = [position[0], position[position.len() - 1], vx, vy];
        for (plane, sum) in planes(&volume, sums) {
            let names =
                [&*species.label(&name_of_sum(plane)), "distribution function, integrated over the other coordinates"];
            dataset.plane(names, plane.map(|coordinate| dimensions[coordinate as usize]), sum, precision);
        }
    }
    for NamedProfile { name, long_name, values } in profiles::along(case, observation, &case.x, 0) {
        dataset.variable(&name, long_name, &position, &values);
    }
    dataset.save(path).map(drop)
}

/// Writes `f`, which is at the nodes of a species, as `[x][y][vx][vy]`.
pub fn write_whole(
    path: &Path,
    mut dataset: Dataset,
    case: &Case,
    species: usize,
    f: &[f64],
    precision: Precision,
) -> Result<()> {
    let add = |(coordinate, axis): (Coordinate, Axis)| {
        dataset.coordinate(coordinate.name(), coordinate.long_name(), axis.points(axis.cells))
    };
    let dimensions: Vec<_> = case.volume(species).axes().map(add).collect();
    // With its name on it, it cannot start another species by mistake.
    let name = if case.species.len() > 1 { case.species[species].label("f") } else { "f".to_owned() };
    // It is in the file's order already, which is that of a single column.
    dataset.transposed([&name, "distribution function"], &dimensions, (f, 1), precision);
    dataset.save(path).map(drop)
}

/// The picture of `values` over `area`, between whose nodes their Fourier series is drawn.
fn over_x_and_y(title: &str, name: &str, shading: Shading, area: &Area, values: &[f64]) -> Picture {
    let fine = area.with_cells(area.cells().map(|cells| cells.max(SMOOTH_POINTS)));
    let [x, v] = fine.points();
    let samples = Samples { frame: Frame { x, v }, values: resample(area, values, &fine) };
    Heatmap::new(title, "", shading, samples, None).of_quantity(name, ["x", "y"]).draw(PANEL)
}

/// The sums of a species' f, and with a y its density and the potential.
pub fn draw_snapshot(case: &Case, observation: &Observation, index: usize, sums: &Projections) -> Picture {
    let (species, mut panels) = (&case.species[index], Vec::new());
    let volume = case.volume(index);
    for (plane, sum) in planes(&volume, sums) {
        let names = plane.map(Coordinate::name);
        let title = if panels.is_empty() {
            caption(case, species, observation.t)
        } else {
            format!("Summed onto {}", names.join(" and "))
        };
        let shown = if plane[0] == Coordinate::Vx { sum.clone() } else { occupied_part(sum) };
        panels.push(
            Heatmap::new(&title, "", Shading::F, shown, None)
                .of_quantity(&species.label(&name_of_sum(plane)), names)
                .draw(PANEL),
        );
    }
    if let Some(over) = observation.over_area.as_ref().filter(|over| over.area.y.is_some()) {
        panels.push(over_x_and_y("Density", &species.label("rho"), Shading::F, &over.area, &over.density(index)));
        panels.extend(
            case.field
                .as_ref()
                .map(|_| over_x_and_y("Potential", "φ", Shading::Delta, &over.area, &over.field.potential)),
        );
    }
    Picture::sheet(&panels, if panels.len() == 4 { 2 } else { 3 })
}

/// The moments and the field over `area`, in the snapshot at `path`.
pub fn draw_moments(path: &Path, case: &Case, area: &Area) -> Result<Picture> {
    let moments = || MOMENTS_IN_TWO.iter().zip([Shading::F, Shading::Delta, Shading::Delta, Shading::F]);
    let of_species =
        case.species.iter().flat_map(|species| moments().map(|((name, _), shading)| (species.label(name), shading)));
    let fields = ["e_x", "e_y", "potential"].into_iter().filter(|_| case.field.is_some());
    let (names, shadings): (Vec<String>, Vec<Shading>) =
        of_species.chain(fields.map(|name| (name.to_owned(), Shading::Delta))).unzip();
    let variables = netcdf::read(path, &names.iter().map(String::as_str).chain(["t"]).collect::<Vec<_>>())?;
    let t = variables[names.len()].first().map_or(String::new(), |&t| short(t));
    let panel = |((name, shading), values): ((&String, Shading), &Vec<f64>)| {
        if values.len() != area.nodes() {
            return Err(Error::reading(path, "it is for another grid"));
        }
        Ok(over_x_and_y(&format!("{name}, t = {t}"), name, shading, area, &transpose(values, area.cells()[1])))
    };
    Ok(Picture::sheet(&names.iter().zip(shadings).zip(&variables).map(panel).collect::<Result<Vec<_>>>()?, 4))
}
