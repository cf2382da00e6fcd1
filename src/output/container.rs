//! The container of every `.cmm` file: a version, a JSON header, arrays and a checksum. See `docs/formats.md`.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use bytemuck::{Pod, Zeroable};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::files::Draft;
use crate::engine::{Lent, Precision, Values};
use crate::error::{Error, Result, refuse};

#[cfg(target_endian = "big")]
compile_error!("stored numbers are little-endian, and are read without conversion");

const MAGIC: [u8; 8] = *b"CMM-GPU\n";
pub const VERSION: u32 = 7;
const CHECKSUM_BYTES: usize = 4;

/// The first bytes of a file.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Prefix {
    magic: [u8; 8],
    version: u32,
    header_bytes: u32,
    array_bytes: u64,
}

fn read_prefix(mut file: impl Read) -> Option<Prefix> {
    let mut prefix = Prefix::zeroed();
    file.read_exact(bytemuck::bytes_of_mut(&mut prefix)).ok()?;
    (prefix.magic == MAGIC).then_some(prefix)
}

/// The header: what the writer gave, and the precision and the length of each array.
#[derive(Serialize, Deserialize)]
struct Envelope<T> {
    content: T,
    arrays: Vec<(Precision, usize)>,
}

pub fn draft<T: Serialize>(path: &Path, content: &T, arrays: &[&dyn Lent]) -> Result<Draft> {
    let bytes = |array: &dyn Lent| array.parts().iter().map(|part| part.len()).sum::<usize>();
    let described = |&array: &&dyn Lent| (array.precision(), bytes(array) / array.precision().bytes());
    let header = Envelope { content, arrays: arrays.iter().map(described).collect() };
    let header = serde_json::to_vec(&header).map_err(|cause| Error::writing(path, cause))?;
    let array_bytes: u64 = arrays.iter().map(|&array| bytes(array) as u64).sum();
    let prefix = Prefix { magic: MAGIC, version: VERSION, header_bytes: header.len() as u32, array_bytes };
    let mut parts = vec![bytemuck::bytes_of(&prefix), &header];
    parts.extend(arrays.iter().flat_map(|array| array.parts()));
    let mut hasher = crc32fast::Hasher::new();
    parts.iter().for_each(|part| hasher.update(part));
    let checksum = hasher.finalize().to_le_bytes();
    parts.push(&checksum);
    Draft::of(path, &parts)
}

/// `migrate` is given the version of the file, and brings its header up to the present one.
pub fn read<T: DeserializeOwned>(path: &Path, migrate: impl FnOnce(u32, &mut Value)) -> Result<(T, Vec<Values>)> {
    let bytes = std::fs::read(path).map_err(|cause| Error::reading(path, cause))?;
    let shown = path.display();
    if !bytes.starts_with(&MAGIC[..bytes.len().min(MAGIC.len())]) {
        refuse!("{shown} is corrupt: it does not start as a cmm-gpu file does");
    }
    let (body, checksum) = bytes.split_at(bytes.len().saturating_sub(CHECKSUM_BYTES));
    let Some(Prefix { version, header_bytes, array_bytes, .. }) = read_prefix(body) else {
        refuse!("{shown} is truncated: it has only {} bytes", bytes.len());
    };
    let expected = array_bytes.saturating_add(u64::from(header_bytes) + (size_of::<Prefix>() + CHECKSUM_BYTES) as u64);
    if version > VERSION {
        refuse!(
            "{shown} is from a newer cmm-gpu (format {version}; this one reads up to {VERSION}): upgrade to open it"
        );
    } else if (bytes.len() as u64) < expected {
        refuse!("{shown} is truncated: it has {} of {expected} bytes", bytes.len());
    } else if bytes.len() as u64 > expected || crc32fast::hash(body).to_le_bytes() != checksum {
        refuse!("{shown} is corrupt: its checksum does not match");
    }
    let (header, mut rest) = body[size_of::<Prefix>()..].split_at(header_bytes as usize);
    let header = parse(header, |content| migrate(version, content)).map_err(|cause| corrupt(path, cause))?;
    let mut arrays = Vec::new();
    for (precision, count) in header.arrays {
        let bytes = rest.split_off(..count.saturating_mul(precision.bytes()));
        let bytes = bytes.ok_or_else(|| corrupt(path, "an array is longer than the file"))?;
        arrays.push(Values::from_bytes(precision, bytes));
    }
    Ok((header.content, arrays))
}

/// The format of a file, if it starts as a `.cmm` file does.
pub fn version(path: &Path) -> Option<u32> {
    Some(read_prefix(File::open(path).ok()?)?.version)
}

/// Reads the header alone, without the checksum.
pub fn peek<T: DeserializeOwned>(path: &Path, migrate: impl FnOnce(u32, &mut Value)) -> Option<T> {
    let file = File::open(path).ok()?;
    let (prefix, mut header) = (read_prefix(&file)?, Vec::new());
    file.take(prefix.header_bytes.into()).read_to_end(&mut header).ok()?;
    Some(parse(&header, |content| migrate(prefix.version, content)).ok()?.content)
}

fn parse<T: DeserializeOwned>(text: &[u8], migrate: impl FnOnce(&mut Value)) -> serde_json::Result<Envelope<T>> {
    let mut header: Value = serde_json::from_slice(text)?;
    header.get_mut("content").map(migrate);
    serde_json::from_value(header)
}

pub fn corrupt(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::Input(format!("{} is corrupt: {cause}", path.display()))
}
