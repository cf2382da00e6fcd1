//! Runs that start again with finer settings: for `--tol`, and where the case names none.

use cmm_gpu::{Case, Device, Simulation};

use crate::support::*;

/// A sound wave steepens into a shock, which nothing in f₀ foretells, and which the first grid smears.
const STEEPENING: &str = "kn = 1e-6\n[domain]\nx = [0, '16*pi']\nv = [-11, 11]\n[initial]\n\
    f = '(1 + 0.5*cos(x/2))*maxwellian(1, 0, 1)'\n[numerics]\nt_end = 14\nsnapshot_every = 3.5\n";

#[test]
fn defaults_that_fail_are_refined_and_the_run_is_as_if_it_had_been_asked_for() {
    let lab = Lab::new();
    lab.write("case.toml", STEEPENING);
    let stderr = lab.run("run", "--case case.toml --no-plots").stderr;
    assert!(stderr.contains("looking for finer settings") && !stderr.contains("warning"), "{stderr}");
    assert!(lab.figure("run", "error_estimate") < 0.01 && lab.figure("run", "search_seconds") > 0.0);
    assert_eq!(["x", "v"].map(|axis| lab.variable("run/snapshots/0004.nc", axis).len()), [512, 512]);
    assert!(!lab.run("again", "--case run/case.toml --no-plots").stderr.contains("looking"));
    lab.assert_identical("run", "again");

    lab.run("first", "--case case.toml --no-plots --no-estimate");
    assert!(lab.relative_error("first", &lab.path("run/diagnostics.csv")) > 2e-3);
}

#[test]
fn a_step_is_not_refined_for_the_fault_of_a_grid_that_was_asked_for() {
    let lab = Lab::new();
    lab.run("run", &format!("--case {} --grid 176x64 --no-plots", known("long_box", "toml").display()));
    assert!(lab.figure("run", "steps") == 300.0 && lab.warning("run", "inaccurate").contains("--grid 352x"));
}

#[test]
fn a_search_goes_on_after_a_kill_and_is_the_same_in_memory_and_in_a_sweep() {
    let lab = Lab::new();
    let line = "--case landau --kn inf --grid 16x32 --sample 32x64 --dt 0.2 --tol 5e-5 --no-plots --device cpu";
    lab.run("whole", line);
    assert!(lab.text("whole/case.toml").contains("for a tolerance of 5e-5"));

    let mut child = lab.spawn(&format!("{line} --out run --checkpoint-every 1e-9"));
    wait_until(|| lab.path("run/checkpoint.cmm").exists());
    child.kill().unwrap();
    child.wait().unwrap();
    lab.ok("resume run --no-plots");
    lab.assert_identical("whole", "run");

    let settings = [("kn", "inf"), ("grid", "16x32"), ("sample", "32x64"), ("dt", "0.2"), ("tol", "5e-5")];
    let case = settings.iter().try_fold(Case::load("landau").unwrap(), |case, (key, value)| case.with(key, value));
    let mut simulation = Simulation::new(case.unwrap(), &Device::Cpu).unwrap();
    while !simulation.is_finished() {
        simulation.step().unwrap();
    }
    assert_eq!(simulation.error_estimate(), Some(lab.figure("whole", "error_estimate")));

    let sweep = format!("sweep {line} --vary alpha=0.5 --out out");
    lab.ok(&sweep);
    assert!(lab.ok(&sweep).stderr.contains("already finished"));
    assert_near(lab.column("out/sweep.csv", "error_estimate")[0], lab.figure("whole", "error_estimate"), 0.06);
}

#[test]
fn a_wave_that_round_off_spoils_is_run_again_in_f64_unless_f32_was_asked_for() {
    let lab = Lab::new();
    let line = "--case ion_acoustic --set alpha=2e-5 --grid 24x64 --sample 24x256 --t-end 150 --no-plots";
    lab.run("run", line);
    assert!(lab.summary("run")["precision"] == "f64" && lab.warning_kinds("run").is_empty());
    lab.run("single", &format!("{line} --precision f32"));
    assert!(lab.warning("single", "inaccurate").ends_with("--precision f64"));
    let error = lab.relative_error("single", &lab.path("run/diagnostics.csv"));
    assert!(error > 0.01 && error < 2.0 * lab.figure("single", "error_estimate"), "{error}");
}

