//! A species in the fluid regime. Collisions leave it no fine structure but shocks, so f on the map grid is all of it.
//!
//! A stage is f = e + δ·Q(f), where δ is the time that it takes implicitly. Its explicit part e is f at the start of the
//! step and a layer for each earlier stage, all shifted by limited fluxes. With the paper's collisions a layer is that
//! stage's Maxwellian. With any others, or with an inlet, it is the stage's δ·Q.
//! With hidden velocities, all this is done for each of the two functions.

mod implicit;
mod relaxing;
mod saving;
mod walls;

use std::sync::Arc;

use implicit::implicit_moments;
use relaxing::round_off;
use walls::PendingCrossing;

use super::integrators::{CollisionTerms, LEAST_Z, Occasion, StageWeights, Staged, StepSoFar, StepWeights, TimeLevel};
use super::species::{Functions, PendingMeasurement, Spec, Winding, initial_values};
use crate::case::{Case, Stream};
use crate::engine::{
    ALL_ROWS, Backend, Direction, Filter, Fluxes, Leg, Nodal, Outside, Path, Precision, Scope, Slopes, Slots, Spline,
    Values,
};
use crate::error::Result;
use crate::formula::Variable;
use crate::grid::max_abs;
use crate::physics::{Moments, Reduced};
use crate::solver::{Casimirs, MomentProfile};

/// The most layers in a stage, besides f.
const LAYERS: usize = 4;
/// Filaments are filtered as often as a submap with this tolerance would end. That is at every seventh of a radian.
const FILTER_TOLERANCE: f64 = 1e-6;

pub struct Fluid {
    pub spec: Spec,
    engine: Box<dyn Fluxes>,
    /// f when it was last sealed, which a checkpoint holds and `rewind` goes back to. `excess` explains the next field.
    sealed: Functions,
    excess_of_sealed: Moments,
    /// f after the last step. It is in `sealed`, or else in `unsealed`.
    f: Functions,
    unsealed: Functions,
    /// f at the end of the step on trial.
    next: Functions,
    /// The explicit part of the latest stage.
    explicit_part: Functions,
    work: [Nodal; 2],
    /// With an inlet: two columns, for what crosses the ends.
    crossed: Option<Functions>,
    /// Without an inlet: h over g in what flows in at each end, as the engine holds the two.
    inflowing_h: [f64; 2],
    /// f is the first, and `slots` says which terms the others belong to.
    layers: Functions<Spline>,
    slots: Slots<CollisionTerms>,
    /// Round-off gives a Maxwellian on the device slightly other moments than it should have, always in the same way.
    /// This is that excess for each of `layers`. It is taken out of what is measured, so it cannot build up.
    excess: [Moments; LAYERS + 1],
    excess_of_next: Moments,
    /// The moments of `explicit_part`, less its excess.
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
        let values = walls::mirrored(&map, initial_values(&spec.layout, &map));
        let peak = spec.layout.unit * max_abs(values.iter().copied());
        let zeros = Moments::zeros(map.x.nodes());
        let mut arrays = |grid| Functions::new(&spec, || engine.nodal(grid, 1));
        let [f, unsealed, next, explicit_part] = [arrays(map)?, arrays(map)?, arrays(map)?, arrays(map)?];
        let crossed = spec.layout.has_inlet().then(|| arrays(map.with_cells([1, map.v.cells]))).transpose()?;
        engine.store(&Values::new(backend.precision, values), f.g)?;
        if let Some((h, values)) = f.h.zip(spec.first_hidden(&map)) {
            engine.store(&Values::new(backend.precision, walls::mirrored(&map, values)), h)?;
        }
        let mut first = spec.measure_first(engine.as_mut(), f, map, peak)?.profile;
        first.outflow = crossed.map(|_| walls::first_outflow(&spec)).transpose()?;
        let h_over_g = |node: usize| {
            let [g, h] = [Reduced::G, Reduced::H].map(|function| {
                first.moments.of_function(function).map_or(0.0, |moments| moments.density()[node] / spec.unit(function))
            });
            if g > 0.0 { h / g } else { 0.0 }
        };
        let mut fluid = Self {
            f,
            sealed: f,
            excess_of_sealed: zeros.clone(),
            unsealed,
            next,
            explicit_part,
            work: [engine.nodal(map, 1)?, engine.nodal(map, 1)?],
            crossed,
            inflowing_h: [0, map.x.nodes() - 1].map(h_over_g),
            layers: Functions::new(&spec, || engine.spline(map, 1, LAYERS + 1))?,
            slots: Slots::new(LAYERS),
            excess: std::array::from_fn(|_| zeros.clone()),
            excess_of_next: zeros.clone(),
            explicit: zeros,
            dealiasing: has_filaments.then(|| (Arc::new(Filter::dealiasing(Direction::V, &map.v)), period)),
            spec,
            engine,
        };
        fluid.rewind()?;
        Ok((fluid, first))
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
    fn start_from(&mut self, f: Functions, excess: Moments) -> Result<()> {
        (self.f, self.excess[0]) = (f, excess);
        self.slots = Slots::new(LAYERS);
        let mut functions = self.spec.functions().iter();
        functions.try_for_each(|&which| {
            self.engine.differentiate(f.of(which), ALL_ROWS, Slopes::Free, self.layers.of(which))
        })
    }

