//! Imports run one way, and only files that say so know the x–v plane.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

fn source(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(path)
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path())
}

/// `path`, and everything under it.
fn tree(path: PathBuf) -> Vec<PathBuf> {
    let inside: Vec<PathBuf> = if path.is_dir() { entries(&path).flat_map(tree).collect() } else { Vec::new() };
    [vec![path], inside].concat()
}

/// The paths that the code under `path` imports from, with `super` spelt out. `module` is where `path` is in the crate.
/// Tests are left out.
fn imports(path: &Path, module: &[String], found: &mut Vec<Vec<String>>) {
    if path.is_dir() {
        for entry in entries(path) {
            let name = entry.file_stem().unwrap().to_str().unwrap().to_owned();
            match name.as_str() {
                "tests" => {}
                "mod" => imports(&entry, module, found),
                _ => imports(&entry, &[module, &[name]].concat(), found),
            }
        }
        return;
    }
    let text = std::fs::read_to_string(path).unwrap();
    for statement in text.split("\nuse ").skip(1).map(|rest| rest.split(';').next().unwrap()) {
        let (stem, list) = statement.split_once('{').unwrap_or((statement, ""));
        for item in list.split(',') {
            let whole = format!("{stem}{}", item.trim().trim_end_matches('}'));
            let mut path = module.to_vec();
            for part in whole.split("::") {
                match part {
                    "crate" => path.clear(),
                    "super" => drop(path.pop()),
                    name => path.push(name.to_owned()),
                }
            }
            found.push(path);
        }
    }
}

#[test]
fn no_module_imports_one_that_imports_it() {
    let root = source("");
    let folders = [root.clone(), source("case"), source("engine/gpu")].into_iter().chain(tree(source("cmm")));
    let (mut import_count, mut circles) = (0, BTreeMap::new());
    for folder in folders.filter(|path| path.is_dir()) {
        let parts = folder.strip_prefix(&root).unwrap().iter();
        let parent: Vec<String> = parts.map(|part| part.to_str().unwrap().to_owned()).collect();
        let mut needs: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
        for entry in entries(&folder) {
            let (name, mut found) = (entry.file_stem().unwrap().to_str().unwrap().to_owned(), Vec::new());
            imports(&entry, &[&parent, std::slice::from_ref(&name)].concat(), &mut found);
            let siblings = found.iter().filter_map(|path| path.strip_prefix(&parent[..])?.first().cloned());
            needs.insert(name.clone(), siblings.filter(|other| *other != name).collect());
        }
        import_count += needs.values().map(BTreeSet::len).sum::<usize>();
        // What imports nothing that is left can go, until only circles and what stands on them remain.
        while let Some((free, _)) = needs.iter().find(|(_, used)| used.iter().all(|name| !needs.contains_key(name))) {
            needs.remove(&free.clone());
        }
        circles.extend((!needs.is_empty()).then_some((parent, needs)));
    }
    assert!(import_count > 100, "only {import_count} imports were understood");
    assert!(circles.is_empty(), "{circles:#?}");
}

/// Where running, checkpoints, the twin, sweeps, tables and Python's jobs are. `simulation/plane/` is their seam.
const GENERAL: &str = "simulation run/crew.rs run/driver.rs run/recorder.rs run/sweep.rs run/worker.rs cli/run.rs cli/sweep.rs \
    output/columns.rs output/container.rs output/files.rs output/folder.rs output/history.rs output/netcdf.rs \
    output/profiles.rs output/store.rs output/summary.rs output/tables.rs python/job.rs python/mod.rs python/shared.rs";

/// The first line of code that names a type of the x–v plane, a grid of a case or a species, or a sample of f.
fn first_use_of_the_plane(text: &str) -> Option<&str> {
    let types = ["Frame", "Grid", "Samples", "Layout", "Origin", "Sizes"];
    let fields = ["map", "grid", "base", "sample", "v"];
    let methods = ["sample", "sample_index", "smooth", "layout"];
    let is_separator = |c: char| !c.is_alphanumeric() && c != '_';
    let is_of_plane = |after_dot: &str| {
        let (name, rest) = after_dot.split_at(after_dot.find(is_separator).unwrap_or(after_dot.len()));
        if rest.starts_with('(') { methods.contains(&name) } else { fields.contains(&name) }
    };
    text.lines().take_while(|line| *line != "#[cfg(test)]").find(|line| {
        let before_comment = line.split("//").next().unwrap();
        let mut outside_strings = before_comment.split('"').step_by(2);
        outside_strings.any(|code| {
            code.split(is_separator).any(|word| types.contains(&word)) || code.split('.').skip(1).any(is_of_plane)
        })
    })
}

#[test]
fn running_checkpoints_the_twin_sweeps_tables_and_jobs_need_no_grid_in_x_and_v() {
    let files = GENERAL.split_whitespace().flat_map(|name| tree(source(name))).filter(|path| !path.is_dir());
    let files = files.filter(|path| !path.starts_with(source("simulation/volume")));
    let (seam, general): (Vec<_>, Vec<_>) = files.partition(|path| path.starts_with(source("simulation/plane")));
    for path in general {
        assert_eq!(first_use_of_the_plane(&std::fs::read_to_string(&path).unwrap()), None, "in {}", path.display());
    }
    // These files do use the plane, so they show that its uses are found.
    for path in seam.into_iter().chain([source("run/snapshots.rs"), source("output/snapshot.rs")]) {
        let text = std::fs::read_to_string(&path).unwrap();
        assert!(first_use_of_the_plane(&text).is_some(), "{} does not use the plane", path.display());
        let mut header = text.lines().take_while(|line| line.starts_with("//!"));
        assert!(
            header.any(|line| line.contains("x–v plane")),
            "{} does not say that it is about the plane",
            path.display()
        );
    }
}
