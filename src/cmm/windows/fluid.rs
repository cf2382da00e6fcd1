//! Fluids beside species that a splitting moves. In each step the others go first, in the field of the fluids'
//! extrapolated densities. The fluids then take their step together, and know where the others end.

use super::defect::Ending;
use super::flow::{Flow, Motion, PendingEnding};
use crate::cmm::fluid::Fluid;
use crate::cmm::integrators::{CUBIC_LEVELS, Integrator, Occasion, Staged, StepSoFar, Trial};
use crate::cmm::species::{Distribution, Spec};
use crate::error::Result;
use crate::grid::Axis;
use crate::interpolation::{derivative, resample_waves};
use crate::lagrange;
use crate::physics::{Moments, weighted_sum};
use crate::solver::MomentProfile;

impl Flow for Fluid {
    fn motion(&mut self) -> Motion<'_> {
        Motion::Implicit(self)
    }

    /// A fluid has no remap: its last step has already left f at the window's end.
    fn finish(&mut self) -> Result<PendingEnding<'_>> {
        Ok(Box::new(|rows| {
            rows.iter_mut().for_each(|row| row.submaps += self.submaps());
            Ok(Ending { profile: rows[rows.len() - 1].species[self.spec.stream.index].clone(), check: None })
        }))
    }

    fn seal(&mut self, _: &MomentProfile) -> Result<()> {
        Fluid::seal(self);
        Ok(())
    }
}

/// A species that the splitting has already taken to the end of the step, where it has the profile `end`.
struct Prescribed<'a> {
    spec: &'a Spec,
    end: &'a MomentProfile,
}

impl Staged for Prescribed<'_> {
    /// By a cubic in t through the end and the last levels.
    fn stage(&mut self, step: &StepSoFar, index: usize) -> Result<MomentProfile> {
        let Self { spec, end } = *self;
        let earlier = step.history.iter().map(|level| (level.t, level.profile(spec)));
        let on_map =
            |(t, profile): (f64, &MomentProfile)| (t, profile.moments.map(|line| spec.on_map(&profile.x, line)));
        let (times, known): (Vec<f64>, Vec<Moments>) =
            [(step.to, end)].into_iter().chain(earlier).take(CUBIC_LEVELS).map(on_map).unzip();
        let weights = lagrange::weights_at(&times, step.time(step.rule.fractions()[index]));
        let moments = Moments::combine(&weights.into_iter().zip(&known).collect::<Vec<_>>());
        Ok(MomentProfile { x: spec.layout.map.x, moments, ..*end })
    }
}

/// Takes `fluids` to the time `to`, where the other species have the profiles `ends`.
pub fn step(integrator: &mut Integrator, fluids: &mut [&mut Fluid], to: f64, ends: &[MomentProfile]) -> Result<Trial> {
    let specs = integrator.specs();
    let split = specs.iter().filter(|spec| spec.discretisation.is_split());
    let mut others: Vec<Prescribed> = split.zip(ends).map(|(spec, end)| Prescribed { spec, end }).collect();
    let mut species: Vec<&mut dyn Staged> = others.iter_mut().map(|other| other as _).collect();
    fluids.iter_mut().for_each(|fluid| species.insert(fluid.spec.stream.index, &mut **fluid));
    let trial = integrator.attempt(&mut species, to)?;
    integrator.accept(&mut species, &trial, Occasion::InWindow).map(|()| trial)
}

/// The density of a fluid along `x`, at a time `t` within its next step.
pub fn extrapolated_density(integrator: &Integrator, spec: &Spec, x: &Axis, t: f64) -> Vec<f64> {
    let levels = &integrator.history[..integrator.history.len().min(CUBIC_LEVELS)];
    let (latest, times): (_, Vec<f64>) = (levels[0].profile(spec), levels.iter().map(|level| level.t).collect());
    let densities = levels.iter().map(|level| level.profile(spec).moments.density());
    let terms = lagrange::weights_at(&times, t).into_iter().zip(densities);
    // One level alone has a slope too: ∂ₜρ = −∂ₓ(ρu).
    let divergence = (levels.len() == 1).then(|| derivative(&latest.x, latest.moments.momentum()));
    let density = weighted_sum(terms.chain(divergence.as_deref().map(|divergence| (times[0] - t, divergence))));
    resample_waves(&latest.x, &density, x)
}
