//! The pseudo-spectral reference of the paper's appendix, in f64 on the sampling grid.
//! It is a check on the characteristic mapping method, so it uses none of that method's numerics.

mod plasma;
mod transform;

use std::f64::consts::TAU;

use plasma::Plasma;
use rustfft::FftPlanner;
use rustfft::num_complex::Complex64;

use crate::case::Case;
use crate::engine::{Origin, Values};
use crate::error::{Error, Result, refuse};
use crate::formula::Formula;
use crate::grid::{Axis, Window, extremes, max_abs};
use crate::solver::{Bulk, Chain, Observation, Profile, Saved, Solver, charge_density, mismatch};

/// Third-order Runge–Kutta is stable on the imaginary axis up to √3.
const STABLE_PHASE: f64 = 1.55;
const MAX_SUBSTEPS: f64 = 1e7;

/// Each species' Fourier coefficients.
type State = Vec<Vec<Complex64>>;

pub struct Spectral {
    plasmas: Vec<Plasma>,
    state: State,
    has_field: bool,
    drive: Option<Formula>,
    planner: FftPlanner<f64>,
    observation: Observation,
}

impl Spectral {
    pub fn new(case: &Case) -> Result<Self> {
        let (plasmas, state) = case.species.iter().map(Plasma::start).unzip();
        let observation = Observation { t: 0.0, x: case.x, species: Vec::new(), field: Vec::new(), submaps: 0 };
        let mut solver = Self {
            plasmas,
            state,
            has_field: case.has_field,
            drive: case.drive.clone(),
            planner: FftPlanner::new(),
            observation,
        };
        solver.observation = solver.observe(&solver.state.clone(), 0.0);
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
        let field = 1.5 * (max_abs(field.iter().copied()) + max_abs(drives.flatten()));
        ((to - t) * max_abs(self.plasmas.iter().map(|plasma| plasma.fastest_rate(field))) / STABLE_PHASE)
            .ceil()
            .max(1.0)
    }

    /// Realises `state`, and returns its field: Êₖ = σ̂ₖ/(ik).
    fn realise(&mut self, state: &State) -> Vec<f64> {
        self.plasmas.iter_mut().zip(state).for_each(|(plasma, coefficients)| plasma.realise(coefficients));
        let Axis { cells, length, .. } = self.observation.x;
        let charge = charge_density(self.plasmas.iter().map(|plasma| (plasma.charge, &plasma.moments)));
        let mut line: Vec<Complex64> = charge.into_iter().map(Complex64::from).collect();
        self.planner.plan_fft_forward(cells).process(&mut line);
        for (mode, value) in line.iter_mut().enumerate() {
            // Twice the real part of the positive modes stands for the negative ones too.
            let is_kept = self.has_field && (1..=transform::highest_mode(cells)).contains(&mode);
            *value = if is_kept {
                *value * 2.0 / (Complex64::I * (TAU * (mode * cells) as f64 / length))
            } else {
                Complex64::ZERO
            };
        }
        self.planner.plan_fft_inverse(cells).process(&mut line);
        line.iter().map(|value| value.re).collect()
    }

    /// One step of Shu and Osher's third-order Runge–Kutta method. `stage` and `rate` are work space.
    fn runge_kutta(&mut self, [state, stage, rate]: &mut [State; 3], t: f64, dt: f64) -> Result<()> {
        stage.clone_from(state);
        for (kept, fraction) in [(0.0, 0.0), (0.75, 1.0), (1.0 / 3.0, 0.5)] {
            let mut field = self.realise(stage);
            if let Some(drive) = &self.drive {
                field
                    .iter_mut()
                    .zip(drive.along_x(&self.observation.x, t + fraction * dt))
                    .for_each(|(sum, drive)| *sum += drive);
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

    fn observe(&mut self, state: &State, t: f64) -> Observation {
        let field = self.realise(state);
        let profile = |plasma: &Plasma| {
            let (f, area) = (plasma.values(), plasma.grid.x.step() * plasma.grid.v.step());
            let ([f_min, f_max], [nx, nv]) = (extremes(f.clone()), plasma.grid.cells());
            let bulk = Bulk {
                square: area * f.clone().map(|f| f * f).sum::<f64>(),
                entropy: -area * f.clone().filter(|&f| f > 0.0).map(|f| f * f.ln()).sum::<f64>(),
                f_min,
                f_max,
                f_edge: max_abs(f.clone().take(nx).chain(f.skip(nx * (nv - 1)))),
            };
            Profile { moments: plasma.moments.clone(), bulk }
        };
        Observation { t, x: self.observation.x, species: self.plasmas.iter().map(profile).collect(), field, submaps: 0 }
    }
}

impl Solver for Spectral {
    fn observation(&self) -> &Observation {
        &self.observation
    }

    fn step(&mut self, to: f64, _is_snapshot: bool, approve: &dyn Fn(&Observation) -> Result<()>) -> Result<()> {
        let (from, substeps) = (self.observation.t, self.substeps(to));
        if substeps > MAX_SUBSTEPS {
            return Err(Error::BlowUp(
                "the field is too strong for the spectral method to take a stable step: check [drive]".to_owned(),
            ));
        }
        let (dt, mut work) = ((to - from) / substeps, [(); 3].map(|()| self.state.clone()));
        (0..substeps as usize).try_for_each(|index| self.runge_kutta(&mut work, from + index as f64 * dt, dt))?;
        let [state, ..] = work;
        let observation = self.observe(&state, to);
        approve(&observation)?;
        (self.state, self.observation) = (state, observation);
        Ok(())
    }

    fn sample(&mut self, species: usize, window: &Window) -> Result<Vec<f64>> {
        let plasma = &mut self.plasmas[species];
        plasma.realise(&self.state[species]);
        if *window == plasma.grid.snapshot_nodes() {
            return Ok(plasma.values().collect());
        }
        Ok(Origin::periodic_table(plasma.grid, plasma.values()).sample(window))
    }

    fn chains(&mut self) -> Result<Vec<Chain>> {
        Ok(Vec::new())
    }

    fn save(&mut self) -> Result<Saved> {
        let flatten = |coefficients: &Vec<Complex64>| {
            Values::F64(coefficients.iter().flat_map(|value| [value.re, value.im]).collect())
        };
        Ok(Saved { scalars: self.observation.t.into(), arrays: self.state.iter().map(flatten).collect() })
    }

    fn restore(&mut self, saved: Saved, _chains: Vec<Chain>) -> Result<()> {
        let t = saved.scalars.as_f64().filter(|_| saved.arrays.len() == self.state.len()).ok_or_else(mismatch)?;
        for (coefficients, array) in self.state.iter_mut().zip(saved.arrays) {
            *coefficients = match array {
                Values::F64(parts) if parts.len() == 2 * coefficients.len() => {
                    parts.chunks_exact(2).map(|pair| Complex64::new(pair[0], pair[1])).collect()
                }
                _ => return Err(mismatch()),
            };
        }
        self.observation = self.observe(&self.state.clone(), t);
        Ok(())
    }

    fn scheme(&self) -> &'static str {
        "rk3"
    }
}
