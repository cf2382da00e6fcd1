//! From an engine's sums over v to moments in the units of the case.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::spec::Spec;
use crate::case::shares::SLIGHT;
use crate::engine::{ALL_ROWS, Arrays, Nodal, STRIP_ROWS, Scope, Summation, Sums, Ticket};
use crate::error::{Error, Result};
use crate::grid::{Grid, sum_of};
use crate::physics::{Moments, Reduced};
use crate::solver::{Casimirs, MomentProfile};
use crate::text::short;

/// The mean velocity and the peak of a recent f. Moments are summed about that velocity, so that the temperature does
/// not cancel, and the peak says which values are negligible.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Reference {
    velocity: f64,
    f_max: f64,
}

impl From<&MomentProfile> for Reference {
    fn from(profile: &MomentProfile) -> Self {
        Self { velocity: profile.moments.mean()[1], f_max: profile.casimirs.f_max }
    }
}

#[derive(Clone)]
pub struct Measurement {
    pub profile: MomentProfile,
    /// The velocities between which f is above round-off.
    pub occupied: [f64; 2],
    /// The velocities between which f is above [`SLIGHT`] of its peak. A submap's wear is taken there.
    pub core: [f64; 2],
}

/// The arrays that hold g, and any h, on one grid.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Functions<T = Nodal> {
    pub g: T,
    pub h: Option<T>,
}

impl From<Nodal> for Functions {
    fn from(g: Nodal) -> Self {
        Self { g, h: None }
    }
}

impl<T: Copy> Functions<T> {
    /// What `make` gives for each function of `spec`.
    pub fn new(spec: &Spec, mut make: impl FnMut() -> Result<T>) -> Result<Self> {
        Ok(Self { g: make()?, h: spec.hidden.as_ref().map(|_| make()).transpose()? })
    }

    /// `function` must be one of [`Spec::functions`].
    pub fn of(&self, function: Reduced) -> T {
        self.h.filter(|_| function == Reduced::H).unwrap_or(self.g)
    }
}

/// A measurement that an engine has been asked for.
pub struct PendingMeasurement {
    pub grid: Grid,
    pub summation: Summation,
    pub sums: Ticket<Sums>,
    pub sums_of_h: Option<Ticket<Sums>>,
}

impl Summation {
    /// h needs only its moments.
    pub fn for_h(&self) -> Self {
        Self { scope: Scope::Moments, ..self.clone() }
    }
}

impl PendingMeasurement {
    /// Asks for `summation` of `f`, which is on `grid`.
    pub fn ask(engine: &mut dyn Arrays, f: Functions, grid: Grid, summation: Summation) -> Result<Self> {
        let sums = engine.moments(f.g, &summation)?;
        let sums_of_h = f.h.map(|h| engine.moments(h, &summation.for_h())).transpose()?;
        Ok(Self { grid, summation, sums, sums_of_h })
    }

    pub fn wait(self, spec: &Spec) -> Result<Measurement> {
        let Self { grid: Grid { x, v }, summation, sums, sums_of_h } = self;
        let sums = sums.wait()?;
        let (unit, dv) = (spec.layout.unit, v.step());
        let drift = v.start + summation.middle * dv;
        let moments_of = |Sums { columns: [zeroth, first, second, third, ..], .. }: &Sums, unit: f64| {
            let scales = [1.0, dv, dv * dv, dv * dv * dv].map(|scale| unit * dv * scale);
            Moments::of_nodes(Moments::zip([zeroth, first, second, third]).map(|[m0, m1, m2, m3]| {
                Moments::pushed([scales[0] * m0, scales[1] * m1, scales[2] * m2, scales[3] * m3], drift)
            }))
        };
        let mut moments = moments_of(&sums, unit);
        if let Some((sums, hidden)) = sums_of_h.zip(spec.hidden.as_ref()) {
            moments = moments.with_hidden(hidden.count, moments_of(&sums.wait()?, spec.unit(Reduced::H)));
        }
        let [zeroth, .., square, entropy] = &sums.columns;
        let f_edge = unit * sums.f_edge;
        let casimirs = match summation.scope {
            Scope::Moments => Casimirs { f_edge, ..Casimirs::default() },
            Scope::Everything => Casimirs {
                square: unit * unit * dv * x.integral(square).abs(),
                entropy: unit * dv * (x.integral(entropy) - unit.ln() * x.integral(zeroth)),
                // The rows that were left out are zero.
                f_min: unit * if summation.rows.len() == v.nodes() { sums.f_min } else { sums.f_min.min(0.0) },
                f_max: unit * sums.f_max,
                f_edge,
            },
        };
        let velocity = |strip: usize| v.node((strip * STRIP_ROWS).min(v.cells));
        let [occupied, core] = sums.strips_above.map(|strips| [velocity(strips.start), velocity(strips.end)]);
        let profile = MomentProfile { x, moments, casimirs, outflow: None };
        Ok(Measurement { profile, occupied, core })
    }
}

impl Spec {
    /// The sums that measure `rows` of f on `grid`.
    pub fn summation(&self, grid: &Grid, rows: Range<usize>, reference: Reference, scope: Scope) -> Summation {
        let middle = ((reference.velocity - grid.v.start) / grid.v.step()).clamp(0.0, grid.v.cells as f64).round();
        let floors = [0.25 * self.precision.epsilon(), SLIGHT].map(|share| share * reference.f_max / self.layout.unit);
        Summation { rows: rows.start..rows.end.min(grid.v.nodes()), middle, scope, floors }
    }

    /// Measures everything of `f`, which is on `grid`.
    pub fn measure(
        &self,
        engine: &mut dyn Arrays,
        f: Functions,
        grid: Grid,
        reference: Reference,
    ) -> Result<Measurement> {
        let summation = self.summation(&grid, ALL_ROWS, reference, Scope::Everything);
        PendingMeasurement::ask(engine, f, grid, summation)?.wait(self)
    }

    /// Measures an `f` of which only the peak is known. If it turns out to drift, it is measured again about its drift.
    pub fn measure_first(&self, engine: &mut dyn Arrays, f: Functions, grid: Grid, f_max: f64) -> Result<Measurement> {
        let at_rest = self.measure(engine, f, grid, Reference { velocity: 0.0, f_max })?;
        let found = Reference::from(&at_rest.profile);
        if found.velocity.abs() < grid.v.step() { Ok(at_rest) } else { self.measure(engine, f, grid, found) }
    }
}

/// Refuses profiles of the time `t` that are not finite.
pub fn check_finite<'a>(t: f64, lines: impl IntoIterator<Item = &'a Vec<f64>>) -> Result<()> {
    if lines.into_iter().all(|line| sum_of(line, |value| value).is_finite()) {
        return Ok(());
    }
    Err(Error::BlowUp(format!(
        "the solution blew up at t = {} (it is no longer finite): lower --dt, or check the drive",
        short(t)
    )))
}
