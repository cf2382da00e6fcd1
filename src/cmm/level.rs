//! One time level: each species' moments, and the field and the collision terms that follow from them.

use std::sync::Arc;

use crate::case::Regime;
use crate::engine::{Layout, NARROWEST, Precision};
use crate::error::Result;
use crate::grid::{Axis, extremes, max_abs};
use crate::interpolation::{Shape, resample, resample_waves};
use crate::physics::budget::Budget;
use crate::physics::collisions::{Coefficients, Collisions, Form, Gas};
use crate::physics::drive::Drive;
use crate::physics::field::Field;
use crate::physics::maxwellian::Maxwellian;
use crate::physics::{Moments, VACUUM};
use crate::solver::{Accuracy, Observation, Profile};

#[derive(Clone)]
pub struct Level {
    pub t: f64,
    pub species: Vec<Population>,
    /// Where the field is given.
    pub x: Axis,
    pub field: Field,
    /// E on the map grid.
    pub force: Vec<f64>,
    /// The rates at which mass and energy are coming in.
    pub inflows: Budget,
}

#[derive(Clone)]
pub struct Population {
    pub profile: Profile,
    /// `None` without collisions or sources.
    pub terms: Option<Arc<Terms>>,
}

/// The right side of a species' equation, at the x nodes of the map grid.
pub struct Terms {
    pub moments: Moments,
    pub coefficients: Coefficients,
    /// Empty without BGK collisions.
    pub maxwellians: Vec<Maxwellian>,
}

/// What is fixed about one species.
#[derive(Clone)]
pub struct Member {
    pub index: usize,
    pub layout: Layout,
    pub regime: Regime,
    pub precision: Precision,
    pub charge: f64,
    pub mass: f64,
    pub collisions: Collisions,
    pub drive: Option<Drive>,
    /// The error in a Maxwellian's moments that would add up to round-off over the whole run.
    pub maxwellian_tolerance: f64,
    /// The mean density, where nothing changes it and round-off is not otherwise taken out.
    pub density: Option<f64>,
}

impl Member {
    pub fn begin_with(&mut self, first: &Profile) {
        let is_closed = first.x.is_periodic() && self.collisions.channels().next().is_none();
        self.density = (is_closed && self.regime == Regime::Kinetic).then(|| first.moments.mean()[0]);
    }

    /// The nodes in v on which collisions conserve.
    pub fn velocities(&self) -> &Axis {
        if self.regime == Regime::Fluid { &self.layout.map.v } else { &self.layout.sample.v }
    }

    /// Values on `from` at the x nodes of the map grid.
    pub fn on_map(&self, from: &Axis, values: &[f64]) -> Vec<f64> {
        let to = &self.layout.map.x;
        if from.cells < to.cells { resample_waves(from, values, to) } else { resample(from, values, to, Shape::Any) }
    }

    fn gas(&self, moments: &Moments) -> [Vec<f64>; 3] {
        moments.gas(&self.layout.map.v, (NARROWEST * self.layout.map.v.step()).powi(2))
    }

    /// `moments` are on the map grid, as in the next.
    pub fn coefficients(&self, t: f64, moments: &Moments) -> Result<Coefficients> {
        self.collisions.coefficients(&Gas { grid: &self.layout.map, t, state: &self.gas(moments) })
    }

    pub fn terms(&self, t: f64, moments: Moments) -> Result<Terms> {
        let state = self.gas(&moments);
        let coefficients = self.collisions.coefficients(&Gas { grid: &self.layout.map, t, state: &state })?;
        // Ripples cancel in the mass only if they keep their sign. Limited fluxes make none to speak of.
        let least = if self.regime == Regime::Fluid { 0.0 } else { f64::MIN };
        // The rounding of the weights is the same at every step, and would add up. No larger error is mended, or hidden.
        let limit = 4.0 * self.precision.epsilon();
        let mending =
            self.density.map_or(1.0, |density| (density / moments.mean()[0]).max(1.0 - limit).min(1.0 + limit));
        let fit = |i: usize| {
            Maxwellian::with_moments(
                [mending * state[0][i].max(least), state[1][i], state[2][i]],
                self.velocities(),
                self.maxwellian_tolerance,
            )
        };
        let count = if self.collisions.has(Form::Maxwellian) { state[0].len() } else { 0 };
        Ok(Terms { maxwellians: (0..count).map(fit).collect(), moments, coefficients })
    }
}

impl Terms {
    /// The velocities between which the Maxwellians can exceed `floor`.
    pub fn reach(&self, floor: f64) -> [f64; 2] {
        let exponent = (max_abs(self.maxwellians.iter().map(|maxwellian| maxwellian.amplitude)) / floor).ln().max(0.0);
        extremes(
            self.maxwellians
                .iter()
                .flat_map(|at| [-1.0, 1.0].map(|side| at.velocity + side * (exponent / at.coldness).sqrt())),
        )
    }
}

impl Level {
    pub fn observe(&self, submaps: usize, gained: Budget, accuracy: Accuracy) -> Observation {
        let species = self.species.iter().map(|population| population.profile.clone()).collect();
        Observation { t: self.t, species, x: self.x, field: self.field.clone(), submaps, gained, accuracy }
    }

    /// Whether a fluid species' density or temperature has gone below zero by more than noise.
    pub fn has_lost_positivity(&self) -> bool {
        self.species.iter().map(|population| &population.profile).filter(|profile| profile.regime == Regime::Fluid).any(
            |profile| {
                let thin = VACUUM * max_abs(profile.moments.density().iter().copied());
                let mut states = (0..profile.x.nodes()).map(|i| profile.moments.primitive(i));
                states.any(|[rho, _, temperature]| rho < -thin || rho > thin && temperature <= 0.0)
            },
        )
    }
}
