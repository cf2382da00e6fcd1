//! A layered 2D array of four-component texels on the device, and its way to and from the host.

use std::marker::PhantomData;

use wgpu::TextureUsages;

use super::context::Context;
use crate::engine::values::Real;
use crate::engine::{Precision, Values};
use crate::error::Result;
use crate::grid::Grid;

/// Transfers go in pieces of at most this size, since a staging buffer that fails loses the device.
pub const TRANSFER_BYTES: usize = 4 << 20;

pub struct Texels<T> {
    texture: wgpu::Texture,
    view: wgpu::TextureView,
    real: PhantomData<T>,
}

pub fn descriptor(
    [width, height, layers]: [usize; 3],
    format: wgpu::TextureFormat,
) -> wgpu::TextureDescriptor<'static> {
    wgpu::TextureDescriptor {
        label: None,
        size: wgpu::Extent3d { width: width as u32, height: height as u32, depth_or_array_layers: layers as u32 },
        mip_level_count: 1,
        sample_count: 1,
        dimension: wgpu::TextureDimension::D2,
        format,
        usage: TextureUsages::STORAGE_BINDING | TextureUsages::COPY_SRC | TextureUsages::COPY_DST,
        view_formats: &[],
        texture_binding_view_dimension: None,
    }
}

impl<T: Real> Texels<T> {
    const BYTES: usize = size_of::<[T; 4]>();

    pub fn new(context: &Context, [width, height]: [usize; 2], layers: usize) -> Result<Self> {
        let format = if T::PRECISION == Precision::F32 {
            wgpu::TextureFormat::Rgba32Float
        } else {
            wgpu::TextureFormat::Rgba32Uint
        };
        context.faults.guard(|| {
            let texture =
                context.device.create_texture(&descriptor([width * Self::BYTES / 16, height, layers], format));
            let view = texture.create_view(&wgpu::TextureViewDescriptor {
                dimension: Some(wgpu::TextureViewDimension::D2Array),
                ..Default::default()
            });
            Ok(Self { texture, view, real: PhantomData })
        })
    }

    pub fn on(context: &Context, grid: &Grid, layers: usize) -> Result<Self> {
        Self::new(context, [grid.x.nodes(), grid.v.nodes()], layers)
    }

    pub fn binding(&self) -> wgpu::BindingResource<'_> {
        wgpu::BindingResource::TextureView(&self.view)
    }

    fn width(&self) -> usize {
        self.texture.width() as usize * 16 / Self::BYTES
    }

    fn at(&self, layer: usize, row: usize) -> wgpu::TexelCopyTextureInfo<'_> {
        wgpu::TexelCopyTextureInfo {
            origin: wgpu::Origin3d { x: 0, y: row as u32, z: layer as u32 },
            ..self.texture.as_image_copy()
        }
    }

    fn extent(width: usize, rows: usize) -> wgpu::Extent3d {
        wgpu::Extent3d { width: (width * Self::BYTES / 16) as u32, height: rows as u32, depth_or_array_layers: 1 }
    }

    /// Writes whole rows of layer 0, from the first. They arrive with the next submission.
    pub fn upload(&self, context: &Context, texels: &[[T; 4]]) -> Result<()> {
        let (width, row_bytes) = (self.width(), self.width() * Self::BYTES);
        let rows_each = (TRANSFER_BYTES / row_bytes).max(1);
        let layout =
            wgpu::TexelCopyBufferLayout { offset: 0, bytes_per_row: Some(row_bytes as u32), rows_per_image: None };
        context.faults.guard(|| {
            for (piece, texels) in texels.chunks(rows_each * width).enumerate() {
                if piece > 0 {
                    context.submit(|_| {})?;
                    context.wait()?;
                }
                context.queue.write_texture(
                    self.at(0, piece * rows_each),
                    bytemuck::cast_slice(texels),
                    layout,
                    Self::extent(width, texels.len() / width),
                );
            }
            Ok(())
        })
    }

    /// Writes nodal values, with each of `planes` in its own component.
    pub fn upload_values(&self, context: &Context, values: &Values, planes: usize) -> Result<()> {
        let (width, values) = (self.width(), T::unpack(values));
        let mut texels = vec![[T::default(); 4]; values.len() / planes];
        for (line, values) in values.chunks_exact(width).enumerate() {
            texels[line / planes * width..]
                .iter_mut()
                .zip(values)
                .for_each(|(texel, &value)| texel[line % planes] = value);
        }
        self.upload(context, &texels)
    }

    /// Hands `consume` each row of the corner `[width, height]` of `layer`, through `staging` of [`TRANSFER_BYTES`].
    pub fn download(
        &self,
        (context, staging): (&Context, &wgpu::Buffer),
        layer: usize,
        [width, height]: [usize; 2],
        mut consume: impl FnMut(usize, &[[T; 4]]),
    ) -> Result<()> {
        let row_bytes = (width * Self::BYTES).next_multiple_of(wgpu::COPY_BYTES_PER_ROW_ALIGNMENT as usize);
        let layout =
            wgpu::TexelCopyBufferLayout { offset: 0, bytes_per_row: Some(row_bytes as u32), rows_per_image: None };
        for first in (0..height).step_by(TRANSFER_BYTES / row_bytes) {
            let rows = (height - first).min(TRANSFER_BYTES / row_bytes);
            let target = wgpu::TexelCopyBufferInfo { buffer: staging, layout };
            context.submit(|encoder| {
                encoder.copy_texture_to_buffer(self.at(layer, first), target, Self::extent(width, rows))
            })?;
            context.read(staging, rows * row_bytes, |bytes| {
                for (row, bytes) in (first..).zip(bytes.chunks_exact(row_bytes)) {
                    consume(row, bytemuck::cast_slice(&bytes[..width * Self::BYTES]));
                }
            })?;
        }
        Ok(())
    }
}
