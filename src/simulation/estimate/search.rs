//! Refining a run that fails its estimate: to `tol`, or to 1 % in the settings that the case leaves open.
//!
//! A run is looked at early, and at its end. If it fails, its twin is run again beside three that each have one of
//! x, v and t as the run has it. What each changes is that direction's part of the error. The large parts are refined,
//! and the run starts again.

use serde::{Deserialize, Serialize};

use super::distance::Distance;
use super::twin::{Dimension, Twin};
use super::{ACCURATE, Convergence, Gauge, unseen};
use crate::case::{Case, Method, Regime, Splitting};
use crate::cmm::{choose_splitting, setup};
use crate::engine::Precision;
use crate::engine::device::{Backend, Request};
use crate::error::Result;
use crate::physics::collisions::Form;
use crate::schedule::Interval;
use crate::simulation::sizes;
use crate::solver::Setup;
use crate::text::{short, size_text};

/// The share of a run after which it is first looked at.
const EARLY: f64 = 0.1;
/// A refined run may always have this [`cost`]: for the defaults, about 20 s on two cores, and for `tol`, a minute.
const AFFORDABLE: [f64; 2] = [5e9, 1.5e10];
/// Or this many times that of the first run: for the defaults if they fail early, and for `tol`.
const GROWTH: [f64; 2] = [8.0, 512.0];
/// A refinement aims at this share of the goal.
const AIM: f64 = 0.6;
/// The round-off of a run has been seen to reach ten times what is foreseen.
const MOST_ROUND_OFF: f64 = 30.0;
/// In windows, the map grid is left as it is until the base is this many times finer.
const BASE_PER_MAP: [f64; 2] = [4.0, 24.0];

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

