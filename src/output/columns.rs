//! The columns of `diagnostics.csv`, each as its name and its value.

use crate::case::Species;
use crate::grid::{End, Frame, Samples};
use crate::physics::Moments;
use crate::physics::budget::Channel;
use crate::schedule::tidy;
use crate::simulation::Simulation;
use crate::simulation::diagnostics::Diagnostics;
use crate::solver::MomentProfile;

pub fn common(row: &Diagnostics) -> [(&'static str, f64); 11] {
    let Diagnostics { t, mass, momentum, e_kin, e_pot, e_tot, l2, entropy, f_min, f_max, submaps, .. } = *row;
    [
        ("t", tidy(t)),
        ("mass", mass),
        ("momentum", momentum),
        ("e_kin", e_kin),
        ("e_pot", e_pot),
        ("e_tot", e_tot),
        ("l2", l2),
        ("entropy", entropy),
        ("f_min", f_min),
        ("f_max", f_max),
        ("submaps", submaps as f64),
    ]
}

/// Those that only some cases have, which come last.
pub fn optional(simulation: &Simulation) -> Vec<(String, f64)> {
    let (case, accounts, observation) =
        (&simulation.case, &simulation.progress.accounts, simulation.solver.observation());
    let mut columns = Vec::new();
    let Diagnostics { work, e_transverse, e_magnetic, e_kin_y, .. } = accounts.latest;
    columns.extend(case.does_work().then(|| ("work".to_owned(), work)));
    let of_light = [("e_transverse", e_transverse), ("e_magnetic", e_magnetic), ("e_kin_y", e_kin_y)];
    columns.extend(of_light.into_iter().filter(|_| case.light.is_some()).map(|(name, value)| (name.to_owned(), value)));
    let has_electrons = case.field.as_ref().is_some_and(|field| field.model.electron_temperature().is_some());
    columns.extend(has_electrons.then(|| ("e_electrons".to_owned(), observation.field.electron_energy)));

    let is_used = |channel: &Channel| {
        case.species.iter().any(|species| species.collisions.channels().any(|used| used == *channel))
    };
    let ends = Channel::ENDS.into_iter().filter(|_| !case.x.is_periodic());
    for channel in [Channel::Source, Channel::Krook].into_iter().filter(is_used).chain(ends.clone()) {
        let amounts = ["mass", "energy"].into_iter().zip(accounts.budget.of(channel));
        columns.extend(amounts.map(|(name, amount)| (format!("{name}_{}", channel.name()), amount)));
    }
    for (side, end) in ends.clone().enumerate().filter(|_| case.light.is_some()) {
        let amounts = [("in", accounts.light.trade.came_in), ("out", accounts.light.trade.went_out)];
        columns.extend(amounts.map(|(way, amounts)| (format!("light_{way}_{}", end.name()), amounts[side])));
    }
    for (species, profile) in case.species.iter().zip(&observation.species).filter(|_| case.x.boundary.is_open()) {
        columns.push((species.label("particles"), profile.x.integrate(|i| profile.moments.density()[i])));
        for (side, end) in ends.clone().enumerate() {
            let [particles, third] =
                profile.outflow.map_or_else(|| at_end(species, profile, observation.t, side), |net| net[side]);
            let fluxes = [("particle", particles), ("energy", 0.5 * species.mass * third)];
            columns.extend(fluxes.map(|(name, flux)| (species.label(&format!("{name}_flux_{}", end.name())), flux)));
        }
    }
    for ((condition, end), collected) in
        case.field.iter().flat_map(|field| field.ends()).zip(ends).zip(observation.field.collected)
    {
        columns.extend(
            condition.surface_charge(collected).map(|charge| (format!("surface_charge_{}", end.name()), charge)),
        );
    }
    columns.extend(simulation.error_estimate().map(|error| ("error".to_owned(), error)));
    columns
}

/// The outward fluxes of particles and of v², from the moments on an end.
fn at_end(species: &Species, profile: &MomentProfile, t: f64, side: usize) -> [f64; 2] {
    let is_first = t == 0.0 && profile.x.boundary.ends()[side] == Some(End::Absorbing);
    let [_, particles, _, third] =
        if is_first { first_outflow(species, side) } else { profile.moments.at(side * profile.x.cells) };
    [particles, third].map(|flux| [-flux, flux][side])
}

/// The moments of the part of f₀ that is leaving through an end. f₀ itself also fills the part that nothing will feed.
fn first_outflow(species: &Species, side: usize) -> [f64; 4] {
    let nodes = species.sample.all_nodes();
    let frame = Frame { x: nodes.x.part(side * species.sample.x.cells, 1), ..nodes };
    let leaving = |(f, v): (f64, f64)| if (v > 0.0) == (side == 1) { f } else { 0.0 };
    Moments::of(&Samples {
        frame,
        values: species.initial.origin().sample(&frame).into_iter().zip(nodes.v.to_vec()).map(leaving).collect(),
    })
    .at(0)
}
