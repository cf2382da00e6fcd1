//! A snapshot's point values. Tails below the round-off of the peak often fill half its rows, and are taken sparsely.

use std::ops::Range;

use crate::error::Result;
use crate::grid::{Points, Samples, Window};
use crate::simulation::Simulation;

/// In the tails, one row in this many goes through the chain. It is a power of two.
const STRIDE: usize = 8;

/// f through the chain, at the points of `smooth`, which shows where the tails are.
pub fn sharpened(simulation: &mut Simulation, species: usize, smooth: &Samples) -> Result<Samples> {
    let body = smooth.rows_above(simulation.backend.precision.epsilon());
    let window = smooth.window;
    // Each tail is a whole number of strides.
    let tails = [body.start / STRIDE, (window.v.count - body.end) / STRIDE].map(|strides| strides * STRIDE);
    let body = tails[0]..window.v.count - tails[1];
    let mut values = Vec::with_capacity(window.len());
    values.extend(tail(simulation, species, &window, 0..body.start)?);
    values.extend(
        simulation.sample_index(species, &Window { v: window.v.part(body.start, body.len()), ..window })?.values,
    );
    values.extend(tail(simulation, species, &window, body.end..window.v.count)?);
    Ok(Samples { window, values })
}

/// Between the rows that are sampled, ln f is linear in v.
fn tail(simulation: &mut Simulation, species: usize, window: &Window, rows: Range<usize>) -> Result<Vec<f64>> {
    let width = window.x.count;
    let mut values = Vec::with_capacity(rows.len() * window.x.count);
    if rows.is_empty() {
        return Ok(values);
    }
    let v =
        Points { first: window.v.at(rows.start), step: STRIDE as f64 * window.v.step, count: rows.len() / STRIDE + 1 };
    let sparse = simulation.sample_index(species, &Window { v, ..*window })?;
    for (lower, upper) in sparse.rows().zip(sparse.rows().skip(1)) {
        let root = |ratio: f64| (0..STRIDE.ilog2()).fold(ratio, |ratio, _| ratio.sqrt());
        let factors: Vec<f64> = lower
            .iter()
            .zip(upper)
            .map(|(&lower, &upper)| if lower > 1e-200 { root((upper / lower).max(0.0)) } else { 1.0 })
            .collect();
        values.extend_from_slice(lower);
        for _ in 1..STRIDE {
            values.extend_from_within(values.len() - width..);
            values.iter_mut().rev().zip(factors.iter().rev()).for_each(|(value, factor)| *value *= factor);
        }
    }
    Ok(values)
}
