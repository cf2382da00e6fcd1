//! Map advection and the collision integral: the twin of `shaders/advect.wgsl`.

use super::characteristics::{Stage, Trace, maxwellian};
use super::hermite::within_bounds;
use super::lanes::Lanes;
use crate::engine::TABLES_PER_LEG;

/// Vectors traced side by side: each leg is a chain of dependent lookups, which the processor overlaps between them.
const GROUP: usize = 4;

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
            for trace in &mut traces[..count] {
                stage.step_back(trace, index);
            }
            for (k, (trace, sum)) in traces[..count].iter().zip(&mut sums).enumerate() {
                if leg.weight != 0.0 {
                    let (cell, table) = (stage.cell(trace.x()), index * TABLES_PER_LEG + 3);
                    let (amplitude, u, beta) =
                        (stage.cubic(table, cell), stage.cubic(table + 1, cell), stage.cubic(table + 2, cell));
                    *sum = *sum + stage.or_inflow(trace, row, maxwellian(amplitude, u, beta, trace.v())) * leg.weight;
                }
                if index == advection.foot_leg {
                    let column = start + k * V::LEN;
                    let x = zero.counting_from(column) + trace.travel() * (1.0 / layout.map.x.step());
                    let v = trace.shift_v * (1.0 / layout.map.v.step()) + row as f64;
                    let foot = submap.stencil(x, v);
                    (trace.shift_x - trace.shift_v * advection.duration + submap.interpolate(0, &foot))
                        .store(&mut x_residuals[column..]);
                    (trace.shift_v + submap.interpolate(1, &foot)).store(&mut v_residuals[column..]);
                    *sum = *sum + within_bounds(&layout.map.v, v, submap.interpolate(2, &foot)) * advection.survival;
                }
            }
        }
        for (k, sum) in sums[..count].iter().enumerate() {
            sum.store(&mut integrals[start + k * V::LEN..]);
        }
    }
}
