//! Collision models, sources, field models and the random drive, against tables and exact solutions.

use std::f64::consts::TAU;

use crate::support::*;

#[test]
fn every_model_matches_its_table_and_closes_its_budgets() {
    let lab = Lab::new();
    // The second bound is for the shaders, on a grid that lavapipe has the time for. Field models are the host's alone.
    let cases: [(&str, &str, &[f64]); 8] = [
        ("dougherty_weak", "", &[4e-6, 4e-6]),
        ("dougherty_strong", "", &[1e-4, 1e-4]),
        ("dougherty_driven", "", &[5e-4]),
        ("coulomb_rate", "", &[2e-6, 6e-6]),
        ("boltzmann_electrons", "", &[1.5e-5]),
        ("density_ripple", "", &[1.5e-5]),
        ("beam_source", "", &[2e-4, 2e-4]),
        ("absorbing_layer", "--grid 384x48 --sample 384x96 --dt 0.25", &[1e-3]),
    ];
    for (name, size, bounds) in cases {
        for ((device, usual), &bound) in devices().into_iter().zip(["", "--grid 64x128 --sample 128x512"]).zip(bounds) {
            lab.run_known(name, &format!("{} --device {device}", if size.is_empty() { usual } else { size }));
            assert_below(lab.relative_error("run", &known(name, "csv")), bound, name);
            assert_below(lab.figure("run", "mass_drift").max(lab.figure("run", "energy_drift")), 1.5e-5, name);
        }
    }
}

#[test]
fn a_gas_that_is_rarefied_in_one_place_and_fluid_in_another_matches_its_table() {
    let (lab, table) = (Lab::new(), known("mixed_regime", "csv"));
    for device in devices() {
        lab.run_known("mixed_regime", &format!("--grid 256x64 --device {device}"));
        let rho = lab.profile_at("run/snapshots/0001.nc", "rho", &column(&table, "x"));
        assert_below(mean_difference(&rho, &column(&table, "rho")), 5e-5, &device);
    }
}

const UNIFORM: &str = "equation = 'boltzmann'\n[domain]\nx = [0, 1]\nv = [-9, 9]\n[numerics]\nt_end = 1\ndt = 0.02\ngrid = '8x256'\nsample = '8x256'\n";

#[test]
fn a_uniform_gas_relaxes_under_dougherty_as_ornstein_and_uhlenbeck_say() {
    let lab = Lab::new();
    let beams = "[initial]\nf = 'maxwellian(0.5, -1, 0.25) + maxwellian(0.5, 2, 0.25)'\n";
    // Each rate with its integral over the run.
    for (rate, time, bound) in
        [("0.05", 0.05, 3e-4), ("0.7", 0.7, 2e-5), ("'2*t*rho'", 1.0, 5e-6), ("1e6", 1e6_f64, 1e-6)]
    {
        lab.write("case.toml", format!("{UNIFORM}{beams}[collisions.dougherty]\nrate = {rate}"));
        for options in
            devices().map(|device| format!("--device {device}")).into_iter().chain(["--precision f64".to_owned()])
        {
            lab.run("run", &format!("--case case.toml {options}"));
            let kept = (-time).exp();
            let [v, f] = ["v", "f"].map(|name| lab.variable("run/snapshots/0001.nc", name));
            let exact = |v: &f64| {
                [-1.5, 1.5].map(|drift| 0.5 * maxwellian(*v, 0.5 + drift * kept, 2.5 - 2.25 * kept * kept)).iter().sum()
            };
            assert_below(max_difference(&f[..v.len()], &v.iter().map(exact).collect::<Vec<f64>>()), bound, rate);
            assert_below(lab.figure("run", "energy_drift").max(lab.figure("run", "momentum_drift")), 3e-6, rate);
        }
    }
}

#[test]
fn a_drifting_gas_keeps_its_moments_through_a_thousand_steps_of_any_collisions() {
    let lab = Lab::new();
    lab.write("case.toml", format!("{UNIFORM}[initial]\nf = 'maxwellian(0.5, -1, 0.25) + maxwellian(0.5, 2, 0.25)'"));
    for term in ["dougherty.rate=0.7", "dougherty.rate=2*t*rho", "dougherty.rate=1e6", "bgk.rate=100*rho"] {
        lab.run("run", &format!("--case case.toml --t-end 20 --set collisions.{term} --no-plots"));
        for law in ["mass", "momentum", "energy"] {
            assert_below(lab.figure("run", &format!("{law}_drift")), 3e-6, term);
        }
    }
}

