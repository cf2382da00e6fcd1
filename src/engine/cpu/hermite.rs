//! Bicubic Hermite interpolation: the mirror of `shaders/shared/hermite.wgsl`.

use super::lanes::Lanes;
use super::pages::Pages;
use crate::engine::Layout;
use crate::engine::values::Real;
use crate::grid::{Axis, Boundary, Grid};

/// Texels (g, ∂ₓg, ∂ᵥg, ∂ₓ∂ᵥg) with slopes per cell, indexed as `[v node][x node][plane]`.
/// A periodic row repeats its first node at the end, so that every cell has a right neighbour.
#[derive(Debug)]
pub struct Hermite<T> {
    pub grid: Grid,
    pub planes: usize,
    pub texels: Pages<[T; 4]>,
    /// A bit for each plane that has had anything but zeros written to it.
    pub written: u32,
}

/// The texels of a node: several planes go in whole fours.
#[inline(always)]
pub fn depth(planes: usize) -> usize {
    if planes == 1 { 1 } else { planes.next_multiple_of(4) }
}

impl<T: Real> Hermite<T> {
    pub fn zeros(grid: Grid, planes: usize) -> Self {
        Self { grid, planes, texels: Pages::zeroed((grid.x.cells + 1) * depth(planes) * grid.v.nodes()), written: 0 }
    }

    /// The texels from one v node to the next.
    #[inline(always)]
    pub fn stride(&self) -> usize {
        (self.grid.x.cells + 1) * depth(self.planes)
    }

    #[inline(always)]
    pub fn reader<V: Lanes<Real = T>>(&self, zero: V) -> HermiteReader<'_, V> {
        let x = Ruler::new(zero, &self.grid.x);
        let v = Ruler::new(zero, &self.grid.v);
        HermiteReader { texels: &self.texels, stride: self.stride(), depth: depth(self.planes), x, v }
    }
}

/// A [`Hermite`] with its constants in lanes.
#[derive(Clone, Copy)]
pub struct HermiteReader<'a, V: Lanes> {
    pub texels: &'a [[V::Real; 4]],
    pub stride: usize,
    depth: usize,
    pub x: Ruler<V>,
    pub v: Ruler<V>,
}

/// The planes of a submap, in their order.
pub type Planes<V> = [V; 5];

impl<V: Lanes> HermiteReader<'_, V> {
    /// The point is `x` cells from the grid's start, and `v` cells above the row `row`.
    #[inline(always)]
    pub fn stencil(&self, x: V, row: V, v: V) -> Stencil<V> {
        let (column, across) = self.x.cell(x);
        let (row, up) = self.v.locate(row, v);
        Stencil { index: self.index(column, row), across, up }
    }

    #[inline(always)]
    pub fn index(&self, column: V, row: V) -> V::Index {
        V::index(column * self.depth as f64, row, self.stride)
    }

    /// The value of an interpolant that has a single plane.
    #[inline(always)]
    pub fn interpolate(&self, at: &Stencil<V>) -> V {
        let (x, mut rows) = (Basis::new(at.across), [[at.up; 2]; 2]);
        for (up, row) in rows.iter_mut().enumerate() {
            let [left, right] = at.up.gather_pair(&self.texels[up * self.stride..], at.index);
            *row =
                [x.blend([left[0], left[1]], [right[0], right[1]]), x.blend([left[2], left[3]], [right[2], right[3]])];
        }
        Basis::new(at.up).blend(rows[0], rows[1])
    }

    /// The first five planes of a submap.
    #[inline(always)]
    pub fn planes(&self, at: &Stencil<V>) -> Planes<V> {
        self.planes_with(at.index, &at.corners())
    }

    /// [`Self::planes`], from a stencil's index and its [`Stencil::corners`].
    #[inline(always)]
    pub fn planes_with(&self, index: V::Index, corners: &[[V; 4]; 4]) -> Planes<V> {
        self.weigh(index, [0, self.depth, self.stride, self.stride + self.depth], corners)
    }

    /// Every plane, however many there are.
    #[inline(always)]
    pub fn all_planes(&self, index: V::Index, corners: &[[V; 4]; 4]) -> [V; Layout::MAX_PLANES] {
        let offsets = [0, self.depth, self.stride, self.stride + self.depth];
        let mut planes = [self.x.cells; Layout::MAX_PLANES];
        for first in (0..self.depth).step_by(4) {
            planes[first..first + 4].copy_from_slice(&V::weigh(&self.texels[first..], index, offsets, corners));
        }
        planes
    }

    /// The value and the v slope of each plane, on the row of `index`.
    #[inline(always)]
    pub fn along_x(&self, index: V::Index, across: V) -> [Planes<V>; 2] {
        let [left, right] = Basis::new(across).ends();
        let zero = across.splat(0.0);
        let mut found = [[zero; 5]; 2];
        for (found, &part) in found.iter_mut().zip(&[[zero + 1.0, zero], [zero, zero + 1.0]]) {
            *found = self.weigh(index, [0, self.depth], &[corner(left, part), corner(right, part)]);
        }
        found
    }

    #[inline(always)]
    fn weigh<const N: usize>(&self, index: V::Index, offsets: [usize; N], weights: &[[V; 4]; N]) -> Planes<V> {
        let [a, b, c, d] = V::weigh(self.texels, index, offsets, weights);
        let fifth = if self.depth > 4 { V::weigh(&self.texels[4..], index, offsets, weights)[0] } else { a.splat(0.0) };
        [a, b, c, d, fifth]
    }
}

