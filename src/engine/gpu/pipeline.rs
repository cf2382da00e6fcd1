//! A compiled kernel.

use std::borrow::Cow;

use super::format::FORMATS;
use super::shader::Shader;
use super::uniform::{GEOMETRY_BYTES, PARAMS_BYTES};

/// The bindings that `geometry.wgsl` names. The arrays take those between the first two.
const PARAMS_BINDING: u32 = 0;
const GEOMETRY_BINDING: u32 = 7;
const INBOX_BINDING: u32 = 8;
const OUTBOX_BINDING: u32 = 9;

pub struct Pipeline {
    pub handle: wgpu::ComputePipeline,
    pub workgroup: [u32; 3],
    /// The bindings that the shader uses.
    entries: Vec<wgpu::BindGroupLayoutEntry>,
    layout: wgpu::BindGroupLayout,
}

/// An array, as a kernel is given it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Binding {
    Texture(wgpu::TextureView),
    Buffer(wgpu::Buffer),
}

/// wgpu can work this out too, but not with uniforms whose place is given at each dispatch.
fn layout_entry(module: &naga::Module, variable: &naga::GlobalVariable) -> Option<wgpu::BindGroupLayoutEntry> {
    use naga::{AddressSpace, ImageClass, StorageAccess, TypeInner};
    use wgpu::{BindingType, BufferBindingType, StorageTextureAccess, TextureSampleType};
    let buffer = |ty, has_dynamic_offset| BindingType::Buffer { ty, has_dynamic_offset, min_binding_size: None };
    let view_dimension = wgpu::TextureViewDimension::D2Array;
    let ty = match (variable.space, &module.types[variable.ty].inner) {
        (AddressSpace::Uniform, _) => buffer(BufferBindingType::Uniform, true),
        (AddressSpace::Storage { access }, _) => {
            buffer(BufferBindingType::Storage { read_only: !access.contains(StorageAccess::STORE) }, false)
        }
        (_, TypeInner::Image { class: ImageClass::Storage { format, access }, .. }) => BindingType::StorageTexture {
            access: match access.contains(StorageAccess::STORE) {
                true => StorageTextureAccess::WriteOnly,
                false => StorageTextureAccess::ReadOnly,
            },
            format: FORMATS.iter().flatten().find(|known| known.in_naga == *format)?.in_wgpu,
            view_dimension,
        },
        (_, TypeInner::Image { class: ImageClass::Sampled { kind, .. }, .. }) => BindingType::Texture {
            sample_type: match kind {
                naga::ScalarKind::Float => TextureSampleType::Float { filterable: false },
                _ => TextureSampleType::Uint,
            },
            view_dimension,
            multisampled: false,
        },
        _ => return None,
    };
    let (binding, visibility) = (variable.binding?.binding, wgpu::ShaderStages::COMPUTE);
    Some(wgpu::BindGroupLayoutEntry { binding, visibility, ty, count: None })
}

impl Pipeline {
    pub fn new(
        device: &wgpu::Device,
        name: &str,
        Shader { module, info }: Shader,
        cache: Option<&wgpu::PipelineCache>,
    ) -> Self {
        let used = module.global_variables.iter().filter(|(handle, _)| !info.get_entry_point(0)[*handle].is_empty());
        let mut entries: Vec<_> = used.filter_map(|(_, variable)| layout_entry(&module, variable)).collect();
        entries.sort_by_key(|entry| entry.binding);
        let (workgroup, label) = (module.entry_points[0].workgroup_size, Some(name));
        let layout = device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label, entries: &entries });
        let groups = wgpu::PipelineLayoutDescriptor { bind_group_layouts: &[Some(&layout)], ..Default::default() };
        let source = wgpu::ShaderSource::Naga(Cow::Owned(module));
        let handle = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label,
            layout: Some(&device.create_pipeline_layout(&groups)),
            module: &device.create_shader_module(wgpu::ShaderModuleDescriptor { label, source }),
            entry_point: None,
            // A team writes all that it shares before it reads any.
            compilation_options: wgpu::PipelineCompilationOptions {
                zero_initialize_workgroup_memory: false,
                ..Default::default()
            },
            cache,
        });
        Self { handle, workgroup, entries, layout }
    }

    pub fn bind(
        &self,
        device: &wgpu::Device,
        [inbox, outbox]: [&wgpu::Buffer; 2],
        arrays: &[Binding],
    ) -> wgpu::BindGroup {
        let uniform = |offset: usize, bytes: usize| {
            let (offset, size) = (offset as u64, wgpu::BufferSize::new(bytes as u64));
            wgpu::BindingResource::Buffer(wgpu::BufferBinding { buffer: inbox, offset, size })
        };
        let entry = |&wgpu::BindGroupLayoutEntry { binding, .. }| {
            let resource = match binding {
                GEOMETRY_BINDING => uniform(0, GEOMETRY_BYTES),
                PARAMS_BINDING => uniform(GEOMETRY_BYTES, PARAMS_BYTES),
                INBOX_BINDING => inbox.as_entire_binding(),
                OUTBOX_BINDING => outbox.as_entire_binding(),
                _ => match &arrays[binding as usize - 1] {
                    Binding::Texture(view) => wgpu::BindingResource::TextureView(view),
                    Binding::Buffer(buffer) => buffer.as_entire_binding(),
                },
            };
            wgpu::BindGroupEntry { binding, resource }
        };
        let entries: Vec<_> = self.entries.iter().map(entry).collect();
        device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout: &self.layout, entries: &entries })
    }

    /// Dispatches `workgroups` on `group`, with the uniforms that start at the byte `place` of the inbox.
    pub fn encode(&self, pass: &mut wgpu::ComputePass, group: &wgpu::BindGroup, place: usize, workgroups: [u32; 3]) {
        let uniforms = self.entries.iter().filter(|entry| [PARAMS_BINDING, GEOMETRY_BINDING].contains(&entry.binding));
        pass.set_pipeline(&self.handle);
        pass.set_bind_group(0, group, &[place as u32; 2][..uniforms.count()]);
        pass.dispatch_workgroups(workgroups[0], workgroups[1], workgroups[2]);
    }
}
