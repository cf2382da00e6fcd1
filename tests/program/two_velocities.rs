//! 1D+2V and 2D+2V, against reference tables, linear theory, exact solutions and the solver in one velocity.

use std::f64::consts::{PI, TAU};

use crate::support::*;

/// A run that takes a moment, with collisions, a magnetic field and more than one submap.
const QUICK: &str =
    "--case crossed_waves --grid 8x12x32x32 --kn 5 --set field.b_z=0.5 --dt 0.1 --snapshot-every 2 --no-plots";
/// The frame of the tables of zooms.
const TABLED: &str = "--at y=3,vy=0.5 --center 6,3 --size 4,2 --pixels 32";

/// Writes `case.toml`: a case in two velocities that has the keys `top`, these `positions` and then the sections `rest`.
fn write_case(lab: &Lab, top: &str, positions: &str, rest: &str) {
    lab.write("case.toml", format!("{top}\n[domain]\n{positions}\nvx = [-8, 8]\nvy = [-8, 8]\n{rest}"));
}

fn last(lab: &Lab, name: &str) -> f64 {
    *lab.column("run/diagnostics.csv", name).last().unwrap()
}

/// Runs a known case. Its error in e_pot must be under `bound`, and under twice its estimate.
#[track_caller]
fn assert_follows_its_table(lab: &Lab, name: &str, options: &str, bound: f64) {
    lab.write("known.toml", std::fs::read(known(name, "toml")).unwrap());
    lab.run("run", &format!("--case known.toml --no-plots {options}"));
    let (error, estimate) = (lab.relative_error("run", &known(name, "csv")), lab.figure("run", "error_estimate"));
    assert!(error < bound && estimate > 0.5 * error, "{name} {options}: {error:e}, estimated as {estimate:e}");
}

/// The greatest error of the zoom of a known case over the table's peak. Its estimate must cover its mean error.
fn zoom_error(lab: &Lab, name: &str, device: &str) -> f64 {
    lab.ok(&format!("zoom run {TABLED} --device {device} -o zoom.nc"));
    let table = known(&format!("{name}_zoom"), "csv");
    let (f, exact) = (lab.variable("zoom.nc", "f"), column(&table, "f"));
    assert!(max_difference(&lab.variable("zoom.nc", "vx"), &column(&table, "vx")[..32]) < 1e-9);
    let estimated = lab.variable("zoom.nc", "f_error").iter().sum::<f64>() / f.len() as f64;
    assert!(estimated > 0.5 * mean_difference(&f, &exact), "{name}: {estimated:e}");
    max_difference(&f, &exact) / greatest(&exact)
}

#[test]
fn crossing_waves_and_their_zooms_follow_the_tables() {
    let lab = Lab::new();
    for (name, by_default, when_fine) in [("crossed_waves", 8e-3, 1.5e-3), ("magnetised_waves", 5e-4, 2e-4)] {
        assert_follows_its_table(&lab, name, "", 5e-5);
        assert!(lab.warning_kinds("run").is_empty());
        let error = zoom_error(&lab, name, "cpu");
        assert!(error < by_default, "{name}: {error:e}");
        assert_follows_its_table(&lab, name, "--grid 32x32x96x96 --dt 0.25", 5e-5);
        let error = zoom_error(&lab, name, "cpu");
        assert!(error < when_fine, "{name} on the fine grid: {error:e}");
    }
}

#[test]
fn wgsl_has_the_errors_of_the_cpu_engine() {
    let lab = Lab::new();
    let errors = devices().map(|device| {
        assert_follows_its_table(
            &lab,
            "magnetised_waves",
            &format!("--grid 16x16x48x48 --dt 0.25 --device {device}"),
            2e-4,
        );
        [lab.relative_error("run", &known("magnetised_waves", "csv")), zoom_error(&lab, "magnetised_waves", &device)]
    });
    assert!(max_difference(&errors[0], &errors[1]) < 2e-5 && errors[0][1] < 2e-3, "{errors:?}");
}

#[test]
fn the_ring_and_the_four_beams_follow_their_tables() {
    let lab = Lab::new();
    assert_follows_its_table(&lab, "ring", "", 5e-4);
    assert_follows_its_table(&lab, "four_beams", "--grid 32x32x64x64 --dt 0.25", 5e-3);
}

