//! Dougherty collisions, which no map can carry. They act on f every few steps, by Strang's splitting:
//! for what is left of the stretch that ends there, and for half of the one to come.

use super::measure::Functions;
use super::spec::Spec;
use crate::case::Case;
use crate::case::shares::FAINT;
use crate::engine::{Arrays, Diffusing, Mixture};
use crate::error::Result;
use crate::grid::max_abs;
use crate::interpolation::{Slopes, resample};
use crate::physics::{Form, Moments};

/// The splitting's error is about ν·ω·Δ² for stretches of length Δ. It is held to this many times `remap_tol`.
const ERROR_PER_TOLERANCE: f64 = 10.0;

pub struct Diffusion {
    /// ∫ν dt that has yet to act, along x. It is negative while f is ahead.
    pub owed: Vec<f64>,
    /// The most that ν·Δ² may be.
    allowance: f64,
}

impl Diffusion {
    /// `None` without Dougherty collisions. Their rates will be given at so many `nodes` in x.
    pub fn new(case: &Case, spec: &Spec, nodes: usize) -> Option<Self> {
        let frequency = case.scales.frequency.max(case.scales.species[spec.stream.species].diffusion_rate);
        let allowance = ERROR_PER_TOLERANCE * case.numerics.remap_tol.min(FAINT) / frequency;
        spec.collisions.has(Form::Diffusion).then(|| Self { owed: vec![0.0; nodes], allowance })
    }

    /// Adds `time` at `rates` to what is owed.
    pub fn accrue(&mut self, rates: &[f64], time: f64) {
        self.owed.iter_mut().zip(rates).for_each(|(owed, rate)| *owed += time * rate);
    }

    /// The most steps of `dt` that a stretch may have at these rates.
    pub fn longest(&self, rates: &[f64], dt: f64) -> usize {
        (((self.allowance / max_abs(rates.iter().copied())).sqrt() / dt) as usize).max(1)
    }

    /// Diffuses `f`, which is on the base's grid and has `moments`, for what is owed and for `ahead` more time at `rates`.
    /// It leaves g where it was, and any h in `spare`.
    pub fn apply(
        &mut self,
        spec: &Spec,
        engine: &mut dyn Arrays,
        moments: &Moments,
        rates: &[f64],
        ahead: f64,
        [f, spare]: [Functions; 2],
    ) -> Result<()> {
        let take = |(owed, rate): (&mut f64, &f64)| {
            let taken = (*owed + ahead * rate).max(0.0);
            *owed -= taken;
            taken
        };
        let taken: Vec<f64> = self.owed.iter_mut().zip(rates).map(take).collect();
        let times = resample(&spec.x_with_nodes(taken.len()), &taken, &spec.layout.base.x, Slopes::Positive);
        let passes: Vec<[[f64; 2]; 2]> = times.into_iter().map(passes).collect();
        let [first, second] = [0, 1].map(|index| passes.iter().map(|passes| passes[index]).collect::<Vec<_>>());
        let centres = &spec.centres_of_diffusion(moments, &spec.layout.base.v);
        for &function in spec.functions() {
            let (floor, arrays) = (spec.vacuum(function, moments), [f.of(function), spare.of(function)]);
            engine.diffuse(&Diffusing { times: &first, centres, floor }, arrays[0], arrays[1])?;
            engine.diffuse(&Diffusing { times: &second, centres, floor }, arrays[1], arrays[0])?;
        }
        let Some((h, mixed)) = f.h.zip(spare.h) else { return Ok(()) };
        // The term 2ν((d − 1)T·g − h) commutes with the diffusion. It gives h the energy that the passes took from g.
        let mixture = |(passes, h_per_g): (&[[f64; 2]; 2], f64)| {
            let kept = share_kept(*passes, 2.0);
            Mixture { weights: [kept, (1.0 - kept) * h_per_g], maxwellian: [0.0; 3] }
        };
        engine.relax(
            &passes.iter().zip(spec.h_per_g_at_rest(moments)).map(mixture).collect::<Vec<_>>(),
            [h, f.g],
            mixed,
        )
    }

    /// `moments` as they would be if what is owed had been paid, with `time` more at `rates`.
    pub fn settled(&self, moments: Moments, rates: &[f64], time: f64) -> Moments {
        moments.damped(|i| [2.0, 3.0].map(|mode| (-mode * (self.owed[i] + time * rates[i])).exp()))
    }
}

/// The time and the θ of two passes of the θ-method that make up ν·Δt = `time`. One pass of second order would only
/// flip the finest ripples of a jump. Here backward Euler damps them, and the next θ makes the heat flux decay exactly.
/// For a short time that is Alexander's L-stable rule of second order.
fn passes(time: f64) -> [[f64; 2]; 2] {
    const GAMMA: f64 = 1.0 - std::f64::consts::FRAC_1_SQRT_2;
    let z = 3.0 * time;
    let exact = || -1.0 / ((GAMMA * z).ln_1p() - z).exp_m1() - 1.0 / ((1.0 - GAMMA) * z);
    [[GAMMA * time, 1.0], [(1.0 - GAMMA) * time, if z < 1e-4 { GAMMA / (1.0 - GAMMA) } else { exact() }]]
}

/// What `passes` leave of the mode that decays at `rate` times ν.
fn share_kept(passes: [[f64; 2]; 2], rate: f64) -> f64 {
    passes.iter().map(|[time, theta]| 1.0 - rate * time / (1.0 + theta * rate * time)).product()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_heat_flux_decays_exactly_and_fine_ripples_die_out() {
        for time in [1e-7, 1e-3, 0.1, 3.0, 1e3] {
            let kept = |rate: f64| share_kept(passes(time), rate);
            assert!((kept(3.0) - (-3.0 * time).exp()).abs() < 1e-12, "{time}");
            assert!([5.0, 10.0, 100.0, 1e6].iter().all(|z| kept(z / time).abs() < 0.21), "{time}");
        }
    }
}
