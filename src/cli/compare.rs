//! `compare`: several runs against the first.

use std::path::{Path, PathBuf};

use clap::Args;

use super::console::{note, print_table, tell};
use super::options::{CutOptions, DeviceOptions, number};
use crate::analysis::norms::{differences, interpolate};
use crate::case::{Detail, Discretisation};
use crate::error::{Result, refuse};
use crate::grid::{Frame, Samples, max_abs};
use crate::output::figures::{drift, magnitudes, spread};
use crate::output::snapshot::occupied_part;
use crate::output::{Chart, Columns, Heatmap, Picture, Series, Shading, draw_charts, files, write_table};
use crate::run::Run;
use crate::simulation::volume::Slice;
use crate::spectral::fourier_interpolant;
use crate::text::short;

/// The most times that the pictures show.
const MAX_TIMES: usize = 4;
/// Domains are the same if they differ by less than this share of their length.
const SAME_DOMAIN: f64 = 1e-6;

/// Overlay runs of one problem, and give the error norms of each against the first
#[derive(Args)]
#[command(after_help = "Example:\n  cmm-gpu compare runs/spectral runs/landau --out runs/comparison")]
pub struct Compare {
    /// The runs' folders; the first is the reference
    #[arg(value_name = "RUN", num_args = 2..=8, required = true, value_hint = clap::ValueHint::DirPath)]
    runs: Vec<PathBuf>,
    /// The folder for the plots and errors.csv [default: a fresh runs/compare[-N]]
    #[arg(short, long, alias = "output", value_name = "DIR")]
    out: Option<PathBuf>,
    /// The snapshot times to draw [default: up to four that the runs share]
    #[arg(long, alias = "time", value_name = "T,T,...", value_delimiter = ',', value_parser = number)]
    times: Vec<f64>,
    /// The species, if there are several [default: the first]
    #[arg(long, value_name = "NAME")]
    species: Option<String>,
    /// Write no pictures
    #[arg(long, conflicts_with = "times")]
    no_plots: bool,
    #[arg(from_global)]
    quiet: bool,
    #[command(flatten)]
    plane: CutOptions,
    #[command(flatten)]
    device: DeviceOptions,
}

struct Compared {
    label: String,
    run: Run,
    species: usize,
    table: Columns,
}

