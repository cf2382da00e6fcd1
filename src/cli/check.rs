//! `check`: a device against the CPU engine, kernel by kernel and in a few short runs.

use std::time::Instant;

use clap::Args;

use super::console::{print, print_table, tell};
use super::options::DeviceOptions;
use crate::case::{Case, Override};
use crate::engine::Precision;
use crate::engine::check::{compare_kernels, tolerance};
use crate::engine::device::{Backend, Device, Request};
use crate::error::{Error, Result};
use crate::grid::max_abs;
use crate::simulation::Simulation;

/// A name, a built-in case and its changes. Together they take every kernel through remaps.
const RUNS: [(&str, &str, &[&str]); 7] = [
    ("BGK collisions", "bump_on_tail", &["grid=64", "sample=256", "dt=0.15", "t_end=9"]),
    ("two species", "ion_acoustic", &["grid=32x64", "sample=64x128", "alpha=0.1", "t_end=3"]),
    ("a shock", "sod", &["grid=64", "sample=64", "kn=1e-5", "t_end=0.06"]),
    (
        "Dougherty collisions",
        "landau",
        &["grid=32x64", "sample=64x128", "kn=inf", "collisions.dougherty.rate=0.01", "dt=0.1", "t_end=3"],
    ),
    (
        "Krook and a source",
        "landau",
        &[
            "grid=32x64",
            "sample=64x128",
            "collisions.krook.rate=0.2*sin(x/4)^2",
            "source.f=maxwellian(0.01,2,1)",
            "dt=0.1",
            "t_end=3",
        ],
    ),
    ("a sheath", "bohm_sheath", &["grid=64", "sample=128", "dt=0.1", "t_end=3"]),
    ("an emitting wall", "emitting_wall", &["grid=32x64", "sample=64x128", "dt=0.2", "t_end=2"]),
];
/// A run's greatest difference in e_pot, e_kin and f, each over its peak. Round-off can move a remap by a step.
const RUN_TOLERANCE: f64 = 1e-3;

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
            |device: &Device, precision| Request { device: device.clone(), ..self.device.request(precision) }.open();
        // `auto` would fall back on the CPU engine when a GPU fails, which is just what must show here.
        let device = match self.device.device() {
            Device::Auto if open(&Device::Auto, Precision::F32)?.driver().is_some() => Device::Auto,
            Device::Auto if Request::new(&Device::Gpu, Precision::F32).exists() => Device::Gpu,
            other => other,
        };
        let backend = open(&device, Precision::F32)?;
        let say = |text: String| tell(self.quiet, text);
        say(format!("cmm-gpu {} on {} {}", env!("CARGO_PKG_VERSION"), std::env::consts::OS, std::env::consts::ARCH))?;
        say(format!("device: {}", backend.name))?;
        say(backend.driver().map_or(
            "no GPU is in use, so the CPU engine in f32 is held against itself in f64".to_owned(),
            |driver| format!("driver: {driver}"),
        ))?;

        let twin = open(&Device::Cpu, if backend.driver().is_some() { Precision::F32 } else { Precision::F64 })?;
        let double = open(&device, Precision::F64).ok().filter(|double| double.name == backend.name);
        let doubles = match (backend.driver(), double) {
            (Some(_), Some(double)) => Some([double, open(&Device::Cpu, Precision::F64)?]),
            (Some(_), None) => {
                say("f64: this device has none, so such runs go to the CPU engine".to_owned()).map(|()| None)?
            }
            (None, _) => None,
        };
        // Most of the time goes in compiling shaders, which each device does on one thread.
        // The second needs a pool of its own: this thread may be all of the global one, and will wait for it.
        let pool = rayon::ThreadPoolBuilder::new().build();
        let pool = pool.map_err(|cause| Error::Failed(format!("cannot start threads: {cause}")))?;
        let in_f64 = doubles.map(|[double, twin]| std::thread::spawn(move || pool.install(|| kernels(&double, &twin))));
        let mut results = kernels(&backend, &twin);
        results.extend(RUNS.map(|(name, case, changes)| {
            (format!("run with {name}"), Precision::F32, compare_runs(case, changes, &backend, &twin), RUN_TOLERANCE)
        }));
        if let Some(thread) = in_f64 {
            results.extend(thread.join().map_err(|_| Error::Failed("the check in f64 has stopped".to_owned()))?);
        }
        if self.quiet && results.iter().all(passes) { Ok(()) } else { report(&results, started) }
    }
}

/// What was checked, its precision, the difference and its bound.
type Outcome = (String, Precision, Result<f64>, f64);

fn kernels(device: &Backend, twin: &Backend) -> Vec<Outcome> {
    let outcome = |name: &str, error| (name.to_owned(), device.precision, error, tolerance(device.precision));
    match compare_kernels(device, twin) {
        Ok(errors) => errors.into_iter().map(|(kernel, error)| outcome(kernel, Ok(error))).collect(),
        Err(error) => vec![outcome("kernels", Err(error))],
    }
}

fn compare_runs(case: &str, changes: &[&str], device: &Backend, twin: &Backend) -> Result<f64> {
    let changes: Vec<Override> = changes
        .iter()
        .filter_map(|change| change.split_once('='))
        .map(|(key, value)| Override::set(key, value))
        .collect();
    let run = |backend: &Backend| {
        let mut simulation = Simulation::on(Case::load_with(case.as_ref(), &changes)?, backend.clone())?;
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
    Ok(max_abs(run(device)?.into_iter().zip(run(twin)?).map(difference)))
}

fn passes((_, _, error, bound): &Outcome) -> bool {
    error.as_ref().is_ok_and(|error| error <= bound)
}

fn report(results: &[Outcome], started: Instant) -> Result<()> {
    let mut rows = vec![["check", "precision", "difference", "bound", "result"].map(str::to_owned)];
    rows.extend(results.iter().map(|outcome @ (name, precision, error, bound)| {
        let verdict = match error {
            Err(cause) => format!("FAILED: {}", cause.to_string().lines().next().unwrap_or("")),
            Ok(_) => if passes(outcome) { "ok" } else { "FAILED" }.to_owned(),
        };
        [
            name.clone(),
            precision.name().to_owned(),
            error.as_ref().map_or("-".to_owned(), |error| format!("{error:.1e}")),
            format!("{bound:.0e}"),
            verdict,
        ]
    }));
    print("")?;
    print_table(&rows)?;
    match results.iter().filter(|outcome| !passes(outcome)).count() {
        0 => print(format!("\nall {} checks passed, in {:.0} s", results.len(), started.elapsed().as_secs_f64())),
        count => Err(Error::Failed(format!(
            "{count} of {} checks failed: use --device cpu, and please report the table above",
            results.len()
        ))),
    }
}
