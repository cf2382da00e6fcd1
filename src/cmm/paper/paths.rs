//! The backward path that each stage becomes: the times that it passes, their weights, and the tables of its legs.

use std::collections::VecDeque;
use std::sync::Arc;

use super::guess::Guess;
use crate::case::Case;
use crate::cmm::integrators::{
    ADAMS_LEVELS, CollisionTerms, Extrapolation, LEAST_Z, Rule, StageWeights, StepSoFar, TimeLevel, Timeline,
    adams_weights,
};
use crate::cmm::species::Spec;
use crate::engine::{ALL_ROWS, Arrays, Leg, MAX_LEGS, Nodal, Path, Slopes, Slots, Spline, Tables, Values};
use crate::error::Result;
use crate::formula::Variable;
use crate::grid::extremes;
use crate::physics::Reduced;

/// A time that a path passes, and the weight of the sources there.
struct Waypoint {
    t: f64,
    weight: f64,
    terms: Option<Arc<CollisionTerms>>,
    /// For the leg that ends here.
    tables: Arc<Tables>,
}

/// A path on the host.
struct Itinerary {
    /// Latest first.
    waypoints: Vec<Waypoint>,
    /// The index of the waypoint at the start of the step, where f is known.
    foot: usize,
    /// The share of that f which is left, at the uniform `rate`.
    survival: f64,
    rate: f64,
}

pub struct StagePath {
    pub path: Path,
    pub guess: Option<Guess>,
}

pub struct PathMaker {
    extrapolation: Extrapolation,
    /// The final tables of the last few steps, newest first.
    pub legs: VecDeque<Arc<Tables>>,
    gains: Option<Gains>,
}

/// G of recent levels, on the engine.
struct Gains {
    values: Nodal,
    layers: Spline,
    /// `None` if G never changes, and the first layer serves all levels once it is loaded.
    slots: Option<Slots<CollisionTerms>>,
    is_loaded: bool,
}

/// The uniform rate that the weights allow for exactly. The kernels integrate what is left of a rate that varies.
fn reference_rate(spec: &Spec, level: &TimeLevel) -> f64 {
    let midrange = |terms: &Arc<CollisionTerms>| 0.5 * extremes(terms.coefficients.decay_rate()).iter().sum::<f64>();
    spec.collisions.uniform_rate().or_else(|| level.terms(spec).map(midrange)).unwrap_or(0.0)
}

fn has_sources(spec: &Spec) -> bool {
    spec.layout.sources.has_maxwellian || spec.layout.sources.has_gain
}

impl PathMaker {
    pub fn new(case: &Case, spec: &Spec, engine: &mut dyn Arrays) -> Result<Self> {
        let (map, mut gains) = (spec.layout.map, None);
        if spec.layout.sources.has_gain {
            let changes = spec.collisions.exchanges_depend_on(&[&Variable::MOMENTS[..], &[Variable::T]].concat());
            let values = engine.nodal(map, 1)?;
            let layers = engine.spline(map, 1, if changes { MAX_LEGS } else { 1 })?;
            gains = Some(Gains { values, layers, slots: changes.then(|| Slots::new(MAX_LEGS)), is_loaded: false });
        }
        Ok(Self { extrapolation: Extrapolation::new(case), legs: VecDeque::new(), gains })
    }

    /// Keeps the final tables of the step that ends at the first of `history`.
    pub fn remember(&mut self, spec: &Spec, history: &[TimeLevel]) {
        let (timeline, terms) = (self.extrapolation.over_last_step(history), history[1].terms(spec));
        self.legs.push_front(timeline.leg(spec, [history[0].t, history[1].t], terms.map(Arc::as_ref)));
        self.legs.truncate(ADAMS_LEVELS);
    }

    /// Makes the tables of the last few steps of `history` again.
    pub fn recall(&mut self, spec: &Spec, history: &[TimeLevel]) {
        self.legs.clear();
        (0..ADAMS_LEVELS.min(history.len() - 1)).rev().for_each(|age| self.remember(spec, &history[age..]));
    }

