//! Drives the kernels that boil an array down to a few numbers for each column: `moments` or `indicators` takes each
//! strip of rows, and `reduce` then takes all the strips.

use std::ops::Range;
use std::sync::Arc;

use super::dispatcher::{Coverage, Dispatcher};
use super::kernels::{IndicatorsParams, MomentsParams, ReduceParams};
use super::pipeline::Binding;
use super::texels::{GpuArray, Texels};
use crate::engine::{STRIP_ROWS, Scope, Summation, Sums, Ticket, Wear};
use crate::error::Result;
use crate::grid::extremes;

/// The rows that `reduce.wgsl` writes. Its header says what they hold.
const MOMENTS_ROW: usize = 0;
const NORMS_ROW: usize = 1;
const STRIPS_ROW: usize = 2;
const EDGE_ROW: usize = 3;

pub struct Reducer {
    dispatcher: Arc<Dispatcher>,
    /// A row for each strip.
    partials: Texels,
    totals: Texels,
}

impl Reducer {
    /// For arrays of up to `width` columns and `height` rows.
    pub fn new(dispatcher: Arc<Dispatcher>, [width, height]: [usize; 2]) -> Result<Self> {
        let partials = Texels::new(dispatcher.context(), [width, height.div_ceil(STRIP_ROWS)], 2)?;
        Ok(Self { totals: Texels::new(dispatcher.context(), [width, EDGE_ROW + 1], 1)?, partials, dispatcher })
    }

    pub fn moments(&self, f: &GpuArray, Summation { rows, middle, scope, floors }: &Summation) -> Result<Ticket<Sums>> {
        let params = MomentsParams { middle: *middle, wants_everything: *scope == Scope::Everything };
        let coverage = Coverage { per_invocation: [1, STRIP_ROWS], ..Coverage::of(f.grid, rows.clone()) };
        self.dispatcher.run(&params, coverage.clone(), &[&self.partials, &f.texels])?;
        self.reduce(coverage, *floors, &f.texels)
    }

    pub fn indicators(&self, submap: &Texels, duration: f64, rows: Range<usize>) -> Result<Wear> {
        let coverage = Coverage::of(self.dispatcher.layout.map, rows);
        let invocations = [coverage.columns, strips_of(&coverage.rows).len(), 1];
        let arrays = [&self.partials, submap].map(Binding::from);
        self.dispatcher.dispatch(&IndicatorsParams { duration }, &coverage, invocations, &arrays)?;
        let found = self.reduce(coverage, [0.0; 2], submap)?.wait()?;
        Ok(Wear { determinant: (-found.f_min).max(0.0), roughness: found.f_max.max(0.0) })
    }

    /// Adds up the strips that were taken from `coverage` of `values`.
    fn reduce(&self, coverage: Coverage, [band_floor, core_floor]: [f64; 2], values: &Texels) -> Result<Ticket<Sums>> {
        let Coverage { grid, columns, ref rows, .. } = coverage;
        let (has_lower, has_upper) = (rows.start == 0, rows.end > grid.v.cells);
        let params = ReduceParams { band_floor, core_floor, has_lower, has_upper };
        let arrays = [&self.totals, &self.partials, values].map(Binding::from);
        self.dispatcher.dispatch(&params, &Coverage { rows: strips_of(rows), ..coverage }, [columns, 1, 1], &arrays)?;
        let totals = self.dispatcher.request(self.totals.patch(0..columns, 0..EDGE_ROW + 1))?;
        Ok(Ticket(Box::new(move || Ok(sums_from(&totals.wait()?)))))
    }
}

fn strips_of(rows: &Range<usize>) -> Range<usize> {
    rows.start / STRIP_ROWS..rows.end.div_ceil(STRIP_ROWS)
}

fn sums_from(totals: &[Vec<[f64; 4]>]) -> Sums {
    let line = |row: usize, component: usize| totals[row].iter().map(move |texel| texel[component]);
    let least = |row, component| extremes(line(row, component))[0];
    let greatest = |row, component| extremes(line(row, component))[1];
    let strips_above = |component: usize| {
        let end = greatest(STRIPS_ROW, component + 1);
        least(STRIPS_ROW, component).min(end) as usize..end as usize
    };
    Sums {
        columns: std::array::from_fn(|quantity| line(MOMENTS_ROW + quantity / 4, quantity % 4).collect()),
        f_min: least(NORMS_ROW, 2),
        f_max: greatest(NORMS_ROW, 3),
        f_edge: greatest(EDGE_ROW, 0),
        strips_above: [0, 2].map(strips_above),
    }
}
