//! What a case gives that has no effect, and was surely meant to have one.

use toml::Value;

use super::entry::Entry;
use super::{Case, keys};

/// The key at fault, and what to do about it.
pub type Idle = (String, String);

impl Case {
    pub(crate) fn idle_settings(&self) -> Vec<Idle> {
        let text = self.document.table.to_string();
        let words: Vec<&str> = text.split(|letter: char| !letter.is_alphanumeric() && letter != '_').collect();
        let mentions = |name: &str| words.iter().filter(|&&word| word == name).count();
        let parameters = self.document.table.get("parameters").and_then(Value::as_table);
        // TOML puts a key that is typed after [parameters] into that section.
        let misplaced = |name: &String| {
            let home = keys::home_of(name).map(|home| format!("as a setting, it belongs {home}"));
            let advice = home.or(keys::instead_of(name).map(str::to_owned)).filter(|_| mentions(name) == 1)?;
            Some((
                format!("parameters.{name}"),
                format!("`{name}` is under [parameters], and no formula uses it: {advice}"),
            ))
        };
        let mut idle: Vec<Idle> = parameters.into_iter().flat_map(|table| table.keys()).filter_map(misplaced).collect();
        // What the top level and each species have under `key`.
        let top = |key| Entry::top(&self.document, key);
        let all = |key| top("species").items().map(move |species| species.get(key)).chain([top(key)]);
        if all("collisions").any(|collisions| collisions.get("bgk").get("prandtl").exists())
            && !all("degrees_of_freedom").any(|degrees| degrees.exists())
        {
            let advice = "`prandtl` is for a real gas, and this one has γ = 3 and no viscosity: give `degrees_of_freedom` too, \
                          such as 3 for argon";
            idle.push(("collisions.bgk.prandtl".to_owned(), advice.to_owned()));
        }
        if self.drive.is_some() && self.species.iter().all(|species| species.charge == 0.0) {
            let advice = "[drive] is an electric field, and no species has a charge to feel it: for it to be an acceleration, \
                          as of a weight, use equation = \"boltzmann\" and give each species a `charge` equal to its `mass`";
            idle.push(("drive".to_owned(), advice.to_owned()));
        }
        idle
    }
}
