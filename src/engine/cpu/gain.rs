//! What sources and Krook's term put in during a kick: the mirror of `shaders/shared/gain.wgsl`.

use super::characteristics::maxwellian;
use super::cubics::{CubicReader, CubicRows};
use super::hermite::{Hermite, Ruler};
use super::lanes::{CpuReal, Lanes};
use crate::engine::{Column, Gain, Kick};
use crate::grid::Axis;

pub struct GainTables<'a, T> {
    profiles: Vec<CubicRows<T, 1>>,
    maxwellians: usize,
    dense: Option<&'a Hermite<T>>,
}

/// [`GainTables`] as plain slices, which a kernel's loop can keep in registers.
#[derive(Clone, Copy)]
pub struct GainReader<'a, T> {
    profiles: [Option<CubicReader<'a, T, 1>>; Gain::MAX_PRODUCTS],
    maxwellians: usize,
    dense: Option<&'a Hermite<T>>,
}

impl<'a, T: CpuReal> GainTables<'a, T> {
    /// A dense gain is in the slot `slot` of `layers`, which must be there: GPUs differ in what they read past an array.
    pub fn new(map_v: &Axis, kick: &Kick, layers: &'a [Hermite<T>], slot: usize) -> Self {
        let profiles =
            kick.profiles().iter().map(|cubics| CubicRows::new(map_v, 0.0, [(0, cubics)].into_iter())).collect();
        Self {
            profiles,
            maxwellians: kick.maxwellians(),
            dense: matches!(kick.gain, Gain::Dense(_)).then(|| &layers[slot]),
        }
    }

    pub fn reader(&self) -> GainReader<'_, T> {
        let profiles = std::array::from_fn(|k| self.profiles.get(k).map(CubicRows::reader));
        GainReader { profiles, maxwellians: self.maxwellians, dense: self.dense }
    }
}

impl<T: CpuReal> GainReader<'_, T> {
    /// `columns` are the kick's at `x`, which is in cells of the step grid. `velocity` is where the kick ends.
    #[inline(always)]
    pub fn at<V: Lanes<Real = T>>(&self, map_v: &Ruler<V>, columns: &[V; Kick::COLUMNS], x: V, velocity: V) -> V {
        let (zero, velocity) = (x.splat(0.0), velocity - columns[Column::Lag as usize]);
        let (v, strengths) = (map_v.in_cells(velocity), &columns[Column::Strength as usize..]);
        let mut sum = zero;
        for term in (0..Gain::MAX_PRODUCTS).take(self.maxwellians) {
            let shape = &columns[Column::Shape as usize + 2 * term..];
            sum = sum + maxwellian([strengths[term], shape[0], shape[1]], velocity);
        }
        if let Some(layer) = self.dense {
            let layer = layer.reader(zero);
            sum = layer.interpolate(&layer.stencil(x, zero, v));
        }
        for (profile, strength) in self.profiles.iter().zip(strengths) {
            if let Some(profile) = profile {
                sum = strength.mul_add(profile.along(map_v, v)[0], sum);
            }
        }
        map_v.within_bounds(v, sum)
    }
}
