//! What the user sees in the terminal: results on stdout; progress, warnings and errors on stderr.

use std::io::{ErrorKind, IsTerminal, Write};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};

use crate::engine::Backend;
use crate::error::{Error, Result};
use crate::run::Observer;
use crate::simulation::Simulation;
use crate::text::{short, significant};

/// Without a terminal, progress is a line this often.
const LOG_INTERVAL: Duration = Duration::from_secs(15);
const BAR_STEPS: f64 = 1e6;

/// Prints a result. A reader that has gone away, as `head` does, is no failure.
pub fn print(text: impl std::fmt::Display) -> Result<()> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::Failed(format!("cannot write to standard output: {cause}")))
        }
        _ => Ok(()),
    }
}

/// Prints what `--quiet` leaves out.
pub fn tell(is_quiet: bool, text: impl std::fmt::Display) -> Result<()> {
    if is_quiet { Ok(()) } else { print(text) }
}

/// Prints to stderr. If that is closed, the run goes on.
pub fn note(text: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

/// Prints rows with their columns aligned.
pub fn print_table<Row: AsRef<[String]>>(rows: &[Row]) -> Result<()> {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.as_ref().get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.first().map_or(0, |row| row.as_ref().len())).map(width).collect();
    let line = |row: &Row| {
        row.as_ref().iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  ")).collect::<String>()
    };
    rows.iter().try_for_each(|row| print(line(row).trim_end()))
}

pub fn describe(backend: &Backend) -> String {
    let reason = backend.reason.as_ref().map(|reason| format!(", because {reason}")).unwrap_or_default();
    format!("device: {} in {}{reason}", backend.name, backend.precision.name())
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Progress {
    Bar,
    /// A line now and then, which suits a log, and runs that go side by side.
    Lines,
}

/// Shows a run's progress and warnings.
pub struct Console {
    is_quiet: bool,
    /// What its messages start with, to tell the runs of a sweep apart.
    label: String,
    progress: Progress,
    bar: ProgressBar,
    /// When the run was started or resumed, by the clock and in simulated time.
    started: Instant,
    started_t: f64,
    last_logged: Instant,
}

impl Console {
    pub fn new(is_quiet: bool) -> Self {
        let (started, bar) = (Instant::now(), ProgressBar::hidden());
        let progress = if std::io::stderr().is_terminal() { Progress::Bar } else { Progress::Lines };
        Self { is_quiet, label: String::new(), progress, bar, started, started_t: 0.0, last_logged: started }
    }

    /// For the run `label` of a sweep, which has so many `runs` side by side.
    pub fn in_sweep(is_quiet: bool, label: &str, runs: usize) -> Self {
        let alone = Self::new(is_quiet);
        Self { label: format!("{label}: "), progress: if runs > 1 { Progress::Lines } else { alone.progress }, ..alone }
    }
}

fn progress(simulation: &Simulation, left: Duration) -> String {
    let (now, end) = (simulation.diagnostics(), short(simulation.case.t_end()));
    let error = simulation.error_estimate().map(|error| format!(", error {error:.0e}")).unwrap_or_default();
    let unless = if simulation.case.numerics.until_steady.is_some() { " if it is never steady" } else { "" };
    format!(
        "t = {} of {end}, {} submaps{error}, {} left{unless}",
        significant(now.t, 4),
        now.submaps,
        HumanDuration(left)
    )
}

impl Observer for Console {
    fn started(&mut self, simulation: &Simulation) {
        (self.started, self.started_t) = (Instant::now(), simulation.diagnostics().t);
        self.last_logged = self.started;
        self.bar.finish_and_clear();
        self.tell(&describe(&simulation.backend));
        simulation.case.notice().into_iter().for_each(|notice| self.tell(&notice));
        if !self.is_quiet && self.progress == Progress::Bar {
            let style =
                ProgressStyle::with_template("{wide_bar} {msg}").unwrap_or_else(|_| ProgressStyle::default_bar());
            self.bar = ProgressBar::new(BAR_STEPS as u64).with_style(style).with_finish(ProgressFinish::AndClear);
        }
    }

    fn stepped(&mut self, simulation: &Simulation) {
        if self.is_quiet || self.progress == Progress::Lines && self.last_logged.elapsed() < LOG_INTERVAL {
            return;
        }
        let (now, end) = (simulation.diagnostics(), simulation.case.t_end());
        let seconds_left = self.started.elapsed().as_secs_f64() * (end - now.t) / (now.t - self.started_t);
        let message = progress(simulation, Duration::try_from_secs_f64(seconds_left).unwrap_or_default());
        if self.progress == Progress::Bar {
            self.bar.set_position((BAR_STEPS * now.t / end) as u64);
            self.bar.set_message(message);
        } else {
            self.tell(&message);
            self.last_logged = Instant::now();
        }
    }

    fn tell(&mut self, message: &str) {
        if !self.is_quiet {
            self.bar.suspend(|| note(format!("{}{message}", self.label)));
        }
    }

    fn warn(&mut self, message: &str) {
        self.bar.suspend(|| note(format!("warning: {}{message}", self.label)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Case, Device};

    #[test]
    fn progress_shows_a_time_in_any_units() {
        let settings =
            [("grid", "32x64"), ("sample", "64x128"), ("t_end", "7e-9"), ("dt", "1.1e-9"), ("estimate", "false")];
        let case = settings.into_iter().try_fold(Case::load("landau").unwrap(), |case, (key, to)| case.with(key, to));
        let mut simulation = Simulation::new(case.unwrap(), &Device::Cpu).unwrap();
        simulation.step().unwrap();
        assert!(progress(&simulation, Duration::ZERO).starts_with("t = 1e-9 of 7e-9, "));
    }
}
