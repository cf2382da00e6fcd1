//! A grid's numbers of cells, as people type them.

use toml::Value;

use super::entry::Entry;
use crate::error::Result;

/// The difference stencils are seven nodes wide.
pub const MIN_CELLS: usize = 8;

/// Reads `N` or `NXxNV`. Whole numbers may be written as floats.
pub fn parse_size(text: &str) -> Option<[usize; 2]> {
    let whole = |side: &str| {
        side.trim().parse::<f64>().ok().filter(|n| n.fract() == 0.0 && *n >= 0.0).map(|n| n.min(1e9) as usize)
    };
    let (nx, nv) = text.split_once(['x', 'X', '×']).unwrap_or((text, text));
    Some([whole(nx)?, whole(nv)?])
}

pub(super) fn size(entry: &Entry) -> Result<[usize; 2]> {
    let text = match entry.value {
        Some(Value::String(text)) => text.clone(),
        Some(Value::Array(sides)) if sides.len() == 2 => format!("{}x{}", sides[0], sides[1]).replace('"', ""),
        other => other.map(Value::to_string).unwrap_or_default(),
    };
    let usage = format!("must be a whole number of at least {MIN_CELLS}, such as 256, or a pair such as \"128x512\"");
    parse_size(&text).filter(|size| size.iter().all(|&cells| cells >= MIN_CELLS)).ok_or_else(|| entry.error(usage))
}
