//! One value for each of several points at once: what a shader invocation's `real` is on the CPU.
//!
//! Kernels are generic over [`Lanes`] and take a zero of that type, which carries the instruction set.
//! They must be `#[inline(always)]` and free of closures, or they lose that instruction set.

use std::ops::{Add, Div, Mul, Neg, Sub};
use std::sync::LazyLock;

use fearless_simd::{Level, Simd};

use super::eights::Lie;
use crate::engine::values::Real;
use crate::formula::INVERSE_FACTORIALS;

pub trait CpuReal: Real + PartialOrd + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> {
    type Lanes<S: Simd>: Lanes<Real = Self>;

    fn zero_lanes<S: Simd>(simd: S) -> Self::Lanes<S>;
}

/// The best instruction set of this processor. On x86, `CMM_GPU_SIMD=avx2` or `sse2` asks for a narrower one.
pub fn level() -> Level {
    static LEVEL: LazyLock<Level> = LazyLock::new(|| {
        let best = Level::new();
        let narrower = match std::env::var("CMM_GPU_SIMD").as_deref() {
            #[cfg(target_arch = "x86_64")]
            Ok("avx2") => best.as_avx2().map(Level::Avx2),
            #[cfg(target_arch = "x86_64")]
            Ok("sse2") => best.as_sse2().map(Level::Sse2),
            _ => None,
        };
        narrower.unwrap_or(best)
    });
    *LEVEL
}

/// Whether [`Lanes::pick`] is one instruction at `level`.
#[inline(always)]
pub fn permutes(level: Level) -> bool {
    match level {
        #[cfg(target_arch = "x86_64")]
        Level::Avx512(_) => true,
        _ => false,
    }
}

