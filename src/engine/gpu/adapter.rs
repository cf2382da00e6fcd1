//! The adapters that wgpu finds.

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

/// How the shaders are written for an adapter.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    /// Inputs are sampled textures. DX12 puts no barrier between a write and a read of a storage texture, and this
    /// forces a transition.
    Portable,
    /// Inputs are storage textures, which lavapipe reads twice as fast, and its invocations are few and long.
    Lavapipe,
}

impl Dialect {
    /// The neighbouring nodes that one invocation of `drift`, `kick` or `resample` takes.
    pub fn run_length(self) -> usize {
        if self == Self::Portable { 4 } else { 32 }
    }
}

pub struct Adapter {
    pub name: String,
    pub kind: AdapterKind,
    pub has_f64: bool,
    pub max_side: u32,
    pub max_layers: u32,
    pub driver: String,
    pub(super) dialect: Dialect,
    pub(super) handle: wgpu::Adapter,
}

/// f64 values travel through integer textures, so they need 64-bit integers too.
pub(super) const F64_FEATURES: wgpu::Features = wgpu::Features::SHADER_F64.union(wgpu::Features::SHADER_INT64);

/// The adapters of the backends that `WGPU_BACKEND` allows, best first.
pub fn adapters() -> Vec<Adapter> {
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
    // Without a threshold, Windows pages device memory rather than refuse it.
    descriptor.memory_budget_thresholds.for_resource_creation = Some(95);
    let wants_portable = std::env::var_os("CMM_GPU_SHADERS").is_some_and(|dialect| dialect == "portable");
    let backends = descriptor.backends;
    let describe = |handle: wgpu::Adapter| {
        let (info, limits) = (handle.get_info(), handle.limits());
        let kind = match info.device_type {
            wgpu::DeviceType::DiscreteGpu => AdapterKind::Discrete,
            wgpu::DeviceType::IntegratedGpu => AdapterKind::Integrated,
            wgpu::DeviceType::VirtualGpu | wgpu::DeviceType::Other => AdapterKind::Virtual,
            wgpu::DeviceType::Cpu => AdapterKind::Software,
        };
        let is_lavapipe = info.name.starts_with("llvmpipe") && info.backend == wgpu::Backend::Vulkan;
        Adapter {
            name: format!("{} on {:?}", info.name, info.backend),
            kind,
            has_f64: handle.features().contains(F64_FEATURES),
            max_side: limits.max_texture_dimension_2d,
            max_layers: limits.max_texture_array_layers,
            driver: format!("{} {}", info.driver, info.driver_info).trim().to_owned(),
            dialect: if is_lavapipe && !wants_portable { Dialect::Lavapipe } else { Dialect::Portable },
            handle,
        }
    };
    let found = pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(backends));
    let mut adapters: Vec<Adapter> = found.into_iter().map(describe).collect();
    adapters.sort_by_key(|adapter| adapter.kind);
    adapters
}
