//! The stored chain and the checkpoints.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, Weak};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::files;
use super::folder::Folder;
use super::record::{self, corrupt};
use crate::case::Case;
use crate::engine::{SUBMAP_PLANES, Submap, Values};
use crate::error::{Error, Result};
use crate::simulation::Progress;
use crate::solver::{Chain, Saved};

/// The header of a submap's file.
#[derive(Serialize, Deserialize)]
struct Link {
    species: usize,
    index: usize,
    duration: f64,
    decay: f64,
}

/// A chain at one time: the sealed submaps `first..head.index` are in their own files, and the head's values follow.
#[derive(Serialize, Deserialize)]
struct ChainEntry {
    first: usize,
    head: Link,
    is_fluid: bool,
}

/// The header of a snapshot's chain file, and the start of a checkpoint's.
#[derive(Serialize, Deserialize)]
struct Heads {
    /// The case as it was run, to notice later edits to case.toml.
    case: String,
    chains: Vec<ChainEntry>,
}

/// How much of a run's output a checkpoint stands for.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Written {
    pub snapshots: usize,
    pub tables: [super::tables::Mark; 2],
    pub wall_seconds: f64,
}

pub struct Checkpoint {
    pub progress: Progress,
    pub written: Written,
    pub chains: Vec<Chain>,
    pub solver: Saved,
}

#[derive(Serialize, Deserialize)]
struct CheckpointHeader {
    heads: Heads,
    progress: Progress,
    written: Written,
    solver: serde_json::Value,
}

pub struct Store {
    folder: Folder,
    case_text: String,
    /// For each species, the number of values in a submap.
    submap_lens: Vec<usize>,
    /// For each species, the index after the last submap that is known to be on disk.
    stored: Vec<usize>,
    /// Submaps that have been read and are still in use, so that engines know them again.
    loaded: HashMap<(usize, usize), (f64, f64, Weak<Values>)>,
}

impl Store {
    /// `case_text` is what the folder's case.toml says.
    pub fn new(folder: &Folder, case: &Case, case_text: String) -> Self {
        let submap_lens: Vec<usize> = case.species.iter().map(|species| SUBMAP_PLANES * species.map.nodes()).collect();
        Self {
            folder: folder.clone(),
            case_text,
            stored: vec![0; submap_lens.len()],
            submap_lens,
            loaded: HashMap::new(),
        }
    }

    pub fn write_snapshot(&mut self, index: usize, chains: &[Chain]) -> Result<()> {
        let heads = self.write_sealed(chains)?;
        record::draft(&self.folder.heads(index), &heads, &head_values(chains))?.publish()
    }

    /// Writes a checkpoint, and keeps the one before it.
    pub fn write_checkpoint(&mut self, Checkpoint { progress, written, chains, solver }: Checkpoint) -> Result<()> {
        let header = CheckpointHeader { heads: self.write_sealed(&chains)?, progress, written, solver: solver.scalars };
        let [latest, previous] = self.folder.checkpoints();
        let draft = record::draft(&latest, &header, &[head_values(&chains), solver.arrays.iter().collect()].concat())?;
        [self.folder.chain_folder(), self.folder.snapshot(0).with_file_name("")]
            .iter()
            .for_each(|folder| files::sync_folder(folder));
        if latest.exists() {
            files::rename(&latest, &previous)?;
        }
        draft.publish()?;
        files::sync_folder(&self.folder.0);
        Ok(())
    }

    /// Writes the sealed submaps that are not yet on disk. Those that decayed before anything needed them never are.
    fn write_sealed(&mut self, chains: &[Chain]) -> Result<Heads> {
        let mut entries = Vec::new();
        for (species, chain) in chains.iter().enumerate() {
            let link = |index, submap: &Submap| Link { species, index, duration: submap.duration, decay: submap.decay };
            for (index, submap) in
                (chain.dropped..).zip(&chain.sealed).filter(|(index, _)| *index >= self.stored[species])
            {
                record::draft(&self.folder.submap(species, index), &link(index, submap), &[&submap.values])?
                    .publish()?;
            }
            self.stored[species] = chain.dropped + chain.sealed.len();
            entries.push(ChainEntry {
                first: chain.dropped,
                head: link(self.stored[species], &chain.head),
                is_fluid: chain.is_fluid,
            });
        }
        Ok(Heads { case: self.case_text.clone(), chains: entries })
    }

