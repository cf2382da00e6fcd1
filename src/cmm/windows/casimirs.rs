//! l2, the entropy and the extremes of f within a window. The base has them only at the window's ends.
//!
//! Without collisions they change only by the base's errors, and are taken to do so evenly. With collisions or an
//! inlet, each row also adds how far the step grid's have strayed from an even change.

use crate::engine::Scope;
use crate::solver::{Casimirs, Observation};

/// One stream's Casimirs over a window.
pub struct Evolution {
    /// At the window's start and at its end.
    pub base: [Casimirs; 2],
    pub step_grid: [Casimirs; 2],
    /// What the step grid has measured for each row.
    pub measured: Scope,
    /// The share of a step's collisions that come between that measurement and the row's time.
    pub lead: f64,
}

fn between([first, last]: [Casimirs; 2], share: f64) -> Casimirs {
    Casimirs::combined(|quantity| quantity(&first) + share * (quantity(&last) - quantity(&first)))
}

impl Evolution {
    /// Replaces the step grid's Casimirs of `stream` in `rows` by the base's.
    pub fn fill_in(&self, rows: &mut [Observation], stream: usize) {
        let count = rows.len();
        for row in 0..count - 1 {
            let share = (row + 1) as f64 / count as f64;
            let (fine, coarse) = (between(self.base, share), between(self.step_grid, share));
            let measured = [row, row + 1].map(|row| rows[row].species[stream].casimirs);
            let f_edge = self.base[0].f_edge.max(measured[0].f_edge - self.step_grid[0].f_edge);
            let seen = between(measured, self.lead);
            rows[row].species[stream].casimirs = match self.measured {
                Scope::Moments => Casimirs { f_edge, ..fine },
                Scope::Everything => Casimirs {
                    square: (fine.square + seen.square - coarse.square).abs(),
                    entropy: fine.entropy + seen.entropy - coarse.entropy,
                    f_min: fine.f_min,
                    f_max: fine.f_max + seen.f_max - coarse.f_max,
                    f_edge,
                },
            };
        }
        rows[count - 1].species[stream].casimirs = self.base[1];
    }
}
