//! How fine a given function is, from samples far finer than any grid that a run starts with.

use std::f64::consts::TAU;

use crate::engine::Origin;
use crate::formula::{Formula, Inputs, Surface};
use crate::grid::{Axis, Grid, Points, extremes, max_abs, transpose};
use crate::interpolation::spectrum;
use crate::physics::Moments;

/// The cells of a line that is probed.
pub const FINE: usize = 8192;

/// What some profiles along one axis hold.
#[derive(Debug, Clone, Copy, Default)]
pub struct Content {
    /// That of a lone wave which a fourth-order method would find as hard.
    pub wavenumber: f64,
    pub has_jump: bool,
    /// Half the greatest range of a profile.
    pub amplitude: f64,
}

impl Content {
    /// `lines` have values at the nodes of `axis`. Variations under `floor` are round-off.
    pub fn of<'a>(axis: &Axis, lines: impl IntoIterator<Item = &'a [f64]>, floor: f64) -> Self {
        /// A weaker wave than this share of the strongest is ignored, and no other counts for less than the second.
        const FAINT: [f64; 2] = [1e-3, 0.3];
        let half_range = |line: &[f64]| extremes(line.iter().copied()).iter().fold(0.0, |low, end| 0.5 * end - low);
        let lines: Vec<&[f64]> =
            lines.into_iter().filter(|line| half_range(line) > floor && half_range(line).is_finite()).collect();
        let amplitude = max_abs(lines.iter().map(|line| half_range(line)));
        // A bounded profile is mirrored, so that its ends make no jump.
        let closed = |line: &[f64]| {
            line.iter()
                .chain(line[1..].iter().rev().skip(1).filter(|_| !axis.is_periodic()))
                .copied()
                .collect::<Vec<_>>()
        };
        let lines: Vec<Vec<f64>> =
            lines.into_iter().filter(|line| half_range(line) > FAINT[0] * amplitude).map(closed).collect();
        let has_jump = lines.iter().any(|line| has_jump(line));
        let mut sizes = vec![0.0; lines.first().map_or(0, |line| line.len() / 2)];
        for line in &lines {
            // No grid resolves a jump, and the method does not need it to: it counts as a kink.
            for (mode, (size, wave)) in sizes.iter_mut().zip(spectrum(line)).enumerate().skip(1) {
                *size = f64::max(*size, wave.norm_sqr().sqrt() / if has_jump { mode as f64 } else { 1.0 });
            }
        }
        let strongest = max_abs(sizes.iter().copied());
        let waves = sizes.iter().enumerate().filter(|(_, size)| **size > (FAINT[0] * strongest).max(0.1 * floor));
        let mode = max_abs(waves.map(|(mode, size)| mode as f64 * (size / strongest).sqrt().sqrt().max(FAINT[1])));
        Self { wavenumber: TAU * mode / axis.length / if axis.is_periodic() { 1.0 } else { 2.0 }, has_jump, amplitude }
    }

    pub fn with(self, other: Self) -> Self {
        Self {
            wavenumber: self.wavenumber.max(other.wavenumber),
            has_jump: self.has_jump || other.has_jump,
            amplitude: self.amplitude.max(other.amplitude),
        }
    }
}

/// A jump is as large over one step as over four. So is a wave near the probe's own limit, but that is everywhere.
fn has_jump(ring: &[f64]) -> bool {
    let rises = |steps: usize| ring.iter().zip(ring.iter().cycle().skip(steps)).map(|(a, b)| (b - a).abs());
    let greatest = max_abs(rises(1));
    greatest > 0.8 * max_abs(rises(4)) && rises(1).filter(|rise| *rise > 0.5 * greatest).count() < ring.len() / 32
}

/// `count` points off the nodes, and off any symmetry.
fn across(axis: &Axis, count: usize) -> Vec<f64> {
    let step = axis.length / count as f64;
    Points { first: axis.start + 0.618 * step, step, count }.to_vec()
}

/// Of each of `parts` equal parts of `coordinates`, the one whose line in `values` is the largest.
fn strongest(coordinates: &[f64], values: &[f64], parts: usize) -> Vec<f64> {
    let sizes = values.chunks_exact(values.len() / coordinates.len()).map(|line| max_abs(line.iter().copied()));
    let sized: Vec<(f64, f64)> = coordinates.iter().copied().zip(sizes).collect();
    sized
        .chunks(sized.len().div_ceil(parts))
        .filter_map(|part| Some(part.iter().max_by(|a, b| a.1.total_cmp(&b.1))?.0))
        .collect()
}

