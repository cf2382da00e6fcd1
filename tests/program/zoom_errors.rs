//! The error bar of a zoom.

use crate::support::*;

const HATCH: [u8; 3] = [60, 255, 120];

/// A number among the attributes of a NetCDF file.
fn attribute(lab: &Lab, file: &str, name: &str) -> Option<f64> {
    netcdf_reader::NcFile::open(lab.path(file)).unwrap().global_attribute(name).ok()?.value.as_f64()
}

#[test]
fn the_estimate_of_a_frame_neither_flatters_nor_cries_wolf() {
    let lab = Lab::new();
    #[rustfmt::skip]
    let problems = [
        ("bump_on_tail --kn 1000", ["128 --sample 256x512 --dt 0.25", "384 --sample 768x1024 --dt 0.08"], "12.05,1.23"),
        ("landau --kn inf --t-end 45", ["64 --sample 128x256 --dt 0.2", "256 --sample 512 --dt 0.05"], "3,2"),
        ("sheath --t-end 20", ["64 --sample 128 --dt 0.4", "256 --sample 512 --dt 0.1"], "20,0.5"),
        ("emitting_wall --t-end 20", ["64 --sample 128 --dt 0.4", "256 --sample 512 --dt 0.1"], "22,-1.2"),
        ("sod --t-end 0.08", ["128x64 --sample 128 --dt 2e-3", "512x64 --sample 512x128 --dt 5e-4"], "0.58,1.5"),
    ];
    let mut ratios = Vec::new();
    for (case, [coarse, fine], center) in problems {
        let line = format!("--case {case} --snapshot-every inf --no-plots --grid");
        lab.run("run", &format!("{line} {coarse}"));
        lab.run("fine", &format!("{line} {fine} --remap-tol 1e-5 --no-estimate"));
        for (size, device) in ["0.3,2", "0.1,0.2", "0.01,0.02"].into_iter().zip(devices().iter().cycle()) {
            let frame = format!("--center {center} --size {size} --pixels 48 --device {device}");
            for run in ["run", "fine"] {
                lab.ok(&format!("zoom {run} {frame} -o {run}.nc"));
            }
            let [f, exact, errors] =
                [("run.nc", "f"), ("fine.nc", "f"), ("run.nc", "f_error")].map(|(file, name)| lab.variable(file, name));
            let estimate = attribute(&lab, "run.nc", "error_estimate").unwrap();
            assert_near(estimate, errors.iter().sum::<f64>() / errors.len() as f64 / range(&f), 1e-5);
            let ratio = estimate / (mean_difference(&f, &exact) / range(&exact));
            assert!(ratio > 0.5, "{case}, {size}: {ratio}");
            ratios.push(ratio);
        }
    }
    ratios.sort_by(f64::total_cmp);
    assert_below(ratios[ratios.len() / 2], 6.0, "the median");
}

#[test]
fn a_frame_that_is_too_deep_warns_is_hatched_and_names_a_run_that_does_better() {
    let lab = Lab::new();
    lab.run("run", "--case landau --kn inf --t-end 15 --grid 32x64 --sample 64x256 --dt 0.2 --no-plots");
    let zoom = |run: &str, size: &str, rest: &str| {
        lab.ok(&format!("zoom {run} --center 3,2 --size {size} --pixels 64 {rest}"))
    };
    let hatched = || lab.picture("z.png").pixels.iter().filter(|&&pixel| pixel == HATCH).count();
    let shallow = zoom("run", "4,2", "-o z.png");
    assert!(shallow.stderr.is_empty() && shallow.stdout.contains("mean error") && hatched() == 0);
    assert!(zoom("run", "2e-5,1e-5", "-o z.png").stderr.contains("too deep") && hatched() > 800);
    assert!(zoom("run", "2e-5,1e-5", "-o z.png --no-estimate").stderr.is_empty() && hatched() == 0);

    // In so small a frame f is a plane, which has moved by the shift.
    zoom("run", "2e-5,1e-5", "-o z.nc");
    let shift = attribute(&lab, "z.nc", "filament_shift").unwrap();
    let f = lab.variable("z.nc", "f");
    assert_near(shift * (f[1] - f[0]).abs() * 64e5, lab.variable("z.nc", "f_error")[0], 0.02);

    let size = format!("{},{}", 40.0 * shift, 20.0 * shift);
    let warning = zoom("run", &size, "-o z.nc").stderr;
    let command = warning.split('`').nth(1).unwrap().trim_start_matches("cmm-gpu ");
    lab.run("finer", &format!("{command} --no-plots"));
    assert_eq!(zoom("finer", &size, "-o z.nc").stderr, "");
}

