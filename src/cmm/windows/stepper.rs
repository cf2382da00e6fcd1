//! A window's steps: drifts and kicks on the step grids, with the field solved before each kick.
//!
//! The kick that ends a step is made as one with the kick that starts the next. A row falls between the two parts.

use std::slice;

use super::bounce::{Bounces, Halfway};
use super::flow::{Flow, Motion};
use super::fluid;
use super::forces::Forces;
use super::kinetic::KineticStream;
use super::splitting::Weights;
use super::stage::{KickTerms, Stage, on_streams};
use super::streams;
use super::walls::{Strikes, Walls};
use crate::case::Case;
use crate::cmm::fluid::Fluid;
use crate::cmm::integrators::{Integrator, Trial};
use crate::cmm::species::{Measurement, PendingMeasurement, Spec, check_finite};
use crate::engine::{Drift, Kick, Scope, map_shared};
use crate::error::Result;
use crate::grid::max_abs;
use crate::physics::Budget;
use crate::solver::{Accuracy, MomentProfile, Observation};

/// All the state at one time that belongs to no single stream. A window steps a copy of it.
#[derive(Clone)]
pub struct Surroundings {
    pub t: f64,
    pub forces: Forces,
    pub strikes: Strikes,
    /// The time levels that fluids step by, if there are any fluids.
    pub integrator: Option<Integrator>,
}

impl Surroundings {
    /// At t = 0, where all streams have `profiles`. The kinetic streams have `specs`, and are given their outflows.
    pub fn first(case: &Case, specs: &[&Spec], profiles: &mut [MomentProfile]) -> Result<Self> {
        let integrator =
            (case.fluids() > 0).then(|| Integrator::new(case, specs[0].precision, profiles.to_vec())).transpose()?;
        let strikes = Strikes::first(specs);
        // What is wrong from the start is the case's fault, and is refused before any step.
        strikes.give_outflows(specs, profiles)?;
        let moments: Vec<_> = specs.iter().map(|spec| &profiles[spec.stream.index].moments).collect();
        let states = streams::states(specs, &moments);
        for (spec, moments) in specs.iter().zip(moments) {
            spec.coefficients(&spec.layout.base.x, 0.0, moments, &states)?;
        }
        Ok(Self { t: 0.0, forces: Forces::new(case), strikes, integrator })
    }

    /// Puts the latest profiles of the fluids among those of the other streams.
    pub fn add_fluids(&self, profiles: &mut Vec<MomentProfile>) {
        let Some(integrator) = &self.integrator else { return };
        for spec in integrator.specs().iter().filter(|spec| !spec.discretisation.is_split()) {
            profiles.insert(spec.stream.index, integrator.history[0].profile(spec).clone());
        }
    }
}

pub struct Stepper<'a> {
    kinetic: Vec<&'a mut KineticStream>,
    fluids: Vec<&'a mut Fluid>,
    weights: &'a Weights,
    /// Where the steps end. They are all `dt` long.
    times: &'a [f64],
    dt: f64,
    pub bounces: Bounces,
    pub now: Surroundings,
    walls: Option<Walls>,
    /// For each kinetic stream, the steps until it next diffuses.
    undiffused: Vec<usize>,
    /// A row for each step so far, with a profile for each stream. The Casimirs of a kinetic stream are as its step
    /// grid had them before the kick that ends the step.
    pub rows: Vec<Observation>,
    /// What has come in since the last row.
    gained: Budget,
}

