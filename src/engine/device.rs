//! Choosing a device, and making engines on it.

use std::fmt;
use std::marker::PhantomData;
use std::str::FromStr;
use std::sync::Arc;

use super::cpu::volume::{CpuRetracer, CpuVolume};
use super::cpu::{self, CpuEngine, CpuSampler};
pub use super::gpu::silence_guarded_panics;
use super::gpu::volume::{GpuRetracer, GpuVolume};
use super::gpu::{self, Adapter, AdapterKind, Company, Gpu, GpuEngine, GpuSampler};
use super::ledger::Ledger;
use super::volume::{Retracing, Shape, Turning};
use super::{Fluxes, Layout, Paths, Precision, Sampler, Shifts, Transport};
use crate::error::{Error, Result, refuse};

/// Device memory for submaps held ready, unless the user gives another budget.
const DEFAULT_CHAIN_BUDGET: usize = 192 << 20;
/// A discrete GPU's memory is not the host's, so there the default grows up to so many times, if there is room.
const CHAIN_GROWTH: usize = 16;
/// A twin goes to the GPU if a step of its run is more work than this, in the units of `Discretisation::work_per_step`.
/// Two cores take a smaller twin's step in under a millisecond, which is only a few round trips to a GPU.
const LEAST_WORK_FOR_TWIN: f64 = 1e6;

/// `auto` takes a GPU only if a step of each stream is more work than this, in the same units. Beside 16 cores, an H100
/// loses at 2e5, where its round trips and its start cost more than it saves, and wins at 1e6.
const LEAST_WORK_FOR_GPU: f64 = 5e5;

/// Bytes for the submaps that one engine holds ready for pullback.
#[derive(Debug, Clone, Copy)]
pub struct ChainBudget {
    pub bytes: usize,
    /// What it may grow to, if the device has the room.
    pub most: usize,
}

/// Where to compute. It parses from, and prints as, the values of `--device`.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Device {
    /// The best hardware GPU, or the native CPU engine if there is none or the run is small.
    #[default]
    Auto,
    /// The best hardware GPU.
    Gpu,
    /// WGSL on a software adapter: lavapipe or WARP.
    Software,
    /// The native CPU engine, which needs no driver.
    Cpu,
    /// An adapter by its number in `cmm-gpu devices`.
    Index(usize),
    /// The first adapter whose name contains this, in any case.
    Name(String),
}

impl FromStr for Device {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Ok(match text.trim().to_lowercase().as_str() {
            "" => refuse!("the device is empty: give auto, gpu, software, cpu, a number or a name"),
            "auto" => Self::Auto,
            "gpu" => Self::Gpu,
            "software" => Self::Software,
            "cpu" => Self::Cpu,
            other => other.parse().map_or_else(|_| Self::Name(text.trim().to_owned()), Self::Index),
        })
    }
}

impl fmt::Display for Device {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Auto => formatter.write_str("auto"),
            Self::Gpu => formatter.write_str("gpu"),
            Self::Software => formatter.write_str("software"),
            Self::Cpu => formatter.write_str("cpu"),
            Self::Index(index) => write!(formatter, "{index}"),
            Self::Name(name) => formatter.write_str(name),
        }
    }
}

/// An opened device.
#[derive(Clone)]
pub struct Backend {
    pub precision: Precision,
    pub name: String,
    /// Why `auto` chose it.
    pub reason: Option<String>,
    /// What it was opened for. A run that starts again asks for the same.
    pub request: Request,
    pub ledger: Arc<Ledger>,
    pub(super) chain_budget: ChainBudget,
    pub(super) gpu: Option<Arc<Gpu>>,
}

/// What is asked of a device.
#[derive(Debug, Clone)]
pub struct Request {
    pub device: Device,
    /// Bytes for submaps held ready for pullback, if the user has said.
    pub chain_memory: Option<usize>,
    /// The runs that this one goes side by side with.
    pub company: Option<Arc<Company>>,
    /// The mean work of a step of one stream, if the device is wanted for a run.
    pub work_per_stream: Option<f64>,
}

impl Request {
    pub fn new(device: &Device) -> Self {
        Self { device: device.clone(), chain_memory: None, company: None, work_per_stream: None }
    }

