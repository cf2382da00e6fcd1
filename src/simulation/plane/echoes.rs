//! Echoes that the base would miss, found in the x–v plane through the chain.
//!
//! A base drops the filaments that it cannot hold. A later field can unwind them, and they then come back as an echo.
//! A run and its twin that have both dropped them agree, but their chains have lost nothing. Free streaming takes a
//! wave exp(i(kx + qv)) to q = 0, where it shows in the density, after a time q/k. So the spectrum of the chain's f less
//! the base's gives each echo that the base is about to miss. In two velocities the grid stands for the base, and
//! the planes of x and vx, and of y and vy, stand for the whole.

use std::f64::consts::{PI, TAU};

use serde::{Deserialize, Serialize};

use super::lack::{Lack, Spectrum, Wave};
use super::{DEEP_CHAIN, WOUND};
use crate::case::shares::FAINT;
use crate::case::{Case, Discretisation, Species};
use crate::error::Result;
use crate::grid::{Frame, Grid, Samples, Section, max_abs, sum_of};
use crate::physics::Form;
use crate::schedule::Interval;
use crate::solver::Solver;

/// Frames are made finer until their noise is [`FAINT`] beside the case's perturbation, up to this many points each.
/// A chain that is deeper than [`DEEP_CHAIN`] is costly to go through, and gets fewer in proportion.
const MOST_POINTS: usize = 1 << 16;
/// A look costs more as the chain grows, so late in a long run the looks are at least this share of the time apart.
/// Past [`DEEP_CHAIN`] the share grows with the depth, up to eightfold, which keeps the cost of a step level.
const LEAST_SPACING: f64 = 1.0 / 32.0;
/// A wave that traps particles unwinds their filaments sooner than free streaming would. So a snapshot has a look after
/// only this share of the usual time, to see what is missing by then.
const AT_SNAPSHOTS: f64 = 0.25;
/// A look waits for the end of a window, so it also goes back by this share of the winding time, which is about a window.
const JUST_PASSED: f64 = 0.25;

/// What the base has missed, or will miss by the next look.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Echoes {
    /// For each species, the time of the last look.
    #[serde(default)]
    looks: Vec<f64>,
    /// For each species, the amplitude of the wave in its density.
    densities: Vec<Arrivals>,
    /// The energy of that wave's field.
    e_pot: Arrivals,
}

/// The times and the sizes of the echoes that are each the greatest up to their time.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Arrivals(Vec<[f64; 2]>);

impl Arrivals {
    fn add(&mut self, arrival: f64, size: f64) {
        if size > self.until(arrival) {
            self.0.retain(|&[time, known]| time < arrival || known > size);
            self.0.push([arrival, size]);
        }
    }

    fn until(&self, t: f64) -> f64 {
        max_abs(self.0.iter().filter(|[arrival, _]| *arrival <= t).map(|&[_, size]| size))
    }
}

/// A wave that comes back to the density.
struct Echo {
    arrival: f64,
    wavenumber: f64,
    amplitude: f64,
}

/// A plane in which echoes are looked for.
struct Searched {
    /// `None` in one velocity.
    section: Option<Section>,
    grid: Grid,
    /// The f that the solver holds at the nodes of `grid`.
    base: Samples,
    /// The density over the integral of f across the plane.
    weight: f64,
}

/// None within a window.
fn planes(case: &Case, index: usize, solver: &mut dyn Solver) -> Result<Vec<Searched>> {
    let Some(volume) = case.species[index].volume else {
        let grid = case.species[index].base;
        return Ok(solver
            .smooth(index)?
            .map(|base| Searched { section: None, grid, base, weight: 1.0 })
            .into_iter()
            .collect());
    };
    let mean = |values: &[f64]| sum_of(values, |value| value) / values.len() as f64;
    let density = mean(solver.observation().species[index].moments.density());
    let searched = |(section, base): (Section, Samples)| {
        let grid = section.grid(&volume);
        let weight = density / (mean(&base.values) * grid.v.length);
        let has_waves = case.scales.wavenumbers[section.axes[0] as usize] > 0.0;
        (has_waves && weight.is_finite() && weight > 0.0).then_some(Searched {
            section: Some(section),
            grid,
            base,
            weight,
        })
    };
    Ok(solver.cross_sections(index)?.into_iter().filter_map(searched).collect())
}

/// Whether a force acts on the species, and its filaments stay in the domain.
fn can_echo(case: &Case, species: &Species) -> bool {
    let is_searched = match species.discretisation {
        // One plane overstates the filaments of a flow that rolls up by itself, since they cancel across the other
        // coordinates. So it is searched only if something that is given in t could unwind them.
        Discretisation::Turning => !species.collisions.has(Form::Diffusion) && case.scales.forcing_frequency > 0.0,
        other => other.has_chain(),
    };
    case.has_force() && species.charge != 0.0 && is_searched && !case.x.boundary.is_open()
}

/// The submaps in the chain of a stream.
fn depth(case: &Case, solver: &dyn Solver) -> usize {
    solver.observation().submaps / case.streams().len()
}

impl Echoes {
    pub fn new(case: &Case) -> Self {
        Self { looks: Vec::new(), densities: vec![Arrivals::default(); case.species.len()], e_pot: Arrivals::default() }
    }

