//! What a kick solves, at each x and with the coefficients held: ∂ₜf + a·∂ᵥf = ν_BGK·(M − f) + Σ(G − ν·f).
//!
//! The push commutes with BGK collisions, so those are exact. G is put in at the mean age of what survives of it.
//! The moments have a closed solution, so the host knows them after any part of a kick without a kernel.

use super::super::spec::Spec;
use crate::engine::{Column, Gain, Kick, Values};
use crate::formula::Surface;
use crate::grid::{Axis, Grid, max_abs};
use crate::interpolation::{Shape, cubics};
use crate::physics::Moments;
use crate::physics::budget::Budget;
use crate::physics::collisions::Coefficients;
use crate::physics::field::Field;

/// Decay at a rate ν over a time h.
#[derive(Clone, Copy)]
struct Decay {
    /// 1 − exp(−νh)
    loss: f64,
    /// ∫exp(−ν·age) over the ages up to h: what is left of a unit source.
    weight: f64,
    /// The mean age of that, over h.
    age: f64,
}

impl Decay {
    fn new(rate: f64, h: f64) -> Self {
        let z = rate * h;
        if z.abs() < 1e-4 {
            let share = 1.0 - 0.5 * z * (1.0 - z / 3.0);
            return Self { loss: z * share, weight: h * share, age: 0.5 - z / 12.0 };
        }
        let loss = -(-z).exp_m1();
        Self { loss, weight: loss / rate, age: 1.0 / z + 1.0 - 1.0 / loss }
    }

    /// Neighbours often have the same rate.
    fn along(rates: &[f64], h: f64) -> Vec<Self> {
        let mut last = (0.0, Self::new(0.0, h));
        let at = |&rate: &f64| {
            if rate != last.0 {
                last = (rate, Self::new(rate, h));
            }
            last.1
        };
        rates.iter().map(at).collect()
    }
}

/// A species' right side at one stage, along the step grid's x.
pub struct Relaxation {
    pub coefficients: Coefficients,
    /// Of the exchanges: the sum of their ν, and the moments of the sum of their G.
    losses: Vec<f64>,
    gains: Moments,
}

impl From<Coefficients> for Relaxation {
    fn from(coefficients: Coefficients) -> Self {
        Self { losses: coefficients.exchange_rate(), gains: coefficients.gain_moments(), coefficients }
    }
}

fn mixed([(a, first), (b, second)]: [(f64, [f64; 4]); 2]) -> [f64; 4] {
    std::array::from_fn(|power| a * first[power] + b * second[power])
}

impl Relaxation {
    pub fn density_after(&self, density: &[f64], h: f64) -> Vec<f64> {
        let decays = Decay::along(&self.losses, h).into_iter().zip(self.gains.density());
        decays.zip(density).map(|((decay, gain), rho)| rho - decay.loss * rho + decay.weight * gain).collect()
    }

    /// `moments` after a time `h` of `acceleration` and of the exchanges. BGK collisions would change only the third.
    pub fn exchanged(&self, moments: &Moments, acceleration: &[f64], h: f64) -> Moments {
        let decays = Decay::along(&self.losses, h);
        Moments::from_fn(decays.len(), |i| {
            let (Decay { loss, weight, age }, push) = (decays[i], acceleration[i] * h);
            mixed([
                (1.0 - loss, Moments::pushed(moments.at(i), push)),
                (weight, Moments::pushed(self.gains.at(i), age * push)),
            ])
        })
    }

    /// The same with BGK collisions.
    pub fn relaxed(&self, moments: &Moments, acceleration: &[f64], h: f64) -> Moments {
        let decays = Decay::along(&self.coefficients.bgk, h);
        self.exchanged(moments, acceleration, h).with_heat_flux(|i| 1.0 - decays[i].loss)
    }

    /// What each exchange brings in over `h`. The losses share what the moments then lack.
    pub fn gained(
        &self,
        (spec, x, field): (&Spec, &Axis, &Field),
        moments: &Moments,
        acceleration: &[f64],
        h: f64,
    ) -> Budget {
        let mut budget = Budget::default();
        if self.coefficients.exchanges.is_empty() || h == 0.0 {
            return budget;
        }
        let ([m0, m1, m2, _], [n0, n1, n2, _]) = (&moments.0, &self.exchanged(moments, acceleration, h).0);
        for exchange in &self.coefficients.exchanges {
            let (own, all) = (&exchange.gain_moments.0, &self.gains.0);
            let gained = |i: usize| {
                let share = exchange.loss[i] / self.losses[i].max(f64::MIN_POSITIVE);
                let work = acceleration[i] * h * (m1[i] + n1[i]);
                let number = h * own[0][i] - share * (h * all[0][i] - (n0[i] - m0[i]));
                let second = h * own[2][i] - share * (h * all[2][i] - (n2[i] - m2[i] - work));
                spec.worth(number, second + number * spec.square_in_y(field, i), field.potential[i] + field.gauge)
            };
            let gained: Vec<[f64; 2]> = (0..x.nodes()).map(gained).collect();
            budget.add(exchange.channel, [0, 1].map(|part| x.integrate(|i| gained[i][part])));
        }
        budget
    }

