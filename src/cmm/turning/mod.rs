//! The solver in two velocities: Chin's splitting on a grid whose velocities turn with the gyration.
//!
//! With v = vx + i·vy = w·exp(−iΩt), the magnetic force leaves w alone. A drift then moves each plane of w by
//! w·∫exp(−iΩt)dt, and a kick adds a·h·exp(iΩt) to w (Kormann, Reuter and Rampp, 2019). Every step is on the grid.
//! The kicks are recorded, and are the chain that a zoom goes through.

mod chain;
mod forces;
mod kick;
mod products;
mod species;
mod terms;

use std::sync::Arc;

pub use chain::{KICKS_IN_SUBMAP, Tracer, keeps_kicks, kick_length, sample_table};
use forces::Forces;
use serde::{Deserialize, Serialize};
use species::{Gyrating, Kick, SavedSpecies};

use crate::case::{Case, Scheme};
use crate::engine::volume::Wanted;
use crate::engine::{Backend, Values};
use crate::error::{Error, Result};
use crate::grid::{Cloud, Frame, Samples, Section};
use crate::physics::{AreaField, Budget, Field, Moments, Potential, Tensor};
use crate::schedule::Interval;
use crate::solver::{
    Accuracy, Approval, Lineage, MomentProfile, Observation, OverArea, Projections, Saved, Solver, mismatch,
};

/// The kick at each end of a step and the one in its middle, as shares of the step.
const END_KICK: f64 = 1.0 / 6.0;
const MIDDLE_KICK: f64 = 2.0 / 3.0;
/// The middle kick takes the force at x + this·Δt²·a, which makes the splitting of fourth order.
const GRADIENT: f64 = 1.0 / 24.0;

pub struct Turning {
    forces: Forces,
    species: Vec<Gyrating>,
    t: f64,
    /// The length of the kick that ends the last step. Unless that was at a stop, f is yet to get it, together with the
    /// kick that opens the next step.
    owed: f64,
    /// That kick, for each species, and the field before it.
    closing: Vec<Kick>,
    field: AreaField,
    observation: Observation,
    /// False once a step has failed, since it has changed f in place.
    is_whole: bool,
}

#[derive(Serialize, Deserialize)]
struct SavedTurning {
    t: f64,
    owed: f64,
    gained: Budget,
    species: Vec<SavedSpecies>,
}

/// The f of one of so many `species`, among the `arrays` of a checkpoint.
pub fn saved_f(arrays: &[Values], species: usize, index: usize) -> Option<&Values> {
    arrays.get(species + index)
}

impl Turning {
    pub fn new(case: &Case, backend: &Backend) -> Result<Self> {
        let species =
            (0..case.species.len()).map(|index| Gyrating::new(case, index, backend)).collect::<Result<_>>()?;
        let forces = Forces::new(case);
        let (field, observation) =
            (AreaField::zeros(&forces.area), Observation::new(0.0, Vec::new(), case.x, Field::default()));
        let mut solver =
            Self { forces, species, t: 0.0, owed: 0.0, closing: Vec::new(), field, observation, is_whole: true };
        solver.drift(0.0, Wanted::Everything)?;
        (solver.closing, solver.observation) = solver.close(Budget::default())?;
        Ok(solver)
    }

    fn advance(&mut self, to: Interval) -> Result<(Vec<Kick>, Observation)> {
        let (start, end) = (self.t, to.time());
        let (dt, has_terms) = (end - start, self.species.iter().any(|species| !species.terms.is_empty()));
        // The last step has counted what its closing kick brings in.
        let mut gained = Budget::default().plus(-1.0, &gained_by(&self.closing));
        gained = gained.plus(1.0, &self.kick(self.owed + END_KICK * dt, 0.0, start + 0.5 * dt)?);
        self.species.iter_mut().try_for_each(|species| species.filter_if_due([start, end]))?;
        self.drift(start + 0.5 * dt, if has_terms { Wanted::Moments } else { Wanted::Density })?;
        gained = gained.plus(1.0, &self.kick(MIDDLE_KICK * dt, GRADIENT * dt * dt, end)?);
        self.drift(end, Wanted::Everything)?;
        self.owed = END_KICK * dt;
        if to.is_at_stop() {
            let owed = std::mem::take(&mut self.owed);
            gained = gained.plus(1.0, &self.kick(owed, 0.0, end)?);
            self.drift(end, Wanted::Everything)?;
        }
        self.close(gained)
    }

