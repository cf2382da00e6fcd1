//! What the splitting does to one stream's step grid: kicks, drifts and diffusion.
//!
//! A kick is recorded first, and made together with the drift that follows it.

use super::companion::Companion;
use super::kinetic::{KineticStream, Tracing};
use super::stage::KickTerms;
use crate::cmm::species::PendingMeasurement;
use crate::engine::{ALL_ROWS, Drift, Kick, Scope, Summation};
use crate::error::Result;
use crate::grid::Grid;

/// Beside an open end, f is filtered in v whenever neighbouring rows have moved this many cells apart.
const CELLS_APART: f64 = 2.0;

impl KineticStream {
    /// Copies the base to a step grid of `cells`.
    pub fn fill_step_grid(&mut self, cells: [usize; 2]) -> Result<()> {
        let (layout, engine) = (&self.spec.layout, self.engine.as_mut());
        self.step_grid.fill(cells, &self.base, layout, engine)?;
        self.companion.iter_mut().try_for_each(|h| h.step_grid.fill(cells, &h.base, layout, engine))
    }

    /// Records the kick of `terms`, whose two `parts` follow a drift of `drift`.
    pub fn record_kick(&mut self, terms: &KickTerms, drift: f64, parts: [f64; 2]) {
        if let Some((diffusion, relaxation)) = self.diffusion.as_mut().zip(terms.relaxation.as_ref()) {
            diffusion.accrue(&relaxation.coefficients.diffusion, parts[0] + parts[1]);
        }
        if self.tracing == Tracing::Nothing {
            self.forget_kicks();
        }
        let (of_g, of_h) = terms.kicks(&self.spec, drift, parts);
        self.steps.kicks.push(of_g);
        if let Some(companion) = &mut self.companion {
            if companion.trace.is_none() {
                companion.kicks.clear();
            }
            companion.kicks.extend(of_h);
        }
    }

    /// Makes the last recorded kick, or another `instead`, and then `drift`.
    pub fn kick_and_drift(&mut self, instead: Option<&Kick>, drift: Drift, scope: Scope) -> Result<PendingMeasurement> {
        let (summation, kicks) = (self.summation(scope), &self.steps.kicks);
        let kick = instead.unwrap_or(&kicks[kicks.len() - 1]);
        let sums = self.step_grid.stage(kick, drift, &summation, self.engine.as_mut())?;
        let of_h = |Companion { step_grid, kicks, .. }: &mut Companion| {
            step_grid.stage(instead.unwrap_or(&kicks[kicks.len() - 1]), drift, &summation.for_h(), self.engine.as_mut())
        };
        let sums_of_h = self.companion.as_mut().map(of_h).transpose()?;
        Ok(PendingMeasurement { grid: self.step_grid.grid, summation, sums, sums_of_h })
    }

    /// Makes the last recorded kick, if there is one, where no drift follows it.
    pub fn finish_kick(&mut self) -> Result<()> {
        let of_h = self.companion.as_mut().map(|Companion { step_grid, kicks, .. }| (step_grid, &*kicks));
        for (step_grid, kicks) in [(&mut self.step_grid, &self.steps.kicks)].into_iter().chain(of_h) {
            kicks.last().map_or(Ok(()), |kick| step_grid.kick(kick, self.engine.as_mut()))?;
        }
        Ok(())
    }

    /// An open end cuts an edge into f, which has every wavelength in x. Streaming winds those up past the grid in v,
    /// where they would come back as stairs in ρ. This filters them out, if that is due after so many `steps` of `dt`.
    /// The filter keeps the moments, and commutes with the kick that is yet to be made.
    pub fn filter_edge(&mut self, steps: usize, dt: f64) -> Result<()> {
        let Grid { x, v } = self.step_grid.grid;
        let filters_by = |steps: usize| (steps as f64 * dt * v.step() / (CELLS_APART * x.step())) as usize;
        if !x.boundary.is_open() || filters_by(steps) == filters_by(steps - 1) {
            return Ok(());
        }
        let of_h = self.companion.as_mut().map(|companion| companion.step_grid.turn());
        let mut turns = [self.step_grid.turn()].into_iter().chain(of_h);
        turns.try_for_each(|[from, into]| self.base.dealias(from, into, self.engine.as_mut()))
    }

    /// Asks for everything of the step grid as it is.
    pub fn measure_step_grid(&mut self) -> Result<PendingMeasurement> {
        let summation = self.summation(Scope::Everything);
        let f = self.with_h(self.step_grid.f, |companion| companion.step_grid.f);
        PendingMeasurement::ask(self.engine.as_mut(), f, self.step_grid.grid, summation)
    }

    fn summation(&self, scope: Scope) -> Summation {
        self.spec.summation(&self.step_grid.grid, ALL_ROWS, self.start.reference, scope)
    }

    /// Diffuses for what is owed, and for half of the next stretch. The `left` steps of `dt` are cut into equal
    /// stretches. Returns the steps of one.
    pub fn diffuse(&mut self, terms: &KickTerms, left: usize, dt: f64) -> Result<usize> {
        self.finish_kick()?;
        self.forget_kicks();
        let arrays = [0, 1].map(|at| self.with_h(self.step_grid.arrays()[at], |h| h.step_grid.arrays()[at]));
        let Some((diffusion, relaxation)) = self.diffusion.as_mut().zip(terms.relaxation.as_ref()) else {
            return Ok(0);
        };
        let (moments, rates) = (&terms.profile.moments, &relaxation.coefficients.diffusion);
        let stretches = left.div_ceil(diffusion.longest(rates, dt)).max(1);
        let stretch = left.div_ceil(stretches);
        let ahead = 0.5 * dt * stretch as f64;
        diffusion.apply(&self.spec, self.engine.as_mut(), moments, rates, ahead, arrays)?;
        if let Some(companion) = &mut self.companion {
            // That has left h in its spare array.
            companion.step_grid.turn();
        }
        Ok(stretch)
    }
}
