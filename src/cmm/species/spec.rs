//! What is fixed about one stream of a species, and the collision terms that follow from its moments.

use std::borrow::Cow;
use std::sync::Arc;

use super::projection::{initial_values, weighted_values};
use crate::case::{Case, Discretisation, Stream};
use crate::engine::{Exposure, Layout, NARROWEST, Precision};
use crate::error::Result;
use crate::grid::{Axis, Grid, max_abs};
use crate::interpolation::{Slopes, onto, resample};
use crate::physics::{
    Coefficients, Collisions, Drive, Field, Gas, Maxwellian, Moments, Reduced, State, VACUUM, Warmth,
};
use crate::solver::MomentProfile;

#[derive(Clone)]
pub struct Spec {
    /// A species is a single stream, unless it is warm in y.
    pub stream: Stream,
    pub layout: Layout,
    pub discretisation: Discretisation,
    pub precision: Precision,
    pub collisions: Collisions,
    pub hidden: Option<Hidden>,
    pub drive: Option<Drive>,
    /// Whether the species starts empty, and nothing fills it.
    pub is_always_empty: bool,
    /// The case's key for what enters, for messages.
    pub entering_key: String,
    /// The error in a Maxwellian's moments that would add up to round-off over the whole run.
    pub maxwellian_tolerance: f64,
    /// The mean density at the start, if it must stay so and round-off is not otherwise taken out of it.
    conserved_density: Option<f64>,
    /// With `light.b_z`: the factor on f₀ in this stream, and on whatever else is put in, along the base's x.
    weights: Option<Arc<[f64]>>,
}

/// What is fixed about h.
#[derive(Clone)]
pub struct Hidden {
    /// The degrees of freedom, less one.
    pub count: f64,
    /// Of f₀, and of what enters through each end.
    pub initial: Warmth,
    pub entering: [Warmth; 2],
}

/// What BGK collisions relax to at each x: g to a Maxwellian, and any h to a multiple of it.
#[derive(Default)]
pub struct Targets {
    pub maxwellians: Vec<Maxwellian>,
    /// That multiple. It is empty without hidden velocities.
    h_per_g: Vec<f64>,
}

impl Targets {
    /// The amplitude of the target of `function` at node `i`, in the case's units.
    pub fn amplitude(&self, function: Reduced, i: usize) -> f64 {
        self.maxwellians[i].amplitude * if function == Reduced::H { self.h_per_g[i] } else { 1.0 }
    }
}

impl Spec {
    pub fn new(case: &Case, stream: Stream, precision: Precision) -> Self {
        let species = &case.species[stream.species];
        let collided_per_step = (case.scales.species[stream.species].decay_rate() * case.numerics.dt).min(1.0);
        Self {
            stream,
            layout: case.layout(stream.species),
            discretisation: species.discretisation,
            precision,
            collisions: species.collisions.clone(),
            hidden: species.hidden.as_ref().map(|hidden| Hidden {
                count: hidden.count,
                initial: hidden.warmth.clone(),
                entering: species
                    .entering
                    .each_ref()
                    .map(|given| given.as_ref().map_or(hidden.warmth.clone(), Warmth::of)),
            }),
            drive: case.drive.clone(),
            is_always_empty: case.scales.species[stream.species].peak == 0.0,
            entering_key: species.key("entering"),
            maxwellian_tolerance: (0.01 * precision.epsilon() / collided_per_step).clamp(1e-13, 1e-5),
            conserved_density: None,
            weights: case.weights_of(stream, &species.base.x).map(Arc::from),
        }
    }

    /// Whether the stream starts as something other than its species' f₀.
    pub fn is_weighted(&self) -> bool {
        self.weights.is_some()
    }

    /// The stream's f at t = 0 on the base's nodes, in the engine's unit.
    pub fn first_base(&self) -> Vec<f64> {
        let mut values = initial_values(&self.layout, &self.layout.base);
        if let Some(weights) = &self.weights {
            values.iter_mut().zip(weights.iter().cycle()).for_each(|(f, weight)| *f *= weight);
        }
        values
    }

