//! The `[numerics]` section.

use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use super::document::insert;
use super::entry::Entry;
use super::grids::{DEFAULT_CELLS, Grids, size};
use super::needs::{Needs, round_step};
use crate::engine::Precision;
use crate::error::Result;
use crate::formula::Parameters;
use crate::grid::max_abs;
use crate::text::{short, size_text};

const MAX_STEPS: f64 = 1e9;
const MAX_SNAPSHOTS: f64 = 9998.0;
/// By default; and with a species that is warm in y, whose charge is the small remainder of its streams' waves.
const REMAP_TOL: [f64; 2] = [1e-4, 1e-5];
/// The fewest steps of light in vacuum, which is exact in any. They are for the rows.
const VACUUM_STEPS: f64 = 100.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Scheme {
    Split,
    Exp,
    Dirk,
    Adams,
}

impl Scheme {
    pub fn name(self) -> &'static str {
        name_of(&SCHEMES, Some(self))
    }
}

/// The order of the drifts and kicks in a step of the `split` scheme.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Splitting {
    Chin,
    BlanesMoan,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Method {
    Cmm,
    Spectral,
}

impl Method {
    pub fn name(self) -> &'static str {
        name_of(&METHODS, self)
    }
}

/// How a species is carried.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Regime {
    /// By maps.
    Kinetic,
    /// On the map grid alone, since collisions leave nothing finer.
    Fluid,
}

impl Regime {
    pub fn name(self) -> &'static str {
        name_of(&REGIMES, Some(self))
    }
}

/// Where a snapshot's f comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    /// Point values through the whole chain.
    Chain,
    /// The smooth f of the base.
    Base,
}

impl Detail {
    pub fn name(self) -> &'static str {
        name_of(&DETAILS, Some(self))
    }
}

const REGIMES: [(&str, Option<Regime>); 3] =
    [("auto", None), ("kinetic", Some(Regime::Kinetic)), ("fluid", Some(Regime::Fluid))];
const DETAILS: [(&str, Option<Detail>); 3] =
    [("auto", None), ("chain", Some(Detail::Chain)), ("base", Some(Detail::Base))];
const SCHEMES: [(&str, Option<Scheme>); 5] = [
    ("auto", None),
    ("split", Some(Scheme::Split)),
    ("exp", Some(Scheme::Exp)),
    ("dirk", Some(Scheme::Dirk)),
    ("adams", Some(Scheme::Adams)),
];
const SPLITTINGS: [(&str, Option<Splitting>); 3] =
    [("auto", None), ("chin", Some(Splitting::Chin)), ("blanes_moan", Some(Splitting::BlanesMoan))];
const METHODS: [(&str, Method); 2] = [("cmm", Method::Cmm), ("spectral", Method::Spectral)];
const PRECISIONS: [(&str, Option<Precision>); 3] =
    [("auto", None), ("f32", Some(Precision::F32)), ("f64", Some(Precision::F64))];

