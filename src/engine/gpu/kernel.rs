//! A compiled shader.

use std::borrow::Cow;
use std::sync::Arc;

use super::context::{Context, pipeline};
use super::shader::{Shader, validate};
use super::texels::Texels;
use crate::engine::{Layout, Precision};
use crate::error::{Error, Result};

pub struct Kernel {
    pub pipeline: wgpu::ComputePipeline,
    pub workgroup: [u32; 3],
    /// The bindings that the shader uses.
    bindings: Vec<u32>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Binding {
    Texture(wgpu::TextureView),
    Buffer(wgpu::Buffer),
}

impl<T> From<&Texels<T>> for Binding {
    fn from(texels: &Texels<T>) -> Self {
        Self::Texture(texels.view.clone())
    }
}

impl Kernel {
    /// Species whose shader has the same text share its pipeline.
    pub fn shared(context: &Context, shader: Shader, layout: &Layout, precision: Precision) -> Result<Arc<Self>> {
        let source = shader.source(layout, precision, context.dialect);
        if let Some(known) = context.kernels().get(&source) {
            return Ok(known.clone());
        }
        let kernel = Arc::new(Self::new(context, shader, &source, precision)?);
        context.ledger.with(|totals| totals.pipelines += 1);
        context.kernels().insert(source, kernel.clone());
        Ok(kernel)
    }

    fn new(context: &Context, shader: Shader, source: &str, precision: Precision) -> Result<Self> {
        let (name, device) = (shader.name(), &context.device);
        let spoiler = context.faults.planned("shader").map_or("", |_| "spoilt");
        let (module, info) = validate(&[source, spoiler].concat()).map_err(|cause| {
            Error::Failed(format!(
                "the {name} shader cannot be built for this case in {}: use --device cpu\n{cause}",
                precision.name()
            ))
        })?;
        let used = module.global_variables.iter().filter(|(handle, _)| !info.get_entry_point(0)[*handle].is_empty());
        let bindings = used.filter_map(|(_, variable)| Some(variable.binding?.binding)).collect();
        let workgroup = module.entry_points[0].workgroup_size;
        context.faults.guard(|| {
            let source = wgpu::ShaderSource::Naga(Cow::Owned(module));
            let module = device.create_shader_module(wgpu::ShaderModuleDescriptor { label: Some(name), source });
            Ok(Self { pipeline: pipeline(device, name, &module), workgroup, bindings })
        })
    }

    /// Binding 0 is `uniform`, and `arrays` follow.
    pub fn bind(&self, context: &Context, uniform: wgpu::BufferBinding, arrays: &[Binding]) -> wgpu::BindGroup {
        let entry = |&binding: &u32| {
            let resource = match binding.checked_sub(1).map(|index| &arrays[index as usize]) {
                None => wgpu::BindingResource::Buffer(uniform.clone()),
                Some(Binding::Texture(view)) => wgpu::BindingResource::TextureView(view),
                Some(Binding::Buffer(buffer)) => buffer.as_entire_binding(),
            };
            wgpu::BindGroupEntry { binding, resource }
        };
        let layout = self.pipeline.get_bind_group_layout(0);
        let entries = self.bindings.iter().map(entry).collect::<Vec<_>>();
        context.device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout: &layout, entries: &entries })
    }
}