/// The weights of a texel, from those of a value and a slope in each direction.
#[inline(always)]
fn corner<V: Lanes>(x: [V; 2], v: [V; 2]) -> [V; 4] {
    V::by_lane([x[0] * v[0], x[1] * v[0], x[0] * v[1], x[1] * v[1]])
}

/// The texel at the lower left of a point, and the point's fractions of that cell.
#[derive(Clone, Copy)]
pub struct Stencil<V: Lanes> {
    pub index: V::Index,
    across: V,
    up: V,
}

impl<V: Lanes> Stencil<V> {
    /// The weights of the cell's four texels.
    #[inline(always)]
    pub fn corners(&self) -> [[V; 4]; 4] {
        let ([left, right], [lower, upper]) = (Basis::new(self.across).ends(), Basis::new(self.up).ends());
        [corner(left, lower), corner(right, lower), corner(left, upper), corner(right, upper)]
    }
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

    /// The weights of (value, slope) at each end.
    #[inline(always)]
    fn ends(&self) -> [[V; 2]; 2] {
        [[-self.rise + 1.0, self.first_slope], [self.rise, self.second_slope]]
    }
}

/// An [`Axis`] in lanes.
#[derive(Clone, Copy)]
pub struct Ruler<V> {
    pub boundary: Boundary,
    pub start: V,
    pub step: V,
    pub per_step: V,
    pub cells: V,
    pub per_cells: V,
}

impl<V: Lanes> Ruler<V> {
    #[inline(always)]
    pub fn new(zero: V, axis: &Axis) -> Self {
        let (step, cells) = (axis.step(), axis.cells as f64);
        Self {
            boundary: axis.boundary,
            start: zero.splat(axis.start),
            step: zero.splat(step),
            per_step: zero.splat(1.0 / step),
            cells: zero.splat(cells),
            per_cells: zero.splat(1.0 / cells),
        }
    }

    #[inline(always)]
    pub fn is_periodic(&self) -> bool {
        matches!(self.boundary, Boundary::Periodic)
    }

    /// The node that stands for the whole number `node`: wrapped if periodic, else held at the nearer end.
    #[inline(always)]
    pub fn fold(&self, node: V) -> V {
        if self.is_periodic() {
            ((node + 0.5) * self.per_cells).floor().mul_add(-self.cells, node)
        } else {
            node.max(node.splat(0.0)).min(self.cells)
        }
    }

    /// The cell that is `position` cells from the start, and the fraction of it.
    #[inline(always)]
    pub fn cell(&self, position: V) -> (V, V) {
        if self.is_periodic() {
            return (self.fold(position.floor()), position - position.floor());
        }
        self.locate(position.splat(0.0), position)
    }

    /// The cell of a bounded axis that is `offset` cells from `node`, and the fraction of it. The two are given apart,
    /// since a small offset would be lost in their sum.
    #[inline(always)]
    pub fn locate(&self, node: V, offset: V) -> (V, V) {
        let (cell, fraction) = (offset.floor() + node, offset - offset.floor());
        let held = cell.max(cell.splat(0.0)).min(self.cells - 1.0);
        (held, (fraction + (cell - held)).clamp(0.0, 1.0))
    }

    /// `f`, or zero more than half a cell beyond the bounds. `position` is in cells.
    #[inline(always)]
    pub fn within_bounds(&self, position: V, f: V) -> V {
        let half = self.cells * 0.5;
        (position - half).abs().if_below(half + 0.5, f, f.splat(0.0))
    }

    #[inline(always)]
    pub fn in_cells(&self, coordinate: V) -> V {
        (coordinate - self.start) * self.per_step
    }
}

/// The cubic whose coefficients are the texel of a cell, at a fraction of it.
#[inline(always)]
pub fn cubic<V: Lanes>(table: &[[V::Real; 4]], (cell, t): (V, V)) -> V {
    let c = t.gather(table, V::index(cell, t.splat(0.0), 0));
    c[3].mul_add(t, c[2]).mul_add(t, c[1]).mul_add(t, c[0])
}
