//! f at one time, as weights on what lies along a backward characteristic.

use super::force::Force;
use super::level::Equilibrium;
use crate::engine::{Advection, Leg, Precision, TABLES_PER_LEG};

pub struct Path<'a> {
    /// The time of the current submap, which is read at the last stop that is at this time.
    pub from: f64,
    pub to: f64,
    /// The weight of the current f.
    pub survival: f64,
    pub stops: Vec<Stop<'a>>,
}

pub struct Stop<'a> {
    pub t: f64,
    /// What acts on the way here.
    pub force: Option<&'a Force<'a>>,
    pub weight: f64,
    pub equilibrium: Option<&'a Equilibrium>,
}

impl<'a> Path<'a> {
    /// Puts the stops in order, latest first, with one at `t`. Returns the index of that one.
    pub fn ensure_stop(&mut self, t: f64, force: Option<&'a Force>) -> usize {
        if self.stops.iter().all(|stop| stop.t != t) {
            self.stops.push(Stop { t, force, weight: 0.0, equilibrium: None });
        }
        self.stops.sort_by(|a, b| b.t.total_cmp(&a.t));
        self.stops.partition_point(|stop| stop.t > t)
    }

    /// Writes the legs, their tables of `nodes` columns and the survival. `mobility` is charge over mass.
    pub fn write(&self, advection: &mut Advection, nodes: usize, mobility: f64, precision: Precision) {
        advection.legs.clear();
        advection.tables.resize(self.stops.len() * TABLES_PER_LEG * nodes, [0.0; 4]);
        let mut t = self.to;
        for (stop, tables) in self.stops.iter().zip(advection.tables.chunks_exact_mut(TABLES_PER_LEG * nodes)) {
            let (accelerations, maxwellian) = tables.split_at_mut(3 * nodes);
            if let Some(force) = stop.force.filter(|_| stop.t != t) {
                for (table, time) in accelerations.chunks_exact_mut(nodes).zip([t, 0.5 * (t + stop.t), stop.t]) {
                    force.write(time, mobility, table);
                }
            }
            if let Some(Equilibrium { tables, .. }) = stop.equilibrium {
                maxwellian[..tables.len()].copy_from_slice(tables);
            }
            if stop.t == self.from {
                advection.foot_leg = advection.legs.len();
            }
            advection.legs.push(Leg { span: t - stop.t, weight: stop.weight });
            t = stop.t;
        }
        advection.survival = self.survival;
        if precision == Precision::F32 {
            round_keeping_sum(
                advection.legs.iter_mut().map(|leg| &mut leg.weight).chain([&mut advection.survival]).collect(),
            );
        }
    }
}

/// Rounds to f32, largest first, handing each error on to the next.
/// A sum that missed 1 would move the mass at every step.
fn round_keeping_sum(mut weights: Vec<&mut f64>) {
    weights.sort_by(|a, b| b.abs().total_cmp(&a.abs()));
    let mut owed = 0.0;
    for weight in weights.into_iter().filter(|weight| **weight != 0.0) {
        let wanted = *weight + owed;
        *weight = f64::from(wanted as f32);
        owed = wanted - *weight;
    }
}
