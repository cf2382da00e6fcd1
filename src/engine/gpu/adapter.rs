//! The adapters that wgpu finds.

use std::sync::{Arc, Mutex, OnceLock};

use super::dialect::Dialect;
use super::link::{F64_FEATURES, Link};
use crate::engine::lock;
use crate::error::Result;

/// Best first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum AdapterKind {
    Discrete,
    Integrated,
    Virtual,
    Software,
}

impl AdapterKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Discrete => "discrete GPU",
            Self::Integrated => "integrated GPU",
            Self::Virtual => "other GPU",
            Self::Software => "software adapter",
        }
    }
}

#[derive(Clone)]
pub struct Adapter {
    pub name: String,
    pub kind: AdapterKind,
    pub has_f64: bool,
    pub max_side: u32,
    pub max_layers: u32,
    pub driver: String,
    /// Empty unless the driver gives one.
    pub pci_address: String,
    pub(super) dialect: Dialect,
    handle: wgpu::Adapter,
    link: Arc<Mutex<Option<Arc<Link>>>>,
}

impl Adapter {
    /// The device that all runs on this adapter share. It is opened once, and again only if it has been lost.
    pub(super) fn link(&self) -> Result<Arc<Link>> {
        let mut link = lock(&self.link);
        match link.as_ref().filter(|link| link.loss.get().is_none()) {
            Some(open) => Ok(open.clone()),
            None => Ok(link.insert(Arc::new(Link::open(&self.handle, &self.name)?)).clone()),
        }
    }
}

/// The process that loaded the drivers, and the adapters that it found.
/// They are never given back, since NVIDIA's driver can crash if it is loaded or dropped while another thread uses it.
static FOUND: OnceLock<(u32, Vec<Adapter>)> = OnceLock::new();

/// The adapters of the backends that `WGPU_BACKEND` allows, best first.
pub fn adapters() -> Vec<Adapter> {
    match FOUND.get_or_init(|| (std::process::id(), find())) {
        (process, found) if *process == std::process::id() => found.clone(),
        _ if is_forked_from_a_gpu() => Vec::new(),
        _ => find(),
    }
}

/// Whether this process is the child of a `fork`, whose parent had loaded a GPU's driver. No such driver promises to
/// work in the child.
fn is_forked_from_a_gpu() -> bool {
    let has_gpu = |found: &[Adapter]| found.iter().any(|adapter| adapter.kind != AdapterKind::Software);
    FOUND.get().is_some_and(|(process, found)| *process != std::process::id() && has_gpu(found))
}

/// Why there may be a GPU although `adapters` has none, and what to do about it.
pub fn hidden_gpu() -> Option<&'static str> {
    if is_forked_from_a_gpu() {
        return Some(
            "this process was made by `fork` after its parent had loaded the GPU's driver, so start it with `spawn`",
        );
    }
    let has_no_gpu = adapters().iter().all(|adapter| adapter.kind == AdapterKind::Software);
    (has_no_gpu && std::path::Path::new("/dev/nvidiactl").exists()).then_some(
        "this machine has NVIDIA's device files, but Vulkan does not find its driver: install libvulkan1, \
         or set VK_DRIVER_FILES to the path of nvidia_icd.json; in Docker, add -e NVIDIA_DRIVER_CAPABILITIES=all",
    )
}

fn find() -> Vec<Adapter> {
    // Without a threshold, DX12 pages device memory rather than refuse it. On Vulkan a threshold would also apply to
    // the small heap for uploads, which other programs share, and an upload that is refused loses the device.
    let groups = [(!wgpu::Backends::DX12, None), (wgpu::Backends::DX12, Some(95))];
    let of_group = |(group, threshold)| {
        let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
        descriptor.backends &= group;
        descriptor.memory_budget_thresholds.for_resource_creation = threshold;
        pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(group))
    };
    let mut adapters: Vec<Adapter> = groups.into_iter().flat_map(of_group).map(describe).collect();
    adapters.sort_by_key(|adapter| adapter.kind);
    adapters
}

fn describe(handle: wgpu::Adapter) -> Adapter {
    let (info, limits) = (handle.get_info(), handle.limits());
    let kind = match info.device_type {
        wgpu::DeviceType::DiscreteGpu => AdapterKind::Discrete,
        wgpu::DeviceType::IntegratedGpu => AdapterKind::Integrated,
        wgpu::DeviceType::VirtualGpu | wgpu::DeviceType::Other => AdapterKind::Virtual,
        wgpu::DeviceType::Cpu => AdapterKind::Software,
    };
    let is_lavapipe = info.name.starts_with("llvmpipe") && info.backend == wgpu::Backend::Vulkan;
    let wants_portable = std::env::var_os("CMM_GPU_SHADERS").is_some_and(|dialect| dialect == "portable");
    Adapter {
        name: format!("{} on {:?}", info.name, info.backend),
        kind,
        has_f64: handle.features().contains(F64_FEATURES),
        max_side: limits.max_texture_dimension_2d,
        max_layers: limits.max_texture_array_layers,
        driver: format!("{} {}", info.driver, info.driver_info).trim().to_owned(),
        pci_address: info.device_pci_bus_id,
        dialect: if is_lavapipe && !wants_portable { Dialect::Lavapipe } else { Dialect::Portable },
        handle,
        link: Arc::default(),
    }
}
