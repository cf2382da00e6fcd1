//! A fluid at its ends: what it trades at an inlet in a step, and how it rests on a reflecting end.
//!
//! With an inlet, the stages carry f on past an open end as if there were no wall, which is right everywhere but in the
//! layer, a few free paths thick, that the wall disturbs. The last stage then counts what that has carried across the
//! end in each row. What went out has struck the wall. What came in is exchanged for what truly enters, and the
//! difference is put beside the wall. So particles are conserved exactly, and cells may be far wider than a free path.

use super::Fluid;
use crate::cmm::integrators::StepSoFar;
use crate::cmm::species::{Beam, EndSums, INWARD, Instant, Spec};
use crate::engine::{Precision, Ticket};
use crate::error::Result;
use crate::grid::{Axis, End, Grid};
use crate::physics::{Moments, Reduced};
use crate::solver::MomentProfile;

/// What enters is taken to be wholly out of balance with the gas once the two differ by this share of their sum.
const OUT_OF_BALANCE: f64 = 0.25;
/// The most that ln p is taken to rise in a cell. A steeper atmosphere is too thin for the grid to resolve.
const STEEPEST_RISE: f64 = 0.5;

/// What has been asked of the engine for one function: what crossed the ends in each row, and the columns beside them.
pub struct PendingCrossing {
    pub crossed: Ticket<Vec<f64>>,
    pub margins: Ticket<Vec<f64>>,
}

/// The columns at each end that what enters can reach in a step of `dt`.
pub fn reach(Grid { x, v }: &Grid, dt: f64) -> usize {
    ((v.start.abs().max(v.end().abs()) * dt / x.step()) as usize + 2).min(x.nodes() / 2)
}

/// `f` on `grid`, made even in v on each reflecting end. The node there is also that of the mirror image, and a flow into
/// the wall would give it two values, and the fluxes through it no balance.
pub fn mirrored(Grid { x, v }: &Grid, mut f: Vec<f64>) -> Vec<f64> {
    for side in (0..2).filter(|&side| x.boundary.ends()[side] == Some(End::Reflecting)) {
        for row in 0..v.nodes() / 2 {
            let [here, image] = [row, v.cells - row].map(|row| row * x.nodes() + side * x.cells);
            let mean = 0.5 * (f[here] + f[image]);
            (f[here], f[image]) = (mean, mean);
        }
    }
    f
}

/// [`crate::engine::Path::pressure_rise`] for a stage of `step` that ends at `t`.
/// The gas on a reflecting end is at rest, so ∂ₓp = ρa there.
pub fn pressure_rise(spec: &Spec, step: &StepSoFar, t: f64) -> [f64; 2] {
    if !spec.layout.presses_on_wall() {
        return [0.0; 2];
    }
    let (x, acceleration) = (spec.layout.map.x, step.timeline.acceleration(spec, 0.5 * (step.from() + t)));
    let [_, _, temperature] = spec.gas(&step.history[0].profile(spec).moments);
    [0, x.cells].map(|node| (acceleration[node] * x.step() / temperature[node]).clamp(-STEEPEST_RISE, STEEPEST_RISE))
}

/// The fluxes that a formula of what enters sees: it can name only its own species.
fn own_flux(spec: &Spec, flux: f64) -> Vec<f64> {
    vec![flux.max(0.0); spec.stream.species + 1]
}

/// The net rates out through the ends at t = 0.
pub fn first_outflow(spec: &Spec) -> Result<EndSums> {
    let striking = Beam::first_strikes(spec);
    Beam::outflow(spec, 0.0, striking, &striking.map(|[flux, _]| own_flux(spec, flux)))
}

/// The values at the first `reach` nodes from the end `side` whose integral is one cell, and is spread evenly over `cells`.
fn spread(x: &Axis, side: usize, cells: f64, reach: usize) -> impl Iterator<Item = f64> {
    let (cells, deficits) = (cells.clamp(1e-9, (reach - 1) as f64), x.deficits(side));
    // The integral, up to `s` cells past a node, of the hat function on that node.
    let hat = |s: f64| 0.5 + s.clamp(-1.0, 1.0) * (1.0 - 0.5 * s.abs().min(1.0));
    (0..=cells.ceil() as usize).map(move |node| {
        let weight = 1.0 - deficits.get(node).unwrap_or(&0.0);
        (hat(cells - node as f64) - hat(-(node as f64))) / (cells * weight)
    })
}

