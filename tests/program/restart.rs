//! A run is never lost: signals, kills, damage, full disks and rival processes.

use crate::support::*;

const LONG: &str = "--case landau --fields-every 1 --grid 32x64 --sample 64x128 --dt 0.1 --t-end 40 --snapshot-every 8";

fn rows(lab: &Lab, run: &str) -> usize {
    std::fs::read(lab.path(run).join("diagnostics.csv")).map_or(0, |bytes| bytes.split(|&byte| byte == b'\n').count())
}

#[test]
fn an_extended_run_equals_an_unbroken_one() {
    let lab = Lab::new();
    let small = "--grid 16x64 --sample 32x128 --dt 0.1 --snapshot-every 1";
    let cases = [
        "landau",
        "landau --kn 1e-4",
        "landau --full-chain --scheme exp",
        "landau --scheme adams --set collisions.dougherty.rate=0.01",
        "ion_acoustic --kn 5 --set drive.e_field=1e-3*sin(x/2-t)",
        "landau --chain-depth 2 --remap-tol 1e-7 --set collisions.bgk.rate=rho --set collisions.krook.rate=0.1 --set source.f=maxwellian(0.1*t,0,1)",
        "driven_wave --set nu=1e-3 --set drive.random.modes=[1] --set drive.random.amplitude=0.1 --set correlation_time=5",
        "sheath --kn 20",
        "sheath --kn 20 --scheme adams",
        "sheath --set species.ion.kn=0.01",
        "emitting_wall --set field.right.surface_charge=0 --chain-depth 2",
        "rf_discharge --set species.ion.collisions.dougherty.rate=0.01",
        "landau --set degrees_of_freedom=3 --set prandtl=2/3 --set temperature_perp=2 --chain-depth 2",
        "jeans --set degrees_of_freedom=3 --kn 1e-3 --set collisions.dougherty.rate=0.1",
        "sheath --set degrees_of_freedom=3 --set species.ion.kn=0.01 --set species.electron.collisions.dougherty.rate=0.01",
        "heat_flow --set degrees_of_freedom=5 --kn 1e-4 --set x=[0,10]",
        "weibel --set streams=4 --set a_y=0.01*cos(k*x) --chain-depth 2",
        "raman --set boundary=absorbing --set fixed_charge=1 --set light.left=sin(3*t) --set temperature_y=1 --set streams=2",
    ];
    let mut variants: Vec<String> =
        devices().iter().flat_map(|device| cases.map(|case| format!("{case} --device {device}"))).collect();
    variants.extend(["landau --method spectral".to_owned(), "landau --precision f64".to_owned()]);
    variants.extend(cfg!(target_os = "linux").then(|| format!("landau --precision f64 --device {}", adapter())));
    for variant in variants {
        lab.run("whole", &format!("--case {variant} {small} --t-end 2"));
        lab.run("halves", &format!("--case {variant} {small} --t-end 1"));
        lab.ok("resume halves --t-end 2");
        lab.assert_identical("whole", "halves");
        assert_eq!(lab.text("whole/case.toml"), lab.text("halves/case.toml"));
    }
    lab.fails("resume halves --t-end 1.5", 2, &["already reached t = 2"]);
    lab.ok("resume halves");
    lab.assert_identical("whole", "halves");
}

#[test]
fn an_extended_run_keeps_its_first_step_and_its_case_file_gives_it_whole() {
    let lab = Lab::new();
    // A plasma frequency of 4 and collisions that outpace it, so that the step follows the wave and the length of the run.
    lab.write("case.toml", lab.ok("cases landau").stdout.replace("dt = 0.05", ""));
    let line = "--case case.toml --set epsilon=0.0625 --kn 0.2 --grid 32x64 --sample 64x128 --snapshot-every 2 --fields-every 1 --no-plots";
    lab.run("halves", &format!("{line} --t-end 2"));
    lab.run("again", "--case halves/case.toml --t-end 40 --no-plots");
    lab.ok("resume halves --t-end 40 --no-plots");
    lab.assert_identical("again", "halves");
    lab.run("whole", &format!("{line} --t-end 40"));
    assert!(lab.figure("whole", "steps") > lab.figure("halves", "steps"));
}

