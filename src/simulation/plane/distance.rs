//! How far the f of a run is from its twin's in the x–v plane: over a whole snapshot, and in the frame of a zoom.

use std::fmt;

use crate::case::{Case, Detail};
use crate::engine::{Origin, Precision};
use crate::error::Result;
use crate::grid::{Axis, Frame, Grid, Points, Samples, extremes, max_abs};
use crate::simulation::estimate::Calibration;
use crate::solver::{Lineage, Solver};

/// Through a longer chain than this, a snapshot's point values are costly, and in mixed regions they are noise.
pub const DEEP_CHAIN: usize = 64;
/// The points in x and in v at which a snapshot's f is compared. They are primes, so they fall anywhere within the cells.
const SNAPSHOT_POINTS: [usize; 2] = [37, 251];
/// The points a side at which the surroundings of a frame are compared, and at which its slope is taken.
const PROBE_POINTS: usize = 47;
/// The surroundings of a frame are at least this many cells of the map grid wide and high.
const SURROUNDINGS: f64 = 2.0;
/// The slope of f is taken across this many roundings of v in f32, or across a pixel if that is less.
const SLOPE_ROUNDINGS: f64 = 32.0;

/// What the snapshot of a species holds, if the streams have these `lineages`.
pub fn snapshot_detail(case: &Case, species: usize, lineages: &[Lineage]) -> Detail {
    let mut chains = case.streams().into_iter().zip(lineages).filter(|(stream, _)| stream.species == species);
    let is_shallow = chains.all(|(_, lineage)| lineage.sealed.submaps.len() < DEEP_CHAIN);
    case.numerics.snapshot_f.unwrap_or(if is_shallow { Detail::Chain } else { Detail::Base })
}

/// The mean difference between the f of two solvers at a snapshot, and the extremes of the first one's f.
/// The twin comes with its own case.
pub fn snapshot_distance(
    case: &Case,
    species: usize,
    run: &mut dyn Solver,
    (twin_case, twin): (&Case, &mut dyn Solver),
) -> Result<(f64, [f64; 2])> {
    let frame = whole_domain(&case.species[species].map)?;
    let detail = snapshot_detail(case, species, &run.lineages()?);
    let f_of = |case: &Case, solver: &mut dyn Solver| {
        let base = if detail == Detail::Base { solver.smooth(species)? } else { None };
        match base {
            Some(base) => Ok(Origin::table(case.species[species].base, &base.values).sample(&frame)),
            None => solver.sample(species, &[frame]),
        }
    };
    let (f, of_twin) = (f_of(case, run)?, f_of(twin_case, twin)?);
    Ok((mean(&differences(&f, &of_twin)), extremes(f)))
}

/// Whose chain a sample goes through.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Source {
    Run,
    Twin,
}

/// The estimated error of f in a frame.
#[derive(Debug, Clone)]
pub struct FrameError {
    /// The frame's height in v.
    pub height: f64,
    /// At each pixel, in the units of f.
    pub at_pixels: Vec<f64>,
    /// The mean of those, over the range of f in the frame.
    pub mean: f64,
    /// How far in v the filaments may lie from their place: the mean error over the mean of |∂f/∂v|.
    /// `None` if f has no slope in the frame.
    pub shift: Option<f64>,
    /// The name of the upright axis, which stands for v here.
    pub upright: &'static str,
}

impl FrameError {
    /// `grid` is the map grid, or in two velocities the plane of the grid that the frame is in.
    /// For a run that has `f`, where its twin has `of_twin`. `sample` gives either one's f on other frames.
    pub fn measure(
        (grid, upright): (&Grid, &'static str),
        calibration: Calibration,
        f: &Samples,
        of_twin: &[f64],
        mut sample: impl FnMut(Source, &Frame) -> Result<Vec<f64>>,
    ) -> Result<Self> {
        let mut apart = |frame: &Frame| -> Result<[f64; 2]> {
            let f = sample(Source::Run, frame)?;
            Ok([mean(&differences(&f, &sample(Source::Twin, frame)?)), range(&f)])
        };
        // The run and its twin cross here and there, and in a small frame they may agree by chance.
        let [least, _] = surroundings(grid, &f.frame).map(|near| apart(&near)).transpose()?.unwrap_or_default();
        let [overall, whole_range] = apart(&whole_domain(grid)?)?;
        let factor = calibration.error_per_distance_in_frames(share(overall, whole_range));
        let at_pixel = |distance: f64| factor * distance.max(least);
        let at_pixels: Vec<f64> = differences(&f.values, of_twin).into_iter().map(at_pixel).collect();

        let v = grid.v;
        let reach =
            f.frame.v.step.min(SLOPE_ROUNDINGS * Precision::F32.epsilon() * max_abs([v.start, v.end(), v.length]));
        let probe = Frame { x: spread(f.frame.x.edges()), v: spread(f.frame.v.edges()) };
        let above = probe.shifted([0.0, reach / probe.v.step]);
        let slope = mean(&differences(&sample(Source::Run, &probe)?, &sample(Source::Run, &above)?)) / reach;
        let error = mean(&at_pixels);
        let height = f.frame.v.step * f.frame.v.count as f64;
        Ok(Self {
            height,
            at_pixels,
            mean: share(error, range(&f.values)),
            shift: Some(error / slope).filter(|shift| shift.is_finite()),
            upright,
        })
    }
}

impl fmt::Display for FrameError {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "mean error {:.1e}", self.mean)?;
        self.shift.iter().try_for_each(|shift| write!(formatter, ", shift in {} {shift:.1e}", self.upright))
    }
}

fn whole_domain(grid: &Grid) -> Result<Frame> {
    let axes = [grid.x, grid.v];
    Frame::new(axes.map(|axis| axis.start + 0.5 * axis.length), axes.map(|axis| axis.length), SNAPSHOT_POINTS)
}

/// A few points around `frame`, unless it is as large as its surroundings would be.
fn surroundings(grid: &Grid, frame: &Frame) -> Option<Frame> {
    let sides = [(frame.x, grid.x), (frame.v, grid.v)];
    let shortfall = |(points, axis): (Points, Axis)| SURROUNDINGS * axis.step() - points.step * points.count as f64;
    let [x, v] = sides.map(|side @ (points, axis)| {
        let ([low, high], margin) = (points.edges(), 0.5 * shortfall(side).max(0.0));
        let edges = [low - margin, high + margin];
        spread(if axis.is_periodic() {
            edges
        } else {
            edges.map(|edge| edge.clamp(axis.start.min(low), axis.end().max(high)))
        })
    });
    sides.into_iter().any(|side| shortfall(side) > 0.0).then_some(Frame { x, v })
}

fn spread([low, high]: [f64; 2]) -> Points {
    let step = (high - low) / PROBE_POINTS as f64;
    Points { first: low + 0.5 * step, step, count: PROBE_POINTS }
}

fn differences(first: &[f64], second: &[f64]) -> Vec<f64> {
    first.iter().zip(second).map(|(a, b)| (a - b).abs()).collect()
}

fn range(values: &[f64]) -> f64 {
    let [low, high] = extremes(values.iter().copied());
    high - low
}

/// An error in an f that has no range is all there is to see.
fn share(error: f64, range: f64) -> f64 {
    if range > 0.0 { error / range } else { f64::from(error > 0.0) }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}
