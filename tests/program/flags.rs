//! Flags that mean the same on every command, and numbers in any units.

use crate::support::*;

#[test]
fn quiet_leaves_only_the_figures_that_were_asked_for() {
    let lab = Lab::new();
    let lines = [
        (format!("{SMALL} --device cpu -o run"), 0),
        ("resume run --t-end 3".to_owned(), 0),
        ("zoom run --pixels 64 --device cpu --out zoom.png".to_owned(), 0),
        ("movie run --pixels 64 --device cpu --out movie.gif".to_owned(), 0),
        ("check --device cpu".to_owned(), 0),
        (format!("sweep {SMALL} --vary kn=1 --device cpu --output sweep"), 0),
        ("fit run --out fit.png".to_owned(), 1),
        ("compare run sweep/kn=1 --device cpu --no-plots --output compared".to_owned(), 4),
    ];
    for (line, printed) in lines {
        let outcome = lab.ok(&format!("{line} -q"));
        assert_eq!((outcome.stdout.lines().count(), outcome.stderr.as_str()), (printed, ""), "{line}");
    }
    assert!(["zoom.png", "movie.gif", "fit.png", "compared/errors.csv"].iter().all(|file| lab.path(file).exists()));
    assert!(!lab.path("compared/energies.png").exists());
}

#[test]
fn a_fit_shows_its_rates_in_any_units() {
    let lab = Lab::new();
    // Linear Landau damping, with a unit of time that is 1e9 times shorter.
    let slow = "--set epsilon=1e18 --set domain.v=[-8e-9,8e-9] --set f=(1+0.01*cos(k*x))*maxwellian(1,0,1e-18)";
    lab.run("run", &format!("--case landau --kn inf {slow} --grid 32x128 --dt 1e8 --t-end 2e10 --snapshot-every inf"));
    let printed = lab.ok("fit run --no-plots").stdout;
    let after = |words: &str| printed.split(words).nth(1).unwrap().split(',').next().unwrap().parse().unwrap();
    assert!(printed.contains("t = 4e9 to 2e10") && !lab.path("run/fit_mode1.png").exists(), "{printed}");
    assert_near(after("frequency "), 1.41566e-9, 2e-3);
    assert_near(after("growth rate "), -0.15336e-9, 5e-3);
}
