//! What the species share: from their moments to the field, and to what crosses the bounds of the plasma.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::level::{Level, Member, Population};
use super::schemes::Rule;
use super::setup::layout;
use super::timeline::Timeline;
use crate::case::{Case, Regime, Species};
use crate::engine::Precision;
use crate::error::{Error, Result};
use crate::grid::{Axis, End, max_abs};
use crate::interpolation::{resample_waves, spectrum, synthesis};
use crate::physics::budget::{Budget, Channel};
use crate::physics::field::{Electrostatics, Field};
use crate::solver::{Profile, Setup};
use crate::text::short;

/// Past this product of the plasma frequency and the step, a field of sixth order in time is less stable than a cubic.
const HIGH_ORDER_PHASE: f64 = 0.36;

pub struct Coupling {
    pub members: Vec<Member>,
    map_x: Axis,
    electrostatics: Option<Electrostatics>,
    plasma_frequency: f64,
    dt: f64,
}

impl Coupling {
    pub fn new(case: &Case, setups: &[Setup], precision: Precision) -> Self {
        let member = |(index, (species, setup)): (usize, (&Species, &Setup))| Member {
            index,
            layout: layout(case, species, *setup),
            regime: setup.regime,
            precision,
            charge: species.charge,
            mass: species.mass,
            collisions: species.collisions.clone(),
            drive: case.drive.clone(),
            density: None,
            maxwellian_tolerance: (0.01 * precision.epsilon()
                / (case.scales.species[index].decay_rate() * case.numerics.dt).min(1.0))
            .clamp(1e-13, 1e-5),
        };
        Self {
            members: case.species.iter().zip(setups).enumerate().map(member).collect(),
            map_x: case.species[0].map.x,
            electrostatics: case.field.clone(),
            plasma_frequency: case.scales.plasma_frequency,
            dt: case.numerics.dt.min(case.numerics.snapshot_every),
        }
    }

    pub fn has_fluid(&self) -> bool {
        self.members.iter().any(|member| member.regime == Regime::Fluid)
    }

    /// Whether characteristics feel anything that has to be extrapolated.
    pub fn depends_on_history(&self) -> bool {
        self.electrostatics.is_some()
            || self.members.iter().any(|member| member.layout.sources.rate_varies || member.layout.sources.has_gain)
    }

    pub fn greatest_plain_rate(&self) -> f64 {
        max_abs(self.members.iter().filter_map(|member| member.collisions.plain_rate()))
    }

    pub fn greatest_varying_rate(&self, level: &Level) -> f64 {
        let varying = self.members.iter().zip(&level.species).filter(|(member, _)| member.layout.sources.rate_varies);
        max_abs(varying.flat_map(|(_, population)| &population.terms).flat_map(|terms| terms.coefficients.decay_rate()))
    }

    /// The levels that the field's polynomial goes through. Walls make kinks in time, which a high order amplifies.
    fn field_levels(&self, rule: &Rule, dt: f64) -> usize {
        let is_smooth =
            !self.has_fluid() && !self.map_x.boundary.is_open() && self.plasma_frequency * dt <= HIGH_ORDER_PHASE;
        if is_smooth && matches!(rule, Rule::Adams { .. }) { 6 } else { 4 }
    }

    /// The order in time of the field's part in a step.
    pub fn order(&self, rule: &Rule, dt: f64) -> usize {
        match rule {
            Rule::Euler => 1,
            Rule::Dirk | Rule::Exp { .. } => 3,
            Rule::Adams { .. } => self.field_levels(rule, dt),
        }
    }

