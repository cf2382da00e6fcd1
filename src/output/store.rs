//! The chains of a run and of its twin at each snapshot, and the checkpoints.

use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::chains::{ChainEntry, ChainFiles, heads_and_roots, take_heads_and_roots};
use super::container::{self, corrupt};
use super::files;
use super::folder::Folder;
use super::history::Records;
use super::tables::Mark;
use crate::case::Case;
use crate::engine::{Lent, Values};
use crate::error::{Result, refuse};
use crate::migration;
use crate::simulation::estimate::{TwinChains, TwinSettings};
use crate::simulation::plane::Source;
use crate::simulation::{Chains, Progress};
use crate::solver::{Opaque, Saved};

/// The header of a snapshot's chain file, and the start of a checkpoint's.
#[derive(Serialize, Deserialize)]
struct Heads {
    /// The case as it was run, to notice later edits to case.toml.
    case: String,
    chains: Vec<ChainEntry>,
    t: f64,
    /// The checksums of the initial files.
    initial: Vec<u32>,
    twin: Option<TwinHeads>,
}

/// The twin's arrays follow the run's heads and roots.
#[derive(Serialize, Deserialize)]
struct TwinHeads {
    settings: TwinSettings,
    chains: Vec<ChainEntry>,
}

impl Heads {
    /// The first submap of each chain, by the number that its stream has in the files' names.
    fn firsts(&self) -> Vec<usize> {
        self.chains.iter().chain(self.twin.iter().flat_map(|twin| &twin.chains)).map(|entry| entry.first).collect()
    }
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
    /// The format of the file. `chains`, `solver` and `estimator` are as that format had them.
    pub version: u32,
    pub progress: Progress,
    pub written: Written,
    pub chains: Chains,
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
    case_text: String,
    checksums: Vec<u32>,
    /// The bytes of the run's newest submaps that stay in memory.
    memory: usize,
    pub run: ChainFiles,
    /// Once a twin's chains have been written or read.
    pub twin: Option<(TwinSettings, ChainFiles)>,
    /// For each chain, the first submap that the latest checkpoint needs.
    needed: Vec<usize>,
}

impl Store {
    /// `case_text` is what the folder's case.toml says.
    pub fn new(folder: &Folder, case: &Case, case_text: String, memory: usize) -> Self {
        let checksums = case.initial_files().map(|(_, bytes)| crc32fast::hash(bytes)).collect();
        let run = ChainFiles::new(folder, case.clone(), 0, memory);
        Self { folder: folder.clone(), case_text, checksums, memory, run, twin: None, needed: Vec::new() }
    }

    /// The files of a twin with `settings`. It has a quarter of its run's nodes, and so of its memory.
    fn files_of_twin(&mut self, settings: TwinSettings) -> &mut ChainFiles {
        let known = self.twin.take().filter(|(known, _)| known.resolution == settings.resolution);
        let files = known.map(|(_, files)| files).unwrap_or_else(|| {
            let case = settings.resolution.applied_to(self.run.case.clone());
            ChainFiles::new(&self.folder, case, self.run.stream_count(), self.memory / 4)
        });
        &mut self.twin.insert((settings, files)).1
    }

    /// The time of a snapshot, if its chain file gives it.
    pub fn snapshot_time(&self, index: usize) -> Option<f64> {
        let path = self.folder.heads(index);
        container::version(&path).filter(|&version| migration::chain_has_time(version))?;
        Some(self.peek_heads(&path)?.t)
    }

    /// The chains of `source`, or the run's if no twin's have been read.
    pub fn chains(&self, source: Source) -> &ChainFiles {
        self.twin.as_ref().filter(|_| source == Source::Twin).map_or(&self.run, |(_, chains)| chains)
    }

    /// The time of the latest checkpoint.
    pub fn checkpoint_time(&self) -> Option<f64> {
        let migrate = |version, header: &mut _| migration::checkpoint(version, header, &self.run.case, &self.checksums);
        container::peek(&self.folder.checkpoints()[0], migrate).map(|header: CheckpointHeader| header.heads.t)
    }

    /// Whether a snapshot's chain file has the twin's chains too.
    pub fn has_twin(&self, index: usize) -> bool {
        self.peek_heads(&self.folder.heads(index)).is_some_and(|heads| heads.twin.is_some())
    }

    fn peek_heads(&self, path: &Path) -> Option<Heads> {
        container::peek(path, |version, header| migration::chains(version, header, &self.checksums))
    }

    pub fn write_snapshot(&mut self, index: usize, t: f64, mut chains: Chains) -> Result<()> {
        chains.twin.take_if(|twin| !twin.settings.can_be_zoomed());
        let (heads, arrays) = self.write_chains(t, &chains)?;
        container::draft(
            &self.folder.heads(index),
            &heads,
            &arrays.iter().map(|array| &**array as _).collect::<Vec<_>>(),
        )?
        .publish()
    }

    /// Writes the sealed submaps alone, so that they can leave the memory.
    pub fn write_sealed(&mut self, chains: &Chains) -> Result<()> {
        self.write_chains(0.0, chains).map(drop)
    }

    /// Writes the sealed submaps. Returns the header and the arrays that complete the chains at `t`.
    fn write_chains(&mut self, t: f64, Chains { run, twin }: &Chains) -> Result<(Heads, Vec<Arc<Values>>)> {
        let (chains, mut arrays) = (self.run.write_sealed(run)?, heads_and_roots(run)?);
        let mut heads = Heads { case: self.case_text.clone(), chains, t, initial: self.checksums.clone(), twin: None };
        if let Some(TwinChains { settings, lineages }) = twin {
            let chains = self.files_of_twin(settings.clone()).write_sealed(lineages)?;
            heads.twin = Some(TwinHeads { settings: settings.clone(), chains });
            arrays.extend(heads_and_roots(lineages)?);
        }
        Ok((heads, arrays))
    }

