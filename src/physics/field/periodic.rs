//! Gauss's law on a periodic domain, by FFT. A uniform background cancels the mean charge, and E and φ have no mean.

use std::f64::consts::TAU;

use rustfft::num_complex::Complex64;

use super::{Charges, Field, FieldModel};
use crate::error::Result;
use crate::interpolation::{spectrum, synthesis};

#[derive(Debug)]
pub struct Neutralised;

impl FieldModel for Neutralised {
    fn solve(&self, &Charges { x, permittivity, density, .. }: &Charges) -> Result<Field> {
        let modes = |(mode, charge): (usize, Complex64)| {
            let k = TAU * mode as f64 / x.length;
            let potential = if mode == 0 { Complex64::ZERO } else { charge / (permittivity * k * k) };
            (potential, -Complex64::I * k * potential)
        };
        let (potential, e_field): (Vec<_>, Vec<_>) = spectrum(density).into_iter().enumerate().map(modes).unzip();
        let [potential, e_field] = [potential, e_field].map(|modes| synthesis(&modes, x.cells));
        Ok(Field { e_field, potential, ..Field::default() })
    }
}