#[test]
fn kills_at_any_moment_lose_and_double_nothing() {
    let (lab, mut random) = (Lab::new(), fastrand::Rng::with_seed(8));
    for device in devices() {
        lab.run("whole", &format!("{LONG} --device {device}"));
        // With a checkpoint at every step, most kills land in the middle of a write.
        let mut line = format!("{LONG} --device {device} --out {device} --checkpoint-every 1e-9");
        for kill in 0..8 {
            let mut child = lab.spawn(&line);
            let target = rows(&lab, &device) + if kill == 0 { 1 } else { random.usize(5..30) };
            wait_until(|| rows(&lab, &device) >= target || child.try_wait().unwrap().is_some());
            child.kill().unwrap();
            child.wait().unwrap();
            line = format!("resume {device} --checkpoint-every {}", ["1e-9", "100"][kill % 2]);
        }
        assert_eq!(lab.summary(&device)["status"], "running");
        lab.ok(&format!("resume {device}"));
        lab.assert_identical("whole", &device);
        let zoom = |run: &str| lab.ok(&format!("zoom {run} --time 16 --pixels 32 --device cpu -o {run}.nc"));
        assert!(
            [zoom("whole"), zoom(&device)].iter().all(|outcome| outcome.code == Some(0))
                && lab.read("whole.nc") == lab.read(&format!("{device}.nc"))
        );
    }
}

#[cfg(unix)]
#[test]
fn signals_checkpoint_at_once_and_a_second_writer_is_refused() {
    let lab = Lab::new();
    let endless =
        format!("{} --device cpu", LONG.replace("--t-end 40 --snapshot-every 8", "--t-end 9000 --snapshot-every 40"));
    let mut line = format!("{endless} --out run");
    for signal in ["-INT", "-TERM"] {
        let (mut child, target) = (lab.spawn(&line), rows(&lab, "run") + 20);
        wait_until(|| rows(&lab, "run") >= target);
        lab.fails("resume run", 2, &["another process"]);
        lab.fails(&format!("{endless} --out run --overwrite"), 2, &["another process"]);
        send(signal, &child);
        assert_eq!(
            (child.wait().unwrap().code(), lab.summary("run")["status"].as_str()),
            (Some(130), Some("interrupted"))
        );
        line = "resume run".to_owned();
    }
    let t = lab.figure("run", "t");
    lab.fails(&format!("resume run --t-end {}", t - 0.05), 2, &["already reached"]);
    let end = 40.0 * (t / 40.0 + 1.0).floor();
    lab.ok(&format!("resume run --t-end {end}"));
    lab.run("whole", &endless.replace("9000", &end.to_string()));
    lab.assert_identical("whole", "run");
}

#[cfg(unix)]
fn send(signal: &str, child: &std::process::Child) {
    assert!(std::process::Command::new("kill").args([signal, &child.id().to_string()]).status().unwrap().success());
}

#[cfg(unix)]
#[test]
fn only_a_second_ctrl_c_that_comes_later_quits_without_a_checkpoint() {
    let lab = Lab::new();
    let pause = |milliseconds| std::thread::sleep(std::time::Duration::from_millis(milliseconds));
    let orders = [
        (["-TERM", "-TERM"], 10, "interrupted"),
        (["-INT", "-INT"], 10, "interrupted"),
        (["-TERM", "-TERM"], 1500, "interrupted"),
        (["-HUP", "-INT"], 1500, "interrupted"),
        (["-INT", "-INT"], 1500, "running"),
    ];
    for (index, ([first, second], apart, status)) in orders.into_iter().enumerate() {
        let run = index.to_string();
        let mut child =
            lab.spawn(&format!("{SMALL} --t-end 1e6 --snapshot-every inf --no-plots --device cpu -o {run}"));
        wait_until(|| lab.path(&format!("{run}/checkpoint.cmm")).exists());
        // The run cannot end until its summary has been read from this pipe.
        let pipe = lab.path(&format!("{run}/summary.json.partial"));
        assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
        send(first, &child);
        pause(apart);
        send(second, &child);
        if status == "interrupted" {
            pause(100);
            assert!(child.try_wait().unwrap().is_none(), "{first} and {second} have ended it");
            assert!(std::fs::read_to_string(pipe).unwrap().contains(status));
            assert!(lab.path(&format!("{run}/checkpoint.previous.cmm")).exists());
            assert_eq!(child.wait().unwrap().code(), Some(130));
        } else {
            assert_eq!((child.wait().unwrap().code(), lab.summary(&run)["status"].as_str()), (Some(130), Some(status)));
        }
    }
}

#[cfg(target_os = "linux")]
#[test]
fn under_nohup_a_run_outlives_its_terminal() {
    let lab = Lab::new();
    let hang_up =
        "trap '' HUP; (until [[ -s run/checkpoint.cmm ]]; do sleep 0.005; done; kill -HUP $$ && touch sent) &";
    lab.under(&format!("{hang_up} :"), &format!("{LONG} --t-end 400 --no-plots --device cpu -o run")).expect(0, &[]);
    assert!(lab.path("sent").exists());
}

