//! `domain.boundary`, `[field]` and `[drive]`.

use std::sync::Arc;

use super::entry::Entry;
use super::keys;
use crate::error::Result;
use crate::formula::Variable::{T, X};
use crate::formula::{Formula, Parameters, PhaseSpace};
use crate::grid::{Boundary, End};
use crate::physics::{
    BoltzmannElectrons, Condition, Drive, Electrostatics, FieldModel, Isolated, Neutralised, RandomDrive, Walled,
};

const MAX_RANDOM_MODES: usize = 256;
pub const CHARGES_WITH_GRAVITY: &str =
    "is for charged particles, and `field.gravity` for neutral matter: a case cannot have both, so remove one";

pub fn boundary(entry: &Entry) -> Result<Boundary> {
    let end = |entry: &Entry| {
        entry.choice(&[
            ("periodic", None),
            ("inflow", Some(End::Inflow)),
            ("absorbing", Some(End::Absorbing)),
            ("reflecting", Some(End::Reflecting)),
        ])
    };
    const USAGE: &str = "must be one word for both ends, or a pair such as [\"reflecting\", \"absorbing\"]";
    let ends = match entry.value.and_then(toml::Value::as_array).map(Vec::len) {
        None => [entry.optional(end)?.flatten(); 2],
        Some(2) => [end(&entry.item(0))?, end(&entry.item(1))?],
        Some(_) => return Err(entry.error(USAGE)),
    };
    match ends {
        [None, None] => Ok(Boundary::Periodic),
        [Some(left), Some(right)] => Ok(Boundary::Walls([left, right])),
        _ => Err(entry.error("cannot be periodic at one end only: make it so at both or at neither")),
    }
}

pub fn field(section: Entry, boundary: Boundary, parameters: &Parameters) -> Result<Electrostatics> {
    let section = section.section(keys::FIELD)?;
    if section.get("gravity").exists() {
        return gravity(&section, boundary, parameters);
    }
    let positive = |key| section.get(key).optional(|entry| entry.positive(parameters));
    let temperature = positive("electron_temperature")?;
    let density = positive("electron_density")?;
    let charge = positive("electron_charge")?;
    let sides = ["left", "right"].map(|side| section.get(side));
    for (key, or_else) in [("electron_charge", ""), ("electron_density", ", or use `fixed_charge`")] {
        if section.get(key).exists() && temperature.is_none() {
            let cause = format!("is that of Boltzmann electrons: give `electron_temperature` too{or_else}");
            return Err(section.get(key).error(cause));
        }
    }
    let given_side = sides.iter().find(|side| side.exists());
    let ends = if let Boundary::Walls([left, right]) = boundary {
        Some([condition(&sides[0], left, parameters)?, condition(&sides[1], right, parameters)?])
    } else if let Some(side) = given_side {
        return Err(side.error("is for an end of a bounded domain, and this one is periodic: set `domain.boundary`"));
    } else {
        None
    };
    let floating = sides.iter().map(|side| side.get("surface_charge")).find(Entry::exists);
    // A floating wall keeps the charge that crosses it, so its E follows. An E that is given as a formula cannot.
    let breaks_gauss_law = |ends: &[Condition; 2]| {
        let leaks = |side: usize| matches!(ends[side], Condition::Field(_)) && boundary.is_open_at(side);
        !ends.iter().any(|end| matches!(end, Condition::Potential(_))) && (leaks(0) || leaks(1))
    };
    let model: Arc<dyn FieldModel> = match (temperature, ends) {
        (Some(_), _) if let Some(floating) = floating => {
            return Err(floating.error(
                "needs the electrons' current, and Boltzmann electrons carry none: make them a [[species]], or give this end a `potential`",
            ));
        }
        (Some(temperature), ends) => {
            Arc::new(BoltzmannElectrons { temperature, density: charge.unwrap_or(1.0) * density.unwrap_or(1.0), ends })
        }
        (None, Some(ends)) if breaks_gauss_law(&ends) => {
            return Err(given_side.unwrap_or(&section).error(
                "leaves E given at both ends, so Gauss's law fixes the net charge, and particles that cross an open end change it: give one end a `potential`",
            ));
        }
        (None, Some(ends)) => Arc::new(Walled(ends)),
        (None, None) => Arc::new(Neutralised),
    };
    let fixed_charge = section.get("fixed_charge").optional(|entry| entry.formula(&[X, T], parameters))?;
    Ok(Electrostatics { permittivity: positive("epsilon")?.unwrap_or(1.0), fixed_charge, model })
}