    /// Whether `auto` should pass over any GPU.
    pub fn is_too_small_for_a_gpu(&self) -> bool {
        self.work_per_stream.is_some_and(|work| work < LEAST_WORK_FOR_GPU)
    }

    pub fn open(&self, precision: Precision) -> Result<Backend> {
        self.open_for(precision, Ok)
    }

    /// Hands `work` the device. With `auto`, each adapter on which it fails gives way to the next, and the last to the
    /// CPU engine.
    pub fn open_for<T>(&self, precision: Precision, mut work: impl FnMut(Backend) -> Result<T>) -> Result<T> {
        let device = self.device.clone();
        let bytes = self.chain_memory.unwrap_or(DEFAULT_CHAIN_BUDGET);
        let cpu = |reason| {
            let (name, ledger, chain_budget) = (cpu::description(), Arc::default(), ChainBudget { bytes, most: bytes });
            Backend { precision, name, reason, request: self.clone(), ledger, chain_budget, gpu: None }
        };
        if device == Device::Cpu {
            return work(cpu(None));
        }
        let adapters = gpu::adapters();
        let wanted_name = std::env::var("WGPU_ADAPTER_NAME").ok().filter(|name| !name.is_empty());
        let candidates = candidates(&adapters, &device, wanted_name.as_deref())?;
        let is_capable = |adapter: &Adapter| precision == Precision::F32 || adapter.has_f64;
        let open = |adapter: &Adapter, reason| -> Result<Backend> {
            let backend = Backend { name: adapter.name.clone(), ..cpu(reason) };
            let gpu = Gpu::open(adapter, precision, backend.ledger.clone(), self.company.as_deref())?;
            // Asking whether there is room takes that room for a moment, and another run might need it just then.
            let can_grow =
                self.chain_memory.is_none() && self.company.is_none() && adapter.kind == AdapterKind::Discrete;
            let chain_budget = ChainBudget { bytes, most: if can_grow { CHAIN_GROWTH * bytes } else { bytes } };
            Ok(Backend { gpu: Some(Arc::new(gpu)), chain_budget, ..backend })
        };
        if device != Device::Auto {
            return match (candidates.iter().find(|adapter| is_capable(adapter)), candidates.first()) {
                (Some(adapter), _) => work(open(adapter, None)?),
                (None, Some(adapter)) => {
                    refuse!("{} has no f64 in shaders: use --device cpu for --precision f64", adapter.name)
                }
                (None, None) => Err(no_match(&adapters, &device)),
            };
        }
        if self.is_too_small_for_a_gpu() && wanted_name.is_none() && !candidates.is_empty() {
            return work(cpu(Some("grids this small are faster there (--device gpu takes the GPU anyway)".to_owned())));
        }
        let mut obstacles: Vec<String> = Vec::new();
        let reason = |obstacles: &[String], otherwise: &str| {
            Some(if obstacles.is_empty() { otherwise.to_owned() } else { obstacles.join(", and ") })
        };
        for adapter in candidates {
            if !is_capable(adapter) {
                obstacles.push(format!("{} has no f64", adapter.name));
                continue;
            }
            let merit =
                if wanted_name.is_some() { "WGPU_ADAPTER_NAME names it" } else { "it is the best hardware GPU" };
            match open(adapter, reason(&obstacles, merit)).and_then(&mut work) {
                Ok(done) => return Ok(done),
                Err(error) => obstacles.push(format!("{} failed ({})", adapter.name, first_line(&error))),
            }
        }
        work(cpu(reason(&obstacles, &no_gpu())))
    }

    /// Whether there is such an adapter, working or not.
    pub fn exists(&self) -> bool {
        candidates(&gpu::adapters(), &self.device, None).is_ok_and(|found| !found.is_empty())
    }

    /// Whether the device that was asked for can work in f64. `auto` always can.
    pub fn allows_f64(&self) -> bool {
        matches!(self.device, Device::Auto | Device::Cpu)
            || candidates(&gpu::adapters(), &self.device, None)
                .is_ok_and(|found| found.iter().any(|adapter| adapter.has_f64))
    }
}

/// An engine with every part. A caller gets only the trait that it asked for, whose kernels are compiled at once.
pub(super) trait Engine: Shifts + Paths + Fluxes {}

impl<E: Shifts + Paths + Fluxes> Engine for E {}

