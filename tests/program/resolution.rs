//! Defaults that follow the physics, and warnings when settings do not.

use std::f64::consts::TAU;

use crate::support::*;

#[test]
fn defaults_are_raised_where_the_problem_needs_it_and_are_recorded() {
    let lab = Lab::new();
    let cases = [
        ("long_box", "grid 1536x256", 1e-4),
        ("packet", "grid 2048x256", 3e-4),
        ("light_electrons", "dt 0.0047", 3e-5),
        ("stiff_ripple", "f64", 4e-3),
    ];
    for (name, choice, bound) in cases {
        let stderr = lab.run_known(name, "").stderr;
        assert!(
            stderr.contains("chose") && stderr.contains(choice) && lab.text("run/case.toml").contains(choice),
            "{stderr}"
        );
        assert_below(lab.relative_error("run", &known(name, "csv")), bound, name);
    }
    lab.run("run", "--case bump_on_tail --grid 32 --no-plots");
    assert_below(lab.relative_error("run", &data("bump_on_tail_kn100.csv")), 6e-4, "bump_on_tail");
    lab.run("run", "--case two_stream --set alpha=1e-10 --t-end 110 --grid 64x128 --sample 128x256 --no-plots");
    assert!(lab.column("run/diagnostics.csv", "e_pot").iter().any(|&e_pot| e_pot > 5.0));
}

#[test]
fn gases_in_any_units_and_within_any_bounds_are_right() {
    let lab = Lab::new();
    for device in devices() {
        let greatest = |name: &str, sign: f64| {
            lab.variable("run/fields.nc", name).iter().fold(f64::MIN, |most, value| most.max(sign * value))
        };
        lab.run_known("si_tube", &format!("--grid 256x64 --device {device}"));
        let u = lab.variable("run/snapshots/0001.nc", "u");
        assert_near(max_difference(&u, &vec![0.0; u.len()]), 192.4, 0.02);
        lab.run_known("mach5", &format!("--device {device}"));
        assert_near(greatest("temperature", -1.0), -0.5, 1e-3);
        let outcome = lab.run("run", &format!("--case {} --device {device}", known("tight_bounds", "toml").display()));
        assert_below(lab.figure("run", "mass_drift").max(lab.figure("run", "energy_drift")), 5e-6, &device);
        assert!(outcome.stdout.contains("fluid regime") && lab.summary("run")["regime"] == "fluid");
    }
}

#[test]
fn settings_that_are_forced_too_coarse_are_warned_of_with_ones_that_would_do() {
    let lab = Lab::new();
    let doubts = [
        ("long_box", "--grid 256x64", "unresolved", "--grid 1536x64"),
        ("packet", "--grid 256x64 --t-end 40", "unresolved", "--grid 1536x64"),
        ("light_electrons", "--dt 0.015 --t-end 0.1", "time_step", "--dt 0.0047"),
        ("si_tube", "--dt 1e-3", "time_step", "--dt 3.5e-5"),
        ("mach5", "--dt 0.25", "time_step", "--dt 0.058"),
        ("stiff_ripple", "--precision f32 --t-end 10", "round_off", "--precision f64"),
    ];
    for (name, options, kind, setting) in doubts {
        let line = format!("--case {} {options} --no-plots", known(name, "toml").display());
        lab.run("run", &format!("{line} --no-estimate"));
        assert!(lab.warning("run", kind).contains(setting), "{name}: {}", lab.warning("run", kind));
        // With a twin the measured error speaks, and no rule contradicts it.
        lab.run("run", &line);
        let kinds = lab.warning_kinds("run");
        let is_by_rule = |kind: &String| ["unresolved", "time_step"].contains(&kind.as_str());
        assert!(!kinds.iter().any(is_by_rule), "{name}: {kinds:?}");
        assert!(!kinds.is_empty() || lab.figure("run", "error_estimate") < 0.01, "{name}");
    }
    lab.run("run", "--case two_stream --set alpha=1e-20 --t-end 1 --no-plots");
    assert!(lab.warning("run", "round_off").contains("even of f64"));
    // Nothing in f₀ foretells the waves that grow in this long box.
    lab.run("run", "--case two_stream --set k=0.01 --grid 64x128 --sample 256 --t-end 80 --no-plots");
    assert!(lab.warning("run", "inaccurate").contains("from t = "));
}

