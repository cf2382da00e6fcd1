//! Differences between two results.

use crate::grid::max_abs;
use crate::lagrange;

/// The mean absolute, the root-mean-square and the greatest difference.
pub fn differences(a: &[f64], b: &[f64]) -> [f64; 3] {
    let errors = || a.iter().zip(b).map(|(a, b)| (a - b).abs());
    let count = a.len() as f64;
    let mean_square = errors().map(|error| error * error).sum::<f64>() / count;
    [errors().sum::<f64>() / count, mean_square.sqrt(), max_abs(errors())]
}

/// The cubic through the four points of `series` nearest to `t`.
pub fn interpolate(series: &[[f64; 2]], t: f64) -> f64 {
    let first = series.partition_point(|point| point[0] < t).saturating_sub(2).min(series.len().saturating_sub(4));
    let near = &series[first..series.len().min(first + 4)];
    let weights = lagrange::weights_at(&near.iter().map(|point| point[0]).collect::<Vec<_>>(), t);
    weights.iter().zip(near).map(|(weight, point)| weight * point[1]).sum()
}
