//! The batch operations on 2D arrays, done either by WGSL kernels or by their native twins.
//!
//! An engine owns the arrays of one species. Nothing here knows a time step: `cmm` writes the method with these.

pub mod check;
mod cpu;
pub mod device;
mod filter;
mod gpu;
mod inlets;
mod kick;
mod layout;
pub mod ledger;
pub mod limits;
mod origin;
mod path;
pub mod slots;
#[cfg(test)]
mod tests;
mod values;

use std::ops::Range;
use std::sync::Arc;

pub use cpu::share::share;
pub use filter::{Direction, Filter};
pub use inlets::Exposure;
pub use kick::{Column, Gain, Kick, Kicks, Traced};
pub use layout::{Entry, Layout, Plane, Sources, Stepping};
pub use origin::Origin;
pub use path::{Leg, MAX_LEGS, Path, Row, Tables};
pub use values::{Precision, Values};

use crate::error::Result;
use crate::grid::{Grid, Window};

/// Rows are summed, and skipped where f is negligible, in strips of this many.
pub const STRIP_ROWS: usize = 8;
/// A kernel that is given rows leaves the others as they are. They start at a whole strip, and end at one or at the bound.
pub const ALL_ROWS: Range<usize> = 0..usize::MAX;
/// A Maxwellian is at least this many cells wide, or the grid would not hold its moments.
pub const NARROWEST: f64 = 0.6;
/// A kick writes zero for less than this, since differences of such tails would be denormal, which is slow.
const NEGLIGIBLE: f64 = 1e-30;
/// The remap indicators keep this many cells from an end, and from what has come from a wall.
const END_MARGIN: usize = 3;

/// Values at the nodes of a grid, in one plane or several.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Nodal(usize);

/// Slots that each hold a bicubic Hermite interpolant of nodal values.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Spline(usize);

/// Each operation is a shader in `shaders/`, with a twin of the same name in `cpu/`. Its header has the formula.
pub trait Engine: Sampler {
    /// A new array of zeros.
    fn nodal(&mut self, grid: Grid, planes: usize) -> Result<Nodal>;

    fn spline(&mut self, grid: Grid, planes: usize, slots: usize) -> Result<Spline>;

    /// Gives back the memory of arrays that will not be used again.
    fn release(&mut self, nodals: &[Nodal], splines: &[Spline]);

    fn store(&mut self, values: &Values, into: Nodal) -> Result<()>;

    fn fetch(&mut self, from: Nodal) -> Result<Values>;

    fn differentiate(
        &mut self,
        from: Nodal,
        rows: Range<usize>,
        slopes: Slopes,
        into: Spline,
        slot: usize,
    ) -> Result<()>;

    /// Free streaming for `time`, with each row as a ring. Between walls, the caller redoes the nodes near the seam.
    fn drift(&mut self, time: f64, from: Nodal, into: Nodal) -> Result<()>;

    /// The one kick of `kick`.
    fn kick(&mut self, kick: Kicks, from: Nodal, into: Nodal) -> Result<()>;

    /// `kick`, `drift` and `moments` of all rows, with f in the first of `arrays`. Returns the one that it is left in.
    fn stage(&mut self, kick: Kicks, drift: Drift, summation: &Summation, arrays: [Nodal; 2]) -> Result<Nodal> {
        stage_by_kernels(self, kick, drift, summation, arrays)
    }

    /// Asks for the `count` columns that are nearest to the two ends, without waiting for them.
    fn ask_margins(&mut self, of: Nodal, count: usize) -> Result<()>;

    /// Those that were last asked for, row after row. They come with the sums.
    fn margins(&mut self) -> Result<Vec<f64>>;

    /// Writes such columns.
    fn store_margins(&mut self, values: &[f64], into: Nodal) -> Result<()>;

    /// The submap that goes on from `later` back through at most [`Kick::BATCH`] kicks, on the map grid.
    fn trace(&mut self, kicks: Kicks, later: Traced, into: Nodal) -> Result<()>;

    /// The submap that `path` makes of `submap`, on the map grid.
    fn advect(&mut self, path: &Path, submap: Link, into: Nodal) -> Result<()>;

    fn indicators(&mut self, submap: Link, rows: Range<usize>) -> Result<Distortion>;

    /// f along `path`, through `submap` and into `base`, at the nodes of the base's own grid.
    fn sample(&mut self, path: &Path, submap: Link, base: Spline, into: Nodal) -> Result<()>;

    /// f through `submap` and into `base`, on the base's grid.
    fn resample(&mut self, submap: Link, base: Spline, rows: Range<usize>, into: Nodal) -> Result<()>;

    /// f through `head` and then all of `chain`, on the base's grid.
    fn pull_nodes(&mut self, head: Link, chain: &Chain, into: Nodal) -> Result<()>;

    fn convolve(&mut self, from: Nodal, filter: &Arc<Filter>, rows: Range<usize>, into: Nodal) -> Result<()>;

    /// Asks for sums over v, without waiting for them.
    fn moments(&mut self, of: Nodal, summation: &Summation) -> Result<()>;

