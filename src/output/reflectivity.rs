//! The charts of the light that crosses the ends, in `energy.png`.

use std::f64::consts::TAU;

use super::plot::{Chart, Series};
use super::tables::Columns;
use crate::analysis::norms::interpolate;
use crate::grid::max_abs;
use crate::physics::Light;

/// A power is a mean over at most this many periods of the light, and at most this share of the run.
const PERIODS: f64 = 2.0;
const SHARE_OF_RUN: f64 = 0.05;
/// The intervals of a curve, and the number of widths that are tried for its mean.
const POINTS: u32 = 499;
const WIDTHS: u32 = 32;

/// The powers through each end. With a laser, also what comes back and what gets through, over its greatest power.
pub fn charts(table: &Columns, light: &Light, frequency: f64) -> Vec<Chart> {
    let t_end = table.get("t").last().copied().unwrap_or(0.0);
    let integrals =
        ["in_left", "in_right", "out_left", "out_right"].map(|way| integral(&table.series(&format!("light_{way}"))));
    let width = smoothest(&integrals, (PERIODS * TAU / frequency).min(SHARE_OF_RUN * t_end));
    let powers = integrals.map(|integral| power(&integral, width));
    let labels = ["in, left", "in, right", "out, left", "out, right"];
    let curves = labels.into_iter().zip(powers.clone()).map(|(label, power)| Series::line(label, power));
    let mut charts = vec![Chart::new("Light through the ends", "t", "power", curves.collect())];

    let (came_in, went_out) = powers.split_at(2);
    let peaks = [0, 1].map(|end| max_abs(came_in[end].iter().map(|&[_, power]| power)));
    let (lit, far) = if peaks[1] > peaks[0] { (1, 0) } else { (0, 1) };
    if light.lasers[lit].is_some() && peaks[lit] > 0.0 {
        let share = |label, end: usize| {
            Series::line(label, went_out[end].iter().map(|&[t, out]| [t, out / peaks[lit]]).collect())
        };
        let curves = vec![share("reflected", lit), share("transmitted", far)];
        charts.push(Chart::new("Reflectivity", "t", "share of the laser's peak power", curves));
    }
    charts
}

/// ∫`energy` dt up to each time, by the trapezoidal rule.
fn integral(energy: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let sums = energy.array_windows().scan(0.0, |sum, &[[start, before], [end, after]]| {
        *sum += 0.5 * (end - start) * (before + after);
        Some([end, *sum])
    });
    std::iter::once([0.0; 2]).chain(sums).collect()
}

/// The power, averaged with a triangular weight that reaches `width` to each side.
/// That mean is the second difference of the energy's `integral`, over `width`².
fn power(integral: &[[f64; 2]], width: f64) -> Vec<[f64; 2]> {
    let span = integral[integral.len() - 1][0] - 2.0 * width;
    let mean = |point: u32| {
        let t = width + span * f64::from(point) / f64::from(POINTS);
        let [before, here, after] = [t - width, t, t + width].map(|t| interpolate(integral, t));
        [t, (before - 2.0 * here + after) / (width * width)]
    };
    (0..=POINTS).filter(|_| width > 0.0).map(mean).collect()
}

/// The width from `most`/2 to `most` that leaves the least ripple, which is a whole number of the light's half periods.
fn smoothest(integrals: &[Vec<[f64; 2]>], most: f64) -> f64 {
    let total_ripple = |width: f64| integrals.iter().map(|integral| ripple(&power(integral, width))).sum::<f64>();
    let widths = (0..=WIDTHS).map(|part| most * (0.5 + 0.5 * f64::from(part) / f64::from(WIDTHS)));
    let trials = widths.map(|width| (total_ripple(width), width));
    trials.min_by(|(a, _), (b, _)| a.total_cmp(b)).map_or(most, |(_, width)| width)
}

/// The sum of the magnitudes of a curve's second differences.
fn ripple(curve: &[[f64; 2]]) -> f64 {
    curve.array_windows().map(|[[_, before], [_, here], [_, after]]| (before - 2.0 * here + after).abs()).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_power_of_a_steady_wave_has_no_ripple_to_speak_of() {
        let energy: Vec<[f64; 2]> =
            (0..900).map(|row| 0.1 * f64::from(row)).map(|t| [t, t - (2.6 * t).sin() / 2.6]).collect();
        let sums = [integral(&energy)];
        let found = power(&sums[0], smoothest(&sums, 4.0));
        assert!(found.len() == 500 && max_abs(found.iter().map(|point| point[1] - 1.0)) < 1e-3);
    }
}
