//! The error of a zoom, which is measured through the twin's chain, and what a zoom warns of.

use super::stored::Run;
use crate::case::needs::round_step;
use crate::case::shares::ACCURATE;
use crate::engine::{MAX_CELLS, Precision};
use crate::error::Result;
use crate::grid::{Frame, Samples, max_abs};
use crate::migration;
use crate::output::{Summary, container};
use crate::simulation::estimate::{Calibration, Convergence};
use crate::simulation::plane::{FrameError, Source};
use crate::simulation::resolution::longest_step;
use crate::simulation::space;
use crate::text::{shell_word, short, significant, size_text};

/// Twice the resolution is counted on to divide a frame's error by this factor, and by less if f has jumps.
const GAIN: f64 = 6.0;
const GAIN_WITH_JUMPS: f64 = 3.0;
/// A frame is a zoom, and not the whole distribution, if it has under this share of the velocities.
const ZOOMED: f64 = 0.1;

/// Whether zooms go through the twin's chain too.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ErrorBars {
    Measured,
    Skipped,
}

impl Run {
    /// Why a zoom of `snapshot` has no estimate, unless it has one or none was asked for.
    pub(crate) fn lack_of_estimate(&self, snapshot: usize, species: usize) -> Option<String> {
        let version = || container::version(&self.folder.heads(0));
        let cause = if self.error_bars == ErrorBars::Skipped || self.has_estimate(snapshot, species) {
            return None;
        } else if !self.has_chain(snapshot, species) {
            "Dougherty collisions leave no chain, and f is interpolated from the grid"
        } else if self.is_pruned(snapshot) {
            "`chain_depth` has taken its maps"
        } else if !self.case.numerics.estimate {
            "the run had no twin"
        } else if version().is_some_and(|version| !migration::may_have_twin_chain(version)) {
            "an earlier release began the run. Run its case.toml again to have one"
        } else {
            "the run's twin blew up"
        };
        Some(format!("this zoom has no error estimate, since {cause}"))
    }

    pub(crate) fn has_estimate(&self, snapshot: usize, species: usize) -> bool {
        self.error_bars == ErrorBars::Measured && self.has_twin(snapshot) && self.has_chain(snapshot, species)
    }

    /// f at the points of `frame`, with its error if the snapshot has an estimate.
    pub(crate) fn sample_with_error(
        &mut self,
        snapshot: usize,
        species: usize,
        frame: &Frame,
    ) -> Result<(Samples, Option<FrameError>)> {
        let precision = self.precision_for(species, frame);
        let f = self.sample_in(precision, snapshot, species, frame)?;
        if !self.has_estimate(snapshot, species) {
            return Ok((f, None));
        }
        let of_twin = self.sample_of(Source::Twin, precision, snapshot, species, frame)?.values;
        let error = self.frame_error(precision, snapshot, species, &f, &of_twin)?;
        Ok((f, Some(error)))
    }

    /// The error of `f`, where the twin has `of_twin`.
    pub(crate) fn frame_error(
        &mut self,
        precision: Precision,
        snapshot: usize,
        species: usize,
        f: &Samples,
        of_twin: &[f64],
    ) -> Result<FrameError> {
        let (slice, calibration) = (self.slice(species)?, self.calibration());
        let sample = |source, frame: &Frame| Ok(self.sample_of(source, precision, snapshot, species, frame)?.values);
        FrameError::measure((&slice.grid, slice.names[1]), calibration, f, of_twin, sample)
    }

