//! Whether the grids in the x–v plane can hold what the case gives. A run and its twin that both miss a feature agree,
//! so their distance would not show it.

use std::f64::consts::{PI, TAU};

use rustfft::num_complex::Complex64;

use crate::case::needs::{SLACK, round_cells, round_step};
use crate::case::shares::THIN;
use crate::case::{Case, Discretisation, Species, Stepping};
use crate::engine::MAX_CELLS;
use crate::grid::{extremes, max_abs};
use crate::interpolation::spectrum;
use crate::physics::Moments;
use crate::simulation::warning::{Kind, Warnings};
use crate::text::{short, size_text};

/// A grid may be this many times as coarse as the defaults' rules ask, before the error is about 1 %.
const GRID_SLACK: f64 = 1.2;
/// A wave with more radians than this in a cell of v is filtered out.
pub const WOUND: f64 = 0.5 * PI;

/// Warns if the grid in x, or the step `dt`, is far coarser than the default would be.
pub fn check_grids_and_step(case: &Case, dt: f64, warnings: &mut Warnings) {
    let (needs, numerics) = (case.needs(), &case.numerics);
    let cells = match numerics.stepping {
        Stepping::Spectral => 4 * numerics.sample[0],
        Stepping::OnBases | Stepping::Turning => numerics.base[0],
        Stepping::OnStepGrids | Stepping::InStages => numerics.grid[0].min(numerics.base[0]),
    };
    let (mut needed, mut reason) = needs.cells_for_waves();
    if needs.cells_for_sheath() > needed {
        (needed, reason) = (needs.cells_for_sheath(), "the Debye length");
    }
    // No grid resolves a jump, and a coarse one only smears it.
    if needed > GRID_SLACK * cells as f64 * if case.scales.has_jump { 4.0 } else { 1.0 } {
        let at_least = |[nx, nv]: [usize; 2], least: usize| size_text([nx.max(least).min(MAX_CELLS), nv]);
        let grid = at_least(numerics.grid, round_cells(needed));
        let sample = at_least(numerics.base, 2 * round_cells(needed));
        warnings.raise(Kind::Unresolved, "numerics.grid", || {
            format!("the grid in x is too coarse for {reason}: use --grid {grid} --sample {sample}")
        });
    }
    let dx = case.species[0].map.x.step();
    let (longest, reason) = needs.step(dx);
    let allowed = match numerics.stepping {
        Stepping::Spectral => f64::INFINITY,
        Stepping::InStages | Stepping::Turning => longest,
        Stepping::OnStepGrids | Stepping::OnBases => needs.step_of_splitting(dx, f64::INFINITY).unwrap_or(longest),
    };
    if dt > SLACK * allowed {
        warnings.raise(Kind::TimeStep, "numerics.dt", || {
            let [dt, longest] = [dt, round_step(longest)].map(short);
            format!("the time step {dt} is too large for {reason}: use --dt {longest} or less")
        });
    }
}

/// The advice to give if the thermal speed of `moments` is under `least_cells` of the grid that holds the Maxwellian.
pub fn cold_beam(species: &Species, moments: &Moments, least_cells: f64) -> Option<String> {
    let (flag, grid) = match species.discretisation {
        Discretisation::Spectral(_) => ("--sample", species.sample),
        _ => ("--grid", species.map),
    };
    let width = Some(coldest_width(moments)).filter(|&width| width < least_cells * grid.v.step())?;
    let cells = ((1.5 * grid.v.length / width) as usize).min(1 << 20).next_power_of_two();
    Some(format!(
        "collisions relax {} to a cold beam of thermal speed {width:.2e}, narrower than the grid's step of {:.2e} in v: use {flag} {}x{cells}, or narrow `{}`",
        species.label("f"),
        grid.v.step(),
        grid.x.cells,
        species.key("domain.v")
    ))
}

/// The least thermal speed where the density is not slight. It must hold over several nodes, so that
/// the undershoot at a shock does not count.
fn coldest_width(moments: &Moments) -> f64 {
    let dense = THIN * max_abs(moments.density().iter().copied());
    let states = (0..moments.density().len()).map(|i| moments.primitive(i));
    let temperatures: Vec<f64> = states.filter(|[rho, ..]| *rho > dense).map(|[.., temperature]| temperature).collect();
    let warmest = temperatures.windows(temperatures.len().clamp(1, 5)).map(|near| extremes(near.iter().copied())[1]);
    extremes(warmest)[0].max(0.0).sqrt()
}

/// The shares of what is given that the grids miss, in x and in v, if they hold up to `phase` radians in a cell of v.
pub fn unseen_in_space(case: &Case, phase: f64) -> [f64; 2] {
    let scales = &case.scales;
    let (mut cells_in_x, mut misses_in_v) = (usize::MAX, false);
    for (species, given) in case.species.iter().zip(&scales.species) {
        let Species { map, sample, base, .. } = species;
        let (cells, v) = match species.discretisation {
            Discretisation::Mapped | Discretisation::OnGrid(_) | Discretisation::Turning => (base.x.cells, base.v),
            Discretisation::Staged => (base.x.cells.min(map.x.cells), base.v),
            Discretisation::Fluid => (base.x.cells.min(map.x.cells), map.v),
            Discretisation::Spectral(_) => (sample.x.cells, sample.v),
        };
        cells_in_x = cells_in_x.min(cells);
        // A wave that is wound up past the grid is lost, and a beam between the nodes of a source is never put in.
        let is_lost = |&winding: &f64| winding * v.step() > phase && winding < 2.0 * scales.wavenumber * case.t_end();
        misses_in_v |= given.windings.iter().any(is_lost) || given.source_bandwidth * map.v.step() > TAU;
    }
    [max_abs(scales.profiles.iter().map(|lines| aliased(lines, cells_in_x))), f64::from(misses_in_v)]
}

/// The share of the waves in `lines` that nodes on `cells` lose or take for others, by the energy of their fields.
pub fn aliased(lines: &[Vec<f64>], cells: usize) -> f64 {
    let (mut missed, mut whole) = (0.0, 0.0);
    for waves in lines.iter().map(|line| spectrum(line)) {
        let mut aliases = vec![Complex64::ZERO; cells.div_ceil(2)];
        for (mode, wave) in waves.iter().enumerate().skip(1) {
            let energy = wave.norm_sqr() / (mode * mode) as f64;
            whole += energy;
            if mode >= aliases.len() {
                missed += energy;
                let folded = mode % cells;
                let (alias, wave) = if 2 * folded < cells { (folded, *wave) } else { (cells - folded, wave.conj()) };
                aliases.get_mut(alias).into_iter().for_each(|sum| *sum += wave);
            }
        }
        missed += (1..aliases.len()).map(|mode| aliases[mode].norm_sqr() / (mode * mode) as f64).sum::<f64>();
    }
    if whole > 0.0 && whole.is_finite() { missed / whole } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wave_past_the_grid_and_a_spike_between_its_nodes_are_missed_and_a_jump_is_not() {
        let share = |g: fn(f64) -> f64| aliased(&[(0..4096).map(|i| g(f64::from(i) / 4096.0)).collect()], 64);
        assert!(share(|x| (TAU * 20.0 * x).cos()) < 1e-20 && share(|x| (TAU * 80.0 * x).cos()) > 1.0);
        assert!((share(|x| (-((x - 0.5078) / 0.002).powi(2)).exp()) - 1.0).abs() < 1e-3);
        assert!(share(|x| f64::from(x < 0.37)) < 3e-3);
    }
}
