//! Drives the kernels that boil an array down to a few numbers for each column: `moments` or `indicators` takes each
//! strip of rows, and `reduce` then takes all the strips.

use std::ops::Range;
use std::sync::Arc;

use super::dispatcher::{Call, Coverage, Dispatcher};
use super::kernels::{IndicatorsParams, MomentsParams, ReduceParams};
use super::pipeline::Binding;
use super::texels::{Components, GpuArray, Texels};
use crate::engine::{STRIP_ROWS, Scope, Summation, Sums, Ticket, Wear};
use crate::error::Result;
use crate::grid::extremes;

/// Where the groups of lines start that `reduce.wgsl` gives back, and where the last ends. Its header says what they hold.
const MOMENTS_LINE: usize = 0;
const EDGE_LINE: usize = 4;
const NORMS_LINE: usize = 5;
const STRIPS_LINE: usize = 9;
const ALL_LINES: usize = 13;

pub struct Reducer {
    dispatcher: Arc<Dispatcher>,
    /// A row for each strip.
    partials: Texels,
    /// Stands in for f where none is summed.
    no_f: Texels,
}

impl Reducer {
    /// For arrays of up to `width` columns and `height` rows.
    pub fn new(dispatcher: Arc<Dispatcher>, [width, height]: [usize; 2]) -> Result<Self> {
        let partials = Texels::new(dispatcher.context(), [width, height.div_ceil(STRIP_ROWS)], 2)?;
        Ok(Self { no_f: Texels::of(Components::One, dispatcher.context(), [1, 1], 1)?, partials, dispatcher })
    }

    pub fn moments(&self, f: &GpuArray, Summation { rows, middle, scope, floors }: &Summation) -> Result<Ticket<Sums>> {
        let (wants_everything, [band_floor, core_floor]) = (*scope == Scope::Everything, *floors);
        let coverage = Coverage { per_invocation: [1, STRIP_ROWS], ..Coverage::of(f.grid, rows.clone()) };
        let params = MomentsParams { middle: *middle, wants_everything };
        self.dispatcher.run(&params, coverage.clone(), &[&self.partials, &f.texels])?;
        let (has_lower, has_upper) = (rows.start == 0, rows.end > f.grid.v.cells);
        self.reduce(
            coverage,
            ReduceParams { band_floor, core_floor, has_lower, has_upper, wants_everything },
            &f.texels,
        )
    }

    pub fn indicators(&self, submap: &Texels, duration: f64, rows: Range<usize>) -> Result<Wear> {
        let coverage = Coverage::of(self.dispatcher.layout.map, rows);
        let invocations = [coverage.columns, strips_of(&coverage.rows).len(), 1];
        let arrays = [&self.partials, submap].map(Binding::from).into();
        let call = self.dispatcher.call(&IndicatorsParams { duration }, coverage.clone(), arrays);
        self.dispatcher.dispatch(Call { invocations, ..call })?;
        let params = ReduceParams { wants_everything: true, ..Default::default() };
        let found = self.reduce(coverage, params, &self.no_f)?.wait()?;
        Ok(Wear { determinant: (-found.f_min).max(0.0), roughness: found.f_max.max(0.0) })
    }

    /// Adds up the strips that were taken from `coverage` of `f`.
    fn reduce(&self, coverage: Coverage, params: ReduceParams, f: &Texels) -> Result<Ticket<Sums>> {
        let (columns, lines) = (coverage.columns, if params.wants_everything { ALL_LINES } else { NORMS_LINE });
        let arrays = [&self.dispatcher.nothing, &self.partials, f].map(Binding::from).into();
        let call = self.dispatcher.call(&params, Coverage { rows: strips_of(&coverage.rows), ..coverage }, arrays);
        let totals =
            self.dispatcher.request(Call { invocations: [columns, 1, 1], returned: lines * columns, ..call })?;
        Ok(Ticket(Box::new(move || Ok(sums_from(&totals.wait()?, columns)))))
    }
}

fn strips_of(rows: &Range<usize>) -> Range<usize> {
    rows.start / STRIP_ROWS..rows.end.div_ceil(STRIP_ROWS)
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