    /// h at t = 0 on the nodes of `grid`, in the engine's unit. `None` without hidden velocities.
    pub fn first_hidden(&self, grid: &Grid) -> Option<Vec<f64>> {
        let Hidden { count, initial, .. } = self.hidden.as_ref()?;
        Some(weighted_values(&self.layout, grid, Some(initial), self.unit(Reduced::H) / count))
    }

    /// g, and h if there is one.
    pub fn functions(&self) -> &'static [Reduced] {
        &[Reduced::G, Reduced::H][..1 + usize::from(self.hidden.is_some())]
    }

    /// An engine holds `function` over this unit. For h it has a temperature that suits the bounds in v.
    pub fn unit(&self, function: Reduced) -> f64 {
        let hidden = self.hidden.as_ref().filter(|_| function == Reduced::H);
        self.layout.unit * hidden.map_or(1.0, |hidden| hidden.count * (self.layout.map.v.length / 16.0).powi(2))
    }

    /// The stream's weight at the node of the base that is nearest to `x`.
    pub fn weight_at(&self, x: f64) -> f64 {
        let axis = &self.layout.base.x;
        self.weights
            .as_ref()
            .map_or(1.0, |weights| weights[axis.fold(((x - axis.start) / axis.step()).round() as isize)])
    }

    /// The `exposure` that all streams share, as this stream's submap keeps it.
    pub fn exposed_to(&self, exposure: &Arc<Exposure>) -> Arc<Exposure> {
        if !self.is_weighted() {
            return exposure.clone();
        }
        let ends = [self.layout.base.x.start, self.layout.base.x.end()];
        Arc::new(Exposure { weights: Some(ends.map(|x| self.weight_at(x))), ..Exposure::clone(exposure) })
    }

    pub fn is_fluid(&self) -> bool {
        self.discretisation == Discretisation::Fluid
    }

    /// Notes the moments of f₀.
    pub fn begin_with(&mut self, first: &MomentProfile) {
        let is_closed = first.x.is_periodic() && self.collisions.channels().next().is_none();
        self.conserved_density = (is_closed && !self.is_fluid()).then(|| first.moments.mean()[0]);
    }

    /// The nodes in v on which collisions conserve.
    pub fn velocities(&self) -> &Axis {
        if self.is_fluid() { &self.layout.map.v } else { &self.layout.base.v }
    }

    /// The axis in x that has so many `nodes`.
    pub fn x_with_nodes(&self, nodes: usize) -> Axis {
        let x = self.layout.map.x;
        x.with_cells(if x.is_periodic() { nodes } else { nodes - 1 })
    }

    /// Takes `values`, which are along `from`, to the x nodes of the map grid.
    pub fn on_map(&self, from: &Axis, values: &[f64]) -> Vec<f64> {
        onto(from, values, &self.layout.map.x)
    }

    /// The least temperature that the map grid can hold.
    fn coldest(&self) -> f64 {
        (NARROWEST * self.layout.map.v.step()).powi(2)
    }

    /// ρ, u and the whole T, which the map grid can hold.
    pub fn gas(&self, moments: &Moments) -> State {
        moments.gas(&self.layout.map.v, self.coldest())
    }

    /// The collision terms of a gas with `moments` along `x`. Gains are given along the map grid's v.
    /// `species` has the states of all species, if a formula names any.
    pub fn coefficients(&self, x: &Axis, t: f64, moments: &Moments, species: &[State]) -> Result<Coefficients> {
        let grid = &Grid { x: *x, ..self.layout.map };
        let known = species.get(self.stream.species).filter(|_| self.stream.share == 1.0);
        let state = known.map_or_else(|| Cow::Owned(self.gas(moments)), Cow::Borrowed);
        let hidden = self.hidden.as_ref().map(|hidden| hidden.count);
        let mut coefficients = self.collisions.coefficients(&Gas { grid, t, state: &state, species, hidden })?;
        if let Some(weights) = &self.weights {
            let weights = resample(&self.layout.base.x, weights, x, Slopes::Free);
            let weighted = |line: &[f64]| line.iter().zip(&weights).map(|(value, weight)| value * weight).collect();
            for exchange in &mut coefficients.exchanges {
                exchange.gain = exchange.gain.clone().times(&weights);
                exchange.gain_moments = exchange.gain_moments.map(weighted);
            }
        }
        Ok(coefficients)
    }

    /// At each x, the targets that have the ρ, u and T of `moments` on the nodes in v. With hidden velocities, those at
    /// node i also have the share `stress(i)` of T_x − T.
    pub fn targets(&self, moments: &Moments, stress: impl Fn(usize) -> f64) -> Targets {
        let ([rho, u, mut temperature], mut h_per_g) = (self.gas(moments), Vec::new());
        if let Some(hidden) = &self.hidden {
            let [_, _, in_v] = moments.gas_in_v(&self.layout.map.v, [0.0, f64::INFINITY]);
            for (i, (temperature, in_v)) in temperature.iter_mut().zip(in_v).enumerate() {
                let energy = (1.0 + hidden.count) * *temperature;
                *temperature = (*temperature + stress(i) * (in_v - *temperature)).max(self.coldest()).min(energy);
                h_per_g.push(energy - *temperature);
            }
        }
        // Ripples cancel in the mass only if they keep their sign. Limited fluxes make none to speak of.
        let least = if self.is_fluid() { 0.0 } else { f64::MIN };
        // The rounding of the weights is the same at every step, and would add up. No larger error is mended, or hidden.
        let limit = 4.0 * self.precision.epsilon();
        let to_restore = |density: f64| (density / moments.mean()[0]).max(1.0 - limit).min(1.0 + limit);
        let mending = self.conserved_density.map_or(1.0, to_restore);
        let fit = |i: usize| {
            let state = [mending * rho[i].max(least), u[i], temperature[i]];
            Maxwellian::with_moments(state, self.velocities(), self.maxwellian_tolerance)
        };
        Targets { maxwellians: (0..rho.len()).map(fit).collect(), h_per_g }
    }

    /// The sum of `function` over a column, in the engine's units, under which that column of `moments` is a vacuum.
    pub fn vacuum(&self, function: Reduced, moments: &Moments) -> f64 {
        let density = moments.of_function(function).map_or(&[][..], Moments::density);
        VACUUM * max_abs(density.iter().copied()) / (self.unit(function) * self.velocities().step())
    }

    /// With hidden velocities, the u and the whole T that Dougherty's term has at each x, in cells of `v`.
    /// Without them it is empty, and each column of f has its own.
    pub fn centres_of_diffusion(&self, moments: &Moments, v: &Axis) -> Vec<[f64; 2]> {
        let Some([_, u, temperature]) = self.hidden.as_ref().map(|_| self.gas(moments)) else { return Vec::new() };
        u.iter()
            .zip(temperature)
            .map(|(u, temperature)| [(u - v.start) / v.step(), temperature / v.step().powi(2)])
            .collect()
    }

    /// What Dougherty's term drives h to at each x, over g, as the engine holds the two: (d − 1)T.
    pub fn h_per_g_at_rest(&self, moments: &Moments) -> Vec<f64> {
        let scale = self.hidden.as_ref().map_or(0.0, |hidden| hidden.count) * self.layout.unit / self.unit(Reduced::H);
        let [_, _, temperature] = self.gas(moments);
        temperature.into_iter().map(|temperature| scale * temperature).collect()
    }

    /// The stream's v_y² = (w − qA/m)² at a node of `field`.
    pub fn square_in_y(&self, field: &Field, node: usize) -> f64 {
        field.a_y.get(node).map_or(0.0, |a| (self.stream.w - self.stream.charge / self.stream.mass * a).powi(2))
    }
}
