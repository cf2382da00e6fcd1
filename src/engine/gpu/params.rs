//! The host's side of `Params` in `shaders/shared/params.wgsl`. A test holds the two layouts together.

use bytemuck::{Pod, Zeroable};

use crate::engine::MAX_LEGS;

/// The most submaps in one pass of the pullback, which bounds the time of a submission.
pub const MAX_LINKS: usize = 64;

/// Declares the struct, and for the layout test the offset of each field.
macro_rules! params {
    ($($field:ident: $type:ty),+ $(,)?) => {
        #[derive(Clone, Copy, Pod, Zeroable)]
        #[repr(C, packed)]
        pub struct Params<T> { $(pub $field: $type),+ }

        #[cfg(test)]
        impl<T> Params<T> {
            pub fn offsets() -> Vec<(&'static str, usize)> {
                vec![$((stringify!($field), std::mem::offset_of!(Self, $field))),+]
            }
        }
    };
}

params! {
    legs: [[T; 4]; MAX_LEGS],
    links: [[T; 4]; MAX_LINKS],
    duration: T, decay: T, survival: T, drift: T, band_floor: T, core_floor: T,
    x_first: T, x_step: T, v_first: T, v_step: T, carried: T, ticket: T,
     foot_leg: i32, link_count: i32, first_layer: i32,
    first_row: i32, end_row: i32, first_strip: i32, end_strip: i32,
    tile_width: i32, tile_height: i32, is_first_pass: i32, is_last_pass: i32,
    padding: i32, tail: [i32; 4],
}

impl<T: Pod> Params<T> {
    pub fn for_rows(rows: &std::ops::Range<usize>) -> Self {
        Self { first_row: rows.start as i32, end_row: rows.end as i32, ..Self::zeroed() }
    }

    pub fn buffer(context: &super::Context) -> wgpu::Buffer {
        context.buffer(size_of::<Self>(), wgpu::BufferUsages::UNIFORM | wgpu::BufferUsages::COPY_DST)
    }
}