impl Compare {
    pub fn execute(self) -> Result<()> {
        let mut runs = self.runs.iter().map(|path| self.open(path)).collect::<Result<Vec<_>>>()?;
        let positions =
            |compared: &Compared| [Some(compared.run.case.x), compared.run.case.area().and_then(|area| area.y)];
        for other in &runs {
            let (labels, [first, own]) =
                (format!("{} and {}", runs[0].label, other.label), [&runs[0], other].map(positions));
            if other.run.case.area().is_some() != runs[0].run.case.area().is_some()
                || first[1].is_some() != own[1].is_some()
            {
                refuse!("{labels} have different coordinates, so they cannot be compared point by point");
            }
            for (name, (first, own)) in
                ["x", "y"].into_iter().zip(first.into_iter().flatten().zip(own.into_iter().flatten()))
            {
                if max_abs([own.start - first.start, own.length - first.length]) > SAME_DOMAIN * own.length {
                    refuse!("{labels} have different domains in {name}, so they cannot be compared point by point");
                }
            }
        }
        let slice = self.plane.cut()?.slice(&runs[0].run.case, runs[0].species)?;
        runs.iter_mut().for_each(|compared| compared.run.cut = slice.cut());
        for compared in &runs {
            self.times.iter().try_for_each(|&t| compared.run.snapshot_at(Some(t)).map(drop))?;
        }
        let out = match self.out {
            Some(out) => files::create_folder(&out).map(|()| out)?,
            None => files::fresh_folder(Path::new(""), "compare")?,
        };
        let outputs = ["errors.csv", "energies.png", "profiles.png", "phase_space.png"].map(|name| out.join(name));
        files::check_replaceable(&outputs, "run,t,f_l1")?;
        let is_common = |t: &f64| {
            runs.iter().all(|Compared { run, species, .. }| {
                run.snapshot_at(Some(*t)).is_ok_and(|at| run.has_chain(at, *species) || run.has_grid(at))
            })
        };
        let times: Vec<f64> = runs[0].run.times().iter().copied().filter(is_common).collect();
        if times.len() == 1 {
            note("warning: the runs share no snapshot after t = 0: give them the same --snapshot-every to compare f");
        }
        let later = if times.len() > 1 { &times[1..] } else { &times[..] };
        let shown = if self.times.is_empty() {
            spread(later.len(), MAX_TIMES).into_iter().map(|index| later[index]).collect()
        } else {
            self.times
        };
        let shown = shown.into_iter().map(|t| runs[0].run.snapshot_at(Some(t))).collect::<Result<Vec<_>>>()?;

        let mut rows = vec![["run", "t", "f_l1", "f_l2", "f_linf", "e_pot_linf"].map(str::to_owned).to_vec()];
        let (mut profiles, mut panels, mut resampled) = (Vec::new(), Vec::new(), Vec::new());
        for &t in &times {
            let (index, species) = (runs[0].run.snapshot_at(Some(t))?, runs[0].species);
            let frame = runs[0].run.snapshot_f(index, species)?.frame;
            let bases = runs.iter().map(|run| run.holds_base(t)).collect::<Result<Vec<_>>>()?;
            let all_on_frame =
                runs.iter().all(|run| run.run.case.species[run.species].sample.snapshot_nodes() == frame);
            let detail = if all_on_frame && !bases.contains(&false) { Detail::Base } else { Detail::Chain };
            if detail == Detail::Chain && bases.contains(&true) {
                resampled.push(t);
            }
            let fields = runs.iter_mut().map(|run| run.sample(t, &frame, detail)).collect::<Result<Vec<_>>>()?;
            for (compared, field) in runs.iter().zip(&fields).skip(1) {
                let [l1, l2, linf] = differences(&field.values, &fields[0].values);
                let norms = [l1, l2, linf, e_pot_error(&runs[0], compared, t)].map(|norm| format!("{norm:.3e}"));
                rows.push([compared.label.clone(), short(t)].into_iter().chain(norms).collect());
            }
            if shown.contains(&index) && !self.no_plots {
                let (chart, row) = pictures(&runs, &fields, t, &slice);
                profiles.push(chart);
                panels.extend(row);
            }
        }
        if let Some(&t) = resampled.first() {
            note(format!(
                "from t = {} on, some snapshots hold the smooth f of the base. To compare like with like, f is taken through the chain of every run there",
                short(t)
            ));
        }
        if !self.no_plots {
            draw_charts(&energy_charts(&runs), 2).save(&out.join("energies.png"))?;
            draw_charts(&profiles, 2).save(&out.join("profiles.png"))?;
            Picture::sheet(&panels, runs.len()).save(&out.join("phase_space.png"))?;
        }
        write_table(&out.join("errors.csv"), &rows)?;
        print_table(&rows)?;
        let written = if self.no_plots { "errors.csv is" } else { "plots and errors.csv are" };
        tell(self.quiet, format!("differences are from {}; {written} in {}", runs[0].label, out.display()))
    }

    fn open(&self, path: &Path) -> Result<Compared> {
        let run = self.device.open_run(path)?;
        let species = run.case.species_index(self.species.as_deref())?;
        let table = Columns::read(&run.folder.diagnostics())?;
        let is_unique = self.runs.iter().filter(|other| other.file_name() == path.file_name()).count() == 1;
        let label = path.file_name().filter(|_| is_unique).unwrap_or(path.as_os_str()).to_string_lossy().into_owned();
        Ok(Compared { label, run, species, table })
    }
}

