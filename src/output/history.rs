//! `fields.nc`: the field and the moments in (t, x), a record for each time.

use std::f64::consts::TAU;
use std::fs::File;
use std::io::{Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::files;
use super::netcdf::{self, Dataset};
use super::profiles::{self, NamedProfile};
use crate::case::Case;
use crate::error::{Error, Result};
use crate::schedule::tidy;
use crate::solver::Observation;

/// The file's `source` attribute starts so, which tells it from a user's file of the same name.
pub const SIGNATURE: &str = "cmm-gpu ";
const DEFAULT_RECORDS: f64 = 500.0;
/// With `until_steady`, records are as frequent as in a run of at most so many crossing times.
const CROSSINGS_TO_STEADY: f64 = 200.0;
/// A period of the fastest wave has this many records, if that makes at most [`MOST_RECORDS`] or [`MOST_BYTES`].
const RECORDS_PER_PERIOD: f64 = 3.0;
const MOST_RECORDS: f64 = 2000.0;
const MOST_BYTES: f64 = 256e6;
/// In two velocities a record is large, and there are as many as fill this, but at least [`FEWEST_RECORDS`].
const BYTES_OVER_AREA: f64 = 32e6;
const FEWEST_RECORDS: f64 = 20.0;
/// Where a classic NetCDF file counts its records.
const COUNT_OFFSET: u64 = 4;

/// How much of the file is written.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Records {
    count: u32,
    bytes: u64,
    last_time: f64,
}

pub struct History {
    path: PathBuf,
    /// `None` until the first record.
    file: Option<File>,
    pub records: Records,
}

impl History {
    /// Goes on from `records`. A file that was deleted or cut starts again. `None` if the name is taken by a user's file.
    pub fn open(path: PathBuf, records: Records) -> Result<Option<Self>> {
        let length = std::fs::metadata(&path).map(|file| file.len()).ok();
        if length.is_some() && !files::bears(&path, SIGNATURE) {
            return Ok(None);
        }
        let mut history = Self { path, file: None, records: Records::default() };
        if records.count > 0 && length >= Some(records.bytes) {
            history.records = records;
            history.edit(|file| file.set_len(records.bytes))?;
        }
        Ok(Some(history))
    }

    /// Changes the file, and then its count of records, so that a reader never counts one that is not whole.
    fn edit(&mut self, change: impl FnOnce(&mut File) -> std::io::Result<()>) -> Result<()> {
        let edit = || {
            let file = self.file.take().map_or_else(|| File::options().write(true).open(&self.path), Ok)?;
            let file = self.file.insert(file);
            change(file)?;
            file.seek(SeekFrom::Start(COUNT_OFFSET))?;
            file.write_all(&self.records.count.to_be_bytes())
        };
        edit().map_err(|cause| Error::writing(&self.path, cause))
    }

    /// Adds the state after `steps` steps, the last of length `dt`, if a record is due.
    pub fn record(&mut self, case: &Case, observation: &Observation, steps: u64, dt: f64) -> Result<()> {
        let numerics = &case.numerics;
        let t = observation.t;
        let Records { count, bytes, last_time } = self.records;
        let is_due = match numerics.fields_every {
            Some(every) => ((t + 0.5 * dt) / every).floor() > ((last_time + 0.5 * dt) / every).floor(),
            None => steps.is_multiple_of(default_stride(case)),
        };
        if count > 0 && !is_due && t < numerics.t_end {
            return Ok(());
        }
        let (x, time) = (case.fields_axis(), tidy(t));
        let variables = profiles::along(case, observation, &x, 3);
        if count == 0 {
            let (mut dataset, along_t) = Dataset::growing(case.name(), time);
            let dimensions = [vec![along_t], profiles::dimensions(&mut dataset, case, &x)].concat();
            for NamedProfile { name, long_name, values } in &variables {
                dataset.variable(name, long_name, &dimensions, values);
            }
            self.records = Records { count: 1, bytes: dataset.save(&self.path)?, last_time: t };
            return Ok(());
        }
        let values = [&time].into_iter().chain(variables.iter().flat_map(|variable| &variable.values));
        let record = values.map(|value| value.to_be_bytes()).collect::<Vec<_>>().into_flattened();
        self.records = Records { count: count + 1, bytes: bytes + record.len() as u64, last_time: t };
        self.edit(|file| file.seek(SeekFrom::Start(bytes)).and_then(|_| file.write_all(&record)))
    }
}

/// The size of the file at the end of a run of `case`, which starts with `observation`.
pub fn bytes(case: &Case, observation: &Observation) -> f64 {
    let (x, dt) = (case.fields_axis(), case.numerics.dt);
    let every = case.numerics.fields_every.unwrap_or(default_stride(case) as f64 * dt).max(dt);
    let record: usize =
        profiles::along(case, observation, &x, 3).iter().map(|profile| size_of_val(&profile.values[..])).sum();
    ((case.t_end() / every).ceil().max(1.0) + 1.0) * record as f64
}

/// The steps from one record to the next.
fn default_stride(case: &Case) -> u64 {
    let dt = case.numerics.dt.min(case.numerics.snapshot_every);
    // A run that ends once it is steady may last only a few crossing times, however late its `t_end` is.
    let longest = case.numerics.until_steady.map_or(f64::INFINITY, |_| CROSSINGS_TO_STEADY * case.crossing_time());
    let (steps, scales) = (case.t_end().min(longest) / dt, &case.scales);
    if let Some(area) = case.area() {
        let record = size_of::<f64>() * (7 * case.species.len() + 3) * case.fields_axis().nodes() * area.cells()[1];
        let records = (BYTES_OVER_AREA / record as f64).clamp(FEWEST_RECORDS, MOST_RECORDS);
        return (steps / records).ceil().max(1.0) as u64;
    }
    let variables = 3 * case.species.len() + if case.light.is_some() { 4 } else { 2 };
    let most_records =
        MOST_RECORDS.max(MOST_BYTES / (size_of::<f64>() * variables * case.fields_axis().nodes()) as f64);
    // Records that cannot follow a wave gain nothing by being more.
    let following = |frequency: f64| {
        let stride = (TAU / (RECORDS_PER_PERIOD * frequency * dt)).floor().max(1.0);
        if steps / stride <= most_records { stride } else { f64::INFINITY }
    };
    let for_waves = following(scales.light.frequency).min(following(scales.frequency));
    (steps / DEFAULT_RECORDS).round().min(for_waves).max(1.0) as u64
}

/// One variable of the file.
pub struct FieldHistory {
    pub times: Vec<f64>,
    pub x: Vec<f64>,
    /// A row for each time. With a y, it is that at the first y.
    pub values: Vec<f64>,
}

pub fn read(path: &Path, name: &str) -> Result<FieldHistory> {
    match <[_; 3]>::try_from(netcdf::read(path, &["t", "x", name])?) {
        Ok([times, x, values]) if x.len() >= 2 && values.len().is_multiple_of(times.len() * x.len()) => {
            let across = values.len().checked_div(times.len() * x.len()).unwrap_or(1).max(1);
            Ok(FieldHistory { times, x, values: values.into_iter().step_by(across).collect() })
        }
        _ => Err(Error::reading(path, "it is not a run's field history")),
    }
}
