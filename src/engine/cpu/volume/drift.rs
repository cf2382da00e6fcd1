//! The drift in two velocities, with its sums: the mirror of `shaders/volume/drift.wgsl` and `gather.wgsl`.
//! A lane is a node in x.

use super::columns::Ahead;
use super::{BLOCK, Planes, SPAN, balanced};
use crate::engine::cpu::lagrange::{REACH, TAPS, weights};
use crate::engine::cpu::lanes::{CpuReal, Lanes, padded, with_lanes};
use crate::engine::cpu::pages::Pages;
use crate::engine::cpu::share::map_shared;
use crate::engine::values::Real;
use crate::engine::volume::{FAINTEST, Shape, Shear, Totals, VelocitySums, Wanted};

/// The rows of velocities are summed in up to this many bands, whatever the threads, so that the sums round alike.
const BANDS: usize = 32;
/// The sums of a band take as much memory as a dozen planes, so it has at least this many rows.
const LEAST_ROWS: usize = 4;
/// So many planes are added to the sums at a time, while they are still in the cache.
const GROUP: usize = 4;
/// The most values in a vector.
const LANES: usize = 16;

pub fn drift<T: CpuReal>(f: &mut Planes<T>, shear: &Shear, wanted: Wanted) -> VelocitySums {
    let (shape @ [_, _, ni, nj], stride, columns) = (f.shape, f.stride, f.columns());
    let rows = nj.div_ceil(BANDS).max(LEAST_ROWS);
    let bands = map_shared(true, f.values.chunks_mut(rows * ni * stride).enumerate(), |(band, planes)| {
        let mut sums = Sums::new(columns, wanted);
        with_lanes!(T, zero => drift_rows(zero, shape, stride, shear, band * rows, planes, &mut sums));
        (sums.moments, sums.totals)
    });
    let (mut lines, mut totals) = ([(); 6].map(|()| vec![0.0; columns]), Totals::NONE);
    for (moments, of_band) in bands {
        for (sums, parts) in lines.iter_mut().zip(moments) {
            sums.iter_mut().zip(parts).for_each(|(sum, part)| *sum += part);
        }
        totals = totals.with(of_band);
    }
    VelocitySums { moments: (0..columns).map(|column| lines.each_ref().map(|line| line[column])).collect(), totals }
}

struct Sums<T> {
    wanted: Wanted,
    /// Of f, p·f and p²·f, over the present row of velocities.
    in_row: [Vec<T>; 3],
    moments: Vec<Vec<f64>>,
    totals: Totals,
}

impl<T: CpuReal> Sums<T> {
    fn new(columns: usize, wanted: Wanted) -> Self {
        let moments = vec![vec![0.0; columns]; if wanted == Wanted::Density { 1 } else { 6 }];
        Self { wanted, in_row: [(); 3].map(|()| vec![T::default(); padded(columns)]), moments, totals: Totals::NONE }
    }

    /// Adds the first `length` values of each of `planes`, of which the first is at `first_p`.
    #[inline(always)]
    fn add<V: Lanes<Real = T>>(&mut self, first_p: V, planes: &[T], stride: usize, length: usize) {
        let (zero, [m0, m1, m2]) = (first_p.splat(0.0), &mut self.in_row);
        for at in (0..length).step_by(V::LEN) {
            let (mut p, mut sums) = (first_p, [zero; 3]);
            for plane in planes.chunks_exact(stride) {
                let f = zero.load(&plane[at..]);
                sums[0] = sums[0] + f;
                if self.wanted >= Wanted::Moments {
                    (sums[1], sums[2], p) = (p.mul_add(f, sums[1]), p.mul_add(p * f, sums[2]), p + 1.0);
                }
            }
            (zero.load(&m0[at..]) + sums[0]).store(&mut m0[at..at + V::LEN]);
            if self.wanted >= Wanted::Moments {
                (zero.load(&m1[at..]) + sums[1]).store(&mut m1[at..at + V::LEN]);
                (zero.load(&m2[at..]) + sums[2]).store(&mut m2[at..at + V::LEN]);
            }
        }
    }

