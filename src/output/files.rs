//! Writing files so that a reader, or a crash, never sees half of one.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::error::{Error, Result, refuse};

pub const PARTIAL_SUFFIX: &str = ".partial";
/// In writes of this size, a checkpoint reaches the disk in half the time that it takes plane by plane.
const BYTES_PER_WRITE: usize = 1 << 18;

/// A complete file under a temporary name. It is removed unless it is published.
pub struct Draft {
    temporary: PathBuf,
    path: PathBuf,
}

impl Draft {
    pub fn write(path: &Path, fill: impl FnOnce(&mut BufWriter<File>) -> Result<()>) -> Result<Self> {
        let mut temporary = path.as_os_str().to_owned();
        temporary.push(PARTIAL_SUFFIX);
        let draft = Self { temporary: temporary.into(), path: path.to_owned() };
        let failed = |cause| Error::writing(path, cause);
        let mut file = BufWriter::with_capacity(BYTES_PER_WRITE, File::create(&draft.temporary).map_err(failed)?);
        fill(&mut file)?;
        file.flush().and_then(|()| sync(file.get_ref())).map_err(failed)?;
        Ok(draft)
    }

    pub fn of(path: &Path, parts: &[&[u8]]) -> Result<Self> {
        Self::write(path, |file| {
            parts.iter().try_for_each(|part| file.write_all(part)).map_err(|cause| Error::writing(path, cause))
        })
    }

    pub fn publish(self) -> Result<()> {
        rename(&self.temporary, &self.path)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        // After publishing there is nothing to remove.
        let _ = fs::remove_file(&self.temporary);
    }
}

pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    Draft::of(path, &[bytes])?.publish()
}

/// Puts a file's bytes on the disk itself, where the file system can.
pub fn sync(file: &File) -> io::Result<()> {
    forgive_refusal(file.sync_all())
}

/// Network file systems refuse a full sync, as SMB does on macOS. The bytes are written all the same.
fn forgive_refusal(synced: io::Result<()>) -> io::Result<()> {
    const ENOTTY: i32 = 25;
    const ENOTSUP_ON_MACOS: i32 = 45;
    const ERROR_INVALID_FUNCTION: i32 = 1;
    const ERROR_NOT_SUPPORTED: i32 = 50;
    let codes = if cfg!(windows) { [ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED] } else { [ENOTTY, ENOTSUP_ON_MACOS] };
    match synced {
        Err(cause) if matches!(cause.kind(), ErrorKind::Unsupported | ErrorKind::InvalidInput) => Ok(()),
        Err(cause) if cause.raw_os_error().is_some_and(|code| codes.contains(&code)) => Ok(()),
        other => other,
    }
}

pub fn rename(from: &Path, to: &Path) -> Result<()> {
    patiently(|| fs::rename(from, to)).map_err(|cause| Error::writing(to, cause))
}

/// Tries again for two seconds. Windows refuses to rename a file while an indexer or a virus scanner has it open.
fn patiently(mut attempt: impl FnMut() -> io::Result<()>) -> io::Result<()> {
    const SHARING_OR_LOCK_VIOLATION: [i32; 2] = [32, 33];
    let may_pass = |cause: &io::Error| {
        matches!(cause.kind(), ErrorKind::PermissionDenied | ErrorKind::ResourceBusy)
            || cfg!(windows) && cause.raw_os_error().is_some_and(|code| SHARING_OR_LOCK_VIOLATION.contains(&code))
    };
    for doubling in 0..11 {
        match attempt() {
            Err(cause) if may_pass(&cause) => std::thread::sleep(Duration::from_millis(1 << doubling)),
            outcome => return outcome,
        }
    }
    attempt()
}

/// Whether `signature` stands near the start of the file, as it does in those that this program writes.
pub fn bears(path: &Path, signature: &str) -> bool {
    let mut start = Vec::new();
    File::open(path).and_then(|file| file.take(4096).read_to_end(&mut start)).is_ok()
        && start.windows(signature.len()).any(|bytes| bytes == signature.as_bytes())
}

/// Refuses to replace any of `paths`, unless the first bears `signature`, and so an earlier call wrote them.
pub fn check_replaceable(paths: &[PathBuf], signature: &str) -> Result<()> {
    match paths.iter().find(|path| path.exists()) {
        Some(path) if !bears(&paths[0], signature) => {
            let shown = path.display();
            refuse!("{shown} was not written by cmm-gpu, and would be replaced: move it, or choose another place")
        }
        _ => Ok(()),
    }
}

/// Makes the renames in `folder` survive a power cut, where the system can.
pub fn sync_folder(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}

pub fn remove(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(cause) if cause.kind() != ErrorKind::NotFound => {
            Err(Error::Failed(format!("cannot remove {}: {cause}", path.display())))
        }
        _ => Ok(()),
    }
}

pub fn create_folder(path: &Path) -> Result<()> {
    fs::create_dir_all(path).map_err(|cause| {
        Error::Input(format!("cannot create the folder {}: {cause}; choose another place", path.display()))
    })
}

/// Shows, before any work, that `path` can be written.
pub fn check_writable(path: &Path) -> Result<()> {
    if path.is_dir() {
        refuse!("{} is a folder: give a file name", path.display());
    }
    path.parent().map_or(Ok(()), create_folder)?;
    Draft::of(path, &[]).map(drop).map_err(|error| Error::Input(error.to_string()))
}

/// `runs/name`
pub fn usual_folder(name: &str) -> PathBuf {
    Path::new("runs").join(plain_name(name))
}

/// Creates the first of `runs/name`, `runs/name-2`, ... that `home` does not have.
pub fn fresh_folder(home: &Path, name: &str) -> Result<PathBuf> {
    let (parent, name) = (home.join("runs"), plain_name(name));
    create_folder(&parent)?;
    for number in 1.. {
        let path = parent.join(if number == 1 { name.clone() } else { format!("{name}-{number}") });
        match fs::create_dir(&path) {
            Ok(()) => return Ok(path),
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {}
            Err(cause) => refuse!("cannot create {}: {cause}; choose another place with --out", path.display()),
        }
    }
    unreachable!("the numbers do not end")
}

/// `text` with only the characters that every file system takes.
pub fn plain_name(text: &str) -> String {
    let plain: String =
        text.chars().take(80).map(|c| if c.is_alphanumeric() || "_-+.=,".contains(c) { c } else { '_' }).collect();
    if plain.trim_matches('.').is_empty() { "run".to_owned() } else { plain.trim_matches('.').to_owned() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refused_sync_is_forgiven_and_a_failed_one_is_not() {
        #[cfg(target_os = "linux")]
        {
            let device = File::options().write(true).open("/dev/null").unwrap();
            assert!(device.sync_all().is_err() && sync(&device).is_ok());
            assert!(forgive_refusal(Err(io::Error::from_raw_os_error(45))).is_ok());
        }
        assert!(forgive_refusal(Err(ErrorKind::StorageFull.into())).is_err());
    }

    #[test]
    fn a_rename_is_tried_again_only_if_its_refusal_may_pass() {
        for (kind, expected) in [(ErrorKind::PermissionDenied, (true, 4)), (ErrorKind::NotFound, (false, 1))] {
            let mut attempts = 0;
            let outcome = patiently(|| {
                attempts += 1;
                if attempts < 4 { Err(kind.into()) } else { Ok(()) }
            });
            assert_eq!((outcome.is_ok(), attempts), expected);
        }
    }
}
