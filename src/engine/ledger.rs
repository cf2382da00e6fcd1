//! Counts what a device does, for the benchmark and for a run's summary.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::lock;

#[derive(Debug, Clone, Copy, Default)]
pub struct KernelTotals {
    pub calls: usize,
    pub points: usize,
    pub seconds: f64,
}

/// What has been asked of an adapter.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct DeviceWork {
    pub submissions: usize,
    pub readbacks: usize,
    pub dispatches: usize,
    pub pipelines: usize,
    pub bytes_read: usize,
    pub bytes_written: usize,
    /// The time in which the device had been asked for nothing.
    pub host_seconds: f64,
}

#[derive(Debug, Clone, Default)]
pub struct Totals {
    pub kernels: BTreeMap<&'static str, KernelTotals>,
    pub work: DeviceWork,
    /// When the device finished all that it had been given, unless it has been given more.
    idle_since: Option<Instant>,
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

    /// The work so far, with the time since the device last finished.
    pub fn work(&self) -> DeviceWork {
        self.with(|Totals { work, idle_since, .. }| {
            let idle = idle_since.map_or(0.0, |since| since.elapsed().as_secs_f64());
            DeviceWork { host_seconds: work.host_seconds + idle, ..*work }
        })
    }

    /// A dispatch that is sent so many bytes, and gives so many back.
    pub fn dispatched(&self, sent: usize, returned: usize) {
        self.with(|Totals { work, .. }| {
            work.dispatches += 1;
            work.bytes_written += sent;
            work.bytes_read += returned;
        });
    }

    /// A submission of so many points × submaps.
    pub fn submitted(&self, size: usize) {
        self.asked();
        self.with(|totals| {
            totals.work.submissions += 1;
            totals.greatest_submission = totals.greatest_submission.max(size);
        });
    }

    /// The device has been given work, or is waited for.
    pub fn asked(&self) {
        self.with(|Totals { work, idle_since, .. }| {
            work.host_seconds += idle_since.take().map_or(0.0, |since| since.elapsed().as_secs_f64());
        });
    }

    /// The device has finished all that it was given.
    pub fn answered(&self) {
        self.with(|totals| totals.idle_since = totals.idle_since.or_else(|| Some(Instant::now())));
    }

    pub fn time<T>(&self, kernel: &'static str, points: usize, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = work();
        self.record(kernel, points, start.elapsed().as_secs_f64());
        result
    }
}
