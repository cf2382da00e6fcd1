//! The moments and the field over x and y, in a case with two velocities.

use rustfft::num_complex::Complex64;

use super::field::Electrostatics;
use super::moments::VACUUM;
use crate::error::{Error, Result};
use crate::formula::{Formula, Inputs, Variable};
use crate::fourier::Series;
use crate::grid::{Area, extremes, max_abs, sum, turned};
use crate::text::short;

/// The integrals over both velocities of f times 1, vx, vy, vx², vx·vy and vy², at one position.
#[derive(Debug, Clone, Copy, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Tensor(pub [f64; 6]);

impl Tensor {
    pub fn density(&self) -> f64 {
        self.0[0]
    }

    pub fn current(&self) -> [f64; 2] {
        [self.0[1], self.0[2]]
    }

    /// ∫f·|v|²
    pub fn trace(&self) -> f64 {
        self.0[3] + self.0[5]
    }

    /// The moments once every velocity has grown by `[a, b]`.
    pub fn pushed(self, [a, b]: [f64; 2]) -> Self {
        let [n, x, y, xx, xy, yy] = self.0;
        Self([
            n,
            x + a * n,
            y + b * n,
            xx + a * (2.0 * x + a * n),
            xy + a * y + b * (x + a * n),
            yy + b * (2.0 * y + b * n),
        ])
    }

    /// The moments once every velocity has been turned anticlockwise by the angle with this sine and cosine.
    pub fn turned(self, angle: (f64, f64)) -> Self {
        let [n, x, y, xx, xy, yy] = self.0;
        let ([x, y], mean) = (turned([x, y], angle), 0.5 * (xx + yy));
        let [half_difference, xy] = turned(turned([0.5 * (xx - yy), xy], angle), angle);
        Self([n, x, y, mean + half_difference, xy, mean - half_difference])
    }

    /// These moments, plus `weight` times `other`.
    pub fn plus(self, weight: f64, other: Self) -> Self {
        Self(std::array::from_fn(|power| self.0[power] + weight * other.0[power]))
    }

    pub fn times(self, factor: f64) -> Self {
        Self(self.0.map(|moment| factor * moment))
    }

    /// ρ, u_x, u_y, T, and the stresses p_xx, p_xy and p_yy about u. Where there is nothing, u and T are zero.
    pub fn central(self) -> [f64; 7] {
        let [rho, x, y, xx, xy, yy] = self.0;
        let per_particle = if rho > 1e-100 { 1.0 / rho } else { 0.0 };
        let (u_x, u_y) = (x * per_particle, y * per_particle);
        let [p_xx, p_xy, p_yy] = [xx - u_x * x, xy - u_x * y, yy - u_y * y];
        [rho, u_x, u_y, 0.5 * (p_xx + p_yy) * per_particle, p_xx, p_xy, p_yy]
    }

    /// These moments with only the share `kept` of the anisotropy of their stress. Collisions keep ρ, u and T.
    pub fn isotropised(self, kept: f64) -> Self {
        let ([n, x, y, xx, xy, yy], [.., p_xx, p_xy, p_yy]) = (self.0, self.central());
        let excess = 0.5 * (1.0 - kept) * (p_xx - p_yy);
        Self([n, x, y, xx - excess, xy - (1.0 - kept) * p_xy, yy + excess])
    }
}

/// A line for each of the moments of [`Tensor::central`].
pub fn central_lines(moments: impl Iterator<Item = Tensor>) -> [Vec<f64>; 7] {
    let mut lines: [Vec<f64>; 7] = Default::default();
    moments.for_each(|here| lines.iter_mut().zip(here.central()).for_each(|(line, value)| line.push(value)));
    lines
}

