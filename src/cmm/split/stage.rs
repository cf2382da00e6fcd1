//! A stage on the host: from every species' moments to the forces and the collision terms of its kick.

use super::super::spec::Spec;
use super::forces::Forces;
use super::relaxation::Relaxation;
use super::stiff::Stiff;
use super::streams;
use crate::engine::Kick;
use crate::error::Result;
use crate::formula::{Quantity, Variable};
use crate::grid::Axis;
use crate::physics::Moments;
use crate::physics::budget::Budget;
use crate::physics::field::Field;
use crate::solver::MomentProfile;

/// A kick of every species, and the drift before it.
pub struct Stage {
    pub t: f64,
    pub drift: f64,
    /// The lengths of the kick before `t` and after it.
    pub parts: [f64; 2],
    /// See [`Forces::accelerations`].
    pub reach: f64,
}

/// One species at a stage.
pub struct Local {
    /// Before the kick.
    pub profile: MomentProfile,
    acceleration: Vec<f64>,
    pub relaxation: Option<Relaxation>,
}

impl Stage {
    /// `species` are those in windows, with their profiles after the drift. The forces and the terms are those of the
    /// state between the two parts of the kick, which makes the kick symmetric.
    pub fn solve<'a>(
        &self,
        species: Vec<(&'a Spec, MomentProfile)>,
        stiff: Option<&Stiff>,
        forces: &mut Forces,
    ) -> Result<Vec<Local>> {
        let (t, x, before) = (self.t, species[0].1.x, self.parts[0]);
        let mut densities = vec![Vec::new(); species.len() + stiff.map_or(0, |stiff| stiff.fluids().count())];
        let are_coupled = species.iter().any(|(spec, _)| spec.collisions.see_species());
        let seen: Vec<_> = species.iter().filter(|_| are_coupled).map(|(spec, own)| (*spec, &own.moments)).collect();
        let states = streams::states(&seen);
        let mut relaxations = Vec::new();
        for (spec, MomentProfile { moments, .. }) in &species {
            let coefficients = (!spec.collisions.is_empty()).then(|| spec.coefficients_among(&x, t, moments, &states));
            let relaxation = coefficients.transpose()?.map(Relaxation::from);
            densities[spec.stream.index] = match relaxation.as_ref().filter(|_| spec.layout.sources.has_gain) {
                Some(relaxation) => relaxation.density_after(moments.density(), before),
                None => moments.density().to_vec(),
            };
            relaxations.push(relaxation);
        }
        if let Some(stiff) = stiff {
            stiff.fluids().for_each(|index| densities[index] = stiff.density(index, &x, t));
        }
        let mut accelerations = forces.accelerations(&x, t, &densities, self.reach)?;
        let local = |((spec, profile), relaxation): ((&'a Spec, MomentProfile), _)| {
            (spec, Local { profile, acceleration: std::mem::take(&mut accelerations[spec.stream.index]), relaxation })
        };
        let mut locals: Vec<(&Spec, Local)> = species.into_iter().zip(relaxations).map(local).collect();
        let later: Vec<_> =
            locals.iter().filter(|_| are_coupled).map(|(_, local)| local.moments_after(before)).collect();
        let states = streams::states(&locals.iter().map(|(spec, _)| *spec).zip(&later).collect::<Vec<_>>());
        for (spec, Local { profile, acceleration, relaxation }) in &mut locals {
            if let Some(first) = relaxation.as_mut().filter(|_| is_stale(spec, profile, &densities[spec.stream.index]))
            {
                let moments = first.exchanged(&profile.moments, acceleration, before);
                *first = spec.coefficients_among(&x, t, &moments, &states)?.into();
            }
        }
        Ok(locals.into_iter().map(|(_, local)| local).collect())
    }
}

/// Whether the terms of `profile` depend on anything that a part of a kick changes. That part leaves `density`.
fn is_stale(spec: &Spec, profile: &MomentProfile, density: &[f64]) -> bool {
    let depends_on = |quantity| spec.collisions.depend_on(&[Variable::Own(quantity)]);
    let has_changed = |(new, old): (&f64, &f64)| (new - old).abs() > spec.precision.epsilon() * old.abs();
    spec.collisions.see_species()
        || depends_on(Quantity::U)
        || depends_on(Quantity::Temperature) && spec.layout.sources.has_gain
        || depends_on(Quantity::Rho) && density.iter().zip(profile.moments.density()).any(has_changed)
}

impl Local {
    fn x(&self) -> &Axis {
        &self.profile.x
    }

    /// Its kick of `parts`, after a drift of `drift`.
    pub fn kick(&self, spec: &Spec, drift: f64, parts: [f64; 2]) -> Kick {
        let h = parts[0] + parts[1];
        let mut kick = Kick::push(*self.x(), drift, parts, self.acceleration.iter().map(|a| a * h).collect());
        self.relaxation.iter().for_each(|relaxation| relaxation.add_to(&mut kick, spec, &self.profile.moments, h));
        kick
    }

    /// The moments that a kick of length `h` leaves.
    pub fn moments_after(&self, h: f64) -> Moments {
        let Self { profile: MomentProfile { moments, .. }, acceleration, relaxation } = self;
        match relaxation {
            Some(relaxation) => relaxation.relaxed(moments, acceleration, h),
            None => Moments::from_fn(acceleration.len(), |i| Moments::pushed(moments.at(i), acceleration[i] * h)),
        }
    }

    /// What it brings in.
    pub fn gained(&self, spec: &Spec, field: &Field, h: f64) -> Budget {
        let gained =
            |own: &Relaxation| own.gained((spec, self.x(), field), &self.profile.moments, &self.acceleration, h);
        self.relaxation.as_ref().map(gained).unwrap_or_default()
    }
}
