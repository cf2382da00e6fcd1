//! From an engine's sums over v to moments in the case's own units.

use std::ops::Range;

use super::level::Member;
use crate::engine::{Engine, Nodal, STRIP_ROWS, Summation};
use crate::error::Result;
use crate::grid::Grid;
use crate::physics::Moments;
use crate::solver::{Bulk, Profile};

/// Remap indicators are taken where f is at least this share of its peak.
const CORE: f64 = 1e-4;

pub struct Measurement {
    pub profile: Profile,
    /// The velocities between which f is above round-off, and those between which it is above [`CORE`].
    pub extents: [[f64; 2]; 2],
}

impl Member {
    /// Measures `rows` of `f`, which is on `grid`. `near` is a state of the species that it is not far from.
    pub fn measure(
        &self,
        engine: &mut dyn Engine,
        (f, grid): (Nodal, &Grid),
        rows: Range<usize>,
        near: &Profile,
    ) -> Result<Measurement> {
        let Grid { x, v } = *grid;
        let unit = self.layout.unit;
        let is_whole = rows.len() == grid.v.nodes();
        let middle = ((near.moments.mean()[1] - v.start) / v.step()).clamp(0.0, v.cells as f64).round();
        let floors = [0.25 * self.precision.epsilon(), CORE].map(|share| share * near.bulk.f_max / unit);
        let sums = engine.moments(f, &Summation { rows, middle, floors })?;

        let dv = v.step();
        let drift = v.start + middle * v.step();
        let [zeroth, first, second, third, square, entropy] = &sums.columns;
        let moments = Moments::from_fn(x.nodes(), |i| {
            let [m0, m1, m2, m3] =
                [zeroth[i], dv * first[i], dv * dv * second[i], dv * dv * dv * third[i]].map(|sum| unit * dv * sum);
            [
                m0,
                m1 + drift * m0,
                m2 + drift * (2.0 * m1 + drift * m0),
                m3 + drift * (3.0 * m2 + drift * (3.0 * m1 + drift * m0)),
            ]
        });
        let bulk = Bulk {
            square: unit * unit * dv * x.integrate(|i| square[i]).abs(),
            entropy: unit * dv * x.integrate(|i| entropy[i] - unit.ln() * zeroth[i]),
            f_min: unit * if is_whole { sums.f_min } else { sums.f_min.min(0.0) },
            f_max: unit * sums.f_max,
            f_edge: unit * sums.f_edge,
        };
        let extent =
            |strips: Range<usize>| [strips.start, strips.end].map(|strip| v.node((strip * STRIP_ROWS).min(v.cells)));
        Ok(Measurement {
            profile: Profile { x, moments, bulk, regime: self.regime },
            extents: sums.strips_above.map(extent),
        })
    }

    /// The same for all the rows of values that nothing is known of yet but their peak.
    pub fn measure_first(&self, engine: &mut dyn Engine, (f, grid): (Nodal, &Grid), f_max: f64) -> Result<Measurement> {
        let rough = Profile {
            x: grid.x,
            moments: Moments::zeros(1),
            bulk: Bulk { f_max, ..Bulk::default() },
            regime: self.regime,
        };
        let first = self.measure(engine, (f, grid), 0..grid.v.nodes(), &rough)?;
        if first.profile.moments.mean()[1].abs() < grid.v.step() {
            Ok(first)
        } else {
            self.measure(engine, (f, grid), 0..grid.v.nodes(), &first.profile)
        }
    }
}
