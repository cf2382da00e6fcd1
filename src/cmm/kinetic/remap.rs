//! When the submap is looked at, when it is worn out, and the remap that follows.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use super::super::level::{Level, Member};
use super::Kinetic;
use super::diffusion::implicitness;
use super::step_grid::strongest_wave;
use crate::case::Case;
use crate::engine::{MAX_LEGS, Plane, Precision};
use crate::error::Result;
use crate::grid::{End, max_abs};
use crate::interpolation::{Shape, resample};
use crate::physics::VACUUM;
use crate::solver::{Bulk, Occasion, Profile};

/// The most steps that the submap lags by. Each costs every stage a leg.
pub const MAX_LAG: usize = 8;
const _: () = assert!(MAX_LAG + 2 <= MAX_LEGS);
/// F may have this much interpolation error for each unit of `remap_tol`, as a share of the peak of f.
const ROUGHNESS_PER_TOLERANCE: f64 = 1.0 / 6.0;
/// Free streaming winds a wave up in v. This is how far, in radians a cell, whatever the wave's amplitude.
const MAX_WINDING: f64 = 0.4;
/// The base is filtered each time it has wound up this much more, so that no wave passes the grid's limit unfiltered.
const FILTERED_WINDING: f64 = 0.15;
/// Stretched by more e-foldings than this, the copy of the base is finer than the step grid can sum.
const MAX_STRETCHING: f64 = 1.0;
/// Each remap blurs the edge that a wall cuts, which does more harm than this many times `remap_tol` in the map.
const WALL_LENIENCY: f64 = 10.0;
/// The most times `remap_tol` that a young submap may show, if it has a kink.
const KINK_LENIENCY: f64 = 300.0;
/// The indicators are taken to grow as this power of a submap's age, to foresee when it will be worn out.
const GROWTH: f64 = 4.0;

/// What is known of the current submap's wear.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Wear {
    steps: usize,
    /// The steps after which it is expected to be worn out, or the last one was.
    life: usize,
    /// The greatest wavenumber that has led since the last remap, and the greatest size of a wave.
    wavenumber: f64,
    pub amplitude: f64,
    /// ∫√|∂ₓa| dt at the steepest point: the e-foldings by which the field can have stretched phase space.
    stretching: f64,
    /// The longest that diffusion lets it last; zero if the base has not been diffused ahead.
    longest: f64,
}

impl Wear {
    pub fn step(&mut self, now: &Profile, least_wavenumber: f64, precision: Precision) {
        let (mode, amplitude) = strongest_wave(now, precision);
        self.steps += 1;
        self.wavenumber = self.wavenumber.max(least_wavenumber).max(TAU * mode as f64 / now.x.length);
        self.amplitude = self.amplitude.max(amplitude);
    }

    pub fn stretch(&mut self, acceleration: &[f64], dt: f64, dx: f64) {
        self.stretching += dt * (max_abs(acceleration.windows(2).map(|pair| pair[1] - pair[0])) / dx).sqrt();
    }

    /// Whether the submap, which lags by `lag` steps and may by `most`, can be left for another.
    pub fn may_wait(&self, lag: usize, most: usize) -> bool {
        // What is left of its life is cut into equal parts.
        let left = (self.life + lag).saturating_sub(self.steps);
        lag < left.div_ceil(left.div_ceil(most).max(1))
    }
}

/// A jump in a source, or the end of the field at an inflow, puts a kink in every submap from its first step.
/// The indicators see it at once, and no remap mends it.
pub fn least_life(case: &Case, member: &Member) -> usize {
    let ends_field = member.layout.has_force && member.layout.map.x.boundary.has(End::Inflow);
    if ends_field || case.scales.species[member.index].has_sharp_terms { MAX_LAG } else { 0 }
}

impl Kinetic {
    /// A step of lag costs a leg at each node of the step grid, and saves an advection of the map grid.
    pub(super) fn best_lag(&self) -> usize {
        let ratio = self
            .step_grid
            .as_ref()
            .map_or(0.0, |step_grid| self.member.layout.map.nodes() as f64 / step_grid.grid.nodes() as f64);
        ((5.0 * ratio.sqrt()) as usize).clamp(2, MAX_LAG)
    }

    fn is_identity(&self) -> bool {
        !self.member.layout.has_force && self.member.collisions.is_empty() && !self.member.layout.has_plane(Plane::Exit)
    }

    /// Whether a submap of `age` must end, whatever its indicators say: the other two miss waves of small amplitude.
    pub(super) fn is_overdue(&self, age: f64, dt: f64, occasion: Occasion) -> bool {
        let (map, wear) = (&self.member.layout.map, &self.state.wear);
        let dv = self.step_grid.as_ref().map_or(0.0, |step_grid| step_grid.grid.v.step()).max(map.v.step());
        let is_wound = wear.wavenumber * age * dv > MAX_WINDING && self.remap_tol.is_finite() && !self.is_identity();
        let is_copied = self.step_grid.as_ref().is_some_and(|step_grid| step_grid.grid != self.member.layout.sample);
        is_wound
            || is_copied && wear.stretching > MAX_STRETCHING
            || self.diffusion.is_some() && (occasion == Occasion::Snapshot || age > wear.longest - 0.5 * dt)
    }

