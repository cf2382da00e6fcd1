//! Turns a case's TOML into a [`Case`], refusing what is unknown or senseless.

use super::choices::Equation;
use super::document::Document;
use super::entry::Entry;
use super::light::{self, NEEDS_LIGHT};
use super::needs::Needs;
use super::numerics::Numerics;
use super::scales::Scales;
use super::{Case, forces, keys, magnetic, species, units, volume};
use crate::error::Result;
use crate::formula::{Formula, Parameters, PhaseSpace, Variable, is_reserved};
use crate::grid::{Area, Axis};

const MAX_PARAMETERS: usize = 256;
/// What is given in x is checked on this many cells, before any grid is chosen.
const CHECKED_CELLS: usize = 4096;

pub fn read(mut document: Document) -> Result<Case> {
    let top = |key: &str| Entry::top(&document, key);
    if let Some(key) = document.table.keys().find(|key| !keys::TOP.contains(&key.as_str())) {
        return Err(top(key).unknown(key, keys::TOP));
    }
    top("name").optional(Entry::text)?;
    let domain = top("domain").section(keys::DOMAIN)?;
    let settings = top("numerics").section(keys::NUMERICS)?;
    volume::check_mixture(&document)?;
    let parameters = read_parameters(&top("parameters"))?;
    let [low, high] = domain.get("x").interval(&parameters)?;
    let boundary = forces::boundary(&domain.get("boundary"))?;
    let x = Axis { start: low, length: high - low, cells: CHECKED_CELLS, boundary };
    let y = domain.get("y").optional(|entry| entry.interval(&parameters))?.map(|[low, high]| Axis {
        start: low,
        length: high - low,
        ..x
    });
    let area = document.has_two_velocities().then_some(Area { x, y });
    let phase_space =
        area.map_or(PhaseSpace::OneVelocity, |_| PhaseSpace::TwoVelocities { period_in_y: y.map(|y| y.length) });
    let parameters =
        &Parameters { period: Some(x.length), species: species::names(&document), phase_space, ..parameters };

    let equation = top("equation").optional(|entry| entry.choice(Equation::NAMES))?.unwrap_or(Equation::VlasovPoisson);
    let has_gravity = top("field").get("gravity").exists();
    let has_field = equation != Equation::Boltzmann || has_gravity;
    if has_gravity && equation == Equation::VlasovMaxwell {
        return Err(top("equation").error(format!("= \"vlasov_maxwell\" {}", forces::CHARGES_WITH_GRAVITY)));
    }
    if equation != Equation::VlasovMaxwell && top("light").exists() {
        return Err(top("light").error(NEEDS_LIGHT));
    }
    if !has_field && top("field").exists() && top("field").section(keys::FIELD)?.keys()? != ["b_z"] {
        let fault = "has no effect with equation = \"boltzmann\": remove it, or use \"vlasov_poisson\"";
        return Err(top("field").error(fault));
    }
    let field = has_field.then(|| forces::field(top("field"), boundary, parameters)).transpose()?;
    let drive = top("drive").optional(|section| forces::drive(section, parameters))?;
    let beside_light = field.as_ref().filter(|_| equation == Equation::VlasovMaxwell);
    let light = beside_light.map(|field| light::read(top("light"), field, boundary, parameters)).transpose()?;
    let b_z = top("field").get("b_z").optional(|entry| uniform_field(entry, parameters))?.unwrap_or(0.0);
    let mut species = species::SpeciesReader { document: &document, parameters, x, area, equation }.all()?;
    if let Some(light) = &light {
        magnetic::cancel_current(&top("light").get("b_z"), light, &x, &mut species)?;
    }

    let t_end = settings.get("t_end").positive(parameters)?;
    let scales = match area {
        Some(_) => Scales::in_volume(&species, field.as_ref(), drive.as_ref(), b_z, t_end),
        None => Scales::measure(&species, field.as_ref(), drive.as_ref(), light.as_ref(), t_end),
    };
    if has_field && !has_gravity {
        units::check(&top("field"), &species, &scales, parameters)?;
    }
    let needs = Needs { scales: &scales, species: &species, has_force: has_field || drive.is_some(), t_end };
    let (numerics, raised, shapes) = Numerics::read(&settings, parameters, needs)?;
    // The case is read again whenever it is changed, and its files may have changed or gone by then.
    let files = species.iter().flat_map(|species| &species.file);
    document.attachments = files.map(|file| (file.path.clone(), file.bytes.clone())).collect();
    let mut case = Case { document, field, drive, light, b_z, x, species, scales, numerics, raised };
    if area.is_some() {
        case = case.with_shapes(&shapes);
    }
    case.cut_grids();
    case.suit_precision();
    case.check_settings()?;
    case.check_watch()?;
    Ok(case.discretised())
}

fn uniform_field(entry: &Entry, parameters: &Parameters) -> Result<f64> {
    let formula = entry.formula(&[Variable::X, Variable::T], parameters)?;
    formula.as_number().ok_or_else(|| entry.error("must be uniform and steady: give a number"))
}

/// Parameters may use each other in any order: each pass resolves those whose inputs are known.
fn read_parameters(section: &Entry) -> Result<Parameters> {
    let mut pending = section.keys()?;
    if pending.len() > MAX_PARAMETERS {
        return Err(section.error(format!("may hold {MAX_PARAMETERS} names, not {}", pending.len())));
    }
    let is_kn = |name: &str| name.eq_ignore_ascii_case("kn");
    if let Some(name) = pending.iter().find(|name| is_reserved(name) || is_kn(name)) {
        let fix =
            if is_kn(name) { "`kn` belongs at the top, before the first [section]" } else { "choose another name" };
        let fault = format!("cannot be a parameter, as it is a reserved word or not a plain name: {fix}");
        return Err(section.get(name).error(fault));
    }
    let mut parameters = Parameters::default();
    while !pending.is_empty() {
        let before = pending.len();
        pending.retain(|name| {
            let value = match section.get(name).value {
                Some(toml::Value::String(text)) => Formula::constant(text, &parameters).ok(),
                Some(toml::Value::Integer(number)) => Some(*number as f64),
                other => other.and_then(toml::Value::as_float).filter(|number| number.is_finite()),
            };
            parameters.values.extend(value.map(|value| ((*name).to_owned(), value)));
            value.is_none()
        });
        if pending.len() == before {
            // With stand-ins for the rest, a parameter that still fails is at fault itself.
            parameters.values.extend(pending.iter().map(|name| ((*name).to_owned(), 0.7)));
            pending.iter().try_for_each(|name| section.get(name).number(&parameters).map(drop))?;
            let fault = "is defined in a circle: give one of the parameters in it a number";
            return Err(section.get(pending[0]).error(fault));
        }
    }
    Ok(parameters)
}
