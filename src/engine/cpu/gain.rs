//! What sources and Krook's term put in during a kick: the twin of `shaders/shared/gain.wgsl`.

use super::hermite::{Hermite, Ruler, cubic};
use super::lanes::{CpuReal, Lanes};
use crate::engine::{Gain, Kick};

pub enum GainTables<'a, T> {
    Products(Vec<Vec<[T; 4]>>),
    Dense(&'a Hermite<T>),
}

impl<'a, T: CpuReal> GainTables<'a, T> {
    /// `layer` is the kick's slot, if it has one.
    pub fn new(kick: &Kick, layer: Option<&'a Hermite<T>>) -> Self {
        let narrowed = |cubics: &Vec<[f64; 4]>| cubics.iter().map(|cubic| cubic.map(T::of)).collect();
        match (&kick.gain, layer) {
            (Gain::Dense(_), Some(layer)) => Self::Dense(layer),
            _ => Self::Products(kick.profiles().iter().map(narrowed).collect()),
        }
    }

    /// `x` is in cells of the step grid.
    #[inline(always)]
    pub fn at<V: Lanes<Real = T>>(&self, map_v: &Ruler<V>, strengths: [V; Gain::MAX_PRODUCTS], x: V, v: V) -> V {
        let (zero, cells) = (v.splat(0.0), map_v.in_cells(v));
        let mut sum = zero;
        match self {
            Self::Products(profiles) => {
                let cell = map_v.locate(zero, cells);
                for (profile, strength) in profiles.iter().zip(&strengths) {
                    sum = strength.mul_add(cubic(profile, cell), sum);
                }
            }
            Self::Dense(layer) => {
                let layer = layer.reader(zero);
                sum = layer.interpolate(&layer.stencil(x, zero, cells));
            }
        }
        map_v.within_bounds(cells, sum)
    }
}