impl<'a> Stepper<'a> {
    /// For steps from `start` to each of `times`. `cells` has the size of each kinetic species' step grid.
    pub fn new(
        flows: &'a mut [Box<dyn Flow>],
        cells: &[[usize; 2]],
        start: Surroundings,
        weights: &'a Weights,
        times: &'a [f64],
        halfway: Option<Halfway>,
    ) -> Result<Self> {
        let (mut kinetic, fluids) = Motion::sort(flows);
        let species = kinetic.chunk_by_mut(|a, b| a.spec.stream.species == b.spec.stream.species);
        for (streams, &cells) in species.zip(cells) {
            streams.iter_mut().try_for_each(|stream| stream.fill_step_grid(cells))?;
        }
        // From the first step alone, so that the steps are the same, bit for bit, wherever the window ends.
        let dt = times[0] - start.t;
        let walls = Walls::new(&kinetic, weights.last_drift() * dt, &start.strikes);
        let (undiffused, gained) = (vec![0; kinetic.len()], Budget::default());
        let (bounces, rows) = (Bounces::new(halfway), Vec::new());
        Ok(Self { kinetic, fluids, weights, times, dt, bounces, now: start, walls, undiffused, rows, gained })
    }

    /// Takes all the steps, and leaves their record with each kinetic stream. After an error, `rows` has the good steps.
    pub fn advance(&mut self) -> Result<()> {
        let start = self.now.t;
        let firsts = measure(&mut self.kinetic, |_, stream| stream.measure_step_grid())?;
        let opening = Stage { t: start, drift: 0.0, parts: [0.0, self.weights.end * self.dt], reach: 0.0 };
        let terms = self.solve(&opening, firsts.iter().map(|first| first.profile.clone()).collect())?;
        self.kick_between_steps(&opening, terms, self.times.len())?;

        while self.rows.len() < self.times.len() {
            self.step()?;
        }
        let end = self.times[self.times.len() - 1];
        let lasts =
            measure(&mut self.kinetic, |_, stream| stream.finish_kick().and_then(|()| stream.measure_step_grid()))?;
        let exposure = self.walls.as_mut().map(|walls| walls.exposure(end));
        for ((stream, first), last) in self.kinetic.iter_mut().zip(firsts).zip(lasts) {
            let record = &mut stream.steps;
            (record.duration, record.first, record.last) = (end - start, first, last);
            record.exposure = exposure.clone().filter(|_| stream.spec.layout.has_inlet());
        }
        self.now.t = end;
        self.walls.take().into_iter().for_each(|walls| self.now.strikes = walls.strikes);
        Ok(())
    }

    /// The step to the next of `times`.
    fn step(&mut self) -> Result<()> {
        let (weights, dt, done) = (self.weights, self.dt, self.rows.len());
        if self.bounces.would_be_too_many(self.times.len()) {
            self.times = &self.times[..=done];
        }
        let (to, left) = (self.times[done], self.times.len() - done - 1);
        let mut t = to - dt;
        for &[drift, kick] in weights.stages {
            t += drift * dt;
            let stage = Stage { t, drift: drift * dt, parts: [0.5 * kick * dt; 2], reach: weights.gradient * dt * dt };
            let profiles = self.drift(&stage, |_| Scope::Moments)?;
            let terms = self.solve(&stage, profiles)?;
            self.kick(0, &terms, stage.drift, stage.parts);
        }
        let parts = [weights.end * dt, if left > 0 { weights.end * dt } else { 0.0 }];
        let closing = Stage { t: to, drift: weights.last_drift() * dt, parts, reach: 0.0 };
        let profiles = self.drift(&closing, KineticStream::scope_of_row)?;
        let integrator = self.now.integrator.as_mut();
        let of_fluids =
            integrator.map(|integrator| fluid::step(integrator, &mut self.fluids, to, &profiles)).transpose()?;
        let terms = self.solve(&closing, profiles)?;
        self.bounces.add(terms.iter().map(|terms| terms.acceleration.as_slice()), &terms[0].profile.x, dt);
        let mut row = self.row(&closing, &terms)?;
        if let Some(Trial { gained, accuracy, .. }) = of_fluids {
            row.gained = row.gained.plus(1.0, &gained);
            row.accuracy.order = row.accuracy.order.min(accuracy.order);
        }
        self.kick_between_steps(&closing, terms, left)?;
        self.rows.push(row);
        if left > 0 {
            self.kinetic.iter_mut().try_for_each(|stream| stream.filter_edge(self.rows.len(), dt))?;
        }
        Ok(())
    }

