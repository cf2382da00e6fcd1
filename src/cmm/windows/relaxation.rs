//! What a kick solves, at each x and with the coefficients held: ∂ₜf + a·∂ᵥf = ν_BGK·(M − f) + Σ(G − ν·f).
//!
//! The push commutes with BGK collisions, so those are exact. G is put in at the mean age of what survives of it.
//! The moments have a closed solution, so the host knows them after any part of a kick without a kernel.
//! The target of the ellipsoidal model changes during a kick. The one Gaussian that stands for it keeps the stress exact.

use crate::cmm::species::{Spec, Targets, worth_along};
use crate::engine::{Column, Gain, Kick, Values};
use crate::formula::Surface;
use crate::grid::{Grid, max_abs};
use crate::interpolation::{Slopes, cubics};
use crate::physics::{Budget, Coefficients, Exchange, Field, Moments, Reduced, Supply};
use crate::solver::MomentProfile;

/// Decay at a rate ν over a time δ, which the code calls `span`.
#[derive(Clone, Copy)]
struct Decay {
    /// 1 − exp(−νh)
    loss: f64,
    /// ∫exp(−ν·age) over the ages up to δ: what is left of a unit source.
    weight: f64,
    /// The mean age of what is left, over δ.
    age: f64,
}

impl Decay {
    fn new(rate: f64, span: f64) -> Self {
        let z = rate * span;
        if z.abs() < 1e-4 {
            let share = 1.0 - 0.5 * z * (1.0 - z / 3.0);
            return Self { loss: z * share, weight: span * share, age: 0.5 - z / 12.0 };
        }
        let loss = -(-z).exp_m1();
        Self { loss, weight: loss / rate, age: 1.0 / z + 1.0 - 1.0 / loss }
    }

    /// The decay at every node, if `rates` are all the same.
    fn if_uniform(rates: &[f64], span: f64) -> Option<Self> {
        rates.iter().fold(true, |is_same, rate| is_same & (*rate == rates[0])).then(|| Self::new(rates[0], span))
    }

    /// For each of `rates`. Neighbours often have the same rate, and then share the work.
    fn along(rates: &[f64], span: f64) -> Vec<Self> {
        let mut decays = Vec::with_capacity(rates.len());
        for run in rates.chunk_by(|a, b| a == b) {
            decays.resize(decays.len() + run.len(), Self::new(run[0], span));
        }
        decays
    }
}

/// A species' right side at one stage, along the step grid's x.
pub struct Relaxation {
    pub coefficients: Coefficients,
    /// The sum of the exchanges' ν, and the moments of the sum of their G.
    losses: Vec<f64>,
    gains: Moments,
}

impl From<Coefficients> for Relaxation {
    fn from(coefficients: Coefficients) -> Self {
        Self { losses: coefficients.exchange_rate(), gains: coefficients.gain_moments(), coefficients }
    }
}

#[inline(always)]
fn mixed([(a, first), (b, second)]: [(f64, [f64; 4]); 2]) -> [f64; 4] {
    [
        a * first[0] + b * second[0],
        a * first[1] + b * second[1],
        a * first[2] + b * second[2],
        a * first[3] + b * second[3],
    ]
}

impl Relaxation {
    pub fn density_after(&self, density: &[f64], span: f64) -> Vec<f64> {
        let after = |(rho, gain): (&f64, &f64), decay: Decay| rho - decay.loss * rho + decay.weight * gain;
        let nodes = density.iter().zip(self.gains.density());
        match Decay::if_uniform(&self.losses, span) {
            Some(decay) => nodes.map(|node| after(node, decay)).collect(),
            None => nodes.zip(Decay::along(&self.losses, span)).map(|(node, decay)| after(node, decay)).collect(),
        }
    }

    /// `moments` after a time `span` of `acceleration` and of the exchanges. BGK collisions would keep ρ, u and T.
    pub fn exchanged(&self, moments: &Moments, acceleration: &[f64], span: f64) -> Moments {
        moments.for_each_function(|function, moments| self.exchanged_in(function, moments, acceleration, span))
    }

    /// The moments of ΣG for `function`. If there are no exchanges, those of g are zero and serve for both.
    fn gains_of(&self, function: Reduced) -> &Moments {
        self.gains.of_function(function).unwrap_or(&self.gains)
    }

