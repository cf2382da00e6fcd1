//! A compiled shader with its bind groups, all made once.

use std::borrow::Cow;

use super::context::Context;
use super::shader::Shader;
use crate::engine::{Layout, Precision};
use crate::error::{Error, Result};

pub struct Kernel {
    pub name: &'static str,
    pipeline: wgpu::ComputePipeline,
    workgroup: [u32; 3],
    /// One for each set of arrays that the kernel is used on.
    groups: Vec<wgpu::BindGroup>,
}

pub struct Dispatch<'a> {
    pub kernel: &'a Kernel,
    group: usize,
    invocations: [usize; 2],
    /// The work done, for the benchmark.
    pub points: usize,
}

impl Kernel {
    /// Each of `sets` lists the shader's bindings in order.
    pub fn new<'a>(
        context: &Context,
        (shader, layout, precision): (Shader, &Layout, Precision),
        sets: impl IntoIterator<Item = Vec<wgpu::BindingResource<'a>>>,
    ) -> Result<Self> {
        let (name, device) = (shader.name(), &context.device);
        let (module, _) = shader.module(layout, precision).map_err(|cause| {
            Error::Failed(format!(
                "the {name} shader cannot be built for this case in {}: use --device cpu\n{cause}",
                precision.name()
            ))
        })?;
        let workgroup = module.entry_points[0].workgroup_size;
        context.faults.guard(|| {
            let source = wgpu::ShaderSource::Naga(Cow::Owned(module));
            let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: Some(name),
                layout: None,
                module: &device.create_shader_module(wgpu::ShaderModuleDescriptor { label: Some(name), source }),
                entry_point: None,
                compilation_options: Default::default(),
                cache: None,
            });
            let group = |set: Vec<wgpu::BindingResource>| {
                let entries: Vec<_> =
                    (0..).zip(set).map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource }).collect();
                device.create_bind_group(&wgpu::BindGroupDescriptor {
                    label: Some(name),
                    layout: &pipeline.get_bind_group_layout(0),
                    entries: &entries,
                })
            };
            let groups = sets.into_iter().map(group).collect();
            Ok(Self { name, pipeline, workgroup, groups })
        })
    }

    /// A dispatch on bind group `group` over `columns` × `rows` points, of which an invocation takes `rows_each` rows.
    pub fn over(&self, group: usize, [columns, rows]: [usize; 2], rows_each: usize) -> Dispatch<'_> {
        Dispatch { kernel: self, group, invocations: [columns, rows.div_ceil(rows_each)], points: columns * rows }
    }
}

impl Dispatch<'_> {
    /// The same dispatch, counted as `times` as much work.
    pub fn weighted(self, times: usize) -> Self {
        Self { points: self.points * times, ..self }
    }

    pub fn encode(&self, pass: &mut wgpu::ComputePass) {
        let [across, up] = [0, 1].map(|axis| (self.invocations[axis] as u32).div_ceil(self.kernel.workgroup[axis]));
        pass.set_pipeline(&self.kernel.pipeline);
        pass.set_bind_group(0, &self.kernel.groups[self.group], &[]);
        pass.dispatch_workgroups(across, up, 1);
    }
}
