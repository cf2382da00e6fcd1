//! Hidden velocities and the Prandtl number, against tables, exact relaxation and the Navier–Stokes equations.

use std::f64::consts::{PI, TAU};

use rustfft::num_complex::Complex64;

use crate::support::*;

const LAST: &str = "run/snapshots/0001.nc";

/// T_x and T_perp, as functions of time.
type Temperatures<'a> = &'a dyn Fn(f64) -> [f64; 2];

/// Holds each column of a known case's table against the last snapshot, whose x is the table's plus `shift`.
#[track_caller]
fn assert_profiles(lab: &Lab, name: &str, shift: f64, bounds: &[(&str, f64)]) {
    let (table, x) = (known(name, "csv"), lab.variable(LAST, "x"));
    for &(quantity, bound) in bounds {
        let rows = column(&table, "x").into_iter().map(|x| x + shift).zip(column(&table, quantity));
        let (points, expected): (Vec<_>, Vec<_>) = rows.filter(|(at, _)| (x[0]..=x[x.len() - 1]).contains(at)).unzip();
        let error = max_difference(&lab.profile_at(LAST, quantity, &points), &expected);
        assert_below(error / greatest(&expected), bound, quantity);
    }
}

#[test]
fn strong_collisions_in_three_velocities_meet_their_table_and_conserve() {
    let lab = Lab::new();
    for device in devices() {
        lab.run_known("three_degrees", &format!("--device {device}"));
        assert_below(lab.relative_error("run", &known("three_degrees", "csv")), 1e-5, &device);
        for drift in ["mass_drift", "momentum_drift", "energy_drift"] {
            assert_below(lab.figure("run", drift), 1e-6, drift);
        }
        assert_below(lab.summary("run")["errors"]["temperature_perp"].as_f64().unwrap(), 1e-4, "its error bar");
    }
}

#[test]
fn a_shock_in_argon_has_the_profile_of_its_table() {
    let lab = Lab::new();
    for device in devices() {
        lab.run_known("argon_shock", &format!("--device {device}"));
        let [x, rho] = ["x", "rho"].map(|name| lab.variable(LAST, name));
        let past = rho.iter().position(|&rho| rho > 2.0).unwrap();
        let middle = x[past] - (x[1] - x[0]) * (rho[past] - 2.0) / (rho[past] - rho[past - 1]);
        let bounds = [("rho", 1e-3), ("u", 1e-3), ("temperature", 1e-3), ("temperature_x", 4e-3), ("heat_flux", 5e-3)];
        assert_profiles(&lab, "argon_shock", middle, &bounds);
    }
}

#[test]
fn the_built_in_shock_stands_still_and_overshoots_as_theory_has_it_at_any_mach_number() {
    let lab = Lab::new();
    for mach in [2.0_f64, 3.0, 5.0] {
        lab.run("run", &format!("--case argon_shock --set mach={mach} --no-plots"));
        let [x, rho, in_x] = ["x", "rho_argon", "temperature_x_argon"].map(|name| lab.variable(LAST, name));
        // Yen's T_x = u·(u₁ + T₁/u₁ − u) follows from the fluxes of mass and momentum alone.
        let expected = (5.0 * mach * mach + 3.0).powi(2) / (60.0 * mach * mach);
        assert_near(greatest(&in_x) / (1.380_649e-23 * 300.0 / 6.6335e-26), expected, 6e-3);
        let halfway = rho.iter().position(|&here| here > 0.5 * (rho[0] + rho[rho.len() - 1])).unwrap();
        assert_below((x[halfway] / x[0]).abs(), 0.02, "its place");
    }
}

#[test]
fn argon_between_plates_has_the_profile_of_its_table() {
    let lab = Lab::new();
    for device in devices() {
        lab.run_known("argon_plates", &format!("--device {device}"));
        assert_profiles(&lab, "argon_plates", 0.0, &[("rho", 9e-3), ("temperature", 6e-3), ("heat_flux", 3e-3)]);
        assert_below(lab.figure("run", "mass_drift").max(lab.figure("run", "energy_drift")), 1e-5, "drift");
    }
}