    fn exchanged_in(&self, function: Reduced, moments: &Moments, acceleration: &[f64], span: f64) -> Moments {
        let after = move |((f, gain), a): (([f64; 4], [f64; 4]), &f64), Decay { loss, weight, age }: Decay| {
            mixed([(1.0 - loss, Moments::pushed(f, a * span)), (weight, Moments::pushed(gain, age * (a * span)))])
        };
        let nodes = moments.nodes().zip(self.gains_of(function).nodes()).zip(acceleration);
        match Decay::if_uniform(&self.losses, span) {
            Some(decay) => Moments::of_nodes(nodes.map(move |node| after(node, decay))),
            None => {
                Moments::of_nodes(nodes.zip(&Decay::along(&self.losses, span)).map(|(node, &decay)| after(node, decay)))
            }
        }
    }

    /// `moments` after a time `span` of `acceleration`, of the exchanges and of BGK collisions.
    pub fn relaxed(&self, moments: &Moments, acceleration: &[f64], span: f64) -> Moments {
        let exchanged = self.exchanged(moments, acceleration, span);
        if self.coefficients.bgk.iter().all(|&rate| rate == 0.0) {
            return exchanged;
        }
        let decays = Decay::along(&self.coefficients.bgk, span);
        let of_stress = self.decays_of_stress(span);
        exchanged.damped(|i| [of_stress.as_ref().unwrap_or(&decays)[i], decays[i]].map(|decay| 1.0 - decay.loss))
    }

    /// How the stress decays under BGK collisions, unless that is as f does.
    fn decays_of_stress(&self, span: f64) -> Option<Vec<Decay>> {
        let Coefficients { bgk, prandtl, .. } = &self.coefficients;
        (*prandtl != 1.0).then(|| Decay::along(&bgk.iter().map(|rate| rate / prandtl).collect::<Vec<_>>(), span))
    }

    /// What the exchanges bring to f with `profile` over `span`. Each brings its gain δ·G. What the moments then lack has
    /// been lost, and the exchanges share that in proportion to their rates.
    pub fn gained(
        &self,
        spec: &Spec,
        field: &Field,
        profile: &MomentProfile,
        acceleration: &[f64],
        span: f64,
    ) -> Budget {
        if self.coefficients.exchanges.is_empty() || span == 0.0 {
            return Budget::default();
        }
        let exchanged = self.exchanged(&profile.moments, acceleration, span);
        let (old, new, gains) = (profile.moments.whole(), exchanged.whole(), self.gains.whole());
        let mut budget = Budget::default();
        for Exchange { channel, gain_moments, loss, .. } in &self.coefficients.exchanges {
            let shares = loss.iter().zip(&self.losses).map(|(loss, all)| loss / all.max(f64::MIN_POSITIVE));
            let gain_moments = gain_moments.whole();
            let (changes, gains) = (old.nodes().zip(new.nodes()), gain_moments.nodes().zip(gains.nodes()));
            let brought =
                changes.zip(gains).zip(shares.zip(acceleration)).map(move |(((old, new), (gain, all)), (share, a))| {
                    let work = a * span * (old[1] + new[1]);
                    let number = span * gain[0] - share * (span * all[0] - (new[0] - old[0]));
                    [number, 0.0, span * gain[2] - share * (span * all[2] - (new[2] - old[2] - work)), 0.0]
                });
            let [number, _, mut square_speed, _] = Moments::of_nodes(brought).powers;
            (0..field.a_y.len()).for_each(|i| square_speed[i] += number[i] * spec.square_in_y(field, i));
            let lines = [&number[..], &square_speed, &field.potential];
            budget.add(*channel, worth_along(spec, &profile.x, lines, field.gauge));
        }
        budget
    }

