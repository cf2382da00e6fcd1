//! Species that see each other: ionisation, charge exchange and drag, each in a uniform gas with an exact solution.

use crate::support::*;

/// Two neutral gases, which are `first` and `second` but for their names, and their masses of 1 and 3.
fn pair(lab: &Lab, [first, second]: [&str; 2], device: &str) {
    let species =
        |name: &str, mass: u8, keys: &str| format!("[[species]]\nname = '{name}'\ncharge = 0\nmass = {mass}\n{keys}\n");
    let head =
        "equation = 'boltzmann'\n[domain]\nx = [0, 1]\nv = [-9, 9]\n[numerics]\nt_end = 2\ngrid = '16x96'\ndt = 0.02\n";
    lab.write("pair.toml", [head, &species("a", 1, first), &species("b", 3, second)].concat());
    lab.run("run", &format!("--case pair.toml --no-plots --device {device}"));
}

/// The greatest error of a variable of `fields.nc`.
fn error(lab: &Lab, name: &str, exact: impl Fn(f64) -> f64) -> f64 {
    let [t, found] = ["t", name].map(|name| lab.variable("run/fields.nc", name));
    max_difference(&found, &t.iter().flat_map(|&now| vec![exact(now); found.len() / t.len()]).collect::<Vec<_>>())
}

#[test]
fn electrons_ionise_a_gas_along_the_logistic_curve() {
    let (lab, logistic) = (Lab::new(), |t: f64| 1.01 / (1.0 + 100.0 * (-0.505 * t).exp()));
    for device in devices() {
        lab.run_known("ionisation", &format!("--device {device}"));
        for name in ["rho_electron", "rho_ion"] {
            assert_below(error(&lab, name, logistic), 3e-4, name);
        }
        assert_below(error(&lab, "rho_neutral", |t| 1.01 - logistic(t)), 3e-4, "the neutrals");
        // The new ions have the neutrals' velocity, in the chain too.
        let exact = |v: f64| 0.01 * maxwellian(v, 0.0, 0.25) + (logistic(16.0) - 0.01) * maxwellian(v, 0.5, 0.25);
        let zoom = lab.zoomed("run", &format!("--species ion --center 5,0 --size 1,4 --pixels 4x64 --device {device}"));
        assert_below(greatest(&zoom.iter().map(|&[_, v, f]| f - exact(v)).collect::<Vec<_>>()), 6e-5, "a zoom");
    }
}

#[test]
fn drag_brings_two_gases_to_one_velocity_and_keeps_their_momentum() {
    let lab = Lab::new();
    let first = "initial.f = 'maxwellian(1, 2, 1)'\ncollisions.krook.rate = '1.5*rho_b'\n\
                 collisions.krook.target = 'maxwellian(rho, u_b, temperature)'";
    let second = "initial.f = 'maxwellian(0.5, 0, 0.5)'\ncollisions.krook.rate = '0.5*rho_a'\n\
                  collisions.krook.target = 'maxwellian(rho, u_a, temperature)'";
    for device in devices() {
        pair(&lab, [first, second], &device);
        assert_below(error(&lab, "u_a", |t| 0.8 + 1.2 * (-1.25 * t).exp()), 6e-6, &device);
        assert_below(error(&lab, "u_b", |t| 0.8 - 0.8 * (-1.25 * t).exp()), 6e-6, &device);
    }
}

#[test]
fn charge_exchange_gives_ions_the_temperature_of_a_gas() {
    let lab = Lab::new();
    let ions = "initial.f = 'maxwellian(1, 0, 2)'\ncollisions.krook.rate = '0.4*rho_b'\n\
                collisions.krook.target = 'maxwellian(rho, u_b, temperature_b)'";
    pair(&lab, [ions, "initial.f = 'maxwellian(2, 0, 0.5)'"], "cpu");
    assert_below(error(&lab, "temperature_a", |t| 0.5 + 1.5 * (-0.8 * t).exp()), 6e-6, "T");
}

#[test]
fn a_misspelt_species_is_refused_with_the_nearest_name_and_a_parameter_keeps_its_meaning() {
    let lab = Lab::new();
    lab.fails("--case rf_discharge --set species.ion.source.f=rho_electorn", 2, &["rho_electorn", "`rho_electron`"]);
    lab.fails("--case rf_discharge --scheme adams", 2, &["name a species", "leave it out"]);
    pair(
        &lab,
        [
            "initial.f = 'maxwellian(1, 0, 1)'\nsource.f = 'maxwellian(rho_b, 0, 1)'",
            "initial.f = 'maxwellian(2, 0, 1)'\n[parameters]\nrho_b = 0.25",
        ],
        "cpu",
    );
    assert_below(error(&lab, "rho_a", |t| 1.0 + 0.25 * t), 1e-5, "the parameter");
}
