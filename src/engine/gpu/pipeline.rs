//! A compiled kernel.

use std::borrow::Cow;

use super::context::{Context, compute_pipeline};
use super::shader::validate;
use super::texels::Texels;
use crate::error::{Error, Result};

/// The bindings of `params` and of `geometry`. The arrays take those in between.
const PARAMS_BINDING: u32 = 0;
const GEOMETRY_BINDING: u32 = 7;

pub struct Pipeline {
    pub handle: wgpu::ComputePipeline,
    pub workgroup: [u32; 3],
    /// The bindings that the shader uses.
    bindings: Vec<u32>,
}

/// An array, as a kernel is given it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Binding {
    Texture(wgpu::TextureView),
    Buffer(wgpu::Buffer),
}

impl From<&Texels> for Binding {
    fn from(texels: &Texels) -> Self {
        Self::Texture(texels.view.clone())
    }
}

impl Pipeline {
    pub fn new(context: &Context, name: &str, source: &str) -> Result<Self> {
        let (device, precision) = (&context.device, context.precision.name());
        let spoiler = context.faults.planned("shader").map_or("", |_| "spoilt");
        let (module, info) = validate(&[source, spoiler].concat()).map_err(|cause| {
            Error::Failed(format!(
                "the {name} shader cannot be built for this case in {precision}: use --device cpu\n{cause}"
            ))
        })?;
        let used = module.global_variables.iter().filter(|(handle, _)| !info.get_entry_point(0)[*handle].is_empty());
        let bindings = used.filter_map(|(_, variable)| Some(variable.binding?.binding)).collect();
        let workgroup = module.entry_points[0].workgroup_size;
        context.ledger.with(|totals| totals.pipelines += 1);
        context.faults.guard(|| {
            let source = wgpu::ShaderSource::Naga(Cow::Owned(module));
            let module = device.create_shader_module(wgpu::ShaderModuleDescriptor { label: Some(name), source });
            Ok(Self { handle: compute_pipeline(device, name, &module), workgroup, bindings })
        })
    }

    pub fn bind(&self, context: &Context, uniforms: [wgpu::BufferBinding; 2], arrays: &[Binding]) -> wgpu::BindGroup {
        let [geometry, params] = uniforms.map(wgpu::BindingResource::Buffer);
        let entry = |&binding: &u32| {
            let resource = match binding {
                PARAMS_BINDING => params.clone(),
                GEOMETRY_BINDING => geometry.clone(),
                _ => match &arrays[binding as usize - 1] {
                    Binding::Texture(view) => wgpu::BindingResource::TextureView(view),
                    Binding::Buffer(buffer) => buffer.as_entire_binding(),
                },
            };
            wgpu::BindGroupEntry { binding, resource }
        };
        let layout = self.handle.get_bind_group_layout(0);
        let entries: Vec<_> = self.bindings.iter().map(entry).collect();
        context.device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout: &layout, entries: &entries })
    }
}