#[test]
fn an_oblique_wave_is_the_wave_of_one_velocity() {
    let lab = Lab::new();
    lab.run_known("oblique_landau", "");
    let (table, per_length) = (data("landau_kninf.csv"), 4.0 * PI / (TAU * TAU / 0.12));
    let found: Vec<f64> = lab.column("run/diagnostics.csv", "e_pot").iter().map(|e_pot| e_pot * per_length).collect();
    let exact = interpolate(&column(&table, "t"), &column(&table, "e_pot"), &lab.column("run/diagnostics.csv", "t"));
    assert!(max_difference(&found, &exact) < 3e-5 * greatest(&exact));
}

fn waves(lab: &Lab, options: &str) -> Vec<f64> {
    let fit: serde_json::Value = serde_json::from_str(&lab.ok(&format!("fit run --json {options}")).stdout).unwrap();
    fit["waves"].as_array().unwrap().iter().map(|wave| wave["frequency"].as_f64().unwrap()).collect()
}

#[test]
fn bernstein_waves_have_their_frequencies() {
    let lab = Lab::new();
    lab.run("run", "--case bernstein --no-plots");
    // A part of the ripple stands still, in balance with the magnetic force.
    let found = waves(&lab, "");
    assert!(
        found[1..3].contains(&lab.fit("run", 40.0, 200.0)[0]),
        "the strongest is one of the first two that oscillate"
    );
    assert!(max_difference(&found[..4], &[0.0, 0.55419, 1.08881, 1.58999]) < 5e-5, "{found:?}");
}

/// `scripts/magnetised_theory.py` gives the root of the dispersion relation.
#[test]
fn the_cyclotron_drift_instability_grows_as_in_linear_theory() {
    let lab = Lab::new();
    lab.run("run", "--case cyclotron_drift --t-end 300 --grid 16x96x96 --dt 0.2 --no-estimate --no-plots");
    let [frequency, growth_rate] = lab.fit("run", 100.0, 300.0);
    assert!(
        (frequency - 0.77602).abs() < 3e-4 && (growth_rate / 0.02399 - 1.0).abs() < 0.02,
        "{frequency} {growth_rate}"
    );
}

/// `scripts/hole_theory.py` gives the rate. A small kink stays linear for long.
#[test]
fn an_electron_hole_kinks_as_in_linear_theory() {
    let lab = Lab::new();
    lab.run("run", "--case hole_breakup --set kink=0.005 --t-end 60 --grid 128x8x128x32 --no-estimate --no-plots");
    let fit: serde_json::Value =
        serde_json::from_str(&lab.ok("fit run --mode 1,1 --from 25 --json --no-plots").stdout).unwrap();
    assert_below((fit["growth_rate"].as_f64().unwrap() / 0.0652 - 1.0).abs(), 0.025, "the growth rate");
}

/// The spot has nine positions and 36 velocities, which is one node in 13,000.
#[test]
fn a_small_source_beside_a_wide_one_is_found_however_it_is_written() {
    let lab = Lab::new();
    let sides = ["abs(x - at) < 1.5", "abs(y - 16) < 1.5", "abs(vx - 2.125) < 0.75", "abs(vy - 0.125) < 0.75"];
    let spots = [format!("({})", sides.join(")*(")), format!("if({}, 1, 0)", sides.join(" and "))];
    for (spot, at) in spots.iter().flat_map(|spot| [3, 10, 17, 24].map(|at| (spot, at))) {
        let case = format!(
            "equation = \"boltzmann\"\n[parameters]\nat = {at}\n[domain]\nx = [0, 32]\ny = [0, 32]\nvx = [-8, 8]\nvy = [-8, 8]\n\
             [initial]\nf = \"maxwellian(1, 0, 0, 1)\"\n[source]\nf = \"maxwellian(0.01, 0.3*sin(pi*x/16), 0, 1) + {spot}\"\n\
             [numerics]\nt_end = 0.1\ndt = 0.1\ngrid = \"32x32x64x64\""
        );
        lab.write("spot.toml", case);
        lab.run("run", "--case spot.toml --no-estimate --no-plots");
        let expected = 0.1 * (0.01 * 32.0 * 32.0 + 3.0 * 3.0 * 1.5 * 1.5);
        assert_below((last(&lab, "mass_source") / expected - 1.0).abs(), 1e-6, &format!("{spot} at {at}"));
    }
}

