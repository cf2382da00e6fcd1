//! Which of a file's arrays are f, its coordinates and its time. A name is a path, with `/` after each group.

use crate::error::{Result, refuse};

pub struct Names<'a> {
    pub all: Vec<String>,
    pub species: Option<&'a str>,
}

pub fn leaf(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

/// The group that holds `path`, with the `/` at its end.
fn group(path: &str) -> &str {
    &path[..path.len() - leaf(path).len()]
}

/// The one of `paths` in the group of `f`, or else in the nearest group above it.
fn nearest<'a>(f: &str, paths: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let around = paths.into_iter().filter(|path| f.starts_with(group(path)));
    around.min_by_key(|path| std::cmp::Reverse(group(path).len()))
}

pub fn listed<S: AsRef<str>>(names: &[S]) -> String {
    names.iter().take(20).map(|name| name.as_ref().escape_debug().to_string()).collect::<Vec<_>>().join(", ")
}

/// Every name that may be looked for, in its usual spellings.
pub fn wanted(species: Option<&str>) -> Vec<String> {
    let suffixed = species.into_iter().flat_map(|species| [format!("f_{species}"), format!("v_{species}")]);
    ["f", "x", "y", "v", "vx", "vy", "t", "time", "F", "X", "V"]
        .map(str::to_owned)
        .into_iter()
        .chain(suffixed)
        .collect()
}

impl Names<'_> {
    /// The arrays with one of the `wanted` names. In a group that has no exact match, `F` counts as `f`.
    fn called(&self, wanted: &[&str]) -> Vec<&str> {
        let paths = || self.all.iter().map(String::as_str);
        let exact: Vec<&str> = paths().filter(|path| wanted.contains(&leaf(path))).collect();
        let is_like = |path: &&str| {
            wanted.contains(&leaf(path).to_lowercase().as_str())
                && exact.iter().all(|other| group(other) != group(path))
        };
        exact.iter().copied().chain(paths().filter(is_like)).collect()
    }

    /// The arrays called `stem_<species>`.
    fn of_species(&self, stem: &str) -> Vec<&str> {
        self.species.map(|species| self.called(&[&format!("{stem}_{species}")])).unwrap_or_default()
    }

    /// `f_<species>`, or else the `f` in the species' group, or else `f`, or else the only array.
    /// An array in the root wins over those in groups.
    pub fn distribution(&self) -> Result<Option<&str>> {
        let plain = self.called(&["f"]);
        let is_in_species_group =
            |path: &&str| self.species.is_some_and(|species| path.split('/').any(|part| part == species));
        let in_species_group = plain.iter().copied().filter(is_in_species_group).collect();
        let all = || self.all.iter().map(String::as_str);
        let lone = [all().filter(|path| group(path).is_empty()).collect::<Vec<_>>(), all().collect()];
        let mut choices = [self.of_species("f"), in_species_group, plain]
            .into_iter()
            .chain(lone.into_iter().filter(|all| all.len() == 1));
        let Some(found) = choices.find(|found| !found.is_empty()) else { return Ok(None) };
        match (found.iter().find(|path| group(path).is_empty()), &found[..]) {
            (Some(path), _) | (None, [path]) => Ok(Some(path)),
            _ => refuse!(
                "it has an f in several groups ({}): save the one to start from in a file by itself",
                listed(&found)
            ),
        }
    }

    /// The time of `f`. A capital `T` is a temperature.
    pub fn time(&self, f: &str) -> Option<&str> {
        nearest(f, self.called(&["t", "time"]).into_iter().filter(|path| leaf(path) != "T"))
    }

    /// The coordinate `axis` of `f`: the array beside `f`, or else the only array that `fits` in a group without an f.
    pub fn coordinate(&self, f: &str, axis: &str, mut fits: impl FnMut(&str) -> bool) -> Result<Option<&str>> {
        let has_suffix = axis == "v" && self.of_species("f").contains(&f);
        let suffixed = self.species.filter(|_| has_suffix).map(|name| format!("v_{name}"));
        let names = || suffixed.iter().map(String::as_str).chain([axis]);
        if let Some(path) = names().find_map(|name| nearest(f, self.called(&[name]))) {
            return Ok(Some(path));
        }
        let is_free = |path: &&str| self.called(&["f"]).iter().all(|other| group(other) != group(path));
        for name in names() {
            match self.called(&[name]).into_iter().filter(is_free).filter(|path| fits(path)).collect::<Vec<_>>()[..] {
                [] => {}
                [path] => return Ok(Some(path)),
                ref many => {
                    refuse!("any of {} could be the {axis} of its `{f}`: save the right one beside that", listed(many))
                }
            }
        }
        Ok(None)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chosen(all: &str, species: Option<&str>) -> Result<String> {
        let names = Names { all: all.split(' ').map(str::to_owned).collect(), species };
        let Some(f) = names.distribution()? else { return Ok(String::new()) };
        let [x, v] = ["x", "v"].map(|axis| names.coordinate(f, axis, |path| !path.starts_with("particles")));
        Ok([f, x?.unwrap_or("-"), v?.unwrap_or("-")].join(" "))
    }

    #[test]
    fn f_and_its_coordinates_are_found_in_any_layout_that_leaves_no_doubt() {
        let layouts = [
            ("F X v rho", None, "F X v"),
            ("f old/f old/v old/x", None, "f - -"),
            ("time run/f run/v run/x x", None, "run/f run/x run/v"),
            ("data/f grid/v grid/x particles/v particles/x", None, "data/f grid/x grid/v"),
            ("x e/f e/v ion/f ion/v", Some("ion"), "ion/f x ion/v"),
            ("x e/f e/v ion/f", Some("ion"), "ion/f x -"),
            ("f f_ion v v_ion x", Some("ion"), "f_ion x v_ion"),
            ("f v v_ion x", Some("ion"), "f x v"),
            ("data notes/a", None, "data - -"),
            ("a b", None, ""),
        ];
        for (all, species, expected) in layouts {
            assert_eq!(chosen(all, species).unwrap(), expected);
        }
        for (all, doubt) in [("0/f 1/f v x", "0/f, 1/f"), ("f a/x b/x", "a/x, b/x")] {
            assert!(chosen(all, None).unwrap_err().to_string().contains(doubt));
        }
    }
}
