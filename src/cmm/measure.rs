//! From an engine's sums over v to moments in the case's own units.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::spec::Spec;
use crate::engine::{ALL_ROWS, Arrays, Nodal, STRIP_ROWS, Scope, Summation, Sums, Ticket};
use crate::error::{Error, Result};
use crate::grid::Grid;
use crate::physics::Moments;
use crate::solver::{Casimirs, MomentProfile};
use crate::text::short;

/// A submap's wear is taken where f is at least this share of its peak.
const CORE: f64 = 1e-4;

/// A state that f is not far from, which a measurement takes its scales from.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Near {
    velocity: f64,
    f_max: f64,
}

impl From<&MomentProfile> for Near {
    fn from(profile: &MomentProfile) -> Self {
        Self { velocity: profile.moments.mean()[1], f_max: profile.casimirs.f_max }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    /// The moments, and f on the bounds. The rest of a measurement means nothing.
    Moments,
    Everything,
}

pub struct Request {
    grid: Grid,
    pub summation: Summation,
}

pub struct Measurement {
    pub profile: MomentProfile,
    /// The velocities between which f is above round-off.
    pub occupied: [f64; 2],
    /// Those between which it is above [`CORE`].
    pub core: [f64; 2],
}

impl Spec {
    /// What an engine is to be asked, to measure `rows` of f on `grid`.
    pub fn request(&self, grid: &Grid, rows: Range<usize>, near: Near, wanted: Wanted) -> Request {
        let middle = ((near.velocity - grid.v.start) / grid.v.step()).clamp(0.0, grid.v.cells as f64).round();
        let floors = [0.25 * self.precision.epsilon(), CORE].map(|share| share * near.f_max / self.layout.unit);
        let scope = if wanted == Wanted::Moments { Scope::Moments } else { Scope::Everything { floors } };
        Request { grid: *grid, summation: Summation { rows, middle, scope } }
    }

    /// Waits for what `engine` has been asked.
    pub fn collect(&self, (Request { grid, summation }, sums): (Request, Ticket<Sums>)) -> Result<Measurement> {
        let (Grid { x, v }, unit, sums) = (grid, self.layout.unit, sums.wait()?);
        let dv = v.step();
        let drift = v.start + summation.middle * dv;
        let [zeroth, first, second, third, square, entropy] = &sums.columns;
        let moments = Moments::from_fn(x.nodes(), |i| {
            let about_drift = [zeroth[i], dv * first[i], dv * dv * second[i], dv * dv * dv * third[i]];
            Moments::pushed(about_drift.map(|sum| unit * dv * sum), drift)
        });
        let f_edge = unit * sums.f_edge;
        let casimirs = match summation.scope {
            Scope::Moments => Casimirs { f_edge, ..Casimirs::default() },
            Scope::Everything { .. } => Casimirs {
                square: unit * unit * dv * x.integrate(|i| square[i]).abs(),
                entropy: unit * dv * x.integrate(|i| entropy[i] - unit.ln() * zeroth[i]),
                f_min: unit * if summation.rows.len() == v.nodes() { sums.f_min } else { sums.f_min.min(0.0) },
                f_max: unit * sums.f_max,
                f_edge,
            },
        };
        let extent =
            |strips: Range<usize>| [strips.start, strips.end].map(|strip| v.node((strip * STRIP_ROWS).min(v.cells)));
        let [occupied, core] = sums.strips_above.map(extent);
        Ok(Measurement {
            profile: MomentProfile { x, moments, casimirs, regime: self.regime, outflow: None },
            occupied,
            core,
        })
    }

    /// Measures everything in `rows` of `f`, which is on `grid`.
    pub fn measure(
        &self,
        engine: &mut dyn Arrays,
        (f, grid): (Nodal, &Grid),
        rows: Range<usize>,
        near: Near,
    ) -> Result<Measurement> {
        let request = self.request(grid, rows.start..rows.end.min(grid.v.nodes()), near, Wanted::Everything);
        let sums = engine.moments(f, &request.summation)?;
        self.collect((request, sums))
    }

    /// The same for all the rows of values that nothing is known of yet but their peak.
    pub fn measure_first(&self, engine: &mut dyn Arrays, (f, grid): (Nodal, &Grid), f_max: f64) -> Result<Measurement> {
        let first = self.measure(engine, (f, grid), ALL_ROWS, Near { velocity: 0.0, f_max })?;
        let near = Near::from(&first.profile);
        if near.velocity.abs() < grid.v.step() { Ok(first) } else { self.measure(engine, (f, grid), ALL_ROWS, near) }
    }
}

/// Refuses profiles of the time `t` that are not finite.
pub fn check_finite<'a>(t: f64, lines: impl IntoIterator<Item = &'a Vec<f64>>) -> Result<()> {
    if lines.into_iter().all(|line| line.iter().sum::<f64>().is_finite()) {
        return Ok(());
    }
    Err(Error::BlowUp(format!(
        "the solution blew up at t = {} (it is no longer finite): lower --dt, or check the drive",
        short(t)
    )))
}
