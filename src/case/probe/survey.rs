//! Probes a formula in x and t, such as a drive or a rate.

use rayon::prelude::*;

use super::{Content, FINE, ROUGH_PLACES, across, profiles, strongest};
use crate::case::shares::ROUND_OFF;
use crate::engine::Origin;
use crate::formula::{Formula, Inputs, Surface, Variable};
use crate::grid::{Axis, Grid, max_abs, transpose};

#[derive(Clone)]
pub struct Survey {
    pub in_x: Content,
    /// As [`Content::wavenumber`], along t.
    pub frequency: f64,
    pub peak: f64,
    /// Along x, at the times when the formula is strongest. There are none if it is uniform.
    pub profiles: Vec<Vec<f64>>,
    /// `None` if the formula is constant in time.
    pub signal: Option<Signal>,
}

/// A formula in x and t, at the places where it is strongest.
#[derive(Debug, Clone)]
pub struct Signal {
    /// It has t renamed to v, so that one call tabulates it in x and t.
    formula: Formula,
    places: Vec<f64>,
    /// The greatest ∫|formula| dt over the run, at any of the places.
    pub impulse: f64,
}

impl Signal {
    pub const PLACES: usize = 2;

    /// Its values at `times`, place after place.
    pub fn at(&self, times: &[f64]) -> Vec<f64> {
        let count = self.places.len();
        transpose(&self.formula.tabulate(&Inputs::at(&self.places, times, 0.0)).into_dense([count, times.len()]), count)
    }
}

impl Survey {
    pub fn of(given: &Formula, x: &Axis, t_end: f64) -> Self {
        let formula = given.renamed(Variable::T, Variable::V);
        let x = x.with_cells(FINE);
        let t = Axis::bounded([0.0, t_end], FINE / 2);
        let table = |x: &[f64], t: &[f64]| formula.tabulate(&Inputs::at(x, t, 0.0)).into_dense([x.len(), t.len()]);
        let (places, times) = (across(&x, ROUGH_PLACES), across(&t, 509));
        let rough = table(&places, &times);
        let places = strongest(&places, &transpose(&rough, places.len()), Signal::PLACES);
        let along_x = table(&x.coordinates(), &strongest(&times, &rough, 4));
        let signal = Signal { formula, places, impulse: 0.0 };
        let along_t = signal.at(&t.coordinates());
        let peak = max_abs(along_x.iter().chain(&along_t).copied().filter(|value| value.is_finite()));
        let impulses = along_t.chunks_exact(t.nodes()).map(|line| t.integrate(|i| line[i].abs()));
        let impulse = max_abs(impulses.filter(|impulse| impulse.is_finite()));
        let in_x = Content::of(&x, along_x.chunks_exact(x.nodes()), ROUND_OFF * peak);
        Self {
            in_x,
            frequency: Content::of(&t, along_t.chunks_exact(t.nodes()), ROUND_OFF * peak).wavenumber,
            peak,
            profiles: profiles(&x, in_x, along_x.chunks_exact(x.nodes())),
            signal: given.depends_on(Variable::T).then_some(Signal { impulse, ..signal }),
        }
    }

    pub fn in_time_only(self) -> Self {
        Self { in_x: Content::default(), profiles: Vec::new(), ..self }
    }
}

/// The fine samples of all the functions that a case gives. They show the error estimate what nodes and steps miss.
#[derive(Default)]
pub struct Given {
    pub profiles: Vec<Vec<Vec<f64>>>,
    pub signals: Vec<Signal>,
}

impl Given {
    /// Copies the samples of `survey`, and hands it back.
    pub fn keep(&mut self, survey: Survey) -> Survey {
        self.profiles.push(survey.profiles.clone());
        self.signals.extend(survey.signal.clone());
        survey
    }
}

/// The time when a source or a target is strongest, and how long it would take at that strength to give as much in all.
pub fn pulse(shape: &Origin, domain: &Grid, t_end: f64) -> [f64; 2] {
    let Some(formula) = shape.formula().filter(|formula| formula.depends_on(Variable::T)) else { return [0.0, t_end] };
    let (x, v) = (across(&domain.x, 31), domain.v.with_cells(251).coordinates());
    let peak = |t: f64| match formula.tabulate(&Inputs::at(&x, &v, t)) {
        Surface::Product { in_x, in_v } => max_abs(in_x) * max_abs(in_v),
        Surface::Dense(values) => max_abs(values),
    };
    let is_product = matches!(formula.tabulate(&Inputs::at(&x, &v, 0.0)), Surface::Product { .. });
    let times = Axis::bounded([0.0, t_end], if is_product { FINE / 2 } else { FINE / 16 });
    let peaks: Vec<f64> =
        times.coordinates().into_par_iter().map(peak).map(|peak| if peak.is_finite() { peak } else { 0.0 }).collect();
    let highest = max_abs(peaks.iter().copied());
    let node = peaks.iter().position(|&peak| peak == highest).unwrap_or(0);
    let mean = peaks.iter().sum::<f64>() / peaks.len() as f64;
    [times.node(node), if highest > 0.0 { t_end * mean / highest } else { t_end }]
}
