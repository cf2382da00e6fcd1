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
    /// How many inputs each four outputs share.
    pub(super) taps: usize,
    /// Each four's first input. On a periodic axis it may be negative.
    pub(super) firsts: Vec<isize>,
    pub(super) weights: Vec<[f64; 4]>,
}

/// The low-pass is a Gaussian of this width, in cells of the coarse grid, times a polynomial.
const WIDTH: f64 = 1.4;
/// The low-pass keeps the moments below twice this order.
const TERMS: usize = 5;
/// The low-pass is cut off at this many widths. The second moment that the cut leaves heats or cools the gas at every
/// collision.
const REACH: f64 = 7.5;

impl Filter {
    /// The cells of the coarse grid by which the low-pass spreads anything.
    pub const SPREAD: f64 = WIDTH * REACH;

    /// 1 − δ¹⁶/4⁸. It removes filaments as they reach the grid's scale, before they alias back into the moments,
    /// and harms longer waves far less than a cubic does.
    /// It is built from the eighth differences that fit within any bounds, and so keeps the moments there too.
    pub fn dealiasing(direction: Direction, axis: &Axis) -> Self {
        const DIFFERENCE: [f64; 9] = [1.0, -8.0, 28.0, -56.0, 70.0, -56.0, 28.0, -8.0, 1.0];
        const REACH: usize = DIFFERENCE.len() - 1;
        Self::new(direction, axis, axis, REACH as f64, |node, distance| {
            // `place` is that of the node within an eighth difference.
            let fits = |&place: &usize| axis.is_periodic() || node >= place && node - place + REACH <= axis.cells;
            let product =
                |place: usize| Some(DIFFERENCE[place] * DIFFERENCE.get(place.checked_add_signed(distance as isize)?)?);
            let products = (0..=REACH).filter(fits).filter_map(product);
            f64::from(distance == 0.0) - products.sum::<f64>() / 65536.0
        })
    }

    /// The filter that changes nothing.
    pub fn copy(v: &Axis) -> Self {
        Self::new(Direction::V, v, v, 0.0, |_, distance| f64::from(distance == 0.0))
    }

    /// From `fine` to `coarse`, less the waves that `coarse` cannot hold.
    pub fn low_pass(direction: Direction, fine: &Axis, coarse: &Axis) -> Self {
        let width = WIDTH * fine.cells as f64 / coarse.cells as f64;
        // A Gaussian times the Laguerre polynomial L(TERMS − 1, ½).
        let shape = |distance: f64| {
            let s = 0.5 * (distance / width).powi(2);
            let recurrence =
                |[older, old]: [f64; 2], n: f64| [old, ((2.0 * n - 0.5 - s) * old - (n - 0.5) * older) / n];
            let [_, laguerre] = (1..TERMS).map(|n| n as f64).fold([0.0, 1.0], recurrence);
            if distance.abs() <= REACH * width { laguerre * (-s).exp() } else { 0.0 }
        };
        let reach = (REACH * width).ceil();
        // Where the grids nest, every node has the same weights.
        let (mut known_offset, mut known_weights) = (f64::NAN, Vec::new());
        Self::new(direction, fine, coarse, reach, |_, distance| {
            let offset = distance.ceil() - distance;
            if (offset - known_offset).abs() > 1e-9 || known_weights.is_empty() {
                let weights: Vec<f64> = (-reach as i64..=reach as i64 + 1).map(|k| shape(k as f64 - offset)).collect();
                let total: f64 = weights.iter().sum();
                (known_offset, known_weights) = (offset, weights.iter().map(|weight| weight / total).collect());
            }
            known_weights.get((distance.ceil() + reach) as isize as usize).copied().unwrap_or(0.0)
        })
    }

    /// `weight` takes an output node and an input's distance from it, in cells of `from`.
    fn new(
        direction: Direction,
        from: &Axis,
        to: &Axis,
        reach: f64,
        mut weight: impl FnMut(usize, f64) -> f64,
    ) -> Self {
        let position = |node: usize| (node * from.cells) as f64 / to.cells as f64;
        let taps = (position(3) + 2.0 * reach).ceil() as usize + 1;
        let lowest = if from.is_periodic() { isize::MIN } else { 0 };
        let first = |node: usize| ((position(node) - reach).ceil() as isize).max(lowest);
        let firsts: Vec<isize> = (0..to.nodes()).step_by(4).map(first).collect();
        let mut weights = vec![[0.0; 4]; firsts.len() * taps];
        for node in 0..to.nodes() {
            let inputs = (firsts[node / 4]..).take_while(|&input| from.is_periodic() || input <= from.cells as isize);
            for (four, input) in weights[node / 4 * taps..][..taps].iter_mut().zip(inputs) {
                four[node % 4] = weight(node, input as f64 - position(node));
            }
        }
        Self { direction, taps, firsts, weights }
    }
}
