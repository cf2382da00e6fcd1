//! A species in the fluid regime. Collisions leave it no fine structure but shocks, so f on the map grid is all of it.
//!
//! A stage is f = g + h·Q(f). g is f at the start of the step and a layer for each earlier stage, all shifted by limited
//! fluxes. With the paper's collisions a layer is that stage's Maxwellian. With any others it is its h·Q.

use std::sync::Arc;

use super::flow::{Flow, Occasion, Step};
use super::level::{CollisionTerms, TimeLevel};
use super::projection::initial_values;
use super::schemes::{LEAST_Z, Stage};
use super::spec::Spec;
use super::timeline::Timeline;
use super::wear::Winding;
use crate::case::Case;
use crate::engine::slots::Slots;
use crate::engine::{
    ALL_ROWS, Chain, Direction, Filter, Fluxes, Leg, Mixture, Nodal, Path, Plane, Precision, Slopes, Spline, Submap,
    Values,
};
use crate::error::{Error, Result};
use crate::formula::Variable;
use crate::grid::{Frame, max_abs};
use crate::physics::collisions::Form;
use crate::physics::{Moments, VACUUM};
use crate::solver::{Casimirs, Lineage, MomentProfile, Saved, mismatch};
use crate::text::short;

/// The most layers in a stage, besides f.
const LAYERS: usize = 4;
/// Filaments are filtered as often as a submap with this tolerance would end. That is at every seventh of a radian.
const FILTER_TOLERANCE: f64 = 1e-6;

pub struct Fluid {
    spec: Spec,
    engine: Box<dyn Fluxes>,
    f: Nodal,
    /// f at the end of the step on trial.
    next: Nodal,
    /// That of the latest stage.
    g: Nodal,
    work: [Nodal; 2],
    layers: Spline,
    slots: Slots<CollisionTerms>,
    /// Round-off gives a Maxwellian on the device slightly other moments than it should have, always in the same way.
    /// This is that excess for f, for each layer, and for `next`. It is taken out of what is measured, so it cannot build up.
    excess: [Moments; LAYERS + 2],
    /// The moments of `g`, less its excess.
    explicit: Moments,
    /// A rate that is given in x or t may let filaments form. This removes them before they alias, and says how often.
    dealiasing: Option<(Arc<Filter>, f64)>,
}

impl Fluid {
    pub fn start(case: &Case, spec: Spec, mut engine: Box<dyn Fluxes>) -> Result<(Self, MomentProfile)> {
        let map = spec.layout.map;
        let zeros = Moments::zeros(spec.layout.map.x.nodes());
        let values = initial_values(&spec.layout, &map);
        let peak = spec.layout.unit * max_abs(values.iter().copied());
        let mut nodal = || engine.nodal(map, 1);
        let f = nodal()?;
        let next = nodal()?;
        let g = nodal()?;
        let work = [nodal()?, nodal()?];
        let layers = engine.spline(map, 1, LAYERS + 1)?;
        let excess = std::array::from_fn(|_| zeros.clone());
        let mut rates = spec.collisions.0.iter().filter_map(|model| model.rate());
        let dealiasing = rates.any(|rate| rate.depends_on(Variable::X) || rate.depends_on(Variable::T)).then(|| {
            (Arc::new(Filter::dealiasing(Direction::V, &map.v)), Winding::new(case).longest(&map.v, FILTER_TOLERANCE))
        });
        let slots = Slots::new(LAYERS);
        let mut flow = Self { spec, engine, f, next, g, work, layers, slots, excess, explicit: zeros, dealiasing };
        flow.load(&Values::new(flow.spec.precision, values))?;
        let profile = flow.spec.measure_first(flow.engine.as_mut(), (f, &map), peak)?.profile;
        Ok((flow, profile))
    }

    fn load(&mut self, f: &Values) -> Result<()> {
        self.engine.store(f, self.f)?;
        self.engine.differentiate(self.f, ALL_ROWS, Slopes::Free, self.layers, 0)
    }

    fn measure(&mut self, f: Nodal, step: &Step) -> Result<MomentProfile> {
        let map = &self.spec.layout.map;
        let near = &step.history[0].species[self.spec.index].profile;
        Ok(self.spec.measure(self.engine.as_mut(), (f, map), ALL_ROWS, near.into())?.profile)
    }

    /// The stages' weights. Those of other collisions than the paper's are the plain Runge–Kutta ones, times [`LEAST_Z`].
    fn plan(&self, step: &Step) -> super::schemes::Plan {
        step.rule.plan(self.spec.collisions.plain_rate().map_or(LEAST_Z, |rate| rate * step.dt()))
    }