#[test]
fn a_source_fills_an_empty_box_against_a_sink_and_both_are_counted() {
    let lab = Lab::new();
    for (rate, device) in [2.0_f64, 1e4].into_iter().flat_map(|rate| devices().map(|device| (rate, device))) {
        let terms = format!(
            "[initial]\nf = 0\n[source]\nf = 'maxwellian({rate}*3, 1, 1)'\n[collisions.krook]\nrate = {rate}\ntarget = 0"
        );
        lab.write("case.toml", [UNIFORM, &terms].concat());
        assert_eq!(lab.run("run", &format!("--case case.toml --device {device} --quiet")).stderr, "");
        let filled = -3.0 * (-rate).exp_m1();
        let [v, f] = ["v", "f"].map(|name| lab.variable("run/snapshots/0001.nc", name));
        assert_below(
            max_difference(&f[..v.len()], &v.iter().map(|&v| filled * maxwellian(v, 1.0, 1.0)).collect::<Vec<_>>()),
            2e-6,
            &device,
        );
        let last = |name| *lab.column("run/diagnostics.csv", name).last().unwrap();
        assert_near(last("mass_source"), 3.0 * rate, 1e-5);
        assert_near(last("energy_source"), 3.0 * rate, 1e-5);
        assert_near(last("mass_krook"), filled - 3.0 * rate, 1e-5);
    }
}

#[test]
fn models_add_and_give_the_same_by_maps_and_on_the_grid() {
    let lab = Lab::new();
    let terms = "--set collisions.bgk.rate=0.2*rho --set collisions.dougherty.rate=0.01*(2+sin(x/2))/temperature^1.5 \
                 --set collisions.krook.rate=0.1*cos(x/4)^2 --set source.f=maxwellian(0.02*(1+sin(x/2-t)),2,0.5)";
    let line = format!("--case landau --set domain.v=[-9,9] --t-end 6 --snapshot-every inf --no-plots {terms}");
    lab.run("fluid", &format!("{line} --set regime=fluid --grid 128x256 --dt 0.025"));
    for device in devices() {
        lab.run("run", &format!("{line} --grid 64x128 --sample 128x256 --device {device}"));
        assert_eq!([&lab.summary("run")["regime"], &lab.summary("fluid")["regime"]], ["kinetic", "fluid"]);
        assert_below(lab.relative_error("run", &lab.path("fluid/diagnostics.csv")), 2e-5, &device);
        assert_below(lab.figure("run", "mass_drift").max(lab.figure("run", "energy_drift")), 5e-6, &device);
    }
}

#[test]
fn landau_damping_in_si_units_is_the_scaled_one() {
    let lab = Lab::new();
    let charge = 1.602_176_634e-19_f64;
    let mass = 9.109_383_7e-31;
    let epsilon = 8.854_187_8e-12;
    let density = 1e26;
    let speed = 4e6;
    let frequency = (density * charge * charge / (epsilon * mass)).sqrt();
    let debye = speed / frequency;
    let field = format!("[field]\nepsilon = {epsilon:e}\n");
    let case = format!(
        "[parameters]\nl = {debye:e}\nw = {frequency:e}\n[domain]\nx = [0, '4*pi*l']\n[numerics]\nt_end = '10/w'\ndt = '0.1/w'\n\
         grid = '64x128'\nsample = '128x512'\n[[species]]\nname = 'e'\ncharge = {:e}\nmass = {mass:e}\nv = [-32e6, 32e6]\n\
         initial.f = '(1 + 0.01*cos(x/(2*l))) * maxwellian({density:e}, 0, {speed:e}^2)'\n",
        -charge
    );
    lab.write("case.toml", &case);
    lab.fails("--case case.toml", 2, &["SI units", "epsilon"]);
    lab.write("case.toml", case + &field);
    lab.run("scaled", "--case linear_landau --set alpha=0.01 --t-end 10");
    let expected = lab.column("scaled/diagnostics.csv", "e_pot");
    for device in devices() {
        assert_eq!(lab.run("run", &format!("--case case.toml --device {device} --quiet")).stderr, "");
        let unit = density * mass * speed * speed * debye;
        let found: Vec<f64> = lab.column("run/diagnostics.csv", "e_pot").iter().map(|e_pot| e_pot / unit).collect();
        assert_below(max_difference(&found, &expected) / expected[0], 4e-5, &device);
        lab.ok("zoom run --time 0 --center 0,0 --size 1e-12,1 --pixels 1 -o zoom.nc --device cpu");
        assert_near(lab.variable("zoom.nc", "f")[0], 1.01 * density / (speed * TAU.sqrt()), 1e-6);
    }
}

