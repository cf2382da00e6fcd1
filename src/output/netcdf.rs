//! Snapshots and zooms as classic NetCDF, which needs no C library to write and opens everywhere.

use netcdf_writer::{DimensionId, NcAttrValue, NcFileBuilder, NcWriteOptions, NcWriteType};

use crate::engine::Precision;
use crate::error::{Error, Result};
use crate::grid::{Points, Samples, peak, transpose, transpose_into};

/// A file being put together. Its first error, if any, comes out of `finish`.
pub struct Dataset(netcdf_writer::Result<NcFileBuilder>);

impl Dataset {
    pub fn new(title: &str, t: f64) -> Self {
        let mut dataset = Self::titled(title);
        dataset.variable("t", "time", &[], &[t]);
        dataset
    }

    /// One with t as its unlimited dimension, and `t` as its first record.
    pub fn growing(title: &str, t: f64) -> (Self, Option<DimensionId>) {
        let mut dataset = Self::titled(title);
        let time = dataset.edit(|file| file.add_unlimited_dimension("t"));
        dataset.variable("t", "time", &[time], &[t]);
        (dataset, time)
    }

    pub fn attribute(&mut self, name: &str, text: &str) {
        self.edit(|file| file.add_attribute(name, NcAttrValue::Chars(text.to_owned())));
    }

    fn titled(title: &str) -> Self {
        let mut dataset = Self(Ok(NcFileBuilder::new()));
        dataset.attribute("source", concat!("cmm-gpu ", env!("CARGO_PKG_VERSION")));
        dataset.attribute("title", title);
        dataset
    }

    fn edit<T>(&mut self, change: impl FnOnce(&mut NcFileBuilder) -> netcdf_writer::Result<T>) -> Option<T> {
        change(self.0.as_mut().ok()?).map_err(|error| self.0 = Err(error)).ok()
    }

    pub fn coordinate(&mut self, name: &str, long_name: &str, points: Points) -> Option<DimensionId> {
        let dimension = self.edit(|file| file.add_dimension(name, points.count as u64));
        self.variable(name, long_name, &[dimension], &points.to_vec());
        dimension
    }

    pub fn variable<T: NcWriteType>(
        &mut self,
        name: &str,
        long_name: &str,
        dimensions: &[Option<DimensionId>],
        values: &[T],
    ) {
        self.edit(|file| {
            let variable = file.add_variable::<T>(name, &dimensions.iter().flatten().copied().collect::<Vec<_>>())?;
            file.add_variable_attribute(variable, "long_name", NcAttrValue::Chars(long_name.to_owned()))?;
            file.write_variable(variable, values)
        });
    }

    /// f(x, v), in the precision that it was computed in.
    pub fn distribution(
        &mut self,
        name: &str,
        dimensions: [Option<DimensionId>; 2],
        samples: &Samples,
        precision: Precision,
    ) {
        let long_name = "distribution function";
        let width = samples.window.x.count;
        // An f in SI units may be beyond f32, which the engines hold it in scaled.
        let peak = peak(&samples.values);
        match if peak == 0.0 || (1e-25..1e35).contains(&peak) { precision } else { Precision::F64 } {
            Precision::F64 => self.variable(name, long_name, &dimensions, &transpose(&samples.values, width)),
            Precision::F32 => {
                let mut values = vec![0.0; samples.values.len()];
                transpose_into(&samples.values, width, &mut values, |value| value as f32);
                self.variable(name, long_name, &dimensions, &values);
            }
        }
    }

    pub fn finish(self) -> Result<Vec<u8>> {
        let encoded = self.0.and_then(|file| file.to_vec(NcWriteOptions::default()));
        encoded.map(|(_, bytes)| bytes).map_err(|cause| Error::Failed(format!("cannot encode NetCDF: {cause}")))
    }
}