    /// Whether the map grid can no longer hold the submap, which is up to date.
    pub(super) fn is_worn(&mut self, now: &Profile) -> Result<bool> {
        if self.remap_tol.is_infinite() || self.is_identity() {
            self.state.wear.life = self.state.wear.steps + MAX_LAG;
            return Ok(false);
        }
        // Slopes are spoilt within a stencil of the velocity bounds.
        let v = &self.member.layout.map.v;
        let [first, end] =
            self.state.extents[1].map(|bound| (((bound - v.start) / v.step()) as usize).clamp(4, v.cells - 3));
        let found = self.engine.indicators(self.link(), first..end.max(first))?;
        let roughness = found.roughness * self.member.layout.unit / (ROUGHNESS_PER_TOLERANCE * now.bulk.f_max);
        let leniency = if self.member.layout.has_plane(Plane::Exit) { WALL_LENIENCY } else { 1.0 };
        let (allowed, wear) = (leniency * self.remap_tol, &mut self.state.wear);
        let shown = found.determinant_error.max(roughness) / allowed;
        let by_age = (wear.steps as f64 / self.least_life as f64).powf(GROWTH);
        let worn = by_age.max(shown / KINK_LENIENCY).min(shown);
        let life = (wear.steps as f64 * worn.powf(-1.0 / GROWTH)).min(4.0 * wear.steps as f64 + 4.0);
        wear.life = life.ceil() as usize;
        // A submap that would not last an eighth longer is not worth another look.
        Ok(worn > 1.0 || wear.life <= wear.steps + wear.steps / 8)
    }

    /// Seals the submap, makes f the next base, and starts the next submap from the identity. Returns the base's bulk.
    pub(super) fn remap(&mut self, now: &Level, dt: f64, occasion: Occasion) -> Result<Bulk> {
        let link = self.link();
        let sampled = &now.species[self.member.index].profile;
        let submap = self.diffusion.is_none().then(|| self.head(link, self.submap.0)).transpose()?;
        self.state.winding += self.state.wear.wavenumber * link.duration * self.member.layout.sample.v.step();
        let amplitude = self.state.wear.amplitude;
        let wear = Wear { life: self.state.wear.life, ..Wear::default() };
        (self.state.duration, self.state.decay, self.state.wear) = (0.0, 1.0, wear);
        if self.step_grid.is_some() && self.state.winding > FILTERED_WINDING {
            self.state.winding = 0.0;
            self.base.advance_and_filter(link, self.engine.as_mut())?;
        } else if self.step_grid.is_some() {
            self.base.advance(link, self.engine.as_mut())?;
        }
        match submap {
            Some(submap) => self.archive.seal(submap, || self.engine.fetch(self.base.values))?,
            // A snapshot must show diffusion up to its own time, and no further.
            None => self.diffuse(now, (occasion == Occasion::Plain).then_some(dt))?,
        }
        if self.step_grid.is_none() {
            return Ok(sampled.bulk);
        }
        self.base.interpolate(self.engine.as_mut())?;
        let grid = self.member.layout.sample;
        let fine = self
            .member
            .measure(self.engine.as_mut(), (self.base.values, &grid), self.base.band.clone(), sampled)?
            .profile;
        self.review_step_grid(&fine, sampled, amplitude)?;
        Ok(fine.bulk)
    }

    /// Diffuses the base for what is owed, and for half of the next submap if steps of `dt` are to follow.
    fn diffuse(&mut self, now: &Level, dt: Option<f64>) -> Result<()> {
        let (Some(diffusion), layout, species) = (&mut self.diffusion, &self.member.layout, self.member.index) else {
            return Ok(());
        };
        let wear = &mut self.state.wear;
        wear.longest = dt.map_or(0.0, |dt| diffusion.longest(now, species, dt).min(dt * wear.life.max(1) as f64));
        let times = resample(
            &layout.map.x,
            &diffusion.collect(now, species, 0.5 * wear.longest),
            &layout.sample.x,
            Shape::Positive,
        );
        let floor = VACUUM * max_abs(now.species[species].profile.moments.density().iter().copied())
            / (layout.unit * layout.sample.v.step());
        self.archive.restart();
        self.base.diffuse(
            &times.iter().map(|&time| [time, implicitness(time)]).collect::<Vec<_>>(),
            floor,
            self.engine.as_mut(),
        )
    }

    /// After a snapshot, and at the start, the half of the diffusion that comes before the submap is still to do.
    pub(super) fn diffuse_ahead(&mut self, now: &Level, dt: f64) -> Result<()> {
        if self.diffusion.is_none() || self.state.wear.longest != 0.0 {
            return Ok(());
        }
        self.diffuse(now, Some(dt))?;
        self.base.interpolate(self.engine.as_mut())?;
        self.step_grid
            .iter()
            .try_for_each(|step_grid| step_grid.copy(&self.member.layout, &self.base, self.engine.as_mut()))
    }
}