/// What has left through `side`, of the particles and of their squared speeds, that the trapezoidal rule does not see
/// and the axis's own rule does. The moments have gone from `before` to `after`.
fn unseen(x: &Axis, side: usize, [before, after]: [&Moments; 2]) -> [f64; 2] {
    [0, 2].map(|power| {
        let term = |(inward, deficit): (usize, &f64)| {
            let node = [inward, x.cells - inward][side];
            (deficit - if inward == 0 { 0.5 } else { 0.0 })
                * (after.whole_at(node)[power] - before.whole_at(node)[power])
        };
        x.deficits(side).iter().enumerate().map(term).sum::<f64>() * x.step()
    })
}

/// A steady f is rounded in the same way at every step, and in a long run that would add up. So up to one rounding is
/// taken out of what `moments` have in all, which must be what they had `before`, less the amounts that have `left`.
/// No larger error is mended, or hidden. A force does work, so then only the mass is known.
fn mend_round_off(spec: &Spec, before: &Moments, left: [f64; 2], moments: &mut Moments) {
    let (x, limit) = (spec.layout.map.x, spec.precision.epsilon());
    for (power, left) in [0, 2].into_iter().zip(left).take(if spec.layout.has_force { 1 } else { 2 }) {
        let whole = moments.whole().powers[power].clone();
        let expected = x.integral(&before.whole().powers[power]) - left;
        let lack = (expected / x.integral(&whole) - 1.0).max(-limit).min(limit);
        moments.powers[power].iter_mut().zip(whole).for_each(|(moment, whole)| *moment += lack * whole);
    }
}

/// One open end in one step.
struct Wall<'a> {
    spec: &'a Spec,
    side: usize,
    dt: f64,
    /// What the force adds to a velocity from the middle of the step, when its particles cross on average, to the end.
    lead: f64,
    /// For each function, what has gone out in each row, in cells times the engine's unit.
    crossed: Vec<Vec<f64>>,
}

impl Wall<'_> {
    /// The rows whose particles come in, or else those whose particles go out, each with its velocity on the wall.
    fn rows(&self, are_inward: bool) -> impl Iterator<Item = (usize, f64)> {
        let v = self.spec.layout.map.v;
        let rows = (0..v.nodes()).map(move |row| (row, v.node(row) - self.lead));
        rows.filter(move |(_, velocity)| (velocity * INWARD[self.side] > 1e-9 * v.step()) == are_inward)
    }

    /// The number of the particles that have struck, and the sum of their squared speeds.
    fn struck(&self) -> [f64; 2] {
        let Grid { x, v } = self.spec.layout.map;
        let sum = |function: Reduced, power: i32| {
            let Some(crossed) = self.crossed.get(function as usize) else { return 0.0 };
            let sum: f64 = self.rows(false).map(|(row, velocity)| crossed[row] * velocity.powi(power)).sum();
            sum * self.spec.unit(function) * x.step() * v.step()
        };
        [sum(Reduced::G, 0), sum(Reduced::G, 2) + sum(Reduced::H, 0)]
    }

    /// For each row that comes in: its index and velocity, what `beam` brings of `function`, and what the stages brought.
    fn entered(&self, function: Reduced, beam: Option<&Beam>) -> impl Iterator<Item = (usize, f64, [f64; 2])> {
        let scale = self.dt / (self.spec.layout.map.x.step() * self.spec.unit(function));
        self.rows(true).map(move |(row, velocity)| {
            let f = beam.map_or(0.0, |beam| [&beam.g, &beam.h][function as usize][row - beam.first_row]);
            (row, velocity, [velocity.abs() * scale * f, -self.crossed[function as usize][row]])
        })
    }

    /// Exchanges what the stages brought for `beam`, in the `margins` of each function and in `moments`.
    ///
    /// A slight difference gets as far as its particles go in the time `flight`, until they collide, or as far as sound
    /// does at the speed `signal`. A large one is put where the stages put it, or f could turn negative.
    fn admit(&self, beam: Option<&Beam>, [flight, signal]: [f64; 2], margins: &mut [Vec<f64>], moments: &mut Moments) {
        let (Grid { x, v }, side) = (self.spec.layout.map, self.side);
        let add = |[apart, both]: [f64; 2], (.., [wanted, got]): (_, _, [f64; 2])| {
            [apart + (wanted - got).abs(), both + wanted.abs() + got.abs()]
        };
        let [apart, both] = self.entered(Reduced::G, beam).fold([0.0; 2], add);
        let flight = flight.max(self.dt * apart / (OUT_OF_BALANCE * both)).min(self.dt);
        for (&function, margins) in self.spec.functions().iter().zip(margins) {
            let (columns, scale) = (margins.len() / v.nodes(), self.spec.unit(function) * v.step());
            let powers = moments.powers_mut(function);
            for (row, velocity, [wanted, got]) in self.entered(function, beam) {
                let cells = (signal * self.dt).max(velocity.abs() * flight) / x.step();
                for (inward, share) in spread(&x, side, cells, columns / 2).enumerate() {
                    margins[row * columns + [inward, columns - 1 - inward][side]] += share * (wanted - got);
                    let added = Moments::pushed([share * (wanted - got) * scale, 0.0, 0.0, 0.0], v.node(row));
                    powers
                        .iter_mut()
                        .zip(added)
                        .for_each(|(line, added)| line[[inward, x.cells - inward][side]] += added);
                }
            }
        }
    }
}

