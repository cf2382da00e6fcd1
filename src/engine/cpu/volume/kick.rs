//! The kick in two velocities: the mirror of `shaders/volume/kick.wgsl`. A lane is a column.
//!
//! Each row of velocities is shifted in i into a ring of the last few rows, and a block of rows that the ring surrounds is shifted
//! in j back into f.

use super::columns::{Ahead, Columns, share_columns};
use super::{BLOCK, Planes, SPAN, balanced, in_lanes};
use crate::engine::cpu::lagrange::{REACH, TAPS, weights};
use crate::engine::cpu::lanes::{CpuReal, Lanes, with_lanes};
use crate::engine::values::Real;
use crate::engine::volume::{FAINTEST, Impulse, Line};

/// −δ⁸/256, at one to four nodes from the middle.
const RIPPLE: [f64; REACH] = [56.0 / 256.0, -28.0 / 256.0, 8.0 / 256.0, -1.0 / 256.0];

/// An [`Impulse`] in the engine's precision.
struct Given<T> {
    cells: [usize; 2],
    lines: Vec<Vec<T>>,
    products: Vec<(Vec<T>, Vec<f64>)>,
    ripple: f64,
}

pub fn kick<T: CpuReal>(f: &mut Planes<T>, impulse: &Impulse) {
    let given = Given {
        cells: [f.shape[2], f.shape[3]],
        lines: impulse.lines.iter().map(|line| in_lanes(line)).collect(),
        products: impulse.products.iter().map(|[a, b]| (in_lanes(a), b.clone())).collect(),
        ripple: impulse.ripple,
    };
    share_columns(f, |mut columns| with_lanes!(T, zero => kick_columns(zero, &given, &mut columns)));
}

/// One stencil for lanes whose nearest nodes may differ. It gives the change of the node `first + REACH`.
struct Stencil<V> {
    /// Its first node, in cells from the node that it gives the value of.
    first: isize,
    /// The weights, nine at a time.
    groups: Vec<[V; TAPS]>,
}

impl<V: Lanes> Stencil<V> {
    #[inline(always)]
    fn new(source: V, cells: usize, ripple: f64) -> Self {
        // From any further, nothing is left within the bounds.
        let (zero, furthest) = (source.splat(0.0), (cells + TAPS) as f64);
        let source = source.abs().if_below(zero + 1e-12, zero, source.clamp(-furthest, furthest));
        let nearest = (source + 0.5).floor();
        let mut own = weights(source - nearest);
        for (k, weight) in RIPPLE.into_iter().enumerate() {
            own[REACH - 1 - k] = own[REACH - 1 - k] + ripple * weight;
            own[REACH + 1 + k] = own[REACH + 1 + k] + ripple * weight;
        }
        let (own, lowest) = (balanced(own), nearest.least().clamp(-furthest, furthest));
        let spread = (-(-nearest).least() - lowest).clamp(0.0, 2.0 * furthest) as usize;
        let mut groups = vec![[zero; TAPS]; (spread + TAPS).div_ceil(TAPS)];
        let all = groups.as_flattened_mut();
        for offset in 0..=spread {
            let is_here = (nearest - (lowest + offset as f64)).abs().if_below(zero + 0.5, zero + 1.0, zero);
            for (weight, own) in all[offset..].iter_mut().zip(own) {
                *weight = is_here.mul_add(own, *weight);
            }
            if offset > 0 {
                (all[offset + REACH], all[REACH]) = (all[offset + REACH] + is_here, all[REACH] - is_here);
            }
        }
        Self { first: lowest as isize - REACH as isize, groups }
    }

    fn last(&self) -> isize {
        self.first + (self.groups.len() * TAPS) as isize - 1
    }

    /// The shifted values of a block of neighbouring nodes. `nodes` has a value for each of the stencil's, from those of
    /// the block's first node to those of its last.
    #[inline(always)]
    fn apply(&self, nodes: &impl Nodes<V>) -> [V; BLOCK] {
        let mut shifted = [self.groups[0][0].splat(0.0); BLOCK];
        for (group, weights) in self.groups.iter().enumerate() {
            let values = nodes.values_from(group * TAPS);
            for tap in 0..TAPS {
                for node in 0..BLOCK {
                    shifted[node] = weights[tap].mul_add(*values[tap + node], shifted[node]);
                }
            }
        }
        let values = nodes.values_from(0);
        for node in 0..BLOCK {
            shifted[node] = shifted[node] + *values[REACH + node];
        }
        shifted
    }
}