    pub fn read_snapshot(&mut self, index: usize) -> Result<Vec<Chain>> {
        let path = self.folder.heads(index);
        let (heads, arrays): (Heads, _) = record::read(&path)?;
        if heads.chains.len() != self.submap_lens.len() {
            return Err(corrupt(&path, "it is for other species"));
        }
        self.read_chains(&path, heads, arrays)
    }

    pub fn read_checkpoint(&mut self, path: &Path) -> Result<Checkpoint> {
        let (CheckpointHeader { heads, progress, written, solver }, mut arrays) = record::read(path)?;
        let solver = Saved { scalars: solver, arrays: arrays.split_off(heads.chains.len().min(arrays.len())) };
        Ok(Checkpoint { progress, written, chains: self.read_chains(path, heads, arrays)?, solver })
    }

    /// Takes it that the sealed submaps of `chains` are on disk.
    pub fn continue_from(&mut self, chains: &[Chain]) {
        self.stored.iter_mut().zip(chains).for_each(|(stored, chain)| *stored = chain.dropped + chain.sealed.len());
    }

    fn read_chains(&mut self, path: &Path, heads: Heads, arrays: Vec<Values>) -> Result<Vec<Chain>> {
        if !is_same_problem(&heads.case, &self.case_text) {
            let (case, path) = (self.folder.case(), path.display());
            return Err(Error::Input(format!(
                "{} has been edited since {path} was written: undo that, or run it as a new case",
                case.display()
            )));
        } else if arrays.len() != heads.chains.len() {
            return Err(corrupt(path, "a submap is missing from it"));
        }
        let chain = |(species, (entry, values)): (usize, (ChainEntry, Values))| {
            let head = self.submap(path, species, entry.head.index, (entry.head, vec![values]))?;
            Ok((entry.first, head, entry.is_fluid))
        };
        let ends: Vec<usize> = heads.chains.iter().map(|entry| entry.head.index).collect();
        let parts: Vec<_> = heads.chains.into_iter().zip(arrays).enumerate().map(chain).collect::<Result<_>>()?;
        let chain = |(species, (dropped, head, is_fluid))| {
            Ok(Chain { dropped, sealed: self.read_sealed(species, dropped..ends[species])?, head, is_fluid })
        };
        parts.into_iter().enumerate().map(chain).collect()
    }

    fn read_sealed(&mut self, species: usize, indices: std::ops::Range<usize>) -> Result<Vec<Submap>> {
        let read = |index: usize| {
            let known = self
                .loaded
                .get(&(species, index))
                .and_then(|&(duration, decay, ref values)| Some(Submap { duration, decay, values: values.upgrade()? }));
            let path = self.folder.submap(species, index);
            known.map_or_else(|| self.submap(&path, species, index, record::read(&path)?), Ok)
        };
        let sealed: Vec<Submap> = indices.clone().into_par_iter().map(read).collect::<Result<_>>()?;
        self.loaded.extend(indices.zip(&sealed).map(|(index, submap)| {
            ((species, index), (submap.duration, submap.decay, Arc::downgrade(&submap.values)))
        }));
        Ok(sealed)
    }

    fn submap(
        &self,
        path: &Path,
        species: usize,
        index: usize,
        (link, mut arrays): (Link, Vec<Values>),
    ) -> Result<Submap> {
        match arrays.pop() {
            Some(values)
                if (link.species, link.index) == (species, index)
                    && Some(&values.len()) == self.submap_lens.get(species) =>
            {
                Ok(Submap { duration: link.duration, decay: link.decay, values: Arc::new(values) })
            }
            _ => Err(corrupt(path, "it holds another submap than its name says")),
        }
    }
}

fn head_values(chains: &[Chain]) -> Vec<&Values> {
    chains.iter().map(|chain| &*chain.head.values).collect()
}

/// Whether a run of the case `earlier` can go on as `later`. They may differ in name, end, step and snapshot times,
/// and `later` may spell out settings that the release which wrote `earlier` did not have.
pub fn is_same_problem(earlier: &str, later: &str) -> bool {
    let parse = |text: &str| {
        let mut case = text.parse::<toml::Table>().ok()?;
        case.remove("name");
        let mut numerics = case.remove("numerics")?.as_table()?.clone();
        numerics.retain(|key, _| !["t_end", "snapshot_every", "dt", "cfl"].contains(&key));
        Some((case, numerics))
    };
    let (Some(earlier), Some(later)) = (parse(earlier), parse(later)) else { return false };
    earlier.0 == later.0 && earlier.1.iter().all(|(key, value)| later.1.get(key) == Some(value))
}
