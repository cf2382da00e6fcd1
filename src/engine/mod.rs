//! The batch operations on 2D arrays, done either by WGSL kernels or by their native twins.
//!
//! An engine holds one species as f = F + decay · base∘X, where (X, F) is the current submap,
//! X(x, v) = (x − v·duration + dₓ, v + d_v), and the base is f at the last remap.

mod cpu;
pub mod device;
mod gpu;
pub mod ledger;
pub mod limits;
mod slots;
#[cfg(test)]
mod tests;
mod values;

use std::ops::Range;
use std::sync::Arc;

pub use values::{Precision, Values};

use crate::error::Result;
use crate::formula::Formula;
use crate::grid::{Grid, Window};

/// Rows of the sampling grid are summed, and skipped where f is negligible, in strips of this many.
pub const STRIP_ROWS: usize = 32;
/// A submap holds dₓ, d_v and F.
pub const SUBMAP_PLANES: usize = 3;
/// Adams has the most: one to each of its four Maxwellians, and one that corrects the step before.
pub const MAX_LEGS: usize = 5;
/// For each leg: the acceleration at its start, middle and end, then its Maxwellian.
pub const TABLES_PER_LEG: usize = 6;
/// Sixth-order differences reach this many nodes to each side.
pub const STENCIL_REACH: usize = 3;
/// The filter on a new base reaches this many rows to each side.
const FILTER_REACH: usize = 4;

/// The operations of a step. Each works on a trial submap, which replaces the current one only on `accept`.
pub trait Engine: Sampler {
    /// Carries the current submap through one stage, into the trial submap.
    fn advect(&mut self, advection: &Advection) -> Result<()>;

    /// Samples f through the trial submap and reduces it over v. This is the only readback of a stage.
    fn measure(&mut self, sampling: &Sampling) -> Result<Measurement>;

    fn accept(&mut self);

    /// Resamples f through the current submap as the new base, less what is at the scale of the grid in v.
    fn rebase(&mut self, duration: f64, decay: f64) -> Result<()>;

    fn store(&mut self, array: Array, values: &Values) -> Result<()>;

    fn fetch(&mut self, array: Array) -> Result<Values>;
}

pub trait Sampler: Send {
    /// f at the points of `window`, through `chain` (oldest first) back to f₀.
    fn pullback(&mut self, chain: &[Submap], window: &Window) -> Result<Vec<f64>>;
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Array {
    CurrentSubmap,
    Base,
}

/// What is fixed for the life of an engine.
#[derive(Debug, Clone)]
pub struct Layout {
    pub map: Grid,
    /// The grid of the base and of the moments.
    pub sample: Grid,
    /// Whether F is the whole of f, and moves by limited fluxes.
    pub is_fluid: bool,
    pub has_force: bool,
    pub origin: Origin,
    /// For each row of the map grid, f₀ at the left and the right end.
    pub inflow: Vec<[f64; 2]>,
}

impl Layout {
    pub fn strips(&self) -> usize {
        self.sample.v.nodes().div_ceil(STRIP_ROWS)
    }

    pub fn strip_rows(&self, strips: &Range<usize>) -> Range<usize> {
        strips.start * STRIP_ROWS..(strips.end * STRIP_ROWS).min(self.sample.v.nodes())
    }

    /// The grid and the number of planes of `array`.
    pub fn shape(&self, array: Array) -> (Grid, usize) {
        match array {
            Array::CurrentSubmap => (self.map, SUBMAP_PLANES),
            Array::Base => (self.sample, 1),
        }
    }
}

/// f₀, where every pullback ends.
#[derive(Debug, Clone)]
pub enum Origin {
    Formula(Formula),
    Table(Arc<cpu::Hermite<f64>>),
}

impl Origin {
    pub fn table(grid: Grid, values: &[f64]) -> Self {
        Self::Table(Arc::new(cpu::hermite_through(grid, values)))
    }

    /// The interpolant of values at a snapshot's nodes, taken as periodic in v too.
    pub fn periodic_table(grid: Grid, values: impl Iterator<Item = f64> + Clone) -> Self {
        Self::table(grid, &values.cycle().take(grid.nodes()).collect::<Vec<_>>())
    }

    /// f₀ at the points of `window`, on the host and in f64.
    pub fn sample(&self, window: &Window) -> Vec<f64> {
        cpu::sample_origin(self, window)
    }
}

/// One link of the chain: f at its end is F + decay · (f at its start)∘X.
#[derive(Debug, Clone)]
pub struct Submap {
    pub duration: f64,
    pub decay: f64,
    pub values: Arc<Values>,
}

/// One stretch of a characteristic, backward if `span` is positive, and the weight of the Maxwellian at its end.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Leg {
    pub span: f64,
    pub weight: f64,
}

/// One stage of any scheme: F ← survival · F∘X + Σ weight · M∘X, and the map composed with X.
#[derive(Debug, Clone, Default)]
pub struct Advection {
    pub legs: Vec<Leg>,
    /// The leg at whose end the current submap is read. Later legs reach earlier Maxwellians.
    pub foot_leg: usize,
    pub survival: f64,
    /// The current submap's duration.
    pub duration: f64,
    /// [`TABLES_PER_LEG`] rows for each leg, with the coefficients of a cubic for each x node of the map grid.
    /// A Maxwellian a·exp(−β(v − u)²) is the rows a, u and β; in a fluid layout, one row of nodal (a, u, β, 0).
    pub tables: Vec<[f64; 4]>,
    /// The rows of the map grid that are needed.
    pub rows: Range<usize>,
}

impl Advection {
    /// `rows` with the margin that their slopes need.
    fn padded_rows(&self, map: &Grid) -> Range<usize> {
        self.rows.start.saturating_sub(STENCIL_REACH)..(self.rows.end + STENCIL_REACH).min(map.v.nodes())
    }
}

#[derive(Debug, Clone)]
pub struct Sampling<'a> {
    /// The trial submap's duration and decay.
    pub duration: f64,
    pub decay: f64,
    /// Moments are taken about this velocity, so that the temperature does not cancel.
    pub drift: f64,
    pub strips: Range<usize>,
    /// The rows of the map grid on which the remap indicators are taken.
    pub indicator_rows: Range<usize>,
    /// The two levels of |f| that [`Measurement::strips_above`] reports on.
    pub floors: [f64; 2],
    /// If given, f goes through these earlier submaps to f₀, and the base is not used.
    pub full_chain: Option<&'a [Submap]>,
}

#[derive(Debug, Clone, Default)]
pub struct Measurement {
    /// For each x node, sums over v of f, f·c, f·c², f² and −f·ln f, where c = v − drift.
    pub sums: [Vec<f64>; 5],
    pub f_min: f64,
    pub f_max: f64,
    /// The greatest |f| on the velocity bounds.
    pub f_edge: f64,
    /// For each floor, the strips from the first to the last in which |f| passes it.
    pub strips_above: [Range<usize>; 2],
    /// The greatest |det ∇X − 1|.
    pub determinant_error: f64,
    /// The greatest fourth difference of F over 384, which estimates its interpolation error.
    pub roughness: f64,
}