#[test]
fn a_term_that_a_run_and_its_twin_get_wrong_alike_warns_in_one_velocity_and_in_two() {
    let lab = Lab::new();
    for (bounds, at_rest) in [("v = [-7, 7]", ""), ("vx = [-7, 7]\nvy = [-7, 7]", "0,")] {
        let bell = |u: f64, temperature: f64| format!("maxwellian(1,{u},{at_rest}{temperature})");
        let case =
            format!("[domain]\nx = [0, 6]\n{bounds}\n[initial]\nf = \"{}\"\n[numerics]\nt_end = 2", bell(0.0, 1.0));
        lab.write("gas.toml", format!("equation = \"boltzmann\"\n{case}"));
        let terms = [
            (format!("source.f={}", bell(12.0, 0.2)), Some("velocity_bounds")),
            (format!("source.f={}", bell(-30.0, 0.1)), Some("velocity_bounds")),
            (
                format!("collisions.krook.rate=1 --set collisions.krook.target={}", bell(12.0, 0.2)),
                Some("velocity_bounds"),
            ),
            (format!("source.f=-{}", bell(0.0, 1.0)), Some("negative")),
            (format!("source.f=-0.4*{}", bell(0.0, 1.0)), None),
            (format!("source.f=(t>5)*{}", bell(2.0, 1.0)), None),
        ];
        let spot = format!("(abs(x-2.91)<0.01)*max({}-0.1,0)", bell(2.0, 1.0));
        lab.run(
            "run",
            &format!("--case gas.toml --no-plots --no-estimate --grid 192 --t-end 0.1 --dt 0.1 --set source.f={spot}"),
        );
        assert!(!lab.warning_kinds("run").iter().any(|kind| kind == "velocity_bounds"));
        for (term, kind) in terms {
            lab.run("run", &format!("--case gas.toml --no-plots --set {term}"));
            let kinds = lab.warning_kinds("run");
            assert!(kind.map_or(kinds.is_empty(), |kind| kinds.iter().any(|found| found == kind)), "{term}: {kinds:?}");
        }
    }
    let in_field = "--case gas.toml --no-plots --set b_z=1 --set source.f=";
    lab.run("run", &format!("{in_field}0.1*(abs(vx-2)<0.7)*(abs(vy)<0.4) --grid 8x64x64"));
    assert!(lab.warning("run", "unresolved").contains("jumps in velocity"));
    lab.fails(&format!("{in_field}maxwellian(1,9,0,0.2)"), 2, &["even before it turns"]);
}

#[test]
fn the_step_is_of_fourth_order_in_a_magnetic_field() {
    let lab = Lab::new();
    let potentials = [0.5, 0.25, 0.125, 0.0625].map(|dt| {
        let case = "--case crossed_waves --set field.b_z=0.8 --grid 32x32x80x80 --precision f64";
        lab.run("run", &format!("{case} --t-end 1.5 --dt {dt} --no-estimate --no-plots"));
        lab.variable("run/snapshots/0001.nc", "potential")
    });
    let errors: Vec<f64> = potentials[..3].iter().map(|potential| max_difference(potential, &potentials[3])).collect();
    assert!(errors.windows(2).all(|pair| ((pair[0] / pair[1]).log2() - 4.0).abs() < 0.25), "{errors:?}");
}

