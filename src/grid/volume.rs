//! Phase space with two velocities: its grids, and the planes that a zoom cuts through it.

use super::{Axis, Frame, Grid, Points, sum_of};

/// The nodes in position. Values over them have a row for each y, with x contiguous.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Area {
    pub x: Axis,
    /// `None` in 1D+2V, where there is a single row, and integrals are per unit of y.
    pub y: Option<Axis>,
}

impl Area {
    pub fn cells(&self) -> [usize; 2] {
        [self.x.cells, self.y.map_or(1, |y| y.cells)]
    }

    pub fn with_cells(self, [nx, ny]: [usize; 2]) -> Self {
        Self { x: self.x.with_cells(nx), y: self.y.map(|y| y.with_cells(ny)) }
    }

    pub fn nodes(&self) -> usize {
        self.cells().iter().product()
    }

    pub fn lengths(&self) -> [f64; 2] {
        [self.x.length, self.y.map_or(1.0, |y| y.length)]
    }

    pub fn points(&self) -> [Points; 2] {
        let single = Points { first: 0.0, step: 1.0, count: 1 };
        [self.x.points(self.x.cells), self.y.map_or(single, |y| y.points(y.cells))]
    }

    /// The x and the y of every node.
    pub fn coordinates(&self) -> [Vec<f64>; 2] {
        pairs(self.points())
    }

    pub fn mean(&self, values: &[f64]) -> f64 {
        sum_of(values, |value| value) / self.nodes() as f64
    }

    pub fn integrate(&self, value_at: impl Fn(usize) -> f64) -> f64 {
        super::sum(self.nodes(), value_at) / self.nodes() as f64 * self.lengths().iter().product::<f64>()
    }

    /// The mean over y, at each x.
    pub fn along_x(&self, value_at: impl Fn(usize) -> f64) -> Vec<f64> {
        let [nx, ny] = self.cells();
        let mut means = vec![0.0; nx];
        for row in 0..ny {
            means.iter_mut().enumerate().for_each(|(i, mean)| *mean += value_at(row * nx + i) / ny as f64);
        }
        means
    }
}

/// Both coordinates of every pair of points, with the first changing fastest.
fn pairs([first, second]: [Points; 2]) -> [Vec<f64>; 2] {
    let slow = second.to_vec().into_iter().flat_map(|value| std::iter::repeat_n(value, first.count));
    [first.to_vec().repeat(second.count), slow.collect()]
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Coordinate {
    X,
    Y,
    Vx,
    Vy,
}

impl Coordinate {
    pub const ALL: [Self; 4] = [Self::X, Self::Y, Self::Vx, Self::Vy];

    pub fn name(self) -> &'static str {
        ["x", "y", "vx", "vy"][self as usize]
    }

    pub fn long_name(self) -> &'static str {
        ["position in x", "position in y", "velocity in x", "velocity in y"][self as usize]
    }
}

/// Points of phase space, as a list of each [`Coordinate`].
pub type Cloud = [Vec<f64>; 4];

/// The grid of one species. Its nodes are the lower corners of its cells, and f over them is `[vy][vx][y][x]`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Volume {
    pub area: Area,
    /// vx and vy.
    pub v: [Axis; 2],
}

impl Volume {
    pub fn cells(&self) -> [usize; 4] {
        let [nx, ny] = self.area.cells();
        [nx, ny, self.v[0].cells, self.v[1].cells]
    }

    pub fn with_cells(self, [nx, ny, nvx, nvy]: [usize; 4]) -> Self {
        Self { area: self.area.with_cells([nx, ny]), v: [self.v[0].with_cells(nvx), self.v[1].with_cells(nvy)] }
    }

    /// As a float, since the sizes may not have been checked yet.
    pub fn nodes(&self) -> f64 {
        self.cells().iter().map(|&cells| cells as f64).product()
    }

    pub fn axis(&self, coordinate: Coordinate) -> Option<Axis> {
        [Some(self.area.x), self.area.y, Some(self.v[0]), Some(self.v[1])][coordinate as usize]
    }

    /// The three or four coordinates that it has, each with its axis.
    pub fn axes(self) -> impl Iterator<Item = (Coordinate, Axis)> {
        Coordinate::ALL.into_iter().filter_map(move |coordinate| Some((coordinate, self.axis(coordinate)?)))
    }

    /// The vx and the vy of every node in velocity.
    pub fn velocities(&self) -> [Vec<f64>; 2] {
        pairs(self.v.map(|axis| axis.points(axis.cells)))
    }

    /// `count` points that fill it evenly, and line up with no grid: the additive recurrence of the root of r⁵ = r + 1.
    pub fn scattered(&self, count: usize) -> Cloud {
        const ROOT: f64 = 1.167_303_978_261_418_7;
        Coordinate::ALL.map(|coordinate| {
            let [start, length] = self.axis(coordinate).map_or([0.0; 2], |axis| [axis.start, axis.length]);
            let turn = ROOT.powi(-1 - coordinate as i32);
            (0..count).map(|index| start + length * (0.5 + turn * index as f64).fract()).collect()
        })
    }
}

/// A plane of phase space. A frame in it has the first of `axes` in place of x, and the second in place of v.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Section {
    pub axes: [Coordinate; 2],
    /// A point that it passes through.
    pub through: [f64; 4],
}

impl Section {
    /// The plane of x and vx, through the middle of `volume`.
    pub fn usual(volume: &Volume) -> Self {
        let middle = |coordinate| volume.axis(coordinate).map_or(0.0, |axis| axis.start + 0.5 * axis.length);
        Self { axes: [Coordinate::X, Coordinate::Vx], through: Coordinate::ALL.map(middle) }
    }

    /// The two axes of `volume` that it spans.
    pub fn grid(&self, volume: &Volume) -> Grid {
        let [x, v] = self.axes.map(|coordinate| volume.axis(coordinate).unwrap_or(volume.area.x));
        Grid { x, v }
    }

    /// The coordinates of `volume` that are fixed on it, with their values.
    pub fn fixed(self, volume: &Volume) -> impl Iterator<Item = (Coordinate, f64)> + use<> {
        let others = volume.axes().filter(move |(coordinate, _)| !self.axes.contains(coordinate));
        others.map(move |(coordinate, _)| (coordinate, self.through[coordinate as usize]))
    }

    /// The points of `frames`, frame after frame and row after row.
    pub fn cloud(&self, frames: &[Frame]) -> Cloud {
        let mut cloud = Cloud::default();
        for frame in frames {
            let mut lists = self.through.map(|value| vec![value; frame.len()]);
            self.axes.into_iter().zip(pairs([frame.x, frame.v])).for_each(|(axis, list)| lists[axis as usize] = list);
            cloud.iter_mut().zip(lists).for_each(|(all, list)| all.extend(list));
        }
        cloud
    }
}

/// `vector`, turned anticlockwise by the angle that has this `[sine, cosine]`.
#[inline(always)]
pub fn turned([x, y]: [f64; 2], (sine, cosine): (f64, f64)) -> [f64; 2] {
    [cosine * x - sine * y, sine * x + cosine * y]
}
