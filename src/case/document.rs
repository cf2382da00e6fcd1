//! A case's TOML together with where each value came from, so that an error can point at the place.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

use crate::error::{Error, Result};
use crate::text::encoding_fix;

/// Files that are held in memory, by their path as the case gives it.
pub type Attachments = BTreeMap<PathBuf, Arc<[u8]>>;

#[derive(Debug, Clone)]
pub struct Document {
    pub name: String,
    /// Where relative file names start.
    pub folder: PathBuf,
    pub table: Table,
    /// Each overridden path, and the flag that set it.
    pub overridden: Vec<(String, String)>,
    pub attachments: Attachments,
    file: String,
    pub text: String,
}

/// Which part of an entry an error points at.
pub enum Place<'a> {
    Key,
    Value,
    /// A range of bytes in this formula.
    Within(&'a str, Range<usize>),
}

impl Document {
    pub fn parse(name: &str, file: &str, text: &str, folder: &Path) -> Result<Self> {
        let table = text.parse::<Table>().map_err(|error| {
            let span = error.span().unwrap_or(0..0);
            let fix = syntax_fix(&text[line_at(text, span.start)]);
            let carets = excerpt(Some(file), text, span);
            Error::Input(format!("this is not valid TOML: {}{fix}\n{carets}", error.message()))
        })?;
        Ok(Self {
            name: name.to_owned(),
            folder: folder.to_owned(),
            table,
            overridden: Vec::new(),
            attachments: BTreeMap::new(),
            file: file.to_owned(),
            text: text.to_owned(),
        })
    }

    /// Whether the domain, or any species, gives the bounds of vx or of vy.
    pub fn has_two_velocities(&self) -> bool {
        let species = self.table.get("species").and_then(Value::as_array).into_iter().flatten();
        species.chain(self.table.get("domain")).any(|section| section.get("vx").or(section.get("vy")).is_some())
    }

    pub fn as_written(&self) -> Table {
        self.text.parse().unwrap_or_default()
    }

    /// The flag that last set `path` or something that holds it.
    pub fn origin(&self, path: &str) -> Option<&str> {
        let covers =
            |changed: &str| path.strip_prefix(changed).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'));
        self.overridden.iter().rev().find(|(changed, _)| covers(changed)).map(|(_, origin)| origin.as_str())
    }

    pub fn error(&self, path: &str, place: Place, message: &str) -> Error {
        let span = match (self.origin(path), self.spans(path), place) {
            (Some(origin), _, Place::Within(formula, span)) => {
                return Error::Input(format!("{message}\n  --> {origin}\n{}", excerpt(None, formula, span)));
            }
            (Some(origin), ..) => return Error::Input(format!("{message}\n  --> {origin}")),
            (None, None, _) => return Error::Input(format!("{message}\n  --> {}", self.file)),
            (None, Some([key, _]), Place::Key) => key,
            (None, Some([_, value]), Place::Value) => value,
            (None, Some([_, value]), Place::Within(formula, span)) => {
                // With escapes the formula's bytes are not the file's, and the whole value is marked.
                let start =
                    self.text.get(value.clone()).and_then(|quoted| quoted.find(formula)).map(|at| value.start + at);
                start.map_or(value, |start| start + span.start..start + span.end)
            }
        };
        let fix = encoding_fix(message);
        Error::Input(format!("{message}{fix}\n{}", excerpt(Some(&self.file), &self.text, span)))
    }

    /// The bytes of the key and of the value at a dotted path.
    fn spans(&self, path: &str) -> Option<[Range<usize>; 2]> {
        let root = DeValue::Table(DeTable::parse(&self.text).ok()?.into_inner());
        let (mut node, mut spans) = (&root, None);
        for part in path.split('.') {
            let (key, value) = match node {
                DeValue::Table(table) => {
                    table.iter().find(|(key, _)| key.get_ref() == part).map(|(key, value)| (key.span(), value))?
                }
                DeValue::Array(array) => array.get(part.parse::<usize>().ok()?).map(|value| (value.span(), value))?,
                _ => return None,
            };
            (node, spans) = (value.get_ref(), Some([key, value.span()]));
        }
        spans
    }
}