#[test]
fn a_run_moves_between_devices() {
    let lab = Lab::new();
    lab.run("run", "--case landau --grid 64x128 --sample 64x256 --t-end 1");
    lab.ok(&format!("resume run --t-end 2 --device {}", adapter()));
    assert!(!lab.summary("run")["device"].as_str().unwrap().contains("native"));
    lab.ok("resume run --t-end 3 --device cpu");
    assert_below(lab.e_pot_error("run", &data("landau_kn1.csv")), 1e-4, "e_pot");
}

#[test]
fn damage_is_named_and_the_checkpoint_before_is_used() {
    let lab = Lab::new();
    lab.run("whole", SMALL);
    type Damage = fn(&mut Vec<u8>);
    let damages: [(Damage, &str); 4] = [
        (|bytes| bytes.truncate(bytes.len() / 2), "truncated"),
        (|bytes| bytes.clear(), "truncated"),
        (|bytes| bytes[5000] ^= 1, "corrupt"),
        (|bytes| bytes[8] = 99, "newer"),
    ];
    for (damage, name) in damages {
        let spoil = |file: &str| {
            let mut bytes = lab.read(file);
            damage(&mut bytes);
            lab.write(file, bytes);
        };
        lab.run("run", SMALL);
        spoil("run/checkpoint.cmm");
        lab.fails("resume run", 0, &["checkpoint.cmm", name, "t = 1"]);
        lab.assert_identical("whole", "run");
        spoil("run/chain/submap-0-000000.cmm");
        lab.fails("zoom run -o zoom.png --device cpu", 2, &["submap-0-000000.cmm", name]);
        lab.fails("resume run --t-end 3", 2, &[name, "no usable checkpoint"]);
        lab.assert_identical("whole", "run");
    }
    lab.write("whole/case.toml", lab.text("whole/case.toml").replace("alpha = 0.5", "alpha = 0.4"));
    lab.fails("resume whole --t-end 3", 2, &["case.toml has been edited"]);
    lab.fails("zoom whole -o zoom.png --device cpu", 2, &["case.toml has been edited"]);
}

