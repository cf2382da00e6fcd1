//! f on the sampling grid from the base and one submap: the twin of `shaders/shared/sampling.wgsl`.
//!
//! The submap is separable on a regular grid. It is interpolated in x once for each of its rows,
//! and every sampling row between two of those is a blend of them.

use std::ops::Range;

use super::hermite::{Basis, Hermite, locate, within_bounds};
use super::lanes::{Lanes, padded};
use crate::engine::{Layout, SUBMAP_PLANES};

pub struct Composition<'a, T> {
    pub layout: &'a Layout,
    pub submap: &'a Hermite<T>,
    pub base: &'a Hermite<T>,
    pub duration: f64,
    pub decay: f64,
}

/// Takes f one row at a time. Lanes past the row's end hold finite values that mean nothing.
pub trait RowSink<V: Lanes> {
    fn put(&mut self, row: usize, column: usize, f: V);
}

/// The value and the v slope of each plane, for each vector of sampling columns.
type MapRow<V> = Vec<[[V; 2]; SUBMAP_PLANES]>;

impl<T: crate::engine::values::Real> Composition<'_, T> {
    #[inline(always)]
    pub fn sample<V: Lanes<Real = T>>(&self, zero: V, rows: Range<usize>, sink: &mut impl RowSink<V>) {
        let (map, sample) = (&self.layout.map, &self.layout.sample);
        let mut lower: MapRow<V> = vec![[[zero; 2]; SUBMAP_PLANES]; sample.x.nodes().div_ceil(V::LEN)];
        let mut upper = lower.clone();
        let mut feet = vec![(zero, zero, zero); lower.len()];
        let mut upper_row = None;
        for row in rows {
            let position = (row * map.v.cells) as f64 / sample.v.cells as f64;
            let cell = (position as usize).min(map.v.cells - 1);
            // One new row of the map is needed on entering the next cell, and two after a jump.
            for map_row in upper_row.map_or(cell, |held: usize| (held + 1).max(cell))..cell + 2 {
                std::mem::swap(&mut lower, &mut upper);
                self.interpolate_row(zero, map_row, &mut upper);
                upper_row = Some(map_row);
            }
            let up = Basis::new(zero + (position - cell as f64));
            let streamed = sample.v.node(row) * self.duration / sample.x.step();
            let streamed = if sample.x.periodic { streamed % sample.x.cells as f64 } else { streamed };
            for (k, ((lower, upper), foot)) in lower.iter().zip(&upper).zip(&mut feet).enumerate() {
                let x = up.blend(lower[0], upper[0]) * (1.0 / sample.x.step())
                    + (zero.counting_from(k * V::LEN) - streamed);
                let v = up.blend(lower[1], upper[1]) * (1.0 / sample.v.step()) + row as f64;
                *foot = (x, v, up.blend(lower[2], upper[2]));
            }
            for (k, &(x, v, mut f)) in feet.iter().enumerate() {
                if self.decay != 0.0 {
                    f = f + within_bounds(&sample.v, v, self.base.interpolate(0, &self.base.stencil(x, v)))
                        * self.decay;
                }
                sink.put(row, k * V::LEN, f);
            }
        }
    }

    #[inline(always)]
    fn interpolate_row<V: Lanes<Real = T>>(&self, zero: V, row: usize, planes: &mut MapRow<V>) {
        let axis = &self.layout.map.x;
        let ratio = axis.cells as f64 / self.layout.sample.x.cells as f64;
        for (k, planes) in planes.iter_mut().enumerate() {
            let (column, across) = locate(axis, zero.counting_from(k * V::LEN) * ratio);
            let (index, basis) = (V::index(column, zero + row as f64, self.submap.stride()), Basis::new(across));
            for (plane, slot) in planes.iter_mut().enumerate() {
                *slot = self.submap.along_x(plane, index, [0, 0], &basis);
            }
        }
    }
}

/// Keeps the rows as they come: the twin of `shaders/resample.wgsl`.
pub struct Resampled<'a, T> {
    pub first_row: usize,
    pub width: usize,
    pub values: &'a mut [T],
}

impl<V: Lanes> RowSink<V> for Resampled<'_, V::Real> {
    #[inline(always)]
    fn put(&mut self, row: usize, column: usize, f: V) {
        f.store(&mut self.values[(row - self.first_row) * self.width..][column..self.width]);
    }
}

/// Feeds rows of `width` values, each padded to whole lanes, into `sink`.
#[inline(always)]
pub fn replay<V: Lanes>(zero: V, values: &[V::Real], width: usize, first_row: usize, sink: &mut impl RowSink<V>) {
    for (offset, values) in values.chunks_exact(padded(width)).enumerate() {
        for column in (0..width).step_by(V::LEN) {
            sink.put(first_row + offset, column, zero.load(&values[column..]));
        }
    }
}
