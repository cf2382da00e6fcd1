//! The backward path that each stage becomes: its stops in time, their weights, and their tables.

use std::collections::VecDeque;
use std::sync::Arc;

use super::super::flow::Step;
use super::super::level::{CollisionTerms, TimeLevel};
use super::super::schemes::{ADAMS_LEVELS, LEAST_Z, Rule, Stage, adams_weights};
use super::super::spec::Spec;
use super::super::timeline::{Timeline, maxwellian_cubics};
use crate::engine::slots::Slots;
use crate::engine::{ALL_ROWS, Arrays, Leg, MAX_LEGS, Nodal, Path, Slopes, Spline, Tables, Values};
use crate::error::Result;
use crate::formula::Variable;
use crate::grid::extremes;
use crate::interpolation::{Shape, evaluate, resample};
use crate::physics::Moments;
use crate::physics::maxwellian::Maxwellian;
use crate::solver::MomentProfile;

/// A time that a path passes, and the weight of the sources there.
struct Stop {
    t: f64,
    weight: f64,
    terms: Option<Arc<CollisionTerms>>,
    /// Of the leg that ends here.
    tables: Arc<Tables>,
}

/// A path whose sources at its start are not known yet, and have been guessed.
pub struct Route {
    pub path: Path,
    /// The time, the weight and the terms of the guess.
    guess: Option<(f64, f64, Arc<CollisionTerms>)>,
}

pub struct Router {
    /// The final tables of the last few steps, newest first.
    legs: VecDeque<Arc<Tables>>,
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

fn terms_of(spec: &Spec, level: &TimeLevel) -> Option<Arc<CollisionTerms>> {
    level.species[spec.index].terms.clone()
}

/// The uniform rate that the weights allow for exactly. The kernels integrate what is left of a rate that varies.
fn reference_rate(spec: &Spec, level: &TimeLevel) -> f64 {
    let midrange = |terms: Arc<CollisionTerms>| 0.5 * extremes(terms.coefficients.decay_rate()).iter().sum::<f64>();
    spec.collisions.uniform_rate().or_else(|| terms_of(spec, level).map(midrange)).unwrap_or(0.0)
}

fn has_sources(spec: &Spec) -> bool {
    spec.layout.sources.has_maxwellian || spec.layout.sources.has_gain
}

impl Router {
    pub fn new(spec: &Spec, engine: &mut dyn Arrays) -> Result<Self> {
        let (map, mut gains) = (spec.layout.map, None);
        if spec.layout.sources.has_gain {
            let changes = spec.collisions.exchanges_depend_on(&[&Variable::MOMENTS[..], &[Variable::T]].concat());
            let values = engine.nodal(map, 1)?;
            let layers = engine.spline(map, 1, if changes { MAX_LEGS } else { 1 })?;
            gains = Some(Gains { values, layers, slots: changes.then(|| Slots::new(MAX_LEGS)), is_loaded: false });
        }
        Ok(Self { legs: VecDeque::new(), gains })
    }

    /// Keeps the final tables of the step that ends at the first of `history`.
    pub fn remember(&mut self, spec: &Spec, step: &Step, history: &[TimeLevel]) {
        // A checkpoint has no stages, so the tables must come from the levels alone.
        let timeline = step.timeline.through(history);
        self.legs.push_front(timeline.leg(spec, [history[0].t, history[1].t], terms_of(spec, &history[1]).as_deref()));
        self.legs.truncate(ADAMS_LEVELS);
    }

    pub fn recall(&mut self, spec: &Spec, history: &[TimeLevel], timelines: &[Timeline]) {
        let leg = |(age, timeline): (usize, &Timeline)| {
            let levels = &history[age..];
            let timeline = timeline.through(&history[age..]);
            timeline.leg(spec, [levels[0].t, levels[1].t], terms_of(spec, &levels[1]).as_deref())
        };
        self.legs = timelines.iter().enumerate().take(ADAMS_LEVELS).map(leg).collect();
    }

