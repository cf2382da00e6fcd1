//! The batch operations on 2D arrays, done either by WGSL kernels or by their native mirrors.
//!
//! An engine owns the arrays of one species. Nothing here knows a time step: `cmm` writes the method with these.

pub mod check;
mod cpu;
pub mod device;
mod filter;
mod gpu;
mod held;
mod inlets;
mod kick;
mod layout;
pub mod ledger;
pub mod limits;
mod origin;
mod path;
pub mod slots;
mod submap;
#[cfg(test)]
mod tests;
mod values;
pub mod volume;
mod volume_check;
mod volume_table;

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use cpu::share::{map_shared, thread_pool};
pub use device::{Backend, ChainBudget, Device, Request, first_line};
pub use filter::{Direction, Filter};
pub use gpu::Company;
pub use held::Held;
pub use inlets::Exposure;
pub use kick::{Column, Gain, Kick, Kicks, Traced};
pub use layout::{EntryPlane, Layout, Plane, Sources, Transport};
pub use ledger::{DeviceWork, KernelTotals};
pub use limits::{MAX_CELLS, Sizes};
pub use origin::Origin;
pub use path::{Leg, MAX_LEGS, Path, Row, Tables};
pub use slots::Slots;
pub use submap::{Chain, ResidentSubmap, Submap};
pub use values::{Lent, Precision, Values};
pub use volume_table::{VolumeTable, plane_at};

use crate::error::Result;
use crate::grid::{Frame, Grid};
pub use crate::interpolation::Slopes;

/// Rows are summed, and skipped where f is negligible, in strips of this many.
pub const STRIP_ROWS: usize = 8;
/// A kernel that is given rows leaves the others as they are. The rows start at a whole strip, and end at
/// a whole strip or at the bound.
pub const ALL_ROWS: Range<usize> = 0..usize::MAX;
/// A Maxwellian is at least this many cells wide, or the grid would not hold its moments.
pub const NARROWEST: f64 = 0.6;
/// A kick writes zero for less than this, since differences of such tails would be denormal, which is slow.
const NEGLIGIBLE: f64 = 1e-30;
/// The remap indicators keep this many cells from an end, and from what has come from a wall.
const END_MARGIN: usize = 3;

/// A submap has its entry planes up to this many cells from what has come from a wall: twice the reach of its cubics.
const ENTRY_REACH: f64 = 8.0;

/// Values at the nodes of a grid, in one plane or several.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Nodal(usize);

/// Slots that each hold a bicubic Hermite interpolant of nodal values, and the slot that `differentiate` fills.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Spline {
    index: usize,
    slot: usize,
}

impl Spline {
    pub fn slot(self, slot: usize) -> Self {
        Self { slot, ..self }
    }
}

/// What every engine does: it holds arrays, filters them and sums them. Each kernel, in this trait and in those below,
/// is a shader in `shaders/` with a mirror of the same name in `cpu/`. The shader's header has the formula.
pub trait Arrays: Sampler {
    /// A new array of zeros.
    fn nodal(&mut self, grid: Grid, planes: usize) -> Result<Nodal>;

    fn spline(&mut self, grid: Grid, planes: usize, slots: usize) -> Result<Spline>;

    /// Gives back the memory of arrays that will not be used again.
    fn release(&mut self, nodals: &[Nodal], splines: &[Spline]);

    fn store(&mut self, values: &Values, into: Nodal) -> Result<()>;

    /// Asks for a copy of `from` as it is now, without waiting for it.
    fn request(&mut self, from: Nodal) -> Result<Ticket<Values>>;

    fn fetch(&mut self, from: Nodal) -> Result<Values> {
        self.request(from)?.wait()
    }

    fn differentiate(&mut self, from: Nodal, rows: Range<usize>, slopes: Slopes, into: Spline) -> Result<()>;

    fn convolve(&mut self, from: Nodal, filter: &Arc<Filter>, rows: Range<usize>, into: Nodal) -> Result<()>;

    /// Dougherty collisions.
    fn diffuse(&mut self, diffusing: &Diffusing, from: Nodal, into: Nodal) -> Result<()>;

    /// Only on the map grid can the mixtures have a Maxwellian.
    fn relax(&mut self, columns: &[Mixture], from: [Nodal; 2], into: Nodal) -> Result<()>;

