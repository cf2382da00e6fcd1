//! The files of the sealed submaps, of a run or of its twin, and how much of them stays in memory.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::container::{self, corrupt};
use super::folder::Folder;
use crate::case::{Case, Discretisation, Regime, Stream};
use crate::cmm::turning;
use crate::engine::{Chain, Exposure, Held, Submap, Values};
use crate::error::Result;
use crate::simulation::space;
use crate::solver::Lineage;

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

    fn with(self, values: Values) -> Submap {
        let Self { duration, decay, exposure, .. } = self;
        Submap { duration, decay, values: Held::new(values), exposure: exposure.map(Arc::new) }
    }
}

/// Where a submap is stored, and what it must be.
struct SubmapFile {
    path: PathBuf,
    stream: usize,
    index: usize,
    /// The values that it has. In two velocities it may have any whole number of `kick_length` instead.
    length: usize,
    kick_length: Option<usize>,
}

impl SubmapFile {
    fn checked(&self, header: &SubmapHeader, values: Option<Values>) -> Result<Values> {
        let is_whole =
            |length: usize| self.kick_length.map_or(length == self.length, |kick| length.is_multiple_of(kick));
        let values = values
            .filter(|values| [header.stream, header.index] == [self.stream, self.index] && is_whole(values.len()));
        values.ok_or_else(|| corrupt(&self.path, "it holds another submap than its name says"))
    }

    fn read(&self) -> Result<(SubmapHeader, Values)> {
        let (header, mut arrays) = container::read(&self.path, |_, _| ())?;
        self.checked(&header, arrays.pop()).map(|values| (header, values))
    }

    /// Frees the memory of `submap`, which this file has.
    fn relieve(self, submap: &Submap) {
        submap.values.leave_to(move || self.read().map(|(_, values)| values));
    }
}

/// A chain at one time. The sealed submaps `first..head.index` have a file each. The head's values follow the header,
/// and then those of any root.
#[derive(Serialize, Deserialize)]
pub struct ChainEntry {
    pub first: usize,
    head: SubmapHeader,
    is_fluid: bool,
    unit: f64,
    has_root: bool,
}

/// A chain for each stream of a case.
pub struct ChainFiles {
    folder: Folder,
    /// With its species discretised as the chains that have been read say.
    pub case: Case,
    streams: Vec<Stream>,
    /// The number of the first stream in the files' names. A twin's streams follow its run's.
    first_stream: usize,
    /// The bytes of the newest submaps that stay in memory.
    memory: usize,
    /// For each stream, the index after the last submap that is known to be on disk.
    stored: Vec<usize>,
    /// For each stream, the index of the oldest submap that may still be in memory.
    in_memory: Vec<usize>,
    /// Of the snapshot that was read last.
    pub lineages: Vec<Lineage>,
}

impl ChainFiles {
    pub fn new(folder: &Folder, case: Case, first_stream: usize, memory: usize) -> Self {
        let (folder, streams) = (folder.clone(), case.streams());
        let (stored, in_memory) = (vec![0; streams.len()], vec![0; streams.len()]);
        Self { folder, case, streams, first_stream, memory, stored, in_memory, lineages: Vec::new() }
    }

    pub fn stream_count(&self) -> usize {
        self.streams.len()
    }

    fn file(&self, stream: usize, index: usize) -> SubmapFile {
        let species = self.streams[stream].species;
        let [length, _] = space::submap_and_root_lengths(&self.case, species);
        let kick_length = self.case.area().map(|_| turning::kick_length(&self.case, species));
        let stream = self.first_stream + stream;
        SubmapFile { path: self.folder.submap(stream, index), stream, index, length, kick_length }
    }

    /// The oldest submap that stays in memory, in a chain that ends before `end`.
    fn oldest_kept(&self, stream: usize, end: usize) -> usize {
        let bytes = self.file(stream, end).length * self.case.numerics.precision.bytes();
        end.saturating_sub(self.memory / (bytes * self.streams.len()))
    }

