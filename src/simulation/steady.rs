//! `until_steady`: ending a run once its moments no longer change.

use std::f64::consts::{PI, TAU};

use serde::{Deserialize, Serialize};

use super::estimate::Estimator;
use super::resolution::precision_of;
use super::warning::{Kind, Warnings};
use crate::case::shares::{ACCURATE, FAINT};
use crate::case::{Case, SpeciesScales};
use crate::grid::{extremes, max_abs};
use crate::interpolation::onto;
use crate::schedule::Interval;
use crate::solver::{MomentProfile, Observation};
use crate::text::short;

/// What the case gives in t is looked at so many times in the rest of the run.
const LOOKS_AHEAD: u32 = 16_381;
/// A change of so many roundings may be noise, which does not fall.
const ROUNDINGS: f64 = 16.0;
/// A variation in x will last if it is this many times the change to come.
const LASTING: f64 = 3.0;

/// The changes of the moments, one crossing time after another.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Steadiness {
    /// The case's own `t_end`.
    latest_end: f64,
    /// When this crossing began, and the lines of moments then.
    since: f64,
    lines: Vec<Vec<f64>>,
    /// The greatest change of a moment since then.
    swing: f64,
    /// If the moments flicker: their means over this crossing so far, and over the last.
    means: Option<[TimeMean; 2]>,
    /// The change in each earlier crossing: its swing, or else how far its means were from the last, in the mean over x.
    changes: Vec<f64>,
    pub found: Option<Steady>,
}

/// A moment along x, and its natural scale.
type Line = (Vec<f64>, f64);

/// Weighted sums over time of the lines of moments.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct TimeMean {
    sums: Vec<Vec<f64>>,
    weight: f64,
}

impl TimeMean {
    /// Adds `lines`, at this share of the way through a crossing. Hann's weight keeps what is fast out of the mean.
    fn add(&mut self, lines: &[Line], share: f64) {
        let weight = (PI * share.min(1.0)).sin().powi(2).max(f64::EPSILON);
        self.sums.resize_with(lines.len(), Vec::new);
        for (sums, (line, _)) in self.sums.iter_mut().zip(lines) {
            sums.resize(line.len(), 0.0);
            sums.iter_mut().zip(line).for_each(|(sum, value)| *sum += weight * value);
        }
        self.weight += weight;
    }

    /// The greatest distance of a line from that of `other`, in the mean over x and over its scale in `lines`.
    fn distance(&self, other: &Self, lines: &[Line]) -> f64 {
        let apart = |((new, old), (_, scale)): ((&Vec<f64>, &Vec<f64>), &Line)| {
            let gaps = new.iter().zip(old).map(|(new, old)| (new / self.weight - old / other.weight).abs());
            if *scale > 0.0 { gaps.sum::<f64>() / (new.len() as f64 * scale) } else { 0.0 }
        };
        max_abs(self.sums.iter().zip(&other.sums).zip(lines).map(apart))
    }
}

/// Whether the moments never settle from step to step. Beside an open end a kinetic f is filtered every few steps, and
/// that moves them by about 1e-4.
fn flickers(case: &Case) -> bool {
    case.x.boundary.is_open() && case.has_windows()
}

/// A steady state that a run has reached.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Steady {
    pub since: f64,
    /// The end that the run has been given.
    pub end: f64,
    /// How much the moments would still change, as a share of how much they vary in x, or if they hardly do, of themselves.
    pub change_to_come: f64,
    /// The error estimate of the way there. From then on, the estimates are of the steady state alone.
    pub earlier_error: Option<f64>,
}

