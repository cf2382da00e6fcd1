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
                .starts_with("t,mass,momentum,e_kin,e_pot,e_tot,l2,entropy,f_min,f_max,submaps,error\n0,")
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
        let profiles: [(&str, Profile); 6] = [
            ("rho", |x| 1.0 + 0.5 * (0.5 * x).cos()),
            ("u", |_| 2.0),
            ("heat_flux", |_| 0.0),
            ("potential", |x| 2.0 * (0.5 * x).cos()),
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
    for plot in ["f_0000", "f_0002", "energy", "moments", "fields"] {
        let colours: std::collections::HashSet<[u8; 3]> =
            lab.picture(&format!("runs/landau/{plot}.png")).pixels.into_iter().collect();
        assert!(colours.len() > 100, "{plot}");
    }
    let summary = lab.summary("runs/landau");
    assert_eq!(
        ["precision", "scheme", "status", "version"].map(|key| &summary[key]),
        ["f32", "split", "finished", env!("CARGO_PKG_VERSION")]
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
    for command in ["resume", "zoom", "view", "movie", "fit", "compare", "converge", "sweep", "bench", "check"] {
        assert!(
            script.contains(command)
                && lab.ok(&format!("{command} --help")).stdout.contains(&format!("  cmm-gpu {command}")),
            "{command}"
        );
    }
}

#[test]
fn the_heat_flux_is_half_the_third_central_moment() {
    let lab = Lab::new();
    lab.run("run", "--case bump_on_tail --set alpha=0 --t-end 0.1 --no-plots");
    let third = 0.9 * (-0.45_f64.powi(3) - 3.0 * 0.45) + 0.1 * (4.05_f64.powi(3) + 0.75 * 4.05);
    assert_near(lab.variable("run/snapshots/0000.nc", "heat_flux")[7], 0.5 * third, 1e-5);
    assert!(
        std::fs::read_dir(lab.path("run")).unwrap().all(|file| file
            .unwrap()
            .path()
            .extension()
            .is_none_or(|kind| kind != "png"))
    );
}

#[test]
fn the_field_history_has_the_frames_asked_for_and_any_mode_can_be_fitted_from_it() {
    let lab = Lab::new();
    for (every, times) in [("inf", &[0.0, 2.0][..]), ("0.66", &[0.0, 0.7, 1.3, 2.0])] {
        lab.run("run", &format!("{SMALL} --fields-every {every}"));
        assert_eq!(lab.variable("run/fields.nc", "t"), times);
    }
    let last: Vec<f64> = lab.variable("run/snapshots/0002.nc", "temperature").into_iter().step_by(2).collect();
    assert_below(max_difference(&lab.variable("run/fields.nc", "temperature")[3 * 32..], &last), 1e-12, "temperature");
    lab.run("run", "--case linear_landau --set domain.x=[0,24*pi] --grid 128x96 --no-plots");
    let fit: serde_json::Value =
        serde_json::from_str(&lab.ok("fit run --mode 6 --from 10 --to 30 --json").stdout).unwrap();
    assert_near(fit["growth_rate"].as_f64().unwrap(), -0.153_359, 2e-3);
    lab.fails("fit run --mode 64", 2, &["up to 63"]);
}

const MIXING: &str = "--case keen --grid 64x128 --sample 128x512 --t-end 300 --snapshot-every 50 --no-plots";

#[test]
fn snapshots_of_a_mixed_plasma_have_the_solvers_moments_and_say_where_f_is_from() {
    let lab = Lab::new();
    lab.run("run", MIXING);
    let source = |index: usize| {
        let file = netcdf_reader::NcFile::from_bytes(&lab.read(&format!("run/snapshots/{index:04}.nc"))).unwrap();
        file.global_attribute("snapshot_f").unwrap().value.as_string().unwrap()
    };
    assert_eq!([1, 6].map(source), ["chain", "base"]);
    let e_pot = lab.variable("run/snapshots/0006.nc", "e_field").iter().map(|e| 0.5 * e * e * TAU / 0.26 / 128.0).sum();
    assert_near(e_pot, *lab.column("run/diagnostics.csv", "e_pot").last().unwrap(), 1e-9);
    lab.run("run", &format!("{} --set snapshot_f=chain", MIXING.replace("50", "inf")));
    assert_eq!(source(1), "chain");
}

#[test]
fn a_chain_depth_bounds_the_disk_and_changes_no_result() {
    let lab = Lab::new();
    lab.run("all", MIXING);
    lab.run("run", &format!("{MIXING} --chain-depth 8"));
    assert!(
        lab.figure("all", "submaps") > 64.0
            && lab.column("run/diagnostics.csv", "submaps").iter().all(|&depth| depth <= 9.0)
    );
    // The run and its twin each have a chain.
    assert!(std::fs::read_dir(lab.path("run/chain")).unwrap().count() <= 30);
    assert_eq!(lab.column("run/diagnostics.csv", "e_pot"), lab.column("all/diagnostics.csv", "e_pot"));
    for (time, is_pruned) in [(50, true), (300, false)] {
        let zoom = |run: &str| {
            lab.ok(&format!("zoom {run} --time {time} --center 12,-3 --size 20,1 --pixels 32 -o {run}.nc --device cpu"))
                .stderr
        };
        assert_eq!(["all", "run"].map(|run| zoom(run).contains("`chain_depth`")), [false, is_pruned]);
        assert_below(max_difference(&lab.variable("run.nc", "f"), &lab.variable("all.nc", "f")), 2e-4, "f");
    }
}

#[test]
fn the_picture_of_the_fields_does_not_depend_on_the_records_and_goes_on_after_resume() {
    let lab = Lab::new();
    lab.run("usual", SMALL);
    lab.run("sparse", &format!("{SMALL} --fields-every inf --set fields_cells=8"));
    assert!(lab.picture("usual/fields.png") == lab.picture("sparse/fields.png"));
    lab.run("halves", &format!("{} --fields-every inf", SMALL.replace("--t-end 2", "--t-end 1")));
    lab.ok("resume halves --t-end 2");
    let [whole, halves] = ["usual", "halves"].map(|run| {
        let Picture { width, pixels, .. } = lab.picture(&format!("{run}/fields.png"));
        pixels
            .chunks(width)
            .flat_map(|row| row[..width / 2].as_flattened())
            .map(|&shade| shade.into())
            .collect::<Vec<f64>>()
    });
    assert_below(mean_difference(&whole, &halves), 1e-3, "the field in x and t");
}
