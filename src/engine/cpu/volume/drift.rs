//! The drift in two velocities, with its sums: the mirror of `shaders/volume/drift.wgsl` and `gather.wgsl`.
//! A lane is a node in x.

use super::{Planes, balanced};
use crate::engine::cpu::lagrange::{REACH, TAPS, weights};
use crate::engine::cpu::lanes::{CpuReal, Lanes, padded, with_lanes};
use crate::engine::cpu::picks::prefetch;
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
    let mut all = VelocitySums { moments: vec![[0.0; 6]; columns], totals: Totals::NONE };
    for (moments, totals) in bands {
        for (power, line) in moments.iter().enumerate() {
            all.moments.iter_mut().zip(line).for_each(|(sums, part)| sums[power] += part);
        }
        all.totals = all.totals.with(totals);
    }
    all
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

/// Fills the first `cells + 2·REACH` values of `line` with the periodic `row` from its node `first` on. Lanes run over
/// the ends of both.
#[inline(always)]
fn unroll<V: Lanes>(zero: V, row: &[V::Real], cells: usize, first: usize, line: &mut [V::Real]) {
    let (mut from, mut filled) = (first, 0);
    while filled < cells + 2 * REACH {
        zero.load(&row[from..]).store(&mut line[filled..filled + V::LEN]);
        let copied = V::LEN.min(cells - from);
        (from, filled) = (if from + copied == cells { 0 } else { from + copied }, filled + copied);
    }
}

/// The middle one of `nodes`, plus its change. Their values for the lanes start at `at`.
#[inline(always)]
fn shifted<V: Lanes>(weights: &[V; TAPS], nodes: &[&[V::Real]; TAPS], at: usize) -> V {
    let middle = weights[0].load(&nodes[REACH][at..]);
    // Two sums, so that neither waits long for its last term.
    let (mut below, mut above) = (weights[REACH] * middle, weights[TAPS - 1] * middle.load(&nodes[TAPS - 1][at..]));
    for tap in 0..REACH {
        below = weights[tap].mul_add(middle.load(&nodes[tap][at..]), below);
    }
    for tap in REACH + 1..TAPS - 1 {
        above = weights[tap].mul_add(middle.load(&nodes[tap][at..]), above);
    }
    middle + (below + above)
}

/// `length` values of `values`, from each of nine starts that are `step` apart.
#[inline(always)]
fn taps<T>(values: &[T], step: usize, length: usize) -> [&[T]; TAPS] {
    let mut nodes: [&[T]; TAPS] = [&[]; TAPS];
    for (tap, node) in nodes.iter_mut().enumerate() {
        *node = &values[tap * step..][..length];
    }
    nodes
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
    // A row is unrolled while the one before it is shifted, since a load waits long for a store that it overlaps in part.
    let [mut line, mut next_line] = [(); 2].map(|()| vec![none; padded(nx) + 2 * LANES]);
    // The plane after its shift in x, from the first row that the shift in y reads.
    let mut between = vec![none; (ny + 2 * REACH) * nx + 2 * LANES];
    for (j, planes) in (first_row..).zip(planes.chunks_exact_mut(ni * stride)) {
        let (first_p, q) = (-0.5 * ni as f64, j as f64 - 0.5 * nj as f64);
        let first = |axis: usize| shear.middle[axis] + first_p * shear.per_i[axis] + q * shear.per_j[axis];
        in_x.update(zero, nx, first(0), shear.per_i[0]);
        in_y.update(zero, ny, first(1), shear.per_i[1]);
        let mut tally = Tally::new(zero);
        for i in 0..ni {
            let plane = &mut planes[i * stride..][..stride];
            let (weights, mut row) = (in_x.of(zero, i), in_y.firsts[i]);
            unroll(zero, &plane[row * nx..], nx, in_x.firsts[i], &mut line);
            for place in 0..ny {
                row = if row + 1 == ny { 0 } else { row + 1 };
                if place + 1 < ny {
                    unroll(zero, &plane[row * nx..], nx, in_x.firsts[i], &mut next_line);
                }
                let room = &mut between[place * nx..][..nx.next_multiple_of(V::LEN)];
                for (x, room) in (0..).step_by(V::LEN).zip(room.chunks_exact_mut(V::LEN)) {
                    shifted(&weights, &taps(&line[x..][..V::LEN + 2 * REACH], 1, V::LEN), 0).store(room);
                }
                std::mem::swap(&mut line, &mut next_line);
            }
            if ny > 1 {
                for place in (0..2 * REACH).step_by(ny) {
                    between.copy_within(..nx * ny.min(2 * REACH - place), (ny + place) * nx);
                }
            }
            let length = columns.next_multiple_of(V::LEN);
            let (weights, nodes) = (in_y.of(zero, i), taps(&between, if ny > 1 { nx } else { 0 }, length));
            let following = plane.as_ptr_range().end;
            for (at, room) in (0..).step_by(V::LEN).zip(plane[..length].chunks_exact_mut(V::LEN)) {
                prefetch(following.wrapping_add(at));
                if ny > 1 { shifted(&weights, &nodes, at) } else { zero.load(&nodes[0][at..]) }.store(room);
            }
            plane[columns..length].fill(none);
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
            entropy = entropy - f.max(zero) * f.max(zero + FAINTEST).ln();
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