/// With two species, a drive and Boltzmann electrons in turn. Krook's term and a source keep the Maxwellian in vy.
#[test]
fn a_problem_in_x_alone_or_in_y_alone_is_that_of_one_velocity() {
    let lab = Lab::new();
    let problems = [
        "[initial]\nf = \"(1 + 0.3*cos(X/2))*M(1; 0.5; 1)\"\n[drive]\nE = \"0.1*sin(X/2 - t)\"",
        "[initial]\nf = \"(1 + 0.3*cos(X/2))*M(1; 0; 1)\"\n[source]\nf = \"M(0.05*sin(X/4)^2; 2; 1)\"\n[collisions.krook]\nrate = \"0.2*cos(X/4)^2\"",
        "[[species]]\nname = \"e\"\ncharge = -1\nmass = 1\ninitial.f = \"M(1; 0; 1)\"\n\
         [[species]]\nname = \"i\"\ncharge = 2\nmass = 4\ninitial.f = \"(1 + 0.3*cos(X/2))*M(0.5; 1; 0.5)\"",
        "[field]\nelectron_temperature = 2\n\
         [[species]]\nname = \"i\"\ncharge = 1\nmass = 1\ninitial.f = \"(1 + 0.3*cos(X/2))*M(1; 0; 1)\"",
    ];
    let forms = [
        ("x = [0, \"4*pi\"]\nv = [-8, 8]", "x", "e_field", [", ", ", "], "--grid 64x256 --sample 128x512", 1.0),
        ("x = [0, \"4*pi\"]\nvx = [-8, 8]\nvy = [-8, 8]", "x", "e_x", [", ", ", 0, "], "--grid 32x96x40", 1.0),
        (
            "x = [0, 3]\ny = [0, \"4*pi\"]\nvx = [-8, 8]\nvy = [-8, 8]",
            "y",
            "e_y",
            [", 0, ", ", "],
            "--grid 8x32x40x96",
            3.0,
        ),
    ];
    for problem in problems {
        let energies = forms.map(|(domain, x, drive, [before, after], grid, breadth)| {
            let text = problem.replace('X', x).replace("\nE =", &format!("\n{drive} =")).replace("M(", "maxwellian(");
            let text: String =
                text.split("; ").zip([before, after].into_iter().cycle()).flat_map(<[&str; 2]>::from).collect();
            lab.write(
                "case.toml",
                format!("[domain]\n{domain}\n{}", text.rsplit_once('"').unwrap().0.to_owned() + "\"\n"),
            );
            lab.run("run", &format!("--case case.toml {grid} --dt 0.05 --t-end 4 --no-estimate --no-plots"));
            assert!(lab.figure("run", "mass_drift") < 2e-5 && lab.figure("run", "energy_drift") < 1e-4, "{text}");
            lab.column("run/diagnostics.csv", "e_pot").iter().map(|e_pot| e_pot / breadth).collect::<Vec<_>>()
        });
        let errors = [1, 2].map(|form| max_difference(&energies[form], &energies[0]) / greatest(&energies[0]));
        assert!(greatest(&errors) < 1e-4, "{problem}: {errors:?}");
    }
}

/// A uniform plasma in a uniform drive: u = u_x + i·u_y obeys u' = E − i·B·u.
#[test]
fn a_drifting_plasma_gyrates_about_the_e_cross_b_drift() {
    let lab = Lab::new();
    write_case(
        &lab,
        "kn = 2",
        "x = [0, 1]",
        "[initial]\nf = \"maxwellian(1, 1, 0, 1)\"\n[field]\nb_z = 0.7\n[drive]\ne_y = 0.35",
    );
    lab.run("run", "--case case.toml --t-end 6 --dt 0.1 --no-plots");
    let (drift, (sine, cosine)) = (0.35 / 0.7, (0.7_f64 * 6.0).sin_cos());
    let exact = [drift + (1.0 - drift) * cosine, -(1.0 - drift) * sine];
    assert!(max_difference(&["momentum", "momentum_y"].map(|name| last(&lab, name)), &exact) < 1e-5);
    assert!(lab.figure("run", "energy_drift") < 1e-5 && last(&lab, "work").abs() > 0.1);
    // A Maxwellian stays one, so the zoom and the sums are known too.
    lab.ok("zoom run --axes vy,vx --at x=0.3 --pixels 24 -o zoom.nc");
    for (file, name, axes) in [("zoom.nc", "f", [1, 0]), ("run/snapshots/0001.nc", "f_vx_vy", [0, 1])] {
        let [slow, fast] = axes.map(|axis| {
            lab.variable(file, ["vx", "vy"][axis]).iter().map(|&v| maxwellian(v, exact[axis], 1.0)).collect::<Vec<_>>()
        });
        let f: Vec<f64> = slow.iter().flat_map(|a| fast.iter().map(move |b| a * b)).collect();
        assert!(max_difference(&lab.variable(file, name), &f) < 1e-4 / TAU, "{name}");
    }
}

