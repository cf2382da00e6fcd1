//! Typed reading of one place in a case's TOML. Every refusal points at that place.

use std::ops::RangeInclusive;

use toml::Value;

use super::document::{Document, Place};
use crate::error::{Error, Result};
use crate::formula::{Formula, FormulaError, Parameters, Variable};
use crate::grid::MIN_CELLS;
use crate::text::{parse_size, short, suggest};

const MIN_POSITIVE: f64 = 1e-100;
/// The narrowest interval and the largest bound whose squares f32 kernels can hold.
const MIN_WIDTH: f64 = 1e-12;
const MAX_BOUND: f64 = 1e9;

/// A dotted path in the document, and the value there if there is one.
#[derive(Clone)]
pub struct Entry<'a> {
    pub document: &'a Document,
    pub path: String,
    pub value: Option<&'a Value>,
}

impl<'a> Entry<'a> {
    pub fn top(document: &'a Document, key: &str) -> Self {
        Self { document, path: key.to_owned(), value: document.table.get(key) }
    }

    pub fn get(&self, key: &str) -> Self {
        let value = self.value.and_then(|table| table.get(key));
        Self { document: self.document, path: format!("{}.{key}", self.path), value }
    }

    pub fn item(&self, index: usize) -> Self {
        Self { value: self.value.and_then(|array| array.get(index)), ..self.get(&index.to_string()) }
    }

    /// The items of a list, which may be absent.
    pub fn items(self) -> impl Iterator<Item = Self> {
        (0..).map(move |index| self.item(index)).take_while(Self::exists)
    }

    pub fn exists(&self) -> bool {
        self.value.is_some()
    }

    pub fn is_overridden(&self) -> bool {
        self.document.origin(&self.path).is_some()
    }

    /// What the file says, whatever has overridden it.
    pub fn as_written(&self) -> Option<Value> {
        self.path.split('.').try_fold(Value::Table(self.document.as_written()), |value, key| value.get(key).cloned())
    }

    /// This entry, unless only `fallback` exists.
    pub fn or(self, fallback: Self) -> Self {
        if self.exists() || !fallback.exists() { self } else { fallback }
    }

    /// Reads the entry with `read`, if it exists.
    pub fn optional<T>(&self, read: impl FnOnce(&Self) -> Result<T>) -> Result<Option<T>> {
        self.exists().then(|| read(self)).transpose()
    }

    /// An error of the form "`path` predicate".
    pub fn error(&self, predicate: impl AsRef<str>) -> Error {
        self.document.error(&self.path, Place::Value, &format!("`{}` {}", self.path, predicate.as_ref()))
    }

    fn expected(&self, what: &str) -> Error {
        self.error(if self.exists() { format!("must be {what}") } else { format!("is missing: it must be {what}") })
    }

