//! Uniform grids and frames of phase space. Arrays over them have a row for each v, with x contiguous.

mod lines;
mod volume;

pub use lines::{extremes, max_abs, occupied, peak, sum, sum_of, transpose, transpose_into, vectorised};
pub use volume::{Area, Cloud, Coordinate, Section, Volume, turned};

use crate::error::{Result, refuse};

/// The fewest cells a side of a grid. The difference stencils are seven nodes wide.
pub const MIN_CELLS: usize = 8;

/// What an end of the domain does to particles.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum End {
    /// What leaves is lost, and nothing enters.
    Absorbing,
    /// v changes sign.
    Reflecting,
    /// What leaves is lost, and what enters is the initial state at that end.
    Inflow,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Boundary {
    Periodic,
    /// Plain bounds, such as those of v.
    Bounded,
    /// The left end and the right.
    Walls([End; 2]),
}

impl Boundary {
    pub fn ends(self) -> [Option<End>; 2] {
        if let Self::Walls(ends) = self { ends.map(Some) } else { [None; 2] }
    }

    pub fn has(self, end: End) -> bool {
        self.ends().contains(&Some(end))
    }

    /// Whether particles can cross either end.
    pub fn is_open(self) -> bool {
        self.is_open_at(0) || self.is_open_at(1)
    }

    /// Whether particles can cross the left end (`side` 0) or the right (1).
    pub fn is_open_at(self, side: usize) -> bool {
        matches!(self.ends()[side], Some(End::Absorbing | End::Inflow))
    }
}

/// An interval cut into equal cells. A periodic axis has no node at its far end.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Axis {
    pub start: f64,
    pub length: f64,
    pub cells: usize,
    pub boundary: Boundary,
}

impl Axis {
    pub fn bounded([low, high]: [f64; 2], cells: usize) -> Self {
        Self { start: low, length: high - low, cells, boundary: Boundary::Bounded }
    }

    #[inline(always)]
    pub fn is_periodic(&self) -> bool {
        matches!(self.boundary, Boundary::Periodic)
    }

    pub fn coordinates(&self) -> Vec<f64> {
        self.points(self.nodes()).to_vec()
    }

    pub fn step(&self) -> f64 {
        self.length / self.cells as f64
    }

    pub fn end(&self) -> f64 {
        self.start + self.length
    }

    pub fn nodes(&self) -> usize {
        if self.is_periodic() { self.cells } else { self.cells + 1 }
    }

    pub fn node(&self, index: usize) -> f64 {
        self.start + index as f64 * self.step()
    }

    /// The node that stands for `index`: wrapped if periodic, else held at the nearer end.
    #[inline(always)]
    pub fn fold(&self, index: isize) -> usize {
        let cells = self.cells as isize;
        if (0..cells).contains(&index) {
            index as usize
        } else if self.is_periodic() {
            index.rem_euclid(cells) as usize
        } else {
            index.clamp(0, cells) as usize
        }
    }

    /// How far `coordinate` is from the start, less any whole periods.
    pub fn offset(&self, coordinate: f64) -> f64 {
        if self.is_periodic() { (coordinate - self.start).rem_euclid(self.length) } else { coordinate - self.start }
    }

    /// The offset within the axis that stands for `offset`: wrapped if periodic, else held at the nearer end.
    pub fn hold(&self, offset: f64) -> f64 {
        if self.is_periodic() && !(0.0..self.length).contains(&offset) {
            offset.rem_euclid(self.length)
        } else {
            offset.clamp(0.0, self.length)
        }
    }

    /// What the weights of the nodes lack of a whole cell, from an end inward: the trapezoidal rule, with Gregory's
    /// correction at any end that does not reflect.
    pub fn deficits(&self, side: usize) -> &'static [f64] {
        match self.boundary.ends()[side] {
            _ if self.is_periodic() => &[],
            Some(End::Reflecting) => &[0.5],
            _ => &[5.0 / 8.0, -1.0 / 6.0, 1.0 / 24.0],
        }
    }

    /// The integral of values at the nodes, by the rule of [`Self::deficits`].
    pub fn integrate(&self, value_at: impl Fn(usize) -> f64) -> f64 {
        (sum(self.nodes(), &value_at) - self.excess(value_at)) * self.step()
    }

    /// [`Self::integrate`] for `values` that are at hand, which is faster.
    pub fn integral(&self, values: &[f64]) -> f64 {
        (sum_of(values, |value| value) - self.excess(|node| values[node])) * self.step()
    }

    /// What a plain sum over the nodes has too much, at the ends.
    fn excess(&self, value_at: impl Fn(usize) -> f64) -> f64 {
        let at_end = |side: usize| -> f64 {
            let deficits = self.deficits(side).iter().enumerate();
            deficits.map(|(inward, deficit)| deficit * value_at([inward, self.cells - inward][side])).sum()
        };
        at_end(0) + at_end(1)
    }

    pub fn with_cells(self, cells: usize) -> Self {
        Self { cells, ..self }
    }

    pub fn points(&self, count: usize) -> Points {
        Points { first: self.start, step: self.step(), count }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Grid {
    pub x: Axis,
    pub v: Axis,
}

impl Grid {
    pub fn nodes(&self) -> usize {
        self.x.nodes() * self.v.nodes()
    }

    pub fn with_cells(self, [nx, nv]: [usize; 2]) -> Self {
        Self { x: self.x.with_cells(nx), v: self.v.with_cells(nv) }
    }

    pub fn cells(&self) -> [usize; 2] {
        [self.x.cells, self.v.cells]
    }

    pub fn all_nodes(&self) -> Frame {
        Frame { x: self.x.points(self.x.nodes()), v: self.v.points(self.v.nodes()) }
    }

    /// The nodes that snapshots hold: the lower corner of every cell.
    pub fn snapshot_nodes(&self) -> Frame {
        Frame { x: self.x.points(self.x.cells), v: self.v.points(self.v.cells) }
    }
}

/// Equally spaced coordinates.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Points {
    pub first: f64,
    pub step: f64,
    pub count: usize,
}

