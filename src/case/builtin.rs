//! The files of `cases/`, embedded in the program.

macro_rules! embed {
    ($($name:literal),+) => { &[$(($name, include_str!(concat!("../../cases/", $name, ".toml")))),+] };
}

const CASES: &[(&str, &str)] = embed!(
    "landau",
    "bump_on_tail",
    "sod",
    "linear_landau",
    "two_stream",
    "ion_acoustic",
    "plasma_echo",
    "keen",
    "driven_wave",
    "wave_packet",
    "boltzmann_ions",
    "sheath",
    "bohm_sheath",
    "diode",
    "emitting_wall",
    "heat_flow",
    "rf_discharge",
    "raman",
    "weibel",
    "argon_shock",
    "jeans",
    "phase_spiral",
    "bernstein",
    "ring",
    "crossed_waves",
    "hole_breakup",
    "cyclotron_drift"
);

pub fn names() -> impl Iterator<Item = &'static str> {
    CASES.iter().map(|(name, _)| *name)
}

pub fn find(name: &str) -> Option<&'static str> {
    CASES.iter().find(|(known, _)| *known == name).map(|(_, text)| *text)
}

/// Each name with the first line of the case's opening comment.
pub fn titles() -> impl Iterator<Item = (&'static str, &'static str)> {
    CASES.iter().map(|(name, text)| (*name, text.lines().next().unwrap_or("").trim_start_matches("# ")))
}