    /// Asks for the `count` columns that are nearest to the two ends, row after row, without waiting for them.
    fn margins(&mut self, of: Nodal, count: usize) -> Result<Ticket<Vec<f64>>>;

    /// Writes the columns that `margins` reads.
    fn store_margins(&mut self, values: &[f64], into: Nodal) -> Result<()>;

    /// Asks for sums over v, without waiting for them.
    fn moments(&mut self, of: Nodal, summation: &Summation) -> Result<Ticket<Sums>>;
}

/// What is done with a submap, however it was made.
pub trait Maps: Arrays {
    fn indicators(&mut self, submap: ResidentSubmap, rows: Range<usize>) -> Result<Ticket<Wear>>;

    /// Says that `held` is a copy of the submap in `values`, so that a pullback need not bring it back to the engine.
    fn keep_ready(&mut self, _values: Nodal, _held: &Arc<Held>) -> Result<()> {
        Ok(())
    }

    /// f through `submap` and into `base`, on the base's grid.
    fn resample(&mut self, submap: ResidentSubmap, base: Spline, rows: Range<usize>, into: Nodal) -> Result<()>;
}

/// The drifts and kicks of a splitting, and the submap that they add up to.
pub trait Shifts: Maps {
    /// Free streaming for `time`, with each row as a ring. Between walls, the caller redoes the nodes near the seam.
    fn drift(&mut self, time: f64, from: Nodal, into: Nodal) -> Result<()>;

    /// Makes the first of `kick`'s kicks.
    fn kick(&mut self, kick: Kicks, from: Nodal, into: Nodal) -> Result<()>;

    /// `kick`, `drift` and `moments` of all rows, with f in the first of `arrays`.
    fn stage(&mut self, kick: Kicks, drift: Drift, summation: &Summation, arrays: [Nodal; 2]) -> Result<Shifted> {
        stage_by_kernels(self, kick, drift, summation, arrays)
    }

    /// Whether a stage on `grid` is all done by the thread that asks for it, which leaves the others free.
    fn stages_on_one_thread(&self, _grid: &Grid) -> bool {
        false
    }

    /// The submap that goes on from `later` back through at most [`Kick::BATCH`] kicks, on the map grid.
    fn trace(&mut self, kicks: Kicks, later: Traced, into: Nodal) -> Result<()>;

    /// `trace` for g and for h, whose kicks differ only in what they put in. An engine may follow each node just once.
    fn trace_both(&mut self, both: [(Kicks, Traced, Nodal); 2]) -> Result<()> {
        both.into_iter().try_for_each(|(kicks, later, into)| self.trace(kicks, later, into))
    }
}

/// The backward characteristics of the paper's schemes.
pub trait Paths: Maps {
    /// The submap that `path` makes of `submap`, on the map grid.
    fn advect(&mut self, path: &Path, submap: ResidentSubmap, into: Nodal) -> Result<()>;

    /// f along `path`, through `submap` and into `base`, at the nodes of the base's grid.
    fn sample(&mut self, path: &Path, submap: ResidentSubmap, base: Spline, into: Nodal) -> Result<()>;

    /// f through `head` and then all of `chain`, on the base's grid.
    fn pull_nodes(&mut self, head: ResidentSubmap, chain: &Chain, into: Nodal) -> Result<()>;
}

/// The limited fluxes of the fluid regime.
pub trait Fluxes: Arrays {
    /// The layers of `path`, with f in the first, shifted along it by limited fluxes.
    fn transport(&mut self, path: &Path, outside: Outside, into: Nodal) -> Result<()>;

    /// `transport` for g, and for h with its own layers. An engine may follow each node just once.
    fn transport_both(&mut self, path: &Path, layers_of_h: Spline, both: [(Outside, Nodal); 2]) -> Result<()> {
        let [(outside_g, g), (outside_h, h)] = both;
        self.transport(path, outside_g, g)?;
        self.transport(&Path { layers: Some(layers_of_h), legs: path.legs.clone(), ..*path }, outside_h, h)
    }

    /// With an inlet: what `transport` carries out through each end, in the two columns of `into`.
    fn crossing(&mut self, path: &Path, into: Nodal) -> Result<()>;
}

