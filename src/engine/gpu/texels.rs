//! A layered 2D array of four-component texels on the device. In f64 a texel takes two of the texture's.

use std::ops::Range;

use super::context::{Context, TRANSFER_BYTES};
use super::faults::texture_descriptor;
use crate::engine::Precision;
use crate::error::Result;
use crate::grid::Grid;

/// DX12 wants a copy to start at a multiple of this many bytes, and its rows at multiples of half of it.
const COPY_ALIGNMENT: usize = 512;

/// A clone is another handle to the same array.
#[derive(Clone)]
pub struct Texels {
    pub view: wgpu::TextureView,
    precision: Precision,
}

impl Texels {
    pub fn new(context: &Context, [width, height]: [usize; 2], layers: usize) -> Result<Self> {
        let precision = context.precision;
        let format = match precision {
            Precision::F32 => wgpu::TextureFormat::Rgba32Float,
            Precision::F64 => wgpu::TextureFormat::Rgba32Uint,
        };
        let descriptor = texture_descriptor([width * precision.words(), height, layers], format);
        context.faults.guard(|| {
            let dimension = Some(wgpu::TextureViewDimension::D2Array);
            let texture = context.device.create_texture(&descriptor);
            let view = texture.create_view(&wgpu::TextureViewDescriptor { dimension, ..Default::default() });
            Ok(Self { view, precision })
        })
    }

    pub fn on(context: &Context, grid: &Grid, layers: usize) -> Result<Self> {
        Self::new(context, [grid.x.nodes(), grid.v.nodes()], layers)
    }

    pub fn size(&self) -> [usize; 2] {
        let texture = self.view.texture();
        [texture.width() as usize / self.precision.words(), texture.height() as usize]
    }

    /// A rectangle of the first layer.
    pub fn patch(&self, columns: Range<usize>, rows: Range<usize>) -> Patch {
        Patch { array: self.clone(), layer: 0, columns, rows }
    }

    pub fn layer(&self, layer: usize) -> Patch {
        let [width, height] = self.size();
        Patch { layer, ..self.patch(0..width, 0..height) }
    }
}

/// Values at the nodes of a grid, with plane k in component k % 4 of layer k / 4.
pub struct GpuArray {
    pub texels: Texels,
    pub grid: Grid,
    pub planes: usize,
}

impl GpuArray {
    pub fn new(context: &Context, grid: Grid, planes: usize) -> Result<Self> {
        Ok(Self { texels: Texels::on(context, &grid, planes.div_ceil(4))?, grid, planes })
    }
}

/// A rectangle of an array, to be written or read back.
#[derive(Clone)]
pub struct Patch {
    pub array: Texels,
    layer: usize,
    pub columns: Range<usize>,
    pub rows: Range<usize>,
}

impl Patch {
    fn row_bytes(&self) -> usize {
        self.columns.len() * 4 * self.array.precision.bytes()
    }

    fn padded_row_bytes(&self) -> usize {
        self.row_bytes().next_multiple_of(COPY_ALIGNMENT)
    }

    /// The room that it takes in a readback.
    pub fn padded_bytes(&self) -> usize {
        self.padded_row_bytes() * self.rows.len()
    }

    /// Cuts it into runs of rows that each fit in one transfer.
    pub fn bands(&self) -> impl Iterator<Item = Self> {
        let height = TRANSFER_BYTES / self.padded_row_bytes().max(1);
        let band = move |first: usize| Self { rows: first..self.rows.end.min(first + height), ..self.clone() };
        self.rows.clone().step_by(height).map(band)
    }

    fn in_texture(&self) -> (wgpu::TexelCopyTextureInfo<'_>, wgpu::Extent3d) {
        let Self { array, layer, columns, rows } = self;
        let [x, width] = [columns.start, columns.len()].map(|texels| (texels * array.precision.words()) as u32);
        let origin = wgpu::Origin3d { x, y: rows.start as u32, z: *layer as u32 };
        let extent = wgpu::Extent3d { width, height: rows.len() as u32, depth_or_array_layers: 1 };
        (wgpu::TexelCopyTextureInfo { origin, ..array.view.texture().as_image_copy() }, extent)
    }

    /// Queues `texel(column, row)` for each of its texels. They arrive at the start of the next submission.
    pub fn write(&self, queue: &wgpu::Queue, texel: impl Fn(usize, usize) -> [f64; 4]) {
        let mut bytes = Vec::with_capacity(self.row_bytes() * self.rows.len());
        for row in self.rows.clone() {
            self.columns.clone().for_each(|column| self.array.precision.encode(texel(column, row), &mut bytes));
        }
        let (target, extent) = self.in_texture();
        queue.write_texture(target, &bytes, buffer_layout(0, self.row_bytes()), extent);
    }

    pub fn copy_to(&self, encoder: &mut wgpu::CommandEncoder, buffer: &wgpu::Buffer, offset: usize) {
        let (source, extent) = self.in_texture();
        let layout = buffer_layout(offset, self.padded_row_bytes());
        encoder.copy_texture_to_buffer(source, wgpu::TexelCopyBufferInfo { buffer, layout }, extent);
    }

    /// The texels of each row, from the `bytes` that [`Self::copy_to`] wrote.
    pub fn decode(&self, bytes: &[u8]) -> impl Iterator<Item = impl Iterator<Item = [f64; 4]>> {
        let (precision, row_bytes) = (self.array.precision, self.row_bytes());
        let rows = bytes.chunks_exact(self.padded_row_bytes().max(1));
        rows.map(move |row| row[..row_bytes].chunks_exact(4 * precision.bytes()).map(move |raw| precision.decode(raw)))
    }
}

fn buffer_layout(offset: usize, row_bytes: usize) -> wgpu::TexelCopyBufferLayout {
    wgpu::TexelCopyBufferLayout { offset: offset as u64, bytes_per_row: Some(row_bytes as u32), rows_per_image: None }
}
