//! A window's steps: drifts and kicks on the step grids, with the field solved before each kick.
//!
//! The kick that ends a step is one with the kick that starts the next. A row falls between the two parts.

use super::super::measure::{Measurement, Wanted, check_finite};
use super::carried::{Carried, Legs};
use super::forces::Forces;
use super::relaxation::Relaxation;
use super::splitting::Weights;
use super::stiff::Stiff;
use crate::engine::Kick;
use crate::error::Result;
use crate::formula::Variable;
use crate::grid::{Axis, max_abs};
use crate::physics::Moments;
use crate::physics::budget::Budget;
use crate::solver::{Accuracy, Observation, Profile, Solver};

pub struct Stepper<'a> {
    species: &'a mut [Carried],
    stiff: Option<&'a mut Stiff>,
    weights: &'a Weights,
    x: Axis,
    pub forces: Forces,
    /// The bulks of the species in windows are as their step grids had them before the row's part of its kick.
    pub rows: Vec<Observation>,
    /// For each species, its kicks so far.
    kicks: Vec<Vec<Kick>>,
    /// For each species, the steps until it next diffuses.
    undiffused: Vec<usize>,
    /// What has come in since the last row.
    gained: Budget,
}

/// A kick of every species, and the drift before it.
struct Stage {
    t: f64,
    drift: f64,
    /// The lengths of the kick before `t` and after it.
    parts: [f64; 2],
    /// See [`Forces::accelerations`].
    reach: f64,
}

/// One species at a stage.
struct Local {
    profile: Profile,
    acceleration: Vec<f64>,
    relaxation: Option<Relaxation>,
}

impl<'a> Stepper<'a> {
    /// The step grids hold their copies of the bases.
    pub fn new(species: &'a mut [Carried], stiff: Option<&'a mut Stiff>, weights: &'a Weights, forces: Forces) -> Self {
        let (x, kicks, undiffused) = (species[0].step_grid.grid.x, vec![Vec::new(); species.len()], vec![0; species.len()]);
        Self { species, stiff, weights, x, forces, rows: Vec::new(), kicks, undiffused, gained: Budget::default() }
    }

    /// Steps from `start` to each of `times`. After an error, `rows` has the steps that were taken.
    pub fn advance(&mut self, start: f64, times: &[f64]) -> Result<Vec<Legs>> {
        let (weights, duration) = (self.weights, times[times.len() - 1] - start);
        let dt = duration / times.len() as f64;
        let firsts = self.measure(|_| Wanted::Everything)?;
        let opening = Stage { t: start, drift: 0.0, parts: [0.0, weights.end * dt], reach: 0.0 };
        let locals = self.solve(&opening, firsts.iter().map(|first| first.profile.clone()).collect())?;
        self.kick_between_steps(&opening, locals, times.len(), dt)?;

        for (step, &to) in times.iter().enumerate() {
            let mut t = to - dt;
            for &[drift, kick] in weights.stages {
                t += drift * dt;
                let stage = Stage { t, drift: drift * dt, parts: [0.5 * kick * dt; 2], reach: weights.gradient * dt * dt };
                let profiles = self.drift(&stage, |_| Wanted::Moments)?;
                let locals = self.solve(&stage, profiles)?;
                for (index, local) in locals.iter().enumerate() {
                    self.kick(index, local, stage.drift, kick * dt)?;
                }
            }
            let left = times.len() - 1 - step;
            let parts = [weights.end * dt, if left > 0 { weights.end * dt } else { 0.0 }];
            let stage = Stage { t: to, drift: weights.last_drift() * dt, parts, reach: 0.0 };
            let profiles = self.drift(&stage, |own| if own.spec.collisions.is_empty() { Wanted::Moments } else { Wanted::Everything })?;
            self.step_fluids(to, &profiles)?;
            let locals = self.solve(&stage, profiles)?;
            let row = self.row(&stage, &locals, dt);
            self.kick_between_steps(&stage, locals, left, dt)?;
            self.rows.push(row);
        }
        let lasts = self.measure(|_| Wanted::Everything)?;
        let legs = |((kicks, first), last)| Legs { kicks, duration, ends: [first, last] };
        Ok(std::mem::take(&mut self.kicks).into_iter().zip(firsts).zip(lasts).map(legs).collect())
    }

