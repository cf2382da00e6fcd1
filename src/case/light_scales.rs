//! The wavenumbers and the frequencies of the light that a case gives.

use super::given::Given;
use super::probe::{FINE, Survey};
use crate::formula::Variable;
use crate::grid::{Axis, max_abs};
use crate::physics::light::Light;

#[derive(Debug, Clone, Default)]
pub struct LightScales {
    /// Of the force on the plasma, which has the square of each wave in it: from the fields at t = 0 and the antenna.
    pub(super) wavenumber: f64,
    /// The same of what lasers and the antenna send along a bounded domain. It depends on t_end, so it only guesses grids.
    pub(super) radiated: f64,
    /// Of the fastest source. It is zero without light.
    pub frequency: f64,
    sources: Vec<Source>,
}

/// The field at t = 0, a laser or the antenna, as one wave where its energy lies.
#[derive(Debug, Clone, Copy)]
struct Source {
    b_z: f64,
    wavenumber: f64,
    frequency: f64,
}

fn slopes(line: &[f64], axis: &Axis) -> Vec<f64> {
    line.windows(2).map(|pair| (pair[1] - pair[0]) / axis.step()).collect()
}

/// The root mean square of the wavenumbers in `line`, by their energy.
fn mean_wavenumber(line: &[f64], axis: &Axis) -> f64 {
    let square = |line: &[f64]| line.iter().map(|value| value * value).sum::<f64>();
    Some((square(&slopes(line, axis)) / square(line)).sqrt()).filter(|mean| mean.is_finite()).unwrap_or(0.0)
}

impl LightScales {
    pub(super) fn measure(light: &Light, x: &Axis, [t_end, plasma_frequency]: [f64; 2], given: &mut Given) -> Self {
        let (c, fine, times) = (light.speed, x.with_cells(FINE), Axis::bounded([0.0, t_end], 8 * FINE));
        let [e_y, b_z] = [light.e_y.along_x(&fine, 0.0), slopes(&light.a_y.along_x(&fine, 0.0), &fine)];
        let wavenumber = mean_wavenumber(&e_y, &fine).max(mean_wavenumber(&b_z, &fine));
        let frequency = plasma_frequency.hypot(c * wavenumber);
        let mut sources = vec![Source { b_z: max_abs(e_y) / c + max_abs(b_z), wavenumber, frequency }];
        let firsts = [&light.a_y, &light.e_y].map(|formula| given.add(Survey::of(formula, x, t_end)));
        let mut finest = 2.0 * max_abs(firsts.map(|([in_x, _], _)| in_x.wavenumber));
        // Light takes a laser in steps of its own, so that is no signal which the plasma's steps could miss.
        for laser in light.lasers.iter().flatten() {
            let values = laser.renamed(Variable::T, Variable::X).along_x(&times, 0.0);
            let frequency = mean_wavenumber(&values, &times);
            sources.push(Source { b_z: max_abs(values) / c, wavenumber: frequency / c, frequency });
        }
        if let Some(antenna) = &light.antenna {
            let survey = Survey::of(antenna, x, t_end);
            let lines = survey.signal.as_ref().map(|signal| signal.at(&times.coordinates())).unwrap_or_default();
            let frequency = max_abs(lines.chunks_exact(times.nodes()).map(|line| mean_wavenumber(line, &times)));
            let ([in_x, _], peak) = given.add(survey);
            let wavenumber = max_abs([in_x.wavenumber, frequency / c, 1.0 / x.length]);
            sources.push(Source { b_z: peak / (light.permittivity * c * c * wavenumber), wavenumber, frequency });
            finest = finest.max(in_x.wavenumber);
        }
        let radiated = max_abs(sources[1..].iter().filter(|_| !x.is_periodic()).map(|own| 2.0 * own.frequency / c));
        let frequency = max_abs(sources.iter().map(|source| source.frequency)).max(1.0 / t_end);
        Self { wavenumber: finest, radiated, frequency, sources }
    }

    /// The δρ/ρ that its force makes in a stream, whose (q/m)·v_y is `coupling`.
    pub(super) fn ripple(&self, coupling: f64, thermal_speed: f64) -> f64 {
        let of =
            |&Source { b_z, wavenumber: k, frequency }: &Source| k * b_z / frequency.hypot(k * thermal_speed).powi(2);
        coupling * max_abs(self.sources.iter().map(of).filter(|ripple| ripple.is_finite()))
    }
}