    pub fn timeline<'a>(&'a self, history: &'a [Level], stages: &'a [Level], rule: &Rule, to: f64) -> Timeline<'a> {
        let dt = to - history[0].t;
        Timeline::new(history, stages, dt, self.field_levels(rule, dt))
    }

    pub fn level(&self, t: f64, profiles: Vec<Profile>) -> Result<Level> {
        if !profiles.iter().all(|profile| profile.moments.0.iter().all(|line| line.iter().sum::<f64>().is_finite())) {
            return Err(Error::BlowUp(format!(
                "the solution blew up at t = {} (it is no longer finite): lower --dt, or check the drive",
                short(t)
            )));
        }
        let x =
            self.map_x.with_cells(profiles.iter().map(|profile| profile.x.cells).fold(self.map_x.cells, usize::max));
        let density = |(member, profile): (&Member, &Profile)| {
            (member.charge, resample_waves(&profile.x, profile.moments.density(), &x))
        };
        let field = match &self.electrostatics {
            Some(electrostatics) => {
                electrostatics.solve(&x, t, &self.members.iter().zip(&profiles).map(density).collect::<Vec<_>>())?
            }
            None => Field::zeros(&x),
        };
        let population = |(member, profile): (&Member, Profile)| {
            let terms = (!member.collisions.is_empty())
                .then(|| member.terms(t, profile.moments.map(|line| member.on_map(&profile.x, line))));
            Ok(Population { terms: terms.transpose()?.map(Arc::new), profile })
        };
        let species: Vec<Population> = self.members.iter().zip(profiles).map(population).collect::<Result<_>>()?;
        let inflows = self.inflows(&species, &x, &field);
        Ok(Level { t, force: self.force(&species, &x, &field), species, x, field, inflows })
    }

    /// E on the map grid, less a drag on the current in the waves near that grid's limit.
    ///
    /// Interpolation slowly erases from a submap the push that such a wave gave. Half a period later, undoing that push
    /// feeds the wave, so it would grow. The drag outweighs this, and goes as the eighth power of k·Δx. Past a cut-off the wave
    /// exerts no force at all, and phase mixing ends it.
    fn force(&self, species: &[Population], x: &Axis, field: &Field) -> Vec<f64> {
        const DRAG: f64 = 4e-3;
        const CUT_OFF: f64 = 2.1;
        /// The drag is extrapolated in time with the field, which is stable only while its rate times the step is small.
        const MAX_DRAG_PER_STEP: f64 = 0.012;
        let Some(electrostatics) = self.electrostatics.as_ref().filter(|_| x.is_periodic() && !self.has_fluid()) else {
            return resample_waves(x, &field.e_field, &self.map_x);
        };
        let mut waves = spectrum(&field.e_field);
        let profiles = || self.members.iter().zip(species.iter().map(|population| &population.profile));
        let phase = |mode: usize| TAU * mode as f64 / self.map_x.cells as f64;
        // ε·ωₚ
        let conductivity = (electrostatics.permittivity
            * profiles()
                .map(|(member, profile)| member.charge.powi(2) * profile.moments.mean()[0] / member.mass)
                .sum::<f64>())
        .sqrt();
        let most = (MAX_DRAG_PER_STEP * electrostatics.permittivity / (conductivity * self.dt)).min(0.3);
        for (member, profile) in profiles().filter(|_| conductivity > 0.0) {
            for (mode, (wave, flux)) in waves.iter_mut().zip(spectrum(profile.moments.momentum())).enumerate() {
                *wave -= flux * member.charge / conductivity * (DRAG * phase(mode).powi(8)).min(most);
            }
        }
        waves.iter_mut().enumerate().for_each(|(mode, wave)| *wave *= (-(phase(mode) / CUT_OFF).powi(16)).exp());
        synthesis(&waves, self.map_x.cells)
    }

    /// A particle brings its kinetic energy, and its potential energy where it appears.
    fn inflows(&self, species: &[Population], x: &Axis, field: &Field) -> Budget {
        let mut budget = Budget::default();
        for (member, Population { profile, terms }) in self.members.iter().zip(species) {
            let worth = |number: f64, second: f64, potential: f64| {
                [member.mass * number, 0.5 * member.mass * second + member.charge * (potential + field.gauge) * number]
            };
            for (terms, exchange) in terms
                .iter()
                .flat_map(|terms| terms.coefficients.exchanges.iter().map(move |exchange| (terms, exchange)))
            {
                let potential = member.on_map(x, &field.potential);
                let net = |power: usize, i: usize| {
                    exchange.gain_moments.0[power][i] - exchange.loss[i] * terms.moments.0[power][i]
                };
                budget.add(
                    exchange.channel,
                    [0, 1].map(|part| self.map_x.integrate(|i| worth(net(0, i), net(2, i), potential[i])[part])),
                );
            }
            for (side, end) in x.boundary.ends().into_iter().enumerate() {
                if matches!(end, Some(End::Absorbing | End::Inflow)) {
                    let [_, number, _, second] =
                        profile.moments.at(side * profile.x.cells).map(|flux| [flux, -flux][side]);
                    budget.add(Channel::ENDS[side], worth(number, second, field.potential[side * x.cells]));
                }
            }
        }
        budget
    }

    /// The work done at each end on its surface charge, ε·E, from one level to the next.
    pub fn charging_work(&self, start: &Level, end: &Level) -> Budget {
        let mut budget = Budget::default();
        for (electrostatics, side) in
            self.electrostatics.iter().filter(|_| !self.map_x.is_periodic()).flat_map(|model| [(model, 0), (model, 1)])
        {
            let [before, after] = [start, end]
                .map(|level| [&level.field.potential, &level.field.e_field].map(|line| line[side * level.x.cells]));
            let work = 0.5 * (before[0] + after[0]) * electrostatics.permittivity * (after[1] - before[1]);
            budget.add(Channel::ENDS[side], [0.0, [work, -work][side]]);
        }
        budget
    }
}
