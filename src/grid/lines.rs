//! Sums, extremes and other passes over the values on a grid. A stage makes dozens of them on the host.

use std::ops::Range;

use fearless_simd::{Level, dispatch};

/// Σ `term(i)` for each i under `count`. Four sums run side by side, since an addition must wait for the one before it.
#[inline(always)]
pub fn sum(count: usize, term: impl Fn(usize) -> f64) -> f64 {
    let mut sums = [0.0; 4];
    for first in (0..count / 4).map(|group| 4 * group) {
        sums = [sums[0] + term(first), sums[1] + term(first + 1), sums[2] + term(first + 2), sums[3] + term(first + 3)];
    }
    (count / 4 * 4..count).map(term).chain(sums).sum()
}

/// [`sum`] of a `term` for each of `values`. It has no index to check, and so is faster.
#[inline(always)]
pub fn sum_of(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let ((groups, rest), mut sums) = (values.as_chunks::<8>(), [0.0; 8]);
    for group in groups {
        sums.iter_mut().zip(group).for_each(|(sum, &value)| *sum += term(value));
    }
    rest.iter().map(|&value| term(value)).chain(sums).sum()
}

/// The result of `work`, which is compiled for the processor's widest vectors. Its loops must be inlined into it.
/// No operation is fused or reordered, so the result is the same on any processor.
#[inline(always)]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    dispatch!(Level::new(), _ => work())
}

/// The least and the greatest of `values`; NaN if any is.
pub fn extremes(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    let fold = |([low, high], has_nan): ([f64; 2], bool), value: f64| {
        ([if value < low { value } else { low }, if value > high { value } else { high }], has_nan | value.is_nan())
    };
    let (ends, has_nan) = values.into_iter().fold(([f64::INFINITY, f64::NEG_INFINITY], false), fold);
    if has_nan { [f64::NAN; 2] } else { ends }
}

/// The greatest magnitude among `values`; zero if there are none, and NaN if any is.
#[inline(always)]
pub fn max_abs(values: impl IntoIterator<Item = f64>) -> f64 {
    // Without a sign, bits are in the order of the numbers, and those of NaN come last.
    f64::from_bits(values.into_iter().fold(0, |most, value| most.max(value.abs().to_bits())))
}

/// [`max_abs`] of many values, with the processor's widest vectors.
pub fn peak(values: &[f64]) -> f64 {
    vectorised(
        #[inline(always)]
        || max_abs(values.iter().copied()),
    )
}

/// From the first to the last of `values` that is not zero, to within a few. A NaN is not zero.
#[inline(always)]
pub fn occupied<T: PartialEq + Default>(values: &[T]) -> Range<usize> {
    const AT_ONCE: usize = 64;
    #[inline(always)]
    fn has_any<T: PartialEq + Default>(values: &[T], first: usize) -> bool {
        let any = |values: &[T]| values.iter().fold(false, |any, value| any | (*value != T::default()));
        // With a count that the compiler knows, the values are compared side by side.
        match values[first..].first_chunk::<AT_ONCE>() {
            Some(chunk) => any(chunk),
            None => any(&values[first..]),
        }
    }
    let (mut start, mut last) = (0, values.len().saturating_sub(1) / AT_ONCE * AT_ONCE);
    while start < values.len() && !has_any(values, start) {
        start += AT_ONCE;
    }
    while last > start && !has_any(values, last) {
        last -= AT_ONCE;
    }
    if start < values.len() { start..values.len().min(last + AT_ONCE) } else { 0..0 }
}

/// Swaps the two indices of an array whose rows have `width` entries.
pub fn transpose<T: Copy + Default>(values: &[T], width: usize) -> Vec<T> {
    let mut swapped = vec![T::default(); values.len()];
    transpose_into(values, width, &mut swapped, |value| value);
    swapped
}

/// [`transpose`] into `swapped`, with a `change` of each value.
pub fn transpose_into<T: Copy, U>(values: &[T], width: usize, swapped: &mut [U], change: impl Fn(T) -> U) {
    const BLOCK: usize = 8;
    let height = values.len() / width;
    for (block, rows) in values.chunks(BLOCK * width).enumerate() {
        for (column, target) in swapped.chunks_exact_mut(height).enumerate() {
            for (slot, row) in target[block * BLOCK..].iter_mut().zip(rows.chunks_exact(width)) {
                *slot = change(row[column]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sums_and_the_occupied_range_take_in_every_value_of_a_line_of_any_length() {
        for count in (0..20).chain([63, 64, 65, 200]) {
            let (values, exact) = ((1..=count).map(|n| n as f64).collect::<Vec<_>>(), (count * (count + 1) / 2) as f64);
            assert_eq!([sum(count, |i| values[i]), sum_of(&values, |value| value)], [exact; 2]);
            assert!(occupied(&vec![0.0; count]).is_empty());
            for place in 0..count {
                let range = occupied(&(0..count).map(|i| if i == place { f64::NAN } else { 0.0 }).collect::<Vec<_>>());
                assert!(range.contains(&place) && range.len() <= 64 && range.end <= count);
            }
        }
    }

    #[test]
    fn extremes_have_either_sign_and_show_a_nan_anywhere() {
        assert_eq!([extremes([-1.0, -3.0, -2.0]), extremes([0.5, -0.25, 4.0])], [[-3.0, -1.0], [-0.25, 4.0]]);
        for values in [[f64::NAN, 1.0, -2.0], [1.0, f64::NAN, -2.0], [1.0, -2.0, f64::NAN]] {
            assert!(max_abs(values).is_nan() && extremes(values).iter().all(|end| end.is_nan()));
        }
    }
}
