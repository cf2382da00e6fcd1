//! `bench`: the time of each kernel, of a step and of the pullback, on the main job's problem and in two velocities.

use std::collections::BTreeMap;
use std::time::Instant;

use clap::Args;
use serde::Serialize;

use super::check::overrides;
use super::console::{describe, print, print_table};
use super::options::{CaseOptions, DeviceOptions};
use crate::case::{Case, Numerics};
use crate::engine::{Backend, Chain, DeviceWork, Held, KernelTotals, Precision, Submap};
use crate::error::{Error, Result};
use crate::grid::Frame;
use crate::simulation::Simulation;
use crate::text::shape_text;

/// Windows end at multiples of this time. The first stretch warms up, the second times the steps and the third the kernels.
const STRETCH: f64 = 10.0;
/// The kernels that a step runs at each of its stages.
const STAGE_KERNELS: [&str; 3] = ["kick", "drift", "moments"];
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
    /// The grid of the case in two velocities [default: 32x32x64x64, and 128 on a GPU]
    #[arg(long, value_name = "N|NXxNYxNVXxNVY")]
    volume: Option<String>,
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
    /// The time of a step without its share of the trace and the remap.
    plain_step_seconds: f64,
    dispatches_per_step: usize,
    readbacks_per_step: usize,
    /// What the steps from t = 10 to 20 ask of an adapter, and their wall time.
    #[serde(skip_serializing_if = "Option::is_none")]
    device_work: Option<DeviceWork>,
    stretch_seconds: f64,
    pullback: Vec<Depth>,
    viewer_coarse_seconds: f64,
    viewer_sharp_seconds: f64,
    volume: VolumeReport,
}

/// Of `crossed_waves`, in two velocities.
#[derive(Serialize)]
struct VolumeReport {
    grid: [usize; 4],
    kernels: Vec<Timing>,
    step: Timing,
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

impl Timing {
    fn new(name: &'static str, seconds: f64, points: f64, bytes: f64, bandwidth: f64) -> Self {
        Self { name, seconds, points_per_second: points / seconds, bytes, bandwidth_share: bytes / seconds / bandwidth }
    }

    /// The mean of the calls of a kernel, which moved so many `bytes` in all.
    fn of_calls(name: &'static str, totals: &KernelTotals, bytes: f64, bandwidth: f64) -> Self {
        let calls = totals.calls as f64;
        Self::new(
            name,
            totals.seconds.max(LEAST_SECONDS) / calls,
            totals.points as f64 / calls,
            bytes / calls,
            bandwidth,
        )
    }
}

fn print_timings<'a>(timings: impl Iterator<Item = &'a Timing>) -> Result<()> {
    let mut rows = vec![["kernel", "ms a call", "Mpoints/s", "MB moved", "% of copy bandwidth"].map(str::to_owned)];
    for timing in timings {
        rows.push([
            timing.name.to_owned(),
            format!("{:.4}", (timing.seconds * 1e3).max(1e-4)),
            format!("{:.1}", timing.points_per_second / 1e6),
            format!("{:.2}", timing.bytes / 1e6),
            format!("{:.1}", timing.bandwidth_share * 100.0),
        ]);
    }
    print_table(&rows)
}

impl Report {
    fn print(&self) -> Result<()> {
        let Self { grid, sample, clock, dispatches_per_step, readbacks_per_step, .. } = self;
        let gigabytes = self.copy_bytes_per_second / 1e9;
        print(format!(
            "grid {grid:?}, sample {sample:?}; copy bandwidth {gigabytes:.1} GB/s; kernels timed by {clock}\n"
        ))?;
        print_timings(self.kernels.iter().chain([&self.step]))?;
        let counts = format!("dispatches a step: {dispatches_per_step}; readbacks a step: {readbacks_per_step}");
        print(format!("\nwithin a window: {:.3} ms a step; {counts}\n", 1e3 * self.plain_step_seconds))?;
        if let Some(work) = self.device_work {
            let DeviceWork { submissions, readbacks, dispatches, pipelines, host_seconds, .. } = work;
            let [read, written] = [work.bytes_read, work.bytes_written].map(|count| count as f64 / 1e6);
            print(format!(
                "from t = 10 to 20: {submissions} submissions, {readbacks} readbacks, {dispatches} dispatches and \
                 {pipelines} pipelines; {read:.1} MB read and {written:.1} MB written\n\
                 the device waited for the host for {:.1} of {:.1} ms\n",
                1e3 * host_seconds,
                1e3 * self.stretch_seconds
            ))?;
        }
        let mut rows = vec![["chain depth", "ms a pullback", "ns a point and submap"].map(str::to_owned)];
        for Depth { submaps, seconds, nanoseconds_per_point_and_submap: nanoseconds } in &self.pullback {
            rows.push([submaps.to_string(), format!("{:.1}", seconds * 1e3), format!("{nanoseconds:.2}")]);
        }
        print_table(&rows)?;
        let (coarse, sharp) = (self.viewer_coarse_seconds * 1e3, self.viewer_sharp_seconds * 1e3);
        print(format!("\nviewer at 1000 x 600: coarse pass {coarse:.2} ms, sharp pass {sharp:.1} ms"))?;
        print(format!("\nin two velocities, on {}:\n", shape_text(self.volume.grid)))?;
        print_timings(self.volume.kernels.iter().chain([&self.volume.step]))
    }
}

