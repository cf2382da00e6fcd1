//! A species in the fluid regime. Collisions leave it no fine structure but shocks, so f on the map grid is all of it.
//!
//! A stage is f = g + h·Q(f). g is f at the start of the step and a layer for each earlier stage, all shifted by limited
//! fluxes. With the paper's collisions a layer is that stage's Maxwellian. With any others it is the stage's h·Q.

mod implicit;
mod saving;

use std::sync::Arc;

use implicit::implicit_moments;

use super::integrators::{CollisionTerms, LEAST_Z, Occasion, StageWeights, Staged, StepSoFar, StepWeights, TimeLevel};
use super::species::{Spec, Winding, initial_values};
use crate::case::{Case, Stream};
use crate::engine::{
    ALL_ROWS, Backend, Direction, Filter, Fluxes, Leg, Mixture, Nodal, Path, Precision, Slopes, Slots, Spline, Values,
};
use crate::error::Result;
use crate::formula::Variable;
use crate::grid::max_abs;
use crate::physics::{Form, Moments};
use crate::solver::{Casimirs, MomentProfile};

/// The most layers in a stage, besides f.
const LAYERS: usize = 4;
/// Filaments are filtered as often as a submap with this tolerance would end. That is at every seventh of a radian.
const FILTER_TOLERANCE: f64 = 1e-6;

pub struct Fluid {
    pub spec: Spec,
    engine: Box<dyn Fluxes>,
    /// f when it was last sealed, which a checkpoint holds and `rewind` goes back to. `excess` explains the next field.
    sealed: Nodal,
    excess_of_sealed: Moments,
    /// f after the last step. It is in `sealed`, or else in `unsealed`.
    f: Nodal,
    unsealed: Nodal,
    /// f at the end of the step on trial.
    next: Nodal,
    /// The explicit part of the latest stage.
    g: Nodal,
    work: [Nodal; 2],
    /// f is the first, and `slots` says which terms the others belong to.
    layers: Spline,
    slots: Slots<CollisionTerms>,
    /// Round-off gives a Maxwellian on the device slightly other moments than it should have, always in the same way.
    /// This is that excess for each of `layers`. It is taken out of what is measured, so it cannot build up.
    excess: [Moments; LAYERS + 1],
    excess_of_next: Moments,
    /// The moments of `g`, less its excess.
    explicit: Moments,
    /// A rate that is given in x or t may let filaments form. This filter removes them at this period, before they alias.
    dealiasing: Option<(Arc<Filter>, f64)>,
}

/// A layer that a stage shifts from the time `t`.
struct Layer {
    t: f64,
    weight: f64,
    slot: usize,
}

impl Fluid {
    pub fn new(case: &Case, stream: Stream, backend: &Backend) -> Result<(Self, MomentProfile)> {
        let spec = Spec::new(case, stream, backend.precision);
        let mut engine = backend.fluxes(&spec.layout)?;
        let map = spec.layout.map;
        let mut rates = spec.collisions.0.iter().filter_map(|model| model.rate());
        let has_filaments = rates.any(|rate| rate.depends_on(Variable::X) || rate.depends_on(Variable::T));
        let period = Winding::new(case).longest(&map.v, FILTER_TOLERANCE);
        let values = initial_values(&spec.layout, &map);
        let peak = spec.layout.unit * max_abs(values.iter().copied());
        let zeros = Moments::zeros(map.x.nodes());
        let f = engine.nodal(map, 1)?;
        engine.store(&Values::new(backend.precision, values), f)?;
        let mut fluid = Self {
            f,
            sealed: f,
            excess_of_sealed: zeros.clone(),
            unsealed: engine.nodal(map, 1)?,
            next: engine.nodal(map, 1)?,
            g: engine.nodal(map, 1)?,
            work: [engine.nodal(map, 1)?, engine.nodal(map, 1)?],
            layers: engine.spline(map, 1, LAYERS + 1)?,
            slots: Slots::new(LAYERS),
            excess: std::array::from_fn(|_| zeros.clone()),
            excess_of_next: zeros.clone(),
            explicit: zeros,
            dealiasing: has_filaments.then(|| (Arc::new(Filter::dealiasing(Direction::V, &map.v)), period)),
            spec,
            engine,
        };
        fluid.rewind()?;
        let profile = fluid.spec.measure_first(fluid.engine.as_mut(), f, map, peak)?.profile;
        Ok((fluid, profile))
    }

