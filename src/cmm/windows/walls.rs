//! What crosses the ends in a window. Within one drift every species strikes the walls first, and what enters then
//! follows from those fluxes. So a wall can give back exactly what it took.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::kinetic::KineticStream;
use super::margins::Margins;
use super::streams::species_totals;
use crate::cmm::species::{Arrivals, Spec};
use crate::engine::{Drift, Exposure, Origin};
use crate::error::{Error, Result};
use crate::formula::{Inputs, Quantity, Variable};
use crate::grid::max_abs;
use crate::physics::{Budget, Channel, Field};
use crate::solver::MomentProfile;
use crate::text::short;

/// For the left end and the right: a number of particles, and the sum of their v². Either amounts or rates.
type EndSums = [[f64; 2]; 2];

/// The sign of v that enters through each end.
const INWARD: [f64; 2] = [1.0, -1.0];

/// The rates at which each kinetic stream strikes the ends, at one time.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Strikes {
    t: f64,
    rates: Vec<EndSums>,
    /// Ripples ahead of a front can strike with less than nothing. That number is taken off the next that do strike.
    owed: Vec<[f64; 2]>,
}

pub struct Walls {
    /// For each kinetic stream.
    margins: Vec<Margins>,
    /// A drift is made in so many parts of this length, so that none goes too far.
    pub parts: usize,
    part: f64,
    /// The means over the last step.
    pub strikes: Strikes,
    /// What has struck in this step, and what has left on balance since the field was last solved.
    struck: Vec<EndSums>,
    left: Vec<EndSums>,
    /// The time of each part so far, and every species' flux on each end then.
    fluxes: Vec<(f64, [Vec<f64>; 2])>,
}

/// The half of f at an end that moves inward, or the half that moves outward, on the base's nodes in v.
struct Beam {
    first_row: usize,
    f: Vec<f64>,
    /// Its fluxes of particles and of v².
    rates: [f64; 2],
}

impl Beam {
    /// Evaluates `shape` at `x` and `t`, where v has the sign of `direction`. `fluxes` are every species' on that end.
    fn new(spec: &Spec, shape: &Origin, x: f64, direction: f64, t: f64, fluxes: &[f64]) -> Self {
        let (all, step) = (spec.layout.base.v.coordinates(), spec.layout.base.v.step());
        let counts = |v: &f64| v * direction > 1e-9 * step;
        let first_row = all.iter().position(counts).unwrap_or(0);
        let v: Vec<f64> = all.into_iter().filter(counts).collect();
        let weights: Vec<f64> = v.iter().map(|v| v.abs() * step).collect();
        let given: Vec<_> =
            fluxes.chunks(1).enumerate().map(|(of, flux)| (Variable::Of(Quantity::Flux, of), flux)).collect();
        let mut f = vec![0.0; v.len()];
        if !v.is_empty() {
            shape.evaluate(&Inputs { x: &[x], v: &v, t, given: &given }, Some(&weights), &mut f);
        }
        let weight = spec.weight_at(x);
        f.iter_mut().for_each(|f| *f *= weight);
        let rates = [0, 2].map(|power| (0..v.len()).map(|j| weights[j] * v[j].powi(power) * f[j]).sum());
        Self { first_row, f, rates }
    }

