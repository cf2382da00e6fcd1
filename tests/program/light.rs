//! The Vlasov–Maxwell equations, against tables, exact solutions and their own budget.

use std::f64::consts::PI;

use crate::support::*;

const ENERGIES: [&str; 3] = ["e_pot", "e_transverse", "e_magnetic"];
const SMALL_RAMAN: &str = "--case raman --set seed=0.3 --grid 64x128 --sample 128x256 --dt 0.1 --t-end 10 --no-plots";
const VACUUM: &str = "equation = 'vlasov_maxwell'\n[domain]\nx = [0, 20]\nv = [-1, 1]\nboundary = 'absorbing'\n\
                      [initial]\nf = 0\n[light]\nspeed = 1\n[numerics]\nt_end = 20\n";

fn of_run(lab: &Lab, name: &str) -> Vec<f64> {
    lab.column("run/diagnostics.csv", name)
}

fn last(lab: &Lab, name: &str) -> f64 {
    *of_run(lab, name).last().unwrap()
}

/// The greatest error of each energy, over its peak in the table of a known case.
fn errors(lab: &Lab, name: &str) -> [f64; 3] {
    ENERGIES.map(|energy| {
        let [times, exact] = ["t", energy].map(|heading| column(&known(name, "csv"), heading));
        max_difference(&interpolate(&of_run(lab, "t"), &of_run(lab, energy), &times), &exact) / greatest(&exact)
    })
}

#[test]
fn raman_scattering_and_filamentation_follow_their_tables() {
    let lab = Lab::new();
    for device in devices() {
        lab.run_known("raman", &format!("--device {device}"));
        assert_below(greatest(&errors(&lab, "raman")), 2e-4, "raman");
        assert_below(lab.figure("run", "energy_drift"), 1e-6, "its energy");
        assert_below(lab.figure("run", "momentum_drift"), 1e-6, "its momentum, with the light's");

        lab.write("known.toml", std::fs::read(known("filamentation", "toml")).unwrap());
        lab.run("run", &format!("--case known.toml --no-plots --device {device}"));
        // This is the round-off of f32 in the seed.
        let error = greatest(&errors(&lab, "filamentation"));
        assert_below(error, lab.figure("run", "error_estimate").min(2e-3), "filamentation");
        assert_below(lab.figure("run", "energy_drift"), 1e-6, "its energy");
        assert_eq!(lab.warning_kinds("run"), ["relativistic"; 2]);
    }
    lab.run("run", "--case known.toml --no-plots --tol 2e-5");
    assert_below(greatest(&errors(&lab, "filamentation")), 2e-5, "filamentation with a tolerance");
    assert_eq!(lab.summary("run")["error_measure"], "field_energy");
}

#[test]
fn the_estimate_sees_the_error_of_light() {
    let lab = Lab::new();
    for settings in ["--dt 0.45", "--grid 48x64 --sample 48x128"] {
        lab.write("known.toml", std::fs::read(known("raman", "toml")).unwrap());
        lab.run("run", &format!("--case known.toml --no-plots {settings}"));
        let error = greatest(&errors(&lab, "raman"));
        assert!(error > 5e-4, "{settings}: {error}");
        assert_below(error, lab.figure("run", "error_estimate"), settings);
    }
    lab.run("run", "--case raman --no-plots --dt 1.6 --t-end 16");
    assert!(lab.warning("run", "time_step").contains("--dt"));
}

#[test]
fn a_layer_lets_the_exact_share_of_the_power_through() {
    let lab = Lab::new();
    let on_adapter = format!("--device {} --sample 256x128", adapter());
    for (omega, options) in [(0.6, ""), (1.0, ""), (1.4, ""), (0.8, on_adapter.as_str())] {
        lab.run_known("light_layer", &format!("--set w={omega} {options}"));
        let span = [100.0 - 4.0 * PI / omega, 100.0];
        let [came_in, back, through] = ["light_in_left", "light_out_left", "light_out_right"].map(|name| {
            let ends = interpolate(&of_run(&lab, "t"), &of_run(&lab, name), &span);
            ends[1] - ends[0]
        });
        let exact = 1.0 / (1.0 + ((0.5 * PI * 3_f64.sqrt()).cosh() / (PI * omega).sinh()).powi(2));
        // The layer is warm, and spreads a little.
        assert_below((through / came_in - exact).abs(), 1e-3, "the share");
        assert_below(((back + through) / came_in - 1.0).abs(), 2e-4, "the rest");
    }
}

