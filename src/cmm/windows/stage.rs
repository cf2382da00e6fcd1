//! A stage on the host: from every stream's moments to the forces and the collision terms of its kick.

use super::forces::Forces;
use super::relaxation::Relaxation;
use super::streams;
use crate::cmm::species::Spec;
use crate::engine::{Kick, map_shared};
use crate::error::Result;
use crate::formula::{Quantity, Variable};
use crate::grid::Axis;
use crate::physics::{Budget, Field, Moments};
use crate::solver::MomentProfile;

/// On fewer nodes in x, counted over all streams, the host's work in a stage is over before another thread could help.
const FEW_COLUMNS: usize = 2048;

/// The results of the host's `work` on each of `streams`, which have their profiles along `x`.
pub fn on_streams<S: Send, R: Send>(
    x: &Axis,
    streams: impl ExactSizeIterator<Item = S>,
    work: impl Fn(S) -> R + Sync,
) -> Vec<R> {
    map_shared(streams.len() > 1 && streams.len() * x.nodes() >= FEW_COLUMNS, streams, work)
}

/// A kick of every kinetic stream at the time `t`, and the drift before it.
pub struct Stage {
    pub t: f64,
    pub drift: f64,
    /// The lengths of the kick before `t` and after it.
    pub parts: [f64; 2],
    /// See [`Forces::accelerations`].
    pub reach: f64,
}

/// What acts on one stream in a kick.
pub struct KickTerms {
    /// Before the kick.
    pub profile: MomentProfile,
    pub acceleration: Vec<f64>,
    pub relaxation: Option<Relaxation>,
}

impl Stage {
    /// The kinetic streams have `specs`, and `profiles` after the drift. `densities` has a place for every stream, and
    /// has those of the fluids. The forces and the terms are those of the state between the two parts of the kick,
    /// which makes the kick symmetric.
    pub fn solve(
        &self,
        specs: &[&Spec],
        profiles: Vec<MomentProfile>,
        mut densities: Vec<Vec<f64>>,
        forces: &mut Forces,
    ) -> Result<Vec<KickTerms>> {
        let (t, x, [before, _]) = (self.t, profiles[0].x, self.parts);
        // The states of the species are worked out only if a formula names one.
        let are_coupled = specs.iter().any(|spec| spec.collisions.see_species());
        let moments: Vec<_> = profiles.iter().filter(|_| are_coupled).map(|profile| &profile.moments).collect();
        let states = streams::states(specs, &moments);
        let first_terms = |(spec, profile): (&&Spec, MomentProfile)| -> Result<_> {
            let coefficients = || spec.coefficients(&x, t, &profile.moments, &states);
            let relaxation = (!spec.collisions.is_empty()).then(coefficients).transpose()?.map(Relaxation::from);
            let density = match relaxation.as_ref().filter(|_| spec.layout.sources.has_gain) {
                Some(relaxation) => relaxation.density_after(profile.moments.density(), before),
                None => profile.moments.density().to_vec(),
            };
            Ok((KickTerms { profile, acceleration: Vec::new(), relaxation }, density))
        };
        let mut all_terms = Vec::new();
        for (spec, found) in specs.iter().zip(on_streams(&x, specs.iter().zip(profiles), first_terms)) {
            let (terms, density) = found?;
            densities[spec.stream.index] = density;
            all_terms.push(terms);
        }

        let mut accelerations = forces.accelerations(&x, t, &densities, self.reach)?;
        for (spec, terms) in specs.iter().zip(&mut all_terms) {
            terms.acceleration = std::mem::take(&mut accelerations[spec.stream.index]);
        }

        // Terms that depend on what the first part of the kick changes are worked out again.
        let coupled = if are_coupled { &all_terms[..] } else { &[] };
        let later = on_streams(&x, coupled.iter(), |terms| terms.moments_after(before));
        let states = streams::states(specs, &later.iter().collect::<Vec<_>>());
        let refresh = |(spec, KickTerms { profile, acceleration, relaxation }): (&&Spec, &mut KickTerms)| {
            let density = &densities[spec.stream.index];
            if let Some(relaxation) = relaxation.as_mut().filter(|_| is_stale(spec, profile, density)) {
                let exchanged = later.is_empty().then(|| relaxation.exchanged(&profile.moments, acceleration, before));
                let moments = exchanged.as_ref().unwrap_or_else(|| &later[spec.stream.index]);
                *relaxation = spec.coefficients(&x, t, moments, &states)?.into();
            }
            Ok(())
        };
        if specs.iter().any(|spec| !spec.collisions.is_empty()) {
            on_streams(&x, specs.iter().zip(&mut all_terms), refresh).into_iter().collect::<Result<()>>()?;
        }
        Ok(all_terms)
    }
}

/// Whether the collision terms depend on anything that a kick's first part changes. It takes `profile` to `density`.
fn is_stale(spec: &Spec, profile: &MomentProfile, density: &[f64]) -> bool {
    let depends_on = |quantity| spec.collisions.depend_on(&[Variable::OfThisSpecies(quantity)]);
    let has_changed = |(new, old): (&f64, &f64)| (new - old).abs() > spec.precision.epsilon() * old.abs();
    spec.collisions.see_species()
        || depends_on(Quantity::U)
        || depends_on(Quantity::Temperature) && spec.layout.sources.has_gain
        || depends_on(Quantity::Rho) && density.iter().zip(profile.moments.density()).any(has_changed)
}

impl KickTerms {
    /// The kick of these `parts` after a drift of `drift`: for g, and for any h.
    pub fn kicks(&self, spec: &Spec, drift: f64, parts: [f64; 2]) -> (Kick, Option<Kick>) {
        let span = parts[0] + parts[1];
        let push = Kick::push(self.profile.x, drift, parts, self.acceleration.iter().map(|a| a * span).collect());
        match &self.relaxation {
            Some(relaxation) => relaxation.kicks(push, spec, &self.profile.moments, span),
            None => {
                let of_h = spec.hidden.as_ref().map(|_| push.clone());
                (push, of_h)
            }
        }
    }

    /// The moments that a kick of length `span` leaves.
    pub fn moments_after(&self, span: f64) -> Moments {
        let Self { profile: MomentProfile { moments, .. }, acceleration, relaxation } = self;
        match relaxation {
            Some(relaxation) => relaxation.relaxed(moments, acceleration, span),
            None => moments.for_each_function(|_, moments| {
                Moments::of_nodes(moments.nodes().zip(acceleration).map(|(f, a)| Moments::pushed(f, a * span)))
            }),
        }
    }

    /// The mass and the energy that a kick of length `span` brings in.
    pub fn gained(&self, spec: &Spec, field: &Field, span: f64) -> Budget {
        let gained = |relaxation: &Relaxation| relaxation.gained(spec, field, &self.profile, &self.acceleration, span);
        self.relaxation.as_ref().map(gained).unwrap_or_default()
    }
}
