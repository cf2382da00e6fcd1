//! One run of a sweep, which is started, continued or left alone as its folder demands.

use super::driver::Driver;
use crate::case::{Case, Override};
use crate::engine::Device;
use crate::error::{Result, refuse};
use crate::output::files::plain_name;
use crate::output::{Folder, Status, Summary, is_same_problem};

/// The folder's name for `settings`, each written `key=value`.
pub fn folder_name(settings: &[String]) -> String {
    let typed = settings.join("_");
    let plain = plain_name(&typed);
    // Names that had to be changed could collide, and a checksum keeps them apart.
    if plain == typed { plain } else { format!("{plain}-{:08x}", crc32fast::hash(typed.as_bytes())) }
}

impl Driver<'_> {
    /// Leaves a finished run of `case` in `folder`. A run that is there keeps its device, unless `device` is given.
    pub fn complete(&mut self, label: &str, case: Case, folder: &Folder, device: Option<&Device>) -> Result<()> {
        if !folder.holds_run() {
            self.observer.tell(&format!("{label}: starting"));
            return self.start(case, &device.cloned().unwrap_or_default(), Some(&folder.0), true).map(drop);
        }
        let ((earlier, text), shown) = (folder.read_case()?, folder.0.display());
        // A search has replaced the resolution that it started from.
        let summary = Summary::read(folder);
        let was_searched =
            case.numerics.tol.is_some() || summary.as_ref().is_some_and(|summary| summary.search_seconds.is_some());
        let case = if was_searched && case.t_end() == earlier.t_end() { case.resolved_as(&earlier) } else { case };
        let schedule = |case: &Case| [case.numerics.dt, case.numerics.snapshot_every];
        if !earlier.initial_files().eq(case.initial_files()) {
            refuse!("{shown} holds a run of another initial file: add --overwrite, or choose another --out");
        } else if !is_same_problem(&text, &case.to_toml()) || schedule(&earlier) != schedule(&case) {
            refuse!("{shown} holds a run with other settings: add --overwrite, or choose another --out");
        } else if summary.is_some_and(|summary| summary.status == Status::Finished && summary.t == case.t_end()) {
            self.observer.tell(&format!("{label}: already finished"));
            return Ok(());
        }
        self.observer.tell(&format!("{label}: resuming"));
        self.resume(folder, &[Override::flag("--t-end", "numerics.t_end", &case.t_end().to_string())], device).map(drop)
    }
}
