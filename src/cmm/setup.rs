//! How each species is held on its engine, and its values at t = 0.

use crate::case::{Case, Regime, Scheme, Species};
use crate::engine::limits::MAX_CELLS;
use crate::engine::{Layout, Origin, Sources, Stepping};
use crate::error::{Result, refuse};
use crate::formula::Inputs;
use crate::grid::{Grid, Points, Window, max_abs};
use crate::physics::Moments;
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

/// The fluid regime is for collisions that leave nothing finer than the map grid but shocks.
fn regime(case: &Case, index: usize) -> Regime {
    /// A free path under this many cells is too short for a map, and under the second beside a jump in f₀.
    const FREE_PATHS: [f64; 2] = [0.45, 4.0];
    /// ν·Δt past which BGK collisions are stiff, Krook's target lags, and diffusion leaves no submap longer than a step.
    const STIFF: [f64; 3] = [1.0, 0.5, 0.01];
    let species = &case.species[index];
    let scales = &case.scales.species[index];
    let dt = case.numerics.dt;
    if species.collisions.is_empty() {
        return Regime::Kinetic;
    } else if let Some(regime) = case.numerics.regime {
        return regime;
    }
    // The sizes have not been checked yet.
    let probe = species.map.with_cells([species.map.x.cells.min(MAX_CELLS), species.base.v.cells.min(2048)]);
    let moments = initial_moments(&species.initial.origin(), &probe);
    let free_path = moments.mean()[2].max(0.0).sqrt() / (scales.bgk_rate * species.map.x.step());
    let is_short = free_path > 0.0 && free_path < FREE_PATHS[usize::from(!jump_nodes(&moments, &probe).is_empty())];
    let rates = [scales.decay_rate(), scales.exchange_rate, scales.diffusion_rate];
    if is_short || rates.iter().zip(STIFF).any(|(rate, limit)| rate * dt > limit * (1.0 + 1e-9)) {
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
    let (sources, stepping) = match regime {
        Regime::Kinetic if case.numerics.in_windows => (species.collisions.sources(), Stepping::Shifts),
        Regime::Kinetic => (species.collisions.sources(), Stepping::Paths),
        Regime::Fluid => (Sources::default(), Stepping::Fluxes),
    };
    let has_force = case.has_force() && species.charge != 0.0;
    Layout {
        map: species.map,
        base: species.base,
        has_force,
        sources,
        stepping,
        origin: species.initial.origin(),
        unit,
    }
}

fn initial_moments(origin: &Origin, grid: &Grid) -> Moments {
    let surface = origin.tabulate(&Inputs::at(&grid.x.coordinates(), &grid.v.coordinates(), 0.0));
    Moments::of_surface(&surface, grid.x.nodes(), grid.all_nodes().v)
}

/// f₀ at the nodes of `grid`, in the engine's unit. Beside a jump in x it is the mean over the node's cell,
/// which puts the jump in its true place.
pub fn initial_values(layout: &Layout, grid: &Grid) -> Vec<f64> {
    const SUBCELLS: usize = 64;
    let (origin, window) = (&layout.origin, grid.all_nodes());
    let mut values = origin.sample(&window);
    let probe = grid.with_cells([grid.x.cells, grid.v.cells.min(512)]);
    for node in jump_nodes(&initial_moments(origin, &probe), grid) {
        let step = grid.x.step() / SUBCELLS as f64;
        let offsets =
            (0..SUBCELLS).map(|part| node as f64 * grid.x.step() + (part as f64 + 0.5 - 0.5 * SUBCELLS as f64) * step);
        let inside: Vec<f64> =
            offsets.filter(|&offset| grid.x.is_periodic() || grid.x.hold(offset) == offset).collect();
        let mut means = vec![0.0; window.v.count];
        for &offset in &inside {
            let column = origin
                .sample(&Window { x: Points { first: grid.x.start + grid.x.hold(offset), step, count: 1 }, ..window });
            means.iter_mut().zip(column).for_each(|(mean, f)| *mean += f / inside.len() as f64);
        }
        values[node..].iter_mut().step_by(window.x.count).zip(means).for_each(|(value, mean)| *value = mean);
    }
    let per_unit = 1.0 / layout.unit;
    values.iter_mut().for_each(|f| *f *= per_unit);
    values
}

/// The nodes on either side of each step in a moment that is far larger than the steps near it.
fn jump_nodes(moments: &Moments, grid: &Grid) -> Vec<usize> {
    let [mass, second] = [0, 2].map(|power| max_abs(moments.0[power].iter().copied()));
    let is_jump = |cell: &isize| {
        moments.0.iter().zip([mass, (mass * second).sqrt(), second]).any(|(values, scale)| {
            let rise = |cell: isize| (values[grid.x.fold(cell + 1)] - values[grid.x.fold(cell)]).abs();
            rise(*cell) > 1e-3 * scale && rise(*cell) > 4.0 * (rise(cell - 2) + rise(cell + 2))
        })
    };
    (0..grid.x.cells as isize).filter(is_jump).flat_map(|cell| [grid.x.fold(cell), grid.x.fold(cell + 1)]).collect()
}
