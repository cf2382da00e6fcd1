//! The fields, and the acceleration that each stream has in them.

use std::sync::Arc;

use super::radiation::Radiation;
use crate::case::{Case, Stream};
use crate::cmm::field::{FieldSolver, displaced};
use crate::cmm::species::check_finite;
use crate::error::Result;
use crate::grid::{Axis, max_abs};
use crate::interpolation::{derivative, resample_waves};
use crate::physics::{Drive, Field, Medium, Transverse, weighted_sum};
use crate::solver::{FAST, Radiance};

/// A window works on a copy, so whatever state this has is redone and saved with the window.
#[derive(Clone)]
pub struct Forces {
    pub field_solver: FieldSolver,
    drive: Option<Drive>,
    pub streams: Vec<Stream>,
    /// The state: the field as it was last solved, which the next solution starts from; and any light.
    pub field: Field,
    pub radiation: Option<Radiation>,
}

/// The force on a unit charge, E + v_y·B_z, with v_y = w − (q/m)A.
struct Lorentz {
    electric: Vec<f64>,
    /// With light: B and A·B.
    magnetic: Option<[Vec<f64>; 2]>,
}

impl Lorentz {
    fn slopes(&self, x: &Axis) -> Self {
        let magnetic = self.magnetic.as_ref().map(|lines| lines.each_ref().map(|line| derivative(x, line)));
        Self { electric: derivative(x, &self.electric), magnetic }
    }

    fn acceleration(&self, &Stream { ratio, w, .. }: &Stream) -> Vec<f64> {
        let magnetic = self.magnetic.iter().flat_map(|[b, ab]| [(ratio * w, &b[..]), (-ratio * ratio, ab)]);
        weighted_sum([(ratio, &self.electric[..])].into_iter().chain(magnetic))
    }
}

impl Forces {
    pub fn new(case: &Case) -> Self {
        Self {
            field_solver: FieldSolver::new(case),
            drive: case.drive.clone(),
            streams: case.streams(),
            field: Field::default(),
            radiation: Radiation::new(case),
        }
    }

    /// Brings the fields up to `densities`, which are every stream's, along `x`, at an end of a step.
    pub fn solve(&mut self, x: &Axis, t: f64, densities: &[Vec<f64>]) -> Result<()> {
        self.field = self.field_solver.solve(x, t, densities, Some(&self.field))?;
        if let Some(radiation) = &mut self.radiation {
            radiation.arrive(t, medium(&self.streams, radiation, x, densities))?;
            self.field.a_y = resample_waves(&radiation.x, &radiation.start.fields.a_y, x);
        }
        Ok(())
    }

    /// B and A·B of `fields`, along `x`.
    fn magnetic(&self, x: &Axis, fields: Option<&Transverse>) -> Option<[Vec<f64>; 2]> {
        let b = resample_waves(&self.radiation.as_ref()?.x, &fields?.b_z, x);
        let ab = b.iter().zip(&self.field.a_y).map(|(b, a)| a * b).collect();
        Some([b, ab])
    }

    /// Each stream's (q/m)(E + E_drive + v_y·B_z), in the fields of `densities`.
    ///
    /// With a `reach`, that is Chin's force: each particle is moved by reach·a, and feels the fields of the moved
    /// densities where it then is.
    pub fn accelerations(&mut self, x: &Axis, t: f64, densities: &[Vec<f64>], reach: f64) -> Result<Vec<Vec<f64>>> {
        let light = if reach == 0.0 {
            self.solve(x, t, densities)?;
            self.radiation.as_ref().map(|radiation| radiation.start.fields.clone())
        } else {
            self.solve_midway(x, t, densities)?
        };
        let drive = self.drive.as_ref().map_or_else(|| vec![0.0; x.nodes()], |drive| drive.along_x(x, t));
        let driven =
            |field: &Field| field.e_field.iter().zip(&drive).map(|(of_charges, given)| of_charges + given).collect();
        let force = Lorentz { electric: driven(&self.field), magnetic: self.magnetic(x, light.as_deref()) };
        check_finite(t, [&force.electric])?;
        let plain: Vec<Vec<f64>> = self.streams.iter().map(|stream| force.acceleration(stream)).collect();
        if reach == 0.0 {
            return Ok(plain);
        }
        // ρ becomes ρ − ∂ₓ(ρ·reach·a), and what is moved through a wall charges it.
        let (mut moved, mut earlier) = (Vec::new(), self.field.clone());
        for ((rho, acceleration), Stream { charge, .. }) in densities.iter().zip(&plain).zip(&self.streams) {
            let flux: Vec<f64> = rho.iter().zip(acceleration).map(|(rho, a)| rho * reach * a).collect();
            let (density, taken_out) = displaced(x, rho, &flux);
            moved.push(density);
            earlier.collected = [0, 1].map(|side| earlier.collected[side] + charge * taken_out[side]);
        }
        if let Some((radiation, fields)) = self.radiation.as_mut().zip(light) {
            radiation.pass(t, medium(&self.streams, radiation, x, &moved), fields);
        }
        let felt = Lorentz { electric: driven(&self.field_solver.solve(x, t, &moved, Some(&earlier))?), ..force };
        let slopes = felt.slopes(x);
        let there = |(stream, plain): (&Stream, Vec<f64>)| {
            let near = felt.acceleration(stream).into_iter().zip(slopes.acceleration(stream));
            near.zip(plain).map(|((felt, slope), a)| felt + reach * a * slope).collect()
        };
        Ok(self.streams.iter().zip(plain).map(there).collect())
    }

