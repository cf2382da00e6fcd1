//! The `[numerics]` section.

use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use super::document::insert;
use super::entry::Entry;
use crate::engine::Precision;
use crate::error::Result;
use crate::formula::Parameters;
use crate::text::short;

#[rustfmt::skip]
pub const NUMERICS_KEYS: &[&str] =
    &["t_end", "grid", "sample", "dt", "cfl", "snapshot_every", "scheme", "method", "precision", "remap_tol", "full_chain"];

/// The difference stencils are seven nodes wide.
const MIN_CELLS: usize = 8;
const MAX_STEPS: f64 = 1e9;
const MAX_SNAPSHOTS: f64 = 9998.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Scheme {
    Exp,
    Dirk,
    Adams,
}

impl Scheme {
    pub fn name(self) -> &'static str {
        name_of(&SCHEMES, Some(self))
    }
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

const SCHEMES: [(&str, Option<Scheme>); 4] =
    [("auto", None), ("exp", Some(Scheme::Exp)), ("dirk", Some(Scheme::Dirk)), ("adams", Some(Scheme::Adams))];
const METHODS: [(&str, Method); 2] = [("cmm", Method::Cmm), ("spectral", Method::Spectral)];
const PRECISIONS: [(&str, Precision); 2] = [("f32", Precision::F32), ("f64", Precision::F64)];

fn name_of<T: PartialEq>(choices: &[(&'static str, T)], meaning: T) -> &'static str {
    choices.iter().find(|(_, known)| *known == meaning).map_or("", |(name, _)| name)
}

#[derive(Debug, Clone, PartialEq)]
pub struct Numerics {
    pub t_end: f64,
    pub grid: [usize; 2],
    pub sample: [usize; 2],
    /// The longest step; steps shrink to land on snapshots.
    pub dt: f64,
    /// Infinite if only the start and the end are written.
    pub snapshot_every: f64,
    /// `None` is `auto`.
    pub scheme: Option<Scheme>,
    pub method: Method,
    pub precision: Precision,
    pub remap_tol: f64,
    pub full_chain: bool,
}

impl Numerics {
    /// `length` is the domain's length in x, which `cfl` is measured against.
    pub(super) fn read(section: &Entry, parameters: &Parameters, length: f64, has_field: bool) -> Result<Self> {
        let positive = |key| section.get(key).optional(|entry| entry.positive(parameters));
        let unbounded = |key| section.get(key).optional(|entry| entry.positive_or_infinite(parameters));
        let t_end = section.get("t_end").positive(parameters)?;

        let grid = section.get("grid").optional(size)?.unwrap_or([256, 256]);
        let mut sample = section.get("sample").optional(size)?.unwrap_or(grid.map(|cells| cells.saturating_mul(2)));
        if section.get("grid").is_overridden() && !section.get("sample").is_overridden() {
            sample = [sample[0].max(grid[0]), sample[1].max(grid[1])];
        }

        let dx = length / grid[0] as f64;
        let (dt, source) = match (positive("dt")?, positive("cfl")?) {
            (Some(_), Some(_)) => {
                return Err(section.get("cfl").error("and `numerics.dt` both set the time step: keep one"));
            }
            (Some(dt), None) => (dt, "dt"),
            (None, Some(cfl)) => (cfl * dx, "cfl"),
            (None, None) => (if has_field { (2.0 * dx).min(0.1) } else { 0.25 * dx }, "t_end"),
        };
        if t_end / dt > MAX_STEPS {
            return Err(section.get(source).error(format!(
                "asks for {} steps, and the limit is 1e9: raise dt or lower t_end",
                short(t_end / dt)
            )));
        }
        let snapshot_every = unbounded("snapshot_every")?.unwrap_or(f64::INFINITY);
        if t_end / snapshot_every > MAX_SNAPSHOTS {
            let least = short(1.01 * t_end / MAX_SNAPSHOTS);
            return Err(section
                .get("snapshot_every")
                .error(format!("asks for 10,000 snapshots or more: make it at least {least}")));
        }
        Ok(Self {
            t_end,
            grid,
            sample,
            dt,
            snapshot_every,
            scheme: section.get("scheme").optional(|entry| entry.choice(&SCHEMES))?.flatten(),
            method: section.get("method").optional(|entry| entry.choice(&METHODS))?.unwrap_or(Method::Cmm),
            precision: section.get("precision").optional(|entry| entry.choice(&PRECISIONS))?.unwrap_or(Precision::F32),
            remap_tol: unbounded("remap_tol")?.unwrap_or(1e-4),
            full_chain: section.get("full_chain").optional(Entry::switch)?.unwrap_or(false),
        })
    }

    /// Writes every setting into a case's TOML, so that it no longer depends on defaults.
    pub(super) fn write(&self, case: &mut Table) {
        let size =
            |[nx, nv]: [usize; 2]| if nx == nv { Value::Integer(nx as i64) } else { format!("{nx}x{nv}").into() };
        let has_cfl = case.get("numerics").is_some_and(|section| section.get("cfl").is_some());
        let settings = [
            ("t_end", self.t_end.into()),
            ("grid", size(self.grid)),
            ("sample", size(self.sample)),
            ("dt", self.dt.into()),
            ("snapshot_every", self.snapshot_every.into()),
            ("scheme", name_of(&SCHEMES, self.scheme).into()),
            ("method", self.method.name().into()),
            ("precision", self.precision.name().into()),
            ("remap_tol", self.remap_tol.into()),
            ("full_chain", self.full_chain.into()),
        ];
        for (key, value) in settings.into_iter().filter(|(key, _)| !(has_cfl && *key == "dt")) {
            insert(case, &format!("numerics.{key}"), value);
        }
    }
}

/// Reads `N` or `NXxNV`. Whole numbers may be written as floats.
pub fn parse_size(text: &str) -> Option<[usize; 2]> {
    let whole = |side: &str| {
        side.trim().parse::<f64>().ok().filter(|n| n.fract() == 0.0 && *n >= 0.0).map(|n| n.min(1e9) as usize)
    };
    let (nx, nv) = text.split_once(['x', 'X', '×']).unwrap_or((text, text));
    Some([whole(nx)?, whole(nv)?])
}

fn size(entry: &Entry) -> Result<[usize; 2]> {
    let text = match entry.value {
        Some(Value::String(text)) => text.clone(),
        Some(Value::Array(sides)) if sides.len() == 2 => format!("{}x{}", sides[0], sides[1]).replace('"', ""),
        other => other.map(Value::to_string).unwrap_or_default(),
    };
    match parse_size(&text) {
        Some(size) if size.iter().all(|&cells| cells >= MIN_CELLS) => Ok(size),
        _ => Err(entry.error(format!(
            "must be a whole number of at least {MIN_CELLS}, such as 256, or a pair such as \"128x512\""
        ))),
    }
}
