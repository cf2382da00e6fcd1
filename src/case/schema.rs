//! Turns a case's TOML into a [`Case`], refusing what is unknown or senseless.

use std::path::Path;

use super::document::Document;
use super::entry::Entry;
use super::initial::Initial;
use super::numerics::{Method, NUMERICS_KEYS, Numerics, Scheme};
use super::table::Table;
use super::{Case, Species};
use crate::error::Result;
use crate::formula::{Formula, Parameters, Variable, is_reserved};
use crate::grid::{Axis, Grid};
use crate::text::short;

const TOP_KEYS: &[&str] =
    &["name", "equation", "kn", "parameters", "domain", "initial", "species", "drive", "numerics"];
pub const DOMAIN_KEYS: &[&str] = &["x", "v", "boundary"];
pub const INITIAL_KEYS: &[&str] = &["f", "rho", "u", "temperature", "file"];
pub const DRIVE_KEYS: &[&str] = &["e_field"];
pub const SPECIES_KEYS: &[&str] = &["name", "charge", "mass", "kn", "v", "initial"];

const MAX_PARAMETERS: usize = 256;
const MAX_SPECIES: usize = 16;

/// Where a key that was typed in the wrong section belongs.
pub fn home_of(key: &str) -> Option<&'static str> {
    let homes = [
        (&["equation", "kn"][..], "at the top, before the first [section]"),
        (NUMERICS_KEYS, "under [numerics]"),
        (DOMAIN_KEYS, "under [domain]"),
        (INITIAL_KEYS, "under [initial], or in a species as `initial.f`, `initial.rho` and so on"),
        (DRIVE_KEYS, "under [drive]"),
        (&["charge", "mass"], "under [[species]]"),
    ];
    homes.iter().find(|(keys, _)| keys.contains(&key)).map(|(_, home)| *home)
}

pub fn read(document: Document) -> Result<Case> {
    let top = |key: &str| Entry::top(&document, key);
    if let Some(key) = document.table.keys().find(|key| !TOP_KEYS.contains(&key.as_str())) {
        return Err(top(key).unknown(key, TOP_KEYS));
    }
    top("name").optional(Entry::text)?;
    let domain = top("domain").section(DOMAIN_KEYS)?;
    let drive = top("drive").section(DRIVE_KEYS)?;
    let settings = top("numerics").section(NUMERICS_KEYS)?;
    let parameters = read_parameters(&top("parameters"))?;

    let has_field = top("equation")
        .optional(|entry| entry.choice(&[("vlasov_poisson", true), ("boltzmann", false)]))?
        .unwrap_or(true);
    let boundary = domain.get("boundary");
    let periodic = boundary.optional(|entry| entry.choice(&[("periodic", true), ("inflow", false)]))?.unwrap_or(true);
    let [low, high] = domain.get("x").interval(&parameters)?;
    let parameters = Parameters { period: Some(high - low), ..parameters };
    let numerics = Numerics::read(&settings, &parameters, high - low, has_field)?;
    let x = Axis { start: low, length: high - low, cells: numerics.sample[0], periodic };
    let drive = drive.optional(|section| section.get("e_field").formula(&[Variable::X, Variable::T], &parameters))?;
    if !periodic && (has_field || drive.is_some()) {
        return Err(boundary.error("can be \"inflow\" only with equation = \"boltzmann\" and no [drive]: fields are solved on a periodic domain"));
    }
    if !periodic && numerics.method == Method::Spectral {
        return Err(settings
            .get("method")
            .error("\"spectral\" needs a periodic domain: use \"cmm\" with inflow boundaries"));
    }

    let reader = SpeciesReader { document: &document, parameters: &parameters, x, numerics: &numerics };
    let species = reader.all()?;
    let mut collision_times = species.iter().filter(|species| species.collides()).map(|species| species.kn);
    if numerics.scheme == Some(Scheme::Exp)
        && collision_times.next().is_some_and(|first| collision_times.any(|kn| kn != first))
    {
        return Err(settings
            .get("scheme")
            .error("\"exp\" places its stages by kn, so colliding species must share one: use \"auto\""));
    }
    Ok(Case { document, has_field, x, species, drive, numerics })
}

/// Parameters may use each other in any order: each pass resolves those whose inputs are known.
fn read_parameters(section: &Entry) -> Result<Parameters> {
    let mut pending = section.keys()?;
    if pending.len() > MAX_PARAMETERS {
        return Err(section.error(format!("may hold {MAX_PARAMETERS} names, not {}", pending.len())));
    }
    if let Some(name) = pending.iter().find(|name| is_reserved(name) || name.eq_ignore_ascii_case("kn")) {
        let advice = if name.eq_ignore_ascii_case("kn") {
            "`kn` belongs at the top, before the first [section]"
        } else {
            "choose another name"
        };
        return Err(section
            .get(name)
            .error(format!("cannot be a parameter, as it is a reserved word or not a plain name: {advice}")));
    }
    let mut parameters = Parameters::default();
    while !pending.is_empty() {
        let before = pending.len();
        pending.retain(|name| {
            match section.get(name).value {
                Some(toml::Value::String(text)) => Formula::constant(text, &parameters).ok(),
                Some(toml::Value::Integer(number)) => Some(*number as f64),
                other => other.and_then(toml::Value::as_float).filter(|number| number.is_finite()),
            }
            .map(|value| parameters.values.insert((*name).to_owned(), value))
            .is_none()
        });
        if pending.len() == before {
            // With stand-ins for the rest, a parameter that still fails has a fault of its own.
            parameters.values.extend(pending.iter().map(|name| ((*name).to_owned(), 0.7)));
            pending.iter().try_for_each(|name| section.get(name).number(&parameters).map(drop))?;
            return Err(section
                .get(pending[0])
                .error("is defined in a circle: give one of the parameters in it a number"));
        }
    }
    Ok(parameters)
}