#[test]
fn sods_tube_of_air_has_the_exact_states_between_its_waves() {
    let lab = Lab::new();
    for device in devices() {
        lab.run_known("air_tube", &format!("--device {device}"));
        for (from, to, rho) in [(0.52, 0.66, 0.42632), (0.71, 0.83, 0.26557)] {
            let points: Vec<f64> = (0..=40).map(|point| from + (to - from) * f64::from(point) / 40.0).collect();
            assert_below(max_difference(&lab.profile_at(LAST, "rho", &points), &[rho; 41]) / rho, 8e-3, &device);
        }
        assert_below(lab.figure("run", "mass_drift").max(lab.figure("run", "energy_drift")), 2e-6, "drift");
    }
}

#[test]
fn sound_has_the_speed_and_the_damping_of_the_navier_stokes_equations() {
    const CASE: &str = "equation = 'boltzmann'\ndegrees_of_freedom = 3\nparameters.gamma = '5/3'\n\
        domain = {x = [0, '2*pi'], v = [-7.5, 7.5]}\n\
        initial = {rho = '1 + 1e-3*cos(x)', u = '1e-3*sqrt(gamma)*cos(x)', temperature = '1 + 1e-3*(gamma - 1)*cos(x)'}\n\
        numerics = {t_end = 10, grid = '32x48', sample = '32x48', dt = 0.01, estimate = false, precision = 'f64'}";
    let lab = Lab::new();
    lab.write("sound.toml", CASE);
    // The degrees of freedom, the Prandtl number, p/μ, and the case's terms. Dougherty's damps the stress at twice its rate.
    let gases = [
        (3.0, 2.0 / 3.0, 50.0, "collisions.bgk.rate=50 --set prandtl=2/3 --set regime=kinetic"),
        (3.0, 2.0 / 3.0, 50.0, "collisions.bgk.rate=50 --set prandtl=2/3 --set regime=fluid"),
        (3.0, 1.0, 400.0, "kn=1/400"),
        (5.0, 0.8, 400.0, "collisions.bgk.rate=400*rho --set prandtl=0.8"),
        (2.5, 2.0, 50.0, "kn=1/50 --set prandtl=2"),
        (3.0, 1.5, 100.0, "collisions.dougherty.rate=50"),
    ];
    for (degrees, prandtl, rate, terms) in gases {
        let gamma: f64 = 1.0 + 2.0 / degrees;
        let gas = format!("--set degrees_of_freedom={degrees} --set gamma={gamma} --set {terms}");
        lab.run("run", &format!("--case sound.toml {gas} --no-plots"));
        // The wave that runs to the right is u + p/c, and holds nothing of the other two.
        let wave = |snapshot: &str| -> Complex64 {
            let [x, rho, u, temperature] = ["x", "rho", "u", "temperature"].map(|name| lab.variable(snapshot, name));
            (0..x.len()).map(|i| (u[i] + rho[i] * temperature[i] / gamma.sqrt()) * Complex64::cis(-x[i])).sum()
        };
        let change = (wave(LAST) / wave("run/snapshots/0000.nc") * Complex64::cis(10.0 * gamma.sqrt())).ln() / 10.0;
        assert_below(change.im.abs() / gamma.sqrt(), 2e-4, "the speed");
        let damping = (2.0 * (1.0 - 1.0 / degrees) + (gamma - 1.0) / prandtl) / (2.0 * rate);
        assert_below((change.re / damping + 1.0).abs(), 6e-3, terms);
        assert_below(lab.figure("run", "energy_drift").max(lab.figure("run", "momentum_drift")), 1e-10, "drift");
    }
}

#[test]
fn heat_flows_between_plates_without_collisions_at_its_exact_rate() {
    let lab = Lab::new();
    for (degrees, device) in [3.0, 5.0].into_iter().zip(devices()) {
        let settings = "--kn inf --grid 16x128 --sample 32x512 --dt 0.04 --t-end 40 --snapshot-every inf --no-estimate";
        lab.run("run", &format!("--case heat_flow --set degrees_of_freedom={degrees} {settings} --device {device}"));
        // Each particle that crosses carries T in v, and T/2 in each hidden velocity. The plates have T = 1 and 2.
        let flux = (2.0 / PI).sqrt() / (1.0 + 0.5_f64.sqrt());
        let (exact, found) = (-flux * 0.5 * (degrees + 1.0), lab.variable(LAST, "heat_flux"));
        assert_below(max_difference(&found, &vec![exact; found.len()]) / -exact, 3e-3, &device);
        assert_near(*lab.column("run/diagnostics.csv", "energy_flux_left").last().unwrap(), -exact, 5e-3);
        assert_below(lab.figure("run", "energy_drift"), 1e-5, "drift");
    }
}