    /// The path of a stage back to the start of its step.
    pub fn stage(&mut self, spec: &Spec, engine: &mut dyn Arrays, step: &Step, index: usize) -> Result<Route> {
        let rate = reference_rate(spec, &step.history[0]);
        let t = step.time(step.rule.fractions()[index]);
        let guess = has_sources(spec).then(|| step.timeline.guess(spec, t)).transpose()?.map(Arc::new);
        let (mut stops, foot, mut survival) = if let Rule::Adams { .. } = step.rule {
            let start = Stop {
                t,
                weight: 0.0,
                tables: step.timeline.leg(spec, [t, t], guess.as_deref()),
                terms: guess.clone(),
            };
            let first_leg = step.timeline.leg(spec, [t, step.from()], terms_of(spec, &step.history[0]).as_deref());
            let stops = adams_stops(spec, start, step.history, [&first_leg].into_iter().chain(&self.legs), rate);
            (stops, 1, (-rate * step.dt()).exp())
        } else {
            let stage = step.rule.plan((rate * step.dt()).max(LEAST_Z)).stages.swap_remove(index);
            let (stops, foot) = plan_stops(spec, step, &stage, rate, guess.clone());
            (stops, foot, stage.survival)
        };
        // A stiff guess would drown the rest. The implicit term has the moments of the others, so those follow without it.
        if rate * stops[0].weight > 0.5 && spec.collisions.plain_rate().is_some() {
            stops[0].weight = 0.0;
            let total = survival + rate * stops.iter().map(|stop| stop.weight).sum::<f64>();
            stops.iter_mut().for_each(|stop| stop.weight /= total);
            survival /= total;
        }
        let guess = guess.map(|terms| (t, stops[0].weight, terms));
        Ok(Route { path: self.path(spec, engine, stops, foot, [survival, rate])?, guess })
    }

    /// The path over a whole step of a one-step scheme.
    pub fn update(&mut self, spec: &Spec, engine: &mut dyn Arrays, step: &Step) -> Result<Path> {
        let rate = reference_rate(spec, &step.history[0]);
        let stage = step.rule.plan((rate * step.dt()).max(LEAST_Z)).update;
        let (stops, foot) = plan_stops(spec, step, &stage, rate, terms_of(spec, &step.stages[step.stages.len() - 1]));
        self.path(spec, engine, stops, foot, [stage.survival, rate])
    }

    /// The path over the last step of `history`, which was Adams'.
    pub fn finished(&mut self, spec: &Spec, engine: &mut dyn Arrays, history: &[TimeLevel]) -> Result<Path> {
        let now = &history[0];
        let rate = reference_rate(spec, &history[0]);
        let terms = terms_of(spec, &history[0]);
        let tables = Timeline::new(&history[..1], &[], 0.0, 1).leg(spec, [now.t; 2], terms.as_deref());
        let stops =
            adams_stops(spec, Stop { t: now.t, weight: 0.0, terms, tables }, &history[1..], self.legs.iter(), rate);
        self.path(spec, engine, stops, 1, [(-rate * (now.t - history[1].t)).exp(), rate])
    }

    fn path(
        &mut self,
        spec: &Spec,
        engine: &mut dyn Arrays,
        stops: Vec<Stop>,
        foot: usize,
        [survival, rate]: [f64; 2],
    ) -> Result<Path> {
        let mut layers = vec![0; stops.len()];
        if let Some(Gains { values, layers: spline, slots, is_loaded }) = &mut self.gains {
            let terms: Vec<&Arc<CollisionTerms>> = stops.iter().filter_map(|stop| stop.terms.as_ref()).collect();
            let places = match slots {
                Some(slots) => slots.assign(&terms),
                None => vec![(0, !std::mem::replace(is_loaded, true))],
            };
            for ((terms, (slot, is_new)), layer) in terms.iter().zip(places).zip(&mut layers) {
                *layer = slot;
                if is_new {
                    engine.store(
                        &Values::new(
                            spec.precision,
                            terms.coefficients.gain(&spec.layout.map, &[1.0 / spec.layout.unit]),
                        ),
                        *values,
                    )?;
                    engine.differentiate(*values, ALL_ROWS, Slopes::Free, *spline, slot)?;
                }
            }
        }
        let laters = [stops[0].t].into_iter().chain(stops.iter().map(|stop| stop.t));
        let leg = |((stop, later), layer): ((&Stop, f64), usize)| Leg {
            span: later - stop.t,
            weight: stop.weight,
            tables: stop.tables.clone(),
            layer,
        };
        let legs = stops.iter().zip(laters).zip(layers).map(leg).collect();
        // Where the rate varies, all of the decay is in the submap's own plane.
        let survival = if spec.layout.sources.rate_varies { 1.0 } else { survival };
        Ok(Path { legs, foot, survival, rate, layers: self.gains.as_ref().map(|gains| gains.layers) })
    }
}

/// From `start` back to the first of `earlier`, and further if the sources' cubic needs it.
fn adams_stops<'a>(
    spec: &Spec,
    start: Stop,
    earlier: &[TimeLevel],
    legs: impl Iterator<Item = &'a Arc<Tables>>,
    rate: f64,
) -> Vec<Stop> {
    let stop = |(level, tables): (&TimeLevel, &Arc<Tables>)| Stop {
        t: level.t,
        weight: 0.0,
        terms: terms_of(spec, level),
        tables: tables.clone(),
    };
    let count = if has_sources(spec) { ADAMS_LEVELS } else { 1 };
    let mut stops: Vec<Stop> = [start].into_iter().chain(earlier.iter().zip(legs).take(count).map(stop)).collect();
    if has_sources(spec) {
        let weights = adams_weights(&stops.iter().map(|stop| stop.t).collect::<Vec<_>>(), rate);
        stops.iter_mut().zip(weights).for_each(|(stop, weight)| stop.weight = weight);
    }
    stops
}

