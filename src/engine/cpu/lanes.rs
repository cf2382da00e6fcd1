//! One value for each of several points at once: what a shader invocation's `real` is on the CPU.
//!
//! Kernels are generic over [`Lanes`] and take a zero of that type, which carries the instruction set.
//! They must be `#[inline(always)]` and free of closures, or they lose that instruction set.

use std::ops::{Add, Div, Mul, Neg, Sub};

use fearless_simd::prelude::*;
use fearless_simd::{f32x4, f32x16, f64x4, f64x8, u32x16, u64x8};

use crate::engine::values::Real;

pub trait CpuReal: Real + PartialOrd + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> {
    type Lanes<S: Simd>: Lanes<Real = Self>;

    fn zero_lanes<S: Simd>(simd: S) -> Self::Lanes<S>;
}

/// Runs `$body` with `$zero` bound to zero lanes of `$real` in the best instruction set of this processor.
macro_rules! with_lanes {
    ($real:ty, $zero:ident => $body:expr) => {
        fearless_simd::dispatch!(fearless_simd::Level::new(), simd => {
            let $zero = <$real as $crate::engine::cpu::lanes::CpuReal>::zero_lanes(simd);
            $body
        })
    };
}
pub(crate) use with_lanes;

/// Scalars on the right of an operator are f64, and are rounded to the lanes' precision.
#[rustfmt::skip]
pub trait Lanes: Copy + Neg<Output = Self>
    + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
    + Add<f64, Output = Self> + Sub<f64, Output = Self> + Mul<f64, Output = Self>
{
    type Real: CpuReal;
    type Index: Copy;
    const LEN: usize;
    /// The terms that the series of `exp` needs in this precision, and the least exponent that stays clear of denormals.
    const EXP_TERMS: usize;
    const EXP_FLOOR: f64;

    fn splat(self, value: f64) -> Self;
    /// `first`, `first + 1`, ...
    fn counting_from(self, first: usize) -> Self;
    /// Reads the first `LEN` values.
    fn load(self, values: &[Self::Real]) -> Self;
    /// Writes as many lanes as there is room for.
    fn store(self, values: &mut [Self::Real]);
    fn mul_add(self, factor: Self, addend: Self) -> Self;
    fn floor(self) -> Self;
    fn abs(self) -> Self;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    /// `yes` where `self < bound`, else `no`.
    fn if_below(self, bound: Self, yes: Self, no: Self) -> Self;
    /// 2 to the power of whole numbers.
    fn two_to_the(self) -> Self;
    /// (m, e) with self = m·2ᵉ and √½ ≤ m < √2, for positive normal numbers.
    fn split_exponent(self) -> (Self, Self);
    /// `row * stride + column`, for lanes that hold whole numbers below 2²².
    fn index(column: Self, row: Self, stride: usize) -> Self::Index;
    /// The four components of `texels[index + offset]`: the twin of the shaders' `load`.
    /// Every index is first held to leave `reach` texels after it, so that gathers with a common reach share their addresses.
    fn gather(self, texels: &[[Self::Real; 4]], index: Self::Index, offset: usize, reach: usize) -> [Self; 4];

    #[inline(always)]
    fn clamp(self, low: f64, high: f64) -> Self {
        self.max(self.splat(low)).min(self.splat(high))
    }

    /// eˣ for x ≤ 0.
    #[inline(always)]
    fn exp(self) -> Self {
        // ln 2 in two parts, of which the first times a whole number is exact.
        const LN_2_HIGH: f64 = 0.693_359_375;
        const LN_2_LOW: f64 = -2.121_944_400_546_905_8e-4;
        let x = self.max(self.splat(Self::EXP_FLOOR));
        let twos = (x * std::f64::consts::LOG2_E + 0.5).floor();
        let rest = twos.mul_add(self.splat(-LN_2_LOW), twos.mul_add(self.splat(-LN_2_HIGH), x));
        let mut series = self.splat(INVERSE_FACTORIALS[Self::EXP_TERMS]);
        for term in (0..Self::EXP_TERMS).rev() {
            series = series.mul_add(rest, self.splat(INVERSE_FACTORIALS[term]));
        }
        series * twos.two_to_the()
    }

    /// ln x for positive normal x, as 2·atanh((m − 1)/(m + 1)) + e·ln 2.
    #[inline(always)]
    fn ln(self) -> Self {
        let (mantissa, exponent) = self.split_exponent();
        let ratio = (mantissa - 1.0) / (mantissa + 1.0);
        let (square, terms) = (ratio * ratio, Self::EXP_TERMS - 4);
        let mut series = self.splat(2.0 / (2 * terms + 1) as f64);
        for term in (0..terms).rev() {
            series = series.mul_add(square, self.splat(2.0 / (2 * term + 1) as f64));
        }
        series.mul_add(ratio, exponent * std::f64::consts::LN_2)
    }
}

const INVERSE_FACTORIALS: [f64; 14] = {
    let mut table = [1.0; 14];
    let mut n = 1;
    while n < table.len() {
        table[n] = table[n - 1] / n as f64;
        n += 1;
    }
    table
};

macro_rules! impl_operators {
    ($lanes:ident, $real:ty; $($operator:ident $method:ident),+) => {$(
        impl<S: Simd> $operator for $lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self { Self(self.0.$method(other.0)) }
        }

        impl<S: Simd> $operator<f64> for $lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self { Self(self.0.$method(other as $real)) }
        }
    )+};
}

