//! One kick of a splitting, as profiles along the step grid's x. With zero beyond the velocity bounds, it makes
//!
//! f(v) ← (1 − loss)·f(v − push) + a·exp(−β(v − u)²) + G(v − lag).

use super::{Nodal, Sources, Spline, Values};
use crate::grid::Axis;
use crate::interpolation::{Cubics, Slopes, cubics};

#[derive(Debug, Clone)]
pub struct Kick {
    pub x: Axis,
    /// The time of the drift that came before it.
    pub drift: f64,
    /// How long the kick lasts before the time of its coefficients, and after.
    pub parts: [f64; 2],
    /// 1 − loss where that is the same everywhere and always, and else 1.
    pub survival: f64,
    /// By [`Column`]. Those that the species has no use for are empty.
    pub columns: [Vec<f64>; Kick::COLUMNS],
    pub gain: Gain,
}

/// What a kick has for each x node. The kernels read them in fours, in this order.
#[derive(Debug, Clone, Copy)]
pub enum Column {
    Push,
    Amplitude,
    Velocity,
    Coldness,
    Loss,
    Lag,
    /// The strength of the first term in G. The next column holds the second term's.
    Strength,
    /// If the terms are Maxwellians, four columns from this one on: u and β of the first, and then of the second.
    Shape = 8,
}

/// G, which sources and Krook's term put in.
#[derive(Debug, Clone)]
pub enum Gain {
    /// Σ strength(x)·profile(v), with these cubics along the map grid's v.
    Products(Vec<Cubics>),
    /// Σ strength(x)·exp(−β(x)·(v − u(x))²), with so many terms.
    Maxwellians(usize),
    /// At the step grid's x and the map grid's v. The kernels read it from a spline, which the caller fills.
    Dense(Values),
}

impl Gain {
    pub const MAX_PRODUCTS: usize = 2;
}

impl Kick {
    pub const COLUMNS: usize = 12;
    /// The most kicks that a trace takes at a time.
    pub const BATCH: usize = 16;

    /// A kick without collisions, after a drift of `drift`.
    pub fn push(x: Axis, drift: f64, parts: [f64; 2], pushes: Vec<f64>) -> Self {
        let mut columns: [Vec<f64>; Kick::COLUMNS] = Default::default();
        columns[Column::Push as usize] = pushes;
        Self { x, drift, parts, survival: 1.0, columns, gain: Gain::Products(Vec::new()) }
    }

    /// How many columns, from the first on, a species with `sources` can have a use for.
    pub(super) fn rows(sources: Sources) -> usize {
        match sources {
            Sources { has_gain: true, .. } => Self::COLUMNS,
            Sources { rate_varies: true, .. } => Column::Shape as usize,
            Sources { has_maxwellian, .. } => 1 + 3 * usize::from(has_maxwellian),
        }
    }

    /// How many of those this kick uses.
    pub(super) fn rows_used(&self, sources: Sources) -> usize {
        Self::rows(sources).min(if self.maxwellians() > 0 { Self::COLUMNS } else { Column::Shape as usize })
    }

    /// How many Maxwellians G is a sum of.
    pub(super) fn maxwellians(&self) -> usize {
        if let Gain::Maxwellians(count) = self.gain { count } else { 0 }
    }

    /// The cubics through the first `rows` columns, each with its index.
    pub(super) fn cubics(&self, rows: usize) -> impl Iterator<Item = (usize, Cubics)> {
        let used = self.columns[..rows].iter().enumerate().filter(|(_, values)| !values.is_empty());
        used.map(|(row, values)| {
            let is_coldness = row == Column::Coldness as usize || row > Column::Shape as usize && row % 2 == 1;
            let shape = if is_coldness { Slopes::Positive } else { Slopes::Free };
            (row, cubics(&self.x, values, shape))
        })
    }

    /// One over its length, or zero if it has none.
    pub(super) fn per_length(&self) -> f64 {
        let length = self.parts[0] + self.parts[1];
        if length == 0.0 { 0.0 } else { 1.0 / length }
    }

    pub(super) fn profiles(&self) -> &[Cubics] {
        if let Gain::Products(profiles) = &self.gain { profiles } else { &[] }
    }
}

/// How far back a trace has come.
#[derive(Debug, Clone, Copy)]
pub struct Traced {
    /// The submap so far; `None` for the identity.
    pub values: Option<Nodal>,
    pub duration: f64,
    pub decay: f64,
    /// The duration that it will end with.
    pub whole: f64,
}

impl Traced {
    /// One kick further, and the drift before it.
    pub fn past(self, kick: &Kick) -> Self {
        Self { duration: self.duration + kick.drift, decay: self.decay * kick.survival, ..self }
    }
}

/// Kicks, oldest first, and the spline whose slots hold any dense G of theirs, in the same order.
#[derive(Clone, Copy)]
pub struct Kicks<'a> {
    pub kicks: &'a [Kick],
    pub layers: Option<Spline>,
}
