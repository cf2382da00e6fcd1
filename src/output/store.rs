//! The stored chain and the checkpoints.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, Weak};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::files;
use super::folder::Folder;
use super::history::Records;
use super::record::{self, corrupt};
use super::tables::Mark;
use crate::case::{Case, Regime, Stream};
use crate::engine::{Chain, Exposure, Submap, Values};
use crate::error::{Result, refuse};
use crate::migration;
use crate::simulation::Progress;
use crate::solver::{Lineage, Saved};

/// The header of a submap's file.
#[derive(Serialize, Deserialize)]
struct Link {
    species: usize,
    index: usize,
    duration: f64,
    decay: f64,
    /// With an inlet.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    exposure: Option<Exposure>,
}

/// A chain at one time. The sealed submaps `first..head.index` are in their own files. The head's values follow the
/// header, and then those of any root.
#[derive(Serialize, Deserialize)]
struct ChainEntry {
    first: usize,
    head: Link,
    is_fluid: bool,
    unit: f64,
    has_root: bool,
}

/// The header of a snapshot's chain file, and the start of a checkpoint's. The last two fields are `None` where an old run did not note them.
#[derive(Serialize, Deserialize)]
struct Heads {
    /// The case as it was run, to notice later edits to case.toml.
    case: String,
    chains: Vec<ChainEntry>,
    t: Option<f64>,
    /// The checksums of the initial files.
    initial: Option<Vec<u32>>,
}

/// How much of a run's output a checkpoint stands for.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Written {
    pub snapshots: usize,
    pub tables: [Mark; 2],
    #[serde(rename = "frames")]
    pub records: Records,
    pub wall_seconds: f64,
}

pub struct Checkpoint {
    /// The format of the file. `solver` and `lineages` are as that format had them.
    pub version: u32,
    pub progress: Progress,
    pub written: Written,
    pub lineages: Vec<Lineage>,
    pub solver: Saved,
    /// The error so far, and the twin. `None` in a run without an error estimate.
    pub gauge: Option<Saved>,
}

#[derive(Serialize, Deserialize)]
struct CheckpointHeader {
    heads: Heads,
    progress: Progress,
    written: Written,
    solver: serde_json::Value,
    /// With the number of its arrays, which come last.
    gauge: Option<(serde_json::Value, usize)>,
}

/// A submap, whose values may be gone.
struct Loaded {
    duration: f64,
    decay: f64,
    values: Weak<Values>,
    exposure: Option<Arc<Exposure>>,
}

pub struct Store {
    folder: Folder,
    case: Case,
    /// Each has a chain. The files call it a species, which it is unless that is warm in y.
    streams: Vec<Stream>,
    case_text: String,
    checksums: Vec<u32>,
    /// For each species, the index after the last submap that is known to be on disk.
    stored: Vec<usize>,
    /// For each species, the first submap that the latest checkpoint needs.
    needed: Vec<usize>,
    /// Submaps that have been read and are still in use, so that engines know them again.
    loaded: HashMap<(usize, usize), Loaded>,
}

/// The time of a snapshot, if its chain file gives it.
pub fn snapshot_time(folder: &Folder, index: usize) -> Option<f64> {
    record::peek::<Heads>(&folder.heads(index), migration::chains)?.t
}

impl Store {
    /// `case_text` is what the folder's case.toml says.
    pub fn new(folder: &Folder, case: &Case, case_text: String) -> Self {
        let checksums = case.initial_files().map(|(_, bytes)| crc32fast::hash(bytes)).collect();
        let streams = case.streams();
        let zeros = vec![0; streams.len()];
        Self {
            folder: folder.clone(),
            case: case.clone(),
            streams,
            case_text,
            checksums,
            stored: zeros.clone(),
            needed: zeros,
            loaded: HashMap::new(),
        }
    }

    /// The case, with its species discretised as the chains that have been read say.
    pub fn case(&self) -> &Case {
        &self.case
    }

    pub fn write_snapshot(&mut self, (index, t): (usize, f64), lineages: &[Lineage]) -> Result<()> {
        let heads = self.write_sealed(t, lineages)?;
        record::draft(&self.folder.heads(index), &heads, &own_arrays(lineages))?.publish()
    }

