//! The CSV files that get a row at every step, and tables in general.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::folder::Folder;
use super::{columns, files};
use crate::error::{Error, Result, refuse};
use crate::simulation::Simulation;
use crate::simulation::diagnostics::{MODES, field_modes};
use crate::solver::{Observation, Radiance};

/// The length and the checksum of a table so far.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Mark {
    bytes: u64,
    checksum: u32,
}

impl Mark {
    /// Refuses a file that no longer starts with what was marked.
    pub fn check(&self, path: &Path) -> Result<()> {
        let mut start = Vec::new();
        File::open(path)
            .and_then(|file| file.take(self.bytes).read_to_end(&mut start))
            .map_err(|cause| Error::reading(path, cause))?;
        if (start.len() as u64) < self.bytes {
            refuse!("{} is truncated: it has {} of {} bytes", path.display(), start.len(), self.bytes);
        } else if crc32fast::hash(&start) != self.checksum {
            refuse!("{} is corrupt, or was saved by another program: its checksum does not match", path.display());
        }
        Ok(())
    }
}

struct Log {
    path: PathBuf,
    file: File,
    mark: Mark,
}

impl Log {
    /// Opens the file, cut back to `mark`.
    fn open(path: PathBuf, mark: Mark, header: &str) -> Result<Self> {
        let cut = File::options()
            .create(true)
            .write(true)
            .truncate(false)
            .open(&path)
            .and_then(|file| file.set_len(mark.bytes));
        let file = cut
            .and_then(|()| File::options().append(true).open(&path))
            .map_err(|cause| Error::writing(&path, cause))?;
        let mut log = Self { path, file, mark };
        if mark.bytes == 0 {
            log.append(header.to_owned())?;
        }
        Ok(log)
    }

    fn append(&mut self, row: String) -> Result<()> {
        let line = row + "\n";
        self.file.write_all(line.as_bytes()).map_err(|cause| Error::writing(&self.path, cause))?;
        let mut hasher = crc32fast::Hasher::new_with_initial(self.mark.checksum);
        hasher.update(line.as_bytes());
        self.mark = Mark { bytes: self.mark.bytes + line.len() as u64, checksum: hasher.finalize() };
        Ok(())
    }
}

/// The fields of `modes.csv`: the stem of each one's columns, and its value in each cell.
fn fields(observation: &Observation) -> impl Iterator<Item = (&'static str, &[f64])> {
    let light = observation
        .light
        .iter()
        .flat_map(|Radiance { x, fields, .. }| [("e_y", &fields.e_y[..x.cells]), ("b_z", &fields.b_z[..x.cells])]);
    [("e", &observation.field.e_field[..observation.x.cells])].into_iter().chain(light)
}

/// `diagnostics.csv` and `modes.csv`.
pub struct StepTables {
    logs: [Log; 2],
    /// How many optional columns it has. A table that an earlier release began keeps its own.
    optional_columns: usize,
}

impl StepTables {
    pub fn paths(folder: &Folder) -> [PathBuf; 2] {
        [folder.diagnostics(), folder.modes()]
    }

    pub fn open(folder: &Folder, simulation: &Simulation, marks: [Mark; 2]) -> Result<Self> {
        let common = columns::common(&simulation.diagnostics()).map(|(name, _)| name).join(",");
        let optional: String = columns::optional(simulation).iter().map(|(name, _)| format!(",{name}")).collect();
        let of_field = |(stem, _)| (1..=MODES).map(move |mode| format!(",{stem}{mode}_re,{stem}{mode}_im"));
        let modes: String = fields(simulation.solver.observation()).flat_map(of_field).collect();
        let logs = [
            Log::open(folder.diagnostics(), marks[0], &format!("{common}{optional}"))?,
            Log::open(folder.modes(), marks[1], &format!("t{modes}"))?,
        ];
        let (path, mut header) = (folder.diagnostics(), String::new());
        File::open(&path)
            .and_then(|file| BufReader::new(file).read_line(&mut header))
            .map_err(|cause| Error::reading(&path, cause))?;
        Ok(Self { logs, optional_columns: header.trim_start_matches(&common).matches(',').count() })
    }

