//! Writing files so that a reader, or a crash, never sees half of one.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

pub const PARTIAL_SUFFIX: &str = ".partial";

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
        let mut file = BufWriter::new(File::create(&draft.temporary).map_err(failed)?);
        fill(&mut file)?;
        file.flush().and_then(|()| file.get_ref().sync_all()).map_err(failed)?;
        Ok(draft)
    }

    pub fn of(path: &Path, parts: &[&[u8]]) -> Result<Self> {
        Self::write(path, |file| {
            parts.iter().try_for_each(|part| file.write_all(part)).map_err(|cause| Error::writing(path, cause))
        })
    }

    pub fn publish(self) -> Result<()> {
        fs::rename(&self.temporary, &self.path).map_err(|cause| Error::writing(&self.path, cause))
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

/// Makes the renames in `folder` survive a power cut, where the system can.
pub fn sync_folder(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}

pub fn remove(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(cause) if cause.kind() != io::ErrorKind::NotFound => {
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
        return Err(Error::Input(format!("{} is a folder: give a file name", path.display())));
    }
    path.parent().map_or(Ok(()), create_folder)?;
    Draft::of(path, &[]).map(drop).map_err(|error| Error::Input(error.to_string()))
}

/// Creates the first of `runs/name`, `runs/name-2`, ... that does not exist.
pub fn fresh_folder(name: &str) -> Result<PathBuf> {
    let (parent, name) = (Path::new("runs"), plain_name(name));
    create_folder(parent)?;
    for number in 1.. {
        let path = parent.join(if number == 1 { name.clone() } else { format!("{name}-{number}") });
        match fs::create_dir(&path) {
            Ok(()) => return Ok(path),
            Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => {}
            Err(cause) => {
                return Err(Error::Input(format!(
                    "cannot create {}: {cause}; choose another place with --out",
                    path.display()
                )));
            }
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
