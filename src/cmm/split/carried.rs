//! A stream in windows: its base at the window's start, its step grid, and its chain. It is a whole species, unless
//! that is warm in y.
//!
//! Nothing but `seal` changes the start, so a window can be taken again and again.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::super::archive::Archive;
use super::super::base::Base;
use super::super::diffusion::Diffusion;
use super::super::measure::{Measurement, Near, Request, Wanted};
use super::super::spec::Spec;
use super::super::wear::{Wear, Winding, wear};
use super::step_grid::StepGrid;
use crate::case::{Case, Stream};
use crate::engine::device::Backend;
use crate::engine::{
    ALL_ROWS, Chain, Exposure, Kick, Nodal, ResidentSubmap, Shifts, Slopes, Spline, Submap, Traced, Values,
};
use crate::error::Result;
use crate::grid::{Frame, Samples, extremes, max_abs};
use crate::solver::{Casimirs, Lineage, MomentProfile, Saved, mismatch};

/// A traced submap is exact at its nodes, and its determinant shows the error of its slopes. Between the nodes that
/// misplaces a point by under a tenth as many cells.
const DETERMINANT_PER_TOLERANCE: f64 = 10.0;

/// What the submaps of a species are for. Unless they carry the base, its step grid is the base's own, and becomes the next.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Maps {
    CarryBase,
    /// Between walls, where each remap would blur the cut-off.
    ServeZoom,
    /// With diffusion, which no map can carry; or between walls, in a run that is never zoomed.
    None,
}

pub struct Carried {
    pub spec: Spec,
    pub maps: Maps,
    pub engine: Box<dyn Shifts>,
    pub step_grid: StepGrid,
    pub diffusion: Option<Diffusion>,
    pub start: Start,
    base: Base,
    /// The base at the window's end.
    next: Nodal,
    /// A trace goes from one to the other, and ends in the first.
    submaps: [Nodal; 2],
    spline: Spline,
    archive: Archive,
    /// Of the case's own waves.
    own_waves: Winding,
}

/// What is known of a base.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Start {
    #[serde(rename = "bulk")]
    pub casimirs: Casimirs,
    near: Near,
    winding: Winding,
}

/// What a window's steps leave of a species.
pub struct Legs {
    /// Oldest first. Without maps there is at most the last.
    pub kicks: Vec<Kick>,
    pub duration: f64,
    /// With an inlet.
    pub exposure: Option<Arc<Exposure>>,
    /// The step grid's, at the two ends.
    pub ends: [Measurement; 2],
}

/// The base at a window's end.
pub struct Remapped {
    pub profile: MomentProfile,
    submap: Option<ResidentSubmap>,
    exposure: Option<Arc<Exposure>>,
}

#[derive(Serialize, Deserialize)]
struct Scalars {
    start: Start,
    band: Range<usize>,
    next_root: Option<usize>,
}

impl Carried {
    pub fn new(case: &Case, stream: Stream, backend: &Backend, cells: [usize; 2]) -> Result<(Self, MomentProfile)> {
        let mut spec = Spec::of_stream(case, stream, backend.precision);
        let mut engine = backend.shifts(&spec.layout)?;
        let (mut base, found) = Base::first(&spec, engine.as_mut())?;
        let diffusion = Diffusion::new(case, &spec, base.grid.x.nodes());
        let maps =
            match (&diffusion, case.numerics.stepping == crate::case::Stepping::OnBases, case.numerics.chain_depth) {
                (Some(_), ..) | (_, true, Some(0)) => Maps::None,
                (_, true, _) => Maps::ServeZoom,
                _ => Maps::CarryBase,
            };
        if maps == Maps::CarryBase {
            base.narrow(found.occupied, engine.as_mut())?;
            base.interpolate(engine.as_mut())?;
        }
        spec.begin_with(&found.profile);
        let (map, planes) = (spec.layout.map, spec.layout.planes());
        let species = Self {
            step_grid: StepGrid::new(cells, &spec.layout, engine.as_mut())?,
            start: Start::new(&spec, &found.profile, Winding::new(case)),
            next: engine.nodal(base.grid, 1)?,
            submaps: [engine.nodal(map, planes)?, engine.nodal(map, planes)?],
            spline: engine.spline(map, planes, 1)?,
            archive: Archive::new(case, &spec),
            own_waves: Winding::new(case),
            maps,
            diffusion,
            base,
            spec,
            engine,
        };
        Ok((species, found.profile))
    }

    /// The longest window whose waves the map grid and the base can hold to `tolerance`.
    pub fn longest(&self, tolerance: f64) -> f64 {
        let layout = &self.spec.layout;
        extremes([layout.map.v, layout.base.v].map(|v| self.start.winding.longest(&v, tolerance)))[0]
    }

