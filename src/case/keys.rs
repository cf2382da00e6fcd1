//! The keys of each section of a case file.

#[rustfmt::skip]
pub const TOP: &[&str] =
    &["name", "equation", "kn", "parameters", "domain", "initial", "species", "collisions", "source", "entering", "field", "drive", "light", "numerics"];
pub const DOMAIN: &[&str] = &["x", "v", "boundary"];
pub const INITIAL: &[&str] = &["f", "rho", "u", "temperature", "file"];
#[rustfmt::skip]
pub const SPECIES: &[&str] = &[
    "name", "charge", "mass", "kn", "v", "initial", "collisions", "source", "entering", "grid_v", "sample_v",
    "base_v", "v_y", "temperature_y", "streams",
];
pub const COLLISIONS: &[&str] = &["bgk", "dougherty", "krook"];
pub const DRIVE: &[&str] = &["e_field", "random"];
pub const RANDOM_DRIVE: &[&str] = &["modes", "amplitude", "correlation_time", "seed"];
pub const FIELD: &[&str] =
    &["fixed_charge", "electron_temperature", "electron_density", "electron_charge", "epsilon", "left", "right"];
pub const LIGHT: &[&str] = &["speed", "a_y", "b_z", "e_y", "j_y", "left", "right"];
pub const END: &[&str] = &["potential", "e_field", "surface_charge"];
pub const SIDES: &[&str] = &["left", "right"];
#[rustfmt::skip]
pub const NUMERICS: &[&str] = &[
    "t_end", "grid", "sample", "dt", "cfl", "snapshot_every", "scheme", "method", "precision", "remap_tol", "full_chain",
    "regime", "chain_depth", "tol", "fields_every", "snapshot_f", "base", "splitting", "estimate", "fields_cells",
    "watch",
];
/// The paths of the collision and source formulas, below the top level or below a species.
#[rustfmt::skip]
pub const TERMS: &[&str] =
    &["collisions.bgk.rate", "collisions.dougherty.rate", "collisions.krook.rate", "collisions.krook.target", "source.f"];

/// Where a key that was typed in the wrong section belongs.
pub fn home_of(key: &str) -> Option<&'static str> {
    let homes = [
        (&["equation", "kn"][..], "at the top, before the first [section]"),
        (NUMERICS, "under [numerics]"),
        (DOMAIN, "under [domain]"),
        (INITIAL, "under [initial], or in a species as `initial.f`, `initial.rho` and so on"),
        (DRIVE, "under [drive]"),
        (RANDOM_DRIVE, "under [drive.random]"),
        (SIDES, "under [field], [entering] or [light]"),
        (LIGHT, "under [light]"),
        (FIELD, "under [field]"),
        (&["potential"], "under [field], as `left.potential` or `right.potential`"),
        (&["surface_charge"], "under [field], as `left.surface_charge` or `right.surface_charge`"),
        (COLLISIONS, "under [collisions], as in [collisions.bgk]"),
        (&["rate", "target"], "under a model such as [collisions.krook]; only that one has a target"),
        (&["charge", "mass", "grid_v", "sample_v", "base_v", "v_y", "temperature_y", "streams"], "under [[species]]"),
    ];
    homes.iter().find(|(keys, _)| keys.contains(&key)).map(|(_, home)| *home)
}