fn goal(case: &Case) -> f64 {
    case.numerics.tol.unwrap_or(ACCURATE)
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
        let is_open = !free.is_empty() || may_take_f64(case) && MOST_ROUND_OFF * round_off(case) > goal(case);
        (is_open && case.numerics.estimate && case.numerics.method == Method::Cmm).then(|| Self {
            free,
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
        let is_worth_it = t < case.t_end() && Convergence::of(case, &setup::choose(case)) != Convergence::Rough;
        AFFORDABLE[kind].max(if kind == 1 || is_worth_it { GROWTH[kind] * self.first_cost } else { 0.0 })
    }

    /// `case`, mended in what is known to fail before any step.
    pub fn prepare(&self, mut case: Case, request: &Request) -> Case {
        let first = case.numerics.clone();
        if let Some(tol) = first.tol {
            case.numerics.remap_tol = first.remap_tol.min(1e-3);
            if round_off(&case) > 0.2 * tol && request.allows_f64() {
                case.numerics.precision = Precision::F64;
            }
        }
        while self.free.contains(&Dimension::X) {
            let setups = setup::choose(&case);
            let [x, v] = unseen::in_space(&case, &setups).map(|share| if share > goal(&case) { 2.0 } else { 1.0 });
            if x * v == 1.0 {
                break;
            }
            let next = refined(&case, &setups, [x, v, 1.0]);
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
        let (t, goal) = (gauge.tally.t, goal(case));
        if t < self.due {
            return Ok(Verdict::GoOn);
        }
        let is_over = t >= case.t_end();
        // While a wave grows, an error that is a large share of its peak so far may be none of its last.
        let has_failed = gauge.error() > goal && (is_over || gauge.tally.to_twin.last_growth() < 0.5 * t);
        let mut next = None;
        if has_failed {
            listener.tell(&format!("{}: an error of about {:.1e} by t = {}", describe(case), gauge.error(), short(t)));
            next = in_f64(case, gauge.error(), request);
        }
        let budget = self.budget(case, t);
        if has_failed && next.is_none() && !self.free.is_empty() && 2.0 * cost(case) <= budget {
            let mut parts = parts(case, gauge, &backend.for_twins(), listener)?;
            let sum = parts.iter().sum::<f64>();
            if is_over {
                // They leave out the checks of the windows, and do not add up exactly.
                parts = parts.map(|part| gauge.error() * if sum > 0.0 { part / sum } else { 1.0 / 3.0 });
            }
            if is_over || sum > goal {
                next = self.finer(case, gauge, parts, (budget, request));
                self.earlier = Some(parts.iter().sum());
                if next.is_none() {
                    return Ok(Verdict::Settled);
                }
            }
        }
        self.due = if next.is_some() { EARLY * case.t_end() } else { case.t_end() };
        Ok(match next {
            Some(next) => Verdict::StartAgain(Box::new(noted(next))),
            None if is_over => Verdict::Settled,
            None => Verdict::GoOn,
        })
    }

    /// The next settings, if they are within reach. The defaults are refined only if the goal is too.
    fn finer(&self, case: &Case, gauge: &Gauge, parts: [f64; 3], (budget, request): (f64, &Request)) -> Option<Case> {
        // An error that has stopped falling is that of chaos, or of a feature that is far from resolved.
        let has_stalled = self.earlier.is_some_and(|earlier| parts.iter().sum::<f64>() > 0.8 * earlier);
        let budget = if has_stalled { 0.1 * budget } else { budget };
        let with = |rung: &Rung| refined(case, &gauge.setups, rung.factors);
        let mut ladder = self.ladder(parts, goal(case), gauge.convergence.gain());
        ladder.retain(|rung| cost(&with(rung)) <= budget);
        if case.numerics.tol.is_none() && ladder.last()?.error > goal(case) {
            return None;
        }
        // The parts of a large error say little of how far there is to go.
        let near = ladder.iter().filter(|rung| rung.factors.iter().product::<f64>() <= 16.0);
        near.rev().map(with).find(|next| fits(next, request))
    }

    /// The largest part is refined again and again, until the goal is in sight.
    /// There is no rung if what is fixed keeps that out of reach.
    fn ladder(&self, mut parts: [f64; 3], goal: f64, gain: f64) -> Vec<Rung> {
        let is_free = |at: &usize| self.free.contains(&Dimension::ALL[*at]);
        let room = goal - (0..3).filter(|at| !is_free(at)).map(|at| parts[at]).sum::<f64>();
        let (mut ladder, mut factors) = (Vec::new(), [1.0; 3]);
        while room > 0.0 && (0..3).filter(is_free).map(|at| parts[at]).sum::<f64>() > AIM * room {
            let worst = (0..3).filter(is_free).max_by(|&a, &b| parts[a].total_cmp(&parts[b])).unwrap_or(0);
            (parts[worst], factors[worst]) = (parts[worst] / gain, 2.0 * factors[worst]);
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

/// `case` in f64, if that is the solver's to choose, and `error` could be the round-off of f32.
fn in_f64(case: &Case, error: f64, request: &Request) -> Option<Case> {
    let mut case = (may_take_f64(case) && error < MOST_ROUND_OFF * round_off(case)).then(|| case.clone())?;
    case.numerics.precision = Precision::F64;
    Some(case).filter(|case| request.allows_f64() && fits(case, request))
}

fn may_take_f64(case: &Case) -> bool {
    case.numerics.precision == Precision::F32 && (case.numerics.tol.is_some() || !case.sets_precision())
}

/// The parts of x, v and t in the error of a whole run of `case`.
fn parts(case: &Case, gauge: &Gauge, backend: &Backend, listener: &mut dyn Listener) -> Result<[f64; 3]> {
    use Dimension::{T, V, X};
    let twin = |halved: &[Dimension]| Twin::new(case, &gauge.setups, backend, halved);
    let mut twins = [twin(&[V, T])?, twin(&[X, T])?, twin(&[X, V])?, twin(&[X, V, T])?];
    let (mut distances, mut now) = ([(); 3].map(|()| Distance::new(case)), Interval::default());
    for steps in 0.. {
        if let [finer @ .., Some(coarse)] = &twins
            && coarse.is_due(steps, now)
        {
            for (distance, finer) in
                distances.iter_mut().zip(finer).filter_map(|(distance, finer)| Some((distance, finer.as_ref()?)))
            {
                distance.see(case, finer.observation());
                distance.compare(case, finer.observation(), coarse.observation());
            }
        }
        if now.time() >= case.t_end() || twins.iter().all(Option::is_none) {
            break;
        }
        listener.stepped()?;
        now = now.advanced(&case.numerics);
        for slot in &mut twins {
            if let Some(twin) = slot.take_if(|twin| twin.is_due(steps + 1, now)) {
                *slot = twin.follow(steps + 1, now)?;
            }
        }
    }
    // If the coarsest blew up, the cause is in whichever direction saves it, or else in all.
    let are_all_lost = twins.iter().all(Option::is_none);
    let unseen = gauge.unseen_until(f64::INFINITY);
    Ok([0, 1, 2].map(|at| {
        let is_cause = twins[3].is_none() && twins[at].is_some() || are_all_lost;
        let distance = if is_cause {
            1.0
        } else if twins[3].is_none() {
            0.0
        } else {
            distances[at].until(f64::INFINITY)
        };
        gauge.convergence.error(distance).max(unseen[at])
    }))
}

/// `case` with `factors` times the resolution in x, v and t. Its snapshots keep their nodes.
pub fn refined(case: &Case, setups: &[Setup], [x, v, t]: [f64; 3]) -> Case {
    let numerics = &case.numerics;
    // Windows shorten until their maps are good. But sources and fluids are held on the map grid itself.
    let needs_map = !numerics.in_windows
        || setups.iter().any(|setup| setup.regime == Regime::Fluid)
        || case.species.iter().any(|species| species.collisions.channels().next().is_some());
    let map = [0, 1].map(|axis| {
        let factor = [x, v][axis];
        let lag = factor * numerics.base[axis] as f64 / (BASE_PER_MAP[axis] * numerics.grid[axis] as f64);
        if needs_map { factor } else { lag.log2().ceil().exp2().clamp(1.0, factor) }
    });
    let mut case = case.clone().rescaled(map, [1.0; 2], [x, v]);
    if t > 1.0 {
        case.numerics.dt = numerics.dt.min(numerics.snapshot_every).min(numerics.t_end) / t;
    }
    case.numerics.remap_tol = (numerics.remap_tol / (x * v).powi(2)).max(0.01 * goal(&case)).min(numerics.remap_tol);
    case
}

/// The work of a run, in units of about 4 ns on two cores.
fn cost(case: &Case) -> f64 {
    let per_step = case.species.iter().zip(setup::choose(case)).map(|(species, setup)| {
        let [map, base] = [species.map, species.base].map(|grid| (grid.x.cells as f64) * (grid.v.cells as f64));
        let stages = if choose_splitting(case) == Splitting::Chin { 1.0 } else { 3.0 };
        match setup.regime {
            Regime::Fluid => 15.0 * map,
            Regime::Kinetic if !case.numerics.in_windows => 1.5 * (map + base),
            Regime::Kinetic if species.collisions.has(Form::Diffusion) => stages * base,
            Regime::Kinetic => stages * map + 0.2 * base,
        }
    });
    per_step.sum::<f64>() * case.t_end() / case.numerics.dt.min(case.numerics.snapshot_every)
}

fn fits(case: &Case, request: &Request) -> bool {
    let request = Request { precision: case.numerics.precision, ..request.clone() };
    request.open_for(|backend| backend.check_fits(sizes(case))).is_ok()
}

/// Runs that differ only in resolution share some of their round-off, so it is foreseen as well as measured.
fn round_off(case: &Case) -> f64 {
    let numerics = &case.numerics;
    case.needs().round_off(numerics.precision, numerics.dt).max(10.0 * numerics.precision.epsilon())
}

fn describe(case: &Case) -> String {
    let numerics = &case.numerics;
    let [grid, base] = [numerics.grid, numerics.base].map(size_text);
    format!("grid {grid}, base {base}, dt {}, {}", short(numerics.dt), numerics.precision.name())
}

/// With the reason for its settings.
fn noted(mut case: Case) -> Case {
    case.raised = vec![format!("{} for a tolerance of {:e}", describe(&case), goal(&case))];
    case
}
