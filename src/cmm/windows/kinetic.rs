//! What a mapped stream and one on its grid have in common: a base at the window's start, a step grid that the
//! splitting moves, the record of that motion, and the chain of submaps that are traced from such records.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::casimirs::Evolution;
use super::companion::Companion;
use super::defect::Ending;
use super::splitting::Weights;
use super::step_grid::{StepGrid, first_cells};
use super::tracing::{Recorded, Trace, trace};
use crate::case::{Case, Stream};
use crate::cmm::species::{
    Archive, Base, Diffusion, Distribution, Functions, Measurement, PendingMeasurement, Reference, Spec, Winding,
    read_scalars, wear,
};
use crate::engine::{Backend, Chain, Exposure, Kick, Nodal, Sampler, Scope, Shifts, Submap, Ticket, Values, Wear};
use crate::error::Result;
use crate::grid::{Samples, extremes, max_abs};
use crate::solver::{Casimirs, Lineage, MomentProfile, Observation, Opaque, Saved, SavedArrays, mismatch};

/// A traced submap is exact at its nodes, and its determinant shows the error of its slopes. Between the nodes that
/// misplaces a point by under a tenth as many cells.
const DETERMINANT_PER_TOLERANCE: f64 = 10.0;

/// What is traced back through a window's kicks.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Tracing {
    Submaps,
    /// Every chain is then just its root, which is the base.
    Nothing,
}

pub struct KineticStream {
    pub spec: Spec,
    pub engine: Box<dyn Shifts>,
    pub tracing: Tracing,
    /// f at the window's start, and what is known of it.
    pub base: Base,
    pub start: BaseSummary,
    pub step_grid: StepGrid,
    /// With hidden velocities. The f of the other fields is then g.
    pub companion: Option<Companion>,
    pub diffusion: Option<Diffusion>,
    pub steps: StepRecord,
    /// The submap of `steps`.
    pub trace: Trace,
    /// f at the window's end.
    pub next_base: Nodal,
    archive: Archive,
    /// A copy of the base, from when a snapshot fetches it until the checkpoint takes it.
    fetched_base: Option<Values>,
    /// For the waves that the case gives.
    case_winding: Winding,
    /// The share of a step that the kick before a row lasts.
    closing_kick: f64,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct BaseSummary {
    #[serde(rename = "bulk")]
    casimirs: Casimirs,
    #[serde(rename = "near")]
    pub reference: Reference,
    winding: Winding,
}

/// The steps since the window's start.
pub struct StepRecord {
    pub duration: f64,
    /// Oldest first. If nothing is traced, only the last is kept.
    pub kicks: Vec<Kick>,
    /// What has entered, if there is an inlet.
    pub exposure: Option<Arc<Exposure>>,
    /// The step grid before the steps, and after them.
    pub first: Measurement,
    pub last: Measurement,
}

#[derive(Serialize, Deserialize)]
struct SavedStream {
    start: BaseSummary,
    band: Range<usize>,
    next_root: Option<usize>,
}

impl BaseSummary {
    fn new(spec: &Spec, profile: &MomentProfile, case_winding: Winding) -> Self {
        Self { casimirs: profile.casimirs, reference: profile.into(), winding: case_winding.with(spec, profile) }
    }
}

impl KineticStream {
    /// At t = 0, with what f₀ measures there.
    pub fn new(case: &Case, stream: Stream, backend: &Backend, tracing: Tracing) -> Result<(Self, Measurement)> {
        let mut spec = Spec::new(case, stream, backend.precision);
        let mut engine = backend.shared_by(case.streams().len()).shifts(&spec.layout)?;
        let (base, mut first) = Base::first(&spec, engine.as_mut())?;
        let companion = Companion::new(&spec, first_cells(case, stream.species), engine.as_mut())?;
        if let Some(companion) = &companion {
            let both = Functions { g: base.values, h: Some(companion.base.values) };
            first = spec.measure(engine.as_mut(), both, base.grid, (&first.profile).into())?;
        }
        spec.begin_with(&first.profile);
        let steps =
            StepRecord { duration: 0.0, kicks: Vec::new(), exposure: None, first: first.clone(), last: first.clone() };
        let stream = Self {
            start: BaseSummary::new(&spec, &first.profile, Winding::new(case)),
            step_grid: StepGrid::new(first_cells(case, stream.species), &spec.layout, engine.as_mut())?,
            diffusion: Diffusion::new(case, &spec, base.grid.x.nodes()),
            trace: Trace::new(&spec.layout, engine.as_mut())?,
            next_base: engine.nodal(base.grid, 1)?,
            archive: Archive::new(case, &spec),
            fetched_base: None,
            case_winding: Winding::new(case),
            closing_kick: Weights::of(case.splitting()).end,
            companion,
            tracing,
            steps,
            base,
            spec,
            engine,
        };
        Ok((stream, first))
    }