    /// Writes a checkpoint, and keeps the one before it.
    pub fn write_checkpoint(&mut self, checkpoint: Checkpoint) -> Result<()> {
        let Checkpoint { progress, written, lineages, solver, gauge, .. } = checkpoint;
        let (gauge, twin) = gauge.map(|Saved { scalars, arrays }| ((scalars, arrays.len()), arrays)).unzip();
        let header = CheckpointHeader {
            heads: self.write_sealed(progress.accounts.latest.t, &lineages)?,
            progress,
            written,
            solver: solver.scalars,
            gauge,
        };
        let [latest, previous] = self.folder.checkpoints();
        let arrays = own_arrays(&lineages).into_iter().chain(&solver.arrays).chain(twin.iter().flatten());
        let draft = record::draft(&latest, &header, &arrays.collect::<Vec<_>>())?;
        [self.folder.chain_folder(), self.folder.snapshot(0).with_file_name("")]
            .iter()
            .for_each(|folder| files::sync_folder(folder));
        if latest.exists() {
            files::rename(&latest, &previous)?;
        }
        draft.publish()?;
        files::sync_folder(&self.folder.0);
        let needed_before =
            std::mem::replace(&mut self.needed, lineages.iter().map(|lineage| lineage.dropped).collect());
        if self.case.numerics.chain_depth.is_some() { self.prune(&needed_before) } else { Ok(()) }
    }

    /// Removes each species' submaps before `firsts`, and the chain files of the snapshots that go back further.
    fn prune(&self, firsts: &[usize]) -> Result<()> {
        let is_stale = |heads: Heads| heads.chains.iter().zip(firsts).any(|(entry, &first)| entry.first < first);
        let heads =
            self.folder.snapshot_indices().into_iter().filter(|&index| index > 0).map(|index| self.folder.heads(index));
        heads
            .filter(|path| record::peek(path, migration::chains).is_some_and(is_stale))
            .try_for_each(|path| files::remove(&path))?;
        let mut stale =
            self.folder.submaps().filter(|&(species, index)| firsts.get(species).is_some_and(|&first| index < first));
        stale.try_for_each(|(species, index)| files::remove(&self.folder.submap(species, index)))
    }

    /// Writes the sealed submaps that are not yet on disk. Those that were dropped before anything needed them never are.
    fn write_sealed(&mut self, t: f64, lineages: &[Lineage]) -> Result<Heads> {
        let mut chains = Vec::new();
        for (species, Lineage { dropped, sealed, head }) in lineages.iter().enumerate() {
            let link = |index, submap: Option<&Submap>| {
                let (duration, decay) = submap.map_or((0.0, 1.0), |submap| (submap.duration, submap.decay));
                Link {
                    species,
                    index,
                    duration,
                    decay,
                    exposure: submap.and_then(|submap| submap.exposure.as_deref().cloned()),
                }
            };
            for (index, submap) in (*dropped..).zip(&sealed.submaps).filter(|(index, _)| *index >= self.stored[species])
            {
                record::draft(&self.folder.submap(species, index), &link(index, Some(submap)), &[&submap.values])?
                    .publish()?;
            }
            self.stored[species] = dropped + sealed.submaps.len();
            let head = link(self.stored[species], head.as_ref());
            let owner = &self.case.species[self.streams[species].species];
            let is_fluid = owner.discretisation.regime() == Regime::Fluid;
            chains.push(ChainEntry {
                first: *dropped,
                head,
                is_fluid,
                unit: owner.unit,
                has_root: sealed.root.is_some(),
            });
        }
        Ok(Heads { case: self.case_text.clone(), chains, t: Some(t), initial: Some(self.checksums.clone()) })
    }

    pub fn read_snapshot(&mut self, index: usize) -> Result<Vec<Lineage>> {
        let path = self.folder.heads(index);
        let (heads, mut arrays): (Heads, _) = record::read(&path, migration::chains)?;
        if heads.chains.len() != self.streams.len() {
            return Err(corrupt(&path, "it is for other species"));
        }
        self.read_lineages(&path, heads, &mut arrays)
    }

    pub fn read_checkpoint(&mut self, path: &Path) -> Result<Checkpoint> {
        let mut version = 0;
        let (CheckpointHeader { heads, progress, written, solver, gauge }, mut arrays) =
            record::read(path, |found, header| {
                version = found;
                migration::checkpoint(found, header, &self.case);
            })?;
        let lineages = self.read_lineages(path, heads, &mut arrays)?;
        let gauge = gauge
            .map(|(scalars, count)| Saved { scalars, arrays: arrays.split_off(arrays.len().saturating_sub(count)) });
        Ok(Checkpoint { version, progress, written, lineages, solver: Saved { scalars: solver, arrays }, gauge })
    }

    /// Takes it that the sealed submaps of `lineages` are on disk.
    pub fn continue_from(&mut self, lineages: &[Lineage]) {
        for (species, lineage) in lineages.iter().enumerate() {
            (self.needed[species], self.stored[species]) =
                (lineage.dropped, lineage.dropped + lineage.sealed.submaps.len());
        }
    }

