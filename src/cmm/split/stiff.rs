//! Species in the fluid regime, beside those in windows. In each step the others go first, in the field of the fluids'
//! extrapolated densities. The fluids then take their own step, and know where the others end.

use super::super::extrapolation::CUBIC_LEVELS;
use super::super::staged::Staged;
use crate::error::Result;
use crate::grid::Axis;
use crate::interpolation::{derivative, resample_waves};
use crate::lagrange;
use crate::physics::weighted_sum;
use crate::solver::{Lineage, MomentProfile, Observation, Saved, Solver};

pub struct Stiff {
    pub solver: Staged,
    /// Its state at the window's start.
    pub start: (f64, Saved, Vec<Lineage>),
}

impl Stiff {
    pub fn new(mut solver: Staged) -> Result<Self> {
        let start = Self::state(&mut solver)?;
        Ok(Self { solver, start })
    }

    fn state(solver: &mut Staged) -> Result<(f64, Saved, Vec<Lineage>)> {
        Ok((solver.observation().t, solver.save()?, solver.lineages()?))
    }

    /// Makes the present the next window's start.
    pub fn seal(&mut self) -> Result<()> {
        self.start = Self::state(&mut self.solver)?;
        Ok(())
    }

    pub fn rewind(&mut self) -> Result<()> {
        let (t, saved, lineages) = &self.start;
        if self.solver.observation().t == *t { Ok(()) } else { self.solver.restore(saved.clone(), lineages.clone()) }
    }

    /// Their indices among the case's species.
    pub fn fluids(&self) -> impl Iterator<Item = usize> {
        (0..self.solver.flows.len()).filter(|&index| self.solver.flows[index].is_some())
    }

    /// Takes the fluids' step, at whose end the other species have `profiles`.
    pub fn step(&mut self, to: f64, profiles: &[MomentProfile]) -> Result<()> {
        let mut given: Vec<_> = profiles.iter().cloned().map(Some).collect();
        self.fluids().for_each(|index| given.insert(index, None));
        self.solver.step_beside(to, given)
    }

    /// Puts the fluids into an observation of the other species.
    pub fn add_to(&self, row: &mut Observation) {
        let own = self.solver.observation();
        self.fluids().for_each(|index| row.species.insert(index, own.species[index].clone()));
        row.submaps += own.submaps;
        row.gained = row.gained.plus(1.0, &own.gained);
        row.accuracy.order = row.accuracy.order.min(own.accuracy.order);
    }

    /// A fluid's density along `x`, at a time within its next step.
    pub fn density(&self, species: usize, x: &Axis, t: f64) -> Vec<f64> {
        let levels = &self.solver.history[..self.solver.history.len().min(CUBIC_LEVELS)];
        let profiles: Vec<_> = levels.iter().map(|level| &level.species[species].profile).collect();
        let times: Vec<f64> = levels.iter().map(|level| level.t).collect();
        let densities = profiles.iter().map(|profile| profile.moments.density());
        // One level alone has a slope too: ∂ₜρ = −∂ₓ(ρu).
        let slope = (levels.len() == 1).then(|| derivative(&profiles[0].x, profiles[0].moments.momentum()));
        let terms = lagrange::weights_at(&times, t).into_iter().zip(densities);
        resample_waves(
            &profiles[0].x,
            &weighted_sum(terms.chain(slope.iter().map(|slope| (times[0] - t, &slope[..])))),
            x,
        )
    }
}
