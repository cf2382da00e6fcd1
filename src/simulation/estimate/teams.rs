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
        std::thread::scope(|scope| self.0.iter().for_each(|pool| drop(scope.spawn(|| pool.install(take_turns)))));
        drop(queue);
        results.into_iter().flatten().collect()
    }
}
