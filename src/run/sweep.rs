//! One run of a sweep, which is started, continued or left alone as its folder demands.

use toml::{Table, Value};

use super::driver::Driver;
use crate::case::{Case, Override};
use crate::engine::Device;
use crate::error::{Result, refuse};
use crate::output::files::plain_name;
use crate::output::{Folder, Status, Summary, is_same_problem};
use crate::text::short;

/// The folder's name for `settings`, each written `key=value`.
pub fn folder_name(settings: &[String]) -> String {
    let typed = settings.join("_");
    let plain = plain_name(&typed);
    // Names that had to be changed could collide, and a checksum keeps them apart.
    if plain == typed { plain } else { format!("{plain}-{:08x}", crc32fast::hash(typed.as_bytes())) }
}

/// What a folder holds of a run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    Unstarted,
    Unfinished,
    Finished,
}

/// How far `folder` has come with `case`. A folder that holds another run is refused.
pub fn standing(case: &Case, folder: &Folder) -> Result<Standing> {
    if !folder.holds_run() || !folder.case().exists() {
        return Ok(Standing::Unstarted);
    }
    let ((earlier, text), shown) = (folder.read_case()?, folder.0.display());
    let summary = Summary::read(folder);
    // A search has replaced the resolution that it started from, so what counts is what was asked of it.
    let was_searched =
        case.numerics.tol.is_some() || summary.as_ref().is_some_and(|summary| summary.search_seconds.is_some());
    let asked = summary.as_ref().and_then(|summary| summary.asked.as_ref());
    let is_same_search =
        was_searched && case.t_end() == earlier.t_end() && asked.is_none_or(|asked| *asked == case.asked());
    let case = if is_same_search { case.clone().resolved_as(&earlier) } else { case.clone() };
    let schedule = |Case { numerics, .. }: &Case| (numerics.dt, numerics.snapshot_every, numerics.fields_every);
    if !earlier.initial_files().eq(case.initial_files()) {
        refuse!("{shown} holds a run of another initial file: add --overwrite, or choose another --out");
    } else if !is_same_problem(&text, &case.to_toml()) || schedule(&earlier) != schedule(&case) {
        let key = first_difference(&text, &case.to_toml()).map(|key| format!(", such as `{key}`")).unwrap_or_default();
        refuse!("{shown} holds a run with other settings{key}: add --overwrite, or choose another --out");
    } else if let Some(summary) = summary.as_ref().filter(|summary| summary.t > case.t_end()) {
        refuse!(
            "{shown} holds a run that has gone on to t = {}: add --overwrite, or choose another --out",
            short(summary.t)
        );
    }
    let is_finished = summary.is_some_and(|summary| {
        summary.status == Status::Finished
            && (summary.t == case.t_end()
                || summary.steady.is_some() && case.numerics.until_steady == earlier.numerics.until_steady)
    });
    Ok(if is_finished { Standing::Finished } else { Standing::Unfinished })
}

/// A key that two case files do not agree on, leaving their ends aside. One that only the `later` has comes first.
fn first_difference(earlier: &str, later: &str) -> Option<String> {
    fn differing(earlier: &Table, later: &Table) -> Option<String> {
        let added = later.keys().filter(|key| !earlier.contains_key(*key));
        added.chain(earlier.keys()).filter(|key| *key != "t_end").find_map(|key| {
            match (earlier.get(key), later.get(key)) {
                (Some(Value::Table(earlier)), Some(Value::Table(later))) => {
                    Some(format!("{key}.{}", differing(earlier, later)?))
                }
                (earlier, later) => (earlier != later).then(|| key.clone()),
            }
        })
    }
    differing(&earlier.parse().ok()?, &later.parse().ok()?)
}

impl Driver<'_> {
    /// Leaves a finished run of `case` in `folder`. A run that is there keeps its device, unless `device` is given.
    pub fn complete(&mut self, case: Case, folder: &Folder, device: Option<&Device>) -> Result<()> {
        match standing(&case, folder)? {
            Standing::Unstarted => {
                self.observer.tell("starting");
                self.start(case, &device.cloned().unwrap_or_default(), Some(&folder.0), true).map(drop)
            }
            Standing::Unfinished => {
                self.observer.tell("resuming");
                let end = Override::flag("--t-end", "numerics.t_end", &case.t_end().to_string());
                let shares = [&case, &folder.read_case()?.0].map(|case| case.numerics.until_steady);
                let steady = (shares[0] != shares[1]).then(|| {
                    Override::flag("--until-steady", "numerics.until_steady", &shares[0].unwrap_or(0.0).to_string())
                });
                self.resume(folder, &[end].into_iter().chain(steady).collect::<Vec<_>>(), device).map(drop)
            }
            Standing::Finished => {
                self.observer.tell("already finished");
                Ok(())
            }
        }
    }
}
