//! The error of each quantity in the outputs, and the faults that the energy of the field does not show.

use std::f64::consts::TAU;

use crate::support::*;

fn error_of(lab: &Lab, run: &str, name: &str) -> f64 {
    lab.summary(run)["errors"][name].as_f64().unwrap_or_else(|| panic!("{run} has no error of {name}"))
}

#[track_caller]
fn assert_honest(estimate: f64, error: f64, what: &str) {
    assert!(error > 5e-4 && estimate > 0.5 * error && estimate < 12.0 * error, "{what}: {estimate} for {error}");
}

/// A wave of sound that runs to the right, in a gas that obeys Euler's equations with γ = 3.
const SOUND: &str = "equation = 'boltzmann'\nkn = 1e-7\n[parameters]\na = 1e-3\n[domain]\nx = [0, 1]\nv = [-8, 8]\n\
    [initial]\nrho = '1 + a*sin(2*pi*x)'\nu = 'a*sqrt(3)*sin(2*pi*x)'\ntemperature = '1 + 2*a*sin(2*pi*x)'\n\
    [numerics]\nt_end = 3\ngrid = '16x32'\nsample = '32x64'\ndt = 0.01\n";

#[test]
fn a_faint_wave_is_judged_against_itself() {
    let lab = Lab::new();
    lab.write("sound.toml", SOUND);
    for amplitude in [1e-3, 1e-4] {
        let stdout = lab.run("run", &format!("--case sound.toml --set a={amplitude} --no-plots")).stdout;
        let x = lab.variable("run/snapshots/0001.nc", "x");
        let exact: Vec<f64> = x.iter().map(|x| 1.0 + amplitude * (TAU * (x - 3.0 * 3_f64.sqrt())).sin()).collect();
        let error = mean_difference(&lab.variable("run/snapshots/0001.nc", "rho"), &exact) / (2.0 * amplitude);
        assert_honest(error_of(&lab, "run", "rho"), error, "rho");
        assert!(lab.warning("run", "inaccurate").contains("rho (") && lab.figure("run", "error_estimate") < amplitude);
        assert!(stdout.lines().last().unwrap().contains("of all quantities the worst is "), "{stdout}");
    }
}

#[test]
fn every_quantity_between_walls_has_an_honest_estimate() {
    let lab = Lab::new();
    let line = "--case sheath --t-end 30 --snapshot-every 3 --no-plots";
    lab.run("run", &format!("{line} --grid 64 --sample 128 --set base=192x256 --dt 0.2"));
    lab.run("fine", &format!("{line} --grid 128 --sample 128 --set base=768x512 --dt 0.05 --no-estimate"));
    for name in ["e_pot", "particle_flux_right_electron", "energy_flux_right_electron", "particle_flux_right_ion"] {
        let [times, fine_times] = ["run", "fine"].map(|run| lab.column(&format!("{run}/diagnostics.csv"), "t"));
        let exact = interpolate(&fine_times, &lab.column("fine/diagnostics.csv", name), &times);
        let error = max_difference(&lab.column("run/diagnostics.csv", name), &exact) / greatest(&exact);
        assert_honest(error_of(&lab, "run", name), error, name);
    }
    for name in ["rho_electron", "heat_flux_electron", "potential"] {
        let at = |run: &str, index: usize| lab.variable(&format!("{run}/snapshots/{index:04}.nc"), name);
        let error = (0..=10).map(|index| mean_difference(&at("run", index), &at("fine", index))).fold(0.0, f64::max);
        let values: Vec<f64> = (0..=10).flat_map(|index| at("fine", index)).collect();
        assert_honest(error_of(&lab, "run", name), error / range(&values), name);
    }
    for name in ["u_ion", "temperature_ion", "f_ion", "f_electron", "e_kin", "e_field"] {
        assert!(error_of(&lab, "run", name) > 0.0, "{name}");
    }
}

#[test]
fn a_heat_flux_that_relaxes_in_a_uniform_gas_is_followed() {
    let lab = Lab::new();
    for (device, kn) in devices().into_iter().zip([0.03, 0.04]) {
        lab.run_known("relaxing_beams", &format!("--kn {kn} --device {device}"));
        assert_near(lab.variable("run/snapshots/0001.nc", "heat_flux")[0], 2.352 * (-0.1_f64 / kn).exp(), 0.02);
    }
}

#[test]
fn a_gas_that_the_field_does_not_feel_is_measured_and_comes_out_as_it_does_alone() {
    let lab = Lab::new();
    let beside = format!("--case {} --no-plots", known("neutral_shock", "toml").display());
    let alone = "equation = 'boltzmann'\nkn = 0.02\n[domain]\nx = [0, '4*pi']\nv = [-8, 8]\n[initial]\n\
        f = 'maxwellian(1, 1.5*sin(0.5*x), 0.4)'\n[numerics]\nt_end = 5\ngrid = '1024x64'\nsample = '512x64'\nregime = 'fluid'\n";
    lab.write("alone.toml", alone);
    lab.run("alone", "--case alone.toml --no-plots --no-estimate");
    let exact = lab.variable("alone/snapshots/0001.nc", "rho");
    let error = || mean_difference(&lab.variable("run/snapshots/0001.nc", "rho_gas"), &exact) / greatest(&exact);
    lab.run("run", &beside);
    assert_below(error(), 1e-3, "at defaults");

    lab.run("run", &format!("{beside} --grid 64 --sample 512x128 --dt 0.07"));
    assert_honest(lab.figure("run", "error_estimate"), error(), "a long step");
    assert_eq!(lab.summary("run")["error_measure"], "rho");
}

