//! A coarser copy of a run, which keeps no chain and writes no files. Its steps end where the run's do.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::case::{Case, MIN_CELLS, Method, Species};
use crate::engine::device::Backend;
use crate::engine::{Chain, Submap};
use crate::error::{Error, Result};
use crate::schedule::Interval;
use crate::simulation::diagnostics::Accounts;
use crate::simulation::{guards, solver_for};
use crate::solver::{Lineage, Observation, Saved, Solver, mismatch};

/// A direction in which a run is resolved. The streams of a species that is warm in y go with v.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Dimension {
    X,
    V,
    T,
}

impl Dimension {
    pub const ALL: [Self; 3] = [Self::X, Self::V, Self::T];
}

pub struct Twin {
    case: Case,
    solver: Box<dyn Solver>,
    accounts: Accounts,
    /// The run's steps in one of its own.
    stride: u64,
}

#[derive(Serialize, Deserialize)]
struct Scalars {
    accounts: Accounts,
    /// Of the map grid and of the base.
    cells: [[usize; 2]; 2],
    /// For each stream: the duration and the decay of its head, and whether it has a root. Their arrays come first.
    lineages: Vec<(Option<[f64; 2]>, bool)>,
    solver: serde_json::Value,
}

/// The share of the run's resolution that its twin has in `dimension`. Grids that cannot all be made coarser are made finer.
fn share(case: &Case, dimension: Dimension) -> f64 {
    let is_spectral = case.numerics.method == Method::Spectral;
    let mut grids = case.species.iter().flat_map(|own| if is_spectral { [own.sample; 2] } else { [own.map, own.base] });
    let is_least = dimension != Dimension::T && grids.any(|grid| 2 * grid.cells()[dimension as usize] < 3 * MIN_CELLS);
    let is_uniform = case.x.is_periodic() && case.scales.wavenumber.max(case.scales.layer_wavenumber) == 0.0;
    match dimension {
        _ if !is_least => 0.5,
        Dimension::X if is_uniform => 1.0,
        _ => 2.0,
    }
}

/// Whether the twin is the finer of the two in some direction.
pub fn is_finer(case: &Case) -> bool {
    Dimension::ALL.into_iter().any(|dimension| share(case, dimension) > 1.0) || case.species.iter().any(has_few_streams)
}

/// A species needs two streams for its temperature, so with under four its twin has more.
fn has_few_streams(species: &Species) -> bool {
    species.in_y.is_warm() && species.in_y.streams < 4
}

/// `case` at its twin's resolution in the `halved` directions.
fn coarsened(case: &Case, halved: &[Dimension]) -> Case {
    let [x, v, t] =
        Dimension::ALL.map(|dimension| if halved.contains(&dimension) { share(case, dimension) } else { 1.0 });
    let mut twin = case.clone().rescaled([x, v], [x, v], [x, v]);
    if halved.contains(&Dimension::V) {
        let has_few = |species: usize| has_few_streams(&case.species[species]);
        twin = twin.restreamed(0.5, |species| !has_few(species)).restreamed(2.0, has_few);
    }
    twin.numerics.dt /= t;
    // A submap's errors are of fourth order, so this keeps the windows about as long. But in a staged scheme each remap
    // blurs a wall's cut-off, so there a twin with fewer of them would be no worse than its run.
    if case.numerics.stepping.in_windows() || !case.x.boundary.is_open() {
        twin.numerics.remap_tol /= (x * v).powi(2);
    }
    twin.numerics.splitting = Some(case.splitting());
    (twin.numerics.full_chain, twin.numerics.chain_depth) = (false, Some(0));
    twin
}

/// A fault of the twin's own is no fault of the run. One of the device is.
fn unless_lost<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(Error::BlowUp(_) | Error::Input(_)) => Ok(None),
        other => other.map(Some),
    }
}

impl Twin {
    /// Of a run of `case`. `None` if it cannot start on grids so coarse.
    pub fn new(case: &Case, backend: &Backend, halved: &[Dimension]) -> Result<Option<Self>> {
        let (case, stride) = (coarsened(case, halved), if halved.contains(&Dimension::T) { 2 } else { 1 });
        let solver = unless_lost(solver_for(&case, backend))?;
        Ok(solver.map(|solver| Self { accounts: Accounts::open(&case, solver.observation()), case, solver, stride }))
    }

    pub fn observation(&self) -> &Observation {
        self.solver.observation()
    }

    /// Whether it takes a step when the run has taken `steps`, and is at `now`.
    pub fn is_due(&self, steps: u64, now: Interval) -> bool {
        steps.is_multiple_of(self.stride) || steps == 1 && now.time() >= self.case.t_end()
    }

    /// Takes the step that is due. `None` if it blows up.
    pub fn follow(mut self, steps: u64, now: Interval) -> Result<Option<Self>> {
        let from = self.accounts.latest.t;
        let outcome = match (self.stride, steps) {
            (1, _) => self.step(now),
            // A run of one step has none longer to be held against.
            (_, 1) => [1, 2].into_iter().try_for_each(|done| self.step(Interval::across([from, now.time()], 2, done))),
            _ => self.step(now.in_pairs(from)),
        };
        Ok(unless_lost(outcome)?.map(|()| self))
    }

    fn step(&mut self, to: Interval) -> Result<()> {
        self.solver.step(to, &|_| Ok(()))?;
        self.accounts = self.accounts.after(&self.case, self.solver.observation());
        guards::check_sane(&self.case, &self.accounts)
    }

    fn cells(&self) -> [[usize; 2]; 2] {
        [self.case.numerics.grid, self.case.numerics.base]
    }

    pub fn save(&mut self) -> Result<Saved> {
        let (mut lineages, mut arrays) = (Vec::new(), Vec::new());
        for Lineage { head, sealed, .. } in self.solver.lineages()? {
            lineages.push((head.as_ref().map(|head| [head.duration, head.decay]), sealed.root.is_some()));
            arrays.extend(head.map(|head| head.values).into_iter().chain(sealed.root).map(Arc::unwrap_or_clone));
        }
        let solver = self.solver.save()?;
        arrays.extend(solver.arrays);
        let scalars =
            Scalars { accounts: self.accounts.clone(), cells: self.cells(), lineages, solver: solver.scalars };
        Ok(Saved { scalars: serde_json::json!(scalars), arrays })
    }

    pub fn restore(&mut self, saved: Saved) -> Result<()> {
        let Scalars { accounts, cells, lineages, solver } =
            serde_json::from_value(saved.scalars).map_err(|_| mismatch())?;
        if cells != self.cells() {
            return Err(mismatch());
        }
        let mut arrays = saved.arrays.into_iter();
        let lineage = |(head, has_root): (Option<[f64; 2]>, bool)| {
            let mut array = || arrays.next().map(Arc::new).ok_or_else(mismatch);
            let head = head
                .map(|[duration, decay]| array().map(|values| Submap { duration, decay, values, exposure: None }))
                .transpose()?;
            let root = has_root.then(array).transpose()?;
            Ok(Lineage { dropped: 0, sealed: Chain { root, submaps: Vec::new() }, head })
        };
        let lineages = lineages.into_iter().map(lineage).collect::<Result<_>>()?;
        self.accounts = accounts;
        self.solver.restore(Saved { scalars: solver, arrays: arrays.collect() }, lineages)
    }
}