#[test]
fn a_pulse_in_vacuum_leaves_nothing_behind_whatever_the_step() {
    let lab = Lab::new();
    lab.write("vacuum.toml", VACUUM);
    let half = 0.25 * (2.0 * PI).sqrt() / 2.0;
    for options in ["", "--dt 5", "--set speed=3e8 --t-end 1e-7", "--set speed=3e8 --dt 5"] {
        let outcome = lab.run("run", &format!("--case vacuum.toml --set a_y=exp(-(x-10)^2) --no-plots {options}"));
        assert!(!outcome.stderr.contains("warning") || options.ends_with("e8 --dt 5"), "{}", outcome.stderr);
        let first = of_run(&lab, "e_tot")[0];
        assert_below(last(&lab, "e_tot") / first, 1e-12, options);
        if !options.contains("speed") {
            ["light_out_left", "light_out_right"].iter().for_each(|name| assert_near(last(&lab, name), half, 1e-5));
        }
    }
    lab.run("run", "--case vacuum.toml --set light.right=exp(-(t-5)^2) --t-end 15");
    let [x, e_y, b_z] = ["x", "e_y", "b_z"].map(|name| lab.variable("run/snapshots/0001.nc", name));
    let exact: Vec<f64> = x.iter().map(|x| (-(x - 10.0).powi(2)).exp()).collect();
    assert_below(max_difference(&e_y, &exact), 1e-8, "E_y of a laser from the right");
    assert_below(max_difference(&b_z.iter().map(|b| -b).collect::<Vec<_>>(), &exact), 1e-8, "its B_z");
    // The charts of the ends, and the row of E_y.
    assert_eq!([lab.picture("run/energy.png").height, lab.picture("run/fields.png").height], [4 * 440, 2 * 504]);
}

#[test]
fn an_antenna_radiates_its_work() {
    let lab = Lab::new();
    lab.write("vacuum.toml", VACUUM);
    lab.run("run", "--case vacuum.toml --set j_y=exp(-(x-10)^2-(t-5)^2) --set epsilon=2 --t-end 30 --no-plots");
    // Each way, E_y = −∫j dx/(2εc) along the ray.
    let exact = PI.powf(1.5) / 16.0;
    ["light_out_left", "light_out_right"].iter().for_each(|name| assert_near(last(&lab, name), exact, 2e-4));
    assert_near(last(&lab, "work"), 2.0 * exact, 2e-4);
}

#[test]
fn light_has_the_frequency_of_its_branch() {
    let lab = Lab::new();
    for (device, speed, mode, field) in [("cpu".to_owned(), 5.0, 1, "b_z"), (adapter(), 9.0, 5, "e_y")] {
        let light = format!("--set equation=vlasov_maxwell --set speed={speed} --set a_y=1e-3*cos({mode}*k*x)");
        let plasma =
            "--case landau --kn inf --set f=maxwellian(2,0,0.04) --set domain.v=[-1.5,1.5] --grid 64 --sample 64x128";
        lab.run("run", &format!("{plasma} {light} --dt 0.05 --t-end 10 --no-plots --device {device}"));
        let [frequency, growth] = lab.fit_of("run", &format!("--field {field} --mode {mode}"), 0.0, 10.0);
        assert_near(frequency, 2_f64.sqrt().hypot(0.5 * f64::from(mode) * speed), 2e-6);
        assert_below(growth.abs(), 1e-8, "its growth");
    }
}

#[test]
fn the_built_in_raman_case_grows_at_the_rate_of_theory() {
    let lab = Lab::new();
    lab.run("run", "--case raman --t-end 60 --no-plots");
    let (k, pump, quiver, c): (f64, f64, f64, f64) = (0.35, 0.21, 1.2, 18.3);
    let root = root_near(1.2, 0.04, |omega| {
        let sidebands = [1.0, -1.0]
            .map(|side| ((omega + side * (c * pump).hypot(1.0)).powi(2) - (c * (k + side * pump)).powi(2) - 1.0).inv());
        1.0 + response(omega / k) / (k * k) * (1.0 + 0.25 * (k * quiver).powi(2) * (sidebands[0] + sidebands[1]))
    });
    let [frequency, growth] = lab.fit_of("run", "--mode 5", 15.0, 60.0);
    assert_near(frequency, root.re, 5e-4);
    // Theory takes the pump to be weak.
    assert_near(growth, root.im, 0.03);
    assert!(lab.ok("cases raman").stdout.contains(&format!("{:.4} and the growth rate {:.3}", root.re, root.im)));
}

#[test]
fn the_order_in_time_is_the_splittings() {
    let lab = Lab::new();
    let between_ends = "--set boundary=absorbing --set e_y=0 --set a_y=2*exp(-((x-45)/6)^2) --set speed=5 \
        --set fixed_charge=exp(-((x-45)/8)^2) --set species.electron.initial.f=maxwellian(exp(-((x-45)/8)^2),0,1)";
    for options in ["", between_ends] {
        let rows = |steps: u32| {
            let settings = "--precision f64 --remap-tol inf --no-estimate --t-end 3 --grid 64 --sample 256x128";
            lab.run("run", &format!("--case raman --set v_y=1 {options} {settings} --no-plots --dt 3/{steps}"));
            let snapshot = "run/snapshots/0001.nc";
            ["e_field", "e_y"].map(|name| lab.variable(snapshot, name))
        };
        let [coarse, middle, fine] = [32, 64, 128].map(rows);
        for field in 0..2 {
            let gain = max_difference(&coarse[field], &middle[field]) / max_difference(&middle[field], &fine[field]);
            assert_below((gain.log2() - 4.0).abs(), 0.3, &format!("the order less 4, {options}"));
        }
    }
}

