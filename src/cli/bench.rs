//! `bench`: the time of each kernel, of a step and of the pullback, on the main job's problem.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use clap::Args;
use serde::Serialize;

use super::console::{describe, print, print_table};
use super::options::{CaseOptions, DeviceOptions};
use crate::case::Override;
use crate::cmm::setup::layout;
use crate::engine::device::{Backend, Request};
use crate::engine::ledger::KernelTotals;
use crate::engine::{Chain, Precision, Submap};
use crate::error::{Error, Result};
use crate::grid::{Window, extremes};
use crate::simulation::Simulation;

/// Steps taken before any is timed, by which time the wave has grown and remaps come at their usual rate.
const WARM_UP_STEPS: usize = 100;
const TIMED_STEPS: usize = 40;
/// A clock that is coarser than a kernel reads zero, and rates would be infinite.
const LEAST_SECONDS: f64 = 1e-7;
const DEPTHS: [usize; 4] = [1, 4, 16, 64];

/// Time each kernel, a whole step and the pullback on the bump-on-tail case
#[derive(Args)]
#[command(after_help = "Examples:\n  cmm-gpu bench\n  cmm-gpu bench --device software --json")]
pub struct Bench {
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
    /// The map grid
    #[arg(long, value_name = "N|NXxNV", default_value = "256")]
    grid: String,
    /// The sampling grid
    #[arg(long, value_name = "N|NXxNV", default_value = "1024")]
    sample: String,
    /// The precision of the kernels
    #[arg(long, value_enum, default_value = "f32")]
    precision: Precision,
    #[command(flatten)]
    device: DeviceOptions,
}

#[derive(Serialize)]
struct Report {
    device: String,
    precision: Precision,
    grid: [usize; 2],
    sample: [usize; 2],
    clock: &'static str,
    copy_bytes_per_second: f64,
    kernels: Vec<Timing>,
    step: Timing,
    /// The median of the steps, most of which have no remap.
    plain_step_seconds: f64,
    /// Of a step without a remap.
    dispatches_per_step: usize,
    readbacks_per_step: usize,
    pullback: Vec<Depth>,
    viewer_coarse_seconds: f64,
    viewer_sharp_seconds: f64,
}

/// The means of one call.
#[derive(Serialize)]
struct Timing {
    name: &'static str,
    seconds: f64,
    points_per_second: f64,
    bytes: f64,
    bandwidth_share: f64,
}

#[derive(Serialize)]
struct Depth {
    submaps: usize,
    seconds: f64,
    nanoseconds_per_point_and_submap: f64,
}

impl Bench {
    pub fn execute(self) -> Result<()> {
        let backend =
            Request { chain_budget: self.device.chain_budget(), ..Request::new(&self.device.device(), self.precision) }
                .open()?;
        let report = self.measure(&backend)?;
        if self.json {
            return print(serde_json::to_string_pretty(&report).map_err(|cause| Error::Failed(cause.to_string()))?);
        }
        let Report { grid, sample, clock, dispatches_per_step, readbacks_per_step, .. } = report;
        print(describe(&backend))?;
        print(format!(
            "grid {grid:?}, sample {sample:?}; copy bandwidth {:.1} GB/s; kernels timed by {clock}\n",
            report.copy_bytes_per_second / 1e9
        ))?;
        let mut rows = vec![["kernel", "ms a call", "Mpoints/s", "MB moved", "% of copy bandwidth"].map(str::to_owned)];
        rows.extend(report.kernels.iter().chain([&report.step]).map(
            |Timing { name, seconds, points_per_second, bytes, bandwidth_share }| {
                let milliseconds = seconds * 1e3;
                let rate = points_per_second / 1e6;
                let megabytes = bytes / 1e6;
                let percent = bandwidth_share * 100.0;
                [
                    (*name).to_owned(),
                    format!("{:.4}", milliseconds.max(1e-4)),
                    format!("{rate:.1}"),
                    format!("{megabytes:.2}"),
                    format!("{percent:.1}"),
                ]
            },
        ));
        print_table(&rows)?;
        print(format!(
            "\nbetween remaps: {:.3} ms a step; dispatches a step: {dispatches_per_step}; readbacks a step: {readbacks_per_step}\n",
            1e3 * report.plain_step_seconds
        ))?;
        let mut rows = vec![["chain depth", "ms a pullback", "ns a point and submap"].map(str::to_owned)];
        rows.extend(report.pullback.iter().map(|depth| {
            [
                depth.submaps.to_string(),
                format!("{:.1}", depth.seconds * 1e3),
                format!("{:.2}", depth.nanoseconds_per_point_and_submap),
            ]
        }));
        print_table(&rows)?;
        print(format!(
            "\nviewer at 1000 x 600: coarse pass {:.2} ms, sharp pass {:.1} ms",
            report.viewer_coarse_seconds * 1e3,
            report.viewer_sharp_seconds * 1e3
        ))
    }

