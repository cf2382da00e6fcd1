//! NetCDF of any version, and plain HDF5.

use hdf5_reader::{Dataset, H5Type, Hdf5File};
use netcdf_reader::NcFile;

use super::{Array, Container, MAX_VALUES, checked_shape, damaged};
use crate::error::{Result, refuse};

/// NetCDF-4 is HDF5 whose axes are named by dimension scales.
pub fn open_hdf5(bytes: &[u8]) -> Result<(Box<dyn Container>, &'static str)> {
    let datasets = Hdf5File::from_bytes(bytes).and_then(|file| file.root_group()?.datasets()).map_err(damaged)?;
    let has_scales = datasets.iter().any(|dataset| dataset.attribute("DIMENSION_LIST").is_ok());
    if has_scales && let Ok(file) = NetCdf::open(bytes, MAX_VALUES) {
        return Ok((Box::new(file), "nc"));
    }
    Ok((Box::new(Hdf5(datasets)), "h5"))
}

pub struct NetCdf {
    file: NcFile,
    most_values: u64,
}

impl NetCdf {
    pub fn open(bytes: &[u8], most_values: u64) -> Result<Self> {
        Ok(Self { file: NcFile::from_bytes(bytes).map_err(damaged)?, most_values })
    }
}

impl Container for NetCdf {
    fn names(&self) -> Vec<String> {
        self.file.variables().into_iter().flatten().map(|variable| variable.name().to_owned()).collect()
    }

    fn read(&mut self, name: &str) -> Result<Array> {
        let variable = self.file.variable(name).map_err(damaged)?;
        Ok(Array {
            shape: checked_shape(&variable.shape(), self.most_values)?,
            axes: Some(variable.dimensions().iter().map(|dimension| dimension.name.clone()).collect()),
            // Packed values are scaled, and missing ones become NaN, which is refused.
            values: self.file.read_variable_unpacked_masked(name).map_err(damaged)?.into_iter().collect(),
        })
    }
}

struct Hdf5(Vec<Dataset>);

impl Container for Hdf5 {
    fn names(&self) -> Vec<String> {
        self.0.iter().map(|dataset| dataset.name().to_owned()).collect()
    }

    fn read(&mut self, name: &str) -> Result<Array> {
        fn widened<T: H5Type>(dataset: &Dataset, widen: fn(T) -> f64) -> Result<Vec<f64>> {
            Ok(dataset.read_array::<T>().map_err(damaged)?.into_iter().map(widen).collect())
        }
        use hdf5_reader::Datatype::{FixedPoint, FloatingPoint};
        let dataset = self.0.iter().find(|dataset| dataset.name() == name).ok_or_else(|| damaged(name))?;
        let shape = checked_shape(dataset.shape(), MAX_VALUES)?;
        let values = match dataset.dtype() {
            FloatingPoint { size: 8, .. } => widened::<f64>(dataset, f64::from),
            FloatingPoint { size: 4, .. } => widened::<f32>(dataset, f64::from),
            FixedPoint { size: 8, signed: true, .. } => widened::<i64>(dataset, |value| value as f64),
            FixedPoint { size: 4, signed: true, .. } => widened::<i32>(dataset, f64::from),
            _ => refuse!("its `{name}` does not hold real numbers: save it as float32 or float64"),
        }?;
        // h5py's `dims[0].label = "v"` writes these.
        let axes = dataset.attribute("DIMENSION_LABELS").and_then(|labels| labels.read_strings()).ok();
        Ok(Array { axes: axes.or((shape.len() == 1).then(|| vec![name.to_owned()])), shape, values })
    }
}
