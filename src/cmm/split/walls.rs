//! What crosses the ends in a window. Within one drift every species strikes the walls first, and what enters then
//! follows from those fluxes. So a wall can give back exactly what it took.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::super::spec::Spec;
use super::carried::Carried;
use super::forces::Forces;
use super::margins::Margins;
use super::streams::{by_species, total};
use crate::engine::{Drift, Exposure, Origin};
use crate::error::{Error, Result};
use crate::formula::{Inputs, Quantity, Variable};
use crate::grid::max_abs;
use crate::physics::budget::{Budget, Channel};
use crate::physics::field::Field;
use crate::solver::MomentProfile;
use crate::text::short;

/// For the left end and the right: a number of particles, and the sum of their v². Either amounts or rates.
type Tally = [[f64; 2]; 2];

/// The rates at which each stream strikes the ends, at one time.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Strikes {
    t: f64,
    rates: Vec<Tally>,
    /// Ripples ahead of a front can strike with less than nothing. That number is taken off the next that do strike.
    owed: Vec<[f64; 2]>,
}

pub struct Walls {
    /// Of each species.
    margins: Vec<Margins>,
    /// A drift is made in so many parts of this length, so that none goes too far.
    pub parts: usize,
    part: f64,
    /// The means over the last step.
    pub strikes: Strikes,
    /// What has struck in this step, and what has left on balance since the field was last solved.
    struck: Vec<Tally>,
    left: Vec<Tally>,
    fluxes: Vec<(f64, [Vec<f64>; 2])>,
}

/// What points inward or outward at an end, on the base's nodes in v.
struct Beam {
    first_row: usize,
    f: Vec<f64>,
    rates: [f64; 2],
}

impl Beam {
    /// Of `shape` at `x`, where v has the sign of `direction`. `fluxes` are every species' on that end.
    fn new(spec: &Spec, shape: &Origin, [x, direction, t]: [f64; 3], fluxes: &[f64]) -> Self {
        let (all, step) = (spec.layout.base.v.coordinates(), spec.layout.base.v.step());
        let counts = |v: &f64| v * direction > 1e-9 * step;
        let (first_row, v): (_, Vec<f64>) =
            (all.iter().position(counts).unwrap_or(0), all.iter().copied().filter(counts).collect());
        let weights: Vec<f64> = v.iter().map(|v| v.abs() * step).collect();
        let given: Vec<_> =
            fluxes.chunks(1).enumerate().map(|(of, flux)| (Variable::Of(Quantity::Flux, of), flux)).collect();
        let mut f = vec![0.0; v.len()];
        if !v.is_empty() {
            shape.evaluate(&Inputs { x: &[x], v: &v, t, given: &given }, Some(&weights), &mut f);
        }
        let rates = [0, 2].map(|power| (0..v.len()).map(|j| weights[j] * v[j].powi(power) * f[j]).sum());
        Self { first_row, f, rates }
    }

    /// What enters through `side` at `t`, unless that is nothing.
    fn entering(spec: &Spec, side: usize, t: f64, fluxes: &[f64]) -> Result<Option<Self>> {
        let (Some(inlet), x) = (&spec.layout.inlets[side], spec.layout.base.x) else { return Ok(None) };
        let x = [x.start, x.end()][side];
        let beam = Self::new(spec, inlet, [x, [1.0, -1.0][side], t], fluxes);
        // An initial file may undershoot a little.
        let least = if inlet.formula().is_some() { -1e-9 * max_abs(beam.f.iter().copied()) } else { f64::MIN };
        let Some(at) = beam.f.iter().position(|&f| !f.is_finite() || f < least) else { return Ok(Some(beam)) };
        let [f, x, v, t] = [beam.f[at], x, spec.layout.base.v.node(beam.first_row + at), t].map(short);
        let key = format!("{}.{}", spec.entering_key, Channel::ENDS[side].name());
        Err(Error::BlowUp(format!(
            "`{key}` gives f = {f} at x = {x}, v = {v}, t = {t}: it must be finite and not negative"
        )))
    }
}

