//! The coarsest settings that still see all that a case gives. A costly case starts from these, and climbs.

use super::grids::USUAL_CELLS;
use super::needs::{round_cells, round_step};
use super::{Case, Species};

/// A twin has half the cells of its run, and no grid has fewer than eight.
const FEWEST_CELLS: usize = 16;
/// The most cells in x that snapshots take on in a climb. `fields.nc` has all those of the base.
const MOST_IN_SNAPSHOTS: usize = 2048;
/// A run that aims at 1 % can do with submaps that err this many times as much as usual.
const LOOSER_SUBMAPS: f64 = 10.0;

impl Case {
    /// This case, which has its first guess, on the coarsest grids, and with the longest step unless it names one.
    /// No species changes its regime, and the grids in v are those on which the case `is_sound`.
    pub(crate) fn coarsest(&self, is_sound: impl Fn(&Self) -> bool) -> Self {
        let needs = self.needs();
        let on_grids = |times_in_x: usize, times_in_v: usize| {
            let in_x = round_cells(times_in_x as f64 * needs.fewest_cells_in_x()).max(times_in_x * 2 * FEWEST_CELLS);
            let in_v = |index: usize| {
                let needed = times_in_v * round_cells(needs.fewest_cells_in_v(index)).max(FEWEST_CELLS);
                needed.min(self.species[index].base.v.cells)
            };
            self.on_bases(in_x.min(self.numerics.base[0]), &(0..self.species.len()).map(in_v).collect::<Vec<_>>())
        };
        let keeps_regimes = |case: &Self| case.clone().discretised().regimes().eq(self.regimes());
        let factors = |cells: usize| (0..=cells.ilog2()).map(|doublings| 1 << doublings);
        let found = factors(self.numerics.base[0])
            .find(|&in_x| keeps_regimes(&on_grids(in_x, 1)))
            .and_then(|in_x| factors(self.numerics.base[1]).map(|in_v| on_grids(in_x, in_v)).find(&is_sound));
        let mut case = found.unwrap_or_else(|| self.clone());
        if !self.names_step() {
            let longest = needs.longest_step(case.species[0].map.x.step());
            let steps = std::iter::successors(Some(round_step(longest)), |dt| Some(round_step(0.7 * dt)));
            let with_step = |dt: f64| {
                let mut longer = case.clone();
                longer.numerics.dt = dt;
                longer
            };
            case = steps.take_while(|&dt| dt > self.numerics.dt).map(with_step).find(keeps_regimes).unwrap_or(case);
        }
        if !self.names("remap_tol") && self.numerics.tol.is_none() {
            case.numerics.remap_tol *= LOOSER_SUBMAPS;
        }
        case
    }

    /// The same case with bases of `in_x` cells in x, and for each species `in_v` in v. Its outputs have the usual nodes.
    fn on_bases(&self, in_x: usize, in_v: &[usize]) -> Self {
        let (mut case, names_fields) = (self.clone().with_bases_in_v(in_v), self.names("fields_cells"));
        let for_map = |(species, &cells): (&Species, &usize)| species.map_cells_for(cells).min(cells);
        let (map_v, numerics) = (self.species.iter().zip(in_v).map(for_map).max(), &mut case.numerics);
        // A fluid lives on the map grid.
        let map_x =
            if self.fluids() > 0 { in_x } else { (in_x / 2).min(self.map_cells_in_x_for(in_x)).max(FEWEST_CELLS) };
        (numerics.base[0], numerics.grid) = (in_x, [map_x, map_v.unwrap_or(FEWEST_CELLS)]);
        numerics.sample[0] = numerics.sample[0].min(2 * USUAL_CELLS);
        if !names_fields {
            numerics.fields_cells = Some(self.fields_axis().cells.min(USUAL_CELLS));
        }
        case.with_outputs_on_base(names_fields)
    }

    /// The same case, with outputs that show what its base holds in x. If the user `names_fields`, `fields_cells` stays.
    pub(crate) fn with_outputs_on_base(mut self, names_fields: bool) -> Self {
        let (fields, numerics) = (self.fields_axis().cells, &mut self.numerics);
        numerics.sample[0] = numerics.sample[0].max(numerics.base[0].min(MOST_IN_SNAPSHOTS));
        if !names_fields {
            numerics.fields_cells = Some(fields.max(numerics.base[0]));
        }
        self.cut_grids();
        self
    }

    fn regimes(&self) -> impl Iterator<Item = super::Regime> + use<> {
        self.species.iter().map(|species| species.discretisation.regime()).collect::<Vec<_>>().into_iter()
    }
}
