//! A fluid between walls, and runs that end once they are steady.

use std::f64::consts::PI;

use crate::support::*;

/// Argon between plates at T = 1 and 2, about 600 free paths apart.
const DENSE: &str = "--set collisions.bgk.rate=1000*rho*temperature^0.19";
const COARSE: &str = "--grid 32 --sample 64x32 --dt 0.012";

fn last_snapshot(lab: &Lab, name: &str) -> Vec<f64> {
    lab.variable("run/snapshots/0001.nc", name)
}

#[test]
fn dense_argon_conducts_as_fourier_has_it_in_steps_of_many_collision_times() {
    let lab = Lab::new();
    lab.run_known("argon_plates", &format!("{DENSE} --t-end 1e4 --until-steady 1e-5"));
    let (summary, t) = (lab.summary("run"), lab.figure("run", "t"));
    assert!(summary["regime"] == "fluid" && t < 150.0 && 720.0 * t / lab.figure("run", "steps") > 4.0);
    // With the conductivity 3.75e-3·T^0.81, T^1.81 is linear in x. The jumps at the walls take half a per cent off the flux.
    let profile = |x: &f64| (1.0 + (2_f64.powf(1.81) - 1.0) * x).powf(1.0 / 1.81);
    let exact: Vec<f64> = last_snapshot(&lab, "x").iter().map(profile).collect();
    assert_below(max_difference(&last_snapshot(&lab, "temperature"), &exact), 4e-3, "T");
    let (flux, found) = (-3.75e-3 * (2_f64.powf(1.81) - 1.0) / 1.81 * 0.995, last_snapshot(&lab, "heat_flux"));
    assert_below(mean_difference(&found, &vec![flux; found.len()]) / -flux, 4e-3, "heat flux");
    assert_below(max_difference(&found, &vec![flux; found.len()]) / -flux, 2.5e-2, "heat flux at the worst place");
    assert_below(lab.figure("run", "mass_drift").max(lab.figure("run", "energy_drift")), 1e-9, "drift");
    assert!(summary["steady"]["earlier_error"].as_f64().unwrap() > 5.0 * lab.figure("run", "error_estimate"));
}

#[test]
fn both_engines_give_a_dense_gas_the_same_walls_and_its_zoom_is_its_f() {
    let lab = Lab::new();
    let [cpu, adapter] = devices().map(|device| {
        let line = format!("{DENSE} {COARSE} --t-end 1 --no-estimate --set drive.e_field=0.3 --device {device}");
        lab.run_known("argon_plates", &line);
        assert_below(lab.figure("run", "mass_drift"), 1e-5, &device);
        let zoomed = lab.zoomed("run", "--center 0.5,0.5625 --size 1e-6,1e-6 --pixels 2");
        let [rho, u, temperature] = ["rho", "u", "temperature"].map(|name| last_snapshot(&lab, name)[32]);
        assert_near(zoomed[0][2], rho * maxwellian(0.5625, u, temperature), 1e-3);
        last_snapshot(&lab, "temperature")
    });
    assert_below(max_difference(&cpu, &adapter), 1e-4, "T");
}

#[test]
fn a_dense_atmosphere_stays_at_rest_between_walls_at_its_own_temperature() {
    let lab = Lab::new();
    let air = "--set drive.e_field=-1 --set f=maxwellian(2*exp(-x),0,1) --set entering.right=emission(flux,1)";
    lab.write("plates.toml", std::fs::read(known("argon_plates", "toml")).unwrap());
    lab.run("run", &format!("--case plates.toml {DENSE} {COARSE} {air} --t-end 10 --no-estimate --no-plots"));
    let temperature = last_snapshot(&lab, "temperature");
    assert_below(max_difference(&temperature, &vec![1.0; temperature.len()]), 3e-4, "T");
    assert_below(greatest(&last_snapshot(&lab, "u")), 1e-4, "u");
    assert_below(lab.figure("run", "energy_drift"), 2e-5, "drift");
}

