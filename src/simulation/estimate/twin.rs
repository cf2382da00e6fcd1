//! A coarser copy of a run. Its steps end where the run's do, and it lands on every snapshot.

use serde::{Deserialize, Serialize};

use super::Calibration;
use super::directions::Direction;
use super::gaps::State;
use crate::case::{Case, Species};
use crate::engine::{Backend, Values};
use crate::error::{Error, Result};
use crate::schedule::Interval;
use crate::simulation::diagnostics::Accounts;
use crate::simulation::{guards, plane, solver_for, space};
use crate::solver::{Lineage, Opaque, Saved, Solver, mismatch};

/// Whether a twin keeps its submaps.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum TwinChain {
    /// As many as its run keeps, so that a zoom can go through both.
    Kept,
    Dropped,
}

pub struct Twin {
    pub case: Case,
    pub solver: Box<dyn Solver>,
    pub chain: TwinChain,
    accounts: Accounts,
    /// How many steps the run takes for each step of the twin.
    stride: u64,
}

/// What a zoom must know of a twin.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct TwinSettings {
    pub resolution: space::Resolution,
    pub calibration: Calibration,
    pub chain: TwinChain,
}

impl TwinSettings {
    pub fn can_be_zoomed(&self) -> bool {
        self.chain == TwinChain::Kept
    }
}

#[derive(Debug, Clone)]
pub struct TwinChains {
    pub settings: TwinSettings,
    pub lineages: Vec<Lineage>,
}

#[derive(Serialize, Deserialize)]
pub struct SavedTwin {
    accounts: Accounts,
    cells: plane::GridCells,
    pub chain: TwinChain,
    solver: Opaque,
}

/// Whether the twin is the finer of the two in some direction.
pub fn is_finer(case: &Case) -> bool {
    let halves_steps = Interval::default().advanced(&case.numerics).is_single_step();
    halves_steps || space::has_finer_twin(case) || case.species.iter().any(has_few_streams)
}

/// A species needs two streams for its temperature, so with under four its twin has more.
fn has_few_streams(species: &Species) -> bool {
    species.in_y.is_warm() && species.in_y.streams < 4
}

/// `case` at its twin's resolution, but for a direction that is `kept`.
fn coarsened(case: &Case, kept: Option<&Direction>, chain: TwinChain) -> Case {
    let mut twin = space::coarsened(case, kept);
    if kept != Some(&Direction::Streams) {
        let has_few = |species: usize| has_few_streams(&case.species[species]);
        twin = twin.restreamed(0.5, |species| !has_few(species)).restreamed(2.0, has_few);
    }
    twin.numerics.dt *= if kept == Some(&Direction::T) { 1.0 } else { 2.0 };
    twin.numerics.steps_in_group = if kept == Some(&Direction::T) { 2 } else { 1 };
    twin.numerics.splitting = Some(case.splitting());
    twin.numerics.full_chain = false;
    if chain == TwinChain::Dropped {
        twin.numerics.chain_depth = Some(0);
    }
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
    /// The twin of a run of `case`, with the run's resolution in any direction that is `kept`.
    /// `None` if it cannot start on grids so coarse.
    pub fn new(case: &Case, backend: &Backend, kept: Option<&Direction>, chain: TwinChain) -> Result<Option<Self>> {
        let (case, stride) = (coarsened(case, kept, chain), if kept == Some(&Direction::T) { 1 } else { 2 });
        let solver = unless_lost(solver_for(&case, backend))?;
        Ok(solver.map(|solver| Self {
            accounts: Accounts::open(&case, solver.observation()),
            case,
            solver,
            chain,
            stride,
        }))
    }

    pub fn state(&self) -> State<'_> {
        State { observation: self.solver.observation(), accounts: &self.accounts }
    }

    /// Whether it takes a step when the run has come to `now`.
    pub fn is_due(&self, now: Interval) -> bool {
        self.stride == 1 || now.ends_pair()
    }

    /// Takes the step that is due. `None` if it blows up.
    pub fn follow(mut self, now: Interval) -> Result<Option<Self>> {
        let from = self.accounts.latest.t;
        let outcome = if self.stride == 1 {
            self.step(now)
        } else if now.is_single_step() {
            // No step can be longer than from one snapshot to the next, so the twin takes two half steps.
            [1, 2].into_iter().try_for_each(|done| self.step(Interval::across([from, now.time()], 2, done)))
        } else {
            self.step(now.in_pairs(from))
        };
        Ok(unless_lost(outcome)?.map(|()| self))
    }

    fn step(&mut self, to: Interval) -> Result<()> {
        self.solver.step(to, &|_| Ok(()))?;
        self.accounts = self.accounts.after(&self.case, self.solver.observation());
        guards::check_sane(&self.case, &self.accounts)
    }

    /// Everything but its lineages.
    pub fn save(&mut self) -> Result<Saved> {
        let Saved { scalars: solver, mut arrays, lent } = self.solver.save()?;
        arrays.extend(lent.iter().map(|array| array.copied()));
        let (accounts, cells) = (self.accounts.clone(), plane::cells(&self.case));
        Ok(Saved::new(&SavedTwin { accounts, cells, chain: self.chain, solver }, arrays))
    }

    pub fn restore(&mut self, saved: SavedTwin, arrays: Vec<Values>, lineages: Vec<Lineage>) -> Result<()> {
        if saved.cells != plane::cells(&self.case) {
            return Err(mismatch());
        }
        self.accounts = saved.accounts;
        self.solver.restore(Saved::of(saved.solver, arrays), lineages)
    }
}
