//! The time step of `[numerics]`, and the first guess of one that it leaves out.

use super::choices::Stepping;
use super::entry::Entry;
use super::grids::USUAL_CELLS;
use super::needs::{FEWEST_STEPS, Need, round_step};
use super::settings::NumericsReader;
use super::volume::first_step;
use crate::error::Result;
use crate::grid::max_abs;
use crate::text::short;

const MAX_STEPS: u32 = 1_000_000_000;
const NO_LIMIT: Need = (f64::INFINITY, "");

impl NumericsReader<'_> {
    /// dt for a map grid with `cells` in x, and the `cfl` that was given if dt is still that multiple of Δx.
    pub fn step(&mut self, cells: usize) -> Result<(f64, Option<f64>)> {
        let (section, dx) = (self.section, self.needs.length() / cells as f64);
        let positive = |key| section.get(key).optional(|entry| entry.positive(self.parameters));
        let (given_dt, mut cfl) = (positive("dt")?, positive("cfl")?);
        let (blamed_key, (mut dt, (limit, reason))) = match (given_dt, cfl) {
            (Some(_), Some(_)) => {
                return Err(section.get("cfl").error("and `numerics.dt` both set the time step: keep one"));
            }
            (Some(dt), None) => ("dt", (dt, NO_LIMIT)),
            (None, Some(cfl)) if self.stepping == Stepping::Turning => ("cfl", (cfl * dx, NO_LIMIT)),
            (None, None) if self.stepping == Stepping::Turning => {
                ("t_end", (round_step(first_step(self.needs.scales, self.needs.t_end).0), NO_LIMIT))
            }
            (None, Some(cfl)) => ("cfl", (cfl * dx, self.limit_of_cfl(cfl, dx))),
            (None, None) => ("t_end", self.default_step(dx)),
        };
        let mut cause = String::new();
        if limit < dt {
            (dt, cfl) = (round_step(limit), None);
            cause = format!(", since {reason} needs dt = {}", short(dt));
            self.raised.push(format!("dt {} for {reason}", short(dt)));
        }
        if self.needs.t_end / dt > f64::from(MAX_STEPS) {
            let steps = short(self.needs.t_end / dt);
            let fault = format!("asks for {steps} steps{cause}, and the limit is 1e9: raise dt or lower t_end");
            return Err(section.get(blamed_key).error(fault));
        }
        Ok((dt, cfl))
    }

    /// A file's cfl was chosen for the file's grid. On a coarser one it is a step that nobody chose.
    fn limit_of_cfl(&self, cfl: f64, dx: f64) -> Need {
        let grid = self.section.get("grid");
        if !grid.is_overridden() || self.section.get("cfl").is_overridden() {
            return NO_LIMIT;
        }
        let written = grid.as_written();
        let cells = Entry { value: written.as_ref(), ..grid }.size().map_or(USUAL_CELLS, |[cells, _]| cells);
        let (needed, reason) = self.needs.step(dx);
        (needed.max(cfl * (self.needs.length() / cells as f64)), reason)
    }

    /// The usual step, and the limit that the physics may cut it to.
    fn default_step(&self, dx: f64) -> (f64, Need) {
        let (usual, (mut limit, mut reason)) = self.usual_step(dx);
        // A step that follows Krook's term keeps the maps, which is worth a few times as many steps.
        let for_krook = 0.5 / max_abs(self.needs.scales.species.iter().map(|scales| scales.exchange_rate));
        if (0.25..1.0).contains(&(for_krook / usual.min(limit))) {
            (limit, reason) = (for_krook, "the Krook rate");
        }
        if self.needs.step_for_light() < usual.min(limit) {
            (limit, reason) = (self.needs.step_for_light(), "the fastest light");
        }
        (usual, (limit, reason))
    }

    fn usual_step(&self, dx: f64) -> (f64, Need) {
        let needs = &self.needs;
        // A grid that was raised for the physics needs no shorter step than the physics does.
        let usual_dx = if self.section.get("grid").exists() { dx } else { needs.length() / USUAL_CELLS as f64 };
        if needs.scales.plasma_frequency > 0.0 {
            let usual = (2.0 * usual_dx).min(0.1);
            let longer = needs.step_of_splitting(dx, 2.0 * usual);
            let longer = longer.map(|dt| if dt < 2.0 * usual { round_step(dt) } else { dt });
            match longer {
                Some(dt) if self.stepping.in_windows() && dt > usual => (dt, NO_LIMIT),
                _ => (usual, needs.step(dx)),
            }
        } else if let Some(dt) = needs.step_of_streaming().filter(|_| self.stepping.in_windows()) {
            (round_step(dt), NO_LIMIT)
        } else if needs.scales.light.frequency > 0.0 {
            // Light in vacuum is exact in steps of any length, but the tables need some rows.
            (needs.t_end / FEWEST_STEPS, needs.step(dx))
        } else {
            (0.25 * usual_dx, needs.step(dx))
        }
    }
}
