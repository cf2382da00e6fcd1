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

pub struct Adapter {
    pub name: String,
    pub kind: AdapterKind,
    pub has_f64: bool,
    pub max_side: u32,
    pub max_layers: u32,
    pub(super) handle: wgpu::Adapter,
}

/// f64 values travel through integer textures, so they need 64-bit integers too.
pub(super) const F64_FEATURES: wgpu::Features = wgpu::Features::SHADER_F64.union(wgpu::Features::SHADER_INT64);

/// The adapters of the backends that `WGPU_BACKEND` allows, best first.
pub fn adapters() -> Vec<Adapter> {
    let descriptor = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
    let backends = descriptor.backends;
    let describe = |handle: wgpu::Adapter| {
        let (info, limits) = (handle.get_info(), handle.limits());
        let kind = match info.device_type {
            wgpu::DeviceType::DiscreteGpu => AdapterKind::Discrete,
            wgpu::DeviceType::IntegratedGpu => AdapterKind::Integrated,
            wgpu::DeviceType::VirtualGpu | wgpu::DeviceType::Other => AdapterKind::Virtual,
            wgpu::DeviceType::Cpu => AdapterKind::Software,
        };
        Adapter {
            name: format!("{} on {:?}", info.name, info.backend),
            kind,
            has_f64: handle.features().contains(F64_FEATURES),
            max_side: limits.max_texture_dimension_2d,
            max_layers: limits.max_texture_array_layers,
            handle,
        }
    };
    let found = pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(backends));
    let mut adapters: Vec<Adapter> = found.into_iter().map(describe).collect();
    adapters.sort_by_key(|adapter| adapter.kind);
    adapters
}
