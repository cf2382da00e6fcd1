//! `exp`, `dirk` and `adams` as tables of weights. Along one backward characteristic each stage is
//!
//! f(tₖ) = survival · fⁿ∘X + Σⱼ weightⱼ · Mⱼ∘Xⱼ + implicit · M[f(tₖ)],
//!
//! with weights that sum to one and depend only on z = Δt/τ and the stage times.

use crate::lagrange;

/// The time level whose Maxwellian a weight multiplies.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LevelIndex {
    /// The level at tⁿ⁻ᵏ.
    History(usize),
    /// An earlier stage of this step.
    Stage(usize),
}

#[derive(Debug, Clone)]
pub struct StageWeights {
    /// The stage's time, as a fraction of the step.
    pub fraction: f64,
    pub survival: f64,
    pub terms: Vec<(LevelIndex, f64)>,
    pub implicit: f64,
}

impl StageWeights {
    /// 1 − implicit, summed from the other weights so that it does not cancel when z is large.
    pub fn explicit_share(&self) -> f64 {
        self.survival + self.terms.iter().map(|(_, weight)| weight).sum::<f64>()
    }
}

#[derive(Debug, Clone)]
pub struct StepWeights {
    /// The last stage is at the end of the step.
    pub stages: Vec<StageWeights>,
    /// What the submap is finally advanced by. It has no implicit term.
    pub update: StageWeights,
    /// Whether the update repeats the last stage, and so has its moments.
    pub ends_on_last_stage: bool,
}

/// The earlier levels that Adams' Maxwellian goes through.
pub const ADAMS_LEVELS: usize = 3;
/// Weights are taken at no smaller z than this, so that they can be divided by it.
pub const LEAST_Z: f64 = 1e-30;

/// How a species takes one step. All species have their stages at the same times.
#[derive(Debug, Clone)]
pub enum Rule {
    /// Its weights depend on z alone.
    Dirk,
    /// The stage times come from the greatest z of any species.
    Exp { stiffest: f64 },
    /// The earlier levels' distances back from the end of the step, in steps.
    Adams { ages: [f64; ADAMS_LEVELS] },
    /// For a species that would otherwise lose positivity, beside others with stages at these fractions of the step.
    Euler { fractions: Vec<f64> },
}

impl Rule {
    pub fn weights(&self, z: f64) -> StepWeights {
        match *self {
            Self::Dirk => StepWeights::dirk(z),
            Self::Exp { stiffest } => StepWeights::exp(z, stiffest),
            Self::Adams { ages } => StepWeights::adams(z, &ages),
            Self::Euler { ref fractions } => StepWeights::euler(z, fractions),
        }
    }

    /// The stages' times, as fractions of the step.
    pub fn fractions(&self) -> Vec<f64> {
        if let Self::Adams { .. } = self {
            vec![1.0]
        } else {
            self.weights(0.0).stages.iter().map(|stage| stage.fraction).collect()
        }
    }

    /// The weights that give the mean over the step of anything that is known at the levels.
    pub fn quadrature(&self) -> Vec<(LevelIndex, f64)> {
        self.weights(LEAST_Z).update.terms.into_iter().map(|(level, weight)| (level, weight / LEAST_Z)).collect()
    }
}

/// Adams' weights of a source S in ∫S·exp(−rate·age) dt from `times[0]` back to `times[1]`, for S a cubic through `times`.
pub fn adams_weights(times: &[f64], rate: f64) -> Vec<f64> {
    let dt = times[0] - times[1];
    let ages: Vec<f64> = times.iter().map(|time| (times[0] - time) / dt).collect();
    let z = (rate * dt).max(LEAST_Z);
    lagrange::quadrature(&ages, &decay_moments(z)).into_iter().map(|weight| weight * dt / z).collect()
}

impl StepWeights {
    fn ending_on(stages: Vec<StageWeights>) -> Self {
        let mut update = stages[stages.len() - 1].clone();
        update.terms.push((LevelIndex::Stage(stages.len() - 1), std::mem::take(&mut update.implicit)));
        Self { stages, update, ends_on_last_stage: true }
    }

