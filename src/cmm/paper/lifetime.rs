//! When an advected submap ends.

use crate::case::Case;
use crate::cmm::species::{Spec, Winding};
use crate::engine::Plane;
use crate::grid::{Axis, End};
use crate::solver::MOST_ACCEPTED;

/// Each remap blurs the edge that a wall cuts, which does more harm than this many times `remap_tol` in the map.
const WALL_LENIENCY: f64 = 10.0;
/// The steps that a submap with a kink is kept for.
const KINKED_LIFE: usize = 8;

pub struct Lifetime {
    remap_tol: f64,
    /// The map grid's axis in v.
    v: Axis,
    /// `None` if there is only free streaming, which a submap holds exactly.
    allowed_wear: Option<f64>,
    /// For so many steps a submap is kept though it looks worn.
    least_steps: usize,
}

impl Lifetime {
    pub fn new(case: &Case, spec: &Spec) -> Self {
        let (layout, remap_tol) = (&spec.layout, case.numerics.remap_tol);
        let has_wall = layout.has_plane(Plane::Exit);
        let can_wear = layout.has_force || !spec.collisions.is_empty() || has_wall;
        let allowed_wear = can_wear.then_some(remap_tol * if has_wall { WALL_LENIENCY } else { 1.0 });
        // A jump in a source, or the end of the field at an inflow, puts a kink in every submap from its first step.
        // The wear shows that at once, and no remap mends it.
        let ends_field = layout.has_force && layout.map.x.boundary.has(End::Inflow);
        let is_kinked = ends_field || case.scales.species[spec.stream.species].has_sharp_terms;
        Self { remap_tol, v: layout.map.v, allowed_wear, least_steps: if is_kinked { KINKED_LIFE } else { 0 } }
    }

    /// Even an exact map must end, since only a remap filters the filaments out before they alias on the base.
    pub fn longest(&self, winding: Winding) -> f64 {
        winding.longest(&self.v, self.remap_tol)
    }

    /// The wear that a submap of so many `steps` may have. `None` if it need not be measured.
    pub fn allowed_wear(&self, steps: usize) -> Option<f64> {
        let leniency = if steps < self.least_steps { MOST_ACCEPTED } else { 1.0 };
        self.allowed_wear.filter(|allowed| allowed.is_finite()).map(|allowed| leniency * allowed)
    }
}
