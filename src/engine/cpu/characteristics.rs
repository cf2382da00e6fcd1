//! Backward characteristics and the 1D tables along them: the twin of `shaders/shared/characteristics.wgsl`.

use super::hermite::{Hermite, locate};
use super::lanes::Lanes;
use crate::engine::{Advection, Layout, TABLES_PER_LEG};

/// The most vectors that are traced side by side.
pub const GROUP: usize = 8;

/// What the advection kernels read.
pub struct Stage<'a, T> {
    pub layout: &'a Layout,
    pub advection: &'a Advection,
    pub tables: &'a [[T; 4]],
    pub submap: &'a Hermite<T>,
}

/// A characteristic from a node, as what is left of its displacement after free streaming.
#[derive(Clone, Copy)]
pub struct Trace<V> {
    /// The node, with x measured from the domain's start.
    pub x_node: V,
    pub v_node: f64,
    pub elapsed: f64,
    pub shift_x: V,
    pub shift_v: V,
}

impl<V: Lanes> Trace<V> {
    #[inline(always)]
    pub fn new(layout: &Layout, column: V, row: usize) -> Self {
        let zero = column.splat(0.0);
        Self {
            x_node: column * layout.map.x.step(),
            v_node: layout.map.v.node(row),
            elapsed: 0.0,
            shift_x: zero,
            shift_v: zero,
        }
    }

    /// How far x has moved from the node.
    #[inline(always)]
    pub fn travel(&self) -> V {
        self.shift_x - self.v_node * self.elapsed
    }

    #[inline(always)]
    pub fn x(&self) -> V {
        self.x_node + self.travel()
    }

    #[inline(always)]
    pub fn v(&self) -> V {
        self.shift_v + self.v_node
    }
}

impl<T> Stage<'_, T> {
    /// One fourth-order Runge–Kutta–Nyström step of x″ = a(x, t), back along leg `leg`, for up to [`GROUP`] traces.
    /// Each lookup waits on the one before, so it is done for all the traces before the next.
    #[inline(always)]
    pub fn step_back<V: Lanes<Real = T>>(&self, traces: &mut [Trace<V>], leg: usize) {
        let (h, zero) = (self.advection.legs[leg].span, traces[0].x_node.splat(0.0));
        if self.layout.has_force && h != 0.0 {
            let (mut slopes, mut cells) = ([[zero; GROUP]; 4], [self.cell(zero); GROUP]);
            for (lookup, [time, curvature]) in
                [[0.0, 0.0], [0.5 * h, 0.125 * h * h], [h, 0.5 * h * h]].into_iter().enumerate()
            {
                for ((trace, before), cell) in traces.iter().zip(slopes[lookup]).zip(&mut cells) {
                    *cell = self.cell(before.mul_add(zero + curvature, trace.x() - trace.v() * time));
                }
                for (slope, &cell) in slopes[lookup + 1].iter_mut().zip(&cells[..traces.len()]) {
                    *slope = self.cubic(leg * TABLES_PER_LEG + lookup, cell);
                }
            }
            for (k, trace) in traces.iter_mut().enumerate() {
                let (first, middle, last) = (slopes[1][k], slopes[2][k], slopes[3][k]);
                trace.shift_x = trace.shift_x - trace.shift_v * h + (first + middle * 2.0) * (h * h / 6.0);
                trace.shift_v = trace.shift_v - (first + middle * 4.0 + last) * (h / 6.0);
            }
        }
        for trace in traces {
            trace.elapsed += h;
        }
    }

    #[inline(always)]
    pub fn cell<V: Lanes>(&self, x: V) -> (V::Index, V) {
        let axis = &self.layout.map.x;
        let (cell, fraction) = locate(axis, 0.0, x * (1.0 / axis.step()));
        (V::index(cell, x.splat(0.0), 0), fraction)
    }

    #[inline(always)]
    pub fn cubic<V: Lanes<Real = T>>(&self, table: usize, (cell, t): (V::Index, V)) -> V {
        let c = self.texel(table, cell, t);
        c[3].mul_add(t, c[2]).mul_add(t, c[1]).mul_add(t, c[0])
    }

    #[inline(always)]
    pub fn texel<V: Lanes<Real = T>>(&self, table: usize, node: V::Index, any: V) -> [V; 4] {
        let nodes = self.layout.map.x.nodes();
        any.gather(&self.tables[table * nodes..], node)
    }

    /// `inside`, or what flows in where the characteristic has left through an inflow boundary.
    #[inline(always)]
    pub fn or_inflow<V: Lanes>(&self, trace: &Trace<V>, row: usize, inside: V) -> V {
        let axis = &self.layout.map.x;
        if axis.periodic || trace.v_node.abs() < 0.25 * self.layout.map.v.step() {
            return inside;
        }
        // The margin puts the boundary node itself outside, whatever the round-off.
        let ([left, right], margin) = (self.layout.inflow[row], 0.01 * axis.step());
        if trace.v_node > 0.0 {
            trace.x().if_below(inside.splat(margin), inside.splat(left), inside)
        } else {
            trace.x().if_below(inside.splat(axis.length - margin), inside, inside.splat(right))
        }
    }
}

/// a·exp(−β(v − u)²)
#[inline(always)]
pub fn maxwellian<V: Lanes>(amplitude: V, u: V, beta: V, v: V) -> V {
    let peculiar = v - u;
    amplitude * (-(beta * peculiar * peculiar)).exp()
}
