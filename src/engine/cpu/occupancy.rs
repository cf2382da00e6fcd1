//! Where an array is not zero. Looking costs far less than a kernel does, and next to nothing if the array is full.

use std::ops::Range;

use crate::grid::{occupied, vectorised};

/// The columns outside which `rows` of `width` are zero, together with the `known` ones.
pub fn occupied_columns<T: PartialEq + Default>(rows: &[T], width: usize, mut known: Range<usize>) -> Range<usize> {
    vectorised(
        #[inline(always)]
        || {
            for row in rows.chunks_exact(width) {
                if known.len() == width {
                    break;
                }
                known = joined(known, occupied(row));
            }
            known
        },
    )
}

/// The least range that holds both.
pub fn joined(a: Range<usize>, b: Range<usize>) -> Range<usize> {
    match (a.is_empty(), b.is_empty()) {
        (true, _) => b,
        (_, true) => a,
        _ => a.start.min(b.start)..a.end.max(b.end),
    }
}
