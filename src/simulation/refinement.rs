//! Starting a simulation with its twin, and starting it again with finer settings.

use std::time::Instant;

use super::estimate::Gauge;
use super::estimate::search::{Listener, Search, Verdict};
use super::warning::Kind;
use super::{Simulation, resolution};
use crate::case::Case;
use crate::engine::Precision;
use crate::engine::device::Request;
use crate::error::{Error, Result};

impl Simulation {
    /// One that will not ask to start again.
    pub(crate) fn tried_out(case: Case, request: &Request, listener: &mut dyn Listener) -> Result<Self> {
        let (mut trial, started) = (Self::start(case, request)?, Instant::now());
        trial.progress.search.take_if(|search| !search.is_worth_a_trial(&trial.case));
        while trial.progress.search.is_some() {
            listener.stepped()?;
            match trial.step() {
                Err(Error::BlowUp(_)) => break,
                other => drop(other?),
            }
            if let Some(finer) = trial.reconsider(request, listener)? {
                trial = trial.again(finer, request, started.elapsed().as_secs_f64())?;
            }
        }
        trial.progress.search = None;
        let case = trial.case.clone();
        if trial.progress.steps == 0 { Ok(trial) } else { trial.again(case, request, started.elapsed().as_secs_f64()) }
    }

    /// `request` gives the device; the precision is the case's. After each step, ask it to `reconsider`.
    pub(crate) fn start(mut case: Case, request: &Request) -> Result<Self> {
        if case.numerics.precision == Precision::F64 && !case.sets_precision() && !request.allows_f64() {
            case.numerics.precision = Precision::F32;
            case.raised.retain(|raised| !raised.starts_with("f64"));
        }
        let search = Search::of(&case);
        let first = case.numerics.clone();
        let case = search.iter().fold(case, |case, search| search.prepare(case, request));
        let search_seconds = (first.tol.is_some() || case.numerics != first).then_some(0.0);
        let mut simulation = Self::gauged(case, request)?;
        (simulation.progress.search, simulation.progress.search_seconds) = (search, search_seconds);
        Ok(simulation)
    }

    /// The finer case that this run should give way to, if there is one.
    pub(crate) fn reconsider(&mut self, request: &Request, listener: &mut dyn Listener) -> Result<Option<Case>> {
        let Some((search, gauge)) = self.progress.search.as_mut().zip(self.gauge.as_ref()) else { return Ok(None) };
        match search.look((&self.case, gauge), (request, &self.backend), listener)? {
            Verdict::StartAgain(finer) => return Ok(Some(*finer)),
            Verdict::Settled => self.progress.search = None,
            Verdict::GoOn => {}
        }
        self.conclude();
        Ok(None)
    }

    /// Starts again with `case`, once `seconds` have gone into the search.
    pub(crate) fn again(self, case: Case, request: &Request, seconds: f64) -> Result<Self> {
        let search = self.progress.search.clone();
        drop(self);
        let mut simulation = Self::gauged(case, request)?;
        (simulation.progress.search, simulation.progress.search_seconds) = (search, Some(seconds));
        Ok(simulation)
    }

    /// With its twin, if the case has one.
    pub(crate) fn gauged(case: Case, request: &Request) -> Result<Self> {
        let simulation = Self::open(case, request)?;
        let Self { case, backend, solver, .. } = &simulation;
        let gauge = case.numerics.estimate.then(|| Gauge::new(case, &backend.for_twins(), solver.observation()));
        Ok(Self { gauge: gauge.transpose()?, ..simulation })
    }

    /// Its progress has been restored from a run of `earlier`, whose end and step may have been others.
    pub(crate) fn go_on_from(&mut self, earlier: &Case) {
        let Self { case, progress, gauge, .. } = self;
        resolution::check_settings(case, &mut progress.warnings);
        if [case.t_end(), case.numerics.dt] != [earlier.t_end(), earlier.numerics.dt] {
            progress.search = None;
        }
        if gauge.is_some() {
            progress.warnings.0.retain(|warning| ![Kind::Tolerance, Kind::Inaccurate].contains(&warning.kind));
        } else if case.numerics.tol.is_some()
            && (case.t_end() > earlier.t_end() || case.numerics.dt > earlier.numerics.dt)
        {
            progress.vouched = None;
            let doubt = "the settings were chosen for the earlier end and step, so `tol` is no longer vouched for: \
                         run case.toml again to have it so";
            progress.warnings.raise(Kind::Tolerance, "resume", || doubt.to_owned());
        }
        self.conclude();
    }
}
