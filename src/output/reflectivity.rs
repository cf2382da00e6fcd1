//! The charts of the light that crosses the ends, in `energy.png`.

use std::f64::consts::TAU;

use super::plot::{Chart, Series};
use super::tables::Columns;
use crate::analysis::norms::interpolate;
use crate::grid::max_abs;
use crate::physics::light::Light;

/// Powers are means over up to so many periods, and this share of the run.
const PERIODS: f64 = 2.0;
const SHARE_OF_RUN: f64 = 0.05;
/// The points of a curve, and the widths that are tried for its mean.
const POINTS: u32 = 499;
const WIDTHS: u32 = 32;

/// The powers through each end. With a laser, also what comes back and what gets through, over its greatest power.
pub fn charts(table: &Columns, light: &Light, frequency: f64) -> Vec<Chart> {
    let t_end = table.get("t").last().copied().unwrap_or(0.0);
    let sums =
        ["in", "out"].map(|way| ["left", "right"].map(|end| integral(&table.series(&format!("light_{way}_{end}")))));
    let width = smoothest(sums.as_flattened(), (PERIODS * TAU / frequency).min(SHARE_OF_RUN * t_end));
    let [came_in, went_out] = sums.map(|ends| ends.map(|sum| power(&sum, width)));
    let labels = ["in, left", "in, right", "out, left", "out, right"];
    let curves =
        labels.into_iter().zip(came_in.iter().chain(&went_out)).map(|(label, at)| Series::line(label, at.clone()));
    let mut charts = vec![Chart::new("Light through the ends", "t", "power", curves.collect())];

    let peaks = came_in.each_ref().map(|power| max_abs(power.iter().map(|point| point[1])));
    let side = usize::from(peaks[1] > peaks[0]);
    if light.lasers[side].is_some() && peaks[side] > 0.0 {
        let share = |label, end: usize| {
            Series::line(label, went_out[end].iter().map(|&[t, out]| [t, out / peaks[side]]).collect())
        };
        let curves = vec![share("reflected", side), share("transmitted", 1 - side)];
        charts.push(Chart::new("Reflectivity", "t", "share of the laser's peak power", curves));
    }
    charts
}

/// ∫`energy` dt
fn integral(energy: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let sums = energy.windows(2).scan(0.0, |sum, pair| {
        *sum += 0.5 * (pair[1][0] - pair[0][0]) * (pair[0][1] + pair[1][1]);
        Some([pair[1][0], *sum])
    });
    std::iter::once([0.0; 2]).chain(sums).collect()
}

/// The power whose energy has `integral`, under a triangle that reaches `width` to each side.
fn power(integral: &[[f64; 2]], width: f64) -> Vec<[f64; 2]> {
    let span = integral[integral.len() - 1][0] - 2.0 * width;
    let mean = |point: u32| {
        let t = width + span * f64::from(point) / f64::from(POINTS);
        let [before, here, after] = [t - width, t, t + width].map(|t| interpolate(integral, t));
        [t, (before - 2.0 * here + after) / (width * width)]
    };
    (0..=POINTS).filter(|_| width > 0.0).map(mean).collect()
}

/// The width, from half of `most` on, that leaves the least ripple. That is a whole number of the light's half periods.
fn smoothest(integrals: &[Vec<[f64; 2]>], most: f64) -> f64 {
    let ripple = |width: f64| {
        let of_one = |integral: &Vec<[f64; 2]>| {
            power(integral, width)
                .windows(3)
                .map(|near| (near[0][1] - 2.0 * near[1][1] + near[2][1]).abs())
                .sum::<f64>()
        };
        (integrals.iter().map(of_one).sum::<f64>(), width)
    };
    let widths = (0..=WIDTHS).map(|part| most * (0.5 + 0.5 * f64::from(part) / f64::from(WIDTHS)));
    widths.map(ripple).min_by(|a, b| a.0.total_cmp(&b.0)).map_or(most, |(_, width)| width)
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
