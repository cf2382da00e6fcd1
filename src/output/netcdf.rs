//! Snapshots and zooms as classic NetCDF, which needs no C library to write and opens everywhere.

use netcdf_reader::NcFile;
use netcdf_writer::{DimensionId, NcAttrValue, NcFileBuilder, NcWriteOptions, NcWriteType};

use crate::engine::Precision;
use crate::error::{Error, Result, refuse};
use crate::grid::{Points, Samples, Window, transpose};

/// A file being put together. Its first error, if any, comes out of `finish`.
pub struct Dataset(netcdf_writer::Result<NcFileBuilder>);

impl Dataset {
    pub fn new(title: &str, t: f64) -> Self {
        let mut dataset = Self(Ok(NcFileBuilder::new()));
        dataset.edit(|file| file.add_attribute("title", NcAttrValue::Chars(title.to_owned())));
        dataset.edit(|file| {
            file.add_attribute("source", NcAttrValue::Chars(concat!("cmm-gpu ", env!("CARGO_PKG_VERSION")).to_owned()))
        });
        dataset.variable("t", "time", &[], &[t]);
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
        let (long_name, width) = ("distribution function", samples.window.x.count);
        match precision {
            Precision::F64 => self.variable(name, long_name, &dimensions, &transpose(&samples.values, width)),
            Precision::F32 => {
                let values: Vec<f32> = samples.values.iter().map(|&value| value as f32).collect();
                self.variable(name, long_name, &dimensions, &transpose(&values, width));
            }
        }
    }

    pub fn finish(self) -> Result<Vec<u8>> {
        let encoded = self.0.and_then(|file| file.to_vec(NcWriteOptions::default()));
        encoded.map(|(_, bytes)| bytes).map_err(|cause| Error::Failed(format!("cannot encode NetCDF: {cause}")))
    }
}

/// f from a snapshot or a zoom: `f_<species>` if the file has that, else `f`.
pub fn read_distribution(bytes: &[u8], species: Option<&str>) -> Result<Samples> {
    let file = NcFile::from_bytes(bytes).map_err(damaged)?;
    let suffix = species
        .map(|name| format!("_{name}"))
        .filter(|suffix| file.variable(&format!("f{suffix}")).is_ok())
        .unwrap_or_default();
    let (f, v) = (format!("f{suffix}"), format!("v{suffix}"));
    let Ok(variable) = file.variable(&f) else {
        refuse!("it has no variable `{f}`; a snapshot of several species needs [[species]] of the same names");
    };
    let dimensions: Vec<&str> = variable.dimensions().iter().map(|dimension| dimension.name.as_str()).collect();
    let read = |name: &str| -> Result<Vec<f64>> {
        // A damaged header can claim any size.
        let count = file.variable(name).map_err(damaged)?.shape().into_iter().fold(1, u64::saturating_mul);
        if count > bytes.len() as u64 {
            return Err(damaged("it is shorter than its header says"));
        }
        Ok(file.read_variable_as_f64(name).map_err(damaged)?.into_iter().collect())
    };
    let axis = |name: &str| {
        Points::through(&read(name)?)
            .ok_or_else(|| Error::Input(format!("its `{name}` does not ascend in equal steps")))
    };
    let (window, values) = (Window { x: axis("x")?, v: axis(&v)? }, read(&f)?);
    match dimensions.as_slice() {
        ["x", second] if *second == v && values.len() == window.len() => {
            Ok(Samples { window, values: transpose(&values, window.v.count) })
        }
        [first, "x"] if *first == v && values.len() == window.len() => Ok(Samples { window, values }),
        _ => refuse!("its `{f}` has the dimensions ({}), and must have (x, {v})", dimensions.join(", ")),
    }
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::Input(format!("the NetCDF file is damaged or incomplete: {cause}"))
}