/// ρ, u_x, u_y and T at each position, as collisions see them: ρ is not negative, and T is at least `coldest`.
/// Near vacuum, gas of the mean state is mixed in to find u and T.
pub fn gas(moments: &[Tensor], coldest: f64) -> [Vec<f64>; 4] {
    let [least, greatest] = extremes(moments.iter().map(Tensor::density));
    let thin = (VACUUM * greatest).max(-4.0 * least);
    let all = moments.iter().fold(Tensor::default(), |sum, &more| sum.plus(1.0, more));
    let mut lines: [Vec<f64>; 4] = Default::default();
    for here in moments {
        let filler = if all.density() > 0.0 { (thin - here.density()).max(0.0) / all.density() } else { 0.0 };
        let [_, u_x, u_y, temperature, ..] = here.plus(filler, all).central();
        let state = [here.density().max(0.0), u_x, u_y, temperature.max(coldest)];
        lines.iter_mut().zip(state).for_each(|(line, value)| line.push(value));
    }
    lines
}

/// The field of the charges.
#[derive(Debug, Clone)]
pub struct AreaField {
    /// E_x + i·E_y
    pub e: Vec<Complex64>,
    /// With no mean. Empty unless it was asked for.
    pub potential: Vec<f64>,
    /// The free energy of Boltzmann electrons.
    pub electron_energy: f64,
    /// The mean that was taken out of `potential`. A charge q has the energy q·(φ + gauge).
    pub gauge: f64,
}

impl AreaField {
    pub fn zeros(area: &Area) -> Self {
        Self {
            e: vec![Complex64::ZERO; area.nodes()],
            potential: vec![0.0; area.nodes()],
            electron_energy: 0.0,
            gauge: 0.0,
        }
    }
}

/// A formula in x, y and t, at the nodes of `area`. `given` has any other variables at those nodes.
pub fn over_area(formula: &Formula, area: &Area, t: f64, given: &[(Variable, &[f64])]) -> Vec<f64> {
    if let Some(number) = formula.as_number() {
        return vec![number; area.nodes()];
    }
    let ([x, y], mut values) = (area.coordinates(), vec![0.0; area.nodes()]);
    formula.evaluate(&Inputs { x: &x, v: &[0.0], t, given: &[&[(Variable::Y, &y[..])], given].concat() }, &mut values);
    values
}

/// What of a field is worked out, besides E.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Potential {
    Wanted,
    Skipped,
}

impl Electrostatics {
    /// Solves −ε∇²φ = `charge` + the fixed charge, less a uniform background or the Boltzmann electrons.
    pub fn solve_over(&self, area: &Area, t: f64, mut charge: Vec<f64>, potential: Potential) -> Result<AreaField> {
        for fixed in self.fixed_charge.iter().map(|formula| over_area(formula, area, t, &[])) {
            charge.iter_mut().zip(fixed).for_each(|(charge, fixed)| *charge += fixed);
        }
        let (mut electron_energy, mut gauge) = (0.0, 0.0);
        let series = if let Some(temperature) = self.model.electron_temperature() {
            let (phi, reference) = (screened(area, t, &charge, self.permittivity, temperature)?, area.mean(&charge));
            electron_energy =
                reference * area.integrate(|i| (phi[i] / temperature).exp() * (phi[i] - temperature) + temperature);
            gauge = area.mean(&phi);
            Series::of_real(area, &phi).times(|k| f64::from(k != [0.0; 2]))
        } else {
            let inverse = |[kx, ky]: [f64; 2]| {
                if [kx, ky] == [0.0; 2] { 0.0 } else { 1.0 / (self.permittivity * (kx * kx + ky * ky)) }
            };
            Series::of_real(area, &charge).times(inverse)
        };
        let e = series.times(|[kx, ky]| Complex64::new(ky, -kx)).values();
        let potential = if potential == Potential::Wanted { series.real_values() } else { Vec::new() };
        Ok(AreaField { e, potential, electron_energy, gauge })
    }
}

