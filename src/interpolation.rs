//! Profiles along one axis: their cubics, their spectra, and their values on other grids.

use std::cell::RefCell;

use rustfft::num_complex::Complex64;
use rustfft::{FftDirection, FftPlanner};

use crate::grid::{Axis, End, vectorised};

/// For each node, the coefficients of the cubic in the fraction of the cell that starts there.
pub type Cubics = Vec<[f64; 4]>;

/// How the slopes of an interpolant are limited. The shaders know these by their order.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Slopes {
    Free,
    /// No overshoot in x, for shocks.
    Monotone,
    /// No undershoot of zero, as at the edge that a wall cuts.
    Positive,
}

/// The value at `index`, which may be a few nodes past an end. Past a wall the values go on along a parabola.
fn extended(axis: &Axis, values: &[f64], index: isize) -> f64 {
    let edge = axis.fold(index);
    let steps = index - edge as isize;
    let [left, right] = axis.boundary.ends();
    if steps == 0 || !matches!(if steps < 0 { left } else { right }, Some(End::Absorbing | End::Reflecting)) {
        return values[edge];
    }
    parabola([0, 1, 2].map(|inward| values[edge.wrapping_add_signed(-inward * steps.signum())]), steps.abs() as f64)
}

/// `values`, with three more before them and four after.
fn with_ghosts(axis: &Axis, values: &[f64]) -> Vec<f64> {
    let (count, ghost) = (axis.nodes(), |index| extended(axis, values, index));
    [&[-3, -2, -1].map(ghost), &values[..count], &[0, 1, 2, 3].map(|past| ghost(count as isize + past))].concat()
}

/// `stencil` of each `N` neighbours in `line`, several at a time.
#[inline(always)]
pub fn sliding<const N: usize>(line: &[f64], stencil: impl Fn(&[f64; N]) -> f64) -> Vec<f64> {
    // As arguments, `results` and `line` are known not to overlap, so the loop vectorises.
    #[inline(always)]
    fn fill<const N: usize>(results: &mut [f64], line: &[f64], stencil: impl Fn(&[f64; N]) -> f64) {
        let line = &line[..results.len() + N - 1];
        results.iter_mut().zip(line.windows(N)).for_each(|(result, g)| *result = g.as_array().map_or(0.0, &stencil));
    }
    let mut results = vec![0.0; line.len() + 1 - N];
    vectorised(
        #[inline(always)]
        || fill(&mut results, line, stencil),
    );
    results
}

/// Δx·∂g/∂x at the middle of seven values, to sixth order.
#[inline(always)]
pub fn central_slope(g: &[f64; 7]) -> f64 {
    0.75 * (g[4] - g[2]) - 0.15 * (g[5] - g[1]) + (g[6] - g[0]) * (1.0 / 60.0)
}

/// The parabola through a value on an end and the next two inside, `steps` cells outside.
#[inline(always)]
pub fn parabola([edge, inner, innermost]: [f64; 3], steps: f64) -> f64 {
    edge + steps * (edge - inner) + 0.5 * steps * (steps + 1.0) * ((edge - inner) - (inner - innermost))
}

/// Hyman's filter: a slope within three times both neighbouring differences keeps the cubic monotone.
#[inline(always)]
pub fn monotone(slope: f64, before: f64, after: f64) -> f64 {
    slope.min(3.0 * before.min(after).max(0.0)).max(3.0 * before.max(after).min(0.0))
}

/// Hermite cubics through nodal values, with sixth-order slopes that are cut to `limits`.
pub fn cubics(axis: &Axis, values: &[f64], limits: Slopes) -> Cubics {
    let g = with_ghosts(axis, values);
    let mut slopes = sliding(&g, central_slope);
    let near = slopes.iter_mut().zip(g[2..].windows(3));
    match limits {
        Slopes::Free => {}
        Slopes::Positive => near.for_each(|(slope, g)| *slope = slope.min(3.0 * g[1].abs()).max(-3.0 * g[1].abs())),
        Slopes::Monotone => near.for_each(|(slope, g)| *slope = monotone(*slope, g[1] - g[0], g[2] - g[1])),
    }
    let cubic = |(g, slopes): (&[f64], &[f64])| {
        let rise = g[1] - g[0];
        [g[0], slopes[0], 3.0 * rise - 2.0 * slopes[0] - slopes[1], slopes[0] + slopes[1] - 2.0 * rise]
    };
    g[3..].windows(2).zip(slopes.windows(2)).map(cubic).collect()
}

