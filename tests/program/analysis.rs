//! `converge`, `compare` and `fit`.

use crate::support::*;

#[test]
fn every_scheme_is_third_order_in_time_and_below_the_papers_error() {
    let lab = Lab::new();
    for scheme in ["exp", "dirk", "adams"] {
        let grids = "--set domain.v=[-7,7] --grid 192x384 --sample 192x384";
        lab.ok(&format!("converge --case landau --kn 0.1 --in time --scheme {scheme} --levels 32,48 --reference 128 {grids} --device cpu -o out"));
        assert!(
            lab.column("out/convergence.csv", "order_linf")[0] >= 2.8,
            "{scheme}: {}",
            lab.text("out/convergence.csv")
        );
        assert_below(lab.column("out/convergence.csv", "linf")[0], 1.5 * 1.2e-5, scheme);
    }
}

#[test]
fn space_converges_at_third_order_or_better_and_below_the_papers_error() {
    let lab = Lab::new();
    for device in devices().iter().take(if cfg!(target_os = "linux") { 2 } else { 1 }) {
        lab.ok(&format!("converge --case landau --kn 0.1 --in space --levels 64,128 --device {device} -o out"));
        assert!(lab.column("out/convergence.csv", "order_linf")[0] >= 3.0);
        lab.column("out/convergence.csv", "linf")
            .iter()
            .zip([4.0e-4, 2.9e-5])
            .for_each(|(&error, paper)| assert_below(error, 1.5 * paper, device));
    }
    assert!(lab.picture("out/convergence.png").width > 0);
}

#[test]
fn compare_finds_a_known_difference_across_grids_and_methods() {
    let lab = Lab::new();
    lab.run("a", SMALL);
    lab.run("b", "--case landau --set alpha=0.4 --grid 48 --sample 96x128 --t-end 1");
    lab.run("c", "--case landau --method spectral --sample 48x160 --t-end 1");
    lab.ok("compare a b c --out out --device cpu");
    let [f, e_pot] = ["f_linf", "e_pot_linf"].map(|name| lab.column("out/errors.csv", name));
    // The rows are b and c at t = 0, then at t = 1.
    assert_near(f[0], 0.1 / std::f64::consts::TAU.sqrt(), 1e-3);
    assert_near(e_pot[0], 0.36 * std::f64::consts::PI, 1e-3);
    assert!(f.len() == 4 && f[3] < 1e-3 && e_pot[3] < 1e-3, "{f:?} {e_pot:?}");
    assert!(
        ["energies", "profiles", "phase_space"].iter().all(|name| lab.picture(&format!("out/{name}.png")).width > 600)
    );
    lab.run("d", &format!("{SMALL} --set k=0.4"));
    lab.fails("compare a d", 2, &["different domains"]);
}

#[test]
fn fit_refuses_what_it_cannot_fit() {
    let lab = Lab::new();
    lab.run("run", SMALL);
    lab.fails("fit run --from 1.9", 2, &["--from and --to"]);
    lab.run("run", &format!("{SMALL} --set equation=boltzmann"));
    lab.fails("fit run --from 0", 2, &["no field"]);
}

#[test]
fn a_long_run_has_records_that_follow_its_waves_and_fit_knows_when_they_do_not() {
    let lab = Lab::new();
    lab.write(
        "light.toml",
        "equation = 'vlasov_maxwell'\ndomain = {x = [0, '2*pi'], v = [-1, 1]}\ninitial.f = 0\n\
         light = {speed = 0.632, e_y = 'sin(5*x)'}\n\
         numerics = {t_end = 4000, dt = 0.5, grid = '16x8', sample = '16x8', estimate = false}\n",
    );
    lab.run("run", "--case light.toml --no-plots");
    assert_near(lab.fit_of("run", "--field e_y --mode 5", 0.0, 100.0)[0], 3.16, 1e-6);
    lab.run("run", "--case light.toml --no-plots --t-end 100 --fields-every 2");
    lab.fails("fit run --field e_y --mode 5", 2, &["ω = 3.16", "are 2 apart", "--fields-every 0.33"]);

    // The wave is the drive's, and is far faster than those of f₀.
    let driven = "--case linear_landau --set drive.e_field=0.01*sin(5*k*x-6*t) --grid 32x64 --dt 0.05 --t-end 30";
    for (every, is_doubted) in [(1.0, true), (0.1, false)] {
        lab.run("run", &format!("{driven} --no-plots --no-estimate --fields-every {every}"));
        assert_eq!(lab.ok("fit run --mode 5 --no-plots").stderr.contains("--fields-every"), is_doubted);
    }
}
