//! A backward characteristic's legs, and the 1D tables along them.

use std::sync::Arc;

use super::Spline;
use crate::interpolation::Cubics;

/// The most legs of a path.
pub const MAX_LEGS: usize = 8;

/// The tables of a leg. All but the middle two are for its earlier end.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Row {
    Acceleration,
    /// a, u and β of ν_BGK·M = a·exp(−β(v − u)²).
    Amplitude,
    Velocity,
    Coldness,
    /// Half way along, each is g + (h²/24)·a·∂ₓg, as Chin's step asks.
    MiddleAcceleration,
    MiddleRate,
    Rate,
}

/// Cubics along the map grid's x. The rows that a case does not use are left out.
#[derive(Debug, Default)]
pub struct Tables(pub Vec<(Row, Cubics)>);

impl Tables {
    pub(super) const ROWS: usize = 8;
    /// An engine holds this many, so that a leg which many steps share is loaded once.
    pub(super) const SLOTS: usize = 2 * MAX_LEGS;
}

/// One stretch of a characteristic, back in time. A path's first leg has no span: it is where the path starts.
#[derive(Debug, Clone)]
pub struct Leg {
    pub span: f64,
    /// The weight of the sources at its end.
    pub weight: f64,
    pub tables: Arc<Tables>,
    /// The slot of [`Path::layers`] that belongs to its end.
    pub layer: usize,
}

/// f at one time, as weights on what lies along a backward characteristic.
#[derive(Debug, Clone)]
pub struct Path {
    pub legs: Vec<Leg>,
    /// The leg at whose end f is known. Later legs reach earlier sources.
    pub foot: usize,
    /// The weight of that f.
    pub survival: f64,
    /// The collision rate that the weights allow for.
    pub rate: f64,
    /// The 2D terms, on the map grid.
    pub layers: Option<Spline>,
    /// If a force presses a fluid on a reflecting end: how much the logarithm of the pressure rises in a cell, on the
    /// left end and on the right. That rise is aΔx/T.
    pub pressure_rise: [f64; 2],
}

impl Path {
    /// The time that it takes to its foot.
    pub fn duration(&self) -> f64 {
        self.legs[..=self.foot].iter().map(|leg| leg.span).sum()
    }

    pub(super) fn tables(&self) -> Vec<&Arc<Tables>> {
        self.legs.iter().map(|leg| &leg.tables).collect()
    }
}