    /// The longest window whose waves the map grid and the base can hold to `tolerance`.
    pub fn longest_window(&self, tolerance: f64) -> f64 {
        if self.spec.is_always_empty {
            return f64::INFINITY;
        }
        let longest = |v| self.start.winding.longest(v, tolerance);
        longest(&self.spec.layout.map.v).min(longest(&self.spec.layout.base.v))
    }

    pub fn rewind(&mut self) {
        self.steps.duration = 0.0;
        self.forget_kicks();
        self.trace.submap.reset();
        self.diffusion.iter_mut().for_each(|diffusion| diffusion.owed.fill(0.0));
    }

    pub fn forget_kicks(&mut self) {
        self.steps.kicks.clear();
        self.companion.iter_mut().for_each(|companion| companion.kicks.clear());
    }

    /// The array `g`, with the one that `of_h` picks from any companion.
    pub fn with_h(&self, g: Nodal, of_h: impl Fn(&Companion) -> Nodal) -> Functions {
        Functions { g, h: self.companion.as_ref().map(of_h) }
    }

    /// Does `work` on the base of g, and on that of any h.
    pub fn for_each_base(&mut self, work: impl Fn(&mut Base, &mut dyn Shifts) -> Result<()>) -> Result<()> {
        work(&mut self.base, self.engine.as_mut())?;
        self.companion.iter_mut().try_for_each(|companion| work(&mut companion.base, self.engine.as_mut()))
    }

    /// What the step grid must measure for a row. Without collisions or an inlet, the base alone gives the Casimirs.
    pub fn scope_of_row(&self) -> Scope {
        let keeps_casimirs = self.spec.collisions.is_empty() && !self.spec.layout.has_inlet();
        if keeps_casimirs { Scope::Moments } else { Scope::Everything }
    }

    /// Takes the nodes of the map grid back through the kicks.
    pub fn trace(&mut self) -> Result<()> {
        if self.tracing == Tracing::Nothing {
            return Ok(());
        }
        let g = Recorded { trace: &mut self.trace, step_grid: &mut self.step_grid, kicks: &self.steps.kicks };
        let h = self.companion.as_mut().and_then(|Companion { trace, step_grid, kicks, .. }| {
            Some(Recorded { trace: trace.as_mut()?, step_grid, kicks })
        });
        trace(g, h, self.steps.duration, self.engine.as_mut())
    }

    /// The error of the traced submap, in the measure of `remap_tol`.
    pub fn wear(&mut self) -> Result<Ticket<f64>> {
        if self.trace.submap.is_identity() {
            return Ok(Ticket::ready(0.0));
        }
        let StepRecord { first, last, .. } = &self.steps;
        let core = extremes([first.core, last.core].into_iter().flatten());
        let f_max = max_abs([self.start.casimirs.f_max, last.profile.casimirs.f_max]);
        // Any map of nothing is exact.
        if f_max == 0.0 {
            return Ok(Ticket::ready(0.0));
        }
        let found = wear(&self.spec, self.engine.as_mut(), self.trace.submap, core, f_max)?;
        Ok(found.map(|Wear { determinant, roughness }| max_abs([determinant / DETERMINANT_PER_TOLERANCE, roughness])))
    }

    /// Asks for everything of the next base, once that has been written.
    pub fn measure_next_base(&mut self) -> Result<PendingMeasurement> {
        let (grid, band) = (self.base.grid, self.base.band.clone());
        let summation = self.spec.summation(&grid, band, (&self.steps.last.profile).into(), Scope::Everything);
        let next = self.with_h(self.next_base, |companion| companion.next_base);
        PendingMeasurement::ask(self.engine.as_mut(), next, grid, summation)
    }

    /// Gives `rows` their Casimirs and their counts of submaps, now that the `next_base` has been asked for.
    pub fn end_window(&self, next_base: PendingMeasurement, rows: &mut [Observation]) -> Result<Ending> {
        let StepRecord { first, last, .. } = &self.steps;
        let (grid, profile) = (self.base.grid, next_base.wait(&self.spec)?.profile);
        let evolution = Evolution {
            base: [self.start.casimirs, profile.casimirs],
            step_grid: [first.profile.casimirs, last.profile.casimirs],
            measured: self.scope_of_row(),
            lead: if self.spec.collisions.is_empty() { 0.0 } else { self.closing_kick },
        };
        evolution.fill_in(rows, self.spec.stream.index);
        let (before_end, at_end) = rows.split_at_mut(rows.len() - 1);
        before_end.iter_mut().for_each(|row| row.submaps += self.submaps());
        at_end[0].submaps += match self.tracing {
            Tracing::Submaps => self.archive.length_after(self.trace.submap.decay, profile.casimirs.f_max) + 1,
            Tracing::Nothing => 1,
        };
        // The check compares Fourier modes, which only a periodic domain has.
        Ok(Ending { profile, check: grid.x.is_periodic().then(|| last.profile.clone()) })
    }

