//! The stored chain and the checkpoints.

use std::path::Path;
use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::container::{self, corrupt};
use super::files;
use super::folder::Folder;
use super::history::Records;
use super::tables::Mark;
use crate::case::{Case, Discretisation, Regime, Stream};
use crate::engine::{Chain, Exposure, Submap, Values};
use crate::error::{Result, refuse};
use crate::migration;
use crate::simulation::{Progress, plane};
use crate::solver::{Lineage, Opaque, Saved};

/// The header of a submap's file.
#[derive(Serialize, Deserialize)]
struct SubmapHeader {
    #[serde(rename = "species")]
    stream: usize,
    index: usize,
    duration: f64,
    decay: f64,
    /// With an inlet.
    #[serde(skip_serializing_if = "Option::is_none")]
    exposure: Option<Exposure>,
}

impl SubmapHeader {
    /// `submap` is `None` for the identity.
    fn new(stream: usize, index: usize, submap: Option<&Submap>) -> Self {
        let (duration, decay) = submap.map_or((0.0, 1.0), |submap| (submap.duration, submap.decay));
        Self { stream, index, duration, decay, exposure: submap.and_then(|submap| submap.exposure.as_deref().cloned()) }
    }

    /// The submap with these `values`, unless its stream, its index or its length is not as expected.
    fn checked(self, values: Option<Values>, expected: [usize; 3], path: &Path) -> Result<Submap> {
        let values = values.filter(|values| [self.stream, self.index, values.len()] == expected);
        let values = Arc::new(values.ok_or_else(|| corrupt(path, "it holds another submap than its name says"))?);
        Ok(Submap { duration: self.duration, decay: self.decay, values, exposure: self.exposure.map(Arc::new) })
    }
}

/// A chain at one time. The sealed submaps `first..head.index` have a file each. The head's values follow the header,
/// and then those of any root.
#[derive(Serialize, Deserialize)]
struct ChainEntry {
    first: usize,
    head: SubmapHeader,
    is_fluid: bool,
    unit: f64,
    has_root: bool,
}

/// The header of a snapshot's chain file, and the start of a checkpoint's.
#[derive(Serialize, Deserialize)]
struct Heads {
    /// The case as it was run, to notice later edits to case.toml.
    case: String,
    chains: Vec<ChainEntry>,
    t: f64,
    /// The checksums of the initial files.
    initial: Vec<u32>,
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
    pub estimator: Option<Saved>,
}

#[derive(Serialize, Deserialize)]
struct CheckpointHeader {
    heads: Heads,
    progress: Progress,
    written: Written,
    solver: Opaque,
    /// With the number of its arrays, which come last.
    #[serde(rename = "gauge")]
    estimator: Option<(Opaque, usize)>,
}

