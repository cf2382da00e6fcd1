//! How far trapped particles turn in a window: the bounce phase ∫ω_b dt, where ω_b² is the greatest |∂ₓa|.
//!
//! A submap's wear is known only once all its steps have been taken. But it goes as a high power of this phase, which
//! is known at every step. So a window in which the field has grown can end at its middle, and need not be redone.

use crate::grid::{Axis, max_abs, vectorised};

/// The rule by which a window ends early.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Halfway {
    /// The steps that the window then has.
    pub steps: usize,
    /// The window ends early if its full length would make a greater bounce phase than this.
    pub phase: f64,
}

pub struct Bounces {
    /// The phase of each step so far.
    phases: Vec<f64>,
    halfway: Option<Halfway>,
}

impl Bounces {
    pub fn new(halfway: Option<Halfway>) -> Self {
        Self { phases: Vec::new(), halfway }
    }

    /// Adds a step of `dt`, after which the streams have `accelerations` along `x`.
    pub fn add<'a>(&mut self, accelerations: impl Iterator<Item = &'a [f64]>, x: &Axis, dt: f64) {
        let steepest = |a: &[f64]| {
            vectorised(
                #[inline(always)]
                || max_abs(a[1..].iter().zip(a).map(|(right, left)| right - left)),
            )
        };
        self.phases.push((max_abs(accelerations.map(steepest)) / x.step()).sqrt() * dt);
    }

    pub fn phase(&self) -> f64 {
        self.phases.iter().sum()
    }

    /// Whether the next step should be the last, in a window that was to have `steps`. The steps to come are taken to
    /// be like the later half of those so far.
    pub fn would_be_too_many(&self, steps: usize) -> bool {
        let done = self.phases.len();
        self.halfway.is_some_and(|halfway| {
            let recent = &self.phases[done / 2..];
            let to_come = || recent.iter().sum::<f64>() / recent.len().max(1) as f64 * (steps - done) as f64;
            done + 1 == halfway.steps && self.phase() + to_come() > halfway.phase
        })
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::case::Case;

    /// The steps of 0.1 that a window of 20 takes, if the acceleration is ω²·sin(kx)/k. Returns them with their phase.
    fn steps_and_phase(frequency: f64, halfway: Option<Halfway>) -> (usize, f64) {
        let (x, mut bounces) = (Case::load("landau").unwrap().species[0].map.x, Bounces::new(halfway));
        let k = TAU / x.length;
        let acceleration: Vec<f64> = x.coordinates().iter().map(|x| frequency.powi(2) * (k * x).sin() / k).collect();
        let is_last = |_: &usize| {
            let is_last = bounces.would_be_too_many(20);
            bounces.add([acceleration.as_slice()].into_iter(), &x, 0.1);
            is_last
        };
        ((1..=20).find(is_last).unwrap_or(20), bounces.phase())
    }

    #[test]
    fn a_window_ends_halfway_only_if_the_whole_would_pass_the_phase_that_is_allowed() {
        let halfway = Some(Halfway { steps: 10, phase: 3.0 });
        for (frequency, halfway, expected) in [(1.45, halfway, 20), (1.55, halfway, 10), (9.0, None, 20)] {
            let (steps, phase) = steps_and_phase(frequency, halfway);
            assert_eq!(steps, expected, "{frequency}");
            assert!((phase / (frequency * 0.1 * steps as f64) - 1.0).abs() < 1e-3, "{phase}");
        }
    }
}
