//! Refining a run that fails its estimate: to `tol`, or to 1 % in the settings that the case leaves open.
//!
//! A run is looked at early, and at its end. If it fails, the large parts of its error are refined, and it starts again.

use serde::{Deserialize, Serialize};

use super::settings::{cost, describe, fits, goal, in_f64, may_need_f64, noted, refined, round_off};
use super::twin::Dimension;
use super::{Convergence, Gauge, unseen};
use crate::case::{Case, Method};
use crate::engine::device::{Backend, Request};
use crate::error::Result;
use crate::text::short;

/// The share of a run after which it is first looked at.
const EARLY: f64 = 0.1;
/// A refined run may always have this [`cost`]: for the defaults, about 20 s on two cores, and for `tol`, a minute.
const AFFORDABLE: [f64; 2] = [5e9, 1.5e10];
/// Or this many times that of the first run: for the defaults if they fail early, and for `tol`.
const GROWTH: [f64; 2] = [8.0, 512.0];
/// A refinement aims at this share of the goal.
const AIM: f64 = 0.6;

/// Told of the search as it goes. An error from it ends the search.
pub trait Listener {
    fn stepped(&mut self) -> Result<()> {
        Ok(())
    }

    fn tell(&mut self, _news: &str) {}
}

impl Listener for () {}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Search {
    /// What it may refine.
    free: Vec<Dimension>,
    /// The species whose streams it refines with v.
    free_streams: Vec<usize>,
    first_cost: f64,
    /// The error of the run before this one.
    earlier: Option<f64>,
    /// When the run is next looked at.
    due: f64,
}

pub enum Verdict {
    GoOn,
    /// Nothing more will be refined.
    Settled,
    StartAgain(Box<Case>),
}

/// The directions that are the solver's to refine.
fn free_dimensions(case: &Case) -> Vec<Dimension> {
    let is_free = |dimension: &Dimension| match dimension {
        _ if case.numerics.tol.is_some() => true,
        Dimension::X | Dimension::V => !case.names_grids(),
        Dimension::T => !case.names_step(),
    };
    Dimension::ALL.into_iter().filter(is_free).collect()
}

impl Search {
    /// `None` if the case leaves nothing to refine.
    pub fn of(case: &Case) -> Option<Self> {
        let free = free_dimensions(case);
        let is_open = !free.is_empty() || may_need_f64(case, goal(case), 0.0);
        (is_open && case.numerics.estimate && case.numerics.method == Method::Cmm).then(|| Self {
            free,
            free_streams: case.free_streams(),
            first_cost: cost(case),
            earlier: None,
            due: EARLY * case.t_end(),
        })
    }

    /// Whether a run that cannot start again should be tried out first.
    pub fn is_worth_a_trial(&self, case: &Case) -> bool {
        case.numerics.tol.is_some() || 2.0 * cost(case) <= AFFORDABLE[0]
    }

    /// The most that a refined run may cost, if `case` fails at `t`.
    fn budget(&self, case: &Case, t: f64) -> f64 {
        let kind = usize::from(case.numerics.tol.is_some());
        // At first order, so little would hardly halve the error.
        let is_worth_it = t < case.t_end() && Convergence::of(case) != Convergence::Rough;
        AFFORDABLE[kind].max(if kind == 1 || is_worth_it { GROWTH[kind] * self.first_cost } else { 0.0 })
    }

    /// `case`, mended in what is known to fail before any step.
    pub fn prepare(&self, mut case: Case, request: &Request) -> Case {
        let first = case.numerics.clone();
        if let Some(tol) = first.tol {
            case.numerics.remap_tol = first.remap_tol.min(1e-3);
            if round_off(&case) > 0.2 * tol {
                case = in_f64(&case, request).unwrap_or(case);
            }
        }
        while self.free.contains(&Dimension::X) {
            // The twin must hold a wound wave too.
            let [x, v] =
                unseen::in_space(&case, 0.5 * unseen::WOUND).map(|share| if share > goal(&case) { 2.0 } else { 1.0 });
            if x * v == 1.0 {
                break;
            }
            let next = refined(&case, [x, v, 1.0]);
            if cost(&next) > self.budget(&case, 0.0) || !fits(&next, request) {
                break;
            }
            case = next;
        }
        if case.numerics == first { case } else { noted(case) }
    }

