//! Text as people type and save it: encodings, near misses, and numbers for messages.

use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Result, refuse};

/// Reads a whole file, unless it has more than `limit` bytes. It may be a pipe.
pub fn read_limited(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let unreadable = |cause| Error::reading(path, cause);
    let file = std::fs::File::open(path).map_err(unreadable)?;
    let mut bytes = Vec::new();
    let is_known_too_long = file.metadata().is_ok_and(|metadata| metadata.len() > limit);
    if is_known_too_long || file.take(limit + 1).read_to_end(&mut bytes).map_err(unreadable)? as u64 > limit {
        refuse!("{} is larger than the limit of {} for this kind of file", path.display(), self::bytes(limit as f64));
    }
    Ok(bytes)
}

/// Decodes by the byte-order mark; without one as UTF-16, UTF-8 or Windows-1252, whichever fits.
pub fn decode(bytes: &[u8]) -> String {
    let zeros_from = |first| bytes.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let guess: &Encoding = if 4 * zeros_from(1) > bytes.len() {
        UTF_16LE
    } else if 4 * zeros_from(0) > bytes.len() {
        UTF_16BE
    } else if std::str::from_utf8(bytes).is_ok() {
        UTF_8
    } else {
        WINDOWS_1252
    };
    let (text, ..) = guess.decode(bytes);
    // U+001A is the end-of-file mark that some DOS tools append.
    text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n")
}

/// "did you mean `x`?" for the nearest of `known`, or else the list of them.
pub fn suggest<S: AsRef<str>>(typed: &str, known: impl IntoIterator<Item = S>) -> String {
    let known: Vec<String> = known.into_iter().map(|name| name.as_ref().to_owned()).collect();
    let typed: String = typed.to_lowercase().chars().take(64).collect();
    let allowed = typed.chars().count().div_ceil(3);
    // The start of a name is near to it. So is a name with more after it, unless that is nearer to another.
    let distance = |name: &str| {
        let name = name.to_lowercase();
        let leaf = name.rsplit('.').next().unwrap_or(&name);
        let edits = strsim::osa_distance(&typed, &name).min(strsim::osa_distance(&typed, leaf));
        match typed.len().min(leaf.len()) {
            3.. if leaf.starts_with(&typed) => (edits.min(1), edits),
            3.. if typed.starts_with(leaf) => (edits.min(allowed), edits),
            _ => (edits, edits),
        }
    };
    match known.iter().min_by_key(|name| distance(name)) {
        Some(name) if distance(name).0 <= allowed => format!("did you mean `{name}`?"),
        Some(_) => format!("the choices are {}", known.join(", ")),
        None => "there are none to choose from".to_owned(),
    }
}

/// A number to six significant digits, without trailing zeros.
pub fn short(value: f64) -> String {
    significant(value, 6)
}

/// The same to so many `digits`.
pub fn significant(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits.saturating_sub(1)).parse().unwrap_or(value);
    if rounded == 0.0 || (1e-3..1e6).contains(&rounded.abs()) { format!("{rounded}") } else { format!("{rounded:e}") }
}

/// A size in MiB or GiB.
pub fn bytes(count: f64) -> String {
    let mebibytes = count / (1024.0 * 1024.0);
    if mebibytes < 1024.0 { format!("{mebibytes:.0} MiB") } else { format!("{:.1} GiB", mebibytes / 1024.0) }
}

/// Quotes `word`, if it needs it, for a command line that the user can paste.
pub fn shell_word(word: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "_-./,=:+".contains(c) || (cfg!(windows) && c == '\\');
    if !word.is_empty() && word.chars().all(is_plain) {
        word.to_owned()
    } else if cfg!(windows) {
        format!("\"{word}\"")
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

/// A grid's cells, as `--grid` takes them.
pub fn size_text([nx, nv]: [usize; 2]) -> String {
    if nx == nv { nx.to_string() } else { format!("{nx}x{nv}") }
}
