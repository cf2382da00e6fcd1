//! What the folder of an old run lacks, outside the headers of its `.cmm` files.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use serde_json::{Value, json};
use toml::Table;

use super::add;
use crate::case::Case;
use crate::error::{Error, Result};
use crate::simulation::Simulation;
use crate::simulation::warning::Kind;

/// In format 1, only a snapshot's NetCDF file has its time.
pub fn chain_has_time(version: u32) -> bool {
    version >= 2
}

/// Beside a run of format 1, fields.nc and fields.png are the user's.
pub fn wrote_field_history(version: u32) -> bool {
    version >= 2
}

/// Before format 7, no run stored its twin's chain.
pub fn may_have_twin_chain(version: u32) -> bool {
    version >= 7
}

/// summary.json has no format number. Beside a run of format 1 it has no regime.
pub fn summary(summary: &mut Value) {
    if summary.get("regime").is_none() {
        add(Some(summary), json!({"regime": "unknown"}));
    }
}

/// The number of columns in a table. Releases add columns only at the end, and a table keeps those that it began with.
pub fn table_width(path: &Path) -> Result<usize> {
    let mut header = String::new();
    let read = File::open(path).and_then(|file| BufReader::new(file).read_line(&mut header));
    read.map(|_| header.split(',').count()).map_err(|cause| Error::reading(path, cause))
}

/// Whether two `[numerics]` agree. `later` may spell out settings that the release which wrote `earlier` did not have.
pub fn keeps_settings(earlier: &Table, later: &Table) -> bool {
    const SPELT_OUT_LATER: [&str; 3] = ["regime", "base", "fields_cells"];
    earlier.iter().all(|(key, value)| later.get(key) == Some(value))
        && later.keys().all(|key| earlier.contains_key(key) || SPELT_OUT_LATER.contains(&key.as_str()))
}

/// Formats 2 and 3 met `tol` without a twin. That estimate covers no later end or longer step than `earlier`'s.
pub fn doubt_tolerance(Simulation { case, progress, estimator, .. }: &mut Simulation, earlier: &Case) {
    let goes_further = case.t_end() > earlier.t_end() || case.numerics.dt > earlier.numerics.dt;
    if estimator.is_none() && case.numerics.tol.is_some() && goes_further {
        progress.inherited_estimate = None;
        let doubt = "the settings were chosen for the earlier end and step, so `tol` is no longer vouched for: \
                     run case.toml again to have it so";
        progress.warnings.raise(Kind::Tolerance, "resume", || doubt.to_owned());
    }
}
