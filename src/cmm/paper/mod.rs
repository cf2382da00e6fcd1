//! The algorithm as the paper gives it. Every stage of `exp`, `dirk` or `adams` follows characteristics back to find
//! the moments of f, every step advects each submap, and a submap that is worn is remapped.
//!
//! It runs when a case names one of those schemes or `full_chain`, and when all its species are fluids.

mod advected;
mod guess;
mod lifetime;
mod paths;

use advected::Advected;

use super::fluid::Fluid;
use super::integrators::Integrator;
use super::integrators::level::TimeLevel;
use super::integrators::saving::SavedLevels;
use super::integrators::step::{Occasion, Staged};
use super::species::Distribution;
use crate::case::{Case, Discretisation};
use crate::engine::device::Backend;
use crate::error::Result;
use crate::grid::{Frame, Samples};
use crate::physics::budget::Budget;
use crate::schedule::Interval;
use crate::solver::{Accuracy, Approval, Lineage, Observation, Saved, Solver, mismatch};

pub struct Paper {
    species: Vec<Member>,
    pub(super) integrator: Integrator,
    observation: Observation,
}

enum Member {
    Advected(Box<Advected>),
    Fluid(Box<Fluid>),
}

impl Member {
    fn staged(&mut self) -> &mut dyn Staged {
        match self {
            Self::Advected(species) => species.as_mut(),
            Self::Fluid(species) => species.as_mut(),
        }
    }

    fn distribution(&mut self) -> &mut dyn Distribution {
        match self {
            Self::Advected(species) => species.as_mut(),
            Self::Fluid(species) => species.as_mut(),
        }
    }
}

impl Paper {
    pub fn new(case: &Case, backend: &Backend) -> Result<Self> {
        let (mut species, mut profiles) = (Vec::new(), Vec::new());
        for stream in case.streams() {
            let (member, profile) = if case.species[stream.species].discretisation == Discretisation::Fluid {
                Fluid::new(case, stream, backend).map(|(fluid, first)| (Member::Fluid(Box::new(fluid)), first))?
            } else {
                Advected::new(case, stream, backend).map(|(new, first)| (Member::Advected(Box::new(new)), first))?
            };
            species.push(member);
            profiles.push(profile);
        }
        let integrator = Integrator::new(case, backend.precision, profiles)?;
        let observation = observe(&integrator.history[0], &mut species, Budget::default(), Accuracy::default());
        Ok(Self { species, integrator, observation })
    }

    pub(super) fn distribution(&mut self, species: usize) -> &mut dyn Distribution {
        self.species[species].distribution()
    }

    /// Advects a species' submap over the last `steps` steps of `adams`, which the time levels have already taken.
    pub fn catch_up(&mut self, species: usize, steps: usize) -> Result<()> {
        let Member::Advected(species) = &mut self.species[species] else { return Ok(()) };
        species.catch_up(&self.integrator.history, steps)
    }
}

fn observe(level: &TimeLevel, species: &mut [Member], gained: Budget, accuracy: Accuracy) -> Observation {
    Observation {
        t: level.t,
        species: level.species.iter().map(|species| species.profile.clone()).collect(),
        x: level.x,
        field: level.field.clone(),
        submaps: species.iter_mut().map(|species| species.distribution().submaps()).sum(),
        gained,
        accuracy,
        light: None,
    }
}

fn staged(species: &mut [Member]) -> Vec<&mut dyn Staged> {
    species.iter_mut().map(Member::staged).collect()
}

impl Solver for Paper {
    fn observation(&self) -> &Observation {
        &self.observation
    }

    fn step(&mut self, to: Interval, approve: Approval) -> Result<()> {
        let trial = self.integrator.attempt(&mut staged(&mut self.species), to.time())?;
        let (gained, accuracy) = (trial.gained, trial.accuracy);
        approve(&observe(&trial.end, &mut self.species, gained, accuracy))?;
        let occasion = if to.is_at_stop() { Occasion::Snapshot } else { Occasion::Plain };
        self.integrator.accept(&mut staged(&mut self.species), trial, occasion)?;
        self.observation = observe(&self.integrator.history[0], &mut self.species, gained, accuracy);
        Ok(())
    }

    fn sample(&mut self, species: usize, frames: &[Frame]) -> Result<Vec<f64>> {
        let t = self.observation.t;
        self.distribution(species).sample(t, frames)
    }

    fn smooth(&mut self, species: usize) -> Result<Option<Samples>> {
        if self.observation.t > 0.0 { self.distribution(species).smooth() } else { Ok(None) }
    }

    fn lineages(&mut self) -> Result<Vec<Lineage>> {
        self.species.iter_mut().map(|species| species.distribution().lineage()).collect()
    }

    fn save(&mut self) -> Result<Saved> {
        let species = self.species.iter_mut().map(|species| species.distribution().save()).collect::<Result<_>>()?;
        let (scalars, arrays) = self.integrator.save(species);
        Ok(Saved::new(&scalars, arrays))
    }

    fn restore(&mut self, saved: Saved, lineages: Vec<Lineage>) -> Result<()> {
        let (levels, mut arrays) = saved.open::<SavedLevels>()?;
        if [levels.species.len(), lineages.len()] != [self.species.len(); 2] {
            return Err(mismatch());
        }
        for ((species, scalars), lineage) in self.species.iter_mut().zip(&levels.species).zip(lineages) {
            species.distribution().restore(scalars.clone(), &mut arrays, lineage)?;
        }
        self.integrator.restore(&levels, &mut arrays)?;
        let level = &self.integrator.history[0];
        self.observation = observe(level, &mut self.species, Budget::default(), Accuracy::default());
        Ok(())
    }

    fn scheme(&self) -> &'static str {
        self.integrator.scheme.name()
    }
}
