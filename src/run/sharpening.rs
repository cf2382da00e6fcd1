//! A snapshot's point values. Tails below the round-off of the peak often fill half its rows, and are taken sparsely.

use std::ops::Range;

use crate::case::Species;
use crate::engine::Origin;
use crate::error::Result;
use crate::grid::{Frame, Points, Samples};
use crate::simulation::{Simulation, finite_samples};

/// In the tails, one row in this many goes through the chain. It is a power of two.
const STRIDE: usize = 8;

/// `smooth`, which is at all the nodes of the base, at those of a snapshot.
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
    let (body, rows_each) =
        (smooth.rows_above(simulation.backend.precision.epsilon()), smooth.frame.v.step / frame.v.step);
    let body =
        (body.start as f64 * rows_each) as usize..((body.end as f64 * rows_each).ceil() as usize).min(frame.v.count);
    // Each tail is a whole number of strides.
    let tails = [body.start / STRIDE, (frame.v.count - body.end) / STRIDE].map(|strides| strides * STRIDE);
    let body = tails[0]..frame.v.count - tails[1];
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
        let factors: Vec<f64> = lower
            .iter()
            .zip(upper)
            .map(|(&lower, &upper)| if lower > 1e-200 { root((upper / lower).max(0.0)) } else { 1.0 })
            .collect();
        values.extend_from_slice(lower);
        for _ in 1..STRIDE {
            let row = values.len();
            values.extend_from_within(row - width..);
            values[row..].iter_mut().zip(&factors).for_each(|(value, factor)| *value *= factor);
        }
    }
}