    /// Takes the lineages' own arrays from the front of `arrays`.
    fn read_lineages(&mut self, path: &Path, heads: Heads, arrays: &mut Vec<Values>) -> Result<Vec<Lineage>> {
        let count = heads.chains.len() + heads.chains.iter().filter(|entry| entry.has_root).count();
        if !is_same_problem(&heads.case, &self.case_text) {
            refuse!(
                "{} has been edited since {} was written: undo that, or run it as a new case",
                self.folder.case().display(),
                path.display()
            );
        } else if heads.initial.is_some_and(|checksums| checksums != self.checksums) {
            refuse!(
                "the initial file in {} has changed since {} was written: put the first one back",
                self.folder.0.display(),
                path.display()
            );
        } else if arrays.len() < count || heads.chains.len() > self.streams.len() {
            return Err(corrupt(path, "a submap is missing from it"));
        }
        let mut own: Vec<Values> = arrays.drain(..count).collect();
        let mut roots = own.split_off(heads.chains.len()).into_iter();
        let lineage = |(species, (entry, values)): (usize, (ChainEntry, Values))| {
            let regime = if entry.is_fluid { Regime::Fluid } else { Regime::Kinetic };
            self.case.discretise(self.streams[species].species, regime, entry.unit);
            let layout = self.case.layout(self.streams[species].species);
            let length = layout.planes() * layout.map.nodes();
            let end = entry.head.index;
            let root = entry.has_root.then(|| roots.next()).flatten();
            if root.as_ref().is_some_and(|root| root.len() != layout.base.nodes()) {
                return Err(corrupt(path, "its base is for another grid"));
            }
            let head = (values.len() > 0)
                .then(|| checked_submap(path, (species, end, length), (entry.head, vec![values])))
                .transpose()?;
            let sealed =
                Chain { root: root.map(Arc::new), submaps: self.read_sealed(species, entry.first..end, length)? };
            Ok(Lineage { dropped: entry.first, sealed, head })
        };
        heads.chains.into_iter().zip(own).enumerate().map(lineage).collect()
    }

    fn read_sealed(&mut self, species: usize, indices: std::ops::Range<usize>, length: usize) -> Result<Vec<Submap>> {
        let read = |index: usize| {
            let known =
                self.loaded.get(&(species, index)).and_then(|&Loaded { duration, decay, ref values, ref exposure }| {
                    Some(Submap { duration, decay, values: values.upgrade()?, exposure: exposure.clone() })
                });
            let path = self.folder.submap(species, index);
            known.map_or_else(|| checked_submap(&path, (species, index, length), record::read(&path, |_, _| ())?), Ok)
        };
        let sealed: Vec<Submap> = indices.clone().into_par_iter().map(read).collect::<Result<_>>()?;
        self.loaded.extend(indices.zip(&sealed).map(
            |(index, &Submap { duration, decay, ref values, ref exposure })| {
                (
                    (species, index),
                    Loaded { duration, decay, values: Arc::downgrade(values), exposure: exposure.clone() },
                )
            },
        ));
        Ok(sealed)
    }
}

/// `expected` has its species, its index and its number of values.
fn checked_submap(
    path: &Path,
    expected: (usize, usize, usize),
    (link, mut arrays): (Link, Vec<Values>),
) -> Result<Submap> {
    match arrays.pop() {
        Some(values) if (link.species, link.index, values.len()) == expected => Ok(Submap {
            duration: link.duration,
            decay: link.decay,
            values: Arc::new(values),
            exposure: link.exposure.map(Arc::new),
        }),
        _ => Err(corrupt(path, "it holds another submap than its name says")),
    }
}

fn own_arrays(lineages: &[Lineage]) -> Vec<&Values> {
    static IDENTITY: Values = Values::F32(Vec::new());
    lineages
        .iter()
        .map(|lineage| lineage.head.as_ref().map_or(&IDENTITY, |head| &head.values))
        .chain(lineages.iter().filter_map(|lineage| lineage.sealed.root.as_deref()))
        .collect()
}

/// Whether a run of the case `earlier` can go on as `later`. They may differ in name, end, step and times of output,
/// and `later` may spell out settings that the release which wrote `earlier` did not have.
pub fn is_same_problem(earlier: &str, later: &str) -> bool {
    let parse = |text: &str| {
        let mut case = text.parse::<toml::Table>().ok()?;
        case.remove("name");
        let mut numerics = case.remove("numerics")?.as_table()?.clone();
        numerics.retain(|key, _| !["t_end", "snapshot_every", "fields_every", "dt", "cfl"].contains(&key));
        Some((case, numerics))
    };
    let (Some(earlier), Some(later)) = (parse(earlier), parse(later)) else { return false };
    earlier.0 == later.0 && earlier.1.iter().all(|(key, value)| later.1.get(key) == Some(value))
}