/// BGK collisions relax an anisotropy at their rate, and Dougherty's at twice theirs. Both keep the temperature.
#[test]
fn collisions_relax_the_stress_at_their_rates() {
    let lab = Lab::new();
    let initial = "[initial]\nf = \"exp(-vx^2/3 - vy^2)/(pi*sqrt(3))\"";
    for (model, rate) in [("bgk", 0.3_f64), ("dougherty", 0.6)] {
        write_case(
            &lab,
            "equation = \"boltzmann\"",
            "x = [0, 1]",
            &format!("{initial}\n[collisions.{model}]\nrate = 0.3"),
        );
        lab.run("run", "--case case.toml --t-end 2 --snapshot-every 1 --dt 0.1 --grid 8x64x64 --no-plots");
        let found = ["p_xx", "p_yy", "temperature"].map(|name| lab.variable("run/snapshots/0002.nc", name)[0]);
        let excess = 0.5 * (-2.0 * rate).exp();
        assert!(max_difference(&found, &[1.0 + excess, 1.0 - excess, 1.0]) < 1e-4, "{model}: {found:?}");
    }
    // Diffusion keeps a Gaussian one, and leaves no chain.
    lab.ok("zoom run --axes vx,vy --center 0,0 --size 0.1,0.1 --pixels 1 -o zoom.nc").expect(0, &["leave no chain"]);
    let peak = 1.0 / (TAU * (1.0 - (0.5 * (-1.2_f64).exp()).powi(2)).sqrt());
    assert!(max_difference(&lab.variable("zoom.nc", "f"), &[peak]) < 1e-4 * peak);
    lab.fails("zoom run --time 1 -o zoom.nc", 2, &["Dougherty", "--t-end 1"]);
}

#[test]
fn the_budgets_of_a_source_and_a_sink_close_and_the_zoom_has_both() {
    let lab = Lab::new();
    let rest = "[initial]\nf = \"(1 + 0.2*cos(x + y))*maxwellian(1, 0, 0, 1)\"\n[field]\nb_z = 0.4\n\
                [source]\nf = \"maxwellian(0.1*(1 + sin(y)), 1, -1, 1)\"\n[collisions.krook]\nrate = \"0.1*(1 + cos(x))\"";
    write_case(&lab, "kn = 4", "x = [0, \"2*pi\"]\ny = [0, \"2*pi\"]", rest);
    lab.run("run", "--case case.toml --t-end 2 --dt 0.1 --grid 16x16x48x48 --no-plots");
    assert!((last(&lab, "mass_source") / (0.2 * TAU * TAU) - 1.0).abs() < 1e-5);
    assert!(lab.figure("run", "mass_drift") < 1e-6 && lab.figure("run", "energy_drift") < 1e-4);
    // The grid and the chain are two ways to the same f.
    lab.ok("zoom run --axes all -o grid.nc");
    std::fs::remove_file(lab.path("run/checkpoint.cmm")).unwrap();
    lab.ok("zoom run --axes all -o chain.nc");
    let [grid, chain] = ["grid.nc", "chain.nc"].map(|file| lab.variable(file, "f"));
    let error = max_difference(&grid, &chain) / greatest(&chain);
    assert!(error > 0.0 && error < 2e-3, "{error:e}");
}

/// The grid has dropped the wave's filaments long before the pulse unwinds them, and so has the twin's.
#[test]
fn an_echo_that_the_grid_misses_is_in_the_estimate() {
    let lab = Lab::new();
    let rest = "[initial]\nf = \"(1 + 0.01*cos(2*X))*maxwellian(1, 0, 0, 1)\"\n[drive]\ne_X = \"0.02*cos(3*X)*exp(-(t - 20)^2*8)/0.6267\"";
    for (along, positions, grid) in
        [("x", "x = [0, \"2*pi\"]", "24x64x64"), ("y", "x = [0, 1]\ny = [0, \"2*pi\"]", "8x24x64x64")]
    {
        write_case(&lab, "", positions, &rest.replace('X', along));
        lab.run("run", &format!("--case case.toml --grid {grid} --dt 0.1 --t-end 66 --no-plots"));
        assert!(lab.warning("run", "inaccurate").contains("echo"), "along {along}");
    }
    let late_peak = |run: &str| greatest(&lab.column(&format!("{run}/diagnostics.csv"), "e_pot")[500..]);
    write_case(&lab, "", "x = [0, \"2*pi\"]", &rest.replace('X', "x"));
    lab.run("fine", "--case case.toml --grid 24x512x32 --dt 0.1 --t-end 66 --no-plots --no-estimate");
    let error = (late_peak("fine") - late_peak("run")) / greatest(&lab.column("fine/diagnostics.csv", "e_pot"));
    assert!(error > 0.05 && lab.figure("run", "error_estimate") > 0.5 * error, "{error}");
}

