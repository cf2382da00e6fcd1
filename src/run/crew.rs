//! How the runs of a sweep share a machine. A small run cannot keep many cores or a GPU busy, so they go side by side.

use std::num::NonZero;
use std::sync::Arc;

use rayon::ThreadPool;

use crate::case::Case;
use crate::engine::{Company, Precision, Request, thread_pool};
use crate::error::{Error, Result};
use crate::simulation::space;

/// On an adapter, at least so many runs share each round trip, since most of their time goes in waiting for it.
const RUNS_ON_AN_ADAPTER: usize = 16;

pub struct Crew {
    /// How many runs go side by side.
    pub runs: usize,
    /// The threads of each.
    threads: usize,
    /// `None` if they go one at a time.
    pub company: Option<Arc<Company>>,
}

impl Crew {
    /// For `cases` on the device of `request`, with the threads of the present pool. `jobs` overrides the number of runs.
    pub fn new(cases: &[Case], request: &Request, jobs: Option<NonZero<usize>>) -> Self {
        let cores = rayon::current_num_threads();
        let by_default = || {
            let largest = cases.iter().max_by(|a, b| space::size(a).total_cmp(&space::size(b)))?;
            let request = space::request_for(largest, request);
            // A device that cannot be opened is reported by each run.
            let backend = request.open(largest.numerics.precision).or_else(|_| request.open(Precision::F32)).ok()?;
            let most = if backend.driver().is_some() { cores.max(RUNS_ON_AN_ADAPTER) } else { cores };
            // A run may refine its grids, and with a `tol` it may do so several times.
            let growth = if largest.numerics.tol.is_some() { 16.0 } else { 2.0 };
            Some(space::runs_that_fit(largest, &backend, growth, most.min(cases.len())))
        };
        let runs = jobs.map(usize::from).or_else(by_default).unwrap_or(1).min(cases.len()).max(1);
        Self { runs, threads: (cores / runs).max(1), company: (runs > 1).then(Arc::default) }
    }

    /// The threads for one run.
    pub fn pool(&self) -> Result<ThreadPool> {
        pool_of(self.threads)
    }

    /// Calls `work` once for each run that goes side by side: all at once, and each in its own pool.
    pub fn on_each<R: Send>(&self, work: impl Fn() -> R + Sync) -> Result<Vec<R>> {
        if self.runs == 1 {
            return Ok(vec![work()]);
        }
        let pools = (0..self.runs).map(|_| self.pool()).collect::<Result<Vec<_>>>()?;
        Ok(pool_of(self.runs)?.broadcast(|thread| pools[thread.index()].install(&work)))
    }
}

fn pool_of(threads: usize) -> Result<ThreadPool> {
    thread_pool(threads).map_err(|error| Error::Failed(format!("{error}; fewer jobs need fewer")))
}
