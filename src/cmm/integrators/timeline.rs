//! The field and the collision rate at any time within a step, as polynomials in t, and a leg's tables from them.

use std::sync::Arc;

use super::level::{CollisionTerms, TimeLevel};
use super::schemes::Rule;
use crate::case::Case;
use crate::cmm::species::Spec;
use crate::engine::{Row, Tables};
use crate::error::Result;
use crate::grid::{Axis, Boundary, End};
use crate::interpolation::{Cubics, Slopes, cubics};
use crate::lagrange;
use crate::physics::{Moments, weighted_sum};

/// The levels that a guess of the moments goes through.
const GUESS_LEVELS: usize = 3;
/// A cubic in t needs this many levels. `dirk` takes the steps of `adams` until there are so many.
pub const CUBIC_LEVELS: usize = 4;
const QUINTIC_LEVELS: usize = 6;
/// Past this product of the plasma frequency and the step, a field of sixth order in time is less stable than a cubic.
const HIGH_ORDER_PHASE: f64 = 0.36;

/// How many time levels the field's polynomial goes through.
#[derive(Clone, Copy)]
pub struct Extrapolation {
    /// `None` with walls or shocks. They make kinks in time, which a higher order than a cubic's amplifies.
    plasma_frequency: Option<f64>,
}

impl Extrapolation {
    pub fn new(case: &Case) -> Self {
        let has_kinks = case.x.boundary.is_open() || case.fluids() > 0;
        Self { plasma_frequency: (!has_kinks).then_some(case.scales.plasma_frequency) }
    }

    /// For a step of `dt` by Adams' rule.
    pub fn adams_levels(self, dt: f64) -> usize {
        let is_resolved = self.plasma_frequency.is_some_and(|frequency| frequency * dt <= HIGH_ORDER_PHASE);
        if is_resolved { QUINTIC_LEVELS } else { CUBIC_LEVELS }
    }

    pub fn levels(self, rule: &Rule, dt: f64) -> usize {
        if let Rule::Adams { .. } = rule { self.adams_levels(dt) } else { CUBIC_LEVELS }
    }

    /// The order in time of the field's part in a step.
    pub fn order(self, rule: &Rule, dt: f64) -> usize {
        match rule {
            Rule::Euler { .. } => 1,
            Rule::Dirk | Rule::Exp { .. } => 3,
            Rule::Adams { .. } => self.adams_levels(dt),
        }
    }

    /// The polynomials over the finished step that ends at the first of `history`. They interpolate, so where a high
    /// order is safe at all, two more levels are. A checkpoint has no stages, so they go through the levels alone.
    pub fn over_last_step(self, history: &[TimeLevel]) -> Timeline<'_> {
        let dt = history[0].t - history[1].t;
        let is_high_order = history.len() > CUBIC_LEVELS && self.adams_levels(dt) == QUINTIC_LEVELS;
        Timeline::new(history, &[], dt, if is_high_order { QUINTIC_LEVELS + 2 } else { CUBIC_LEVELS })
    }
}

pub struct Timeline<'a> {
    levels: Vec<&'a TimeLevel>,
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
        Self { levels }
    }

    /// The weights at `t` of the polynomial through the first `count` levels.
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
        let ratio = spec.stream.ratio;
        let fields = self.weights(usize::MAX, t).map(|(weight, level)| (ratio * weight, &level.force[..]));
        weighted_sum(fields.chain(drive.iter().map(|drive| (ratio, &drive[..]))))
    }

    fn terms(&self, spec: &Spec, count: usize, t: f64) -> Vec<(f64, &'a CollisionTerms)> {
        self.weights(count, t).filter_map(|(weight, level)| Some((weight, level.terms(spec)?.as_ref()))).collect()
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
            let here = cubics(axis, values, Slopes::Free);
            let Some(pull) = &pull else { return here };
            let reach = span * span / (24.0 * x.step());
            let there: Vec<f64> = here.iter().zip(pull).map(|(cubic, a)| cubic[0] + reach * a * cubic[1]).collect();
            cubics(axis, &there, Slopes::Free)
        };
        if layout.has_force {
            rows.push((Row::Acceleration, cubics(&smooth_x, &self.acceleration(spec, earlier), Slopes::Free)));
            rows.extend(pull.as_ref().map(|pull| (Row::MiddleAcceleration, displaced(&smooth_x, pull))));
        }
        if let Some(terms) = terms.filter(|_| layout.sources.has_maxwellian) {
            rows.extend([Row::Amplitude, Row::Velocity, Row::Coldness].into_iter().zip(maxwellian_cubics(spec, terms)));
        }
        if let Some(terms) = terms.filter(|_| layout.sources.rate_varies) {
            rows.push((Row::Rate, cubics(x, &terms.coefficients.decay_rate(), Slopes::Free)));
            let known = self.terms(spec, CUBIC_LEVELS, middle);
            let rates: Vec<_> =
                known.iter().map(|(weight, terms)| (*weight, terms.coefficients.decay_rate())).collect();
            let at_middle = weighted_sum(rates.iter().map(|(weight, rate)| (*weight, &rate[..])));
            rows.push((Row::MiddleRate, displaced(x, &at_middle)));
        }
        Arc::new(Tables(rows))
    }
}

/// a, u and β of ν_BGK·M, in the engine's unit of f.
pub fn maxwellian_cubics(spec: &Spec, terms: &CollisionTerms) -> [Cubics; 3] {
    let (x, maxwellians) = (&spec.layout.map.x, terms.targets.maxwellians.iter());
    let rates = maxwellians.clone().zip(&terms.coefficients.bgk);
    let amplitude: Vec<f64> = rates.map(|(at, rate)| rate * at.amplitude / spec.layout.unit).collect();
    let (velocity, coldness): (Vec<f64>, Vec<f64>) = maxwellians.map(|at| (at.velocity, at.coldness)).unzip();
    // A rate that varies is interpolated freely, and ν·M must be as ν is, or a gas at rest would not stay so.
    let shape = if spec.layout.sources.rate_varies { Slopes::Free } else { Slopes::Positive };
    [cubics(x, &amplitude, shape), cubics(x, &velocity, Slopes::Free), cubics(x, &coldness, Slopes::Positive)]
}