    fn measure(&mut self, f: Functions, step: &StepSoFar, scope: Scope) -> Result<MomentProfile> {
        let map = self.spec.layout.map;
        let summation = self.spec.summation(&map, ALL_ROWS, step.history[0].profile(&self.spec).into(), scope);
        Ok(PendingMeasurement::ask(self.engine.as_mut(), f, map, summation)?.wait(&self.spec)?.profile)
    }

    /// The rate, if the collisions are the paper's, which is BGK at a constant rate and nothing else, and there is no inlet.
    fn plain_rate(&self) -> Option<f64> {
        self.spec.collisions.plain_rate().filter(|_| self.crossed.is_none())
    }

    fn is_plain(&self) -> bool {
        self.plain_rate().is_some()
    }

    /// Unless the fluid is plain, these are the Runge–Kutta weights times [`LEAST_Z`].
    fn weights(&self, step: &StepSoFar) -> StepWeights {
        step.rule.weights(self.plain_rate().map_or(LEAST_Z, |rate| rate * step.dt()))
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

    /// Writes the sum of `layers` and of `survival` times f, each shifted to the time of the first layer. If that is the
    /// end of the step, any inlet then lets in what has entered.
    fn transport(
        &mut self,
        step: &StepSoFar,
        layers: &[Layer],
        survival: f64,
        into: Functions,
    ) -> Result<MomentProfile> {
        let mut later = layers[0].t;
        let leg = |&Layer { t, weight, slot }: &Layer| {
            let later = std::mem::replace(&mut later, t);
            Leg { span: later - t, weight, tables: step.timeline.leg(&self.spec, [later, t], None), layer: slot }
        };
        let legs = layers.iter().map(leg).collect();
        let foot = layers.partition_point(|layer| layer.t > step.from());
        let survival = self.rounded(survival);
        // What enters through an end is a distribution, as a Maxwellian is and δ·Q is not.
        let entering = f64::from(self.is_plain());
        let pressure_rise = walls::pressure_rise(&self.spec, step, layers[0].t);
        let mut path = Path { legs, foot, survival, rate: 0.0, layers: Some(self.layers.g), pressure_rise };
        let [of_g, of_h] = [[1.0; 2], self.inflowing_h].map(|of_f| Outside { of_f, of_layers: entering });
        match self.layers.h.zip(into.h) {
            Some((layers, h)) => self.engine.transport_both(&path, layers, [(of_g, into.g), (of_h, h)])?,
            None => self.engine.transport(&path, of_g, into.g)?,
        }
        let (crossed, mut pending) = (self.crossed.filter(|_| layers[0].t == step.to), Vec::new());
        if let Some(crossed) = crossed {
            for &function in self.spec.functions() {
                let crossed = crossed.of(function);
                path.layers = Some(self.layers.of(function));
                self.engine.crossing(&path, crossed)?;
                pending.push(PendingCrossing {
                    crossed: self.engine.request(crossed)?.map(|values| values.to_f64()),
                    margins: self
                        .engine
                        .margins(into.of(function), 2 * walls::reach(&self.spec.layout.map, step.dt()))?,
                });
            }
        }

        let found = self.measure(into, step, Scope::Moments)?;
        // The weights of f and of the Maxwellians should sum to one, and in f32 they miss it.
        let total = survival + entering * layers.iter().map(|layer| layer.weight).sum::<f64>();
        let excesses = layers.iter().map(|layer| (-layer.weight, &self.excess[layer.slot]));
        let parts = [(1.0 / total, &found.moments), (-survival, &self.excess[0])].into_iter().chain(excesses);
        self.explicit = Moments::combine(&parts.collect::<Vec<_>>());
        let mut profile = MomentProfile { moments: self.explicit.clone(), ..found };
        if crossed.is_some() {
            self.cross_ends(step, pending, &mut profile)?;
        }
        Ok(profile)
    }

    /// `weight` as the device will have it.
    fn rounded(&self, weight: f64) -> f64 {
        if self.spec.precision == Precision::F32 { f64::from(weight as f32) } else { weight }
    }
}

impl Staged for Fluid {
    fn stage(&mut self, step: &StepSoFar, index: usize) -> Result<MomentProfile> {
        let stage = self.weights(step).stages.swap_remove(index);
        if self.is_plain() {
            // The implicit term has the moments of the others, so those follow without it.
            let scale = 1.0 / stage.explicit_share();
            let layers = self.layers(step, &stage, scale)?;
            let profile = self.transport(step, &layers, scale * stage.survival, self.explicit_part)?;
            let moments = profile.moments.damped(|_| [stage.explicit_share(); 2]);
            return Ok(MomentProfile { moments, ..profile });
        }
        let layers = self.layers(step, &stage, 1.0 / stage.implicit)?;
        let profile = self.transport(step, &layers, stage.survival, self.explicit_part)?;
        let span = stage.implicit / LEAST_Z * step.dt();
        let moments = implicit_moments(&self.spec, step.time(stage.fraction), span, &profile.moments)?;
        Ok(MomentProfile { moments, ..profile })
    }