    /// The keys of a section, which may be absent.
    pub fn keys(&self) -> Result<Vec<&'a str>> {
        match self.value {
            None => Ok(Vec::new()),
            Some(Value::Table(table)) => Ok(table.keys().map(String::as_str).collect()),
            Some(_) => Err(self.expected(&format!("a section, written [{}]", self.path))),
        }
    }

    /// This section, if it has no key outside `known`.
    pub fn section(self, known: &[&str]) -> Result<Self> {
        match self.keys()?.into_iter().find(|key| !known.contains(key)) {
            Some(key) => Err(self.get(key).unknown(key, known)),
            None => Ok(self),
        }
    }

    pub fn unknown(&self, key: &str, known: &[&str]) -> Error {
        let advice = super::keys::home_of(key).map(|home| format!("it belongs {home}"));
        let advice = advice.or(super::keys::instead_of(key).map(str::to_owned)).unwrap_or_else(|| suggest(key, known));
        self.document.error(&self.path, Place::Key, &format!("unknown key `{}`: {advice}", self.path.escape_debug()))
    }

    pub fn text(&self) -> Result<&'a str> {
        self.value.and_then(Value::as_str).ok_or_else(|| self.expected("text in quotes"))
    }

    /// The meaning of one word out of `choices`, in upper or lower case.
    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
        let word = self.text().map_err(|_| self.expected(&format!("one of {}", names.join(", "))))?;
        match choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(word.trim())) {
            Some(&(_, meaning)) => Ok(meaning),
            None => Err(self.error(format!("cannot be {word:?}: {}", suggest(word, names)))),
        }
    }

    pub fn switch(&self) -> Result<bool> {
        match self.value {
            Some(Value::Boolean(on)) => Ok(*on),
            _ => self.choice(&[("true", true), ("false", false)]),
        }
    }

    pub fn formula(&self, variables: &[Variable], parameters: &Parameters) -> Result<Formula> {
        let text = match self.value {
            Some(Value::String(text)) => text.clone(),
            Some(Value::Integer(number)) => number.to_string(),
            Some(Value::Float(number)) if number.is_finite() => format!("{number:e}"),
            _ => return Err(self.expected("a finite number, or a formula in quotes")),
        };
        Formula::parse(&text, variables, parameters).map_err(|FormulaError { message, span }| {
            self.document.error(&self.path, Place::Within(&text, span), &format!("in `{}`: {message}", self.path))
        })
    }

    pub fn number(&self, parameters: &Parameters) -> Result<f64> {
        Ok(self.formula(&[], parameters)?.at(0.0, 0.0, 0.0))
    }

    pub fn positive(&self, parameters: &Parameters) -> Result<f64> {
        match self.number(parameters)? {
            number if number >= MIN_POSITIVE => Ok(number),
            number if number > 0.0 => Err(self.error(format!("must be at least {MIN_POSITIVE:e}"))),
            number => Err(self.error(format!("must be positive, not {}", short(number)))),
        }
    }

    pub fn whole(&self, range: RangeInclusive<u64>, parameters: &Parameters) -> Result<u64> {
        let (least, most) = (range.start(), range.end());
        match self.number(parameters)? {
            number if number.fract() == 0.0 && number >= 0.0 && range.contains(&(number as u64)) => Ok(number as u64),
            number => Err(self.error(format!("must be a whole number from {least} to {most}, not {}", short(number)))),
        }
    }

    pub fn positive_or_infinite(&self, parameters: &Parameters) -> Result<f64> {
        const SPELLINGS: [&str; 5] = ["inf", "+inf", "infinity", "np.inf", "∞"];
        match self.value {
            Some(Value::Float(f64::INFINITY)) => Ok(f64::INFINITY),
            Some(Value::String(word)) if SPELLINGS.contains(&word.trim().to_lowercase().as_str()) => Ok(f64::INFINITY),
            _ => self.positive(parameters),
        }
    }

    /// Numbers of cells, as text with an `x` between them.
    pub fn sizes_text(&self) -> String {
        match self.value {
            Some(Value::String(text)) => text.clone(),
            Some(Value::Array(sides)) if sides.len() > 1 => {
                sides.iter().map(Value::to_string).collect::<Vec<_>>().join("x").replace('"', "")
            }
            other => other.map(Value::to_string).unwrap_or_default(),
        }
    }

    /// A grid's cells in x and in v.
    pub fn size(&self) -> Result<[usize; 2]> {
        let text = self.sizes_text();
        let usage =
            format!("must be a whole number of at least {MIN_CELLS}, such as 256, or a pair such as \"128x512\"");
        parse_size(&text).filter(|size| size.iter().all(|&cells| cells >= MIN_CELLS)).ok_or_else(|| self.error(usage))
    }

    pub fn interval(&self, parameters: &Parameters) -> Result<[f64; 2]> {
        if self.value.and_then(Value::as_array).is_none_or(|items| items.len() != 2) {
            return Err(self.expected("a pair of bounds, such as [0, \"2*pi\"]"));
        }
        let [low, high] = [self.item(0).number(parameters)?, self.item(1).number(parameters)?];
        if high <= low {
            let [low, high] = [low, high].map(short);
            Err(self.error(format!("must go from a lower to a higher bound, not from {low} to {high}")))
        } else if high - low < MIN_WIDTH || low.abs().max(high.abs()) > MAX_BOUND {
            let fix = "choose units in which it is, such as Debye lengths and thermal speeds, or parsecs and km/s";
            Err(self.error(format!("must be wider than {MIN_WIDTH:e} and lie within ±{MAX_BOUND:e}: {fix}")))
        } else {
            Ok([low, high])
        }
    }
}
