//! How fine a given function is, from samples far finer than any grid that a run starts with.

mod portrait;
mod survey;

use std::f64::consts::TAU;

pub use portrait::Portrait;
pub use survey::{Signal, Survey, pulse};

use crate::grid::{Axis, Points, extremes, max_abs};
use crate::interpolation::spectrum;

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

/// `lines` with a value for each cell of `x`, unless their `content` is only round-off.
fn profiles<'a>(x: &Axis, content: Content, lines: impl Iterator<Item = &'a [f64]>) -> Vec<Vec<f64>> {
    lines.filter(|_| content.amplitude > 0.0).map(|line| line[..x.cells].to_vec()).collect()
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
