//! Imports run one way among the crate's floors, and among the files of `case` and of `cmm`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// The paths that the code under `path` imports from, with `super` spelt out. `module` is its own, and tests are left out.
fn imports(path: &Path, module: &[String], found: &mut Vec<Vec<String>>) {
    if path.is_dir() {
        for entry in std::fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()) {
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
    for parent in [&[][..], &["case".to_owned()], &["cmm".to_owned()]] {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(parent.join("/"));
        let mut needs: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
        for entry in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            let (name, mut found) = (entry.file_stem().unwrap().to_str().unwrap().to_owned(), Vec::new());
            imports(&entry, &[parent, std::slice::from_ref(&name)].concat(), &mut found);
            let siblings = found.iter().filter_map(|path| path.strip_prefix(parent)?.first().cloned());
            needs.insert(name.clone(), siblings.filter(|other| *other != name).collect());
        }
        assert!(needs.values().map(BTreeSet::len).sum::<usize>() > 40);
        // What imports nothing that is left can go, until only circles and what stands on them remain.
        while let Some(free) = needs.iter().find(|(_, own)| own.iter().all(|name| !needs.contains_key(name))) {
            needs.remove(&free.0.clone());
        }
        assert!(needs.is_empty(), "in {parent:?}: {needs:#?}");
    }
}
