//! Text as people type and save it: encodings, near misses, and numbers for messages.

use std::io::Read;
use std::path::Path;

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

/// Decodes by the byte-order mark, and without one as UTF-8. Of Windows-1252 this keeps ASCII, and turns the rest
/// into U+FFFD, which is harmless in a comment or a unit, and is refused in a number, a formula or a key.
pub fn decode(bytes: &[u8]) -> String {
    let (text, ..) = encoding_rs::UTF_8.decode(bytes);
    // U+001A is the end-of-file mark that some DOS tools append.
    text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n")
}

/// The end of a message about `text`, if [`decode`] has left signs in it that the file was not UTF-8.
pub fn encoding_fix(text: &str) -> &'static str {
    if text.contains([char::REPLACEMENT_CHARACTER, '\0']) { "; the file is not UTF-8: save it as UTF-8" } else { "" }
}

/// "did you mean `x`?" for the nearest of `known`, or else the list of them.
pub fn suggest<S: AsRef<str>>(typed: &str, known: impl IntoIterator<Item = S>) -> String {
    let known: Vec<String> = known.into_iter().map(|name| name.as_ref().to_owned()).collect();
    let typed: String = typed.to_lowercase().chars().take(64).collect();
    let letters = typed.chars().count();
    let allowed = letters.div_ceil(3).min(letters.saturating_sub(1));
    // What was typed is near a name if either is the start of the other. The plain count of edits breaks ties.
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
    match known.iter().map(|name| (distance(name), name)).min_by_key(|&(distance, _)| distance) {
        Some(((edits, _), name)) if edits <= allowed => format!("did you mean `{name}`?"),
        Some(_) => format!("the choices are {}", known.join(", ")),
        None => "there are none to choose from".to_owned(),
    }
}

/// A number to six significant digits, without trailing zeros.
pub fn short(value: f64) -> String {
    significant(value, 6)
}

/// A number to so many significant `digits`, without trailing zeros.
pub fn significant(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits.saturating_sub(1)).parse().unwrap_or(value);
    if rounded == 0.0 || (1e-3..1e6).contains(&rounded.abs()) { format!("{rounded}") } else { format!("{rounded:e}") }
}

/// A size in MiB or GiB.
pub fn bytes(count: f64) -> String {
    let mebibytes = count / (1024.0 * 1024.0);
    if mebibytes < 1024.0 { format!("{mebibytes:.0} MiB") } else { format!("{:.1} GiB", mebibytes / 1024.0) }
}

/// A time by the clock, to two digits and in a unit that suits it.
pub fn duration(seconds: f64) -> String {
    let units = [("days", 86_400.0), ("hours", 3600.0), ("minutes", 60.0)];
    let (name, length) = units.into_iter().find(|(_, length)| seconds >= 2.0 * length).unwrap_or(("s", 1.0));
    format!("{} {name}", significant(seconds / length, 2))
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

/// The cells in x, y, vx and vy, as `--grid` takes them. A single one in y stands for no y.
pub fn shape_text([nx, ny, nvx, nvy]: [usize; 4]) -> String {
    if ny == 1 { format!("{nx}x{nvx}x{nvy}") } else { format!("{nx}x{ny}x{nvx}x{nvy}") }
}

/// Reads `N` or `NXxNV`.
pub fn parse_size(text: &str) -> Option<[usize; 2]> {
    match parse_sizes(text)?[..] {
        [both] => Some([both; 2]),
        [nx, nv] => Some([nx, nv]),
        _ => None,
    }
}

/// Reads whole numbers with an `x` between them. They may be written as floats.
pub fn parse_sizes(text: &str) -> Option<Vec<usize>> {
    let whole = |side: &str| {
        side.trim().parse::<f64>().ok().filter(|n| n.fract() == 0.0 && *n >= 0.0).map(|n| n.min(1e9) as usize)
    };
    text.split(['x', 'X', '×']).map(whole).collect()
}