    /// Kicks every species for the time `length`. The drift that follows ends at `until`.
    fn kick(&mut self, length: f64, reach: f64, until: f64) -> Result<Budget> {
        let kicks = kick::plan(&self.forces, &self.species, &self.field, self.t, length, reach)?;
        self.species.iter_mut().zip(&kicks).try_for_each(|(species, kick)| species.kick(kick, until))?;
        Ok(gained_by(&kicks))
    }

    /// Streams every species freely up to `until`, and solves for the field there.
    fn drift(&mut self, until: f64, wanted: Wanted) -> Result<()> {
        let span = [std::mem::replace(&mut self.t, until), until];
        // Every species is asked before any is waited for, so that they share one readback.
        let tickets = self.species.iter_mut().map(|species| species.drift(span, wanted)).collect::<Result<Vec<_>>>()?;
        for (species, ticket) in self.species.iter_mut().zip(tickets) {
            species.take_sums(ticket.wait()?, until, wanted);
        }
        self.solve_field(wanted)
    }

    fn solve_field(&mut self, wanted: Wanted) -> Result<()> {
        let potential = if wanted == Wanted::Density { Potential::Skipped } else { Potential::Wanted };
        let moments: Vec<_> = self.species.iter().map(|species| &species.moments[..]).collect();
        self.field = self.forces.field(self.t, &moments, potential)?;
        Ok(())
    }

    /// The kick that is owed, and the state that it would leave, if the step has `gained` so much without it.
    fn close(&self, gained: Budget) -> Result<(Vec<Kick>, Observation)> {
        let (area, t) = (self.forces.area, self.t);
        let mut closing = if self.owed > 0.0 {
            kick::plan(&self.forces, &self.species, &self.field, t, self.owed, 0.0)?
        } else {
            Vec::new()
        };
        let moments: Vec<Vec<Tensor>> = match closing.is_empty() {
            true => self.species.iter().map(|species| species.moments.clone()).collect(),
            false => closing.iter_mut().map(|kick| std::mem::take(&mut kick.moments)).collect(),
        };
        let field = match !closing.is_empty() && self.species.iter().any(|species| species.terms.exchange()) {
            true => self.forces.field(t, &moments.iter().map(Vec::as_slice).collect::<Vec<_>>(), Potential::Wanted)?,
            false => self.field.clone(),
        };
        let profile = |(species, moments): (&Gyrating, &Vec<Tensor>)| {
            let parts: [fn(&Tensor) -> f64; 4] = [Tensor::density, |here| here.current()[0], Tensor::trace, |_| 0.0];
            let moments = Moments::from(parts.map(|part| area.along_x(|i| part(&moments[i]))));
            MomentProfile { x: area.x, moments, casimirs: species.casimirs_after(self.owed), outflow: None }
        };
        let (e_field, potential) = (area.along_x(|i| field.e[i].re), area.along_x(|i| field.potential[i]));
        let along_x = Field {
            e_field,
            potential,
            electron_energy: field.electron_energy,
            gauge: field.gauge,
            ..Field::default()
        };
        let observation = Observation {
            submaps: self.species.iter().map(|species| species.record.submaps()).sum(),
            gained: gained.plus(1.0, &gained_by(&closing)),
            accuracy: Accuracy { order: 4, stiffness: 0.0 },
            ..Observation::new(t, self.species.iter().zip(&moments).map(profile).collect(), area.x, along_x)
        };
        Ok((closing, Observation { over_area: Some(Arc::new(OverArea { area, moments, field })), ..observation }))
    }

