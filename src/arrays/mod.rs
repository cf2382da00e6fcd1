//! Named arrays from the files that Python writes: NetCDF, HDF5, `.npz` and `.npy`.

mod classic;
mod hdf5;
mod names;
mod number;
mod numpy;
mod packing;
mod volume;

use names::Names;
pub use volume::{VolumeContent, read_volume};

use crate::error::{Error, Result, refuse};
use crate::grid::{Frame, Points, Samples, transpose};

/// The most values in one array, which bounds what a small compressed file can unpack to.
const MAX_VALUES: u64 = 8193 * 8193;
/// The most bytes in a file, or in a member of an archive: the largest array in f64, with room for headers and coordinates.
pub const MAX_BYTES: u64 = 8 * MAX_VALUES + (16 << 20);
/// The name given to an array that has none.
const BARE: &str = "f";

/// Values with the last index fastest.
struct FileArray {
    shape: Vec<usize>,
    /// The name of each axis, where the file has them.
    axes: Option<Vec<String>>,
    values: Vec<f64>,
}

trait Container {
    fn names(&self) -> Vec<String>;

    /// Why `names` may miss arrays of the file: in any group, or only in the groups `above` the array so named.
    fn obstacle(&self, _above: Option<&str>) -> Option<Error> {
        None
    }

    /// The extension for the copy of this file in a run's folder, if f is the array `name`.
    fn extension(&self, name: &str) -> &'static str;

    fn read(&mut self, name: &str) -> Result<FileArray>;
}

/// f as a file holds it.
pub struct FileContent {
    pub placement: Placement,
    /// The time that the file gives.
    pub time: Option<f64>,
    pub extension: &'static str,
}

pub enum Placement {
    /// The file gives the coordinates too.
    Placed(Samples),
    /// Values of shape (Nx, Nv), with v fastest.
    Bare([usize; 2], Vec<f64>),
}

/// Reads `f_<species>` if the file has that, else `f`. `None` if the file is of no kind that is known here.
pub fn read_distribution(bytes: &[u8], species: Option<&str>) -> Result<Option<FileContent>> {
    let Some(mut file) = open(bytes, species)? else { return Ok(None) };
    let names = Names { all: file.names(), species };
    let Some(f) = names.distribution()? else {
        return Err(file.obstacle(None).unwrap_or_else(|| {
            Error::Input(format!(
                "it has no variable `f`, only {}; a snapshot of several species needs [[species]] of the same names",
                names::listed(&names.all)
            ))
        }));
    };
    let time = names.time(f).and_then(|name| file.read(name).ok());
    let time = time.filter(|time| time.values.len() == 1).map(|time| time.values[0]);
    let array = file.read(f)?.squeezed(f)?;
    let mut fits = |name: &str| file.read(name).is_ok_and(|axis| array.shape.contains(&axis.values.len()));
    let placement = match [names.coordinate(f, "x", &mut fits)?, names.coordinate(f, "v", &mut fits)?] {
        [Some(x), Some(v)] => Placement::Placed(array.placed(file.as_mut(), [f, x, v])?),
        [None, None] if let Some(obstacle) = file.obstacle(Some(f)) => return Err(obstacle),
        [None, None] => array.bare(f)?,
        _ => refuse!("it has coordinates for only one of x and v: save both, as `x` and `v`"),
    };
    Ok(Some(FileContent { placement, time, extension: file.extension(f) }))
}

fn open<'a>(bytes: &'a [u8], species: Option<&str>) -> Result<Option<Box<dyn Container + 'a>>> {
    Ok(Some(if bytes.starts_with(b"MATLAB") {
        refuse!(
            "it is a MATLAB file: in MATLAB, save x, v and f with nccreate and ncwrite; \
             in Python, np.savez(\"f0.npz\", **scipy.io.loadmat(\"f0.mat\", squeeze_me=True))"
        );
    } else if bytes.starts_with(b"\x93NUMPY") {
        Box::new(numpy::Npy(bytes))
    } else if bytes.starts_with(b"PK\x03\x04") {
        Box::new(numpy::Npz::open(bytes)?)
    } else if bytes.starts_with(b"CDF") && bytes.get(3).is_some_and(|version| *version < 8) {
        Box::new(classic::Classic::open(bytes)?)
    } else if hdf5::is_hdf5(bytes) {
        Box::new(hdf5::Hdf5::open(bytes, &names::wanted(species))?)
    } else {
        return Ok(None);
    }))
}