    /// The paper's Algorithm 1: three L-stable stages of third order. With R = (I + z·a)⁻¹,
    /// the weights are R·1 and I − R.
    fn dirk(z: f64) -> Self {
        const GAMMA: f64 = 0.435_866_521_508_459;
        const DELTA: f64 = 1.5 * GAMMA * GAMMA - 5.0 * GAMMA + 1.25;
        let tableau: [&[f64]; 3] = [&[], &[0.5 * (1.0 - GAMMA)], &[1.0 - DELTA - GAMMA, DELTA]];
        let diagonal = 1.0 / (1.0 + z * GAMMA);
        let mut resolvent = [[0.0; 3]; 3];
        let stage = |(k, row): (usize, &[f64])| {
            resolvent[k] = [0, 1, 2].map(|j| -z * diagonal * (j..k).map(|i| row[i] * resolvent[i][j]).sum::<f64>());
            resolvent[k][k] = diagonal;
            StageWeights {
                fraction: [GAMMA, 0.5 * (1.0 + GAMMA), 1.0][k],
                survival: resolvent[k].iter().sum(),
                terms: (0..k).map(|j| (LevelIndex::Stage(j), -resolvent[k][j])).collect(),
                implicit: z * GAMMA * diagonal,
            }
        };
        Self::ending_on(tableau.into_iter().enumerate().map(stage).collect())
    }

    /// One stage that integrates the Duhamel term exactly, for M a polynomial through tⁿ⁺¹ and earlier levels.
    /// `ages` are those levels' distances back from tⁿ⁺¹, in steps.
    fn adams(z: f64, ages: &[f64]) -> Self {
        let nodes: Vec<f64> = [0.0].iter().chain(ages).copied().collect();
        let weights = lagrange::quadrature(&nodes, &decay_moments(z));
        let terms = weights[1..].iter().enumerate().map(|(k, &weight)| (LevelIndex::History(k), weight)).collect();
        Self::ending_on(vec![StageWeights { fraction: 1.0, survival: (-z).exp(), terms, implicit: weights[0] }])
    }

    /// Backward Euler, from the start to each of `fractions`: of first order, but with no negative weight.
    fn euler(z: f64, fractions: &[f64]) -> Self {
        let stage = |&fraction: &f64| {
            let z = z * fraction;
            StageWeights { fraction, survival: 1.0 / (1.0 + z), terms: Vec::new(), implicit: z / (1.0 + z) }
        };
        Self::ending_on(fractions.iter().map(stage).collect())
    }

    /// The paper's Algorithm 2: exponential midpoint rules predict f at t₁, t₂ and t₃,
    /// and Simpson's rule in s = exp(t/τ) corrects.
    fn exp(z: f64, stiffest: f64) -> Self {
        // t₂ is the midpoint in s: 1 + ln((1 + e⁻ᶻ)/2)/z steps, which tends to ½ + z/8.
        let midpoint =
            if stiffest < 1e-6 { 0.5 + stiffest / 8.0 } else { 1.0 + (0.5 * (-stiffest).exp_m1()).ln_1p() / stiffest };
        let relax = |from: &StageWeights, fraction: f64, towards: LevelIndex| {
            let exponent = -z * (fraction - from.fraction);
            let kept = from.terms.iter().map(|&(level, weight)| (level, weight * exponent.exp()));
            let terms = kept.chain([(towards, -exponent.exp_m1())]).collect();
            StageWeights { fraction, survival: from.survival * exponent.exp(), terms, implicit: 0.0 }
        };
        let mut stages = Vec::new();
        let mut from =
            (StageWeights { fraction: 0.0, survival: 1.0, terms: Vec::new(), implicit: 0.0 }, LevelIndex::History(0));
        for fraction in [0.5, midpoint, 1.0] {
            stages.push(relax(&from.0, 0.5 * (from.0.fraction + fraction), from.1));
            let full = relax(&from.0, fraction, LevelIndex::Stage(stages.len() - 1));
            stages.push(full.clone());
            from = (full, LevelIndex::Stage(stages.len() - 1));
        }
        let simpson =
            [(LevelIndex::History(0), 1.0 / 6.0), (LevelIndex::Stage(3), 2.0 / 3.0), (LevelIndex::Stage(5), 1.0 / 6.0)];
        let terms = simpson.map(|(level, weight)| (level, -(-z).exp_m1() * weight)).to_vec();
        Self {
            stages,
            update: StageWeights { fraction: 1.0, survival: (-z).exp(), terms, implicit: 0.0 },
            ends_on_last_stage: false,
        }
    }
}

