//! Starting a simulation with its twin, and starting it again with finer settings.

use std::time::Instant;

use super::estimate::Estimator;
use super::estimate::search::{Listener, Search, Verdict};
use super::steady::Steadiness;
use super::warning::Kind;
use super::{Progress, Simulation, resolution};
use crate::case::Case;
use crate::engine::{Precision, Request};
use crate::error::{Error, Result};
use crate::simulation::space;

impl Simulation {
    /// Starts a simulation whose settings are final. If a search is worth its cost, it is made first, in trial runs.
    pub(crate) fn tried_out(case: Case, request: &Request, listener: &mut dyn Listener) -> Result<Self> {
        let (mut trial, started) = (Self::start(case, request)?, Instant::now());
        if let Some(found) = trial.reconsider(listener)? {
            trial = trial.again(found, started.elapsed().as_secs_f64())?;
        }
        trial.progress.search.take_if(|search| !search.is_worth_a_rehearsal(&trial.case));
        while trial.progress.search.is_some() {
            listener.stepped()?;
            match trial.step() {
                Err(Error::BlowUp(_)) => break,
                other => drop(other?),
            }
            if let Some(finer) = trial.reconsider(listener)? {
                trial = trial.again(finer, started.elapsed().as_secs_f64())?;
            }
        }
        trial.progress.search = None;
        let case = trial.case.clone();
        if trial.progress.steps == 0 { Ok(trial) } else { trial.again(case, started.elapsed().as_secs_f64()) }
    }

    /// Starts a simulation that may still be refined: call `reconsider` after each step.
    pub(crate) fn start(mut case: Case, request: &Request) -> Result<Self> {
        if case.numerics.precision == Precision::F64 && !case.sets_precision() && !request.allows_f64() {
            case.numerics.precision = Precision::F32;
            case.raised.retain(|raised| !raised.starts_with("f64"));
        }
        let mut search = Search::of(&case);
        let (first, asked) = (case.numerics.clone(), case.asked());
        let case = search.iter_mut().try_fold(case, |case, search| search.prepare(case, request))?;
        let search_seconds = (first.tol.is_some() || case.numerics != first).then_some(0.0);
        let mut simulation = Self::with_twin(case, request)?;
        simulation.take_up(search, search_seconds, Some(asked));
        Ok(simulation)
    }

    /// The finer case that this run should give way to, if there is one.
    pub(crate) fn reconsider(&mut self, listener: &mut dyn Listener) -> Result<Option<Case>> {
        let (Some(search), Some(estimator)) = (&mut self.progress.search, &self.estimator) else { return Ok(None) };
        match search.look(&self.case, estimator, &self.backend, listener)? {
            Verdict::StartAgain(finer) => return Ok(Some(*finer)),
            Verdict::Settled => {
                let ended = self.progress.search.take();
                self.conclude(ended.as_ref().and_then(Search::remedy));
            }
            Verdict::GoOn => {}
        }
        Ok(None)
    }

    /// Starts again with `case`, once `seconds` have gone into the search.
    pub(crate) fn again(self, mut case: Case, seconds: f64) -> Result<Self> {
        self.progress.steadiness.iter().for_each(|steadiness| steadiness.lengthen(&mut case));
        let (Progress { search, asked, .. }, request) = (self.progress.clone(), self.backend.request.clone());
        drop(self);
        let mut simulation = Self::with_twin(case, &request)?;
        simulation.take_up(search, Some(seconds), asked);
        Ok(simulation)
    }

    /// Gives a simulation that has just started what it inherits from earlier tries.
    pub(crate) fn take_up(&mut self, search: Option<Search>, seconds: Option<f64>, asked: Option<String>) {
        (self.progress.search, self.progress.search_seconds, self.progress.asked) = (search, seconds, asked);
    }

    /// Starts a simulation with its twin, unless the case has `estimate = false`.
    pub(crate) fn with_twin(case: Case, request: &Request) -> Result<Self> {
        let simulation = Self::open(case, request)?;
        let Self { case, backend, .. } = &simulation;
        let estimator = case
            .numerics
            .estimate
            .then(|| Estimator::new(case, &space::twin_backend(case, backend), simulation.state()));
        Ok(Self { estimator: estimator.transpose()?, ..simulation })
    }

    /// Reviews the search and the warnings of a resumed run, whose end and step may differ from those of `earlier`.
    pub(crate) fn go_on_from(&mut self, earlier: &Case) {
        let Self { case, progress, estimator, solver, .. } = self;
        resolution::check_settings(case, &mut progress.warnings);
        if [case.t_end(), case.numerics.dt] != [earlier.t_end(), earlier.numerics.dt] {
            progress.search = None;
        }
        let settings = |case: &Case| (case.t_end(), case.numerics.dt, case.numerics.until_steady);
        match &progress.steadiness {
            Some(steadiness) if settings(case) == settings(earlier) => steadiness.shorten(case),
            _ => {
                progress.steadiness = Steadiness::watch(case, solver.observation());
                progress.warnings.0.retain(|warning| warning.kind != Kind::NotSteady);
            }
        }
        if estimator.is_some() {
            progress.warnings.0.retain(|warning| ![Kind::Tolerance, Kind::Inaccurate].contains(&warning.kind));
        }
        self.conclude(None);
    }
}
