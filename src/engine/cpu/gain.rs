//! What sources and Krook's term put in during a kick: the mirror of `shaders/shared/gain.wgsl`.

use super::cubics::{CubicReader, CubicRows};
use super::hermite::{Hermite, Ruler};
use super::lanes::{CpuReal, Lanes};
use crate::engine::{Gain, Kick};
use crate::grid::Axis;

pub struct GainTables<'a, T> {
    profiles: Vec<CubicRows<T, 1>>,
    dense: Option<&'a Hermite<T>>,
}

/// [`GainTables`] as plain slices, which a kernel's loop can keep in registers.
#[derive(Clone, Copy)]
pub struct GainReader<'a, T> {
    profiles: [Option<CubicReader<'a, T, 1>>; Gain::MAX_PRODUCTS],
    dense: Option<&'a Hermite<T>>,
}

impl<'a, T: CpuReal> GainTables<'a, T> {
    /// A dense gain is in the slot `slot` of `layers`, which must be there: GPUs differ in what they read past an array.
    pub fn new(map_v: &Axis, kick: &Kick, layers: &'a [Hermite<T>], slot: usize) -> Self {
        let profiles = kick.profiles().iter().map(|cubics| CubicRows::new(map_v, [(0, cubics)].into_iter())).collect();
        Self { profiles, dense: matches!(kick.gain, Gain::Dense(_)).then(|| &layers[slot]) }
    }

    pub fn reader(&self) -> GainReader<'_, T> {
        GainReader { profiles: std::array::from_fn(|k| self.profiles.get(k).map(CubicRows::reader)), dense: self.dense }
    }
}

impl<T: CpuReal> GainReader<'_, T> {
    /// `x` is in cells of the step grid, and `v` in those of the map grid.
    #[inline(always)]
    pub fn at<V: Lanes<Real = T>>(&self, map_v: &Ruler<V>, strengths: [V; Gain::MAX_PRODUCTS], x: V, v: V) -> V {
        let zero = v.splat(0.0);
        let mut sum = zero;
        if let Some(layer) = self.dense {
            let layer = layer.reader(zero);
            sum = layer.interpolate(&layer.stencil(x, zero, v));
        }
        for (profile, strength) in self.profiles.iter().zip(&strengths) {
            if let Some(profile) = profile {
                sum = strength.mul_add(profile.along(map_v, v)[0], sum);
            }
        }
        map_v.within_bounds(v, sum)
    }
}
