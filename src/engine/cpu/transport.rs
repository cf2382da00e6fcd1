//! A stage in the fluid regime, by limited fluxes in x: the twin of `shaders/transport.wgsl`.

use super::characteristics::{Stage, Trace, maxwellian};
use super::hermite::{Basis, fold, locate, within_bounds};
use super::lanes::Lanes;
use crate::engine::TABLES_PER_LEG;

/// Writes one row's F. The map stays the identity, since nothing is pulled back through it.
#[inline(always)]
pub fn transport<V: Lanes>(zero: V, stage: &Stage<V::Real>, row: usize, values: &mut [V::Real]) {
    let Stage { layout, advection, submap, .. } = *stage;
    let (axis, nodes) = (&layout.map.x, layout.map.x.nodes());
    let (residuals, integrals) = values.split_at_mut(2 * nodes);
    residuals.fill(V::Real::default());
    for start in (0..nodes).step_by(V::LEN) {
        let column = zero.counting_from(start);
        let mut trace = Trace::new(layout, column, row);
        let mut sum = zero;
        for (index, leg) in advection.legs.iter().enumerate() {
            stage.step_back(std::slice::from_mut(&mut trace), index);
            let cells = -trace.travel() * (1.0 / axis.step());
            let (whole, downstream) = (cells.abs().floor(), cells.if_below(zero, zero - 1.0, zero + 1.0));
            let fraction = cells.abs() - whole;
            let (mut columns, mut g) = ([zero; 6], [zero; 6]);
            for (k, node) in columns.iter_mut().enumerate() {
                *node = fold(axis, column - downstream * (whole + (3.0 - k as f64)));
            }
            if leg.weight != 0.0 {
                for (g, &node) in g.iter_mut().zip(&columns) {
                    let [amplitude, u, beta, _] =
                        stage.texel(index * TABLES_PER_LEG + 3, V::index(node, zero, 0), zero);
                    *g = maxwellian(amplitude, u, beta, trace.v());
                }
                sum = sum + stage.or_inflow(&trace, row, shifted(&g, fraction)) * leg.weight;
            }
            if index == advection.foot_leg {
                let v = trace.shift_v * (1.0 / layout.map.v.step());
                let (lower, up) = locate(&layout.map.v, row as f64, v);
                let basis = Basis::new(up);
                for (g, &node) in g.iter_mut().zip(&columns) {
                    let at = V::index(node, lower, submap.stride());
                    let below = zero.gather(submap.line(2, 0), at);
                    let above = zero.gather(submap.line(2, 1), at);
                    *g = basis.blend([below[0], below[2]], [above[0], above[2]]);
                }
                let carried = within_bounds(&layout.map.v, v + row as f64, shifted(&g, fraction));
                sum = sum + stage.or_inflow(&trace, row, carried) * advection.survival;
            }
        }
        sum.store(&mut integrals[start..]);
    }
}

/// The value a fraction θ of a cell upstream of `g[3]`, as what comes in less what goes out.
#[inline(always)]
fn shifted<V: Lanes>(g: &[V; 6], theta: V) -> V {
    g[3] - theta * (face([g[1], g[2], g[3], g[4], g[5]], theta) - face([g[0], g[1], g[2], g[3], g[4]], theta))
}

/// The mean of what leaves the middle cell: fifth order, held within Suresh and Huynh's monotonicity-preserving bounds.
#[inline(always)]
fn face<V: Lanes>(g: [V; 5], theta: V) -> V {
    let (behind, ahead) = (g[2] - g[1], g[3] - g[2]);
    let bend = [behind - (g[1] - g[0]), ahead - behind, (g[4] - g[3]) - ahead];
    let third = bend[2] - bend[1];
    let fourth = third - (bend[1] - bend[0]);
    let higher = bend[1] + (-theta + 2.0) * 0.25 * (third - (theta + 2.0) * 0.2 * fourth);
    let excess = (-theta + 1.0) * 0.5 * (ahead - (theta + 1.0) * (1.0 / 3.0) * higher);

    let zero = theta.splat(0.0);
    let reach = ((-theta + 1.0) / theta.max(zero + 1e-6)).min(zero + STEEPEST);
    let upper_limit = reach * behind;
    let median = (ahead - smooth_bend(bend[1], bend[2])) * 0.5;
    let large_curvature = reach.min(zero + 1.0) * (behind * 0.5 + smooth_bend(bend[1], bend[0]) * (4.0 / 3.0));
    let low = zero.min(ahead).min(median).max(zero.min(upper_limit).min(large_curvature));
    let high = zero.max(ahead).max(median).min(zero.max(upper_limit).max(large_curvature));
    g[2] + excess.max(low).min(high)
}

/// How many times the upstream difference a face may exceed its cell by.
const STEEPEST: f64 = 2.0;

/// The curvature between two cells where they agree on it, else zero.
#[inline(always)]
fn smooth_bend<V: Lanes>(a: V, b: V) -> V {
    let (c, d, zero) = (a * 4.0 - b, b * 4.0 - a, a.splat(0.0));
    a.min(b).min(c).min(d).max(zero) + a.max(b).max(c).max(d).min(zero)
}
