//! The wavenumbers and the frequencies of the light that a case gives.

use super::probe::Survey;
use super::scales::Given;
use crate::grid::{Axis, max_abs};
use crate::physics::light::Light;

#[derive(Debug, Clone, Copy, Default)]
pub struct LightScales {
    /// Of the force on the plasma, which has the square of each wave in it.
    pub(super) wavenumber: f64,
    /// Of the fastest wave. It is zero without light.
    pub frequency: f64,
    /// Of the antenna.
    pub(super) forcing_frequency: f64,
    /// Roughly the greatest B_z.
    pub(super) strength: f64,
}

impl LightScales {
    pub(super) fn measure(light: &Light, x: &Axis, [t_end, plasma_frequency]: [f64; 2], given: &mut Given) -> Self {
        let c = light.speed;
        let [([a_y, _], _), ([e_y, _], electric)] =
            [&light.a_y, &light.e_y].map(|formula| given.add(Survey::of(formula, x, t_end)));
        let mut wavenumber = a_y.wavenumber.max(e_y.wavenumber);
        let mut frequency = plasma_frequency.hypot(c * wavenumber);
        let (mut strength, mut forcing_frequency) = (a_y.amplitude * a_y.wavenumber + electric / c, 0.0);
        // A laser is taken more finely than any step, so it is no signal that the steps could miss.
        for laser in light.lasers.iter().flatten().map(|laser| Survey::of(laser, x, t_end)) {
            frequency = frequency.max(laser.in_t.wavenumber);
            (wavenumber, strength) = (wavenumber.max(laser.in_t.wavenumber / c), strength + laser.peak / c);
        }
        wavenumber *= 2.0;
        if let Some(antenna) = &light.antenna {
            let ([in_x, in_t], peak) = given.add(Survey::of(antenna, x, t_end));
            wavenumber = max_abs([wavenumber, in_x.wavenumber, 2.0 * in_t.wavenumber / c]);
            strength += peak / (light.permittivity * c * c * wavenumber.max(1.0 / x.length));
            (frequency, forcing_frequency) = (frequency.max(in_t.wavenumber), in_t.wavenumber);
        }
        Self { wavenumber, frequency, forcing_frequency, strength }
    }
}