impl Compared {
    fn holds_base(&self, t: f64) -> Result<bool> {
        Ok(self.run.holds_base(self.run.snapshot_at(Some(t))?, self.species))
    }

    /// f on `frame`: from the snapshot if that has its grid and this `detail`, else through the chain, else by
    /// interpolation.
    fn sample(&mut self, t: f64, frame: &Frame, detail: Detail) -> Result<Samples> {
        let snapshot = self.run.snapshot_at(Some(t))?;
        let stored = self.run.snapshot_f(snapshot, self.species)?;
        let species = &self.run.case.species[self.species];
        if stored.frame == *frame && self.holds_base(t)? == (detail == Detail::Base) {
            Ok(stored)
        } else if let Discretisation::Spectral(_) = species.discretisation {
            let grid = species.sample.with_cells([stored.frame.x.count, stored.frame.v.count]);
            Ok(Samples { frame: *frame, values: fourier_interpolant(&grid, &stored.values, frame) })
        } else {
            self.run.sample_in(self.run.precision_for(self.species, frame), snapshot, self.species, frame)
        }
    }
}

/// The greatest difference in e_pot up to `t`. The run with more steps is interpolated to the other's times.
fn e_pot_error(a: &Compared, b: &Compared, t: f64) -> f64 {
    let mut both = [a, b].map(|compared| compared.table.series("e_pot"));
    both.sort_by_key(|series| series.partition_point(|&[time, _]| time <= t));
    let [coarse, fine] = both;
    max_abs(coarse.iter().filter(|&&[time, _]| time <= t).map(|&[time, e_pot]| e_pot - interpolate(&fine, time)))
}

/// A line for each run, through the `points` of its index.
fn overlay(runs: &[Compared], points: impl Fn(usize) -> Vec<[f64; 2]>) -> Vec<Series> {
    (0..runs.len()).map(|index| Series::line(&runs[index].label, points(index)).dashed_if(index % 2 == 1)).collect()
}

fn energy_charts(runs: &[Compared]) -> [Chart; 4] {
    let column = |name: &str| overlay(runs, |index| runs[index].table.series(name));
    let field = overlay(runs, |index| magnitudes(runs[index].table.series("e_pot")));
    let change = |name: &str| overlay(runs, |index| drift(&runs[index].table, name));
    [
        Chart::new("Energy of the field", "t", "|e_pot|", field).log_y(),
        Chart::new("Kinetic energy", "t", "e_kin", column("e_kin")),
        Chart::new("Change of total energy", "t", "relative change", change("e_tot")).log_y(),
        Chart::new("Change of mass", "t", "relative change", change("mass")).log_y(),
    ]
}

/// The velocity profiles at x = L/2, and each run's phase space in the colours of the first.
fn pictures(runs: &[Compared], fields: &[Samples], t: f64, slice: &Slice) -> (Chart, Vec<Picture>) {
    let first = Heatmap::new("", "f", Shading::F, occupied_part(&fields[0]), None);
    let edges @ [_, [v_low, v_high]] = [first.samples.frame.x.edges(), first.samples.frame.v.edges()];
    let Frame { x, v } = fields[0].frame;
    let rows = || (0..v.count).filter(|&j| (v_low..v_high).contains(&v.at(j)));
    let profiles = overlay(runs, |index| rows().map(|j| [v.at(j), fields[index].at(x.count / 2, j)]).collect());
    let panel = |(compared, field): (&Compared, &Samples)| {
        let title = format!("{}, t = {}{}", compared.label, short(t), slice.caption());
        Heatmap::new(&title, "f", Shading::F, field.clone(), Some(first.range))
            .of_quantity("f", slice.names)
            .draw_within([480, 300], edges, 1.0)
    };
    let title = format!("{} = {}, t = {}{}", slice.names[0], short(x.at(x.count / 2)), short(t), slice.caption());
    (Chart::new(&title, slice.names[1], "f", profiles), runs.iter().zip(fields).map(panel).collect())
}
