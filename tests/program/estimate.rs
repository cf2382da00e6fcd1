//! The error bar of every run.

use crate::support::*;

const COARSE: &str = "--case bump_on_tail --kn 1000 --grid 16x64 --sample 32x128 --dt 0.4";

#[test]
fn the_estimate_neither_flatters_nor_cries_wolf() {
    let lab = Lab::new();
    let stored = |name: &str| (known(name, "toml").display().to_string(), known(name, "csv"));
    let mut problems = vec![
        ("landau --kn inf".to_owned(), data("landau_kninf.csv")),
        ("landau --kn 0.1".to_owned(), data("landau_kn0.1.csv")),
        ("landau --kn 1e-6".to_owned(), data("landau_fluid_limit.csv")),
        ("bump_on_tail --kn 1000".to_owned(), data("bump_on_tail_kn1000.csv")),
    ];
    problems.extend(["trapping", "weak_beam", "beam_source", "dougherty_driven", "dougherty_strong"].map(stored));
    let mut ratios = Vec::new();
    for (case, table) in problems {
        for settings in
            ["64x128 --sample 128x256 --dt 0.1", "16x128 --sample 32x256 --dt 0.2", "32x48 --sample 64x64 --dt 0.4"]
        {
            lab.run("run", &format!("--case {case} --grid {settings} --no-plots --snapshot-every inf"));
            let (error, estimate) = (lab.relative_error("run", &table), lab.figure("run", "error_estimate"));
            assert_below(error, (2.0 * estimate).max(5e-4), &case);
            let has_warned = lab.warning_kinds("run").contains(&"inaccurate".to_owned());
            assert_eq!(estimate > 0.01, has_warned && lab.warning("run", "inaccurate").contains("e_pot "), "{case}");
            ratios.push(estimate / error);
        }
    }
    ratios.sort_by(f64::total_cmp);
    assert_below(ratios[ratios.len() / 2], 8.0, "the median");
}

#[test]
fn a_grid_that_cannot_be_halved_is_held_against_a_finer_one() {
    let lab = Lab::new();
    let stiff = format!("{} --t-end 40", known("stiff_ripple", "toml").display());
    for (case, table) in [(&*stiff, known("stiff_ripple", "csv")), ("landau --kn 0.1", data("landau_kn0.1.csv"))] {
        for settings in ["8x64 --sample 16x128", "8x64 --sample 64x128", "11x64 --sample 11x128"] {
            lab.run("run", &format!("--case {case} --grid {settings} --dt 0.05 --no-plots"));
            assert_below(lab.relative_error("run", &table), lab.figure("run", "error_estimate"), settings);
        }
    }
}

#[test]
fn what_each_window_loses_adds_up_although_the_twin_loses_it_too() {
    let lab = Lab::new();
    lab.run_known("packet", "--precision f64 --grid 4096x128 --sample 4096x128 --set base=4096x512 --dt 0.1");
    let error = lab.relative_error("run", &known("packet", "csv"));
    assert_below(error, 1.5 * lab.figure("run", "error_estimate"), "e_pot");
}

#[test]
fn the_round_off_of_a_weak_seed_grows_with_it_although_the_twin_shares_it() {
    let lab = Lab::new();
    for case in ["two_stream --set alpha=2e-5 --t-end 30", "bump_on_tail --set alpha=1e-4 --t-end 60"] {
        let line = format!("--case {case} --no-plots --device cpu --precision");
        lab.run("double", &format!("{line} f64"));
        lab.run("single", &format!("{line} f32"));
        let error = lab.relative_error("single", &lab.path("double/diagnostics.csv"));
        let estimate = lab.figure("single", "error_estimate");
        assert!(error < 1.5 * estimate && estimate < 8e-3, "{case}: {estimate} for {error}");
        assert_below(lab.figure("double", "error_estimate"), 0.5 * estimate, case);
    }
}

#[test]
fn between_walls_the_potential_is_measured_as_e_pot_hardly_sees_it() {
    let (lab, plates) = (Lab::new(), known("plates", "toml"));
    lab.run("run", &format!("--case {} --grid 128x64 --sample 256x192 --dt 0.4 --no-plots", plates.display()));
    let (error, peak) = (lab.potential_error("run", "plates"), greatest(&column(&known("plates", "csv"), "potential")));
    assert!(error > 0.1 && lab.warning_kinds("run").contains(&"inaccurate".to_owned()), "{error}");
    assert_below(error / peak, lab.figure("run", "error_estimate"), "the potential");
    lab.run_known("sheath", "");
    assert_eq!(lab.summary("run")["error_measure"], "potential");
}

#[test]
fn no_built_in_case_warns_but_the_chaotic_one_and_the_one_with_a_kink() {
    let lab = Lab::new();
    let listing = lab.ok("cases").stdout;
    for name in listing.lines().filter_map(|line| line.split_whitespace().next()) {
        lab.run("run", &format!("--case {name} --no-plots"));
        assert!(lab.warning_kinds("run").is_empty() || ["keen", "hole_breakup"].contains(&name), "{name}");
    }
    lab.run("run", "--case two_stream --grid 64x128 --sample 128x512 --set k=0.05 --set initial.f=(1+0.01*noise(x,1))*(maxwellian(.5,-3,1)+maxwellian(.5,3,1)) --t-end 200 --no-plots");
    assert!(lab.warning("run", "inaccurate").contains("hold only as statistics"));
}

