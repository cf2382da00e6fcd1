//! Frames of f, on their way to and from NumPy.

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use crate::error::Result;
use crate::grid::{Frame, Samples};
use crate::simulation::plane::FrameError;
use crate::simulation::volume::Cut;

pub type NumpyArray<'py> = Bound<'py, PyArray1<f64>>;
/// x, v, and f with a row for each v.
pub type SampleArrays<'py> = [NumpyArray<'py>; 3];
/// The centre, the size and the pixels.
pub type FrameArguments = ([f64; 2], [f64; 2], [usize; 2]);

/// The names of a plane's axes, and those of its fixed coordinates with their values.
pub type CutArguments = (Vec<String>, Vec<(String, f64)>);

pub fn cut_of((axes, at): &CutArguments) -> Result<Cut> {
    Cut::new(axes, at)
}

pub fn frame_of((center, size, pixels): FrameArguments) -> Result<Frame> {
    Frame::new(center, size, pixels)
}

pub fn arrays(py: Python<'_>, samples: Samples) -> SampleArrays<'_> {
    [samples.x(), samples.v(), samples.values].map(|values| values.into_pyarray(py))
}

/// The error at each pixel, the frame's mean error, and the shift of its filaments.
pub type ErrorArrays<'py> = (NumpyArray<'py>, f64, Option<f64>);

pub fn error_arrays(py: Python<'_>, error: FrameError) -> ErrorArrays<'_> {
    (error.at_pixels.into_pyarray(py), error.mean, error.shift)
}
