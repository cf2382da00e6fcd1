//! `converge`: the errors and orders of f over the x–v plane, against a finer run of the same case.

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};

use super::console::{describe, note, print, print_table};
use super::options::{CaseOptions, DeviceOptions};
use crate::analysis::norms::differences;
use crate::case::{Case, Method, Override};
use crate::error::{Result, refuse};
use crate::grid::{Frame, Samples};
use crate::output::{Chart, Series, draw_charts, files, write_table};
use crate::simulation::Simulation;
use crate::text::short;

/// Errors are taken at this many points a side. It is prime, so they fall all over the cells of every grid.
const PROBE_POINTS: usize = 509;

/// The errors of a run in the L¹, L² and L∞ norms, at a level whose Δt or Δv is `step`.
struct LevelErrors {
    level: u32,
    step: f64,
    errors: [f64; 3],
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Refined {
    Time,
    Space,
}

/// Measure the order of convergence of f, against a finer run
///
/// Unless flags say otherwise, the runs are in f64, with --remap-tol inf, and end at t = 1 or at the case's end if that is sooner.
#[derive(Args)]
#[command(after_help = "Examples:
  cmm-gpu converge --case landau --kn 0.1 --in time --scheme dirk
  cmm-gpu converge --case landau --kn 0.1 --in space --levels 32,64,128")]
pub struct Converge {
    /// What to refine
    #[arg(long = "in", value_enum)]
    refined: Refined,
    /// The numbers of steps, or the sides of the map grid, ascending [default: 16,32,64 in time, 32,64,128,256 in space]
    #[arg(long, value_name = "N,N,...", value_delimiter = ',', value_parser = clap::value_parser!(u32).range(1..=1 << 20))]
    levels: Vec<u32>,
    /// The level that errors are measured from [default: four times the last in time, twice in space]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1 << 22))]
    reference: Option<u32>,
    /// The folder for the plot and the table [default: a fresh runs/converge[-N]]
    #[arg(short, long, alias = "output", value_name = "DIR")]
    out: Option<PathBuf>,
    /// The species, if there are several [default: the first]
    #[arg(long, value_name = "NAME")]
    species: Option<String>,
    /// Write no picture
    #[arg(long)]
    no_plots: bool,
    #[arg(from_global)]
    quiet: bool,
    #[command(flatten)]
    case: CaseOptions,
    #[command(flatten)]
    device: DeviceOptions,
}

impl Converge {
    pub fn execute(mut self) -> Result<()> {
        let is_volume = self.case.load(&[], &[])?.area().is_some();
        if self.levels.is_empty() {
            self.levels = match (self.refined, is_volume) {
                (Refined::Time, false) => vec![16, 32, 64],
                (Refined::Space, false) => vec![32, 64, 128, 256],
                (Refined::Time, true) => vec![2, 4, 8],
                (Refined::Space, true) => vec![16, 24, 32],
            };
        }
        let last = self.levels.last().copied().unwrap_or(1);
        let reference = self.reference.unwrap_or(last * if self.refined == Refined::Time { 4 } else { 2 });
        let all: Vec<u32> = self.levels.iter().copied().chain([reference]).collect();
        if self.levels.len() < 2 || !all.is_sorted_by(|a, b| a < b) {
            refuse!("--levels needs two or more ascending numbers, all below --reference");
        }
        let cases = all.iter().map(|&level| self.case_at(level)).collect::<Result<Vec<_>>>()?;
        // Levels in different regimes would be different solvers. The finest decides for all.
        let finest = &cases[cases.len() - 1];
        let mut cases: Vec<Case> = cases.iter().map(|case| case.clone().discretised_as(finest)).collect();
        // So would different splittings. The coarsest needs the more accurate one first.
        let splitting = cases[0].splitting();
        cases.iter_mut().filter(|_| !is_volume).for_each(|case| case.numerics.splitting = Some(splitting));
        let domain = cases[0].species[cases[0].species_index(self.species.as_deref())?].map;
        let axes = [domain.x, domain.v];
        let center = axes.map(|axis| axis.start + 0.5 * axis.length);
        let probe = Frame::new(center, axes.map(|axis| axis.length), [PROBE_POINTS; 2])?;
        if let Some(out) = &self.out {
            files::create_folder(out)?;
            files::check_replaceable(&[out.join("convergence.csv"), out.join("convergence.png")], ",order_linf")?;
        }

        let (finest, scheme) = self.solve(cases.remove(self.levels.len()), reference, &probe)?;
        let title = format!("{}, {scheme}", cases[0].name());
        let mut results = Vec::new();
        for (case, &level) in cases.into_iter().zip(&self.levels) {
            let step = if self.refined == Refined::Time { case.t_end() } else { domain.v.length } / f64::from(level);
            let (f, _) = self.solve(case, level, &probe)?;
            results.push(LevelErrors { level, step, errors: differences(&f.values, &finest.values) });
        }
        self.report(&title, &results)
    }

