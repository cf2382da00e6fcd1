//! A species in the kinetic regime, as the paper has it: f = F + D·base∘X, where (X, F, D) is the submap since the
//! last remap. Each stage samples that f on the base's grid, and each step advects the submap once.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::lifetime::Lifetime;
use super::paths::{PathMaker, StagePath};
use crate::case::{Case, Stream};
use crate::cmm::integrators::{CUBIC_LEVELS, Occasion, Rule, Staged, StepSoFar, TimeLevel};
use crate::cmm::species::{Archive, Base, Diffusion, Distribution, Measurement, Spec, Winding, read_scalars, wear};
use crate::engine::{ALL_ROWS, Backend, Nodal, Path, Paths, ResidentSubmap, Sampler, Values};
use crate::error::Result;
use crate::grid::Samples;
use crate::solver::{Casimirs, Lineage, MomentProfile, Opaque, Saved, SavedArrays, mismatch};

pub struct Advected {
    spec: Spec,
    engine: Box<dyn Paths>,
    submap: ResidentSubmap,
    /// With `full_chain`, moments are taken through the whole chain and not from the base. A stage's submap is then here.
    stage_submap: Option<ResidentSubmap>,
    base: Base,
    paths: PathMaker,
    archive: Archive,
    diffusion: Option<Diffusion>,
    lifetime: Lifetime,
    /// The steps of the submap so far.
    steps: usize,
    /// The most steps that diffusion allows the submap; zero if the base has not been diffused ahead.
    most_steps: usize,
    /// Of the waves that the case gives, and of all that the submap has seen.
    case_winding: Winding,
    winding: Winding,
    /// The core of f at the latest stage.
    core: [f64; 2],
}

#[derive(Serialize, Deserialize)]
struct SavedAdvected {
    duration: f64,
    decay: f64,
    steps: usize,
    longest: usize,
    /// Zero if there is none.
    next_root: usize,
    waves: Winding,
}

impl Advected {
    pub fn new(case: &Case, stream: Stream, backend: &Backend) -> Result<(Self, MomentProfile)> {
        let mut spec = Spec::new(case, stream, backend.precision);
        let mut engine = backend.paths(&spec.layout)?;
        let (base, first) = Base::first(&spec, engine.as_mut())?;
        base.interpolate(engine.as_mut())?;
        spec.begin_with(&first.profile);
        let mut new_submap = || ResidentSubmap::new(&spec.layout, engine.as_mut());
        let species = Self {
            submap: new_submap()?,
            stage_submap: case.numerics.full_chain.then(new_submap).transpose()?,
            paths: PathMaker::new(case, &spec, engine.as_mut())?,
            archive: Archive::new(case, &spec),
            diffusion: Diffusion::new(case, &spec, spec.layout.map.x.nodes()),
            lifetime: Lifetime::new(case, &spec),
            steps: 0,
            most_steps: 0,
            case_winding: Winding::new(case),
            winding: Winding::new(case),
            core: first.core,
            base,
            spec,
            engine,
        };
        Ok((species, first.profile))
    }

    /// The submap that `path` makes of the current one, in the arrays of `into`.
    fn advect(&mut self, path: &Path, mut into: ResidentSubmap) -> Result<ResidentSubmap> {
        self.engine.advect(path, self.submap, into.values)?;
        let (duration, decay) = (self.submap.duration + path.duration(), self.submap.decay * path.survival);
        into.interpolate(duration, decay, self.engine.as_mut())?;
        Ok(into)
    }

    /// Carries the current submap along `path`, over one step.
    fn advance(&mut self, path: &Path) -> Result<()> {
        self.submap = self.advect(path, self.submap)?;
        self.steps += 1;
        Ok(())
    }

    fn measure(&mut self, f: Nodal, recent: &TimeLevel) -> Result<Measurement> {
        self.spec.measure(self.engine.as_mut(), f.into(), self.base.grid, recent.profile(&self.spec).into())
    }

    /// The moments of f at the start of `path`.
    fn moments_along(&mut self, step: &StepSoFar, path: &Path) -> Result<MomentProfile> {
        if let Some(arrays) = self.stage_submap {
            let head = self.advect(path, arrays)?;
            self.engine.pull_nodes(head, &self.archive.chain, self.base.spare)?;
        } else {
            self.engine.sample(path, self.submap, self.base.spline, self.base.spare)?;
        }
        let found = self.measure(self.base.spare, &step.history[0])?;
        self.core = found.core;
        Ok(found.profile)
    }