macro_rules! impl_lanes {
    ($lanes:ident($vector:ident, $real:ty, $bits:ident, $word:ty), $len:literal, $terms:literal, $floor:literal, $quarter:ident) => {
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
            fn whole(self) -> $bits<S> { (self.0 + Self::SHIFTER).to_bits() & ((1 << 22) - 1) }
        }

        impl<S: Simd> Lanes for $lanes<S> {
            type Real = $real;
            type Index = $bits<S>;
            const LEN: usize = $len;
            const EXP_TERMS: usize = $terms;
            const EXP_FLOOR: f64 = $floor;

            #[inline(always)]
            fn splat(self, value: f64) -> Self { Self($vector::splat(self.0.simd, value as $real)) }

            #[inline(always)]
            fn counting_from(self, first: usize) -> Self {
                const STEPS: [$real; 16] = [0., 1., 2., 3., 4., 5., 6., 7., 8., 9., 10., 11., 12., 13., 14., 15.];
                Self(self.load(&STEPS).0 + first as i32 as $real)
            }

            #[inline(always)]
            fn load(self, values: &[$real]) -> Self { Self($vector::from_slice(self.0.simd, &values[..$len])) }

            #[inline(always)]
            fn store(self, values: &mut [$real]) {
                match values.get_mut(..$len) {
                    Some(room) => self.0.store_slice(room),
                    None => values.copy_from_slice(&self.0.to_array()[..values.len()]),
                }
            }

            #[inline(always)]
            fn mul_add(self, factor: Self, addend: Self) -> Self { Self(self.0.mul_add(factor.0, addend.0)) }
            #[inline(always)]
            fn floor(self) -> Self { Self(self.0.floor()) }
            #[inline(always)]
            fn abs(self) -> Self { Self(self.0.abs()) }
            #[inline(always)]
            fn min(self, other: Self) -> Self { Self(self.0.min(other.0)) }
            #[inline(always)]
            fn max(self, other: Self) -> Self { Self(self.0.max(other.0)) }
            #[inline(always)]
            fn if_below(self, bound: Self, yes: Self, no: Self) -> Self { Self(self.0.simd_lt(bound.0).select(yes.0, no.0)) }

            #[inline(always)]
            fn two_to_the(self) -> Self {
                Self($vector::from_bits((self.0 + (Self::SHIFTER + Self::EXPONENT_BIAS)).to_bits() << Self::MANTISSA_BITS))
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
            fn index(column: Self, row: Self, stride: usize) -> $bits<S> { row.whole() * stride as $word + column.whole() }

            #[inline(always)]
            fn gather(self, texels: &[[$real; 4]], index: $bits<S>, offset: usize, reach: usize) -> [Self; 4] {
                assert!(offset <= reach && reach < texels.len());
                let index = index.min((texels.len() - 1 - reach) as $word).to_array();
                let mut picked = [&texels[0]; $len];
                for (texel, index) in picked.iter_mut().zip(index) {
                    // SAFETY: index ≤ len − 1 − reach by the `min`, and offset ≤ reach by the assertion.
                    *texel = unsafe { texels.get_unchecked(index as usize + offset) };
                }
                let (simd, picked) = (self.0.simd, &picked[..]);
                let (a, b) = ($quarter(simd, picked), $quarter(simd, &picked[$len / 4..]));
                let (c, d) = ($quarter(simd, &picked[$len / 2..]), $quarter(simd, &picked[3 * $len / 4..]));
                let ((even_low, odd_low), (even_high, odd_high)) = (a.deinterleave(b), c.deinterleave(d));
                let ((first, third), (second, fourth)) = (even_low.deinterleave(even_high), odd_low.deinterleave(odd_high));
                [Self(first), Self(second), Self(third), Self(fourth)]
            }
        }
    };
}

impl_lanes!(Singles(f32x16, f32, u32x16, u32), 16, 7, -50.0, four_texels);
impl_lanes!(Doubles(f64x8, f64, u64x8, u64), 8, 13, -300.0, two_texels);

#[inline(always)]
fn four_texels<S: Simd>(simd: S, texels: &[&[f32; 4]]) -> f32x16<S> {
    let low = f32x4::load_array_ref(simd, texels[0]).combine(f32x4::load_array_ref(simd, texels[1]));
    low.combine(f32x4::load_array_ref(simd, texels[2]).combine(f32x4::load_array_ref(simd, texels[3])))
}

#[inline(always)]
fn two_texels<S: Simd>(simd: S, texels: &[&[f64; 4]]) -> f64x8<S> {
    f64x4::load_array_ref(simd, texels[0]).combine(f64x4::load_array_ref(simd, texels[1]))
}

/// The least length at or above `count` that whole lanes of either precision fill.
pub fn padded(count: usize) -> usize {
    count.next_multiple_of(16)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn worst_errors<T: CpuReal>() -> [f64; 2] {
        let (mut worst, mut out) = ([0.0_f64; 2], [T::default()]);
        for step in 0..5000 {
            let x = T::of(-0.009 * f64::from(step)).to_f64();
            with_lanes!(T, zero => zero.splat(x).exp().store(&mut out));
            worst[0] = worst[0].max((out[0].to_f64() / x.exp() - 1.0).abs());
            let y = T::of(7.0 * x.exp()).to_f64();
            with_lanes!(T, zero => zero.splat(y).ln().store(&mut out));
            worst[1] = worst[1].max((out[0].to_f64() - y.ln()).abs() / y.ln().abs().max(1.0));
        }
        worst
    }

    #[test]
    fn exp_and_ln_are_good_to_round_off() {
        assert!(worst_errors::<f32>().iter().all(|&error| error < 2.5e-7), "{:?}", worst_errors::<f32>());
        assert!(worst_errors::<f64>().iter().all(|&error| error < 1e-15), "{:?}", worst_errors::<f64>());
    }
}
