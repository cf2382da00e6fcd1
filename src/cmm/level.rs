//! One time level: each species' moments, and the field and the collision terms that follow from them.

use std::sync::Arc;

use super::spec::Spec;
use crate::case::Regime;
use crate::error::Result;
use crate::grid::{Axis, max_abs};
use crate::physics::budget::Budget;
use crate::physics::collisions::{Coefficients, Form};
use crate::physics::field::Field;
use crate::physics::maxwellian::Maxwellian;
use crate::physics::{Moments, VACUUM};
use crate::solver::{Accuracy, MomentProfile, Observation};

#[derive(Clone)]
pub struct TimeLevel {
    pub t: f64,
    pub species: Vec<SpeciesLevel>,
    /// Where the field is given.
    pub x: Axis,
    pub field: Field,
    /// E on the map grid.
    pub force: Vec<f64>,
    /// The rates at which mass and energy are coming in, for each species.
    pub inflows: Vec<Budget>,
}

#[derive(Clone)]
pub struct SpeciesLevel {
    pub profile: MomentProfile,
    /// `None` without collisions or sources.
    pub terms: Option<Arc<CollisionTerms>>,
}

/// The right side of a species' equation, at the x nodes of the map grid.
pub struct CollisionTerms {
    pub moments: Moments,
    pub coefficients: Coefficients,
    /// Empty without BGK collisions.
    pub maxwellians: Vec<Maxwellian>,
}

impl CollisionTerms {
    /// `moments` are on the map grid.
    pub fn new(spec: &Spec, t: f64, moments: Moments) -> Result<Self> {
        let coefficients = spec.coefficients(&spec.layout.map.x, t, &moments)?;
        let maxwellians = if spec.collisions.has(Form::Maxwellian) { spec.maxwellians(&moments) } else { Vec::new() };
        Ok(Self { moments, coefficients, maxwellians })
    }
}

impl TimeLevel {
    pub fn observe(&self, submaps: usize, gained: Budget, accuracy: Accuracy) -> Observation {
        let species = self.species.iter().map(|own| own.profile.clone()).collect();
        Observation { t: self.t, species, x: self.x, field: self.field.clone(), submaps, gained, accuracy, light: None }
    }
}

impl SpeciesLevel {
    /// Whether a fluid's density or temperature has gone below zero by more than noise.
    pub fn has_lost_positivity(&self) -> bool {
        let profile = &self.profile;
        let thin = VACUUM * max_abs(profile.moments.density().iter().copied());
        let mut states = (0..profile.x.nodes()).map(|i| profile.moments.primitive(i));
        profile.regime == Regime::Fluid
            && states.any(|[rho, _, temperature]| rho < -thin || rho > thin && temperature <= 0.0)
    }
}
