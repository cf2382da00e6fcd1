//! A species in the kinetic regime, under a staged scheme: f = F + D·base∘X, where (X, F, D) is the submap since the
//! last remap. Each stage samples that on the base's grid, and each step advects the submap once.

mod lifetime;
mod route;

use std::sync::Arc;

use lifetime::{Aged, Lifetime};
use route::{Route, Router};
use serde::{Deserialize, Serialize};

use super::archive::Archive;
use super::base::Base;
use super::diffusion::Diffusion;
use super::extrapolation::CUBIC_LEVELS;
use super::flow::{Flow, Occasion, Step};
use super::level::TimeLevel;
use super::schemes::Rule;
use super::spec::Spec;
use super::timeline::Timeline;
use super::wear::Winding;
use crate::case::Case;
use crate::engine::{ALL_ROWS, Chain, Nodal, Path, Paths, ResidentSubmap, Slopes, Spline, Submap, Values};
use crate::error::Result;
use crate::grid::{Frame, Samples};
use crate::solver::{Casimirs, Lineage, MomentProfile, Saved, mismatch};

pub struct Kinetic {
    spec: Spec,
    engine: Box<dyn Paths>,
    submap: SubmapArrays,
    /// For the submap of a stage, if the moments are taken through the whole chain, as in the paper.
    trial: Option<SubmapArrays>,
    base: Base,
    router: Router,
    archive: Archive,
    diffusion: Option<Diffusion>,
    lifetime: Lifetime,
    /// Of the case's own waves.
    own_waves: Winding,
    state: State,
    /// The core of f at the latest stage.
    core: [f64; 2],
}

#[derive(Clone, Copy)]
struct SubmapArrays(Nodal, Spline);

/// The scalars that go into a checkpoint. Formats 1 and 2 have the first two.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
struct State {
    duration: f64,
    decay: f64,
    steps: usize,
    /// The most steps that diffusion allows the submap; zero if the base has not been diffused ahead.
    longest: usize,
    next_root: usize,
    waves: Winding,
}

impl Kinetic {
    pub fn start(case: &Case, mut spec: Spec, mut engine: Box<dyn Paths>) -> Result<(Self, MomentProfile)> {
        let numerics = &case.numerics;
        let (base, found) = Base::first(&spec, engine.as_mut())?;
        base.interpolate(engine.as_mut())?;
        spec.begin_with(&found.profile);
        let flow = Self {
            submap: SubmapArrays::new(&spec, engine.as_mut())?,
            trial: numerics.full_chain.then(|| SubmapArrays::new(&spec, engine.as_mut())).transpose()?,
            router: Router::new(&spec, engine.as_mut())?,
            archive: Archive::new(case, &spec),
            diffusion: Diffusion::new(case, &spec, spec.layout.map.x.nodes()),
            lifetime: Lifetime::new(case, &spec),
            own_waves: Winding::new(case),
            core: found.core,
            state: State { decay: 1.0, waves: Winding::new(case), ..State::default() },
            base,
            spec,
            engine,
        };
        Ok((flow, found.profile))
    }

    fn link(&self) -> ResidentSubmap {
        ResidentSubmap { spline: self.submap.1, duration: self.state.duration, decay: self.state.decay }
    }

    /// Makes `into` the submap that `path` makes of the current one.
    fn advect(&mut self, path: &Path, into: SubmapArrays) -> Result<ResidentSubmap> {
        self.engine.advect(path, self.link(), into.0)?;
        self.engine.differentiate(into.0, ALL_ROWS, Slopes::Free, into.1, 0)?;
        Ok(ResidentSubmap {
            spline: into.1,
            duration: self.state.duration + path.duration(),
            decay: self.state.decay * path.survival,
        })
    }

    /// Carries the current submap along `path`, over one step.
    fn advance(&mut self, path: &Path) -> Result<()> {
        let ResidentSubmap { duration, decay, .. } = self.advect(path, self.submap)?;
        (self.state.duration, self.state.decay, self.state.steps) = (duration, decay, self.state.steps + 1);
        Ok(())
    }

    /// The moments of f along `route`.
    fn measure(&mut self, step: &Step, route: Route) -> Result<MomentProfile> {
        if let Some(trial) = self.trial {
            let head = self.advect(&route.path, trial)?;
            self.engine.pull_nodes(head, &self.archive.chain, self.base.spare)?;
        } else {
            self.engine.sample(&route.path, self.link(), self.base.spline, self.base.spare)?;
        }
        let near = &step.history[0].species[self.spec.index].profile;
        let found =
            self.spec.measure(self.engine.as_mut(), (self.base.spare, &self.base.grid), ALL_ROWS, near.into())?;
        self.core = found.core;
        route.correct(&self.spec, found.profile)
    }