    fn start(&self, backend: &Backend, kn: &str) -> Result<Simulation> {
        let options = CaseOptions {
            case: Some("bump_on_tail".into()),
            grid: Some(self.grid.clone()),
            sample: Some(self.sample.clone()),
            ..Default::default()
        };
        Simulation::on(options.load(&[], &[Override::set("kn", kn), Override::set("dt", "0.16")])?, backend.clone())
    }

    fn measure(&self, backend: &Backend) -> Result<Report> {
        let (ledger, bandwidth) = (&backend.ledger, backend.copy_bandwidth()?);
        let mut simulation = self.start(backend, "100")?;
        let grid = simulation.case.numerics.grid;
        let sample = simulation.case.numerics.sample;
        (0..WARM_UP_STEPS).try_for_each(|_| simulation.step().map(drop))?;

        let start = Instant::now();
        let (mut steps, mut seconds) = (Vec::new(), Vec::new());
        for _ in 0..TIMED_STEPS {
            ledger.restart(false);
            let start = Instant::now();
            simulation.step()?;
            seconds.push(start.elapsed().as_secs_f64());
            steps.push(ledger.restart(false));
        }
        let step_seconds = start.elapsed().as_secs_f64() / TIMED_STEPS as f64;
        seconds.sort_by(f64::total_cmp);

        // Each measurement follows an untimed call, since a driver may compile a kernel when it is first used.
        let nodes = simulation.case.species[0].sample.snapshot_nodes();
        let mut kernels = BTreeMap::new();
        let mut time = |work: &mut dyn FnMut() -> Result<()>, repeats: usize| {
            work()?;
            ledger.restart(true);
            (0..repeats).try_for_each(|_| work())?;
            kernels.extend(ledger.restart(false).kernels);
            Ok(())
        };
        // `transport`, `relax` and `diffuse` are not in the main job. Its own figures come last, and replace those of the shared kernels.
        let diffusive =
            Simulation::on(simulation.case.clone().with("collisions.dougherty.rate", 10)?, backend.clone())?;
        for mut other in [self.start(backend, "1e-4")?, diffusive] {
            time(&mut || other.step().map(drop), 1)?;
        }
        time(&mut || simulation.sample_index(0, &nodes).map(drop), 2)?;
        time(&mut || simulation.step().map(drop), TIMED_STEPS)?;

        let bytes = |name: &str, totals: &KernelTotals| {
            totals.points as f64
                * self.precision.bytes() as f64
                * reals_moved(name, (grid[0] * grid[1]) as f64 / nodes.len() as f64)
        };
        let timing = |name, seconds: f64, points: f64, bytes: f64| Timing {
            name,
            seconds,
            points_per_second: points / seconds,
            bytes,
            bandwidth_share: bytes / seconds / bandwidth,
        };
        let per_call = |(name, totals): (&&'static str, &KernelTotals)| {
            let calls = totals.calls as f64;
            timing(
                *name,
                totals.seconds.max(LEAST_SECONDS) / calls,
                totals.points as f64 / calls,
                bytes(name, totals) / calls,
            )
        };
        let step_bytes =
            steps.iter().flat_map(|step| &step.kernels).map(|(name, totals)| bytes(name, totals)).sum::<f64>()
                / TIMED_STEPS as f64;
        let (pullback, [viewer_coarse_seconds, viewer_sharp_seconds]) =
            time_pullbacks(backend, &mut simulation, &nodes)?;
        Ok(Report {
            device: backend.name.clone(),
            precision: self.precision,
            grid,
            sample,
            clock: if backend.has_timestamps() { "timestamp queries" } else { "the host's clock" },
            copy_bytes_per_second: bandwidth,
            kernels: kernels.iter().map(per_call).collect(),
            step: timing("whole step", step_seconds, nodes.len() as f64, step_bytes),
            plain_step_seconds: seconds[TIMED_STEPS / 2],
            dispatches_per_step: steps
                .iter()
                .map(|step| step.kernels.values().map(|totals| totals.calls).sum())
                .min()
                .unwrap_or(0),
            readbacks_per_step: steps.iter().map(|step| step.readbacks).min().unwrap_or(0),
            pullback,
            viewer_coarse_seconds,
            viewer_sharp_seconds,
        })
    }
}

