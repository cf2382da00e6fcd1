//! Running a case, and `resume`.

use std::path::PathBuf;

use clap::Args;

use super::console::{print, print_table};
use super::options::{CaseOptions, RunOptions};
use crate::case::shares::ACCURATE;
use crate::case::{Override, Regime};
use crate::error::Result;
use crate::output::{Folder, Summary};
use crate::run::Outlook;
use crate::simulation::steady::Steady;
use crate::simulation::warning::Kind;
use crate::solver::{Shortfall, Shortfalls};
use crate::text::{bytes, duration, short};

#[derive(Args)]
pub struct Start {
    #[command(flatten)]
    case: CaseOptions,
    /// The run's folder [default: a fresh runs/<case>[-N]]
    #[arg(short, long, alias = "output", value_name = "DIR", help_heading = "Running", value_hint = clap::ValueHint::DirPath)]
    out: Option<PathBuf>,
    /// Replace the run that --out holds; other files there are kept
    #[arg(long, help_heading = "Running")]
    overwrite: bool,
    /// Print the settings, the time, the memory and the disk that the run needs, and write nothing
    #[arg(long, help_heading = "Running")]
    dry_run: bool,
    #[command(flatten)]
    options: RunOptions,
}

impl Start {
    pub fn execute(self) -> Result<()> {
        let case = self.case.load(&[], &[])?;
        let device = self.options.device.device();
        if self.dry_run {
            return report_outlook(&self.options.drive(|driver| driver.foresee(case, &device))?);
        }
        let (folder, summary) =
            self.options.drive(|driver| driver.start(case, &device, self.out.as_deref(), self.overwrite))?;
        report(&self.options, &folder, &summary)
    }
}

/// Continue a run from its last checkpoint, or extend a finished one
#[derive(Args)]
#[command(after_help = "Examples:\n  cmm-gpu resume runs/landau\n  cmm-gpu resume runs/landau --t-end 60 --device cpu")]
pub struct Resume {
    /// A run's folder; it goes on with the device it had, unless --device is given
    #[arg(value_hint = clap::ValueHint::DirPath)]
    run: PathBuf,
    /// A new time to stop at
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    t_end: Option<String>,
    /// A new share for --until-steady; 0 goes on to --t-end
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    until_steady: Option<String>,
    /// A new time step from here on
    #[arg(long, value_name = "X", conflicts_with = "cfl", allow_negative_numbers = true)]
    dt: Option<String>,
    /// The same, as a multiple of the map grid's Δx
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    cfl: Option<String>,
    #[command(flatten)]
    options: RunOptions,
}

impl Resume {
    pub fn execute(self) -> Result<()> {
        let folder = Folder(self.run);
        let changes = Override::flags(&[
            ("--t-end", "numerics.t_end", &self.t_end),
            ("--until-steady", "numerics.until_steady", &self.until_steady),
            ("--dt", "numerics.dt", &self.dt),
            ("--cfl", "numerics.cfl", &self.cfl),
        ]);
        let summary =
            self.options.drive(|driver| driver.resume(&folder, &changes, self.options.device.device.as_ref()))?;
        report(&self.options, &folder, &summary)
    }
}

fn report_outlook(outlook: &Outlook) -> Result<()> {
    let Outlook { settings, is_settled, device, precision, steps, seconds, memory_bytes, disk_bytes, .. } = outlook;
    let about = if *is_settled { "about" } else { "at least" };
    let rows = [
        ["settings", settings],
        ["device", &format!("{device} in {precision}")],
        ["time", &format!("{about} {}, for {steps} steps", duration(*seconds))],
        ["memory", &format!("up to {}", bytes(*memory_bytes))],
        ["disk", &format!("{about} {}", bytes(*disk_bytes))],
    ];
    print_table(&rows.map(|row| row.map(str::to_owned)))?;
    if outlook.until_steady {
        print("these are for a run to --t-end, and --until-steady may end it far sooner")?;
    }
    let Some(budget) = outlook.budget_seconds.map(duration) else { return Ok(()) };
    let doubt = if *is_settled {
        "if these settings miss the goal"
    } else {
        "these settings are too costly to try here. If they miss the goal"
    };
    print(format!("{doubt}, the run goes on to finer ones that take up to about {budget}"))
}

