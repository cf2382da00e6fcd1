//! A layered 2D array of four-component texels on the device.

use std::borrow::Cow;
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

    pub fn at(&self, layer: usize, [column, row]: [usize; 2]) -> wgpu::TexelCopyTextureInfo<'_> {
        wgpu::TexelCopyTextureInfo {
            origin: wgpu::Origin3d { x: (column * Self::BYTES / 16) as u32, y: row as u32, z: layer as u32 },
            ..self.texture.as_image_copy()
        }
    }

    /// `[width, height]` texels of a layer, from the column and the row of `first` on.
    pub fn corner(&self, layer: usize, first: [usize; 2], [width, height]: [usize; 2]) -> Corner {
        let origin = self.at(layer, first).origin;
        Corner { texture: self.texture.clone(), origin, extent: Self::extent(width, height) }
    }

    pub fn extent(width: usize, rows: usize) -> wgpu::Extent3d {
        wgpu::Extent3d { width: (width * Self::BYTES / 16) as u32, height: rows as u32, depth_or_array_layers: 1 }
    }
}

/// A rectangle of an array, to be read back.
#[derive(Clone)]
pub struct Corner {
    texture: wgpu::Texture,
    origin: wgpu::Origin3d,
    extent: wgpu::Extent3d,
}

impl Corner {
    /// DX12 wants a copy to start at a multiple of this, and its rows at multiples of half of it.
    const ALIGNMENT: usize = 512;

    pub fn row_bytes(&self) -> usize {
        (16 * self.extent.width as usize).next_multiple_of(Self::ALIGNMENT)
    }

    pub fn bytes(&self) -> usize {
        self.row_bytes() * self.extent.height as usize
    }

    pub fn copy(&self, encoder: &mut wgpu::CommandEncoder, buffer: &wgpu::Buffer, offset: usize) {
        let layout = wgpu::TexelCopyBufferLayout {
            offset: offset as u64,
            bytes_per_row: Some(self.row_bytes() as u32),
            rows_per_image: None,
        };
        let source = wgpu::TexelCopyTextureInfo { origin: self.origin, ..self.texture.as_image_copy() };
        encoder.copy_texture_to_buffer(source, wgpu::TexelCopyBufferInfo { buffer, layout }, self.extent);
    }

    /// The rows in the `bytes` that it was read back as.
    pub fn rows<'a, T: Real>(&self, bytes: &'a [u8]) -> impl Iterator<Item = Cow<'a, [[T; 4]]>> {
        bytes.chunks_exact(self.row_bytes()).map(|row| {
            let row = &row[..16 * self.extent.width as usize];
            bytemuck::try_cast_slice(row).map_or_else(|_| bytemuck::pod_collect_to_vec(row).into(), Cow::Borrowed)
        })
    }
}
