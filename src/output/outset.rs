//! `outset.cmm`: how a run starts, or starts again with finer settings. It is written before the folder is cleared for
//! that start, and removed at the first checkpoint, so a run that is killed at any moment has one or the other.

use serde::{Deserialize, Serialize};

use super::container;
use super::folder::Folder;
use crate::error::Result;
use crate::simulation::estimate::search::Search;

#[derive(Serialize, Deserialize)]
pub struct Outset {
    /// The text of case.toml.
    pub case: String,
    /// What the run says of the settings that were made finer.
    pub raised: Vec<String>,
    pub device_request: String,
    pub search: Option<Search>,
    pub search_seconds: Option<f64>,
    pub asked: Option<String>,
}

impl Outset {
    pub fn write(&self, folder: &Folder) -> Result<()> {
        container::draft(&folder.outset(), self, &[])?.publish()
    }

    /// `None` once the run has had a checkpoint.
    pub fn read(folder: &Folder) -> Result<Option<Self>> {
        let read = folder.outset().exists().then(|| container::read(&folder.outset(), |_, _| ())).transpose()?;
        Ok(read.map(|(outset, _)| outset))
    }
}
