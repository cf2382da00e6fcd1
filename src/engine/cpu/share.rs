//! Shares rows among threads so that each keeps the same velocities from kernel to kernel.
//!
//! Rows then stay in one core's cache. Plain work stealing hands them around, and where cores share no cache
//! that makes two threads no faster than one.

use std::cell::Cell;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::engine::lock;
use crate::error::{Error, Result};

/// The rows that a thread takes at a time.
pub const ROWS_PER_TASK: usize = 8;

/// On fewer points, a light kernel is over before another thread could help.
pub const SMALL: usize = 50_000;

/// How long an idle thread stays awake. Waking one can take longer than a kernel does, above all in a virtual machine.
const LINGER: Duration = Duration::from_millis(2);

/// A pool of so many `threads`, where 0 stands for one on each core.
pub fn thread_pool(threads: usize) -> Result<ThreadPool> {
    let pool = ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|cause| Error::Failed(format!("cannot start threads: {cause}")))
}

/// Runs `work` on every task. A thread first does the stretch of `tasks` that matches its index,
/// and then helps the others from their far ends.
pub fn share<Task: Send>(tasks: impl Iterator<Item = Task>, work: impl Fn(Task) + Sync) {
    let tasks: Vec<Mutex<Option<Task>>> = tasks.map(|task| Mutex::new(Some(task))).collect();
    let take = |index: usize| lock(&tasks[index]).take();
    share_indices(tasks.len(), &|index| take(index).map(&work).is_some());
}

/// The results of `work` on each of `tasks`, in order. They are shared among the threads if that `is_worth_it`.
pub fn map_shared<Task: Send, R: Send>(
    is_worth_it: bool,
    tasks: impl Iterator<Item = Task>,
    work: impl Fn(Task) -> R + Sync,
) -> Vec<R> {
    if !is_worth_it {
        return tasks.map(work).collect();
    }
    let tasks: Vec<Task> = tasks.collect();
    let mut results: Vec<Option<R>> = tasks.iter().map(|_| None).collect();
    share(tasks.into_iter().zip(&mut results), |(task, result)| *result = Some(work(task)));
    results.into_iter().flatten().collect()
}

/// `attempt` does the task of an index, or returns false if that is taken.
/// This is not generic, so that rayon's part is compiled once and not for every kernel.
fn share_indices(count: usize, attempt: &(dyn Fn(usize) -> bool + Sync)) {
    let threads = rayon::current_num_threads().min(count);
    let stretch = |thread: usize| {
        let thread = thread % threads;
        let indices = thread * count / threads..(thread + 1) * count / threads;
        // Neighbours work towards each other, so the rows that change hands are the same each time.
        let both_ends = indices.start + indices.end;
        indices.map(move |index| if thread.is_multiple_of(2) { index } else { both_ends - 1 - index })
    };
    let busy = AtomicUsize::new(0);
    keep_threads_awake();
    (0..threads).into_par_iter().with_max_len(1).for_each(|_| {
        let thread = rayon::current_thread_index().unwrap_or(0);
        busy.fetch_add(1, Relaxed);
        for index in stretch(thread) {
            attempt(index);
        }
        for offset in 1..threads {
            stretch(thread + offset).rev().all(attempt);
        }
        busy.fetch_sub(1, Relaxed);
        let done = Instant::now();
        while busy.load(Relaxed) > 0 && done.elapsed() < LINGER {
            std::thread::yield_now();
        }
    });
}

/// Shares rows of `length` values, [`ROWS_PER_TASK`] at a time. `work` gets the index of the first, and the rows.
pub fn share_rows<T: Send>(rows: &mut [T], length: usize, work: impl Fn(usize, &mut [T]) + Sync) {
    share(rows.chunks_mut(ROWS_PER_TASK * length).enumerate(), |(task, rows)| work(task * ROWS_PER_TASK, rows));
}

/// [`share_rows`], with `work` called row by row.
pub fn for_every_row<T: Send>(rows: &mut [T], length: usize, work: impl Fn(usize, &mut [T]) + Sync) {
    share_rows(rows, length, |first_row, rows| {
        (first_row..).zip(rows.chunks_exact_mut(length)).for_each(|(index, row)| work(index, row))
    });
}

/// [`share`] for a light kernel, which stays on this thread if its `points` are few.
pub fn share_unless_small<Task: Send>(points: usize, tasks: impl Iterator<Item = Task>, work: impl Fn(Task) + Sync) {
    if points < SMALL { tasks.for_each(work) } else { share(tasks, work) }
}

/// Has the pool's other threads look for work, rather than sleep, until none has come for [`LINGER`].
fn keep_threads_awake() {
    thread_local! {
        static IS_LINGERING: Cell<bool> = const { Cell::new(false) };
    }
    let caller = rayon::current_thread_index();
    rayon::spawn_broadcast(move |context| {
        if Some(context.index()) == caller || IS_LINGERING.replace(true) {
            return;
        }
        let mut last_work = Instant::now();
        while last_work.elapsed() < LINGER {
            match rayon::yield_now() {
                Some(rayon::Yield::Executed) => last_work = Instant::now(),
                _ => std::thread::yield_now(),
            }
        }
        IS_LINGERING.set(false);
    });
    // The caller's copy of that job would otherwise pile up in its queue.
    rayon::yield_local();
}
