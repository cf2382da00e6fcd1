//! NumPy's `.npy` and `.npz`.

use std::io::{Cursor, Read};

use super::{Array, BARE, Container, MAX_VALUES, checked_shape, damaged};
use crate::error::{Result, refuse};
use crate::grid::transpose;

pub struct Single<'a>(pub &'a [u8]);

impl Container for Single<'_> {
    fn names(&self) -> Vec<String> {
        vec![BARE.to_owned()]
    }

    fn read(&mut self, _: &str) -> Result<Array> {
        parse(self.0, Numbers::Floats)
    }
}

pub struct Archive<'a>(zip::ZipArchive<Cursor<&'a [u8]>>, Vec<String>);

impl<'a> Archive<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self> {
        let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
        let stem = |index| {
            Some(str::from_utf8(archive.by_index_raw(index).ok()?.name_raw()).ok()?.strip_suffix(".npy")?.to_owned())
        };
        let names: Vec<String> = (0..256).filter_map(stem).collect();
        if names.is_empty() {
            refuse!("it is a workbook, or an archive with no NumPy array: save the sheet as CSV");
        }
        Ok(Self(archive, names))
    }
}

impl Container for Archive<'_> {
    fn names(&self) -> Vec<String> {
        self.1.clone()
    }

    fn read(&mut self, name: &str) -> Result<Array> {
        let mut bytes = Vec::new();
        let member = self.0.by_name(&format!("{name}.npy")).map_err(damaged)?;
        member.take(8 * MAX_VALUES).read_to_end(&mut bytes).map_err(damaged)?;
        parse(&bytes, Numbers::Any)
    }
}

/// Coordinates and times are often whole numbers, but a lone array of them is no distribution function.
#[derive(PartialEq)]
enum Numbers {
    Floats,
    Any,
}

fn parse(bytes: &[u8], numbers: Numbers) -> Result<Array> {
    fn widened<T: npyz::Deserialize>(bytes: &[u8], widen: fn(T) -> f64) -> Option<std::io::Result<Vec<f64>>> {
        Some(npyz::NpyFile::new(bytes).ok()?.data::<T>().ok()?.map(|value| value.map(widen)).collect())
    }
    let file = npyz::NpyFile::new(bytes).map_err(damaged)?;
    let shape = checked_shape(file.shape(), bytes.len() as u64)?;
    let whole = || widened::<i64>(bytes, |value| value as f64).or_else(|| widened::<i32>(bytes, f64::from));
    let floats = widened::<f64>(bytes, f64::from).or_else(|| widened::<f32>(bytes, f64::from));
    let Some(values) = floats.or_else(|| whole().filter(|_| numbers == Numbers::Any)) else {
        refuse!("the array holds {}: save it as float32 or float64", file.dtype().descr());
    };
    let values = values.map_err(damaged)?;
    let values = match (file.order(), shape.iter().find(|&&side| side > 1)) {
        (npyz::Order::Fortran, Some(&fastest)) if !values.is_empty() => transpose(&values, fastest),
        _ => values,
    };
    Ok(Array { shape, axes: None, values })
}
