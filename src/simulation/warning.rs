//! Doubts about a result.

use serde::{Deserialize, Serialize};

/// `docs/limits.md` explains each kind.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    VelocityBounds,
    Unresolved,
    ColdBeam,
    Vacuum,
    Negative,
    NotPeriodic,
    Background,
    TimeStep,
    MassDrift,
    MomentumDrift,
    EnergyDrift,
    InitialTime,
    RoundOff,
    FirstOrder,
    Regime,
    Tolerance,
    Inaccurate,
    Relativistic,
    GaveUp,
    Disk,
    NotSteady,
    Unfelt,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Warning {
    pub kind: Kind,
    /// The key or species that it is about. A kind is raised only once for a subject.
    pub subject: String,
    pub message: String,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Warnings(pub Vec<Warning>);

impl Warnings {
    pub fn raise(&mut self, kind: Kind, subject: &str, message: impl FnOnce() -> String) {
        if !self.0.iter().any(|warning| warning.kind == kind && warning.subject == subject) {
            self.0.push(Warning { kind, subject: subject.to_owned(), message: message() });
        }
    }
}
