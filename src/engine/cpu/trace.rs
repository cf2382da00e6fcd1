//! The map grid's nodes, back through a batch of kicks: the twin of `shaders/trace.wgsl`.

use super::characteristics::maxwellian;
use super::gain::GainTables;
use super::hermite::{Hermite, Ruler, cubic};
use super::lanes::{CpuReal, Lanes, with_lanes};
use super::share::{ROWS_PER_TASK, share};
use crate::engine::{Kick, Layout, Traced};

/// A kick, ready to be read at any x.
struct Leg<'a, T> {
    kick: &'a Kick,
    /// The cubics of the push alone, or else of the first four columns node by node, and then of the last four.
    cubics: Vec<[T; 4]>,
    gain: GainTables<'a, T>,
}

impl<'a, T: CpuReal> Leg<'a, T> {
    fn new(layout: &Layout, kick: &'a Kick, layer: Option<&'a Hermite<T>>) -> Self {
        let (rows, nodes) = (Kick::rows(layout.sources), kick.x.cells);
        let mut texels = vec![[T::default(); 4]; rows * nodes];
        for (row, cubics) in kick.cubics(rows) {
            let places = texels[row / 4 * 4 * nodes + row % 4..].iter_mut().step_by(rows.min(4));
            places.zip(cubics).for_each(|(texel, cubic)| *texel = cubic.map(T::of));
        }
        Self { kick, cubics: texels, gain: GainTables::new(kick, layer) }
    }
}

/// `later` has the values of the submap so far, unless that is the identity.
pub fn trace<T: CpuReal>(
    layout: &Layout,
    (kicks, layers): (&[Kick], &[Hermite<T>]),
    (traced, later): (Traced, Option<&[T]>),
    into: &mut [T],
) {
    let legs: Vec<Leg<T>> =
        kicks.iter().enumerate().rev().map(|(slot, kick)| Leg::new(layout, kick, layers.get(slot))).collect();
    let size = ROWS_PER_TASK * layout.planes() * layout.map.x.cells;
    share(into.chunks_mut(size).enumerate(), |(task, into)| {
        let later = later.map(|later| &later[task * size..]);
        with_lanes!(T, zero => trace_rows(zero, layout, &legs, (traced, later), task * ROWS_PER_TASK, into));
    });
}

#[inline(always)]
fn trace_rows<V: Lanes>(
    zero: V,
    layout: &Layout,
    legs: &[Leg<V::Real>],
    (traced, later): (Traced, Option<&[V::Real]>),
    first_row: usize,
    into: &mut [V::Real],
) {
    let (width, planes, sources) = (layout.map.x.cells, layout.planes(), layout.sources);
    let axis = legs[0].kick.x;
    let (step_x, map_v) = (Ruler::new(zero, &axis), Ruler::new(zero, &layout.map.v));
    let spacing = axis.cells as f64 / width as f64;
    let rows = Kick::rows(sources);
    // dₓ, d_v, F and D less its uniform part, for each vector of columns.
    let mut submaps = vec![[zero; 4]; width.div_ceil(V::LEN)];
    for (row, into) in into.chunks_exact_mut(planes * width).enumerate() {
        for (k, submap) in submaps.iter_mut().enumerate() {
            for (plane, value) in submap[..planes].iter_mut().enumerate() {
                *value = match later {
                    Some(later) => zero.load_some(&later[(row * planes + plane) * width..][k * V::LEN..width]),
                    None => zero,
                };
            }
        }
        let velocity = layout.map.v.node(first_row + row);
        let Traced { duration: mut elapsed, mut decay, .. } = traced;
        for Leg { kick, cubics, gain } in legs {
            let turns = velocity * elapsed / axis.length;
            let streamed = (turns.floor() - turns) * axis.cells as f64;
            for (k, [dx, dv, integral, varying]) in submaps.iter_mut().enumerate() {
                let node = zero.counting_from(k * V::LEN).mul_add(zero + spacing, zero + streamed);
                let x = dx.mul_add(step_x.per_step, node);
                let (cell, t) = step_x.cell(x);
                if rows == 1 {
                    *dv = *dv - cubic(cubics, (cell, t));
                } else {
                    let (index, powers) = (V::index(cell * 4.0, zero, 0), [[zero + 1.0, t, t * t, t * t * t]]);
                    let [push, a, u, beta] = V::weigh(cubics, index, [0], powers);
                    let (v, survival) = (*dv + velocity, *varying + decay);
                    let mut gained = if sources.has_maxwellian { maxwellian([a, u, beta], v) } else { zero };
                    if rows > 4 {
                        let [loss, lag, first, second] = V::weigh(&cubics[4 * axis.cells..], index, [0], powers);
                        if sources.has_gain {
                            gained = gained + gain.at(&map_v, [first, second], x, v - lag);
                        }
                        if sources.rate_varies {
                            *varying = *varying - survival * loss;
                        }
                    }
                    (*integral, *dv) = (survival.mul_add(gained, *integral), *dv - push);
                }
                *dx = dv.mul_add(zero - kick.drift, *dx);
            }
            (elapsed, decay) = (elapsed + kick.drift, decay * kick.survival);
        }
        for (plane, line) in into.chunks_exact_mut(width).enumerate() {
            for (submap, part) in submaps.iter().zip(line.chunks_mut(V::LEN)) {
                submap[plane].store(part);
            }
        }
    }
}