/// Lines of the density, the momentum and the energy of each species.
fn lines_of(case: &Case, observation: &Observation) -> Vec<Line> {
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

/// The longest time in which heat diffuses out of a wave as long as the domain, at the diffusivity T/ν, unless the flow
/// carries it out sooner. Sound dies away faster, and can hide this from the changes so far.
fn diffusion_time(case: &Case, observation: &Observation) -> f64 {
    let of_species = |(scales, profile): (&SpeciesScales, &MomentProfile)| {
        let ([bgk, _, diffusion], [_, u, temperature]) = (scales.usual_rates, profile.moments.mean());
        let flushing = if case.x.boundary.is_open() { u.abs() / case.x.length } else { 0.0 };
        let diffusing = temperature / (bgk + 3.0 * diffusion) * (TAU / case.x.length).powi(2);
        1.0 / (diffusing + flushing + scales.usual_rates[1])
    };
    max_abs(case.scales.species.iter().zip(&observation.species).map(of_species).filter(|time| time.is_finite()))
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
            swing: 0.0,
            means: flickers(case).then(Default::default),
            changes: Vec::new(),
            found: None,
        })
    }

    /// Takes in the state after the step to `now`. Once that is steady, `case` is given an end two steps later, which
    /// is one step of the twin, and the `estimator` turns to the steady state.
    pub fn follow(
        &mut self,
        case: &mut Case,
        (now, observation): (Interval, &Observation),
        estimator: Option<&mut Estimator>,
    ) {
        let (Some(share), None, t) = (case.numerics.until_steady, self.found, observation.t) else { return };
        let lines = lines_of(case, observation);
        for ((line, scale), earlier) in lines.iter().zip(&self.lines).filter(|((_, scale), _)| *scale > 0.0) {
            self.swing = self.swing.max(max_abs(line.iter().zip(earlier).map(|(new, old)| new - old)) / scale);
        }
        self.means.iter_mut().for_each(|[now, _]| now.add(&lines, (t - self.since) / case.crossing_time()));
        if t >= case.t_end() || t - self.since < case.crossing_time() || !now.ends_pair() {
            return;
        }
        let swing = std::mem::take(&mut self.swing);
        let of_means = self.means.as_mut().and_then(|[now, last]| {
            let change = (last.weight > 0.0).then(|| now.distance(last, &lines));
            *last = std::mem::take(now);
            change
        });
        self.changes.push(of_means.unwrap_or(swing));
        // A greater swing is no flicker, but an oscillation that the means hide.
        let is_calm = self.changes[self.changes.len() - 1] < share && swing < share.max(FAINT);
        let variations = lines.iter().filter(|(_, scale)| *scale > 0.0).map(|(line, scale)| {
            let [least, greatest] = extremes(line.iter().copied());
            (greatest - least) / scale
        });
        let variation = max_abs(variations).min(1.0);
        (self.since, self.lines) = (t, lines.into_iter().map(|(line, _)| line).collect());
        let to_come = self.change_to_come(case, observation).filter(|_| is_calm);
        let Some(to_come) = to_come.filter(|_| !will_be_stirred(case, t, share)) else { return };
        // Gradients that will outlast the change drive fluxes, which are as far from steady as the gradients are.
        let change_to_come = if variation > FAINT.max(LASTING * to_come) { to_come / variation } else { to_come };
        let (end, earlier_error) = (case.t_end().min(t + 2.0 * now.step()), estimator.map(Estimator::forget_the_past));
        self.found = Some(Steady { since: t, end, change_to_come, earlier_error });
        self.shorten(case);
    }

    /// Warns if a run that has ended is not steady, or is far from its steady state although it changes little.
    pub fn warn(&self, case: &Case, warnings: &mut Warnings) {
        let Some(share) = case.numerics.until_steady else { return };
        match self.found.map(|steady| steady.change_to_come.min(1.0)) {
            None => warnings.raise(Kind::NotSteady, "until_steady", || self.complaint(case, share)),
            Some(to_come) if to_come > ACCURATE => warnings.raise(Kind::NotSteady, "until_steady", || {
                format!(
                    "the moments change by under {share:e} in a crossing time, but that falls so slowly that they have about {:.0} % \
                     still to go: go on with `resume --until-steady {:.0e}`",
                    100.0 * to_come,
                    share * FAINT / to_come
                )
            }),
            Some(_) => {}
        }
    }

    /// The sum of all later changes, if they fall by the factor that they have over the last eighth of the run, or as
    /// heat diffuses if that is slower. `None` while they grow, as those of a faint instability do.
    fn change_to_come(&self, case: &Case, observation: &Observation) -> Option<f64> {
        let [.., before, latest] = self.changes[..] else { return None };
        let crossings = self.changes.len().div_ceil(8);
        let factor = (latest / self.changes[self.changes.len() - 1 - crossings]).powf(1.0 / crossings as f64);
        let to_come = latest * (factor / (1.0 - factor)).max(diffusion_time(case, observation) / case.crossing_time());
        if latest <= ROUNDINGS * precision_of(case).epsilon() && (latest <= before || factor <= 1.0) {
            return Some(if factor < 1.0 { to_come.min(FAINT) } else { latest });
        }
        (latest <= before && factor < 1.0).then_some(to_come)
    }

    /// Why a run that has come to its `t_end` is not steady to within `share`.
    fn complaint(&self, case: &Case, share: f64) -> String {
        let [end, crossing] = [case.t_end(), case.crossing_time()].map(short);
        let finding = match self.changes.last() {
            Some(&change) if change >= share => {
                format!("its moments still change by {change:.1e} in a crossing time of {crossing}")
            }
            _ if will_be_stirred(case, self.since, share) => "what the case gives in t still changes".to_owned(),
            Some(_) if self.swing >= share.max(FAINT) => format!("its moments still oscillate by {:.1e}", self.swing),
            _ => format!("that takes two crossing times of {crossing}, in which the change does not grow"),
        };
        format!("the run is not steady by t = {end}, as {finding}: go on with `resume` and a later --t-end")
    }

    /// Gives `case` the early end, if there is one.
    pub fn shorten(&self, case: &mut Case) {
        if let Some(Steady { since, end, .. }) = self.found {
            (case.numerics.steady_since, case.numerics.t_end) = (Some(since), end);
        }
    }

    /// Gives `case` its own end back, for a run that starts again.
    pub fn lengthen(&self, case: &mut Case) {
        (case.numerics.steady_since, case.numerics.t_end) = (None, self.latest_end);
    }
}