impl Points {
    /// The points that `values` are, if they ascend in equal steps to within a twentieth of one.
    pub fn through(values: &[f64]) -> Option<Self> {
        let [first, .., last] = *values else { return None };
        let points = Self { first, step: (last - first) / (values.len() - 1) as f64, count: values.len() };
        let is_near = |(index, value): (usize, &f64)| (value - points.at(index)).abs() < 0.05 * points.step;
        (points.step.is_finite() && values.iter().enumerate().all(is_near)).then_some(points)
    }

    pub fn at(&self, index: usize) -> f64 {
        self.first + index as f64 * self.step
    }

    pub fn to_vec(self) -> Vec<f64> {
        // A processor turns signed integers into floats many at a time.
        (0..self.count as i32).map(|index| self.first + f64::from(index) * self.step).collect()
    }

    /// The outer edges of the pixels centred on the points.
    pub fn edges(&self) -> [f64; 2] {
        [self.first - 0.5 * self.step, self.first + (self.count as f64 - 0.5) * self.step]
    }

    pub fn part(&self, first: usize, count: usize) -> Self {
        Self { first: self.at(first), step: self.step, count }
    }
}

/// A rectangle of equally spaced points in phase space: the frame of a zoom.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Frame {
    pub(crate) x: Points,
    pub(crate) v: Points,
}

impl Frame {
    pub(crate) const MAX_SIDE: usize = 16_384;

    /// The pixel centres of a rectangle. Each argument is an `[x, v]` pair.
    ///
    /// # Errors
    /// If the rectangle is empty or not finite, has more than 16,384 pixels a side, or has pixels too small for f64.
    pub fn new(center: [f64; 2], size: [f64; 2], pixels: [usize; 2]) -> Result<Self> {
        let side = |axis: usize| {
            let (center, size, count) = (center[axis], size[axis], pixels[axis]);
            if !(center.abs() < 1e30 && size > 0.0 && size < 1e30) {
                refuse!("a frame needs a finite centre and a positive size, not centre {center} and size {size}");
            }
            if !(1..=Self::MAX_SIDE).contains(&count) {
                refuse!("a frame has 1 to {} pixels a side, not {count}", Self::MAX_SIDE);
            }
            let step = size / count as f64;
            // A pixel must be four steps of f64 wide.
            let finest = 4.0 * f64::EPSILON * center.abs().max(1e-30);
            if step < finest {
                refuse!(
                    "pixels of {step:.1e} are finer than f64 resolves at {center}: use a size above {:.1e}",
                    1.1 * finest * count as f64
                );
            }
            Ok(Points { first: center - 0.5 * size + 0.5 * step, step, count })
        };
        Ok(Self { x: side(0)?, v: side(1)? })
    }

    /// The same points, moved by `steps` of their spacing in x and in v.
    pub(crate) fn shifted(&self, steps: [f64; 2]) -> Self {
        let moved = |points: Points, steps: f64| Points { first: points.first + steps * points.step, ..points };
        Self { x: moved(self.x, steps[0]), v: moved(self.v, steps[1]) }
    }

    pub(crate) fn len(&self) -> usize {
        self.x.count * self.v.count
    }
}

/// The distribution function at the points of a [`Frame`].
#[derive(Debug, Clone, PartialEq)]
pub struct Samples {
    pub(crate) frame: Frame,
    pub(crate) values: Vec<f64>,
}

impl Samples {
    /// The x coordinates, ascending.
    pub fn x(&self) -> Vec<f64> {
        self.frame.x.to_vec()
    }

    /// The v coordinates, ascending.
    pub fn v(&self) -> Vec<f64> {
        self.frame.v.to_vec()
    }

    /// f at the `i`th x and the `j`th v.
    ///
    /// # Panics
    /// If an index is outside the frame.
    pub fn at(&self, i: usize, j: usize) -> f64 {
        self.values[j * self.frame.x.count..][..self.frame.x.count][i]
    }

    /// From the first row to the last in which |f| reaches `share` of its peak.
    pub(crate) fn rows_above(&self, share: f64) -> std::ops::Range<usize> {
        let peaks: Vec<f64> = self.rows().map(peak).collect();
        let floor = share * max_abs(peaks.iter().copied());
        let first = peaks.iter().position(|&peak| peak >= floor).unwrap_or(0);
        let end = peaks.iter().rposition(|&peak| peak >= floor).map_or(peaks.len(), |last| last + 1);
        first..end
    }

    pub(crate) fn rows(&self) -> std::slice::ChunksExact<'_, f64> {
        self.values.chunks_exact(self.frame.x.count)
    }
}
