//! The step grid, and its low-passed copy of the base.
//!
//! A moment is an integral of the base against a function that is as smooth as the submap. So until the next remap,
//! the moments depend only on the part of the base that a small grid can hold.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::super::level::Member;
use super::Kinetic;
use super::base::{Base, rows_between};
use crate::case::Case;
use crate::engine::{ALL_ROWS, Direction, Engine, Filter, Layout, Nodal, Precision, Slopes, Spline};
use crate::error::Result;
use crate::grid::{Grid, extremes, max_abs};
use crate::interpolation::spectrum;
use crate::physics::collisions::Form;
use crate::solver::Profile;

const LEAST_CELLS: usize = 32;
/// A step grid that falls short grows to this in x, if the map grid has as many.
const AMPLE_CELLS: usize = 128;
/// The round-off of the copy falls as the root of its nodes. A smaller perturbation than this starts with ample cells.
const FAINT: f64 = 3e-3;
/// The waves of the initial state and of the drive have at most this many radians a cell.
const MAX_PHASE: f64 = 0.45;
/// A Maxwellian is at least this many cells wide, so that its sums are its integrals.
const THERMAL_CELLS: f64 = 1.3;

pub struct StepGrid {
    pub grid: Grid,
    /// The copy, which is the base itself if the grids are the same.
    pub base: Spline,
    /// Where a stage leaves f.
    pub f: Nodal,
    /// The passes from the base to the copy's values.
    passes: Vec<(Arc<Filter>, Nodal)>,
}

impl StepGrid {
    pub fn new(cells: [usize; 2], layout: &Layout, base: &Base, engine: &mut dyn Engine) -> Result<Self> {
        let fine = layout.sample;
        let grid = layout.sample.with_cells(cells);
        let mut passes = Vec::new();
        if grid.v != fine.v {
            passes.push((
                Arc::new(Filter::low_pass(Direction::V, &fine.v, &grid.v)),
                engine.nodal(Grid { x: fine.x, ..grid }, 1)?,
            ));
        }
        if grid.x != fine.x {
            passes.push((Arc::new(Filter::low_pass(Direction::X, &fine.x, &grid.x)), engine.nodal(grid, 1)?));
        }
        let spline = if passes.is_empty() { base.spline } else { engine.spline(grid, 1, 1)? };
        Ok(Self { grid, base: spline, f: engine.nodal(grid, 1)?, passes })
    }

    /// The smallest that the case's own scales allow.
    pub fn first(case: &Case, member: &Member, base: &Base, engine: &mut dyn Engine) -> Result<Self> {
        let Layout { map, sample, .. } = member.layout;
        // Without remaps the base is never looked at again, and a wall's cut-off is no smooth function.
        if case.numerics.remap_tol.is_infinite()
            || !map.x.is_periodic()
            || !member.layout.has_force && member.collisions.is_empty()
        {
            return Self::new(sample.cells(), &member.layout, base, engine);
        }
        let wavenumber = case.scales.wavenumber.max(case.scales.layer_wavenumber);
        let for_waves = if case.scales.has_jump { f64::MAX } else { wavenumber * map.x.length / MAX_PHASE };
        let for_gains = if member.layout.sources.has_gain { map.v.cells } else { 0 };
        let usual = if case.scales.perturbation < FAINT { [AMPLE_CELLS; 2] } else { [AMPLE_CELLS / 2, AMPLE_CELLS] };
        let least = [
            (map.x.cells / 4).max(usual[0].min(map.x.cells)).max(for_waves as usize),
            (map.v.cells / 2).max(usual[1].min(map.v.cells)).max(for_gains),
        ];
        let halved = |axis: usize| {
            let ladder = std::iter::successors(Some(sample.cells()[axis]), |cells| Some(cells.div_ceil(2)));
            ladder.take_while(|&cells| cells >= least[axis].max(LEAST_CELLS)).last().unwrap_or(sample.cells()[axis])
        };
        Self::new([halved(0), halved(1)], &member.layout, base, engine)
    }

    /// Makes the copy anew.
    pub fn copy(&self, layout: &Layout, base: &Base, engine: &mut dyn Engine) -> Result<()> {
        let mut from = base.values;
        let [low, high] = base.span();
        let reach = Filter::SPREAD * self.grid.v.step();
        // A new step grid is zero beyond these rows, and the band never shrinks.
        let rows = rows_between([low - reach, high + reach], &self.grid.v);
        for (filter, into) in &self.passes {
            engine.convolve(from, filter, rows.clone(), *into)?;
            from = *into;
        }
        if self.grid == layout.sample {
            Ok(())
        } else {
            engine.differentiate(from, ALL_ROWS, Slopes::Free, self.base, 0)
        }
    }
}

/// The size of each wave of the density, as its field would show it: |ρ̂ₘ|/m.
fn waves(profile: &Profile) -> impl Iterator<Item = (usize, rustfft::num_complex::Complex64)> + use<> {
    spectrum(&profile.moments.density()[..profile.x.cells])
        .into_iter()
        .enumerate()
        .skip(1)
        .map(|(mode, wave)| (mode, wave / mode as f64))
}

