//! One species in Fourier space, and its right-hand side −ṽ·∂ₓf − a·∂ᵥf + (M − f)/τ.

use std::f64::consts::TAU;

use rayon::prelude::*;
use rustfft::num_complex::Complex64;

use super::transform::{Transform, highest_mode};
use crate::case::Species;
use crate::error::{Error, Result};
use crate::grid::{Frame, Grid, Samples, max_abs};
use crate::physics::Moments;
use crate::text::short;

const ROWS_PER_TASK: usize = 16;
/// A Maxwellian is zero where it is under exp(−this) of its peak, which is below round-off.
const VANISHING: f64 = 40.0;

pub struct Plasma {
    pub grid: Grid,
    pub charge: f64,
    charge_per_mass: f64,
    collision_rate: f64,
    transform: Transform,
    /// The smooth periodic continuation of v, at each node.
    streaming: Vec<f64>,
    /// The x modes of f and of ∂ᵥf at each v.
    f_modes: Vec<Complex64>,
    /// `rate` also uses it as work space.
    slope_modes: Vec<Complex64>,
    /// f + i·∂ᵥf at the nodes.
    nodes: Vec<Complex64>,
    pub moments: Moments,
}

impl Plasma {
    /// The species, and the coefficients of its f₀.
    pub fn start(species: &Species) -> (Self, Vec<Complex64>) {
        let grid = species.sample;
        let transform = Transform::new(grid.cells());
        let mut nodes: Vec<Complex64> =
            species.initial.sample(&grid.snapshot_nodes()).into_iter().map(Complex64::from).collect();
        transform.forward_x.process(&mut nodes);
        let kept = nodes.chunks_exact(transform.nx).flat_map(|line| &line[..transform.x_modes]);
        let modes: Vec<Complex64> = kept.map(|value| value / transform.nx as f64).collect();
        let mut coefficients = transform.zeros();
        transform.transform_v(&modes, &mut coefficients);
        let plasma = Self {
            grid,
            charge: species.charge,
            charge_per_mass: species.charge / species.mass,
            collision_rate: species.collisions.plain_rate().unwrap_or(0.0),
            streaming: (0..grid.v.cells).map(|j| periodic_velocity(&grid, j)).collect(),
            f_modes: modes,
            slope_modes: transform.zeros(),
            nodes,
            moments: Moments::default(),
            transform,
        };
        (plasma, coefficients)
    }

    /// The largest rate in the right-hand side, under a field of at most `field`.
    pub fn fastest_rate(&self, field: f64) -> f64 {
        let [kx, kv] = [self.grid.x, self.grid.v].map(|axis| TAU * highest_mode(axis.cells) as f64 / axis.length);
        max_abs(self.streaming.iter().copied()) * kx + (self.charge_per_mass * field).abs() * kv + self.collision_rate
    }

    /// Brings f and ∂ᵥf to the nodes, and takes the moments.
    pub fn realise(&mut self, coefficients: &[Complex64]) {
        let Transform { nx, nv, x_modes, .. } = self.transform;
        let derivative: Vec<Complex64> =
            (0..nv).map(|index| Complex64::I * (TAU * self.transform.v_mode(index) / self.grid.v.length)).collect();
        self.transform.restore_v(coefficients, &vec![Complex64::ONE; nv], &mut self.f_modes);
        self.transform.restore_v(coefficients, &derivative, &mut self.slope_modes);
        let blocks = self.nodes.par_chunks_mut(ROWS_PER_TASK * nx).enumerate().map(|(task, lines)| {
            let first = task * ROWS_PER_TASK;
            for (j, line) in (first..).zip(lines.chunks_exact_mut(nx)) {
                let row = j * x_modes..(j + 1) * x_modes;
                Transform::pack(&self.f_modes[row.clone()], &self.slope_modes[row], line);
            }
            self.transform.inverse_x.process(lines);
            let nodes = self.grid.snapshot_nodes();
            let frame = Frame { v: nodes.v.part(first, lines.len() / nx), ..nodes };
            Moments::of(&Samples { frame, values: lines.iter().map(|value| value.re).collect() })
        });
        let blocks: Vec<Moments> = blocks.collect();
        self.moments = Moments::combine(&blocks.iter().map(|block| (1.0, block)).collect::<Vec<_>>());
    }

