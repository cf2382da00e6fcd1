//! `--tol`: finds settings that meet a tolerance, from runs that are cheaper than the one that they vouch for.
//!
//! A round runs the case with everything twice as coarse, and then with each of x, v and t back as it was. What each
//! changes is its share of the coarse run's error. The error at the settings themselves is a fraction of their sum.

use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::Simulation;
use crate::analysis::norms::interpolate;
use crate::case::{Case, MIN_CELLS, Regime};
use crate::cmm::{choose_splitting, setup};
use crate::engine::Precision;
use crate::engine::device::Request;
use crate::error::{Error, Result};
use crate::grid::{Axis, max_abs};
use crate::interpolation::{Shape, resample};
use crate::text::{short, size_text};

/// The search ends before a run that would have this many times the nodes × steps of the first.
const MAX_GROWTH: f64 = 512.0;
/// A run of this many nodes × steps, about a minute on two cores, is tried whatever the first cost.
const ALWAYS_AFFORDABLE: f64 = 4e9;
/// ρ is compared at the ends of this many equal parts of the run.
const PARTS: f64 = 4.0;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Estimate {
    /// Of e_pot over its peak; without a field, the mean error of ρ over its peak.
    pub error: f64,
    /// The time up to which the tolerance is met.
    pub holds_until: f64,
    pub search_seconds: f64,
}

/// Told of the search as it goes. An error from it ends the search.
pub trait Listener {
    fn stepped(&mut self) -> Result<()> {
        Ok(())
    }

    fn tried(&mut self, _settings: &str, _error: f64) {}
}

impl Listener for () {}

/// What a run gave, as far as it came.
struct Trace {
    e_pot: Vec<[f64; 2]>,
    /// The time, and each species' ρ.
    densities: Vec<(f64, Vec<Density>)>,
}

type Density = (Axis, Vec<f64>);

/// How an error falls when the settings are halved.
#[derive(Clone, Copy)]
struct Convergence {
    /// The least that is assumed of (coarse error − fine error)/fine error.
    gain: f64,
    /// What is hoped for, to decide how far to refine.
    order: f64,
}

/// Returns the case with settings that meet its `tol`, or with the best that are within reach.
pub fn search(case: Case, tol: f64, request: &Request, listener: &mut dyn Listener) -> Result<(Case, Estimate)> {
    let started = Instant::now();
    let mut case = starting_point(case, tol, request);
    let budget = (MAX_GROWTH * cost(&case)).max(ALWAYS_AFFORDABLE);
    let mut earlier = f64::INFINITY;
    loop {
        let convergence = convergence(&case);
        let shares = shares(&case, request, listener)?
            .map(|series| series.into_iter().map(|[t, error]| [t, error / convergence.gain]).collect::<Vec<_>>());
        let until = |t: f64| {
            shares
                .each_ref()
                .map(|series| max_abs(series.iter().take_while(|point| point[0] <= t).map(|point| point[1])))
        };
        let (parts, floor) = (until(f64::INFINITY), round_off(&case));
        let error = parts.iter().sum::<f64>() + floor;
        listener.tried(&describe(&case), error);

        let mut next = refine(&case, parts, tol, convergence.order);
        let has_stalled = error > 0.8 * earlier && error < 1.0;
        let may_be_round_off =
            case.numerics.precision == Precision::F32 && error < 100.0 * floor && request.allows_f64();
        if may_be_round_off && (has_stalled || floor > 0.2 * tol) {
            next.numerics.precision = Precision::F64;
        }
        let is_beyond = || {
            cost(&next) > budget
                || next.numerics == case.numerics
                || !Simulation::fits(&next, request)
                || has_stalled && !may_be_round_off && cost(&next) > 0.1 * budget
        };
        if error <= tol || is_beyond() {
            let times: Vec<f64> = shares[0].iter().map(|point| point[0]).collect();
            let good = times.partition_point(|&t| until(t).iter().sum::<f64>() + floor <= tol);
            let holds_until =
                if error <= tol { case.t_end() } else { good.checked_sub(1).map_or(0.0, |last| times[last]) };
            case.raised = vec![format!("{} for a tolerance of {tol:e}", describe(&case))];
            return Ok((case, Estimate { error, holds_until, search_seconds: started.elapsed().as_secs_f64() }));
        }
        (case, earlier) = (next, error);
    }
}