impl Bench {
    pub fn execute(self) -> Result<()> {
        let backend = self.device.request().open(self.precision)?;
        let report = self.measure(&backend)?;
        if self.json {
            return print(serde_json::to_string_pretty(&report).map_err(|cause| Error::Failed(cause.to_string()))?);
        }
        print(describe(&backend))?;
        report.print()
    }

    /// The main job with `changes`, which is words of the form `key=value`.
    fn start(&self, backend: &Backend, changes: &str) -> Result<Simulation> {
        let (grid, sample) = (Some(self.grid.clone()), Some(self.sample.clone()));
        let options = CaseOptions { case: Some("bump_on_tail".into()), grid, sample, ..Default::default() };
        let changes = overrides(&format!("{changes} snapshot_every={STRETCH}"));
        Simulation::on(options.load(&[], &changes)?, backend.clone())
    }

    fn measure(&self, backend: &Backend) -> Result<Report> {
        let (ledger, bandwidth) = (&backend.ledger, backend.copy_bandwidth()?);
        let mut simulation = self.start(backend, "splitting=chin")?;
        let Numerics { grid, sample, base, .. } = simulation.case.numerics;
        let nodes = simulation.case.species[0].sample.snapshot_nodes();

        stretch(&mut simulation)?;
        let (start, pipelines) = (Instant::now(), ledger.restart(false).work.pipelines);
        let steps = stretch(&mut simulation)?;
        let (stretch_seconds, work) = (start.elapsed().as_secs_f64(), DeviceWork { pipelines, ..ledger.work() });
        let step_seconds = stretch_seconds / steps as f64;
        ledger.restart(true);
        let steps = stretch(&mut simulation)?;
        let stepping = ledger.restart(false).kernels;

        // Each measurement follows an untimed call, since a driver may compile a kernel when it is first used.
        let mut kernels = BTreeMap::new();
        let mut time = |work: &mut dyn FnMut() -> Result<()>, repeats: usize| {
            work()?;
            ledger.restart(true);
            (0..repeats).try_for_each(|_| work())?;
            kernels.extend(ledger.restart(false).kernels);
            Ok(())
        };
        // These runs have the kernels that the main job lacks. For the others, the main job's figures are kept.
        for changes in ["kn=1e-4", "scheme=dirk", "scheme=dirk collisions.dougherty.rate=0.01"] {
            let mut other = self.start(backend, &format!("{changes} remap_tol=1e-12"))?;
            time(&mut || other.step().map(drop), 1)?;
        }
        time(&mut || simulation.sample_index(0, &nodes).map(drop), 2)?;
        kernels.extend(stepping.clone());

        // One window that is never redone. Its ends add less than one call a step, which the division drops.
        let mut plain = self.start(backend, "splitting=chin grid=32 sample=64 dt=0.1 remap_tol=inf")?;
        ledger.restart(false);
        let plain_steps = stretch(&mut plain)?;
        let counts = ledger.restart(false);

        let bytes = |name: &str, totals: &KernelTotals| {
            let [map, base] = [grid, base].map(|[x, v]| (x * v) as f64);
            let map_share = map / if name == "pullback" { nodes.len() as f64 } else { base };
            totals.points as f64 * self.precision.bytes() as f64 * reals_moved(name, map_share)
        };
        let per_call = |(name, totals): (&&'static str, &KernelTotals)| {
            Timing::of_calls(name, totals, bytes(name, totals), bandwidth)
        };
        let step_bytes = stepping.iter().map(|(name, totals)| bytes(name, totals)).sum::<f64>() / steps as f64;
        let in_stages = STAGE_KERNELS.iter().filter_map(|name| stepping.get(name));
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
            step: Timing::new("whole step", step_seconds, nodes.len() as f64, step_bytes, bandwidth),
            plain_step_seconds: in_stages.map(|totals| totals.seconds).sum::<f64>() / steps as f64,
            dispatches_per_step: counts.kernels.values().map(|totals| totals.calls).sum::<usize>() / plain_steps,
            readbacks_per_step: counts.work.readbacks / plain_steps,
            device_work: backend.driver().map(|_| work),
            stretch_seconds,
            pullback,
            viewer_coarse_seconds,
            viewer_sharp_seconds,
            volume: self.measure_volume(backend, bandwidth)?,
        })
    }

    fn measure_volume(&self, backend: &Backend, bandwidth: f64) -> Result<VolumeReport> {
        const STEPS: usize = 4;
        let cells = self.volume.as_deref().unwrap_or(if backend.is_hardware() { "128" } else { "32x32x64x64" });
        let start = |changes: &str| {
            let changes = overrides(&format!("grid={cells} dt=0.1 {changes}"));
            Simulation::on(Case::load_with("crossed_waves".as_ref(), &changes)?, backend.clone())
        };
        // The kernels of `steps` steps and of a snapshot, and the wall time of a step. Both follow an untimed round.
        let time = |mut simulation: Simulation, steps: usize| {
            let plane = Frame::new([6.0, 0.0], [12.0, 12.0], [512; 2])?;
            let mut round = |is_timed| {
                backend.ledger.restart(is_timed);
                let started = Instant::now();
                (0..steps).try_for_each(|_| simulation.step().map(drop))?;
                let seconds = started.elapsed().as_secs_f64() / steps as f64;
                simulation.solver.projections(0)?;
                simulation.sample(None, &plane).map(|_| seconds)
            };
            let seconds = round(false).and_then(|_| round(false))?;
            round(true).map(|_| (backend.ledger.restart(false).kernels, seconds))
        };
        let (mut kernels, _) = time(start("collisions.dougherty.rate=1e-4")?, 1)?;
        let plain = start("")?;
        let volume = plain.case.volume(0);
        let (stepping, seconds) = time(plain, STEPS)?;
        kernels.extend(stepping);
        kernels.retain(|name, _| !["volume_load", "volume_unload"].contains(name));
        let bytes = |name: &str, points: f64| points * self.precision.bytes() as f64 * reals_moved(name, 0.0);
        let per_call = |(name, totals): (&&'static str, &KernelTotals)| {
            Timing::of_calls(name, totals, bytes(name, totals.points as f64), bandwidth)
        };
        // A step is two stages, each of a kick and a drift.
        let step =
            Timing::new("whole step", seconds, volume.nodes(), 4.0 * bytes("volume_kick", volume.nodes()), bandwidth);
        Ok(VolumeReport { grid: volume.cells(), kernels: kernels.iter().map(per_call).collect(), step })
    }
}

