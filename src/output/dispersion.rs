//! `fields.png`: the field in (x, t), and its spectrum in (k, ω). Between walls, the potential in (x, t) too.
//! With light, a second row shows E_y in the same way, with B_z in place of the potential.

use std::f64::consts::TAU;

use rayon::prelude::*;
use rustfft::FftDirection;
use rustfft::num_complex::Complex64;

use super::folder::Folder;
use super::history::{self, FieldHistory};
use super::plot::{Heatmap, Picture, Shading};
use crate::case::Case;
use crate::error::Result;
use crate::grid::{Frame, Points, Samples, max_abs, transpose};
use crate::interpolation::{spectrum, transform};
use crate::physics::weighted_sum;

const PANEL: [usize; 2] = [480, 400];
const MAX_TIMES: usize = 4096;
/// The spectrum is shown as far as it is above this share of its peak.
const FAINT: f64 = 1e-2;

/// A case without a field shows the first species' density in its place.
pub fn draw(folder: &Folder, case: &Case) -> Result<Picture> {
    let (name, shading) = if case.field.is_some() {
        ("e_field".to_owned(), Shading::Delta)
    } else {
        (case.species[0].label("rho"), Shading::F)
    };
    let read = |name: &str| history::read(&folder.fields(), name).map(|record| evenly_timed(&record));
    let row = |name: &str, shading: Shading, wall_title: &str, wall_variable: &str, wall_symbol: &str| -> Result<_> {
        let panel = |title: &str, shading, samples| Heatmap::new(title, "", shading, samples, None);
        let mut panels = Vec::new();
        if case.field.is_some() && !case.x.is_periodic() {
            panels.push(panel(wall_title, Shading::Delta, read(wall_variable)?).of_quantity(wall_symbol, ["x", "t"]));
        }
        let samples = read(name)?;
        let waves = panel("Its waves, exp(i(kx − ωt))", Shading::Log, waves(&samples, case.fields_axis().cells));
        panels.push(panel(&format!("{}: {name}", case.name()), shading, samples).of_quantity(name, ["x", "t"]));
        panels.push(waves.of_quantity("log₁₀ amplitude²", ["k", "ω"]));
        Ok(panels)
    };
    let mut panels = row(&name, shading, "Potential", "potential", "φ")?;
    let columns = panels.len();
    if case.light.is_some() {
        panels.extend(row("e_y", Shading::Delta, "Magnetic field", "b_z", "b_z")?);
    }
    Ok(Picture::sheet(&panels.par_iter().map(|panel| panel.draw(PANEL)).collect::<Vec<_>>(), columns))
}

/// The history, interpolated to equally spaced times. Time takes the place of v.
fn evenly_timed(FieldHistory { times, x, values }: &FieldHistory) -> Samples {
    let (count, last) = (times.len().clamp(2, MAX_TIMES), times.len() - 1);
    let t = Points { first: times[0], step: (times[last] - times[0]).max(1e-30) / (count - 1) as f64, count };
    let row = |index: usize| &values[index * x.len()..][..x.len()];
    let at = |t: f64| {
        let after = times.partition_point(|&time| time < t).clamp(last.min(1), last);
        let before = after.saturating_sub(1);
        let share = if after == before { 0.0 } else { (t - times[before]) / (times[after] - times[before]) };
        weighted_sum([(1.0 - share, row(before)), (share, row(after))])
    };
    Samples {
        frame: Frame { x: Points { first: x[0], step: x[1] - x[0], count: x.len() }, v: t },
        values: t.to_vec().into_iter().flat_map(at).collect(),
    }
}

/// |amplitude|² for k > 0, with Hann's taper in t.
fn waves(samples: &Samples, cells: usize) -> Samples {
    let Frame { x, v: t } = samples.frame;
    let modes = cells.div_ceil(2) - 1;
    let hann = |index: usize| 1.0 - (TAU * (index as f64 + 0.5) / t.count as f64).cos();
    let rows: Vec<Complex64> = samples
        .rows()
        .enumerate()
        .flat_map(|(index, row)| spectrum(&row[..cells]).into_iter().skip(1).map(move |wave| wave * hann(index)))
        .collect();
    let length = (2 * t.count).next_power_of_two();
    let mut powers = Vec::new();
    for mode in transpose(&rows, modes).chunks_exact(t.count) {
        let mut line = mode.to_vec();
        line.resize(length, Complex64::ZERO);
        transform(&mut line, FftDirection::Inverse);
        line.rotate_left(length / 2);
        powers.extend(line.iter().map(|wave| (2.0 * wave / t.count as f64).norm_sqr()));
    }
    let faint = FAINT * FAINT * max_abs(powers.iter().copied());
    // The panel reaches half as far again as the last wave that is not faint, in k and to both sides in ω.
    let (mut k_count, mut omega_count) = (4, 4);
    for (at, _) in powers.iter().enumerate().filter(|(_, power)| **power > faint) {
        k_count = k_count.max(at / length + 1);
        omega_count = omega_count.max((at % length).abs_diff(length / 2));
    }
    let k_count = (k_count + k_count / 2).min(modes);
    let omega_count = (omega_count + omega_count / 2).min(length / 2 - 1);
    let dk = TAU / (cells as f64 * x.step);
    let domega = TAU / (length as f64 * t.step);
    let frame = Frame {
        x: Points { first: dk, step: dk, count: k_count },
        v: Points { first: -(omega_count as f64) * domega, step: domega, count: 2 * omega_count + 1 },
    };
    let rows = length / 2 - omega_count..=length / 2 + omega_count;
    let values = rows.flat_map(|row| powers[row..].iter().step_by(length).take(k_count));
    Samples { frame, values: values.copied().collect() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_travelling_wave_shows_at_its_wavenumber_and_frequency() {
        let frame = Frame {
            x: Points { first: 0.0, step: TAU / 32.0, count: 32 },
            v: Points { first: 0.0, step: 0.2, count: 256 },
        };
        let values = (0..frame.len()).map(|at| (3.0 * frame.x.at(at % 32) - 1.7 * frame.v.at(at / 32)).cos()).collect();
        let Samples { frame, values } = waves(&Samples { frame, values }, 32);
        let peak = (0..values.len()).max_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap();
        assert!((frame.x.at(peak % frame.x.count) - 3.0).abs() < 1e-9);
        assert!((frame.v.at(peak / frame.x.count) - 1.7).abs() < 0.04);
        assert!((values[peak] - 1.0).abs() < 0.1);
    }
}
