//! Refuses the keys that a case in two velocities cannot have, and those that only it can have.

use crate::case::document::Document;
use crate::case::entry::Entry;
use crate::error::Result;

/// The keys of `[numerics]` that have no meaning in two velocities.
pub const IN_ONE_VELOCITY: [&str; 5] = ["sample", "base", "fields_cells", "snapshot_f", "remap_tol"];

/// The sections that may give the bounds of a velocity.
fn with_bounds(document: &Document) -> Vec<Entry<'_>> {
    let list = Entry::top(document, "species");
    let count = list.value.and_then(toml::Value::as_array).map_or(0, Vec::len);
    [Entry::top(document, "domain")].into_iter().chain((0..count).map(|index| list.item(index))).collect()
}

/// Refuses the first of `keys` that is given.
fn refuse_any(section: &Entry, keys: &[&str], fault: &str) -> Result<()> {
    keys.iter().map(|key| section.get(key)).find(Entry::exists).map_or(Ok(()), |entry| Err(entry.error(fault)))
}

/// Refuses a case that has keys of one velocity and keys of two.
pub fn check_mixture(document: &Document) -> Result<()> {
    let (top, sections) = (|key| Entry::top(document, key), with_bounds(document));
    let initials = || sections[1..].iter().map(|species| species.get("initial")).chain([top("initial")]);
    if !document.has_two_velocities() {
        let fault = "is for a case in two velocities: give `vx` and `vy` in place of `v`, or remove it";
        refuse_any(&top("domain"), &["y"], fault)?;
        refuse_any(&top("field"), &["b_z"], &format!("{fault}. With light, it belongs under [light]"))?;
        refuse_any(&top("drive"), &["e_x", "e_y"], &format!("{fault}. In one velocity the drive is `e_field`"))?;
        return initials().try_for_each(|initial| refuse_any(&initial, &["u_x", "u_y"], fault));
    }
    let fault =
        "cannot stand beside `vx` and `vy`: give `v` for one velocity, or `vx` and `vy` for two, in the whole case";
    sections.iter().try_for_each(|section| refuse_any(section, &["v"], fault))?;
    initials().try_for_each(|initial| refuse_any(&initial, &["u"], "is for one velocity: give `u_x` and `u_y`"))?;
    refuse_any(&top("drive"), &["e_field"], "is for one velocity: give `e_x` and `e_y`")?;
    let of_hidden = "is for one velocity `v`, and a case in `vx` and `vy` has just those two: remove it, or use `v`";
    initials().try_for_each(|initial| refuse_any(&initial, &["temperature_perp"], of_hidden))?;
    let of_species = sections[1..].iter().map(|species| [species.get("degrees_of_freedom"), species.get("collisions")]);
    for [degrees, collisions] in of_species.chain([[top("degrees_of_freedom"), top("collisions")]]) {
        refuse_any(&collisions.get("bgk"), &["prandtl"], of_hidden)?;
        degrees.optional(|entry| Err::<(), _>(entry.error(of_hidden)))?;
    }
    let of_light = "is for light, which a case in two velocities cannot have: remove it, or use one velocity `v`";
    let equation = top("equation");
    if equation.text().is_ok_and(|name| name.trim().eq_ignore_ascii_case("vlasov_maxwell")) {
        return Err(equation.error(format!("= \"vlasov_maxwell\" {of_light}")));
    } else if top("light").exists() {
        return Err(top("light").error(of_light));
    }
    let of_walls = "is for walls, and a case in two velocities is periodic: remove it, or use one velocity `v`";
    let boundary = top("domain").get("boundary");
    if crate::case::forces::boundary(&boundary)? != crate::grid::Boundary::Periodic {
        return Err(
            boundary.error("makes walls, and a case in two velocities is periodic: remove it, or use one velocity `v`")
        );
    } else if top("entering").exists() {
        return Err(top("entering").error(of_walls));
    }
    refuse_any(&top("field"), &["left", "right"], of_walls)?;
    for species in &sections[1..] {
        refuse_any(species, &["entering"], of_walls)?;
        refuse_any(
            species,
            &["v_y", "temperature_y", "streams"],
            "is for light in one velocity: here f itself gives the motion in y",
        )?;
        refuse_any(
            species,
            &["sample_v", "base_v"],
            "is for one velocity: in two, a species has a single grid, so give `grid_v`",
        )?;
    }
    Ok(())
}

/// Refuses the settings of `[numerics]` that ask for what the solver in two velocities does not have.
pub fn check_settings(section: &Entry) -> Result<()> {
    let choices = [
        ("method", &["cmm"][..], "the spectral method"),
        ("scheme", &["auto", "split"], "the staged schemes exp, dirk and adams"),
        ("splitting", &["auto", "chin"], "any splitting but Chin's"),
        ("regime", &["auto", "kinetic"], "the fluid regime"),
        ("full_chain", &["false"], "the full chain at every step, which is for the staged schemes"),
        ("chain_depth", &["all", "inf"], "a limit to its chain, which is small"),
    ];
    for (key, allowed, feature) in choices {
        let given = section.get(key).value.map(|value| value.to_string().trim_matches(['"', ' ']).to_lowercase());
        if let Some(given) = given.filter(|given| !allowed.contains(&given.as_str())) {
            return Err(section.get(key).error(format!(
                "cannot be {given} in two velocities, where the solver does not have {feature}: leave it out"
            )));
        }
    }
    let fault = "has no effect in two velocities, where every step and every output is on one grid: leave it out, and set `grid`";
    refuse_any(section, &IN_ONE_VELOCITY, fault)
}
