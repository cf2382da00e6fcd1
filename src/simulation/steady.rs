//! `until_steady`: ending a run once its moments no longer change.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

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
/// A stretch has at least so many crossings, and a quarter as many as came before it.
const SHORTEST_STRETCH: usize = 8;
/// The swing has stalled if its mean in a stretch is within these multiples of its mean in the stretch before.
const STALLED: Range<f64> = 0.9..1.1;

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
    stretch: Stretch,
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

/// Many crossings in a row. Beside an open end, a limiter or round-off can keep the moments swinging for ever. Over a
/// stretch such noise does not add up, and a slow drift does.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Stretch {
    /// The lines at its start, and the swing in each of its crossings so far.
    start: Vec<Vec<f64>>,
    swings: Vec<f64>,
    /// The mean swing in the stretch before, and if the swing had stalled there, its net change per crossing.
    earlier_swing: f64,
    earlier_drift: Option<f64>,
}

impl Stretch {
    /// Adds the last of `crossings`, which ends with `lines`.
    fn add(&mut self, swing: f64, lines: &[Line], crossings: usize) {
        self.swings.push(swing);
        let count = self.swings.len();
        if count >= SHORTEST_STRETCH.max((crossings - count) / 4) {
            let earlier_swing = self.swings.iter().sum::<f64>() / count as f64;
            let has_stalled = STALLED.contains(&(earlier_swing / self.earlier_swing));
            let earlier_drift = has_stalled.then(|| greatest_change(lines, &self.start) / count as f64);
            *self = Self { start: values_of(lines), swings: Vec::new(), earlier_swing, earlier_drift };
        }
    }
}

fn values_of(lines: &[Line]) -> Vec<Vec<f64>> {
    lines.iter().map(|(line, _)| line.clone()).collect()
}

