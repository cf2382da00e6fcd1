//! Counts what a device does, for the benchmark.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::Instant;

use super::lock;

#[derive(Debug, Clone, Copy, Default)]
pub struct KernelTotals {
    pub calls: usize,
    pub points: usize,
    pub seconds: f64,
}

#[derive(Debug, Clone, Default)]
pub struct Totals {
    pub kernels: BTreeMap<&'static str, KernelTotals>,
    pub submissions: usize,
    pub readbacks: usize,
    pub pipelines: usize,
    /// The most points × submaps that one submission has held.
    pub greatest_submission: usize,
    /// Whether each kernel is timed by itself, which makes a GPU wait for each, and the CPU run them apart.
    pub is_timing: bool,
}

#[derive(Debug, Default)]
pub struct Ledger(Mutex<Totals>);

impl Ledger {
    pub fn with<T>(&self, action: impl FnOnce(&mut Totals) -> T) -> T {
        action(&mut lock(&self.0))
    }

    /// Returns the totals so far and starts afresh.
    pub fn restart(&self, is_timing: bool) -> Totals {
        self.with(|totals| std::mem::replace(totals, Totals { is_timing, ..Totals::default() }))
    }

    pub fn record(&self, kernel: &'static str, points: usize, seconds: f64) {
        self.with(|totals| {
            let entry = totals.kernels.entry(kernel).or_default();
            entry.calls += 1;
            entry.points += points;
            entry.seconds += seconds;
        });
    }

    pub fn time<T>(&self, kernel: &'static str, points: usize, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = work();
        self.record(kernel, points, start.elapsed().as_secs_f64());
        result
    }
}
