//! Threads for trial runs that go side by side. Most are too small to keep several threads busy alone.

use std::sync::Mutex;

use rayon::ThreadPool;

use crate::engine::{Backend, thread_pool};
use crate::error::Result;

pub struct Teams(Vec<ThreadPool>);

impl Teams {
    /// The engines on one adapter share a channel, and so take turns.
    pub fn new(backend: &Backend, runs: usize) -> Result<Self> {
        let threads = rayon::current_num_threads();
        let teams = if backend.driver().is_some() { 1 } else { runs.min(threads) };
        (0..teams).map(|_| thread_pool(threads / teams)).collect::<Result<_>>().map(Self)
    }

    /// Does `work` on each of `tasks`, and gives the results in their order.
    pub fn each<T: Send, R: Send>(&self, tasks: Vec<T>, work: impl Fn(T) -> Result<R> + Sync) -> Result<Vec<R>> {
        let mut results: Vec<Option<Result<R>>> = tasks.iter().map(|_| None).collect();
        let queue = Mutex::new(tasks.into_iter().zip(&mut results));
        let take_turns = || {
            while let Some((task, result)) = queue.lock().ok().and_then(|mut queue| queue.next()) {
                *result = Some(work(task));
            }
        };
        in_each(&self.0, &take_turns);
        drop(queue);
        results.into_iter().flatten().collect()
    }
}

/// Calls `work` in all of `pools` at once, and waits for them. It starts no thread, so it cannot fail.
fn in_each(pools: &[ThreadPool], work: &(dyn Fn() + Sync)) {
    if let [pool, others @ ..] = pools {
        pool.in_place_scope(|scope| {
            scope.spawn(|_| work());
            in_each(others, work);
        });
    }
}
