//! A layered 2D array on the device, with one value in each texel or four.

use super::context::Context;
use super::faults::texture_descriptor;
use super::format::Components;
use super::pipeline::Binding;
use crate::error::Result;
use crate::grid::Grid;

/// A clone is another handle to the same array.
#[derive(Clone)]
pub struct Texels {
    pub view: wgpu::TextureView,
    pub components: Components,
    /// Its columns and its rows.
    pub size: [usize; 2],
}

impl Texels {
    /// With four values a texel.
    pub fn new(context: &Context, size: [usize; 2], layers: usize) -> Result<Self> {
        Self::of(Components::Four, context, size, layers)
    }

    pub fn on(context: &Context, grid: &Grid, layers: usize) -> Result<Self> {
        Self::new(context, [grid.x.nodes(), grid.v.nodes()], layers)
    }

    pub fn of(components: Components, context: &Context, size: [usize; 2], layers: usize) -> Result<Self> {
        let (precision, [columns, rows]) = (context.precision, size);
        let width = if components == Components::Four { columns * precision.words() } else { columns };
        let descriptor = texture_descriptor([width, rows, layers], components.format(precision).in_wgpu);
        context.faults.guard(|| {
            let dimension = Some(wgpu::TextureViewDimension::D2Array);
            let texture = context.link.device.create_texture(&descriptor);
            let view = texture.create_view(&wgpu::TextureViewDescriptor { dimension, ..Default::default() });
            Ok(Self { view, components, size })
        })
    }
}

impl From<&Texels> for Binding {
    fn from(texels: &Texels) -> Self {
        Self::Texture(texels.view.clone())
    }
}

/// Values at the nodes of a grid. A single plane has texels of one value. Of several, plane k is in component k % 4 of
/// layer k / 4.
pub struct GpuArray {
    pub texels: Texels,
    pub grid: Grid,
    pub planes: usize,
}

impl GpuArray {
    pub fn new(context: &Context, grid: Grid, planes: usize) -> Result<Self> {
        let components = if planes == 1 { Components::One } else { Components::Four };
        let texels = Texels::of(components, context, [grid.x.nodes(), grid.v.nodes()], planes.div_ceil(4))?;
        Ok(Self { texels, grid, planes })
    }
}
