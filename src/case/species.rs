//! The species of a case: `[[species]]`, or the one that the top level describes.

use std::path::Path;

use super::choices::Equation;
use super::discretisation::Discretisation;
use super::document::Document;
use super::entry::Entry;
use super::forces::CHARGES_WITH_GRAVITY;
use super::hidden::Hidden;
use super::streams::{MAX_STREAMS, Spread};
use super::table::{self, Domain, InitialFile};
use super::{keys, terms};
use crate::engine::Origin;
use crate::error::Result;
use crate::formula::Variable::{T, V, X};
use crate::formula::{Formula, Parameters, Quantity, Variable};
use crate::grid::{Area, Axis, End, Grid, MIN_CELLS, Volume};
use crate::physics::{Collisions, Form, over_area};
use crate::text::short;

#[derive(Debug, Clone)]
pub struct Species {
    /// `None` in a case without `[[species]]`.
    pub name: Option<String>,
    /// With gravity, this is the mass.
    pub charge: f64,
    pub mass: f64,
    pub in_y: Spread,
    /// `None` with one degree of freedom.
    pub hidden: Option<Hidden>,
    pub collisions: Collisions,
    /// What `[entering]` gives at the left end and at the right.
    pub entering: [Option<Formula>; 2],
    pub discretisation: Discretisation,
    /// See [`crate::engine::Layout::unit`].
    pub unit: f64,
    pub map: Grid,
    /// The grid of snapshots.
    pub sample: Grid,
    pub base: Grid,
    /// Its grid in two velocities. The three above are then its plane of x and vx.
    pub volume: Option<Volume>,
    /// `grid_v` and `sample_v`, where the species gives them.
    pub cells_in_v: [Option<usize>; 2],
    /// The cells in v of its base, if they are not those that the case's `base` gives it.
    pub base_v: Option<usize>,
    /// f₀, and the file that it came from, if it is no formula.
    pub initial: Origin,
    pub file: Option<InitialFile>,
}

impl Species {
    /// `stem`, followed by the name where there is one: for variables, columns and files.
    pub fn label(&self, stem: &str) -> String {
        self.name.as_ref().map_or(stem.to_owned(), |name| format!("{stem}_{name}"))
    }

    /// The full key of a setting, from its `plain` key in a one-species case: `domain.v` becomes `species.ion.v`.
    pub fn key(&self, plain: &str) -> String {
        let Some(name) = &self.name else { return plain.to_owned() };
        format!("species.{name}.{}", plain.trim_start_matches("domain."))
    }

    /// The keys of its bounds in velocity, in backticks.
    pub fn velocity_keys(&self) -> String {
        match self.volume {
            Some(_) => format!("`{}` and `{}`", self.key("domain.vx"), self.key("domain.vy")),
            None => format!("`{}`", self.key("domain.v")),
        }
    }

    /// The species' collisions in a word or two, for captions.
    pub fn collisionality(&self) -> String {
        let model = |form: Form| self.collisions.0.iter().find(|model| model.form() == form);
        let rate = |form: Form| {
            let model = model(form)?;
            Some(model.rate()?.as_number().map(|rate| rate / model.prandtl()))
        };
        match (rate(Form::Maxwellian), rate(Form::Diffusion)) {
            (Some(Some(rate)), _) => format!("Kn = {}", short(1.0 / rate)),
            (None, Some(Some(rate))) => format!("ν = {}", short(rate)),
            (None, None) => "Kn = ∞".to_owned(),
            _ => "varying Kn".to_owned(),
        }
    }

    /// The name in a run's folder, and the bytes, of the file that f₀ came from.
    pub fn initial_file(&self) -> Option<(String, &[u8])> {
        self.file.as_ref().map(|file| (format!("{}.{}", self.label("initial"), file.extension), &file.bytes[..]))
    }

    /// How many functions of x and v it is solved for: g and h, or f alone.
    pub fn functions(&self) -> usize {
        1 + usize::from(self.hidden.is_some())
    }

