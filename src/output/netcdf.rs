//! Snapshots and zooms as classic NetCDF, which needs no C library to write and opens everywhere.

use std::io::{Seek, Write};
use std::path::Path;

use netcdf_reader::NcFile;
use netcdf_writer::{DimensionId, NcAttrValue, NcFileBuilder, NcWriteOptions, NcWriteType};

use super::files::Draft;
use crate::error::{Error, Result};
use crate::grid::Points;

/// The first format's offsets are signed, of 32 bits. This leaves room for the header's names and sizes.
const MOST_WITH_SHORT_OFFSETS: u64 = (1 << 31) - (1 << 20);

/// `None` once its file has met an error.
pub type Dimension = Option<DimensionId>;

/// A file being put together. Its first error, if any, comes out when it is saved.
pub struct Dataset {
    file: netcdf_writer::Result<NcFileBuilder>,
    /// The size of its values and of its attributes' text.
    bytes: u64,
}

impl Dataset {
    pub fn new(title: &str, t: f64) -> Self {
        let mut dataset = Self::titled(title);
        dataset.variable("t", "time", &[], &[t]);
        dataset
    }

    /// A file with t as its unlimited dimension, and `t` as its first record. Only that record has offsets, so the file
    /// may grow to any size.
    pub fn growing(title: &str, t: f64) -> (Self, Dimension) {
        let mut dataset = Self::titled(title);
        let time = dataset.edit(|file| file.add_unlimited_dimension("t"));
        dataset.variable("t", "time", &[time], &[t]);
        (dataset, time)
    }

    pub fn attribute(&mut self, name: &str, text: &str) {
        self.bytes += text.len() as u64;
        self.edit(|file| file.add_attribute(name, NcAttrValue::Chars(text.to_owned())));
    }

    pub fn number_attribute(&mut self, name: &str, value: f64) {
        self.edit(|file| file.add_attribute(name, NcAttrValue::Doubles(vec![value])));
    }

    fn titled(title: &str) -> Self {
        let mut dataset = Self { file: Ok(NcFileBuilder::new()), bytes: 0 };
        dataset.attribute("source", concat!("cmm-gpu ", env!("CARGO_PKG_VERSION")));
        dataset.attribute("title", title);
        dataset
    }

    fn edit<T>(&mut self, change: impl FnOnce(&mut NcFileBuilder) -> netcdf_writer::Result<T>) -> Option<T> {
        change(self.file.as_mut().ok()?).map_err(|error| self.file = Err(error)).ok()
    }

    pub fn coordinate(&mut self, name: &str, long_name: &str, points: Points) -> Dimension {
        let dimension = self.edit(|file| file.add_dimension(name, points.count as u64));
        self.variable(name, long_name, &[dimension], &points.to_vec());
        dimension
    }

    pub fn variable<T: NcWriteType>(&mut self, name: &str, long_name: &str, dimensions: &[Dimension], values: &[T]) {
        self.bytes += size_of_val(values) as u64;
        self.edit(|file| {
            let variable = file.add_variable::<T>(name, &dimensions.iter().flatten().copied().collect::<Vec<_>>())?;
            file.add_variable_attribute(variable, "long_name", NcAttrValue::Chars(long_name.to_owned()))?;
            file.write_variable(variable, values)
        });
    }

    /// Left to itself, the encoder would keep short offsets up to 4 GiB, which SciPy takes for negative ones.
    fn encode(self, into: impl Write) -> netcdf_writer::Result<()> {
        let is_small = self.bytes <= MOST_WITH_SHORT_OFFSETS;
        self.file?.write(into, if is_small { NcWriteOptions::classic() } else { NcWriteOptions::offset64() }).map(drop)
    }

    /// Returns the length of the file.
    pub fn save(self, path: &Path) -> Result<u64> {
        let mut length = 0;
        let draft = Draft::write(path, |file| {
            self.encode(&mut *file).map_err(|cause| Error::writing(path, cause))?;
            length = file.stream_position().map_err(|cause| Error::writing(path, cause))?;
            Ok(())
        });
        draft?.publish().map(|()| length)
    }
}

/// The values of the variables with these `names`.
pub fn read(path: &Path, names: &[&str]) -> Result<Vec<Vec<f64>>> {
    let damaged = |cause| Error::reading(path, cause);
    let file = NcFile::open(path).map_err(damaged)?;
    names.iter().map(|name| Ok(file.read_variable_as_f64(name).map_err(damaged)?.into_iter().collect())).collect()
}

pub fn text_attribute(path: &Path, name: &str) -> Option<String> {
    NcFile::open(path).ok()?.global_attribute(name).ok()?.value.as_string()
}

#[cfg(test)]
mod tests {
    use std::io::Read;
    use std::process::Command;

    use super::*;

    /// The format's version, and what the NetCDF library reads of a variable that follows an f of so many `columns`.
    fn after_f(columns: usize) -> (u8, String) {
        let path = std::env::temp_dir().join(format!("cmm-gpu-{}-{columns}.nc", std::process::id()));
        let mut dataset = Dataset::new("large", 0.0);
        let [x, v] =
            [("x", 3), ("v", columns)].map(|(name, count)| dataset.edit(|file| file.add_dimension(name, count as u64)));
        dataset.variable("f", "f", &[x, v], &vec![0.0_f64; 3 * columns]);
        dataset.variable("rho", "density", &[x], &[1.5, 2.5, 3.5]);
        dataset.save(&path).unwrap();
        let mut magic = [0; 4];
        std::fs::File::open(&path).unwrap().read_exact(&mut magic).unwrap();
        let dump = Command::new("ncdump").args(["-v", "rho"]).arg(&path).output();
        std::fs::remove_file(path).unwrap();
        (magic[3], String::from_utf8(dump.unwrap().stdout).unwrap())
    }

    #[test]
    #[ignore = "it takes 8 GiB of memory, so only .ci/run has it"]
    fn what_follows_2_gib_of_f_has_an_offset_of_64_bits() {
        for (columns, version) in [(100, 1), ((1_usize << 31).div_ceil(24), 2)] {
            let (found, dump) = after_f(columns);
            assert!(found == version && dump.contains("rho = 1.5, 2.5, 3.5 ;"), "version {found}: {dump}");
        }
    }
}
