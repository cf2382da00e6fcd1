//! The host's side of `Params` in `shaders/shared/params.wgsl`. A test holds the two layouts together.

use bytemuck::{Pod, Zeroable};

use crate::engine::Kick;
use crate::engine::values::Real;
use crate::grid::{Axis, Grid};

/// The most legs of a path, kicks in one pass of a trace, or submaps in one pass of the pullback.
pub const MAX_ITEMS: usize = Kick::BATCH;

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
    items: [[T; 4]; MAX_ITEMS],
    duration: T, decay: T, survival: T, rate: T, drift: T, band_floor: T, core_floor: T, outside: T,
    first_shift: T, shift_per_row: T, x_first: T, x_step: T, v_first: T, v_step: T,
    v_start: T, v_length: T, map_step: T, map_per_step: T, base_step: T, base_per_step: T, map_cells: i32, base_cells: i32,
    x_cells: i32, v_cells: i32, item_count: i32, foot_leg: i32, first_layer: i32, planes: i32,
    columns: i32, first_row: i32, end_row: i32, top: i32, variant: i32, is_last_pass: i32,
    products: i32, padding: i32,
}

impl<T: Real> Params<T> {
    /// For all the rows of `grid`.
    pub fn on(grid: &Grid) -> Self {
        let (x_cells, v_cells) = (grid.x.cells as i32, grid.v.cells as i32);
        Self { x_cells, v_cells, columns: grid.x.nodes() as i32, end_row: v_cells + 1, ..Self::zeroed() }
    }

    /// For a species whose map and base have these axes in v.
    pub fn of_species(self, [map, base]: &[Axis; 2]) -> Self {
        Self {
            v_start: T::of(map.start),
            v_length: T::of(map.length),
            map_step: T::of(map.step()),
            map_per_step: T::of(1.0 / map.step()),
            base_step: T::of(base.step()),
            base_per_step: T::of(1.0 / base.step()),
            map_cells: map.cells as i32,
            base_cells: base.cells as i32,
            ..self
        }
    }

    pub fn within(self, rows: &std::ops::Range<usize>) -> Self {
        Self { first_row: rows.start as i32, end_row: rows.end as i32, ..self }
    }

    pub fn with_items(self, items: &[[f64; 4]]) -> Self {
        let item = |index: usize| items.get(index).copied().unwrap_or_default().map(T::of);
        Self { items: std::array::from_fn(item), item_count: items.len() as i32, ..self }
    }
}