    /// Writes a checkpoint, and keeps the one before it.
    pub fn write_checkpoint(&mut self, checkpoint: Checkpoint) -> Result<()> {
        let Checkpoint { progress, written, chains, solver, estimator, .. } = checkpoint;
        let (heads, arrays) = self.write_chains(progress.accounts.latest.t, &chains)?;
        let needed_before = std::mem::replace(&mut self.needed, heads.firsts());
        let counted = estimator.as_ref().map(|saved| (saved.scalars.clone(), saved.all_arrays().count()));
        let header = CheckpointHeader { heads, progress, written, solver: solver.scalars.clone(), estimator: counted };
        let [latest, previous] = self.folder.checkpoints();
        let saved = solver.all_arrays().chain(estimator.iter().flat_map(Saved::all_arrays));
        let arrays: Vec<&dyn Lent> = arrays.iter().map(|array| &**array as _).chain(saved).collect();
        let draft = container::draft(&latest, &header, &arrays)?;
        self.folder.subfolders().iter().for_each(|folder| files::sync_folder(folder));
        if latest.exists() {
            files::rename(&latest, &previous)?;
        }
        draft.publish()?;
        files::remove(&self.folder.outset())?;
        files::sync_folder(&self.folder.0);
        if self.run.case.numerics.chain_depth.is_some() { self.prune(&needed_before) } else { Ok(()) }
    }

    /// Removes each chain's submaps before `firsts`, and the chain files of the snapshots that go back further.
    fn prune(&self, firsts: &[usize]) -> Result<()> {
        let is_stale = |heads: Heads| heads.firsts().iter().zip(firsts).any(|(first, needed)| first < needed);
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

    /// Makes the lineages of `run` and of `twin` those of a snapshot. The twin has none if the snapshot lacks them.
    pub fn read_snapshot(&mut self, index: usize) -> Result<()> {
        let path = self.folder.heads(index);
        let (heads, mut arrays): (Heads, _) =
            container::read(&path, |version, header| migration::chains(version, header, &self.checksums))?;
        if heads.chains.len() != self.run.stream_count() {
            return Err(corrupt(&path, "it is for other species"));
        }
        let Chains { run, twin } = self.read_chains(&path, heads, &mut arrays)?;
        self.run.lineages = run;
        if let Some((_, files)) = &mut self.twin {
            files.lineages = twin.map(|twin| twin.lineages).unwrap_or_default();
        }
        Ok(())
    }

    pub fn read_checkpoint(&mut self, path: &Path) -> Result<Checkpoint> {
        let mut version = 0;
        let (CheckpointHeader { heads, progress, written, solver, estimator }, mut arrays) =
            container::read(path, |found, header| {
                version = found;
                migration::checkpoint(found, header, &self.run.case, &self.checksums);
            })?;
        let chains = self.read_chains(path, heads, &mut arrays)?;
        let estimator =
            estimator.map(|(scalars, count)| Saved::of(scalars, arrays.split_off(arrays.len().saturating_sub(count))));
        Ok(Checkpoint { version, progress, written, chains, solver: Saved::of(solver, arrays), estimator })
    }

    /// Notes that the sealed submaps of `chains` are on disk already.
    pub fn continue_from(&mut self, Chains { run, twin }: &Chains) {
        self.run.continue_from(run);
        if let Some(TwinChains { settings, lineages }) = twin {
            self.files_of_twin(settings.clone()).continue_from(lineages);
        }
        let lineages = run.iter().chain(twin.iter().flat_map(|twin| &twin.lineages));
        self.needed = lineages.map(|lineage| lineage.dropped).collect();
    }

    /// Takes the heads and the roots from the front of `arrays`, and reads the sealed submaps from their files.
    fn read_chains(&mut self, path: &Path, heads: Heads, arrays: &mut Vec<Values>) -> Result<Chains> {
        let shown = path.display();
        if !is_same_problem(&heads.case, &self.case_text) {
            let case = self.folder.case();
            refuse!("{} has been edited since {shown} was written: undo that, or run it as a new case", case.display());
        } else if heads.initial != self.checksums {
            let folder = self.folder.0.display();
            refuse!("the initial file in {folder} has changed since {shown} was written: put the first one back");
        }
        let of_run = take_heads_and_roots(path, &heads.chains, arrays)?;
        let run = self.run.read(path, heads.chains, of_run)?;
        let Some(TwinHeads { settings, chains }) = heads.twin else { return Ok(Chains { run, twin: None }) };
        let of_twin = take_heads_and_roots(path, &chains, arrays)?;
        let lineages = self.files_of_twin(settings.clone()).read(path, chains, of_twin)?;
        Ok(Chains { run, twin: Some(TwinChains { settings, lineages }) })
    }
}

/// Whether a run of the case `earlier` can go on as `later`. They may differ in name, end, step and times of output.
pub fn is_same_problem(earlier: &str, later: &str) -> bool {
    let parse = |text: &str| {
        let mut physics = text.parse::<toml::Table>().ok()?;
        physics.remove("name");
        let mut numerics = physics.remove("numerics")?.as_table()?.clone();
        numerics
            .retain(|key, _| !["t_end", "until_steady", "snapshot_every", "fields_every", "dt", "cfl"].contains(&key));
        Some((physics, numerics))
    };
    let Some((physics, numerics)) = parse(earlier) else { return false };
    parse(later).is_some_and(|(other, settings)| physics == other && migration::keeps_settings(&numerics, &settings))
}
