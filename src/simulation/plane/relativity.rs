//! The model has no relativity. A run with light warns once a real part of a species is too fast for that:
//! in v_y, or in the v of the x–v plane.

use super::initial_f;
use crate::case::Case;
use crate::case::shares::ACCURATE;
use crate::error::Result;
use crate::grid::Samples;
use crate::simulation::diagnostics::Accounts;
use crate::simulation::warning::{Kind, Warnings};
use crate::solver::{FAST, Solver};
use crate::text::short;

/// Fast particles matter if they are over [`ACCURATE`] of their species. They also matter if they have this share of
/// its energy, as a thin, fast beam may.
const REAL_IN_ENERGY: f64 = 0.1;
/// f itself is looked at so many times in a run.
const LOOKS: u32 = 16;

/// After a step from the time `before`, or at the start.
pub fn check_speeds(
    case: &Case,
    solver: &mut dyn Solver,
    accounts: &Accounts,
    before: Option<f64>,
    warnings: &mut Warnings,
) -> Result<()> {
    let Some(light) = &case.light else { return Ok(()) };
    let (t, limit) = (solver.observation().t, FAST * light.speed);
    let look = |t: f64| (f64::from(LOOKS) * t / case.t_end()).floor();
    for (index, species) in case.species.iter().enumerate() {
        if accounts.fullest.get(index).is_some_and(|fullest| fullest.is_emptied(&solver.observation().species[index])) {
            continue;
        }
        let warn = |warnings: &mut Warnings, quantity: &str| {
            warnings.raise(Kind::Relativistic, &species.label(quantity), || {
                let name = species.name.as_ref().map_or("the plasma".to_owned(), |name| format!("`{name}`"));
                format!(
                    "by t = {}, |{quantity}| passes a third of the speed of light in a sizeable part of {name}. The model has no \
                     relativity, and errs there by 6 % or more: lower the speeds, raise `light.speed`, or use a relativistic code",
                    short(t)
                )
            });
        };
        if solver.observation().light.as_ref().is_some_and(|light| light.fast_in_y[index] > ACCURATE) {
            warn(warnings, "v_y");
        }
        let v = species.base.v;
        if before.is_none_or(|before| look(before) < look(t)) && v.end().max(-v.start) > limit {
            let f = solver.smooth(index)?.unwrap_or_else(|| initial_f(species, species.base.all_nodes()));
            if has_fast_part(&f, limit) {
                warn(warnings, "v");
            }
        }
    }
    Ok(())
}

fn has_fast_part(f: &Samples, limit: f64) -> bool {
    let rows: Vec<(f64, f64)> = f.frame.v.to_vec().into_iter().zip(f.rows().map(|row| row.iter().sum())).collect();
    let moment = |power: i32, least: f64| -> f64 {
        rows.iter().filter(|(v, _)| v.abs() >= least).map(|(v, sum)| v.powi(power) * sum).sum()
    };
    let exceeds = |power: i32, share: f64| moment(power, limit) > share * moment(power, 0.0).abs();
    exceeds(0, ACCURATE) || exceeds(2, REAL_IN_ENERGY)
}
