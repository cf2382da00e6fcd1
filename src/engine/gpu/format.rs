//! The formats of the textures that hold arrays.

use crate::engine::Precision;

/// The values in a texel. In WGSL the array is then `Scalars`, or a `Source`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Components {
    One,
    Four,
}

/// One format of a texture, by its three names.
pub struct Format {
    pub in_wgsl: &'static str,
    pub in_naga: naga::StorageFormat,
    pub in_wgpu: wgpu::TextureFormat,
}

macro_rules! format_of {
    ($wgsl:literal, $name:ident) => {
        Format { in_wgsl: $wgsl, in_naga: naga::StorageFormat::$name, in_wgpu: wgpu::TextureFormat::$name }
    };
}

/// By precision, and then by components. Four values in f64 take two texels.
pub const FORMATS: [[Format; 2]; 2] = [
    [format_of!("r32float", R32Float), format_of!("rgba32float", Rgba32Float)],
    [format_of!("rg32uint", Rg32Uint), format_of!("rgba32uint", Rgba32Uint)],
];

impl Components {
    pub fn format(self, precision: Precision) -> &'static Format {
        &FORMATS[precision as usize][self as usize]
    }
}
