//! Light on a periodic domain, where each Fourier mode turns at Ω = ck, exactly.

use std::f64::consts::{PI, TAU};

use rustfft::num_complex::Complex64;

use super::{Transverse, Vacuum, Waves};
use crate::grid::Axis;
use crate::interpolation::{spectrum, synthesis};

/// The most Ω·h of a mode that is kicked in steps h. Near π, the kicks would pump the mode.
const KICKED_PHASE: f64 = 1.5;
/// Steps in which light crosses this much of a cell kick every mode.
pub const CELLS_PER_STEP: f64 = KICKED_PHASE / PI;
/// The most steps in half of the plasma's Δt. A mode that is then too fast to kick has Ω > 12/Δt, so ωₚ² ≪ Ω².
pub const MOST_STEPS: usize = 4;

pub struct Ring {
    nodes: usize,
    half_step: f64,
    modes: Vec<Oscillator>,
    /// How many modes are kicked. The others follow a current that is linear in t, and do not act back on it.
    slow: usize,
    /// The spectrum of the current at the last kick.
    last_current: Option<Vec<Complex64>>,
}

/// One Fourier mode of A and E_y.
struct Oscillator {
    a: Complex64,
    e: Complex64,
    frequency: f64,
    /// cos θ and sin θ/Ω, for the angle θ by which the mode turns in half a step.
    cosine: f64,
    reach: f64,
}

pub fn fields(x: &Axis, [a_y, e_y]: &[Vec<f64>; 2]) -> Transverse {
    let slope = |(mode, a): (usize, Complex64)| Complex64::I * (TAU * mode as f64 / x.length) * a;
    let b_z = synthesis(&spectrum(a_y).into_iter().enumerate().map(slope).collect::<Vec<_>>(), x.cells);
    Transverse { a_y: a_y.clone(), e_y: e_y.clone(), b_z }
}

impl Ring {
    pub fn new(x: &Axis, speed: f64, [a_y, e_y]: &[Vec<f64>; 2], step: f64) -> Self {
        let half_step = 0.5 * step;
        let mut modes = Vec::with_capacity(x.cells.div_ceil(2));
        for (number, (a, e)) in spectrum(a_y).into_iter().zip(spectrum(e_y)).enumerate() {
            let frequency = speed * TAU * number as f64 / x.length;
            let (sine, cosine) = (frequency * half_step).sin_cos();
            let reach = if number == 0 { half_step } else { sine / frequency };
            modes.push(Oscillator { a, e, frequency, cosine, reach });
        }
        let slow = modes.partition_point(|mode| mode.frequency * step <= KICKED_PHASE);
        Self { nodes: x.cells, half_step, modes, slow, last_current: None }
    }

    pub fn finish(self) -> Waves {
        let (a, e): (Vec<_>, Vec<_>) = self.modes.iter().map(|mode| (mode.a, mode.e)).unzip();
        Waves([a, e].map(|modes| synthesis(&modes, self.nodes)))
    }
}

impl Vacuum for Ring {
    fn potential(&self) -> Vec<f64> {
        synthesis(&self.modes[..self.slow].iter().map(|mode| mode.a).collect::<Vec<_>>(), self.nodes)
    }

    fn kick(&mut self, current: &[f64], h: f64) {
        let now = spectrum(current);
        let (slow, fast) = self.modes.split_at_mut(self.slow);
        slow.iter_mut().zip(&now).for_each(|(mode, now)| mode.e -= h * now);
        // The exact response of ∂ₜ²A + Ω²A = J/ε over the last drift, in which the current went from `was` to `now`.
        for (mode, (was, now)) in fast.iter_mut().zip(self.last_current.iter().flatten().zip(&now).skip(self.slow)) {
            let (cosine, reach, compliance) = (mode.cosine, mode.reach, mode.frequency.powi(-2));
            let slope = (now - was) / self.half_step;
            mode.a += compliance * (now - cosine * was - reach * slope);
            mode.e -= reach * was + compliance * (1.0 - cosine) * slope;
        }
        self.last_current = Some(now);
    }

    fn drift(&mut self, _t: f64) {
        for Oscillator { a, e, frequency, cosine, reach } in &mut self.modes {
            (*a, *e) = (*cosine * *a - *reach * *e, *cosine * *e + *frequency * *frequency * *reach * *a);
        }
    }
}
