//! A window's steps: drifts and kicks on the step grids, with the field solved before each kick.
//!
//! The kick that ends a step is one with the kick that starts the next. A row falls between the two parts.

use super::super::measure::{Measurement, Request, Wanted, check_finite};
use super::carried::{Carried, Legs, Maps};
use super::forces::Forces;
use super::splitting::Weights;
use super::stage::{Local, Stage};
use super::stiff::Stiff;
use super::walls::{Strikes, Walls};
use crate::engine::{Drift, Kick, Sums, Ticket, share};
use crate::error::Result;
use crate::grid::max_abs;
use crate::physics::budget::Budget;
use crate::solver::{Accuracy, MomentProfile, Observation};

type Asked = (Request, Ticket<Sums>);

pub struct Stepper<'a> {
    species: Vec<Stepping<'a>>,
    stiff: Option<&'a mut Stiff>,
    weights: &'a Weights,
    pub forces: Forces,
    pub walls: Option<Walls>,
    /// They have a profile for each stream. The Casimirs of those in windows are as their step grids had them before
    /// the row's part of its kick.
    pub rows: Vec<Observation>,
    /// What has come in since the last row.
    gained: Budget,
}

struct Stepping<'a> {
    own: &'a mut Carried,
    /// The kicks so far. Without maps, only the last is kept. That one is made together with the next drift.
    kicks: Vec<Kick>,
    /// The steps until it next diffuses.
    undiffused: usize,
}

impl<'a> Stepper<'a> {
    /// The step grids hold their copies of the bases. Steps will be `dt` long, and the last one had `strikes`.
    pub fn new(
        species: &'a mut [Carried],
        stiff: Option<&'a mut Stiff>,
        (weights, dt): (&'a Weights, f64),
        (forces, strikes): (Forces, &Strikes),
    ) -> Self {
        let walls = Walls::new(species, weights.last_drift() * dt, strikes);
        let species = species.iter_mut().map(|own| Stepping { own, kicks: Vec::new(), undiffused: 0 }).collect();
        Self { species, stiff, weights, forces, walls, rows: Vec::new(), gained: Budget::default() }
    }

    /// Steps from `start` to each of `times`. After an error, `rows` has the steps that were taken.
    pub fn advance(&mut self, start: f64, times: &[f64]) -> Result<Vec<Legs>> {
        let (weights, duration) = (self.weights, times[times.len() - 1] - start);
        let dt = duration / times.len() as f64;
        let firsts = measure(&mut self.species, |_, own| own.request())?;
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
                    self.kick(index, local, stage.drift, stage.parts);
                }
            }
            let parts = [weights.end * dt, if left > 0 { weights.end * dt } else { 0.0 }];
            let stage = Stage { t: to, drift: weights.last_drift() * dt, parts, reach: 0.0 };
            let profiles = self.drift(&stage, Carried::wanted_for_row)?;
            if let Some(stiff) = &mut self.stiff {
                stiff.step(to, &profiles)?;
            }
            let locals = self.solve(&stage, profiles)?;
            let row = self.row(&stage, &locals, dt)?;
            self.kick_between_steps(&stage, locals, left, dt)?;
            self.rows.push(row);
        }
        let lasts = measure(&mut self.species, |_, own| own.request())?;
        let exposure = self.walls.as_mut().map(|walls| walls.exposure(times[times.len() - 1]));
        let legs = |((Stepping { own, kicks, .. }, first), last): ((&mut Stepping, _), _)| {
            let exposure = exposure.clone().filter(|_| own.spec.layout.has_inlet());
            Legs { kicks: std::mem::take(kicks), duration, exposure, ends: [first, last] }
        };
        Ok(self.species.iter_mut().zip(firsts).zip(lasts).map(legs).collect())
    }

    /// Makes the last kicks, and the drift of `stage`.
    fn drift(&mut self, stage: &Stage, wanted: fn(&Carried) -> Wanted) -> Result<Vec<MomentProfile>> {
        let Self { species, walls, forces, .. } = self;
        let Some(walls) = walls else {
            let drift = Drift { time: stage.drift, margins: 0 };
            let found = measure(species, |_, own| own.stage(None, drift, wanted(own.own)))?;
            return finite_profiles(stage.t, found);
        };
        let mut profiles = Vec::new();
        for later in (0..walls.parts).rev() {
            let idle = profiles
                .first()
                .map(|first: &MomentProfile| Kick::push(first.x, 0.0, [0.0; 2], vec![0.0; first.x.nodes()]));
            let found = measure(species, |index, own| own.stage(idle.as_ref(), walls.drift(index), Wanted::Moments))?;
            profiles = finite_profiles(stage.t, found)?;
            let mut pairs: Vec<_> = species.iter_mut().map(|species| &mut *species.own).zip(&mut profiles).collect();
            walls.cross((stage.t, later), &mut pairs, forces)?;
        }
        // The kernel's own sums had the seam in them.
        for (Stepping { own, .. }, profile) in species.iter_mut().zip(&mut profiles) {
            if wanted(own) == Wanted::Everything {
                profile.casimirs = own.measure()?.profile.casimirs;
            }
        }
        Ok(profiles)
    }

    fn solve(&mut self, stage: &Stage, profiles: Vec<MomentProfile>) -> Result<Vec<Local>> {
        let specs = || self.species.iter().map(|species| &species.own.spec);
        let before = self.walls.is_some().then(|| self.forces.field.clone());
        let locals = stage.solve(specs().zip(profiles).collect(), self.stiff.as_deref(), &mut self.forces)?;
        if let Some((walls, before)) = self.walls.as_mut().zip(before) {
            let brought = walls.gained(specs(), [&before, &self.forces.field]);
            self.gained = self.gained.plus(1.0, &brought).plus(1.0, &self.forces.charging_work(&before));
        }
        Ok(locals)
    }

    /// Records a species' kick.
    fn kick(&mut self, index: usize, local: &Local, drift: f64, parts: [f64; 2]) {
        let (Stepping { own, kicks, .. }, h) = (&mut self.species[index], parts[0] + parts[1]);
        self.gained = self.gained.plus(1.0, &local.gained(&own.spec, &self.forces.field, h));
        if let Some((diffusion, relaxation)) = own.diffusion.as_mut().zip(local.relaxation.as_ref()) {
            diffusion.accrue(&relaxation.coefficients.diffusion, h);
        }
        if own.maps == Maps::None {
            kicks.clear();
        }
        kicks.push(local.kick(&own.spec, drift, parts));
    }

    /// The kick that has `left` steps of `dt` after it. Where diffusion is due, that acts between its two parts.
    fn kick_between_steps(&mut self, stage: &Stage, locals: Vec<Local>, left: usize, dt: f64) -> Result<()> {
        let [before, after] = stage.parts;
        for (index, mut local) in locals.into_iter().enumerate() {
            let species = &mut self.species[index];
            species.undiffused = species.undiffused.saturating_sub(1);
            if species.own.diffusion.is_none() || species.undiffused > 0 {
                self.kick(index, &local, stage.drift, stage.parts);
                continue;
            }
            if before != 0.0 {
                self.kick(index, &local, stage.drift, [before, 0.0]);
                local.profile.moments = local.moments_after(before);
            }
            self.species[index].diffuse(&local, left, dt)?;
            if after != 0.0 {
                self.kick(index, &local, 0.0, [0.0, after]);
            }
        }
        Ok(())
    }

    /// The state between the two parts of the kick that is about to be made.
    fn row(&mut self, stage: &Stage, locals: &[Local], dt: f64) -> Result<Observation> {
        let (before, field) = (stage.parts[0], self.forces.field.clone());
        let (mut species, mut closing, mut stiffness) = (Vec::new(), Budget::default(), 0.0);
        for (Stepping { own, .. }, local) in self.species.iter().zip(locals) {
            species.push(MomentProfile { moments: local.moments_after(before), ..local.profile });
            closing = closing.plus(1.0, &local.gained(&own.spec, &field, before));
            if let Some(relaxation) = local.relaxation.as_ref().filter(|_| own.spec.layout.sources.rate_varies) {
                stiffness = (dt * max_abs(relaxation.coefficients.decay_rate())).max(stiffness);
            }
        }
        if let Some(walls) = &mut self.walls {
            walls.end_step(stage.t, dt).add_to(self.species.iter().map(|species| &species.own.spec), &mut species)?;
        }
        // The kick will count its first part again.
        let gained = std::mem::replace(&mut self.gained, Budget::default().plus(-1.0, &closing)).plus(1.0, &closing);
        let (t, x, accuracy) = (stage.t, species[0].x, Accuracy { order: Weights::ORDER, stiffness });
        let light = self.forces.radiance(&x, species.iter().map(|own| own.moments.density()));
        let mut row = Observation { t, species, x, field, submaps: 0, gained, accuracy, light };
        self.stiff.iter().for_each(|stiff| stiff.add_to(&mut row));
        Ok(row)
    }
}