/// The case's own settings, made fine enough that a run twice as coarse still sees the problem.
fn starting_point(case: Case, tol: f64, request: &Request) -> Case {
    let (needs, numerics) = (case.needs(), &case.numerics);
    let least = |axis: usize| numerics.grid[axis].min(numerics.base[axis]) as f64;
    let floor = 4.0 * MIN_CELLS as f64;
    let [map_in_v, sample_in_v] = needs.cells_in_v();
    let shortfalls = [
        needs.cells_in_x().0.max(floor) / least(0),
        (map_in_v.max(floor) / least(1)).max(sample_in_v / numerics.base[1] as f64),
    ];
    let mut case = case.refined(shortfalls.map(|shortfall| shortfall.log2().ceil().exp2().clamp(1.0, 1024.0)));
    let longest = case.needs().step(case.species[0].map.x.step()).0.min(case.t_end() / 16.0);
    case.numerics.dt = case.numerics.dt.min(longest);
    case.numerics.remap_tol = case.numerics.remap_tol.min(1e-3);
    if round_off(&case) > 0.2 * tol && request.allows_f64() {
        case.numerics.precision = Precision::F64;
    }
    case
}

/// Runs that differ only in resolution share much of their round-off, so it is foreseen and not measured.
fn round_off(case: &Case) -> f64 {
    let numerics = &case.numerics;
    case.needs().round_off(numerics.precision, numerics.dt).max(10.0 * numerics.precision.epsilon())
}

fn convergence(case: &Case) -> Convergence {
    let may_have_shocks = setup::choose(case).iter().any(|setup| setup.regime == Regime::Fluid) && case.field.is_none();
    if case.scales.has_jump || may_have_shocks || case.x.boundary.is_open() {
        Convergence { gain: 0.7, order: 1.0 }
    } else {
        Convergence { gain: 2.0, order: 3.5 }
    }
}

fn cost(case: &Case) -> f64 {
    case.species.iter().map(|species| (species.map.nodes() + species.base.nodes() / 8) as f64).sum::<f64>()
        * case.t_end()
        / case.numerics.dt
}

fn describe(case: &Case) -> String {
    let numerics = &case.numerics;
    format!(
        "grid {}, sample {}, dt {}, {}",
        size_text(numerics.grid),
        size_text(numerics.sample),
        short(numerics.dt),
        numerics.precision.name()
    )
}

/// `case` with `factors` times the resolution in x, v and t.
fn scaled(case: &Case, [x, v, t]: [f64; 3]) -> Case {
    let mut case = case.clone().refined([x, v]);
    case.numerics.dt /= t;
    case.numerics.remap_tol /= (x * v).powi(2);
    case
}

/// Doubles, once or twice, the resolution along each axis whose part of the error is too large.
fn refine(case: &Case, mut parts: [f64; 3], tol: f64, order: f64) -> Case {
    let mut factors = [1.0; 3];
    if !parts.iter().sum::<f64>().is_finite() {
        return scaled(case, if parts[2].is_finite() { [2.0; 3] } else { [1.0, 1.0, 2.0] });
    }
    // Each round must cost several times the last, or together they would outweigh the run.
    while parts.iter().sum::<f64>() > 0.6 * tol || factors.iter().product::<f64>() < 4.0 {
        let worst = (0..3).max_by(|&a, &b| parts[a].total_cmp(&parts[b])).unwrap_or(2);
        if factors[worst] >= 4.0 || factors.iter().product::<f64>() >= 16.0 {
            break;
        }
        (parts[worst], factors[worst]) = (parts[worst] / order.exp2(), 2.0 * factors[worst]);
    }
    scaled(case, factors)
}

