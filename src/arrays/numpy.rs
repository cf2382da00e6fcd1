//! NumPy's `.npy` and `.npz`.

use std::io::{Cursor, Read};

use py_literal::Value;

use super::number::{ByteOrder, Number};
use super::{BARE, Container, FileArray, MAX_BYTES, checked_shape, damaged};
use crate::error::{Result, refuse};
use crate::grid::transpose;

/// A plain array's header opens two brackets. The parser's time doubles with each nested bracket, so they are limited.
const MAX_BRACKETS: usize = 8;
/// NumPy refuses a longer header too.
const MAX_HEADER_BYTES: usize = 10_000;
/// The kinds of number that are read, each with NumPy's spellings of it.
const DTYPES: [(Number, &[&str]); 10] = [
    (Number::Float(4), &["f4", "f", "float32", "single"]),
    (Number::Float(8), &["f8", "d", "float64", "double", "float"]),
    (Number::Signed(1), &["i1", "b", "int8"]),
    (Number::Signed(2), &["i2", "h", "int16"]),
    (Number::Signed(4), &["i4", "i", "int32"]),
    (Number::Signed(8), &["i8", "q", "int64"]),
    (Number::Unsigned(1), &["u1", "B", "uint8"]),
    (Number::Unsigned(2), &["u2", "H", "uint16"]),
    (Number::Unsigned(4), &["u4", "I", "uint32"]),
    (Number::Unsigned(8), &["u8", "Q", "uint64"]),
];

pub struct Npy<'a>(pub &'a [u8]);

impl Container for Npy<'_> {
    fn names(&self) -> Vec<String> {
        vec![BARE.to_owned()]
    }

    fn extension(&self, _: &str) -> &'static str {
        "npy"
    }

    fn read(&mut self, _: &str) -> Result<FileArray> {
        // Coordinates and times are often whole numbers, but a lone array of them is no distribution function.
        parse(self.0, |number| matches!(number, Number::Float(_)))
    }
}

pub struct Npz<'a> {
    archive: zip::ZipArchive<Cursor<&'a [u8]>>,
    names: Vec<String>,
}

impl<'a> Npz<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self> {
        let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
        let count = archive.len();
        let stem = |index| {
            Some(str::from_utf8(archive.by_index_raw(index).ok()?.name_raw()).ok()?.strip_suffix(".npy")?.to_owned())
        };
        let names: Vec<String> = (0..count).filter_map(stem).collect();
        if names.is_empty() {
            refuse!("it is a workbook, or an archive with no NumPy array: save the sheet as CSV");
        }
        Ok(Self { archive, names })
    }
}

impl Container for Npz<'_> {
    fn names(&self) -> Vec<String> {
        self.names.clone()
    }

    fn extension(&self, _: &str) -> &'static str {
        "npz"
    }

    fn read(&mut self, name: &str) -> Result<FileArray> {
        let mut bytes = Vec::new();
        let member = self.archive.by_name(&format!("{name}.npy")).map_err(damaged)?;
        member.take(MAX_BYTES).read_to_end(&mut bytes).map_err(damaged)?;
        parse(&bytes, |_| true)
    }
}

fn parse(bytes: &[u8], is_allowed: fn(Number) -> bool) -> Result<FileArray> {
    let (text, data) = split_header(bytes).ok_or_else(|| damaged("it has no NumPy header"))?;
    if text.matches(['{', '[', '(']).count() > MAX_BRACKETS {
        refuse!("the array holds 'records': save it as float32 or float64");
    }
    let NpyHeader { dtype, is_fortran, shape } =
        NpyHeader::parse(&text).ok_or_else(|| damaged("its NumPy header cannot be read"))?;
    let shape = checked_shape(&shape, bytes.len() as u64)?;
    let code = dtype.strip_prefix(['<', '>', '=', '|']).unwrap_or(&dtype);
    let Some((number, _)) = DTYPES.into_iter().find(|&(number, codes)| codes.contains(&code) && is_allowed(number))
    else {
        refuse!("the array holds '{}': save it as float32 or float64", dtype.escape_debug());
    };
    let order = if dtype.starts_with('>') { ByteOrder::BigEndian } else { ByteOrder::LittleEndian };
    let length = shape.iter().product::<usize>() * usize::from(number.bytes());
    let data = data.get(..length).ok_or_else(|| damaged(format!("it has {} of {length} bytes", data.len())))?;
    let values = number.widened(data, order);
    let values = match shape.iter().find(|&&side| side > 1) {
        Some(&fastest) if is_fortran && !values.is_empty() => transpose(&values, fastest),
        _ => values,
    };
    Ok(FileArray { shape, axes: None, values })
}

/// The header's text, which follows the signature, the version and its length, and the data after it.
fn split_header(bytes: &[u8]) -> Option<(String, &[u8])> {
    let (length, rest) = match *bytes.strip_prefix(b"\x93NUMPY")? {
        [1, _, a, b, ref rest @ ..] => (u32::from_le_bytes([a, b, 0, 0]), rest),
        [_, _, a, b, c, d, ref rest @ ..] => (u32::from_le_bytes([a, b, c, d]), rest),
        _ => return None,
    };
    let (text, data) = rest.split_at_checked(length as usize)?;
    Some((String::from_utf8_lossy(text).into_owned(), data))
}

/// A Python dict, such as `{'descr': '<f8', 'fortran_order': False, 'shape': (32, 128), }`.
struct NpyHeader {
    dtype: String,
    is_fortran: bool,
    shape: Vec<u64>,
}

impl NpyHeader {
    fn parse(text: &str) -> Option<Self> {
        if text.len() > MAX_HEADER_BYTES {
            return None;
        }
        // The parser takes one line of Python 3, and Python 2 wrote long integers as `32L`.
        let dict: Value = text.replace(['\n', '\r', '\0', 'L'], " ").parse().ok()?;
        let entries = dict.as_dict()?;
        let get =
            |name: &str| entries.iter().find(|(key, _)| *key == Value::String(name.into())).map(|(_, value)| value);
        let sides = get("shape")?.as_tuple().or(get("shape")?.as_list())?;
        Some(Self {
            // The type of a record is a list of its fields.
            dtype: get("descr")?.as_string().map_or("records", String::as_str).to_owned(),
            is_fortran: get("fortran_order")?.as_boolean()?,
            shape: sides.iter().map(|side| side.as_integer()?.try_into().ok()).collect::<Option<_>>()?,
        })
    }
}
