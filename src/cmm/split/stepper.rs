//! A window's steps: drifts and kicks on the step grids, with the field solved before each kick.
//!
//! The kick that ends a step is one with the kick that starts the next. A row falls between the two parts.

use super::super::measure::{Measurement, Request, Wanted, check_finite};
use super::carried::{Carried, Legs};
use super::forces::Forces;
use super::splitting::Weights;
use super::stage::{Local, Stage};
use super::stiff::Stiff;
use crate::engine::Kick;
use crate::error::Result;
use crate::grid::max_abs;
use crate::physics::budget::Budget;
use crate::solver::{Accuracy, Observation, Profile};

pub struct Stepper<'a> {
    species: Vec<Stepping<'a>>,
    stiff: Option<&'a mut Stiff>,
    weights: &'a Weights,
    pub forces: Forces,
    /// The bulks of the species in windows are as their step grids had them before the row's part of its kick.
    pub rows: Vec<Observation>,
    /// What has come in since the last row.
    gained: Budget,
}

struct Stepping<'a> {
    own: &'a mut Carried,
    /// The kicks so far. Without a chain, only the last is kept. That one is made together with the next drift.
    kicks: Vec<Kick>,
    /// The steps until it next diffuses.
    undiffused: usize,
}

impl<'a> Stepper<'a> {
    /// The step grids hold their copies of the bases.
    pub fn new(species: &'a mut [Carried], stiff: Option<&'a mut Stiff>, weights: &'a Weights, forces: Forces) -> Self {
        let species = species.iter_mut().map(|own| Stepping { own, kicks: Vec::new(), undiffused: 0 }).collect();
        Self { species, stiff, weights, forces, rows: Vec::new(), gained: Budget::default() }
    }

    /// Steps from `start` to each of `times`. After an error, `rows` has the steps that were taken.
    pub fn advance(&mut self, start: f64, times: &[f64]) -> Result<Vec<Legs>> {
        let (weights, duration) = (self.weights, times[times.len() - 1] - start);
        let dt = duration / times.len() as f64;
        let firsts = self.measure(Stepping::request)?;
        let opening = Stage { t: start, drift: 0.0, parts: [0.0, weights.end * dt], reach: 0.0 };
        let locals = self.solve(&opening, firsts.iter().map(|first| first.profile.clone()).collect())?;
        self.kick_between_steps(&opening, locals, times.len(), dt)?;

        for (left, &to) in (0..times.len()).rev().zip(times) {
            let (mut t, reach) = (to - dt, weights.gradient * dt * dt);
            for &[drift, kick] in weights.stages {
                t += drift * dt;
                let stage = Stage { t, drift: drift * dt, parts: [0.5 * kick * dt; 2], reach };
                let profiles = self.drift(&stage, |_| Wanted::Moments)?;
                for (index, local) in self.solve(&stage, profiles)?.iter().enumerate() {
                    self.kick(index, local, stage.drift, kick * dt);
                }
            }
            let parts = [weights.end * dt, if left > 0 { weights.end * dt } else { 0.0 }];
            let stage = Stage { t: to, drift: weights.last_drift() * dt, parts, reach: 0.0 };
            let profiles = self.drift(&stage, Carried::wanted_for_row)?;
            if let Some(stiff) = &mut self.stiff {
                stiff.step(to, &profiles)?;
            }
            let locals = self.solve(&stage, profiles)?;
            let row = self.row(&stage, &locals, dt);
            self.kick_between_steps(&stage, locals, left, dt)?;
            self.rows.push(row);
        }
        let lasts = self.measure(Stepping::request)?;
        let kicks = self.species.iter_mut().map(|species| std::mem::take(&mut species.kicks));
        Ok(kicks
            .zip(firsts)
            .zip(lasts)
            .map(|((kicks, first), last)| Legs { kicks, duration, ends: [first, last] })
            .collect())
    }