    /// Starts a window, on a step grid of `cells`.
    pub fn begin(&mut self, cells: [usize; 2]) -> Result<()> {
        if cells != self.step_grid.grid.cells() {
            let finer = StepGrid::new(cells, &self.spec.layout, self.engine.as_mut())?;
            std::mem::replace(&mut self.step_grid, finer).release(self.engine.as_mut());
        }
        self.diffusion.iter_mut().for_each(|diffusion| diffusion.owed.fill(0.0));
        self.step_grid.copy(&self.base, self.engine.as_mut())
    }

    /// What is to be asked, to measure the step grid.
    pub fn request(&self, wanted: Wanted) -> Request {
        let grid = &self.step_grid.grid;
        self.spec.request(grid, 0..grid.v.nodes(), self.start.near, wanted)
    }

    /// Everything of the step grid.
    pub fn measure(&mut self) -> Result<Measurement> {
        self.spec.measure(self.engine.as_mut(), (self.step_grid.f, &self.step_grid.grid), ALL_ROWS, self.start.near)
    }

    /// Without collisions or an inlet, the base alone gives the Casimirs.
    pub fn wanted_for_row(&self) -> Wanted {
        if self.spec.collisions.is_empty() && !self.spec.layout.has_inlet() {
            Wanted::Moments
        } else {
            Wanted::Everything
        }
    }

    /// The submap of `legs`, if the species has a chain.
    pub fn trace(&mut self, legs: &Legs) -> Result<Option<ResidentSubmap>> {
        let mut traced = Traced { values: None, duration: 0.0, decay: 1.0, whole: legs.duration };
        for batch in legs.kicks.rchunks(Kick::BATCH).filter(|_| self.maps != Maps::None) {
            let kicks = self.step_grid.load(batch, self.engine.as_mut())?;
            self.submaps.reverse();
            self.engine.trace(kicks, traced, self.submaps[0])?;
            traced = batch.iter().rev().fold(Traced { values: Some(self.submaps[0]), ..traced }, Traced::past);
        }
        let Some(values) = traced.values else { return Ok(None) };
        self.engine.differentiate(values, ALL_ROWS, Slopes::Free, self.spline, 0)?;
        Ok(Some(ResidentSubmap { spline: self.spline, duration: legs.duration, decay: traced.decay }))
    }

    pub fn wear(&mut self, legs: &Legs, submap: Option<ResidentSubmap>) -> Result<f64> {
        let core = extremes(legs.ends.iter().flat_map(|end| end.core));
        let f_max = max_abs([self.start.casimirs.f_max, legs.ends[1].profile.casimirs.f_max]);
        let Some(submap) = submap else { return Ok(0.0) };
        let Wear { determinant, roughness } = wear(&self.spec, self.engine.as_mut(), submap, core, f_max)?;
        Ok(max_abs([determinant / DETERMINANT_PER_TOLERANCE, roughness]))
    }

    /// Makes the base of the window's end.
    pub fn remap(&mut self, legs: &Legs, submap: Option<ResidentSubmap>) -> Result<Remapped> {
        let (engine, end) = (self.engine.as_mut(), &legs.ends[1]);
        match submap.filter(|_| self.maps == Maps::CarryBase) {
            Some(submap) => {
                self.base.widen(end.occupied);
                self.base.through(submap, self.next, engine)?;
            }
            None => self.base.dealias(self.step_grid.f, self.next, engine)?,
        }
        let (next, rows) = ((self.next, &self.base.grid), self.base.band.clone());
        let profile = self.spec.measure(engine, next, rows, (&end.profile).into())?.profile;
        Ok(Remapped { profile, submap, exposure: legs.exposure.clone() })
    }

    /// Makes the window's end the next one's start.
    pub fn seal(&mut self, Remapped { profile, submap, exposure }: &Remapped) -> Result<()> {
        std::mem::swap(&mut self.base.values, &mut self.next);
        self.start = Start::new(&self.spec, profile, self.own_waves);
        let Some(submap) = submap else {
            self.archive.restart();
            return Ok(());
        };
        let submap = self.fetch(*submap, exposure.clone())?;
        self.archive.seal(submap, profile.casimirs.f_max, || self.engine.fetch(self.base.values))?;
        if self.maps == Maps::CarryBase { self.base.interpolate(self.engine.as_mut()) } else { Ok(()) }
    }

