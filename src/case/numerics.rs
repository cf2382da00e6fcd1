//! The `[numerics]` section.

use toml::{Table, Value};

use super::choices::{Detail, Method, Regime, Scheme, Splitting, Stepping};
use super::document::insert;
use super::entry::Entry;
use super::grids::Grids;
use super::needs::Needs;
use super::observables::watched_names;
use super::settings::NumericsReader;
use super::volume::{self, IN_ONE_VELOCITY};
use crate::engine::Precision;
use crate::engine::volume::Shape;
use crate::error::Result;
use crate::formula::Parameters;
use crate::text::{shape_text, short, size_text};

const MAX_SNAPSHOTS: u32 = 9998;
pub const REMAP_TOL: f64 = 1e-4;
/// The charge of a species that is warm in y is the small remainder of its streams' waves, so it needs better submaps.
const REMAP_TOL_OF_STREAMS: f64 = 1e-5;

/// A choice that is `None` is `auto`.
#[derive(Debug, Clone, PartialEq)]
pub struct Numerics {
    /// With `until_steady`, a simulation brings this forward once it is steady.
    pub t_end: f64,
    /// The change of the moments in a crossing time, as a share of them, under which the run ends.
    pub until_steady: Option<f64>,
    /// When the run became steady. No key sets it. Errors are judged from then on, also in trial runs.
    pub steady_since: Option<f64>,
    pub grid: [usize; 2],
    pub sample: [usize; 2],
    pub base: [usize; 2],
    /// In two velocities: the cells in x, y, vx and vy. The three grids above are then its plane of x and vx.
    pub volume: Option<[usize; 4]>,
    /// The cells of `fields.nc`, unless they are the map grid's.
    pub fields_cells: Option<usize>,
    /// The longest step; steps shrink to land on snapshots.
    pub dt: f64,
    /// The step in units of Δx, if that is how it was given.
    pub cfl: Option<f64>,
    /// Infinite if only the start and the end are written.
    pub snapshot_every: f64,
    pub scheme: Option<Scheme>,
    pub stepping: Stepping,
    pub splitting: Option<Splitting>,
    pub method: Method,
    pub precision: Precision,
    pub remap_tol: f64,
    pub full_chain: bool,
    pub regime: Option<Regime>,
    pub chain_depth: Option<usize>,
    pub tol: Option<f64>,
    /// The names of more quantities for `tol` to bound.
    pub watch: Vec<String>,
    /// Whether a coarser twin measures the error.
    pub estimate: bool,
    pub fields_every: Option<f64>,
    pub snapshot_f: Option<Detail>,
    /// Windows are planned in groups of this many steps. No key sets it: it gives a trial run with half the step the
    /// same windows as the others.
    pub steps_in_group: usize,
}

/// The meaning of one of `names`. `None` if the entry is left out, or is "auto".
fn unless_auto<T: Copy>(entry: Entry, names: &[(&str, T)]) -> Result<Option<T>> {
    let mut choices = vec![("auto", None)];
    choices.extend(names.iter().map(|&(name, meaning)| (name, Some(meaning))));
    Ok(entry.optional(|entry| entry.choice(&choices))?.flatten())
}

