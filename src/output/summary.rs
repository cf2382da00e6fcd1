//! `summary.json`.

use serde::{Deserialize, Serialize};

use super::files;
use super::folder::Folder;
use crate::error::{Error, Result};
use crate::migration;
use crate::simulation::estimate::Measure;
use crate::simulation::warning::Warning;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    /// A run that was killed keeps this status.
    Running,
    Finished,
    Interrupted,
    Failed,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Summary {
    pub version: String,
    pub case: String,
    pub status: Status,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    pub device: String,
    /// The value of `--device`, which `resume` uses again.
    pub device_request: String,
    pub precision: String,
    pub method: String,
    pub scheme: String,
    pub t: f64,
    pub steps: u64,
    pub submaps: usize,
    pub snapshots: usize,
    pub wall_seconds: f64,
    pub mass_drift: f64,
    pub momentum_drift: f64,
    pub energy_drift: f64,
    /// The mean charge density, which a uniform background cancels.
    pub background: f64,
    pub warnings: Vec<Warning>,
    /// `kinetic`, `fluid`, or `mixed` if the species differ.
    pub regime: String,
    /// The names of the species in the fluid regime.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub fluid_species: Vec<String>,
    /// With a twin: see [`crate::simulation::estimate::Estimate`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error_estimate: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub holds_until: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error_measure: Option<Measure>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub search_seconds: Option<f64>,
}

impl Summary {
    pub fn write(&self, folder: &Folder) -> Result<()> {
        let text = serde_json::to_string_pretty(self).map_err(|cause| Error::writing(&folder.summary(), cause))?;
        files::write(&folder.summary(), (text + "\n").as_bytes())
    }

    pub fn read(folder: &Folder) -> Option<Self> {
        let mut summary = serde_json::from_slice(&std::fs::read(folder.summary()).ok()?).ok()?;
        migration::summary(&mut summary);
        serde_json::from_value(summary).ok()
    }
}