    /// Whether `[entering]` gives anything at an end, even if that is zero.
    pub fn has_entering(&self) -> bool {
        self.entering != [None, None]
    }

    /// f where v points inward at each end, unless that is zero.
    pub fn inlets(&self) -> [Option<Origin>; 2] {
        [0, 1].map(|side| match &self.entering[side] {
            Some(formula) => (formula.as_number() != Some(0.0)).then(|| Origin::Formula(formula.clone())),
            None => (self.map.x.boundary.ends()[side] == Some(End::Inflow)).then(|| self.initial.clone()),
        })
    }

    /// Cuts the species' domain into cells as the case's map grid, sampling grid and base are cut.
    pub(super) fn set_cells(&mut self, [grid, sample, base]: [[usize; 2]; 3]) {
        let [grid_v, sample_v] = self.cells_in_v;
        let in_proportion = grid_v.map(|cells| cells.saturating_mul(sample[1]).div_ceil(grid[1]).max(MIN_CELLS));
        let map_v = grid_v.unwrap_or(grid[1].min(self.base_v.unwrap_or(usize::MAX)));
        self.map = self.map.with_cells([grid[0], map_v]);
        self.sample = self.sample.with_cells([sample[0], sample_v.or(in_proportion).unwrap_or(sample[1])]);
        let in_v = self.sample.v.cells.saturating_mul(base[1]).div_ceil(sample[1]).max(MIN_CELLS);
        self.base = self.base.with_cells([base[0], self.base_v.unwrap_or(in_v)]);
    }
}

/// The names of the species, as far as they can be read, so that a formula can name one that comes later.
pub fn names(document: &Document) -> Vec<String> {
    let list = document.table.get("species").and_then(toml::Value::as_array).into_iter().flatten();
    list.map(|species| species.get("name").and_then(toml::Value::as_str).unwrap_or_default().to_owned()).collect()
}

fn read_name<'a>(entry: &Entry<'a>, earlier: &[Species]) -> Result<&'a str> {
    let name = entry.text()?;
    let is_plain = name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    if !is_plain || name.len() > 32 {
        Err(entry.error("names files and variables, so it must be a letter and up to 31 letters, digits or `_`"))
    } else if earlier.iter().flat_map(|species| &species.name).any(|taken| taken.eq_ignore_ascii_case(name)) {
        Err(entry.error("is taken by an earlier species: choose another"))
    } else {
        Ok(name)
    }
}

pub struct SpeciesReader<'a> {
    pub document: &'a Document,
    pub parameters: &'a Parameters,
    pub x: Axis,
    /// In two velocities.
    pub area: Option<Area>,
    pub equation: Equation,
}