pub trait Sampler: Send {
    /// f at the points of `frames`, one after another, in the case's units.
    fn pullback(&mut self, chain: &Chain, frames: &[Frame]) -> Result<Vec<f64>>;
}

/// A result that an engine has been asked for. On a GPU, waiting for one ticket brings back all that the device owes,
/// so ask every engine before you wait for any.
#[must_use]
pub struct Ticket<T>(Box<dyn FnOnce() -> Result<T> + Send>);

impl<T: Send + 'static> Ticket<T> {
    pub fn ready(value: T) -> Self {
        Self(Box::new(|| Ok(value)))
    }

    pub fn map<U>(self, convert: impl FnOnce(T) -> U + Send + 'static) -> Ticket<U> {
        Ticket(Box::new(|| self.wait().map(convert)))
    }

    pub fn wait(self) -> Result<T> {
        self.0()
    }
}

/// The free streaming that follows a stage's kick.
#[derive(Debug, Clone, Copy)]
pub struct Drift {
    pub time: f64,
    /// How many columns of the kicked f are wanted in [`Shifted::margins`]. A periodic domain needs none.
    pub margins: usize,
}

/// What a stage of a splitting leaves.
pub struct Shifted {
    /// The array that f is now in.
    pub f: Nodal,
    pub sums: Ticket<Sums>,
    pub margins: Ticket<Vec<f64>>,
}

/// The `count` columns of `nodes` that are nearest to the ends: those on the left, and those on the right.
pub fn margin_columns(nodes: usize, count: usize) -> [Range<usize>; 2] {
    [0..count.div_ceil(2), nodes - count / 2..nodes]
}

/// One pass of [`Arrays::diffuse`].
pub struct Diffusing<'a> {
    /// (ν·Δt, θ) for each x node.
    pub times: &'a [[f64; 2]],
    /// The u and the T of the operator at each x node, in cells. If this is empty, they are those of the column.
    pub centres: &'a [[f64; 2]],
    /// Columns whose Σf is under this are left as they are.
    pub floor: f64,
}

/// What the layers of a fluid without an inlet are outside its ends, as multiples of the f₀ that flows in there.
#[derive(Debug, Clone, Copy)]
pub struct Outside {
    /// The first layer, at the left end and at the right.
    pub of_f: [f64; 2],
    /// Each other layer, over the first.
    pub of_layers: f64,
}

/// What [`Arrays::relax`] makes of one column: a weighted sum of two arrays and a Maxwellian.
#[derive(Debug, Clone, Copy)]
pub struct Mixture {
    /// The weights of the two arrays.
    pub weights: [f64; 2],
    /// (a, u, β) of a·exp(−β(v − u)²).
    pub maxwellian: [f64; 3],
}

#[derive(Debug, Clone)]
pub struct Summation {
    /// The rows to sum, which start at a whole strip.
    pub rows: Range<usize>,
    /// Moments are taken about this row, so that the temperature does not cancel.
    pub middle: f64,
    pub scope: Scope,
    /// The two levels of |f| that [`Sums::strips_above`] reports on.
    pub floors: [f64; 2],
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    /// The first four sums, and f on the bounds. The rest of [`Sums`] then means nothing.
    Moments,
    Everything,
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
pub struct Wear {
    /// The greatest |det ∇X − 1|.
    pub determinant: f64,
    /// The greatest fourth difference of F over 384, which estimates its interpolation error.
    pub roughness: f64,
}

fn stage_by_kernels<E: Shifts + ?Sized>(
    engine: &mut E,
    kick: Kicks,
    Drift { time, margins }: Drift,
    summation: &Summation,
    [f, spare]: [Nodal; 2],
) -> Result<Shifted> {
    engine.kick(kick, f, spare)?;
    let margins = engine.margins(spare, margins)?;
    engine.drift(time, spare, f)?;
    Ok(Shifted { f, sums: engine.moments(f, summation)?, margins })
}

/// Locks `mutex`, even if a thread has panicked with it.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The part of `rows` that `grid` has.
fn rows_of(grid: &Grid, rows: Range<usize>) -> Range<usize> {
    rows.start..rows.end.min(grid.v.nodes())
}
