//! How far a run is from its twin at one time, in each quantity of the outputs.

use std::cmp::Ordering;

use super::history::{History, Span};
use crate::case::shares::THIN;
use crate::case::{Case, Energy, FieldProfile, Observable, Reading};
use crate::fourier;
use crate::grid::{Axis, extremes, max_abs, peak, sum, sum_of};
use crate::interpolation::{Slopes, resample};
use crate::physics::{Tensor, central_lines};
use crate::simulation::diagnostics::Accounts;
use crate::simulation::outflow::outflow;
use crate::solver::{Observation, OverArea};

/// A run or a twin, at the time of a comparison.
#[derive(Clone, Copy)]
pub struct State<'a> {
    pub observation: &'a Observation,
    pub accounts: &'a Accounts,
}

/// The value of a quantity that is a single number. `None` for a profile, and for f.
pub fn number(case: &Case, observable: Observable, State { observation, accounts }: State) -> Option<f64> {
    let (now, trade) = (&accounts.latest, &accounts.light.trade);
    let flux = |index: usize, side| outflow(&case.species[index], &observation.species[index], observation.t, side);
    Some(match observable {
        Observable::Energy(Energy::Electric) => now.e_pot,
        Observable::Energy(Energy::Kinetic) => now.e_kin,
        Observable::Energy(Energy::Total) => now.e_tot,
        Observable::Energy(Energy::Electrons) => observation.field.electron_energy,
        Observable::Energy(Energy::Transverse) => now.e_transverse,
        Observable::Energy(Energy::Magnetic) => now.e_magnetic,
        Observable::Energy(Energy::KineticInY) => now.e_kin_y,
        Observable::LightIn(side) => trade.came_in[side],
        Observable::LightOut(side) => trade.went_out[side],
        Observable::Species(species, Reading::ParticleFlux(side)) => flux(species, side)[0],
        Observable::Species(species, Reading::EnergyFlux(side)) => flux(species, side)[1],
        Observable::Field(_) | Observable::Species(..) => return None,
    })
}

/// Adds the `values` that the run and the twin have at `t`.
pub fn add_numbers(history: &mut History, observable: Observable, t: f64, values: [f64; 2]) {
    let last = history.last();
    let totals = match observable {
        // These are integrals over time already.
        Observable::LightIn(_) | Observable::LightOut(_) => values,
        _ => [0, 1].map(|source| last.totals[source] + (t - last.end) * values[source]),
    };
    history.widen([values[0]]);
    let [value, excess] = [values[0], values[0] - values[1]];
    let weighted = [excess, value].map(|factor| (t - last.end) * value * factor);
    history.add(Span { end: t, gap: excess.abs(), size: value.abs(), totals, weighted });
}

/// Lines of a run and of its twin, at the nodes of whichever is the coarser. `None` in one velocity.
pub fn over_area<const N: usize>(
    states: [&Observation; 2],
    lines: impl Fn(&OverArea) -> [Vec<f64>; N],
) -> Option<[Vec<Vec<f64>>; 2]> {
    let both = [states[0].over_area.as_ref()?, states[1].over_area.as_ref()?];
    let coarser =
        both[0].area.with_cells([0, 1].map(|axis| both[0].area.cells()[axis].min(both[1].area.cells()[axis])));
    Some(both.map(|state| lines(state).iter().map(|line| fourier::resample(&state.area, line, &coarser)).collect()))
}

pub fn add_field(history: &mut History, field: FieldProfile, states: [&Observation; 2]) {
    let along_x = || {
        let profiles = states.map(|state| match (field, &state.light) {
            (FieldProfile::Ey, Some(light)) => (&light.x, &light.fields.e_y),
            (FieldProfile::Bz, Some(light)) => (&light.x, &light.fields.b_z),
            (FieldProfile::Potential, _) => (&state.x, &state.field.potential),
            _ => (&state.x, &state.field.e_field),
        });
        let x = coarser(profiles.map(|(x, _)| x));
        profiles.map(|(from, values)| resample(from, values, x, Slopes::Free))
    };
    let in_area = over_area(states, |state| match field {
        FieldProfile::Potential => [state.field.potential.clone()],
        component => [state.component(usize::from(component == FieldProfile::Ey))],
    });
    let [run, twin] = in_area.map_or_else(along_x, |both| both.map(|lines| lines.concat()));
    history.widen(run.iter().copied());
    let (gap, size) = (sum(run.len(), |i| (run[i] - twin[i]).abs()) / run.len() as f64, peak(&run));
    history.add(Span { end: states[0].t, gap, size, ..Span::default() });
}

