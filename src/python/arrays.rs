//! Frames of f in the x–v plane, on their way to and from NumPy.

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use crate::error::Result;
use crate::grid::{Frame, Samples};

pub type NumpyArray<'py> = Bound<'py, PyArray1<f64>>;
/// x, v, and f with a row for each v.
pub type SampleArrays<'py> = [NumpyArray<'py>; 3];
/// The centre, the size and the pixels.
pub type FrameArguments = ([f64; 2], [f64; 2], [usize; 2]);

pub fn frame_of((center, size, pixels): FrameArguments) -> Result<Frame> {
    Frame::new(center, size, pixels)
}

pub fn arrays(py: Python<'_>, samples: Samples) -> SampleArrays<'_> {
    [samples.x(), samples.v(), samples.values].map(|values| values.into_pyarray(py))
}
