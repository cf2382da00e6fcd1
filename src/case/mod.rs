//! A case: the equation, its initial state and the numerical settings, all checked.

pub mod builtin;
mod choices;
mod coarsest;
mod discretisation;
mod discretise;
mod document;
mod entry;
mod forces;
mod grids;
mod hidden;
mod idle;
pub mod jumps;
mod keys;
mod light;
mod light_scales;
mod magnetic;
pub mod needs;
mod numerics;
mod observables;
mod overrides;
mod probe;
mod resizing;
mod scales;
mod schema;
mod settings;
pub mod shares;
mod species;
mod species_scales;
mod step;
mod streams;
mod table;
mod terms;
#[cfg(test)]
mod tests;
mod units;
mod volume;

use std::path::Path;

pub use choices::{Detail, Method, Regime, Scheme, Splitting, Stepping};
pub use discretisation::{Discretisation, Obstacle};
use document::{Attachments, Document};
use needs::Needs;
pub use numerics::{Numerics, REMAP_TOL};
pub use observables::{Energy, FieldProfile, Observable, Reading};
pub use overrides::Override;
pub use probe::Signal;
use scales::Scales;
pub use species::Species;
pub use species_scales::SpeciesScales;
pub use streams::Stream;
pub use volume::{FEWEST_CELLS, Gyration, first_step};

use crate::error::{Result, refuse};
use crate::grid::Axis;
use crate::physics::{Drive, Electrostatics, Light};
use crate::text::{self, read_limited, suggest};

const MAX_CASE_BYTES: u64 = 1 << 20;

