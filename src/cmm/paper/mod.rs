//! The algorithm as the paper gives it. Every stage of `exp`, `dirk` or `adams` follows characteristics back to find
//! the moments of f, every step advects each submap, and a submap that is worn is remapped.
//!
//! It runs when a case names one of those schemes or `full_chain`, and when all its species are fluids.

mod advected;
mod guess;
mod lifetime;
mod paths;

use advected::{Advected, Member};

use super::fluid::Fluid;
use super::integrators::{Integrator, Occasion, SavedLevels, Staged, TimeLevel};
use crate::case::{Case, Discretisation};
use crate::engine::Backend;
use crate::error::Result;
use crate::grid::{Frame, Samples};
use crate::physics::Budget;
use crate::schedule::Interval;
use crate::solver::{Accuracy, Approval, Lineage, Observation, Saved, Solver, mismatch};

pub struct Paper {
    species: Vec<Box<dyn Member>>,
    integrator: Integrator,
    observation: Observation,
}

impl Member for Fluid {}

impl Paper {
    pub fn new(case: &Case, backend: &Backend) -> Result<Self> {
        let (mut species, mut profiles) = (Vec::new(), Vec::new());
        for stream in case.streams() {
            let (member, profile) = if case.species[stream.species].discretisation == Discretisation::Fluid {
                Fluid::new(case, stream, backend).map(|(fluid, first)| (Box::new(fluid) as Box<dyn Member>, first))?
            } else {
                Advected::new(case, stream, backend).map(|(new, first)| (Box::new(new) as _, first))?
            };
            species.push(member);
            profiles.push(profile);
        }
        let integrator = Integrator::new(case, backend.precision, profiles)?;
        let observation = observe(&integrator.history[0], &species, Budget::default(), Accuracy::default());
        Ok(Self { species, integrator, observation })
    }

    /// Advects a species' submap over the last `steps` steps of `adams`, which the time levels have already taken.
    pub fn catch_up(&mut self, species: usize, steps: usize) -> Result<()> {
        self.species[species].catch_up(&self.integrator.history, steps)
    }
}

fn observe(level: &TimeLevel, species: &[Box<dyn Member>], gained: Budget, accuracy: Accuracy) -> Observation {
    let profiles = level.species.iter().map(|species| species.profile.clone()).collect();
    let submaps = species.iter().map(|species| species.submaps()).sum();
    Observation { submaps, gained, accuracy, ..Observation::new(level.t, profiles, level.x, level.field.clone()) }
}

fn staged(species: &mut [Box<dyn Member>]) -> Vec<&mut dyn Staged> {
    species.iter_mut().map(|species| species.as_mut() as _).collect()
}

impl Solver for Paper {
    fn observation(&self) -> &Observation {
        &self.observation
    }

    fn step(&mut self, to: Interval, approve: Approval) -> Result<()> {
        let trial = self.integrator.attempt(&mut staged(&mut self.species), to.time())?;
        approve(&observe(&trial.end, &self.species, trial.gained, trial.accuracy))?;
        let occasion = if to.is_at_stop() { Occasion::Snapshot } else { Occasion::Plain };
        self.integrator.accept(&mut staged(&mut self.species), &trial, occasion)?;
        self.observation = observe(&self.integrator.history[0], &self.species, trial.gained, trial.accuracy);
        Ok(())
    }

    fn sample(&mut self, species: usize, frames: &[Frame]) -> Result<Vec<f64>> {
        self.species[species].sample(self.observation.t, frames)
    }

    fn smooth(&mut self, species: usize) -> Result<Option<Samples>> {
        if self.observation.t > 0.0 { self.species[species].smooth() } else { Ok(None) }
    }

    fn lineages(&mut self) -> Result<Vec<Lineage>> {
        self.species.iter_mut().map(|species| species.lineage()).collect()
    }

    fn save(&mut self) -> Result<Saved> {
        let species = self.species.iter_mut().map(|species| species.save()).collect::<Result<_>>()?;
        let (scalars, arrays) = self.integrator.save(species);
        Ok(Saved::new(&scalars, arrays))
    }

    fn restore(&mut self, saved: Saved, lineages: Vec<Lineage>) -> Result<()> {
        let (levels, mut arrays) = saved.open::<SavedLevels>()?;
        if [levels.species.len(), lineages.len()] != [self.species.len(); 2] {
            return Err(mismatch());
        }
        for ((species, scalars), lineage) in self.species.iter_mut().zip(&levels.species).zip(lineages) {
            species.restore(scalars.clone(), &mut arrays, lineage)?;
        }
        self.integrator.restore(&levels, &mut arrays)?;
        let level = &self.integrator.history[0];
        self.observation = observe(level, &self.species, Budget::default(), Accuracy::default());
        Ok(())
    }

    fn scheme(&self) -> &'static str {
        self.integrator.scheme.name()
    }
}
