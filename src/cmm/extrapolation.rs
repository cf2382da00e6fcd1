//! How many time levels a staged scheme's field goes through, and so its order.

use super::level::TimeLevel;
use super::schemes::Rule;
use super::timeline::Timeline;
use crate::case::Case;

/// A cubic in t needs this many levels. `dirk` takes the steps of `adams` until there are.
pub const CUBIC_LEVELS: usize = 4;
const QUINTIC_LEVELS: usize = 6;
/// Past this product of the plasma frequency and the step, a field of sixth order in time is less stable than a cubic.
const HIGH_ORDER_PHASE: f64 = 0.36;

#[derive(Clone, Copy)]
pub enum Extrapolation {
    /// Walls and shocks make kinks in time, which a higher order amplifies.
    Cubic,
    Smooth {
        plasma_frequency: f64,
    },
}

impl Extrapolation {
    pub fn new(case: &Case) -> Self {
        let has_kinks = case.x.boundary.is_open() || case.fluids() > 0;
        if has_kinks { Self::Cubic } else { Self::Smooth { plasma_frequency: case.scales.plasma_frequency } }
    }

    fn levels(self, rule: &Rule, dt: f64) -> usize {
        match (self, rule) {
            (Self::Smooth { plasma_frequency }, Rule::Adams { .. }) if plasma_frequency * dt <= HIGH_ORDER_PHASE => {
                QUINTIC_LEVELS
            }
            _ => CUBIC_LEVELS,
        }
    }

    /// The order in time of the field's part in a step.
    pub fn order(self, rule: &Rule, dt: f64) -> usize {
        match rule {
            Rule::Euler { .. } => 1,
            Rule::Dirk | Rule::Exp { .. } => 3,
            Rule::Adams { .. } => self.levels(rule, dt),
        }
    }

    pub fn timeline<'a>(self, history: &'a [TimeLevel], stages: &'a [TimeLevel], rule: &Rule, to: f64) -> Timeline<'a> {
        let dt = to - history[0].t;
        Timeline::new(history, stages, dt, self.levels(rule, dt))
    }
}
