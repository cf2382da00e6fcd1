//! The groups of flags that several commands share.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;

use super::console::{Console, note};
use super::signals::stop_on_signals;
use crate::case::{Case, Override};
use crate::engine::{Company, Device, Precision, Request};
use crate::error::Result;
use crate::formula::{Formula, Parameters};
use crate::output::Shading;
use crate::run::error_bar::ErrorBars;
use crate::run::{Driver, Framing, Pictures, Run, View};
use crate::simulation::plane::FrameError;
use crate::simulation::volume::Cut;
use crate::text::parse_size;

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Case")]
pub struct CaseOptions {
    /// A built-in case (see `cmm-gpu cases`) or a TOML file
    #[arg(long, value_name = "NAME|FILE", required = true, value_hint = clap::ValueHint::FilePath)]
    pub case: Option<PathBuf>,
    /// The map grid; in two velocities the cells in x, any y, vx and vy, such as 32x32x64x64
    #[arg(long, value_name = "N|NXxNV", allow_negative_numbers = true)]
    pub grid: Option<String>,
    /// The sampling grid, of the snapshots; by default the base, which holds f between remaps, grows with it
    #[arg(long, value_name = "N|NXxNV", allow_negative_numbers = true)]
    pub sample: Option<String>,
    /// The Knudsen number, or collision time; inf turns collisions off
    #[arg(long, value_name = "X|inf", allow_negative_numbers = true)]
    pub kn: Option<String>,
    /// The time step; steps shrink evenly to land on snapshots and the end
    #[arg(long, value_name = "X", conflicts_with = "cfl", allow_negative_numbers = true)]
    pub dt: Option<String>,
    /// The time step, as a multiple of the map grid's Δx
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    pub cfl: Option<String>,
    /// The time to stop at
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    pub t_end: Option<String>,
    /// Stop before --t-end, once the moments change by less than this share in a crossing time
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    pub until_steady: Option<String>,
    /// The time between snapshots; the start and the end are always written
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    pub snapshot_every: Option<String>,
    /// The integrator; auto is split, or dirk for a species whose collisions are stiff
    #[arg(long, value_parser = ["auto", "split", "exp", "dirk", "adams"])]
    pub scheme: Option<String>,
    /// spectral is the pseudo-spectral reference, on the sampling grid
    #[arg(long, value_parser = ["cmm", "spectral"])]
    pub method: Option<String>,
    /// The error that one submap may have; inf turns the check off [default: 1e-4]
    #[arg(long, value_name = "X|inf", allow_negative_numbers = true)]
    pub remap_tol: Option<String>,
    /// Take the moments through the whole chain at every step, as the paper does
    #[arg(long)]
    pub full_chain: bool,
    /// Refine the settings until e_pot, and with an open end the potential, is good to this share of its peak (with light: each field energy; without a field: the mean error of the density)
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    pub tol: Option<String>,
    /// More quantities to hold to --tol, or else to 1 %, by their names in the outputs, such as f or particle_flux_right_ion
    #[arg(long, value_name = "NAME,...")]
    pub watch: Vec<String>,
    /// Run no coarse twin, and so give no error estimate and refine no default
    #[arg(long)]
    pub no_estimate: bool,
    /// Keep about this many submaps of a species; older ones give way to a stored base [default: all]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    pub chain_depth: Option<String>,
    /// The time between records of fields.nc [default: about 500 records, or more to follow the fastest wave]
    #[arg(long, value_name = "T|inf", allow_negative_numbers = true)]
    pub fields_every: Option<String>,
    /// The precision of the kernels; auto is f32, or f64 for a perturbation or a wall's potential that f32 would lose
    #[arg(long, value_parser = ["auto", "f32", "f64"])]
    pub precision: Option<String>,
    /// Set any case key (numerics.dt) or parameter (alpha); may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = assignment)]
    pub set: Vec<(String, String)>,
}

