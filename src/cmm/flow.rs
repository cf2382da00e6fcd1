//! What a staged step asks of one species, in either regime.

use super::level::TimeLevel;
use super::schemes::{Rule, Source};
use super::timeline::Timeline;
use crate::engine::Chain;
use crate::error::Result;
use crate::grid::{Frame, Samples};
use crate::solver::{Casimirs, Lineage, MomentProfile, Saved};

/// What a step ends on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Occasion {
    Plain,
    Snapshot,
}

/// A step, as far as it is known.
pub struct Step<'a> {
    pub to: f64,
    pub rule: &'a Rule,
    /// From its start back.
    pub history: &'a [TimeLevel],
    pub stages: &'a [TimeLevel],
    pub timeline: Timeline<'a>,
}

impl Step<'_> {
    pub fn from(&self) -> f64 {
        self.history[0].t
    }

    pub fn dt(&self) -> f64 {
        self.to - self.from()
    }

    pub fn time(&self, fraction: f64) -> f64 {
        if fraction == 1.0 { self.to } else { self.from() + fraction * self.dt() }
    }

    pub fn level(&self, source: Source) -> &TimeLevel {
        match source {
            Source::History(age) => &self.history[age],
            Source::Stage(index) => &self.stages[index],
        }
    }
}

/// `stage` and `update` leave the solution as it was. Every `history` is newest first.
pub trait Flow: Send {
    /// Gets ready for a step of `dt` from `now`.
    fn prepare(&mut self, _now: &TimeLevel, _dt: f64) -> Result<()> {
        Ok(())
    }

    /// The moments of f at a stage.
    fn stage(&mut self, step: &Step, index: usize) -> Result<MomentProfile>;

    /// The moments at the end of the step, unless they are those of its last stage.
    fn update(&mut self, step: &Step) -> Result<Option<MomentProfile>>;

    /// Takes the step, whose end is the first of `history`. Returns the best that is known of f there.
    fn accept(&mut self, step: &Step, history: &[TimeLevel], occasion: Occasion) -> Result<Casimirs>;

    /// The sealed submaps and the current one.
    fn submaps(&self) -> usize {
        1
    }

    fn pullback(&mut self, chain: &Chain, frames: &[Frame]) -> Result<Vec<f64>>;

    /// See [`crate::solver::Solver::smooth`].
    fn smooth(&mut self) -> Result<Option<Samples>> {
        Ok(None)
    }

    fn lineage(&mut self) -> Result<Lineage>;

    fn save(&mut self) -> Result<Saved>;

    /// `timelines` has the polynomials with which each step of `history` was accepted.
    fn restore(&mut self, saved: Saved, lineage: Lineage, history: &[TimeLevel], timelines: &[Timeline]) -> Result<()>;
}
