//! Bicubic Hermite interpolation: the twin of `shaders/shared/hermite.wgsl`.

use super::lanes::Lanes;
use super::pages::Pages;
use crate::engine::values::Real;
use crate::grid::{Axis, Grid};

/// Texels (g, ∂ₓg, ∂ᵥg, ∂ₓ∂ᵥg) with slopes per cell, indexed as `[v node][plane][x node]`.
/// A periodic row repeats its first texel at the end, so that every cell has a right neighbour.
#[derive(Debug)]
pub struct Hermite<T> {
    pub grid: Grid,
    pub planes: usize,
    pub texels: Pages<[T; 4]>,
}

impl<T: Real> Hermite<T> {
    pub fn zeros(grid: Grid, planes: usize) -> Self {
        Self { grid, planes, texels: Pages::zeroed((grid.x.cells + 1) * planes * grid.v.nodes()) }
    }

    #[inline(always)]
    pub fn width(&self) -> usize {
        self.grid.x.cells + 1
    }

    /// The texels from one v node to the next.
    #[inline(always)]
    pub fn stride(&self) -> usize {
        self.planes * self.width()
    }

    /// The texel of every node once, without the periodic repeats.
    pub fn node_texels(&self) -> impl Iterator<Item = &[T; 4]> {
        self.texels.chunks_exact(self.width()).flat_map(|line| &line[..self.grid.x.nodes()])
    }

    /// The texels from the start of `plane` on row `row`, which indices into row 0 of plane 0 then apply to.
    #[inline(always)]
    pub fn line(&self, plane: usize, row: usize) -> &[[T; 4]] {
        &self.texels[row * self.stride() + plane * self.width()..]
    }

    /// The value and the v slope of `plane`, interpolated in x on the row `rows_up` above that of `index`.
    #[inline(always)]
    pub fn along_x<V: Lanes<Real = T>>(&self, plane: usize, index: V::Index, rows_up: usize, x: &Basis<V>) -> [V; 2] {
        let [left, right] = x.rise.gather_pair(self.line(plane, rows_up), index);
        [x.blend([left[0], left[1]], [right[0], right[1]]), x.blend([left[2], left[3]], [right[2], right[3]])]
    }

    #[inline(always)]
    pub fn interpolate<V: Lanes<Real = T>>(&self, plane: usize, at: &Stencil<V>) -> V {
        let (x, v) = (Basis::new(at.across), Basis::new(at.up));
        v.blend(self.along_x(plane, at.index, 0, &x), self.along_x(plane, at.index, 1, &x))
    }

    /// The point is `x` cells from the grid's start, and `v` cells above the row `row`.
    #[inline(always)]
    pub fn stencil<V: Lanes<Real = T>>(&self, x: V, row: usize, v: V) -> Stencil<V> {
        let ((column, across), (row, up)) = (locate(&self.grid.x, 0.0, x), locate(&self.grid.v, row as f64, v));
        Stencil { index: V::index(column, row, self.stride()), across, up }
    }
}

/// The texel at the lower left of a point, and the point's fractions of that cell.
#[derive(Clone, Copy)]
pub struct Stencil<V: Lanes> {
    pub index: V::Index,
    across: V,
    up: V,
}

/// The cubic Hermite basis at a fraction t of a cell.
#[derive(Clone, Copy)]
pub struct Basis<V> {
    rise: V,
    first_slope: V,
    second_slope: V,
}

impl<V: Lanes> Basis<V> {
    #[inline(always)]
    pub fn new(t: V) -> Self {
        let bubble = t * (t - 1.0);
        let (first_slope, second_slope) = (bubble * (t - 1.0), bubble * t);
        Self { rise: t - first_slope - second_slope, first_slope, second_slope }
    }

    /// The cubic through (value, slope) at each end. It is written in differences, so a constant stays exact.
    #[inline(always)]
    pub fn blend(&self, first: [V; 2], second: [V; 2]) -> V {
        let slopes = self.first_slope.mul_add(first[1], self.second_slope * second[1]);
        first[0] + self.rise.mul_add(second[0] - first[0], slopes)
    }
}

/// The node that stands for the whole number `node`: wrapped if periodic, else held at the nearer end.
#[inline(always)]
pub fn fold<V: Lanes>(axis: &Axis, node: V) -> V {
    let cells = axis.cells as f64;
    if axis.periodic { node - ((node + 0.5) * (1.0 / cells)).floor() * cells } else { node.clamp(0.0, cells) }
}

/// The cell `offset` cells from the node `node`, and the fraction of it.
/// They are given apart, since a small offset would be lost in their sum.
#[inline(always)]
pub fn locate<V: Lanes>(axis: &Axis, node: f64, offset: V) -> (V, V) {
    let whole = offset.floor();
    let (cell, fraction) = (if node == 0.0 { whole } else { whole + node }, offset - whole);
    if axis.periodic {
        return (fold(axis, cell), fraction);
    }
    let held = cell.clamp(0.0, axis.cells as f64 - 1.0);
    (held, (fraction + (cell - held)).clamp(0.0, 1.0))
}

/// `f`, or zero more than half a cell beyond the velocity bounds. `v` is in cells.
#[inline(always)]
pub fn within_bounds<V: Lanes>(axis: &Axis, v: V, f: V) -> V {
    let half = 0.5 * axis.cells as f64;
    (v - half).abs().if_below(v.splat(half + 0.5), f, v.splat(0.0))
}