    /// Makes the recorded kicks, and the drift of `stage`. Returns the kinetic streams' profiles after that.
    fn drift(&mut self, stage: &Stage, scope: fn(&KineticStream) -> Scope) -> Result<Vec<MomentProfile>> {
        let Some(walls) = &mut self.walls else {
            let drift = Drift { time: stage.drift, margins: 0 };
            let found = measure(&mut self.kinetic, |_, stream| stream.kick_and_drift(None, drift, scope(stream)))?;
            return finite_profiles(stage.t, found);
        };
        let mut profiles: Vec<MomentProfile> = Vec::new();
        for later_parts in (0..walls.parts).rev() {
            // Only the first part of the drift has a kick before it.
            let idle = profiles.first().map(|first| Kick::push(first.x, 0.0, [0.0; 2], vec![0.0; first.x.nodes()]));
            let part = |index, stream: &mut KineticStream| {
                stream.kick_and_drift(idle.as_ref(), walls.drift(index), Scope::Moments)
            };
            profiles = finite_profiles(stage.t, measure(&mut self.kinetic, part)?)?;
            walls.cross(stage.t, later_parts, &mut self.kinetic, &mut profiles, &mut self.now.forces.field)?;
        }
        // The sums that the kernel made had the seam in them.
        for (stream, profile) in self.kinetic.iter_mut().zip(&mut profiles) {
            if scope(stream) == Scope::Everything {
                profile.casimirs = stream.measure_step_grid()?.wait(&stream.spec)?.profile.casimirs;
            }
        }
        Ok(profiles)
    }

    /// The forces and the collision terms of the kick of `stage`, which acts on kinetic streams with `profiles`.
    fn solve(&mut self, stage: &Stage, profiles: Vec<MomentProfile>) -> Result<Vec<KickTerms>> {
        let (specs, Surroundings { forces, integrator, .. }) = (specs(&self.kinetic), &mut self.now);
        let mut densities = vec![Vec::new(); specs.len() + self.fluids.len()];
        if let Some(integrator) = integrator {
            for spec in self.fluids.iter().map(|fluid| &fluid.spec) {
                densities[spec.stream.index] = fluid::extrapolated_density(integrator, spec, &profiles[0].x, stage.t);
            }
        }
        let before = self.walls.is_some().then(|| forces.field.clone());
        let terms = stage.solve(&specs, profiles, densities, forces)?;
        if let Some((walls, before)) = self.walls.as_mut().zip(before) {
            let brought = walls.gained(&specs, &before, &forces.field);
            let work = forces.field_solver.charging_work(&before, &forces.field);
            self.gained = self.gained.plus(1.0, &brought).plus(1.0, &work);
        }
        Ok(terms)
    }

    /// Records the kicks of the kinetic streams from the index `first` on, and counts what they bring in.
    fn kick(&mut self, first: usize, terms: &[KickTerms], drift: f64, parts: [f64; 2]) {
        let (streams, field) = (self.kinetic[first..].iter_mut().map(|stream| &mut **stream), &self.now.forces.field);
        let brought = on_streams(&terms[0].profile.x, streams.zip(terms), |(stream, terms)| {
            stream.record_kick(terms, drift, parts);
            terms.gained(&stream.spec, field, parts[0] + parts[1])
        });
        self.gained = brought.iter().fold(self.gained, |sum, brought| sum.plus(1.0, brought));
    }