/// ∫₀¹ z·exp(−z·s)·sᵖ ds for p = 0 to 3: by series where the recurrence would cancel.
fn decay_moments(z: f64) -> [f64; 4] {
    let mut moments = [-(-z).exp_m1(); 4];
    for p in 1..4 {
        moments[p] = if z < 2.0 {
            let terms = (0..30).scan(z, |term, n| {
                Some(std::mem::replace(term, *term * -z / f64::from(n + 1)) / (f64::from(n) + p as f64 + 1.0))
            });
            terms.take_while(|term: &f64| term.abs() > 1e-18 * z).sum()
        } else {
            p as f64 / z * moments[p - 1] - (-z).exp()
        };
    }
    moments
}

#[cfg(test)]
mod tests {
    use super::*;

    const AGES: [f64; 3] = [1.0, 2.0, 3.0];

    fn all_weights(z: f64) -> [StepWeights; 4] {
        [StepWeights::dirk(z), StepWeights::adams(z, &AGES), StepWeights::exp(z, z), StepWeights::euler(z, &[0.4, 1.0])]
    }

    #[test]
    fn weights_sum_to_one_from_no_collisions_to_the_fluid_limit() {
        for z in [0.0, 1e-14, 1e-7, 1e-3, 0.5, 1.99, 2.01, 40.0, 1e3, 1e11] {
            for weights in all_weights(z) {
                for stage in weights.stages.iter().chain([&weights.update]) {
                    assert!((stage.explicit_share() + stage.implicit - 1.0).abs() < 1e-13, "z = {z}: {stage:?}");
                    assert!(
                        stage.explicit_share() > 0.0 && (0.0..=1.0).contains(&stage.fraction),
                        "z = {z}: {stage:?}"
                    );
                }
            }
        }
    }

    #[test]
    fn adams_is_adams_moulton_for_small_z_and_bdf3_for_large() {
        let weights = |z: f64| {
            let stage = StepWeights::adams(z, &AGES).stages.remove(0);
            (stage.terms.iter().map(|term| term.1).collect::<Vec<_>>(), stage.explicit_share())
        };
        let ((gentle, _), (stiff, share)) = (weights(1e-9), weights(1e11));
        for (k, (moulton, bdf)) in [(19.0, 18.0), (-5.0, -9.0), (1.0, 2.0)].into_iter().enumerate() {
            assert!((gentle[k] / 1e-9 - moulton / 24.0).abs() < 1e-8 && (stiff[k] / share - bdf / 11.0).abs() < 1e-8);
        }
    }

    #[test]
    fn adams_weights_over_uneven_steps_are_exact_for_a_cubic() {
        let (times, rate) = ([1.0, 0.9, 0.75, 0.5], 2.0);
        // ∫t³·exp(−2(1 − t)) dt
        let integral = |t: f64| (0.5 * t.powi(3) - 0.75 * t * t + 0.75 * t - 0.375) * (rate * (t - 1.0)).exp();
        let found: f64 = adams_weights(&times, rate).iter().zip(times).map(|(weight, t)| weight * t.powi(3)).sum();
        assert!((found - (integral(1.0) - integral(times[1]))).abs() < 1e-14);
    }

    #[test]
    fn one_step_of_a_relaxation_has_the_expected_order() {
        // f′ = cos t − f with f(0) = 2 has the solution (cos t + sin t)/2 + 1.5·exp(−t).
        let errors = |h: f64| {
            all_weights(h).map(|weights| {
                let time = |level| match level {
                    LevelIndex::History(k) => -(k as f64) * h,
                    LevelIndex::Stage(k) => weights.stages[k].fraction * h,
                };
                let f = 2.0 * weights.update.survival
                    + weights.update.terms.iter().map(|&(level, weight)| weight * time(level).cos()).sum::<f64>();
                (f - 0.5 * (h.cos() + h.sin()) - 1.5 * (-h).exp()).abs()
            })
        };
        for ((coarse, fine), local_order) in errors(0.08).into_iter().zip(errors(0.04)).zip([4.0, 5.0, 5.0, 2.0]) {
            assert!((coarse / fine).log2() > local_order - 0.2, "{coarse} to {fine}");
        }
    }
}