    /// weights·`from` + `share`·M, for each column's (weights, share).
    fn mix(
        &mut self,
        terms: Option<&CollisionTerms>,
        column: impl Fn(usize) -> ([f64; 2], f64),
        from: [Nodal; 2],
        into: Nodal,
    ) -> Result<()> {
        let mixture = |i: usize| {
            let ((weights, share), unit) = (column(i), self.spec.layout.unit);
            let maxwellian = terms
                .and_then(|terms| terms.maxwellians.get(i))
                .map(|at| [share * at.amplitude / unit, at.velocity, at.coldness]);
            Mixture { weights, maxwellian: maxwellian.unwrap_or_default() }
        };
        self.engine.relax(&(0..self.spec.layout.map.x.nodes()).map(mixture).collect::<Vec<_>>(), from, into)
    }

    /// Solves f = g + h·Q(f) for the latest stage, whose implicit weight is `implicit`.
    fn relax(&mut self, step: &Step, terms: Option<&CollisionTerms>, implicit: f64, into: Nodal) -> Result<()> {
        let Some(terms) = terms.filter(|_| self.spec.collisions.plain_rate().is_none()) else {
            return self.mix(terms, |_| ([1.0 - implicit, 0.0], implicit), [self.g; 2], into);
        };
        let h = implicit / LEAST_Z * step.dt();
        let coefficients = &terms.coefficients;
        let [gain, relaxed] = self.work;
        let (kept, layout): (Vec<f64>, _) =
            (coefficients.decay_rate().iter().map(|rate| 1.0 / (1.0 + h * rate)).collect(), &self.spec.layout);
        let has_gain = !coefficients.exchanges.is_empty();
        if has_gain {
            self.engine
                .store(&Values::new(self.spec.precision, coefficients.gain(&layout.map, &[h / layout.unit])), gain)?;
        }
        let diffuses = self.spec.collisions.has(Form::Diffusion);
        let column = |i: usize| ([kept[i], kept[i] * f64::from(has_gain)], kept[i] * h * coefficients.bgk[i]);
        self.mix(
            Some(terms),
            column,
            [self.g, if has_gain { gain } else { self.g }],
            if diffuses { relaxed } else { into },
        )?;
        if diffuses {
            let columns: Vec<[f64; 2]> =
                coefficients.diffusion.iter().zip(&kept).map(|(rate, kept)| [h * rate * kept, 1.0]).collect();
            let floor = VACUUM * max_abs(terms.moments.density().iter().copied())
                / (self.spec.layout.unit * self.spec.layout.map.v.step());
            self.engine.diffuse(&columns, floor, relaxed, into)?;
        }
        Ok(())
    }

    /// Makes the layer of `terms` in the slot `slot`. For other collisions than the paper's they must be the latest stage's.
    fn make_layer(&mut self, step: &Step, terms: &CollisionTerms, implicit: f64, slot: usize) -> Result<()> {
        let layer = self.work[0];
        let is_plain = self.spec.collisions.plain_rate().is_some();
        if is_plain {
            self.mix(Some(terms), |_| ([0.0; 2], 1.0), [self.f; 2], layer)?;
        } else {
            self.relax(step, Some(terms), implicit, self.next)?;
            self.mix(None, |_| ([1.0, -1.0], 0.0), [self.next, self.g], layer)?;
        }
        if self.spec.precision == Precision::F32 {
            let found = self.measure(layer, step)?.moments;
            let explicit = if is_plain { 0.0 } else { 1.0 };
            self.excess[slot] = round_off(
                &Moments::combine(&[(1.0, &found), (-1.0, &terms.moments), (explicit, &self.explicit)]),
                &terms.moments,
            );
        }
        self.engine.differentiate(layer, ALL_ROWS, Slopes::Free, self.layers, slot)
    }