impl Fluid {
    /// Finishes the explicit part of the last stage of `step`, which has `profile`, at the open ends. `pending` has an
    /// item for each function.
    pub(super) fn cross_ends(
        &mut self,
        step: &StepSoFar,
        pending: Vec<PendingCrossing>,
        profile: &mut MomentProfile,
    ) -> Result<()> {
        let (spec, dt, t, start) = (&self.spec, step.dt(), step.time(0.5), &step.history[0]);
        let found = pending.into_iter().map(|pending| Ok((pending.crossed.wait()?, pending.margins.wait()?)));
        let (crossed, mut margins): (Vec<_>, Vec<_>) = found.collect::<Result<_>>()?;
        let (x, before) = (spec.layout.map.x, &start.profile(spec).moments);
        let ([_, u, temperature], rates) = (spec.gas(before), start.terms(spec).map(|terms| &terms.coefficients));
        let acceleration = spec.layout.has_force.then(|| step.timeline.acceleration(spec, t));
        let left_unseen = [0, 1].map(|side| unseen(&x, side, [before, &profile.moments]));
        let mut outflow = EndSums::default();
        for side in (0..2).filter(|&side| x.boundary.is_open_at(side)) {
            let node = side * x.cells;
            let lead = acceleration.as_ref().map_or(0.0, |acceleration| 0.5 * dt * acceleration[node]);
            let crossed = crossed.iter().map(|both| both[side..].iter().step_by(2).copied().collect()).collect();
            let wall = Wall { spec, side, dt, lead, crossed };
            let struck = wall.struck();
            let striking = [0, 1].map(|k| (struck[k] + left_unseen[side][k]) / dt);
            let beam = Beam::entering(spec, side, Instant { t, fluxes: &own_flux(spec, striking[0]), lead })?;
            outflow[side] = [0, 1].map(|k| striking[k] - beam.as_ref().map_or(0.0, |beam| beam.rates[k]));
            let flight = 1.0 / rates.map_or(0.0, |rates| rates.bgk[node] + rates.diffusion[node]);
            let signal = u[node].abs() + (3.0 * temperature[node]).sqrt();
            wall.admit(beam.as_ref(), [flight, signal], &mut margins, &mut profile.moments);
        }
        for (&function, margins) in spec.functions().iter().zip(&margins) {
            self.engine.store_margins(margins, self.explicit_part.of(function))?;
        }
        if spec.precision == Precision::F32 && spec.collisions.channels().next().is_none() {
            let left = [0, 1].map(|k| dt * (outflow[0][k] + outflow[1][k]));
            mend_round_off(spec, before, left, &mut profile.moments);
        }
        (profile.outflow, self.explicit) = (Some(outflow), profile.moments.clone());
        Ok(())
    }
}
