//! When a staged scheme's submap ends, and the remap that follows.

use super::super::flow::Occasion;
use super::super::level::Level;
use super::super::spec::Spec;
use super::super::wear::{MOST_BORNE, Wear, wear};
use super::Kinetic;
use crate::case::Case;
use crate::engine::{ALL_ROWS, Plane};
use crate::error::Result;
use crate::grid::End;
use crate::solver::{Bulk, Profile};

/// Each remap blurs the edge that a wall cuts, which does more harm than this many times `remap_tol` in the map.
const WALL_LENIENCY: f64 = 10.0;
/// The steps that a submap with a kink is kept for.
const KINKED_LIFE: usize = 8;

/// A jump in a source, or the end of the field at an inflow, puts a kink in every submap from its first step.
/// Its wear shows that at once, and no remap mends it.
pub fn least_life(case: &Case, spec: &Spec) -> usize {
    let ends_field = spec.layout.has_force && spec.layout.map.x.boundary.has(End::Inflow);
    if ends_field || case.scales.species[spec.index].has_sharp_terms { KINKED_LIFE } else { 0 }
}

fn diffusion_rates(level: &Level, species: usize) -> &[f64] {
    level.species[species].terms.as_ref().map_or(&[], |terms| &terms.coefficients.diffusion)
}

impl Kinetic {
    /// After the step that ends at the first of `history`. Returns the best that is known of f there.
    pub(super) fn remap_if_due(&mut self, history: &[Level], occasion: Occasion) -> Result<Bulk> {
        let (species, dt) = (self.spec.index, history[0].t - history[1].t);
        let now = &history[0].species[species].profile;
        self.state.waves = self.state.waves.with(&self.spec, now);
        let mut must_diffuse = false;
        if let Some(diffusion) = &mut self.diffusion {
            history[..2].iter().for_each(|level| diffusion.accrue(diffusion_rates(level, species), 0.5 * dt));
            must_diffuse = occasion == Occasion::Snapshot || self.state.steps >= self.state.longest;
        }
        if must_diffuse || self.is_worn(now)? { self.remap(&history[0], dt, occasion) } else { Ok(now.bulk) }
    }

    /// Whether the map grid can no longer hold the submap.
    fn is_worn(&mut self, now: &Profile) -> Result<bool> {
        let (layout, link) = (&self.spec.layout, self.link());
        let is_identity = !layout.has_force && self.spec.collisions.is_empty() && !layout.has_plane(Plane::Exit);
        if self.remap_tol.is_infinite() {
            return Ok(false);
        }
        // Even an exact map must end, since only a remap filters the filaments out before they alias on the base.
        let is_wound = link.duration > self.state.waves.longest(&layout.map.v, self.remap_tol);
        if is_wound || is_identity {
            return Ok(is_wound);
        }
        let allowed = self.remap_tol * if layout.has_plane(Plane::Exit) { WALL_LENIENCY } else { 1.0 };
        let borne = if self.state.steps < self.least_life { MOST_BORNE } else { 1.0 };
        let Wear { determinant, roughness } = wear(&self.spec, self.engine.as_mut(), link, self.core, now.bulk.f_max)?;
        Ok(determinant.max(roughness) > borne * allowed)
    }

    /// Seals the submap, makes f the next base, and starts the next submap from the identity. Returns the base's bulk.
    fn remap(&mut self, now: &Level, dt: f64, occasion: Occasion) -> Result<Bulk> {
        let (link, steps) = (self.link(), self.state.steps);
        let sampled = &now.species[self.spec.index].profile;
        let submap = if self.diffusion.is_none() { self.head()? } else { None };
        if self.trial.is_none() {
            self.base.through(link, self.base.values, self.engine.as_mut())?;
        }
        (self.state.duration, self.state.decay, self.state.steps) = (0.0, 1.0, 0);
        self.state.waves = self.own_waves;
        match submap {
            Some(submap) => self.archive.seal(submap, sampled.bulk.f_max, || self.engine.fetch(self.base.values))?,
            // A snapshot must show diffusion up to its own time, and no further.
            None => self.diffuse(now, dt, if occasion == Occasion::Plain { steps } else { 0 })?,
        }
        if self.trial.is_some() {
            return Ok(sampled.bulk);
        }
        self.base.interpolate(self.engine.as_mut())?;
        Ok(self
            .spec
            .measure(self.engine.as_mut(), (self.base.values, &self.base.grid), ALL_ROWS, sampled.into())?
            .profile
            .bulk)
    }

    /// Diffuses the base for what is owed, and for half of a submap that is expected to last `steps` steps of `dt`.
    fn diffuse(&mut self, now: &Level, dt: f64, steps: usize) -> Result<()> {
        let (Some(diffusion), species) = (&mut self.diffusion, self.spec.index) else { return Ok(()) };
        let rates = diffusion_rates(now, species);
        self.state.longest = if steps == 0 { 0 } else { diffusion.longest(rates, dt) };
        self.archive.restart();
        diffusion.apply(
            (&self.spec, &now.species[species].profile),
            (rates, 0.5 * dt * steps.min(self.state.longest) as f64),
            self.engine.as_mut(),
            [self.base.values, self.base.spare],
        )
    }

    /// After a snapshot, and at the start, the half of the diffusion that comes before the submap is still to do.
    pub(super) fn diffuse_ahead(&mut self, now: &Level, dt: f64) -> Result<()> {
        if self.diffusion.is_none() || self.state.longest != 0 || self.state.duration != 0.0 {
            return Ok(());
        }
        self.diffuse(now, dt, 1)?;
        self.base.interpolate(self.engine.as_mut())
    }
}