fn gravity(section: &Entry, boundary: Boundary, parameters: &Parameters) -> Result<Electrostatics> {
    if let Some(key) = section.keys()?.into_iter().find(|&key| key != "gravity") {
        let fault = if keys::SIDES.contains(&key) {
            "cannot be given with `field.gravity`, whose slab is isolated: remove it, and give any outside pull under [drive]"
        } else {
            CHARGES_WITH_GRAVITY
        };
        return Err(section.get(key).error(fault));
    }
    let model: Arc<dyn FieldModel> =
        if boundary == Boundary::Periodic { Arc::new(Neutralised) } else { Arc::new(Isolated::between(boundary)) };
    let entry = section.get("gravity");
    let constant = entry.number(parameters)?;
    if constant <= 0.0 {
        return Err(entry.error("must be positive, as it is Newton's constant: give a weight under [drive]"));
    }
    Ok(Electrostatics::gravity(constant, model))
}

fn condition(side: &Entry, end: End, parameters: &Parameters) -> Result<Condition> {
    let side = side.clone().section(keys::END)?;
    let given = |key| side.get(key).optional(|entry| entry.formula(&[T], parameters));
    if let [first, second, ..] = side.keys()?[..] {
        return Err(side.get(second).error(format!("and `{first}` cannot both be given at one end: keep one")));
    }
    let floating = side.get("surface_charge").optional(|entry| entry.number(parameters))?.map(Condition::Floating);
    let usual = if end == End::Reflecting { Condition::Field } else { Condition::Potential };
    let condition = given("potential")?.map(Condition::Potential).or(given("e_field")?.map(Condition::Field));
    Ok(condition.or(floating).unwrap_or(usual(Formula::of(0.0))))
}

pub fn drive(section: &Entry, parameters: &Parameters) -> Result<Drive> {
    let section = section.clone().section(keys::DRIVE)?;
    let random = section.get("random").optional(|entry| random_drive(entry, parameters))?;
    let formula = |key| section.get(key).formula(&[X, T], parameters);
    let has_any = random.is_some() || ["e_x", "e_y"].iter().any(|key| section.get(key).exists());
    let component = |key| if has_any && !section.get(key).exists() { Ok(Formula::of(0.0)) } else { formula(key) };
    Ok(match parameters.phase_space {
        PhaseSpace::OneVelocity => Drive { formula: component("e_field")?, across: Formula::of(0.0), random },
        PhaseSpace::TwoVelocities { .. } => Drive { formula: component("e_x")?, across: component("e_y")?, random },
    })
}

fn random_drive(section: &Entry, parameters: &Parameters) -> Result<RandomDrive> {
    let section = section.clone().section(keys::RANDOM_DRIVE)?;
    let (list, amplitude) = (section.get("modes"), section.get("amplitude"));
    let items: Vec<Entry> = match list.value.and_then(toml::Value::as_array) {
        Some(items) => (0..items.len()).map(|index| list.item(index)).collect(),
        None => vec![list.clone()],
    };
    if !list.exists() || !(1..=MAX_RANDOM_MODES).contains(&items.len()) {
        let fault =
            format!("must list 1 to {MAX_RANDOM_MODES} modes, in wavelengths across the domain, such as [1, 2]");
        return Err(list.error(fault));
    }
    let modes: Vec<u32> =
        items.iter().map(|item| Ok(item.whole(1..=4096, parameters)? as u32)).collect::<Result<_>>()?;
    if let Some(repeat) = (1..modes.len()).find(|&index| modes[..index].contains(&modes[index])) {
        return Err(items[repeat].error("repeats an earlier mode: list each once"));
    } else if amplitude.number(parameters)? < 0.0 {
        return Err(amplitude.error("is a root mean square, and must not be negative"));
    }
    Ok(RandomDrive {
        modes,
        amplitude: amplitude.number(parameters)?,
        correlation_time: section.get("correlation_time").positive(parameters)?,
        seed: section.get("seed").optional(|entry| entry.whole(0..=1 << 53, parameters))?.unwrap_or(0),
    })
}
