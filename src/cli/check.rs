//! `check`: a device against the CPU engine, kernel by kernel and in a few short runs.

use std::time::Instant;

use clap::Args;

use super::console::{print, print_table, tell};
use super::options::DeviceOptions;
use crate::case::{Case, Override};
use crate::engine::check::{compare_kernels, tolerance};
use crate::engine::{Backend, Device, Precision, Request, first_line};
use crate::error::{Error, Result};
use crate::grid::max_abs;
use crate::simulation::Simulation;

/// A name, a built-in case and its changes. Together they take every kernel through remaps.
const RUNS: [[&str; 3]; 12] = [
    ["BGK collisions", "bump_on_tail", "grid=64 sample=256 dt=0.15 t_end=9 snapshot_every=3"],
    ["two species", "ion_acoustic", "grid=32x64 sample=64x128 alpha=0.1 t_end=3 snapshot_every=1"],
    ["a shock", "sod", "grid=64 sample=64 kn=1e-5 t_end=0.06"],
    [
        "Dougherty collisions",
        "landau",
        "grid=32x64 sample=64x128 kn=inf collisions.dougherty.rate=0.01 dt=0.1 t_end=3 snapshot_every=1",
    ],
    [
        "Krook and a source",
        "landau",
        "grid=32x64 sample=64x128 collisions.krook.rate=0.2*sin(x/4)^2 source.f=maxwellian(0.01,2,1) dt=0.1 t_end=3 snapshot_every=1",
    ],
    ["a sheath", "bohm_sheath", "grid=64 sample=128 dt=0.1 t_end=3 snapshot_every=1"],
    ["an emitting wall", "emitting_wall", "grid=32x64 sample=64x128 dt=0.2 t_end=2 snapshot_every=1"],
    ["a dense real gas", "heat_flow", "grid=32 sample=32 degrees_of_freedom=3 kn=1e-3 prandtl=2/3 dt=0.01 t_end=0.3"],
    [
        "a real gas under gravity",
        "jeans",
        "grid=32x64 sample=64x128 alpha=0.2 degrees_of_freedom=3 kn=2 collisions.dougherty.rate=0.01 dt=0.1 t_end=3",
    ],
    ["2D+2V", "crossed_waves", "grid=16x16x32x32 dt=0.25 t_end=2"],
    ["1D+2V, B and BGK", "bernstein", "grid=16x32x32 alpha=0.2 kn=2 source.f=maxwellian(0.01,1,0,1) dt=0.25 t_end=2"],
    [
        "2D+2V and Dougherty",
        "crossed_waves",
        "grid=8x8x32x32 field.b_z=0.5 collisions.dougherty.rate=0.05 dt=0.25 t_end=1",
    ],
];
/// A run's greatest difference in e_pot, e_kin and f, each over its peak. The engines differ by up to 1e-5.
const RUN_TOLERANCE: f64 = 5e-5;
/// With this, windows end only at snapshots. Otherwise round-off could move a remap by a step, and the runs would differ
/// by the error of the method.
const FIXED_WINDOWS: &str = "remap_tol=1";

/// Hold each kernel and a few short runs on a device against the CPU engine
#[derive(Args)]
#[command(after_help = "Examples:\n  cmm-gpu check\n  cmm-gpu check --device software")]
pub struct Check {
    #[arg(from_global)]
    quiet: bool,
    #[command(flatten)]
    device: DeviceOptions,
}

