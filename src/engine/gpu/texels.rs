//! A layered 2D array of four-component texels on the device.

use std::marker::PhantomData;

use super::context::Context;
use super::faults::texture_descriptor;
use crate::engine::Precision;
use crate::engine::values::Real;
use crate::error::Result;
use crate::grid::Grid;

/// A clone is another handle to the same array.
#[derive(Clone)]
pub struct Texels<T> {
    texture: wgpu::Texture,
    pub view: wgpu::TextureView,
    real: PhantomData<T>,
}

impl<T: Real> Texels<T> {
    pub const BYTES: usize = size_of::<[T; 4]>();

    pub fn new(context: &Context, [width, height]: [usize; 2], layers: usize) -> Result<Self> {
        let format = match T::PRECISION {
            Precision::F32 => wgpu::TextureFormat::Rgba32Float,
            Precision::F64 => wgpu::TextureFormat::Rgba32Uint,
        };
        context.faults.guard(|| {
            let texture =
                context.device.create_texture(&texture_descriptor([width * Self::BYTES / 16, height, layers], format));
            let dimension = Some(wgpu::TextureViewDimension::D2Array);
            let view = texture.create_view(&wgpu::TextureViewDescriptor { dimension, ..Default::default() });
            Ok(Self { texture, view, real: PhantomData })
        })
    }

    pub fn on(context: &Context, grid: &Grid, layers: usize) -> Result<Self> {
        Self::new(context, [grid.x.nodes(), grid.v.nodes()], layers)
    }

    pub fn size(&self) -> [usize; 2] {
        [self.texture.width() as usize * 16 / Self::BYTES, self.texture.height() as usize]
    }

    pub fn at(&self, layer: usize, row: usize) -> wgpu::TexelCopyTextureInfo<'_> {
        wgpu::TexelCopyTextureInfo {
            origin: wgpu::Origin3d { x: 0, y: row as u32, z: layer as u32 },
            ..self.texture.as_image_copy()
        }
    }

    pub fn extent(width: usize, rows: usize) -> wgpu::Extent3d {
        wgpu::Extent3d { width: (width * Self::BYTES / 16) as u32, height: rows as u32, depth_or_array_layers: 1 }
    }
}
