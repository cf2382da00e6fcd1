//! The wavenumbers and the frequencies of the light that a case gives.

use super::probe::{FINE, Given, Survey};
use crate::formula::Variable;
use crate::grid::{Axis, max_abs};
use crate::physics::Light;

/// The force on the plasma has the square of each wave of light in it, and so twice its wavenumber.
#[derive(Debug, Clone, Default)]
pub struct LightScales {
    /// The greatest k in the force of the fields at t = 0, and in the antenna.
    pub(super) wavenumber: f64,
    /// The greatest k in the force of what lasers and the antenna send along a bounded domain. It depends on t_end, so
    /// it serves only to guess grids.
    pub(super) radiated: f64,
    /// The ω of the fastest light. It is zero without light.
    pub frequency: f64,
    waves: Vec<LightWave>,
}

/// The field at t = 0, a laser or the antenna, taken as one wave at the k and ω where its energy lies.
#[derive(Debug, Clone, Copy)]
struct LightWave {
    b_z: f64,
    wavenumber: f64,
    frequency: f64,
}

fn slopes(line: &[f64], axis: &Axis) -> Vec<f64> {
    line.windows(2).map(|pair| (pair[1] - pair[0]) / axis.step()).collect()
}

/// √(Σg′²/Σg²), the root mean square of the wavenumbers in `line`. Along t it is a frequency.
fn mean_wavenumber(line: &[f64], axis: &Axis) -> f64 {
    let energy = |line: &[f64]| line.iter().map(|value| value * value).sum::<f64>();
    let mean = (energy(&slopes(line, axis)) / energy(line)).sqrt();
    if mean.is_finite() { mean } else { 0.0 }
}

impl LightScales {
    pub(super) fn measure(light: &Light, x: &Axis, t_end: f64, plasma_frequency: f64, given: &mut Given) -> Self {
        let (c, fine, times) = (light.speed, x.with_cells(FINE), Axis::bounded([0.0, t_end], 8 * FINE));
        let [a_y, b_z, e_y] = [&light.a_y, &light.b_z, &light.e_y].map(|formula| formula.along_x(&fine, 0.0));
        let b_z: Vec<f64> = slopes(&a_y, &fine).iter().zip(b_z).map(|(of_a_y, given)| of_a_y + given).collect();
        let wavenumber = mean_wavenumber(&e_y, &fine).max(mean_wavenumber(&b_z, &fine));
        let frequency = plasma_frequency.hypot(c * wavenumber);
        let mut waves = vec![LightWave { b_z: max_abs(e_y) / c + max_abs(b_z), wavenumber, frequency }];
        let initial = [&light.a_y, &light.b_z, &light.e_y].map(|formula| given.keep(Survey::of(formula, x, t_end)));
        let mut finest = 2.0 * max_abs(initial.map(|survey| survey.in_x.wavenumber));
        // A laser is not kept in `given`: light takes it in with shorter steps, so the plasma's steps cannot miss it.
        for laser in light.lasers.iter().flatten() {
            let e_y = laser.renamed(Variable::T, Variable::X).along_x(&times, 0.0);
            let frequency = mean_wavenumber(&e_y, &times);
            waves.push(LightWave { b_z: max_abs(e_y) / c, wavenumber: frequency / c, frequency });
        }
        if let Some(antenna) = &light.antenna {
            let Survey { in_x, peak, signal, .. } = given.keep(Survey::of(antenna, x, t_end));
            let lines = signal.map(|signal| signal.at(&times.coordinates())).unwrap_or_default();
            let frequency = max_abs(lines.chunks_exact(times.nodes()).map(|line| mean_wavenumber(line, &times)));
            let wavenumber = max_abs([in_x.wavenumber, frequency / c, 1.0 / x.length]);
            // Ampère's law: k·B = j/(εc²).
            waves.push(LightWave { b_z: peak / (light.permittivity * c * c * wavenumber), wavenumber, frequency });
            finest = finest.max(in_x.wavenumber);
        }
        let fastest = |waves: &[LightWave]| max_abs(waves.iter().map(|wave| wave.frequency));
        let radiated = if x.is_periodic() { 0.0 } else { 2.0 * fastest(&waves[1..]) / c };
        Self { wavenumber: finest, radiated, frequency: fastest(&waves).max(1.0 / t_end), waves }
    }

    /// The δρ/ρ = (q/m)·v_y·kB/(ω² + k²T) that the magnetic force makes in a stream whose (q/m)·v_y is `coupling`.
    pub(super) fn ripple(&self, coupling: f64, thermal_speed: f64) -> f64 {
        let ripple =
            |&LightWave { b_z, wavenumber: k, frequency }: &_| k * b_z / frequency.hypot(k * thermal_speed).powi(2);
        coupling * max_abs(self.waves.iter().map(ripple).filter(|ripple| ripple.is_finite()))
    }
}