impl Numerics {
    /// Reads the section, and fills in what it leaves out. Also returns [`NumericsReader::raised`], and in two
    /// velocities the cells of each species.
    pub(super) fn read(
        section: &Entry,
        parameters: &Parameters,
        needs: Needs,
    ) -> Result<(Self, Vec<String>, Vec<Shape>)> {
        let t_end = needs.t_end;
        let unbounded = |key| section.get(key).optional(|entry| entry.positive_or_infinite(parameters));
        let scheme = unless_auto(section.get("scheme"), Scheme::NAMES)?;
        let method = section.get("method").optional(|entry| entry.choice(Method::NAMES))?.unwrap_or(Method::Cmm);
        let full_chain = section.get("full_chain").optional(Entry::switch)?.unwrap_or(false);
        let stepping = match needs.species[0].volume {
            Some(_) => volume::check_settings(section).map(|()| Stepping::Turning)?,
            None => Stepping::new(method, scheme, full_chain, &needs.species[0].map.x),
        };
        let mut reader = NumericsReader { section, parameters, needs, stepping, raised: Vec::new() };
        let shapes = reader.shapes()?;
        let Grids { grid, sample, base, fields_cells } = match shapes.first() {
            Some(&[nx, _, nvx, _]) => Grids { grid: [nx, nvx], sample: [nx, nvx], base: [nx, nvx], fields_cells: None },
            None => reader.grids()?,
        };
        let (dt, cfl) = reader.step(grid[0])?;
        let snapshot_every = unbounded("snapshot_every")?.unwrap_or(f64::INFINITY);
        if t_end / snapshot_every > f64::from(MAX_SNAPSHOTS) {
            let least = short(1.01 * t_end / f64::from(MAX_SNAPSHOTS));
            let fault = format!("asks for 10,000 snapshots or more: make it at least {least}");
            return Err(section.get("snapshot_every").error(fault));
        }
        let tol = section.get("tol").optional(|entry| entry.positive(parameters))?;
        if tol.is_some_and(|tol| !(1e-12..1.0).contains(&tol)) {
            return Err(section.get("tol").error("is a share of the peak, from 1e-12 to under 1, such as 1e-3"));
        }
        let until_steady = section.get("until_steady").optional(|entry| entry.number(parameters))?;
        if until_steady.is_some_and(|share| !(0.0..1.0).contains(&share)) {
            let fault = "is the share by which the moments may change in a crossing time, such as 1e-5; 0 turns it off";
            return Err(section.get("until_steady").error(fault));
        }
        let estimate = section.get("estimate").optional(Entry::switch)?.unwrap_or(true);
        if tol.is_some() && !estimate {
            return Err(section.get("estimate").error("is off, and `tol` is met by means of it: leave one out"));
        }
        let remap_tol = if reader.needs.most_streams() > 1 { REMAP_TOL_OF_STREAMS } else { REMAP_TOL };
        let keeps_all = |value: &Value| ["all", "inf"].contains(&value.to_string().trim_matches('"'));
        let mut depth = section.get("chain_depth");
        depth.value.take_if(|value| keeps_all(value));
        let numerics = Self {
            t_end,
            until_steady: until_steady.filter(|&share| share > 0.0),
            steady_since: None,
            grid,
            sample,
            base,
            volume: None,
            fields_cells,
            dt,
            cfl,
            snapshot_every,
            scheme,
            stepping,
            splitting: unless_auto(section.get("splitting"), Splitting::NAMES)?,
            method,
            precision: reader.precision(dt)?,
            remap_tol: unbounded("remap_tol")?.unwrap_or(remap_tol),
            full_chain,
            regime: unless_auto(section.get("regime"), Regime::NAMES)?,
            chain_depth: depth.optional(|entry| Ok(entry.whole(1..=1 << 30, parameters)? as usize))?,
            tol,
            watch: watched_names(&section.get("watch"))?,
            estimate,
            fields_every: unbounded("fields_every")?,
            snapshot_f: unless_auto(section.get("snapshot_f"), Detail::NAMES)?,
            steps_in_group: 1,
        };
        Ok((numerics, reader.raised, shapes))
    }

    /// Writes every setting into a case's TOML, so that it no longer depends on defaults.
    pub(super) fn write(&self, case: &mut Table) {
        let size =
            |cells @ [nx, nv]: [usize; 2]| if nx == nv { Value::Integer(nx as i64) } else { size_text(cells).into() };
        if let Some(section) = case.get_mut("numerics").and_then(Value::as_table_mut) {
            section.remove(if self.cfl.is_some() { "dt" } else { "cfl" });
        }
        let settings = [
            ("t_end", self.t_end.into()),
            ("grid", self.volume.map_or(size(self.grid), |shape| shape_text(shape).into())),
            ("sample", size(self.sample)),
            ("base", size(self.base)),
            self.cfl.map_or(("dt", self.dt.into()), |cfl| ("cfl", cfl.into())),
            ("snapshot_every", self.snapshot_every.into()),
            ("scheme", self.scheme.map_or("auto", Scheme::name).into()),
            ("method", self.method.name().into()),
            ("precision", self.precision.name().into()),
            ("remap_tol", self.remap_tol.into()),
            ("full_chain", self.full_chain.into()),
            ("regime", self.regime.map_or("auto", Regime::name).into()),
        ];
        let fields_cells = self.fields_cells.map(|cells| ("fields_cells", Value::Integer(cells as i64)));
        for (key, value) in settings
            .into_iter()
            .chain(fields_cells)
            .filter(|(key, _)| self.volume.is_none() || !IN_ONE_VELOCITY.contains(key))
        {
            insert(case, &format!("numerics.{key}"), value);
        }
    }
}

impl NumericsReader<'_> {
    fn precision(&mut self, dt: f64) -> Result<Precision> {
        let given = unless_auto(self.section.get("precision"), &[("f32", Precision::F32), ("f64", Precision::F64)])?;
        if given.is_none() && self.needs.is_lost_in(Precision::F32, dt) {
            self.raised.push(format!("f64 for a perturbation of {:.0e}", self.needs.scales.perturbation));
            return Ok(Precision::F64);
        }
        Ok(given.unwrap_or(Precision::F32))
    }
}
