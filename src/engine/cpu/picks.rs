//! Reads from scattered places, with one bounds check for all lanes. The engine's `unsafe` is all here.

use fearless_simd::prelude::*;
use fearless_simd::{f32x4, f32x8, f32x16, f64x4, f64x8, u32x16, u64x8};

/// For each lane, where a run of `length` reals starts. Every run is within `reals`.
pub struct Picks<'a, T, Index> {
    reals: &'a [T],
    starts: Index,
    length: usize,
}

macro_rules! impl_picks {
    ($real:ty, $index:ident, $word:ty) => {
        impl<'a, S: Simd> Picks<'a, $real, $index<S>> {
            #[inline(always)]
            pub fn new(texels: &'a [[$real; 4]], index: $index<S>, length: usize) -> Self {
                let reals = texels.as_flattened();
                assert!(reals.len() >= length);
                let last = ((reals.len() - length) as u64).min(<$word>::MAX.into()) as $word;
                // Reading lanes back from memory is several times as fast as the extractions that LLVM would choose.
                Self { reals, starts: std::hint::black_box((index << 2).min(last)), length }
            }

            #[inline(always)]
            pub fn at(&self, lane: usize) -> &'a [$real] {
                let start = self.starts[lane] as usize;
                // SAFETY: `new` held every start to at most len − length.
                unsafe { self.reals.get_unchecked(start..start + self.length) }
            }
        }
    };
}
impl_picks!(f32, u32x16, u32);
impl_picks!(f64, u64x8, u64);

/// Four values, repeated to fill a vector.
#[inline(always)]
pub fn repeated_singles<S: Simd>(simd: S, values: &[f32]) -> f32x16<S> {
    f32x16::block_splat(f32x4::from_slice(simd, values))
}

#[inline(always)]
pub fn repeated_doubles<S: Simd>(simd: S, values: &[f64]) -> f64x8<S> {
    f64x4::from_slice(simd, values).combine(f64x4::from_slice(simd, values))
}

/// Hints that `address` will be read soon.
#[inline(always)]
pub fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing and cannot fault, whatever the address, and every x86-64 processor has it.
    unsafe {
        std::arch::x86_64::_mm_prefetch(address.cast(), std::arch::x86_64::_MM_HINT_T0);
    }
    let _ = address;
}

#[inline(always)]
pub fn four_texels<S: Simd>(simd: S, picks: &Picks<f32, u32x16<S>>, first: usize) -> f32x16<S> {
    let low = f32x4::from_slice(simd, picks.at(first)).combine(f32x4::from_slice(simd, picks.at(first + 1)));
    low.combine(f32x4::from_slice(simd, picks.at(first + 2)).combine(f32x4::from_slice(simd, picks.at(first + 3))))
}

#[inline(always)]
pub fn two_pairs<S: Simd>(simd: S, picks: &Picks<f32, u32x16<S>>, first: usize) -> f32x16<S> {
    f32x8::from_slice(simd, picks.at(first)).combine(f32x8::from_slice(simd, picks.at(first + 1)))
}

#[inline(always)]
pub fn two_texels<S: Simd>(simd: S, picks: &Picks<f64, u64x8<S>>, first: usize) -> f64x8<S> {
    f64x4::from_slice(simd, picks.at(first)).combine(f64x4::from_slice(simd, picks.at(first + 1)))
}

#[inline(always)]
pub fn single_pair<S: Simd>(simd: S, picks: &Picks<f64, u64x8<S>>, first: usize) -> f64x8<S> {
    f64x8::from_slice(simd, picks.at(first))
}