    /// Shifts f and the layers of `stage` into `into`, with the layers' weights times `scales[0]` and f's times `scales[1]`.
    fn transport(&mut self, step: &Step, stage: &Stage, scales: [f64; 2], into: Nodal) -> Result<MomentProfile> {
        let species = self.spec.index;
        let sources = stage
            .terms
            .iter()
            .filter(|(_, weight)| *weight != 0.0)
            .map(|&(source, weight)| (step.level(source), weight));
        let sources: Vec<(f64, &Arc<CollisionTerms>, f64)> = sources
            .filter_map(|(level, weight)| Some((level.t, level.species[species].terms.as_ref()?, scales[0] * weight)))
            .collect();
        let mut stops = vec![(step.time(stage.fraction), 0.0, 0), (step.from(), 0.0, 0)];
        for ((t, terms, weight), (slot, is_new)) in
            sources.iter().zip(self.slots.assign(&sources.iter().map(|source| source.1).collect::<Vec<_>>()))
        {
            if is_new {
                self.make_layer(step, terms, stage.implicit, slot + 1)?;
            }
            stops.push((*t, self.rounded(*weight), slot + 1));
        }
        stops.sort_by(|a, b| b.0.total_cmp(&a.0));
        let leg = |(later, &(t, weight, layer)): (f64, &(f64, f64, usize))| Leg {
            span: later - t,
            weight,
            tables: step.timeline.leg(&self.spec, [later, t], None),
            layer,
        };
        let legs = [stops[0].0].into_iter().chain(stops.iter().map(|stop| stop.0)).zip(&stops).map(leg).collect();
        let foot = stops.partition_point(|stop| stop.0 > step.from());
        let survival = self.rounded(scales[1] * stage.survival);
        let entering = f64::from(self.spec.collisions.plain_rate().is_some());
        self.engine.transport(&Path { legs, foot, survival, rate: 0.0, layers: Some(self.layers) }, entering, into)?;

        let found = self.measure(into, step)?;
        // The weights of f and of the Maxwellians should sum to one, and in f32 they miss it.
        let total = survival + entering * stops.iter().map(|stop| stop.1).sum::<f64>();
        let excesses = stops.iter().map(|&(_, weight, slot)| (-weight, &self.excess[slot]));
        let parts = [(1.0 / total, &found.moments), (-survival, &self.excess[0])].into_iter().chain(excesses);
        self.explicit = Moments::combine(&parts.collect::<Vec<_>>());
        Ok(MomentProfile { moments: self.explicit.clone(), ..found })
    }

    fn rounded(&self, weight: f64) -> f64 {
        if self.spec.precision == Precision::F32 { f64::from(weight as f32) } else { weight }
    }

    /// The moments m that solve m = `explicit` + h·Σ(G − ν·m). BGK and Dougherty collisions change none but the third.
    fn implicit_moments(&self, t: f64, h: f64, explicit: &Moments) -> Result<Moments> {
        const MAX_ITERATIONS: usize = 200;
        let is_nonlinear = self.spec.collisions.exchanges_depend_on(&Variable::MOMENTS);
        let count = explicit.density().len();
        let mut moments = explicit.clone();
        let mut earlier = None::<[Vec<f64>; 2]>;
        for iteration in 0..MAX_ITERATIONS {
            let coefficients = self.spec.coefficients(&self.spec.layout.map.x, t, &moments)?;
            let gain = coefficients.gain_moments();
            let loss = coefficients.exchange_rate();
            let mut next = Moments::from_fn(count, |i| {
                [0, 1, 2, 3].map(|p| (explicit.0[p][i] + h * gain.0[p][i]) / (1.0 + h * loss[i]))
            });
            let change: Vec<f64> = next.density().iter().zip(moments.density()).map(|(new, old)| new - old).collect();
            let moved = max_abs(next.0[2].iter().zip(&moments.0[2]).map(|(new, old)| new - old));
            // Beside a vacuum the last digits can circle for ever.
            let tolerance = if iteration < MAX_ITERATIONS / 10 { 1e-11 } else { 1e-7 };
            let is_small = |change: f64, power: usize| change <= tolerance * max_abs(next.0[power].iter().copied());
            if !is_nonlinear || is_small(moved, 2) && is_small(max_abs(change.iter().copied()), 0) {
                // The heat flux relaxes at the BGK rate, and at three times Dougherty's.
                let kept = |i: usize| {
                    1.0 / (1.0 + h * (coefficients.bgk[i] + 3.0 * coefficients.diffusion[i]) / (1.0 + h * loss[i]))
                };
                return Ok(next.with_heat_flux(kept));
            }
            // A stiff target that goes as ρ would converge slowly, and the secant finds it at once.
            for (i, [rho, changed]) in
                earlier.iter().flat_map(|[rho, changed]| rho.iter().zip(changed).map(|(a, b)| [a, b]).enumerate())
            {
                if (change[i] - changed).abs() > 1e-13 * rho.abs() {
                    next.0[0][i] =
                        moments.density()[i] - change[i] * (moments.density()[i] - rho) / (change[i] - changed);
                }
            }
            (earlier, moments) = (Some([moments.density().to_vec(), change]), next);
        }
        Err(Error::BlowUp(format!(
            "at t = {} the moments that a stiff source or Krook term depends on did not converge: lower --dt",
            short(t)
        )))
    }
}

/// `difference` where it is no more than round-off in `moments`. Anything larger is no bias, and must show as a drift.
fn round_off(difference: &Moments, moments: &Moments) -> Moments {
    Moments::from_fn(moments.density().len(), |i| {
        let [rho, _, second, _] = moments.at(i);
        let [mass, momentum, energy, _] = difference.at(i);
        let limit = 64.0 * Precision::F32.epsilon();
        let sizes = [(mass, rho), (momentum, (rho * second).sqrt()), (energy, second)];
        if sizes.iter().all(|(error, size)| error.abs() <= limit * size) {
            [mass, momentum, energy, 0.0]
        } else {
            [0.0; 4]
        }
    })
}

