//! The electric field that the particles feel in two velocities.

use rustfft::num_complex::Complex64;

use crate::case::Case;
use crate::error::{Error, Result};
use crate::fourier::Series;
use crate::grid::Area;
use crate::physics::{AreaField, Drive, Electrostatics, Potential, Tensor};
use crate::text::short;

pub struct Forces {
    pub area: Area,
    field: Option<Electrostatics>,
    drive: Option<Drive>,
    /// The charge and the mass of each species.
    particles: Vec<[f64; 2]>,
}

impl Forces {
    pub fn new(case: &Case) -> Self {
        let particles = case.species.iter().map(|species| [species.charge, species.mass]).collect();
        Self { area: case.volume(0).area, field: case.field.clone(), drive: case.drive.clone(), particles }
    }

    /// Σ `weight`(q, m)·ρ over the species.
    fn weighted_density(&self, moments: &[&[Tensor]], weight: impl Fn(f64, f64) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.area.nodes()];
        for (&[charge, mass], moments) in self.particles.iter().zip(moments) {
            let weight = weight(charge, mass);
            sums.iter_mut().zip(*moments).for_each(|(sum, here)| *sum += weight * here.density());
        }
        sums
    }

    /// The field of species that have these `moments`.
    pub fn field(&self, t: f64, moments: &[&[Tensor]], potential: Potential) -> Result<AreaField> {
        let Some(field) = &self.field else { return Ok(AreaField::zeros(&self.area)) };
        field.solve_over(&self.area, t, self.weighted_density(moments, |charge, _| charge), potential)
    }

    /// Each species' acceleration, as a_x + i·a_y, in the drive and the `field` of their `moments`. It is taken with every
    /// particle moved by `reach`·a, to first order in that.
    pub fn accelerations(
        &self,
        t: f64,
        moments: &[&[Tensor]],
        field: &AreaField,
        reach: f64,
    ) -> Result<Vec<Vec<Complex64>>> {
        let (area, mut e) = (&self.area, field.e.clone());
        for [in_x, in_y] in self.drive.iter().map(|drive| drive.over_area(area, t)) {
            e.iter_mut().zip(in_x.into_iter().zip(in_y)).for_each(|(e, (x, y))| *e += Complex64::new(x, y));
        }
        if !e.iter().all(|e| e.is_finite()) {
            return Err(Error::BlowUp(format!(
                "the field is not finite at t = {}: check [drive] and [field], or lower --dt",
                short(t)
            )));
        }
        let mut bend = vec![Complex64::ZERO; e.len()];
        if reach > 0.0 {
            // (E·∇)E
            let series = Series::of(area, e.iter().copied());
            for axis in 0..1 + usize::from(area.y.is_some()) {
                let slopes = series.times(|k| Complex64::I * k[axis]).values();
                bend.iter_mut()
                    .zip(e.iter().zip(slopes))
                    .for_each(|(bend, (e, slope))| *bend += [e.re, e.im][axis] * slope);
            }
        }
        if let Some(model) = self.field.as_ref().filter(|_| reach > 0.0) {
            // The charge that moves is Σq·ρ·reach·a, and the divergence of F is the real part of (∂ₓ − i∂ᵧ)(Fₓ + iFᵧ).
            let response = self.weighted_density(moments, |charge, mass| reach * charge * charge / mass);
            let flux = Series::of(area, e.iter().zip(response).map(|(e, response)| e * response));
            let mut charge = self.weighted_density(moments, |charge, _| charge);
            charge
                .iter_mut()
                .zip(flux.times(|[kx, ky]| Complex64::new(ky, kx)).values())
                .for_each(|(charge, out)| *charge -= out.re);
            let moved = model.solve_over(area, t, charge, Potential::Skipped)?;
            e.iter_mut().zip(moved.e.iter().zip(&field.e)).for_each(|(e, (moved, unmoved))| *e += moved - unmoved);
        }
        let of_species = |&[charge, mass]: &[f64; 2]| {
            let ratio = charge / mass;
            e.iter().zip(&bend).map(|(e, bend)| ratio * (e + reach * ratio * bend)).collect()
        };
        Ok(self.particles.iter().map(of_species).collect())
    }
}
