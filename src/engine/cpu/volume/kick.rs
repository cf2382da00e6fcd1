//! The kick in two velocities: the mirror of `shaders/volume/kick.wgsl`. A lane is a column.
//!
//! Each row of velocities is shifted in i into a ring of the last few rows, and a row that the ring surrounds is shifted
//! in j back into f.

use super::columns::{Ahead, Columns, share_columns};
use super::{Planes, balanced, in_lanes};
use crate::engine::cpu::lagrange::{REACH, TAPS, weights};
use crate::engine::cpu::lanes::{CpuReal, Lanes, with_lanes};
use crate::engine::values::Real;
use crate::engine::volume::{FAINTEST, Impulse, Line};

/// −δ⁸/256, at one to four nodes from the middle.
const RIPPLE: [f64; REACH] = [56.0 / 256.0, -28.0 / 256.0, 8.0 / 256.0, -1.0 / 256.0];
/// The nodes that share each load of the weights.
const BLOCK: usize = 4;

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

    /// Fills `shifted`, which is whole blocks. The `n`th node of the stencil has its values in `nodes` from `starts[n]` on.
    /// Meanwhile it asks for half as many values from `ahead`, so that the memory works while the processor does.
    #[inline(always)]
    fn apply(&self, nodes: &[V], starts: &[usize], shifted: &mut [V], mut ahead: Ahead<V::Real>) {
        let shifted = shifted.as_chunks_mut::<BLOCK>().0;
        for (group, (weights, starts)) in self.groups.iter().zip(starts.as_chunks::<TAPS>().0).enumerate() {
            let mut taps: [&[[V; BLOCK]]; TAPS] = [&[]; TAPS];
            for (tap, &start) in taps.iter_mut().zip(starts) {
                *tap = &nodes[start..].as_chunks().0[..shifted.len()];
            }
            for block in 0..shifted.len() {
                if group == 0 {
                    (0..BLOCK / 2).for_each(|_| ahead.prefetch());
                }
                let mut change = [weights[0].splat(0.0); BLOCK];
                for tap in 0..TAPS {
                    for node in 0..BLOCK {
                        change[node] = weights[tap].mul_add(taps[tap][block][node], change[node]);
                    }
                }
                let so_far = if group == 0 { taps[REACH][block] } else { shifted[block] };
                for node in 0..BLOCK {
                    shifted[block][node] = so_far[node] + change[node];
                }
            }
        }
    }
}

/// One lane's worth of columns, on its way through the rows.
struct Sweep<V> {
    column: usize,
    stencils: [Stencil<V>; 2],
    /// The row that is being shifted in i, from `margin` on, between zeros.
    row: Vec<V>,
    margin: usize,
    starts_in_row: Vec<usize>,
    /// The last rows that were shifted in i, and then a row of zeros.
    ring: Vec<V>,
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
    fn new(zero: V, given: &Given<V::Real>, column: usize) -> Self {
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
            row: vec![zero; (margin + in_i.last().max(0)) as usize + width],
            margin: margin as usize,
            starts_in_row: (margin + in_i.first..=margin + in_i.last()).map(|start| start as usize).collect(),
            ring: Vec::new(),
            shifted: vec![zero; width],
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
        sweeps.push(Sweep::new(zero, given, column));
    }
    // A row is written once it has been read, and so have all the rows that it takes its values from.
    let lead = sweeps.iter().map(|sweep| sweep.stencils[1].last()).fold(0, isize::max);
    let earliest = sweeps.iter().map(|sweep| sweep.stencils[1].first).fold(0, isize::min);
    let (slots, width) = (((lead - earliest + 1) as usize).min(nj), ni.next_multiple_of(BLOCK));
    // Rows of a power of two would crowd into the same sets of the cache.
    let (lead, pitch, mut starts) = (lead as usize, width + 1, Vec::new());
    for sweep in &mut sweeps {
        sweep.ring = vec![zero; (slots + 1) * pitch];
    }
    let (relaxes, has_gain) = (given.lines.len() > Line::Keep as usize, !given.products.is_empty());
    // A sum with this rounds away what is fainter than `FAINTEST`.
    let rounder = zero + FAINTEST / V::Real::PRECISION.epsilon();
    for read in 0..nj + lead {
        if read < nj {
            for i in 0..ni {
                for (sweep, values) in sweeps.iter_mut().zip(columns.in_plane(read * ni + i).chunks_exact(V::LEN)) {
                    let f = zero.load(values);
                    sweep.row[sweep.margin + i] = if relaxes { f * sweep.lines[Line::Keep as usize] } else { f };
                }
            }
            for Sweep { column, stencils, row, margin, starts_in_row, ring, lines, factors, .. } in &mut sweeps {
                if has_gain {
                    add_gain(given, factors, lines[Line::Before as usize], read * ni, &mut row[*margin..][..ni]);
                }
                stencils[0].apply(
                    row,
                    starts_in_row,
                    &mut ring[read % slots * pitch..][..width],
                    columns.ahead((read + 1) * ni, *column),
                );
            }
        }
        let Some(j) = read.checked_sub(lead) else { continue };
        for Sweep { column, stencils: [_, in_j], ring, shifted, lines, factors, bell: bell_in_i, .. } in &mut sweeps {
            starts.clear();
            for row in j as isize + in_j.first..=j as isize + in_j.last() {
                starts.push(pitch * if (0..nj as isize).contains(&row) { row as usize % slots } else { slots });
            }
            in_j.apply(ring, &starts, shifted, columns.ahead((read + 1) * ni + width / 2, *column));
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
        }
        for i in 0..ni {
            for (sweep, values) in sweeps.iter().zip(columns.in_plane(j * ni + i).chunks_exact_mut(V::LEN)) {
                ((sweep.shifted[i] + rounder) - rounder).store(values);
            }
        }
    }
}
