//! f on the base's grid from the base and one submap: the mirror of `shaders/resample.wgsl`.

use super::hermite::{Basis, Hermite, Planes};
use super::lanes::{CpuReal, Lanes, with_lanes};
use super::share::{ROWS_PER_TASK, share};
use super::submap::{ReadySubmap, SubmapRow};
use super::walls::Inflow;
use crate::engine::{Layout, Plane};

pub struct Resampling<'a, T> {
    pub layout: &'a Layout,
    pub submap: ReadySubmap<'a, T>,
    pub base: &'a Hermite<T>,
    pub inflow: &'a Inflow<T>,
}

impl<T: CpuReal> Resampling<'_, T> {
    /// Fills whole rows, from `first_row` on.
    pub fn resample(&self, first_row: usize, f: &mut [T]) {
        const ROWS: usize = 4 * ROWS_PER_TASK;
        share(f.chunks_mut(ROWS * self.layout.base.x.nodes()).enumerate(), |(task, f)| {
            with_lanes!(T, zero => self.resample_in(zero, first_row + task * ROWS, f));
        });
    }

    #[inline(always)]
    fn resample_in<V: Lanes<Real = T>>(&self, zero: V, first_row: usize, f: &mut [T]) {
        let (layout, submap) = (self.layout, self.submap.spline.reader(zero));
        let Layout { map, base, .. } = *layout;
        let places = Plane::ALL.map(|plane| layout.has_plane(plane).then(|| layout.index_of(plane)));
        let spacing = map.x.cells as f64 / base.x.cells as f64;
        let mut row_of_submap = SubmapRow::new(base.x.nodes());
        // The value and the v slope of each plane, for each vector of columns, on the map's rows below and above.
        let mut lower: Vec<[Planes<V>; 2]> = vec![[[zero; 5]; 2]; base.x.nodes().div_ceil(V::LEN)];
        let (mut upper, mut next_map_row) = (lower.clone(), 0);
        for (row, f) in (first_row..).zip(f.chunks_exact_mut(base.x.nodes())) {
            let position = (row * map.v.cells) as f64 / base.v.cells as f64;
            let cell = (position as usize).min(map.v.cells - 1);
            // One new row of the map is needed on entering the next cell, and two after a jump.
            for map_row in next_map_row.max(cell)..cell + 2 {
                std::mem::swap(&mut lower, &mut upper);
                for (k, planes) in upper.iter_mut().enumerate() {
                    let (column, across) = submap.x.cell(zero.counting_from(k * V::LEN) * spacing);
                    *planes = submap.along_x(submap.index(column, zero + map_row as f64), across);
                }
            }
            next_map_row = cell + 2;
            let up = Basis::new(zero + (position - cell as f64));
            for (k, (lower, upper)) in lower.iter().zip(&upper).enumerate() {
                let mut planes = [zero; 5];
                for (plane, place) in planes.iter_mut().zip(&places) {
                    if let Some(at) = *place {
                        *plane = up.blend([lower[0][at], lower[1][at]], [upper[0][at], upper[1][at]]);
                    }
                }
                row_of_submap.put(k * V::LEN, planes);
            }
            row_of_submap.compose(self.submap, self.base, self.inflow, row, f);
        }
    }
}
