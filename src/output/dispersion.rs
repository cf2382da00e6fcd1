//! `fields.png`: the field in (x, t), and its spectrum in (k, ω). Between walls, the potential in (x, t) too.
//! With light, a second row has the same of E_y.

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

/// Without a field, it shows the first species' density.
pub fn draw(folder: &Folder, case: &Case) -> Result<Picture> {
    let (name, shading) = if case.field.is_some() {
        ("e_field".to_owned(), Shading::Delta)
    } else {
        (case.species[0].label("rho"), Shading::F)
    };
    let read = |name: &str| history::read(&folder.fields(), name).map(|record| evenly_timed(&record));
    let mut rows = vec![(name.as_str(), shading, ["potential", "Potential", "φ"])];
    rows.extend(case.light.is_some().then_some(("e_y", Shading::Delta, ["b_z", "Magnetic field", "b_z"])));
    let mut panels = Vec::new();
    for &(name, shading, [beside, title, symbol]) in &rows {
        if case.field.is_some() && !case.x.is_periodic() {
            panels.push(Heatmap::new(title, "", Shading::Delta, read(beside)?, None).of_quantity(symbol, ["x", "t"]));
        }
        let samples = read(name)?;
        let waves = waves(&samples, case.fields_axis().cells);
        panels.extend([
            Heatmap::new(&format!("{}: {name}", case.name()), "", shading, samples, None).of_quantity(name, ["x", "t"]),
            Heatmap::new("Its waves, exp(i(kx − ωt))", "", Shading::Log, waves, None)
                .of_quantity("log₁₀ amplitude²", ["k", "ω"]),
        ]);
    }
    Ok(Picture::sheet(&panels.par_iter().map(|panel| panel.draw(PANEL)).collect::<Vec<_>>(), panels.len() / rows.len()))
}

/// The frames at equally spaced times, which take the place of v.
fn evenly_timed(FieldHistory { times, x, values }: &FieldHistory) -> Samples {
    let (count, last) = (times.len().clamp(2, MAX_TIMES), times.len() - 1);
    let t = Points { first: times[0], step: (times[last] - times[0]).max(1e-30) / (count - 1) as f64, count };
    let row = |frame: usize| &values[frame * x.len()..][..x.len()];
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

/// |amplitude|² for k > 0, under Hann's window in t.
fn waves(samples: &Samples, cells: usize) -> Samples {
    let Frame { x, v: t } = samples.frame;
    let modes = cells.div_ceil(2) - 1;
    let hann = |frame: usize| 1.0 - (TAU * (frame as f64 + 0.5) / t.count as f64).cos();
    let rows: Vec<Complex64> = samples
        .rows()
        .enumerate()
        .flat_map(|(frame, row)| spectrum(&row[..cells]).into_iter().skip(1).map(move |wave| wave * hann(frame)))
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
    let shown = powers.iter().enumerate().filter(|(_, power)| **power > faint);
    let [reach, half] = shown
        .fold([4, 4], |[k, omega], (at, _)| [k.max(at / length + 1), omega.max((at % length).abs_diff(length / 2))]);
    let reach = (reach + reach / 2).min(modes);
    let half = (half + half / 2).min(length / 2 - 1);
    let dk = TAU / (cells as f64 * x.step);
    let domega = TAU / (length as f64 * t.step);
    let frame = Frame {
        x: Points { first: dk, step: dk, count: reach },
        v: Points { first: -(half as f64) * domega, step: domega, count: 2 * half + 1 },
    };
    Samples {
        frame,
        values: (length / 2 - half..=length / 2 + half)
            .flat_map(|row| powers[row..].iter().step_by(length).take(reach))
            .copied()
            .collect(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_travelling_wave_shows_at_its_own_wavenumber_and_frequency() {
        let frame = Frame {
            x: Points { first: 0.0, step: TAU / 32.0, count: 32 },
            v: Points { first: 0.0, step: 0.2, count: 256 },
        };
        let values = (0..frame.len()).map(|at| (3.0 * frame.x.at(at % 32) - 1.7 * frame.v.at(at / 32)).cos()).collect();
        let Samples { frame, values } = waves(&Samples { frame, values }, 32);
        let peak = (0..values.len()).max_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap();
        assert!(
            (frame.x.at(peak % frame.x.count) - 3.0).abs() < 1e-9
                && (frame.v.at(peak / frame.x.count) - 1.7).abs() < 0.04
        );
        assert!((values[peak] - 1.0).abs() < 0.1);
    }
}