    /// Writes the sealed submaps that are not yet on disk, and frees the memory of all but the newest. Those that were
    /// dropped before anything needed them are never written.
    pub fn write_sealed(&mut self, lineages: &[Lineage]) -> Result<Vec<ChainEntry>> {
        let mut entries = Vec::new();
        for (stream, Lineage { dropped, sealed, head }) in lineages.iter().enumerate() {
            let (end, number) = (dropped + sealed.submaps.len(), self.first_stream + stream);
            let kept = self.oldest_kept(stream, end);
            for (index, submap) in (*dropped..).zip(&sealed.submaps) {
                if index >= self.stored[stream] {
                    let header = SubmapHeader::new(number, index, Some(submap));
                    container::draft(&self.folder.submap(number, index), &header, &[&*submap.values.get()?])?
                        .publish()?;
                }
                if (self.in_memory[stream]..kept).contains(&index) {
                    self.file(stream, index).relieve(submap);
                }
            }
            (self.stored[stream], self.in_memory[stream]) = (end, kept);
            let species = &self.case.species[self.streams[stream].species];
            entries.push(ChainEntry {
                first: *dropped,
                head: SubmapHeader::new(number, end, head.as_ref()),
                is_fluid: species.discretisation == Discretisation::Fluid,
                unit: species.unit,
                has_root: sealed.root.is_some(),
            });
        }
        Ok(entries)
    }

    /// Notes that the sealed submaps of `lineages` are on disk already.
    pub fn continue_from(&mut self, lineages: &[Lineage]) {
        self.stored
            .iter_mut()
            .zip(lineages)
            .for_each(|(stored, lineage)| *stored = lineage.dropped + lineage.sealed.submaps.len());
    }

    /// Reads the sealed submaps of the file at `path`, which has these `entries`, and these arrays for their heads and
    /// roots. Submaps of the last snapshot are shared, and so engines still know them.
    pub fn read(&mut self, path: &Path, entries: Vec<ChainEntry>, mut heads: Vec<Values>) -> Result<Vec<Lineage>> {
        if entries.len() > self.streams.len() {
            return Err(corrupt(path, "it is for other species"));
        }
        let mut roots = heads.split_off(entries.len()).into_iter();
        let mut lineages = Vec::new();
        for (stream, (entry, values)) in entries.into_iter().zip(heads).enumerate() {
            let species = self.streams[stream].species;
            self.case.discretise(species, if entry.is_fluid { Regime::Fluid } else { Regime::Kinetic }, entry.unit);
            let [_, root_length] = space::submap_and_root_lengths(&self.case, species);
            let root = entry.has_root.then(|| roots.next()).flatten();
            if root.as_ref().is_some_and(|root| root.len() != root_length) {
                return Err(corrupt(path, "its base is for another grid"));
            }
            let (end, kept) = (entry.head.index, self.oldest_kept(stream, entry.head.index));
            let in_this_file = SubmapFile { path: path.to_owned(), ..self.file(stream, end) };
            let values = (values.len() > 0).then(|| in_this_file.checked(&entry.head, Some(values))).transpose()?;
            let submap = |index| self.sealed_submap(stream, index, kept);
            let submaps = (entry.first..end).into_par_iter().map(submap).collect::<Result<_>>()?;
            let (sealed, head) =
                (Chain { root: root.map(Arc::new), submaps }, values.map(|values| entry.head.with(values)));
            lineages.push(Lineage { dropped: entry.first, sealed, head });
        }
        Ok(lineages)
    }

    /// The file of a submap is always checked, though its values stay in memory only from the index `kept` on.
    fn sealed_submap(&self, stream: usize, index: usize, kept: usize) -> Result<Submap> {
        let at_hand =
            self.lineages.get(stream).and_then(|known| known.sealed.submaps.get(index.checked_sub(known.dropped)?));
        let file = self.file(stream, index);
        let submap = at_hand.cloned().map_or_else(|| file.read().map(|(header, values)| header.with(values)), Ok)?;
        if index < kept {
            file.relieve(&submap);
        }
        Ok(submap)
    }
}

/// The arrays that go with the entries of `lineages` in a file.
pub fn heads_and_roots(lineages: &[Lineage]) -> Result<Vec<Arc<Values>>> {
    let identity = || Ok(Arc::new(Values::F32(Vec::new())));
    let heads = lineages.iter().map(|lineage| lineage.head.as_ref().map_or_else(identity, |head| head.values.get()));
    heads.chain(lineages.iter().filter_map(|lineage| lineage.sealed.root.clone().map(Ok))).collect()
}

/// Takes the heads and the roots of `entries` from the front of `arrays`.
pub fn take_heads_and_roots(path: &Path, entries: &[ChainEntry], arrays: &mut Vec<Values>) -> Result<Vec<Values>> {
    let count = entries.len() + entries.iter().filter(|entry| entry.has_root).count();
    if arrays.len() < count {
        return Err(corrupt(path, "a submap is missing from it"));
    }
    Ok(arrays.drain(..count).collect())
}