    /// Every species is asked before any is waited for.
    fn measure(&mut self, wanted: fn(&Carried) -> Wanted) -> Result<Vec<Measurement>> {
        let pending: Vec<_> = self.species.iter_mut().map(|own| own.request(wanted(own))).collect::<Result<_>>()?;
        self.species.iter_mut().zip(pending).map(|(own, pending)| own.spec.collect(own.engine.as_mut(), pending)).collect()
    }

    fn drift(&mut self, stage: &Stage, wanted: fn(&Carried) -> Wanted) -> Result<Vec<Profile>> {
        self.species.iter_mut().try_for_each(|own| own.drift(stage.drift))?;
        let profiles: Vec<Profile> = self.measure(wanted)?.into_iter().map(|found| found.profile).collect();
        check_finite(stage.t, profiles.iter().flat_map(|profile| &profile.moments.0))?;
        Ok(profiles)
    }

    fn step_fluids(&mut self, to: f64, profiles: &[Profile]) -> Result<()> {
        let Some(stiff) = &mut self.stiff else { return Ok(()) };
        let mut given = vec![None; stiff.solver.observation().species.len()];
        self.species.iter().zip(profiles).for_each(|(own, profile)| given[own.spec.index] = Some(profile.clone()));
        stiff.solver.step_beside(to, given)
    }

    /// The forces and the collision terms of a stage. They are those of the state between the two parts of its kick,
    /// which makes the kick symmetric.
    fn solve(&mut self, &Stage { t, parts: [before, _], reach, .. }: &Stage, profiles: Vec<Profile>) -> Result<Vec<Local>> {
        let x = &self.x;
        let count = self.stiff.as_ref().map_or(self.species.len(), |stiff| stiff.solver.observation().species.len());
        let (mut densities, mut relaxations) = (vec![Vec::new(); count], Vec::new());
        for (Carried { spec, .. }, Profile { moments, .. }) in self.species.iter().zip(&profiles) {
            let coefficients = (!spec.collisions.is_empty()).then(|| spec.coefficients(x, t, moments)).transpose()?;
            let relaxation = coefficients.map(Relaxation::from);
            densities[spec.index] = match relaxation.as_ref().filter(|_| spec.layout.sources.has_gain) {
                Some(relaxation) => relaxation.density_after(moments.density(), before),
                None => moments.density().to_vec(),
            };
            relaxations.push(relaxation);
        }
        if let Some(stiff) = &self.stiff {
            stiff.fluids().for_each(|index| densities[index] = stiff.density(index, x, t));
        }
        let mut accelerations = self.forces.accelerations(x, t, &densities, reach)?;
        let local = |((Carried { spec, .. }, profile), mut relaxation): ((&Carried, Profile), Option<Relaxation>)| {
            let acceleration = std::mem::take(&mut accelerations[spec.index]);
            let round_off = spec.precision.epsilon();
            let has_filled = densities[spec.index].iter().zip(profile.moments.density()).any(|(new, old)| (new - old).abs() > round_off * old.abs());
            let depends_on = |variable| spec.collisions.depend_on(&[variable]);
            let is_stale = has_filled && depends_on(Variable::Rho) || depends_on(Variable::U)
                || spec.layout.sources.has_gain && depends_on(Variable::Temperature);
            if let Some(relaxation) = relaxation.as_mut().filter(|_| is_stale) {
                *relaxation = spec.coefficients(x, t, &relaxation.exchanged(&profile.moments, &acceleration, before))?.into();
            }
            Ok(Local { profile, acceleration, relaxation })
        };
        self.species.iter().zip(profiles).zip(relaxations).map(local).collect()
    }

