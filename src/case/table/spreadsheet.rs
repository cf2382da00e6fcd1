//! CSV with columns x, v and f, as spreadsheets save it in any locale.

use crate::error::{Error, Result, refuse};
use crate::grid::{Frame, Points, Samples};
use crate::text::{decode, encoding_fix, short};

const DELIMITERS: [u8; 5] = *b";\t,| ";
/// Titles and notes may take this many lines before the header.
const MAX_PREAMBLE: usize = 100;
/// Coordinates that differ by less than this share of their range are one line of the grid.
const SAME_COORDINATE: f64 = 1e-6;

/// The row that names the columns.
struct HeaderRow {
    /// Counted from 0.
    line: usize,
    delimiter: u8,
    /// The columns of x, v and f.
    columns: [usize; 3],
    width: usize,
}

pub fn read(bytes: &[u8]) -> Result<Samples> {
    let text = decode(bytes);
    let Some(HeaderRow { line: header_line, delimiter, columns, width }) = find_header(&text) else {
        refuse!(
            "no header row with the columns x, v and f was found (the file is not NetCDF, HDF5, .npy or .npz either){}",
            encoding_fix(&text)
        );
    };
    let body = text.splitn(header_line + 2, '\n').nth(header_line + 1).unwrap_or("");
    let mut points = Vec::new();
    for record in reader(body, delimiter).records() {
        let record = record.map_err(|cause| Error::Input(cause.to_string()))?;
        let cells = cells(&record, delimiter);
        // A number beside a character that could not be decoded is no unit: it is refused below.
        let is_unit = |cell: &&str| number(cell.trim_matches(char::REPLACEMENT_CHARACTER)).is_none();
        let is_units = points.is_empty() && cells.iter().all(is_unit);
        if is_units || cells.iter().all(|cell| cell.is_empty()) || cells[0].starts_with('#') {
            continue;
        }
        // The reader's position is before any blank lines that it skipped.
        let line = || {
            let start = record.position().map_or(0, |position| position.byte() as usize);
            let blank = body.as_bytes()[start..].iter().take_while(|&&byte| byte == b'\n').count();
            header_line + 2 + blank + body.as_bytes()[..start].iter().filter(|&&byte| byte == b'\n').count()
        };
        if cells.iter().skip(width).any(|cell| !cell.is_empty()) {
            let fix = "with decimal commas, separate the columns by semicolons";
            refuse!("line {} has more cells than the header: {fix}", line());
        }
        let mut point = [0.0; 3];
        for ((value, column), name) in point.iter_mut().zip(columns).zip(["x", "v", "f"]) {
            let cell = cells.get(column).copied().unwrap_or("");
            match number(cell) {
                Some(number) if number.is_finite() => *value = number,
                _ => {
                    let (shown, fix) = (format!("{cell:.40}"), encoding_fix(cell));
                    refuse!("line {}: {name} is {shown:?}, which is not a finite number{fix}", line());
                }
            }
        }
        points.push(point);
    }
    arrange(&points)
}

/// A cell's value, with a decimal comma, a Unicode minus or a Fortran exponent.
fn number(cell: &str) -> Option<f64> {
    cell.replace(',', ".").replace('−', "-").replace(['d', 'D'], "e").parse().ok()
}

fn reader(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes())
}

fn cells(record: &csv::StringRecord, delimiter: u8) -> Vec<&str> {
    record
        .iter()
        .map(|cell| cell.trim().trim_matches('"'))
        .filter(|cell| delimiter != b' ' || !cell.is_empty())
        .collect()
}

/// The last line that can be a header is taken, since a title such as "f by x and v" can pass for one too.
fn find_header(text: &str) -> Option<HeaderRow> {
    let lines = text.lines().take(MAX_PREAMBLE).enumerate();
    let headers = lines.filter_map(|(line, text)| DELIMITERS.into_iter().find_map(|mark| as_header(line, text, mark)));
    headers.last()
}

fn as_header(line: usize, text: &str, delimiter: u8) -> Option<HeaderRow> {
    let record = reader(text.trim_start_matches('#'), delimiter).records().next()?.ok()?;
    // A unit may follow the name: "v (m/s)".
    let names: Vec<&str> = cells(&record, delimiter).iter().filter_map(|cell| cell.split(['(', '[']).next()).collect();
    let column = |wanted| names.iter().position(|name| name.trim().eq_ignore_ascii_case(wanted));
    Some(HeaderRow { line, delimiter, columns: [column("x")?, column("v")?, column("f")?], width: names.len() })
}

/// Puts rows given in any order onto their grid.
fn arrange(points: &[[f64; 3]]) -> Result<Samples> {
    let frame = Frame { x: coordinates(points, 0, "x")?, v: coordinates(points, 1, "v")? };
    if frame.len() > 2 * points.len() {
        let [rows, nx, nv] = [points.len(), frame.x.count, frame.v.count];
        refuse!("its {rows} rows do not fill a grid of {nx} x values by {nv} v values");
    }
    let mut values = vec![f64::NAN; frame.len()];
    for &[x, v, f] in points {
        let index = |axis: Points, value: f64| ((value - axis.first) / axis.step).round() as usize;
        let slot = &mut values[index(frame.v, v) * frame.x.count + index(frame.x, x)];
        if !slot.is_nan() && *slot != f {
            refuse!("two rows give different f at x = {}, v = {}: remove one", short(x), short(v));
        }
        *slot = f;
    }
    if let Some(at) = values.iter().position(|value| value.is_nan()) {
        let [x, v] = [frame.x.at(at % frame.x.count), frame.v.at(at / frame.x.count)].map(short);
        refuse!("the row for x = {x}, v = {v} is missing");
    }
    Ok(Samples { frame, values })
}

fn coordinates(points: &[[f64; 3]], column: usize, name: &str) -> Result<Points> {
    let mut values: Vec<f64> = points.iter().map(|point| point[column]).collect();
    values.sort_by(f64::total_cmp);
    let range = values.last().zip(values.first()).map_or(0.0, |(last, first)| last - first);
    values.dedup_by(|later, earlier| *later - *earlier <= SAME_COORDINATE * range);
    Points::through(&values).ok_or_else(|| {
        Error::Input(format!("its {} distinct values of {name} are not an equally spaced grid", values.len()))
    })
}