#[test]
fn the_estimate_is_in_the_last_line_the_table_and_the_plot() {
    let lab = Lab::new();
    let stdout = lab.run("run", COARSE).stdout;
    let [estimate, until] = ["error_estimate", "holds_until"].map(|key| lab.figure("run", key));
    let last = stdout.lines().last().unwrap();
    assert!(last.starts_with(&format!("error estimate: {estimate:.1e}")) && last.contains("holds until"), "{last}");
    assert_eq!(lab.column("run/diagnostics.csv", "error").last(), Some(&estimate));
    assert!(estimate > 0.01 && until > 10.0 && until < 50.0);

    // It does hold until then.
    let [t, e_pot] = ["t", "e_pot"].map(|name| lab.column("run/diagnostics.csv", name));
    let [times, exact] = ["t", "e_pot"].map(|name| column(&data("bump_on_tail_kn1000.csv"), name));
    let rows = t.partition_point(|&t| t <= until);
    assert_below(
        max_difference(&e_pot[..rows], &interpolate(&times, &exact, &t[..rows])) / greatest(&exact),
        0.01,
        "e_pot",
    );

    let shaded = |run: &str| {
        lab.picture(&format!("{run}/energy.png")).pixels.iter().filter(|&&pixel| pixel == [250, 214, 165]).count()
    };
    let stdout = lab.run("plain", &format!("{COARSE} --no-estimate")).stdout;
    assert!(shaded("run") > 10_000 && shaded("plain") == 0 && !stdout.contains("estimate"));
    assert!(["error_estimate", "holds_until"].iter().all(|key| lab.summary("plain").get(key).is_none()));
    let [with, without] = ["run", "plain"].map(|run| lab.text(&format!("{run}/diagnostics.csv")));
    assert!(with.lines().map(|row| row.rsplit_once(',').unwrap().0).eq(without.lines()));
    lab.fails(&format!("{COARSE} --no-estimate --tol 1e-3"), 2, &["tol", "leave one out"]);
}

#[test]
fn the_settings_that_a_warning_names_can_be_run_and_help() {
    let lab = Lab::new();
    let advice = || {
        let message = lab.warning("run", "inaccurate");
        message.split_once(": use ").unwrap().1.split(", or").next().unwrap().to_owned()
    };
    lab.run("run", &format!("{COARSE} --no-plots"));
    lab.run("finer", &format!("--case bump_on_tail --kn 1000 {} --no-plots", advice()));
    assert_below(lab.figure("finer", "error_estimate"), 0.3 * lab.figure("run", "error_estimate"), "the estimate");

    lab.run(
        "run",
        "--case landau --kn inf --grid 8x64 --sample 8x16384 --dt 1.5 --set splitting=chin --t-end 6 --no-plots",
    );
    assert!(advice().contains("base=16x16384"), "{}", advice());
    lab.run("finer", &format!("--case landau --kn inf --t-end 6 {} --no-plots", advice()));
}

#[test]
fn what_both_twins_miss_is_not_vouched_for() {
    let lab = Lab::new();
    let line = "--case linear_landau --grid 32x64 --sample 32x128 --set base=32x128 --t-end 8 --no-plots";
    #[rustfmt::skip]
    let misses = [
        ("drive.e_field=0.5*cos(k*x)*exp(-((t-3.025)/0.003)^2)", "the time step"),
        ("source.f=maxwellian(exp(-((x-6.48)/0.02)^2),0,1)", "the grid in x"),
        ("initial.f=(1+alpha*cos(65*k*x))*maxwellian(1,0,1)", "the grid in x"),
        ("initial.f=(1+alpha*cos(4*x+30*v))*maxwellian(1,0,1)", "the grid in v"),
        ("source.f=maxwellian(1e-2,0,1)+maxwellian(1e-5,2.87,0.01^2)", "the grid in v"),
    ];
    for (setting, culprit) in misses {
        lab.run("run", &format!("{line} --set {setting}"));
        assert!(
            lab.warning("run", "inaccurate").starts_with(culprit),
            "{setting}: {}",
            lab.warning("run", "inaccurate")
        );
        assert!(lab.figure("run", "error_estimate") > 0.5 && lab.figure("run", "holds_until") < 3.1, "{setting}");
    }
}

#[test]
fn a_twin_that_blows_up_does_not_stop_the_run_and_stays_lost_when_it_is_resumed() {
    let lab = Lab::new();
    let line =
        "--case landau --kn inf --scheme adams --grid 32x64 --sample 64x128 --dt 0.5 --snapshot-every 40 --no-plots";
    lab.run("whole", &format!("{line} --t-end 120"));
    assert!(
        lab.warning("whole", "inaccurate").contains("twin of this run blew up") && lab.figure("whole", "t") == 120.0
    );
    lab.run("run", &format!("{line} --t-end 80"));
    lab.ok("resume run --t-end 120");
    lab.assert_identical("whole", "run");
    assert_eq!(lab.warning("whole", "inaccurate"), lab.warning("run", "inaccurate"));
}

#[test]
fn the_error_of_the_step_shows_however_the_steps_fall() {
    let lab = Lab::new();
    let line = "--case landau --kn inf --grid 64x128 --sample 128x256 --set splitting=chin --no-plots";
    for steps in ["--dt 1 --t-end 9 --snapshot-every 1", "--dt 1 --t-end 9 --snapshot-every 3", "--dt 2 --t-end 2"] {
        lab.run("run", &format!("{line} {steps}"));
        let [t, e_pot] = ["t", "e_pot"].map(|name| lab.column("run/diagnostics.csv", name));
        let [times, exact] = ["t", "e_pot"].map(|name| column(&data("landau_kninf.csv"), name));
        let error = max_difference(&e_pot, &interpolate(&times, &exact, &t)) / exact[0];
        assert!(error > 5e-4, "{error}");
        assert_below(error, 2.0 * lab.figure("run", "error_estimate"), steps);
    }
}