struct SpeciesReader<'a> {
    document: &'a Document,
    parameters: &'a Parameters,
    x: Axis,
    numerics: &'a Numerics,
}

impl SpeciesReader<'_> {
    fn top(&self, key: &str) -> Entry<'_> {
        Entry::top(self.document, key)
    }

    fn all(&self) -> Result<Vec<Species>> {
        let list = self.top("species");
        let Some(value) = list.value else {
            return Ok(vec![self.one(None, &self.top("kn"), &self.top("domain").get("v"), self.top("initial"))?]);
        };
        let count = value.as_array().map_or(0, Vec::len);
        if !(1..=MAX_SPECIES).contains(&count) {
            return Err(list.error(format!("must be 1 to {MAX_SPECIES} sections, each written [[species]]")));
        }
        if self.top("initial").exists() {
            return Err(self
                .top("initial")
                .error("cannot stand beside [[species]]: give each species its own `initial.f`"));
        }
        let mut all: Vec<Species> = Vec::new();
        for index in 0..count {
            let entry = list.item(index).section(SPECIES_KEYS)?;
            let name = entry.get("name").text()?;
            let is_plain = name.starts_with(|c: char| c.is_ascii_alphabetic())
                && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
            if !is_plain || name.len() > 32 {
                return Err(entry
                    .get("name")
                    .error("names files and variables, so it must be a letter and up to 31 letters, digits or `_`"));
            }
            if all.iter().filter_map(|species| species.name.as_ref()).any(|earlier| earlier.eq_ignore_ascii_case(name))
            {
                return Err(entry.get("name").error("is taken by an earlier species: choose another"));
            }
            let (kn, v) = (entry.get("kn").or(self.top("kn")), entry.get("v").or(self.top("domain").get("v")));
            all.push(Species {
                charge: entry.get("charge").number(self.parameters)?,
                mass: entry.get("mass").positive(self.parameters)?,
                ..self.one(Some(name), &kn, &v, entry.get("initial"))?
            });
        }
        Ok(all)
    }

    /// A species of unit charge and mass.
    fn one(&self, name: Option<&str>, kn: &Entry, v: &Entry, initial: Entry) -> Result<Species> {
        let kn = kn.optional(|entry| entry.positive_or_infinite(self.parameters))?.unwrap_or(f64::INFINITY);
        let [low, high] = v.interval(self.parameters)?;
        let v = Axis { start: low, length: high - low, cells: self.numerics.sample[1], periodic: false };
        let sample = Grid { x: self.x, v };
        let initial = self.initial(&initial.section(INITIAL_KEYS)?, name, sample)?;
        Ok(Species {
            name: name.map(str::to_owned),
            charge: 1.0,
            mass: 1.0,
            kn,
            map: sample.with_cells(self.numerics.grid),
            sample,
            initial,
        })
    }

    fn initial(&self, section: &Entry, name: Option<&str>, domain: Grid) -> Result<Initial> {
        let [f, file, rho, u, temperature] = ["f", "file", "rho", "u", "temperature"].map(|key| section.get(key));
        match (f.exists(), file.exists(), rho.exists() || u.exists() || temperature.exists()) {
            (true, false, false) => Ok(Initial::Formula(f.formula(&[Variable::X, Variable::V], self.parameters)?)),
            (false, true, false) => {
                // A path on the command line starts where the user is; one in a file starts at that file.
                let folder = if file.is_overridden() { Path::new("") } else { &self.document.folder };
                let table = Table::read(&folder.join(file.text()?), name, domain);
                Ok(Initial::Table(table.map_err(|cause| file.error(format!("cannot be used: {cause}")))?.into()))
            }
            (false, false, true) => {
                let profile = |entry: &Entry| entry.formula(&[Variable::X], self.parameters);
                let drift = if u.exists() { profile(&u)? } else { Formula::of(0.0) };
                let (density, variance) = (profile(&rho)?, profile(&temperature)?);
                let probe = domain.x.with_cells(domain.x.cells.min(4096));
                let mut temperatures =
                    (0..probe.nodes()).map(|i| (probe.node(i), variance.at(probe.node(i), 0.0, 0.0)));
                if let Some((x, value)) = temperatures.find(|(_, value)| *value <= 0.0) {
                    return Err(temperature.error(format!(
                        "must be positive everywhere, but is {} at x = {}",
                        short(value),
                        short(x)
                    )));
                }
                Ok(Initial::Formula(Formula::maxwellian(&density, &drift, &variance)))
            }
            _ => Err(section.error("must give exactly one of: `f`; `rho`, `u` and `temperature`; or `file`")),
        }
    }
}
