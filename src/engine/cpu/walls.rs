//! The ends of a bounded domain: the mirror of `shaders/shared/ends.wgsl` and `walls.wgsl`.

use super::hermite::{HermiteReader, Ruler, Stencil, cubic};
use super::lanes::Lanes;
use crate::engine::Layout;
use crate::engine::values::Real;
use crate::grid::{Axis, Boundary, End};

/// A point of the domain, in cells, with a sign of −1 if it is reached through a reflection, which reverses v.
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
        let (zero, unit) = (x.splat(0.0), x.splat(1.0));
        let Boundary::Walls(ends) = self.boundary else { return Image { x, sign: unit } };
        let x = match ends {
            // A point on the far end is in the domain, and not in its image.
            [End::Reflecting, End::Reflecting] => {
                self.cells.if_below(x.abs(), x - self.cells * 2.0 * (x * self.per_cells * 0.5 + 0.5).floor(), x)
            }
            _ => x,
        };
        match ends {
            [End::Reflecting, _] => Image { x: x.abs(), sign: x.if_below(zero, -unit, unit) },
            [_, End::Reflecting] => Image { x: x.min(self.cells * 2.0 - x), sign: self.cells.if_below(x, -unit, unit) },
            _ => Image { x, sign: unit },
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

impl<V: Lanes> HermiteReader<'_, V> {
    /// The stencil of a point `v` cells above the row `row`, with v reversed if `at` is reflected.
    #[inline(always)]
    pub fn stencil_of(&self, at: Image<V>, mut row: V, mut v: V) -> Stencil<V> {
        if self.x.has(End::Reflecting) {
            (row, v) = (at.sign.if_below(v.splat(0.0), self.v.cells - row, row), at.sign * v);
        }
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
