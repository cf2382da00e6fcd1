//! The error of a zoom, which is measured through the twin's chain, and what a zoom warns of.

use super::stored::Run;
use crate::case::needs::round_step;
use crate::engine::{MAX_CELLS, Precision};
use crate::error::Result;
use crate::grid::{Frame, Samples};
use crate::migration;
use crate::output::{Summary, container};
use crate::simulation::estimate::{ACCURATE, Calibration, Convergence};
use crate::simulation::plane::{FrameError, Source};
use crate::simulation::resolution::longest_step;
use crate::text::{shell_word, short, significant, size_text};

/// Whether zooms go through the twin's chain too.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ErrorBars {
    Measured,
    Skipped,
}

impl Run {
    /// Why a zoom of `snapshot` has no estimate, unless it has one or none was asked for.
    pub(crate) fn lack_of_estimate(&self, snapshot: usize) -> Option<String> {
        let version = container::version(&self.folder.heads(0));
        let cause = if self.error_bars == ErrorBars::Skipped || self.has_estimate(snapshot) {
            return None;
        } else if self.is_pruned(snapshot) {
            "`chain_depth` has taken its maps"
        } else if !self.case.numerics.estimate {
            "the run had no twin"
        } else if version.is_some_and(|version| !migration::may_have_twin_chain(version)) {
            "an earlier release began the run. Run its case.toml again to have one"
        } else {
            "the run's twin blew up"
        };
        Some(format!("this zoom has no error estimate, since {cause}"))
    }

    pub(crate) fn has_estimate(&self, snapshot: usize) -> bool {
        self.error_bars == ErrorBars::Measured && self.has_twin(snapshot)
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
        if !self.has_estimate(snapshot) {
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
        let (described, calibration) = (self.case.species[species].clone(), self.calibration());
        let sample = |source, frame: &Frame| Ok(self.sample_of(source, precision, snapshot, species, frame)?.values);
        FrameError::measure(&described, calibration, f, of_twin, sample)
    }

    /// What a zoom of `snapshot` warns of, if its frames have these `errors`.
    pub(crate) fn doubts<'a>(&self, snapshot: usize, errors: impl IntoIterator<Item = &'a FrameError>) -> Vec<String> {
        let (t, mut doubts) = (self.times()[snapshot], Vec::new());
        if self.is_pruned(snapshot) {
            let t = short(t);
            doubts.push(format!(
                "`chain_depth` has taken the maps of t = {t}, so the zoom shows no more than its snapshot holds"
            ));
        }
        // While a run is under way, its summary is that of its start.
        let summary = Summary::read(&self.folder).filter(|summary| summary.t >= t);
        let held = summary.and_then(|summary| summary.holds_until.zip(summary.error_estimate));
        if let Some((until, error)) = held.filter(|(until, _)| t > *until) {
            let remedy =
                self.finer_run(error / self.case.numerics.tol.unwrap_or(ACCURATE), self.case.numerics.precision);
            doubts.push(format!("t = {} is past t = {}, up to which the run holds: {remedy}", short(t), short(until)));
        }
        let worst = errors.into_iter().max_by(|a, b| a.mean.total_cmp(&b.mean));
        doubts.extend(worst.filter(|error| error.mean > ACCURATE).map(|error| self.too_deep(error)));
        doubts
    }

    fn too_deep(&self, error: &FrameError) -> String {
        let shift = error.shift.map(|shift| format!(", and its filaments may lie {shift:.1e} in v from their place"));
        let needs_f64 = error.shift.is_some_and(|shift| shift < self.round_off_in_v() * error.mean / ACCURATE);
        format!(
            "the frame of height {} is too deep for this run: its mean error is about {} % of its range{}. Take a larger \
             frame, or {}",
            significant(error.height, 3),
            significant(100.0 * error.mean, 2),
            shift.unwrap_or_default(),
            self.finer_run(
                error.mean / ACCURATE,
                if needs_f64 { Precision::F64 } else { self.case.numerics.precision }
            )
        )
    }

    /// The least shift that a run in f32 can be expected to reach: the rounding of v in each of about a hundred maps.
    fn round_off_in_v(&self) -> f64 {
        let widest = self.case.species.iter().map(|species| species.map.v.length).fold(0.0, f64::max);
        10.0 * Precision::F32.epsilon() * widest
    }

    /// The run that should make an error smaller by `factor`, if it falls no faster than the estimate assumes.
    fn finer_run(&self, factor: f64, precision: Precision) -> String {
        let convergence = self.calibration().convergence;
        let times = factor
            .log(self.calibration().in_means().convergence.least_gain())
            .ceil()
            .max(1.0)
            .exp2()
            .min(MAX_CELLS as f64);
        let numerics = &self.case.numerics;
        let sizes = [numerics.grid, numerics.base].map(|cells| cells.map(|cells| cells * times as usize));
        if sizes.as_flattened().iter().any(|&cells| cells > MAX_CELLS) {
            return "lower --t-end, since no grid that fits is likely to do".to_owned();
        }
        let [grid, base] = sizes.map(size_text);
        // A submap's errors are of fourth order, except where f has a jump.
        let tighter = if convergence == Convergence::Rough { times } else { times.powi(4) };
        format!(
            "run again with `cmm-gpu --case {} --grid {grid} --set numerics.base={base} --dt {} --remap-tol {:.0e} --precision {}`",
            shell_word(&self.folder.case().to_string_lossy()),
            short(round_step(longest_step(&self.case) / times)),
            (numerics.remap_tol / tighter).max(100.0 * precision.epsilon()).min(numerics.remap_tol),
            precision.name()
        )
    }

    fn calibration(&self) -> Calibration {
        self.store.twin.as_ref().map_or_else(|| Calibration::of(&self.case), |(settings, _)| settings.calibration)
    }
}