/// The greatest change anywhere from `earlier` to `lines`, each over its scale.
fn greatest_change(lines: &[Line], earlier: &[Vec<f64>]) -> f64 {
    let pairs = lines.iter().zip(earlier).filter(|((_, scale), _)| *scale > 0.0);
    max_abs(pairs.map(|((line, scale), earlier)| max_abs(line.iter().zip(earlier).map(|(new, old)| new - old)) / scale))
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
    /// The share by which the fluxes would still change, or in a gas that is next to uniform, the moments.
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

/// How a wave of heat that is as long as the domain dies away. Sound dies away faster, and can hide it from the changes so far.
#[derive(Clone, Copy)]
struct HeatWave {
    /// Its lifetime, in crossing times.
    crossings: f64,
    /// Whether it outlasts a crossing, and is lost more by conduction than by the flow or by Krook's term.
    is_conducted: bool,
}

impl HeatWave {
    /// In the species where it lasts longest, and at least for one crossing. The diffusivity is T/ν.
    fn slowest(case: &Case, observation: &Observation) -> Self {
        let of_species = |(scales, profile): (&SpeciesScales, &MomentProfile)| {
            let ([bgk, exchange, diffusion], [_, u, temperature]) = (scales.usual_rates, profile.moments.mean());
            let removal = exchange + if case.x.boundary.is_open() { u.abs() / case.x.length } else { 0.0 };
            let conduction = temperature / (bgk + 3.0 * diffusion) * (TAU / case.x.length).powi(2);
            Self {
                crossings: 1.0 / ((conduction + removal) * case.crossing_time()),
                is_conducted: conduction > removal,
            }
        };
        let waves = case.scales.species.iter().zip(&observation.species).map(of_species);
        let slower = |a: Self, b: Self| if b.crossings > a.crossings && b.crossings.is_finite() { b } else { a };
        waves.fold(Self { crossings: 1.0, is_conducted: false }, slower)
    }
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
            lines: values_of(&lines_of(case, first)),
            swing: 0.0,
            means: flickers(case).then(Default::default),
            changes: Vec::new(),
            stretch: Stretch::default(),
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
        self.swing = self.swing.max(greatest_change(&lines, &self.lines));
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
        if case.x.boundary.is_open() {
            self.stretch.add(swing, &lines, self.changes.len());
        }
        (self.since, self.lines) = (t, values_of(&lines));
        // A swing that is greater than the run's own error is no noise, but an oscillation that means would hide.
        let noise = estimator.as_ref().map_or(0.0, |estimator| estimator.error()).clamp(FAINT, ACCURATE);
        let (heat, is_calm) = (HeatWave::slowest(case, observation), self.changes[self.changes.len() - 1] < share);
        let drift = self.stretch.earlier_drift.filter(|&drift| drift < share && self.stretch.swings.is_empty());
        let to_come = if is_calm { self.change_to_come(case, heat) } else { drift.map(|drift| drift * heat.crossings) };
        let Some(to_come) = to_come.filter(|_| swing < share.max(noise) && !will_be_stirred(case, t, share)) else {
            return;
        };
        let change_to_come = self.share_of_fluxes(to_come, &lines, heat).max(swing);
        let (end, earlier_error) = (case.t_end().min(t + 2.0 * now.step()), estimator.map(Estimator::forget_the_past));
        self.found = Some(Steady { since: t, end, change_to_come, earlier_error });
        self.shorten(case);
    }

    /// How far the fluxes are from steady, if the moments `lines` have the share `to_come` still to go.
    fn share_of_fluxes(&self, to_come: f64, lines: &[Line], heat: HeatWave) -> f64 {
        let variations = lines.iter().filter(|(_, scale)| *scale > 0.0).map(|(line, scale)| {
            let [least, greatest] = extremes(line.iter().copied());
            (greatest - least) / scale
        });
        let variation = max_abs(variations);
        // Conduction goes by the gradient, and that of the wave to come is 2π times its size over the domain's length.
        // Any other flux is as great as the disturbance that it has made.
        let (steepness, disturbance) =
            if heat.is_conducted { (TAU, variation) } else { (1.0, variation.max(self.changes.iter().sum())) };
        // What will not outlast the change drives no steady flux.
        if variation > FAINT.max(LASTING * to_come) { steepness * to_come / disturbance.min(1.0) } else { to_come }
    }

    /// Warns if a run that has ended is not steady, or is far from its steady state although it changes little.
    pub fn warn(&self, case: &Case, warnings: &mut Warnings) {
        let Some(share) = case.numerics.until_steady else { return };
        match self.found.map(|steady| steady.change_to_come.min(1.0)) {
            None => warnings.raise(Kind::NotSteady, "until_steady", || self.complaint(case, share)),
            Some(to_come) if to_come > ACCURATE => warnings.raise(Kind::NotSteady, "until_steady", || {
                format!(
                    "the moments change by under {share:e} in a crossing time, but that falls so slowly that they or their fluxes \
                     have about {:.0} % still to go: go on with `resume --until-steady {:.0e}`",
                    100.0 * to_come,
                    share * FAINT / to_come
                )
            }),
            Some(_) => {}
        }
    }

    /// The sum of all later changes, if they fall by the factor that they have over the last eighth of the run, or as
    /// heat diffuses if that is slower. `None` while they grow, as those of a faint instability do.
    fn change_to_come(&self, case: &Case, heat: HeatWave) -> Option<f64> {
        let [.., before, latest] = self.changes[..] else { return None };
        let crossings = self.changes.len().div_ceil(8);
        let factor = (latest / self.changes[self.changes.len() - 1 - crossings]).powf(1.0 / crossings as f64);
        let to_come = latest * (factor / (1.0 - factor)).max(heat.crossings);
        if latest <= ROUNDINGS * precision_of(case).epsilon() && (latest <= before || factor <= 1.0) {
            return Some(if factor < 1.0 { to_come.min(FAINT) } else { latest });
        }
        (latest <= before && factor < 1.0).then_some(to_come)
    }

    /// Why a run that has come to its `t_end` is not steady to within `share`.
    fn complaint(&self, case: &Case, share: f64) -> String {
        let [end, crossing] = [case.t_end(), case.crossing_time()].map(short);
        let finding = match self.changes.last() {
            Some(&change)
                if let Some(drift) =
                    self.stretch.earlier_drift.filter(|&drift| drift >= share && drift < 0.5 * change) =>
            {
                format!(
                    "its moments keep swinging by {change:.1e}, which could hide a drift of {drift:.1e} in a crossing time"
                )
            }
            Some(&change) if change >= share => {
                format!("its moments still change by {change:.1e} in a crossing time of {crossing}")
            }
            _ if will_be_stirred(case, self.since, share) => "what the case gives in t still changes".to_owned(),
            Some(_) if self.swing >= share.max(FAINT) => format!("its moments still oscillate by {:.1e}", self.swing),
            _ => format!("that takes two crossing times of {crossing}, in which the change does not grow"),
        };
        format!(
            "the run is not steady by t = {end}, as {finding}: go on with `resume` and a later --t-end, or ask for less"
        )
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
