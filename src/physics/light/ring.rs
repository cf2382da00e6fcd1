//! Light on a periodic domain, where each Fourier mode turns at Ω = ck, exactly.

use std::f64::consts::{PI, TAU};

use rustfft::num_complex::Complex64;

use super::{Transverse, Vacuum};
use crate::grid::Axis;
use crate::interpolation::{spectrum, synthesis};

/// The most radians in a step of a mode that is kicked. Near π, kicks would pump it.
const KICKED_PHASE: f64 = 1.5;
/// Steps in which light crosses this much of a cell kick every mode.
pub const CELLS_PER_STEP: f64 = KICKED_PHASE / PI;
/// In half a step of the plasma. A mode that is then too fast to kick has Ω over 12/Δt, so ωₚ² is next to nothing beside Ω².
pub const MOST_STEPS: usize = 4;

pub struct Ring {
    nodes: usize,
    half_step: f64,
    modes: Vec<Mode>,
    /// How many of them are kicked. The others follow a current that is linear in t, and do not act back on it.
    slow: usize,
    /// That of the last kick.
    current: Option<Vec<Complex64>>,
}

struct Mode {
    a: Complex64,
    e: Complex64,
    frequency: f64,
    /// cos θ and sin θ/Ω, for the θ of half a step.
    turn: [f64; 2],
}

pub fn fields(x: &Axis, [a_y, e_y]: &[Vec<f64>; 2]) -> Transverse {
    let slope = |(mode, a): (usize, Complex64)| Complex64::I * (TAU * mode as f64 / x.length) * a;
    let b_z = synthesis(&spectrum(a_y).into_iter().enumerate().map(slope).collect::<Vec<_>>(), x.cells);
    Transverse { a_y: a_y.clone(), e_y: e_y.clone(), b_z }
}

impl Ring {
    pub fn new(x: &Axis, speed: f64, [a_y, e_y]: &[Vec<f64>; 2], step: f64) -> Self {
        let half_step = 0.5 * step;
        let mode = |(mode, (a, e))| {
            let frequency = speed * TAU * mode as f64 / x.length;
            let (sine, cosine) = (frequency * half_step).sin_cos();
            Mode { a, e, frequency, turn: [cosine, if mode == 0_usize { half_step } else { sine / frequency }] }
        };
        let modes: Vec<Mode> = spectrum(a_y).into_iter().zip(spectrum(e_y)).enumerate().map(mode).collect();
        let slow = modes.partition_point(|mode| mode.frequency * step <= KICKED_PHASE);
        Self { nodes: x.cells, half_step, modes, slow, current: None }
    }

    /// A and E_y.
    pub fn finish(self) -> [Vec<f64>; 2] {
        let (a, e): (Vec<_>, Vec<_>) = self.modes.iter().map(|mode| (mode.a, mode.e)).unzip();
        [a, e].map(|waves| synthesis(&waves, self.nodes))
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
        for (mode, (was, now)) in fast.iter_mut().zip(self.current.iter().flatten().zip(&now).skip(self.slow)) {
            let ([cosine, reach], compliance) = (mode.turn, mode.frequency.powi(-2));
            let slope = (now - was) / self.half_step;
            mode.a += compliance * (now - cosine * was - reach * slope);
            mode.e -= reach * was + compliance * (1.0 - cosine) * slope;
        }
        self.current = Some(now);
    }

    fn drift(&mut self, _t: f64) {
        for Mode { a, e, frequency, turn: [cosine, reach] } in &mut self.modes {
            (*a, *e) = (*cosine * *a - *reach * *e, *cosine * *e + *frequency * *frequency * *reach * *a);
        }
    }
}