#[test]
fn each_term_takes_a_uniform_gas_to_its_exact_temperatures() {
    const CASE: &str = "equation = 'boltzmann'\ndegrees_of_freedom = 3\ndomain = {x = [0, 1], v = [-12, 12]}\n\
        initial = {f = 'maxwellian(2, 0.5, 1)', temperature_perp = 2.5}\n\
        numerics = {t_end = 1, grid = '8x96', sample = '8x96', dt = 0.02, estimate = false}";
    // T is 2, and T_x − T starts at −1.
    let relaxed = |rate: f64| move |t: f64| [2.0 - (-rate * t).exp(), 2.0 + 0.5 * (-rate * t).exp()];
    let mixed = |share: f64, [in_x, perp]: [f64; 2]| [1.0 + share * (in_x - 1.0), 2.5 + share * (perp - 2.5)];
    let terms: [(&str, Temperatures); 7] = [
        ("kn=0.5", &relaxed(2.0)),
        ("collisions.bgk.rate=rho --set prandtl=2/3", &relaxed(2.0)),
        ("collisions.dougherty.rate=0.3", &relaxed(0.6)),
        ("collisions.krook.rate=1 --set target=maxwellian(2,0.5,3)", &|t| mixed(1.0 - (-t).exp(), [3.0, 3.0])),
        ("collisions.krook.rate=1", &|_| [1.0, 2.5]),
        ("source.f=maxwellian(1,0.5,1)+maxwellian(1,0.5,3)", &|t| mixed(t / (1.0 + t), [2.0, 2.0])),
        ("source.f=1.25*sech(1.25*(v-0.5))^2", &|t| mixed(t / (1.0 + t), [PI * PI / 18.75; 2])),
    ];
    let lab = Lab::new();
    lab.write("uniform.toml", CASE);
    for (term, exact) in terms {
        for (regime, device) in ["kinetic", "fluid"].into_iter().flat_map(|regime| devices().map(|it| (regime, it))) {
            lab.run(
                "run",
                &format!("--case uniform.toml --set {term} --set regime={regime} --device {device} --no-plots"),
            );
            let t = lab.variable("run/fields.nc", "t");
            for (index, name) in ["temperature_x", "temperature_perp"].into_iter().enumerate() {
                let expected: Vec<f64> = t.iter().flat_map(|&t| [exact(t)[index]; 8]).collect();
                let error = max_difference(&lab.variable("run/fields.nc", name), &expected);
                assert_below(error, 4e-5, &format!("{name} with {term}, {regime}"));
            }
            assert_below(lab.figure("run", "energy_drift"), 1e-5, term);
        }
    }
}

#[test]
fn without_collisions_the_hidden_energy_is_carried_and_the_zoom_is_as_without_it() {
    let lab = Lab::new();
    let line =
        "--case landau --kn inf --grid 64x128 --sample 128x256 --dt 0.1 --t-end 12 --no-plots --snapshot-every inf";
    lab.run("plain", line);
    lab.run("run", &format!("{line} --set degrees_of_freedom=4 --set temperature_perp=3"));
    let found = lab.variable(LAST, "temperature_perp");
    assert_below(max_difference(&found, &vec![3.0; found.len()]), 2e-5, "temperature_perp");
    let [plain, hidden] = ["plain", "run"].map(|run| lab.column(&format!("{run}/diagnostics.csv"), "e_kin"));
    assert_near(hidden[120] - plain[120], 0.5 * 3.0 * 3.0 * 2.0 * TAU, 1e-5);
    let zoom = |run| lab.zoomed(run, "--center 3,2 --size 0.4,0.2 --pixels 16").concat();
    assert_below(max_difference(&zoom("plain"), &zoom("run")), 1e-5, "f");
}

