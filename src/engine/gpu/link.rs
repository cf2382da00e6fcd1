//! An open wgpu device with its pipelines. All the runs of a process share it, in both precisions, so a sweep or a run
//! that starts again opens nothing, and compiles only what is new.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock};

use super::cache::{self, PipelineCache};
use super::faults::{self, Faults, failure};
use super::pipeline::Pipeline;
use super::shader::Shader;
use crate::engine::lock;
use crate::error::{Error, Result};

/// f64 values travel through integer textures, so they need 64-bit integers too.
pub const F64_FEATURES: wgpu::Features = wgpu::Features::SHADER_F64.union(wgpu::Features::SHADER_INT64);
/// Past this many pipelines, those that no run is using are forgotten. Each f₀ of a long sweep has one.
const KEPT_PIPELINES: usize = 256;

/// It is locked while its pipeline is compiled, so that two threads do not both compile it.
type Slot = Arc<Mutex<Option<Arc<Pipeline>>>>;

pub struct Link {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    /// What the driver said when it lost the device.
    pub loss: Arc<OnceLock<String>>,
    /// By the code of the shader.
    pipelines: Mutex<HashMap<Vec<u32>, Slot>>,
    cache: Option<PipelineCache>,
}

impl Link {
    pub fn open(adapter: &wgpu::Adapter, name: &str) -> Result<Self> {
        let wanted = wgpu::Features::TIMESTAMP_QUERY | wgpu::Features::PIPELINE_CACHE | F64_FEATURES;
        let descriptor = wgpu::DeviceDescriptor {
            required_features: adapter.features() & wanted,
            required_limits: adapter.limits(),
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor))
            .map_err(|cause| Error::Failed(format!("cannot open {name}: {cause}; --device cpu needs no driver")))?;
        let loss = faults::watch(&device);
        let load = |file| Faults::new(loss.clone()).guard(|| Ok(PipelineCache::load(&device, file))).ok();
        Ok(Self { cache: cache::file_for(adapter).and_then(load), loss, device, queue, pipelines: Mutex::default() })
    }

    pub fn buffer(&self, bytes: usize, usage: wgpu::BufferUsages) -> wgpu::Buffer {
        let descriptor = wgpu::BufferDescriptor { label: None, size: bytes as u64, usage, mapped_at_creation: false };
        self.device.create_buffer(&descriptor)
    }

    /// Waits for all that has been submitted.
    pub fn wait(&self, faults: &Faults) -> Result<()> {
        faults.guard(|| self.device.poll(wgpu::PollType::wait_indefinitely()).map(drop).map_err(failure))
    }

    /// The pipeline of the kernel `name`, whose WGSL is `source`. It is compiled unless it is known.
    pub fn pipeline(&self, name: &str, source: &str, faults: &Faults) -> Result<Arc<Pipeline>> {
        let unbuilt = |cause| {
            Error::Failed(format!("the {name} shader cannot be built for this case: use --device cpu\n{cause}"))
        };
        let shader = Shader::parse(source).map_err(unbuilt)?;
        let code = shader.code().map_err(unbuilt)?;
        let mut known = lock(&self.pipelines);
        if known.len() > KEPT_PIPELINES {
            let is_in_use = |slot: &Slot| lock(slot).as_ref().is_some_and(|pipeline| Arc::strong_count(pipeline) > 1);
            known.retain(|_, slot| Arc::strong_count(slot) > 1 || is_in_use(slot));
        }
        let slot = known.entry(code).or_default().clone();
        drop(known);
        let mut slot = lock(&slot);
        match &*slot {
            Some(pipeline) => Ok(pipeline.clone()),
            None => Ok(slot.insert(Arc::new(faults.guard(|| Ok(self.compile(name, shader)))?)).clone()),
        }
    }

    fn compile(&self, name: &str, shader: Shader) -> Pipeline {
        let pipeline = Pipeline::new(&self.device, name, shader, self.cache.as_ref().map(|cache| &cache.handle));
        self.cache.iter().for_each(PipelineCache::store);
        pipeline
    }
}