#[test]
fn an_atmosphere_rests_on_a_mirror_and_rings_at_its_exact_frequency() {
    const AIR: &str = "equation = 'boltzmann'\nkn = 1e-6\ndegrees_of_freedom = 3\nparameters.kick = 0\n\
        domain = {x = [0, 1], v = [-7, 7], boundary = 'reflecting'}\ndrive.e_field = -1\n\
        initial.f = 'maxwellian(exp(-x), kick*exp(x/2)*sin(pi*x), 1)'\n\
        numerics = {t_end = 1, grid = '32x48', sample = '32x48', dt = 0.01, estimate = false}";
    let lab = Lab::new();
    lab.write("air.toml", AIR);
    let lids = ["", "--set boundary=[reflecting,absorbing] --set entering.right=emission(flux,1)"];
    for (device, lid) in devices().into_iter().flat_map(|device| lids.map(|lid| (device.clone(), lid))) {
        lab.run("run", &format!("--case air.toml {lid} --device {device} --no-plots"));
        let exact: Vec<f64> = last_snapshot(&lab, "x").iter().map(|x| (-x).exp()).collect();
        assert_below(max_difference(&last_snapshot(&lab, "rho"), &exact), 1e-5, &format!("rho on {device} {lid}"));
        assert_below(lab.figure("run", "mass_drift").max(lab.figure("run", "energy_drift")), 3e-6, "drift");
    }
    for degrees in [1.0, 3.0] {
        lab.run("run", &format!("--case air.toml --set kick=1e-3 --set degrees_of_freedom={degrees} --precision f64"));
        // Lamb's ω² = c²(k² + 1/(4H²)), with the scale height H = 1.
        let frequency = ((1.0 + 2.0 / degrees) * (PI * PI + 0.25)).sqrt();
        let wave = |x: &f64| 1e-3 * (0.5 * x).exp() * (PI * x).sin() * frequency.cos();
        let exact: Vec<f64> = last_snapshot(&lab, "x").iter().map(wave).collect();
        assert_below(max_difference(&last_snapshot(&lab, "u"), &exact) / 1e-3, 3e-3, "u");
    }
}

#[test]
fn a_uniform_stream_is_stopped_by_a_mirror_at_default_settings_in_any_units() {
    let lab = Lab::new();
    for (speed, boundary, [far, near]) in
        [(1000.0, "['inflow', 'reflecting']", [0.02, 0.85]), (-1.0, "['reflecting', 'inflow']", [0.98, 0.15])]
    {
        lab.write(
            "stream.toml",
            format!(
                "equation = 'boltzmann'\ndegrees_of_freedom = 3\nkn = '1e-5/abs(c)'\nparameters.c = {speed}\n\
                 domain = {{x = [0, 1], v = ['-14*abs(c)', '14*abs(c)'], boundary = {boundary}}}\n\
                 initial.f = 'maxwellian(1, 2*c, c^2)'\nnumerics.t_end = '0.3/abs(c)'"
            ),
        );
        lab.run("run", "--case stream.toml --no-plots");
        // The shock runs into the gas at 4/3 + √(16/9 + 5/3) thermal speeds.
        let shock = (4.0 + 31_f64.sqrt()) / 3.0;
        let rho = lab.profile_at("run/snapshots/0001.nc", "rho", &[far, near]);
        assert_below(max_difference(&rho, &[1.0, shock / (shock - 2.0)]), 0.01, boundary);
    }
}

#[test]
fn a_supersonic_inflow_is_stopped_by_a_shock_with_the_exact_jump() {
    let lab = Lab::new();
    lab.write(
        "piston.toml",
        "equation = 'boltzmann'\nkn = 1e-4\ndomain = {x = [0, 1], v = [-14, 14], boundary = ['absorbing', 'reflecting']}\n\
         initial.f = 'maxwellian(1, 2, 1)'\nentering.left = 'maxwellian(1, 2, 1)'\nnumerics = {t_end = 0.3, grid = '128x64'}",
    );
    for degrees in [1.0, 3.0] {
        lab.run("run", &format!("--case piston.toml --set degrees_of_freedom={degrees} --no-plots"));
        // The shock runs into the gas at the speed s, and brings it to rest.
        let gamma: f64 = 1.0 + 2.0 / degrees;
        let speed = 0.5 * (gamma + 1.0) + (0.25 * (gamma + 1.0).powi(2) + gamma).sqrt();
        let rho = lab.profile_at("run/snapshots/0001.nc", "rho", &[0.02, 0.85]);
        assert_below(max_difference(&rho, &[1.0, speed / (speed - 2.0)]), 0.01, "rho");
        assert_near(*lab.column("run/diagnostics.csv", "mass_left").last().unwrap(), 0.6, 1e-4);
        assert!(lab.summary("run")["regime"] == "fluid" && lab.figure("run", "mass_drift") < 1e-6);
    }
}

const RARE: &str = "--case heat_flow --grid 16x64 --sample 64 --dt 0.02 --snapshot-every inf --no-plots";

#[test]
fn a_steady_run_ends_early_knows_what_is_left_and_can_be_taken_further() {
    let lab = Lab::new();
    lab.run("whole", &format!("{RARE} --t-end 30"));
    lab.run("run", &format!("{RARE} --t-end 30 --until-steady 1e-3"));
    let left = || {
        let last = lab.figure("run", "snapshots") - 1.0;
        let [found, steady] = [format!("run/snapshots/{last:04}.nc"), "whole/snapshots/0001.nc".to_owned()];
        max_difference(&lab.variable(&found, "rho"), &lab.variable(&steady, "rho"))
    };
    let (t, foreseen) = (lab.figure("run", "t"), lab.summary("run")["steady"]["change_to_come"].as_f64().unwrap());
    assert!(t < 10.0 && (left()..20.0 * left()).contains(&foreseen), "{t}: {foreseen} for {}", left());
    let rows = lab.text("run/diagnostics.csv");
    assert!(lab.ok("resume run").stdout.contains("steady state") && lab.text("run/diagnostics.csv") == rows);
    lab.ok("resume run --until-steady 1e-6");
    assert!((t + 1.0..20.0).contains(&lab.figure("run", "t")) && lab.warning_kinds("run").is_empty());
    lab.ok("resume run --until-steady 0");
    assert!(lab.figure("run", "t") == 30.0 && lab.summary("run")["steady"].is_null());
}

