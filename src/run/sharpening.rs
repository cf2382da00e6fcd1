//! A snapshot's point values over the x–v plane.
//! Tails below the round-off of the peak often fill half its rows, and are taken sparsely.

use std::ops::Range;

use crate::case::Species;
use crate::engine::Origin;
use crate::error::Result;
use crate::grid::{Frame, Points, Samples};
use crate::simulation::Simulation;
use crate::simulation::plane::finite_samples;

/// In the tails, one row in this many goes through the chain. It is a power of two.
const STRIDE: usize = 8;

/// Takes `smooth` from the nodes of the base to the nodes of a snapshot.
pub fn at_snapshot_nodes(smooth: &Samples, species: &Species) -> Samples {
    let frame = species.sample.snapshot_nodes();
    let values = if species.base == species.sample {
        smooth.rows().take(frame.v.count).map(|row| &row[..frame.x.count]).collect::<Vec<_>>().concat()
    } else {
        Origin::table(species.base, &smooth.values).sample(&frame)
    };
    Samples { frame, values }
}

/// f through the chain, at the nodes of a snapshot. `smooth` shows where the tails are.
pub fn sharpened(simulation: &mut Simulation, species: usize, smooth: &Samples) -> Result<Samples> {
    let frame = simulation.case.species[species].sample.snapshot_nodes();
    let above = smooth.rows_above(simulation.backend.precision.epsilon());
    let rows_per_cell = smooth.frame.v.step / frame.v.step;
    let first = (above.start as f64 * rows_per_cell) as usize;
    let end = ((above.end as f64 * rows_per_cell).ceil() as usize).min(frame.v.count);
    // Each tail is a whole number of strides.
    let [lower_rows, upper_rows] = [first, frame.v.count - end].map(|rows| rows / STRIDE * STRIDE);
    let body = lower_rows..frame.v.count - upper_rows;
    let sparse = |rows: Range<usize>| {
        let count = if rows.is_empty() { 0 } else { rows.len() / STRIDE + 1 };
        Frame { v: Points { first: frame.v.at(rows.start), step: STRIDE as f64 * frame.v.step, count }, ..frame }
    };
    let parts = [
        sparse(0..body.start),
        Frame { v: frame.v.part(body.start, body.len()), ..frame },
        sparse(body.end..frame.v.count),
    ];
    let found = simulation.solver.sample(species, &parts)?;
    let (lower, rest) = found.split_at(parts[0].len());
    let (middle, upper) = rest.split_at(parts[1].len());
    let mut values = Vec::with_capacity(frame.len());
    fill_tail(lower, frame.x.count, &mut values);
    values.extend(middle);
    fill_tail(upper, frame.x.count, &mut values);
    finite_samples(&frame, values)
}

/// Adds the rows from the first of `sparse` up to its last. Between them, ln f is linear in v.
fn fill_tail(sparse: &[f64], width: usize, values: &mut Vec<f64>) {
    for (lower, upper) in sparse.chunks_exact(width).zip(sparse.chunks_exact(width).skip(1)) {
        let root = |ratio: f64| (0..STRIDE.ilog2()).fold(ratio, |ratio, _| ratio.sqrt());
        let factor = |(&lower, &upper): (&f64, &f64)| if lower > 1e-200 { root((upper / lower).max(0.0)) } else { 1.0 };
        let factors: Vec<f64> = lower.iter().zip(upper).map(factor).collect();
        values.extend_from_slice(lower);
        for _ in 1..STRIDE {
            let row = values.len();
            values.extend_from_within(row - width..);
            values[row..].iter_mut().zip(&factors).for_each(|(value, factor)| *value *= factor);
        }
    }
}
