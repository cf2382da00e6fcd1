//! A splitting is a table of weights: a step is kick, drift, kick, …, kick, and it reads the same backward.

use crate::case::Splitting;

/// The lengths of the kicks and the drifts, as shares of the step.
pub struct Weights {
    /// The kick at each end.
    pub end: f64,
    /// The drift and the kick of each stage between those.
    pub stages: &'static [[f64; 2]],
    /// Their kicks take the force at x + this·Δt²·a.
    pub gradient: f64,
}

/// Of fourth order without collisions, and it never runs backward. With collisions its error goes as (νΔt)².
const CHIN: Weights = Weights { end: 1.0 / 6.0, stages: &[[0.5, 2.0 / 3.0]], gradient: 1.0 / 24.0 };

/// Blanes and Moan's SRKN₆ᵇ: three times the work of Chin's, for a far smaller error.
const BLANES_MOAN: Weights = {
    const A: [f64; 2] = [0.245_298_957_184_271, 0.604_872_665_711_08];
    const B: [f64; 3] = [0.082_984_406_417_405_2, 0.396_309_801_498_368, -0.039_056_304_922_348_6];
    const INNER: [f64; 2] = [0.5 - A[0] - A[1], 1.0 - 2.0 * (B[0] + B[1] + B[2])];
    Weights { end: B[0], stages: &[[A[0], B[1]], [A[1], B[2]], INNER, [INNER[0], B[2]], [A[1], B[1]]], gradient: 0.0 }
};

impl Weights {
    pub const ORDER: usize = 4;

    pub fn of(splitting: Splitting) -> &'static Self {
        match splitting {
            Splitting::Chin => &CHIN,
            Splitting::BlanesMoan => &BLANES_MOAN,
        }
    }

    /// The drift before the kick at the end.
    pub fn last_drift(&self) -> f64 {
        self.stages[0][0]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The error in the energy of a pendulum, x″ = −sin x, at t = 2.
    fn error(weights: &Weights, steps: u32) -> f64 {
        let (dt, mut x, mut v) = (2.0 / f64::from(steps), 1.0_f64, 0.0);
        for _ in 0..steps {
            v -= weights.end * dt * x.sin();
            for [drift, kick] in weights.stages {
                x += drift * dt * v;
                v -= kick * dt * (x - weights.gradient * dt * dt * x.sin()).sin();
            }
            x += weights.last_drift() * dt * v;
            v -= weights.end * dt * x.sin();
        }
        (0.5 * v * v - x.cos() + 1.0_f64.cos()).abs()
    }

    #[test]
    fn both_are_of_fourth_order() {
        for weights in [&CHIN, &BLANES_MOAN] {
            let order = (error(weights, 16) / error(weights, 32)).log2();
            assert!((order - 4.0).abs() < 0.1, "{order}");
        }
    }
}
