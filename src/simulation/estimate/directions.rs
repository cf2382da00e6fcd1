//! The directions in which a run can be refined, and a case that is refined in some of them.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::settings::goal;
use crate::case::needs::round_step;
use crate::case::{Case, Stepping};
use crate::simulation::resolution::longest_step;
use crate::simulation::space;

/// Each direction costs a trial run, so more species than this are refined in v in this many groups.
const MOST_GROUPS: usize = 4;

/// What the user can leave open: the grids in x and in v, and the step. y goes with x, and the streams with v.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Dimension {
    X,
    V,
    T,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Direction {
    X,
    /// In 2D+2V, if anything varies in y.
    Y,
    /// For the species with these indices.
    V(Range<usize>),
    /// The number of streams in the species that are warm in y.
    Streams,
    T,
}

impl Direction {
    pub fn all(case: &Case) -> Vec<Self> {
        let (count, has_streams) = (case.species.len(), case.needs().most_streams() > 1);
        let size = count.div_ceil(MOST_GROUPS);
        let groups = (0..count).step_by(size).map(|first| first..count.min(first + size));
        let has_particles =
            |group: &Range<usize>| case.scales.species[group.clone()].iter().any(|scales| scales.peak > 0.0);
        let groups = groups.filter(has_particles).map(Self::V);
        [Self::X]
            .into_iter()
            .chain((case.scales.wavenumbers[1] > 0.0).then_some(Self::Y))
            .chain(groups)
            .chain(has_streams.then_some(Self::Streams))
            .chain([Self::T])
            .collect()
    }

    pub fn dimension(&self) -> Dimension {
        match self {
            Self::X | Self::Y => Dimension::X,
            Self::V(_) | Self::Streams => Dimension::V,
            Self::T => Dimension::T,
        }
    }
}

/// How far a case is refined in each of [`Direction::all`]. Two notches double the resolution.
pub type Notches = Vec<u32>;

/// `count` notches in each direction of `case` that is `chosen`.
pub fn notches_in(case: &Case, count: u32, chosen: impl Fn(&Direction) -> bool) -> Notches {
    Direction::all(case).iter().map(|direction| if chosen(direction) { count } else { 0 }).collect()
}

/// `case`, refined by `notches`. Only the species in `free_streams` are given more streams.
pub fn refined(case: &Case, notches: &[u32], free_streams: &[usize]) -> Case {
    let (mut in_x, mut in_y, mut in_v, mut in_streams, mut in_t) = (0, 0, vec![0; case.species.len()], 0, 0);
    for (direction, &count) in Direction::all(case).into_iter().zip(notches) {
        match direction {
            Direction::X => in_x = count,
            Direction::Y => in_y = count,
            Direction::V(species) => in_v[species].fill(count),
            Direction::Streams => in_streams = count,
            Direction::T => in_t = count,
        }
    }
    let factor = |notches: u32| (0.5 * f64::from(notches)).exp2();
    let mut finer =
        space::refined(case, [in_x, in_y], &in_v).restreamed(factor(in_streams), |index| free_streams.contains(&index));
    if in_t > 0 {
        let dt = longest_step(case) / factor(in_t);
        finer.numerics.dt = if in_t.is_multiple_of(2) { dt } else { round_step(dt) };
    }
    // A submap's errors are of fourth order, so this keeps the windows about as long. Between walls submaps serve only
    // the zoom, whose error is bounded only by a `tol`.
    if case.numerics.stepping != Stepping::OnBases || case.numerics.tol.is_some() {
        let (remap_tol, in_space) = (case.numerics.remap_tol, factor(in_x + in_v.iter().max().unwrap_or(&0)));
        let share = if case.numerics.tol.is_some() { 0.01 } else { 0.05 };
        finer.numerics.remap_tol = (remap_tol / in_space.powi(2)).max(share * goal(case)).min(remap_tol);
    }
    finer
}