    /// `kick` with the collisions and the exchanges, for g and for any h. It lasts `span`, and acts on f with `moments`.
    pub fn kicks(&self, mut kick: Kick, spec: &Spec, moments: &Moments, span: f64) -> (Kick, Option<Kick>) {
        let sources = spec.layout.sources;
        let decays = Decay::along(&self.coefficients.decay_rate(), span);
        let pushes = kick.columns[Column::Push as usize].clone();
        kick.survival = spec.collisions.uniform_rate().map_or(1.0, |rate| (-rate * span).exp());
        kick.columns[Column::Loss as usize] = decays.iter().map(|decay| decay.loss).collect();
        let (mut shares, mut targets) = (Vec::new(), Targets::default());
        if sources.has_maxwellian {
            shares = Decay::along(&self.coefficients.bgk, span);
            // What collides loses all the stress that is lost: loss·(1 − this share) = 1 − exp(−νh/Pr).
            let of_stress = self.decays_of_stress(span);
            let stress = |i: usize| {
                let ratio = |of_stress: &Vec<Decay>| of_stress[i].weight / shares[i].weight / self.coefficients.prandtl;
                of_stress.as_ref().filter(|_| span != 0.0).map_or(0.0, |of_stress| 1.0 - ratio(of_stress))
            };
            let collided =
                moments.for_each_function(|function, moments| self.collided(function, moments, &pushes, span));
            targets = spec.targets(&collided, stress);
            kick.columns[Column::Velocity as usize] = targets.maxwellians.iter().map(|at| at.velocity).collect();
            kick.columns[Column::Coldness as usize] = targets.maxwellians.iter().map(|at| at.coldness).collect();
        }
        if sources.has_gain {
            kick.columns[Column::Lag as usize] = decays.iter().zip(pushes).map(|(at, push)| at.age * push).collect();
        }
        let filled = |function: Reduced, mut kick: Kick| {
            let unit = spec.unit(function);
            let amplitude = |(i, share): (usize, &Decay)| share.loss * targets.amplitude(function, i) / unit;
            kick.columns[Column::Amplitude as usize] = shares.iter().enumerate().map(amplitude).collect();
            if sources.has_gain {
                let weights: Vec<f64> = decays.iter().map(|decay| decay.weight / unit).collect();
                self.add_gain(function, &mut kick, spec, &weights);
            }
            kick
        };
        let of_h = spec.hidden.as_ref().map(|_| filled(Reduced::H, kick.clone()));
        (filled(Reduced::G, kick), of_h)
    }

    /// The moments of what collides in a kick, over the share 1 − exp(−ν_BGK·δ): all that the exchanges leave,
    /// less what is still uncollided. So collisions conserve beside any exchange.
    fn collided(&self, function: Reduced, moments: &Moments, pushes: &[f64], span: f64) -> Moments {
        Moments::from_fn(pushes.len(), |i| {
            let pushed = Moments::pushed(moments.at(i), pushes[i]);
            if self.coefficients.exchanges.is_empty() {
                return pushed;
            }
            // The ratio has a limit where the rate is zero, which this comes within round-off of.
            let rate = self.coefficients.bgk[i].max(1e-6 / span.abs());
            let [bgk, exchange, both] =
                [rate, self.losses[i], rate + self.losses[i]].map(|rate| Decay::new(rate, span));
            let gained = |decay: Decay| Moments::pushed(self.gains_of(function).at(i), decay.age * pushes[i]);
            let collided = mixed([(exchange.weight, gained(exchange)), (-both.weight, gained(both))]);
            mixed([(1.0 - exchange.loss, pushed), (1.0 / bgk.loss, collided)])
        })
    }

    /// Gives `kick` G times `weights`: as products of x and v if it can, else as Maxwellians, and else as a table.
    fn add_gain(&self, function: Reduced, kick: &mut Kick, spec: &Spec, weights: &[f64]) {
        let (v, exchanges) = (spec.layout.map.v, &self.coefficients.exchanges);
        let supplies = || self.coefficients.supplies(function);
        let along_x = |line: &[f64]| line.repeat(weights.len() / line.len());
        let weighted =
            |line: &[f64], scale: f64| weights.iter().zip(along_x(line)).map(|(a, b)| a * b * scale).collect();
        kick.gain = if supplies().all(Supply::is_product) {
            let mut profiles = Vec::new();
            for (supply, strengths) in supplies().zip(&mut kick.columns[Column::Strength as usize..]) {
                let Surface::Product { in_x, in_v } = supply.on_nodes(&v) else { continue };
                // Either factor alone could be beyond f32.
                let peak = max_abs(in_v.iter().copied()).max(f64::MIN_POSITIVE);
                *strengths = weighted(&in_x, peak);
                let profile: Vec<f64> = in_v.iter().cycle().take(v.nodes()).map(|value| value / peak).collect();
                profiles.push(cubics(&v, &profile, Slopes::Free));
            }
            Gain::Products(profiles)
        } else if supplies().all(Supply::is_maxwellian) {
            for (index, supply) in supplies().enumerate() {
                let Supply::Maxwellians(found) = supply else { continue };
                let shape = Column::Shape as usize + 2 * index;
                kick.columns[Column::Strength as usize + index] = weighted(&found.amplitude, 1.0);
                (kick.columns[shape], kick.columns[shape + 1]) = (along_x(&found.velocity), along_x(&found.coldness));
            }
            Gain::Maxwellians(exchanges.len())
        } else {
            Gain::Dense(Values::new(spec.precision, self.coefficients.gain(function, &Grid { x: kick.x, v }, weights)))
        };
    }
}
