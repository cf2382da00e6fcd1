//! `until_steady`: ending a run once its moments no longer change.

use serde::{Deserialize, Serialize};

use super::warning::{Kind, Warnings};
use crate::case::Case;
use crate::grid::{extremes, max_abs};
use crate::interpolation::onto;
use crate::schedule::Interval;
use crate::solver::Observation;
use crate::text::short;

/// What the case gives in t is looked at so many times in the rest of the run.
const LOOKS_AHEAD: u32 = 1021;

/// The changes of the moments, one crossing time after another.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Steadiness {
    /// The case's own `t_end`.
    latest_end: f64,
    /// When this crossing began, and the lines of moments then.
    since: f64,
    lines: Vec<Vec<f64>>,
    /// The greatest change of a moment since then, and that in the crossing before.
    change: f64,
    last_change: Option<f64>,
    /// The end that the run has been given, now that it is steady.
    pub end: Option<f64>,
}

/// Lines of the density, the momentum and the energy of each species, each with its natural scale.
fn lines_of(case: &Case, observation: &Observation) -> Vec<(Vec<f64>, f64)> {
    let mut lines = Vec::new();
    for (species, profile) in observation.species.iter().enumerate() {
        let moments = profile.moments.whole();
        let scales = moments.scales();
        if let Some(over) = &observation.over_area {
            // The parts of a tensor are ρ, two of the momentum and three of the second moment.
            let line = |part: usize| over.moments[species].iter().map(|here| here.0[part]).collect();
            lines.extend([0, 1, 1, 2, 2, 2].into_iter().enumerate().map(|(part, power)| (line(part), scales[power])));
        } else {
            let line = |power: usize| onto(&profile.x, &moments.powers[power], &case.fields_axis());
            lines.extend((0..3).map(|power| (line(power), scales[power])));
        }
    }
    lines
}

/// Whether a drive, a source or anything else that the case gives will change by `share` of itself after the time `t`.
fn will_be_stirred(case: &Case, t: f64, share: f64) -> bool {
    let times: Vec<f64> =
        (0..=LOOKS_AHEAD).map(|look| t + (case.t_end() - t) * f64::from(look) / f64::from(LOOKS_AHEAD)).collect();
    case.scales.signals.iter().any(|signal| {
        // One that dies away is measured against its mean so far.
        let (values, least) = (signal.at(&times), signal.impulse / case.t_end());
        let mut ranges = values.chunks_exact(times.len()).map(|line| extremes(line.iter().copied()));
        ranges.any(|[low, high]| high - low > share * max_abs([low, high, least]))
    })
}

impl Steadiness {
    /// From the state `first` on. `None` unless the case has `until_steady`.
    pub fn watch(case: &Case, first: &Observation) -> Option<Self> {
        case.numerics.until_steady.map(|_| Self {
            latest_end: case.t_end(),
            since: first.t,
            lines: lines_of(case, first).into_iter().map(|(line, _)| line).collect(),
            change: 0.0,
            last_change: None,
            end: None,
        })
    }

    /// Takes in the state after the step to `now`. Once that is steady, `case` is given an end two steps later, which
    /// is one step of the twin. A change that is small but growing is an instability, and is not steady.
    pub fn follow(&mut self, case: &mut Case, now: Interval, observation: &Observation, warnings: &mut Warnings) {
        let (Some(share), None, t) = (case.numerics.until_steady, self.end, observation.t) else { return };
        let lines = lines_of(case, observation);
        for ((line, scale), earlier) in lines.iter().zip(&self.lines).filter(|((_, scale), _)| *scale > 0.0) {
            self.change = self.change.max(max_abs(line.iter().zip(earlier).map(|(new, old)| new - old)) / scale);
        }
        if t - self.since >= case.crossing_time() && now.ends_pair() {
            let change = std::mem::take(&mut self.change);
            let has_settled = self.last_change.replace(change).is_some_and(|last| change < share && change <= last);
            (self.since, self.lines) = (t, lines.into_iter().map(|(line, _)| line).collect());
            if has_settled && !will_be_stirred(case, t, share) {
                self.end = Some(case.t_end().min(t + 2.0 * now.step()));
                return self.shorten(case);
            }
        }
        if t >= case.t_end() {
            warnings.raise(Kind::NotSteady, "until_steady", || {
                let crossing = short(case.crossing_time());
                let finding = match self.last_change {
                    Some(change) if change >= share => {
                        format!("its moments still change by {change:.1e} in a crossing time of {crossing}")
                    }
                    _ if will_be_stirred(case, self.since, share) => {
                        "what the case gives in t still changes".to_owned()
                    }
                    _ => format!("it needs two crossing times of {crossing} in which the change does not grow"),
                };
                format!(
                    "the run is not steady by t = {}, as {finding}: go on with `resume` and a later --t-end",
                    short(t)
                )
            });
        }
    }

    /// Gives `case` the early end, if there is one.
    pub fn shorten(&self, case: &mut Case) {
        case.numerics.t_end = self.end.unwrap_or(case.t_end());
    }

    /// Gives `case` its own end back, for a run that starts again.
    pub fn lengthen(&self, case: &mut Case) {
        case.numerics.t_end = self.latest_end;
    }
}
