//! Applies `--set` and the run flags to a case's TOML.

use std::path::Path;

use toml::Value;

use super::document::{Document, insert};
use super::keys;
use crate::error::{Result, refuse};
use crate::text::suggest;

/// A change to a case from the command line.
#[derive(Debug, Clone)]
pub struct Override {
    pub key: String,
    pub value: String,
    /// How the user asked for it, for error messages.
    pub origin: String,
}

impl Override {
    pub fn set(key: &str, value: &str) -> Self {
        Self { key: key.trim().to_owned(), value: value.trim().to_owned(), origin: format!("--set {key}={value}") }
    }

    /// The flags that were given, out of rows of a flag, its key and its value.
    pub fn flags(rows: &[(&str, &str, &Option<String>)]) -> Vec<Self> {
        rows.iter().filter_map(|(flag, key, value)| Some(Self::flag(flag, key, value.as_ref()?))).collect()
    }

    pub fn flag(flag: &str, key: &str, value: &str) -> Self {
        Self { origin: format!("{flag} {value}"), ..Self::set(key, value) }
    }
}

impl Document {
    pub fn apply(&mut self, change: &Override) -> Result<()> {
        let Override { key, value, origin } = change;
        let path = self.path_of(key).map_err(|error| error.advise(format!("  --> {origin}")))?;
        let value = typed_value(value);
        // A file that is named again is read again.
        if let Some(name) = value.as_str() {
            self.attachments.remove(Path::new(name));
        }
        self.remove_rivals(&path);
        if !insert(&mut self.table, &path, value) {
            let cause = "the case gives a plain value where its section should be";
            refuse!("cannot set `{key}`, because {cause}\n  --> {origin}");
        }
        self.overridden.push((path, origin.clone()));
        Ok(())
    }

    /// The path in the document that `key` means. The last part of a key stands for it, if no other key ends so.
    fn path_of(&self, key: &str) -> Result<String> {
        let known = self.settable_keys();
        // A bare `f` is the initial f, `e_field` is the drive, and `left` and `right` are the field's ends.
        let long_only = ["source.f", "left.e_field", "right.e_field", "light.left", "light.right"];
        let has_two_velocities = self.has_two_velocities();
        let is_of_other_kind = |key: &str| {
            if has_two_velocities { key.starts_with("light.") } else { keys::IN_PLACE_OF_LIGHT.contains(&key) }
        };
        let has_no_short_key = |key: &str| {
            key.contains("entering.") || long_only.iter().any(|end| key.ends_with(end)) || is_of_other_kind(key)
        };
        let is_short_for = |name: &str| name.rsplit('.').next() == Some(key) && !has_no_short_key(name);
        let candidates: Vec<_> = known.iter().filter(|(name, _)| is_short_for(name)).collect();
        match (known.iter().find(|(name, _)| name == key), candidates.as_slice()) {
            (Some((_, path)), _) | (None, [(_, path)]) => Ok(path.clone()),
            (None, []) if let Some(advice) = key.rsplit('.').next().and_then(keys::instead_of) => {
                refuse!("unknown key or parameter `{key}`: {advice}")
            }
            (None, []) => {
                refuse!("unknown key or parameter `{key}`: {}", suggest(key, known.iter().map(|(name, _)| name)))
            }
            (None, _) => {
                let names: Vec<String> = candidates.iter().map(|(name, _)| format!("`{name}`")).collect();
                refuse!("`{key}` could be any of {}: give the whole key", names.join(", "))
            }
        }
    }