    /// The current submap, unless it is the identity.
    fn head(&mut self) -> Result<Option<Submap>> {
        let State { duration, decay, .. } = self.state;
        let values = (duration != 0.0).then(|| self.engine.fetch(self.submap.0)).transpose()?;
        Ok(values.map(|values| Submap { duration, decay, values: Arc::new(values), exposure: None }))
    }

    /// After the step that ends at the first of `history`. Returns the best that is known of f there.
    fn remap_if_due(&mut self, history: &[TimeLevel], occasion: Occasion) -> Result<Casimirs> {
        let (species, dt) = (self.spec.index, history[0].t - history[1].t);
        let now = &history[0].species[species].profile;
        self.state.waves = self.state.waves.with(&self.spec, now);
        let mut must_diffuse = false;
        if let Some(diffusion) = &mut self.diffusion {
            history[..2].iter().for_each(|level| diffusion.accrue(diffusion_rates(level, species), 0.5 * dt));
            must_diffuse = occasion == Occasion::Snapshot || self.state.steps >= self.state.longest;
        }
        let submap = Aged { link: self.link(), steps: self.state.steps, waves: self.state.waves };
        let must_remap = must_diffuse
            || self.lifetime.is_over(&self.spec, self.engine.as_mut(), submap, self.core, now.casimirs.f_max)?;
        if must_remap { self.remap(&history[0], dt, occasion) } else { Ok(now.casimirs) }
    }

    /// Seals the submap, makes f the next base, and starts the next submap from the identity. Returns the base's Casimirs.
    fn remap(&mut self, now: &TimeLevel, dt: f64, occasion: Occasion) -> Result<Casimirs> {
        let (link, steps) = (self.link(), self.state.steps);
        let sampled = &now.species[self.spec.index].profile;
        let submap = if self.diffusion.is_none() { self.head()? } else { None };
        if self.trial.is_none() {
            self.base.through(link, self.base.values, self.engine.as_mut())?;
        }
        (self.state.duration, self.state.decay, self.state.steps) = (0.0, 1.0, 0);
        self.state.waves = self.own_waves;
        match submap {
            Some(submap) => {
                self.archive.seal(submap, sampled.casimirs.f_max, || self.engine.fetch(self.base.values))?
            }
            // A snapshot must show diffusion up to its own time, and no further.
            None => self.diffuse(now, dt, if occasion == Occasion::Plain { steps } else { 0 })?,
        }
        if self.trial.is_some() {
            return Ok(sampled.casimirs);
        }
        self.base.interpolate(self.engine.as_mut())?;
        Ok(self
            .spec
            .measure(self.engine.as_mut(), (self.base.values, &self.base.grid), ALL_ROWS, sampled.into())?
            .profile
            .casimirs)
    }

    /// Diffuses the base for what is owed, and for half of a submap that is expected to last `steps` steps of `dt`.
    fn diffuse(&mut self, now: &TimeLevel, dt: f64, steps: usize) -> Result<()> {
        let (Some(diffusion), species) = (&mut self.diffusion, self.spec.index) else { return Ok(()) };
        let rates = diffusion_rates(now, species);
        self.state.longest = if steps == 0 { 0 } else { diffusion.longest(rates, dt) };
        self.archive.restart();
        diffusion.apply(
            (&self.spec, &now.species[species].profile),
            (rates, 0.5 * dt * steps.min(self.state.longest) as f64),
            self.engine.as_mut(),
            [self.base.values, self.base.spare],
        )
    }

    /// After a snapshot, and at the start, the half of the diffusion that comes before the submap is still to do.
    fn diffuse_ahead(&mut self, now: &TimeLevel, dt: f64) -> Result<()> {
        if self.diffusion.is_none() || self.state.longest != 0 || self.state.duration != 0.0 {
            return Ok(());
        }
        self.diffuse(now, dt, 1)?;
        self.base.interpolate(self.engine.as_mut())
    }
}

impl SubmapArrays {
    fn new(spec: &Spec, engine: &mut dyn Paths) -> Result<Self> {
        let (map, planes) = (spec.layout.map, spec.layout.planes());
        Ok(Self(engine.nodal(map, planes)?, engine.spline(map, planes, 1)?))
    }
}

impl Flow for Kinetic {
    fn prepare(&mut self, now: &TimeLevel, dt: f64) -> Result<()> {
        self.diffuse_ahead(now, dt)
    }

