//! What is fixed about one species, and the collision terms that follow from its moments.

use crate::case::{Case, Regime, Stream};
use crate::engine::{Layout, NARROWEST, Precision};
use crate::error::Result;
use crate::grid::{Axis, Grid};
use crate::interpolation::{Shape, resample, resample_waves};
use crate::physics::Moments;
use crate::physics::collisions::{Coefficients, Collisions, Gas, State};
use crate::physics::drive::Drive;
use crate::physics::field::Field;
use crate::physics::maxwellian::Maxwellian;
use crate::solver::MomentProfile;

#[derive(Clone)]
pub struct Spec {
    /// Of the species. With light, this may be one of its streams, whose share of the charge and the mass it has.
    pub index: usize,
    pub stream: Stream,
    pub layout: Layout,
    pub regime: Regime,
    pub precision: Precision,
    pub charge: f64,
    pub mass: f64,
    pub collisions: Collisions,
    pub drive: Option<Drive>,
    /// The case's key for what enters, for messages.
    pub entering_key: String,
    /// The error in a Maxwellian's moments that would add up to round-off over the whole run.
    pub maxwellian_tolerance: f64,
    /// The mean density, where nothing changes it and round-off is not otherwise taken out.
    density: Option<f64>,
}

impl Spec {
    pub fn new(case: &Case, index: usize, precision: Precision) -> Self {
        let species = &case.species[index];
        let collided = (case.scales.species[index].decay_rate() * case.numerics.dt).min(1.0);
        Self {
            index,
            stream: Stream { index, species: index, share: 1.0, w: 0.0 },
            layout: case.layout(index),
            regime: species.discretisation.regime(),
            precision,
            charge: species.charge,
            mass: species.mass,
            collisions: species.collisions.clone(),
            drive: case.drive.clone(),
            entering_key: species.key("entering"),
            maxwellian_tolerance: (0.01 * precision.epsilon() / collided).clamp(1e-13, 1e-5),
            density: None,
        }
    }

    pub fn of_stream(case: &Case, stream: Stream, precision: Precision) -> Self {
        let whole = Self::new(case, stream.species, precision);
        Self { stream, charge: stream.share * whole.charge, mass: stream.share * whole.mass, ..whole }
    }

    pub fn begin_with(&mut self, first: &MomentProfile) {
        let is_closed = first.x.is_periodic() && self.collisions.channels().next().is_none();
        self.density = (is_closed && self.regime == Regime::Kinetic).then(|| first.moments.mean()[0]);
    }

    /// The nodes in v on which collisions conserve.
    pub fn velocities(&self) -> &Axis {
        if self.regime == Regime::Fluid { &self.layout.map.v } else { &self.layout.base.v }
    }

    /// Values on `from` at the x nodes of the map grid.
    pub fn on_map(&self, from: &Axis, values: &[f64]) -> Vec<f64> {
        let to = &self.layout.map.x;
        if from.cells < to.cells { resample_waves(from, values, to) } else { resample(from, values, to, Shape::Any) }
    }

    pub fn gas(&self, moments: &Moments) -> State {
        moments.gas(&self.layout.map.v, (NARROWEST * self.layout.map.v.step()).powi(2))
    }

    /// Of a gas with `moments` along `x`. Gains are given along the map grid's v.
    pub fn coefficients(&self, x: &Axis, t: f64, moments: &Moments) -> Result<Coefficients> {
        self.coefficients_among(x, t, moments, &[])
    }

    /// The same where a model names a species. `species` has the states of all.
    pub fn coefficients_among(&self, x: &Axis, t: f64, moments: &Moments, species: &[State]) -> Result<Coefficients> {
        let grid = &Grid { x: *x, ..self.layout.map };
        self.collisions.coefficients(&Gas { grid, t, state: &self.gas(moments), species })
    }

    pub fn maxwellians(&self, moments: &Moments) -> Vec<Maxwellian> {
        let [rho, u, temperature] = self.gas(moments);
        // Ripples cancel in the mass only if they keep their sign. Limited fluxes make none to speak of.
        let least = if self.regime == Regime::Fluid { 0.0 } else { f64::MIN };
        // The rounding of the weights is the same at every step, and would add up. No larger error is mended, or hidden.
        let limit = 4.0 * self.precision.epsilon();
        let mending =
            self.density.map_or(1.0, |density| (density / moments.mean()[0]).max(1.0 - limit).min(1.0 + limit));
        let fit = |i: usize| {
            let state = [mending * rho[i].max(least), u[i], temperature[i]];
            Maxwellian::with_moments(state, self.velocities(), self.maxwellian_tolerance)
        };
        (0..rho.len()).map(fit).collect()
    }

    /// Its v_y² at a node of `field`.
    pub fn square_in_y(&self, field: &Field, node: usize) -> f64 {
        field.a_y.get(node).map_or(0.0, |a| (self.stream.w - self.charge / self.mass * a).powi(2))
    }

    /// The mass and the energy of `number` particles whose v² sum to `second`, where φ is `potential`.
    pub fn worth(&self, number: f64, second: f64, potential: f64) -> [f64; 2] {
        [self.mass * number, 0.5 * self.mass * second + self.charge * potential * number]
    }
}