    /// Makes the steps so far final.
    pub fn seal(&mut self) {
        if self.f != self.sealed {
            std::mem::swap(&mut self.sealed, &mut self.unsealed);
            self.excess_of_sealed = self.excess[0].clone();
        }
    }

    /// Forgets the steps that have not been sealed.
    pub fn rewind(&mut self) -> Result<()> {
        self.start_from(self.sealed, self.excess_of_sealed.clone())
    }

    /// Makes `f` the first layer, and forgets the others: their excess depends on the step that measured it, and a
    /// resumed run could not repeat that.
    fn start_from(&mut self, f: Nodal, excess: Moments) -> Result<()> {
        (self.f, self.excess[0]) = (f, excess);
        self.slots = Slots::new(LAYERS);
        self.engine.differentiate(f, ALL_ROWS, Slopes::Free, self.layers)
    }

    fn measure(&mut self, f: Nodal, step: &StepSoFar) -> Result<MomentProfile> {
        let reference = step.history[0].profile(&self.spec).into();
        Ok(self.spec.measure(self.engine.as_mut(), f, self.spec.layout.map, reference)?.profile)
    }

    /// Whether the collisions are the paper's: BGK at a constant rate, and nothing else.
    fn is_plain(&self) -> bool {
        self.spec.collisions.plain_rate().is_some()
    }

    /// For other collisions than the paper's, these are the plain Runge–Kutta weights times [`LEAST_Z`].
    fn weights(&self, step: &StepSoFar) -> StepWeights {
        step.rule.weights(self.spec.collisions.plain_rate().map_or(LEAST_Z, |rate| rate * step.dt()))
    }

    /// Writes weights·`from` + share·M, where `column` gives the weights and the share at each x, and `terms` has M.
    fn mix(
        &mut self,
        terms: Option<&CollisionTerms>,
        column: impl Fn(usize) -> ([f64; 2], f64),
        from: [Nodal; 2],
        into: Nodal,
    ) -> Result<()> {
        let layout = &self.spec.layout;
        let mixture = |i: usize| {
            let (weights, share) = column(i);
            let maxwellian = terms.and_then(|terms| terms.maxwellians.get(i));
            let scaled = maxwellian.map(|at| [share * at.amplitude / layout.unit, at.velocity, at.coldness]);
            Mixture { weights, maxwellian: scaled.unwrap_or_default() }
        };
        self.engine.relax(&(0..layout.map.x.nodes()).map(mixture).collect::<Vec<_>>(), from, into)
    }

    /// Solves f = g + h·Q(f) for the latest stage, whose implicit weight is `implicit`.
    fn relax(&mut self, step: &StepSoFar, terms: Option<&CollisionTerms>, implicit: f64, into: Nodal) -> Result<()> {
        let Some(terms) = terms.filter(|_| !self.is_plain()) else {
            return self.mix(terms, |_| ([1.0 - implicit, 0.0], implicit), [self.g; 2], into);
        };
        let (h, coefficients) = (implicit / LEAST_Z * step.dt(), &terms.coefficients);
        let [gain, undiffused] = self.work;
        let has_gain = !coefficients.exchanges.is_empty();
        if has_gain {
            let values = coefficients.gain(&self.spec.layout.map, &[h / self.spec.layout.unit]);
            self.engine.store(&Values::new(self.spec.precision, values), gain)?;
        }
        // f = (g + h·G + h·ν_BGK·M)/(1 + h·ν), and then a backward Euler step of any diffusion.
        let kept: Vec<f64> = coefficients.decay_rate().iter().map(|rate| 1.0 / (1.0 + h * rate)).collect();
        let column = |i: usize| ([kept[i], kept[i] * f64::from(has_gain)], kept[i] * h * coefficients.bgk[i]);
        let from = [self.g, if has_gain { gain } else { self.g }];
        if !self.spec.collisions.has(Form::Diffusion) {
            return self.mix(Some(terms), column, from, into);
        }
        self.mix(Some(terms), column, from, undiffused)?;
        let rates = coefficients.diffusion.iter().zip(&kept);
        let columns: Vec<[f64; 2]> = rates.map(|(rate, kept)| [h * rate * kept, 1.0]).collect();
        self.engine.diffuse(&columns, self.spec.vacuum(terms.moments.density()), undiffused, into)
    }