#[test]
fn a_wave_that_the_grid_cannot_hold_decays() {
    let lab = Lab::new();
    for cells in [176, 256, 400] {
        lab.run("run", &format!("--case {} --grid {cells}x64 --no-plots", known("long_box", "toml").display()));
        let e_pot = lab.column("run/diagnostics.csv", "e_pot");
        assert!(e_pot[5 * e_pot.len() / 6..].iter().all(|late| *late < 0.5 * e_pot[0]), "{cells}");
    }
}

#[test]
fn fit_warns_of_a_signal_at_the_round_off_floor() {
    let lab = Lab::new();
    lab.run("run", "--case linear_landau --t-end 100 --no-plots");
    assert!(!lab.ok("fit run --from 5 --to 30").stderr.contains("round-off"));
    assert!(lab.ok("fit run --from 60").stderr.contains("round-off"));
}

#[test]
fn collisions_conserve_within_tight_bounds_and_round_off_does_not_build_up() {
    let lab = Lab::new();
    let line = format!("--case {} --no-plots", known("tight_bounds", "toml").display());
    for options in [
        "--kn 1",
        "--kn inf --set collisions.dougherty.rate=0.05",
        "--kn 0.2 --set domain.v=[-8,8] --grid 8x64 --sample 8x64 --t-end 500",
        "--t-end 500",
    ] {
        lab.run("run", &format!("{line} {options}"));
        assert_below(lab.figure("run", "mass_drift").max(lab.figure("run", "energy_drift")), 2e-5, options);
    }
    lab.run("run", &format!("{line} --kn 0.2 --precision f64"));
    assert_below(lab.figure("run", "mass_drift").max(lab.figure("run", "energy_drift")), 1e-12, "f64");
}

#[test]
fn a_collisional_layer_thinner_than_the_usual_cell_is_resolved() {
    let lab = Lab::new();
    let case = "equation = 'boltzmann'\n[domain]\nx = [0, 100]\nv = [-6, 6]\n[initial]\nf = 'maxwellian(1, 0, 1)'\n\
                [collisions.krook]\nrate = '1e-2*exp(-((x - 50.2)/0.15)^2)'\ntarget = 0\n[numerics]\nt_end = 0.5";
    lab.write("case.toml", case);
    assert!(lab.run("run", "--case case.toml --no-plots").stderr.contains("thinnest layer"));
    // So weak a sink takes t·∫ν dx.
    let lost = -lab.column("run/diagnostics.csv", "mass_krook").last().unwrap();
    assert_near(lost, 0.5e-2 * 0.15 * (0.5 * TAU).sqrt(), 3e-3);
    lab.run("run", "--case case.toml --no-plots --grid 256x32");
    assert_eq!(lab.warning_kinds("run"), ["inaccurate"]);
    lab.run("run", "--case case.toml --no-plots --grid 256x32 --no-estimate");
    assert!(lab.warning("run", "unresolved").contains("thinnest layer"));
}

#[test]
fn a_kink_that_no_remap_mends_does_not_force_one_at_every_step() {
    let lab = Lab::new();
    lab.run("run", "--case linear_landau --t-end 8 --dt 0.1 --set collisions.krook.rate=0.5*(x>8) --no-plots");
    assert_below(lab.figure("run", "submaps"), 12.0, "a jump in a rate");
    lab.run("run", "--case bohm_sheath --set domain.x=[0,2] --grid 128 --t-end 1.6 --dt 0.02 --no-plots");
    assert_below(lab.figure("run", "submaps"), 12.0, "a field at an inflow");
}
