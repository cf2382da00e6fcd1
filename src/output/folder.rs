//! The names in a run's folder, and the lock that keeps it to one writer.

use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use super::files::{self, PARTIAL_SUFFIX};
use super::{container, history};
use crate::case::{Case, Species};
use crate::error::{Error, Result, refuse};
use crate::migration;
use crate::text::{decode, shell_word};

const LOCK: &str = ".cmm-gpu.lock";

#[derive(Debug, Clone)]
pub struct Folder(pub PathBuf);

/// Held while a process writes to a folder. The system releases it however the process ends.
pub struct Lock(#[allow(dead_code)] File);

/// Gives [`Folder`] a method for the path of each of these files, and lists their names.
macro_rules! single_files {
    ($($method:ident: $name:literal,)*) => {
        const SINGLE_FILES: &[&str] = &[$($name),*];

        impl Folder {
            $(pub fn $method(&self) -> PathBuf {
                self.0.join($name)
            })*
        }
    };
}

single_files! {
    case: "case.toml",
    diagnostics: "diagnostics.csv",
    modes: "modes.csv",
    summary: "summary.json",
    fields: "fields.nc",
    fields_seen: "fields.cmm",
    energy_plot: "energy.png",
    moments_plot: "moments.png",
    fields_plot: "fields.png",
    outset: "outset.cmm",
    rejected_checkpoint: "checkpoint.rejected.cmm",
}

impl Folder {
    /// The latest checkpoint, then the one before it.
    pub fn checkpoints(&self) -> [PathBuf; 2] {
        ["checkpoint.cmm", "checkpoint.previous.cmm"].map(|name| self.0.join(name))
    }

    pub fn snapshot(&self, index: usize) -> PathBuf {
        self.0.join("snapshots").join(format!("{index:04}.nc"))
    }

    pub fn phase_space(&self, species: &Species, index: usize) -> PathBuf {
        self.0.join(format!("{}_{index:04}.png", species.label("f")))
    }

    pub fn subfolders(&self) -> [PathBuf; 2] {
        ["snapshots", "chain"].map(|name| self.0.join(name))
    }

    pub fn submap(&self, stream: usize, index: usize) -> PathBuf {
        self.0.join("chain").join(format!("submap-{stream}-{index:06}.cmm"))
    }

    pub fn heads(&self, snapshot: usize) -> PathBuf {
        self.0.join("chain").join(format!("snapshot-{snapshot:04}.cmm"))
    }

    /// `cmm-gpu resume` for this folder, ready to paste.
    pub fn resume_command(&self) -> String {
        format!("cmm-gpu resume {}", shell_word(&self.0.to_string_lossy()))
    }

    /// Whether a run has been started here. A folder of the user's may hold a case.toml and a summary.json too.
    pub fn holds_run(&self) -> bool {
        let is_signed = files::bears(&self.summary(), "\"device_request\"")
            || self.checkpoints().iter().chain([&self.heads(0)]).any(|path| files::bears(path, "CMM-GPU"));
        is_signed && self.case().is_file() || files::bears(&self.outset(), "CMM-GPU")
    }

    /// The case of the run that is here, and its text.
    pub fn read_case(&self) -> Result<(Case, String)> {
        let shown = self.0.display();
        if !self.case().is_file() {
            refuse!("{shown} is not a run's folder: it has no case.toml");
        } else if !self.holds_run() {
            let case = shell_word(&self.case().to_string_lossy());
            refuse!(
                "{shown} is not a run's folder: it has a case.toml, but no run's summary or checkpoint. To run that case, use --case {case}"
            );
        }
        let case = migration::load_case(&self.case(), &[])?;
        Ok((case, decode(&std::fs::read(self.case()).map_err(|cause| Error::reading(&self.case(), cause))?)))
    }

    /// The indices of the snapshots of which any file is left, ascending.
    pub fn snapshot_indices(&self) -> Vec<usize> {
        let index = |path: PathBuf| {
            let index = path.file_stem()?.to_str()?.rsplit('-').next()?.parse().ok()?;
            (path == self.snapshot(index) || path == self.heads(index)).then_some(index)
        };
        self.entries().filter_map(index).collect::<BTreeSet<_>>().into_iter().collect()
    }

    /// The stream and the index of each submap's file.
    pub fn submaps(&self) -> impl Iterator<Item = (usize, usize)> {
        self.entries().filter_map(|path| {
            let (stream, index) = path.file_stem()?.to_str()?.strip_prefix("submap-")?.split_once('-')?;
            let (stream, index) = (stream.parse().ok()?, index.parse().ok()?);
            (path == self.submap(stream, index)).then_some((stream, index))
        })
    }

    fn entries(&self) -> impl Iterator<Item = PathBuf> {
        let folders = self.subfolders().into_iter().chain([self.0.clone()]);
        folders.flat_map(fs::read_dir).flatten().flatten().map(|entry| entry.path())
    }

    fn earlier_species(&self) -> Option<Vec<Species>> {
        Case::load(self.case()).ok().map(|case| case.species)
    }

    pub fn lock(&self) -> Result<Lock> {
        let path = self.0.join(LOCK);
        let shown = self.0.display();
        let unwritable = |cause| {
            Error::Input(format!("cannot write in {shown}: {cause}; make it writable, or use a copy elsewhere"))
        };
        let file = File::options().create(true).write(true).truncate(false).open(&path).map_err(unwritable)?;
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => {
                refuse!("another process is writing to {shown}: wait for it, or choose another --out")
            }
            // Some network file systems have no locks, and runs should still work there.
            Ok(()) | Err(TryLockError::Error(_)) => Ok(Lock(file)),
        }
    }

    /// Refuses a folder in which a new run would replace something that it must not.
    pub fn check_free(&self, species: &[Species], may_overwrite: bool) -> Result<()> {
        let shown = self.0.display();
        let is_abandoned = self.0.join(LOCK).exists() && !self.case().exists();
        let is_ours = self.holds_run() || is_abandoned;
        let mut threatened: Vec<PathBuf> = self.entries().filter(|path| self.is_run_file(species, path)).collect();
        // A run that was killed as it started has left only its lock, drafts, and copies of its initial files.
        let is_draft = |path: &Path| path.to_string_lossy().ends_with(PARTIAL_SUFFIX);
        threatened.retain(|path| !(is_abandoned && (is_draft(path) || self.initial_files(species).contains(path))));
        if is_ours
            && let Some(earlier) = self.earlier_species()
            && let Some(file) = threatened.iter().find(|path| !self.was_written(&earlier, path))
        {
            refuse!("the run in {shown} did not write {}, and this one would replace it: move it", file.display());
        }
        let Some(file) = threatened.first().map(|file| file.display()) else { return Ok(()) };
        if !is_ours {
            refuse!("{shown} is not a run's folder, and a run would replace {file}: choose another --out");
        } else if !may_overwrite {
            let resume = self.resume_command();
            refuse!(
                "{shown} already holds a run: choose another --out, add --overwrite, or continue it with `{resume}`"
            );
        }
        Ok(())
    }

    /// Whether the run that is here, which has these `species`, wrote `path`.
    fn was_written(&self, species: &[Species], path: &Path) -> bool {
        let has_history = || {
            container::version(&self.heads(0)).is_none_or(migration::wrote_field_history)
                || files::bears(&self.fields(), history::SIGNATURE)
        };
        self.is_run_file(species, path) && (path != self.fields() && path != self.fields_plot() || has_history())
    }

    /// Locks the folder for a new run, and empties it of an earlier run's files if that is allowed.
    pub fn claim(&self, species: &[Species], may_overwrite: bool) -> Result<Lock> {
        self.check_free(species, may_overwrite)?;
        files::create_folder(&self.0)?;
        let lock = self.lock()?;
        // Another process may have come and gone since the first check.
        self.check_free(species, may_overwrite)?;
        self.clear(species).map(|()| lock)
    }

    /// Removes the files of the run that is here, and any that a run of `species` would write.
    fn clear(&self, species: &[Species]) -> Result<()> {
        let species = [species, &self.earlier_species().unwrap_or_default()].concat();
        // Without its case and checkpoints, a half-removed run cannot be resumed by mistake.
        self.checkpoints().iter().chain([&self.outset(), &self.case()]).try_for_each(|path| files::remove(path))?;
        self.clear_all_but(&species, &[])
    }

    /// Removes the results of the run that is here, which starts again. What it starts from stays.
    pub fn clear_results(&self, species: &[Species]) -> Result<()> {
        let kept = [self.initial_files(species), vec![self.outset(), self.case(), self.summary()]].concat();
        self.clear_all_but(species, &kept)
    }

    fn clear_all_but(&self, species: &[Species], kept: &[PathBuf]) -> Result<()> {
        let is_stale = |path: &PathBuf| self.is_run_file(species, path) && !kept.contains(path);
        let stale: Vec<PathBuf> = self.entries().filter(is_stale).collect();
        stale.iter().try_for_each(|path| files::remove(path))?;
        self.create_subfolders()
    }

    fn initial_files(&self, species: &[Species]) -> Vec<PathBuf> {
        species.iter().filter_map(Species::initial_file).map(|(name, _)| self.0.join(name)).collect()
    }

    pub fn create_subfolders(&self) -> Result<()> {
        self.subfolders().iter().try_for_each(|path| files::create_folder(path))
    }

    /// Removes the snapshots from `first` on, which a broken run wrote after its last checkpoint.
    pub fn remove_snapshots_from(&self, species: &[Species], first: usize) -> Result<()> {
        for index in self.snapshot_indices().into_iter().filter(|&index| index >= first) {
            self.snapshot_files(species, index).iter().try_for_each(|path| files::remove(path))?;
        }
        Ok(())
    }

    fn snapshot_files(&self, species: &[Species], index: usize) -> Vec<PathBuf> {
        let pictures = species.iter().map(|species| self.phase_space(species, index));
        [self.snapshot(index), self.heads(index)].into_iter().chain(pictures).collect()
    }

    /// Whether a run of `species` writes `path`, as a whole file or as a draft.
    fn is_run_file(&self, species: &[Species], path: &Path) -> bool {
        let Some(name) = path.file_name().and_then(|name| name.to_str()) else { return false };
        let name = name.trim_end_matches(PARTIAL_SUFFIX);
        let mut known: Vec<PathBuf> = SINGLE_FILES.iter().map(|name| self.0.join(name)).collect();
        known.extend(self.checkpoints());
        known.extend(self.initial_files(species));
        // A numbered name ends in its index, and a submap's has its stream before that.
        let mut numbers = name.rsplit(['-', '_', '.']).skip(1).map_while(|part| part.parse().ok());
        if let Some(index) = numbers.next() {
            known.extend(self.snapshot_files(species, index));
            known.extend(numbers.next().map(|stream| self.submap(stream, index)));
        }
        known.contains(&path.with_file_name(name))
    }
}