    pub fn seal(&mut self, end: &MomentProfile) -> Result<()> {
        std::mem::swap(&mut self.base.values, &mut self.next_base);
        if let Some(Companion { base, next_base, .. }) = &mut self.companion {
            std::mem::swap(&mut base.values, next_base);
        }
        self.fetched_base = None;
        self.start = BaseSummary::new(&self.spec, end, self.case_winding);
        match self.fetch_submap()? {
            Some(submap) => self.archive.seal(submap, end.casimirs.f_max, || self.engine.fetch(self.base.values))?,
            None => self.archive.restart(),
        }
        self.rewind();
        Ok(())
    }

    fn fetch_submap(&mut self) -> Result<Option<Submap>> {
        let submap = self.trace.submap.fetch(self.engine.as_mut())?;
        let exposure = self.steps.exposure.as_ref().map(|exposure| self.spec.exposed_to(exposure));
        Ok(submap.map(|submap| Submap { exposure, ..submap }))
    }

    fn fetch_base(&mut self) -> Result<Values> {
        self.fetched_base.take().map_or_else(|| self.engine.fetch(self.base.values), Ok)
    }

    /// The moments of the base.
    pub fn profile(&mut self) -> Result<MomentProfile> {
        let values = self.with_h(self.base.values, |companion| companion.base.values);
        Ok(self.spec.measure(self.engine.as_mut(), values, self.base.grid, self.start.reference)?.profile)
    }

    /// Goes on from the paper's solver, which has left `f` on the base's grid at the end of `lineage`. The submap that
    /// was growing is sealed as it is. Returns the moments of `f`.
    pub fn adopt(&mut self, f: Samples, lineage: Lineage) -> Result<MomentProfile> {
        let (grid, unit, peak) = (self.base.grid, self.spec.layout.unit, max_abs(f.values.iter().copied()));
        let values = Values::new(self.spec.precision, f.values.iter().map(|f| f / unit).collect());
        self.fetched_base = None;
        self.base.load(&values, 0..grid.v.nodes(), self.engine.as_mut())?;
        let profile = self.spec.measure_first(self.engine.as_mut(), self.base.values.into(), grid, peak)?.profile;
        self.start = BaseSummary::new(&self.spec, &profile, self.case_winding);
        self.archive.restore(&lineage);
        match (self.tracing, lineage.head) {
            (Tracing::Nothing, _) => self.archive.restart(),
            (Tracing::Submaps, Some(head)) => self.archive.seal(head, peak, || Ok(values.clone()))?,
            (Tracing::Submaps, None) => {}
        }
        Ok(profile)
    }
}

impl Distribution for KineticStream {
    fn sampler(&mut self) -> &mut dyn Sampler {
        self.engine.as_mut()
    }

    fn lineage(&mut self) -> Result<Lineage> {
        self.archive.lineage(|| self.engine.fetch(self.base.values))
    }

    fn chain(&mut self) -> Result<Chain> {
        let mut chain = self.lineage()?.sealed;
        if self.steps.duration != 0.0 {
            self.trace()?;
            match self.fetch_submap()? {
                Some(submap) => chain.submaps.push(submap),
                None => chain.root = Some(Arc::new(self.engine.fetch(self.step_grid.f)?)),
            }
        }
        Ok(chain)
    }

    fn smooth(&mut self) -> Result<Option<Samples>> {
        let values = self.fetch_base()?;
        Ok(Some(self.base.in_units(self.fetched_base.insert(values), self.spec.layout.unit)))
    }

    fn submaps(&self) -> usize {
        self.archive.chain.submaps.len() + 1
    }

    /// The arrays are the base, unless that is the chain's root; then the archive's next root, if it has one; then any h.
    fn save(&mut self) -> Result<Saved> {
        let (next_root, root) = self.archive.next_root.clone().unzip();
        let base = (self.tracing == Tracing::Submaps).then(|| self.fetch_base()).transpose()?;
        let scalars = SavedStream { start: self.start, band: self.base.band.clone(), next_root };
        let h = self.companion.as_ref().map(|companion| self.engine.fetch(companion.base.values)).transpose()?;
        Ok(Saved::new(&scalars, base.into_iter().chain(root.map(Arc::unwrap_or_clone)).chain(h).collect()))
    }

    fn restore(&mut self, scalars: Opaque, arrays: &mut SavedArrays, lineage: Lineage) -> Result<()> {
        let SavedStream { start, band, next_root } = read_scalars(scalars)?;
        let grid = self.base.grid;
        if band.is_empty() || band.end > grid.v.nodes() {
            return Err(mismatch());
        }
        (self.start, self.fetched_base) = (start, None);
        self.archive.restore(&lineage);
        let base = match self.tracing {
            Tracing::Submaps => Some(Arc::new(arrays.take(grid.nodes())?)),
            Tracing::Nothing => lineage.sealed.root,
        };
        if let Some(index) = next_root {
            self.archive.next_root = Some((index, Arc::new(arrays.take(grid.nodes())?)));
        }
        if let Some(companion) = &mut self.companion {
            companion.base.load(&arrays.take(grid.nodes())?, band.clone(), self.engine.as_mut())?;
        }
        base.map_or(Ok(()), |base| self.base.load(&base, band, self.engine.as_mut()))
    }
}
