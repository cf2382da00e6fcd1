//! Drives the kernels that boil an array down to a few numbers for each column.

use std::ops::Range;

use super::dispatcher::{Call, Coverage, Dispatcher};
use super::kernels::{IndicatorsParams, MomentsParams, Params};
use super::pipeline::Binding;
use super::texels::{GpuArray, Texels};
use crate::engine::{Scope, Summation, Sums, Ticket, Values, Wear};
use crate::error::Result;
use crate::grid::extremes;

/// Where the groups of lines start that `moments.wgsl` gives back, and where the last ends. Its header says what they hold.
const MOMENTS_LINE: usize = 0;
const EDGE_LINE: usize = 4;
const NORMS_LINE: usize = 5;
const STRIPS_LINE: usize = 9;
const ALL_LINES: usize = 13;

impl Dispatcher {
    pub fn moments(&self, f: &GpuArray, Summation { rows, middle, scope, floors }: &Summation) -> Result<Ticket<Sums>> {
        let (wants_everything, [band_floor, core_floor]) = (*scope == Scope::Everything, *floors);
        let params = MomentsParams { middle: *middle, band_floor, core_floor, wants_everything };
        let (lines, columns) = (if wants_everything { ALL_LINES } else { NORMS_LINE }, f.grid.x.nodes());
        let totals = self.reduce(&params, Coverage::of(f.grid, rows.clone()), &f.texels, lines)?;
        Ok(totals.map(move |totals| sums_from(&totals.to_f64(), columns)))
    }

    pub fn indicators(&self, submap: &Texels, duration: f64, rows: Range<usize>) -> Result<Ticket<Wear>> {
        let coverage = Coverage::of(self.layout.map, rows);
        Ok(self.reduce(&IndicatorsParams { duration }, coverage, submap, 2)?.map(|lines| {
            let lines = lines.to_f64();
            let (determinants, roughnesses) = lines.split_at(lines.len() / 2);
            let greatest = |line: &[f64]| extremes(line.iter().copied())[1].max(0.0);
            Wear { determinant: greatest(determinants), roughness: greatest(roughnesses) }
        }))
    }

    /// Runs a kernel of `reduce.wgsl` on `array`, with a team for each column. It gives so many `lines` back.
    fn reduce(&self, params: &impl Params, coverage: Coverage, array: &Texels, lines: usize) -> Result<Ticket<Values>> {
        let columns = coverage.columns;
        let call = self.call(params, coverage, [&self.nothing, array].map(Binding::from).into());
        self.request(Call { invocations: [columns, 1, 1], returned: lines * columns, ..call })
    }
}

/// Lines that were not asked for are empty.
fn sums_from(totals: &[f64], columns: usize) -> Sums {
    let line = |index: usize| totals.get(index * columns..(index + 1) * columns).unwrap_or_default();
    let least = |index| extremes(line(index).iter().copied())[0];
    let greatest = |index| extremes(line(index).iter().copied())[1];
    let strips_above = |index: usize| least(index).min(greatest(index + 1)) as usize..greatest(index + 1) as usize;
    Sums {
        columns: std::array::from_fn(|sum| {
            line(if sum < 4 { MOMENTS_LINE + sum } else { NORMS_LINE + sum - 4 }).to_vec()
        }),
        f_min: least(NORMS_LINE + 2),
        f_max: greatest(NORMS_LINE + 3),
        f_edge: greatest(EDGE_LINE),
        strips_above: [STRIPS_LINE, STRIPS_LINE + 2].map(strips_above),
    }
}