#[test]
fn energy_is_budgeted_beside_every_other_term() {
    let lab = Lab::new();
    let walls = "--set boundary=absorbing --set fixed_charge=1 --set light.right=3*sin(3*t) --set v_y=2";
    let terms = [
        "--kn 2".to_owned(),
        "--set collisions.dougherty.rate=0.01 --set drive.e_field=0.1*sin(k*x-t)".to_owned(),
        "--set v_y=2 --set collisions.krook.rate=exp(-((x-45)/8)^2) --set source.f=maxwellian(0.05,1,1)".to_owned(),
        "--set j_y=0.5*sin(k*x-2*t)".to_owned(),
        walls.to_owned(),
        format!("{walls} --set species.electron.entering.left=emission(flux,1) --set temperature_y=2 --set streams=3"),
    ];
    for term in terms {
        lab.run("run", &format!("{SMALL_RAMAN} {term} --no-estimate"));
        let header = lab.text("run/diagnostics.csv").lines().next().unwrap().to_owned();
        let brought = ["work", "energy_source", "energy_krook", "energy_left", "energy_right"];
        let brought: f64 = brought.iter().filter(|name| header.contains(*name)).map(|name| last(&lab, name)).sum();
        let parts: f64 = ENERGIES.iter().chain(&["e_kin", "e_kin_y"]).map(|name| last(&lab, name)).sum();
        assert_near(last(&lab, "e_tot"), parts, 1e-12);
        // It is held against the energy in y, which is the smallest part.
        let miss = (parts - brought - of_run(&lab, "e_tot")[0]).abs() / greatest(&of_run(&lab, "e_kin_y"));
        assert_below(miss, if term.starts_with(walls) { 1e-3 } else { 2e-4 }, &term);
    }
}

#[test]
fn what_is_too_fast_for_the_model_is_warned_of() {
    let lab = Lab::new();
    let beam =
        |density: f64| format!("--set species.electron.initial.f=maxwellian(1,0,0.1)+maxwellian({density},8,0.1)");
    let speeds = [
        ("--set a=7".to_owned(), Some("|v_y|")),
        ("--set temperature_y=9 --set streams=8".to_owned(), Some("|v_y|")),
        (beam(1e-3), Some("|v|")),
        ("--set drive.e_field=1 --set domain.v=[-16,16]".to_owned(), Some("|v|")),
        (beam(1e-5), None),
        ("--set temperature_y=2 --set streams=8".to_owned(), None),
    ];
    for (options, speed) in speeds {
        lab.run("run", &format!("{SMALL_RAMAN} --no-estimate {options}"));
        match speed {
            Some(speed) => assert!(lab.warning("run", "relativistic").contains(speed), "{options}"),
            None => assert!(!lab.warning_kinds("run").contains(&"relativistic".to_owned()), "{options}"),
        }
    }
}

#[test]
fn a_start_from_a_snapshot_warns_that_its_light_is_not_taken() {
    let lab = Lab::new();
    lab.run("first", SMALL_RAMAN);
    lab.run("run", &format!("{SMALL_RAMAN} --set species.electron.initial.file=first/snapshots/0001.nc"));
    assert!(lab.warning("run", "initial_time").contains("[light]"));
}

#[test]
fn what_cannot_have_light_is_refused_by_name() {
    let lab = Lab::new();
    let refusals: [(&str, &[&str]); 13] = [
        ("raman --method spectral", &["spectral", "light"]),
        ("raman --scheme adams", &["scheme", "light"]),
        ("raman --kn 1 --set regime=fluid", &["regime", "light"]),
        ("raman --set splitting=blanes_moan", &["blanes_moan", "[light]"]),
        ("raman --set electron_temperature=1", &["Boltzmann electrons", "[[species]]"]),
        ("raman --set light.left=sin(t)", &["light.left", "periodic"]),
        ("raman --set speed=0", &["light.speed", "positive"]),
        ("raman --set j_y=1/(t-75)", &["light.j_y", "finite"]),
        ("raman --set a_y=t", &["light.a_y", "cannot depend on `t`"]),
        ("raman --set equation=vlasov_poisson", &["`light`", "vlasov_maxwell"]),
        ("ion_acoustic --set species.ion.v_y=1", &["v_y", "vlasov_maxwell"]),
        ("landau --set equation=vlasov_maxwell", &["light.speed", "missing"]),
        ("raman --set streams=8", &["streams", "temperature_y"]),
    ];
    refusals.iter().for_each(|(line, phrases)| drop(lab.fails(&format!("--case {line}"), 2, phrases)));
    assert!(!lab.path("runs").exists());
    lab.run("run", SMALL);
    lab.fails("fit run --field b_z", 2, &["no b_z", "vlasov_maxwell"]);
}
