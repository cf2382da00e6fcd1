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
        let known = self.settable_keys();
        let mut leaf_matches: Vec<_> = known.iter().filter(|(name, _)| name.rsplit('.').next() == Some(key)).collect();
        // `f` is the initial one, `e_field` the drive, and `left` and `right` are the field's.
        let has_no_short_key = |name: &str| {
            ["source.f", "t.e_field", "light.left", "light.right"].iter().any(|end| name.ends_with(end))
                || name.contains("entering.")
        };
        leaf_matches.retain(|(name, _)| !has_no_short_key(name));
        let path = match (known.iter().find(|(name, _)| name == key), leaf_matches.as_slice()) {
            (Some((_, path)), _) | (None, [(_, path)]) => path.clone(),
            (None, [_, _, ..]) => {
                let names: Vec<String> = leaf_matches.iter().map(|(name, _)| format!("`{name}`")).collect();
                refuse!("`{key}` could be any of {}: give the whole key\n  --> {origin}", names.join(", "))
            }
            _ => refuse!(
                "unknown key or parameter `{key}`: {}\n  --> {origin}",
                suggest(key, known.iter().map(|(name, _)| name))
            ),
        };
        // What is not a TOML value is a word or a formula, which spares the user two levels of quotes.
        let value = match value.parse::<Value>() {
            Ok(Value::Datetime(_)) | Err(_) if value.starts_with('[') && value.ends_with(']') => value
                [1..value.len() - 1]
                .split(',')
                .map(|item| item.trim().trim_matches('"'))
                .collect::<Vec<_>>()
                .into(),
            Ok(Value::Datetime(_)) | Err(_) => value.as_str().into(),
            Ok(value) => value,
        };
        // A file that is named again is read again.
        if let Some(name) = value.as_str() {
            self.attachments.remove(Path::new(name));
        }
        self.remove_rivals(&path);
        if !insert(&mut self.table, &path, value) {
            refuse!(
                "cannot set `{key}`, because the case gives a plain value where its section should be\n  --> {origin}"
            );
        }
        self.overridden.push((path, origin.clone()));
        Ok(())
    }

    /// Each name that `--set` takes, with its path in the document.
    fn settable_keys(&self) -> Vec<(String, String)> {
        let mut names = Vec::new();
        let mut add = |name: &str, path: &str, leaves: &[&str]| {
            names.extend(leaves.iter().map(|leaf| (format!("{name}{leaf}"), format!("{path}{leaf}"))));
        };
        let parameters = self.table.get("parameters").and_then(Value::as_table);
        let parameters: Vec<&str> = parameters.into_iter().flat_map(|table| table.keys()).map(String::as_str).collect();
        add("", "", &["name", "equation", "kn"]);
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
            ("initial", "f") => &["rho", "u", "temperature", "file"],
            ("initial", "file") => &["rho", "u", "temperature", "f"],
            ("initial", _) => &["f", "file"],
            ("left" | "right", _) => keys::END,
            _ => &[],
        };
        self.remove(section, rivals);
        // A BGK rate replaces its owner's, and one at the top replaces those of all species too.
        if let Some(owner) =
            path.strip_suffix("collisions.bgk.rate").or(path.strip_suffix("kn").filter(|_| leaf == "kn"))
        {
            let count =
                self.table.get("species").and_then(Value::as_array).filter(|_| owner.is_empty()).map_or(0, Vec::len);
            for owner in (0..count).map(|index| format!("species.{index}.")).chain([owner.to_owned()]) {
                self.remove(&owner, &["kn"]);
                self.remove(&format!("{owner}collisions"), &["bgk"]);
            }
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