#[test]
fn a_run_that_is_not_steady_goes_on_and_says_so() {
    let lab = Lab::new();
    lab.run("run", &format!("{RARE} --t-end 2 --until-steady 1e-5"));
    assert!(lab.warning("run", "not_steady").contains("still change by"));
    // A wall that will be heated later, and an instability that is still faint.
    lab.run("run", &format!("{RARE} --t-end 60 --until-steady 1e-3 --set entering.right=emission(flux,2+(t>20))"));
    assert!((22.0..40.0).contains(&lab.figure("run", "t")));
    // A gas that fills slowly, for ever.
    lab.run(
        "run",
        &format!("{RARE} --t-end 30 --until-steady 1e-2 --set hot=1 --set source.f=maxwellian(1e-3*rho^3,0,1)"),
    );
    assert!(lab.warning("run", "not_steady").contains("does not grow"));
    let faint = "--case jeans --set alpha=1e-5 --grid 32x64 --sample 32x64 --dt 0.1 --t-end 24 --until-steady 0.05";
    lab.run("run", &format!("{faint} --no-plots"));
    assert!(lab.figure("run", "t") == 24.0 && lab.warning("run", "not_steady").contains("does not grow"));
    // Heat that is still diffusing, behind sound that dies away sooner; and a gradient that is slight beside the change.
    for gas in
        ["--kn 1e-3 --set degrees_of_freedom=3 --until-steady 1e-3", "--kn 3e-3 --set hot=1.05 --until-steady 1e-4"]
    {
        lab.run(
            "run",
            &format!("--case heat_flow {gas} {COARSE} --t-end 300 --snapshot-every inf --no-plots --no-estimate"),
        );
        assert!(lab.warning("run", "not_steady").contains("still to go"), "{gas}");
    }
    lab.fails("--case heat_flow --until-steady 2", 2, &["until_steady", "such as 1e-5"]);
}

#[test]
fn the_change_to_come_is_that_of_the_fluxes_on_the_walls() {
    let lab = Lab::new();
    let flux = || *lab.column("run/diagnostics.csv", "energy_flux_left").last().unwrap();
    lab.write("plates.toml", std::fs::read(known("argon_plates", "toml")).unwrap());
    lab.run("run", &format!("--case plates.toml {DENSE} {COARSE} --t-end 1e4 --until-steady 1e-4 --no-estimate"));
    let (early, foreseen) = (flux(), lab.summary("run")["steady"]["change_to_come"].as_f64().unwrap());
    assert!(lab.warning("run", "not_steady").contains("still to go"));
    lab.ok("resume run --until-steady 1e-6");
    let found = (early / flux() - 1.0).abs();
    assert!((found..2.0 * found).contains(&foreseen), "{foreseen} for {found}");
}

#[test]
fn the_noise_of_a_grid_keeps_no_run_from_its_steady_state() {
    let lab = Lab::new();
    // On the coarsest settings, a rarefied gas flickers beside the walls by over 1e-3.
    let rare = "--set collisions.bgk.rate=0.2 --t-end 3000 --until-steady 1e-5";
    // A limiter keeps the layer beside an evaporating wall swinging.
    let evaporating = "--set collisions.bgk.rate=2000*rho --set prandtl=1 --set f=maxwellian(0.75,0,1) --set v=[-7,7] \
        --set entering.left=maxwellian(1,0,1) --set entering.right=maxwellian(0.5,0,1) \
        --grid 64 --sample 64 --dt 0.012 --t-end 100 --until-steady 1e-4";
    for gas in [rare, evaporating] {
        lab.run_known("argon_plates", gas);
        assert!(lab.figure("run", "t") < 40.0 && !lab.warning_kinds("run").contains(&"not_steady".to_owned()), "{gas}");
        let [left, right] = ["left", "right"]
            .map(|end| *lab.column("run/diagnostics.csv", &format!("energy_flux_{end}")).last().unwrap());
        assert_near(left, -right, 2e-3);
    }
}

#[test]
fn a_sweep_takes_its_steady_runs_further_for_a_smaller_share() {
    let lab = Lab::new();
    let ends = ["1e-2", "1e-2", "1e-4"].map(|share| {
        lab.ok(&format!("sweep {RARE} --t-end 50 --vary hot=1.5,2 --until-steady {share} --device cpu --out sweep"));
        lab.column("sweep/sweep.csv", "t")[1]
    });
    assert!(ends[0] == ends[1] && (ends[1] + 1.0..50.0).contains(&ends[2]), "{ends:?}");
}
