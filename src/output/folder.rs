//! The names in a run's folder, and the lock that keeps it to one writer.

use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use super::files::{self, PARTIAL_SUFFIX};
use crate::case::{Case, Species};
use crate::error::{Error, Result, refuse};
use crate::text::shell_word;

const LOCK: &str = ".cmm-gpu.lock";
const SUBFOLDERS: [&str; 2] = ["snapshots", "chain"];

#[derive(Debug, Clone)]
pub struct Folder(pub PathBuf);

/// Held while a process writes to a folder. The system releases it however the process ends.
pub struct Lock(#[allow(dead_code)] File);

impl Folder {
    pub fn case(&self) -> PathBuf {
        self.0.join("case.toml")
    }

    pub fn diagnostics(&self) -> PathBuf {
        self.0.join("diagnostics.csv")
    }

    pub fn modes(&self) -> PathBuf {
        self.0.join("modes.csv")
    }

    pub fn summary(&self) -> PathBuf {
        self.0.join("summary.json")
    }

    /// The latest checkpoint, then the one before it.
    pub fn checkpoints(&self) -> [PathBuf; 2] {
        ["checkpoint.cmm", "checkpoint.previous.cmm"].map(|name| self.0.join(name))
    }

    pub fn rejected_checkpoint(&self) -> PathBuf {
        self.0.join("checkpoint.rejected.cmm")
    }

    pub fn snapshot(&self, index: usize) -> PathBuf {
        self.0.join("snapshots").join(format!("{index:04}.nc"))
    }

    pub fn phase_space(&self, species: &Species, index: usize) -> PathBuf {
        self.0.join(format!("{}_{index:04}.png", species.label("f")))
    }

    pub fn energy_plot(&self) -> PathBuf {
        self.0.join("energy.png")
    }

    pub fn moments_plot(&self) -> PathBuf {
        self.0.join("moments.png")
    }

    pub fn fields(&self) -> PathBuf {
        self.0.join("fields.nc")
    }

    pub fn fields_plot(&self) -> PathBuf {
        self.0.join("fields.png")
    }

    pub fn chain_folder(&self) -> PathBuf {
        self.0.join("chain")
    }

    pub fn submap(&self, species: usize, index: usize) -> PathBuf {
        self.chain_folder().join(format!("submap-{species}-{index:06}.cmm"))
    }

    pub fn heads(&self, snapshot: usize) -> PathBuf {
        self.chain_folder().join(format!("snapshot-{snapshot:04}.cmm"))
    }

    /// `cmm-gpu resume` for this folder, ready to paste.
    pub fn resume_command(&self) -> String {
        format!("cmm-gpu resume {}", shell_word(&self.0.to_string_lossy()))
    }

    /// Whether a run has been started here. A user's own folder may hold a case.toml and a summary.json too.
    pub fn holds_run(&self) -> bool {
        let is_signed = files::bears(&self.summary(), "\"device_request\"")
            || self.checkpoints().iter().chain([&self.heads(0)]).any(|path| files::bears(path, "CMM-GPU"));
        is_signed && self.case().is_file()
    }

    /// The indices of the snapshots of which any file is left, ascending.
    pub fn snapshot_indices(&self) -> Vec<usize> {
        let index = |path: PathBuf| {
            let index = path.file_stem()?.to_str()?.rsplit('-').next()?.parse().ok()?;
            (path == self.snapshot(index) || path == self.heads(index)).then_some(index)
        };
        self.entries().filter_map(index).collect::<BTreeSet<_>>().into_iter().collect()
    }

    /// The species and the index of each submap's file.
    pub fn submaps(&self) -> impl Iterator<Item = (usize, usize)> {
        self.entries().filter_map(|path| {
            let (species, index) = path.file_stem()?.to_str()?.strip_prefix("submap-")?.split_once('-')?;
            Some((species.parse().ok()?, index.parse().ok()?))
                .filter(|&(species, index)| path == self.submap(species, index))
        })
    }

    fn entries(&self) -> impl Iterator<Item = PathBuf> {
        let folders = SUBFOLDERS.map(|name| self.0.join(name)).into_iter().chain([self.0.clone()]);
        folders.flat_map(fs::read_dir).flatten().flatten().map(|entry| entry.path())
    }

    fn earlier_species(&self) -> Option<Vec<Species>> {
        Case::load(self.case()).ok().map(|case| case.species)
    }

    pub fn lock(&self) -> Result<Lock> {
        let path = self.0.join(LOCK);
        let unwritable = |cause| {
            Error::Input(format!(
                "cannot write in {}: {cause}; make it writable, or use a copy elsewhere",
                self.0.display()
            ))
        };
        let file = File::options().create(true).write(true).truncate(false).open(&path).map_err(unwritable)?;
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => {
                refuse!("another process is writing to {}: wait for it, or choose another --out", self.0.display())
            }
            // Some network file systems have no locks, and runs should still work there.
            Ok(()) | Err(TryLockError::Error(_)) => Ok(Lock(file)),
        }
    }

    /// Refuses a folder in which a new run would replace something that it must not.
    pub fn check_free(&self, species: &[Species], may_overwrite: bool) -> Result<()> {
        let shown = self.0.display();
        // A run that was killed as it started has left only its lock and its summary.
        let is_ours = self.holds_run() || self.0.join(LOCK).exists() && !self.case().exists();
        let threatened = self.run_files(species, self.entries());
        let mut written = self.earlier_species().map(|earlier| self.run_files(&earlier, threatened.iter().cloned()));
        // Runs in format 1 wrote no field history.
        if files::bears(&self.heads(0), "CMM-GPU\n\x01") && !files::bears(&self.fields(), "cmm-gpu ") {
            written.iter_mut().for_each(|own| own.retain(|file| ![self.fields(), self.fields_plot()].contains(file)));
        }
        if let Some(file) =
            threatened.iter().find(|file| written.as_ref().is_some_and(|own| is_ours && !own.contains(file)))
        {
            refuse!("the run in {shown} did not write {}, and this one would replace it: move it", file.display());
        }
        match threatened.first() {
            Some(file) if !is_ours => refuse!(
                "{shown} is not a run's folder, and a run would replace {}: choose another --out",
                file.display()
            ),
            Some(_) if !may_overwrite => {
                refuse!(
                    "{shown} already holds a run: choose another --out, add --overwrite, or continue it with `{}`",
                    self.resume_command()
                )
            }
            _ => Ok(()),
        }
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
    pub fn clear(&self, species: &[Species]) -> Result<()> {
        let earlier = self.earlier_species().unwrap_or_default();
        // Without its case and checkpoints, a half-removed run cannot be resumed by mistake.
        self.checkpoints().iter().chain([&self.case()]).try_for_each(|path| files::remove(path))?;
        self.run_files(&[species, &earlier].concat(), self.entries())
            .iter()
            .try_for_each(|path| files::remove(path))?;
        self.create_subfolders()
    }

    pub fn create_subfolders(&self) -> Result<()> {
        SUBFOLDERS.iter().try_for_each(|name| files::create_folder(&self.0.join(name)))
    }

    /// Removes the snapshots from `first` on, which a broken run wrote after its last checkpoint.
    pub fn remove_snapshots_from(&self, species: &[Species], first: usize) -> Result<()> {
        let paths = |index| {
            [self.snapshot(index), self.heads(index)]
                .into_iter()
                .chain(species.iter().map(move |species| self.phase_space(species, index)))
        };
        let stale = self.snapshot_indices().into_iter().filter(|&index| index >= first);
        stale.flat_map(paths).try_for_each(|path| files::remove(&path))
    }

    /// Those of `paths` that a run of `species` writes.
    fn run_files(&self, species: &[Species], paths: impl Iterator<Item = PathBuf>) -> Vec<PathBuf> {
        let mut fixed = vec![
            self.case(),
            self.diagnostics(),
            self.modes(),
            self.summary(),
            self.energy_plot(),
            self.moments_plot(),
            self.fields(),
            self.fields_plot(),
            self.rejected_checkpoint(),
        ];
        fixed.extend(self.checkpoints());
        fixed.extend(species.iter().filter_map(|species| Some(self.0.join(species.initial_file()?.0))));
        let is_written = |path: &Path| {
            let Some(name) = path.file_name().and_then(|name| name.to_str()) else { return false };
            let name = name.trim_end_matches(PARTIAL_SUFFIX);
            let path = path.with_file_name(name);
            let numbers = name.rsplit(['-', '_', '.']).skip(1);
            let numbers: Vec<usize> = numbers.map_while(|part| part.parse().ok()).collect();
            let is_numbered = |&index: &usize| {
                let is_plot = species.iter().any(|species| path == self.phase_space(species, index));
                is_plot
                    || path == self.snapshot(index)
                    || path == self.heads(index)
                    || numbers.get(1).is_some_and(|&owner| path == self.submap(owner, index))
            };
            fixed.contains(&path) || numbers.first().is_some_and(is_numbered)
        };
        paths.filter(|path| is_written(path)).collect()
    }
}
