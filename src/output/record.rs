//! The container of every `.cmm` file: a version, a JSON header, arrays and a checksum. See `docs/formats.md`.

use std::io::Read;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::files::Draft;
use crate::engine::{Precision, Values};
use crate::error::{Error, Result, refuse};

#[cfg(target_endian = "big")]
compile_error!("stored arrays are little-endian, and are read without conversion");

const MAGIC: &[u8; 8] = b"CMM-GPU\n";
pub const VERSION: u32 = 6;
/// The magic, the version, the header's length and the arrays' length.
const PREFIX_BYTES: usize = 24;
const CHECKSUM_BYTES: usize = 4;

#[derive(Serialize, Deserialize)]
struct Header<T> {
    content: T,
    arrays: Vec<(Precision, usize)>,
}

pub fn draft<T: Serialize>(path: &Path, content: &T, arrays: &[&Values]) -> Result<Draft> {
    let header = Header { content, arrays: arrays.iter().map(|array| (array.precision(), array.len())).collect() };
    let header = serde_json::to_vec(&header).map_err(|cause| Error::writing(path, cause))?;
    let array_bytes: u64 = arrays.iter().map(|array| array.as_bytes().len() as u64).sum();
    let prefix =
        [&MAGIC[..], &VERSION.to_le_bytes(), &(header.len() as u32).to_le_bytes(), &array_bytes.to_le_bytes()].concat();
    let mut parts: Vec<&[u8]> =
        [&prefix[..], &header].into_iter().chain(arrays.iter().map(|array| array.as_bytes())).collect();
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
    } else if bytes.len() < PREFIX_BYTES + CHECKSUM_BYTES {
        refuse!("{shown} is truncated: it has only {} bytes", bytes.len());
    }
    let word = |at: usize| u32::from_le_bytes(bytemuck::pod_read_unaligned(&bytes[at..at + 4]));
    let version = word(8);
    let header_bytes = word(12) as usize;
    let array_bytes = u64::from_le_bytes(bytemuck::pod_read_unaligned(&bytes[16..24]));
    let expected = array_bytes.saturating_add((PREFIX_BYTES + header_bytes + CHECKSUM_BYTES) as u64);
    let end = bytes.len() - CHECKSUM_BYTES;
    if version > VERSION {
        refuse!(
            "{shown} is from a newer cmm-gpu (format {version}; this one reads up to {VERSION}): upgrade to open it"
        );
    } else if (bytes.len() as u64) < expected {
        refuse!("{shown} is truncated: it has {} of {expected} bytes", bytes.len());
    } else if bytes.len() as u64 > expected || crc32fast::hash(&bytes[..end]) != word(end) {
        refuse!("{shown} is corrupt: its checksum does not match");
    }
    let (header, mut rest) = bytes[PREFIX_BYTES..end].split_at(header_bytes);
    let header: Header<T> = parse(header, |content| migrate(version, content)).map_err(|cause| corrupt(path, cause))?;
    let array = |(precision, count): (Precision, usize)| {
        let own = rest
            .split_off(..count.saturating_mul(precision.bytes()))
            .ok_or_else(|| corrupt(path, "an array is longer than the file"))?;
        Ok(Values::from_bytes(precision, own))
    };
    Ok((header.content, header.arrays.into_iter().map(array).collect::<Result<_>>()?))
}

/// The header alone, unchecked.
pub fn peek<T: DeserializeOwned>(path: &Path, migrate: impl FnOnce(u32, &mut Value)) -> Option<T> {
    let mut file = std::io::BufReader::new(std::fs::File::open(path).ok()?);
    let mut prefix = [0; PREFIX_BYTES];
    file.read_exact(&mut prefix).ok()?;
    let length = u32::from_le_bytes(bytemuck::pod_read_unaligned(&prefix[12..16]));
    let mut header = Vec::new();
    file.take(length.into()).read_to_end(&mut header).ok()?;
    let version = u32::from_le_bytes(bytemuck::pod_read_unaligned(&prefix[8..12]));
    Some(parse(&header, |content| migrate(version, content)).ok()?.content)
}

fn parse<T: DeserializeOwned>(text: &[u8], migrate: impl FnOnce(&mut Value)) -> serde_json::Result<Header<T>> {
    let mut header: Value = serde_json::from_slice(text)?;
    header.get_mut("content").map(migrate);
    serde_json::from_value(header)
}

/// By way of a `Value`, so that each type's reader is compiled for one source and not for three.
pub fn from_json<T: DeserializeOwned>(text: &[u8]) -> serde_json::Result<T> {
    serde_json::from_value(serde_json::from_slice(text)?)
}

pub fn corrupt(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::Input(format!("{} is corrupt: {cause}", path.display()))
}
