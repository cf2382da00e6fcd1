//! `summary.json`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::files;
use super::folder::Folder;
use crate::engine::DeviceWork;
use crate::error::{Error, Result};
use crate::migration;
use crate::simulation::estimate::{Mean, Measure};
use crate::simulation::steady::Steady;
use crate::simulation::warning::Warning;
use crate::solver::Shortfalls;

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
    /// With `until_steady`, once the run has become so.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub steady: Option<Steady>,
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
    /// With a twin: the error of each quantity, by its name in the outputs.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub errors: BTreeMap<String, f64>,
    /// What each of `errors` is a share of, in its quantity's units.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub error_scales: BTreeMap<String, f64>,
    /// The names in `errors` that `numerics.watch` stands for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub watched: Vec<String>,
    /// With a twin: means over the later half of the run.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub means: BTreeMap<String, Mean>,
    /// If any window missed `remap_tol`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gave_up: Option<Shortfalls>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub search_seconds: Option<f64>,
    /// On an adapter: what the run has asked of it, since it last started or was resumed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub device_work: Option<DeviceWork>,
    /// After a search: the settings that the user gave.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub asked: Option<String>,
}

impl Summary {
    /// The quantity with the greatest estimated error, and that error.
    pub fn worst(&self) -> Option<(&str, f64)> {
        self.worst_of(self.errors.keys())
    }

    pub fn worst_of<'a>(&self, names: impl IntoIterator<Item = &'a String>) -> Option<(&'a str, f64)> {
        let errors = names.into_iter().filter_map(|name| Some((name.as_str(), *self.errors.get(name)?)));
        errors.max_by(|(_, a), (_, b)| a.total_cmp(b))
    }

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