    /// The path of a stage back to the start of its step.
    pub fn stage(&mut self, spec: &Spec, engine: &mut dyn Arrays, step: &StepSoFar, index: usize) -> Result<StagePath> {
        let rate = reference_rate(spec, &step.history[0]);
        let t = step.time(step.rule.fractions()[index]);
        let guess = has_sources(spec).then(|| step.timeline.guess(spec, t)).transpose()?.map(Arc::new);
        let mut itinerary = if let Rule::Adams { .. } = step.rule {
            let tables = step.timeline.leg(spec, [t, t], guess.as_deref());
            let first_leg = step.timeline.leg(spec, [t, step.from()], step.history[0].terms(spec).map(Arc::as_ref));
            let start = Waypoint { t, weight: 0.0, terms: guess.clone(), tables };
            Itinerary::of_adams(spec, start, step.history, [&first_leg].into_iter().chain(&self.legs), rate)
        } else {
            let stage = step.rule.weights((rate * step.dt()).max(LEAST_Z)).stages.swap_remove(index);
            Itinerary::of_stage(spec, step, &stage, guess.clone())
        };
        // A stiff guess would drown the rest. The implicit term has the moments of the others, so those follow without it.
        let waypoints = &mut itinerary.waypoints;
        if rate * waypoints[0].weight > 0.5 && spec.collisions.plain_rate().is_some() {
            waypoints[0].weight = 0.0;
            let total = itinerary.survival + rate * waypoints.iter().map(|point| point.weight).sum::<f64>();
            waypoints.iter_mut().for_each(|point| point.weight /= total);
            itinerary.survival /= total;
        }
        let weight = waypoints[0].weight;
        let guess = guess.filter(|_| weight != 0.0).map(|terms| Guess { t, weight, terms });
        Ok(StagePath { path: self.path(spec, engine, itinerary)?, guess })
    }

    /// The path over a whole step of `exp` or `dirk`.
    pub fn whole_step(&mut self, spec: &Spec, engine: &mut dyn Arrays, step: &StepSoFar) -> Result<Path> {
        let rate = reference_rate(spec, &step.history[0]);
        let update = step.rule.weights((rate * step.dt()).max(LEAST_Z)).update;
        let terms = step.stages[step.stages.len() - 1].terms(spec).cloned();
        self.path(spec, engine, Itinerary::of_stage(spec, step, &update, terms))
    }

    /// The path over the last step of `history`, which `adams` has taken.
    pub fn last_adams_step(&mut self, spec: &Spec, engine: &mut dyn Arrays, history: &[TimeLevel]) -> Result<Path> {
        let now = &history[0];
        let terms = now.terms(spec).cloned();
        let tables = Timeline::new(&history[..1], &[], 0.0, 1).leg(spec, [now.t; 2], terms.as_deref());
        let start = Waypoint { t: now.t, weight: 0.0, terms, tables };
        let itinerary = Itinerary::of_adams(spec, start, &history[1..], self.legs.iter(), reference_rate(spec, now));
        self.path(spec, engine, itinerary)
    }

    fn path(&mut self, spec: &Spec, engine: &mut dyn Arrays, itinerary: Itinerary) -> Result<Path> {
        let Itinerary { waypoints, foot, survival, rate } = itinerary;
        let layers = self.gains.as_mut().map(|gains| gains.load(spec, engine, &waypoints)).transpose()?;
        let layers = layers.into_iter().flatten().chain(std::iter::repeat(0));
        let mut later = waypoints[0].t;
        let leg = |(Waypoint { t, weight, tables, .. }, layer)| {
            let span = std::mem::replace(&mut later, t) - t;
            Leg { span, weight, tables, layer }
        };
        let legs = waypoints.into_iter().zip(layers).map(leg).collect();
        // Where the rate varies, all of the decay is in a plane of the submap.
        let survival = if spec.layout.sources.rate_varies { 1.0 } else { survival };
        Ok(Path {
            legs,
            foot,
            survival,
            rate,
            layers: self.gains.as_ref().map(|gains| gains.layers),
            pressure_rise: [0.0; 2],
        })
    }
}

