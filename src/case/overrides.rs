//! Applies `--set` and the run flags to a case's TOML.

use toml::Value;

use super::Override;
use super::document::{Document, insert};
use super::numerics::NUMERICS_KEYS;
use super::schema::{DOMAIN_KEYS, DRIVE_KEYS, INITIAL_KEYS, SPECIES_KEYS};
use crate::error::{Result, refuse};
use crate::text::suggest;

impl Document {
    pub fn apply(&mut self, change: &Override) -> Result<()> {
        let Override { key, value, origin } = change;
        let known = self.settable_keys();
        let leaf_matches: Vec<_> = known.iter().filter(|(name, _)| name.rsplit('.').next() == Some(key)).collect();
        let path = match (known.iter().find(|(name, _)| name == key), leaf_matches.as_slice()) {
            (Some((_, path)), _) | (None, [(_, path)]) => path.clone(),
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
        let mut keys = Vec::new();
        let mut add = |name: &str, path: &str, leaves: &[&str]| {
            keys.extend(leaves.iter().map(|leaf| (format!("{name}{leaf}"), format!("{path}{leaf}"))));
        };
        let parameters = self.table.get("parameters").and_then(Value::as_table);
        let parameters: Vec<&str> = parameters.into_iter().flat_map(|table| table.keys()).map(String::as_str).collect();
        add("", "", &["name", "equation", "kn"]);
        add("", "parameters.", &parameters);
        for (section, leaves) in [
            ("parameters.", parameters.as_slice()),
            ("numerics.", NUMERICS_KEYS),
            ("domain.", DOMAIN_KEYS),
            ("initial.", INITIAL_KEYS),
            ("drive.", DRIVE_KEYS),
        ] {
            add(section, section, leaves);
        }
        for (index, species) in self.table.get("species").and_then(Value::as_array).into_iter().flatten().enumerate() {
            let name = species.get("name").and_then(Value::as_str).unwrap_or_default();
            add(&format!("species.{name}."), &format!("species.{index}."), SPECIES_KEYS);
            add(&format!("species.{name}.initial."), &format!("species.{index}.initial."), INITIAL_KEYS);
        }
        keys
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
            ("", "kn") => {
                let species = self.table.get_mut("species").and_then(Value::as_array_mut).into_iter().flatten();
                species.filter_map(Value::as_table_mut).for_each(|species| drop(species.remove("kn")));
                return;
            }
            _ => return,
        };
        let mut parts = section.split('.');
        let top = parts.next().and_then(|part| self.table.get_mut(part));
        let owner = parts.fold(top, |node, part| match part.parse::<usize>() {
            Ok(index) => node?.get_mut(index),
            Err(_) => node?.get_mut(part),
        });
        if let Some(table) = owner.and_then(Value::as_table_mut) {
            table.retain(|key, _| !rivals.contains(&key));
        }
    }
}
