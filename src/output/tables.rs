//! The CSV files that get a row at every step, and tables in general.

use std::fmt::Write as _;
use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::files;
use super::folder::Folder;
use crate::error::{Error, Result, refuse};
use crate::migration;

/// The name and the value of each column, at one time.
pub type NamedValues = Vec<(String, f64)>;

/// The length and the checksum of a table so far.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Mark {
    bytes: u64,
    checksum: u32,
}

impl Mark {
    /// Refuses a file that no longer starts with what was marked.
    fn check(&self, path: &Path) -> Result<()> {
        let mut start = Vec::new();
        let read = File::open(path).and_then(|file| file.take(self.bytes).read_to_end(&mut start));
        read.map_err(|cause| Error::reading(path, cause))?;
        if (start.len() as u64) < self.bytes {
            refuse!("{} is truncated: it has {} of {} bytes", path.display(), start.len(), self.bytes);
        } else if crc32fast::hash(&start) != self.checksum {
            refuse!("{} is corrupt, or was saved by another program: its checksum does not match", path.display());
        }
        Ok(())
    }
}

/// A table that grows by a row at each step.
struct Log {
    path: PathBuf,
    file: File,
    mark: Mark,
    width: usize,
}

impl Log {
    /// Opens the file, cut back to `mark`. An empty file gets the names in `row` as its header.
    fn open(path: PathBuf, mark: Mark, row: &NamedValues) -> Result<Self> {
        let open = || {
            File::options().create(true).write(true).truncate(false).open(&path)?.set_len(mark.bytes)?;
            File::options().append(true).open(&path)
        };
        let file = open().map_err(|cause| Error::writing(&path, cause))?;
        let mut log = Self { path, file, mark, width: row.len() };
        if mark.bytes == 0 {
            log.write_line(row.iter().map(|(name, _)| format!("{name},")).collect())?;
        } else {
            log.width = migration::table_width(&log.path)?;
        }
        Ok(log)
    }

    fn append(&mut self, row: &NamedValues) -> Result<()> {
        let mut line = String::with_capacity(512);
        for (name, value) in row.iter().take(self.width) {
            // Writing to a String cannot fail.
            let _ =
                if name == "t" || name == "submaps" { write!(line, "{value},") } else { write!(line, "{value:e},") };
        }
        self.write_line(line)
    }

    /// `line` has a comma after each cell. The last comma gives way to the line's end.
    fn write_line(&mut self, mut line: String) -> Result<()> {
        line.pop();
        line.push('\n');
        self.file.write_all(line.as_bytes()).map_err(|cause| Error::writing(&self.path, cause))?;
        let mut hasher = crc32fast::Hasher::new_with_initial(self.mark.checksum);
        hasher.update(line.as_bytes());
        self.mark = Mark { bytes: self.mark.bytes + line.len() as u64, checksum: hasher.finalize() };
        Ok(())
    }
}

/// `diagnostics.csv` and `modes.csv`. Their marks and their rows are given in that order.
pub struct StepTables {
    logs: [Log; 2],
}

impl StepTables {
    fn paths(folder: &Folder) -> [PathBuf; 2] {
        [folder.diagnostics(), folder.modes()]
    }

    /// Refuses tables that no longer start with what was marked.
    pub fn check(folder: &Folder, marks: &[Mark; 2]) -> Result<()> {
        marks.iter().zip(Self::paths(folder)).try_for_each(|(mark, path)| mark.check(&path))
    }

    pub fn open(folder: &Folder, marks: [Mark; 2], rows: &[NamedValues; 2]) -> Result<Self> {
        let [diagnostics, modes] = Self::paths(folder);
        Ok(Self { logs: [Log::open(diagnostics, marks[0], &rows[0])?, Log::open(modes, marks[1], &rows[1])?] })
    }

    pub fn append(&mut self, rows: &[NamedValues; 2]) -> Result<()> {
        self.logs.iter_mut().zip(rows).try_for_each(|(log, row)| log.append(row))
    }

    pub fn marks(&self) -> [Mark; 2] {
        self.logs.each_ref().map(|log| log.mark)
    }

    /// Puts the rows so far on the disk itself.
    pub fn sync(folder: &Folder) -> Result<()> {
        let sync = |path: &PathBuf| {
            let file = File::options().append(true).open(path);
            file.and_then(|file| files::sync(&file)).map_err(|cause| Error::writing(path, cause))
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
    for row in rows {
        writer.write_record(row.iter().map(inert)).map_err(|cause| Error::writing(path, cause))?;
    }
    files::write(path, &writer.into_inner().map_err(|cause| Error::writing(path, cause))?)
}
