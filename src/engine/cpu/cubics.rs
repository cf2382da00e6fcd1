//! Rows of cubics along one axis, read at lanes that mostly lie close together: `cubic` of `shaders/shared/hermite.wgsl`.
//!
//! Where the processor can permute vectors, each coefficient takes two loads for all lanes. Else it gathers.

use super::eights::{self, Lie};
use super::hermite::{Ruler, cubic};
use super::lanes::{CpuReal, Lanes, level, permutes};
use super::pages::Pages;
use crate::grid::Axis;
use crate::interpolation::Cubics;

/// `ROWS` is 1, or a multiple of 4.
pub struct CubicRows<T, const ROWS: usize> {
    /// `[four rows][node][row]`, for gathers.
    texels: Vec<[T; 4]>,
    /// `[block][row][coefficient][lane]`, with a node in each lane, and the first nodes again after the last.
    /// It is empty if no permute reaches across the lanes' cells.
    blocks: Pages<T>,
    nodes: usize,
}

/// [`CubicRows`] as plain slices, which a kernel's loop can keep in registers.
#[derive(Clone, Copy)]
pub struct CubicReader<'a, T, const ROWS: usize> {
    texels: &'a [[T; 4]],
    blocks: &'a [T],
    nodes: usize,
}

impl<T: CpuReal, const ROWS: usize> CubicRows<T, ROWS> {
    /// The rows that are not `given` are zero. Neighbouring lanes will be about `spacing` cells apart.
    pub fn new<'a>(axis: &Axis, spacing: f64, given: impl Iterator<Item = (usize, &'a Cubics)>) -> Self {
        let (nodes, lanes) = (axis.nodes(), 64 / size_of::<T>());
        // The nodes from the start of a block to the start of the next block.
        let advance = if permutes(level()) {
            (spacing < 2.0).then_some(lanes)
        } else {
            (spacing < 1.0 && eights::suit(level(), T::PRECISION)).then_some(eights::NODES)
        };
        let block = 4 * ROWS * lanes;
        let mut texels = vec![[T::default(); 4]; ROWS * nodes];
        let mut blocks = Pages::zeroed(advance.map_or(0, |advance| (nodes.div_ceil(advance) + 1) * block));
        for (row, cubics) in given {
            let places = texels[row / 4 * 4 * nodes + row % 4..].iter_mut().step_by(ROWS.min(4));
            places.zip(cubics).for_each(|(texel, cubic)| *texel = cubic.map(T::of));
            for (block, first) in blocks.chunks_exact_mut(block).zip((0..).step_by(advance.unwrap_or(1))) {
                let coefficients = &mut block[4 * row * lanes..][..4 * lanes];
                for (lane, cubic) in (0..lanes).zip(cubics[first % nodes..].iter().chain(cubics.iter().cycle())) {
                    (0..4).for_each(|power| coefficients[power * lanes + lane] = T::of(cubic[power]));
                }
            }
        }
        Self { texels, blocks, nodes }
    }

    #[inline(always)]
    pub fn reader(&self) -> CubicReader<'_, T, ROWS> {
        CubicReader { texels: &self.texels, blocks: &self.blocks, nodes: self.nodes }
    }
}

impl<T: CpuReal, const ROWS: usize> CubicReader<'_, T, ROWS> {
    /// Each row at `position` cells from the start of a periodic `axis`. The lanes are expected to ascend.
    #[inline(always)]
    pub fn around<V: Lanes<Real = T>>(&self, axis: &Ruler<V>, position: V) -> [V; ROWS] {
        if position.can_permute() {
            let (cells, fraction, first) = position.cells();
            let nodes = self.nodes as i32;
            let leader = first + if first < 0 { nodes } else { 0 } - if first >= nodes { nodes } else { 0 };
            if let Some(found) = self.picked(cells, fraction, first, leader, 0) {
                return found;
            }
        } else if let Some(found) = position.cubics_by_eights(self.blocks, Lie::Around(self.nodes as i32)) {
            return found;
        }
        self.gathered(axis.cell(position))
    }

    /// Each row at `position` cells along a bounded `axis`. The lanes are expected on both sides of the first lane.
    #[inline(always)]
    pub fn along<V: Lanes<Real = T>>(&self, axis: &Ruler<V>, position: V) -> [V; ROWS] {
        let held = position.max(position.splat(0.0)).min(axis.cells);
        if position.can_permute() {
            let (cells, fraction, first) = held.cells();
            if let Some(found) = self.picked(cells, fraction, first, first, V::LEN as i32 / 2) {
                return found;
            }
        } else if let Some(found) = held.cubics_by_eights(self.blocks, Lie::Along) {
            return found;
        }
        self.gathered(axis.locate(position.splat(0.0), position))
    }

    /// The first lane's cell is `first`, or `leader` once wrapped. Other lanes may be `behind` cells before it.
    /// `None` unless two vectors of nodes hold all `cells`.
    #[inline(always)]
    fn picked<V: Lanes<Real = T>>(
        &self,
        cells: V::Index,
        t: V,
        first: i32,
        leader: i32,
        behind: i32,
    ) -> Option<[V; ROWS]> {
        let size = 4 * ROWS * V::LEN;
        let block = (if behind > 0 { (leader - behind).max(0) } else { leader }) as u32 as usize / V::LEN;
        let blocks = self.blocks.get(block * size..(block + 2) * size)?;
        let picks = V::picks(cells, first - leader + (block * V::LEN) as i32)?;
        let mut values = [t; ROWS];
        for (row, value) in values.iter_mut().enumerate() {
            for power in [3, 2, 1, 0] {
                let at = (4 * row + power) * V::LEN;
                let coefficient = t.load(&blocks[at..]).pick(t.load(&blocks[size + at..]), picks);
                *value = if power == 3 { coefficient } else { value.mul_add(t, coefficient) };
            }
        }
        Some(values)
    }

    #[inline(always)]
    fn gathered<V: Lanes<Real = T>>(&self, (cell, t): (V, V)) -> [V; ROWS] {
        if ROWS == 1 {
            return [cubic(self.texels, (cell, t)); ROWS];
        }
        let (zero, mut values) = (t.splat(0.0), [t; ROWS]);
        let (index, powers) = (V::index(cell * 4.0, zero, 0), [V::by_lane([zero + 1.0, t, t * t, t * t * t])]);
        for first in (0..ROWS).step_by(4) {
            let four_rows = V::weigh(&self.texels[first * self.nodes..], index, [0], &powers);
            values[first..first + 4].copy_from_slice(&four_rows);
        }
        values
    }
}