#[test]
fn a_species_with_hidden_velocities_keeps_the_budgets_beside_one_without() {
    let lab = Lab::new();
    // A fluid at an absorbing end has its fluxes only to first order, with or without hidden velocities.
    for (ions, bound) in [("kn=5", 2e-4), ("kn=0.01", 8e-3), ("collisions.dougherty.rate=0.01", 2e-4)] {
        let ions = format!("--set species.ion.degrees_of_freedom=3 --set species.ion.{ions}");
        lab.run("run", &format!("--case sheath {ions} --grid 32x64 --sample 64x128 --dt 0.1 --t-end 5 --no-plots"));
        assert_below(lab.figure("run", "energy_drift"), bound, &ions);
        let errors = &lab.summary("run")["errors"];
        assert!(errors["temperature_x_ion"].is_number() && errors["temperature_x_electron"].is_null());
    }
}

#[test]
fn a_prandtl_number_is_refused_unless_some_species_has_a_rate() {
    const GAS: &str = "equation = 'boltzmann'\ndegrees_of_freedom = 3\ncollisions.bgk.prandtl = '2/3'\n\
        domain = {x = [0, 1], v = [-7, 7]}\nnumerics.t_end = 0.1\n";
    const INITIAL: &str = "initial.f = 'maxwellian(1, 0, 1)'\n";
    let named = |name: &str| format!("[[species]]\nname = '{name}'\ncharge = 0\nmass = 1\n{INITIAL}");
    let lab = Lab::new();
    for species in [INITIAL.to_owned(), named("first") + &named("second")] {
        lab.write("gas.toml", format!("{GAS}{species}"));
        lab.fails("--case gas.toml", 2, &["`collisions.bgk.rate` is missing", "`kn`"]);
    }
    for rate in ["kn", "collisions.bgk.rate"] {
        lab.ok(&format!("--case gas.toml --set species.second.{rate}=1 --dry-run"));
    }
}

#[test]
fn settings_that_have_no_effect_are_warned_of() {
    const GAS: &str = "equation = 'boltzmann'\nkn = 1\ndomain = {x = [0, 1], v = [-7, 7]}\n\
        initial.f = 'maxwellian(mass, 0, 1)'\nnumerics = {t_end = 0.1, grid = '8x32', sample = '8x32'}\n[parameters]\nmass = 1\n";
    let lab = Lab::new();
    lab.run("run", "--case argon_shock --set drive.e_field=9.8 --grid 64 --t-end 1e-6 --no-plots");
    assert!(lab.warning("run", "unfelt").contains("equal to its `mass`"));
    for (more, advice) in [
        ("degrees_of_freedom = 3", "at the top"),
        ("gamma = 1.4", "5 for air"),
        ("gravity = 1", "under [field]"),
        ("[collisions.bgk]\nprandtl = 0.7", "give `degrees_of_freedom` too"),
    ] {
        lab.write("gas.toml", format!("{GAS}{more}"));
        lab.run("run", "--case gas.toml --no-plots");
        assert!(lab.warning_kinds("run") == ["unfelt"] && lab.warning("run", "unfelt").contains(advice), "{more}");
    }
}

#[test]
fn what_hidden_velocities_cannot_have_is_refused_by_name() {
    let lab = Lab::new();
    let refusals: [(&str, &[&str]); 10] = [
        ("landau --set degrees_of_freedom=5 --set prandtl=0.71", &["prandtl", "the least that is allowed is 0.8"]),
        ("landau --set degrees_of_freedom=3 --set prandtl=0.66", &["the least that is allowed is 0.6667"]),
        ("landau --set degrees_of_freedom=0.5", &["degrees_of_freedom", "from 1"]),
        ("landau --set temperature_perp=1", &["give `degrees_of_freedom` too"]),
        ("landau --set degrees_of_freedom=3 --set temperature_perp=cos(x)", &["temperature_perp", "not negative"]),
        ("sod --set gamma=1.4", &["degrees_of_freedom", "5 for air"]),
        ("raman --set degrees_of_freedom=3", &["degrees_of_freedom", "light"]),
        ("bernstein --set degrees_of_freedom=3", &["degrees_of_freedom", "one velocity"]),
        ("landau --set degrees_of_freedom=3 --method spectral", &["spectral", "degrees_of_freedom"]),
        ("landau --set degrees_of_freedom=3 --scheme adams", &["scheme", "degrees_of_freedom"]),
    ];
    for (line, phrases) in refusals {
        lab.fails(&format!("--case {line}"), 2, phrases);
    }
}