impl Backend {
    pub fn shifts(&self, layout: &Layout) -> Result<Box<dyn Shifts>> {
        Ok(self.engine(layout, Transport::Shifts)?)
    }

    pub fn paths(&self, layout: &Layout) -> Result<Box<dyn Paths>> {
        Ok(self.engine(layout, Transport::Paths)?)
    }

    pub fn fluxes(&self, layout: &Layout) -> Result<Box<dyn Fluxes>> {
        Ok(self.engine(layout, Transport::Fluxes)?)
    }

    pub(super) fn engine(&self, layout: &Layout, transport: Transport) -> Result<Box<dyn Engine>> {
        Ok(match (&self.gpu, self.precision) {
            (Some(gpu), _) => Box::new(GpuEngine::new(gpu, layout, transport, self.chain_budget)?),
            (None, Precision::F32) => Box::new(CpuEngine::<f32>::new(layout, &self.ledger, self.chain_budget.bytes)),
            (None, Precision::F64) => Box::new(CpuEngine::<f64>::new(layout, &self.ledger, self.chain_budget.bytes)),
        })
    }

    /// An engine for an f in two velocities, which starts as zero.
    pub fn turning(&self, shape: Shape) -> Result<Box<dyn Turning>> {
        self.turning_in_slabs(shape, usize::MAX)
    }

    /// On an adapter, f is held in slabs of at most so many `rows` of velocities.
    pub(super) fn turning_in_slabs(&self, shape: Shape, rows: usize) -> Result<Box<dyn Turning>> {
        Ok(match (&self.gpu, self.precision) {
            (Some(gpu), _) => Box::new(GpuVolume::new(gpu, shape, rows)?),
            (None, Precision::F32) => Box::new(CpuVolume::<f32>::new(shape, &self.ledger)),
            (None, Precision::F64) => Box::new(CpuVolume::<f64>::new(shape, &self.ledger)),
        })
    }

    /// The bytes for submaps that are held ready for a pullback.
    pub fn chain_memory(&self) -> usize {
        self.chain_budget.bytes
    }

    pub fn retracing(&self) -> Box<dyn Retracing> {
        match (&self.gpu, self.precision) {
            (Some(gpu), _) => Box::new(GpuRetracer::new(gpu)),
            (None, Precision::F32) => Box::new(CpuRetracer::<f32>(self.ledger.clone(), PhantomData)),
            (None, Precision::F64) => Box::new(CpuRetracer::<f64>(self.ledger.clone(), PhantomData)),
        }
    }

    /// Where the coarse twins go of a run whose step is so much `work`.
    /// The CPU engine is several times faster than WGSL in software, whatever the size.
    pub fn for_twins(&self, work: f64) -> Self {
        let gpu =
            self.gpu.clone().filter(|gpu| gpu.context.kind != AdapterKind::Software && work > LEAST_WORK_FOR_TWIN);
        Self { gpu, ..self.clone() }
    }

    /// The device for one of a run's `engines`. Up to four have the whole budget each, and more share four budgets.
    pub fn shared_by(&self, engines: usize) -> Self {
        let [bytes, most] = [self.chain_budget.bytes, self.chain_budget.most].map(|all| all / engines.div_ceil(4));
        Self { chain_budget: ChainBudget { bytes, most }, ..self.clone() }
    }

    /// Only the pullback, for a stored run.
    pub fn sampler(&self, layout: &Layout) -> Result<Box<dyn Sampler>> {
        Ok(match (&self.gpu, self.precision) {
            (Some(gpu), _) => Box::new(GpuSampler::new(gpu, layout, self.chain_budget)?),
            (None, Precision::F32) => Box::new(CpuSampler::<f32>::new(layout, &self.ledger, self.chain_budget.bytes)),
            (None, Precision::F64) => Box::new(CpuSampler::<f64>::new(layout, &self.ledger, self.chain_budget.bytes)),
        })
    }

    /// Bytes read plus bytes written each second in a large copy within the device's memory.
    pub fn copy_bandwidth(&self) -> Result<f64> {
        const BYTES: usize = 64 << 20;
        const REPEATS: usize = 8;
        let seconds = match &self.gpu {
            Some(gpu) => gpu.context.time_copies(BYTES, REPEATS)?,
            None => cpu::time_copies(BYTES, REPEATS),
        };
        Ok((2 * BYTES * REPEATS) as f64 / seconds)
    }