    #[inline(always)]
    fn end_row(&mut self, q: f64) {
        let terms = [(0, 1.0), (1, 1.0), (0, q), (2, 1.0), (1, q), (0, q * q)];
        for (sums, (power, weight)) in self.moments.iter_mut().zip(terms) {
            for (sum, part) in sums.iter_mut().zip(&self.in_row[power]) {
                *sum += weight * part.to_f64();
            }
        }
        self.in_row.iter_mut().for_each(|line| line.fill(T::default()));
    }
}

/// The stencils in x or in y of the planes in a row of velocities.
struct Stencils<T> {
    /// The first node of each, within a period.
    firsts: Vec<usize>,
    fractions: Vec<T>,
    /// For each tap, its weight in each.
    weights: [Vec<T>; TAPS],
}

impl<T: CpuReal> Stencils<T> {
    fn new(count: usize) -> Self {
        let line = vec![T::default(); padded(count)];
        Self { firsts: vec![0; count], weights: std::array::from_fn(|_| line.clone()), fractions: line }
    }

    /// The `i`th plane takes its values from `first + i·step` cells away.
    #[inline(always)]
    fn update<V: Lanes<Real = T>>(&mut self, zero: V, cells: usize, first: f64, step: f64) {
        for (i, (first_node, fraction)) in self.firsts.iter_mut().zip(&mut self.fractions).enumerate() {
            let source = first + i as f64 * step;
            let nearest = (source + 0.5).floor();
            let node = nearest - REACH as f64;
            *first_node = ((node - (node / cells as f64).floor() * cells as f64) as usize).min(cells - 1);
            *fraction = T::of(if (source - nearest).abs() < 1e-12 { 0.0 } else { source - nearest });
        }
        for i in (0..self.firsts.len()).step_by(V::LEN) {
            for (line, weight) in self.weights.iter_mut().zip(balanced(weights(zero.load(&self.fractions[i..])))) {
                weight.store(&mut line[i..]);
            }
        }
    }

    #[inline(always)]
    fn of<V: Lanes<Real = T>>(&self, zero: V, i: usize) -> [V; TAPS] {
        let mut weights = [zero; TAPS];
        for (weight, line) in weights.iter_mut().zip(&self.weights) {
            *weight = zero.splat(line[i].to_f64());
        }
        weights
    }
}

/// A plane between its shift in y and its shift in x. Each row goes on into the next period, as far as a stencil in x
/// reaches from a vector that starts on its last node.
struct Between<T> {
    cells: [usize; 2],
    pitch: usize,
    values: Pages<T>,
}

impl<T: CpuReal> Between<T> {
    fn new(cells @ [nx, ny]: [usize; 2], lanes: usize) -> Self {
        let pitch = nx.next_multiple_of(lanes) + (lanes + 2 * REACH).next_multiple_of(lanes);
        Self { cells, pitch, values: Pages::zeroed(pitch * ny.next_multiple_of(BLOCK)) }
    }

