//! The field and the collision rate at any time within a step, as polynomials in t, and a leg's tables from them.

use std::sync::Arc;

use super::level::{CollisionTerms, TimeLevel};
use super::spec::Spec;
use crate::engine::{Row, Tables};
use crate::error::Result;
use crate::grid::{Axis, Boundary, End};
use crate::interpolation::{Cubics, Shape, cubics};
use crate::lagrange;
use crate::physics::{Moments, weighted_sum};

/// The levels that a guess of the moments goes through.
const GUESS_LEVELS: usize = 3;

pub struct Timeline<'a> {
    levels: Vec<&'a TimeLevel>,
    count: usize,
}

impl<'a> Timeline<'a> {
    /// Through `count` levels, once there are that many. `stages` are this step's, if they are known yet: the last then
    /// turns extrapolation into interpolation, and the others stand in for history that is missing.
    pub fn new(history: &'a [TimeLevel], stages: &'a [TimeLevel], dt: f64, count: usize) -> Self {
        let mut levels: Vec<&TimeLevel> = Vec::new();
        for level in stages.last().into_iter().chain(history).chain(stages) {
            // Levels that nearly coincide would make the polynomial wild.
            if levels.len() < count && levels.iter().all(|taken| (taken.t - level.t).abs() > 0.2 * dt) {
                levels.push(level);
            }
        }
        Self { levels, count }
    }

    /// One through `history` alone, over the step that ends at its first. It interpolates, so where a high order is safe
    /// at all, two more are.
    pub fn through<'b>(&self, history: &'b [TimeLevel]) -> Timeline<'b> {
        let count = if self.count > 4 { self.count + 2 } else { self.count };
        Timeline::new(history, &[], history[0].t - history[1].t, count)
    }

    fn weights(&self, count: usize, t: f64) -> impl Iterator<Item = (f64, &'a TimeLevel)> {
        let times: Vec<f64> = self.levels.iter().take(count).map(|level| level.t).collect();
        lagrange::weights_at(&times, t)
            .into_iter()
            .zip(self.levels.iter().copied())
            .filter(|(weight, _)| *weight != 0.0)
    }

    /// (q/m)(E + E_drive) on the map grid.
    pub fn acceleration(&self, spec: &Spec, t: f64) -> Vec<f64> {
        let drive = spec.drive.as_ref().map(|drive| drive.along_x(&spec.layout.map.x, t));
        let ratio = spec.charge / spec.mass;
        let own = self.weights(usize::MAX, t).map(|(weight, level)| (ratio * weight, &level.force[..]));
        weighted_sum(own.chain(drive.iter().map(|drive| (ratio, &drive[..]))))
    }

    fn terms(&self, spec: &Spec, count: usize, t: f64) -> Vec<(f64, &'a CollisionTerms)> {
        self.weights(count, t)
            .filter_map(|(weight, level)| Some((weight, &**level.species[spec.index].terms.as_ref()?)))
            .collect()
    }

    /// The terms at `t` from extrapolated moments.
    pub fn guess(&self, spec: &Spec, t: f64) -> Result<CollisionTerms> {
        let known: Vec<_> =
            self.terms(spec, GUESS_LEVELS, t).into_iter().map(|(weight, terms)| (weight, &terms.moments)).collect();
        CollisionTerms::new(spec, t, Moments::combine(&known))
    }

    /// The tables of a leg from the time `later` back to `earlier`, where the species has `terms`.
    pub fn leg(&self, spec: &Spec, [later, earlier]: [f64; 2], terms: Option<&CollisionTerms>) -> Arc<Tables> {
        let (layout, x) = (&spec.layout, &spec.layout.map.x);
        let span = later - earlier;
        let middle = 0.5 * (later + earlier);
        let mut rows = Vec::new();
        // A field is smooth up to any wall.
        let smooth_x = if x.is_periodic() { *x } else { Axis { boundary: Boundary::Walls([End::Absorbing; 2]), ..*x } };
        let pull = (layout.has_force && span != 0.0).then(|| self.acceleration(spec, middle));
        // Chin's step has its middle (h²/24)·a from the true one.
        let displaced = |axis: &Axis, values: &[f64]| -> Cubics {
            let here = cubics(axis, values, Shape::Any);
            let Some(pull) = &pull else { return here };
            let reach = span * span / (24.0 * x.step());
            cubics(
                axis,
                &here.iter().zip(pull).map(|(cubic, a)| cubic[0] + reach * a * cubic[1]).collect::<Vec<_>>(),
                Shape::Any,
            )
        };
        if layout.has_force {
            rows.push((Row::Acceleration, cubics(&smooth_x, &self.acceleration(spec, earlier), Shape::Any)));
            rows.extend(pull.as_ref().map(|pull| (Row::MiddleAcceleration, displaced(&smooth_x, pull))));
        }
        if let Some(terms) = terms.filter(|_| layout.sources.has_maxwellian) {
            rows.extend([Row::Amplitude, Row::Velocity, Row::Coldness].into_iter().zip(maxwellian_cubics(spec, terms)));
        }
        if let Some(terms) = terms.filter(|_| layout.sources.rate_varies) {
            rows.push((Row::Rate, cubics(x, &terms.coefficients.decay_rate(), Shape::Any)));
            let known: Vec<_> = self
                .terms(spec, 4, middle)
                .iter()
                .map(|(weight, terms)| (*weight, terms.coefficients.decay_rate()))
                .collect();
            rows.push((
                Row::MiddleRate,
                displaced(x, &weighted_sum(known.iter().map(|(weight, rate)| (*weight, &rate[..])))),
            ));
        }
        Arc::new(Tables(rows))
    }
}

/// a, u and β of ν_BGK·M, in the engine's unit of f.
pub fn maxwellian_cubics(spec: &Spec, terms: &CollisionTerms) -> [Cubics; 3] {
    let (x, maxwellians) = (&spec.layout.map.x, terms.maxwellians.iter());
    let amplitude: Vec<f64> = maxwellians
        .clone()
        .zip(&terms.coefficients.bgk)
        .map(|(at, rate)| rate * at.amplitude / spec.layout.unit)
        .collect();
    let (velocity, coldness): (Vec<f64>, Vec<f64>) = maxwellians.map(|at| (at.velocity, at.coldness)).unzip();
    // A rate that varies is interpolated freely, and ν·M must be as ν is, or a gas at rest would not stay so.
    let shape = if spec.layout.sources.rate_varies { Shape::Any } else { Shape::Positive };
    [cubics(x, &amplitude, shape), cubics(x, &velocity, Shape::Any), cubics(x, &coldness, Shape::Positive)]
}