    /// Adds itself to `kick`, which lasts `h` and acts on f with `moments`.
    pub fn add_to(&self, kick: &mut Kick, spec: &Spec, moments: &Moments, h: f64) {
        let (sources, unit) = (spec.layout.sources, spec.layout.unit);
        let decays = Decay::along(&self.coefficients.decay_rate(), h);
        let pushes = kick.columns[Column::Push as usize].clone();
        kick.survival = spec.collisions.uniform_rate().map_or(1.0, |rate| (-rate * h).exp());
        kick.columns[Column::Loss as usize] = decays.iter().map(|decay| decay.loss).collect();
        if sources.has_maxwellian {
            let (shares, maxwellians) =
                (Decay::along(&self.coefficients.bgk, h), spec.maxwellians(&self.collided(moments, &pushes, h)));
            let amplitudes = maxwellians.iter().zip(shares).map(|(at, share)| share.loss * at.amplitude / unit);
            kick.columns[Column::Amplitude as usize] = amplitudes.collect();
            kick.columns[Column::Velocity as usize] = maxwellians.iter().map(|at| at.velocity).collect();
            kick.columns[Column::Coldness as usize] = maxwellians.iter().map(|at| at.coldness).collect();
        }
        if sources.has_gain {
            kick.columns[Column::Lag as usize] = decays.iter().zip(pushes).map(|(at, push)| at.age * push).collect();
            let weights: Vec<f64> = decays.iter().map(|decay| decay.weight / unit).collect();
            self.add_gain(kick, spec, &weights);
        }
    }

    /// The moments of what collides in a kick, over the share 1 − exp(−ν_BGK·h): all that the exchanges leave,
    /// less what is still uncollided. So collisions conserve beside any exchange.
    fn collided(&self, moments: &Moments, pushes: &[f64], h: f64) -> Moments {
        Moments::from_fn(pushes.len(), |i| {
            let pushed = Moments::pushed(moments.at(i), pushes[i]);
            if self.coefficients.exchanges.is_empty() {
                return pushed;
            }
            // The ratio has a limit where the rate is zero, which this comes within round-off of.
            let rate = self.coefficients.bgk[i].max(1e-6 / h.abs());
            let [bgk, exchange, both] = [rate, self.losses[i], rate + self.losses[i]].map(|rate| Decay::new(rate, h));
            let gained = |decay: Decay| Moments::pushed(self.gains.at(i), decay.age * pushes[i]);
            let collided = mixed([(exchange.weight, gained(exchange)), (-both.weight, gained(both))]);
            mixed([(1.0 - exchange.loss, pushed), (1.0 / bgk.loss, collided)])
        })
    }

    /// G times `weights`: as products if every exchange's is one.
    fn add_gain(&self, kick: &mut Kick, spec: &Spec, weights: &[f64]) {
        let (v, exchanges) = (spec.layout.map.v, &self.coefficients.exchanges);
        let mut profiles = Vec::new();
        for (exchange, strengths) in exchanges.iter().zip(&mut kick.columns[Column::Strength as usize..]) {
            let Surface::Product { in_x, in_v } = &exchange.gain else { break };
            // Either factor alone could be beyond f32.
            let peak = max_abs(in_v.iter().copied()).max(f64::MIN_POSITIVE);
            *strengths = weights.iter().zip(in_x.iter().cycle()).map(|(weight, own)| weight * own * peak).collect();
            let profile: Vec<f64> = in_v.iter().cycle().take(v.nodes()).map(|value| value / peak).collect();
            profiles.push(cubics(&v, &profile, Shape::Any));
        }
        kick.gain = if profiles.len() == exchanges.len() {
            Gain::Products(profiles)
        } else {
            Gain::Dense(Values::new(spec.precision, self.coefficients.gain(&Grid { x: kick.x, v }, weights)))
        };
    }
}
