//! The named quantities that `diagnostics.csv` and `modes.csv` hold at each step.

use super::tables::NamedValues;
use crate::physics::Channel;
use crate::schedule::tidy;
use crate::simulation::Simulation;
use crate::simulation::diagnostics::{MODES, field_modes};
use crate::simulation::outflow::outflow;
use crate::solver::{Observation, Radiance};

/// The row of `diagnostics.csv`. The columns that only some cases have come last.
pub fn diagnostics(simulation: &Simulation) -> NamedValues {
    let (case, accounts) = (&simulation.case, &simulation.progress.accounts);
    let (now, observation) = (&accounts.latest, simulation.solver.observation());
    let mut row = NamedValues::new();
    let mut add = |name: &str, value: f64| row.push((name.to_owned(), value));
    add("t", tidy(now.t));
    add("mass", now.mass);
    add("momentum", now.momentum);
    add("e_kin", now.e_kin);
    add("e_pot", now.e_pot);
    add("e_tot", now.e_tot);
    add("l2", now.l2);
    add("entropy", now.entropy);
    add("f_min", now.f_min);
    add("f_max", now.f_max);
    add("submaps", now.submaps as f64);
    if let Some(over) = &observation.over_area {
        let of_species = case.species.iter().zip(&over.moments);
        add(
            "momentum_y",
            of_species.map(|(species, moments)| species.mass * over.area.integrate(|i| moments[i].current()[1])).sum(),
        );
    }
    if case.does_work() {
        add("work", now.work);
    }
    if case.light.is_some() {
        add("e_transverse", now.e_transverse);
        add("e_magnetic", now.e_magnetic);
        add("e_kin_y", now.e_kin_y);
    }
    if case.field.as_ref().is_some_and(|field| field.model.electron_temperature().is_some()) {
        add("e_electrons", observation.field.electron_energy);
    }
    let is_used = |channel: &Channel| {
        case.species.iter().any(|species| species.collisions.channels().any(|used| used == *channel))
    };
    let ends = Channel::ENDS.into_iter().filter(|_| !case.x.is_periodic());
    for channel in [Channel::Source, Channel::Krook].into_iter().filter(is_used).chain(ends.clone()) {
        let [mass, energy] = accounts.budget.of(channel);
        add(&format!("mass_{}", channel.name()), mass);
        add(&format!("energy_{}", channel.name()), energy);
    }
    let ends = ends.map(Channel::name);
    for (side, end) in ends.clone().enumerate().filter(|_| case.light.is_some()) {
        add(&format!("light_in_{end}"), accounts.light.trade.came_in[side]);
        add(&format!("light_out_{end}"), accounts.light.trade.went_out[side]);
    }
    for (species, profile) in case.species.iter().zip(&observation.species).filter(|_| case.x.boundary.is_open()) {
        add(&species.label("particles"), profile.x.integrate(|i| profile.moments.density()[i]));
        for (side, end) in ends.clone().enumerate() {
            let [particles, energy] = outflow(species, profile, observation.t, side);
            add(&species.label(&format!("particle_flux_{end}")), particles);
            add(&species.label(&format!("energy_flux_{end}")), energy);
        }
    }
    let conditions = case.field.iter().flat_map(|field| field.ends());
    for ((condition, end), collected) in conditions.zip(ends).zip(observation.field.collected) {
        if let Some(charge) = condition.surface_charge(collected) {
            add(&format!("surface_charge_{end}"), charge);
        }
    }
    simulation.error_estimate().into_iter().for_each(|error| add("error", error));
    row
}

/// The row of `modes.csv`: the first Fourier modes of E, and with light those of E_y and B_z. In two velocities they are
/// those of the potential.
pub fn modes(observation: &Observation) -> NamedValues {
    let mut row = vec![("t".to_owned(), tidy(observation.t))];
    if let Some(over) = &observation.over_area {
        return [row, super::volume::modes(over)].concat();
    }
    let mut fields = vec![("e", &observation.field.e_field[..observation.x.cells])];
    if let Some(Radiance { x, fields: light, .. }) = &observation.light {
        fields.extend([("e_y", &light.e_y[..x.cells]), ("b_z", &light.b_z[..x.cells])]);
    }
    for (stem, field) in fields {
        for (mode, [re, im]) in (1..=MODES).zip(field_modes(field)) {
            row.extend([(format!("{stem}{mode}_re"), re), (format!("{stem}{mode}_im"), im)]);
        }
    }
    row
}
