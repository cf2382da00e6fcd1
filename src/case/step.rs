//! The time step of `[numerics]`, and the first guess of one that it leaves out.

use super::cells::size;
use super::choices::Stepping;
use super::entry::Entry;
use super::grids::USUAL_CELLS;
use super::needs::{Need, Needs, round_step};
use crate::error::Result;
use crate::formula::Parameters;
use crate::grid::max_abs;
use crate::text::short;

const MAX_STEPS: f64 = 1e9;
/// Light in vacuum is exact in steps of any length. It takes at least this many, to give the tables some rows.
const VACUUM_STEPS: f64 = 100.0;
const NO_LIMIT: Need = (f64::INFINITY, "");

pub struct Step {
    pub dt: f64,
    /// The step in units of Δx, if that is how it was given.
    pub cfl: Option<f64>,
    /// Why it is shorter than usual, if it is.
    pub reason: Option<&'static str>,
}

pub struct StepReader<'a> {
    pub section: &'a Entry<'a>,
    pub parameters: &'a Parameters,
    pub needs: &'a Needs<'a>,
    pub stepping: Stepping,
}

impl StepReader<'_> {
    /// For a map grid of so many `cells` in x.
    pub fn read(&self, cells: usize) -> Result<Step> {
        let (section, dx) = (self.section, self.length() / cells as f64);
        let positive = |key| section.get(key).optional(|entry| entry.positive(self.parameters));
        let (dt, cfl) = (positive("dt")?, positive("cfl")?);
        let (blamed, (asked, (limit, reason))) = match (dt, cfl) {
            (Some(_), Some(_)) => {
                return Err(section.get("cfl").error("and `numerics.dt` both set the time step: keep one"));
            }
            (Some(dt), None) => (section.get("dt"), (dt, NO_LIMIT)),
            (None, Some(cfl)) => (section.get("cfl"), (cfl * dx, self.limit_of_cfl(cfl, dx))),
            (None, None) => (section.get("t_end"), self.by_default(dx)),
        };
        let step = match limit < asked {
            true => Step { dt: round_step(limit), cfl: None, reason: Some(reason) },
            false => Step { dt: asked, cfl, reason: None },
        };
        let steps = self.needs.t_end / step.dt;
        if steps > MAX_STEPS {
            let cause = step.reason.map(|reason| format!(", since {reason} needs dt = {}", short(step.dt)));
            let (steps, cause) = (short(steps), cause.unwrap_or_default());
            return Err(
                blamed.error(format!("asks for {steps} steps{cause}, and the limit is 1e9: raise dt or lower t_end"))
            );
        }
        Ok(step)
    }

    fn length(&self) -> f64 {
        self.needs.species[0].map.x.length
    }

    /// A file's cfl was chosen for the file's grid. On a coarser one it is a step that nobody chose.
    fn limit_of_cfl(&self, cfl: f64, dx: f64) -> Need {
        let grid = self.section.get("grid");
        if !grid.is_overridden() || self.section.get("cfl").is_overridden() {
            return NO_LIMIT;
        }
        let written = grid.as_written();
        let cells = size(&Entry { value: written.as_ref(), ..grid }).map_or(USUAL_CELLS, |[cells, _]| cells);
        let (needed, reason) = self.needs.step(dx);
        (needed.max(cfl * (self.length() / cells as f64)), reason)
    }

    /// The usual step, and what may cut it.
    fn by_default(&self, dx: f64) -> (f64, Need) {
        let (usual, mut limit) = self.usual(dx);
        // A step that follows Krook's term keeps the maps, which is worth a few times as many steps.
        let for_krook = 0.5 / max_abs(self.needs.scales.species.iter().map(|species| species.exchange_rate));
        if (0.25..1.0).contains(&(for_krook / usual.min(limit.0))) {
            limit = (for_krook, "the Krook rate");
        }
        if self.needs.step_for_light() < usual.min(limit.0) {
            limit = (self.needs.step_for_light(), "the fastest light");
        }
        (usual, limit)
    }

    fn usual(&self, dx: f64) -> (f64, Need) {
        let needs = self.needs;
        // A grid that was raised for the physics needs no shorter step than the physics does.
        let usual_dx = if self.section.get("grid").exists() { dx } else { self.length() / USUAL_CELLS as f64 };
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
            (needs.t_end / VACUUM_STEPS, needs.step(dx))
        } else {
            (0.25 * usual_dx, needs.step(dx))
        }
    }
}