impl FileArray {
    /// The two axes that are left without those of length one, such as a single time.
    fn squeezed(self, name: &str) -> Result<Self> {
        let kept: Vec<usize> = (0..self.shape.len()).filter(|&axis| self.shape[axis] != 1).collect();
        if kept.len() != 2 || self.values.is_empty() {
            refuse!(
                "its `{name}` has shape {:?}, and must have shape (Nx, Nv): save one time as a 2D array",
                self.shape
            );
        }
        Ok(Self {
            shape: kept.iter().map(|&axis| self.shape[axis]).collect(),
            axes: self.axes.map(|axes| kept.iter().filter_map(|&axis| axes.get(axis).cloned()).collect()),
            values: self.values,
        })
    }

    fn bare(self, name: &str) -> Result<Placement> {
        let (first, second) = (self.shape[0], self.shape[1]);
        let is_velocity = |axis: &str| axis.starts_with(['v', 'V']);
        Ok(match self.axes.as_deref() {
            Some([v, x]) if x.eq_ignore_ascii_case("x") || x.is_empty() && is_velocity(v) => {
                Placement::Bare([second, first], transpose(&self.values, second))
            }
            Some([x, v]) if !x.eq_ignore_ascii_case("x") && !is_velocity(v) => {
                refuse!("its `{name}` has the dimensions ({x}, {v}), and must have (x, v): rename them")
            }
            _ => Placement::Bare([first, second], self.values),
        })
    }

    /// The order of the axes comes from their names, or else from their lengths. A square array is f(x, v).
    fn placed(self, file: &mut dyn Container, [name, x_name, v_name]: [&str; 3]) -> Result<Samples> {
        let (x, v) = (file.read(x_name)?, file.read(v_name)?);
        let [x_axis, v_axis] = [&x, &v].map(|coordinate| coordinate.axes.as_ref().and_then(|axes| axes.last()));
        let lengths = [x.values.len(), v.values.len()];
        let is_x_first = match self.axes.as_deref() {
            Some([first, second]) if Some(first) == x_axis || Some(second) == v_axis => true,
            Some([first, second]) if Some(first) == v_axis || Some(second) == x_axis => false,
            _ => self.shape == lengths,
        };
        if self.shape != if is_x_first { lengths } else { [lengths[1], lengths[0]] } {
            let (shape, [nx, nv]) = (&self.shape, lengths);
            refuse!("its `{name}` has shape {shape:?}, but it has {nx} values of `{x_name}` and {nv} of `{v_name}`");
        }
        let points = |name: &str, values: &[f64]| {
            Points::through(values).ok_or_else(|| Error::Input(format!("its `{name}` does not ascend in equal steps")))
        };
        Ok(Samples {
            frame: Frame { x: points(x_name, &x.values)?, v: points(v_name, &v.values)? },
            values: if is_x_first { transpose(&self.values, lengths[1]) } else { self.values },
        })
    }
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::Input(format!("the file is damaged or incomplete: {cause}"))
}

/// Refuses a shape of more than `most` values, since a damaged header can claim any size.
fn checked_shape(shape: &[u64], most: u64) -> Result<Vec<usize>> {
    if shape.iter().fold(1, |count: u64, &side| count.saturating_mul(side)) > most {
        return Err(damaged(format!("it claims an array of shape {shape:?}, which is more than it can hold")));
    }
    Ok(shape.iter().map(|&side| side as usize).collect())
}
