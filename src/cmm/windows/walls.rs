//! What crosses the ends in a window. Within one drift every species strikes the walls first, and what enters then
//! follows from those fluxes. So a wall can give back exactly what it took.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::kinetic::KineticStream;
use super::margins::Margins;
use super::step_grid::StepGrid;
use super::streams::species_totals;
use crate::cmm::species::{Arrivals, Beam, EndSums, Instant, Spec};
use crate::engine::{Column, Drift, Exposure};
use crate::error::Result;
use crate::grid::{Axis, Boundary, max_abs};
use crate::interpolation::{Slopes, cubics};
use crate::physics::{Budget, Channel, Field, Reduced};
use crate::solver::MomentProfile;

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

/// A beam `f` as it enters during a drift, on the nodes of `v` from `first_row` on: the mean of f, and its rise from start to end.
///
/// Kicks run ahead of the time and then fall behind it, so every velocity on the grid is off by a lead, which is
/// the acceleration times that difference. `leads` has it at the drift's start and at its end. What enters must be
/// off by as much, or the kicks would spread its velocities by aΔt/6, and too many would pass a barrier.
fn during_drift(f: &[f64], first_row: usize, v: &Axis, leads: [f64; 2]) -> Vec<[f64; 2]> {
    let count = f.len();
    let flux = |at: &dyn Fn(usize) -> f64| (0..count).map(|j| v.node(first_row + j).abs() * at(j)).sum::<f64>();
    let (given_flux, density) = (flux(&|j| f[j]), f.iter().sum::<f64>());
    let unshifted = || f.iter().map(|&f| [f, 0.0]).collect();
    if count < 2 || given_flux <= 0.0 || density <= 0.0 || leads == [0.0; 2] {
        return unshifted();
    }
    // A slow beam must not be turned around.
    let scale = (0.5 * given_flux / density / max_abs(leads)).min(1.0) / v.step();
    let rows = Axis { start: 0.0, length: (count - 1) as f64, cells: count - 1, boundary: Boundary::Bounded };
    let cubics = cubics(&rows, f, Slopes::Positive);
    // At Gauss's two times in the drift.
    let [early, late] = [-1.0, 1.0].map(|sign| {
        let lead = scale * (leads[0] + (leads[1] - leads[0]) * (0.5 + sign / 12_f64.sqrt()));
        let at = |j: usize| {
            let position = (j as f64 - lead).clamp(0.0, rows.length);
            let cell = (position as usize).min(rows.cells - 1);
            cubics[cell].iter().rev().fold(0.0, |sum, coefficient| sum * (position - cell as f64) + coefficient)
        };
        (0..count).map(at).collect::<Vec<f64>>()
    });
    // The number that enters stays exactly what the wall gives.
    let shifted_flux = flux(&|j| early[j] + late[j]);
    if shifted_flux <= 0.0 {
        return unshifted();
    }
    let line = |(early, late): (&f64, &f64)| [early + late, 12_f64.sqrt() * (late - early)];
    early.iter().zip(&late).map(line).map(|line| line.map(|f| f * given_flux / shifted_flux)).collect()
}

/// The flux of the true v², which is (v − lead)², that `f` brings in. See [`during_drift`] for `f` and `leads`.
fn flux_of_square_speed(v: &Axis, first_row: usize, f: &[[f64; 2]], leads: [f64; 2]) -> f64 {
    let (middle, change) = (0.5 * (leads[0] + leads[1]), leads[1] - leads[0]);
    let in_row = |(&[mean, rise], row): (&[f64; 2], usize)| {
        let speed = v.node(row) - middle;
        v.node(row).abs() * (mean * (speed * speed + change * change / 12.0) - rise * speed * change / 6.0)
    };
    f.iter().zip(first_row..).map(in_row).sum::<f64>() * v.step()
}

impl Strikes {
    /// At t = 0, for the kinetic streams with `specs`.
    pub fn first(specs: &[&Spec]) -> Self {
        let rates = specs.iter().map(|spec| Beam::first_strikes(spec)).collect();
        Self { t: 0.0, rates, owed: vec![[0.0; 2]; specs.len()] }
    }

    pub fn fits(&self, streams: usize) -> bool {
        self.rates.len() == streams && self.owed.len() == streams
    }

