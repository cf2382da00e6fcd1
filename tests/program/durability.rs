//! Nothing is lost to a kill, to a second sweep, or to a long run's appetite.

use std::time::{Duration, Instant};

use crate::support::*;

#[test]
fn a_kill_at_any_moment_of_a_search_ends_in_the_unbroken_runs_numbers() {
    let lab = Lab::new();
    let line =
        "--case landau --kn inf --grid 16x32 --sample 32x64 --dt 0.2 --t-end 20 --tol 5e-6 --no-plots --device cpu";
    let started = Instant::now();
    assert!(lab.run("whole", line).stderr.contains("looking for finer"));
    let span = started.elapsed();
    let finish = || {
        let has_begun = ["outset.cmm", "case.toml"].iter().any(|name| lab.path("run").join(name).exists());
        lab.ok(&if has_begun { "resume run --no-plots".to_owned() } else { format!("{line} --out run") });
        lab.assert_identical("whole", "run");
        assert!(lab.warning_kinds("run").is_empty() && lab.text("run/case.toml") == lab.text("whole/case.toml"));
        std::fs::remove_dir_all(lab.path("run")).unwrap();
    };
    for share in 0..8 {
        let mut child = lab.spawn(&format!("{line} --out run"));
        std::thread::sleep(span * share * share / 64 + Duration::from_millis(2));
        child.kill().unwrap();
        child.wait().unwrap();
        finish();
    }
    // The moments between two tries are short, so each is waited for.
    for tries in 1..=2 {
        let mut child = lab.spawn(&format!("{line} --out run"));
        let mut seen = std::collections::HashSet::new();
        while seen.len() < tries && child.try_wait().unwrap().is_none() {
            seen.extend(std::fs::read(lab.path("run/outset.cmm")));
        }
        child.kill().unwrap();
        child.wait().unwrap();
        finish();
    }
}

#[test]
fn a_sweep_with_another_setting_is_refused_and_keeps_its_table() {
    let lab = Lab::new();
    let sweep = format!("sweep {SMALL} --device cpu --no-plots --out out --vary kn=1,inf");
    let changes: [&[&str]; 2] = [
        &[
            "",
            "--tol 1e-6",
            "--watch f",
            "--no-estimate",
            "--chain-depth 2",
            "--fields-every 1",
            "--set splitting=chin",
            "--set t_end=1",
        ],
        &["--tol 1e-3", "--tol 1e-4", "--tol 1e-3 --precision f64", "--tol 1e-3 --remap-tol 1e-5", ""],
    ];
    for settings in changes {
        let stdout = lab.ok(&format!("{sweep} {} --overwrite", settings[0])).stdout;
        assert!(stdout.contains("worst_error") && lab.column("out/sweep.csv", "worst_error")[0] > 0.0, "{stdout}");
        let table = lab.read("out/sweep.csv");
        for other in &settings[1..] {
            lab.fails(&format!("{sweep} {other}"), 1, &["holds a run", "--overwrite"]);
            assert!(lab.read("out/sweep.csv") == table, "{other}");
        }
        assert_eq!(lab.ok(&format!("{sweep} {}", settings[0])).stderr.matches("already finished").count(), 2);
    }
    lab.fails(&format!("{sweep} --tol 1e-3 --watch f"), 1, &["such as `numerics.watch`"]);
    let table = lab.read("out/sweep.csv");
    lab.fails(&format!("{sweep} --set alpha=3 --overwrite"), 1, &["negative", "as it was"]);
    assert!(lab.read("out/sweep.csv") == table);
}

#[cfg(target_os = "linux")]
#[test]
fn a_chain_that_is_larger_than_the_memory_is_run_zoomed_and_resumed() {
    let lab = Lab::new();
    let limited = |line: &str| lab.under("export RAYON_NUM_THREADS=2; ulimit -v 640000", line).expect(0, &[]);
    let line = "--case landau --kn inf --grid 512 --sample 512 --set base=512 --dt 0.1 --snapshot-every 10 \
        --remap-tol 1e-12 --set snapshot_f=chain --no-plots --device cpu";
    limited(&format!("{line} --t-end 20 --out run"));
    let files = std::fs::read_dir(lab.path("run/chain")).unwrap();
    assert!(files.map(|file| file.unwrap().metadata().unwrap().len()).sum::<u64>() > 640_000 << 10);
    limited("resume run --t-end 20.5 --no-plots");
    limited(
        "zoom run --time 20 --center 2*pi-pi/256,-pi/128 --size 4*pi,8*pi --pixels 512 --no-estimate --device cpu -o z.nc",
    );
    assert_below(max_difference(&lab.variable("z.nc", "f"), &lab.variable("run/snapshots/0002.nc", "f")), 1e-4, "f");
    assert_below(lab.relative_error("run", &data("landau_kninf.csv")), 1e-4, "e_pot");
}

#[test]
fn a_run_that_will_fill_any_disk_says_so_in_its_first_moments() {
    let lab = Lab::new();
    let line = "--case landau --kn inf --grid 1024 --sample 1024 --set base=1024 --dt 0.1 --remap-tol 1e-12 --t-end 1e7 \
        --snapshot-every inf --no-plots --no-estimate --device cpu --out run";
    let mut child = lab.command(line).stderr(std::process::Stdio::piped()).spawn().unwrap();
    let lines = std::io::BufRead::lines(std::io::BufReader::new(child.stderr.take().unwrap()));
    // A line of progress comes only after a quarter of a minute.
    let warning = lines.map(Result::unwrap).find(|line| line.contains("will be used up") || line.starts_with("t = "));
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(warning.as_ref().is_some_and(|line| line.contains("--chain-depth")), "{warning:?}");
}
