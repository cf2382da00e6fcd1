//! The waves in the x–v plane that a species' chain has and its base lacks.

use std::f64::consts::TAU;
use std::ops::Range;

use rustfft::FftDirection;
use rustfft::num_complex::Complex64;

use crate::engine::Origin;
use crate::error::Result;
use crate::grid::{Frame, Grid, Points, Samples, max_abs, sum_of};
use crate::interpolation::{spectrum, transform};

/// The chain is sampled on frames that have these many more columns and rows than the waves need, as shares. Finer
/// filaments alias to other waves on each frame, so only a true wave is the same on all.
const SURPLUS: [f64; 3] = [0.0, 0.137, 0.311];

/// The waves in v that one mode in x has.
pub struct Spectrum {
    pub waves: Vec<Wave>,
    /// The median of their spreads.
    pub noise: f64,
}

pub struct Wave {
    /// Its wavenumber in v.
    pub winding: f64,
    /// The amplitude of the density that it unwinds to, as a mean over the frames, and how far they disagree on that.
    pub size: f64,
    pub spread: f64,
}

/// Gives the chain's f, frame after frame.
pub type ThroughChain<'a> = &'a mut dyn FnMut(&[Frame]) -> Result<Vec<f64>>;

/// The chain's f less the base's, in the first `modes` in x.
pub struct Lack<'a> {
    through_chain: ThroughChain<'a>,
    grid: Grid,
    base: Origin,
    modes: usize,
    /// Going through the chain is costly, so tails in v are left out if they could change no wave by this amplitude.
    slight: f64,
    /// The velocities beyond which there are too few particles to do so.
    occupied: [f64; 2],
}

/// For each mode in x, and each row of a frame: the complex amplitude that the row adds to a wave of the density.
type RowWaves = Vec<Vec<Complex64>>;

impl<'a> Lack<'a> {
    /// `base` has the values at the nodes of `grid`.
    pub fn new(through_chain: ThroughChain<'a>, grid: Grid, base: &Samples, modes: usize, slight: f64) -> Self {
        // f is positive, so no wave in a row is greater than twice its mean.
        let most = |row: &[f64]| 2.0 * grid.v.step() * sum_of(row, f64::abs) / row.len() as f64;
        let occupied = without_tails(base.frame.v, &[base.rows().map(most).collect()], slight);
        Self { through_chain, grid, base: Origin::table(grid, &base.values), modes, slight, occupied }
    }

    /// A spectrum for each mode. The smallest of the frames has `points` in x and in v. It shows where anything is
    /// lacking, and the others look only there.
    pub fn spectra(&mut self, points: [usize; 2]) -> Result<Vec<Spectrum>> {
        let Grid { x, v } = self.grid;
        let [smallest, others @ ..] = SURPLUS.map(|surplus| {
            let [columns, rows] = points.map(|count| count + (surplus * count as f64).ceil() as usize);
            Frame { x: x.with_cells(columns).points(columns), v: v.with_cells(rows).points(rows) }
        });
        let mut on_frames = self.row_waves(&[smallest], self.occupied)?;
        let sizes = |line: &Vec<Complex64>| line.iter().map(|wave| wave.norm_sqr().sqrt()).collect();
        let lacking = without_tails(smallest.v, &on_frames[0].iter().map(sizes).collect::<Vec<_>>(), self.slight);
        on_frames.extend(self.row_waves(&others, lacking)?);
        on_frames.iter_mut().flatten().for_each(|line| transform(line, FftDirection::Forward));
        let spectrum = |mode: usize| {
            let wave = |bin: isize| {
                let on = |frame: usize| &on_frames[frame][mode];
                let found = [0, 1, 2].map(|frame| on(frame)[bin.rem_euclid(on(frame).len() as isize) as usize]);
                let mean = found.iter().sum::<Complex64>() / found.len() as f64;
                let spread = max_abs(found.map(|wave| (wave - mean).norm_sqr())).sqrt();
                Wave { winding: TAU * bin as f64 / v.length, size: mean.norm_sqr().sqrt(), spread }
            };
            let reach = v.cells / 2;
            let waves: Vec<Wave> = (-(reach as isize)..reach as isize).map(wave).collect();
            let mut spreads: Vec<f64> = waves.iter().map(|wave| wave.spread).collect();
            Spectrum { noise: *spreads.select_nth_unstable_by(reach, f64::total_cmp).1, waves }
        };
        Ok((0..self.modes).map(spectrum).collect())
    }

    /// For each of `frames`. Rows that are not between the `velocities` are taken to lack nothing.
    fn row_waves(&mut self, frames: &[Frame], [low, high]: [f64; 2]) -> Result<Vec<RowWaves>> {
        let rows = |frame: &Frame| -> Range<usize> {
            let row = |velocity: f64| (((velocity - frame.v.first) / frame.v.step).ceil() as usize).min(frame.v.count);
            row(low)..row(high)
        };
        let part = |frame: &Frame| Frame { v: frame.v.part(rows(frame).start, rows(frame).len()), ..*frame };
        let parts: Vec<Frame> = frames.iter().map(part).collect();
        let is_empty = parts.iter().all(|part| part.len() == 0);
        let mut f = &if is_empty { Vec::new() } else { (self.through_chain)(&parts)? }[..];
        let on_frame = |(frame, part): (&Frame, &Frame)| {
            let through_chain = f.split_off(..part.len()).unwrap_or_default();
            let lacking: Vec<f64> =
                through_chain.iter().zip(self.base.sample(part)).map(|(f, held)| f - held).collect();
            let mut lines = vec![vec![Complex64::ZERO; frame.v.count]; self.modes];
            for (row, values) in rows(frame).zip(lacking.chunks_exact(frame.x.count)) {
                lines
                    .iter_mut()
                    .zip(&spectrum(values)[1..])
                    .for_each(|(line, wave)| line[row] = 2.0 * frame.v.step * wave);
            }
            lines
        };
        Ok(frames.iter().zip(&parts).map(on_frame).collect())
    }
}

/// The velocities beyond which each of `sizes`, which have a value for each of `rows`, adds up to at most `slight`.
fn without_tails(rows: Points, sizes: &[Vec<f64>], slight: f64) -> [f64; 2] {
    let tail = |sizes: &mut dyn Iterator<Item = &f64>| {
        let mut sum = 0.0;
        let is_slight = |size: &&f64| {
            sum += **size;
            sum <= 0.5 * slight
        };
        sizes.take_while(is_slight).count()
    };
    let below = sizes.iter().map(|line| tail(&mut line.iter())).min().unwrap_or(0);
    let above = sizes.iter().map(|line| tail(&mut line.iter().rev())).min().unwrap_or(0);
    // What was seen in a row may reach as far as the next one.
    [rows.at(below) - rows.step, rows.at(rows.count - above)]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tail_is_left_out_only_while_it_is_slight_in_every_mode() {
        let rows = Points { first: 0.0, step: 1.0, count: 8 };
        let sizes = [vec![0.0, 0.3, 0.3, 9.0, 0.0, 0.0, 0.0, 0.0], vec![0.0, 0.0, 0.0, 0.0, 0.0, 0.6, 0.1, 0.0]];
        assert_eq!(without_tails(rows, &sizes, 1.0), [1.0, 6.0]);
        assert_eq!(without_tails(rows, &sizes, 0.0), [0.0, 7.0]);
        assert_eq!(without_tails(rows, &[vec![f64::NAN; 8]], 1.0), [-1.0, 8.0]);
    }
}