/// Values along one velocity.
trait Nodes<V> {
    fn values_from(&self, first: usize) -> [&V; SPAN];
}

impl<V> Nodes<V> for &[V] {
    #[inline(always)]
    fn values_from(&self, first: usize) -> [&V; SPAN] {
        self[first..].first_chunk().expect("a row has margins").each_ref()
    }
}

/// The node `i` of each of `rows`.
struct Across<'a, V> {
    rows: &'a [&'a [V]],
    i: usize,
}

impl<V> Nodes<V> for Across<'_, V> {
    #[inline(always)]
    fn values_from(&self, first: usize) -> [&V; SPAN] {
        let rows = &self.rows[first..][..SPAN];
        let mut values = [&rows[0][self.i]; SPAN];
        for n in 1..SPAN {
            values[n] = &rows[n][self.i];
        }
        values
    }
}

/// One lane's worth of columns, on its way through the rows.
struct Sweep<V: Lanes> {
    column: usize,
    ahead: Ahead<V::Real>,
    stencils: [Stencil<V>; 2],
    /// The row that is being shifted in i, from `margin` on, between zeros.
    row: Vec<V>,
    margin: usize,
    /// The last rows that were shifted in i, and then a row of zeros.
    ring: Vec<V>,
    /// A block of rows that have been shifted in j too.
    shifted: Vec<V>,
    /// The lines of the impulse from `Keep` on, and the factor of each product.
    lines: Vec<V>,
    factors: Vec<V>,
    /// The Maxwellian's bell in i.
    bell: Vec<V>,
}

#[inline(always)]
fn bell<V: Lanes>(coldness: V, mean: V, node: usize) -> V {
    let exponent = -coldness * (mean - node as f64) * (mean - node as f64);
    exponent.if_below(mean.splat(FAINTEST.ln()), mean.splat(0.0), exponent.exp())
}

impl<V: Lanes> Sweep<V> {
    #[inline(always)]
    fn new(zero: V, given: &Given<V::Real>, column: usize, ahead: Ahead<V::Real>) -> Self {
        let (mut lines, mut factors, mut bells) = (Vec::new(), Vec::new(), Vec::new());
        for line in &given.lines {
            lines.push(zero.load(&line[column..]));
        }
        for (factor, _) in &given.products {
            factors.push(zero.load(&factor[column..]));
        }
        if lines.len() > Line::Keep as usize {
            for i in 0..given.cells[0] {
                bells.push(bell(lines[Line::ColdnessI as usize], lines[Line::MeanI as usize], i));
            }
        }
        let in_i = Stencil::new(lines[Line::SourceI as usize], given.cells[0], given.ripple);
        let in_j = Stencil::new(lines[Line::SourceJ as usize], given.cells[1], given.ripple);
        let (margin, width) = ((-in_i.first).max(0), given.cells[0].next_multiple_of(BLOCK));
        Self {
            column,
            ahead,
            row: vec![zero; (margin + in_i.last().max(0)) as usize + width],
            margin: margin as usize,
            ring: Vec::new(),
            shifted: vec![zero; BLOCK * (width + 1)],
            stencils: [in_i, in_j],
            lines,
            factors,
            bell: bells,
        }
    }
}

/// Adds `weight`·G to the nodes of `row`, which are the velocities from `first` on.
#[inline(always)]
fn add_gain<V: Lanes>(given: &Given<V::Real>, factors: &[V], weight: V, first: usize, row: &mut [V]) {
    for ((_, profile), &factor) in given.products.iter().zip(factors) {
        let factor = weight * factor;
        for (value, &in_v) in row.iter_mut().zip(&profile[first..]) {
            *value = factor.mul_add(factor.splat(in_v), *value);
        }
    }
}

