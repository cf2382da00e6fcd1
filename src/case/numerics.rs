//! The `[numerics]` section.

use toml::{Table, Value};

use super::choices::{
    DETAILS, Detail, METHODS, Method, PRECISIONS, REGIMES, Regime, SCHEMES, SPLITTINGS, Scheme, Splitting, Stepping,
    name_of,
};
use super::document::insert;
use super::entry::Entry;
use super::grids::{GridReader, Grids};
use super::needs::Needs;
use super::step::{Step, StepReader};
use crate::engine::Precision;
use crate::error::Result;
use crate::formula::Parameters;
use crate::text::{short, size_text};

const MAX_SNAPSHOTS: f64 = 9998.0;
const REMAP_TOL: f64 = 1e-4;
/// The charge of a species that is warm in y is the small remainder of its streams' waves, so it needs better submaps.
const REMAP_TOL_OF_STREAMS: f64 = 1e-5;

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
    /// The step in units of Δx, if that is how it was given.
    pub cfl: Option<f64>,
    /// Infinite if only the start and the end are written.
    pub snapshot_every: f64,
    /// `None` is `auto`.
    pub scheme: Option<Scheme>,
    pub stepping: Stepping,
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
        let stepping = Stepping::new(method, scheme, full_chain, &self.needs.species[0].map.x);
        let Self { needs, raised, .. } = self;
        let Grids { grid, sample, base, fields_cells } =
            GridReader { section, parameters, needs, raised }.read(stepping)?;
        let Step { dt, cfl, reason } = StepReader { section, parameters, needs, stepping }.read(grid[0])?;
        raised.extend(reason.map(|reason| format!("dt {} for {reason}", short(dt))));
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
        let remap_tol = if self.needs.most_streams() > 1 { REMAP_TOL_OF_STREAMS } else { REMAP_TOL };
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
            stepping,
            splitting: section.get("splitting").optional(|entry| entry.choice(&SPLITTINGS))?.flatten(),
            method,
            precision: self.precision(dt)?,
            remap_tol: unbounded("remap_tol")?.unwrap_or(remap_tol),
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
