//! What a fluid with an inlet trades with the ends in a step.
//!
//! The stages carry f on past an open end as if there were no wall, which is right everywhere but in the layer, a few
//! free paths thick, that the wall disturbs. The last stage then counts what that has carried across the end in each
//! row. What went out has struck the wall. What came in is exchanged for what truly enters, and the difference is put
//! beside the wall. So particles are conserved exactly, and cells may be far wider than a free path.

use super::Fluid;
use crate::cmm::integrators::StepSoFar;
use crate::cmm::species::{Beam, EndSums, INWARD, Spec};
use crate::engine::{Precision, Ticket};
use crate::error::Result;
use crate::grid::{Axis, Grid};
use crate::physics::{Moments, Reduced};
use crate::solver::MomentProfile;

/// The columns at each end that can take the difference.
const REACH: usize = 4;

/// What has been asked of the engine for one function: what crossed the ends in each row, and the columns beside them.
pub struct PendingCrossing {
    pub crossed: Ticket<Vec<f64>>,
    pub margins: Ticket<Vec<f64>>,
}

impl PendingCrossing {
    pub const COLUMNS: usize = 2 * REACH;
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

/// The values at the first nodes from the end `side` whose integral is one cell, and is spread evenly over `cells`.
fn spread(x: &Axis, side: usize, cells: f64) -> [f64; REACH] {
    let cells = cells.clamp(1e-9, (REACH - 1) as f64);
    // The integral, up to `s` cells past a node, of the hat function on that node.
    let hat = |s: f64| 0.5 + s.clamp(-1.0, 1.0) * (1.0 - 0.5 * s.abs().min(1.0));
    std::array::from_fn(|node| {
        let weight = 1.0 - x.deficits(side).get(node).unwrap_or(&0.0);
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

impl Fluid {
    /// Finishes the explicit part of the last stage of `step`, which has `profile`, at the open ends. `pending` has an
    /// item for each function.
    pub(super) fn cross_ends(
        &mut self,
        step: &StepSoFar,
        pending: Vec<PendingCrossing>,
        profile: &mut MomentProfile,
    ) -> Result<()> {
        let (spec, dt, start) = (&self.spec, step.dt(), &step.history[0]);
        let Grid { x, v } = spec.layout.map;
        let found = pending.into_iter().map(|pending| Ok([pending.crossed.wait()?, pending.margins.wait()?]));
        let mut found: Vec<[Vec<f64>; 2]> = found.collect::<Result<_>>()?;
        let before = &start.profile(spec).moments;
        let ([_, u, temperature], rates) = (spec.gas(before), start.terms(spec).map(|terms| &terms.coefficients));
        let left_unseen = [0, 1].map(|side| unseen(&x, side, [before, &profile.moments]));
        let mut outflow = EndSums::default();
        for side in (0..2).filter(|&side| x.boundary.is_open_at(side)) {
            let is_inward = |row: usize| v.node(row) * INWARD[side] > 1e-9 * v.step();
            let struck = |function: Reduced, power: i32| {
                let Some([crossed, _]) = found.get(function as usize) else { return 0.0 };
                let rows = (0..v.nodes()).filter(|&row| !is_inward(row));
                let sum: f64 = rows.map(|row| crossed[2 * row + side] * v.node(row).powi(power)).sum();
                sum * spec.unit(function) * x.step() * v.step()
            };
            let amounts = [struck(Reduced::G, 0), struck(Reduced::G, 2) + struck(Reduced::H, 0)];
            let striking = [0, 1].map(|k| (amounts[k] + left_unseen[side][k]) / dt);
            let beam = Beam::entering(spec, side, step.time(0.5), &own_flux(spec, striking[0]))?;
            outflow[side] = [0, 1].map(|k| striking[k] - beam.as_ref().map_or(0.0, |beam| beam.rates[k]));

            // A difference gets as far as its particles go before they collide, or as sound does.
            let node = side * x.cells;
            let rate = rates.map_or(0.0, |rates| rates.bgk[node] + rates.diffusion[node]);
            let (flight, signal) = (dt.min(1.0 / rate), dt * (u[node].abs() + (3.0 * temperature[node]).sqrt()));
            for (&function, [crossed, margins]) in spec.functions().iter().zip(&mut found) {
                let entering = beam.as_ref().map(|beam| (beam.first_row, [&beam.g, &beam.h][function as usize]));
                let (unit, mut added) = (spec.unit(function), [[0.0; 4]; REACH]);
                for row in (0..v.nodes()).filter(|&row| is_inward(row)) {
                    let velocity = v.node(row);
                    let f = entering.map_or(0.0, |(first_row, f)| f[row - first_row] / unit);
                    let difference = velocity.abs() * dt / x.step() * f + crossed[2 * row + side];
                    let shares = spread(&x, side, signal.max(velocity.abs() * flight) / x.step());
                    for (inward, (share, added)) in shares.into_iter().zip(&mut added).enumerate() {
                        let column = [inward, PendingCrossing::COLUMNS - 1 - inward][side];
                        margins[row * PendingCrossing::COLUMNS + column] += share * difference;
                        let pushed = Moments::pushed([share * difference * unit * v.step(), 0.0, 0.0, 0.0], velocity);
                        added.iter_mut().zip(pushed).for_each(|(sum, moment)| *sum += moment);
                    }
                }
                let powers = profile.moments.powers_mut(function);
                for (inward, added) in added.into_iter().enumerate() {
                    powers
                        .iter_mut()
                        .zip(added)
                        .for_each(|(line, added)| line[[inward, x.cells - inward][side]] += added);
                }
            }
        }
        for (&function, [_, margins]) in spec.functions().iter().zip(&found) {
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