    fn fetch(
        &mut self,
        ResidentSubmap { duration, decay, .. }: ResidentSubmap,
        exposure: Option<Arc<Exposure>>,
    ) -> Result<Submap> {
        Ok(Submap { duration, decay, values: Arc::new(self.engine.fetch(self.submaps[0])?), exposure })
    }

    /// The sealed submaps and the current one.
    pub fn submaps(&self) -> usize {
        self.archive.chain.submaps.len() + 1
    }

    /// The same once `base` is sealed.
    pub fn submaps_after(&self, base: &Remapped) -> usize {
        base.submap.map_or(0, |submap| self.archive.length_after(submap.decay, base.profile.casimirs.f_max)) + 1
    }

    /// At the window's start.
    pub fn lineage(&mut self) -> Result<Lineage> {
        self.archive.lineage(|| self.engine.fetch(self.base.values))
    }

    /// f at the window's start, or else after `legs`, which are the steps that were last taken.
    pub fn sample(&mut self, legs: Option<&Legs>, frames: &[Frame]) -> Result<Vec<f64>> {
        let mut chain = self.lineage()?.sealed;
        match legs.map(|legs| self.trace(legs)).transpose()? {
            Some(Some(submap)) => chain.submaps.push(self.fetch(submap, legs.and_then(|legs| legs.exposure.clone()))?),
            Some(None) => chain = Chain { root: Some(Arc::new(self.engine.fetch(self.step_grid.f)?)), ..chain },
            None => {}
        }
        self.engine.pullback(&chain, frames)
    }

    pub fn smooth(&mut self) -> Result<Samples> {
        self.base.samples(self.base.values, self.spec.layout.unit, self.engine.as_mut())
    }

    /// The base, unless that is the chain's root; then the archive's next root, if it has one.
    pub fn save(&mut self) -> Result<Saved> {
        let (next_root, root) = self.archive.next_root.clone().unzip();
        let base = (self.maps != Maps::None).then(|| self.engine.fetch(self.base.values)).transpose()?;
        Ok(Saved {
            scalars: serde_json::json!(Scalars { start: self.start, band: self.base.band.clone(), next_root }),
            arrays: base.into_iter().chain(root.map(Arc::unwrap_or_clone)).collect(),
        })
    }

    /// Takes its own from the front of `arrays`. Returns the base's profile.
    pub fn restore(
        &mut self,
        scalars: serde_json::Value,
        arrays: &mut impl Iterator<Item = Values>,
        lineage: Lineage,
    ) -> Result<MomentProfile> {
        let Scalars { start, band, next_root } = serde_json::from_value(scalars).map_err(|_| mismatch())?;
        let grid = self.base.grid;
        let mut array = || arrays.next().filter(|array| array.len() == grid.nodes()).map(Arc::new).ok_or_else(mismatch);
        let base = if self.maps != Maps::None { Some(array()?) } else { lineage.sealed.root.clone() };
        if band.is_empty() || band.end > grid.v.nodes() {
            return Err(mismatch());
        }
        base.iter().try_for_each(|base| self.base.load(base, band.clone(), self.engine.as_mut()))?;
        self.archive.next_root = next_root.map(|index| array().map(|root| (index, root))).transpose()?;
        (self.start, self.archive.dropped, self.archive.chain) = (start, lineage.dropped, lineage.sealed);
        Ok(self.spec.measure(self.engine.as_mut(), (self.base.values, &grid), ALL_ROWS, start.near)?.profile)
    }

    /// Goes on from a staged scheme, which has left `f` on the base's grid at the end of `lineage`. Returns its profile.
    pub fn adopt(&mut self, f: Samples, lineage: Lineage) -> Result<MomentProfile> {
        let (grid, unit, peak) = (self.base.grid, self.spec.layout.unit, max_abs(f.values.iter().copied()));
        let values = Values::new(self.spec.precision, f.values.iter().map(|f| f / unit).collect());
        self.base.load(&values, 0..grid.v.nodes(), self.engine.as_mut())?;
        let profile = self.spec.measure_first(self.engine.as_mut(), (self.base.values, &grid), peak)?.profile;
        self.start = Start::new(&self.spec, &profile, self.own_waves);
        (self.archive.dropped, self.archive.chain) = (lineage.dropped, lineage.sealed);
        match lineage.head.filter(|head| head.duration != 0.0) {
            _ if self.maps == Maps::None => self.archive.restart(),
            Some(head) => self.archive.seal(head, peak, || Ok(values.clone()))?,
            None => {}
        }
        Ok(profile)
    }
}

impl Start {
    fn new(spec: &Spec, profile: &MomentProfile, own_waves: Winding) -> Self {
        Self { casimirs: profile.casimirs, near: profile.into(), winding: own_waves.with(spec, profile) }
    }
}
