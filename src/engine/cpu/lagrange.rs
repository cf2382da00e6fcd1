//! Lagrange interpolation through the nine nodes around the nearest one: the mirror of `shaders/shared/lagrange.wgsl`.

use super::lanes::Lanes;

/// The nodes on either side of the nearest.
pub const REACH: usize = 4;
pub const TAPS: usize = 2 * REACH + 1;

/// The rows that a drift or a kick takes at a time. A drift finds their weights side by side, and a kick
/// loads each row once.
pub const ROWS: usize = 16;

/// The nearest whole number. Plain x86-64 has no instruction for that, but a sum that drops the fraction serves.
#[inline(always)]
pub fn nearest(shift: f64) -> f64 {
    const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;
    (shift + ROUNDER) - ROUNDER
}

/// The weights for a point `r` cells from the nearest node, whose weight is left at zero.
#[inline(always)]
pub fn weights<V: Lanes>(r: V) -> [V; TAPS] {
    const SCALES: [f64; REACH] = [-1.0 / 720.0, 1.0 / 1440.0, -1.0 / 5040.0, 1.0 / 40320.0];
    let square = r * r;
    let [a, b, c, d] = [square - 1.0, square - 4.0, square - 9.0, square - 16.0];
    let others = [b * c * d, a * c * d, a * b * d, a * b * c];
    let mut weights = [r.splat(0.0); TAPS];
    for k in 1..=REACH {
        let shared = r * others[k - 1] * SCALES[k - 1];
        (weights[REACH - k], weights[REACH + k]) = (shared * (r - k as f64), shared * (r + k as f64));
    }
    weights
}

/// Interpolates in differences from the nearest node, so a constant stays exact and a small shift keeps its digits.
#[inline(always)]
pub fn shifted<V: Lanes>(weights: &[V; TAPS], nodes: &[V; TAPS]) -> V {
    let middle = nodes[REACH];
    let mut below = weights[0] * (nodes[0] - middle);
    let mut above = weights[TAPS - 1] * (nodes[TAPS - 1] - middle);
    for k in 1..REACH {
        below = weights[k].mul_add(nodes[k] - middle, below);
        above = weights[TAPS - 1 - k].mul_add(nodes[TAPS - 1 - k] - middle, above);
    }
    middle + (below + above)
}
