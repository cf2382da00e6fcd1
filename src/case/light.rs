//! `[light]`.

use super::entry::Entry;
use super::keys;
use super::terms::is_nonzero;
use crate::error::Result;
use crate::formula::Variable::{T, X};
use crate::formula::{Formula, Parameters, Variable};
use crate::grid::Boundary;
use crate::physics::{Electrostatics, Light};

/// What a refusal says of a key that needs light.
pub const NEEDS_LIGHT: &str = "has no effect without light: remove it, or use equation = \"vlasov_maxwell\"";

/// `section` is `[light]`, and `field` is the electrostatic field of the same case.
pub fn read(section: Entry, field: &Electrostatics, boundary: Boundary, parameters: &Parameters) -> Result<Light> {
    let section = section.section(keys::LIGHT)?;
    if field.model.electron_temperature().is_some() {
        return Err(Entry::top(section.document, "field").get("electron_temperature").error(
            "makes Boltzmann electrons, which carry no current, so light would not see them: make them a [[species]]",
        ));
    } else if !section.get("speed").exists() {
        return Err(section.get("speed").error("is missing: give the speed of light under [light], in the units of v"));
    }
    let given = |key, variables: &[Variable]| {
        section.get(key).optional(|entry| entry.formula(variables, parameters)).map(|given| given.filter(is_nonzero))
    };
    let laser = |key| match given(key, &[T])? {
        Some(_) if boundary == Boundary::Periodic => Err(section.get(key).error(
            "enters through an end, and this domain is periodic: set `domain.boundary`, or use an antenna `light.j_y`",
        )),
        laser => Ok(laser),
    };
    let initial = |key| given(key, &[X]).map(|formula| formula.unwrap_or(Formula::of(0.0)));
    Ok(Light {
        speed: section.get("speed").positive(parameters)?,
        permittivity: field.permittivity,
        a_y: initial("a_y")?,
        b_z: initial("b_z")?,
        e_y: initial("e_y")?,
        antenna: given("j_y", &[X, T])?,
        lasers: [laser("left")?, laser("right")?],
    })
}