impl Flow for Fluid {
    fn stage(&mut self, step: &Step, index: usize) -> Result<MomentProfile> {
        let stage = self.plan(step).stages.swap_remove(index);
        if self.spec.collisions.plain_rate().is_some() {
            // The implicit term has the moments of the others, so those follow without it.
            let profile = self.transport(step, &stage, [1.0 / stage.explicit_share(); 2], self.g)?;
            return Ok(MomentProfile {
                moments: profile.moments.with_heat_flux(|_| stage.explicit_share()),
                ..profile
            });
        }
        let profile = self.transport(step, &stage, [1.0 / stage.implicit, 1.0], self.g)?;
        let moments =
            self.implicit_moments(step.time(stage.fraction), stage.implicit / LEAST_Z * step.dt(), &profile.moments)?;
        Ok(MomentProfile { moments, ..profile })
    }

    fn update(&mut self, step: &Step) -> Result<Option<MomentProfile>> {
        let plan = self.plan(step);
        let last = &step.stages[step.stages.len() - 1].species[self.spec.index];
        let exact = if plan.ends_on_last_stage {
            self.relax(step, last.terms.as_deref(), plan.stages[plan.stages.len() - 1].implicit, self.next)?;
            last.profile.moments.clone()
        } else {
            self.transport(step, &plan.update, [1.0; 2], self.next)?.moments
        };
        if let Some((filter, period)) = &self.dealiasing
            && (step.to / period).floor() > (step.from() / period).floor()
        {
            self.engine.convolve(self.next, filter, ALL_ROWS, self.work[0])?;
            std::mem::swap(&mut self.next, &mut self.work[0]);
        }
        let found = self.measure(self.next, step)?;
        if self.spec.precision == Precision::F32 {
            self.excess[LAYERS + 1] = round_off(&Moments::combine(&[(1.0, &found.moments), (-1.0, &exact)]), &exact);
        }
        Ok(Some(MomentProfile {
            moments: Moments::combine(&[(1.0, &found.moments), (-1.0, &self.excess[LAYERS + 1])]),
            ..found
        }))
    }

    fn accept(&mut self, _: &Step, history: &[TimeLevel], _: Occasion) -> Result<Casimirs> {
        std::mem::swap(&mut self.f, &mut self.next);
        self.excess[0] = self.excess[LAYERS + 1].clone();
        // A layer's excess depends on the step that measured it, and a resumed run could not repeat that.
        self.slots = Slots::new(LAYERS);
        self.engine.differentiate(self.f, ALL_ROWS, Slopes::Free, self.layers, 0)?;
        Ok(history[0].species[self.spec.index].profile.casimirs)
    }

    fn pullback(&mut self, chain: &Chain, frames: &[Frame]) -> Result<Vec<f64>> {
        self.engine.pullback(chain, frames)
    }

    /// One submap, whose F is f and whose decay is zero.
    fn lineage(&mut self) -> Result<Lineage> {
        let layout = &self.spec.layout;
        let width = self.spec.layout.map.x.nodes();
        let mut planes = vec![0.0; layout.planes() * layout.map.nodes()];
        for (row, f) in planes
            .chunks_exact_mut(layout.planes() * width)
            .zip(self.engine.fetch(self.f)?.to_f64().chunks_exact(width))
        {
            row[layout.index_of(Plane::Integral) * width..][..width].copy_from_slice(f);
        }
        let head = Submap {
            duration: 0.0,
            decay: 0.0,
            values: Arc::new(Values::new(self.spec.precision, planes)),
            exposure: None,
        };
        Ok(Lineage { dropped: 0, sealed: Chain::default(), head: Some(head) })
    }

    fn save(&mut self) -> Result<Saved> {
        Ok(Saved { scalars: serde_json::Value::Null, arrays: vec![Values::F64(self.excess[0].0.concat())] })
    }

    fn restore(&mut self, saved: Saved, lineage: Lineage, _: &[TimeLevel], _: &[Timeline]) -> Result<()> {
        let layout = &self.spec.layout;
        let width = self.spec.layout.map.x.nodes();
        // In format 1 there are scalars, and the array is a base that was never used.
        if saved.scalars.is_null() {
            let excess = saved.arrays.first().filter(|array| array.len() == 4 * width).ok_or_else(mismatch)?.to_f64();
            self.excess[0] = Moments(std::array::from_fn(|power| excess[power * width..][..width].to_vec()));
        }
        let planes = lineage.head.ok_or_else(mismatch)?.values.to_f64();
        let f = planes
            .chunks_exact(width)
            .skip(layout.index_of(Plane::Integral))
            .step_by(layout.planes())
            .flatten()
            .copied()
            .collect();
        self.load(&Values::new(self.spec.precision, f))
    }
}
