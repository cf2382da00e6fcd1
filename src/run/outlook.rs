//! A dry run: what a case will cost, before any file is made.

use std::time::Instant;

use super::Driver;
use super::recorder::{CHAIN_MEMORY, summarise};
use crate::case::Case;
use crate::engine::Device;
use crate::error::{Error, Result};
use crate::output::{columns, history};
use crate::simulation::Simulation;
use crate::simulation::estimate::flags;
use crate::simulation::estimate::search::Listener;
use crate::simulation::space;

/// A dry run makes no trial runs of settings that take longer than this.
const LONGEST_TRIAL_SECONDS: f64 = 30.0;
/// The steps are timed for about this long.
const TIMED_SECONDS: f64 = 1.5;
/// A number in a table, with its comma.
const BYTES_IN_TABLE: f64 = 20.0;

/// Python gets it as a dict of these fields.
#[derive(Debug, Clone)]
#[cfg_attr(feature = "python", derive(pyo3::IntoPyObject))]
pub struct Outlook {
    /// The flags that give the settings.
    pub settings: String,
    /// False if the trial runs were too long to make. The run then climbs on from these settings.
    pub is_settled: bool,
    pub device: String,
    pub precision: String,
    pub steps: u64,
    /// Those of the trial runs, and of all the steps at the pace of the first.
    pub seconds: f64,
    pub memory_bytes: f64,
    pub disk_bytes: f64,
    /// The most seconds that the run may refine itself to, if it misses its goal. `None` if it refines nothing.
    pub budget_seconds: Option<f64>,
    /// Whether the run ends once it is steady. The steps, the seconds and the disk are then those of one that never is.
    pub until_steady: bool,
}

/// Follows a search, and ends it at the first settings that are too costly to try.
struct Impatient<'a, 'b> {
    driver: &'a mut Driver<'b>,
    too_costly: Option<Case>,
}

impl Listener for Impatient<'_, '_> {
    fn trying(&mut self, case: &Case) -> Result<()> {
        if space::seconds(case) <= LONGEST_TRIAL_SECONDS {
            return Ok(());
        }
        self.too_costly = Some(case.clone());
        Err(Error::Interrupted(String::new()))
    }

    fn stepped(&mut self) -> Result<()> {
        self.driver.stepped()
    }

    fn tell(&mut self, news: &str) {
        self.driver.tell(news);
    }
}

impl Driver<'_> {
    /// Chooses the settings of `case` as its run would, and times its first steps on `device`.
    pub fn foresee(&mut self, case: Case, device: &Device) -> Result<Outlook> {
        let started = Instant::now();
        let mut simulation = Simulation::start(case, &self.request(device))?;
        let mut listener = Impatient { driver: self, too_costly: None };
        let found = simulation.reconsider(&mut listener);
        let is_settled = listener.too_costly.is_none();
        if let Some(case) = if is_settled { found? } else { listener.too_costly } {
            simulation = simulation.again(case, 0.0)?;
        }
        self.pass_on_warnings(&simulation, 0);
        let preparation = started.elapsed().as_secs_f64();
        let (timed, share) = self.time_steps(&mut simulation)?;

        let Simulation { case, backend, progress, .. } = &simulation;
        let done = simulation.diagnostics().t / case.t_end();
        let (steps, sizes) = ((progress.steps as f64 / done).round(), space::file_sizes(case));
        let deepest = case.numerics.chain_depth.map_or(f64::INFINITY, |depth| (depth * case.streams().len()) as f64);
        let chain = (simulation.diagnostics().submaps as f64 / done).min(deepest) * sizes.submap;
        let snapshots = ((case.t_end() / case.numerics.snapshot_every).ceil().max(1.0) + 1.0) * sizes.snapshot;
        let in_row = columns::diagnostics(&simulation).len() + columns::modes(simulation.solver.observation()).len();
        let histories = steps * in_row as f64 * BYTES_IN_TABLE + history::bytes(case, simulation.solver.observation());
        let fields = case.numerics.fields_cells.map(|cells| format!(" --set fields_cells={cells}"));
        let summary = summarise(&simulation);
        Ok(Outlook {
            settings: flags(case) + &fields.unwrap_or_default(),
            is_settled,
            device: summary.device,
            precision: summary.precision,
            steps: steps as u64,
            seconds: preparation + timed / share,
            memory_bytes: space::memory(case, backend) + chain.min(CHAIN_MEMORY as f64),
            disk_bytes: chain + snapshots + histories + 2.0 * sizes.checkpoint,
            budget_seconds: progress.search.as_ref().map(|search| search.budget(case) * space::SECONDS_PER_WORK),
            until_steady: case.numerics.until_steady.is_some(),
        })
    }

    /// Takes the first steps. Returns their seconds, and their share of the run.
    fn time_steps(&mut self, simulation: &mut Simulation) -> Result<(f64, f64)> {
        let started = Instant::now();
        loop {
            Listener::stepped(self)?;
            let (before, steps) = (started.elapsed().as_secs_f64(), simulation.progress.steps as f64);
            let share = simulation.diagnostics().t / simulation.case.t_end();
            if simulation.is_finished() {
                return Ok((before, share));
            }
            simulation.step()?;
            // A window's first step does the work of all its steps, so the timing ends before a step that is slow.
            let after = started.elapsed().as_secs_f64();
            if after >= TIMED_SECONDS && (after - before) * steps >= before && steps > 0.0 {
                return Ok((before, share));
            }
        }
    }
}