    /// Judges a run of `case` that has come as far as `gauge`.
    pub fn look(
        &mut self,
        (case, gauge): (&Case, &Gauge),
        (request, backend): (&Request, &Backend),
        listener: &mut dyn Listener,
    ) -> Result<Verdict> {
        let (t, error) = (gauge.tally.t, gauge.error());
        if t < self.due {
            return Ok(Verdict::GoOn);
        }
        let (is_over, budget) = (t >= case.t_end(), self.budget(case, t));
        self.due = case.t_end();
        // While a wave grows, an error that is a large share of its peak so far may be none of its last.
        if error <= goal(case) || !is_over && gauge.tally.to_twin.may_grow(0.5 * t) {
            return Ok(if is_over { Verdict::Settled } else { Verdict::GoOn });
        }
        let finding = format!("{}: an error of about {error:.1e} by t = {}", describe(case), short(t));
        let mut next = may_need_f64(case, error, gauge.noise()[1]).then(|| in_f64(case, request)).flatten();
        if next.is_some() {
            listener.tell(&format!("{finding}, which may be round-off"));
        } else if !self.free.is_empty() && 2.0 * cost(case) <= budget {
            listener.tell(&format!("{finding}; looking for finer settings"));
            let parts = gauge.parts(case, &backend.for_twins(), listener)?;
            let sum = parts.iter().sum::<f64>();
            if !is_over && sum <= goal(case) {
                return Ok(Verdict::GoOn);
            }
            let ladder = self.ladder(parts, (error, goal(case)), gauge.convergence.gain());
            // An error that has stopped falling is that of chaos, or of a feature that is far from resolved.
            let has_stalled = self.earlier.replace(sum).is_some_and(|earlier| sum > 0.8 * earlier);
            next = self.finer(case, ladder, (if has_stalled { 0.1 * budget } else { budget }, request));
        }
        let Some(next) = next else { return Ok(Verdict::Settled) };
        self.due = EARLY * case.t_end();
        Ok(Verdict::StartAgain(Box::new(noted(next))))
    }

    /// The next settings, if they are within `budget`. The defaults are refined only if the goal is too.
    fn finer(&self, case: &Case, mut ladder: Vec<Rung>, (budget, request): (f64, &Request)) -> Option<Case> {
        let with = |rung: &Rung| {
            let is_free = |species| self.free_streams.contains(&species);
            refined(case, rung.factors).restreamed(rung.factors[Dimension::V as usize], is_free)
        };
        ladder.retain(|rung| cost(&with(rung)) <= budget);
        if case.numerics.tol.is_none() && ladder.last()?.error > goal(case) {
            return None;
        }
        // The parts of a large error say little of how far there is to go.
        let near = ladder.iter().filter(|rung| rung.factors.iter().product::<f64>() <= 16.0);
        near.rev().map(with).find(|next| fits(next, request))
    }

    /// The largest of the `parts` that are free is refined again and again, until `goal` is in sight. There is no rung
    /// if the others are too large themselves.
    fn ladder(&self, mut parts: [f64; 3], (error, goal): (f64, f64), gain: f64) -> Vec<Rung> {
        // What they leave of the error is the windows', whose tolerance is refined with x and with v.
        let left = (error - parts.iter().sum::<f64>()).max(0.0);
        parts[..2].iter_mut().for_each(|part| *part += 0.5 * left);
        let free = || self.free.iter().map(|&dimension| dimension as usize);
        let fixed = parts.iter().sum::<f64>() - free().map(|index| parts[index]).sum::<f64>();
        let (mut ladder, mut factors) = (Vec::new(), [1.0; 3]);
        while fixed < goal && free().map(|index| parts[index]).sum::<f64>() > AIM * (goal - fixed) {
            let worst = free().max_by(|&a, &b| parts[a].total_cmp(&parts[b])).unwrap_or(0);
            parts[worst] /= gain;
            factors[worst] *= 2.0;
            ladder.push(Rung { factors, error: parts.iter().sum() });
        }
        ladder
    }
}

/// Factors in x, v and t, and the error that is hoped for with them.
struct Rung {
    factors: [f64; 3],
    error: f64,
}
