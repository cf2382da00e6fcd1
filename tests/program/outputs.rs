//! What a run leaves in its folder.

use std::f64::consts::{E, PI, TAU};

use crate::support::*;

#[test]
fn the_first_row_and_snapshot_have_their_exact_values() {
    let lab = Lab::new();
    for device in devices() {
        lab.run("run", &format!("{SMALL} --set initial.f=(1+alpha*cos(k*x))*maxwellian(1,2,1) --device {device}"));
        assert!(
            lab.text("run/diagnostics.csv")
                .starts_with("t,mass,momentum,e_kin,e_pot,e_tot,l2,entropy,f_min,f_max,submaps\n0,")
        );
        // The mean of ρ·ln ρ for ρ = 1 + cos(kx)/2.
        let root = 0.75_f64.sqrt();
        let entropy = 4.0 * PI * (0.5 * (TAU * E).ln() - (1.0 - root + (0.5 + 0.5 * root).ln()));
        let exact = [
            ("mass", 4.0 * PI),
            ("momentum", 8.0 * PI),
            ("e_kin", 10.0 * PI),
            ("e_pot", PI),
            ("l2", (2.25 * PI.sqrt()).sqrt()),
            ("entropy", entropy),
        ];
        exact.iter().for_each(|&(name, value)| assert_near(lab.column("run/diagnostics.csv", name)[0], value, 1e-5));
        assert_near(lab.column("run/modes.csv", "e1_im")[0], -1.0, 1e-5);

        let x = lab.variable("run/snapshots/0000.nc", "x");
        type Profile = fn(f64) -> f64;
        let profiles: [(&str, Profile); 4] = [
            ("rho", |x| 1.0 + 0.5 * (0.5 * x).cos()),
            ("u", |_| 2.0),
            ("temperature", |_| 1.0),
            ("e_field", |x| (0.5 * x).sin()),
        ];
        for (name, profile) in profiles {
            assert_below(
                max_difference(
                    &lab.variable("run/snapshots/0000.nc", name),
                    &x.iter().copied().map(profile).collect::<Vec<_>>(),
                ),
                1e-5,
                name,
            );
        }
        assert_eq!((x.len(), x[1], lab.variable("run/snapshots/0002.nc", "t")), (64, PI / 16.0, vec![2.0]));
    }
}

#[test]
fn a_folder_is_fresh_complete_and_repeats_its_run_on_any_number_of_threads() {
    let lab = Lab::new();
    let outcome = lab.ok(&format!("{SMALL} --device cpu --set alpha=0.3"));
    assert!(outcome.stdout.contains("drift") && outcome.stdout.contains("landau"));
    let quiet = finish(lab.command("--case runs/landau/case.toml --device cpu --quiet").env("RAYON_NUM_THREADS", "5"))
        .expect(0, &[]);
    assert_eq!(quiet.stdout + &quiet.stderr, "");
    lab.assert_identical("runs/landau", "runs/landau-2");
    for plot in ["f_0000", "f_0002", "energy", "moments"] {
        let colours: std::collections::HashSet<[u8; 3]> =
            lab.picture(&format!("runs/landau/{plot}.png")).pixels().map(|pixel| pixel.0).collect();
        assert!(colours.len() > 100, "{plot}");
    }
    let summary = lab.summary("runs/landau");
    assert_eq!(
        ["precision", "scheme", "status", "version"].map(|key| &summary[key]),
        ["f32", "adams", "finished", env!("CARGO_PKG_VERSION")]
    );
    assert_eq!(summary["steps"], 20);
}

#[cfg(target_os = "linux")]
#[test]
fn the_netcdf_library_reads_the_snapshots() {
    let lab = Lab::new();
    lab.run("run", SMALL);
    let dump = finish(std::process::Command::new("ncdump").args(["-v", "t,f"]).arg(lab.path("run/snapshots/0001.nc")))
        .expect(0, &[])
        .stdout;
    assert!(
        ["float f(x, v)", "double t ;", "temperature:long_name", " t = 1 ;"].iter().all(|text| dump.contains(text)),
        "{dump}"
    );
    let values = dump.split(" f =").nth(1).unwrap().split([',', ';']).filter_map(|cell| cell.trim().parse().ok());
    assert_below(max_difference(&values.collect::<Vec<f64>>(), &lab.variable("run/snapshots/0001.nc", "f")), 1e-7, "f");
}

#[test]
fn help_and_completions_cover_every_command() {
    let lab = Lab::new();
    let script = lab.ok("completions bash").stdout;
    for command in ["resume", "zoom", "view", "movie", "fit", "compare", "converge", "sweep", "bench"] {
        assert!(
            script.contains(command)
                && lab.ok(&format!("{command} --help")).stdout.contains(&format!("  cmm-gpu {command}")),
            "{command}"
        );
    }
}
