//! The pseudo-spectral reference of the paper's appendix, in f64 on the sampling grid.
//! It is a check on the characteristic mapping method, so it uses none of that method's numerics.

mod plasma;
mod transform;

use plasma::Plasma;
use rustfft::num_complex::Complex64;
pub use transform::fourier_interpolant;

use crate::case::Case;
use crate::engine::Values;
use crate::error::{Error, Result, refuse};
use crate::grid::{Frame, extremes, max_abs};
use crate::physics::{Drive, Electrostatics, Field};
use crate::schedule::Interval;
use crate::solver::{Approval, Casimirs, Lineage, MomentProfile, Observation, Saved, Solver};

/// Third-order Runge–Kutta is stable on the imaginary axis up to √3.
const STABLE_PHASE: f64 = 1.55;
const MAX_SUBSTEPS: f64 = 1e7;

/// Each species' Fourier coefficients.
type Spectra = Vec<Vec<Complex64>>;

pub struct Spectral {
    plasmas: Vec<Plasma>,
    state: Spectra,
    electrostatics: Option<Electrostatics>,
    drive: Option<Drive>,
    observation: Observation,
}

impl Spectral {
    pub fn new(case: &Case) -> Result<Self> {
        let (plasmas, state) = case.species.iter().map(Plasma::start).unzip();
        let observation = Observation::new(0.0, Vec::new(), case.x, Field::default());
        let mut solver =
            Self { plasmas, state, electrostatics: case.field.clone(), drive: case.drive.clone(), observation };
        solver.observation = solver.observe(&solver.state.clone(), 0.0)?;
        let substeps = solver.substeps(case.t_end());
        if substeps > MAX_SUBSTEPS {
            refuse!(
                "the spectral method is explicit, and would need {substeps:.1e} steps here: raise --kn, lower --sample, or use --method cmm"
            );
        }
        Ok(solver)
    }

    /// How many stable steps it takes to reach `to`. The field is given room to grow on the way.
    fn substeps(&self, to: f64) -> f64 {
        let Observation { t, x, field, .. } = &self.observation;
        let drives = self.drive.iter().flat_map(|drive| [*t, 0.5 * (t + to), to].map(|t| drive.along_x(x, t)));
        let field = 1.5 * (max_abs(field.e_field.iter().copied()) + max_abs(drives.flatten()));
        ((to - t) * max_abs(self.plasmas.iter().map(|plasma| plasma.fastest_rate(field))) / STABLE_PHASE)
            .ceil()
            .max(1.0)
    }

    /// Transforms `state` to values on the grid, and returns its field.
    fn realise(&mut self, state: &Spectra, t: f64) -> Result<Field> {
        self.plasmas.iter_mut().zip(state).for_each(|(plasma, coefficients)| plasma.realise(coefficients));
        let x = &self.observation.x;
        let densities = self.plasmas.iter().map(|plasma| (plasma.charge, plasma.moments.density()));
        self.electrostatics
            .as_ref()
            .map_or(Ok(Field::zeros(x)), |model| model.solve(x, t, &densities.collect::<Vec<_>>(), None))
    }

    /// One step of Shu and Osher's third-order Runge–Kutta method. `stage` and `rate` are work space.
    fn runge_kutta(&mut self, [state, stage, rate]: &mut [Spectra; 3], t: f64, dt: f64) -> Result<()> {
        stage.clone_from(state);
        // Each stage keeps a share of the step's start, and is taken at a fraction of the step.
        for (kept, fraction) in [(0.0, 0.0), (0.75, 1.0), (1.0 / 3.0, 0.5)] {
            let mut field = self.realise(stage, t + fraction * dt)?.e_field;
            if let Some(drive) = &self.drive {
                let drive = drive.along_x(&self.observation.x, t + fraction * dt);
                field.iter_mut().zip(drive).for_each(|(sum, drive)| *sum += drive);
            }
            for (((plasma, state), stage), rate) in
                self.plasmas.iter_mut().zip(&*state).zip(&mut *stage).zip(&mut *rate)
            {
                plasma.rate(&field, t, rate)?;
                for ((stage, start), rate) in stage.iter_mut().zip(state).zip(&*rate) {
                    *stage = start * kept + (*stage + rate * dt) * (1.0 - kept);
                }
            }
        }
        std::mem::swap(state, stage);
        Ok(())
    }

    fn observe(&mut self, state: &Spectra, t: f64) -> Result<Observation> {
        let field = self.realise(state, t)?;
        let profile = |plasma: &Plasma| {
            let f = plasma.values();
            let area = plasma.grid.x.step() * plasma.grid.v.step();
            let [f_min, f_max] = extremes(f.clone());
            let [nx, nv] = plasma.grid.cells();
            let casimirs = Casimirs {
                square: area * f.clone().map(|f| f * f).sum::<f64>(),
                entropy: -area * f.clone().filter(|&f| f > 0.0).map(|f| f * f.ln()).sum::<f64>(),
                f_min,
                f_max,
                f_edge: max_abs(f.clone().take(nx).chain(f.skip(nx * (nv - 1)))),
            };
            MomentProfile { x: plasma.grid.x, moments: plasma.moments.clone(), casimirs, outflow: None }
        };
        let species = self.plasmas.iter().map(profile).collect();
        Ok(Observation { t, species, field, light: None, over_area: None, ..self.observation })
    }
}

impl Solver for Spectral {
    fn observation(&self) -> &Observation {
        &self.observation
    }

    fn step(&mut self, to: Interval, approve: Approval) -> Result<()> {
        let to = to.time();
        let (from, substeps) = (self.observation.t, self.substeps(to));
        if substeps > MAX_SUBSTEPS {
            return Err(Error::BlowUp(
                "the field is too strong for the spectral method to take a stable step: check [drive]".to_owned(),
            ));
        }
        let dt = (to - from) / substeps;
        let mut work = [(); 3].map(|()| self.state.clone());
        (0..substeps as usize).try_for_each(|index| self.runge_kutta(&mut work, from + index as f64 * dt, dt))?;
        let [state, ..] = work;
        let observation = self.observe(&state, to)?;
        approve(&observation)?;
        (self.state, self.observation) = (state, observation);
        Ok(())
    }

    fn sample(&mut self, species: usize, frames: &[Frame]) -> Result<Vec<f64>> {
        let plasma = &mut self.plasmas[species];
        plasma.realise(&self.state[species]);
        let (grid, values): (_, Vec<f64>) = (plasma.grid, plasma.values().collect());
        let at = |frame: &Frame| {
            if *frame == grid.snapshot_nodes() { values.clone() } else { fourier_interpolant(&grid, &values, frame) }
        };
        Ok(frames.iter().flat_map(at).collect())
    }

    fn save(&mut self) -> Result<Saved> {
        let flatten = |coefficients: &Vec<Complex64>| {
            Values::F64(coefficients.iter().flat_map(|value| [value.re, value.im]).collect())
        };
        Ok(Saved::new(&self.observation.t, self.state.iter().map(flatten).collect()))
    }

    fn restore(&mut self, saved: Saved, _: Vec<Lineage>) -> Result<()> {
        let (t, mut arrays) = saved.open()?;
        for coefficients in &mut self.state {
            let parts = arrays.take(2 * coefficients.len())?.to_f64();
            *coefficients = parts.chunks_exact(2).map(|pair| Complex64::new(pair[0], pair[1])).collect();
        }
        self.observation = self.observe(&self.state.clone(), t)?;
        Ok(())
    }

    fn scheme(&self) -> &'static str {
        "rk3"
    }
}
