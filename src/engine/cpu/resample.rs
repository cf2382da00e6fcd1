//! The nodal values of the next base, filtered in v: the twin of `shaders/resample.wgsl`.

use std::ops::Range;

use super::lanes::{Lanes, padded};
use super::sample::{Composition, RowSink};
use crate::engine::FILTER_REACH;

/// Writes f − δ⁸f/256 on `rows`.
#[inline(always)]
pub fn resample<V: Lanes>(zero: V, composition: &Composition<V::Real>, rows: Range<usize>, values: &mut [V::Real]) {
    let grid = &composition.layout.sample;
    let (width, wider) =
        (grid.x.nodes(), rows.start.saturating_sub(FILTER_REACH)..(rows.end + FILTER_REACH).min(grid.v.nodes()));
    let vectors = padded(width) / V::LEN;
    let mut kept = Kept { first_row: wider.start, vectors, f: vec![zero; wider.len() * vectors] };
    composition.sample(zero, wider.clone(), &mut kept);
    for (row, values) in rows.zip(values.chunks_exact_mut(width)) {
        let is_filtered = (FILTER_REACH..=grid.v.cells - FILTER_REACH).contains(&row);
        for (at, values) in ((row - wider.start) * vectors..).zip(values.chunks_mut(V::LEN)) {
            let (middle, mut change) = (kept.f[at], zero);
            if is_filtered {
                for (distance, weight) in (1..=FILTER_REACH).zip([56.0, -28.0, 8.0, -1.0]) {
                    change = change
                        + ((kept.f[at - distance * vectors] - middle) + (kept.f[at + distance * vectors] - middle))
                            * weight;
                }
            }
            (middle + change * (1.0 / 256.0)).store(values);
        }
    }
}

struct Kept<V> {
    first_row: usize,
    /// In each row.
    vectors: usize,
    f: Vec<V>,
}

impl<V: Lanes> RowSink<V> for Kept<V> {
    #[inline(always)]
    fn put(&mut self, row: usize, column: usize, f: V) {
        self.f[(row - self.first_row) * self.vectors + column / V::LEN] = f;
    }
}
