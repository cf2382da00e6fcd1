//! `sweep`: a run for each combination of some values, with one table and one plot.

use std::fs::File;
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use clap::Args;

use super::console::{Console, note, print, print_table};
use super::options::{CaseOptions, RunOptions, assignment, split_list};
use crate::case::{Case, Override};
use crate::error::{Error, Result, refuse};
use crate::grid::max_abs;
use crate::output::figures::magnitudes;
use crate::output::files::{self, plain_name};
use crate::output::{Chart, Columns, Folder, Series, Summary, draw_charts, write_table};
use crate::run::sweep::{folder_name, standing};
use crate::run::{Crew, Driver, Observer};

const MAX_RUNS: usize = 10_000;
/// The columns of sweep.csv after the varied keys. A run that failed or is pending fills only its status.
const RESULTS: [&str; 8] =
    ["status", "t", "e_pot_end", "e_pot_max", "mass_drift", "energy_drift", "warnings", "wall_seconds"];
/// The last columns: the run's error estimate, and the quantity that has the greatest, with that error.
const ESTIMATES: [&str; 3] = ["error_estimate", "worst", "worst_error"];

/// Run every combination of some values; run it again to finish what is left
#[derive(Args)]
#[command(after_help = "Examples:
  cmm-gpu sweep --case landau --vary kn=0.1,1,10 --vary alpha=0.1,0.5
  cmm-gpu sweep --case landau --vary kn=0.1,1,10,inf --shard 1/2")]
pub struct Sweep {
    /// A case key or parameter and its values; may be repeated
    #[arg(long, value_name = "KEY=A,B,C", required = true, value_parser = assignment)]
    vary: Vec<(String, String)>,
    /// Do only every Nth run, from the Ith; I may count from 0 or from 1
    #[arg(long, value_name = "I/N", value_parser = shard, default_value = "1/1")]
    shard: [usize; 2],
    /// How many runs go side by side [default: one for each core, and at least 16 on an adapter, as far as memory allows]
    #[arg(long, short, value_name = "N", value_parser = jobs, allow_negative_numbers = true)]
    jobs: Option<NonZero<usize>>,
    /// The sweep's folder [default: runs/<case>-sweep]
    #[arg(short, long, alias = "output", value_name = "DIR")]
    out: Option<PathBuf>,
    /// Do this shard's runs again, even if they are finished
    #[arg(long)]
    overwrite: bool,
    #[command(flatten)]
    case: CaseOptions,
    #[command(flatten)]
    options: RunOptions,
}

/// A value of each varied key, and so one run.
struct Combination {
    values: Vec<String>,
    label: String,
    name: String,
}

impl Sweep {
    pub fn execute(self) -> Result<()> {
        let runs = self.runs()?;
        let names = runs.iter().map(|run| Ok(self.case_of(run)?.name().to_owned())).collect::<Result<Vec<_>>>()?;
        let out =
            self.out.clone().unwrap_or_else(|| Path::new("runs").join(plain_name(&format!("{}-sweep", names[0]))));
        files::create_folder(&out)?;
        files::check_replaceable(&[out.join("sweep.csv"), out.join("sweep.png")], ",e_pot_end,e_pot_max,")?;
        let [index, count] = self.shard;
        let in_shard = runs.iter().skip((index + count - 1) % count).step_by(count);
        if self.overwrite {
            in_shard.clone().try_for_each(|run| files::write(&redo_path(&out, run), b""))?;
        }
        self.check_folders(in_shard.clone(), &out)?;
        let errors = self.complete_all(&in_shard.collect::<Vec<_>>(), &out)?;
        if errors.iter().any(|error| matches!(error, Some(Error::Interrupted(_)))) {
            let how = if self.overwrite { " without --overwrite" } else { "" };
            return Err(Error::Interrupted(format!("interrupted: the same command{how} continues the sweep")));
        }
        let failures = errors.iter().flatten().count();
        let has_results = errors.iter().any(|error| !matches!(error, Some(Error::Input(_))));
        if failures > 0 && !has_results && out.join("sweep.csv").exists() {
            return Err(Error::Failed(format!(
                "{failures} of the runs failed before they began, and sweep.csv is as it was"
            )));
        }
        self.report(&runs, &out, &names[0])?;
        if failures > 0 {
            return Err(Error::Failed(format!("{failures} of the runs failed: sweep.csv says why")));
        }
        Ok(())
    }