/// Runs `$body` with `$zero` bound to zero lanes of `$real` in the instruction set of [`level`].
/// On x86 that is AVX-512, AVX2 or SSE2: each one more is another copy of every kernel to compile.
macro_rules! with_lanes {
    ($real:ty, $zero:ident => $body:expr) => {{
        let level = $crate::engine::cpu::lanes::level();
        #[cfg(target_arch = "x86_64")]
        let result = match (level.as_avx512(), level.as_avx2(), level.as_sse2()) {
            (Some(simd), ..) => with_lanes!(@on simd, $real, $zero => $body),
            (_, Some(simd), _) => with_lanes!(@on simd, $real, $zero => $body),
            (.., Some(simd)) => with_lanes!(@on simd, $real, $zero => $body),
            _ => unreachable!("every x86-64 processor has SSE2"),
        };
        #[cfg(not(target_arch = "x86_64"))]
        let result = fearless_simd::dispatch!(level, simd => with_lanes!(@on simd, $real, $zero => $body));
        result
    }};
    (@on $simd:ident, $real:ty, $zero:ident => $body:expr) => {
        fearless_simd::Simd::vectorize($simd, #[inline(always)] || {
            let $zero = <$real as $crate::engine::cpu::lanes::CpuReal>::zero_lanes($simd);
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
    /// The last power that the series of `exp` needs in this precision, which is odd,
    /// and the least exponent that stays clear of denormals.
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
    fn sqrt(self) -> Self;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    /// The least of the lanes.
    fn least(self) -> f64;
    /// Whether `pick` is one instruction.
    fn can_permute(self) -> bool;
    /// The cell of each lane, for `picks`; the fraction of that cell; and the first lane's cell. They are within ±2²².
    fn cells(self) -> (Self::Index, Self, i32);
    /// For `pick`, if each of `cells` is one of the 2·`LEN` from `first` on.
    fn picks(cells: Self::Index, first: i32) -> Option<Self::Index>;
    /// For each lane, one of the values of `self` and then `next`.
    fn pick(self, next: Self, picks: Self::Index) -> Self;
    /// Rows of cubics at `self`, by the permutes of `eights.rs` if the processor has those and the lanes lie so.
    fn cubics_by_eights<const ROWS: usize>(self, blocks: &[Self::Real], lie: Lie) -> Option<[Self; ROWS]>;
    /// Writes `LEN` texels, each with one lane of every component, `stride` texels apart.
    fn scatter(components: [Self; 4], texels: &mut [[Self::Real; 4]], stride: usize);
    /// `yes` where `self < bound`, else `no`.
    fn if_below(self, bound: Self, yes: Self, no: Self) -> Self;
    /// 2 to the power of whole numbers.
    fn two_to_the(self) -> Self;
    /// (m, e) with self = m·2ᵉ and √½ ≤ m < √2, for positive normal numbers.
    fn split_exponent(self) -> (Self, Self);
    /// `row * stride + column`, for lanes that hold whole numbers below 2²².
    fn index(column: Self, row: Self, stride: usize) -> Self::Index;
    /// One lane of an index.
    fn lane_of(index: &Self::Index, lane: usize) -> usize;
    /// The four components of `texels[index]`: the mirror of the shaders' `load`.
    /// An index past the end, as a NaN gives, reads the last texel.
    fn gather(self, texels: &[[Self::Real; 4]], index: Self::Index) -> [Self; 4];
    /// `gather` for `texels[index]` and the texel after it, at little more than the cost of a single texel.
    fn gather_pair(self, texels: &[[Self::Real; 4]], index: Self::Index) -> [[Self; 4]; 2];
    /// From a vector for each component to the same values as texels, lane after lane.
    fn by_lane(components: [Self; 4]) -> [Self; 4];
    /// For each of the four texels from `index + offsets[n]` on, the sum over n of its dot product with `weights[n]`,
    /// which is `by_lane`.
    /// A lane's four texels are one vector, so this costs about as much as one `gather_pair`.
    fn weigh<const N: usize>(texels: &[[Self::Real; 4]], index: Self::Index, offsets: [usize; N], weights: &[[Self; 4]; N]) -> [Self; 4];
    /// Starts `texels[index]` on its way to the cache, for lanes whose texels lie mostly side by side.
    fn prefetch(texels: &[[Self::Real; 4]], index: &Self::Index);

    /// Reads as many values as there are, up to `LEN`. The other lanes are zero.
    #[inline(always)]
    fn load_partial(self, values: &[Self::Real]) -> Self {
        if values.len() >= Self::LEN {
            return self.load(values);
        }
        let mut filled = [Self::Real::default(); 16];
        filled[..values.len()].copy_from_slice(values);
        self.load(&filled)
    }

    #[inline(always)]
    fn clamp(self, low: f64, high: f64) -> Self {
        self.max(self.splat(low)).min(self.splat(high))
    }

    /// eˣ, for x that does not overflow.
    #[inline(always)]
    fn exp(self) -> Self {
        // ln 2 in two parts, of which the first times a whole number is exact.
        const LN_2_HIGH: f64 = 0.693_359_375;
        const LN_2_LOW: f64 = -2.121_944_400_546_905_8e-4;
        let x = self.max(self.splat(Self::EXP_FLOOR));
        let twos = x.mul_add(self.splat(std::f64::consts::LOG2_E), self.splat(0.5)).floor();
        let rest = twos.mul_add(self.splat(-LN_2_LOW), twos.mul_add(self.splat(-LN_2_HIGH), x));
        // The terms go in pairs, which halves the chain that each must wait for.
        let (square, mut series) = (rest * rest, self.splat(0.0));
        for pair in (1..=Self::EXP_TERMS / 2).rev() {
            let terms = rest.mul_add(self.splat(INVERSE_FACTORIALS[2 * pair + 1]), self.splat(INVERSE_FACTORIALS[2 * pair]));
            series = if pair == Self::EXP_TERMS / 2 { terms } else { series.mul_add(square, terms) };
        }
        let scale = twos.two_to_the();
        series.mul_add(square, rest).mul_add(scale, scale)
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

/// The least length at or above `count` that whole lanes of either precision fill.
pub fn padded(count: usize) -> usize {
    count.next_multiple_of(16)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grid::max_abs;

    fn worst_errors<T: CpuReal>() -> [f64; 2] {
        let (mut worst, mut out) = ([0.0_f64; 2], [T::default()]);
        for step in 0..5000 {
            let x = T::of(-0.009 * f64::from(step)).to_f64();
            with_lanes!(T, zero => zero.splat(x).exp().store(&mut out));
            worst[0] = max_abs([worst[0], out[0].to_f64() / x.exp() - 1.0]);
            let y = T::of(7.0 * x.exp()).to_f64();
            with_lanes!(T, zero => zero.splat(y).ln().store(&mut out));
            worst[1] = max_abs([worst[1], (out[0].to_f64() - y.ln()) / y.ln().abs().max(1.0)]);
        }
        worst
    }

    #[test]
    fn exp_and_ln_are_good_to_round_off() {
        assert!(worst_errors::<f32>().iter().all(|&error| error < 2.5e-7), "{:?}", worst_errors::<f32>());
        assert!(worst_errors::<f64>().iter().all(|&error| error < 1e-15), "{:?}", worst_errors::<f64>());
    }
}
