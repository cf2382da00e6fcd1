//! What a species carries out through the ends.

use super::plane;
use crate::case::Species;
use crate::grid::End;
use crate::solver::MomentProfile;

/// The outward fluxes of particles and of kinetic energy through an end: as the solver counted them, or else from the
/// moments.
pub fn outflow(species: &Species, profile: &MomentProfile, t: f64, side: usize) -> [f64; 2] {
    let from_moments = || {
        let is_first = t == 0.0 && profile.x.boundary.ends()[side] == Some(End::Absorbing);
        let [_, particles, _, squares] = if is_first {
            plane::first_outflow(species, side)
        } else {
            profile.moments.whole_at(side * profile.x.cells)
        };
        if side == 0 { [-particles, -squares] } else { [particles, squares] }
    };
    let [particles, squares] = profile.outflow.map_or_else(from_moments, |counted| counted[side]);
    [particles, 0.5 * species.mass * squares]
}