fn report(options: &RunOptions, folder: &Folder, summary: &Summary) -> Result<()> {
    if options.quiet {
        return Ok(());
    }
    let Summary { case, t, steps, scheme, submaps, wall_seconds, mass_drift, energy_drift, warnings, .. } = summary;
    let end = short(*t);
    let state = if summary.steady.is_some() { "a steady state at " } else { "" };
    print(format!(
        "{case} reached {state}t = {end} in {wall_seconds:.1} s: {steps} {scheme} steps, {submaps} submaps"
    ))?;
    if let Some(Steady { change_to_come, earlier_error, .. }) = summary.steady {
        let earlier = earlier_error
            .map(|error| format!("; the errors below are of this state, and that of the way to it was {error:.1e}"));
        print(format!("the change still to come is about {change_to_come:.1e}{}", earlier.unwrap_or_default()))?;
    }
    if summary.regime != Regime::Kinetic.name() {
        let who =
            if summary.fluid_species.is_empty() { "the gas".to_owned() } else { summary.fluid_species.join(", ") };
        print(format!(
            "fluid regime: {who}; collisions leave nothing finer than the map grid, and a zoom shows no more"
        ))?;
    }
    print(format!("relative drift: mass {mass_drift:.1e}, energy {energy_drift:.1e}"))?;
    if let Some(Shortfalls { wear, defect }) = summary.gave_up {
        let kinds = [("wear", wear), ("defect", defect)].into_iter().filter(|(_, shortfall)| shortfall.windows > 0);
        let text = |(name, Shortfall { windows, worst })| format!("{windows} with a {name} of up to {worst:.1e}");
        let counted = if summary.error_estimate.is_some() { ", which the error estimates allow for" } else { "" };
        print(format!("windows kept over --remap-tol{counted}: {}", kinds.map(text).collect::<Vec<_>>().join(", ")))?;
    }
    if !warnings.is_empty() {
        print(format!("warnings: {} (above, and in summary.json)", warnings.len()))?;
    }
    let plots = if options.no_plots { "" } else { "plots, " };
    print(format!("{plots}diagnostics.csv, fields.nc and snapshots/ are in {}", folder.0.display()))?;
    let Some((error, until)) = summary.error_estimate.zip(summary.holds_until) else { return Ok(()) };
    let measure =
        summary.error_measure.map(|measure| format!(" of the peak of {}", measure.name())).unwrap_or_default();
    let holds = if until < *t { format!("; it holds until t = {}", short(until)) } else { String::new() };
    let search = summary.search_seconds.filter(|&seconds| seconds > 0.0);
    let search = search.map(|seconds| format!(", after a search of {seconds:.1} s")).unwrap_or_default();
    let has_warned = warnings.iter().any(|warning| warning.kind == Kind::Inaccurate);
    if let Some((name, _)) = summary.worst().filter(|&(_, error)| error > ACCURATE && !has_warned) {
        print(format!(
            "the error of {name} is over 1 %, but a run refines itself only for lasting errors in its main moments and fluxes: for this one, add --watch {name}"
        ))?;
    }
    let watched = summary.worst_of(&summary.watched);
    let watched = watched
        .map(|(name, error)| format!("; of those watched the worst is {name}, at {error:.1e}"))
        .unwrap_or_default();
    let worst = summary.worst().map(|(name, error)| format!("; of all quantities the worst is {name}, at {error:.1e}"));
    print(format!("error estimate: {error:.1e}{measure}{search}{holds}{watched}{}", worst.unwrap_or_default()))
}