/// The content of a formula in x and t, along each. The second's wavenumber is a frequency.
pub fn in_space_and_time(formula: &Formula, x: &Axis, t_end: f64) -> ([Content; 2], f64) {
    let formula = formula.with_time_as_v();
    let x = x.with_cells(FINE);
    let t = Axis::bounded([0.0, t_end], FINE / 2);
    let table = |x: &[f64], t: &[f64]| formula.tabulate(&Inputs::at(x, t, 0.0)).into_dense([x.len(), t.len()]);
    let (places, times) = (across(&x, 61), across(&t, 509));
    let rough = table(&places, &times);
    let places = strongest(&places, &transpose(&rough, places.len()), 2);
    let times = strongest(&times, &rough, 4);
    let along_x = table(&x.coordinates(), &times);
    let along_t = transpose(&table(&places, &t.coordinates()), places.len());
    let peak = max_abs(along_x.iter().chain(&along_t).copied().filter(|value| value.is_finite()));
    (
        [
            Content::of(&x, along_x.chunks_exact(x.nodes()), 1e-12 * peak),
            Content::of(&t, along_t.chunks_exact(t.nodes()), 1e-12 * peak),
        ],
        peak,
    )
}

/// What a function of x and v is like.
pub struct Portrait {
    pub peak: f64,
    /// Of its moments, each over its natural scale.
    pub in_x: Content,
    pub in_v: Content,
    /// Where the moments are given.
    pub x: Axis,
    pub moments: Moments,
}

impl Portrait {
    /// At the time `t`, in a gas of density `rho`.
    pub fn of(shape: &Origin, domain: &Grid, t: f64, rho: f64) -> Self {
        let surface =
            |x: &[f64], v: &[f64]| shape.tabulate(&Inputs { gas: [&[rho], &[0.0], &[0.0]], ..Inputs::at(x, v, t) });
        let (places, v) = (across(&domain.x, 61), domain.v.with_cells(FINE / 2));
        let rough = surface(&places, &across(&v, 251));
        let is_product = matches!(rough, Surface::Product { .. });
        let places = strongest(
            &places,
            &transpose(&rough.into_dense([places.len(), 251]), places.len()),
            if is_product { 1 } else { 4 },
        );
        let rows = surface(&places, &v.coordinates()).into_dense([places.len(), v.nodes()]);
        let peak = max_abs(rows.iter().copied().filter(|f| f.is_finite()));
        let in_v = Content::of(&v, transpose(&rows, places.len()).chunks_exact(v.nodes()), 1e-12 * peak);

        // The moments are summed over the velocities that are occupied, or that lie near them.
        let occupied =
            rows.iter().enumerate().filter(|(_, f)| f.abs() > 1e-12 * peak).map(|(at, _)| v.node(at / places.len()));
        let [low, high] = if peak > 0.0 && is_product { extremes(occupied) } else { [v.start, v.end()] };
        let count = ((high - low) * in_v.wavenumber).clamp(32.0, 4096.0) as usize;
        let velocities = Points { first: low, step: (high - low).max(v.step()) / count as f64, count: count + 1 };
        let x = domain.x.with_cells(if is_product {
            FINE
        } else {
            (FINE / 2).min((64 * FINE / count).next_power_of_two().max(512))
        });
        let moments = Moments::of_surface(&surface(&x.coordinates(), &velocities.to_vec()), x.nodes(), velocities);
        let [mass, second] = [0, 2].map(|power| max_abs(moments.0[power].iter().copied()));
        let scaled: Vec<Vec<f64>> = moments
            .0
            .iter()
            .zip([mass, (mass * second).sqrt(), second])
            .map(|(line, scale)| line.iter().map(|value| value / scale).collect())
            .collect();
        Self { peak, in_x: Content::of(&x, scaled.iter().map(Vec::as_slice), 4e-15), in_v, x, moments }
    }

    pub fn density(&self) -> f64 {
        max_abs(self.moments.density().iter().copied().filter(|rho| rho.is_finite()))
    }

    /// The greatest |u| + √(3T), and the greatest √T, where the gas is not thin.
    pub fn speeds(&self) -> [f64; 2] {
        let thin = 1e-3 * self.density();
        let states = || {
            (0..self.x.nodes())
                .map(|i| self.moments.primitive(i))
                .filter(move |state| state[0] > thin && state[2].is_finite())
        };
        [
            max_abs(states().map(|[_, u, temperature]| u.abs() + (3.0 * temperature.max(0.0)).sqrt())),
            max_abs(states().map(|state| state[2])).sqrt(),
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grid::Boundary;

    #[test]
    fn waves_and_jumps_are_told_apart() {
        let axis = Axis { start: 0.0, length: TAU, cells: FINE, boundary: Boundary::Periodic };
        let content = |g: fn(f64) -> f64| {
            Content::of(&axis, [&axis.coordinates().into_iter().map(g).collect::<Vec<_>>()[..]], 1e-14)
        };
        let wave = content(|x| 5.0 + (80.0 * x).cos());
        let fast = content(|x| (2000.0 * x).sin());
        let step = content(|x| f64::from(x < 2.0));
        assert!((wave.wavenumber - 80.0).abs() < 1e-9 && (wave.amplitude - 1.0).abs() < 1e-9 && !wave.has_jump);
        assert!((fast.wavenumber - 2000.0).abs() < 1e-6 && !fast.has_jump && step.has_jump && step.wavenumber < 12.0);
        assert!((content(|x| x.cos() + 0.0625 * (40.0 * x).cos()).wavenumber - 20.0).abs() < 1e-6);
    }
}
