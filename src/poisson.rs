//! Gauss's law on a periodic domain, by FFT in f64: ∂ₓE = σ − mean(σ), with mean(E) = 0.

use std::f64::consts::TAU;
use std::sync::Arc;

use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use crate::grid::Axis;

pub struct Poisson {
    axis: Axis,
    forward: Arc<dyn Fft<f64>>,
    inverse: Arc<dyn Fft<f64>>,
}

impl Poisson {
    pub fn new(axis: Axis) -> Self {
        let mut planner = FftPlanner::new();
        Self { axis, forward: planner.plan_fft_forward(axis.cells), inverse: planner.plan_fft_inverse(axis.cells) }
    }

    /// E at the nodes for the charge density σ, and the wavenumber of its strongest mode.
    pub fn solve(&self, charge: &[f64]) -> (Vec<f64>, f64) {
        let count = self.axis.cells;
        let mut spectrum = self.spectrum(charge);
        let mut strongest = (0.0, TAU / self.axis.length);
        for (index, coefficient) in spectrum.iter_mut().enumerate() {
            let mode = if 2 * index < count { index as f64 } else { index as f64 - count as f64 };
            let k = TAU * mode / self.axis.length;
            let has_field = index != 0 && 2 * index != count;
            *coefficient =
                if has_field { Complex64::new(coefficient.im, -coefficient.re) / k } else { Complex64::ZERO };
            if coefficient.norm_sqr() > strongest.0 {
                strongest = (coefficient.norm_sqr(), k.abs());
            }
        }
        self.inverse.process(&mut spectrum);
        (spectrum.iter().map(|value| value.re).collect(), strongest.1)
    }

    /// The coefficients ĝₘ of g(x) = Σ ĝₘ·exp(2πi·m·(x − x₀)/L).
    pub fn spectrum(&self, values: &[f64]) -> Vec<Complex64> {
        let scale = 1.0 / self.axis.cells as f64;
        let mut spectrum: Vec<Complex64> =
            values[..self.axis.cells].iter().map(|value| (value * scale).into()).collect();
        self.forward.process(&mut spectrum);
        spectrum
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_field_of_two_waves_is_exact_whatever_the_background() {
        for cells in [15, 96] {
            let axis = Axis { start: -2.0, length: TAU / 0.3, cells, periodic: true };
            let charge: Vec<f64> =
                (0..cells).map(|i| 7.0 + 0.1 * (0.3 * axis.node(i)).cos() + (0.9 * axis.node(i)).sin()).collect();
            let (field, strongest) = Poisson::new(axis).solve(&charge);
            for (i, value) in field.iter().enumerate() {
                let x = axis.node(i);
                assert!((value - (0.1 * (0.3 * x).sin() / 0.3 - (0.9 * x).cos() / 0.9)).abs() < 1e-13);
            }
            assert!((strongest - 0.9).abs() < 1e-13);
        }
    }
}