impl<'a> SpeciesReader<'a> {
    fn top(&self, key: &str) -> Entry<'a> {
        Entry::top(self.document, key)
    }

    pub fn all(&self) -> Result<Vec<Species>> {
        let list = self.top("species");
        let Some(value) = list.value else { return Ok(vec![self.species(0, None, &list)?]) };
        let count = value.as_array().map_or(0, Vec::len);
        if !(1..=MAX_STREAMS).contains(&count) {
            return Err(list.error(format!("must be 1 to {MAX_STREAMS} sections, each written [[species]]")));
        }
        for (key, keys) in [("initial", "`initial.f`"), ("entering", "`entering.left` or `entering.right`")] {
            if self.top(key).exists() {
                let fault = format!("cannot stand beside [[species]]: give each species its own {keys}");
                return Err(self.top(key).error(fault));
            }
        }
        let mut all: Vec<Species> = Vec::new();
        for index in 0..count {
            let entry = list.item(index).section(keys::SPECIES)?;
            let name = read_name(&entry.get("name"), &all)?;
            let count = |entry: &Entry| Ok(entry.whole(MIN_CELLS as u64..=1 << 30, self.parameters)? as usize);
            // A file's `base_v` was chosen for the file's grids.
            let is_outdated = !entry.get("base_v").is_overridden()
                && ["grid", "sample", "base"].iter().any(|key| self.top("numerics").get(key).is_overridden());
            all.push(Species {
                base_v: entry.get("base_v").optional(count)?.filter(|_| !is_outdated),
                charge: self.charge(&entry)?,
                mass: entry.get("mass").positive(self.parameters)?,
                cells_in_v: match self.area {
                    Some(_) => [None; 2],
                    None => [entry.get("grid_v").optional(count)?, entry.get("sample_v").optional(count)?],
                },
                ..self.species(index, Some(name), &entry)?
            });
            let streams: usize = all.iter().map(|species| species.in_y.streams).sum();
            if streams > MAX_STREAMS {
                return Err(entry.get("name").error(format!(
                    "brings the case to {streams} streams, and the limit is {MAX_STREAMS}: lower `streams` in a species"
                )));
            }
        }
        Ok(all)
    }

    /// With gravity a species has no charge, and its mass is the source of the field.
    fn charge(&self, species: &Entry) -> Result<f64> {
        let charge = species.get("charge");
        let given = charge.optional(|entry| entry.number(self.parameters))?;
        if !self.top("field").get("gravity").exists() {
            given.ok_or_else(|| charge.error("is missing: it must be a number, which is 0 for a neutral gas"))
        } else if given.is_some_and(|charge| charge != 0.0) {
            Err(charge.error(CHARGES_WITH_GRAVITY))
        } else {
            species.get("mass").positive(self.parameters)
        }
    }

    /// A species of unit charge and mass, which is yet to be discretised.
    fn species(&self, index: usize, name: Option<&str>, section: &Entry<'a>) -> Result<Species> {
        let [initial, entering] =
            ["initial", "entering"].map(|key| if name.is_some() { section.get(key) } else { self.top(key) });
        let bounds_of = |key| {
            if name.is_some() { section.get(key).or(self.top("domain").get(key)) } else { self.top("domain").get(key) }
        };
        let bounds = bounds_of(if self.area.is_some() { "vx" } else { "v" });
        let [low, high] = bounds.interval(self.parameters)?;
        if self.x.boundary.has(End::Reflecting) && (low + high).abs() > 1e-9 * (high - low) {
            let most = short(high.max(-low));
            return Err(bounds.error(format!(
                "must be symmetric about 0, since a reflecting end turns v into -v: make it [-{most}, {most}]"
            )));
        }
        let domain = Grid { x: self.x, v: Axis::bounded([low, high], self.x.cells) };
        let in_vy = self.area.map(|_| bounds_of("vy").interval(self.parameters)).transpose()?;
        let volume = self
            .area
            .zip(in_vy)
            .map(|(area, bounds)| Volume { area, v: [domain.v, Axis::bounded(bounds, self.x.cells)] });
        let initial = initial.section(keys::INITIAL)?;
        let [degrees, warmth] =
            [section.get("degrees_of_freedom").or(self.top("degrees_of_freedom")), initial.get("temperature_perp")];
        let hidden = Hidden::read(&degrees, &warmth, (self.equation, &self.x), self.parameters)?;
        let (initial, file) = self.initial(&initial, name, (domain, volume))?;
        let in_y = Spread::read(section, self.equation, self.parameters)?;
        let parameters = &Parameters { streamed_species: in_y.is_warm().then_some(index), ..self.parameters.clone() };
        let collisions = terms::read(|key| [section.get(key), self.top(key)], &initial, hidden.as_ref(), parameters)?;
        Ok(Species {
            name: name.map(str::to_owned),
            charge: 1.0,
            mass: 1.0,
            in_y,
            hidden,
            collisions,
            entering: self.entering(&entering.section(keys::SIDES)?, index, domain)?,
            discretisation: Discretisation::Mapped,
            unit: 1.0,
            map: domain,
            sample: domain,
            base: domain,
            volume,
            cells_in_v: [None; 2],
            base_v: None,
            initial,
            file,
        })
    }

    fn entering(&self, section: &Entry, species: usize, Grid { x, v }: Grid) -> Result<[Option<Formula>; 2]> {
        let flux = Variable::OfThisSpecies(Quantity::Flux);
        let read = |side: usize, entry: &Entry| {
            let fastest_inward = if side == 0 { v.end() } else { -v.start };
            let fault = if !x.boundary.is_open_at(side) {
                "needs an open end: make this one \"absorbing\" or \"inflow\" in `domain.boundary`"
            } else if fastest_inward <= 0.0 {
                "is for velocities that point inward, and the bounds in v hold none: widen them"
            } else {
                let formula = entry.formula(&[V, T, flux], self.parameters)?;
                return Ok(formula.renamed(flux, Variable::Of(Quantity::Flux, species)));
            };
            Err(entry.error(fault))
        };
        let [left, right] = [0, 1].map(|side| section.get(keys::SIDES[side]).optional(|entry| read(side, entry)));
        Ok([left?, right?])
    }

    fn initial(&self, section: &Entry, name: Option<&str>, domain: Domain) -> Result<(Origin, Option<InitialFile>)> {
        let [f, file, rho, temperature] = ["f", "file", "rho", "temperature"].map(|key| section.get(key));
        let drift_keys = if self.area.is_some() { &["u_x", "u_y"][..] } else { &["u"] };
        let drifts: Vec<Entry> = drift_keys.iter().map(|key| section.get(key)).collect();
        match (f.exists(), file.exists(), rho.exists() || drifts.iter().any(Entry::exists) || temperature.exists()) {
            (true, false, false) => Ok((Origin::Formula(f.formula(&[X, V], self.parameters)?), None)),
            (false, true, false) => {
                // A path on the command line starts where the user is; one in a file starts at that file.
                let folder = if file.is_overridden() { Path::new("") } else { &self.document.folder };
                let path = folder.join(file.text()?);
                let table = match self.document.attachments.get(&path) {
                    Some(bytes) => table::parse(&path, bytes.clone(), name, domain),
                    None => table::read(&path, name, domain),
                };
                let (f0, source) = table.map_err(|cause| file.error(format!("cannot be used: {cause}")))?;
                Ok((f0, Some(source)))
            }
            (false, false, true) => {
                let profile = |entry: &Entry| entry.formula(&[X], self.parameters);
                let drifts = drifts.iter().map(|u| if u.exists() { profile(u) } else { Ok(Formula::of(0.0)) });
                let (drifts, density, variance) =
                    (drifts.collect::<Result<Vec<_>>>()?, profile(&rho)?, profile(&temperature)?);
                // A y takes the place of most of the cells in x.
                let area = self
                    .area
                    .filter(|area| area.y.is_some())
                    .map_or(Area { x: self.x, y: None }, |area| area.with_cells([256; 2]));
                let variances = if area.y.is_some() {
                    over_area(&variance, &area, 0.0, &[])
                } else {
                    variance.along_x(&self.x, 0.0)
                };
                if let Some(i) = variances.iter().position(|&variance| variance <= 0.0) {
                    let [value, x] = [variances[i], area.x.node(i % area.x.nodes())].map(short);
                    let y = area.y.map(|y| format!(", y = {}", short(y.node(i / area.x.nodes())))).unwrap_or_default();
                    return Err(temperature.error(format!("must be positive everywhere, but is {value} at x = {x}{y}")));
                }
                Ok((Origin::Formula(Formula::maxwellian(&[vec![density], drifts, vec![variance]].concat())), None))
            }
            _ => Err(section.error(format!(
                "must give exactly one of: `f`; `rho`, `{}` and `temperature`; or `file`",
                drift_keys.join("`, `")
            ))),
        }
    }
}
