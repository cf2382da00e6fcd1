//! An f in two velocities, from a file.

use super::names::{self, Names};
use super::{FileArray, open};
use crate::error::{Error, Result, refuse};
use crate::grid::{Coordinate, Points};

pub struct VolumeContent {
    /// For each coordinate: the number of values, and where they are if the file says.
    pub axes: Vec<(usize, Option<Points>)>,
    /// With the first coordinate fastest.
    pub values: Vec<f64>,
    pub time: Option<f64>,
    pub extension: &'static str,
}

/// Reads `f_<species>` if the file has that, else `f`, over these `coordinates`. Its axes are in their order, unless the
/// file names them.
pub fn read_volume(bytes: &[u8], species: Option<&str>, coordinates: &[Coordinate]) -> Result<VolumeContent> {
    let wanted = coordinates.iter().map(|coordinate| coordinate.name()).collect::<Vec<_>>().join(", ");
    let Some(mut file) = open(bytes, species)? else {
        refuse!("in two velocities it must be NetCDF, HDF5, .npz or .npy, with an array f over ({wanted})");
    };
    let names = Names { all: file.names(), species };
    let Some(f) = names.distribution()? else {
        return Err(file.obstacle(None).unwrap_or_else(|| {
            let listed = names::listed(&names.all);
            Error::Input(format!("it has no variable `f`, only {listed}. A snapshot holds only sums of f: `cmm-gpu zoom --axes all` saves the whole"))
        }));
    };
    let time = names
        .time(f)
        .and_then(|name| file.read(name).ok())
        .filter(|time| time.values.len() == 1)
        .map(|time| time.values[0]);
    let FileArray { shape, axes, values } = file.read(f)?;
    let kept: Vec<usize> = (0..shape.len()).filter(|&axis| shape[axis] != 1).collect();
    if kept.len() != coordinates.len() || values.is_empty() {
        refuse!("its `{f}` has shape {shape:?}, and must have {} axes, over ({wanted})", coordinates.len());
    }
    let named: Option<Vec<&str>> =
        axes.as_ref().map(|axes| kept.iter().map(|&axis| axes.get(axis).map_or("", String::as_str)).collect());
    let place_of =
        |coordinate: &Coordinate| named.as_ref()?.iter().position(|name| name.eq_ignore_ascii_case(coordinate.name()));
    let order: Vec<usize> = match coordinates.iter().map(place_of).collect::<Option<Vec<_>>>() {
        Some(places) => places.into_iter().map(|place| kept[place]).collect(),
        None if coordinates.iter().all(|coordinate| place_of(coordinate).is_none()) => kept,
        None => refuse!(
            "its `{f}` has the dimensions ({}), and must have ({wanted}): rename them",
            named.unwrap_or_default().join(", ")
        ),
    };
    let mut found = Vec::new();
    for (coordinate, &axis) in coordinates.iter().zip(&order) {
        let mut fits = |name: &str| file.read(name).is_ok_and(|array| array.values.len() == shape[axis]);
        let Some(name) = names.coordinate(f, coordinate.name(), &mut fits)? else {
            found.push((shape[axis], None));
            continue;
        };
        let given = file.read(name)?.values;
        if given.len() != shape[axis] {
            refuse!(
                "its `{f}` has shape {shape:?}, but it has {} values of `{name}`: the axes must be ({wanted})",
                given.len()
            );
        }
        let points = Points::through(&given)
            .ok_or_else(|| Error::Input(format!("its `{name}` does not ascend in equal steps")))?;
        found.push((shape[axis], Some(points)));
    }
    // An axis without coordinates is spread over the domain, which would be wrong if it has them by another name.
    let is_known =
        |name: &str| coordinates.iter().any(|coordinate| names::leaf(name).eq_ignore_ascii_case(coordinate.name()));
    for (coordinate, &(count, _)) in coordinates.iter().zip(&found).filter(|(_, (_, points))| points.is_none()) {
        let mut others = names.all.iter().filter(|name| *name != f && !is_known(name));
        if let Some(other) = others.find(|name| file.read(name).is_ok_and(|array| array.values.len() == count)) {
            refuse!(
                "it has no `{}`, but `{other}` has as many values as that axis: name the coordinates ({wanted})",
                coordinate.name()
            );
        }
    }
    Ok(VolumeContent { axes: found, values: reordered(&values, &shape, &order), time, extension: file.extension(f) })
}

/// `values`, which have their last axis fastest, with the axes of `order` from the fastest to the slowest.
fn reordered<T: Copy>(values: &[T], shape: &[usize], order: &[usize]) -> Vec<T> {
    let stride = |axis: usize| shape[axis + 1..].iter().product::<usize>();
    let mut starts = vec![0];
    for &axis in order[1..].iter().rev() {
        starts =
            starts.iter().flat_map(|start| (0..shape[axis]).map(move |index| start + index * stride(axis))).collect();
    }
    starts
        .iter()
        .flat_map(|&start| values[start..].iter().step_by(stride(order[0])).take(shape[order[0]]))
        .copied()
        .collect()
}