impl Gains {
    /// Puts G of `waypoints` on the engine, unless it is there. Returns their layers, which are the first if left out.
    fn load(&mut self, spec: &Spec, engine: &mut dyn Arrays, waypoints: &[Waypoint]) -> Result<Vec<usize>> {
        let terms: Vec<&Arc<CollisionTerms>> = waypoints.iter().filter_map(|point| point.terms.as_ref()).collect();
        let places = match &mut self.slots {
            Some(slots) => slots.assign(&terms),
            None => vec![(0, !std::mem::replace(&mut self.is_loaded, true))],
        };
        for (terms, &(slot, _)) in terms.iter().zip(&places).filter(|(_, (_, is_new))| *is_new) {
            let gain = terms.coefficients.gain(Reduced::G, &spec.layout.map, &[1.0 / spec.layout.unit]);
            engine.store(&Values::new(spec.precision, gain), self.values)?;
            engine.differentiate(self.values, ALL_ROWS, Slopes::Free, self.layers.slot(slot))?;
        }
        Ok(places.into_iter().map(|(slot, _)| slot).collect())
    }
}

impl Itinerary {
    /// From `start` back to the first of `earlier`, and further if the sources' cubic needs it.
    fn of_adams<'a>(
        spec: &Spec,
        start: Waypoint,
        earlier: &[TimeLevel],
        legs: impl Iterator<Item = &'a Arc<Tables>>,
        rate: f64,
    ) -> Self {
        let survival = (-rate * (start.t - earlier[0].t)).exp();
        let mut waypoints = vec![start];
        for (level, tables) in earlier.iter().zip(legs).take(if has_sources(spec) { ADAMS_LEVELS } else { 1 }) {
            let (terms, tables) = (level.terms(spec).cloned(), tables.clone());
            waypoints.push(Waypoint { t: level.t, weight: 0.0, terms, tables });
        }
        if has_sources(spec) {
            let weights = adams_weights(&waypoints.iter().map(|point| point.t).collect::<Vec<_>>(), rate);
            waypoints.iter_mut().zip(weights).for_each(|(point, weight)| point.weight = weight);
        }
        Self { waypoints, foot: 1, survival, rate }
    }

    /// For a `stage` whose sources at its time are `terms`. Levels that it names twice become one waypoint.
    fn of_stage(spec: &Spec, step: &StepSoFar, stage: &StageWeights, terms: Option<Arc<CollisionTerms>>) -> Self {
        let rate = reference_rate(spec, &step.history[0]);
        let no_tables = Arc::new(Tables(Vec::new()));
        let waypoint = |t, weight, terms| Waypoint { t, weight, terms, tables: no_tables.clone() };
        let mut waypoints = vec![
            waypoint(step.time(stage.fraction), stage.implicit, terms),
            waypoint(step.from(), 0.0, step.history[0].terms(spec).cloned()),
        ];
        for &(index, weight) in stage.terms.iter().filter(|_| has_sources(spec)) {
            let (t, terms) = (step.level(index).t, step.level(index).terms(spec));
            let has_same_terms = |point: &Waypoint| point.terms.as_ref().map(Arc::as_ptr) == terms.map(Arc::as_ptr);
            match waypoints.iter_mut().find(|point| point.t == t && has_same_terms(point)) {
                Some(point) => point.weight += weight,
                None => waypoints.push(waypoint(t, weight, terms.cloned())),
            }
        }
        waypoints.sort_by(|a, b| b.t.total_cmp(&a.t));
        // The rule's weights multiply M, and a path's multiply ν·M.
        let per_weight = f64::from(has_sources(spec)) * step.dt() / (rate * step.dt()).max(LEAST_Z);
        let mut later = waypoints[0].t;
        for point in &mut waypoints {
            point.weight *= per_weight;
            point.tables = step.timeline.leg(spec, [later, point.t], point.terms.as_deref());
            later = point.t;
        }
        let foot = waypoints.partition_point(|point| point.t > step.from());
        Self { waypoints, foot, survival: stage.survival, rate }
    }
}