#[inline(always)]
fn kick_columns<V: Lanes>(zero: V, given: &Given<V::Real>, columns: &mut Columns<V::Real>) {
    let ([ni, nj], mut sweeps) = (given.cells, Vec::new());
    for column in columns.range.clone().step_by(V::LEN) {
        sweeps.push(Sweep::new(zero, given, column, columns.ahead(0, column)));
    }
    // A row is written once it has been read, and so have all the rows that it takes its values from.
    let lead = sweeps.iter().map(|sweep| sweep.stencils[1].last()).fold(0, isize::max);
    let earliest = sweeps.iter().map(|sweep| sweep.stencils[1].first).fold(0, isize::min);
    let (slots, width) = (((lead - earliest) as usize + BLOCK).min(nj), ni.next_multiple_of(BLOCK));
    // Rows of a power of two would crowd into the same sets of the cache.
    let (lead, pitch, mut read) = (lead as usize, width + 1, 0);
    for sweep in &mut sweeps {
        sweep.ring = vec![zero; (slots + 1) * pitch];
    }
    let (relaxes, has_gain) = (given.lines.len() > Line::Keep as usize, !given.products.is_empty());
    // A sum with this rounds away what is fainter than `FAINTEST`.
    let rounder = zero + FAINTEST / V::Real::PRECISION.epsilon();
    for first in (0..nj).step_by(BLOCK) {
        // The next block of rows is asked for bit by bit, half in each shift, so that the memory works while the processor does.
        for sweep in &mut sweeps {
            sweep.ahead = columns.ahead((first + BLOCK + lead) * ni, sweep.column);
        }
        while read < nj.min(first + BLOCK + lead) {
            for Sweep { column, stencils: [in_i, _], row, margin, ring, lines, factors, ahead, .. } in &mut sweeps {
                let offset = *column - columns.range.start;
                for (i, value) in row[*margin..][..ni].iter_mut().enumerate() {
                    let f = zero.load(&columns.in_plane(read * ni + i)[offset..]);
                    *value = if relaxes { f * lines[Line::Keep as usize] } else { f };
                }
                if has_gain {
                    add_gain(given, factors, lines[Line::Before as usize], read * ni, &mut row[*margin..][..ni]);
                }
                let row = &row[margin.saturating_add_signed(in_i.first)..];
                for (block, room) in
                    ring[read % slots * pitch..][..width].as_chunks_mut::<BLOCK>().0.iter_mut().enumerate()
                {
                    (0..BLOCK / 2).for_each(|_| ahead.prefetch());
                    *room = in_i.apply(&&row[block * BLOCK..]);
                }
            }
            read += 1;
        }
        for Sweep { column, stencils: [_, in_j], ring, shifted, lines, factors, bell: bell_in_i, ahead, .. } in
            &mut sweeps
        {
            let slot = |row: isize| if (0..read as isize).contains(&row) { row as usize % slots } else { slots };
            let rows: Vec<&[V]> = (in_j.first..in_j.last() + BLOCK as isize)
                .map(|row| &ring[pitch * slot(first as isize + row)..][..ni])
                .collect();
            for i in 0..ni {
                (0..BLOCK / 2).for_each(|_| ahead.prefetch());
                let block = in_j.apply(&Across { rows: &rows, i });
                for row in 0..BLOCK {
                    shifted[row * pitch + i] = block[row];
                }
            }
            let offset = *column - columns.range.start;
            for (j, shifted) in (first..nj).zip(shifted.chunks_exact_mut(pitch)) {
                if has_gain {
                    add_gain(given, factors, lines[Line::After as usize], j * ni, &mut shifted[..ni]);
                }
                if relaxes {
                    let bell_in_j = bell(lines[Line::ColdnessJ as usize], lines[Line::MeanJ as usize], j);
                    let amplitude = (bell_in_j * lines[Line::Amplitude as usize] + rounder) - rounder;
                    for (value, &bell_in_i) in shifted.iter_mut().zip(&*bell_in_i) {
                        *value = amplitude.mul_add(bell_in_i, *value);
                    }
                }
                for (i, &value) in shifted[..ni].iter().enumerate() {
                    ((value + rounder) - rounder).store(&mut columns.in_plane(j * ni + i)[offset..][..V::LEN]);
                }
            }
        }
    }
}
