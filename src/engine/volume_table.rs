//! An f in two velocities that is known at nodes, and interpolated between them by polynomials of degree five.

use crate::grid::{Axis, Volume};

const TAPS: usize = 6;

#[derive(Debug)]
pub struct VolumeTable {
    pub volume: Volume,
    /// `[vy][vx][y][x]`
    pub values: Vec<f64>,
}

/// The nodes around a point and their weights, without those that are past a bound or have no weight.
struct Stencil {
    taps: [(usize, f64); TAPS],
    count: usize,
}

impl Stencil {
    /// No `axis` is a single node.
    fn new(axis: Option<Axis>, coordinate: f64) -> Self {
        const SCALES: [f64; TAPS] = [-1.0 / 120.0, 1.0 / 24.0, -1.0 / 12.0, 1.0 / 12.0, -1.0 / 24.0, 1.0 / 120.0];
        /// A point this few cells from a node is on it.
        const ON_NODE: f64 = 1e-9;
        let mut stencil = Self { taps: [(0, 1.0); TAPS], count: usize::from(axis.is_none()) };
        let Some(axis) = axis else { return stencil };
        let place = (axis.offset(coordinate) / axis.step()).clamp(-1e6, 1e6);
        let place = if (place - place.round()).abs() < ON_NODE { place.round() } else { place };
        let first = place.floor() - 2.0;
        for (tap, scale) in SCALES.into_iter().enumerate() {
            let others = (0..TAPS).filter(|&other| other != tap).map(|other| place - first - other as f64);
            let (node, weight) = (first as isize + tap as isize, scale * others.product::<f64>());
            if weight != 0.0 && (axis.is_periodic() || (0..axis.cells as isize).contains(&node)) {
                stencil.taps[stencil.count] = (axis.fold(node), weight);
                stencil.count += 1;
            }
        }
        stencil
    }

    fn taps(&self) -> impl Iterator<Item = (usize, f64)> {
        self.taps[..self.count].iter().copied()
    }
}

/// The planes around the velocity `at`, and their weights. `values` has a plane for each node of `v`.
fn planes_around<'a>(v: &[Axis; 2], values: &'a [f64], at: [f64; 2]) -> Vec<(&'a [f64], f64)> {
    let ([in_i, in_j], length) =
        ([0, 1].map(|n| Stencil::new(Some(v[n]), at[n])), values.len() / v[0].cells / v[1].cells);
    let plane = |i: usize, j: usize| &values[(j * v[0].cells + i) * length..][..length];
    in_j.taps().flat_map(|(j, outer)| in_i.taps().map(move |(i, inner)| (plane(i, j), outer * inner))).collect()
}

/// The plane at the velocity `at`, of `values` that have a plane for each node of `v`.
pub fn plane_at(v: &[Axis; 2], values: &[f64], at: [f64; 2]) -> Vec<f64> {
    let mut sums = vec![0.0; values.len() / v[0].cells / v[1].cells];
    for (plane, weight) in planes_around(v, values, at) {
        sums.iter_mut().zip(plane).for_each(|(sum, value)| *sum += weight * value);
    }
    sums
}

impl VolumeTable {
    fn around(&self, x: f64, y: f64) -> [Stencil; 2] {
        [Stencil::new(Some(self.volume.area.x), x), Stencil::new(self.volume.area.y, y)]
    }

    fn within(&self, plane: &[f64], [in_x, in_y]: &[Stencil; 2]) -> f64 {
        let row = |row: &[f64]| in_x.taps().map(|(node, weight)| weight * row[node]).sum::<f64>();
        in_y.taps().map(|(node, weight)| weight * row(&plane[node * self.volume.area.x.cells..])).sum()
    }

    pub fn at(&self, [x, y, vx, vy]: [f64; 4]) -> f64 {
        let (around, planes) = (self.around(x, y), planes_around(&self.volume.v, &self.values, [vx, vy]));
        planes.into_iter().map(|(plane, weight)| weight * self.within(plane, &around)).sum()
    }

    /// At every position for each of the velocities in turn.
    pub fn tabulate(&self, [x, y, vx, vy]: [&[f64]; 4]) -> Vec<f64> {
        let positions: Vec<_> = x.iter().zip(y).map(|(&x, &y)| self.around(x, y)).collect();
        let mut values = Vec::with_capacity(x.len() * vx.len());
        for (&vx, &vy) in vx.iter().zip(vy) {
            let plane = plane_at(&self.volume.v, &self.values, [vx, vy]);
            values.extend(positions.iter().map(|around| self.within(&plane, around)));
        }
        values
    }
}