/// Every stream is asked before any is waited for. Many small ones share the threads, as the rows of a large one do.
fn measure<'a>(
    species: &mut [Stepping<'a>],
    ask: impl Fn(usize, &mut Stepping<'a>) -> Result<Asked> + Sync,
) -> Result<Vec<Measurement>> {
    let is_small = |Stepping { own, .. }: &Stepping| own.engine.stages_on_one_thread(&own.step_grid.grid);
    let are_shared = species.len() > 2 && species.iter().all(is_small);
    let mut requests: Vec<Option<Result<Asked>>> = species.iter().map(|_| None).collect();
    let tasks = species.iter_mut().enumerate().zip(&mut requests);
    let work = |((index, own), request): ((usize, &mut Stepping<'a>), &mut Option<_>)| *request = Some(ask(index, own));
    if are_shared {
        share(tasks, work)
    } else {
        tasks.for_each(work)
    }
    let requests: Vec<Asked> = requests.into_iter().flatten().collect::<Result<_>>()?;
    let collect = |(Stepping { own, .. }, request): (&mut Stepping, _)| own.spec.collect(request);
    species.iter_mut().zip(requests).map(collect).collect()
}

fn finite_profiles(t: f64, found: Vec<Measurement>) -> Result<Vec<MomentProfile>> {
    check_finite(t, found.iter().flat_map(|found| &found.profile.moments.0))?;
    Ok(found.into_iter().map(|found| found.profile).collect())
}

impl Stepping<'_> {
    /// Makes the last kick, or another `instead`, and then `drift`.
    fn stage(&mut self, instead: Option<&Kick>, drift: Drift, wanted: Wanted) -> Result<Asked> {
        let (request, kick) = (self.own.request(wanted), instead.unwrap_or(&self.kicks[self.kicks.len() - 1]));
        self.own.step_grid.stage(kick, drift, &request.summation, self.own.engine.as_mut()).map(|sums| (request, sums))
    }

    /// Makes the last kick, where no drift follows it.
    fn finish_kick(&mut self) -> Result<()> {
        self.kicks.last().map_or(Ok(()), |kick| self.own.step_grid.kick(kick, self.own.engine.as_mut()))
    }

    /// Asks for everything, at an end of the window.
    fn request(&mut self) -> Result<Asked> {
        self.finish_kick()?;
        let request = self.own.request(Wanted::Everything);
        self.own.engine.moments(self.own.step_grid.f, &request.summation).map(|sums| (request, sums))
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