impl Check {
    pub fn execute(self) -> Result<()> {
        let started = Instant::now();
        let open =
            |device: &Device, precision| Request { device: device.clone(), ..self.device.request() }.open(precision);
        // `auto` would fall back on the CPU engine when a GPU fails, which is just what must show here.
        let device = match self.device.device() {
            Device::Auto if open(&Device::Auto, Precision::F32)?.driver().is_some() => Device::Auto,
            Device::Auto if Request::new(&Device::Gpu).exists() => Device::Gpu,
            other => other,
        };
        let backend = open(&device, Precision::F32)?;
        let say = |text: String| tell(self.quiet, text);
        say(format!("cmm-gpu {} on {} {}", env!("CARGO_PKG_VERSION"), std::env::consts::OS, std::env::consts::ARCH))?;
        say(format!("device: {}", backend.name))?;
        let driver = backend.driver();
        let without_gpu = "no GPU is in use, so the CPU engine in f32 is held against itself in f64";
        say(driver.as_ref().map_or(without_gpu.to_owned(), |driver| format!("driver: {driver}")))?;

        let reference = open(&Device::Cpu, if driver.is_some() { Precision::F32 } else { Precision::F64 })?;
        let double =
            open(&device, Precision::F64).ok().filter(|double| driver.is_some() && double.name == backend.name);
        if driver.is_some() && double.is_none() {
            say("f64: this device has none, so such runs go to the CPU engine".to_owned())?;
        }
        let double_reference = open(&Device::Cpu, Precision::F64)?;
        let mut results = kernels(&backend, &reference);
        for [name, case, changes] in RUNS {
            let (name, difference) = (format!("run with {name}"), compare_runs(case, changes, &backend, &reference));
            results.push(Comparison { name, precision: Precision::F32, difference, bound: RUN_TOLERANCE });
        }
        results.extend(double.iter().flat_map(|double| kernels(double, &double_reference)));
        if self.quiet && results.iter().all(Comparison::passes) { Ok(()) } else { report(&results, started) }
    }
}

struct Comparison {
    name: String,
    precision: Precision,
    difference: Result<f64>,
    bound: f64,
}

impl Comparison {
    fn passes(&self) -> bool {
        self.difference.as_ref().is_ok_and(|&difference| difference <= self.bound)
    }

    fn table_row(&self) -> [String; 5] {
        let (difference, verdict) = match &self.difference {
            Ok(difference) => (format!("{difference:.1e}"), if self.passes() { "ok" } else { "FAILED" }.to_owned()),
            Err(cause) => ("-".to_owned(), format!("FAILED: {}", first_line(cause))),
        };
        [self.name.clone(), self.precision.name().to_owned(), difference, format!("{:.0e}", self.bound), verdict]
    }
}

fn kernels(device: &Backend, reference: &Backend) -> Vec<Comparison> {
    let (precision, bound) = (device.precision, tolerance(device.precision));
    let comparison = |name: &str, difference| Comparison { name: name.to_owned(), precision, difference, bound };
    match compare_kernels(device, reference) {
        Ok(differences) => differences.into_iter().map(|(kernel, found)| comparison(kernel, Ok(found))).collect(),
        Err(error) => vec![comparison("kernels", Err(error))],
    }
}

/// The changes in `text`, which is words of the form `key=value`.
pub(super) fn overrides(text: &str) -> Vec<Override> {
    text.split(' ').filter_map(|word| word.split_once('=')).map(|(key, value)| Override::set(key, value)).collect()
}

fn compare_runs(case: &str, changes: &str, device: &Backend, reference: &Backend) -> Result<f64> {
    let has_windows = Case::load_with(case.as_ref(), &[])?.area().is_none();
    let changes = format!("{changes} {}", if has_windows { FIXED_WINDOWS } else { "" });
    let run = |backend: &Backend| {
        let mut simulation = Simulation::on(Case::load_with(case.as_ref(), &overrides(&changes))?, backend.clone())?;
        let (mut electric, mut kinetic) = (Vec::new(), Vec::new());
        while !simulation.is_finished() {
            let now = simulation.step()?;
            electric.push(now.e_pot);
            kinetic.push(now.e_kin);
        }
        let nodes = simulation.case.species[0].map.snapshot_nodes();
        Ok([electric, kinetic, simulation.sample(None, &nodes)?.values])
    };
    let difference = |(found, expected): (Vec<f64>, Vec<f64>)| {
        max_abs(found.iter().zip(&expected).map(|(a, b)| a - b)) / max_abs(expected).max(f64::MIN_POSITIVE)
    };
    Ok(max_abs(run(device)?.into_iter().zip(run(reference)?).map(difference)))
}

fn report(results: &[Comparison], started: Instant) -> Result<()> {
    let mut rows = vec![["check", "precision", "difference", "bound", "result"].map(str::to_owned)];
    rows.extend(results.iter().map(Comparison::table_row));
    print("")?;
    print_table(&rows)?;
    let (total, failed) = (results.len(), results.iter().filter(|result| !result.passes()).count());
    if failed > 0 {
        let advice = "use --device cpu, and please report the table above";
        return Err(Error::Failed(format!("{failed} of {total} checks failed: {advice}")));
    }
    print(format!("\nall {total} checks passed, in {:.0} s", started.elapsed().as_secs_f64()))
}
