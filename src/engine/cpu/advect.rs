//! Map advection and the collision integral: the twin of `shaders/advect.wgsl`.

use super::characteristics::{GROUP, Stage, Trace, maxwellian};
use super::hermite::within_bounds;
use super::lanes::Lanes;
use crate::engine::{SUBMAP_PLANES, TABLES_PER_LEG};

/// Writes one row's dₓ, d_v and F.
#[inline(always)]
pub fn advect<V: Lanes>(zero: V, stage: &Stage<V::Real>, row: usize, values: &mut [V::Real]) {
    let Stage { layout, advection, submap, .. } = *stage;
    let nodes = layout.map.x.nodes();
    let (x_residuals, rest) = values.split_at_mut(nodes);
    let (v_residuals, integrals) = rest.split_at_mut(nodes);
    for start in (0..nodes).step_by(GROUP * V::LEN) {
        let count = (nodes - start).div_ceil(V::LEN).min(GROUP);
        let mut traces = [Trace::new(layout, zero, row); GROUP];
        let mut sums = [zero; GROUP];
        for (k, trace) in traces.iter_mut().enumerate() {
            *trace = Trace::new(layout, zero.counting_from(start + k * V::LEN), row);
        }
        for (index, leg) in advection.legs.iter().enumerate() {
            stage.step_back(&mut traces[..count], index);
            if leg.weight != 0.0 {
                add_maxwellian(stage, index, row, &traces[..count], &mut sums);
            }
            if index != advection.foot_leg {
                continue;
            }
            let (mut feet, mut survivals) = ([submap.stencil(zero, 0, zero); GROUP], [zero; GROUP]);
            for (k, trace) in traces[..count].iter().enumerate() {
                let x = zero.counting_from(start + k * V::LEN) + trace.travel() * (1.0 / layout.map.x.step());
                let v = trace.shift_v * (1.0 / layout.map.v.step());
                (feet[k], survivals[k]) = (
                    submap.stencil(x, row, v),
                    within_bounds(&layout.map.v, v + row as f64, zero + advection.survival),
                );
            }
            let mut carried = [[zero; GROUP]; SUBMAP_PLANES];
            for (plane, carried) in carried.iter_mut().enumerate() {
                for (value, foot) in carried.iter_mut().zip(&feet[..count]) {
                    // The next row's feet are one row up.
                    V::prefetch(submap.line(plane, 2), &foot.index);
                    *value = submap.interpolate(plane, foot);
                }
            }
            for (k, trace) in traces[..count].iter().enumerate() {
                let column = start + k * V::LEN;
                (trace.shift_x - trace.shift_v * advection.duration + carried[0][k]).store(&mut x_residuals[column..]);
                (trace.shift_v + carried[1][k]).store(&mut v_residuals[column..]);
                sums[k] = carried[2][k].mul_add(survivals[k], sums[k]);
            }
        }
        for (k, sum) in sums[..count].iter().enumerate() {
            sum.store(&mut integrals[start + k * V::LEN..]);
        }
    }
}

/// Adds the weighted Maxwellian at the end of leg `leg`.
/// Short loops let the processor overlap the vectors' long chains.
#[inline(always)]
fn add_maxwellian<V: Lanes>(
    stage: &Stage<V::Real>,
    leg: usize,
    row: usize,
    traces: &[Trace<V>],
    sums: &mut [V; GROUP],
) {
    let (mut cells, mut shapes) = ([stage.cell(sums[0].splat(0.0)); GROUP], [*sums; 3]);
    for (cell, trace) in cells.iter_mut().zip(traces) {
        *cell = stage.cell(trace.x());
    }
    for (part, shape) in shapes.iter_mut().enumerate() {
        for (value, &cell) in shape.iter_mut().zip(&cells[..traces.len()]) {
            *value = stage.cubic(leg * TABLES_PER_LEG + 3 + part, cell);
        }
    }
    for (k, (sum, trace)) in sums.iter_mut().zip(traces).enumerate() {
        let equilibrium = maxwellian(shapes[0][k], shapes[1][k], shapes[2][k], trace.v());
        *sum = *sum + stage.or_inflow(trace, row, equilibrium) * stage.advection.legs[leg].weight;
    }
}
