//! The ends of a bounded domain: the twin of `shaders/shared/ends.wgsl` and `walls.wgsl`.

use super::hermite::{Reader, Ruler, Stencil, cubic};
use super::lanes::Lanes;
use crate::engine::Layout;
use crate::engine::values::Real;
use crate::grid::{Axis, Boundary, End};

/// A point of the domain, in cells, and −1 if it is seen in a mirror, which reverses v.
#[derive(Clone, Copy)]
pub struct Image<V> {
    pub x: V,
    pub sign: V,
}

impl<V: Lanes> Ruler<V> {
    #[inline(always)]
    pub fn has(&self, end: End) -> bool {
        matches!(self.boundary, Boundary::Walls([left, right]) if left == end || right == end)
    }

    #[inline(always)]
    pub fn is_open(&self) -> bool {
        self.has(End::Absorbing) || self.has(End::Inflow)
    }

    #[inline(always)]
    pub fn image(&self, x: V) -> Image<V> {
        let (zero, one) = (x.splat(0.0), x.splat(1.0));
        let Boundary::Walls(ends) = self.boundary else { return Image { x, sign: one } };
        let x = match ends {
            [End::Reflecting, End::Reflecting] => x - self.cells * 2.0 * (x * self.per_cells * 0.5 + 0.5).floor(),
            _ => x,
        };
        match ends {
            [End::Reflecting, _] => Image { x: x.abs(), sign: x.if_below(zero, -one, one) },
            [_, End::Reflecting] => Image { x: x.min(self.cells * 2.0 - x), sign: self.cells.if_below(x, -one, one) },
            _ => Image { x, sign: one },
        }
    }

    /// How many cells `x` is outside an end of the kind `end`; negative within the domain.
    #[inline(always)]
    pub fn beyond(&self, x: V, end: End) -> V {
        let (at, none) = (self.image(x).x, x.splat(-1e9));
        let Boundary::Walls([left, right]) = self.boundary else { return none };
        (if left == end { -at } else { none }).max(if right == end { at - self.cells } else { none })
    }

    /// `f` times the share of a cell in v that has not come from an absorbing wall, for `exit` in cells at its middle.
    #[inline(always)]
    pub fn unabsorbed(&self, exit: V, f: V) -> V {
        if self.has(End::Absorbing) { f * (-exit + 0.5).clamp(0.0, 1.0) } else { f }
    }
}

impl<V: Lanes> Reader<'_, V> {
    /// The stencil of a point `v` cells above the row `row`, in the mirror if `at` is.
    #[inline(always)]
    pub fn stencil_of(&self, at: Image<V>, row: V, v: V) -> Stencil<V> {
        let (row, v) = if self.x.has(End::Reflecting) {
            (at.sign.if_below(v.splat(0.0), self.v.cells - row, row), at.sign * v)
        } else {
            (row, v)
        };
        self.stencil(at.x, row, v)
    }
}

/// The cubics of what enters at the left end, and then at the right, along the base's v.
pub struct Inflow<T> {
    v: Axis,
    cubics: Vec<[T; 4]>,
}

impl<T: Real> Inflow<T> {
    pub fn new(layout: &Layout) -> Self {
        Self { v: layout.base.v, cubics: layout.inflow().concat().into_iter().map(|cubic| cubic.map(T::of)).collect() }
    }

    /// f outside the end of `x` that `at` is nearer to.
    #[inline(always)]
    pub fn outside<V: Lanes<Real = T>>(&self, x: &Ruler<V>, at: Image<V>, v: V) -> V {
        let (axis, zero) = (Ruler::new(v, &self.v), v.splat(0.0));
        let position = axis.in_cells(at.sign * v);
        let (cell, fraction) = axis.locate(zero, position);
        let end = x.cells.if_below(at.x * 2.0, axis.cells + 1.0, zero);
        axis.within_bounds(position, cubic(&self.cubics, (cell + end, fraction)))
    }
}
