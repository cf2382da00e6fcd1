//! Refining a run that fails its estimate: to `tol`, or to 1 % in the settings that the case leaves open.
//!
//! A run is looked at early, at its end, and as soon as it is about to miss an echo.
//! If it fails, the large parts of its error are refined, and it starts again.

use serde::{Deserialize, Serialize};

use super::demands::Demand;
use super::settings::{fits, goal, in_f64, may_be_round_off, noted, refined, round_off};
use super::twin::Dimension;
use super::{Convergence, Estimator, unseen};
use crate::case::{Case, Method};
use crate::engine::{Backend, Request};
use crate::error::Result;
use crate::simulation::plane::{self, cost, describe};
use crate::text::short;

/// The share of a run after which it is first looked at.
const EARLY: f64 = 0.1;
/// A run whose defaults are refined may always have this [`cost`], which is about 20 s on two cores.
const AFFORDABLE_FOR_DEFAULTS: f64 = 5e9;
/// If the defaults fail early, it may also cost this many times as much as the first run.
const GROWTH_FOR_DEFAULTS: f64 = 8.0;
/// With `tol`, a run may have this cost, about a minute on two cores, or `GROWTH_FOR_TOL` times the first run's.
const AFFORDABLE_FOR_TOL: f64 = 1.5e10;
const GROWTH_FOR_TOL: f64 = 512.0;
/// The parts of a large error say little of how far there is to go, so a refinement multiplies the work by at most this.
const LARGEST_LEAP: f64 = 16.0;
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
    /// The directions that the search may refine.
    free: Vec<Dimension>,
    /// The species whose streams are refined along with v.
    free_streams: Vec<usize>,
    /// Whether the search may choose the precision.
    free_precision: bool,
    first_cost: f64,
    /// The errors of the run before this one, in each of [`Demand::all`].
    earlier: Vec<f64>,
    /// When the run is next looked at.
    due: f64,
}

pub enum Verdict {
    GoOn,
    /// Nothing more will be refined.
    Settled,
    StartAgain(Box<Case>),
}