/// ∂g/∂x at the nodes.
pub fn derivative(axis: &Axis, values: &[f64]) -> Vec<f64> {
    let per_step = 1.0 / axis.step();
    sliding(&with_ghosts(axis, values)[..axis.nodes() + 6], |g| central_slope(g) * per_step)
}

/// The cubics of `from` at the nodes of `to`.
pub fn evaluate(from: &Axis, cubics: &[[f64; 4]], to: &Axis) -> Vec<f64> {
    let ratio = from.cells as f64 / to.cells as f64;
    let at = |position: f64| {
        let cell = (position as usize).min(from.cells - 1);
        cubics[cell].iter().rev().fold(0.0, |sum, coefficient| sum * (position - cell as f64) + coefficient)
    };
    (0..to.nodes()).map(|node| at(node as f64 * ratio)).collect()
}

/// Values at the nodes of `from`, interpolated by cubics to those of `to`.
pub fn resample(from: &Axis, values: &[f64], to: &Axis, limits: Slopes) -> Vec<f64> {
    if from.cells == to.cells {
        return values.to_vec();
    } else if from.cells.is_multiple_of(to.cells) {
        return values.chunks(from.cells / to.cells).map(|cell| cell[0]).collect();
    }
    evaluate(from, &cubics(from, values, limits), to)
}

/// [`resample`] by Fourier series if the axis is periodic: exact for waves that both grids hold, and free of aliases.
pub fn resample_waves(from: &Axis, values: &[f64], to: &Axis) -> Vec<f64> {
    if from.cells == to.cells || !from.is_periodic() {
        return resample(from, values, to, Slopes::Free);
    }
    let mut waves = spectrum(&values[..from.cells]);
    // With the shortest wave as a cosine, a finer grid has the same values at the same nodes.
    if from.cells.is_multiple_of(2) {
        let alternating: f64 = values[..from.cells].chunks(2).map(|pair| pair[0] - pair[1]).sum();
        waves.push((0.5 * alternating / from.cells as f64).into());
    }
    synthesis(&waves, to.cells)
}

/// A finer axis gets the waves of `values`. A coarser one takes the values at its nodes, so the two agree there.
pub fn onto(from: &Axis, values: &[f64], to: &Axis) -> Vec<f64> {
    if from.cells < to.cells { resample_waves(from, values, to) } else { resample(from, values, to, Slopes::Free) }
}

/// The coefficients ĝₘ of g(x) = Σ ĝₘ·exp(2πi·m·(x − x₀)/L), for m from 0 to under half the number of values.
pub fn spectrum(values: &[f64]) -> Vec<Complex64> {
    let scale = 1.0 / values.len() as f64;
    let mut line: Vec<Complex64> = values.iter().map(|value| (value * scale).into()).collect();
    transform(&mut line, FftDirection::Forward);
    line.truncate(values.len().div_ceil(2));
    line
}

/// The inverse of [`spectrum`]: the real function at `count` nodes.
pub fn synthesis(spectrum: &[Complex64], count: usize) -> Vec<f64> {
    let mut line: Vec<Complex64> =
        spectrum.iter().take(count.div_ceil(2)).map(|coefficient| 2.0 * coefficient).collect();
    line[0] = spectrum[0];
    line.resize(count, Complex64::ZERO);
    transform(&mut line, FftDirection::Inverse);
    line.iter().map(|value| value.re).collect()
}

/// The unscaled FFT, in place.
pub fn transform(line: &mut [Complex64], direction: FftDirection) {
    transform_lines(line, line.len(), direction);
}

/// [`transform`] for each of `lines`, which have `length` values each.
pub fn transform_lines(lines: &mut [Complex64], length: usize, direction: FftDirection) {
    thread_local! {
        static PLANNER: RefCell<FftPlanner<f64>> = RefCell::new(FftPlanner::new());
    }
    PLANNER.with_borrow_mut(|planner| planner.plan_fft(length, direction)).process(lines);
}