    /// Kicks a species for `h`, and records it.
    fn kick(&mut self, index: usize, local: &Local, drift: f64, h: f64) -> Result<()> {
        let (own, Local { profile, acceleration, relaxation }) = (&mut self.species[index], local);
        let mut kick = Kick::push(self.x, drift, acceleration.iter().map(|a| a * h).collect());
        if let Some(relaxation) = relaxation {
            relaxation.add_to(&mut kick, &own.spec, &profile.moments, h);
            let gained = relaxation.gained((&own.spec, &self.x, &self.forces.field), &profile.moments, acceleration, h);
            self.gained = self.gained.plus(1.0, &gained);
        }
        own.kick(&kick)?;
        match own.diffusion.as_mut().zip(relaxation.as_ref()) {
            Some((diffusion, relaxation)) => diffusion.accrue(&relaxation.coefficients.diffusion, h),
            None => self.kicks[index].push(kick),
        }
        Ok(())
    }

    /// The kick that has `left` steps of `dt` after it. Where diffusion is due, that acts between its two parts.
    fn kick_between_steps(&mut self, stage: &Stage, locals: Vec<Local>, left: usize, dt: f64) -> Result<()> {
        let [before, after] = stage.parts;
        for (index, mut local) in locals.into_iter().enumerate() {
            self.undiffused[index] = self.undiffused[index].saturating_sub(1);
            if self.species[index].diffusion.is_none() || self.undiffused[index] > 0 {
                self.kick(index, &local, stage.drift, before + after)?;
                continue;
            }
            if before != 0.0 {
                self.kick(index, &local, stage.drift, before)?;
                local.profile.moments = local.moments_after(before);
            }
            let own = &mut self.species[index];
            if let Some((diffusion, relaxation)) = own.diffusion.as_mut().zip(local.relaxation.as_ref()) {
                let rates = &relaxation.coefficients.diffusion;
                // What is left of the window is cut into equal stretches.
                self.undiffused[index] = left.div_ceil(left.div_ceil(diffusion.longest(rates, dt)).max(1));
                let ahead = 0.5 * dt * self.undiffused[index] as f64;
                diffusion.apply((&own.spec, &local.profile), (rates, ahead), own.engine.as_mut(), own.step_grid.turn())?;
            }
            if after != 0.0 {
                self.kick(index, &local, 0.0, after)?;
            }
        }
        Ok(())
    }

    /// The state between the two parts of the kick that is about to be made.
    fn row(&mut self, stage: &Stage, locals: &[Local], dt: f64) -> Observation {
        let (before, field) = (stage.parts[0], self.forces.field.clone());
        let mut row = Observation {
            t: stage.t,
            species: Vec::new(),
            x: self.x,
            field,
            submaps: 0,
            gained: Budget::default(),
            accuracy: Accuracy { order: 4, stiffness: 0.0 },
        };
        let mut closing = Budget::default();
        for (Carried { spec, .. }, local) in self.species.iter().zip(locals) {
            row.species.push(Profile { moments: local.moments_after(before), ..local.profile });
            let Some(relaxation) = &local.relaxation else { continue };
            let gained = relaxation.gained((spec, &self.x, &row.field), &local.profile.moments, &local.acceleration, before);
            closing = closing.plus(1.0, &gained);
            if spec.layout.sources.rate_varies {
                row.accuracy.stiffness = row.accuracy.stiffness.max(dt * max_abs(relaxation.coefficients.decay_rate()));
            }
        }
        // The kick will count its first part again.
        row.gained = std::mem::replace(&mut self.gained, Budget::default().plus(-1.0, &closing)).plus(1.0, &closing);
        self.stiff.iter().for_each(|stiff| stiff.add_to(&mut row));
        row
    }
}

impl Local {
    fn moments_after(&self, h: f64) -> Moments {
        let Self { profile: Profile { moments, .. }, acceleration, relaxation } = self;
        match relaxation {
            Some(relaxation) => relaxation.relaxed(moments, acceleration, h),
            None => Moments::from_fn(acceleration.len(), |i| Moments::pushed(moments.at(i), acceleration[i] * h)),
        }
    }
}
