//! The charts of the light that crosses the ends, in `energy.png`.

use std::f64::consts::TAU;

use super::plot::{Chart, Series};
use super::tables::Columns;
use crate::analysis::norms::interpolate;
use crate::grid::max_abs;
use crate::physics::light::Light;

/// Powers are means over about so many periods, but no more than this share of the run.
const PERIODS: f64 = 2.0;
const SHARE_OF_RUN: f64 = 0.05;

/// The powers through each end. With a laser, also what comes back and what gets through, over its greatest power.
pub fn charts(table: &Columns, light: &Light, frequency: f64) -> Vec<Chart> {
    let t_end = table.get("t").last().copied().unwrap_or(0.0);
    let width = (PERIODS * TAU / frequency).min(SHARE_OF_RUN * t_end).max(f64::MIN_POSITIVE);
    let [came_in, went_out] = ["in", "out"]
        .map(|way| ["left", "right"].map(|end| power(&table.series(&format!("light_{way}_{end}")), width)));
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

/// The slope of `energy`, under a triangle that reaches `width` to each side, wherever that is within the run.
fn power(energy: &[[f64; 2]], width: f64) -> Vec<[f64; 2]> {
    let mut integral = vec![[0.0; 2]];
    for pair in energy.windows(2) {
        let sum = integral[integral.len() - 1][1] + 0.5 * (pair[1][0] - pair[0][0]) * (pair[0][1] + pair[1][1]);
        integral.push([pair[1][0], sum]);
    }
    let end = integral[integral.len() - 1][0];
    let mean = |&[t, here]: &[f64; 2]| {
        let [before, after] = [t - width, t + width].map(|t| interpolate(&integral, t));
        [t, (before - 2.0 * here + after) / (width * width)]
    };
    integral.iter().filter(|point| point[0] >= width && point[0] + width <= end).map(mean).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_power_of_a_steady_wave_has_no_ripple_to_speak_of() {
        let energy: Vec<[f64; 2]> =
            (0..900).map(|row| 0.1 * f64::from(row)).map(|t| [t, t - (2.6 * t).sin() / 2.6]).collect();
        let found = power(&energy, 8.3);
        assert!(found.len() > 700 && max_abs(found.iter().map(|point| point[1] - 1.0)) < 0.01);
    }
}
