//! l2, the entropy and the extremes of f within a window. The base has them only at its ends.

use super::super::measure::Wanted;
use super::carried::{Carried, Legs};
use crate::solver::{Casimirs, Observation};

fn between(first: Casimirs, last: Casimirs, share: f64) -> Casimirs {
    Casimirs::combined(|of| of(&first) + share * (of(&last) - of(&first)))
}

/// Gives a species' rows the Casimirs of the base, which end as `last`. Without collisions they change only by the
/// base's own errors, and are taken to do so evenly. With them, or an inlet, the rows add how the step grid strays from an even change.
///
/// The step grid was measured `early` steps of collisions before each row.
pub fn fill_in(rows: &mut [Observation], own: &Carried, legs: &Legs, last: Casimirs, early: f64) {
    let (index, count) = (own.spec.stream.index, rows.len());
    let [coarse_first, coarse_last] = legs.ends.each_ref().map(|end| end.profile.casimirs);
    for row in 0..count - 1 {
        let share = (row + 1) as f64 / count as f64;
        let (fine, coarse) = (between(own.start.casimirs, last, share), between(coarse_first, coarse_last, share));
        let seen = rows[row].species[index].casimirs;
        let f_edge = own.start.casimirs.f_edge.max(seen.f_edge - coarse_first.f_edge);
        let seen = between(seen, rows[row + 1].species[index].casimirs, early);
        rows[row].species[index].casimirs = if own.wanted_for_row() == Wanted::Moments {
            Casimirs { f_edge, ..fine }
        } else {
            Casimirs {
                square: (fine.square + seen.square - coarse.square).abs(),
                entropy: fine.entropy + seen.entropy - coarse.entropy,
                f_min: fine.f_min,
                f_max: fine.f_max + seen.f_max - coarse.f_max,
                f_edge,
            }
        };
    }
    rows[count - 1].species[index].casimirs = last;
}