/// The φ of −ε∇²φ = σ − n·exp(φ/Tₑ), where n is the mean of σ, by Newton's method. Conjugate gradients find each
/// correction, with the screening of a uniform plasma as their preconditioner.
fn screened(area: &Area, t: f64, charge: &[f64], permittivity: f64, temperature: f64) -> Result<Vec<f64>> {
    const MOST_ITERATIONS: usize = 200;
    /// The iteration ends when φ changes by less than this share of Tₑ. What is then left is far smaller.
    const TOLERANCE: f64 = 1e-9;
    /// Each correction leaves this share of the residual.
    const INEXACTNESS: f64 = 1e-4;
    let (reference, t) = (area.mean(charge), short(t));
    if reference <= 0.0 || reference.is_nan() {
        return Err(Error::BlowUp(format!(
            "Boltzmann electrons can cancel only a positive charge, and at t = {t} the mean is {}: check the signs of the charges and of [field]",
            short(reference)
        )));
    }
    let uniform = reference / temperature;
    let operator = |[kx, ky]: [f64; 2]| permittivity * (kx * kx + ky * ky) + uniform;
    let dot = |a: &[f64], b: &[f64]| sum(a.len(), |i| a[i] * b[i]);
    let add = |sums: &mut [f64], weight: f64, more: &[f64]| {
        sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += weight * more)
    };
    // φ, and the operator of the uniform plasma applied to it.
    let (mut phi, mut applied) = (vec![0.0; charge.len()], vec![0.0; charge.len()]);
    for _ in 0..MOST_ITERATIONS {
        let electrons: Vec<f64> = phi.iter().map(|phi: &f64| reference * (phi / temperature).exp()).collect();
        let mut residual: Vec<f64> =
            (0..phi.len()).map(|i| charge[i] - electrons[i] - applied[i] + uniform * phi[i]).collect();
        let [mut change, mut applied_change, mut direction, mut applied_direction] =
            [(); 4].map(|()| vec![0.0; phi.len()]);
        let (mut first_size, mut size) = (None, f64::INFINITY);
        for _ in 0..MOST_ITERATIONS {
            let smoothed = Series::of_real(area, &residual).times(|k| 1.0 / operator(k)).real_values();
            let earlier = std::mem::replace(&mut size, dot(&residual, &smoothed));
            if size <= INEXACTNESS.powi(2) * *first_size.get_or_insert(size) || !size.is_finite() {
                break;
            }
            for (line, fresh) in [(&mut direction, &smoothed), (&mut applied_direction, &residual)] {
                line.iter_mut().zip(fresh).for_each(|(value, fresh)| *value = fresh + size / earlier * *value);
            }
            let response: Vec<f64> = (0..phi.len())
                .map(|i| applied_direction[i] + (electrons[i] / temperature - uniform) * direction[i])
                .collect();
            let length = size / dot(&direction, &response);
            add(&mut change, length, &direction);
            add(&mut applied_change, length, &applied_direction);
            add(&mut residual, -length, &response);
        }
        // A large step is damped, or the exponential would overshoot by far.
        let largest = max_abs(change.iter().copied()) / temperature;
        add(&mut phi, 1.0 / largest.max(1.0), &change);
        add(&mut applied, 1.0 / largest.max(1.0), &applied_change);
        if largest < TOLERANCE && size.is_finite() {
            return Ok(phi);
        }
    }
    Err(Error::BlowUp(format!(
        "Poisson's equation with Boltzmann electrons has no solution that could be found at t = {t}: lower --dt, or check [field]"
    )))
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::grid::{Axis, Boundary};

    #[test]
    fn boltzmann_electrons_have_the_potential_that_their_charge_was_made_from() {
        let axis = |length, cells| Axis { start: 0.0, length, cells, boundary: Boundary::Periodic };
        let area = Area { x: axis(TAU, 48), y: Some(axis(2.0 * TAU, 40)) };
        let [x, y] = area.coordinates();
        // The electrons' density varies four hundredfold.
        let phi: Vec<f64> = x.iter().zip(&y).map(|(x, y)| 6.0 * x.cos() * (0.5 * y).sin()).collect();
        let charge: Vec<f64> = phi.iter().map(|phi| 0.3 * 1.25 * phi + (phi / 2.0).exp()).collect();
        let found = screened(&area, 0.0, &charge, 0.3, 2.0).unwrap();
        let gauge = area.mean(&found);
        assert!(max_abs(found.iter().zip(phi).map(|(found, phi)| found - gauge - phi)) < 1e-8);
    }
}
