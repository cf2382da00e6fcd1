//! From the distance between a run and its twin to the error of the run.

use serde::{Deserialize, Serialize};

use super::comparison::Strictness;
use super::twin;
use crate::case::{Case, Observable, Reading, Regime};

/// How an error falls as the resolution is doubled.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Convergence {
    /// At second order or better, as all that there is can be resolved.
    Smooth,
    /// Less surely, as there are always filaments finer than the base.
    Filamented,
    /// At first order: with a jump, a shock or an open end.
    Rough,
}

impl Convergence {
    pub fn of(case: &Case) -> Self {
        let mut fluids = case.species.iter().filter(|species| species.discretisation.regime() == Regime::Fluid);
        let has_shocks = fluids.any(|fluid| !case.feels_field(fluid));
        // In two velocities there is no fluid regime, and stiff collisions make the splitting of first order.
        let is_stiff = case.area().is_some()
            && case.scales.species.iter().any(|own| (own.decay_rate() + own.diffusion_rate) * case.numerics.dt > 1.0);
        if case.scales.has_jump || has_shocks || is_stiff || case.x.boundary.is_open() {
            Self::Rough
        } else if case.fluids() < case.species.len() {
            Self::Filamented
        } else {
            Self::Smooth
        }
    }

    /// The least factor by which the twin's error is taken to exceed the run's.
    pub fn least_gain(self) -> f64 {
        match self {
            Self::Smooth => 4.0,
            Self::Filamented => 3.0,
            Self::Rough => 2.0,
        }
    }

    /// The factor that is hoped for, to decide how far to refine.
    pub fn gain(self) -> f64 {
        if self == Self::Rough { 4.0 } else { 11.0 }
    }
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Calibration {
    pub convergence: Convergence,
    /// Whether the twin has a higher resolution than its run in x, in v, in t or in its streams.
    is_twin_finer: bool,
}

impl Calibration {
    pub fn of(case: &Case) -> Self {
        Self { convergence: Convergence::of(case), is_twin_finer: twin::is_finer(case) }
    }

    /// For one quantity. `scripts/error_bars.py` measures how fast each kind converges.
    pub(super) fn in_quantity(self, observable: Observable, strictness: Strictness) -> Self {
        let Observable::Species(_, reading) = observable else { return self };
        match (reading, self.convergence) {
            // u and T give the most weight to the filaments that a base has lost.
            (_, Convergence::Filamented) if reading.is_per_particle() => {
                Self { convergence: Convergence::Rough, ..self }
            }
            (Reading::HeatFlux, _) => self.in_means(),
            _ if strictness == Strictness::WhatMatters => self.in_means(),
            _ => self,
        }
    }

    /// A jump takes up little of the domain, or of a run's time. So a mean over either converges as filaments do.
    fn in_means(self) -> Self {
        if self.convergence == Convergence::Rough {
            Self { convergence: Convergence::Filamented, ..self }
        } else {
            self
        }
    }

    /// The run's error if its twin is at `distance`, both as shares of the quantity's scale.
    ///
    /// If the twin's error is g times the run's, that is distance/(g − 1). If the twin is the finer of the two, the run
    /// is worse than the twin by their distance.
    pub fn error(self, distance: f64) -> f64 {
        /// Runs that are further apart than this have not begun to converge, and the finer may be little better.
        const CONVERGING: f64 = 0.04;
        let of_finer = ((distance / CONVERGING).max(1.0) / (self.convergence.least_gain() - 1.0)).min(1.0);
        (distance * (of_finer + f64::from(self.is_twin_finer))).min(1.0)
    }

    /// The error of f in a frame, over its distance from the twin's f there. A frame's own distance grows with depth
    /// however well the runs converge, so that is judged by their mean distance over the `whole` domain.
    pub fn error_per_distance_in_frames(self, whole: f64) -> f64 {
        /// Up to the first of these distances the error is at most `CONVERGED` of the distance, and from the second on it
        /// may be all of it. `scripts/error_bars.py` measures these.
        const CONVERGING: [f64; 2] = [3e-4, 3e-3];
        const CONVERGED: f64 = 0.45;
        let doubt = ((whole / CONVERGING[0]).ln() / (CONVERGING[1] / CONVERGING[0]).ln()).clamp(0.0, 1.0);
        CONVERGED.powf(1.0 - doubt) + f64::from(self.is_twin_finer)
    }
}