/// The flux of each species, from that of each stream.
fn of_species<'a>(specs: impl Iterator<Item = &'a Spec>, fluxes: impl Iterator<Item = f64>) -> Vec<f64> {
    by_species(specs.map(|spec| spec.stream), fluxes).iter().map(|group| total(group, |flux| *flux)).collect()
}

impl Strikes {
    /// At t = 0.
    pub fn first(species: &[Carried]) -> Self {
        let rates = |Carried { spec, .. }: &Carried| {
            let x = spec.layout.base.x;
            // Just inside, since f₀ may have a jump on the end itself.
            let at = [(x.start + 1e-9 * x.length, -1.0), (x.end() - 1e-9 * x.length, 1.0)];
            let of = |side: usize| Beam::new(spec, &spec.layout.origin, [at[side].0, at[side].1, 0.0], &[]).rates;
            [0, 1].map(|side| if x.boundary.is_open_at(side) { of(side) } else { [0.0; 2] })
        };
        Self { t: 0.0, rates: species.iter().map(rates).collect(), owed: vec![[0.0; 2]; species.len()] }
    }

    pub fn fits(&self, species: &[Carried]) -> bool {
        [self.rates.len(), self.owed.len()] == [species.len(); 2]
    }

    /// Gives each of `profiles` its outflow: these rates, less what enters.
    pub fn add_to<'a>(&self, specs: impl Iterator<Item = &'a Spec>, profiles: &mut [MomentProfile]) -> Result<()> {
        let specs: Vec<&Spec> = specs.collect();
        let fluxes = [0, 1]
            .map(|side| of_species(specs.iter().copied(), self.rates.iter().map(|rates| rates[side][0].max(0.0))));
        for ((spec, profile), rates) in
            specs.iter().zip(profiles).zip(&self.rates).filter(|((_, own), _)| own.x.boundary.is_open())
        {
            let net = |side: usize| {
                let entering = Beam::entering(spec, side, self.t, &fluxes[side])?;
                Ok::<_, Error>([0, 1].map(|k| rates[side][k] - entering.as_ref().map_or(0.0, |beam| beam.rates[k])))
            };
            profile.outflow = Some([net(0)?, net(1)?]);
        }
        Ok(())
    }
}

impl Walls {
    /// For drifts of `time`, after a step with `strikes`. `None` on a periodic domain.
    pub fn new(species: &[Carried], time: f64, strikes: &Strikes) -> Option<Self> {
        let grids = || species.iter().map(|own| own.step_grid.grid);
        let x = grids().next().map(|grid| grid.x).filter(|x| !x.is_periodic())?;
        let speed = max_abs(grids().flat_map(|grid| [grid.v.start, grid.v.end()]));
        let parts = (speed * time / (Margins::FURTHEST * x.length)).ceil().max(1.0);
        let (part, zeros) = (time / parts, vec![Tally::default(); species.len()]);
        Some(Self {
            margins: grids().map(|grid| Margins::new(grid, part)).collect(),
            parts: parts as usize,
            part,
            strikes: strikes.clone(),
            struck: zeros.clone(),
            left: zeros,
            fluxes: Vec::new(),
        })
    }

    /// What a species' engine is asked to do for one part of a drift.
    pub fn drift(&self, species: usize) -> Drift {
        Drift { time: self.part, margins: self.margins[species].read() }
    }

