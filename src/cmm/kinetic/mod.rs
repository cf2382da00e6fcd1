//! A species in the kinetic regime: f = F + D·base∘X, where (X, F, D) is the submap since the last remap.
//!
//! The submap lags the solution by a few steps. A stage follows the nodes of a small step grid back over those, and the
//! submap is advected over all of them at once, under fields that are by then final.

mod archive;
mod base;
mod diffusion;
mod remap;
mod route;
mod saving;
mod step_grid;

use std::sync::Arc;

use archive::Archive;
use base::{Base, rows_between};
use diffusion::Diffusion;
use remap::Wear;
use route::{Route, Router};
use serde::{Deserialize, Serialize};
use step_grid::StepGrid;

use super::flow::{Flow, Step};
use super::level::{Level, Member};
use super::schemes::Rule;
use super::setup::initial_values;
use super::timeline::Timeline;
use crate::case::Case;
use crate::engine::{ALL_ROWS, Chain, Engine, Link, Nodal, Path, Slopes, Spline, Submap, Values};
use crate::error::Result;
use crate::grid::{Window, max_abs};
use crate::physics::collisions::Form;
use crate::solver::{Bulk, Lineage, Occasion, Profile, Saved, Setup};

pub struct Kinetic {
    member: Member,
    engine: Box<dyn Engine>,
    submap: SubmapArrays,
    /// For a submap that is only looked at.
    trial: Option<SubmapArrays>,
    base: Base,
    /// `None` if the moments are taken through the whole chain, as in the paper.
    step_grid: Option<StepGrid>,
    router: Router,
    archive: Archive,
    diffusion: Option<Diffusion>,
    remap_tol: f64,
    /// That of the case's own waves. They go on winding up in v after they have left the density.
    wavenumber: f64,
    /// The steps for which a submap is kept though it looks worn.
    least_life: usize,
    state: State,
    /// What the latest stage found of [`State::extents`].
    extents: [[f64; 2]; 2],
}

#[derive(Clone, Copy)]
struct SubmapArrays(Nodal, Spline);

/// The scalars that go into a checkpoint. Format 1 has the first two.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
struct State {
    duration: f64,
    decay: f64,
    /// The steps that the submap lags by.
    lag: usize,
    wear: Wear,
    step_cells: Option<[usize; 2]>,
    /// See [`super::measure::Measurement::extents`].
    extents: [[f64; 2]; 2],
    /// Of the base, and of the step grid's copy.
    bulks: [Bulk; 2],
    next_root: usize,
    /// The base's. Format 1 has all rows in it.
    band: Option<std::ops::Range<usize>>,
    /// How far the leading wave has been wound up in v since the base was filtered, in radians a cell.
    winding: f64,
}