fn name_of<T: PartialEq>(choices: &[(&'static str, T)], meaning: T) -> &'static str {
    choices.iter().find(|(_, known)| *known == meaning).map_or("", |(name, _)| name)
}

#[derive(Debug, Clone, PartialEq)]
pub struct Numerics {
    pub t_end: f64,
    pub grid: [usize; 2],
    pub sample: [usize; 2],
    pub base: [usize; 2],
    /// The cells of `fields.nc`, unless they are the map grid's.
    pub fields_cells: Option<usize>,
    /// The longest step; steps shrink to land on snapshots.
    pub dt: f64,
    /// The same in units of Δx, if that is how it was given.
    pub cfl: Option<f64>,
    /// Infinite if only the start and the end are written.
    pub snapshot_every: f64,
    /// `None` is `auto`.
    pub scheme: Option<Scheme>,
    /// Whether species in the kinetic regime step in windows.
    pub in_windows: bool,
    /// `None` is `auto`.
    pub splitting: Option<Splitting>,
    pub method: Method,
    pub precision: Precision,
    pub remap_tol: f64,
    pub full_chain: bool,
    /// `None` is `auto`.
    pub regime: Option<Regime>,
    pub chain_depth: Option<usize>,
    pub tol: Option<f64>,
    /// Whether a coarser twin measures the error.
    pub estimate: bool,
    pub fields_every: Option<f64>,
    /// `None` is `auto`.
    pub snapshot_f: Option<Detail>,
}

/// Reads the section, and fills in what it leaves out.
pub struct Reader<'a> {
    pub section: &'a Entry<'a>,
    pub parameters: &'a Parameters,
    pub needs: Needs<'a>,
    /// Each default that the physics has made finer, with the reason.
    pub raised: Vec<String>,
}

impl Reader<'_> {
    pub fn read(&mut self) -> Result<Numerics> {
        let section = self.section;
        let parameters = self.parameters;
        let t_end = self.needs.t_end;
        let unbounded = |key| section.get(key).optional(|entry| entry.positive_or_infinite(parameters));
        let scheme = section.get("scheme").optional(|entry| entry.choice(&SCHEMES))?.flatten();
        let method = section.get("method").optional(|entry| entry.choice(&METHODS))?.unwrap_or(Method::Cmm);
        let full_chain = section.get("full_chain").optional(Entry::switch)?.unwrap_or(false);
        let in_windows = matches!(scheme, None | Some(Scheme::Split)) && method == Method::Cmm && !full_chain;
        let Grids { grid, sample, base, fields_cells } = self.grids(in_windows)?;
        let (dt, cfl) = self.step(grid[0], in_windows)?;
        let snapshot_every = unbounded("snapshot_every")?.unwrap_or(f64::INFINITY);
        if t_end / snapshot_every > MAX_SNAPSHOTS {
            let least = short(1.01 * t_end / MAX_SNAPSHOTS);
            return Err(section
                .get("snapshot_every")
                .error(format!("asks for 10,000 snapshots or more: make it at least {least}")));
        }
        let tol = section.get("tol").optional(|entry| entry.positive(parameters))?;
        if tol.is_some_and(|tol| !(1e-12..1.0).contains(&tol)) {
            return Err(section.get("tol").error("is a share of the peak, from 1e-12 to under 1, such as 1e-3"));
        }
        let estimate = section.get("estimate").optional(Entry::switch)?.unwrap_or(true);
        if tol.is_some() && !estimate {
            return Err(section.get("estimate").error("is off, and `tol` is met by means of it: leave one out"));
        }
        let has_depth = section
            .get("chain_depth")
            .value
            .is_some_and(|value| !["all", "inf"].contains(&value.to_string().trim_matches('"')));
        Ok(Numerics {
            t_end,
            grid,
            sample,
            base,
            fields_cells,
            dt,
            cfl,
            snapshot_every,
            scheme,
            in_windows,
            splitting: section.get("splitting").optional(|entry| entry.choice(&SPLITTINGS))?.flatten(),
            method,
            precision: self.precision(dt)?,
            remap_tol: unbounded("remap_tol")?.unwrap_or(REMAP_TOL[usize::from(self.needs.most_streams() > 1)]),
            full_chain,
            regime: section.get("regime").optional(|entry| entry.choice(&REGIMES))?.flatten(),
            chain_depth: has_depth
                .then(|| section.get("chain_depth").whole(1..=1 << 30, parameters))
                .transpose()?
                .map(|depth| depth as usize),
            tol,
            estimate,
            fields_every: unbounded("fields_every")?,
            snapshot_f: section.get("snapshot_f").optional(|entry| entry.choice(&DETAILS))?.flatten(),
        })
    }

    fn step(&mut self, cells: usize, in_windows: bool) -> Result<(f64, Option<f64>)> {
        let section = self.section;
        let length = self.needs.species[0].map.x.length;
        let dx = length / cells as f64;
        let positive = |key| section.get(key).optional(|entry| entry.positive(self.parameters));
        let (needed, mut reason) = self.needs.step(dx);
        // A grid that was raised for the physics needs no shorter step than the physics does.
        let usual_dx = if section.get("grid").exists() { dx } else { length / DEFAULT_CELLS[0] as f64 };
        let (plain, mut limit, source) = match (positive("dt")?, positive("cfl")?) {
            (Some(_), Some(_)) => {
                return Err(section.get("cfl").error("and `numerics.dt` both set the time step: keep one"));
            }
            (Some(dt), None) => (dt, f64::INFINITY, "dt"),
            // The file's cfl was chosen for the file's grid. On a coarser one it is a step that nobody chose.
            (None, Some(cfl)) if section.get("grid").is_overridden() && !section.get("cfl").is_overridden() => {
                let written = section.get("grid").as_written();
                let written = size(&Entry { value: written.as_ref(), ..section.get("grid") })
                    .map_or(DEFAULT_CELLS[0], |[cells, _]| cells);
                (cfl * dx, needed.max(cfl * (length / written as f64)), "cfl")
            }
            (None, Some(cfl)) => (cfl * dx, f64::INFINITY, "cfl"),
            (None, None) if self.needs.scales.plasma_frequency > 0.0 => {
                let usual = (2.0 * usual_dx).min(0.1);
                let longer = self
                    .needs
                    .step_of_splitting(dx, 2.0 * usual)
                    .map(|dt| if dt < 2.0 * usual { round_step(dt) } else { dt });
                match longer.filter(|&dt| in_windows && dt > usual) {
                    Some(dt) => (dt, f64::INFINITY, "t_end"),
                    None => (usual, needed, "t_end"),
                }
            }
            (None, None) if in_windows && let Some(dt) = self.needs.step_of_streaming() => {
                (round_step(dt), f64::INFINITY, "t_end")
            }
            (None, None) if self.needs.scales.light.frequency > 0.0 => {
                (self.needs.t_end / VACUUM_STEPS, needed, "t_end")
            }
            (None, None) => (0.25 * usual_dx, needed, "t_end"),
        };
        // A step that follows Krook's term keeps the maps, which is worth a few times as many steps.
        let for_krook = 0.5 / max_abs(self.needs.scales.species.iter().map(|species| species.exchange_rate));
        if source == "t_end" && (0.25..1.0).contains(&(for_krook / plain.min(limit))) {
            (limit, reason) = (for_krook, "the Krook rate");
        }
        if source == "t_end" && self.needs.step_for_light() < plain.min(limit) {
            (limit, reason) = (self.needs.step_for_light(), "the fastest light");
        }
        let dt = if limit < plain { round_step(limit) } else { plain };
        self.raised.extend((limit < plain).then(|| format!("dt {} for {reason}", short(dt))));
        if self.needs.t_end / dt > MAX_STEPS {
            let cause =
                if limit < plain { format!(", since {reason} needs dt = {}", short(dt)) } else { String::new() };
            let steps = short(self.needs.t_end / dt);
            return Err(section
                .get(source)
                .error(format!("asks for {steps} steps{cause}, and the limit is 1e9: raise dt or lower t_end")));
        }
        Ok((dt, positive("cfl")?.filter(|_| limit >= plain)))
    }

    fn precision(&mut self, dt: f64) -> Result<Precision> {
        let given = self.section.get("precision").optional(|entry| entry.choice(&PRECISIONS))?.flatten();
        if given.is_none() && self.needs.is_lost_in(Precision::F32, dt) {
            self.raised.push(format!("f64 for a perturbation of {:.0e}", self.needs.scales.perturbation));
            return Ok(Precision::F64);
        }
        Ok(given.unwrap_or(Precision::F32))
    }
}

impl Numerics {
    /// Writes every setting into a case's TOML, so that it no longer depends on defaults.
    pub(super) fn write(&self, case: &mut Table) {
        let size =
            |cells @ [nx, nv]: [usize; 2]| if nx == nv { Value::Integer(nx as i64) } else { size_text(cells).into() };
        if let Some(section) = case.get_mut("numerics").and_then(Value::as_table_mut) {
            section.remove(if self.cfl.is_some() { "dt" } else { "cfl" });
        }
        let settings = [
            ("t_end", self.t_end.into()),
            ("grid", size(self.grid)),
            ("sample", size(self.sample)),
            ("base", size(self.base)),
            self.cfl.map_or(("dt", self.dt.into()), |cfl| ("cfl", cfl.into())),
            ("snapshot_every", self.snapshot_every.into()),
            ("scheme", name_of(&SCHEMES, self.scheme).into()),
            ("method", self.method.name().into()),
            ("precision", self.precision.name().into()),
            ("remap_tol", self.remap_tol.into()),
            ("full_chain", self.full_chain.into()),
            ("regime", name_of(&REGIMES, self.regime).into()),
        ];
        let fields_cells = self.fields_cells.map(|cells| ("fields_cells", Value::Integer(cells as i64)));
        for (key, value) in settings.into_iter().chain(fields_cells) {
            insert(case, &format!("numerics.{key}"), value);
        }
    }
}