impl Verdict {
    fn on(finer: Option<Case>) -> Self {
        finer.map_or(Self::Settled, |finer| Self::StartAgain(Box::new(noted(finer))))
    }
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
        let free_precision = case.numerics.tol.is_some() || !case.sets_precision();
        let is_open = !free.is_empty() || free_precision && may_be_round_off(case, goal(case), 0.0);
        (is_open && case.numerics.estimate && case.numerics.method == Method::Cmm).then(|| Self {
            free,
            free_streams: case.free_streams(),
            free_precision,
            first_cost: cost(case),
            earlier: Vec::new(),
            due: EARLY * case.t_end(),
        })
    }

    /// Whether a run that cannot start again should be tried out first.
    pub fn is_worth_a_trial(&self, case: &Case) -> bool {
        case.numerics.tol.is_some() || 2.0 * cost(case) <= AFFORDABLE_FOR_DEFAULTS
    }

    /// The most that a refined run may cost, if `case` fails at `t`.
    fn budget(&self, case: &Case, t: f64) -> f64 {
        if case.numerics.tol.is_some() {
            return AFFORDABLE_FOR_TOL.max(GROWTH_FOR_TOL * self.first_cost);
        }
        // At first order, so small a growth would hardly halve the error.
        let is_worth_it = t < case.t_end() && Convergence::of(case) != Convergence::Rough;
        AFFORDABLE_FOR_DEFAULTS.max(if is_worth_it { GROWTH_FOR_DEFAULTS * self.first_cost } else { 0.0 })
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
            let missed = plane::unseen_in_space(&case, 0.5 * plane::WOUND).map(unseen::unless_seen);
            let [x, v] = missed.map(|share| if share > goal(&case) { 2.0 } else { 1.0 });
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

    /// Judges a run of `case` that has come as far as `estimator`. After an error the search is as it was.
    pub fn look(
        &mut self,
        case: &Case,
        estimator: &Estimator,
        backend: &Backend,
        listener: &mut dyn Listener,
    ) -> Result<Verdict> {
        let t = estimator.tally.t;
        let verdict = if self.free.contains(&Dimension::V) && estimator.foresees_echo(case) {
            listener.tell(&format!(
                "{}: by t = {} the base has lost filaments that come back",
                describe(case),
                short(t)
            ));
            // A base holds an echo whole or not at all, so the size of the error says nothing of how far there is to go.
            let mut leaps = [4.0, 2.0].into_iter().map(|factor| refined(case, [1.0, factor, 1.0]));
            Verdict::on(leaps.find(|finer| cost(finer) <= self.budget(case, t) && fits(finer, &backend.request)))
        } else if t < self.due {
            return Ok(Verdict::GoOn);
        } else {
            self.judge(case, estimator, backend, listener)?
        };
        self.due = if let Verdict::StartAgain(_) = verdict { EARLY * case.t_end() } else { case.t_end() };
        Ok(verdict)
    }

    fn judge(
        &mut self,
        case: &Case,
        estimator: &Estimator,
        backend: &Backend,
        listener: &mut dyn Listener,
    ) -> Result<Verdict> {
        let (t, request) = (estimator.tally.t, &backend.request);
        let (is_over, budget) = (t >= case.t_end(), self.budget(case, t));
        let mut unmet = estimator.unmet(case, |demand| demand.goal(case));
        if !is_over {
            // How much a profile varies, and what a flux is late in the run, are known only at the end. And while a wave
            // grows, an error that is a large share of its peak so far may be none of its last.
            unmet.retain(|&(demand, _)| demand == Demand::Measure && !estimator.tally.to_twin.may_grow(0.5 * t));
        }
        let Some(&(first, error)) = unmet.first() else {
            return Ok(if is_over { Verdict::Settled } else { Verdict::GoOn });
        };
        let name = estimator.name_of(case, first);
        let finding = format!("{}: an error of about {error:.1e} in {name} by t = {}", describe(case), short(t));
        let may_need_f64 = self.free_precision && may_be_round_off(case, error, estimator.noise().most);
        let mut next = may_need_f64.then(|| in_f64(case, request)).flatten();
        if next.is_some() {
            listener.tell(&format!("{finding}, which may be round-off"));
        } else if self.free.iter().any(|&dimension| cost(&refined(case, dimension.doubled())) <= budget) {
            listener.tell(&format!("{finding}; looking for finer settings"));
            let parts = estimator.parts(case, &plane::twin_backend(case, backend), listener)?;
            let sums: Vec<f64> = parts.iter().map(|parts| parts.iter().sum()).collect();
            if !is_over && sums[0] <= goal(case) {
                return Ok(Verdict::GoOn);
            }
            // Each demand adds the refinement that it needs, if that is within the budget beside those before it.
            let mut factors = [1.0; 3];
            for (index, demand) in Demand::all(case).into_iter().enumerate() {
                let Some(&(_, error)) = unmet.iter().find(|(known, _)| *known == demand) else { continue };
                // An error that has stopped falling is that of chaos, or of a feature that is far from resolved.
                let has_stalled = self.earlier.get(index).is_some_and(|earlier| sums[index] > 0.8 * earlier);
                let ladder = self.ladder(parts[index], error, demand.goal(case), estimator.gains(demand));
                let budget = if has_stalled { 0.1 * budget } else { budget };
                factors = self.leap(case, demand, ladder, factors, budget, request).unwrap_or(factors);
            }
            self.earlier = sums;
            next = (factors != [1.0; 3]).then(|| self.refined(case, factors));
        }
        Ok(Verdict::on(next))
    }

    fn refined(&self, case: &Case, factors: [f64; 3]) -> Case {
        let is_free = |species| self.free_streams.contains(&species);
        refined(case, factors).restreamed(factors[Dimension::V as usize], is_free)
    }

    /// The factors of the highest rung of `ladder` that is within `budget`, raised to at least `least`. Unless `tol` asks
    /// for `demand`, its goal must be within the budget too.
    fn leap(
        &self,
        case: &Case,
        demand: Demand,
        mut ladder: Vec<Rung>,
        least: [f64; 3],
        budget: f64,
        request: &Request,
    ) -> Option<[f64; 3]> {
        for Rung { factors, .. } in &mut ladder {
            *factors = [0, 1, 2].map(|axis| factors[axis].max(least[axis]));
        }
        ladder.retain(|rung| cost(&self.refined(case, rung.factors)) <= budget);
        let is_asked_for = case.numerics.tol.is_some() && demand.is_under_tol();
        if !is_asked_for && ladder.last()?.error > demand.goal(case) {
            return None;
        }
        let mut near =
            ladder.iter().map(|rung| rung.factors).filter(|factors| factors.iter().product::<f64>() <= LARGEST_LEAP);
        near.rfind(|&factors| fits(&self.refined(case, factors), request))
    }

    /// The largest of the `parts` that are free is refined again and again, until `goal` is in sight. There is no rung
    /// if the others are too large themselves.
    fn ladder(&self, mut parts: [f64; 3], error: f64, goal: f64, gains: [f64; 3]) -> Vec<Rung> {
        // The error that the parts do not explain is that of the windows, whose tolerance is refined with x and with v.
        let left = (error - parts.iter().sum::<f64>()).max(0.0);
        parts[..2].iter_mut().for_each(|part| *part += 0.5 * left);
        let free = || self.free.iter().map(|&dimension| dimension as usize);
        let fixed = parts.iter().sum::<f64>() - free().map(|index| parts[index]).sum::<f64>();
        let (mut ladder, mut factors) = (Vec::new(), [1.0; 3]);
        while fixed < goal && free().map(|index| parts[index]).sum::<f64>() > AIM * (goal - fixed) {
            let worst = free().max_by(|&a, &b| parts[a].total_cmp(&parts[b])).unwrap_or(0);
            parts[worst] /= gains[worst];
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