    fn stage(&mut self, step: &Step, index: usize) -> Result<MomentProfile> {
        let route = self.router.stage(&self.spec, self.engine.as_mut(), step, index)?;
        self.measure(step, route)
    }

    fn update(&mut self, step: &Step) -> Result<Option<MomentProfile>> {
        let Rule::Exp { .. } = step.rule else { return Ok(None) };
        let path = self.router.update(&self.spec, self.engine.as_mut(), step)?;
        self.measure(step, Route::exact(path)).map(Some)
    }

    fn accept(&mut self, step: &Step, history: &[TimeLevel], occasion: Occasion) -> Result<Casimirs> {
        self.router.remember(&self.spec, step, history);
        let path = match step.rule {
            Rule::Adams { .. } => self.router.finished(&self.spec, self.engine.as_mut(), history)?,
            _ => self.router.update(&self.spec, self.engine.as_mut(), step)?,
        };
        self.advance(&path)?;
        self.remap_if_due(history, occasion)
    }

    fn submaps(&self) -> usize {
        self.archive.chain.submaps.len() + 1
    }

    fn pullback(&mut self, chain: &Chain, frames: &[Frame]) -> Result<Vec<f64>> {
        self.engine.pullback(chain, frames)
    }

    fn smooth(&mut self) -> Result<Option<Samples>> {
        if self.trial.is_some() {
            return Ok(None);
        }
        let mut values = self.base.values;
        if self.state.duration != 0.0 {
            values = self.base.spare;
            self.engine.resample(self.link(), self.base.spline, ALL_ROWS, values)?;
        }
        self.base.samples(values, self.spec.layout.unit, self.engine.as_mut()).map(Some)
    }

    fn lineage(&mut self) -> Result<Lineage> {
        let sealed = self.archive.lineage(|| self.engine.fetch(self.base.values))?;
        Ok(Lineage { head: self.head()?, ..sealed })
    }

    /// The base; then what diffusion owes, or else the archive's next root if it has one.
    fn save(&mut self) -> Result<Saved> {
        let next_root = self.archive.next_root.as_ref().map_or(0, |(index, _)| *index);
        let mut arrays = vec![self.engine.fetch(self.base.values)?];
        arrays.extend(self.diffusion.iter().map(|diffusion| Values::F64(diffusion.owed.clone())));
        arrays.extend(self.archive.next_root.iter().map(|(_, root)| (**root).clone()));
        Ok(Saved { scalars: serde_json::json!(State { next_root, ..self.state.clone() }), arrays })
    }

    fn restore(&mut self, saved: Saved, lineage: Lineage, history: &[TimeLevel], timelines: &[Timeline]) -> Result<()> {
        let (base, map) = (self.base.grid, self.spec.layout.map);
        let mut arrays = saved.arrays.into_iter();
        let mut array = |length: usize| arrays.next().filter(|array| array.len() == length).ok_or_else(mismatch);
        // In format 2 the submap can be this many of Adams' steps behind.
        let lag = saved.scalars["lag"].as_u64().unwrap_or(0) as usize;
        if lag > 0 && lag + CUBIC_LEVELS - 1 > history.len() {
            return Err(mismatch());
        }
        self.state = serde_json::from_value(saved.scalars).map_err(|_| mismatch())?;
        self.base.load(&array(base.nodes())?, 0..base.v.nodes(), self.engine.as_mut())?;
        if let Some(diffusion) = &mut self.diffusion {
            diffusion.owed = array(map.x.nodes())?.to_f64();
        }
        if self.state.next_root > 0 {
            self.archive.next_root = Some((self.state.next_root, Arc::new(array(base.nodes())?)));
        }
        (self.archive.dropped, self.archive.chain) = (lineage.dropped, lineage.sealed);
        if let Some(head) = lineage.head {
            self.engine.store(&head.values, self.submap.0)?;
            self.engine.differentiate(self.submap.0, ALL_ROWS, Slopes::Free, self.submap.1, 0)?;
        }
        for age in (0..lag).rev() {
            self.router.recall(&self.spec, &history[age..], &timelines[age..]);
            let path = self.router.finished(&self.spec, self.engine.as_mut(), &history[age..])?;
            self.advance(&path)?;
        }
        self.router.recall(&self.spec, history, timelines);
        Ok(())
    }
}

fn diffusion_rates(level: &TimeLevel, species: usize) -> &[f64] {
    level.species[species].terms.as_ref().map_or(&[], |terms| &terms.coefficients.diffusion)
}