    /// Makes the layer of `terms` in `slot`. For other collisions than the paper's they must be the latest stage's.
    fn make_layer(&mut self, step: &StepSoFar, terms: &CollisionTerms, implicit: f64, slot: usize) -> Result<()> {
        let layer = self.work[0];
        if self.is_plain() {
            self.mix(Some(terms), |_| ([0.0; 2], 1.0), [self.f; 2], layer)?;
        } else {
            self.relax(step, Some(terms), implicit, self.next)?;
            self.mix(None, |_| ([1.0, -1.0], 0.0), [self.next, self.g], layer)?;
        }
        if self.spec.precision == Precision::F32 {
            let found = self.measure(layer, step)?.moments;
            let share_of_g = if self.is_plain() { 0.0 } else { 1.0 };
            let difference = Moments::combine(&[(1.0, &found), (-1.0, &terms.moments), (share_of_g, &self.explicit)]);
            self.excess[slot] = round_off(&difference, &terms.moments);
        }
        self.engine.differentiate(layer, ALL_ROWS, Slopes::Free, self.layers.slot(slot))
    }

    /// The layers of `stage`, latest first, with their weights times `scale`. The stage's time and the step's start
    /// are among them with no weight, so that the path has both.
    fn layers(&mut self, step: &StepSoFar, stage: &StageWeights, scale: f64) -> Result<Vec<Layer>> {
        let mut layers = Vec::from([step.time(stage.fraction), step.from()].map(|t| Layer { t, weight: 0.0, slot: 0 }));
        let weighted = stage.terms.iter().filter(|(_, weight)| *weight != 0.0);
        let levels = weighted.map(|&(level, weight)| (step.level(level), weight));
        let (terms, places): (Vec<_>, Vec<_>) =
            levels.filter_map(|(level, weight)| Some((level.terms(&self.spec)?, (level.t, weight)))).unzip();
        for ((terms, (t, weight)), (slot, is_new)) in terms.iter().zip(places).zip(self.slots.assign(&terms)) {
            if is_new {
                self.make_layer(step, terms, stage.implicit, slot + 1)?;
            }
            layers.push(Layer { t, weight: self.rounded(scale * weight), slot: slot + 1 });
        }
        layers.sort_by(|a, b| b.t.total_cmp(&a.t));
        Ok(layers)
    }

    /// Writes the sum of `layers` and of `survival` times f, each shifted to the time of the first layer.
    fn transport(&mut self, step: &StepSoFar, layers: &[Layer], survival: f64, into: Nodal) -> Result<MomentProfile> {
        let mut later = layers[0].t;
        let leg = |&Layer { t, weight, slot }: &Layer| {
            let later = std::mem::replace(&mut later, t);
            Leg { span: later - t, weight, tables: step.timeline.leg(&self.spec, [later, t], None), layer: slot }
        };
        let legs = layers.iter().map(leg).collect();
        let foot = layers.partition_point(|layer| layer.t > step.from());
        let survival = self.rounded(survival);
        // What enters through an end is a distribution, as a Maxwellian is and h·Q is not.
        let entering = f64::from(self.is_plain());
        self.engine.transport(&Path { legs, foot, survival, rate: 0.0, layers: Some(self.layers) }, entering, into)?;

        let found = self.measure(into, step)?;
        // The weights of f and of the Maxwellians should sum to one, and in f32 they miss it.
        let total = survival + entering * layers.iter().map(|layer| layer.weight).sum::<f64>();
        let excesses = layers.iter().map(|layer| (-layer.weight, &self.excess[layer.slot]));
        let parts = [(1.0 / total, &found.moments), (-survival, &self.excess[0])].into_iter().chain(excesses);
        self.explicit = Moments::combine(&parts.collect::<Vec<_>>());
        Ok(MomentProfile { moments: self.explicit.clone(), ..found })
    }