    /// Gives each stream of `specs` its outflow, which is these rates less what enters. `profiles` are of all streams.
    pub fn give_outflows(&self, specs: &[&Spec], profiles: &mut [MomentProfile]) -> Result<()> {
        let striking = |side: usize| self.rates.iter().map(move |rates| rates[side][0].max(0.0));
        let fluxes = [0, 1].map(|side| species_totals(specs.iter().copied(), striking(side)));
        for (spec, rates) in specs.iter().zip(&self.rates).filter(|(spec, _)| spec.layout.base.x.boundary.is_open()) {
            profiles[spec.stream.index].outflow = Some(Beam::outflow(spec, self.t, *rates, &fluxes)?);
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
            let drift = |step_grid: &mut StepGrid| -> Result<_> {
                Ok(margins.drift(&step_grid.margins.take().map_or(Ok(Vec::new()), |ticket| ticket.wait())?))
            };
            let of_g = drift(&mut stream.step_grid)?;
            let of_h = stream.companion.as_mut().map(|companion| drift(&mut companion.step_grid)).transpose()?;
            let [g_unit, h_unit] = [Reduced::G, Reduced::H].map(|function| stream.spec.unit(function));
            rates.push([0, 1].map(|side| {
                let [number, in_v] = of_g.struck[side].map(|amount| amount * g_unit / self.part);
                [number, in_v + of_h.as_ref().map_or(0.0, |of_h| of_h.struck[side][0] * h_unit / self.part)]
            }));
            drifted.push((of_g, of_h));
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
        for (index, (stream, (drifted, drifted_h))) in streams.iter_mut().zip(&mut drifted).enumerate() {
            let (margins, unit, h_unit) = (&self.margins[index], stream.spec.layout.unit, stream.spec.unit(Reduced::H));
            for side in 0..2 {
                let entering = Beam::entering(&stream.spec, side, Instant { t, fluxes: &fluxes[side], lead: 0.0 })?;
                let (struck, mut entered) = (rates[index][side], [0.0; 2]);
                let (acceleration, leads) = self.leads(stream, side, later_parts);
                if let Some(beam) = entering {
                    let v = stream.spec.layout.base.v;
                    let f = during_drift(&beam.g, beam.first_row, &v, leads);
                    margins.admit(drifted, side, beam.first_row, &f, 1.0 / unit);
                    entered = [beam.rates[0], flux_of_square_speed(&v, beam.first_row, &f, leads)];
                    if let Some(drifted_h) = drifted_h {
                        let h = during_drift(&beam.h, beam.first_row, &v, leads);
                        margins.admit(drifted_h, side, beam.first_row, &h, 1.0 / h_unit);
                        entered[1] += beam
                            .h
                            .iter()
                            .zip(beam.first_row..)
                            .map(|(h, row)| v.node(row).abs() * h * v.step())
                            .sum::<f64>();
                    }
                }
                // The leads make the v² of what strikes too large, by (aΔt)²/12 in the mean over a step.
                let excess = (acceleration * 2.0 * self.part * self.parts as f64).powi(2) / 12.0;
                let leaving = [struck[0], struck[1] - excess * struck[0]];
                for k in 0..2 {
                    self.struck[index][side][k] += self.part * struck[k];
                    self.left[index][side][k] += self.part * (leaving[k] - entered[k]);
                }
                field.collected[side] += stream.spec.stream.charge * self.part * (struck[0] - entered[0]);
            }
            margins.measure(drifted, unit, &mut profiles[index].moments);
            stream.engine.store_margins(&drifted.values, stream.step_grid.f)?;
            if let (Some(drifted), Some(companion), Some(hidden)) =
                (drifted_h, &stream.companion, &mut profiles[index].moments.hidden)
            {
                margins.measure(drifted, h_unit, &mut hidden.of_h);
                stream.engine.store_margins(&drifted.values, companion.step_grid.f)?;
            }
        }
        self.fluxes.push((t, fluxes));
        Ok(())
    }

    /// The acceleration of `stream` at an end, and how far the kicks have taken its velocities there ahead of the true
    /// ones, when the part of a drift with `later_parts` after it starts and when it ends.
    fn leads(&self, stream: &KineticStream, side: usize, later_parts: usize) -> (f64, [f64; 2]) {
        let Some(kick) = stream.steps.kicks.last() else { return (0.0, [0.0; 2]) };
        let (pushes, [before, after]) = (&kick.columns[Column::Push as usize], kick.parts);
        let acceleration = pushes[side * (pushes.len() - 1)] / (before + after);
        let lead = |parts_left: usize| acceleration * (after - (self.parts - parts_left) as f64 * self.part);
        (acceleration, [later_parts + 1, later_parts].map(lead))
    }

    /// What the particles have brought in since the field was `before`. It is now `after`.
    pub fn gained(&mut self, specs: &[&Spec], before: &Field, after: &Field) -> Budget {
        let mut budget = Budget::default();
        for (spec, left) in specs.iter().zip(&mut self.left) {
            for (side, [number, in_x]) in std::mem::take(left).into_iter().enumerate() {
                let potential = 0.5 * (before.at_end(side)[0] + after.at_end(side)[0]);
                let node = side * (after.potential.len() - 1);
                let in_y = 0.5 * (spec.square_in_y(before, node) + spec.square_in_y(after, node));
                let arrivals = Arrivals { number: -number, square_speed: -number * in_y - in_x, potential };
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