    /// Whether the submap must end after the step that ends at the first of `history`.
    fn is_remap_due(&mut self, history: &[TimeLevel], occasion: Occasion) -> Result<bool> {
        let (now, dt) = (history[0].profile(&self.spec), history[0].t - history[1].t);
        self.winding = self.winding.with(&self.spec, now);
        if let Some(diffusion) = &mut self.diffusion {
            history[..2].iter().for_each(|level| diffusion.accrue(diffusion_rates(level, &self.spec), 0.5 * dt));
            if occasion == Occasion::Snapshot || self.steps >= self.most_steps {
                return Ok(true);
            }
        }
        let is_wound = self.submap.duration > self.lifetime.longest(self.winding);
        let Some(allowed) = self.lifetime.allowed_wear(self.steps).filter(|_| !is_wound) else { return Ok(is_wound) };
        let found = wear(&self.spec, self.engine.as_mut(), self.submap, self.core, now.casimirs.f_max)?.wait()?;
        Ok(found.determinant.max(found.roughness) > allowed)
    }

    /// Seals the submap, makes f the next base, and starts the next submap from the identity.
    /// Returns the Casimirs of that base, unless `full_chain` has no use for a base.
    fn remap(&mut self, now: &TimeLevel, dt: f64, occasion: Occasion) -> Result<Option<Casimirs>> {
        let uses_base = self.stage_submap.is_none();
        let sealed = if self.diffusion.is_none() { self.submap.fetch(self.engine.as_mut())? } else { None };
        if uses_base {
            self.base.through(self.submap, self.base.values, self.engine.as_mut())?;
        }
        self.submap.reset();
        self.winding = self.case_winding;
        let steps = std::mem::take(&mut self.steps);
        let f_max = now.profile(&self.spec).casimirs.f_max;
        match sealed {
            Some(submap) => self.archive.seal(submap, f_max, || self.engine.fetch(self.base.values))?,
            // A snapshot must show diffusion up to its time, and no further.
            None => self.diffuse(now, dt, if occasion == Occasion::Plain { steps } else { 0 })?,
        }
        if !uses_base {
            return Ok(None);
        }
        self.base.interpolate(self.engine.as_mut())?;
        Ok(Some(self.measure(self.base.values, now)?.profile.casimirs))
    }

    /// Diffuses the base for what is owed, and for half of a submap that is expected to last `steps` steps of `dt`.
    fn diffuse(&mut self, now: &TimeLevel, dt: f64, steps: usize) -> Result<()> {
        let Some(diffusion) = &mut self.diffusion else { return Ok(()) };
        let (moments, rates) = (&now.profile(&self.spec).moments, diffusion_rates(now, &self.spec));
        self.most_steps = if steps == 0 { 0 } else { diffusion.longest(rates, dt) };
        let ahead = 0.5 * dt * steps.min(self.most_steps) as f64;
        self.archive.restart();
        diffusion.apply(
            &self.spec,
            self.engine.as_mut(),
            moments,
            rates,
            ahead,
            [self.base.values, self.base.spare].map(Into::into),
        )
    }
}

/// A species in the paper's solver.
pub trait Member: Staged + Distribution + Send {
    /// Advects any submap over the last `steps` steps of `history`, which `adams` has taken without it.
    fn catch_up(&mut self, _history: &[TimeLevel], _steps: usize) -> Result<()> {
        Ok(())
    }
}

impl Member for Advected {
    fn catch_up(&mut self, history: &[TimeLevel], steps: usize) -> Result<()> {
        if steps > 0 && steps + CUBIC_LEVELS - 1 > history.len() {
            return Err(mismatch());
        }
        for age in (0..steps).rev() {
            self.paths.recall(&self.spec, &history[age..]);
            let path = self.paths.last_adams_step(&self.spec, self.engine.as_mut(), &history[age..])?;
            self.advance(&path)?;
        }
        Ok(())
    }
}

impl Staged for Advected {
    fn prepare(&mut self, history: &[TimeLevel], dt: f64) -> Result<()> {
        // A checkpoint has no tables.
        if self.paths.legs.is_empty() {
            self.paths.recall(&self.spec, history);
        }
        // After a snapshot, and at the start, the half of the diffusion that comes before the submap is still to do.
        if self.diffusion.is_some() && self.most_steps == 0 && self.submap.is_identity() {
            self.diffuse(&history[0], dt, 1)?;
            self.base.interpolate(self.engine.as_mut())?;
        }
        Ok(())
    }