/// The stops of `stage`, which starts with the terms `start`, and the index of the one at the start of the step.
fn plan_stops(
    spec: &Spec,
    step: &Step,
    stage: &Stage,
    rate: f64,
    start: Option<Arc<CollisionTerms>>,
) -> (Vec<Stop>, usize) {
    let per_weight = f64::from(has_sources(spec)) * step.dt() / (rate * step.dt()).max(LEAST_Z);
    let mut times =
        vec![(step.time(stage.fraction), stage.implicit, start), (step.from(), 0.0, terms_of(spec, &step.history[0]))];
    for &(source, weight) in stage.terms.iter().filter(|_| has_sources(spec)) {
        let t = step.level(source).t;
        let terms = terms_of(spec, step.level(source));
        let is_same =
            |known: &Option<Arc<CollisionTerms>>| known.as_ref().map(Arc::as_ptr) == terms.as_ref().map(Arc::as_ptr);
        match times.iter_mut().find(|(time, _, known)| *time == t && is_same(known)) {
            Some((_, sum, _)) => *sum += weight,
            None => times.push((t, weight, terms)),
        }
    }
    times.sort_by(|a, b| b.0.total_cmp(&a.0));
    let foot = times.partition_point(|time| time.0 > step.from());
    let mut later = times[0].0;
    let stop = |(t, weight, terms): (f64, f64, Option<Arc<CollisionTerms>>)| {
        let tables = step.timeline.leg(spec, [std::mem::replace(&mut later, t), t], terms.as_deref());
        Stop { t, weight: per_weight * weight, terms, tables }
    };
    (times.into_iter().map(stop).collect(), foot)
}

impl Route {
    pub fn exact(path: Path) -> Self {
        Self { path, guess: None }
    }

    /// Puts the true sources in place of the guess, in the moments that were `found` along the path.
    /// The true Maxwellian has the moments of f itself, so this needs no iteration.
    pub fn correct(&self, spec: &Spec, mut found: MomentProfile) -> Result<MomentProfile> {
        let Some((t, weight, guess)) = self.guess.as_ref().filter(|(_, weight, _)| *weight != 0.0) else {
            return Ok(found);
        };
        let map_x = &spec.layout.map.x;
        let x = &found.x;
        let unit = spec.layout.unit;
        let at_nodes = |values: &[f64]| resample(map_x, values, x, Shape::Any);
        let mut change = Moments::zeros(x.nodes());
        if spec.layout.sources.has_gain && spec.collisions.exchanges_depend_on(&Variable::MOMENTS) {
            let better = spec.coefficients(map_x, *t, &found.moments.map(|line| spec.on_map(x, line)))?;
            let gains = [&better, &guess.coefficients].map(|at| at.gain_moments());
            let losses = [&better, &guess.coefficients].map(|at| at.exchange_rate());
            let net = |i: usize| {
                [0, 1, 2, 3].map(|p| {
                    gains[0].0[p][i] - gains[1].0[p][i] - (losses[0][i] - losses[1][i]) * guess.moments.0[p][i]
                })
            };
            change = Moments::from_fn(map_x.nodes(), net).map(at_nodes);
        }
        let mut guessed = Moments::zeros(x.nodes());
        let mut rates = vec![0.0; x.nodes()];
        if spec.layout.sources.has_maxwellian {
            let [a, u, beta] = maxwellian_cubics(spec, guess).map(|cubics| evaluate(map_x, &cubics, x));
            let least_coldness = 0.1 / spec.layout.map.v.length.powi(2);
            let maxwellian =
                |i: usize| Maxwellian { amplitude: unit * a[i], velocity: u[i], coldness: beta[i].max(least_coldness) };
            guessed =
                Moments::from_fn(x.nodes(), |i| maxwellian(i).moments(spec.velocities(), spec.maxwellian_tolerance));
            rates = at_nodes(&guess.coefficients.bgk);
        }
        for (power, line) in found.moments.0.iter_mut().enumerate().take(3) {
            for (i, moment) in line.iter_mut().enumerate() {
                *moment = (*moment + weight * (change.0[power][i] - guessed.0[power][i])) / (1.0 - weight * rates[i]);
            }
        }
        Ok(found)
    }
}