/// For x, v and t, the (time, change) that halving the resolution along it makes.
fn shares(case: &Case, request: &Request, listener: &mut dyn Listener) -> Result<[Vec<[f64; 2]>; 3]> {
    let (setups, mut even) = (setup::choose(case), case.clone());
    let part = case.t_end() / PARTS;
    (even.numerics.snapshot_every, even.numerics.dt) = (part, 0.5 * part / (0.5 * part / case.numerics.dt).ceil());
    even.numerics.splitting = Some(choose_splitting(case));
    even.numerics.chain_depth = (!case.numerics.full_chain).then_some(1);
    let mut run = |factors| trace(Simulation::open(scaled(&even, factors), &setups, request), listener);
    let coarse = run([0.5; 3])?;
    let finer = [run([1.0, 0.5, 0.5])?, run([0.5, 1.0, 0.5])?, run([0.5, 0.5, 1.0])?];
    let has_waves = case.field.is_some() && (case.scales.perturbation > 0.0 || !case.x.is_periodic());
    Ok(finer.map(|finer| {
        let mut changes = if has_waves { energy_changes(&coarse, &finer) } else { density_changes(&coarse, &finer) };
        // Past where a run blew up, nothing is known.
        let reached = [&coarse, &finer].map(|trace| trace.e_pot.last().map_or(0.0, |point| point[0]));
        changes.retain(|point| point[0] <= reached[1]);
        changes.extend((reached != [case.t_end(); 2]).then_some([case.t_end(), 1.0]));
        changes
    }))
}

fn trace(simulation: Result<Simulation>, listener: &mut dyn Listener) -> Result<Trace> {
    let mut trace = Trace { e_pot: Vec::new(), densities: Vec::new() };
    // A case that is sound has been started at its own settings, so a refusal here is of the coarse ones.
    let mut simulation = match simulation {
        Err(Error::Input(_)) => return Ok(trace),
        other => other?,
    };
    loop {
        let now = simulation.diagnostics();
        trace.e_pot.push([now.t, now.e_pot]);
        if simulation.progress.interval.is_at_stop() && now.t > 0.0 {
            let profiles = simulation.solver.observation().species.iter();
            trace
                .densities
                .push((now.t, profiles.map(|profile| (profile.x, profile.moments.density().to_vec())).collect()));
        }
        listener.stepped()?;
        if simulation.is_finished() {
            return Ok(trace);
        }
        match simulation.step() {
            Err(Error::BlowUp(_)) => return Ok(trace),
            other => drop(other?),
        }
    }
}

fn energy_changes(coarse: &Trace, finer: &Trace) -> Vec<[f64; 2]> {
    let peak = max_abs(finer.e_pot.iter().map(|point| point[1])).max(f64::MIN_POSITIVE);
    coarse.e_pot.iter().map(|&[t, e_pot]| [t, ((e_pot - interpolate(&finer.e_pot, t)).abs() / peak).min(1.0)]).collect()
}

fn density_changes(coarse: &Trace, finer: &Trace) -> Vec<[f64; 2]> {
    let change = |((x, rho), (finer_x, finer_rho)): (&Density, &Density)| {
        let rho = resample(x, rho, finer_x, Shape::Monotone);
        finer_x.integrate(|i| (rho[i] - finer_rho[i]).abs())
            / finer_x.length
            / max_abs(finer_rho.iter().copied()).max(f64::MIN_POSITIVE)
    };
    coarse
        .densities
        .iter()
        .zip(&finer.densities)
        .map(|((t, coarse), (_, finer))| [*t, max_abs(coarse.iter().zip(finer).map(change))])
        .collect()
}
