//! A stage's sources at the stage's time depend on the moments that it is to find. They are guessed, and then corrected.

use std::sync::Arc;

use crate::cmm::integrators::{CollisionTerms, maxwellian_cubics};
use crate::cmm::species::Spec;
use crate::error::Result;
use crate::formula::Variable;
use crate::interpolation::{Slopes, evaluate, resample};
use crate::physics::{Maxwellian, Moments};
use crate::solver::MomentProfile;

/// The `terms` that a path has taken at the time `t`, with this weight.
pub struct Guess {
    pub t: f64,
    pub weight: f64,
    pub terms: Arc<CollisionTerms>,
}

impl Guess {
    /// Puts the true sources in place of the guess, in the moments that were `found` along the path.
    /// The true Maxwellian has the moments of f itself, so this needs no iteration.
    pub fn correct(&self, spec: &Spec, found: &mut MomentProfile) -> Result<()> {
        let Self { t, weight, terms } = self;
        let (map_x, x) = (&spec.layout.map.x, found.x);
        let at_nodes = |values: &[f64]| resample(map_x, values, &x, Slopes::Free);
        // How much more the exchanges bring than was guessed.
        let mut change = Moments::zeros(x.nodes());
        if spec.layout.sources.has_gain && spec.collisions.exchanges_depend_on(&Variable::MOMENTS) {
            let better = spec.coefficients(map_x, *t, &found.moments.map(|line| spec.on_map(&x, line)), &[])?;
            let [gain, guessed_gain] = [&better, &terms.coefficients].map(|at| at.gain_moments());
            let [loss, guessed_loss] = [&better, &terms.coefficients].map(|at| at.exchange_rate());
            let net = |power: usize, i: usize| {
                gain.powers[power][i]
                    - guessed_gain.powers[power][i]
                    - (loss[i] - guessed_loss[i]) * terms.moments.powers[power][i]
            };
            change = Moments::from_fn(map_x.nodes(), |i| [0, 1, 2, 3].map(|power| net(power, i))).map(at_nodes);
        }
        // The moments of ν_BGK·M as the kernel had it, and ν_BGK.
        let mut guessed = Moments::zeros(x.nodes());
        let mut rates = vec![0.0; x.nodes()];
        if spec.layout.sources.has_maxwellian {
            let [a, u, beta] = maxwellian_cubics(spec, terms).map(|cubics| evaluate(map_x, &cubics, &x));
            let least_coldness = 0.1 / spec.layout.map.v.length.powi(2);
            guessed = Moments::from_fn(x.nodes(), |i| {
                let (amplitude, coldness) = (spec.layout.unit * a[i], beta[i].max(least_coldness));
                Maxwellian { amplitude, velocity: u[i], coldness }.moments(spec.velocities(), spec.maxwellian_tolerance)
            });
            rates = at_nodes(&terms.coefficients.bgk);
        }
        for (power, line) in found.moments.powers.iter_mut().enumerate().take(3) {
            for (i, moment) in line.iter_mut().enumerate() {
                *moment = (*moment + weight * (change.powers[power][i] - guessed.powers[power][i]))
                    / (1.0 - weight * rates[i]);
            }
        }
        Ok(())
    }
}