/// Steps to the next stop. Returns how many steps that took.
fn stretch(simulation: &mut Simulation) -> Result<usize> {
    let (end, mut steps) = (simulation.diagnostics().t + STRETCH * (1.0 - 1e-9), 1);
    while simulation.step()?.t < end {
        steps += 1;
    }
    Ok(steps)
}

/// The reals that a kernel must read and write for each point, if every texel that it touches crosses the bus once.
/// `map_share` is the number of map nodes for each point.
fn reals_moved(kernel: &str, map_share: f64) -> f64 {
    const SUBMAP: f64 = 12.0;
    match kernel {
        "advect" | "differentiate" => SUBMAP + 3.0,
        "differentiate_base" | "transport" | "diffuse" => 5.0,
        "convolve" | "relax" => 3.0,
        "drift" | "kick" | "upload_f" | "download_f" => 2.0,
        "upload" | "download" => 7.0,
        "trace" => 6.0,
        "indicators" => SUBMAP,
        "sample" => SUBMAP + 5.0,
        "resample" => 5.0 + SUBMAP * map_share,
        "volume_kick" | "volume_drift" => 2.0,
        "volume_diffuse" => 4.0,
        "moments" | "volume_marginals" => 1.0,
        _ => SUBMAP * map_share,
    }
}

/// The pullback of `nodes` against depth, then the viewer's two passes through the run's chain.
fn time_pullbacks(backend: &Backend, simulation: &mut Simulation, nodes: &Frame) -> Result<(Vec<Depth>, [f64; 2])> {
    let lineage = simulation.solver.lineages()?.swap_remove(0);
    let run_chain = lineage.chain();
    let mut sampler = backend.sampler(&simulation.case.layout(0))?;
    // The first of the calls also loads the submaps.
    let mut time = |chain: &Chain, frame: &Frame| {
        let mut fastest = f64::INFINITY;
        for _ in 0..3 {
            let start = Instant::now();
            sampler.pullback(chain, &[*frame])?;
            fastest = fastest.min(start.elapsed().as_secs_f64());
        }
        Ok(fastest)
    };
    let view = |coarseness: usize| {
        Frame::new([10.0, 1.0], [20.0, 12.0], [1000_usize, 600].map(|pixels| pixels.div_ceil(coarseness)))
    };
    let viewer = [time(&run_chain, &view(crate::run::view::COARSENESS)?)?, time(&run_chain, &view(1)?)?];
    let distinct =
        |submap: &Submap| Ok(Submap { values: Held::new((*submap.values.get()?).clone()), ..submap.clone() });
    let depth = |submaps: usize| {
        let chain = Chain {
            root: None,
            submaps: run_chain.submaps.iter().cycle().take(submaps).map(distinct).collect::<Result<_>>()?,
        };
        let seconds = time(&chain, nodes)?;
        Ok(Depth { submaps, seconds, nanoseconds_per_point_and_submap: 1e9 * seconds / (submaps * nodes.len()) as f64 })
    };
    Ok((DEPTHS.into_iter().map(depth).collect::<Result<_>>()?, viewer))
}