    pub fn append(&mut self, simulation: &Simulation) -> Result<()> {
        let observation = simulation.solver.observation();
        let [t, integrals @ .., submaps] = columns::common(&simulation.diagnostics()).map(|(_, value)| value);
        let cells = |values: &[f64]| values.iter().map(|value| format!(",{value:e}")).collect::<String>();
        let optional: Vec<f64> =
            columns::optional(simulation).iter().take(self.optional_columns).map(|(_, value)| *value).collect();
        let modes: Vec<[f64; 2]> = fields(observation).flat_map(|(_, field)| field_modes(field).take(MODES)).collect();
        self.logs[0].append(format!("{t}{},{submaps}{}", cells(&integrals), cells(&optional)))?;
        self.logs[1].append(format!("{t}{}", cells(modes.as_flattened())))
    }

    pub fn marks(&self) -> [Mark; 2] {
        self.logs.each_ref().map(|log| log.mark)
    }

    /// Puts the rows so far on the disk itself.
    pub fn sync(folder: &Folder) -> Result<()> {
        let sync = |path: &PathBuf| {
            File::options()
                .append(true)
                .open(path)
                .and_then(|file| files::sync(&file))
                .map_err(|cause| Error::writing(path, cause))
        };
        let fields = Some(folder.fields()).filter(|path| files::bears(path, super::history::SIGNATURE));
        Self::paths(folder).iter().chain(&fields).try_for_each(sync)
    }
}

/// One of a run's tables, read back.
pub struct Columns {
    names: Vec<String>,
    values: Vec<Vec<f64>>,
}

impl Columns {
    pub fn read(path: &Path) -> Result<Self> {
        let text = std::fs::read_to_string(path).map_err(|cause| Error::reading(path, cause))?;
        // A run that is still going, or was killed, may have left half a row.
        let mut lines = text[..text.rfind('\n').unwrap_or(0)].lines();
        let names: Vec<String> = lines.next().unwrap_or_default().split(',').map(str::to_owned).collect();
        let mut values = vec![Vec::new(); names.len()];
        for (number, line) in (2..).zip(lines) {
            let cells: Vec<f64> =
                line.split(',').map_while(|cell| cell.parse().ok().filter(|value: &f64| value.is_finite())).collect();
            if cells.len() != names.len() {
                refuse!("{} is corrupt at line {number}", path.display());
            }
            values.iter_mut().zip(cells).for_each(|(column, cell)| column.push(cell));
        }
        if names[0] != "t" || values[0].is_empty() {
            refuse!("{} has no rows of a run", path.display());
        }
        Ok(Self { names, values })
    }

    /// The column called `name`; empty if there is none.
    pub fn get(&self, name: &str) -> &[f64] {
        self.names.iter().position(|known| known == name).map_or(&[], |index| &self.values[index])
    }

    /// The points (t, value) of a column.
    pub fn series(&self, name: &str) -> Vec<[f64; 2]> {
        self.get("t").iter().zip(self.get(name)).map(|(&t, &value)| [t, value]).collect()
    }
}

/// Writes a small table. Text that a spreadsheet would run as a formula gets a leading apostrophe.
pub fn write_table(path: &Path, rows: &[Vec<String>]) -> Result<()> {
    let inert = |cell: &String| {
        let is_formula = cell.starts_with(['=', '+', '-', '@', '\t', '\r']) && cell.parse::<f64>().is_err();
        if is_formula { format!("'{cell}") } else { cell.clone() }
    };
    let mut writer = csv::Writer::from_writer(Vec::new());
    rows.iter()
        .try_for_each(|row| writer.write_record(row.iter().map(inert)))
        .map_err(|cause| Error::writing(path, cause))?;
    files::write(path, &writer.into_inner().map_err(|cause| Error::writing(path, cause))?)
}
