//! NumPy's `.npy` and `.npz`.

use std::io::{Cursor, Read};

use super::number::{ByteOrder, Number};
use super::{Array, BARE, Container, MAX_VALUES, checked_shape, damaged};
use crate::error::{Result, refuse};
use crate::grid::transpose;

pub struct Single<'a>(pub &'a [u8]);

impl Container for Single<'_> {
    fn names(&self) -> Vec<String> {
        vec![BARE.to_owned()]
    }

    fn extension(&self, _: &str) -> &'static str {
        "npy"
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

    fn extension(&self, _: &str) -> &'static str {
        "npz"
    }

    fn read(&mut self, name: &str) -> Result<Array> {
        let mut bytes = Vec::new();
        let member = self.0.by_name(&format!("{name}.npy")).map_err(damaged)?;
        member.take(8 * MAX_VALUES).read_to_end(&mut bytes).map_err(damaged)?;
        parse(&bytes, Numbers::Any)
    }
}

/// Coordinates and times are often whole numbers, but a lone array of them is no distribution function.
enum Numbers {
    Floats,
    Any,
}

fn parse(bytes: &[u8], numbers: Numbers) -> Result<Array> {
    let (Header { kind, is_fortran, shape }, data) =
        Header::split(bytes).ok_or_else(|| damaged("it has no NumPy header"))?;
    let shape = checked_shape(&shape, bytes.len() as u64)?;
    let (order, code) = kind.split_at_checked(1).unwrap_or_default();
    let number = match (code, numbers) {
        ("f4", _) => Number::Float(4),
        ("f8", _) => Number::Float(8),
        ("i1" | "i2" | "i4" | "i8", Numbers::Any) => Number::Signed(code.as_bytes()[1] - b'0'),
        ("u1" | "u2" | "u4" | "u8", Numbers::Any) => Number::Unsigned(code.as_bytes()[1] - b'0'),
        _ => refuse!("the array holds '{}': save it as float32 or float64", kind.escape_debug()),
    };
    let length = shape.iter().product::<usize>() * usize::from(number.bytes());
    let data = data.get(..length).ok_or_else(|| damaged(format!("it has {} of {length} bytes", data.len())))?;
    let values = number.widened(data, if order == ">" { ByteOrder::BigEndian } else { ByteOrder::LittleEndian });
    let values = match shape.iter().find(|&&side| side > 1) {
        Some(&fastest) if is_fortran && !values.is_empty() => transpose(&values, fastest),
        _ => values,
    };
    Ok(Array { shape, axes: None, values })
}

/// A Python dict, such as `{'descr': '<f8', 'fortran_order': False, 'shape': (32, 128), }`.
struct Header {
    kind: String,
    is_fortran: bool,
    shape: Vec<u64>,
}

impl Header {
    /// It follows the signature, the version and its own length. Returns it with the bytes that follow it.
    fn split(bytes: &[u8]) -> Option<(Self, &[u8])> {
        let (version, rest) = bytes.strip_prefix(b"\x93NUMPY")?.split_at_checked(2)?;
        let (length, rest) = rest.split_at_checked(if version[0] == 1 { 2 } else { 4 })?;
        let (text, data) = rest.split_at_checked(length.iter().rfold(0, |sum, &byte| sum << 8 | usize::from(byte)))?;
        let text = String::from_utf8_lossy(text).replace('"', "'").replace(char::is_whitespace, "");
        let after = |key: &str| text.split_once(&format!("'{key}':")).map(|(_, rest)| rest);
        // A record's kind is a list of its fields.
        let kind = after("descr")?.strip_prefix('\'').map_or(Some("records"), |rest| rest.split('\'').next())?;
        let is_fortran = match after("fortran_order")?.split([',', '}']).next()? {
            "True" => true,
            "False" => false,
            _ => return None,
        };
        let sides = after("shape")?.strip_prefix(['(', '['])?.split([')', ']']).next()?.split_terminator(',');
        let shape = sides.map(|side| side.parse().ok()).collect::<Option<_>>()?;
        Some((Self { kind: kind.to_owned(), is_fortran, shape }, data))
    }
}