impl CaseOptions {
    /// The case with `defaults`, then the user's flags, then `last` applied.
    pub fn load(&self, defaults: &[Override], last: &[Override]) -> Result<Case> {
        let full_chain = self.full_chain.then(|| "true".to_owned());
        let estimate = self.no_estimate.then(|| "false".to_owned());
        let watch = (!self.watch.is_empty()).then(|| self.watch.join(","));
        let flags = [
            ("--grid", "numerics.grid", &self.grid),
            ("--sample", "numerics.sample", &self.sample),
            ("--kn", "kn", &self.kn),
            ("--dt", "numerics.dt", &self.dt),
            ("--cfl", "numerics.cfl", &self.cfl),
            ("--t-end", "numerics.t_end", &self.t_end),
            ("--until-steady", "numerics.until_steady", &self.until_steady),
            ("--snapshot-every", "numerics.snapshot_every", &self.snapshot_every),
            ("--scheme", "numerics.scheme", &self.scheme),
            ("--method", "numerics.method", &self.method),
            ("--remap-tol", "numerics.remap_tol", &self.remap_tol),
            ("--full-chain", "numerics.full_chain", &full_chain),
            ("--tol", "numerics.tol", &self.tol),
            ("--watch", "numerics.watch", &watch),
            ("--no-estimate", "numerics.estimate", &estimate),
            ("--chain-depth", "numerics.chain_depth", &self.chain_depth),
            ("--fields-every", "numerics.fields_every", &self.fields_every),
            ("--precision", "numerics.precision", &self.precision),
        ];
        let flags = Override::flags(&flags).into_iter();
        let typed: Vec<Override> = flags.chain(self.set.iter().map(|(key, value)| Override::set(key, value))).collect();
        Case::load_with(self.case.as_deref().unwrap_or(Path::new("")), &[defaults, &typed, last].concat())
    }
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Device")]
pub struct DeviceOptions {
    /// auto, gpu, software (WGSL on lavapipe or WARP), cpu, or a number or name from `cmm-gpu devices` [default: auto]
    #[arg(long, value_parser = |text: &str| text.parse::<Device>())]
    pub device: Option<Device>,
    /// Device memory for submaps; a longer chain goes through it in batches [default: 192, and up to 3072 on a discrete GPU that has the room]
    #[arg(long, value_name = "MIB", value_parser = clap::value_parser!(u32).range(1..=1 << 20))]
    chain_memory: Option<u32>,
}

impl DeviceOptions {
    pub fn device(&self) -> Device {
        self.device.clone().unwrap_or_default()
    }

    pub fn request(&self) -> Request {
        let chain_memory = self.chain_memory.map(|mebibytes| (mebibytes as usize) << 20);
        Request { chain_memory, ..Request::new(&self.device()) }
    }

    pub fn open_run(&self, folder: &Path) -> Result<Run> {
        let mut run = Run::open(folder, &self.device())?;
        run.request = self.request();
        Ok(run)
    }
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Running")]
pub struct RunOptions {
    /// The longest wall time between checkpoints
    #[arg(long, value_name = "SECONDS", default_value = "120", value_parser = positive)]
    checkpoint_every: f64,
    /// Write no pictures
    #[arg(long)]
    pub no_plots: bool,
    /// Show only warnings, errors and the figures that were asked for
    #[arg(long, short, global = true, help_heading = None::<&str>)]
    pub quiet: bool,
    #[command(flatten)]
    pub device: DeviceOptions,
}

impl RunOptions {
    /// Hands `work` a driver that reports to the terminal and stops on signals.
    pub fn drive<T>(&self, work: impl FnOnce(&mut Driver) -> T) -> T {
        self.drive_with(Console::new(self.quiet), None, work)
    }