/// Sets the value at a dotted path, making tables on the way. Returns false if a plain value is in the way.
pub fn insert(table: &mut Table, path: &str, value: Value) -> bool {
    let Some((first, rest)) = path.split_once('.') else {
        table.insert(path.to_owned(), value);
        return true;
    };
    match (table.entry(first).or_insert_with(|| Table::new().into()), rest.split_once('.')) {
        (Value::Table(inner), _) => insert(inner, rest, value),
        (Value::Array(items), Some((index, rest))) => {
            let item = index.parse().ok().and_then(|index: usize| items.get_mut(index));
            item.and_then(Value::as_table_mut).is_some_and(|inner| insert(inner, rest, value))
        }
        _ => false,
    }
}

/// The fix for the commonest ways in which a typed line fails to be TOML.
fn syntax_fix(line: &str) -> String {
    // A comment is passed over, unless it holds the zero bytes of UTF-16, which TOML refuses there too.
    let line = if line.contains('\0') { line } else { line.split('#').next().unwrap_or(line) };
    let (key, value) = line.split_once('=').map_or(("", ""), |(key, value)| (key.trim(), value.trim()));
    let is_decimal_comma = value.replacen(',', ".", 1).parse::<f64>().is_ok() && value.contains(',');
    if !encoding_fix(line).is_empty() {
        encoding_fix(line).to_owned()
    } else if line.contains(['“', '”', '‘', '’']) {
        "; use straight quotes (\")".to_owned()
    } else if line.contains(['−', '–']) {
        "; outside quotes, type the minus sign as `-`".to_owned()
    } else if line.contains(['\u{a0}', '\u{200b}', '\u{202f}', '\u{feff}']) {
        "; the line holds an invisible character or a no-break space: type it again".to_owned()
    } else if is_decimal_comma {
        format!("; decimals take a point: {key} = {}", value.replace(',', "."))
    } else if !key.is_ascii() && key.chars().all(|c| c.is_alphanumeric() || c == '_') {
        format!("; a key with letters beyond ASCII goes in quotes: \"{key}\" = {value}")
    } else if ["True", "False", "TRUE", "FALSE"].contains(&value) {
        format!("; write it in lower case: {key} = {}", value.to_lowercase())
    } else if value.starts_with('"') && value.contains('\\') {
        "; put a path with backslashes in single quotes".to_owned()
    } else if value.starts_with('[') && !value.contains('"') && value.contains(char::is_alphabetic) {
        "; a formula goes in quotes, as in [0, \"2*pi\"]".to_owned()
    } else if value.starts_with('[') && value.ends_with(']') && !value.contains([',', '"']) {
        "; put commas between the numbers, as in [-6, 6]".to_owned()
    } else if !value.is_empty()
        && value.len() < 100
        && !value.starts_with(['"', '\'', '[', '{'])
        && value.parse::<Value>().is_err()
    {
        format!("; words and formulas go in quotes: {key} = \"{value}\"")
    } else {
        String::new()
    }
}

/// The bytes of the line that holds byte `at`, without its end.
fn line_at(text: &str, at: usize) -> Range<usize> {
    let (before, after) = text.split_at(text.floor_char_boundary(at));
    before.rfind('\n').map_or(0, |newline| newline + 1)..before.len() + after.find('\n').unwrap_or(after.len())
}

/// The line of `text` on which `span` starts, with carets under `span`. A `file` is named above it.
fn excerpt(file: Option<&str>, text: &str, span: Range<usize>) -> String {
    let end = span.end.min(line_at(text, span.start).end);
    let carets = AnnotationKind::Primary.span(text.floor_char_boundary(span.start)..text.floor_char_boundary(end));
    let snippet = Snippet::source(text).path(file).line_numbering(file.is_some()).annotation(carets);
    Renderer::plain().render(&[Group::with_level(Level::ERROR).element(snippet)])
}