/// The [`Case::moments`] of a species in a run and in its twin, at the nodes of whichever is the coarser.
pub fn moments(species: usize, states: [&Observation; 2]) -> [Vec<Vec<f64>>; 2] {
    let raw = |state: &OverArea| {
        std::array::from_fn::<_, 6, _>(|power| state.moments[species].iter().map(|here| here.0[power]).collect())
    };
    if let Some(both) = over_area(states, raw) {
        let at = |raw: &[Vec<f64>], node: usize| Tensor(std::array::from_fn(|power| raw[power][node]));
        return both.map(|raw| central_lines((0..raw[0].len()).map(|node| at(&raw, node))).into());
    }
    let profiles = states.map(|state| &state.species[species]);
    let x = coarser(profiles.map(|profile| &profile.x));
    profiles.map(|profile| {
        let moments = profile.moments.map(|line| resample(&profile.x, line, x, Slopes::Free));
        moments.central_lines(f64::NEG_INFINITY)
    })
}

/// `histories` start with those of `readings`. `perturbation` is the share by which the case is not uniform.
pub fn add_moments(
    histories: &mut [History],
    readings: &[Reading],
    t: f64,
    [run, twin]: [Vec<Vec<f64>>; 2],
    perturbation: f64,
) {
    let nodes = run[0].len() as f64;
    histories[0].widen(run[0].iter().copied());
    // Where there is next to nothing, u and T are ratios of ripples, and so is the heat flux that is taken about u.
    let (thin, mass) = (THIN * histories[0].magnitude(), sum_of(&run[0], |rho| rho) / nodes);
    let shared: Vec<f64> = run[0].iter().zip(&twin[0]).map(|(run, twin)| run.min(*twin).max(0.0)).collect();
    for (((history, run_line), twin_line), reading) in
        histories.iter_mut().zip(&run).zip(&twin).zip(readings.iter().copied())
    {
        let is_per_particle = reading.is_per_particle();
        let weights: Vec<f64> = match reading {
            _ if is_per_particle => shared.clone(),
            Reading::HeatFlux => shared.iter().map(|&rho| f64::from(rho > THIN * thin)).collect(),
            _ => vec![1.0; shared.len()],
        };
        let (amounts, least) = if is_per_particle { (&run[0], thin) } else { (&weights, 0.0) };
        let range =
            extremes(run_line.iter().zip(amounts).filter(|(_, amount)| **amount > least).map(|(value, _)| *value));
        let range = Some(range).filter(|[low, high]| low.partial_cmp(high) != Some(Ordering::Greater));
        history.widen(range.into_iter().flatten());
        // The two grids sum the background a little differently. That is an error of the background, and no faint wave's.
        let excesses =
            || run_line.iter().zip(twin_line).zip(&weights).map(|((run, twin), weight)| (run - twin, weight));
        let offset = *history.offset.get_or_insert_with(|| {
            let total = sum_of(&weights, |weight| weight);
            if total > 0.0 { excesses().map(|(excess, weight)| weight * excess).sum::<f64>() / total } else { 0.0 }
        });
        let gaps: Vec<f64> =
            excesses().map(|(excess, weight)| weight * (excess - (1.0 - perturbation) * offset)).collect();
        let size = if is_per_particle { mass } else { max_abs(range.into_iter().flatten()) };
        history.add(Span { end: t, gap: sum_of(&gaps, f64::abs) / nodes, size, ..Span::default() });
    }
}

fn coarser([first, second]: [&Axis; 2]) -> &Axis {
    if first.cells < second.cells { first } else { second }
}