    /// [`Self::drive`], for a run that reports to `console` and goes side by side with `company`.
    pub fn drive_with<T>(
        &self,
        mut console: Console,
        company: Option<Arc<Company>>,
        work: impl FnOnce(&mut Driver) -> T,
    ) -> T {
        work(&mut Driver {
            home: Path::new(""),
            chain_memory: self.device.request().chain_memory,
            company,
            pictures: if self.no_plots { Pictures::Skipped } else { Pictures::Drawn },
            checkpoint_seconds: self.checkpoint_every,
            stop: stop_on_signals(),
            observer: &mut console,
        })
    }
}

#[derive(Args, Clone)]
pub struct CutOptions {
    /// In two velocities, the coordinates across and up, out of x, y, vx and vy; they then stand for x and v [default: x,vx]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub axes: Vec<String>,
    /// The values of the other coordinates, such as y=3,vy=0.5 [default: the middle of the domain]
    #[arg(long, value_name = "NAME=X,...", value_parser = places)]
    pub at: Vec<Vec<(String, f64)>>,
}

impl CutOptions {
    pub fn cut(&self) -> Result<Cut> {
        Cut::new(&self.axes, &self.at.concat())
    }
}

fn places(text: &str) -> Result<Vec<(String, f64)>, String> {
    let place = |text: &str| {
        let (name, value) = text.split_once('=').ok_or("write it as y=3,vy=0.5")?;
        Ok((name.trim().to_owned(), number(value)?))
    };
    split_list(text).into_iter().map(place).collect()
}

#[derive(Args, Clone)]
pub struct ViewOptions {
    /// A run's folder
    #[arg(value_hint = clap::ValueHint::DirPath)]
    pub run: PathBuf,
    #[command(flatten)]
    pub plane: CutOptions,
    /// The middle of the frame [default: the middle of the distribution]
    #[arg(long, value_name = "X,V", value_parser = pair, allow_hyphen_values = true)]
    pub center: Option<[f64; 2]>,
    /// The frame's width in x and height in v [default: all of the distribution]
    #[arg(long, value_name = "W,H", value_parser = pair, allow_hyphen_values = true)]
    pub size: Option<[f64; 2]>,
    /// The points in x and v; a picture adds margins for its axes
    #[arg(long, value_name = "N|NXxNV", value_parser = |text: &str| parse_size(text).ok_or("give a whole number, or a pair such as 800x400"))]
    pub pixels: Option<[usize; 2]>,
    /// A snapshot time [default: the last]
    #[arg(long, value_name = "T", value_parser = number, allow_negative_numbers = true)]
    pub time: Option<f64>,
    /// The species, if there are several [default: the first]
    #[arg(long, value_name = "NAME")]
    pub species: Option<String>,
    /// What the colours show
    #[arg(long, value_enum, default_value = "f")]
    show: Shading,
    /// The ends of the colour bar [default: fitted to the picture]
    #[arg(long, value_name = "LOW,HIGH", value_parser = ascending_pair, allow_hyphen_values = true)]
    range: Option<[f64; 2]>,
    /// [default: the run's, or f64 when pixels are too fine for f32]
    #[arg(long, value_enum)]
    pub precision: Option<Precision>,
    /// Leave out the error estimate and its hatching, and so the work of the twin's chain
    #[arg(long)]
    pub no_estimate: bool,
    #[command(flatten)]
    pub device: DeviceOptions,
}

impl ViewOptions {
    /// The run, the view of all of it, and the view that was asked for.
    pub fn open(&self, default_pixels: [usize; 2]) -> Result<(Run, View, View)> {
        let mut run = self.device.open_run(&self.run)?;
        (run.precision, run.cut) = (self.precision, self.plane.cut()?);
        run.error_bars = if self.no_estimate { ErrorBars::Skipped } else { ErrorBars::Measured };
        let Self { time, center, size, pixels, show: shading, range, .. } = *self;
        let framing = Framing { time, species: self.species.as_deref(), center, size, pixels, shading, range };
        let [overview, view] = run.views(&framing, default_pixels)?;
        Ok((run, overview, view))
    }
}

/// Says what there is to doubt in frames like `view` that have these `errors`, and why they have no estimate if so.
pub fn warn_of_zoom(run: &Run, &View { snapshot, species, .. }: &View, errors: &[FrameError], is_quiet: bool) {
    run.doubts(snapshot, errors).into_iter().for_each(|doubt| note(format!("warning: {doubt}")));
    run.lack_of_estimate(snapshot, species).filter(|_| !is_quiet).into_iter().for_each(note);
}

/// A number, or a formula such as `2*pi`.
pub fn number(text: &str) -> Result<f64, String> {
    Formula::constant(text, &Parameters::default()).map_err(|error| error.message)
}

pub fn positive(text: &str) -> Result<f64, String> {
    number(text).and_then(|value| if value > 0.0 { Ok(value) } else { Err("it must be positive".to_owned()) })
}

pub fn pair(text: &str) -> Result<[f64; 2], String> {
    match split_list(text)[..] {
        [first, second] => Ok([number(first)?, number(second)?]),
        _ => Err("give two numbers with a comma between them, such as 12.5,-2".to_owned()),
    }
}

fn ascending_pair(text: &str) -> Result<[f64; 2], String> {
    let [low, high] = pair(text)?;
    if low < high { Ok([low, high]) } else { Err("the first number must be the lower".to_owned()) }
}

pub fn assignment(text: &str) -> Result<(String, String), String> {
    let (key, value) = text.split_once('=').ok_or("write it as KEY=VALUE, such as alpha=0.01")?;
    Ok((key.trim().to_owned(), value.trim().to_owned()))
}

/// Splits at the commas that are outside all brackets.
pub fn split_list(text: &str) -> Vec<&str> {
    let mut depth = 0;
    let is_separator = |c: char| {
        depth += i32::from("([".contains(c)) - i32::from(")]".contains(c));
        c == ',' && depth == 0
    };
    text.split(is_separator).map(str::trim).collect()
}

/// The lower-case extension of `path`.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}