    /// What a zoom of `snapshot` warns of, if its frames have these `errors`.
    pub(crate) fn doubts(&self, snapshot: usize, errors: &[FrameError]) -> Vec<String> {
        let (t, mut doubts, mut excess) = (self.times()[snapshot], Vec::new(), 0.0_f64);
        // While a run is under way, its summary is that of its start.
        let summary = Summary::read(&self.folder).filter(|summary| summary.t >= t);
        let held = summary.and_then(|summary| summary.holds_until.zip(summary.error_estimate));
        if let Some((until, error)) = held.filter(|(until, _)| t > *until) {
            doubts.push(format!("t = {} is past t = {}, up to which the run holds", short(t), short(until)));
            excess = error / self.case.numerics.tol.unwrap_or(ACCURATE);
        }
        let failing = || errors.iter().filter(|error| error.mean > ACCURATE);
        let mut precision = self.case.numerics.precision;
        for error in failing() {
            excess = excess.max(error.mean / ACCURATE);
            if error.shift.is_some_and(|shift| shift * ACCURATE / error.mean < self.round_off_in_v()) {
                precision = Precision::F64;
            }
        }
        doubts.extend(
            failing()
                .max_by(|a, b| a.height.total_cmp(&b.height))
                .map(|highest| self.too_deep(highest, failing().count())),
        );
        let mut warnings = Vec::new();
        if self.is_pruned(snapshot) {
            let t = short(t);
            warnings.push(format!(
                "`chain_depth` has taken the maps of t = {t}, so the zoom shows no more than its snapshot holds"
            ));
        }
        if !doubts.is_empty() {
            warnings.push(format!("{}: {}", doubts.join("; and "), self.finer_run(excess, precision)));
        }
        warnings
    }

    /// `highest` is the highest of so many frames that are `failing`.
    fn too_deep(&self, highest: &FrameError, failing: usize) -> String {
        let (height, percent) = (significant(highest.height, 3), significant(100.0 * highest.mean, 2));
        let mut slices = (0..self.case.species.len()).flat_map(|species| self.slice(species));
        let is_zoomed = slices.all(|slice| highest.height < ZOOMED * slice.grid.v.length);
        let verdict = if is_zoomed { "is too deep for this run" } else { "is too finely folded for this run" };
        let others = if failing > 1 { format!(", and so are {} more", failing - 1) } else { String::new() };
        format!("the frame of height {height} {verdict}, with a mean error of about {percent} % of its range{others}")
    }

    /// The least shift that a run in f32 can be expected to reach: the rounding of v in each of about a hundred maps.
    fn round_off_in_v(&self) -> f64 {
        10.0 * Precision::F32.epsilon() * max_abs(self.case.species.iter().map(|species| species.map.v.length))
    }

    /// The run that should make an error smaller by `factor`, or else the finest that there can be.
    fn finer_run(&self, factor: f64, precision: Precision) -> String {
        let (numerics, is_rough) = (&self.case.numerics, self.calibration().convergence == Convergence::Rough);
        let wanted = factor.log(if is_rough { GAIN_WITH_JUMPS } else { GAIN }).ceil().max(1.0).exp2();
        let path = shell_word(&self.folder.case().to_string_lossy()).to_string();
        if self.case.area().is_some() {
            // Twice the cells in every direction is sixteen times the memory, so it is one notch at a time.
            let finer = space::grid_flags(&space::refined(&self.case, [1; 2], &vec![1; self.case.species.len()]));
            let dt = short(round_step(numerics.dt / 1.5));
            let verdict = if factor > GAIN {
                "take a larger frame or an earlier time, or come closer with"
            } else {
                "run again with"
            };
            return format!("{verdict} `cmm-gpu --case {path} {finer} --dt {dt} --precision {}`", precision.name());
        }
        let most_cells = numerics.grid.into_iter().chain(numerics.base).max().unwrap_or(MAX_CELLS);
        let times = wanted.min((MAX_CELLS / most_cells) as f64).log2().floor().exp2();
        if times < 2.0 {
            return "no finer grid can be run, so take a larger frame or an earlier time".to_owned();
        }
        let [grid, base] =
            [numerics.grid, numerics.base].map(|cells| size_text(cells.map(|cells| cells * times as usize)));
        // A submap's errors are of fourth order, except where f has a jump.
        let tighter = if is_rough { times } else { times.powi(4) };
        format!(
            "{} `cmm-gpu --case {path} --grid {grid} --set numerics.base={base} --dt {} --remap-tol {:.0e} --precision {}`",
            if times < wanted { "no run may do, and the finest is" } else { "run again with" },
            short(round_step(longest_step(&self.case) / times)),
            (numerics.remap_tol / tighter).max(100.0 * precision.epsilon()).min(numerics.remap_tol),
            precision.name()
        )
    }

    fn calibration(&self) -> Calibration {
        self.store.twin.as_ref().map_or_else(|| Calibration::of(&self.case), |(settings, _)| settings.calibration)
    }
}
