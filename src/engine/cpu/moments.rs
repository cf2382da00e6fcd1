//! Sums over v, strip by strip and then in order: the twin of `shaders/shared/tally.wgsl` and `shaders/reduce.wgsl`.

use std::ops::Range;

use super::lanes::{Lanes, padded};
use super::sample::RowSink;
use crate::engine::values::Real;
use crate::engine::{Measurement, Sampling};
use crate::grid::{Grid, extremes, max_abs};

/// The five sums, then the least f, the greatest f and |f| on the velocity bounds.
const QUANTITIES: usize = 8;

/// The length of one strip's partial sums, which are indexed as `[quantity][x node]`.
pub fn partial_len(sample: &Grid) -> usize {
    QUANTITIES * padded(sample.x.nodes())
}

pub struct Tally<V> {
    columns: Vec<[V; QUANTITIES]>,
    /// v − drift on the first row, and from row to row.
    peculiar: [f64; 2],
    last_row: usize,
}

impl<V: Lanes> Tally<V> {
    #[inline(always)]
    pub fn new(zero: V, sample: &Grid, drift: f64) -> Self {
        let empty = [zero, zero, zero, zero, zero, zero + 1e30, zero - 1e30, zero];
        Self {
            columns: vec![empty; sample.x.nodes().div_ceil(V::LEN)],
            peculiar: [sample.v.start - drift, sample.v.step()],
            last_row: sample.v.cells,
        }
    }

    #[inline(always)]
    pub fn finish(&self, partial: &mut [V::Real]) {
        for (quantity, line) in partial.chunks_exact_mut(partial.len() / QUANTITIES).enumerate() {
            for (k, column) in self.columns.iter().enumerate() {
                column[quantity].store(&mut line[k * V::LEN..]);
            }
        }
    }
}

impl<V: Lanes> RowSink<V> for Tally<V> {
    #[inline(always)]
    fn put(&mut self, row: usize, column: usize, f: V) {
        let [mass, momentum, energy, square, entropy, least, greatest, edge] = &mut self.columns[column / V::LEN];
        let c = self.peculiar[0] + row as i32 as f64 * self.peculiar[1];
        *mass = *mass + f;
        *momentum = f.mul_add(f.splat(c), *momentum);
        *energy = f.mul_add(f.splat(c * c), *energy);
        *square = f.mul_add(f, *square);
        *entropy = *entropy - f.max(f.splat(0.0)) * f.max(f.splat(1e-30)).ln();
        (*least, *greatest) = (least.min(f), greatest.max(f));
        if row == 0 || row == self.last_row {
            *edge = edge.max(f.abs());
        }
    }
}

/// Adds up the partial sums of `sampling.strips`, which `partials` starts with.
#[inline(always)]
pub fn reduce<T: Real>(partials: &[T], sample: &Grid, sampling: &Sampling) -> Measurement {
    let nodes = sample.x.nodes();
    let mut total = Measurement {
        sums: std::array::from_fn(|_| vec![0.0; nodes]),
        f_min: f64::MAX,
        f_max: f64::MIN,
        ..Measurement::default()
    };
    for (strip, partial) in sampling.strips.clone().zip(partials.chunks_exact(partial_len(sample))) {
        let line = |quantity: usize| partial[quantity * padded(nodes)..][..nodes].iter().map(|value| value.to_f64());
        for (quantity, sums) in total.sums.iter_mut().enumerate() {
            sums.iter_mut().zip(line(quantity)).for_each(|(sum, part)| *sum += part);
        }
        let (least, greatest) = (extremes(line(5))[0], extremes(line(6))[1]);
        (total.f_min, total.f_max) = (total.f_min.min(least), total.f_max.max(greatest));
        if strip == 0 || strip + 1 == sampling.strips.end {
            total.f_edge = total.f_edge.max(max_abs(line(7)));
        }
        for (above, floor) in total.strips_above.iter_mut().zip(sampling.floors) {
            if greatest.max(-least) > floor {
                *above = Range { start: if above.end == 0 { strip } else { above.start }, end: strip + 1 };
            }
        }
    }
    total
}