    /// f at the nodes, as of the last `realise`.
    pub fn values(&self) -> impl Iterator<Item = f64> + Clone {
        self.nodes.iter().map(|value| value.re)
    }

    /// The coefficients of ∂ₜf for the state last realised, which this uses up.
    pub fn rate(&mut self, field: &[f64], t: f64, rate: &mut [Complex64]) -> Result<()> {
        let Transform { nx, x_modes, .. } = self.transform;
        let nu = self.collision_rate;
        let maxwellians = if nu > 0.0 { self.maxwellians(t)? } else { Vec::new() };
        let rate_modes = &mut self.slope_modes;
        let tasks =
            self.nodes.par_chunks_mut(ROWS_PER_TASK * nx).zip(rate_modes.par_chunks_mut(ROWS_PER_TASK * x_modes));
        tasks.enumerate().for_each(|(task, (lines, rate_modes))| {
            let rows = task * ROWS_PER_TASK..;
            // The force and the collisions act at the nodes, and the streaming on the modes in x.
            for (j, line) in rows.clone().zip(lines.chunks_exact_mut(nx)) {
                for (node, e) in line.iter_mut().zip(field) {
                    *node = (-self.charge_per_mass * e * node.im - nu * node.re).into();
                }
                for (node, [amplitude, u, beta]) in line.iter_mut().zip(&maxwellians) {
                    let exponent = -beta * (self.grid.v.node(j) - u).powi(2);
                    node.re += if exponent > -VANISHING { nu * amplitude * exponent.exp() } else { 0.0 };
                }
            }
            self.transform.forward_x.process(lines);
            for ((j, line), rate_modes) in rows.zip(lines.chunks_exact(nx)).zip(rate_modes.chunks_exact_mut(x_modes)) {
                let streaming = Complex64::I * (-TAU * self.streaming[j] / self.grid.x.length);
                for (mode, slot) in rate_modes.iter_mut().enumerate() {
                    *slot = line[mode] / nx as f64 + streaming * mode as f64 * self.f_modes[j * x_modes + mode];
                }
            }
        });
        self.transform.transform_v(rate_modes, rate);
        Ok(())
    }

    /// (a, u, β) of M = a·exp(−β(v − u)²) at each x.
    fn maxwellians(&self, t: f64) -> Result<Vec<[f64; 3]>> {
        let shape = |i: usize| match self.moments.primitive(i) {
            [rho, u, temperature] if rho > 0.0 && temperature > 0.0 => {
                Ok([rho / (TAU * temperature).sqrt(), u, 0.5 / temperature])
            }
            _ => Err(Error::BlowUp(format!(
                "the spectral method lost positivity of the density or temperature at x = {}, t = {}, so there is no Maxwellian \
                 to relax to: raise --sample, or use --method cmm, which keeps them positive",
                short(self.grid.x.node(i)),
                short(t)
            ))),
        };
        (0..self.transform.nx).map(shape).collect()
    }
}

/// v itself over the inner 85 % of its range, then brought back to the middle by a C∞ step so that it is periodic.
fn periodic_velocity(grid: &Grid, j: usize) -> f64 {
    const INNER: f64 = 0.85;
    let half = 0.5 * grid.v.length;
    let middle = grid.v.start + half;
    let offset = grid.v.node(j) - grid.v.start - half;
    let s = ((offset.abs() / half - INNER) / (1.0 - INNER)).clamp(0.0, 1.0);
    let [rising, falling] = [s, 1.0 - s].map(|s| (-1.0 / s).exp());
    middle + offset * falling / (rising + falling)
}
