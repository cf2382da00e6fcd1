//! The keys of each section of a case file.

#[rustfmt::skip]
pub const TOP: &[&str] =
    &["name", "equation", "kn", "degrees_of_freedom", "parameters", "domain", "initial", "species", "collisions", "source", "entering", "field", "drive", "light", "numerics"];
pub const DOMAIN: &[&str] = &["x", "y", "v", "vx", "vy", "boundary"];
pub const INITIAL: &[&str] = &["f", "rho", "u", "u_x", "u_y", "temperature", "temperature_perp", "file"];
#[rustfmt::skip]
pub const SPECIES: &[&str] = &[
    "name", "charge", "mass", "kn", "v", "vx", "vy", "initial", "collisions", "source", "entering", "grid_v", "sample_v",
    "base_v", "v_y", "temperature_y", "streams", "degrees_of_freedom",
];
pub const COLLISIONS: &[&str] = &["bgk", "dougherty", "krook"];
pub const DRIVE: &[&str] = &["e_field", "e_x", "e_y", "random"];
pub const RANDOM_DRIVE: &[&str] = &["modes", "amplitude", "correlation_time", "seed"];
#[rustfmt::skip]
pub const FIELD: &[&str] =
    &["fixed_charge", "electron_temperature", "electron_density", "electron_charge", "epsilon", "b_z", "gravity", "left", "right"];
pub const LIGHT: &[&str] = &["speed", "a_y", "b_z", "e_y", "j_y", "left", "right"];
pub const END: &[&str] = &["potential", "e_field", "surface_charge"];
pub const SIDES: &[&str] = &["left", "right"];
#[rustfmt::skip]
pub const NUMERICS: &[&str] = &[
    "t_end", "grid", "sample", "dt", "cfl", "snapshot_every", "scheme", "method", "precision", "remap_tol", "full_chain",
    "regime", "chain_depth", "tol", "fields_every", "snapshot_f", "base", "splitting", "estimate", "fields_cells",
    "watch", "until_steady",
];
/// The paths of the collision and source formulas, below the top level or below a species.
#[rustfmt::skip]
pub const TERMS: &[&str] = &[
    "collisions.bgk.rate", "collisions.bgk.prandtl", "collisions.dougherty.rate", "collisions.krook.rate",
    "collisions.krook.target", "source.f",
];

/// The keys that end as a key of [light] does. In two velocities, where there is no light, their last part means them.
pub const IN_PLACE_OF_LIGHT: [&str; 2] = ["field.b_z", "drive.e_y"];

/// Where a key that was typed in the wrong section belongs.
pub fn home_of(key: &str) -> Option<&'static str> {
    let homes = [
        (&["equation", "kn", "degrees_of_freedom"][..], "at the top, before the first [section]"),
        (NUMERICS, "under [numerics]"),
        (DOMAIN, "under [domain]"),
        (INITIAL, "under [initial], or in a species as `initial.f`, `initial.rho` and so on"),
        (&["b_z"], "under [light], or in two velocities under [field]"),
        (&["e_y"], "under [light], or in two velocities under [drive]"),
        (DRIVE, "under [drive]"),
        (RANDOM_DRIVE, "under [drive.random]"),
        (SIDES, "under [field], [entering] or [light]"),
        (LIGHT, "under [light]"),
        (FIELD, "under [field]"),
        (&["potential"], "under [field], as `left.potential` or `right.potential`"),
        (&["surface_charge"], "under [field], as `left.surface_charge` or `right.surface_charge`"),
        (COLLISIONS, "under [collisions], as in [collisions.bgk]"),
        (&["prandtl"], "under [collisions.bgk]; that of Dougherty's collisions is always 3/2"),
        (&["rate", "target"], "under a model such as [collisions.krook]; only that one has a target"),
        (&["charge", "mass", "grid_v", "sample_v", "base_v", "v_y", "temperature_y", "streams"], "under [[species]]"),
    ];
    homes.iter().find(|(keys, _)| keys.contains(&key)).map(|(_, home)| *home)
}

/// What to give in place of a name that people know a key by.
pub fn instead_of(name: &str) -> Option<&'static str> {
    match name.to_lowercase().as_str() {
        "gamma" | "dof" => Some("give `degrees_of_freedom`, which is 2/(γ − 1), so 3 for argon and 5 for air"),
        "pr" => Some("the Prandtl number is `collisions.bgk.prandtl`"),
        "g" => Some("Newton's constant is `field.gravity`, and a pull from outside is `drive.e_field`"),
        _ => None,
    }
}