    /// Takes `plane`, shifted by a stencil that starts on the row `first`. Lanes run over the end of each row.
    #[inline(always)]
    fn shift_in_y<V: Lanes<Real = T>>(&mut self, plane: &[T], first: usize, weights: &[V; TAPS], ahead: &mut Ahead<T>) {
        let (zero, [nx, ny], pitch) = (weights[0].splat(0.0), self.cells, self.pitch);
        let (width, mut top) = (nx.next_multiple_of(V::LEN), first);
        if ny == 1 {
            return self.values[..width].copy_from_slice(&plane[..width]);
        }
        for mut block in self.values.chunks_exact_mut(BLOCK * pitch) {
            let (mut rows, mut y): ([&[T]; SPAN], _) = ([&[]; SPAN], top);
            for (n, row) in rows.iter_mut().enumerate() {
                top = if n == BLOCK { y } else { top };
                *row = &plane[y * nx..][..width];
                y = if y + 1 == ny { 0 } else { y + 1 };
            }
            // With one length for all the rows, no check of bounds comes between the sums.
            let mut rooms: [&mut [T]; BLOCK] = Default::default();
            for room in &mut rooms {
                *room = &mut block.split_off_mut(..pitch).expect("a block is whole")[..width];
            }
            for x in (0..width).step_by(V::LEN) {
                let mut changes = [zero; BLOCK];
                for n in 0..SPAN {
                    let f = zero.load(&rows[n][x..]);
                    for (row, change) in changes.iter_mut().enumerate() {
                        if (row..row + TAPS).contains(&n) {
                            *change = weights[n - row].mul_add(f, *change);
                        }
                    }
                }
                for (row, &change) in changes.iter().enumerate() {
                    ahead.prefetch();
                    (zero.load(&rows[row + REACH][x..]) + change).store(&mut rooms[row][x..][..V::LEN]);
                }
            }
        }
    }

    /// Writes the shift by a stencil that starts on the node `first` to `plane`, and whole lanes past its end.
    #[inline(always)]
    fn shift_in_x<V: Lanes<Real = T>>(
        &mut self,
        plane: &mut [T],
        first: usize,
        weights: &[V; TAPS],
        ahead: &mut Ahead<T>,
    ) {
        let (zero, [nx, ny], pitch) = (weights[0].splat(0.0), self.cells, self.pitch);
        let rows = &mut self.values[..ny * pitch];
        // All rows are continued before any is read, since a load waits long for a store that it overlaps in part.
        for row in rows.chunks_exact_mut(pitch) {
            if nx < V::LEN {
                (nx..pitch).for_each(|x| row[x] = row[x - nx]);
                continue;
            }
            for x in (0..V::LEN + 2 * REACH).step_by(V::LEN) {
                zero.load(&row[x..]).store(&mut row[nx + x..][..V::LEN]);
            }
        }
        for (y, row) in rows.chunks_exact(pitch).enumerate() {
            let mut from = first;
            for room in plane[y * nx..][..nx.next_multiple_of(V::LEN)].chunks_exact_mut(V::LEN) {
                ahead.prefetch();
                shifted(weights, &row[from..from + V::LEN + 2 * REACH]).store(room);
                from = if from + V::LEN >= nx { from + V::LEN - nx } else { from + V::LEN };
            }
        }
    }
}

/// The lanes from the node `REACH` of `nodes` on, plus their change.
#[inline(always)]
fn shifted<V: Lanes>(weights: &[V; TAPS], nodes: &[V::Real]) -> V {
    let middle = weights[0].load(&nodes[REACH..]);
    // Two sums, so that neither waits long for its last term.
    let (mut below, mut above) = (weights[REACH] * middle, weights[TAPS - 1] * middle.load(&nodes[TAPS - 1..]));
    for tap in 0..REACH {
        below = weights[tap].mul_add(middle.load(&nodes[tap..]), below);
    }
    for tap in REACH + 1..TAPS - 1 {
        above = weights[tap].mul_add(middle.load(&nodes[tap..]), above);
    }
    middle + (below + above)
}