    /// Every species is asked before any is waited for.
    fn measure(&mut self, ask: impl Fn(&mut Stepping<'a>) -> Result<Request>) -> Result<Vec<Measurement>> {
        let requests: Vec<_> = self.species.iter_mut().map(ask).collect::<Result<_>>()?;
        let collect =
            |(Stepping { own, .. }, request): (&mut Stepping, _)| own.spec.collect(own.engine.as_mut(), request);
        self.species.iter_mut().zip(requests).map(collect).collect()
    }

    /// Makes the last kicks, and the drift of `stage`.
    fn drift(&mut self, stage: &Stage, wanted: fn(&Carried) -> Wanted) -> Result<Vec<Profile>> {
        let found = self.measure(|Stepping { own, kicks, .. }| {
            let request = own.request(wanted(own));
            own.step_grid.stage(&kicks[kicks.len() - 1], stage.drift, &request.summation, own.engine.as_mut())?;
            Ok(request)
        })?;
        check_finite(stage.t, found.iter().flat_map(|found| &found.profile.moments.0))?;
        Ok(found.into_iter().map(|found| found.profile).collect())
    }

    fn solve(&mut self, stage: &Stage, profiles: Vec<Profile>) -> Result<Vec<Local>> {
        let species = self.species.iter().map(|species| &species.own.spec).zip(profiles).collect();
        stage.solve(species, self.stiff.as_deref(), &mut self.forces)
    }

    /// Records a species' kick for `h`.
    fn kick(&mut self, index: usize, local: &Local, drift: f64, h: f64) {
        let Stepping { own, kicks, .. } = &mut self.species[index];
        self.gained = self.gained.plus(1.0, &local.gained(&own.spec, &self.forces.field, h));
        if let Some((diffusion, relaxation)) = own.diffusion.as_mut().zip(local.relaxation.as_ref()) {
            diffusion.accrue(&relaxation.coefficients.diffusion, h);
            kicks.clear();
        }
        kicks.push(local.kick(&own.spec, drift, h));
    }

    /// The kick that has `left` steps of `dt` after it. Where diffusion is due, that acts between its two parts.
    fn kick_between_steps(&mut self, stage: &Stage, locals: Vec<Local>, left: usize, dt: f64) -> Result<()> {
        let [before, after] = stage.parts;
        for (index, mut local) in locals.into_iter().enumerate() {
            let species = &mut self.species[index];
            species.undiffused = species.undiffused.saturating_sub(1);
            if species.own.diffusion.is_none() || species.undiffused > 0 {
                self.kick(index, &local, stage.drift, before + after);
                continue;
            }
            if before != 0.0 {
                self.kick(index, &local, stage.drift, before);
                local.profile.moments = local.moments_after(before);
            }
            self.species[index].diffuse(&local, left, dt)?;
            if after != 0.0 {
                self.kick(index, &local, 0.0, after);
            }
        }
        Ok(())
    }

    /// The state between the two parts of the kick that is about to be made.
    fn row(&mut self, stage: &Stage, locals: &[Local], dt: f64) -> Observation {
        let (before, field) = (stage.parts[0], self.forces.field.clone());
        let (mut species, mut closing, mut stiffness) = (Vec::new(), Budget::default(), 0.0);
        for (Stepping { own, .. }, local) in self.species.iter().zip(locals) {
            species.push(Profile { moments: local.moments_after(before), ..local.profile });
            closing = closing.plus(1.0, &local.gained(&own.spec, &field, before));
            if let Some(relaxation) = local.relaxation.as_ref().filter(|_| own.spec.layout.sources.rate_varies) {
                stiffness = (dt * max_abs(relaxation.coefficients.decay_rate())).max(stiffness);
            }
        }
        // The kick will count its first part again.
        let gained = std::mem::replace(&mut self.gained, Budget::default().plus(-1.0, &closing)).plus(1.0, &closing);
        let (t, x, accuracy) = (stage.t, species[0].x, Accuracy { order: Weights::ORDER, stiffness });
        let mut row = Observation { t, species, x, field, submaps: 0, gained, accuracy };
        self.stiff.iter().for_each(|stiff| stiff.add_to(&mut row));
        row
    }
}

impl Stepping<'_> {
    /// Makes the last kick, where no drift follows it.
    fn finish_kick(&mut self) -> Result<()> {
        self.kicks.last().map_or(Ok(()), |kick| self.own.step_grid.kick(kick, self.own.engine.as_mut()))
    }

    /// Asks for everything, at an end of the window.
    fn request(&mut self) -> Result<Request> {
        self.finish_kick()?;
        let request = self.own.request(Wanted::Everything);
        self.own.engine.moments(self.own.step_grid.f, &request.summation).map(|()| request)
    }

    /// Diffuses what is owed, and half of the next stretch. The `left` steps of `dt` are cut into equal stretches.
    fn diffuse(&mut self, local: &Local, left: usize, dt: f64) -> Result<()> {
        self.finish_kick()?;
        self.kicks.clear();
        let Carried { diffusion, spec, engine, step_grid, .. } = self.own;
        let Some((diffusion, relaxation)) = diffusion.as_mut().zip(local.relaxation.as_ref()) else { return Ok(()) };
        let rates = &relaxation.coefficients.diffusion;
        self.undiffused = left.div_ceil(left.div_ceil(diffusion.longest(rates, dt)).max(1));
        let ahead = 0.5 * dt * self.undiffused as f64;
        diffusion.apply((spec, &local.profile), (rates, ahead), engine.as_mut(), step_grid.arrays())
    }
}
