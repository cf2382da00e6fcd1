//! A field in (x, t), on about as many points as a panel has pixels. Each point is a mean with a triangular weight
//! that reaches to its neighbours, so a wave that is too fine for the points fades, and is not taken for a slow wave.

use serde::{Deserialize, Serialize};

use crate::grid::{Frame, Points, Samples};

/// The most intervals between the points, in x and in t.
const MOST_INTERVALS: usize = 512;

#[derive(Clone, Serialize, Deserialize)]
pub struct Raster {
    first_x: f64,
    column_step: f64,
    /// The nodes of a profile from one column to the next.
    stride: usize,
    columns: usize,
    /// The first time and the latest.
    pub span: [f64; 2],
    row_step: f64,
    /// For each row, the sum of the weights in t.
    weights: Vec<f64>,
    /// The weighted sums of the field and of its square, row after row.
    #[serde(skip)]
    pub sums: [Vec<f64>; 2],
}

impl Raster {
    /// For profiles at the points `x`, which come from the time `start` on, about `interval` apart.
    pub fn new(x: Points, start: f64, interval: f64) -> Self {
        let stride = (x.count - 1).div_ceil(MOST_INTERVALS);
        let (columns, column_step) = ((x.count - 1) / stride + 1, x.step * stride as f64);
        let (weights, sums) = Default::default();
        Self { first_x: x.first, column_step, stride, columns, span: [start; 2], row_step: interval, weights, sums }
    }

    /// The number of values in each of `sums`.
    pub fn len(&self) -> usize {
        self.weights.len() * self.columns
    }

    pub fn add(&mut self, t: f64, profile: &[f64]) {
        // Profiles that are two rows apart would leave a row empty.
        let least_step = ((t - self.span[1]) / 1.5).max((t - self.span[0]) / MOST_INTERVALS as f64);
        while self.row_step < least_step {
            self.halve();
        }
        self.span[1] = t;
        let place = (t - self.span[0]) / self.row_step;
        let (row, past) = (place as usize, place.fract());
        self.weights.resize(self.weights.len().max(row + 2), 0.0);
        let (length, squares) = (self.len(), profile.iter().map(|value| value * value).collect::<Vec<_>>());
        for (sums, line) in self.sums.iter_mut().zip([profile, &squares]) {
            let means = column_means(line, self.stride);
            sums.resize(length, 0.0);
            for (sums, weight) in sums[row * self.columns..].chunks_exact_mut(self.columns).zip([1.0 - past, past]) {
                sums.iter_mut().zip(&means).for_each(|(sum, mean)| *sum += weight * mean);
            }
        }
        self.weights[row] += 1.0 - past;
        self.weights[row + 1] += past;
    }

    /// Keeps every second row. A triangle of twice the width is ½, 1 and ½ of three narrow triangles.
    fn halve(&mut self) {
        let halved = |values: &[f64], width: usize| {
            let mut sums = vec![0.0; (values.len() / width / 2 + 1) * width];
            for (row, values) in values.chunks_exact(width).enumerate() {
                for wide in [row / 2, row.div_ceil(2)] {
                    sums[wide * width..].iter_mut().zip(values).for_each(|(sum, value)| *sum += 0.5 * value);
                }
            }
            sums
        };
        self.sums = self.sums.each_ref().map(|sums| halved(sums, self.columns));
        self.weights = halved(&self.weights, 1);
        self.row_step *= 2.0;
    }

    /// The mean of the field, and its root mean square.
    pub fn means(&self) -> [Samples; 2] {
        let rows = (((self.span[1] - self.span[0]) / self.row_step).round() as usize + 1).min(self.weights.len());
        let frame = Frame {
            x: Points { first: self.first_x, step: self.column_step, count: self.columns },
            v: Points { first: self.span[0], step: self.row_step, count: rows },
        };
        let [mean, square] = self.sums.each_ref().map(|sums| {
            let weighted = sums.chunks_exact(self.columns).zip(&self.weights).take(rows);
            weighted.flat_map(|(sums, weight)| sums.iter().map(|sum| sum / weight.max(f64::MIN_POSITIVE)))
        });
        [mean.collect(), square.map(f64::sqrt).collect()].map(|values| Samples { frame, values })
    }
}

/// The mean of `line` about every `stride`th node.
fn column_means(line: &[f64], stride: usize) -> Vec<f64> {
    if stride == 1 {
        return line.to_vec();
    }
    let mean = |centre: usize| {
        let nodes = (centre + 1).saturating_sub(stride)..(centre + stride).min(line.len());
        let weight = |node: usize| (stride - node.abs_diff(centre)) as f64;
        nodes.clone().map(|node| weight(node) * line[node]).sum::<f64>() / nodes.map(weight).sum::<f64>()
    };
    (0..line.len()).step_by(stride).map(mean).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grid::max_abs;

    #[test]
    fn a_slow_wave_is_kept_and_a_fast_wave_leaves_only_its_root_mean_square() {
        let x = Points { first: 0.0, step: 0.01, count: 1200 };
        let mut raster = Raster::new(x, 0.0, 0.1);
        let slow = |x: f64, t: f64| (x - 0.01 * t).cos();
        // Rows end up 1.6 apart, which is just the period of the fast wave.
        let field = |x: f64, t: f64| slow(x, t) + (3.0 * x - std::f64::consts::TAU / 1.6 * t).cos();
        for t in (0..=8000).map(|step| 0.1 * f64::from(step)) {
            raster.add(t, &x.to_vec().into_iter().map(|x| field(x, t)).collect::<Vec<_>>());
        }
        let [mean, size] = raster.means();
        let Frame { x, v: t } = mean.frame;
        assert_eq!([x.count, t.count], [400, 501]);
        let inner = || (1..x.count - 1).flat_map(|i| (1..t.count - 1).map(move |j| (i, j, slow(x.at(i), t.at(j)))));
        assert!(max_abs(inner().map(|(i, j, slow)| mean.at(i, j) - slow)) < 2e-4);
        assert!(max_abs(inner().map(|(i, j, slow)| size.at(i, j).powi(2) - slow * slow - 0.5)) < 1e-3);
    }
}