#[test]
fn a_time_past_what_the_run_holds_to_warns() {
    let lab = Lab::new();
    lab.run("run", "--case bump_on_tail --kn 1000 --grid 16x64 --sample 32x128 --dt 0.4 --no-plots");
    let stderr = |t: u32| lab.ok(&format!("zoom run --time {t} --pixels 32 -o z.nc")).stderr;
    let late = stderr(50);
    assert!(late.contains("up to which the run holds") && late.contains("run again with"), "{late}");
    assert_eq!(stderr(10), "");
    stderr(0);
    assert_eq!(attribute(&lab, "z.nc", "error_estimate"), Some(0.0));
}

#[test]
fn the_twin_is_at_every_snapshot_however_the_steps_fall_and_across_a_resume() {
    let lab = Lab::new();
    let line = "--case landau --kn inf --grid 32x64 --sample 64x128 --snapshot-every 1 --no-plots";
    for dt in [0.2, 0.25, 1.0] {
        lab.run("whole", &format!("{line} --dt {dt} --t-end 3"));
        lab.run("run", &format!("{line} --dt {dt} --t-end 1"));
        lab.ok("resume run --t-end 3");
        assert_eq!(lab.summary("run")["errors"], lab.summary("whole")["errors"]);
        for t in [1, 3] {
            for run in ["run", "whole"] {
                lab.ok(&format!("zoom {run} --time {t} --pixels 32 -o {run}.nc"));
            }
            assert!(lab.read("run.nc") == lab.read("whole.nc"));
            assert_below(attribute(&lab, "run.nc", "error_estimate").unwrap(), 5e-4, "a twin that is a step behind");
        }
    }
}

#[test]
fn a_run_without_a_twins_chain_zooms_and_says_that_it_has_no_estimate() {
    let lab = Lab::new();
    let assert_has_none = |cause: &str| {
        let stderr = lab.ok("zoom run --pixels 16 -o z.nc").stderr;
        assert!(stderr.contains("no error estimate") && stderr.contains(cause), "{stderr}");
        assert!(attribute(&lab, "z.nc", "error_estimate").is_none() && greatest(&lab.variable("z.nc", "f")) > 0.1);
    };
    lab.unpack("format-6");
    assert_has_none("an earlier release");
    for end in [3, 4] {
        lab.ok(&format!("resume run --t-end {end}"));
        assert_has_none("an earlier release");
        assert!(lab.summary("run").get("errors").is_none() && lab.figure("run", "error_estimate") > 0.0);
    }
    lab.run("run", &format!("{SMALL} --no-estimate"));
    assert_has_none("no twin");
}

#[test]
fn a_run_stored_in_format_7_opens_zooms_with_its_errors_and_resumes() {
    for checkpoint in ["run/checkpoint.cmm", "run/checkpoint.previous.cmm"] {
        let lab = Lab::new();
        lab.unpack("format-7");
        lab.write("run/checkpoint.cmm", lab.read(checkpoint));
        assert!(!lab.ok("resume run --t-end 3").stderr.contains("going on from"));
        lab.run("whole", "--case run/case.toml");
        assert_below(lab.relative_error("run", &lab.path("whole/diagnostics.csv")), 1e-5, "e_pot");
        for (t, species) in [(1, "electron"), (3, "ion")] {
            let [found, expected] = ["run", "whole"].map(|run| {
                lab.ok(&format!("zoom {run} --time {t} --species {species} --pixels 32 -o z.nc"));
                attribute(&lab, "z.nc", "error_estimate").unwrap()
            });
            assert_near(found, expected, 0.01);
        }
    }
}

#[test]
fn snapshots_say_when_they_turn_to_the_base_and_compare_takes_like_with_like() {
    let lab = Lab::new();
    let line = "--case landau --kn inf --grid 32x64 --sample 32x64 --dt 0.1 --t-end 40 --remap-tol 1e-6 --no-estimate --no-plots";
    assert_eq!(lab.run("run", line).stderr.matches("hold the smooth f of the base").count(), 1);
    assert!(!lab.run("sharp", &format!("{line} --set snapshot_f=chain")).stderr.contains("smooth f"));
    assert!(
        max_difference(&lab.variable("run/snapshots/0004.nc", "f"), &lab.variable("sharp/snapshots/0004.nc", "f"))
            > 0.01
    );
    assert!(lab.ok("compare run sharp --no-plots --device cpu -o out").stderr.contains("like with like"));
    assert_below(greatest(&lab.column("out/errors.csv", "f_linf")), 1e-6, "one run against itself");
}
