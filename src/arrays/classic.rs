//! Classic NetCDF. NetCDF-4 is HDF5.

use netcdf_reader::{NcFile, NcType};

use super::number::Number;
use super::packing::Packing;
use super::{Container, FileArray, checked_shape, damaged};
use crate::error::Result;

pub struct Classic {
    file: NcFile,
    /// Nothing is compressed, so no array has more values than this.
    bytes: u64,
}

impl Classic {
    pub fn open(bytes: &[u8]) -> Result<Self> {
        Ok(Self { file: NcFile::from_bytes(bytes).map_err(damaged)?, bytes: bytes.len() as u64 })
    }
}

impl Container for Classic {
    fn names(&self) -> Vec<String> {
        self.file.variables().into_iter().flatten().map(|variable| variable.name().to_owned()).collect()
    }

    fn extension(&self, _: &str) -> &'static str {
        "nc"
    }

    fn read(&mut self, name: &str) -> Result<FileArray> {
        let variable = self.file.variable(name).map_err(damaged)?;
        let shape = checked_shape(&variable.shape(), self.bytes)?;
        let number = match variable.dtype() {
            NcType::Float => Number::Float(4),
            NcType::Double => Number::Float(8),
            NcType::Byte => Number::Signed(1),
            NcType::Short => Number::Signed(2),
            NcType::Int => Number::Signed(4),
            NcType::Int64 => Number::Signed(8),
            NcType::UByte => Number::Unsigned(1),
            NcType::UShort => Number::Unsigned(2),
            NcType::UInt => Number::Unsigned(4),
            NcType::UInt64 => Number::Unsigned(8),
            _ => return Err(Number::refusal(name)),
        };
        let attribute = |key: &str| variable.attribute(key).map(|attribute| &attribute.value);
        let packing = Packing {
            number,
            unwritten: number.default_fill(),
            numbers: &|key| attribute(key).and_then(|value| value.as_f64_vec()).unwrap_or_default(),
            text: &|key| attribute(key)?.as_string(),
        };
        let stored = self.file.read_variable_as_f64(name).map_err(damaged)?.into_iter().collect();
        let axes = variable.dimensions().iter().map(|dimension| dimension.name.clone()).collect();
        Ok(FileArray { shape, axes: Some(axes), values: packing.unpack(name, stored)? })
    }
}