#[test]
fn the_round_off_before_a_late_pulse_is_no_reason_for_f64() {
    let lab = Lab::new();
    let pulse = "drive.e_field=0.01*sin(k*x-1.4*t)*exp(-(t-15)^2)";
    lab.run("run", &format!("--case landau --set alpha=3e-7 --set {pulse} --t-end 20 --no-plots"));
    assert!(lab.summary("run")["precision"] == "f32" && lab.warning_kinds("run").is_empty());
}

#[test]
fn waves_that_cancel_are_judged_by_their_densities() {
    let lab = Lab::new();
    let species = |name: &str, charge: i32, reach: i32| {
        format!(
            "[[species]]\nname = '{name}'\ncharge = {charge}\nmass = 1\nv = [-{reach}, {reach}]\n\
             initial.f = '(1 + 0.1*cos(x/2))*maxwellian(1, 0, 1)'\n"
        )
    };
    let rest = "[domain]\nx = [0, '4*pi']\n[numerics]\nt_end = 10\n";
    lab.write("pairs.toml", species("electron", -1, 8) + &species("positron", 1, 9) + rest);
    lab.run("run", "--case pairs.toml --no-plots");
    assert!(lab.summary("run")["error_measure"] == "rho" && lab.warning_kinds("run").is_empty());
}

#[test]
fn a_tolerance_that_the_settings_already_meet_takes_one_run() {
    let lab = Lab::new();
    lab.run("plain", "--case landau --t-end 10 --no-plots");
    lab.run("run", "--case landau --t-end 10 --no-plots --tol 1e-4");
    assert_eq!(lab.figure("run", "search_seconds"), 0.0);
    lab.assert_identical("plain", "run");
}

#[test]
fn a_tolerance_is_met_and_its_estimate_is_honest() {
    let lab = Lab::new();
    let coarse = |name: &str| (format!("{} --grid 32x64", known(name, "toml").display()), known(name, "csv"));
    let many_windows = " --sample 256 --set base=4096x256 --dt 0.1 --remap-tol 1e-5";
    let problems = [
        (("landau --kn inf --grid 32 --sample 64 --dt 0.2".to_owned(), data("landau_kninf.csv")), 1e-4),
        (("landau --kn 0.1 --grid 32x64 --sample 64 --dt 0.2".to_owned(), data("landau_kn0.1.csv")), 1e-3),
        (("bump_on_tail --grid 64 --sample 128".to_owned(), data("bump_on_tail_kn100.csv")), 1e-3),
        (coarse("boltzmann_electrons"), 1e-4),
        (coarse("dougherty_weak"), 1e-3),
        // In f32 these many windows leave round-off in the longest waves, and finer grids leave more.
        ((coarse("packet").0.replace("32x64", "4096x64") + many_windows, known("packet", "csv")), 1e-3),
        ((coarse("stiff_ripple").0 + " --t-end 40", known("stiff_ripple", "csv")), 1e-3),
    ];
    for ((line, table), tol) in problems {
        assert_eq!(lab.run("run", &format!("--case {line} --tol {tol} --no-plots --quiet")).stderr, "");
        let estimate = lab.figure("run", "error_estimate");
        assert_below(estimate, tol, &line);
        assert_below(lab.relative_error("run", &table), tol.min(2.0 * estimate), &line);
    }
    let table = data("sod_kn0.01.csv");
    lab.run("run", "--case sod --grid 32x64 --sample 64 --tol 1e-3 --no-plots");
    let error =
        mean_difference(&lab.profile_at("run/snapshots/0003.nc", "rho", &column(&table, "x")), &column(&table, "rho"));
    assert_below(error, lab.figure("run", "error_estimate").min(5e-4) * 2.0, "sod");
}

#[cfg(target_os = "linux")]
#[test]
fn a_tolerance_that_memory_puts_out_of_reach_says_how_far_the_result_holds() {
    let lab = Lab::new();
    let line = "--case landau --kn inf --grid 32x64 --sample 256x2048 --dt 0.2 --t-end 40 --tol 5e-6 --no-plots --device cpu --out run --chain-memory 8";
    // If each thread took a heap of its own, these would leave no addresses for the arrays.
    lab.under("export RAYON_NUM_THREADS=8; ulimit -v 400000", line).expect(0, &["out of reach", "up to t = "]);
    assert!(lab.figure("run", "error_estimate") > 5e-6 && lab.figure("run", "holds_until") < 40.0);
}