    /// The driver, and how the shaders are written for it.
    pub fn driver(&self) -> Option<String> {
        self.gpu.as_ref().map(|gpu| gpu.context.driver.clone())
    }

    /// Whether it is a GPU, and neither the CPU engine nor WGSL in software.
    pub fn is_hardware(&self) -> bool {
        self.gpu.as_ref().is_some_and(|gpu| gpu.context.kind != AdapterKind::Software)
    }

    pub fn has_timestamps(&self) -> bool {
        self.gpu.as_ref().is_some_and(|gpu| gpu.context.has_timestamps())
    }
}

/// The cause of `error`, without the details and advice that follow it.
pub fn first_line(error: &Error) -> String {
    error.to_string().lines().next().unwrap_or_default().to_owned()
}

/// The adapters that `device` allows, best first.
fn candidates<'a>(adapters: &'a [Adapter], device: &Device, wanted_name: Option<&str>) -> Result<Vec<&'a Adapter>> {
    let is_named = |adapter: &Adapter, part: &str| adapter.name.to_lowercase().contains(&part.to_lowercase());
    let is_wanted = |adapter: &Adapter| wanted_name.is_none_or(|part| is_named(adapter, part));
    if let (Some(name), Device::Auto | Device::Gpu | Device::Software) = (wanted_name, device)
        && !adapters.iter().any(is_wanted)
    {
        refuse!("no adapter matches WGPU_ADAPTER_NAME={name}: `cmm-gpu devices` lists them");
    }
    let is_allowed = |&(index, adapter): &(usize, &Adapter)| match device {
        Device::Auto if wanted_name.is_some() => is_wanted(adapter),
        Device::Auto | Device::Gpu => adapter.kind != AdapterKind::Software && is_wanted(adapter),
        Device::Software => adapter.kind == AdapterKind::Software && is_wanted(adapter),
        Device::Index(wanted) => index == *wanted,
        Device::Name(part) => is_named(adapter, part),
        Device::Cpu => false,
    };
    Ok(adapters.iter().enumerate().filter(is_allowed).map(|(_, adapter)| adapter).collect())
}

/// A warning for the list of devices, if there are signs of a GPU that it lacks.
pub fn missing_from_list() -> Option<String> {
    gpu::hidden_gpu().map(|cause| format!("warning: no hardware GPU was found: {cause}"))
}

fn no_gpu() -> String {
    format!("no hardware GPU was found{}", gpu::hidden_gpu().map(|cause| format!(" ({cause})")).unwrap_or_default())
}

fn no_match(adapters: &[Adapter], device: &Device) -> Error {
    Error::Input(match device {
        Device::Gpu => format!(
            "{}: check its driver for Vulkan, Metal or DX12, as \"If your GPU is not listed\" says in docs/usage.md, or use --device cpu",
            no_gpu()
        ),
        Device::Software => {
            "no software adapter was found: install one (Debian and Ubuntu: mesa-vulkan-drivers and libvulkan1), or use --device cpu".to_owned()
        }
        _ => {
            let listed: String = adapters.iter().enumerate().map(|(index, adapter)| format!(", {index} for {}", adapter.name)).collect();
            format!("there is no device `{device}`: the choices are auto, gpu, software, cpu{listed}")
        }
    })
}

/// A line for each device: how to ask for it, what it is, its precisions and its limits.
pub fn list() -> Vec<[String; 4]> {
    let describe = |(index, adapter): (usize, &Adapter)| {
        let precisions = if adapter.has_f64 { "f32, f64" } else { "f32" };
        let place = if adapter.pci_address.is_empty() { String::new() } else { format!(" at {}", adapter.pci_address) };
        let kind = format!("{}, {}{place}", adapter.name, adapter.kind.name());
        let limits = format!("textures to {} a side, {} layers", adapter.max_side, adapter.max_layers);
        [index.to_string(), kind, precisions.to_owned(), limits]
    };
    let memory = format!("{} of memory free", crate::text::bytes(crate::memory::available()));
    let native = ["cpu".to_owned(), cpu::description(), "f32, f64".to_owned(), memory];
    gpu::adapters().iter().enumerate().map(describe).chain([native]).collect()
}