    /// What enters through `side` at `t`, unless that is nothing.
    fn entering(spec: &Spec, side: usize, t: f64, fluxes: &[f64]) -> Result<Option<Self>> {
        let (Some(inlet), x) = (&spec.layout.inlets[side], spec.layout.base.x) else { return Ok(None) };
        let x = [x.start, x.end()][side];
        let beam = Self::new(spec, inlet, x, INWARD[side], t, fluxes);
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

impl Strikes {
    /// At t = 0, for the kinetic streams with `specs`.
    pub fn first(specs: &[&Spec]) -> Self {
        let rates = |spec: &&Spec| {
            let x = spec.layout.base.x;
            // Just inside, since f₀ may have a jump on the end itself.
            let inside = [x.start + 1e-9 * x.length, x.end() - 1e-9 * x.length];
            let leaving = |side: usize| Beam::new(spec, &spec.layout.origin, inside[side], -INWARD[side], 0.0, &[]);
            [0, 1].map(|side| if x.boundary.is_open_at(side) { leaving(side).rates } else { [0.0; 2] })
        };
        Self { t: 0.0, rates: specs.iter().map(rates).collect(), owed: vec![[0.0; 2]; specs.len()] }
    }

    pub fn fits(&self, streams: usize) -> bool {
        self.rates.len() == streams && self.owed.len() == streams
    }

    /// Gives each stream of `specs` its outflow, which is these rates less what enters. `profiles` are of all streams.
    pub fn give_outflows(&self, specs: &[&Spec], profiles: &mut [MomentProfile]) -> Result<()> {
        let striking = |side: usize| self.rates.iter().map(move |rates| rates[side][0].max(0.0));
        let fluxes = [0, 1].map(|side| species_totals(specs.iter().copied(), striking(side)));
        for (spec, rates) in specs.iter().zip(&self.rates).filter(|(spec, _)| spec.layout.base.x.boundary.is_open()) {
            let mut outflow = *rates;
            for side in 0..2 {
                let entering = Beam::entering(spec, side, self.t, &fluxes[side])?.map_or([0.0; 2], |beam| beam.rates);
                outflow[side].iter_mut().zip(entering).for_each(|(net, entering)| *net -= entering);
            }
            profiles[spec.stream.index].outflow = Some(outflow);
        }
        Ok(())
    }
}

impl Walls {
    /// For drifts of `time`, after a step with `strikes`. `None` on a periodic domain.
    pub fn new(streams: &[&mut KineticStream], time: f64, strikes: &Strikes) -> Option<Self> {
        let grids = || streams.iter().map(|stream| stream.step_grid.grid);
        let x = grids().next().map(|grid| grid.x).filter(|x| !x.is_periodic())?;
        let speed = max_abs(grids().flat_map(|grid| [grid.v.start, grid.v.end()]));
        let parts = (speed * time / (Margins::FURTHEST * x.length)).ceil().max(1.0);
        let (part, zeros) = (time / parts, vec![EndSums::default(); streams.len()]);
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

    /// What a stream's engine is asked to do for one part of a drift.
    pub fn drift(&self, stream: usize) -> Drift {
        Drift { time: self.part, margins: self.margins[stream].read() }
    }

    /// Finishes the part of a drift that has `later_parts` after it before the time `end`. It mends the step grids of
    /// `streams` and their `profiles` beside the ends, and adds the charge that has left to `field`.
    pub fn cross(
        &mut self,
        end: f64,
        later_parts: usize,
        streams: &mut [&mut KineticStream],
        profiles: &mut [MomentProfile],
        field: &mut Field,
    ) -> Result<()> {
        let t = end - (later_parts as f64 + 0.5) * self.part;
        let (mut drifted, mut rates) = (Vec::new(), Vec::new());
        for (stream, margins) in streams.iter_mut().zip(&self.margins) {
            let found = margins.drift(&stream.step_grid.margins.take().map_or(Ok(Vec::new()), |ticket| ticket.wait())?);
            rates.push(found.struck.map(|amounts| amounts.map(|amount| amount * stream.spec.layout.unit / self.part)));
            drifted.push(found);
        }
        let fluxes: [Vec<f64>; 2] = [0, 1].map(|side| {
            let flux = |(rates, owed): (&EndSums, &mut [f64; 2])| {
                let number = rates[side][0] * self.part - owed[side];
                owed[side] = (-number).max(0.0);
                number.max(0.0) / self.part
            };
            species_totals(
                streams.iter().map(|stream| &stream.spec),
                rates.iter().zip(&mut self.strikes.owed).map(flux),
            )
        });
        for (index, (stream, drifted)) in streams.iter_mut().zip(&mut drifted).enumerate() {
            let (margins, unit) = (&self.margins[index], stream.spec.layout.unit);
            for side in 0..2 {
                let entering = Beam::entering(&stream.spec, side, t, &fluxes[side])?;
                entering.iter().for_each(|beam| margins.admit(drifted, side, beam.first_row, &beam.f, 1.0 / unit));
                let (struck, entered) = (rates[index][side], entering.map_or([0.0; 2], |beam| beam.rates));
                for k in 0..2 {
                    self.struck[index][side][k] += self.part * struck[k];
                    self.left[index][side][k] += self.part * (struck[k] - entered[k]);
                }
                field.collected[side] += stream.spec.stream.charge * self.part * (struck[0] - entered[0]);
            }
            margins.measure(drifted, unit, &mut profiles[index].moments);
            stream.engine.store_margins(&drifted.values, stream.step_grid.f)?;
        }
        self.fluxes.push((t, fluxes));
        Ok(())
    }

    /// What the particles have brought in since the field was `before`. It is now `after`.
    /// They cross in straight drifts, with a v² that is (aΔt)²/12 too large in the mean.
    pub fn gained(&mut self, specs: &[&Spec], before: &Field, after: &Field) -> Budget {
        let (mut budget, dt) = (Budget::default(), 2.0 * self.part * self.parts as f64);
        for (spec, left) in specs.iter().zip(&mut self.left) {
            for (side, [number, in_x]) in std::mem::take(left).into_iter().enumerate() {
                let [potential, e_field] = [0, 1].map(|k| 0.5 * (before.at_end(side)[k] + after.at_end(side)[k]));
                let excess = (spec.stream.charge / spec.stream.mass * e_field * dt).powi(2) / 12.0;
                let node = side * (after.potential.len() - 1);
                let in_y = 0.5 * (spec.square_in_y(before, node) + spec.square_in_y(after, node));
                let arrivals = Arrivals { number: -number, square_speed: number * (excess - in_y) - in_x, potential };
                budget.add(Channel::ENDS[side], arrivals.worth(spec));
            }
        }
        budget
    }

    /// Ends a step of `dt` at `t`, and returns the rates there. Those of a single drift lack a part of a kick, so they
    /// are on a line through the means of the last two steps.
    pub fn end_step(&mut self, t: f64, dt: f64) -> Strikes {
        let mean_rates = |struck: &mut EndSums| std::mem::take(struck).map(|side| side.map(|amount| amount / dt));
        let earlier = std::mem::replace(&mut self.strikes.rates, self.struck.iter_mut().map(mean_rates).collect());
        let middle = t - 0.5 * dt;
        let reach = 0.5 * dt / (middle - self.strikes.t);
        self.strikes.t = middle;
        let ahead = |(now, was): (&EndSums, &EndSums)| {
            [0, 1].map(|side| [0, 1].map(|k| (now[side][k] + reach * (now[side][k] - was[side][k])).max(0.0)))
        };
        Strikes { t, rates: self.strikes.rates.iter().zip(&earlier).map(ahead).collect(), owed: Vec::new() }
    }

    /// The fluxes that the inlets have seen in a window which ends at `end`.
    pub fn exposure(&mut self, end: f64) -> Arc<Exposure> {
        Arc::new(Exposure { end, fluxes: std::mem::take(&mut self.fluxes), weights: None })
    }
}