pub struct Store {
    pub folder: Folder,
    case: Case,
    /// Each stream has a chain.
    streams: Vec<Stream>,
    case_text: String,
    checksums: Vec<u32>,
    /// For each stream, the index after the last submap that is known to be on disk.
    stored: Vec<usize>,
    /// For each stream, the first submap that the latest checkpoint needs.
    needed: Vec<usize>,
    /// Of the snapshot that was read last.
    pub chains: Vec<Lineage>,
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
            chains: Vec::new(),
        }
    }

    /// The case, with its species discretised as the chains that have been read say.
    pub fn case(&self) -> &Case {
        &self.case
    }

    /// The time of a snapshot, if its chain file gives it.
    pub fn snapshot_time(&self, index: usize) -> Option<f64> {
        let path = self.folder.heads(index);
        container::version(&path).filter(|&version| migration::chain_has_time(version))?;
        Some(self.peek_heads(&path)?.t)
    }

    fn peek_heads(&self, path: &Path) -> Option<Heads> {
        container::peek(path, |version, header| migration::chains(version, header, &self.checksums))
    }

    pub fn write_snapshot(&mut self, index: usize, t: f64, lineages: &[Lineage]) -> Result<()> {
        let heads = self.write_sealed(t, lineages)?;
        container::draft(&self.folder.heads(index), &heads, &heads_and_roots(lineages))?.publish()
    }

    /// Writes a checkpoint, and keeps the one before it.
    pub fn write_checkpoint(&mut self, checkpoint: Checkpoint) -> Result<()> {
        let Checkpoint { progress, written, lineages, solver, estimator, .. } = checkpoint;
        let (estimator, twin) = estimator.map(|Saved { scalars, arrays }| ((scalars, arrays.len()), arrays)).unzip();
        let heads = self.write_sealed(progress.accounts.latest.t, &lineages)?;
        let header = CheckpointHeader { heads, progress, written, solver: solver.scalars, estimator };
        let [latest, previous] = self.folder.checkpoints();
        let mut arrays = heads_and_roots(&lineages);
        arrays.extend(solver.arrays.iter().chain(twin.iter().flatten()));
        let draft = container::draft(&latest, &header, &arrays)?;
        self.folder.subfolders().iter().for_each(|folder| files::sync_folder(folder));
        if latest.exists() {
            files::rename(&latest, &previous)?;
        }
        draft.publish()?;
        files::sync_folder(&self.folder.0);
        let needed_before =
            std::mem::replace(&mut self.needed, lineages.iter().map(|lineage| lineage.dropped).collect());
        if self.case.numerics.chain_depth.is_some() { self.prune(&needed_before) } else { Ok(()) }
    }

    /// Removes each stream's submaps before `firsts`, and the chain files of the snapshots that go back further.
    fn prune(&self, firsts: &[usize]) -> Result<()> {
        let is_stale = |heads: Heads| heads.chains.iter().zip(firsts).any(|(entry, &first)| entry.first < first);
        for index in self.folder.snapshot_indices() {
            let path = self.folder.heads(index);
            if index > 0 && self.peek_heads(&path).is_some_and(is_stale) {
                files::remove(&path)?;
            }
        }
        let mut stale =
            self.folder.submaps().filter(|&(stream, index)| firsts.get(stream).is_some_and(|&first| index < first));
        stale.try_for_each(|(stream, index)| files::remove(&self.folder.submap(stream, index)))
    }

    /// Writes the sealed submaps that are not yet on disk. Those that were dropped before anything needed them never are.
    fn write_sealed(&mut self, t: f64, lineages: &[Lineage]) -> Result<Heads> {
        let mut chains = Vec::new();
        for (stream, Lineage { dropped, sealed, head }) in lineages.iter().enumerate() {
            for (index, submap) in (*dropped..).zip(&sealed.submaps).filter(|(index, _)| *index >= self.stored[stream])
            {
                let header = SubmapHeader::new(stream, index, Some(submap));
                container::draft(&self.folder.submap(stream, index), &header, &[&submap.values])?.publish()?;
            }
            self.stored[stream] = dropped + sealed.submaps.len();
            let species = &self.case.species[self.streams[stream].species];
            chains.push(ChainEntry {
                first: *dropped,
                head: SubmapHeader::new(stream, self.stored[stream], head.as_ref()),
                is_fluid: species.discretisation == Discretisation::Fluid,
                unit: species.unit,
                has_root: sealed.root.is_some(),
            });
        }
        Ok(Heads { case: self.case_text.clone(), chains, t, initial: self.checksums.clone() })
    }

    /// Makes `chains` those of a snapshot. Submaps that are there already stay, and so engines still know them.
    pub fn read_snapshot(&mut self, index: usize) -> Result<()> {
        let path = self.folder.heads(index);
        let (heads, mut arrays): (Heads, _) =
            container::read(&path, |version, header| migration::chains(version, header, &self.checksums))?;
        if heads.chains.len() != self.streams.len() {
            return Err(corrupt(&path, "it is for other species"));
        }
        self.chains = self.read_lineages(&path, heads, &mut arrays)?;
        Ok(())
    }

    pub fn read_checkpoint(&mut self, path: &Path) -> Result<Checkpoint> {
        let mut version = 0;
        let (CheckpointHeader { heads, progress, written, solver, estimator }, mut arrays) =
            container::read(path, |found, header| {
                version = found;
                migration::checkpoint(found, header, &self.case, &self.checksums);
            })?;
        let lineages = self.read_lineages(path, heads, &mut arrays)?;
        let estimator = estimator
            .map(|(scalars, count)| Saved { scalars, arrays: arrays.split_off(arrays.len().saturating_sub(count)) });
        Ok(Checkpoint { version, progress, written, lineages, solver: Saved { scalars: solver, arrays }, estimator })
    }

    /// Notes that the sealed submaps of `lineages` are on disk already.
    pub fn continue_from(&mut self, lineages: &[Lineage]) {
        for (stream, Lineage { dropped, sealed, .. }) in lineages.iter().enumerate() {
            (self.needed[stream], self.stored[stream]) = (*dropped, dropped + sealed.submaps.len());
        }
    }

    /// Takes the heads and the roots from the front of `arrays`, and reads the sealed submaps from their files.
    fn read_lineages(&mut self, path: &Path, heads: Heads, arrays: &mut Vec<Values>) -> Result<Vec<Lineage>> {
        let count = heads.chains.len() + heads.chains.iter().filter(|entry| entry.has_root).count();
        let shown = path.display();
        if !is_same_problem(&heads.case, &self.case_text) {
            let case = self.folder.case();
            refuse!("{} has been edited since {shown} was written: undo that, or run it as a new case", case.display());
        } else if heads.initial != self.checksums {
            let folder = self.folder.0.display();
            refuse!("the initial file in {folder} has changed since {shown} was written: put the first one back");
        } else if arrays.len() < count || heads.chains.len() > self.streams.len() {
            return Err(corrupt(path, "a submap is missing from it"));
        }
        let mut head_arrays: Vec<Values> = arrays.drain(..count).collect();
        let mut roots = head_arrays.split_off(heads.chains.len()).into_iter();
        let mut lineages = Vec::new();
        for (stream, (entry, values)) in heads.chains.into_iter().zip(head_arrays).enumerate() {
            let species = self.streams[stream].species;
            self.case.discretise(species, if entry.is_fluid { Regime::Fluid } else { Regime::Kinetic }, entry.unit);
            let [length, root_length] = plane::submap_and_root_lengths(&self.case, species);
            let root = entry.has_root.then(|| roots.next()).flatten();
            if root.as_ref().is_some_and(|root| root.len() != root_length) {
                return Err(corrupt(path, "its base is for another grid"));
            }
            let end = entry.head.index;
            let head = (values.len() > 0)
                .then(|| entry.head.checked(Some(values), [stream, end, length], path))
                .transpose()?;
            let at_hand = |index: usize| {
                let Lineage { dropped, sealed, .. } = self.chains.get(stream)?;
                sealed.submaps.get(index.checked_sub(*dropped)?).cloned()
            };
            let submap = |index| at_hand(index).map_or_else(|| self.read_submap(stream, index, length), Ok);
            let submaps = (entry.first..end).into_par_iter().map(submap).collect::<Result<_>>()?;
            lineages.push(Lineage { dropped: entry.first, sealed: Chain { root: root.map(Arc::new), submaps }, head });
        }
        Ok(lineages)
    }

    fn read_submap(&self, stream: usize, index: usize, length: usize) -> Result<Submap> {
        let path = self.folder.submap(stream, index);
        let (header, mut arrays): (SubmapHeader, _) = container::read(&path, |_, _| ())?;
        header.checked(arrays.pop(), [stream, index, length], &path)
    }
}

/// The arrays that follow [`Heads`] in a file.
fn heads_and_roots(lineages: &[Lineage]) -> Vec<&Values> {
    static IDENTITY: Values = Values::F32(Vec::new());
    let heads = lineages.iter().map(|lineage| lineage.head.as_ref().map_or(&IDENTITY, |head| &head.values));
    heads.chain(lineages.iter().filter_map(|lineage| lineage.sealed.root.as_deref())).collect()
}

/// Whether a run of the case `earlier` can go on as `later`. They may differ in name, end, step and times of output.
pub fn is_same_problem(earlier: &str, later: &str) -> bool {
    let parse = |text: &str| {
        let mut physics = text.parse::<toml::Table>().ok()?;
        physics.remove("name");
        let mut numerics = physics.remove("numerics")?.as_table()?.clone();
        numerics.retain(|key, _| !["t_end", "snapshot_every", "fields_every", "dt", "cfl"].contains(&key));
        Some((physics, numerics))
    };
    let Some((physics, numerics)) = parse(earlier) else { return false };
    parse(later).is_some_and(|(other, settings)| physics == other && migration::keeps_settings(&numerics, &settings))
}
