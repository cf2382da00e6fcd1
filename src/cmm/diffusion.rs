//! Dougherty collisions, which no map can carry. They act on f every few steps, by Strang's splitting:
//! for what is left of the stretch that ends there, and for half of the one to come.

use super::spec::Spec;
use crate::case::Case;
use crate::engine::{Engine, Nodal};
use crate::error::Result;
use crate::grid::max_abs;
use crate::interpolation::{Shape, resample};
use crate::physics::VACUUM;
use crate::physics::collisions::Form;
use crate::solver::Profile;

/// The splitting's error is about ν·ω·Δ² for stretches of length Δ. It is held to this many times `remap_tol`.
const ERROR_PER_TOLERANCE: f64 = 10.0;

pub struct Diffusion {
    /// ∫ν dt that has yet to act, along x. It is negative while f is ahead.
    pub owed: Vec<f64>,
    /// The most that ν·Δ² may be.
    allowance: f64,
}

impl Diffusion {
    /// For rates at `nodes` nodes, if the species has any.
    pub fn new(case: &Case, spec: &Spec, nodes: usize) -> Option<Self> {
        let frequency = case.scales.frequency.max(case.scales.species[spec.index].diffusion_rate);
        let allowance = ERROR_PER_TOLERANCE * case.numerics.remap_tol.min(1e-3) / frequency;
        spec.collisions.has(Form::Diffusion).then(|| Self { owed: vec![0.0; nodes], allowance })
    }

    pub fn accrue(&mut self, rates: &[f64], time: f64) {
        self.owed.iter_mut().zip(rates).for_each(|(owed, rate)| *owed += time * rate);
    }

    /// The most steps of `dt` that a stretch may have at these rates.
    pub fn longest(&self, rates: &[f64], dt: f64) -> usize {
        (((self.allowance / max_abs(rates.iter().copied())).sqrt() / dt) as usize).max(1)
    }

    /// Diffuses an array of the base's size for what is owed, and for `ahead` more time at `rates`.
    pub fn apply(
        &mut self,
        (spec, now): (&Spec, &Profile),
        (rates, ahead): (&[f64], f64),
        engine: &mut dyn Engine,
        [from, into]: [Nodal; 2],
    ) -> Result<()> {
        let take = |(owed, rate): (&mut f64, &f64)| {
            let taken = (*owed + ahead * rate).max(0.0);
            *owed -= taken;
            taken
        };
        let (taken, base): (Vec<f64>, _) = (self.owed.iter_mut().zip(rates).map(take).collect(), spec.layout.base);
        let given_on = base.x.with_cells(taken.len() - usize::from(!base.x.is_periodic()));
        let times = resample(&given_on, &taken, &base.x, Shape::Positive);
        let floor = VACUUM * max_abs(now.moments.density().iter().copied()) / (spec.layout.unit * base.v.step());
        engine.diffuse(&times.iter().map(|&time| [time, implicitness(time)]).collect::<Vec<_>>(), floor, from, into)
    }
}

/// The θ with which the heat flux decays exactly over ν·Δt = `time`: ½ for a short time, and 1 for a long one.
fn implicitness(time: f64) -> f64 {
    let z = 3.0 * time;
    if z < 1e-3 { 0.5 + z / 12.0 } else { -1.0 / (-z).exp_m1() - 1.0 / z }
}
