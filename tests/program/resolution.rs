//! Defaults that follow the physics, warnings when settings do not, and `--tol`.

use std::f64::consts::TAU;

use cmm_gpu::{Case, Device, Simulation};
use rustfft::num_complex::Complex64;

use crate::support::*;

#[test]
fn defaults_are_raised_where_the_problem_needs_it_and_are_recorded() {
    let lab = Lab::new();
    let cases = [
        ("long_box", "grid 1536x256", 2e-3),
        ("packet", "grid 2048x256", 2e-3),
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
    assert_below(lab.relative_error("run", &data("bump_on_tail_kn100.csv")), 2e-3, "bump_on_tail");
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
        lab.run("run", &format!("--case {} {options} --no-plots", known(name, "toml").display()));
        assert!(lab.warning("run", kind).contains(setting), "{name}: {}", lab.warning("run", kind));
    }
    lab.run("run", "--case two_stream --set alpha=1e-20 --t-end 1 --no-plots");
    assert!(lab.warning("run", "round_off").contains("even of f64"));
    // Nothing in f₀ foretells the waves that grow in this long box.
    lab.run("run", "--case two_stream --set k=0.01 --grid 64x128 --sample 256 --t-end 80 --no-plots");
    assert!(lab.warning("run", "unresolved").contains("at t = "));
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
fn no_built_in_case_starts_with_a_warning() {
    let lab = Lab::new();
    for name in lab.ok("cases").stdout.lines().filter_map(|line| line.split_whitespace().next()) {
        assert_eq!(Simulation::new(Case::load(name).unwrap(), &Device::Cpu).unwrap().warnings().next(), None, "{name}");
    }
}

/// (ρ̂/ρ̂₀)² at `times`, by Runge–Kutta on the linearised equation. The units are the plasma's own.
fn linear_theory(k: f64, rate: f64, times: &[f64]) -> Vec<f64> {
    let v: Vec<f64> = (0..=600).map(|j| 0.025 * f64::from(j) - 7.5).collect();
    let weights: Vec<f64> = v.iter().map(|v| 0.025 * (-0.5 * v * v).exp() / TAU.sqrt()).collect();
    let slope = |g: &[Complex64]| -> Vec<Complex64> {
        let moment = |of: fn(f64) -> f64| {
            g.iter().zip(&v).zip(&weights).map(|((g, v), weight)| g * weight * of(*v)).sum::<Complex64>()
        };
        let [rho, u, heat] = [moment(|_| 1.0), moment(|v| v), moment(|v| 0.5 * (v * v - 1.0))];
        g.iter()
            .zip(&v)
            .map(|(g, v)| -Complex64::I * v * (k * g + rho / k) + rate * (rho + u * v + heat * (v * v - 1.0) - g))
            .collect()
    };
    let (mut g, mut now) = (vec![Complex64::ONE; v.len()], 0.0);
    let mut at = |t: f64| {
        let steps = ((t - now) * (2.0 + rate + 8.0 * k)).ceil();
        for _ in 0..steps as usize {
            // For a linear equation this is the classical method of fourth order.
            g = (1..=4).rev().fold(g.clone(), |inner, n| {
                g.iter().zip(slope(&inner)).map(|(g, slope)| g + slope * (t - now) / steps / f64::from(n)).collect()
            });
        }
        now = t;
        g.iter().zip(&weights).map(|(g, weight)| g * weight).sum::<Complex64>().norm_sqr()
    };
    times.iter().map(|&t| at(t)).collect()
}

#[test]
fn every_small_wave_is_right_or_has_warned() {
    let (mut random, mut warned) = (fastrand::Rng::with_seed(12), 0);
    let draws = std::env::var("CMM_GPU_TEST_DRAWS").map_or(32, |count| count.parse().unwrap());
    for draw in 0..draws {
        let mut decades = |low: f64, high: f64| 10_f64.powf(low + (high - low) * random.f64());
        let [mass, density, speed, frequency] =
            [decades(-4.0, 3.0), decades(-3.0, 6.0), decades(-2.0, 3.0), decades(0.0, 4.0)];
        let [k, waves, alpha, span] =
            [decades(-1.3, 0.3), decades(0.0, 1.8).floor(), decades(-10.0, -3.3), decades(0.7, 2.0)];
        let rate = if draw % 3 == 0 { 0.0 } else { decades(-2.5, 2.0) };
        let debye = speed / frequency;
        let forced = match draw % 4 {
            1 => format!("grid = '{}x64'", (waves * decades(0.5, 1.3)).max(8.0).round()),
            2 => format!("dt = {:e}\ngrid = '{}x64'", decades(-0.8, 0.0) / frequency / (1.0 + 2.0 * k), 24.0 * waves),
            3 => format!("precision = 'f32'\ngrid = '{}x64'", 24.0 * waves),
            _ => String::new(),
        };
        let text = format!(
            "[domain]\nx = [0, {:e}]\n[field]\nepsilon = {:e}\n[[species]]\nname = 'a'\ncharge = 1\nmass = {mass:e}\nv = [{:e}, {:e}]\n\
             collisions.bgk.rate = {:e}\ninitial.f = '(1 + {alpha:e}*cos({:e}*x)) * maxwellian({density:e}, 0, {speed:e}^2)'\n\
             [numerics]\nt_end = {:e}\n{forced}",
            waves * TAU * debye / k,
            density / (mass * frequency * frequency),
            -7.5 * speed,
            7.5 * speed,
            rate * frequency,
            k / debye,
            span / frequency
        );
        let mut simulation = Simulation::new(Case::from_toml(&text).unwrap(), &Device::Cpu).unwrap();
        let (mut times, mut found) = (Vec::new(), Vec::new());
        let first = 0.25 * (alpha * speed / k).powi(2) * density * mass * waves * TAU * debye / k;
        while !simulation.is_finished() && simulation.warnings().next().is_none() {
            let now = simulation.step().unwrap();
            times.push(now.t * frequency);
            found.push(now.e_pot / first);
        }
        if let Some(warning) = simulation.warnings().next() {
            assert!(!forced.is_empty(), "{warning}\n{text}");
            warned += 1;
        } else {
            let what = format!(
                "k {k:.2}, {waves} waves, rate {rate:.2}, span {span:.0}, alpha {alpha:.0e}, {} steps, {forced:?}",
                times.len()
            );
            assert_below(
                max_difference(&found, &linear_theory(k, rate, &times)),
                if forced.is_empty() { 0.01 } else { 0.02 },
                &what,
            );
        }
    }
    assert!(warned > draws / 8 && warned < draws * 5 / 8, "{warned}");
}

#[test]
fn a_tolerance_is_met_and_its_estimate_is_honest() {
    let lab = Lab::new();
    let own = |name: &str| (format!("{} --grid 32x64", known(name, "toml").display()), known(name, "csv"));
    let problems = [
        (("landau --kn inf --grid 32 --sample 64 --dt 0.2".to_owned(), data("landau_kninf.csv")), 1e-4),
        (("landau --kn 0.1 --grid 32x64 --sample 64 --dt 0.2".to_owned(), data("landau_kn0.1.csv")), 1e-3),
        (("bump_on_tail --grid 64 --sample 128".to_owned(), data("bump_on_tail_kn100.csv")), 1e-3),
        (own("boltzmann_electrons"), 1e-4),
        (own("dougherty_weak"), 1e-3),
        ((own("stiff_ripple").0 + " --t-end 40", known("stiff_ripple", "csv")), 1e-3),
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
    lab.under("export RAYON_NUM_THREADS=2; ulimit -v 400000", line).expect(0, &["out of reach", "up to t = "]);
    assert!(lab.figure("run", "error_estimate") > 5e-6 && lab.figure("run", "holds_until") < 40.0);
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