    /// Each name that `--set` takes, with its path in the document.
    fn settable_keys(&self) -> Vec<(String, String)> {
        let mut names = Vec::new();
        let mut add = |name: &str, path: &str, leaves: &[&str]| {
            names.extend(leaves.iter().map(|leaf| (format!("{name}{leaf}"), format!("{path}{leaf}"))));
        };
        let parameters = self.table.get("parameters").and_then(Value::as_table);
        let parameters: Vec<&str> = parameters.into_iter().flat_map(|table| table.keys()).map(String::as_str).collect();
        add("", "", &["name", "equation", "kn", "degrees_of_freedom"]);
        add("", "parameters.", &parameters);
        for (section, leaves) in [
            ("parameters.", parameters.as_slice()),
            ("numerics.", keys::NUMERICS),
            ("domain.", keys::DOMAIN),
            ("initial.", keys::INITIAL),
            ("drive.", keys::DRIVE),
            ("drive.random.", keys::RANDOM_DRIVE),
            ("field.", keys::FIELD),
            ("field.left.", keys::END),
            ("field.right.", keys::END),
            ("entering.", keys::SIDES),
            ("light.", keys::LIGHT),
            ("", keys::TERMS),
        ] {
            add(section, section, leaves);
        }
        for (index, species) in self.table.get("species").and_then(Value::as_array).into_iter().flatten().enumerate() {
            let name = species.get("name").and_then(Value::as_str).unwrap_or_default();
            add(&format!("species.{name}."), &format!("species.{index}."), &[keys::SPECIES, keys::TERMS].concat());
            add(&format!("species.{name}.initial."), &format!("species.{index}.initial."), keys::INITIAL);
            add(&format!("species.{name}.entering."), &format!("species.{index}.entering."), keys::SIDES);
        }
        names
    }

    /// Removes the keys that say the same thing as `path` in another way, so that the override wins.
    fn remove_rivals(&mut self, path: &str) {
        let (section, leaf) = path.rsplit_once('.').unwrap_or(("", path));
        let rivals: &[&str] = match (section.rsplit('.').next().unwrap_or(""), leaf) {
            ("numerics", "dt") => &["cfl"],
            ("numerics", "cfl") => &["dt"],
            ("initial", "f") => &["rho", "u", "u_x", "u_y", "temperature", "file"],
            ("initial", "file") => &["rho", "u", "u_x", "u_y", "temperature", "f"],
            ("initial", "temperature_perp") => &[],
            ("initial", _) => &["f", "file"],
            ("left" | "right", _) => keys::END,
            _ => &[],
        };
        self.remove(section, rivals);
        // A species' BGK rate or `kn` replaces both of that species. At the top it replaces those of all species too.
        let prefix = path.strip_suffix("collisions.bgk.rate").or(path.strip_suffix("kn").filter(|_| leaf == "kn"));
        let Some(prefix) = prefix else { return };
        let species = self.table.get("species").and_then(Value::as_array).filter(|_| prefix.is_empty());
        for prefix in (0..species.map_or(0, Vec::len)).map(|index| format!("species.{index}.")).chain([prefix.into()]) {
            self.remove(&prefix, &["kn"]);
            self.remove(&format!("{prefix}collisions.bgk"), &["rate"]);
        }
    }

    fn remove(&mut self, section: &str, keys: &[&str]) {
        let mut parts = section.split('.').filter(|part| !part.is_empty());
        let mut table = Some(&mut self.table);
        while let Some(part) = parts.next() {
            table = match table.and_then(|table| table.get_mut(part)) {
                Some(Value::Array(items)) => {
                    parts.next().and_then(|index| items.get_mut(index.parse::<usize>().ok()?)?.as_table_mut())
                }
                other => other.and_then(Value::as_table_mut),
            };
        }
        table.into_iter().for_each(|table| table.retain(|key, _| !keys.contains(&key)));
    }
}

/// What is not a TOML value is a word, a formula or a list of these, which spares the user two levels of quotes.
fn typed_value(text: &str) -> Value {
    let list = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
    match (text.parse::<Value>(), list) {
        (Ok(value), _) if !value.is_datetime() => value,
        (_, Some(items)) => items.split(',').map(|item| item.trim().trim_matches('"')).collect::<Vec<_>>().into(),
        (_, None) => text.into(),
    }
}
