//! The end of a pullback for a point that came in through a wall: it takes the value that entered then.
//! The value is found in f64 and on the host, for either engine.

use serde::{Deserialize, Serialize};

use super::{Chain, Layout};
use crate::formula::{Inputs, Quantity, Variable};
use crate::grid::Grid;

/// What struck the ends in the life of a submap.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Exposure {
    /// The time at which the submap ends.
    pub end: f64,
    /// Ascending times, each with the flux of every species on the left end and on the right.
    pub fluxes: Vec<(f64, [Vec<f64>; 2])>,
    /// The factor on what enters this stream through each end, if that is not 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub weights: Option<[f64; 2]>,
}

/// A point that came in through a wall.
pub(super) struct Entered {
    /// Its place among the values that are being found.
    pub index: usize,
    pub weight: f64,
    /// The time from its entry to the chain's end.
    pub age: f64,
    /// Its velocity as it came in, which is positive at the left end.
    pub velocity: f64,
}

/// The inlets of a species over the life of a chain.
pub(super) struct Inlets<'a> {
    layout: &'a Layout,
    end: f64,
    weights: [f64; 2],
    fluxes: Vec<&'a (f64, [Vec<f64>; 2])>,
}

impl<'a> Inlets<'a> {
    pub fn new(layout: &'a Layout, chain: &'a Chain) -> Self {
        let exposures = || chain.submaps.iter().filter_map(|submap| submap.exposure.as_deref());
        let end = exposures().next_back().map_or(0.0, |exposure| exposure.end);
        let weights = exposures().find_map(|exposure| exposure.weights).unwrap_or([1.0; 2]);
        Self { layout, end, weights, fluxes: exposures().flat_map(|exposure| &exposure.fluxes).collect() }
    }

    /// Adds to `values` the f that `points` came in with, in the case's units.
    pub fn add(&self, points: &[Entered], values: &mut [f64]) {
        let Grid { x, v: v_axis } = self.layout.map;
        for (side, wall) in [x.start, x.end()].into_iter().enumerate() {
            let Some(inlet) = &self.layout.inlets[side] else { continue };
            let points: Vec<&Entered> = points.iter().filter(|point| (point.velocity < 0.0) == (side == 1)).collect();
            if points.is_empty() {
                continue;
            }
            let v: Vec<f64> = points.iter().map(|point| point.velocity.clamp(v_axis.start, v_axis.end())).collect();
            let t: Vec<f64> = points.iter().map(|point| (self.end - point.age).max(0.0)).collect();
            let mut fluxes: Vec<(Variable, Vec<f64>)> = Vec::new();
            for species in 0..self.fluxes.first().map_or(0, |(_, fluxes)| fluxes[side].len()) {
                let name = Variable::Of(Quantity::Flux, species);
                if inlet.formula().is_some_and(|formula| formula.depends_on(name)) {
                    fluxes.push((name, t.iter().map(|&t| self.flux(side, species, t)).collect()));
                }
            }
            let given: Vec<_> =
                fluxes.iter().map(|(name, flux)| (*name, &flux[..])).chain([(Variable::T, &t[..])]).collect();
            let mut entered = vec![0.0; v.len()];
            inlet.evaluate(&Inputs { x: &[wall], v: &v, t: 0.0, given: &given }, None, &mut entered);
            for ((point, held), f) in points.iter().zip(v).zip(entered) {
                if (point.velocity - held).abs() < 0.5 * v_axis.step() {
                    values[point.index] += point.weight * self.weights[side] * f;
                }
            }
        }
    }

    /// The flux at `t`, on a line through the two nearest times.
    fn flux(&self, side: usize, species: usize, t: f64) -> f64 {
        let after = self.fluxes.partition_point(|(time, _)| *time < t).max(1).min(self.fluxes.len() - 1);
        let [(t0, earlier), (t1, later)] = [self.fluxes[after.saturating_sub(1)], self.fluxes[after]];
        let (first, second) = (earlier[side][species], later[side][species]);
        if t1 > t0 { (first + (second - first) * (t - t0) / (t1 - t0)).max(0.0) } else { first }
    }
}