    /// `weight` as the device will have it.
    fn rounded(&self, weight: f64) -> f64 {
        if self.spec.precision == Precision::F32 { f64::from(weight as f32) } else { weight }
    }
}

/// `difference` where it is no more than round-off in `moments`. Anything larger is no bias, and must show as a drift.
fn round_off(difference: &Moments, moments: &Moments) -> Moments {
    let limit = 64.0 * Precision::F32.epsilon();
    Moments::from_fn(moments.density().len(), |i| {
        let [rho, _, second, _] = moments.at(i);
        let [mass, momentum, energy, _] = difference.at(i);
        let sizes = [(mass, rho), (momentum, (rho * second).sqrt()), (energy, second)];
        let is_round_off = sizes.iter().all(|(error, size)| error.abs() <= limit * size);
        if is_round_off { [mass, momentum, energy, 0.0] } else { [0.0; 4] }
    })
}

impl Staged for Fluid {
    fn stage(&mut self, step: &StepSoFar, index: usize) -> Result<MomentProfile> {
        let stage = self.weights(step).stages.swap_remove(index);
        if self.is_plain() {
            // The implicit term has the moments of the others, so those follow without it.
            let scale = 1.0 / stage.explicit_share();
            let layers = self.layers(step, &stage, scale)?;
            let profile = self.transport(step, &layers, scale * stage.survival, self.g)?;
            let moments = profile.moments.with_heat_flux(|_| stage.explicit_share());
            return Ok(MomentProfile { moments, ..profile });
        }
        let layers = self.layers(step, &stage, 1.0 / stage.implicit)?;
        let profile = self.transport(step, &layers, stage.survival, self.g)?;
        let h = stage.implicit / LEAST_Z * step.dt();
        let moments = implicit_moments(&self.spec, step.time(stage.fraction), h, &profile.moments)?;
        Ok(MomentProfile { moments, ..profile })
    }

    fn update(&mut self, step: &StepSoFar) -> Result<Option<MomentProfile>> {
        let weights = self.weights(step);
        let exact = if weights.ends_on_last_stage {
            let last = step.stages.len() - 1;
            let terms = step.stages[last].terms(&self.spec).map(Arc::as_ref);
            self.relax(step, terms, weights.stages[last].implicit, self.next)?;
            step.stages[last].profile(&self.spec).moments.clone()
        } else {
            let layers = self.layers(step, &weights.update, 1.0)?;
            self.transport(step, &layers, weights.update.survival, self.next)?.moments
        };
        if let Some((filter, period)) = &self.dealiasing
            && (step.to / period).floor() > (step.from() / period).floor()
        {
            self.engine.convolve(self.next, filter, ALL_ROWS, self.work[0])?;
            std::mem::swap(&mut self.next, &mut self.work[0]);
        }
        let found = self.measure(self.next, step)?;
        if self.spec.precision == Precision::F32 {
            self.excess_of_next = round_off(&Moments::combine(&[(1.0, &found.moments), (-1.0, &exact)]), &exact);
        }
        let moments = Moments::combine(&[(1.0, &found.moments), (-1.0, &self.excess_of_next)]);
        Ok(Some(MomentProfile { moments, ..found }))
    }

    fn accept(&mut self, _: &StepSoFar, _: &[TimeLevel], occasion: Occasion) -> Result<Option<Casimirs>> {
        std::mem::swap(&mut self.unsealed, &mut self.next);
        self.start_from(self.unsealed, self.excess_of_next.clone())?;
        if occasion != Occasion::InWindow {
            self.seal();
        }
        Ok(None)
    }
}
