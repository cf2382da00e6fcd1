//! No command changes a file that a run did not write, and none is misled by one that a user has changed.

use crate::support::*;

#[test]
fn no_command_touches_a_folder_that_only_looks_like_its_own() {
    let lab = Lab::new();
    lab.run("a", SMALL);
    let case = lab.ok("cases landau").stdout;
    let names =
        ["diagnostics.csv", "summary.json", "sweep.csv", "errors.csv", "convergence.png", "z-1.nc", "fit_mode1.png"];
    lab.write("mine/case.toml", &case);
    names.iter().for_each(|name| lab.write(&format!("mine/{name}"), "{\"mine\": 1}"));
    for (line, cause) in [
        ("resume mine --t-end 1", "not a run's folder"),
        ("fit mine", "not a run's folder"),
        (&format!("{SMALL} --out mine --overwrite"), "not a run's folder"),
        (&format!("sweep {SMALL} --vary kn=1 --out mine --overwrite"), "sweep.csv"),
        ("compare a a --out mine", "errors.csv"),
        ("converge --case landau --in space --out mine", "convergence.png"),
        ("zoom a --size 1,1 --levels 2 -o mine/z.nc", "z-1.nc"),
    ] {
        lab.fails(line, 2, &[cause]);
        assert_eq!(std::fs::read_dir(lab.path("mine")).unwrap().count(), names.len() + 1, "{line}");
    }
    assert!(
        lab.text("mine/case.toml") == case
            && names.iter().all(|name| lab.text(&format!("mine/{name}")) == "{\"mine\": 1}")
    );

    // In a real run's folder, a file is the user's own if that run would not have written it.
    lab.write("a/initial.nc", "mine");
    lab.run("b", SMALL);
    lab.fails(&format!("{SMALL} --set initial.file=b/snapshots/0001.nc --out a --overwrite"), 2, &["initial.nc"]);
    assert_eq!(lab.text("a/initial.nc"), "mine");
}

#[test]
fn deleted_snapshots_hide_no_time() {
    let lab = Lab::new();
    lab.run("run", &SMALL.replace("--t-end 2", "--t-end 3"));
    let zoom = |time: u32| {
        lab.ok(&format!("zoom run --time {time} --center 6,0 --size 8,4 --pixels 8 -o zoom.nc --device cpu"));
        lab.read("zoom.nc")
    };
    let before = [0, 1, 3].map(zoom);
    for file in ["snapshots/0000.nc", "snapshots/0001.nc", "snapshots/0002.nc", "chain/snapshot-0002.cmm"] {
        std::fs::remove_file(lab.path("run").join(file)).unwrap();
    }
    assert!([0, 1, 3].map(zoom) == before);
    lab.fails("zoom run --time 2 -o zoom.nc", 2, &["0, 1, 3"]);
    lab.ok("resume run --t-end 4");
    lab.ok("movie run --pixels 32 -o movie.gif --device cpu");
    lab.ok("compare run run --device cpu");
}

#[test]
fn resume_takes_the_shorter_step_that_a_blow_up_advises() {
    let lab = Lab::new();
    // The drive is undefined at a time that only the longer steps land on.
    let line = "--case landau --grid 64x128 --sample 64x256 --dt 0.1 --t-end 3 --device cpu --out run";
    let stderr = lab.fails(&format!("{line} --set drive.e_field=if(abs(t-1.1)<1e-6,log(-t),0)"), 1, &["--dt"]).stderr;
    assert!(stderr.contains("cmm-gpu resume run --dt 0.025"), "{stderr}");
    lab.ok("resume run --dt 0.03");
    assert_eq!(lab.figure("run", "steps"), 10.0 + 67.0);
    assert_below(lab.e_pot_error("run", &data("landau_kn1.csv")), 2e-4, "e_pot");
    lab.ok("zoom run --time 0 --pixels 8 -o zoom.nc --device cpu");
}

#[test]
fn a_sweep_notices_a_changed_initial_file() {
    let lab = Lab::new();
    lab.run("source", SMALL);
    lab.write("f0.nc", lab.read("source/snapshots/0000.nc"));
    let sweep = format!("sweep {SMALL} --set initial.file=f0.nc --vary kn=1 --device cpu");
    lab.ok(&sweep);
    lab.fails(&sweep, 0, &["already finished"]);
    lab.write("f0.nc", lab.read("source/snapshots/0001.nc"));
    lab.fails(&sweep, 1, &["another initial file", "--overwrite"]);
}

#[cfg(unix)]
#[test]
fn an_interrupted_overwrite_goes_on_without_erasing_what_it_finished() {
    let lab = Lab::new();
    // In turn, so that the interruption leaves one run finished, one under way and one not begun.
    let sweep = format!("sweep {SMALL} --set snapshot_every=inf --vary t_end=1,900,2 --jobs 1 --device cpu --out out");
    lab.ok(&sweep.replace("900,", ""));
    let changed = format!("{sweep} --set alpha=0.1");
    let child = lab.command(&format!("{changed} --overwrite")).stderr(std::process::Stdio::piped()).spawn().unwrap();
    wait_until(|| lab.path("out/t_end=900/checkpoint.cmm").exists());
    assert!(std::process::Command::new("kill").arg(child.id().to_string()).status().unwrap().success());
    assert!(String::from_utf8(child.wait_with_output().unwrap().stderr).unwrap().contains("without --overwrite"));
    lab.fails(&changed, 0, &["t_end=1: already finished", "t_end=900: resuming", "t_end=2: starting"]);
    assert!(lab.text("out/t_end=2/case.toml").contains("alpha = 0.1"));
}
