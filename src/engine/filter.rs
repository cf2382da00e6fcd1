//! Filters along one axis, as banded matrices.

use crate::grid::Axis;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    X,
    V,
}

/// Outputs go in fours that share their inputs.
#[derive(Debug)]
pub struct Filter {
    pub(super) direction: Direction,
    /// The inputs of each four.
    pub(super) taps: usize,
    /// Each four's first input. On a periodic axis it may be negative.
    pub(super) firsts: Vec<isize>,
    pub(super) weights: Vec<[f64; 4]>,
}

/// The low-pass is a Gaussian of this width, in cells of the coarse grid, times a polynomial.
const WIDTH: f64 = 1.4;
/// It keeps moments below twice this order.
const TERMS: usize = 5;
/// It is cut off at this many widths. What that leaves of its second moment heats or cools the gas at every collision.
const REACH: f64 = 7.5;

impl Filter {
    /// The cells of the coarse grid by which the low-pass spreads anything.
    pub const SPREAD: f64 = WIDTH * REACH;

    /// 1 − δ⁸/256 in v. It removes filaments as they reach the grid's scale, before they alias back as echoes.
    /// It is built from the fourth differences that fit within the bounds, and so keeps the moments there too.
    pub fn dealiasing(v: &Axis) -> Self {
        const DIFFERENCE: [f64; 5] = [1.0, -4.0, 6.0, -4.0, 1.0];
        Self::new(Direction::V, v, v, 4.0, |row, distance| {
            let windows = (0..5).filter(|&own| row >= own && row - own + 4 <= v.cells);
            let products = windows
                .filter_map(|own| Some(DIFFERENCE[own] * DIFFERENCE.get(own.checked_add_signed(distance as isize)?)?));
            f64::from(distance == 0.0) - products.sum::<f64>() / 256.0
        })
    }

    /// It changes nothing.
    pub fn copy(v: &Axis) -> Self {
        Self::new(Direction::V, v, v, 0.0, |_, distance| f64::from(distance == 0.0))
    }

    /// From `fine` to `coarse`, less the waves that `coarse` cannot hold.
    pub fn low_pass(direction: Direction, fine: &Axis, coarse: &Axis) -> Self {
        let width = WIDTH * fine.cells as f64 / coarse.cells as f64;
        // A Gaussian times the Laguerre polynomial L(TERMS − 1, ½).
        let shape = |distance: f64| {
            let s = 0.5 * (distance / width).powi(2);
            let laguerre = (1..TERMS)
                .map(|n| n as f64)
                .fold([0.0, 1.0], |[older, old], n| [old, ((2.0 * n - 0.5 - s) * old - (n - 0.5) * older) / n]);
            if distance.abs() <= REACH * width { laguerre[1] * (-s).exp() } else { 0.0 }
        };
        let reach = (REACH * width).ceil();
        let totals: Vec<f64> = (0..coarse.nodes())
            .map(|node| (node * fine.cells % coarse.cells) as f64 / coarse.cells as f64)
            .scan((f64::NAN, 0.0), |last, offset| {
                if last.0 != offset {
                    *last = (offset, (-reach as i64..=reach as i64 + 1).map(|k| shape(k as f64 - offset)).sum());
                }
                Some(last.1)
            })
            .collect();
        Self::new(direction, fine, coarse, reach, |node, distance| shape(distance) / totals[node])
    }

    /// `weight` takes an output node and an input's distance from it, in cells of `from`.
    fn new(direction: Direction, from: &Axis, to: &Axis, reach: f64, weight: impl Fn(usize, f64) -> f64) -> Self {
        let position = |node: usize| (node * from.cells) as f64 / to.cells as f64;
        let taps = (position(3) + 2.0 * reach).ceil() as usize + 1;
        let first = |node: usize| (position(node) - reach).ceil() as isize;
        let firsts: Vec<isize> = (0..to.nodes())
            .step_by(4)
            .map(|node| if from.is_periodic() { first(node) } else { first(node).max(0) })
            .collect();
        let four = |group: usize, input: isize| {
            let exists = |node: usize| node < to.nodes() && (from.is_periodic() || input <= from.cells as isize);
            [0, 1, 2, 3]
                .map(|k| 4 * group + k)
                .map(|node| if exists(node) { weight(node, input as f64 - position(node)) } else { 0.0 })
        };
        let inputs =
            firsts.iter().enumerate().flat_map(|(group, &first)| (first..).take(taps).map(move |input| (group, input)));
        Self { direction, taps, weights: inputs.map(|(group, input)| four(group, input)).collect(), firsts }
    }
}