    /// Refuses the sweep before it changes anything, if the folder of one of `runs` holds another run.
    fn check_folders<'a>(&self, runs: impl Iterator<Item = &'a Combination>, out: &Path) -> Result<()> {
        for run in runs.filter(|run| !redo_path(out, run).exists()) {
            let found = standing(&self.case_of(run)?, &Folder(out.join(&run.name)));
            found.map_err(|error| Error::Failed(format!("{}: {error}", run.label)))?;
        }
        Ok(())
    }

    fn runs(&self) -> Result<Vec<Combination>> {
        let mut combinations: Vec<Vec<String>> = vec![Vec::new()];
        for (position, (key, list)) in self.vary.iter().enumerate() {
            let values = split_list(list);
            let is_bad = |index: usize| values[index].is_empty() || values[..index].contains(&values[index]);
            if self.vary[..position].iter().any(|(earlier, _)| earlier == key) {
                refuse!("`{key}` is varied twice: give all its values in one --vary");
            } else if (0..values.len()).any(is_bad) {
                refuse!("--vary {key}={list} has an empty or a repeated value");
            } else if combinations.len() * values.len() > MAX_RUNS {
                refuse!("a sweep may have {MAX_RUNS} runs: shorten the --vary lists");
            }
            let mut longer = Vec::new();
            for earlier in &combinations {
                longer.extend(values.iter().map(|&value| [earlier.clone(), vec![value.to_owned()]].concat()));
            }
            combinations = longer;
        }
        let run = |values: Vec<String>| {
            let settings: Vec<String> =
                self.vary.iter().zip(&values).map(|((key, _), value)| format!("{key}={value}")).collect();
            Combination { values, label: settings.join(", "), name: folder_name(&settings) }
        };
        Ok(combinations.into_iter().map(run).collect())
    }

    fn case_of(&self, run: &Combination) -> Result<Case> {
        let change = |((key, _), value): (&(String, String), &String)| Override {
            origin: format!("--vary {key}={value}"),
            ..Override::set(key, value)
        };
        let changes: Vec<_> = self.vary.iter().zip(&run.values).map(change).collect();
        self.case.load(&[], &changes).map_err(|error| error.advise(format!("in the sweep's run with {}", run.label)))
    }

    /// Completes `runs` side by side, and returns the error of each that was tried. After an interruption none is begun.
    fn complete_all(&self, runs: &[&Combination], out: &Path) -> Result<Vec<Option<Error>>> {
        let cases = runs.iter().map(|run| self.case_of(run)).collect::<Result<Vec<_>>>()?;
        let crew = Crew::new(&cases, &self.options.device.request(), self.jobs);
        let tell = |news: String| Console::new(self.options.quiet).tell(&news);
        tell(format!("runs: {}, with {} at a time", runs.len(), crew.runs));
        let (next, done, has_stopped) = (AtomicUsize::new(0), AtomicUsize::new(0), AtomicBool::new(false));
        let take_turns = || {
            let mut errors = Vec::new();
            while let Some(run) = runs.get(next.fetch_add(1, Relaxed)).filter(|_| !has_stopped.load(Relaxed)) {
                let error = self.attempt(run, out, &crew);
                has_stopped.fetch_or(matches!(error, Ok(Some(Error::Interrupted(_))) | Err(_)), Relaxed);
                if matches!(error, Ok(None)) {
                    tell(format!("{}: done, {} of {}", run.label, done.fetch_add(1, Relaxed) + 1, runs.len()));
                }
                errors.push(error?);
            }
            Ok(errors)
        };
        Ok(crew.on_each(take_turns)?.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    }

    /// Completes `run`, and notes the error that it fails with, if any.
    fn attempt(&self, run: &Combination, out: &Path, crew: &Crew) -> Result<Option<Error>> {
        let refusal = refusal_path(out, run);
        files::remove(&refusal)?;
        let error = self.complete(run, out, crew).err();
        if let Some(error) = error.as_ref().filter(|error| !matches!(error, Error::Interrupted(_))) {
            note(format!("error: {}: {error}", run.label));
            files::write(&refusal, format!("{error}\n").as_bytes())?;
        }
        Ok(error)
    }

    fn complete(&self, run: &Combination, out: &Path, crew: &Crew) -> Result<()> {
        let folder = &Folder(out.join(&run.name));
        let redo = redo_path(out, run);
        let (case, device) = (self.case_of(run)?, &self.options.device);
        let console = Console::in_sweep(self.options.quiet, &run.label, crew.runs);
        if !redo.exists() {
            let complete = |driver: &mut Driver| driver.complete(case, folder, device.device.as_ref());
            return self.options.drive_with(console, crew.company.clone(), complete);
        }
        let outcome = self.options.drive_with(console, crew.company.clone(), |driver| {
            driver.observer.tell("starting");
            driver.start(case, &device.device(), Some(&folder.0), true)
        });
        // A run that was refused has replaced nothing.
        if !matches!(outcome, Err(Error::Input(_))) {
            files::remove(&redo)?;
        }
        outcome.map(drop)
    }

    /// Writes the table and the plot from what all shards have left on disk so far.
    fn report(&self, runs: &[Combination], out: &Path, title: &str) -> Result<()> {
        // Shards take turns, so the last to finish sees every result. Without locks the files are still whole.
        let turn = File::create(out.join(".sweep.lock")).map_err(|cause| Error::writing(out, cause))?;
        let _ = turn.lock();
        let keys = self.vary.iter().map(|(key, _)| key.as_str());
        let header = keys.chain(RESULTS).chain(["folder", "error"]).chain(ESTIMATES);
        let mut rows: Vec<Vec<String>> = vec![header.map(str::to_owned).collect()];
        let (mut electric, mut kinetic) = (Vec::new(), Vec::new());
        for run in runs {
            let folder = Folder(out.join(&run.name));
            let refusal = std::fs::read_to_string(refusal_path(out, run)).ok();
            let error = refusal.map(|text| text.lines().next().unwrap_or_default().to_owned());
            let mut cells = vec![if error.is_some() { "failed" } else { "pending" }.to_owned()];
            let mut estimates = Vec::new();
            let is_current = error.is_none() && !redo_path(out, run).exists();
            if is_current
                && let (Some(summary), Ok(table)) = (Summary::read(&folder), Columns::read(&folder.diagnostics()))
            {
                let e_pot = table.get("e_pot");
                let (last, greatest) = (e_pot.last().copied().unwrap_or(0.0), max_abs(e_pot.iter().copied()));
                // With gravity, the greatest in size is negative.
                let greatest = if last < 0.0 { -greatest } else { greatest };
                let numbers = [last, greatest, summary.mass_drift, summary.energy_drift];
                cells = vec![format!("{:?}", summary.status).to_lowercase(), summary.t.to_string()];
                cells.extend(numbers.map(|number| format!("{number:.6e}")));
                cells.extend([summary.warnings.len().to_string(), format!("{:.2}", summary.wall_seconds)]);
                estimates.extend(summary.error_estimate.map(|error| format!("{error:.1e}")));
                estimates.extend(
                    summary.worst().into_iter().flat_map(|(name, error)| [name.to_owned(), format!("{error:.1e}")]),
                );
                electric.push(Series::line(&run.label, magnitudes(table.series("e_pot"))));
                kinetic.push(Series::line("", table.series("e_kin")));
            }
            cells.resize(RESULTS.len(), String::new());
            cells.extend([run.name.clone(), error.unwrap_or_default()]);
            estimates.resize(ESTIMATES.len(), String::new());
            rows.push([run.values.clone(), cells, estimates].concat());
        }
        write_table(&out.join("sweep.csv"), &rows)?;
        let charts = [
            Chart::new(&format!("{title}: energy of the field"), "t", "|e_pot|", electric).log_y(),
            Chart::new("Kinetic energy", "t", "e_kin", kinetic),
        ];
        if !self.options.no_plots {
            draw_charts(&charts, 2).save(&out.join("sweep.png"))?;
        }
        if self.options.quiet {
            return Ok(());
        }
        // The message of a failure is too long for a column, and has been printed.
        for row in &mut rows {
            row.remove(row.len() - ESTIMATES.len() - 1);
        }
        print_table(&rows)?;
        let plot = if self.options.no_plots { "" } else { ", sweep.png" };
        print(format!("sweep.csv{plot} and the runs are in {}", out.display()))
    }
}

/// Where a run's last error is kept, for the table that any shard may write.
fn refusal_path(out: &Path, run: &Combination) -> PathBuf {
    out.join(format!("{}.error", run.name))
}

/// Marks a run that `--overwrite` has yet to replace, so that an interrupted sweep knows the old runs from the new.
fn redo_path(out: &Path, run: &Combination) -> PathBuf {
    out.join(format!(".{}.redo", run.name))
}

fn jobs(text: &str) -> Result<NonZero<usize>, &'static str> {
    text.trim().parse().map_err(|_| "give a whole number, 1 or more; leave it out to use every core")
}

fn shard(text: &str) -> Result<[usize; 2], String> {
    let numbers =
        text.split_once('/').and_then(|(index, count)| Some([index.trim().parse().ok()?, count.trim().parse().ok()?]));
    numbers
        .filter(|&[index, count]| (1..=MAX_RUNS).contains(&count) && index <= count)
        .ok_or_else(|| "write it as I/N with I at most N, such as 2/8".to_owned())
}