    fn stage(&mut self, step: &StepSoFar, index: usize) -> Result<MomentProfile> {
        let StagePath { path, guess } = self.paths.stage(&self.spec, self.engine.as_mut(), step, index)?;
        let mut found = self.moments_along(step, &path)?;
        guess.map_or(Ok(()), |guess| guess.correct(&self.spec, &mut found))?;
        Ok(found)
    }

    fn update(&mut self, step: &StepSoFar) -> Result<Option<MomentProfile>> {
        let Rule::Exp { .. } = step.rule else { return Ok(None) };
        let path = self.paths.whole_step(&self.spec, self.engine.as_mut(), step)?;
        self.moments_along(step, &path).map(Some)
    }

    fn accept(&mut self, step: &StepSoFar, history: &[TimeLevel], occasion: Occasion) -> Result<Option<Casimirs>> {
        self.paths.remember(&self.spec, history);
        let path = match step.rule {
            Rule::Adams { .. } => self.paths.last_adams_step(&self.spec, self.engine.as_mut(), history)?,
            _ => self.paths.whole_step(&self.spec, self.engine.as_mut(), step)?,
        };
        self.advance(&path)?;
        if self.is_remap_due(history, occasion)? { self.remap(&history[0], step.dt(), occasion) } else { Ok(None) }
    }
}

impl Distribution for Advected {
    fn sampler(&mut self) -> &mut dyn Sampler {
        self.engine.as_mut()
    }

    fn lineage(&mut self) -> Result<Lineage> {
        let sealed = self.archive.lineage(|| self.engine.fetch(self.base.values))?;
        let head = self.submap.fetch(self.engine.as_mut())?;
        head.iter().try_for_each(|head| head.values.arrive())?;
        Ok(Lineage { head, ..sealed })
    }

    fn smooth(&mut self) -> Result<Option<Samples>> {
        if self.stage_submap.is_some() {
            return Ok(None);
        }
        let mut values = self.base.values;
        if !self.submap.is_identity() {
            values = self.base.spare;
            self.engine.resample(self.submap, self.base.spline, ALL_ROWS, values)?;
        }
        self.base.samples(values, self.spec.layout.unit, self.engine.as_mut()).map(Some)
    }

    fn submaps(&self) -> usize {
        self.archive.chain.submaps.len() + 1
    }

    /// The arrays are the base; then what diffusion owes, or else the archive's next root if it has one.
    fn save(&mut self) -> Result<Saved> {
        let (next_root, root) = self.archive.next_root.clone().unzip();
        let mut arrays = vec![self.engine.fetch(self.base.values)?];
        arrays.extend(self.diffusion.iter().map(|diffusion| Values::F64(diffusion.owed.clone())));
        arrays.extend(root.map(Arc::unwrap_or_clone));
        let (ResidentSubmap { duration, decay, .. }, next_root) = (self.submap, next_root.unwrap_or(0));
        let (steps, longest, waves) = (self.steps, self.most_steps, self.winding);
        Ok(Saved::new(&SavedAdvected { duration, decay, steps, longest, next_root, waves }, arrays))
    }

    fn restore(&mut self, scalars: Opaque, arrays: &mut SavedArrays, lineage: Lineage) -> Result<()> {
        let SavedAdvected { duration, decay, steps, longest, next_root, waves } = read_scalars(scalars)?;
        (self.steps, self.most_steps, self.winding) = (steps, longest, waves);
        let grid = self.base.grid;
        self.base.load(&arrays.take(grid.nodes())?, 0..grid.v.nodes(), self.engine.as_mut())?;
        if let Some(diffusion) = &mut self.diffusion {
            diffusion.owed = arrays.take(diffusion.owed.len())?.to_f64();
        }
        if next_root > 0 {
            self.archive.next_root = Some((next_root, Arc::new(arrays.take(grid.nodes())?)));
        }
        self.archive.restore(&lineage);
        let Some(head) = lineage.head else { return Ok(()) };
        self.engine.store(&*head.values.get()?, self.submap.values)?;
        self.submap.interpolate(duration, decay, self.engine.as_mut())
    }
}

fn diffusion_rates<'a>(level: &'a TimeLevel, spec: &Spec) -> &'a [f64] {
    level.terms(spec).map_or(&[], |terms| &terms.coefficients.diffusion)
}