#[inline(always)]
fn drift_rows<V: Lanes>(
    zero: V,
    [nx, ny, ni, nj]: Shape,
    stride: usize,
    shear: &Shear,
    first_row: usize,
    planes: &mut [V::Real],
    sums: &mut Sums<V::Real>,
) {
    let (columns, none) = (nx * ny, V::Real::default());
    let [mut in_x, mut in_y] = [Stencils::new(ni), Stencils::new(ni)];
    let (mut between, length) = (Between::new([nx, ny], V::LEN), columns.next_multiple_of(V::LEN));
    for (j, planes) in (first_row..).zip(planes.chunks_exact_mut(ni * stride)) {
        let (first_p, q) = (-0.5 * ni as f64, j as f64 - 0.5 * nj as f64);
        let first = |axis: usize| shear.middle[axis] + first_p * shear.per_i[axis] + q * shear.per_j[axis];
        in_x.update(zero, nx, first(0), shear.per_i[0]);
        in_y.update(zero, ny, first(1), shear.per_i[1]);
        let mut tally = Tally::new(zero);
        for i in 0..ni {
            let plane = &mut planes[i * stride..][..stride];
            let ahead = &mut Ahead::new(plane.as_ptr_range().end, V::LEN / 2);
            between.shift_in_y(plane, in_y.firsts[i], &in_y.of(zero, i), ahead);
            between.shift_in_x(plane, in_x.firsts[i], &in_x.of(zero, i), ahead);
            plane[columns..columns + V::LEN].fill(none);
            if sums.wanted == Wanted::Everything {
                tally.add(&plane[..length], columns, i == 0 || i + 1 == ni || j == 0 || j + 1 == nj);
            }
            if (i + 1) % GROUP == 0 || i + 1 == ni {
                let first = i / GROUP * GROUP;
                sums.add(zero + (first_p + first as f64), &planes[first * stride..(i + 1) * stride], stride, length);
            }
        }
        sums.end_row(q);
        sums.totals = sums.totals.with(tally.totals());
    }
}

/// [`Totals`] for each lane.
struct Tally<V> {
    square: V,
    entropy: V,
    least: V,
    greatest: V,
    on_edge: V,
}

impl<V: Lanes> Tally<V> {
    #[inline(always)]
    fn new(zero: V) -> Self {
        Self { square: zero, entropy: zero, least: zero + 1e30, greatest: zero - 1e30, on_edge: zero }
    }

    /// `plane` has zeros past its `columns`.
    #[inline(always)]
    fn add(&mut self, plane: &[V::Real], columns: usize, is_on_edge: bool) {
        let zero = self.square.splat(0.0);
        let Self { mut square, mut entropy, mut least, mut greatest, .. } = Self::new(zero);
        for (at, values) in (0..).step_by(V::LEN).zip(plane.chunks_exact(V::LEN)) {
            let f = zero.load(values);
            let own = if at + V::LEN > columns {
                zero.counting_from(at).if_below(zero + columns as f64, f, least)
            } else {
                f
            };
            (least, greatest) = (least.min(own), greatest.max(f));
        }
        self.on_edge = if is_on_edge { self.on_edge.max(greatest).max(-least) } else { self.on_edge };
        (self.least, self.greatest) = (self.least.min(least), self.greatest.max(greatest));
        // The logarithm is costly, and a plane that is under the peak's last digit adds nothing that shows.
        if (-greatest).min(least).least() > -1e-3 * V::Real::PRECISION.epsilon() {
            return;
        }
        for values in plane.chunks_exact(V::LEN) {
            let f = zero.load(values);
            square = f.mul_add(f, square);
            entropy = (-f.max(zero)).mul_add(f.max(zero + FAINTEST).ln(), entropy);
        }
        (self.square, self.entropy) = (self.square + square, self.entropy + entropy);
    }

    #[inline(always)]
    fn totals(&self) -> Totals {
        let (mut sums, mut lanes) = ([0.0; 2], [V::Real::default(); LANES]);
        for (sum, vector) in sums.iter_mut().zip([self.square, self.entropy]) {
            vector.store(&mut lanes);
            *sum = lanes.iter().map(|lane| lane.to_f64()).sum();
        }
        let [square, entropy] = sums;
        let (greatest, on_edge) = (-(-self.greatest).least(), -(-self.on_edge).least());
        Totals { square, entropy, least: self.least.least(), greatest, on_edge }
    }
}