#[test]
fn an_echo_of_filaments_that_both_twins_lose_is_seen_and_then_resolved() {
    let lab = Lab::new();
    // The echo's size depends on the product of the delay and the kick, and the case gives it for a product of 1.
    let case = format!("--case {} --set delay=100 --set kick=0.01 --no-plots", known("late_echo", "toml").display());
    let echo = || {
        let [t, e_pot] = ["t", "e_pot"].map(|name| lab.column("run/diagnostics.csv", name));
        greatest(&e_pot[t.partition_point(|&t| t < 290.0)..]) / 2.26e-5
    };
    lab.run("run", &format!("{case} --grid 32x128 --sample 32x128 --set base=32x512"));
    assert!(echo() < 0.01 && lab.figure("run", "error_estimate") > 0.5);
    assert!(
        lab.warning("run", "inaccurate").contains("echo") && (140.0..300.0).contains(&lab.figure("run", "holds_until"))
    );

    let stderr = lab.run("run", &case).stderr;
    assert!(stderr.contains("filaments that come back") && lab.warning_kinds("run").is_empty(), "{stderr}");
    assert_near(echo(), 1.0, 0.02);
}

#[test]
fn twins_that_have_both_lost_what_trapping_unwinds_do_not_vouch_for_each_other() {
    let lab = Lab::new();
    let line = "--case landau --kn inf --t-end 60 --no-plots";
    lab.run("fine", &format!("{line} --grid 64x128 --sample 128x512 --no-estimate"));
    for sample in ["64x64", "64x48", "64x32"] {
        lab.run("run", &format!("{line} --grid 64x32 --sample {sample}"));
        assert_honest(
            lab.figure("run", "error_estimate"),
            lab.relative_error("run", &lab.path("fine/diagnostics.csv")),
            sample,
        );
    }
}

#[test]
fn what_is_watched_is_brought_under_the_tolerance() {
    let lab = Lab::new();
    let line = "--case landau --kn inf --t-end 20 --grid 16x32 --sample 32x64 --dt 0.2 --tol 1e-3 --no-plots";
    lab.run("plain", line);
    let stderr = lab.run("run", &format!("{line} --watch f,heat_flux")).stderr;
    assert!(error_of(&lab, "plain", "heat_flux") > 2e-3 && lab.warning_kinds("run").is_empty(), "{stderr}");
    for name in ["f", "heat_flux"] {
        assert_below(error_of(&lab, "run", name), 1e-3, name);
    }
    lab.run("again", "--case run/case.toml --no-plots");
    lab.assert_identical("run", "again");

    lab.fails("--case sheath --watch rho_ions", 2, &["--watch", "did you mean `rho_ion`"]);
    lab.fails("--case landau --watch particle_flux_right", 2, &["no estimate in this case"]);
    lab.fails("--case landau --watch f --no-estimate", 2, &["leave one out"]);
}

#[test]
fn a_chaotic_run_says_how_well_its_means_hold() {
    let lab = Lab::new();
    let beams = "--case two_stream --set k=0.05 --t-end 300 --snapshot-every inf --no-plots --sample 128x512 \
        --set initial.f=(1+0.01*noise(x,1))*(maxwellian(.5,-3,1)+maxwellian(.5,3,1))";
    let mean = |run: &str, key: &str| lab.summary(run)["means"]["e_kin"][key].as_f64().unwrap();
    lab.run("run", &format!("{beams} --grid 64x128"));
    lab.run("other", &format!("{beams} --grid 96x128 --dt 0.15"));
    assert!(lab.warning("run", "inaccurate").contains("the mean e_pot is "));
    let [t, e_kin] = ["t", "e_kin"].map(|name| lab.column("run/diagnostics.csv", name));
    let late = &e_kin[t.partition_point(|&t| t <= mean("run", "from"))..];
    assert_near(mean("run", "mean"), late.iter().sum::<f64>() / late.len() as f64, 1e-4);
    assert_below(
        (mean("run", "mean") - mean("other", "mean")).abs(),
        mean("run", "error") + mean("other", "error"),
        "e_kin",
    );
}

#[test]
fn a_laser_has_a_mean_reflectivity_with_an_error() {
    let lab = Lab::new();
    lab.run_known("light_layer", "--set w=1 --t-end 200");
    let reflectivity = &lab.summary("run")["means"]["reflectivity"];
    let [mean, error] = ["mean", "error"].map(|key| reflectivity[key].as_f64().unwrap());
    // What a cold layer of this shape lets through, by the exact solution that the case gives.
    let through = 1.0 / (1.0 + ((0.25 * TAU * 3_f64.sqrt()).cosh() / (0.5 * TAU).sinh()).powi(2));
    assert!((mean - (1.0 - through)).abs() < 0.01 && error < 0.01, "{mean} ± {error}");
}

#[test]
fn a_window_that_is_kept_over_its_tolerance_is_counted_and_a_gross_one_warns() {
    let lab = Lab::new();
    let line = "--case landau --kn inf --grid 16x32 --sample 128x256 --dt 1 --t-end 4 --set drive.e_field=0.5*sin(3*x) --no-plots";
    let stdout = lab.run("run", line).stdout;
    assert!(lab.warning("run", "gave_up").contains("--remap-tol is 1e-4") && stdout.contains("windows kept over"));
    assert_eq!(lab.summary("run")["gave_up"]["wear"]["windows"], 4);
    lab.run("run", &format!("{line} --remap-tol 10"));
    assert!(lab.summary("run").get("gave_up").is_none());
}