    fn update(&mut self, step: &StepSoFar) -> Result<Option<MomentProfile>> {
        let weights = self.weights(step);
        let exact = if weights.ends_on_last_stage {
            let last = step.stages.len() - 1;
            let terms = step.stages[last].terms(&self.spec).map(Arc::as_ref);
            self.relax(step, terms, weights.stages[last].implicit)?;
            step.stages[last].profile(&self.spec).clone()
        } else {
            let layers = self.layers(step, &weights.update, 1.0)?;
            self.transport(step, &layers, weights.update.survival, self.next)?
        };
        if let Some((filter, period)) = &self.dealiasing
            && (step.to / period).floor() > (step.from() / period).floor()
        {
            for next in [Some(&mut self.next.g), self.next.h.as_mut()].into_iter().flatten() {
                self.engine.convolve(*next, filter, ALL_ROWS, self.work[0])?;
                std::mem::swap(next, &mut self.work[0]);
            }
        }
        let found = self.measure(self.next, step, Scope::Everything)?;
        if self.spec.precision == Precision::F32 {
            self.excess_of_next =
                round_off(&Moments::combine(&[(1.0, &found.moments), (-1.0, &exact.moments)]), &exact.moments);
        }
        let moments = Moments::combine(&[(1.0, &found.moments), (-1.0, &self.excess_of_next)]);
        Ok(Some(MomentProfile { moments, outflow: exact.outflow, ..found }))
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
