//! Rows of cubics in f32 with AVX2, whose widest permute picks among eight values. See `cubics.rs` for the blocks.

use fearless_simd::{Level, Simd, f32x16, f64x8};

use crate::engine::Precision;

/// A block starts at every eighth node, and has sixteen. So any eight nodes in a row are in one block.
pub const NODES: usize = 8;

/// Where the lanes are expected, beside the first.
#[derive(Clone, Copy)]
pub enum Lie {
    /// They ascend on a ring of so many nodes, and may be up to a turn outside it.
    Around(i32),
    /// They are within the axis, and on both sides of the first.
    Along,
}

/// Whether [`of_singles`] can find anything at `level`, in `precision`.
pub fn suit(level: Level, precision: Precision) -> bool {
    match (level, precision) {
        #[cfg(target_arch = "x86_64")]
        (Level::Avx2(_), Precision::F32) => true,
        _ => false,
    }
}

/// Each row at `position`, in cells. `None` without AVX2, or if either half of the lanes spans more than eight cells.
#[inline(always)]
pub fn of_singles<S: Simd, const ROWS: usize>(
    position: f32x16<S>,
    blocks: &[f32],
    lie: Lie,
) -> Option<[f32x16<S>; ROWS]> {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = position.simd.level().as_avx2() {
        use fearless_simd::f32x8;
        use fearless_simd::prelude::*;
        let (low, high) = position.split();
        let low = x86::cubics::<ROWS>(avx2, low.to_array(), blocks, lie)?;
        let high = x86::cubics::<ROWS>(avx2, high.to_array(), blocks, lie)?;
        let mut rows = [position; ROWS];
        for (row, (low, high)) in rows.iter_mut().zip(low.iter().zip(&high)) {
            *row = f32x8::from_slice(position.simd, low).combine(f32x8::from_slice(position.simd, high));
        }
        return Some(rows);
    }
    let _ = (position, blocks, lie);
    None
}

/// AVX2 has no such permute for f64.
#[inline(always)]
pub fn of_doubles<S: Simd, const ROWS: usize>(_: f64x8<S>, _: &[f64], _: Lie) -> Option<[f64x8<S>; ROWS]> {
    None
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use bytemuck::{cast, pod_read_unaligned};

    use super::{Lie, NODES};

    fearless_simd::kernel!(
        #[inline(always)]
        pub fn cubics<const ROWS: usize>(
            avx2: Avx2,
            position: [f32; 8],
            blocks: &[f32],
            lie: Lie,
        ) -> Option<[[f32; 8]; ROWS]> {
            let position: __m256 = cast(position);
            let floor = _mm256_floor_ps(position);
            let (t, cells) = (_mm256_sub_ps(position, floor), _mm256_cvttps_epi32(floor));
            let leader = _mm256_cvtsi256_si32(cells);
            // The lowest cell that can be picked, and the node that stands for it.
            let (lowest, node) = match lie {
                Lie::Around(nodes) => {
                    (leader, leader + if leader < 0 { nodes } else { 0 } - if leader >= nodes { nodes } else { 0 })
                }
                Lie::Along => {
                    let lowest = leader.saturating_sub(NODES as i32 / 2).max(0);
                    (lowest, lowest)
                }
            };
            let picks = _mm256_sub_epi32(cells, _mm256_set1_epi32(lowest));
            let (node, size) = (node as u32 as usize, 4 * ROWS * 2 * NODES);
            let block = blocks.get(node / NODES * size..)?.get(..size)?;
            if _mm256_testz_si256(picks, _mm256_set1_epi32(!7)) == 0 {
                return None;
            }
            let mut rows = [[0.0; 8]; ROWS];
            for (row, found) in rows.iter_mut().enumerate() {
                let mut value = t;
                for power in [3, 2, 1, 0] {
                    let near = &block[(4 * row + power) * 2 * NODES + node % NODES..][..NODES];
                    let coefficient = _mm256_permutevar8x32_ps(pod_read_unaligned(bytemuck::cast_slice(near)), picks);
                    value = if power == 3 { coefficient } else { _mm256_fmadd_ps(value, t, coefficient) };
                }
                *found = cast(value);
            }
            Some(rows)
        }
    );
}
