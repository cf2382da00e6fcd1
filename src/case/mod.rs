//! A case: the equation, its initial state and the numerical settings, all checked.

pub mod builtin;
mod document;
mod entry;
pub mod initial;
mod numerics;
mod overrides;
mod schema;
mod table;
#[cfg(test)]
mod tests;

use std::io::Read;
use std::path::Path;

use document::Document;
use initial::Initial;
pub use numerics::{Method, Numerics, Scheme, parse_size};

use crate::error::{Error, Result, refuse};
use crate::formula::Formula;
use crate::grid::{Axis, Grid};
use crate::text::{self, suggest};

const MAX_CASE_BYTES: u64 = 1 << 20;

/// A problem to solve, read from the TOML format that `docs/cases.md` describes.
#[derive(Debug, Clone)]
pub struct Case {
    document: Document,
    /// Whether the charges make a field (Vlasov–Poisson) or not (Boltzmann).
    pub(crate) has_field: bool,
    /// The domain in x, cut as the sampling grid cuts it.
    pub(crate) x: Axis,
    pub(crate) species: Vec<Species>,
    pub(crate) drive: Option<Formula>,
    pub(crate) numerics: Numerics,
}

#[derive(Debug, Clone)]
pub struct Species {
    /// `None` in a case without `[[species]]`.
    pub name: Option<String>,
    pub charge: f64,
    pub mass: f64,
    /// The collision time τ; infinite without collisions.
    pub kn: f64,
    pub map: Grid,
    pub sample: Grid,
    pub initial: Initial,
}

impl Species {
    pub fn collides(&self) -> bool {
        self.kn.is_finite()
    }

    /// `stem`, followed by the name where there is one: for variables, columns and files.
    pub fn label(&self, stem: &str) -> String {
        self.name.as_ref().map_or(stem.to_owned(), |name| format!("{stem}_{name}"))
    }

    /// The case key of one of this species' settings, given its key in a one-species case.
    pub fn key(&self, plain: &str) -> String {
        self.name
            .as_ref()
            .map_or(plain.to_owned(), |name| format!("species.{name}.{}", plain.trim_start_matches("domain.")))
    }
}

impl Case {
    /// Loads a built-in case by its name, or a TOML file by its path.
    ///
    /// # Errors
    /// If there is no such case, or it is not valid. The message points at the place.
    pub fn load(name_or_path: impl AsRef<Path>) -> Result<Self> {
        Self::load_with(name_or_path.as_ref(), &[])
    }

    /// Reads a case from TOML text. A relative `initial.file` is taken from the working directory.
    ///
    /// # Errors
    /// If the text is not a valid case.
    pub fn from_toml(text: &str) -> Result<Self> {
        schema::read(Document::parse("case", "case", text, Path::new(""))?)
    }

    /// The same case with one key (`"numerics.dt"`) or parameter (`"alpha"`) changed, as `--set` does.
    ///
    /// # Errors
    /// If the key is unknown or the value makes the case invalid.
    pub fn with(self, key: &str, value: impl std::fmt::Display) -> Result<Self> {
        let mut document = self.document;
        document.apply(&Override::set(key, &value.to_string()))?;
        schema::read(document)
    }

    /// The time at which the case ends.
    pub fn t_end(&self) -> f64 {
        self.numerics.t_end
    }

    pub(crate) fn load_with(name_or_path: &Path, overrides: &[Override]) -> Result<Self> {
        let typed = name_or_path.to_string_lossy();
        let mut document = if let Some(text) = builtin::find(&typed) {
            Document::parse(&typed, &typed, text, Path::new(""))?
        } else if name_or_path.is_dir() {
            refuse!("{typed} is a folder, not a case: to repeat a run, give its case.toml");
        } else if name_or_path.exists() {
            let text = text::decode(&read_limited(name_or_path, MAX_CASE_BYTES)?);
            let name = name_or_path.file_stem().unwrap_or_default().to_string_lossy();
            Document::parse(&name, &typed, &text, name_or_path.parent().unwrap_or(Path::new("")))?
        } else {
            refuse!("`{typed}` is neither a file nor a built-in case: {}", suggest(&typed, builtin::names()));
        };
        for change in overrides {
            document.apply(change)?;
        }
        schema::read(document)
    }

    pub(crate) fn name(&self) -> &str {
        self.document.table.get("name").and_then(toml::Value::as_str).unwrap_or(&self.document.name)
    }

    /// The name in a run's folder, and the bytes, of each file that an f₀ came from.
    pub(crate) fn initial_files(&self) -> impl Iterator<Item = (String, &[u8])> {
        self.species.iter().filter_map(|species| species.initial.source_file(species))
    }

    pub(crate) fn has_force(&self) -> bool {
        self.has_field || self.drive.is_some()
    }

    /// The index of the species called `name`; the first one if no name is given.
    pub(crate) fn species_index(&self, name: Option<&str>) -> Result<usize> {
        let Some(name) = name else { return Ok(0) };
        let names = || self.species.iter().filter_map(|species| species.name.as_deref());
        match names().position(|known| known == name) {
            Some(index) => Ok(index),
            None => refuse!("this case has no species `{name}`: {}", suggest(name, names())),
        }
    }

    /// The case as TOML, with overrides and defaults written out and files named as a run's folder holds them.
    pub(crate) fn to_toml(&self) -> String {
        let mut table = toml::Table::from_iter([("name".to_owned(), self.name().into())]);
        table.extend(self.document.table.clone());
        self.numerics.write(&mut table);
        for (index, species) in self.species.iter().enumerate() {
            let owner = if species.name.is_some() { format!("species.{index}.") } else { String::new() };
            if let Some((name, _)) = species.initial.source_file(species) {
                document::insert(&mut table, &format!("{owner}initial.file"), name.into());
            }
        }
        table.to_string()
    }
}

/// A change to a case from the command line.
#[derive(Debug, Clone)]
pub struct Override {
    pub key: String,
    pub value: String,
    /// How the user asked for it, for error messages.
    pub origin: String,
}

impl Override {
    pub fn set(key: &str, value: &str) -> Self {
        Self { key: key.trim().to_owned(), value: value.trim().to_owned(), origin: format!("--set {key}={value}") }
    }

    /// The flags that were given, out of rows of a flag, its key and its value.
    pub fn flags(rows: &[(&str, &str, &Option<String>)]) -> Vec<Self> {
        rows.iter().filter_map(|(flag, key, value)| Some(Self::flag(flag, key, value.as_ref()?))).collect()
    }

    pub fn flag(flag: &str, key: &str, value: &str) -> Self {
        Self { origin: format!("{flag} {value}"), ..Self::set(key, value) }
    }
}

/// Reads a whole file, unless it has more than `limit` bytes. It may be a pipe.
fn read_limited(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let unreadable = |cause| Error::reading(path, cause);
    let file = std::fs::File::open(path).map_err(unreadable)?;
    let mut bytes = Vec::new();
    let is_known_too_long = file.metadata().is_ok_and(|metadata| metadata.len() > limit);
    if is_known_too_long || file.take(limit + 1).read_to_end(&mut bytes).map_err(unreadable)? as u64 > limit {
        refuse!("{} is larger than the limit of {} for this kind of file", path.display(), text::bytes(limit as f64));
    }
    Ok(bytes)
}