    /// Those that were last asked for. One readback brings what all the engines of a device have been asked.
    fn sums(&mut self) -> Result<Sums>;

    /// Whether a stage on `grid` is all done by the thread that asks for it, which leaves the others free.
    fn stages_on_one_thread(&self, _grid: &Grid) -> bool {
        false
    }

    /// The layers of `path`, with f in the first, shifted along it by limited fluxes.
    fn transport(&mut self, path: &Path, entering: f64, into: Nodal) -> Result<()>;

    fn relax(&mut self, columns: &[Mixture], from: [Nodal; 2], into: Nodal) -> Result<()>;

    /// Dougherty collisions. `columns` has (ν·Δt, θ) for each x node; those whose Σf is under `floor` are left.
    fn diffuse(&mut self, columns: &[[f64; 2]], floor: f64, from: Nodal, into: Nodal) -> Result<()>;
}

pub trait Sampler: Send {
    /// f at the points of `windows`, one after another, in the case's own units.
    fn pullback(&mut self, chain: &Chain, windows: &[Window]) -> Result<Vec<f64>>;
}

/// That of a stage.
#[derive(Debug, Clone, Copy)]
pub struct Drift {
    pub time: f64,
    /// The columns of the kicked f that [`Engine::margins`] is to give. A periodic domain needs none.
    pub margins: usize,
}

/// The `count` columns of `nodes` that are nearest to the ends: those on the left, and those on the right.
pub fn margin_columns(nodes: usize, count: usize) -> [Range<usize>; 2] {
    [0..count.div_ceil(2), nodes - count / 2..nodes]
}

/// How the slopes of an interpolant are limited.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Slopes {
    Free,
    /// No overshoot in x, for shocks.
    Monotone,
    /// No undershoot of zero, for the edge that a wall cuts.
    Positive,
}

/// A submap on the engine: f at its end is F + D·(f at its start)∘X, with X = (x − v·duration + dₓ, v + d_v).
#[derive(Debug, Clone, Copy)]
pub struct Link {
    pub spline: Spline,
    /// Zero for the identity, whose spline is not read.
    pub duration: f64,
    /// The part of D that is uniform.
    pub decay: f64,
}

/// A submap on the host.
#[derive(Debug, Clone)]
pub struct Submap {
    pub duration: f64,
    pub decay: f64,
    pub values: Arc<Values>,
    /// With an inlet.
    pub exposure: Option<Arc<Exposure>>,
}

/// What a pullback goes through.
#[derive(Debug, Clone, Default)]
pub struct Chain {
    /// f on the base's grid where the chain starts; `None` if it starts at f₀.
    pub root: Option<Arc<Values>>,
    /// Oldest first.
    pub submaps: Vec<Submap>,
}

/// One column of `relax`.
#[derive(Debug, Clone, Copy)]
pub struct Mixture {
    /// The weights of the two arrays.
    pub weights: [f64; 2],
    /// (a, u, β) of a·exp(−β(v − u)²).
    pub maxwellian: [f64; 3],
}

#[derive(Debug, Clone)]
pub struct Summation {
    /// It starts at a whole strip.
    pub rows: Range<usize>,
    /// Moments are taken about this row, so that the temperature does not cancel.
    pub middle: f64,
    pub scope: Scope,
}

#[derive(Debug, Clone, Copy)]
pub enum Scope {
    /// The first four sums, and f on the bounds.
    Moments,
    /// All, with the two levels of |f| that [`Sums::strips_above`] reports on.
    Everything { floors: [f64; 2] },
}

#[derive(Debug, Clone, Default)]
pub struct Sums {
    /// For each x node, sums over the rows of f, f·c, f·c², f·c³, f² and −f·ln f, where c = row − middle.
    pub columns: [Vec<f64>; 6],
    pub f_min: f64,
    pub f_max: f64,
    /// The greatest |f| on the velocity bounds.
    pub f_edge: f64,
    /// For each floor, the strips from the first to the last in which |f| passes it.
    pub strips_above: [Range<usize>; 2],
}

/// The signs that the map grid can no longer hold a submap.
#[derive(Debug, Clone, Copy, Default)]
pub struct Distortion {
    /// The greatest |det ∇X − 1|.
    pub determinant_error: f64,
    /// The greatest fourth difference of F over 384, which estimates its interpolation error.
    pub roughness: f64,
}

fn stage_by_kernels<E: Engine + ?Sized>(
    engine: &mut E,
    kick: Kicks,
    Drift { time, margins }: Drift,
    summation: &Summation,
    [f, spare]: [Nodal; 2],
) -> Result<Nodal> {
    engine.kick(kick, f, spare)?;
    engine.ask_margins(spare, margins)?;
    engine.drift(time, spare, f)?;
    engine.moments(f, summation).map(|()| f)
}

/// Those of `rows` that `grid` has.
fn rows_of(grid: &Grid, rows: Range<usize>) -> Range<usize> {
    rows.start..rows.end.min(grid.v.nodes())
}