#[test]
fn a_resumed_run_is_the_same_bit_for_bit() {
    let lab = Lab::new();
    for device in devices() {
        lab.run("whole", &format!("{QUICK} --t-end 6 --device {device}"));
        lab.run("parts", &format!("{QUICK} --t-end 2 --device {device}"));
        lab.ok("resume parts --t-end 6 --no-plots");
        lab.assert_identical("whole", "parts");
        // A checkpoint within a stretch, where f is still owed a kick.
        lab.run("parts", &format!("{QUICK} --t-end 6 --checkpoint-every 1e-9 --device {device}"));
        std::fs::remove_file(lab.path("parts/checkpoint.cmm")).unwrap();
        lab.ok("resume parts --no-plots");
        lab.assert_identical("whole", "parts");
        let [whole, parts] = ["whole", "parts"].map(|run| {
            lab.ok(&format!("zoom {run} --pixels 16 -o zoom.nc"));
            lab.read("zoom.nc")
        });
        assert!(whole == parts);
    }
}

#[test]
fn a_run_goes_on_from_the_whole_f_of_another() {
    let lab = Lab::new();
    let options = "--case crossed_waves --set field.b_z=0.5 --grid 16x16x48x48 --dt 0.1 --no-plots --no-estimate";
    lab.run("first", &format!("{options} --t-end 1"));
    lab.ok("zoom first --axes all -o f.nc");
    lab.run("run", &format!("{options} --t-end 1 --set initial.file=f.nc"));
    lab.run("whole", &format!("{options} --t-end 2"));
    let [found, whole] = ["run", "whole"].map(|run| lab.variable(&format!("{run}/snapshots/0001.nc"), "potential"));
    assert!(max_difference(&found, &whole) < 1e-3 * greatest(&whole));
}

#[test]
fn the_whole_f_of_one_species_cannot_start_another() {
    let lab = Lab::new();
    let case = "--case cyclotron_drift --t-end 1 --grid 8x48x48 --no-estimate --no-plots";
    lab.run("run", case);
    lab.fails("zoom run --axes all -o f.nc", 2, &["--species electron"]);
    lab.ok("zoom run --axes all --species electron -o f.nc");
    lab.run("again", &format!("{case} --set species.electron.initial.file=f.nc"));
    lab.fails(&format!("{case} --set species.ion.initial.file=f.nc"), 2, &["f_electron"]);
}

#[test]
fn the_other_commands_serve_it() {
    let lab = Lab::new();
    let case = "--case crossed_waves --t-end 4 --snapshot-every 2 --dt 0.2";
    lab.run("run", &format!("{case} --grid 16x16x48x48"));
    lab.run("coarse", &format!("{case} --grid 8x8x32x32 --no-plots"));
    for name in ["f_0002.png", "moments.png", "energy.png", "fields.png"] {
        assert!(lab.picture(&format!("run/{name}")).width > 900, "{name}");
    }
    lab.ok("movie run --axes y,vy --pixels 40 -o movie.png");
    assert_eq!(lab.frames("movie.png").len(), 3);
    lab.ok("compare run coarse --axes x,y --at vx=1 -o both");
    let apart = lab.column("both/errors.csv", "f_linf");
    assert!(apart[0] == 0.0 && (1e-7..1e-3).contains(&apart[2]), "{apart:?}");
    lab.ok(&format!("sweep {case} --grid 8x8x32x32 --vary field.b_z=0,0.5 --device cpu --no-plots -o sweep"));
    assert!(lab.ok("--case crossed_waves --t-end 4 --dry-run --device cpu").stdout.contains("--grid "));
    lab.ok("converge --case crossed_waves --in time --grid 16x16x48x48 --device cpu -o orders");
    assert!(lab.column("orders/convergence.csv", "order_l2").iter().all(|&order| order > 3.5));
}

