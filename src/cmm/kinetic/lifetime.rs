//! When a staged scheme's submap ends.

use super::super::spec::Spec;
use super::super::wear::{MOST_BORNE, Wear, Winding, wear};
use crate::case::Case;
use crate::engine::{Maps, Plane, ResidentSubmap};
use crate::error::Result;
use crate::grid::End;

/// Each remap blurs the edge that a wall cuts, which does more harm than this many times `remap_tol` in the map.
const WALL_LENIENCY: f64 = 10.0;
/// The steps that a submap with a kink is kept for.
const KINKED_LIFE: usize = 8;

pub struct Lifetime {
    remap_tol: f64,
    /// For so many, a submap is kept though it looks worn.
    least_steps: usize,
}

/// A submap, with what it has been through.
pub struct Aged {
    pub link: ResidentSubmap,
    pub steps: usize,
    pub waves: Winding,
}

impl Lifetime {
    /// A jump in a source, or the end of the field at an inflow, puts a kink in every submap from its first step.
    /// Its wear shows that at once, and no remap mends it.
    pub fn new(case: &Case, spec: &Spec) -> Self {
        let ends_field = spec.layout.has_force && spec.layout.map.x.boundary.has(End::Inflow);
        let is_kinked = ends_field || case.scales.species[spec.index].has_sharp_terms;
        Self { remap_tol: case.numerics.remap_tol, least_steps: if is_kinked { KINKED_LIFE } else { 0 } }
    }

    /// Whether the map grid can no longer hold `submap`, at the velocities of `core`.
    pub fn is_over(
        &self,
        spec: &Spec,
        engine: &mut dyn Maps,
        submap: Aged,
        core: [f64; 2],
        f_max: f64,
    ) -> Result<bool> {
        let layout = &spec.layout;
        let is_identity = !layout.has_force && spec.collisions.is_empty() && !layout.has_plane(Plane::Exit);
        if self.remap_tol.is_infinite() {
            return Ok(false);
        }
        // Even an exact map must end, since only a remap filters the filaments out before they alias on the base.
        let is_wound = submap.link.duration > submap.waves.longest(&layout.map.v, self.remap_tol);
        if is_wound || is_identity {
            return Ok(is_wound);
        }
        let allowed = self.remap_tol * if layout.has_plane(Plane::Exit) { WALL_LENIENCY } else { 1.0 };
        let borne = if submap.steps < self.least_steps { MOST_BORNE } else { 1.0 };
        let Wear { determinant, roughness } = wear(spec, engine, submap.link, core, f_max)?;
        Ok(determinant.max(roughness) > borne * allowed)
    }
}
