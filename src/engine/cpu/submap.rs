//! A submap along a row, and the f that it makes of a base: the mirror of `shaders/shared/submap.wgsl`.

use super::characteristics::GROUP;
use super::hermite::{Hermite, Planes};
use super::lanes::{CpuReal, Lanes, padded, with_lanes};
use super::walls::Inflow;
use crate::engine::Plane;
use crate::grid::End;

/// A submap that is ready for interpolation.
#[derive(Clone, Copy)]
pub struct ReadySubmap<'a, T> {
    pub spline: &'a Hermite<T>,
    pub duration: f64,
    pub decay: f64,
}

/// Every [`Plane`] at a row of points. Those that the layout lacks hold nothing, or zero for the decay.
pub struct SubmapRow<T> {
    pub columns: usize,
    values: Vec<T>,
}

impl<T: CpuReal> SubmapRow<T> {
    pub fn new(columns: usize) -> Self {
        Self { columns, values: vec![T::default(); Plane::ALL.len() * padded(columns)] }
    }

    #[inline(always)]
    pub fn plane(&self, plane: Plane) -> &[T] {
        &self.values[plane as usize * padded(self.columns)..][..padded(self.columns)]
    }

    #[inline(always)]
    pub fn put<V: Lanes<Real = T>>(&mut self, column: usize, planes: Planes<V>) {
        // An iterator that owns the array would keep it in memory, misaligned.
        for (plane, values) in planes.iter().enumerate() {
            values.store(&mut self.values[plane * padded(self.columns) + column..][..V::LEN]);
        }
    }

    /// f = F + D·base∘X on the row `row` of the base's grid. `submap` gives the duration and the uniform decay.
    pub fn compose(&self, submap: ReadySubmap<T>, base: &Hermite<T>, inflow: &Inflow<T>, row: usize, f: &mut [T]) {
        with_lanes!(T, zero => self.compose_in(zero, submap, base, inflow, row, f));
    }

    #[inline(always)]
    fn compose_in<V: Lanes<Real = T>>(
        &self,
        zero: V,
        submap: ReadySubmap<T>,
        base: &Hermite<T>,
        inflow: &Inflow<T>,
        row: usize,
        f: &mut [T],
    ) {
        let grid = base.grid;
        let base = base.reader(zero);
        let row_lanes = zero + row as f64;
        let streamed = grid.v.node(row) * submap.duration / grid.x.step();
        let streamed = if grid.x.is_periodic() { streamed % grid.x.cells as f64 } else { streamed };
        let [dx, dv, integral, decay, exit] = Plane::ALL.map(|plane| self.plane(plane));
        // The feet wander across the base's rows, which defeats the processor's prefetching.
        let ahead = &base.texels[(3 * base.stride).min(base.texels.len())..];
        for start in (0..self.columns).step_by(GROUP * V::LEN) {
            let columns = (start..self.columns).step_by(V::LEN).take(GROUP);
            let mut feet = [(base.stencil(zero, zero, zero), zero, zero); GROUP];
            for (column, foot) in columns.clone().zip(&mut feet) {
                let x = zero.load(&dx[column..]).mul_add(base.x.per_step, zero.counting_from(column) - streamed);
                let rise = zero.load(&dv[column..]) * base.v.per_step;
                *foot = (base.stencil_of(base.x.image(x), row_lanes, rise), x, rise);
            }
            for (column, &(stencil, x, rise)) in columns.zip(&feet) {
                V::prefetch(ahead, &stencil.index);
                let mut carried = base.v.within_bounds(row_lanes + rise, base.interpolate(&stencil));
                if base.x.has(End::Inflow) {
                    let entering =
                        inflow.outside(&base.x, base.x.image(x), zero.load(&dv[column..]) + grid.v.node(row));
                    carried = zero.if_below(base.x.beyond(x, End::Inflow), entering, carried);
                }
                let carried = base.x.unabsorbed(zero.load(&exit[column..]) * base.v.per_step, carried);
                let survival = zero.load(&decay[column..]) + submap.decay;
                carried.mul_add(survival, zero.load(&integral[column..])).store(&mut f[column..]);
            }
        }
    }
}
