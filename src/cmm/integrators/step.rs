//! One step of an integrator, and what it asks of each species.

use super::level::TimeLevel;
use super::schemes::{LevelIndex, Rule};
use super::timeline::Timeline;
use crate::error::Result;
use crate::solver::{Casimirs, MomentProfile};

/// What a step ends on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Occasion {
    Plain,
    Snapshot,
    /// The step may yet be taken back, with the rest of its window.
    InWindow,
}

/// A step to the time `to`, as far as it is known.
pub struct StepSoFar<'a> {
    pub to: f64,
    pub rule: &'a Rule,
    /// The level at its start, and earlier ones.
    pub history: &'a [TimeLevel],
    /// The stages that have been worked out.
    pub stages: &'a [TimeLevel],
    pub timeline: Timeline<'a>,
}

impl StepSoFar<'_> {
    pub fn from(&self) -> f64 {
        self.history[0].t
    }

    pub fn dt(&self) -> f64 {
        self.to - self.from()
    }

    pub fn time(&self, fraction: f64) -> f64 {
        if fraction == 1.0 { self.to } else { self.from() + fraction * self.dt() }
    }

    pub fn level(&self, index: LevelIndex) -> &TimeLevel {
        match index {
            LevelIndex::History(age) => &self.history[age],
            LevelIndex::Stage(stage) => &self.stages[stage],
        }
    }
}

/// A species that an integrator steps. Only `accept` changes its f. Every `history` is newest first.
pub trait Staged {
    /// Gets ready for a step of `dt` from the first of `history`.
    fn prepare(&mut self, _history: &[TimeLevel], _dt: f64) -> Result<()> {
        Ok(())
    }

    /// The moments of f at the stage with this index.
    fn stage(&mut self, step: &StepSoFar, index: usize) -> Result<MomentProfile>;

    /// The moments at the end of the step, unless they are those of its last stage.
    fn update(&mut self, _step: &StepSoFar) -> Result<Option<MomentProfile>> {
        Ok(None)
    }

    /// Takes the step, whose end is the first of `history`. Returns better Casimirs for that level, if it finds any.
    fn accept(&mut self, _step: &StepSoFar, _history: &[TimeLevel], _: Occasion) -> Result<Option<Casimirs>> {
        Ok(None)
    }
}