fn round_off(profile: &Profile, precision: Precision) -> f64 {
    precision.epsilon() * profile.moments.mean()[0].abs()
}

/// The mode of the strongest wave, and its size. Round-off counts as mode 1.
pub fn strongest_wave(profile: &Profile, precision: Precision) -> (usize, f64) {
    let stronger = |most: (usize, f64), (mode, size): (usize, f64)| if size > most.1 { (mode, size) } else { most };
    let (mode, square) = waves(profile)
        .map(|(mode, wave)| (mode, wave.norm_sqr()))
        .fold((1, (0.2 * round_off(profile, precision)).powi(2)), stronger);
    (mode, square.sqrt())
}

impl Kinetic {
    /// Refines the step grid until its copy of the base has the moments that the base has, which are `fine`.
    pub(super) fn fit_step_grid(&mut self, fine: &Profile) -> Result<()> {
        let amplitude = strongest_wave(fine, self.member.precision).1;
        while let Some(copied) = self.copy_base(fine)? {
            if !self.refine(fine, &copied, amplitude)? {
                break;
            }
        }
        Ok(())
    }

    /// After a remap: refines the step grid if the new base has shown that the last step, `sampled`, missed something.
    pub(super) fn review_step_grid(&mut self, fine: &Profile, sampled: &Profile, amplitude: f64) -> Result<()> {
        self.refine(fine, sampled, amplitude)?;
        self.copy_base(fine).map(drop)
    }

    /// Returns the copy's profile, if there is a copy.
    fn copy_base(&mut self, fine: &Profile) -> Result<Option<Profile>> {
        let Some((step_grid, &(_, values))) =
            self.step_grid.as_ref().and_then(|grid| Some((grid, grid.passes.last()?)))
        else {
            return Ok(None);
        };
        step_grid.copy(&self.member.layout, &self.base, self.engine.as_mut())?;
        let found =
            self.member.measure(self.engine.as_mut(), (values, &step_grid.grid), 0..step_grid.grid.v.nodes(), fine)?;

        (self.state.bulks, self.state.extents[0]) = ([fine.bulk, found.profile.bulk], found.extents[0]);
        Ok(Some(found.profile))
    }

    /// Doubles the step grid along an axis on which `coarse` falls short of `fine`. Returns whether it did.
    fn refine(&mut self, fine: &Profile, coarse: &Profile, amplitude: f64) -> Result<bool> {
        let (Some(StepGrid { grid, .. }), layout) = (&self.step_grid, &self.member.layout) else { return Ok(false) };
        let floor = round_off(fine, self.member.precision);
        let allowed = (self.remap_tol * amplitude).max(floor);

        let lost = |mode: usize| 1.0 - Filter::response(TAU * mode as f64 / grid.x.cells as f64);
        let beyond = max_abs(waves(fine).map(|(mode, wave)| lost(mode) * wave.norm()));
        let missed = max_abs(waves(fine).zip(waves(coarse)).map(|((_, a), (_, b))| (a - b).norm()));
        let [rho, _, temperature] = fine.moments.mean();
        let [coarse_rho, _, coarse_temperature] = coarse.moments.mean();
        let drift = max_abs([coarse_rho / rho - 1.0, coarse_temperature / temperature - 1.0]);
        let [coldest, _] = extremes(fine.moments.gas(&grid.v, 0.0)[2].iter().copied());
        let is_too_cold =
            self.member.collisions.has(Form::Maxwellian) && coldest.sqrt() < THERMAL_CELLS * grid.v.step();
        // The copy spreads f by several cells, and would lose what it spread past a bound.
        let is_at_bounds = fine.bulk.f_edge > 0.01 * self.remap_tol * fine.bulk.f_max;

        // The base has errors of its own, which no finer step grid than the map's would mend.
        let is_missed = missed > (0.25 * allowed).max(floor) || drift > self.remap_tol.max(1e-5);

        let needs_x = beyond > 2.0 * allowed && grid.x != layout.sample.x
            || is_missed && grid.x.cells < layout.map.x.cells.min(AMPLE_CELLS).min(layout.sample.x.cells);
        let is_short = is_missed && grid.v.cells < layout.map.v.cells
            || drift > (10.0 * self.remap_tol).max(1e-5)
            || is_too_cold
            || is_at_bounds;
        let doubled =
            |axis: usize, needs: bool| (grid.cells()[axis] << usize::from(needs)).min(layout.sample.cells()[axis]);
        let cells = [doubled(0, needs_x), doubled(1, is_short)];
        let has_grown = cells != grid.cells();
        if has_grown {
            self.step_grid = Some(StepGrid::new(cells, layout, &self.base, self.engine.as_mut())?);
        }
        Ok(has_grown)
    }
}