    /// Finishes the part of a drift that has `later` others after it before the time `end`.
    pub fn cross(
        &mut self,
        (end, later): (f64, usize),
        species: &mut [(&mut Carried, &mut MomentProfile)],
        forces: &mut Forces,
    ) -> Result<()> {
        let (t, mut drifted, mut rates) = (end - (later as f64 + 0.5) * self.part, Vec::new(), Vec::new());
        for ((own, _), margins) in species.iter_mut().zip(&self.margins) {
            let found = margins.drift(&own.step_grid.margins.take().map_or(Ok(Vec::new()), |ticket| ticket.wait())?);
            rates.push(found.struck.map(|amounts| amounts.map(|amount| amount * own.spec.layout.unit / self.part)));
            drifted.push(found);
        }
        let fluxes: [Vec<f64>; 2] = [0, 1].map(|side| {
            let flux = |(rates, owed): (&Tally, &mut [f64; 2])| {
                let number = rates[side][0] * self.part - owed[side];
                owed[side] = (-number).max(0.0);
                number.max(0.0) / self.part
            };
            of_species(species.iter().map(|(own, _)| &own.spec), rates.iter().zip(&mut self.strikes.owed).map(flux))
        });
        for (index, ((own, profile), drifted)) in species.iter_mut().zip(&mut drifted).enumerate() {
            let (margins, unit) = (&self.margins[index], own.spec.layout.unit);
            for side in 0..2 {
                let entering = Beam::entering(&own.spec, side, t, &fluxes[side])?;
                entering.iter().for_each(|beam| margins.admit(drifted, side, beam.first_row, &beam.f, 1.0 / unit));
                let (struck, entered) = (rates[index][side], entering.map_or([0.0; 2], |beam| beam.rates));
                for k in 0..2 {
                    self.struck[index][side][k] += self.part * struck[k];
                    self.left[index][side][k] += self.part * (struck[k] - entered[k]);
                }
                forces.field.collected[side] += own.spec.charge * self.part * (struck[0] - entered[0]);
            }
            margins.measure(drifted, unit, &mut profile.moments);
            own.engine.store_margins(&drifted.values, own.step_grid.f)?;
        }
        self.fluxes.push((t, fluxes));
        Ok(())
    }

    /// What the particles have brought in since the field was `before`. It is now `after`.
    /// They cross in straight drifts, with a v² that is (aΔt)²/12 too large in the mean.
    pub fn gained<'a>(&mut self, specs: impl Iterator<Item = &'a Spec>, [before, after]: [&Field; 2]) -> Budget {
        let (mut budget, dt) = (Budget::default(), 2.0 * self.part * self.parts as f64);
        for (spec, left) in specs.zip(&mut self.left) {
            for (side, [number, second]) in std::mem::take(left).into_iter().enumerate() {
                let [potential, e_field] = [0, 1].map(|k| 0.5 * (before.at_end(side)[k] + after.at_end(side)[k]));
                let excess = (spec.charge / spec.mass * e_field * dt).powi(2) / 12.0;
                let node = side * (after.potential.len() - 1);
                let in_y = 0.5 * (spec.square_in_y(before, node) + spec.square_in_y(after, node));
                budget.add(Channel::ENDS[side], spec.worth(-number, number * (excess - in_y) - second, potential));
            }
        }
        budget
    }

    /// Ends a step of `dt` at `t`, and returns the rates there. Those of a single drift lack a part of a kick, so they
    /// are on a line through the means of the last two steps.
    pub fn end_step(&mut self, t: f64, dt: f64) -> Strikes {
        let rates =
            self.struck.iter_mut().map(|struck| std::mem::take(struck).map(|side| side.map(|amount| amount / dt)));
        let reach = 0.5 * dt / (t - 0.5 * dt - std::mem::replace(&mut self.strikes.t, t - 0.5 * dt));
        let earlier = std::mem::replace(&mut self.strikes.rates, rates.collect());
        let ahead = |(now, was): (&Tally, &Tally)| {
            [0, 1].map(|side| [0, 1].map(|k| (now[side][k] + reach * (now[side][k] - was[side][k])).max(0.0)))
        };
        Strikes { t, rates: self.strikes.rates.iter().zip(&earlier).map(ahead).collect(), owed: Vec::new() }
    }

    /// That of a window which ends at `end`.
    pub fn exposure(&mut self, end: f64) -> Arc<Exposure> {
        Arc::new(Exposure { end, fluxes: std::mem::take(&mut self.fluxes) })
    }
}
