//! How a species is discretised. `discretise.rs` decides this once, and the rest of the program takes the value.

use super::choices::{Regime, Splitting};
use crate::engine::Transport;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Discretisation {
    /// In windows. A small step grid gives the forces, and a submap carries the base across each window.
    Mapped,
    /// In windows, but every step moves the base itself, because no submap can carry it.
    OnGrid(Obstacle),
    /// On the map grid alone, by limited fluxes and implicit collisions, which leave nothing finer than that grid.
    Fluid,
    /// By the paper's staged schemes, which advect a submap at every step.
    Staged,
    /// By the reference solver, on the sampling grid. The regime only tells how smooth f is.
    Spectral(Regime),
    /// In two velocities: every step moves the one grid, which turns with the gyration.
    Turning,
}

/// Why a submap cannot carry the base.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Obstacle {
    /// Diffusion in v has no characteristics, so there are no submaps at all.
    Diffusion,
    /// Each remap would blur the edge that a wall cuts in f. Submaps are still traced, for the zoom.
    Walls,
}

impl Discretisation {
    pub fn regime(self) -> Regime {
        match self {
            Self::Mapped | Self::OnGrid(_) | Self::Staged | Self::Turning => Regime::Kinetic,
            Self::Fluid => Regime::Fluid,
            Self::Spectral(regime) => regime,
        }
    }

    /// Whether the drifts and kicks of a splitting move f.
    pub fn is_split(self) -> bool {
        self.transport() == Transport::Shifts
    }

    /// Whether submaps are kept that reach back past the base.
    pub fn has_chain(self) -> bool {
        matches!(self, Self::Mapped | Self::OnGrid(Obstacle::Walls) | Self::Staged)
    }

    pub(super) fn transport(self) -> Transport {
        match self {
            Self::Mapped | Self::OnGrid(_) | Self::Turning => Transport::Shifts,
            Self::Staged | Self::Spectral(Regime::Kinetic) => Transport::Paths,
            Self::Fluid | Self::Spectral(Regime::Fluid) => Transport::Fluxes,
        }
    }

    /// The work of one step of one stream, in units of about 4 ns on two cores, given the nodes of its two grids.
    pub fn work_per_step(self, map: f64, base: f64, splitting: Splitting) -> f64 {
        let stages = match splitting {
            Splitting::Chin => 1.0,
            Splitting::BlanesMoan => 3.0,
        };
        match self {
            Self::Mapped => stages * map + 0.2 * base,
            Self::OnGrid(Obstacle::Diffusion) | Self::Turning => stages * base,
            Self::OnGrid(Obstacle::Walls) => map + base,
            Self::Staged | Self::Spectral(Regime::Kinetic) => 1.5 * (map + base),
            Self::Fluid | Self::Spectral(Regime::Fluid) => 15.0 * map,
        }
    }
}
