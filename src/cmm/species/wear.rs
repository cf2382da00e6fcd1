//! How long a submap can last: its measured error, which is called its wear, and how far free streaming has wound its waves up.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use super::spec::Spec;
use crate::case::Case;
use crate::engine::{Maps, ResidentSubmap, Ticket, Wear};
use crate::error::Result;
use crate::grid::Axis;
use crate::interpolation::spectrum;
use crate::solver::MomentProfile;

/// F may have this much interpolation error for each unit of `remap_tol`, as a share of the peak of f.
const ROUGHNESS_PER_TOLERANCE: f64 = 1.0 / 6.0;

/// The wear of `submap` between the velocities of `core`, in the measure of `remap_tol`. f peaks at `f_max`.
pub fn wear(
    spec: &Spec,
    engine: &mut dyn Maps,
    submap: ResidentSubmap,
    core: [f64; 2],
    f_max: f64,
) -> Result<Ticket<Wear>> {
    // Slopes are spoilt within a stencil of the velocity bounds.
    let v = &spec.layout.map.v;
    let [first, end] = core.map(|bound| (((bound - v.start) / v.step()) as usize).clamp(4, v.cells - 3));
    let (unit, allowed) = (spec.layout.unit, (ROUGHNESS_PER_TOLERANCE * f_max).max(f64::MIN_POSITIVE));
    let found = engine.indicators(submap, first..end.max(first))?;
    Ok(found.map(move |found| Wear { roughness: found.roughness * unit / allowed, ..found }))
}

/// Free streaming winds a wave of wavenumber k up in v, as exp(−ikvt). It does so whatever the wave's amplitude,
/// and goes on after the wave has left the density, so no measured error shows it.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Winding {
    /// The greatest wavenumber that the case gives, or that has been the strongest in the density.
    wavenumber: f64,
}

impl Winding {
    /// For the waves that the case gives.
    pub fn new(case: &Case) -> Self {
        Self { wavenumber: case.scales.wavenumber }
    }

    /// Takes in the wave of `now` whose field is the strongest. Round-off counts as mode 1.
    pub fn with(self, spec: &Spec, now: &MomentProfile) -> Self {
        let waves = spectrum(&now.moments.density()[..now.x.cells]);
        let sizes = (1..waves.len()).map(|mode| (mode, waves[mode].norm_sqr() / (mode * mode) as f64));
        let round_off = (1, (spec.precision.epsilon() * waves[0].re).powi(2));
        let (mode, _) = sizes.fold(round_off, |most, next| if next.1 > most.1 { next } else { most });
        Self { wavenumber: self.wavenumber.max(TAU * mode as f64 / now.x.length) }
    }

    /// The time after which cubics along `v` miss the wave by `tolerance` of itself: θ⁴/384, at θ radians a cell.
    pub fn longest(&self, v: &Axis, tolerance: f64) -> f64 {
        (384.0 * tolerance).powf(0.25) / (self.wavenumber * v.step())
    }
}