/// ω and γ of a Langmuir wave with k = 0.5 are 1.415662 and −0.153359.
#[test]
fn fit_finds_a_mode_in_x_and_y_in_the_table_and_in_the_records() {
    let lab = Lab::new();
    for (mode, [m, n]) in [("1,-1", [1.0, 1.0]), ("1,-5", [1.0, 5.0])] {
        let positions = format!("x = [0, {}]\ny = [0, {}]", m * TAU / 0.3, n * TAU / 0.4);
        write_case(&lab, "", &positions, "[initial]\nf = \"(1 + 1e-3*cos(0.3*x - 0.4*y))*maxwellian(1, 0, 0, 1)\"");
        lab.run(
            "run",
            &format!("--case case.toml --t-end 25 --dt 0.25 --grid 8x{}x64x64 --no-estimate --no-plots", 8.0 * n),
        );
        let found = lab.fit_of("run", &format!("--mode {mode}"), 8.0, 25.0);
        assert!(max_difference(&found, &[1.415662, -0.153359]) < 1e-3, "{mode}: {found:?}");
    }
    lab.fails("fit run --mode 4,0", 2, &["modes up to 3 in x"]);
}

#[test]
fn what_cannot_work_is_refused_with_its_fix() {
    let lab = Lab::new();
    let refusals: [(&str, &[&str]); 10] = [
        ("--case crossed_waves --set domain.v=[-5,5]", &["v", "vx"]),
        ("--case crossed_waves --set initial.f=exp(-v^2)", &["`v`", "vx"]),
        ("--case landau --set field.b_z=1", &["b_z", "vx"]),
        (
            "--case bernstein --set domain.vx=[-4,12] --set initial.f=maxwellian(1,4,0,1)",
            &["turn out of its bounds", "Use vx = ["],
        ),
        ("--case crossed_waves --grid 1024", &["one that fits is --grid "]),
        ("--case crossed_waves --grid 32x64", &["x, y, vx and vy"]),
        ("--case crossed_waves --method spectral", &["spectral"]),
        ("--case crossed_waves --scheme dirk", &["dirk"]),
        ("--case crossed_waves --set domain.boundary=reflecting", &["periodic"]),
        ("--case crossed_waves --set equation=vlasov_maxwell", &["vlasov_maxwell"]),
    ];
    for (line, phrases) in refusals {
        lab.fails(&format!("{line} --device cpu -o run"), 2, phrases);
        assert!(!lab.path("run").exists(), "{line}");
    }
    lab.run("run", "--case bernstein --t-end 1 --grid 8x32x32 --no-plots");
    lab.run("plane", &format!("{SMALL} --no-plots"));
    let zooms = [
        ("run --axes x,y", "has no y"),
        ("run --axes vx,vx", "two different"),
        ("run --axes x,vz", "`vz` is no coordinate"),
        ("run --at vx=1", "one of the axes"),
        ("run --at vy=20", "its bounds are -7 and 7"),
        ("run --at vy=1,vy=2", "one finite number"),
        ("run --axes all --pixels 8", "leave out"),
        ("plane --at y=1", "one velocity"),
        ("plane --axes all", "one velocity"),
    ];
    for (line, phrase) in zooms {
        lab.fails(&format!("zoom {line} -o zoom.nc"), 2, &[phrase]);
    }
    lab.fails("fit run --mode 1,1", 2, &["no y"]);
    lab.fails("compare run plane", 2, &["different coordinates"]);
}

#[test]
fn a_stored_run_of_format_7_is_zoomed_and_resumed() {
    let lab = Lab::new();
    lab.unpack("format-7-volume");
    let case = "--case run/case.toml --no-plots";
    lab.run("fresh", &format!("{case} --t-end 5"));
    lab.ok("resume run --t-end 5 --device cpu --no-plots");
    for time in [4, 5] {
        let [stored, fresh] = ["run", "fresh"].map(|run| {
            lab.ok(&format!("zoom {run} --time {time} --pixels 16 -o zoom.nc"));
            [lab.variable("zoom.nc", "f"), lab.variable("zoom.nc", "f_error")].concat()
        });
        assert!(max_difference(&stored, &fresh) < 1e-4 * greatest(&fresh), "t = {time}");
    }
}