    /// Looks for echoes, if that is due at `now` and `solver` is between two windows. `case` is the solver's own.
    /// Chain and base also differ by the base's ordinary error, which the twin shows. `seen` is that in a species' density.
    pub fn look(
        &mut self,
        case: &Case,
        solver: &mut dyn Solver,
        now: Interval,
        seen: impl Fn(usize) -> f64,
    ) -> Result<()> {
        let t = solver.observation().t;
        self.looks.resize(case.species.len(), 0.0);
        for (index, species) in case.species.iter().enumerate().filter(|(_, species)| can_echo(case, species)) {
            // In this time the shortest wave of the case is wound up past the base. An echo takes at least as long to unwind.
            let (winding_time, looked) = (WOUND / (case.scales.wavenumber * species.base.v.step()), self.looks[index]);
            let spacing = winding_time.max(LEAST_SPACING * t * (depth(case, solver) / DEEP_CHAIN).clamp(1, 8) as f64);
            // Filaments that gyration brings back are not streaming freely, and the grid is made to hold those.
            let gyrates = case.area().is_some() && case.gyration(index).0.abs() * t > PI;
            if gyrates || t < winding_time || t < looked + if now.is_at_stop() { AT_SNAPSHOTS } else { 1.0 } * spacing {
                continue;
            }
            let planes = planes(case, index, solver)?;
            if planes.is_empty() && case.area().is_none() {
                return Ok(());
            }
            // A wave that arrived long ago has been wound up again, and may have been dropped since.
            let horizon = [looked.max(t - JUST_PASSED * winding_time), t + spacing];
            self.looks[index] = t;
            let echoes = planes.iter().map(|plane| missed(case, index, solver, plane, horizon, seen(index)));
            for Echo { arrival, wavenumber, amplitude } in echoes.collect::<Result<Vec<_>>>()?.into_iter().flatten() {
                self.densities[index].add(arrival, amplitude);
                self.e_pot.add(
                    arrival,
                    0.25 * case.x.length * case.breadth() * (species.charge * amplitude / wavenumber).powi(2)
                        / case.permittivity(),
                );
            }
        }
        Ok(())
    }

    /// Whether any echo has been found.
    pub fn are_heard(&self) -> bool {
        self.densities.iter().any(|arrivals| !arrivals.0.is_empty())
    }

    pub fn density_until(&self, species: usize, t: f64) -> f64 {
        self.densities.get(species).map_or(0.0, |arrivals| arrivals.until(t))
    }

    pub fn e_pot_until(&self, t: f64) -> f64 {
        self.e_pot.until(t)
    }
}

/// The waves that the chain of a species has in a `plane` and its base has not, and that arrive within `horizon`.
/// They are greater than what is `seen` anyway.
fn missed(
    case: &Case,
    index: usize,
    solver: &mut dyn Solver,
    plane: &Searched,
    horizon: [f64; 2],
    seen: f64,
) -> Result<Vec<Echo>> {
    let (species, t) = (&case.species[index], solver.observation().t);
    let &Searched { section, grid: grid @ Grid { x, v }, ref base, weight } = plane;
    // An echo has the difference of two wavenumbers, or of their harmonics.
    let modes = ((2.0 * case.scales.wavenumber * x.length / TAU).ceil() as usize).clamp(1, (x.cells / 4).max(1));
    let faint = FAINT * case.scales.perturbation * case.scales.species[index].density / weight;
    let most_points = MOST_POINTS * DEEP_CHAIN / depth(case, solver).max(DEEP_CHAIN);
    // Only an echo over `seen` counts, so tails in v that add under a quarter of `seen` can be left out.
    let mut through_chain = |frames: &[Frame]| match section {
        Some(section) => solver.sample_at(index, section.cloud(frames)),
        None => solver.sample(index, frames),
    };
    let mut lack = Lack::new(&mut through_chain, grid, base, modes, 0.25 * seen / weight);
    let mut points = [2 * modes + 9, v.cells];
    let spectra = loop {
        let spectra = lack.spectra(points)?;
        if spectra.iter().all(|spectrum| spectrum.noise <= faint) || 4 * points[0] * points[1] > most_points {
            break spectra;
        }
        points = points.map(|count| 2 * count);
    };
    let rate = species.collisions.uniform_rate().unwrap_or(0.0);
    let echoes_in = |spectra: Vec<Spectrum>| {
        let mut echoes = Vec::new();
        for (Spectrum { waves, noise }, mode) in spectra.into_iter().zip(1..) {
            let wavenumber = TAU * f64::from(mode) / x.length;
            for Wave { winding, size, spread } in waves {
                let delay = winding / wavenumber;
                let amplitude = weight * (size - 2.0 * (spread + noise)) * (-rate * delay.max(0.0)).exp();
                if amplitude > seen && (horizon[0]..horizon[1]).contains(&(t + delay)) {
                    echoes.push(Echo { arrival: t + delay, wavenumber, amplitude });
                }
            }
        }
        echoes
    };
    let mut echoes = echoes_in(spectra);
    // Where filaments fill only a small region, such as a hole, few points fall in it, and the frames can agree by chance.
    if !echoes.is_empty() {
        let other_points = points.map(|count| count + count / 16 + 1);
        let again = echoes_in(lack.spectra(other_points)?);
        echoes.retain(|echo| {
            again.iter().any(|other| (other.arrival, other.wavenumber) == (echo.arrival, echo.wavenumber))
        });
    }
    Ok(echoes)
}
