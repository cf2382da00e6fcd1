//! f on the sampling grid from the base and one submap: the twin of `shaders/shared/sampling.wgsl`.
//!
//! The submap is separable on a regular grid. It is interpolated in x once for each of its rows,
//! and every sampling row between two of those is a blend of them.

use std::ops::Range;

use super::hermite::{Basis, Hermite, Stencil, locate, within_bounds};
use super::lanes::{Lanes, padded};
use crate::engine::values::Real;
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

/// The two rows of the map that the current sampling row lies between.
struct Between<V> {
    lower: MapRow<V>,
    upper: MapRow<V>,
    upper_row: Option<usize>,
}

/// Where a vector of nodes reads the base, what weight that has, and the part of f known so far.
#[derive(Clone, Copy)]
struct Foot<V: Lanes> {
    stencil: Stencil<V>,
    decay: V,
    f: V,
}

impl<T: Real> Composition<'_, T> {
    /// The feet wander across the base's rows, which defeats the processor's own prefetching.
    /// So they are found one row ahead, and their texels fetched while the row before is worked on.
    #[inline(always)]
    pub fn sample<V: Lanes<Real = T>>(&self, zero: V, rows: Range<usize>, sink: &mut impl RowSink<V>) {
        let vectors = self.layout.sample.x.nodes().div_ceil(V::LEN);
        let mut between =
            Between { lower: vec![[[zero; 2]; SUBMAP_PLANES]; vectors], upper: Vec::new(), upper_row: None };
        between.upper = between.lower.clone();
        let mut feet = vec![Foot { stencil: self.base.stencil(zero, 0, zero), decay: zero, f: zero }; vectors];
        let mut next_feet = feet.clone();
        self.find_feet(zero, rows.start, &mut between, &mut next_feet);
        for row in rows.clone() {
            std::mem::swap(&mut feet, &mut next_feet);
            if row + 1 < rows.end {
                self.find_feet(zero, row + 1, &mut between, &mut next_feet);
            }
            if self.decay != 0.0 {
                for (foot, next) in feet.iter_mut().zip(&next_feet) {
                    V::prefetch(self.base.line(0, 1), &next.stencil.index);
                    foot.f = self.base.interpolate(0, &foot.stencil).mul_add(foot.decay, foot.f);
                }
            }
            for (k, foot) in feet.iter().enumerate() {
                sink.put(row, k * V::LEN, foot.f);
            }
        }
    }

    #[inline(always)]
    fn find_feet<V: Lanes<Real = T>>(&self, zero: V, row: usize, between: &mut Between<V>, feet: &mut [Foot<V>]) {
        let (map, sample, base) = (self.layout.map, self.layout.sample, self.base);
        let position = (row * map.v.cells) as f64 / sample.v.cells as f64;
        let cell = (position as usize).min(map.v.cells - 1);
        // One new row of the map is needed on entering the next cell, and two after a jump.
        for map_row in between.upper_row.map_or(cell, |held| (held + 1).max(cell))..cell + 2 {
            std::mem::swap(&mut between.lower, &mut between.upper);
            self.interpolate_row(zero, map_row, &mut between.upper);
            between.upper_row = Some(map_row);
        }
        let up = Basis::new(zero + (position - cell as f64));
        let streamed = sample.v.node(row) * self.duration / sample.x.step();
        let streamed = if sample.x.periodic { streamed % sample.x.cells as f64 } else { streamed };
        let (per_x, per_v, decay) = (zero + 1.0 / sample.x.step(), zero + 1.0 / sample.v.step(), zero + self.decay);
        for (k, ((lower, upper), foot)) in between.lower.iter().zip(&between.upper).zip(feet).enumerate() {
            let x = up.blend(lower[0], upper[0]).mul_add(per_x, zero.counting_from(k * V::LEN) - streamed);
            let v = up.blend(lower[1], upper[1]) * per_v;
            *foot = Foot {
                stencil: base.stencil(x, row, v),
                decay: within_bounds(&sample.v, v + row as f64, decay),
                f: up.blend(lower[2], upper[2]),
            };
        }
    }

    #[inline(always)]
    fn interpolate_row<V: Lanes<Real = T>>(&self, zero: V, row: usize, planes: &mut MapRow<V>) {
        let axis = &self.layout.map.x;
        let ratio = axis.cells as f64 / self.layout.sample.x.cells as f64;
        for (k, planes) in planes.iter_mut().enumerate() {
            let (column, across) = locate(axis, 0.0, zero.counting_from(k * V::LEN) * ratio);
            let (index, basis) = (V::index(column, zero + row as f64, self.submap.stride()), Basis::new(across));
            for (plane, slot) in planes.iter_mut().enumerate() {
                *slot = self.submap.along_x(plane, index, 0, &basis);
            }
        }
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