    fn check_whole(&self) -> Result<()> {
        let cause =
            "a step has failed, and in two velocities a step changes f in place: start again with a shorter step";
        if self.is_whole { Ok(()) } else { Err(Error::BlowUp(cause.to_owned())) }
    }
}

fn gained_by(kicks: &[Kick]) -> Budget {
    kicks.iter().fold(Budget::default(), |sum, kick| sum.plus(1.0, &kick.gained))
}

impl Solver for Turning {
    fn observation(&self) -> &Observation {
        &self.observation
    }

    fn step(&mut self, to: Interval, approve: Approval) -> Result<()> {
        self.check_whole()?;
        self.is_whole = false;
        let (closing, observation) = self.advance(to)?;
        approve(&observation)?;
        (self.closing, self.observation, self.is_whole) = (closing, observation, true);
        self.species.iter_mut().for_each(|species| species.record.commit());
        Ok(())
    }

    fn is_whole(&self) -> bool {
        self.is_whole
    }

    fn sample(&mut self, species: usize, frames: &[Frame]) -> Result<Vec<f64>> {
        self.sample_at(species, Section::usual(&self.species[species].volume).cloud(frames))
    }

    fn sample_at(&mut self, species: usize, points: Cloud) -> Result<Vec<f64>> {
        if !self.species[species].record.is_kept() {
            self.check_whole()?;
        }
        self.species[species].sample(self.closing.get(species), self.observation.t, points)
    }

    #[cfg(feature = "python")]
    fn on_grid(&mut self, species: usize) -> Result<crate::solver::Interpolant> {
        self.check_whole()?;
        self.species[species].on_grid(self.closing.get(species), self.t)
    }

    fn cross_sections(&mut self, species: usize) -> Result<Vec<(Section, Samples)>> {
        self.species[species].cross_sections(self.closing.get(species), self.t)
    }

    fn projections(&mut self, species: usize) -> Result<Option<Projections>> {
        self.species[species].projections(self.t).map(Some)
    }

    fn lineages(&mut self) -> Result<Vec<Lineage>> {
        Ok(self.species.iter().map(|species| species.record.lineage()).collect())
    }

    fn save(&mut self) -> Result<Saved> {
        self.check_whole()?;
        let species = self.species.iter().map(|species| species.measures.clone()).collect();
        let scalars = SavedTurning { t: self.t, owed: self.owed, gained: self.observation.gained, species };
        let moments = self.species.iter().map(|species| Values::F64(bytemuck::cast_slice(&species.moments).to_vec()));
        let saved = Saved::new(&scalars, moments.collect());
        Ok(Saved { lent: self.species.iter_mut().map(Gyrating::lend).collect::<Result<_>>()?, ..saved })
    }

    fn restore(&mut self, saved: Saved, lineages: Vec<Lineage>) -> Result<()> {
        let (SavedTurning { t, owed, gained, species }, mut arrays) = saved.open()?;
        if [species.len(), lineages.len()] != [self.species.len(); 2] {
            return Err(mismatch());
        }
        for (own, (measures, lineage)) in self.species.iter_mut().zip(species.into_iter().zip(lineages)) {
            own.moments = bytemuck::cast_slice(&arrays.take(6 * own.moments.len())?.to_f64()).to_vec();
            own.measures = measures;
            own.record.restore(lineage)?;
        }
        self.species.iter_mut().try_for_each(|own| own.store(&arrays.take(own.volume.nodes() as usize)?))?;
        (self.t, self.owed) = (t, owed);
        self.solve_field(Wanted::Everything)?;
        let (closing, observation) = self.close(Budget::default())?;
        (self.closing, self.observation) = (closing, Observation { gained, ..observation });
        Ok(())
    }

    fn scheme(&self) -> &'static str {
        Scheme::Split.name()
    }
}