#[test]
fn a_file_that_cannot_be_written_leaves_the_run_resumable() {
    let lab = Lab::new();
    lab.run("whole", SMALL);
    for blocked in ["snapshots/0002.nc.partial", "checkpoint.cmm.partial", "chain/snapshot-0002.cmm.partial"] {
        lab.run("run", &SMALL.replace("--t-end 2", "--t-end 1"));
        std::fs::create_dir(lab.path("run").join(blocked)).unwrap();
        lab.fails("resume run --t-end 2", 1, &["cannot write", "cmm-gpu resume run"]);
        std::fs::remove_dir(lab.path("run").join(blocked)).unwrap();
        lab.ok("resume run");
        lab.assert_identical("whole", "run");
    }
    lab.write("file", "");
    lab.fails(&format!("{SMALL} --out file/run"), 2, &["cannot create"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_disk_that_fills_in_mid_row_leaves_the_run_resumable() {
    let lab = Lab::new();
    let many_rows = "--case landau --fields-every inf --grid 16x64 --sample 16x64 --dt 0.01 --t-end 20 --snapshot-every 4 --device cpu";
    lab.run("whole", many_rows);
    for (kibibytes, run) in [(200, "late"), (4, "early")] {
        lab.under(&format!("trap '' XFSZ; ulimit -f {kibibytes}"), &format!("{many_rows} --out {run}"))
            .expect(1, &["cannot write", "resume"]);
        lab.ok(&format!("resume {run}"));
        lab.assert_identical("whole", run);
    }
}

#[test]
fn overwrite_removes_only_what_a_run_wrote() {
    let lab = Lab::new();
    lab.run("run", SMALL);
    let users = ["run/notes.txt", "run/snapshots/mine.nc", "run/f_mine_0001.png", "run/f_1.png", "run/chain/0001.cmm"];
    users.iter().for_each(|file| lab.write(file, "mine"));
    lab.fails(&format!("{SMALL} --out run"), 2, &["--overwrite"]);
    lab.fails(&format!("{SMALL} --set alpha=2 --out run --overwrite"), 2, &["negative"]);
    assert!(lab.path("run/snapshots/0002.nc").exists());
    lab.run("run", "--case run/case.toml --t-end 0.1");
    assert!(users.iter().all(|file| lab.text(file) == "mine"));
    assert!(
        ["snapshots/0002.nc", "f_0002.png", "chain/submap-0-000003.cmm"]
            .iter()
            .all(|file| !lab.path("run").join(file).exists())
    );

    lab.write("thesis/energy.png", "mine");
    lab.fails(&format!("{SMALL} --out thesis --overwrite"), 2, &["not a run's folder"]);
    assert_eq!(lab.text("thesis/energy.png"), "mine");
}

#[test]
fn a_run_stored_in_format_1_opens_zooms_and_resumes() {
    let lab = Lab::new();
    lab.unpack("format-1");
    for time in 0..3 {
        lab.ok(&format!(
            "zoom run --time {time} --center 2*pi-pi/16,-pi/16 --size 4*pi,8*pi --pixels 32x64 -o zoom.nc --device cpu"
        ));
        assert_below(
            max_difference(&lab.variable("zoom.nc", "f"), &lab.variable(&format!("run/snapshots/{time:04}.nc"), "f")),
            2e-6,
            "f",
        );
    }
    let before = lab.text("run/diagnostics.csv");
    assert!(!lab.ok("resume run --t-end 3").stderr.contains("going on from"));
    assert!(lab.text("run/diagnostics.csv").starts_with(&before) && lab.figure("run", "steps") == 30.0);
    assert_below(lab.e_pot_error("run", &data("landau_kn1.csv")), 1e-2, "e_pot");
}

#[test]
fn a_gas_stored_in_format_1_goes_on_between_its_open_ends_and_spares_a_users_files() {
    let lab = Lab::new();
    lab.unpack("format-1-fluid");
    lab.write("run/fields.nc", "mine");
    lab.ok("zoom run --center 0.5-1/128,-10/64 --size 1,20 --pixels 64 -o zoom.nc --device cpu");
    assert_below(max_difference(&lab.variable("zoom.nc", "f"), &lab.variable("run/snapshots/0001.nc", "f")), 2e-6, "f");
    assert_eq!(lab.ok("resume run --t-end 0.08 --quiet").stderr, "");
    lab.run("whole", "--case run/case.toml");
    let [found, expected] = ["run", "whole"].map(|run| lab.variable(&format!("{run}/snapshots/0002.nc"), "rho"));
    assert_below(max_difference(&found, &expected), 1e-3, "rho");
    assert!(lab.text("run/fields.nc") == "mine" && lab.column("run/diagnostics.csv", "t").last() == Some(&0.08));
    lab.fails("--case sod --out run --overwrite", 2, &["did not write"]);
}

#[test]
fn a_run_stored_in_format_2_opens_zooms_and_resumes() {
    let lab = Lab::new();
    lab.unpack("format-2");
    for (species, reach) in [("electron", 7.0), ("ion", 0.8)] {
        let window = format!("--center 2.5-2.5/16,-{reach}/64 --size 5,2*{reach} --pixels 16x64");
        lab.ok(&format!("zoom run --species {species} {window} -o zoom.nc --device cpu"));
        let [found, stored] =
            [lab.variable("zoom.nc", "f"), lab.variable("run/snapshots/0002.nc", &format!("f_{species}"))];
        assert_below(max_difference(&found, &stored), 2e-5, species);
    }
    assert!(!lab.ok("resume run --t-end 3").stderr.contains("going on from"));
    // At t = 2.1, 2.5 and 3, as the release that stored it goes on. On this grid both are 1e-2 from a fine run.
    let e_pot = lab.column("run/diagnostics.csv", "e_pot");
    assert_below(max_difference(&[e_pot[21], e_pot[25], e_pot[30]], &[0.170_025, 0.244_522, 0.322_084]), 2e-3, "e_pot");
    assert_eq!(lab.variable("run/fields.nc", "t").len(), 31);
}

/// Holds a zoom of `species` at the last snapshot's nodes against that snapshot. v is within ±`reach`.
fn assert_zooms_as_stored(lab: &Lab, species: &str, reach: f64, [nx, nv]: [usize; 2]) {
    let window = format!("--center 2*pi-2*pi/{nx},-{reach}/{nv} --size 4*pi,2*{reach} --pixels {nx}x{nv}");
    lab.ok(&format!("zoom run --time 1 --species {species} {window} -o zoom.nc --device cpu"));
    let stored = lab.variable("run/snapshots/0001.nc", &format!("f_{species}"));
    assert_below(max_difference(&lab.variable("zoom.nc", "f"), &stored), 2e-6, species);
}

#[test]
fn periodic_runs_stored_since_format_2_open_zoom_and_go_on_in_windows() {
    let checkpoints = ["run/checkpoint.cmm", "run/checkpoint.previous.cmm"];
    for (fixture, checkpoint) in
        ["format-2-periodic", "format-3", "format-4"].into_iter().flat_map(|name| checkpoints.map(|file| (name, file)))
    {
        let lab = Lab::new();
        lab.unpack(fixture);
        lab.write(checkpoints[0], lab.read(checkpoint));
        for (species, reach) in [("hot", 8.0), ("gas", 4.0)] {
            assert_zooms_as_stored(&lab, species, reach, [32, 64]);
        }
        assert!(!lab.ok("resume run --t-end 3").stderr.contains("going on from"));
        assert_eq!(lab.summary("run")["scheme"], "split");
        lab.run("whole", "--case run/case.toml");
        assert_eq!(lab.column("run/diagnostics.csv", "t"), lab.column("whole/diagnostics.csv", "t"));
        assert_below(lab.relative_error("run", &lab.path("whole/diagnostics.csv")), 5e-5, fixture);
        // Only the last has a twin to go on with.
        match lab.summary("run")["error_estimate"].as_f64() {
            Some(estimate) => assert_near(estimate, lab.figure("whole", "error_estimate"), 0.05),
            None => assert_ne!(fixture, "format-4"),
        }
    }
}

#[test]
fn a_run_with_light_and_streams_stored_in_format_6_opens_zooms_and_resumes() {
    for checkpoint in ["run/checkpoint.cmm", "run/checkpoint.previous.cmm"] {
        let lab = Lab::new();
        lab.unpack("format-6");
        lab.write("run/checkpoint.cmm", lab.read(checkpoint));
        assert_zooms_as_stored(&lab, "electron", 8.0, [32, 64]);
        assert!(!lab.ok("resume run --t-end 3").stderr.contains("going on from"));
        lab.run("whole", "--case run/case.toml");
        for name in ["e_pot", "e_transverse", "e_magnetic", "e_kin_y", "work", "light_out_right"] {
            let [found, expected] = ["run", "whole"].map(|run| lab.column(&format!("{run}/diagnostics.csv"), name));
            assert_below(max_difference(&found, &expected) / greatest(&expected), 1e-5, name);
        }
    }
}

#[test]
fn runs_between_walls_open_zoom_and_go_on_in_the_scheme_that_stored_them() {
    let checkpoints = ["run/checkpoint.cmm", "run/checkpoint.previous.cmm"];
    // The steps stored in format 5 have their release's errors at an emitting, floating wall, on a very coarse grid.
    let fixtures = [("format-4-walls", "adams", [1e-5, 0.01]), ("format-5", "split", [1e-2, 0.04])];
    for ((fixture, scheme, [in_e_pot, in_estimate]), checkpoint) in
        fixtures.into_iter().flat_map(|pair| checkpoints.map(|file| (pair, file)))
    {
        let lab = Lab::new();
        lab.unpack(fixture);
        lab.write(checkpoints[0], lab.read(checkpoint));
        for (species, reach) in [("electron", 7.0), ("ion", 0.8)] {
            let window = format!("--center 2.5-2.5/32,-{reach}/64 --size 5,2*{reach} --pixels 32x64");
            lab.ok(&format!("zoom run --time 1 --species {species} {window} -o zoom.nc --device cpu"));
            let stored = lab.variable("run/snapshots/0001.nc", &format!("f_{species}"));
            assert_below(max_difference(&lab.variable("zoom.nc", "f"), &stored), 2e-5, species);
        }
        assert!(!lab.ok("resume run --t-end 3").stderr.contains("going on from"));
        assert_eq!(lab.summary("run")["scheme"], scheme);
        lab.run("whole", &format!("--case run/case.toml --scheme {scheme}"));
        assert_below(lab.relative_error("run", &lab.path("whole/diagnostics.csv")), in_e_pot, fixture);
        assert_near(lab.figure("run", "error_estimate"), lab.figure("whole", "error_estimate"), in_estimate);
    }
}

#[test]
fn real_gases_stored_in_format_7_open_zoom_and_resume() {
    let lab = Lab::new();
    lab.unpack("format-7-gas");
    assert_zooms_as_stored(&lab, "thin", 8.0, [16, 32]);
    assert!(!lab.ok("resume run --t-end 2").stderr.contains("going on from"));
    lab.run("whole", "--case run/case.toml");
    for name in ["temperature_perp_thin", "temperature_perp_dense"] {
        let [found, expected] = ["run", "whole"].map(|run| lab.variable(&format!("{run}/snapshots/0002.nc"), name));
        assert_below(max_difference(&found, &expected), 1e-4, name);
    }
}
