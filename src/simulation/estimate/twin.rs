//! A coarser copy of a run, which keeps no chain and writes no files. Its steps end where the run's do.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::case::{Case, Species};
use crate::engine::{Backend, Chain, Submap};
use crate::error::{Error, Result};
use crate::schedule::Interval;
use crate::simulation::diagnostics::Accounts;
use crate::simulation::{guards, plane, solver_for};
use crate::solver::{Lineage, Observation, Opaque, Saved, Solver, mismatch};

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
    /// How many steps the run takes for each step of the twin.
    stride: u64,
}

#[derive(Serialize, Deserialize)]
struct SavedTwin {
    accounts: Accounts,
    cells: plane::GridCells,
    /// For each stream: the duration and the decay of its head, and whether it has a root. Their arrays come first.
    lineages: Vec<(Option<[f64; 2]>, bool)>,
    solver: Opaque,
}

/// Whether the twin is the finer of the two in some direction.
pub fn is_finer(case: &Case) -> bool {
    plane::twin_shares(case).into_iter().any(|share| share > 1.0) || case.species.iter().any(has_few_streams)
}

/// A species needs two streams for its temperature, so with under four its twin has more.
fn has_few_streams(species: &Species) -> bool {
    species.in_y.is_warm() && species.in_y.streams < 4
}

/// `case` at its twin's resolution in the `halved` directions.
fn coarsened(case: &Case, halved: &[Dimension]) -> Case {
    let [x, v] = plane::twin_shares(case);
    let shares = [(Dimension::X, x), (Dimension::V, v), (Dimension::T, 0.5)];
    let [x, v, t] = shares.map(|(dimension, share)| if halved.contains(&dimension) { share } else { 1.0 });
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

/// A twin that blows up or is refused is lost, and the run goes on. Only a fault of the device stops the run.
fn unless_lost<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(Error::BlowUp(_) | Error::Input(_)) => Ok(None),
        other => other.map(Some),
    }
}

impl Twin {
    /// The twin of a run of `case`. `None` if it cannot start on grids so coarse.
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
            // A run of one step cannot be compared with a longer step, so its twin takes two half steps.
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

    pub fn save(&mut self) -> Result<Saved> {
        let (mut lineages, mut arrays) = (Vec::new(), Vec::new());
        for Lineage { head, sealed, .. } in self.solver.lineages()? {
            lineages.push((head.as_ref().map(|head| [head.duration, head.decay]), sealed.root.is_some()));
            arrays.extend(head.map(|head| head.values).into_iter().chain(sealed.root).map(Arc::unwrap_or_clone));
        }
        let solver = self.solver.save()?;
        arrays.extend(solver.arrays);
        let (accounts, cells) = (self.accounts.clone(), plane::cells(&self.case));
        Ok(Saved::new(&SavedTwin { accounts, cells, lineages, solver: solver.scalars }, arrays))
    }

    pub fn restore(&mut self, saved: Saved) -> Result<()> {
        let (twin, mut arrays) = saved.open::<SavedTwin>()?;
        if twin.cells != plane::cells(&self.case) {
            return Err(mismatch());
        }
        let mut lineages = Vec::new();
        for (stream, (head, has_root)) in self.case.streams().iter().zip(twin.lineages) {
            let [submap_length, root_length] = plane::submap_and_root_lengths(&self.case, stream.species);
            let mut lineage = Lineage { dropped: 0, sealed: Chain::default(), head: None };
            if let Some([duration, decay]) = head {
                let values = Arc::new(arrays.take(submap_length)?);
                lineage.head = Some(Submap { duration, decay, values, exposure: None });
            }
            if has_root {
                lineage.sealed.root = Some(Arc::new(arrays.take(root_length)?));
            }
            lineages.push(lineage);
        }
        self.accounts = twin.accounts;
        self.solver.restore(arrays.rest(twin.solver), lineages)
    }
}