/// A problem to solve, read from the TOML format that `docs/cases.md` describes.
#[derive(Debug, Clone)]
pub struct Case {
    document: Document,
    /// `None` for the Boltzmann equation.
    pub(crate) field: Option<Electrostatics>,
    pub(crate) drive: Option<Drive>,
    /// `Some` for the Vlasov–Maxwell equations.
    pub(crate) light: Option<Light>,
    /// The uniform magnetic field of a case in two velocities.
    pub(crate) b_z: f64,
    /// The domain in x, cut as the sampling grid cuts it.
    pub(crate) x: Axis,
    pub(crate) species: Vec<Species>,
    pub(crate) scales: Scales,
    pub(crate) numerics: Numerics,
    /// Each setting that was made finer for the user, with the reason.
    pub(crate) raised: Vec<String>,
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
        Self::from_parts(Path::new(""), Some(text), Attachments::new(), &[])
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
        Self::from_parts(name_or_path, None, Attachments::new(), overrides)
    }

    /// Reads `text` if it is given. `name_or_path` then only names the case, and gives the folder of its files.
    pub(crate) fn from_parts(
        name_or_path: &Path,
        text: Option<&str>,
        attachments: Attachments,
        overrides: &[Override],
    ) -> Result<Self> {
        let typed = name_or_path.to_string_lossy();
        let text = if let Some(text) = text.or(builtin::find(&typed)) {
            text.to_owned()
        } else if name_or_path.is_dir() {
            refuse!("{typed} is a folder, not a case: to repeat a run, give its case.toml");
        } else if name_or_path.exists() {
            text::decode(&read_limited(name_or_path, MAX_CASE_BYTES)?)
        } else {
            refuse!("`{typed}` is neither a file nor a built-in case: {}", suggest(&typed, builtin::names()));
        };
        let path = if typed.is_empty() { Path::new("case") } else { name_or_path };
        let (name, folder) = (path.file_stem().unwrap_or_default(), path.parent().unwrap_or(Path::new("")));
        let mut document = Document::parse(&name.to_string_lossy(), &path.to_string_lossy(), &text, folder)?;
        overrides.iter().try_for_each(|change| document.apply(change))?;
        document.attachments = attachments;
        schema::read(document)
    }

    /// The text and the files from which `from_parts` makes the case again, on any machine.
    #[cfg(feature = "python")]
    pub(crate) fn parts(&self) -> (&str, &Attachments) {
        (&self.document.text, &self.document.attachments)
    }

    pub(crate) fn name(&self) -> &str {
        self.document.table.get("name").and_then(toml::Value::as_str).unwrap_or(&self.document.name)
    }

    /// The name in a run's folder, and the bytes, of each file that an f₀ came from.
    pub(crate) fn initial_files(&self) -> impl Iterator<Item = (String, &[u8])> {
        self.species.iter().filter_map(|species| species.initial_file())
    }

    /// The streams of each species in turn. A species that is not warm in y is a single stream.
    pub(crate) fn streams(&self) -> Vec<Stream> {
        let mut streams = Vec::new();
        for (species, &Species { in_y, charge, mass, .. }) in self.species.iter().enumerate() {
            for [share, w] in in_y.nodes() {
                let (index, ratio) = (streams.len(), charge / mass);
                streams.push(Stream { index, species, share, w, charge: share * charge, mass: share * mass, ratio });
            }
        }
        streams
    }

    /// What f₀ is multiplied by in `stream`, at the nodes of `x`. `None` unless `light.b_z` makes that differ from 1.
    pub(crate) fn weights_of(&self, stream: Stream, x: &Axis) -> Option<Vec<f64>> {
        let light = self.light.as_ref()?;
        let earlier: usize = self.species[..stream.species].iter().map(|species| species.in_y.streams).sum();
        let shifts = || light.potential_of_b_z(x).iter().map(|a| stream.ratio * a).collect();
        self.species[stream.species].in_y.weights(stream.index - earlier, shifts)
    }

    pub(crate) fn has_force(&self) -> bool {
        self.field.is_some() || self.drive.is_some()
    }

    pub(crate) fn has_gravity(&self) -> bool {
        self.field.as_ref().is_some_and(Electrostatics::is_gravity)
    }

    /// |ε|, by which a source of the field is divided. It is infinite without a field.
    pub(crate) fn permittivity(&self) -> f64 {
        self.field.as_ref().map_or(f64::INFINITY, |field| field.permittivity.abs())
    }

    pub(crate) fn feels_field(&self, species: &Species) -> bool {
        self.field.is_some() && species.charge != 0.0
    }

    /// Whether a drive or an antenna does work on the plasma.
    pub(crate) fn does_work(&self) -> bool {
        self.drive.is_some() || self.light.as_ref().is_some_and(|light| light.antenna.is_some())
    }

    /// The length of the domain in x, or in any y if that is greater.
    pub(crate) fn longest_side(&self) -> f64 {
        self.area().and_then(|area| area.y).map_or(0.0, |y| y.length).max(self.x.length)
    }

    /// The time in which the slowest species' sound crosses the domain.
    pub(crate) fn crossing_time(&self) -> f64 {
        let speeds = self.scales.species.iter().map(|scales| scales.signal_speed).filter(|&speed| speed > 0.0);
        speeds.map(|speed| self.longest_side() / speed).reduce(f64::max).unwrap_or(f64::INFINITY)
    }

    /// The nodes of `fields.nc`.
    pub(crate) fn fields_axis(&self) -> Axis {
        self.x.with_cells(self.numerics.fields_cells.unwrap_or(self.numerics.grid[0]))
    }

    pub(crate) fn needs(&self) -> Needs<'_> {
        Needs { scales: &self.scales, species: &self.species, has_force: self.has_force(), t_end: self.t_end() }
    }

    /// What the user gave for a key of `[numerics]`.
    fn setting(&self, key: &str) -> Option<&toml::Value> {
        self.document.table.get("numerics")?.get(key)
    }

    /// Whether the user gave this key of `[numerics]`.
    pub(crate) fn names(&self, key: &str) -> bool {
        self.setting(key).is_some()
    }

    /// The settings that the user gave, but for when it ends. A search keeps them on record, since it replaces some.
    pub(crate) fn asked(&self) -> String {
        let settings = self.document.table.get("numerics").and_then(toml::Value::as_table).into_iter().flatten();
        let mut asked: Vec<String> = settings
            .filter(|(key, _)| !["t_end", "until_steady"].contains(&key.as_str()))
            .map(|(key, value)| format!("{key} = {value}"))
            .collect();
        asked.sort();
        asked.join(", ")
    }

    /// Whether the user chose the precision.
    pub(crate) fn sets_precision(&self) -> bool {
        self.setting("precision").and_then(toml::Value::as_str).is_some_and(|name| name != "auto")
    }

    pub(crate) fn names_grids(&self) -> bool {
        ["grid", "sample", "base"].iter().any(|key| self.names(key))
            || self.species.iter().any(|species| species.cells_in_v != [None; 2] || species.base_v.is_some())
            || (0..self.species.len())
                .any(|index| entry::Entry::top(&self.document, "species").item(index).get("grid_v").exists())
    }

    pub(crate) fn names_step(&self) -> bool {
        ["dt", "cfl"].iter().any(|key| self.names(key))
    }

    /// What the run says of the settings that were made finer.
    pub(crate) fn notice(&self) -> Option<String> {
        (!self.raised.is_empty()).then(|| format!("chose {}", self.raised.join(", ")))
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
            let prefix = if species.name.is_some() { format!("species.{index}.") } else { String::new() };
            if let Some((name, _)) = species.initial_file() {
                document::insert(&mut table, &format!("{prefix}initial.file"), name.into());
            }
            let ([map, sample], streams) = (species.cells_in_v, species.in_y.is_warm().then_some(species.in_y.streams));
            if let Some(given) = table.get_mut("species").and_then(|all| all.get_mut(index)?.as_table_mut()) {
                given.retain(|key, _| key != "base_v" && (key != "grid_v" || species.volume.is_none()));
            }
            for (key, count) in
                [("grid_v", map), ("sample_v", sample), ("base_v", species.base_v), ("streams", streams)]
            {
                count.map(|count| document::insert(&mut table, &format!("{prefix}{key}"), (count as i64).into()));
            }
        }
        for (index, cells) in self.own_velocity_cells() {
            document::insert(&mut table, &format!("species.{index}.grid_v"), cells.into());
        }
        self.notice().map(|notice| format!("# cmm-gpu {notice}\n\n")).unwrap_or_default() + &table.to_string()
    }
}
