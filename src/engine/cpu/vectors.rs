//! [`Lanes`] as 512-bit vectors of f32 and of f64. Narrower instruction sets hold each in several registers.

use std::ops::{Add, Div, Mul, Neg, Sub};

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, f64x8, u32x16, u64x8};

use super::eights::{self, Lie};
use super::lanes::{CpuReal, Lanes, permutes};
use super::picks::{
    Picks, four_texels, prefetch, repeated_doubles, repeated_singles, single_pair, two_pairs, two_texels,
};

/// A short operation as a separate function in the lanes' instruction set, which LLVM simplifies once and then inlines.
/// Forced inline, all its splitting and joining of registers would be simplified again at every use.
macro_rules! simplified {
    ($simd:expr, $body:expr) => {
        $simd.vectorize(
            #[inline(always)]
            move || $body,
        )
    };
}

macro_rules! impl_operators {
    ($lanes:ident, $real:ty; $($operator:ident $method:ident),+) => {$(
        impl<S: Simd> $operator for $lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self { simplified!(self.0.simd, Self(self.0.$method(other.0))) }
        }

        impl<S: Simd> $operator<f64> for $lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self { self.$method(self.splat(other)) }
        }
    )+};
}

macro_rules! impl_lanes {
    ($lanes:ident($vector:ident, $real:ty, $bits:ident, $word:ty), $len:literal, $terms:literal, $floor:literal, $of_texels:ident, $of_pairs:ident, $repeated:ident, $by_eights:path) => {
        #[derive(Clone, Copy)]
        pub struct $lanes<S: Simd>($vector<S>);

        impl_operators!($lanes, $real; Add add, Sub sub, Mul mul, Div div);

        impl<S: Simd> Neg for $lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn neg(self) -> Self { Self(-self.0) }
        }

        impl CpuReal for $real {
            type Lanes<S: Simd> = $lanes<S>;
            #[inline(always)]
            fn zero_lanes<S: Simd>(simd: S) -> $lanes<S> { $lanes($vector::splat(simd, 0.0)) }
        }

        impl<S: Simd> $lanes<S> {
            const MANTISSA_BITS: u32 = <$real>::MANTISSA_DIGITS - 1;
            /// Adding this to a whole number leaves that number in the low bits of the sum.
            const SHIFTER: $real = ((1 as $word) << Self::MANTISSA_BITS) as $real;
            const EXPONENT_BIAS: $real = (<$real>::MAX_EXP - 1) as $real;

            #[inline(always)]
            fn deinterleave(a: $vector<S>, b: $vector<S>) -> ($vector<S>, $vector<S>) { simplified!(a.simd, a.deinterleave(b)) }

            /// From vectors of whole texels to a vector for each component.
            #[inline(always)]
            fn transpose([a, b, c, d]: [$vector<S>; 4]) -> [Self; 4] {
                let (even_low, odd_low) = Self::deinterleave(a, b);
                let (even_high, odd_high) = Self::deinterleave(c, d);
                let (first, third) = Self::deinterleave(even_low, even_high);
                let (second, fourth) = Self::deinterleave(odd_low, odd_high);
                [Self(first), Self(second), Self(third), Self(fourth)]
            }

            /// The texels, and `extra` more, if the lanes want them in a row. Most short shifts of grid nodes do.
            #[inline(always)]
            fn run(self, texels: &[[$real; 4]], index: $bits<S>, extra: usize) -> Option<&[[$real; 4]]> {
                const STEPS: [$word; 16] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];
                let simd = self.0.simd;
                let is_run = simplified!(simd, index.simd_eq($bits::from_slice(simd, &STEPS[..$len]) + index[0]).all_true());
                if is_run { texels.get(index[0] as usize..index[0] as usize + $len + extra) } else { None }
            }

            #[inline(always)]
            fn load_texels(self, texels: &[[$real; 4]]) -> [Self; 4] {
                let reals = texels.as_flattened();
                let (a, b) = (self.load(reals), self.load(&reals[$len..]));
                Self::transpose([a.0, b.0, self.load(&reals[2 * $len..]).0, self.load(&reals[3 * $len..]).0])
            }

            #[inline(always)]
            fn whole(self) -> $bits<S> { simplified!(self.0.simd, (self.0 + Self::SHIFTER).to_bits() & ((1 << 22) - 1)) }
        }

        impl<S: Simd> Lanes for $lanes<S> {
            type Real = $real;
            type Index = $bits<S>;
            const LEN: usize = $len;
            const EXP_TERMS: usize = $terms;
            const EXP_FLOOR: f64 = $floor;

            #[inline(always)]
            fn splat(self, value: f64) -> Self {
                let simd = self.0.simd;
                simplified!(simd, Self($vector::splat(simd, value as $real)))
            }

            #[inline(always)]
            fn counting_from(self, first: usize) -> Self {
                const STEPS: [$real; 16] = [0., 1., 2., 3., 4., 5., 6., 7., 8., 9., 10., 11., 12., 13., 14., 15.];
                Self(self.load(&STEPS).0 + first as i32 as $real)
            }

            #[inline(always)]
            fn load(self, values: &[$real]) -> Self {
                let (simd, values) = (self.0.simd, &values[..$len]);
                simplified!(simd, Self($vector::from_slice(simd, values)))
            }

            #[inline(always)]
            fn store(self, values: &mut [$real]) {
                match values.get_mut(..$len) {
                    Some(room) => simplified!(self.0.simd, self.0.store_slice(room)),
                    None => values.copy_from_slice(&self.0.to_array()[..values.len()]),
                }
            }

            #[inline(always)]
            fn mul_add(self, factor: Self, addend: Self) -> Self { simplified!(self.0.simd, Self(self.0.mul_add(factor.0, addend.0))) }
            #[inline(always)]
            fn floor(self) -> Self { simplified!(self.0.simd, Self(self.0.floor())) }
            #[inline(always)]
            fn abs(self) -> Self { simplified!(self.0.simd, Self(self.0.abs())) }
            #[inline(always)]
            fn sqrt(self) -> Self { simplified!(self.0.simd, Self(self.0.sqrt())) }
            #[inline(always)]
            fn min(self, other: Self) -> Self { simplified!(self.0.simd, Self(self.0.min(other.0))) }
            #[inline(always)]
            fn max(self, other: Self) -> Self { simplified!(self.0.simd, Self(self.0.max(other.0))) }
            #[inline(always)]
            fn least(self) -> f64 { self.0.reduce_min().into() }
            #[inline(always)]
            fn can_permute(self) -> bool { permutes(self.0.simd.level()) }

            #[inline(always)]
            fn cells(self) -> ($bits<S>, Self, i32) {
                let floor = self.0.floor();
                let cells = (floor + 1.5 * Self::SHIFTER).to_bits();
                (cells, Self(self.0 - floor), cells.to_array()[0].wrapping_sub((1.5 * Self::SHIFTER).to_bits()) as i32)
            }

            #[inline(always)]
            fn picks(cells: $bits<S>, first: i32) -> Option<$bits<S>> {
                const ONES: $word = <$word>::MAX / 255;
                let offsets = cells - (1.5 * Self::SHIFTER).to_bits().wrapping_add(first as $word);
                // The number of each byte of the value that a lane takes.
                let bytes = offsets * (ONES * size_of::<$real>() as $word) + 0x0706_0504_0302_0100_u64 as $word;
                if offsets.simd_lt(2 * $len).all_true() { Some(bytes) } else { None }
            }

            #[inline(always)]
            fn pick(self, next: Self, picks: $bits<S>) -> Self { Self(self.0.concat_swizzle_dyn(next.0, picks.to_bytes())) }

            #[inline(always)]
            fn cubics_by_eights<const ROWS: usize>(self, blocks: &[$real], lie: Lie) -> Option<[Self; ROWS]> {
                let (found, mut rows): ([_; ROWS], _) = ($by_eights(self.0, blocks, lie)?, [self; ROWS]);
                for (row, found) in rows.iter_mut().zip(&found) {
                    row.0 = *found;
                }
                Some(rows)
            }

            #[inline(always)]
            fn scatter(components: [Self; 4], texels: &mut [[$real; 4]], stride: usize) {
                let texels = &mut texels[..($len - 1) * stride + 1];
                for (quarter, Self(part)) in Self::by_lane(components).iter().enumerate() {
                    if stride == 1 {
                        part.store_slice(&mut texels.as_flattened_mut()[quarter * $len..][..$len]);
                        continue;
                    }
                    for (k, texel) in part.to_array().as_chunks().0.iter().enumerate() {
                        texels[(quarter * $len / 4 + k) * stride] = *texel;
                    }
                }
            }

            #[inline(always)]
            fn if_below(self, bound: Self, yes: Self, no: Self) -> Self { simplified!(self.0.simd, Self(self.0.simd_lt(bound.0).select(yes.0, no.0))) }

            #[inline(always)]
            fn two_to_the(self) -> Self {
                let biased = self + f64::from(Self::SHIFTER + Self::EXPONENT_BIAS);
                simplified!(self.0.simd, Self($vector::from_bits(biased.0.to_bits() << Self::MANTISSA_BITS)))
            }

            #[inline(always)]
            fn split_exponent(self) -> (Self, Self) {
                let root_half = (std::f64::consts::FRAC_1_SQRT_2 as $real).to_bits();
                let bits = self.0.to_bits() + (<$real>::to_bits(1.0) - root_half);
                let mantissa = $vector::from_bits((bits & ((1 << Self::MANTISSA_BITS) - 1)) + root_half);
                let biased = $vector::from_bits((bits >> Self::MANTISSA_BITS) | Self::SHIFTER.to_bits());
                (Self(mantissa), Self(biased - (Self::SHIFTER + Self::EXPONENT_BIAS)))
            }

            #[inline(always)]
            fn index(column: Self, row: Self, stride: usize) -> $bits<S> {
                let (simd, column, row) = (row.0.simd, column.whole(), row.whole());
                simplified!(simd, row * stride as $word + column)
            }

            #[inline(always)]
            fn lane_of(index: &$bits<S>, lane: usize) -> usize { index[lane] as usize }

            #[inline(always)]
            fn gather(self, texels: &[[$real; 4]], index: $bits<S>) -> [Self; 4] {
                if let Some(run) = self.run(texels, index, 0) {
                    return self.load_texels(run);
                }
                let (simd, picks) = (self.0.simd, Picks::<$real, _>::new(texels, index, 4));
                let a = $of_texels(simd, &picks, 0);
                let b = $of_texels(simd, &picks, $len / 4);
                Self::transpose([a, b, $of_texels(simd, &picks, $len / 2), $of_texels(simd, &picks, 3 * $len / 4)])
            }

            #[inline(always)]
            fn gather_pair(self, texels: &[[$real; 4]], index: $bits<S>) -> [[Self; 4]; 2] {
                if let Some(run) = self.run(texels, index, 1) {
                    return [self.load_texels(run), self.load_texels(&run[1..])];
                }
                let (simd, picks) = (self.0.simd, Picks::<$real, _>::new(texels, index, 8));
                let (mut even, mut odd) = ([self.0; 4], [self.0; 4]);
                for quarter in 0..4 {
                    let first = quarter * $len / 4;
                    (even[quarter], odd[quarter]) = Self::deinterleave($of_pairs(simd, &picks, first), $of_pairs(simd, &picks, first + $len / 8));
                }
                let [c0, c2, c4, c6] = Self::transpose(even);
                let [c1, c3, c5, c7] = Self::transpose(odd);
                [[c0, c1, c2, c3], [c4, c5, c6, c7]]
            }

            #[inline(always)]
            fn by_lane([a, b, c, d]: [Self; 4]) -> [Self; 4] {
                let ((even_low, even_high), (odd_low, odd_high)) = (a.0.interleave(c.0), b.0.interleave(d.0));
                let ((first, second), (third, fourth)) = (even_low.interleave(odd_low), even_high.interleave(odd_high));
                [Self(first), Self(second), Self(third), Self(fourth)]
            }

            #[inline(always)]
            fn weigh<const N: usize>(texels: &[[$real; 4]], index: $bits<S>, offsets: [usize; N], weights: &[[Self; 4]; N]) -> [Self; 4] {
                let (any, mut length) = (weights[0][0], 0);
                for offset in &offsets {
                    length = length.max(4 * offset + 16);
                }
                // A broadcast from memory is free, and one from a register is not.
                let (weights, blocks) = (std::hint::black_box(weights), Picks::<$real, _>::new(texels, index, length));
                let mut quarters = [any.0; 4];
                for (quarter, sums) in quarters.iter_mut().enumerate() {
                    let mut products = [any.0; 4];
                    for (part, product) in products.iter_mut().enumerate() {
                        let lane = (4 * quarter + part) * $len / 16;
                        let within = (4 * quarter + part) * $len % 16;
                        for n in 0..N {
                            let values = any.load(&blocks.at(lane)[4 * offsets[n] + within..]).0;
                            let weight = $repeated(any.0.simd, &weights[n][4 * lane / $len].0.as_slice()[4 * lane % $len..][..4]);
                            *product = if n == 0 { Self(values) * Self(weight) } else { Self(values).mul_add(Self(weight), Self(*product)) }.0;
                        }
                    }
                    let (a, b) = Self::deinterleave(products[0], products[1]);
                    let (c, d) = Self::deinterleave(products[2], products[3]);
                    let (even, odd) = Self::deinterleave(a + b, c + d);
                    *sums = even + odd;
                }
                Self::transpose(quarters)
            }

            #[inline(always)]
            fn prefetch(texels: &[[$real; 4]], index: &$bits<S>) {
                for lane in [0, $len / 4, $len / 2, 3 * $len / 4, $len - 1] {
                    prefetch(texels.as_ptr().wrapping_add(index[lane] as usize));
                }
            }
        }
    };
}

impl_lanes!(
    Singles(f32x16, f32, u32x16, u32),
    16,
    7,
    -50.0,
    four_texels,
    two_pairs,
    repeated_singles,
    eights::of_singles
);
impl_lanes!(
    Doubles(f64x8, f64, u64x8, u64),
    8,
    13,
    -300.0,
    two_texels,
    single_pair,
    repeated_doubles,
    eights::of_doubles
);
