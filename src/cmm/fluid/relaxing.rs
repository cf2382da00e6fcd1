//! The implicit part of a fluid's stage on the engine, and the layer that the stage leaves for later ones.

use super::Fluid;
use crate::cmm::integrators::{CollisionTerms, LEAST_Z, StepSoFar};
use crate::cmm::species::Functions;
use crate::engine::{ALL_ROWS, Diffusing, Mixture, Nodal, Precision, Scope, Slopes, Values};
use crate::error::Result;
use crate::physics::{Form, Moments, Reduced};

impl Fluid {
    /// Writes weights·`from` + share·M, where `column` gives the weights and the share at each x, and `terms` has M,
    /// which is the target of `function`.
    fn mix(
        &mut self,
        target: Option<(Reduced, &CollisionTerms)>,
        column: impl Fn(usize) -> ([f64; 2], f64),
        from: [Nodal; 2],
        into: Nodal,
    ) -> Result<()> {
        let mixture = |i: usize| {
            let (weights, share) = column(i);
            let scaled = target.and_then(|(function, CollisionTerms { targets, .. })| {
                let at = targets.maxwellians.get(i)?;
                Some([share * targets.amplitude(function, i) / self.spec.unit(function), at.velocity, at.coldness])
            });
            Mixture { weights, maxwellian: scaled.unwrap_or_default() }
        };
        let columns: Vec<Mixture> = (0..self.spec.layout.map.x.nodes()).map(mixture).collect();
        self.engine.relax(&columns, from, into)
    }

    /// Solves f = e + δ·Q(f) for the latest stage, whose explicit part is e and whose implicit weight is `implicit`.
    /// It leaves f in `next`.
    pub(super) fn relax(&mut self, step: &StepSoFar, terms: Option<&CollisionTerms>, implicit: f64) -> Result<()> {
        for &function in self.spec.functions() {
            let (explicit, into) = (self.explicit_part.of(function), self.next.of(function));
            match terms.filter(|_| !self.is_plain()) {
                Some(terms) => self.solve(function, terms, implicit / LEAST_Z * step.dt())?,
                None => {
                    let target = terms.map(|terms| (function, terms));
                    self.mix(target, |_| ([1.0 - implicit, 0.0], implicit), [explicit; 2], into)?;
                }
            }
        }
        Ok(())
    }

    /// f = (e + δ·G + δ·ν_BGK·M)/(1 + δ·ν), and then a backward Euler step of any diffusion. δ is `span`.
    /// g must be solved for before h.
    fn solve(&mut self, function: Reduced, terms: &CollisionTerms, span: f64) -> Result<()> {
        let (CollisionTerms { moments, coefficients, .. }, map) = (terms, self.spec.layout.map);
        let (explicit, into) = (self.explicit_part.of(function), self.next.of(function));
        let [mut spare, mut undiffused] = self.work;
        let has_gain = !coefficients.exchanges.is_empty();
        if has_gain {
            let values = coefficients.gain(function, &map, &[span / self.spec.unit(function)]);
            self.engine.store(&Values::new(self.spec.precision, values), spare)?;
        }
        // Dougherty's term also takes h toward (d − 1)T·g, at twice its rate.
        let toward_g = |i: usize| if function == Reduced::H { 2.0 * span * coefficients.diffusion[i] } else { 0.0 };
        let rates = coefficients.decay_rate().into_iter().enumerate();
        let kept: Vec<f64> = rates.map(|(i, rate)| 1.0 / (1.0 + span * rate + toward_g(i))).collect();
        let column = |i: usize| ([kept[i], kept[i] * f64::from(has_gain)], kept[i] * span * coefficients.bgk[i]);
        let (target, from) = (Some((function, terms)), [explicit, if has_gain { spare } else { explicit }]);
        if !self.spec.collisions.has(Form::Diffusion) {
            return self.mix(target, column, from, into);
        }
        self.mix(target, column, from, undiffused)?;
        if function == Reduced::H {
            let h_per_g = self.spec.h_per_g_at_rest(moments);
            std::mem::swap(&mut spare, &mut undiffused);
            self.mix(None, |i| ([1.0, kept[i] * toward_g(i) * h_per_g[i]], 0.0), [spare, self.next.g], undiffused)?;
        }
        let times: Vec<_> =
            coefficients.diffusion.iter().zip(&kept).map(|(rate, kept)| [span * rate * kept, 1.0]).collect();
        let (centres, floor) = (&self.spec.centres_of_diffusion(moments, &map.v), self.spec.vacuum(function, moments));
        self.engine.diffuse(&Diffusing { times: &times, centres, floor }, undiffused, into)
    }

    /// Makes the layer of `terms` in `slot`. For other collisions than the paper's they must be the latest stage's.
    pub(super) fn make_layer(
        &mut self,
        step: &StepSoFar,
        terms: &CollisionTerms,
        implicit: f64,
        slot: usize,
    ) -> Result<()> {
        let layer = Functions { g: self.work[0], h: self.f.h.map(|_| self.work[1]) };
        if !self.is_plain() {
            self.relax(step, Some(terms), implicit)?;
        }
        for &function in self.spec.functions() {
            let [f, next, explicit, layer] =
                [self.f, self.next, self.explicit_part, layer].map(|both| both.of(function));
            if self.is_plain() {
                self.mix(Some((function, terms)), |_| ([0.0; 2], 1.0), [f; 2], layer)?;
            } else {
                self.mix(None, |_| ([1.0, -1.0], 0.0), [next, explicit], layer)?;
            }
            self.engine.differentiate(layer, ALL_ROWS, Slopes::Free, self.layers.of(function).slot(slot))?;
        }
        if self.spec.precision == Precision::F32 {
            let found = self.measure(layer, step, Scope::Moments)?.moments;
            let share = if self.is_plain() { 0.0 } else { 1.0 };
            let difference = Moments::combine(&[(1.0, &found), (-1.0, &terms.moments), (share, &self.explicit)]);
            self.excess[slot] = round_off(&difference, &terms.moments);
        }
        Ok(())
    }
}

/// `difference` where it is no more than round-off in `moments`. Anything larger is no bias, and must show as a drift.
/// The energy of hidden velocities is counted with that of g.
pub fn round_off(difference: &Moments, moments: &Moments) -> Moments {
    let limit = 64.0 * Precision::F32.epsilon();
    Moments::from_fn(moments.density().len(), |i| {
        let [rho, _, second, _] = moments.whole_at(i);
        let [mass, momentum, energy, _] = difference.whole_at(i);
        let sizes = [(mass, rho), (momentum, (rho * second).sqrt()), (energy, second)];
        let is_round_off = sizes.iter().all(|(error, size)| error.abs() <= limit * size);
        if is_round_off { [mass, momentum, energy, 0.0] } else { [0.0; 4] }
    })
}
