//! Fourier transforms of phase space, cut to the lower two thirds of the modes in each direction.
//!
//! Coefficients are indexed as `[kx ≥ 0][kv]`; those of negative kx follow because f is real.

use std::f64::consts::TAU;
use std::sync::Arc;

use rayon::prelude::*;
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use crate::grid::{Axis, Frame, Grid, Points, transpose_into};
use crate::interpolation::spectrum;

/// Lines that one thread transforms at a time.
const LINES_PER_TASK: usize = 16;

pub struct Transform {
    pub nx: usize,
    pub nv: usize,
    /// How many kx ≥ 0 are kept.
    pub x_modes: usize,
    pub forward_x: Arc<dyn Fft<f64>>,
    pub inverse_x: Arc<dyn Fft<f64>>,
    forward_v: Arc<dyn Fft<f64>>,
    inverse_v: Arc<dyn Fft<f64>>,
    /// Indexed as `[kx][v]`.
    mixed: Vec<Complex64>,
}

impl Transform {
    pub fn new([nx, nv]: [usize; 2]) -> Self {
        let mut planner = FftPlanner::new();
        let x_modes = highest_mode(nx) + 1;
        Self {
            nx,
            nv,
            x_modes,
            forward_x: planner.plan_fft_forward(nx),
            inverse_x: planner.plan_fft_inverse(nx),
            forward_v: planner.plan_fft_forward(nv),
            inverse_v: planner.plan_fft_inverse(nv),
            mixed: vec![Complex64::ZERO; x_modes * nv],
        }
    }

    pub fn zeros(&self) -> Vec<Complex64> {
        vec![Complex64::ZERO; self.x_modes * self.nv]
    }

    /// The signed number of the v mode at `index`.
    pub fn v_mode(&self, index: usize) -> f64 {
        if 2 * index < self.nv { index as f64 } else { index as f64 - self.nv as f64 }
    }

    /// From coefficients, each times `factor[kv]`, to x modes at each v, indexed as `[v][kx]`.
    pub fn restore_v(&mut self, coefficients: &[Complex64], factor: &[Complex64], modes: &mut [Complex64]) {
        let size = LINES_PER_TASK * self.nv;
        self.mixed.par_chunks_mut(size).zip(coefficients.par_chunks(size)).for_each(|(lines, coefficients)| {
            for (line, coefficients) in lines.chunks_exact_mut(self.nv).zip(coefficients.chunks_exact(self.nv)) {
                for ((slot, value), factor) in line.iter_mut().zip(coefficients).zip(factor) {
                    *slot = value * factor;
                }
            }
            self.inverse_v.process(lines);
        });
        transpose_into(&self.mixed, self.nv, modes, |value| value);
    }

    /// From x modes at each v to coefficients, with the upper third in v cut.
    pub fn transform_v(&self, modes: &[Complex64], coefficients: &mut [Complex64]) {
        transpose_into(modes, self.x_modes, coefficients, |value| value);
        let highest = highest_mode(self.nv);
        coefficients.par_chunks_mut(LINES_PER_TASK * self.nv).for_each(|lines| {
            self.forward_v.process(lines);
            for line in lines.chunks_exact_mut(self.nv) {
                line[highest + 1..self.nv - highest].fill(Complex64::ZERO);
                line.iter_mut().for_each(|value| *value /= self.nv as f64);
            }
        });
    }

    /// Fills `line` with the spectrum whose inverse is a + i·b, for real a and b given by their modes kx ≥ 0.
    pub fn pack(a: &[Complex64], b: &[Complex64], line: &mut [Complex64]) {
        line.fill(Complex64::ZERO);
        line[0] = Complex64::new(a[0].re, b[0].re);
        for (mode, (a, b)) in a.iter().zip(b).enumerate().skip(1) {
            line[mode] = Complex64::new(a.re - b.im, a.im + b.re);
            line[line.len() - mode] = Complex64::new(a.re + b.im, b.re - a.im);
        }
    }
}

/// The two-thirds rule: products of modes up to this one do not alias onto them.
pub fn highest_mode(points: usize) -> usize {
    (points - 1) / 3
}

/// The Fourier series through `values` at a snapshot's nodes, on `frame`. Beyond the bounds of v it is zero.
pub fn fourier_interpolant(grid: &Grid, values: &[f64], frame: &Frame) -> Vec<f64> {
    series_along(&grid.v, frame.v, &series_along(&grid.x, frame.x, values))
}

/// The Fourier series of each of the `rows` along `axis`, at `points`. The result has a row for each point.
fn series_along(axis: &Axis, points: Points, rows: &[f64]) -> Vec<f64> {
    let spectra: Vec<Vec<Complex64>> = rows.chunks_exact(axis.cells).map(spectrum).collect();
    let at_point = |point: f64| -> Vec<f64> {
        let offset = axis.offset(point);
        if axis.hold(offset) != offset {
            return vec![0.0; spectra.len()];
        }
        let mut waves = vec![Complex64::ONE];
        // Each further mode also stands for its conjugate.
        waves.extend((1..spectra[0].len()).map(|m| Complex64::from_polar(2.0, TAU * m as f64 * offset / axis.length)));
        spectra.iter().map(|row| row.iter().zip(&waves).map(|(a, b)| (a * b).re).sum()).collect()
    };
    points.to_vec().into_par_iter().flat_map_iter(at_point).collect()
}