    /// The kick that has `left` steps after it. Where diffusion is due, that acts between the kick's two parts.
    fn kick_between_steps(&mut self, stage: &Stage, terms: Vec<KickTerms>, left: usize) -> Result<()> {
        let [before, after] = stage.parts;
        if self.kinetic.iter().all(|stream| stream.diffusion.is_none()) {
            self.kick(0, &terms, stage.drift, stage.parts);
            return Ok(());
        }
        for (index, mut terms) in terms.into_iter().enumerate() {
            self.undiffused[index] = self.undiffused[index].saturating_sub(1);
            if self.kinetic[index].diffusion.is_none() || self.undiffused[index] > 0 {
                self.kick(index, slice::from_ref(&terms), stage.drift, stage.parts);
                continue;
            }
            if before != 0.0 {
                self.kick(index, slice::from_ref(&terms), stage.drift, [before, 0.0]);
                terms.profile.moments = terms.moments_after(before);
            }
            self.undiffused[index] = self.kinetic[index].diffuse(&terms, left, self.dt)?;
            if after != 0.0 {
                self.kick(index, slice::from_ref(&terms), 0.0, [0.0, after]);
            }
        }
        Ok(())
    }

    /// The state between the two parts of the kick that is about to be made.
    fn row(&mut self, stage: &Stage, terms: &[KickTerms]) -> Result<Observation> {
        let (specs, field) = (specs(&self.kinetic), self.now.forces.field.clone());
        let (t, x, [before, _]) = (stage.t, terms[0].profile.x, stage.parts);
        let (mut species, mut closing, mut stiffness) = (Vec::new(), Budget::default(), 0.0);
        let kicked = on_streams(&x, specs.iter().zip(terms), |(spec, terms)| {
            (terms.moments_after(before), terms.gained(spec, &field, before))
        });
        for ((stream, terms), (mut moments, brought)) in self.kinetic.iter().zip(terms).zip(kicked) {
            let spec = &stream.spec;
            // Diffusion acts only every few steps, and the temperatures must not show that.
            if let Some((diffusion, relaxation)) = stream.diffusion.as_ref().zip(terms.relaxation.as_ref())
                && spec.hidden.is_some()
            {
                moments = diffusion.settled(moments, &relaxation.coefficients.diffusion, before);
            }
            species.push(MomentProfile { moments, ..terms.profile });
            closing = closing.plus(1.0, &brought);
            if let Some(relaxation) = terms.relaxation.as_ref().filter(|_| spec.layout.sources.rate_varies) {
                stiffness = (self.dt * max_abs(relaxation.coefficients.decay_rate())).max(stiffness);
            }
        }
        self.now.add_fluids(&mut species);
        if let Some(walls) = &mut self.walls {
            walls.end_step(t, self.dt).give_outflows(&specs, &mut species)?;
        }
        let gained = self.gained.plus(1.0, &closing);
        // The kick will count its first part again.
        self.gained = Budget::default().plus(-1.0, &closing);
        let light = self.now.forces.radiance(&x, species.iter().map(|profile| profile.moments.density()));
        let accuracy = Accuracy { order: Weights::ORDER, stiffness };
        Ok(Observation { t, species, x, field, submaps: 0, gained, accuracy, light, over_area: None })
    }
}

pub fn specs<'a>(streams: &'a [&mut KineticStream]) -> Vec<&'a Spec> {
    streams.iter().map(|stream| &stream.spec).collect()
}

/// Every stream is asked before any is waited for. Many small ones share the threads, as the rows of a large one do.
fn measure(
    streams: &mut [&mut KineticStream],
    ask: impl Fn(usize, &mut KineticStream) -> Result<PendingMeasurement> + Sync,
) -> Result<Vec<Measurement>> {
    let are_small = streams.iter().all(|stream| stream.engine.stages_on_one_thread(&stream.step_grid.grid));
    let (are_shared, tasks) =
        (streams.len() > 2 && are_small, streams.iter_mut().map(|stream| &mut **stream).enumerate());
    let pending = map_shared(are_shared, tasks, |(index, stream)| ask(index, stream));
    let pending: Vec<PendingMeasurement> = pending.into_iter().collect::<Result<_>>()?;
    streams.iter().zip(pending).map(|(stream, pending)| pending.wait(&stream.spec)).collect()
}

fn finite_profiles(t: f64, found: Vec<Measurement>) -> Result<Vec<MomentProfile>> {
    check_finite(t, found.iter().flat_map(|found| &found.profile.moments.powers))?;
    Ok(found.into_iter().map(|found| found.profile).collect())
}
