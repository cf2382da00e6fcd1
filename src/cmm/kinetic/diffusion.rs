//! Dougherty collisions, which no map can carry. They act on the base at each remap, by Strang's splitting:
//! for what is left of the submap that ends there, and for half of the one to come.

use super::super::level::{Level, Member};
use crate::case::Case;
use crate::grid::max_abs;

/// The splitting's error is about ν·ω·Δ² for submaps of length Δ. It is held to this many times `remap_tol`.
const ERROR_PER_TOLERANCE: f64 = 10.0;

pub struct Diffusion {
    /// ∫ν dt that has yet to act, at each x node of the map grid. It is negative while the base is ahead.
    pub owed: Vec<f64>,
    /// The most that ν·Δ² may be.
    allowance: f64,
}

fn rates(level: &Level, species: usize) -> &[f64] {
    level.species[species].terms.as_ref().map_or(&[], |terms| &terms.coefficients.diffusion)
}

impl Diffusion {
    pub fn new(case: &Case, member: &Member) -> Self {
        let frequency = case.scales.frequency.max(case.scales.species[member.index].diffusion_rate);
        Self {
            owed: vec![0.0; member.layout.map.x.nodes()],
            allowance: ERROR_PER_TOLERANCE * case.numerics.remap_tol.min(1e-3) / frequency,
        }
    }

    /// Adds the step that ends at the first of `history`.
    pub fn accrue(&mut self, species: usize, history: &[Level]) {
        let dt = history[0].t - history[1].t;
        let pairs = rates(&history[0], species).iter().zip(rates(&history[1], species));
        self.owed.iter_mut().zip(pairs).for_each(|(owed, (now, before))| *owed += 0.5 * dt * (now + before));
    }

    /// The longest that a submap may last from `now`, in whole steps of `dt`.
    pub fn longest(&self, now: &Level, species: usize, dt: f64) -> f64 {
        dt * ((self.allowance / max_abs(rates(now, species).iter().copied())).sqrt() / dt).floor().max(1.0)
    }

    /// Takes what is owed, and `ahead` more time at the rates of `now`. Returns ν·Δt for each node.
    pub fn collect(&mut self, now: &Level, species: usize, ahead: f64) -> Vec<f64> {
        let take = |(owed, rate): (&mut f64, &f64)| {
            let taken = (*owed + ahead * rate).max(0.0);
            *owed -= taken;
            taken
        };
        self.owed.iter_mut().zip(rates(now, species)).map(take).collect()
    }
}

/// The θ with which the heat flux decays exactly over ν·Δt = `time`: ½ for a short time, and 1 for a long one.
pub fn implicitness(time: f64) -> f64 {
    let z = 3.0 * time;
    if z < 1e-3 { 0.5 + z / 12.0 } else { -1.0 / (-z).exp_m1() - 1.0 / z }
}
