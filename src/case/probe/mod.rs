//! Finds the finest features of a function that a case gives, from samples far finer than the first grid of a run.

mod portrait;
mod survey;

use std::f64::consts::TAU;

pub use portrait::Portrait;
pub use survey::{Given, Signal, Survey, pulse};

use crate::case::shares::FAINT;
use crate::grid::{Axis, Points, extremes, max_abs};
use crate::interpolation::spectrum;

/// The cells of a line that is probed.
pub const FINE: usize = 8192;
/// A function is first looked at in this many places along x, to find where it is strong. The count is a prime.
const ROUGH_PLACES: usize = 61;
/// The golden ratio's fraction, by which probes avoid the nodes of any grid and the centres of any symmetry.
const OFF_NODE: f64 = 0.618;
/// A wave that is not [`FAINT`] beside the strongest counts for at least this share of its wavenumber.
const LEAST_WEIGHT: f64 = 0.3;

/// The waves and the jumps in some profiles along one axis.
#[derive(Debug, Clone, Copy, Default)]
pub struct Content {
    /// A lone wave with this k would be as hard to resolve for a method of fourth order. Such a method errs by
    /// a·(kΔx)⁴ in a wave of amplitude a, so each wave counts with k·(a/a_max)^¼.
    pub wavenumber: f64,
    pub has_jump: bool,
    /// Half the greatest range of a profile.
    pub amplitude: f64,
}

impl Content {
    /// `lines` have values at the nodes of `axis`. Variations under `floor` are round-off.
    pub fn of<'a>(axis: &Axis, lines: impl IntoIterator<Item = &'a [f64]>, floor: f64) -> Self {
        let varies = |line: &&[f64]| half_range(line) > floor && half_range(line).is_finite();
        let lines: Vec<&[f64]> = lines.into_iter().filter(varies).collect();
        let amplitude = max_abs(lines.iter().map(|line| half_range(line)));
        let strong = lines.into_iter().filter(|line| half_range(line) > FAINT * amplitude);
        let rings: Vec<Vec<f64>> = strong.map(|line| closed(axis, line)).collect();
        let has_jump = rings.iter().any(|ring| has_jump(ring));
        let mut sizes = vec![0.0; rings.first().map_or(0, |ring| ring.len() / 2)];
        for ring in &rings {
            // No grid resolves a jump, and the method does not need it to: it counts as a kink.
            for (mode, (size, wave)) in sizes.iter_mut().zip(wave_sizes(ring)).enumerate().skip(1) {
                *size = f64::max(*size, if has_jump { wave / mode as f64 } else { wave });
            }
        }
        let strongest = max_abs(sizes.iter().copied());
        let waves = sizes.iter().enumerate().filter(|(_, size)| **size > (FAINT * strongest).max(0.1 * floor));
        let mode = max_abs(waves.map(|(mode, size)| mode as f64 * (size / strongest).sqrt().sqrt().max(LEAST_WEIGHT)));
        let lengths_in_ring = if axis.is_periodic() { 1.0 } else { 2.0 };
        Self { wavenumber: TAU * mode / axis.length / lengths_in_ring, has_jump, amplitude }
    }

    /// The content of both sets of profiles together.
    pub fn with(self, other: Self) -> Self {
        Self {
            wavenumber: self.wavenumber.max(other.wavenumber),
            has_jump: self.has_jump || other.has_jump,
            amplitude: self.amplitude.max(other.amplitude),
        }
    }
}

fn half_range(line: &[f64]) -> f64 {
    let [low, high] = extremes(line.iter().copied());
    0.5 * high - 0.5 * low
}

/// `line` as one period of a ring. A bounded profile is followed by its mirror image, so that its ends make no jump.
fn closed(axis: &Axis, line: &[f64]) -> Vec<f64> {
    let image = if axis.is_periodic() { &[] } else { &line[1..line.len() - 1] };
    line.iter().chain(image.iter().rev()).copied().collect()
}

/// The magnitude of each Fourier coefficient.
fn wave_sizes(ring: &[f64]) -> Vec<f64> {
    spectrum(ring).iter().map(|wave| wave.norm_sqr().sqrt()).collect()
}

/// A jump rises about as much over one cell as over four. So does a wave of only a few cells, but that is steep all
/// along the ring, and a jump in few places.
fn has_jump(ring: &[f64]) -> bool {
    let rises = |cells: usize| ring.iter().zip(ring.iter().cycle().skip(cells)).map(|(a, b)| (b - a).abs());
    let greatest = max_abs(rises(1));
    greatest > 0.8 * max_abs(rises(4)) && rises(1).filter(|rise| *rise > 0.5 * greatest).count() < ring.len() / 32
}

/// `count` evenly spaced points along `axis`.
pub fn across(axis: &Axis, count: usize) -> Vec<f64> {
    let step = axis.length / count as f64;
    Points { first: axis.start + OFF_NODE * step, step, count }.to_vec()
}

/// `lines` has a line for each of `coordinates`. Cuts these into equal `parts`, and picks from each part the coordinate
/// whose line has the highest peak.
fn strongest(coordinates: &[f64], lines: &[f64], parts: usize) -> Vec<f64> {
    let peaks = lines.chunks_exact(lines.len() / coordinates.len()).map(|line| max_abs(line.iter().copied()));
    let candidates: Vec<(f64, f64)> = coordinates.iter().copied().zip(peaks).collect();
    let parts = candidates.chunks(candidates.len().div_ceil(parts));
    let best = parts.filter_map(|part| part.iter().max_by(|(_, a), (_, b)| a.total_cmp(b)));
    best.map(|&(coordinate, _)| coordinate).collect()
}

/// `lines` with a value for each cell of `x`, or none if their `content` is only round-off.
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