/// The reals that a kernel must read and write for each point, if every texel that it touches crosses the bus once.
/// `map_share` is the number of map nodes for each sampling node.
fn reals_moved(kernel: &str, map_share: f64) -> f64 {
    const SUBMAP: f64 = 12.0;
    match kernel {
        "advect" | "differentiate" => SUBMAP + 3.0,
        "differentiate_base" | "transport" | "diffuse" => 5.0,
        "convolve" | "relax" => 3.0,
        "indicators" => SUBMAP,
        "sample" => SUBMAP + 5.0,
        "resample" => 5.0 + SUBMAP * map_share,
        "moments" | "reduce" => 1.0,
        _ => SUBMAP * map_share,
    }
}

/// The pullback of `nodes` against depth, then the viewer's two passes through the run's own chain.
fn time_pullbacks(backend: &Backend, simulation: &mut Simulation, nodes: &Window) -> Result<(Vec<Depth>, [f64; 2])> {
    let lineage = simulation.solver.lineages()?.swap_remove(0);
    let links = lineage.chain();
    let mut sampler = backend.sampler(&layout(&simulation.case, &simulation.case.species[0], lineage.setup))?;
    // The first of the calls also loads the submaps.
    let mut time = |chain: &Chain, window: &Window| {
        let mut once = |_| {
            let start = Instant::now();
            sampler.pullback(chain, &[*window]).map(|_| start.elapsed().as_secs_f64())
        };
        Ok(extremes((0..3).map(&mut once).collect::<Result<Vec<f64>>>()?)[0])
    };
    let view = |coarseness: usize| {
        Window::new([10.0, 1.0], [20.0, 12.0], [1000_usize, 600].map(|pixels| pixels.div_ceil(coarseness)))
    };
    let viewer = [time(&links, &view(crate::run::view::COARSENESS)?)?, time(&links, &view(1)?)?];
    let distinct = |submap: &Submap| Submap { values: Arc::new((*submap.values).clone()), ..*submap };
    let depth = |submaps: usize| {
        let seconds = time(
            &Chain { root: None, submaps: links.submaps.iter().cycle().take(submaps).map(distinct).collect() },
            nodes,
        )?;
        Ok(Depth { submaps, seconds, nanoseconds_per_point_and_submap: 1e9 * seconds / (submaps * nodes.len()) as f64 })
    };
    Ok((DEPTHS.into_iter().map(depth).collect::<Result<_>>()?, viewer))
}
