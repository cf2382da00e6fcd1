//! How each species is held on its engine.

use super::projection::{initial_moments, jump_nodes};
use crate::case::{Case, Regime, Scheme, Species};
use crate::engine::limits::MAX_CELLS;
use crate::engine::{Layout, Sources, Transport};
use crate::error::{Result, refuse};
use crate::grid::{Axis, Boundary, End, Grid};
use crate::solver::Setup;

/// Kernels square f, and take anything below 1e-22 of a Maxwellian's peak as that. Outside this, f is scaled.
pub const UNSCALED_PEAKS: std::ops::Range<f64> = 1e-12..1e12;

pub fn choose(case: &Case) -> Vec<Setup> {
    let setup = |index: usize| {
        let peak = case.scales.species[index].peak;
        let unit = if UNSCALED_PEAKS.contains(&peak) || peak == 0.0 { 1.0 } else { peak.log2().round().exp2() };
        Setup { regime: regime(case, index), unit }
    };
    (0..case.species.len()).map(setup).collect()
}

/// The fluid regime is for collisions that leave nothing finer than the map grid but shocks. They must do so for most
/// of the run, unless they are at some time too stiff for maps.
fn regime(case: &Case, index: usize) -> Regime {
    /// A free path under this many cells is too short for a map, and under the second beside a jump in f₀.
    const FREE_PATHS: [f64; 2] = [0.45, 4.0];
    /// ν·Δt past which BGK collisions are stiff, Krook's target lags, and diffusion leaves no submap longer than a step.
    const STIFF: [f64; 3] = [1.0, 0.5, 0.01];
    /// The same for a moment.
    const STIFF_FOR_A_MOMENT: [f64; 3] = [1.0, 0.5, 0.3];
    let species = &case.species[index];
    let scales = &case.scales.species[index];
    let dt = case.numerics.dt;
    if species.collisions.is_empty() {
        return Regime::Kinetic;
    } else if let Some(regime) = case.numerics.regime {
        return regime;
    } else if case.scales.is_kinetic && case.numerics.in_windows {
        return Regime::Kinetic;
    }
    // The sizes have not been checked yet.
    let probe = species.map.with_cells([species.map.x.cells.min(MAX_CELLS), species.base.v.cells.min(2048)]);
    let moments = initial_moments(&species.initial.origin(), &probe);
    let [bgk, exchange, diffusion] = scales.usual_rates;
    let free_path = moments.mean()[2].max(0.0).sqrt() / (bgk * species.map.x.step());
    let is_short = free_path > 0.0 && free_path < FREE_PATHS[usize::from(!jump_nodes(&moments, &probe).is_empty())];
    let pass = |rates: [f64; 3], limits: [f64; 3]| {
        rates.iter().zip(limits).any(|(rate, limit)| rate * dt > limit * (1.0 + 1e-9))
    };
    let greatest = [scales.decay_rate(), scales.exchange_rate, scales.diffusion_rate];
    if is_short || pass([bgk + exchange, exchange, diffusion], STIFF) || pass(greatest, STIFF_FOR_A_MOMENT) {
        Regime::Fluid
    } else {
        Regime::Kinetic
    }
}

/// With no species in the kinetic regime, there is nothing for windows to do.
pub fn scheme(case: &Case, setups: &[Setup]) -> Result<Scheme> {
    if case.numerics.in_windows && setups.iter().any(|setup| setup.regime == Regime::Kinetic) {
        return Ok(Scheme::Split);
    }
    staged_scheme(case, setups)
}

/// That of the species which do not step in windows.
pub fn staged_scheme(case: &Case, setups: &[Setup]) -> Result<Scheme> {
    let fluids = || case.species.iter().zip(setups).filter(|(_, setup)| setup.regime == Regime::Fluid);
    let usual = if fluids().next().is_some() { Scheme::Dirk } else { Scheme::Adams };
    let scheme = case.numerics.scheme.filter(|&scheme| scheme != Scheme::Split).unwrap_or(usual);
    if let Some(key) =
        fluids().find_map(|(species, _)| species.collisions.unusual_key()).filter(|_| scheme != Scheme::Dirk)
    {
        refuse!("[{key}] is stiff here, and only dirk integrates that: use --scheme auto, or lower --dt");
    }
    Ok(scheme)
}

pub fn layout(case: &Case, species: &Species, Setup { regime, unit }: Setup) -> Layout {
    let (sources, transport) = match regime {
        Regime::Kinetic if case.numerics.in_windows => (species.collisions.sources(), Transport::Shifts),
        Regime::Kinetic => (species.collisions.sources(), Transport::Paths),
        Regime::Fluid => (Sources::default(), Transport::Fluxes),
    };
    let has_force = case.has_force() && species.charge != 0.0;
    // In windows, an inflow is a wall that lets f₀ in.
    let as_wall = |grid: Grid| match grid.x.boundary {
        Boundary::Walls(ends) if transport == Transport::Shifts => {
            let ends = ends.map(|end| if end == End::Inflow { End::Absorbing } else { end });
            Grid { x: Axis { boundary: Boundary::Walls(ends), ..grid.x }, ..grid }
        }
        _ => grid,
    };
    Layout {
        map: as_wall(species.map),
        base: as_wall(species.base),
        inlets: if transport == Transport::Shifts { species.inlets() } else { [None, None] },
        has_force,
        sources,
        transport,
        origin: species.initial.origin(),
        unit,
    }
}