impl Kinetic {
    pub fn start(case: &Case, member: Member, mut engine: Box<dyn Engine>) -> Result<(Self, Profile)> {
        let (layout, numerics) = (&member.layout, &case.numerics);
        let values = initial_values(layout, &layout.sample);
        let peak = layout.unit * max_abs(values.iter().copied());
        let mut base = Base::new(layout, engine.as_mut())?;
        base.load(&Values::new(member.precision, values), engine.as_mut())?;
        let found = member.measure_first(engine.as_mut(), (base.values, &layout.sample), peak)?;
        let step_grid =
            (!numerics.full_chain).then(|| StepGrid::first(case, &member, &base, engine.as_mut())).transpose()?;
        let mut flow = Self {
            submap: SubmapArrays::new(&member, engine.as_mut())?,
            trial: None,
            router: Router::new(&member, engine.as_mut())?,
            archive: Archive::new(numerics.chain_depth, member.precision),
            diffusion: member.collisions.has(Form::Diffusion).then(|| Diffusion::new(case, &member)),
            remap_tol: numerics.remap_tol,
            wavenumber: case.scales.wavenumber,
            least_life: remap::least_life(case, &member),
            state: State { decay: 1.0, extents: found.extents, bulks: [found.profile.bulk; 2], ..State::default() },
            extents: found.extents,
            base,
            step_grid,
            member,
            engine,
        };
        if !flow.fills_all_rows() {
            flow.base.band = rows_between(found.extents[0], &flow.member.layout.sample.v);
        }
        flow.member.begin_with(&found.profile);
        flow.fit_step_grid(&found.profile)?;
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

    fn trial(&mut self) -> Result<SubmapArrays> {
        let arrays = self.trial.map_or_else(|| SubmapArrays::new(&self.member, self.engine.as_mut()), Ok)?;
        Ok(*self.trial.insert(arrays))
    }

    /// Carries the current submap along `path`, up to the present.
    fn advance(&mut self, path: &Path) -> Result<()> {
        let Link { duration, decay, .. } = self.advect(path, self.submap)?;
        (self.state.duration, self.state.decay, self.state.lag) = (duration, decay, 0);
        Ok(())
    }

    /// The moments of f along `route`.
    fn measure(&mut self, step: &Step, route: Route) -> Result<Profile> {
        let link = self.link();
        let near = &step.history[0].species[self.member.index].profile;
        let (f, grid, rows) = match &self.step_grid {
            Some(step_grid) => {
                let rows = rows_between(self.reach(step, step_grid.grid.v.step()), &step_grid.grid.v);
                self.engine.sample(&route.path, link, step_grid.base, rows.clone(), step_grid.f)?;
                (step_grid.f, step_grid.grid, rows)
            }
            None => {
                let (trial, grid) = (self.trial()?, self.member.layout.sample);
                let head = self.advect(&route.path, trial)?;
                self.engine.pull_nodes(head, &self.archive.chain, self.base.spare)?;
                (self.base.spare, grid, 0..grid.v.nodes())
            }
        };
        let found = self.member.measure(self.engine.as_mut(), (f, &grid), rows, near)?;
        self.extents = found.extents;
        route.correct(&self.member, found.profile)
    }

    /// Whether f can appear at any velocity, with no warning from the step before.
    fn fills_all_rows(&self) -> bool {
        let layout = &self.member.layout;
        layout.sources.has_gain || !layout.map.x.is_periodic() || self.diffusion.is_some() || self.step_grid.is_none()
    }

    /// The velocities between which f can be above round-off at the end of the step, on a grid of spacing `dv`.
    fn reach(&self, step: &Step, dv: f64) -> [f64; 2] {
        let layout = &self.member.layout;
        let now = &step.history[0].species[self.member.index];
        if self.fills_all_rows() {
            return [f64::MIN, f64::MAX];
        }
        let floor = 0.25 * self.member.precision.epsilon() * now.profile.bulk.f_max;
        let thermal = now
            .terms
            .as_ref()
            .map(|terms| terms.reach(floor / (step.dt() * max_abs(terms.coefficients.bgk.iter().copied())).min(1.0)));
        let pulls = [step.from(), step.time(0.5), step.to]
            .map(|t| if layout.has_force { step.timeline.acceleration(&self.member, t) } else { Vec::new() });
        let margin = 2.0 * (step.dt() * max_abs(pulls.into_iter().flatten()) + dv);
        let [low, high] = self.state.extents[0];
        let [cold, hot] = thermal.unwrap_or(self.state.extents[0]);
        [low.min(cold) - margin, high.max(hot) + margin]
    }

    fn head(&mut self, link: Link, values: Nodal) -> Result<Submap> {
        let layout = &self.member.layout;
        let values = if link.duration == 0.0 {
            Values::zeros(self.member.precision, layout.planes() * layout.map.nodes())
        } else {
            self.engine.fetch(values)?
        };
        Ok(Submap { duration: link.duration, decay: link.decay, values: Arc::new(values) })
    }

    /// l2 and the entropy are the base's, plus the change that the step grid has seen since. What only the base holds
    /// decays with the submap. Without collisions or sources they are constant.
    fn carried_bulk(&self, sampled: Bulk, decay: f64) -> Bulk {
        let ([fine, coarse], layout) = (self.state.bulks, &self.member.layout);
        if self.step_grid.as_ref().is_none_or(|step_grid| step_grid.grid == layout.sample) {
            return sampled;
        }
        let f_edge = fine.f_edge.max(sampled.f_edge - coarse.f_edge);
        if !layout.sources.has_maxwellian && !layout.sources.has_gain {
            return Bulk { f_edge, ..fine };
        }
        Bulk {
            square: (sampled.square + decay * decay * (fine.square - coarse.square)).abs(),
            entropy: sampled.entropy + decay * decay * (fine.entropy - coarse.entropy),
            f_min: decay * fine.f_min,
            f_max: sampled.f_max + decay * (fine.f_max - coarse.f_max),
            f_edge,
        }
    }
}

impl SubmapArrays {
    fn new(member: &Member, engine: &mut dyn Engine) -> Result<Self> {
        let (map, planes) = (member.layout.map, member.layout.planes());
        Ok(Self(engine.nodal(map, planes)?, engine.spline(map, planes, 1)?))
    }
}

impl Flow for Kinetic {
    fn prepare(&mut self, now: &Level, dt: f64) -> Result<()> {
        self.diffuse_ahead(now, dt)
    }

    fn stage(&mut self, step: &Step, index: usize) -> Result<Profile> {
        let route = self.router.stage(&self.member, self.engine.as_mut(), step, index, self.state.lag)?;
        self.measure(step, route)
    }