    /// Solves for the field in the middle of a step. Returns the light that is foreseen there.
    fn solve_midway(&mut self, x: &Axis, t: f64, densities: &[Vec<f64>]) -> Result<Option<Arc<Transverse>>> {
        self.field = self.field_solver.solve(x, t, densities, Some(&self.field))?;
        let Some(radiation) = &self.radiation else { return Ok(None) };
        let fields = radiation.foresee(t, medium(&self.streams, radiation, x, densities))?;
        self.field.a_y = resample_waves(&radiation.x, &fields.a_y, x);
        Ok(Some(fields))
    }

    /// The light at the end of a step, where the streams have `densities` along `x`.
    pub fn radiance<'a>(&self, x: &Axis, densities: impl Iterator<Item = &'a [f64]>) -> Option<Radiance> {
        let Radiation { light, x: light_x, start, trade, .. } = self.radiation.as_ref()?;
        let streams: Vec<(&Stream, &[f64])> = self.streams.iter().zip(densities).collect();
        let v_y = |stream: &Stream, i: usize| stream.w - stream.ratio * self.field.a_y[i];
        let e_kin_y =
            streams.iter().map(|(stream, rho)| 0.5 * stream.mass * x.integrate(|i| rho[i] * v_y(stream, i).powi(2)));
        let fast_share = |streams: &[(&Stream, &[f64])]| {
            let peak = |least: f64| {
                let at = |i: usize| {
                    let counted = streams.iter().filter(|(stream, _)| v_y(stream, i).abs() >= least);
                    counted.map(|(stream, rho)| stream.share * rho[i]).sum::<f64>()
                };
                max_abs((0..x.nodes()).map(at))
            };
            peak(FAST * light.speed) / peak(0.0).max(f64::MIN_POSITIVE)
        };
        let Transverse { e_y, b_z, .. } = &*start.fields;
        let product = |a: &[f64], b: &[f64]| light.permittivity * light_x.integrate(|i| a[i] * b[i]);
        Some(Radiance {
            x: *light_x,
            fields: start.fields.clone(),
            e_transverse: 0.5 * product(e_y, e_y),
            e_magnetic: 0.5 * light.speed.powi(2) * product(b_z, b_z),
            e_kin_y: e_kin_y.sum(),
            momentum: product(e_y, b_z),
            trade: *trade,
            fast_in_y: streams.chunk_by(|(a, _), (b, _)| a.species == b.species).map(fast_share).collect(),
        })
    }
}

/// What the plasma adds to the light's equation, Σ qρw/ε and Σ q²ρ/(mε), on the light's axis. `densities` are along `x`.
fn medium(streams: &[Stream], radiation: &Radiation, x: &Axis, densities: &[Vec<f64>]) -> Medium {
    let sum = |weight: fn(&Stream) -> f64| {
        let weights = streams.iter().map(|stream| stream.charge * weight(stream) / radiation.light.permittivity);
        resample_waves(x, &weighted_sum(weights.zip(densities.iter().map(Vec::as_slice))), &radiation.x)
    };
    Medium { current: sum(|stream| stream.w), inertia: sum(|stream| stream.ratio) }
}