    fn case_at(&self, level: u32) -> Result<Case> {
        let set = |key: &str, value: String| Override::flag("converge:", key, &value);
        let plain = self.case.load(&[], &[])?;
        let mut defaults =
            vec![set("numerics.t_end", plain.t_end().min(1.0).to_string()), set("numerics.precision", "f64".into())];
        let is_plane = plain.area().is_none();
        defaults.extend(is_plane.then(|| set("numerics.remap_tol", "inf".into())));
        let mut last = vec![set("numerics.snapshot_every", "inf".into())];
        let t_end = self.case.load(&defaults, &last)?.t_end();
        let is_spectral = plain.numerics.method == Method::Spectral;
        if self.case.tol.is_some() {
            refuse!("converge sets the resolution itself: leave out --tol");
        }
        match self.refined {
            Refined::Time if is_spectral => {
                refuse!("the spectral method chooses its own time step: refine it --in space")
            }
            Refined::Time if self.case.dt.is_some() || self.case.cfl.is_some() => {
                refuse!("--in time sets the step itself: give --levels instead")
            }
            Refined::Space if self.case.grid.is_some() || self.case.sample.is_some() => {
                refuse!("--in space sets the grids itself: give --levels instead")
            }
            Refined::Time => {
                // Interpolation adds an error of order Δt·Δx² that would hide the scheme's error on a coarse grid.
                let [nx, nv] = plain.numerics.grid;
                let fine = format!("{}x{}", nx.max(512), nv.max(1024));
                if self.case.grid.is_none() && is_plane {
                    defaults.extend(["numerics.grid", "numerics.sample"].map(|key| set(key, fine.clone())));
                }
                last.push(set("numerics.dt", (t_end / f64::from(level)).to_string()));
            }
            Refined::Space => {
                // One step for all levels, so that its error cancels.
                let dt = if self.case.dt.is_some() { plain.numerics.dt } else { plain.numerics.dt.min(t_end / 32.0) };
                let sample = if is_spectral { level } else { 2 * level };
                last.extend([set("numerics.dt", dt.to_string()), set("numerics.grid", level.to_string())]);
                last.extend(is_plane.then(|| set("numerics.sample", sample.to_string())));
            }
        }
        self.case.load(&defaults, &last)
    }

    fn solve(&self, case: Case, level: u32, probe: &Frame) -> Result<(Samples, &'static str)> {
        let mut simulation = Simulation::open(case, &self.device.request())?;
        if !self.quiet {
            note(format!("level {level}, {}", describe(&simulation.backend)));
        }
        while !simulation.is_finished() {
            simulation.step()?;
        }
        simulation.warnings().for_each(|message| note(format!("warning: at level {level}, {message}")));
        Ok((simulation.sample(self.species.as_deref(), probe)?, simulation.solver.scheme()))
    }

    fn report(&self, title: &str, results: &[LevelErrors]) -> Result<()> {
        let (step_name, symbol) = if self.refined == Refined::Time { ("dt", "Δt") } else { ("dv", "Δv") };
        let mut rows = vec![
            ["n", step_name, "l1", "l2", "linf", "order_l1", "order_l2", "order_linf"].map(str::to_owned).to_vec(),
        ];
        for (index, LevelErrors { level, step, errors }) in results.iter().enumerate() {
            let order = |norm: usize| {
                let coarser = results[..index].last()?;
                let order = (coarser.errors[norm] / errors[norm]).ln() / (coarser.step / step).ln();
                order.is_finite().then(|| format!("{order:.2}"))
            };
            let mut row = vec![level.to_string(), short(*step)];
            row.extend(errors.map(|error| format!("{error:.3e}")));
            row.extend((0..errors.len()).map(|norm| order(norm).unwrap_or_default()));
            rows.push(row);
        }
        let curve = |(norm, name)| {
            Series::line(name, results.iter().map(|run| [run.step, run.errors[norm]]).collect()).marked()
        };
        let mut series: Vec<Series> = ["L¹", "L²", "L∞"].into_iter().enumerate().map(curve).collect();
        let LevelErrors { step: first_step, errors: [.., greatest], .. } = results[0];
        let guide = results.iter().map(|run| [run.step, 3.0 * greatest * (run.step / first_step).powi(3)]).collect();
        series.push(Series::line(&format!("{symbol}³"), guide).dashed_if(true));

        let out = self.out.clone().map_or_else(|| files::fresh_folder(Path::new(""), "converge"), Ok)?;
        if !self.no_plots {
            draw_charts(&[Chart::new(title, symbol, "error of f", series).log_log()], 1)
                .save(&out.join("convergence.png"))?;
        }
        write_table(&out.join("convergence.csv"), &rows)?;
        print_table(&rows)?;
        let written = if self.no_plots { "convergence.csv is" } else { "convergence.png and convergence.csv are" };
        print(format!("{written} in {}", out.display()))
    }
}