    fn update(&mut self, step: &Step) -> Result<Option<Profile>> {
        let Rule::Exp { .. } = step.rule else { return Ok(None) };
        let path = self.router.update(&self.member, self.engine.as_mut(), step)?;
        self.measure(step, Route::exact(path)).map(Some)
    }

    fn accept(&mut self, step: &Step, history: &[Level], occasion: Occasion) -> Result<Bulk> {
        let now = &history[0].species[self.member.index].profile;
        self.router.remember(&self.member, step, history);
        (self.state.lag, self.state.extents) = (self.state.lag + 1, self.extents);
        self.state.wear.step(now, self.wavenumber, self.member.precision);
        self.state.wear.stretch(
            &step.timeline.acceleration(&self.member, step.to),
            step.dt(),
            self.member.layout.map.x.step(),
        );
        self.base.widen(self.extents[0]);
        self.diffusion.iter_mut().for_each(|diffusion| diffusion.accrue(self.member.index, history));

        let age = self.state.duration + step.to - history[self.state.lag].t;
        let is_due = self.is_overdue(age, step.dt(), occasion);
        let may_lag =
            matches!(step.rule, Rule::Adams { .. }) && self.step_grid.is_some() && occasion == Occasion::Plain;
        if may_lag && !is_due && self.state.wear.may_wait(self.state.lag, self.best_lag()) {
            let rate = self.member.collisions.uniform_rate().unwrap_or(0.0);
            return Ok(self.carried_bulk(now.bulk, (-rate * age).exp()));
        }
        let path = match step.rule {
            Rule::Adams { .. } => self.router.lagged(&self.member, self.engine.as_mut(), history, self.state.lag)?,
            _ => self.router.update(&self.member, self.engine.as_mut(), step)?,
        };
        self.advance(&path)?;
        if self.is_worn(now)? || is_due {
            return self.remap(&history[0], step.dt(), occasion);
        }
        Ok(self.carried_bulk(now.bulk, self.state.decay))
    }

    fn catch_up(&mut self, history: &[Level]) -> Result<()> {
        if self.state.lag > 0 {
            let path = self.router.lagged(&self.member, self.engine.as_mut(), history, self.state.lag)?;
            self.advance(&path)?;
        }
        Ok(())
    }

    fn submaps(&self) -> usize {
        self.archive.chain.submaps.len() + 1
    }

    fn sample(&mut self, history: &[Level], window: &Window) -> Result<Vec<f64>> {
        let mut lineage = self.lineage()?;
        if self.state.lag > 0 {
            let trial = self.trial()?;
            let path = self.router.lagged(&self.member, self.engine.as_mut(), history, self.state.lag)?;
            let link = self.advect(&path, trial)?;
            lineage.head = self.head(link, trial.0)?;
        }
        self.engine.pullback(&if history[0].t == 0.0 { Chain::default() } else { lineage.chain() }, window)
    }

    fn smooth(&mut self) -> Result<Option<Vec<f64>>> {
        if self.step_grid.is_none() {
            return Ok(None);
        }
        let mut smooth = self.base.through(self.link(), self.engine.as_mut())?.to_f64();
        let sample = self.member.layout.sample;
        let unit = self.member.layout.unit;
        let width = sample.x.cells;
        // A snapshot has no node on the far bounds.
        for row in 0..sample.v.cells {
            if !sample.x.is_periodic() {
                smooth.copy_within(row * sample.x.nodes()..row * sample.x.nodes() + width, row * width);
            }
            let values = &mut smooth[row * width..][..width];
            if !self.base.band.contains(&row) {
                values.fill(0.0);
            } else if unit != 1.0 {
                values.iter_mut().for_each(|f| *f *= unit);
            }
        }
        smooth.truncate(width * sample.v.cells);
        Ok(Some(smooth))
    }

    fn lineage(&mut self) -> Result<Lineage> {
        if self.diffusion.as_ref().is_some_and(|_| self.archive.chain.root.is_none() && self.archive.dropped > 0) {
            self.archive.chain.root = Some(Arc::new(self.engine.fetch(self.base.values)?));
        }
        let head = self.head(self.link(), self.submap.0)?;
        let setup = Setup { regime: self.member.regime, unit: self.member.layout.unit };
        Ok(Lineage { dropped: self.archive.dropped, sealed: self.archive.chain.clone(), head, setup })
    }

    fn save(&mut self) -> Result<Saved> {
        self.save_state()
    }

    fn restore(&mut self, saved: Saved, lineage: Lineage, history: &[Level], timelines: &[Timeline]) -> Result<()> {
        self.restore_state(saved, lineage, history)?;
        self.router.recall(&self.member, history, timelines);
        Ok(())
    }
}
