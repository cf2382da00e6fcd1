//! Where an array is not zero. Looking costs far less than a kernel does, and next to nothing if the array is full.

use std::ops::Range;

/// The columns outside which `rows` of `width` are zero, together with the `known` ones.
pub fn occupied_columns<T: PartialEq + Default>(rows: &[T], width: usize, mut known: Range<usize>) -> Range<usize> {
    for row in rows.chunks_exact(width) {
        if known.len() == width {
            break;
        }
        known = joined(known, occupied(row));
    }
    known
}

/// From the first to the last of `values` that is not zero, to within a few. A NaN is not zero.
pub fn occupied<T: PartialEq + Default>(values: &[T]) -> Range<usize> {
    const AT_ONCE: usize = 64;
    let has_any = |chunk: &[T]| chunk.iter().fold(false, |any, value| any | (*value != T::default()));
    let Some(first) = values.chunks(AT_ONCE).position(has_any) else { return 0..0 };
    let last = values.chunks(AT_ONCE).rposition(has_any).unwrap_or(first);
    first * AT_ONCE..values.len().min((last + 1) * AT_ONCE)
}

/// The least range that holds both.
pub fn joined(a: Range<usize>, b: Range<usize>) -> Range<usize> {
    match (a.is_empty(), b.is_empty()) {
        (true, _) => b,
        (_, true) => a,
        _ => a.start.min(b.start)..a.end.max(b.end),
    }
}