#[test]
fn the_random_drive_is_one_function_of_time_whatever_the_step_or_the_method() {
    let lab = Lab::new();
    let line = "--case linear_landau --set alpha=0 --t-end 10 --no-plots --set drive.random.modes=[1,2] --set amplitude=0.01 --set correlation_time=8";
    lab.run("spectral", &format!("{line} --method spectral --sample 32x128 --dt 0.02"));
    for (options, bounds) in [("--dt 0.1", [0.0, 2e-3]), ("--dt 0.03", [0.0, 1e-4]), ("--set seed=2", [0.1, f64::MAX])]
    {
        lab.run("run", &format!("{line} {options}"));
        let error = lab.relative_error("run", &lab.path("spectral/diagnostics.csv"));
        assert!((bounds[0]..bounds[1]).contains(&error), "{options}: {error}");
    }
}

#[test]
fn a_rate_that_turns_bad_stops_the_run_at_its_place_and_time() {
    let lab = Lab::new();
    for model in ["bgk", "dougherty", "krook"] {
        let line = |rate: &str| format!("{SMALL} --device cpu --out {model} --set collisions.{model}.rate={rate}");
        lab.fails(&line("cos(x)"), 2, &[model, "t = 0", "not negative"]);
        lab.fails(&line("if(t>1.25&x>6,-1,1e-3)"), 1, &[model, "x = 6.", "t = 1.", "last good state, at t = 1.2"]);
        lab.ok(&format!("zoom {model} --pixels 8 -o zoom.nc --device cpu"));
    }
}

#[test]
fn terms_that_cannot_be_had_are_refused_by_name() {
    let lab = Lab::new();
    #[rustfmt::skip]
    let refusals: [(&str, &[&str]); 10] = [
        ("--set rate=1", &["could be any of", "`collisions.dougherty.rate`"]),
        ("--method spectral --set collisions.dougherty.rate=1", &["spectral", "[collisions.dougherty]"]),
        ("--method spectral --set collisions.bgk.rate=rho", &["spectral", "varying rate"]),
        ("--scheme exp --set source.f=1e-3", &["exp", "[source]"]),
        ("--full-chain --chain-depth 4", &["full_chain", "chain_depth"]),
        ("--set collisions.krook.target=0", &["collisions.krook.rate", "missing"]),
        ("--set collisions.krook.rate=v", &["collisions.krook.rate", "`v`"]),
        ("--set electron_density=2", &["electron_temperature"]),
        ("--set field.left.potential=1", &["periodic"]),
        ("--set drive.random.modes=[1,1] --set amplitude=1 --set correlation_time=1", &["repeats"]),
    ];
    for (options, phrases) in refusals {
        lab.fails(&format!("--case landau {options}"), 2, phrases);
    }
    lab.write("both.toml", lab.ok("cases landau").stdout + "[collisions.bgk]\nrate = 2\n");
    lab.fails("--case both.toml", 2, &["keep one"]);
}

#[test]
fn short_keys_and_parameters_keep_their_meaning_beside_new_keys() {
    let lab = Lab::new();
    lab.write(
        "case.toml",
        lab.ok("cases landau")
            .stdout
            .replace("k = 0.5", "k = 0.5\nepsilon = 0.5\ntol = 1")
            .replace("alpha*", "epsilon*tol*"),
    );
    lab.run("run", "--case case.toml --t-end 0.1 --set epsilon=0.2 --set tol=0.5 --set e_field=0");
    assert_near(lab.column("run/diagnostics.csv", "e_pot")[0], 0.04 * std::f64::consts::PI, 1e-5);
    lab.run("run", "--case case.toml --t-end 0.1 --set f=maxwellian(1,0,1)");
    assert_below(lab.column("run/diagnostics.csv", "e_pot")[0], 1e-20, "e_pot");
}
