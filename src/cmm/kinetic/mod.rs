//! A species in the kinetic regime, under a staged scheme: f = F + D·base∘X, where (X, F, D) is the submap since the
//! last remap. Each stage samples that on the base's grid, and each step advects the submap once.

mod remap;
mod route;
mod saving;

use std::sync::Arc;

use route::{Route, Router};
use serde::{Deserialize, Serialize};

use super::archive::Archive;
use super::base::Base;
use super::diffusion::Diffusion;
use super::flow::{Flow, Occasion, Step};
use super::level::Level;
use super::schemes::Rule;
use super::spec::Spec;
use super::timeline::Timeline;
use super::wear::Winding;
use crate::case::Case;
use crate::engine::{ALL_ROWS, Chain, Engine, Link, Nodal, Path, Slopes, Spline, Submap};
use crate::error::Result;
use crate::grid::{Samples, Window};
use crate::solver::{Bulk, Lineage, Profile, Saved};

pub struct Kinetic {
    spec: Spec,
    engine: Box<dyn Engine>,
    submap: SubmapArrays,
    /// For the submap of a stage, if the moments are taken through the whole chain, as in the paper.
    trial: Option<SubmapArrays>,
    base: Base,
    router: Router,
    archive: Archive,
    diffusion: Option<Diffusion>,
    remap_tol: f64,
    /// Of the case's own waves.
    own_waves: Winding,
    /// The steps for which a submap is kept though it looks worn.
    least_life: usize,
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
    pub fn start(case: &Case, mut spec: Spec, mut engine: Box<dyn Engine>) -> Result<(Self, Profile)> {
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
            remap_tol: numerics.remap_tol,
            own_waves: Winding::new(case),
            least_life: remap::least_life(case, &spec),
            core: found.core,
            state: State { decay: 1.0, waves: Winding::new(case), ..State::default() },
            base,
            spec,
            engine,
        };
        Ok((flow, found.profile))
    }

    fn link(&self) -> Link {
        Link { spline: self.submap.1, duration: self.state.duration, decay: self.state.decay }
    }

    /// Makes `into` the submap that `path` makes of the current one.
    fn advect(&mut self, path: &Path, into: SubmapArrays) -> Result<Link> {
        self.engine.advect(path, self.link(), into.0)?;
        self.engine.differentiate(into.0, ALL_ROWS, Slopes::Free, into.1, 0)?;
        Ok(Link {
            spline: into.1,
            duration: self.state.duration + path.duration(),
            decay: self.state.decay * path.survival,
        })
    }

    /// Carries the current submap along `path`, over one step.
    fn advance(&mut self, path: &Path) -> Result<()> {
        let Link { duration, decay, .. } = self.advect(path, self.submap)?;
        (self.state.duration, self.state.decay, self.state.steps) = (duration, decay, self.state.steps + 1);
        Ok(())
    }

    /// The moments of f along `route`.
    fn measure(&mut self, step: &Step, route: Route) -> Result<Profile> {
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
}

impl SubmapArrays {
    fn new(spec: &Spec, engine: &mut dyn Engine) -> Result<Self> {
        let (map, planes) = (spec.layout.map, spec.layout.planes());
        Ok(Self(engine.nodal(map, planes)?, engine.spline(map, planes, 1)?))
    }
}

impl Flow for Kinetic {
    fn prepare(&mut self, now: &Level, dt: f64) -> Result<()> {
        self.diffuse_ahead(now, dt)
    }

    fn stage(&mut self, step: &Step, index: usize) -> Result<Profile> {
        let route = self.router.stage(&self.spec, self.engine.as_mut(), step, index)?;
        self.measure(step, route)
    }

    fn update(&mut self, step: &Step) -> Result<Option<Profile>> {
        let Rule::Exp { .. } = step.rule else { return Ok(None) };
        let path = self.router.update(&self.spec, self.engine.as_mut(), step)?;
        self.measure(step, Route::exact(path)).map(Some)
    }

    fn accept(&mut self, step: &Step, history: &[Level], occasion: Occasion) -> Result<Bulk> {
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

    fn pullback(&mut self, chain: &Chain, windows: &[Window]) -> Result<Vec<f64>> {
        self.engine.pullback(chain, windows)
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
        let sealed = self.archive.lineage(self.spec.setup(), || self.engine.fetch(self.base.values))?;
        Ok(Lineage { head: self.head()?, ..sealed })
    }

    fn save(&mut self) -> Result<Saved> {
        self.save_state()
    }

    fn restore(&mut self, saved: Saved, lineage: Lineage, history: &[Level], timelines: &[Timeline]) -> Result<()> {
        self.restore_state(saved, lineage, history, timelines)
    }
}
