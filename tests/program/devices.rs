//! Choosing devices, their limits, and their faults.

use crate::support::*;

#[test]
fn devices_lists_what_can_be_asked_for() {
    let lab = Lab::new();
    let listing = lab.ok("devices").stdout;
    assert!(listing.lines().any(|line| line.starts_with("0 ")) && listing.contains("native CPU engine"), "{listing}");
    lab.run("run", &format!("{SMALL} --device 0"));
    let name = lab.summary("run")["device"].as_str().unwrap().to_owned();
    finish(lab.command(SMALL).env("WGPU_ADAPTER_NAME", &name)).expect(0, &[&name, "because WGPU_ADAPTER_NAME"]);
    finish(lab.command(SMALL).env("WGPU_ADAPTER_NAME", "abacus")).expect(2, &["WGPU_ADAPTER_NAME=abacus"]);
}

#[cfg(target_os = "linux")]
#[test]
fn without_a_driver_auto_says_why_it_takes_the_cpu() {
    let lab = Lab::new();
    for setup in ["export VK_ICD_FILENAMES=/nowhere VK_DRIVER_FILES=/nowhere", "export WGPU_BACKEND=metal"] {
        let outcome = lab.under(setup, SMALL).expect(0, &["native CPU engine", "because no hardware GPU"]);
        assert_eq!(outcome.stderr.lines().count(), 1);
        lab.under(setup, &format!("{SMALL} --device gpu"))
            .expect(2, &["no hardware GPU was found", "Vulkan", "docs/usage.md"]);
        lab.under(setup, &format!("{SMALL} --device software")).expect(2, &["mesa-vulkan-drivers", "--device cpu"]);
    }
}

#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
#[test]
fn narrower_vectors_give_the_same_results() {
    let lab = Lab::new();
    let narrower =
        [("CMM_GPU_SIMD=avx2", "cpu"), ("CMM_GPU_SIMD=sse2", "cpu"), ("LP_NATIVE_VECTOR_WIDTH=128", "software")];
    // With AVX2, permutes read the kicks of a step grid that is coarser than the map grid, and the profile of a source.
    let permuted = "--set grid=256x32 --set sample=256x64 --set source.f=0.05/2^v^2";
    for options in ["--kn 1", "--kn 1e-4", "--precision f64", permuted] {
        lab.run("widest", &format!("{SMALL} {options}"));
        for (setting, device) in narrower {
            let outcome = lab.under(
                &format!("export {setting}"),
                &format!("{SMALL} {options} --device {device} --out run --overwrite"),
            );
            outcome.expect(0, if setting.ends_with("sse2") { &["SSE2"] } else { &[] });
            let [found, expected] = ["run", "widest"].map(|run| lab.variable(&format!("{run}/snapshots/0002.nc"), "f"));
            assert_below(
                max_difference(&found, &expected),
                if options.ends_with("f64") { 1e-12 } else { 2e-5 },
                setting,
            );
        }
    }
}

#[test]
fn a_grid_too_large_is_refused_with_one_that_fits() {
    let lab = Lab::new();
    for device in devices() {
        for size in ["--sample 1000000", "--grid 1e18", "--sample 64x99999"] {
            lab.fails(&format!("--case landau {size} --device {device}"), 2, &["the largest that fits is --grid"]);
        }
    }
}

#[cfg(target_os = "linux")]
#[test]
fn under_a_memory_cap_the_grid_that_is_offered_runs() {
    let lab = Lab::new();
    for (kibibytes, options) in [(700_000, "--device cpu"), (1_800_000, "--device software")] {
        let cap = format!("export RAYON_NUM_THREADS=2 LP_NUM_THREADS=2; ulimit -v {kibibytes}");
        let line = format!("--case landau --t-end 0.2 --snapshot-every 0.05 {options}");
        let refusal = lab.under(&cap, &format!("{line} --sample 8192")).expect(2, &["of memory"]).stderr;
        lab.under(&cap, &format!("{line} {}", refusal.split("fits is").nth(1).unwrap().trim())).expect(0, &[]);
    }
    lab.under("ulimit -v 700000", "zoom runs/landau --pixels 16000 -o zoom.nc --device cpu")
        .expect(2, &["largest square"]);
}

#[test]
fn sample_4096_runs_in_wgsl() {
    let lab = Lab::new();
    lab.run(
        "run",
        &format!(
            "--case landau --grid 64x128 --sample 4096 --dt 0.1 --t-end 0.1 --remap-tol 1e-9 --device {}",
            adapter()
        ),
    );
    let expected = &column(&data("landau_kn1.csv"), "e_pot")[..2];
    assert_below(max_difference(&lab.column("run/diagnostics.csv", "e_pot"), expected), 1e-4, "e_pot");
    assert_eq!(lab.figure("run", "submaps"), 2.0);
}

#[test]
fn thousands_of_submaps_go_through_a_small_budget() {
    let lab = Lab::new();
    let deep = "--case linear_landau --set alpha=0.1 --grid 32 --sample 32x64 --dt 0.002 --t-end 4 --remap-tol 1e-20";
    lab.run("deep", &format!("{deep} --chain-memory 1 --device {}", adapter()));
    assert!(lab.figure("deep", "submaps") > 2000.0);
    lab.run(
        "shallow",
        &deep
            .replace("--remap-tol 1e-20", "--remap-tol 1e-4")
            .replace("--dt 0.002", "--dt 0.05")
            .replace("32x64", "32x256"),
    );
    for (run, device) in [("shallow", "cpu"), ("deep", "cpu"), ("deep", &adapter())] {
        lab.ok(&format!(
            "zoom {run} --center 6,0 --size 12,6 --pixels 24 --chain-memory 1 -o {run}-{device}.nc --device {device}"
        ));
        assert_below(
            max_difference(&lab.variable(&format!("{run}-{device}.nc"), "f"), &lab.variable("shallow-cpu.nc", "f")),
            2e-3,
            run,
        );
    }
    assert_below(
        max_difference(&lab.variable(&format!("deep-{}.nc", adapter()), "f"), &lab.variable("deep-cpu.nc", "f")),
        5e-5,
        "the shaders against their mirrors",
    );
}

#[test]
fn a_device_that_fails_in_mid_run_leaves_it_resumable() {
    let lab = Lab::new();
    let line = format!("{SMALL} --device {}", adapter());
    lab.run("whole", &line);
    // The counts land in plain steps, in remaps and in snapshots.
    let losses = [20, 21, 37, 50].map(|count| (format!("lose:{count}"), "device"));
    let drops = (24..32).map(|count| (format!("{}:{count}", ["drop", "upload"][count % 2]), "dropped work"));
    for (fault, cause) in losses.into_iter().chain(drops).chain([("memory:40".to_owned(), "out of memory")]) {
        finish(lab.command(&format!("{line} --out run --overwrite")).env("CMM_GPU_FAULT", fault))
            .expect(1, &[cause, "cmm-gpu resume run"]);
        lab.ok("resume run");
        lab.assert_identical("whole", "run");
    }
}

/// Only Vulkan has a pipeline cache.
#[cfg(target_os = "linux")]
#[test]
fn compiled_pipelines_are_kept_on_disk_and_a_cache_that_is_spoilt_changes_no_result() {
    let lab = Lab::new();
    let run = |out: &str, folder: Option<&str>| {
        let mut command = lab.command(&format!("{SMALL} --device software --out {out}"));
        command.env("XDG_CACHE_HOME", lab.path("home")).env_remove("CMM_GPU_CACHE");
        finish(command.envs(folder.map(|folder| ("CMM_GPU_CACHE", folder)))).expect(0, &[]);
        lab.assert_identical("uncached", out);
    };
    run("uncached", Some(""));
    assert!(!lab.path("home/cmm-gpu").exists());
    run("cold", None);
    let file = std::fs::read_dir(lab.path("home/cmm-gpu")).unwrap().next().unwrap().unwrap().path();
    let state = || (std::fs::read(&file).unwrap(), file.metadata().unwrap().modified().unwrap());
    let (contents, written) = state();
    run("warm", None);
    assert_eq!(state(), (contents.clone(), written));
    std::fs::write(&file, &contents[..contents.len() / 2]).unwrap();
    run("spoilt", Some("home/cmm-gpu"));
    assert_eq!(state().0, contents);
    lab.write("plain", "not a folder");
    run("unwritable", Some("plain/cache"));
}

#[test]
fn the_benchmark_times_every_kernel_and_counts_one_readback_a_stage() {
    let lab = Lab::new();
    // Chin's splitting has two stages. The CPU engine fuses the kernels of each.
    for (device, counts) in devices().into_iter().zip([[0, 2], [2, 6]]) {
        let report: serde_json::Value =
            serde_json::from_str(&lab.ok(&format!("bench --grid 64 --sample 128 --json --device {device}")).stdout)
                .unwrap();
        assert_eq!([&report["readbacks_per_step"], &report["dispatches_per_step"]], counts);
        let kernels = report["kernels"].as_array().unwrap();
        assert!(
            kernels.len() >= 15
                && kernels
                    .iter()
                    .all(|kernel| ["bytes", "seconds"].iter().all(|key| kernel[key].as_f64().unwrap() > 0.0)),
            "{report}"
        );
    }
}

#[test]
fn a_run_reads_each_array_back_once_and_uploads_no_submap() {
    let lab = Lab::new();
    let line = "--case landau --grid 128 --sample 32 --set base=256x512 --dt 0.1 --t-end 2 --snapshot-every 0.5 \
                --remap-tol 1 --set splitting=chin --no-estimate --no-plots";
    lab.ok(&format!("{line} --device cpu --out native"));
    assert!(lab.summary("native").get("device_work").is_none());
    lab.ok(&format!("{line} --device {} --out run", adapter()));
    let work = |key: &str| lab.summary("run")["device_work"][key].as_f64().unwrap();
    let (base, submap) = (4.0 * 256.0 * 513.0, 3.0 * 4.0 * 128.0 * 129.0);
    // The start has a checkpoint, and each of the four windows ends with a snapshot.
    // The rest is sums, kicks and filters.
    assert_near(work("bytes_read"), 5.0 * base + 4.0 * submap + 0.2e6, 0.03);
    assert_near(work("bytes_written"), base + 0.48e6, 0.1);
    // Two stages a step; four waits a window, and three for its snapshot; and two at the start.
    assert_eq!([work("readbacks"), work("pipelines")], [40.0 + 4.0 * 7.0 + 2.0, 14.0]);
    assert!(work("host_seconds") > 0.0 && work("host_seconds") < lab.figure("run", "wall_seconds"));
}

#[test]
fn auto_passes_over_an_adapter_that_fails_and_says_why() {
    let lab = Lab::new();
    lab.run("run", &format!("{SMALL} --device {}", adapter()));
    let name = lab.summary("run")["device"].as_str().unwrap().to_owned();
    for (fault, cause) in [("shader:0", "shader cannot be built"), ("room:1", "device memory"), ("lose:0", "lost")] {
        let faulty = |device: &str| {
            finish(
                lab.command(&format!("{SMALL} --device {device}"))
                    .env("WGPU_ADAPTER_NAME", &name)
                    .env("CMM_GPU_FAULT", fault),
            )
        };
        faulty("auto").expect(0, &["native CPU engine", &format!("because {name} failed"), cause]);
        assert!(faulty(&adapter()).code > Some(0));
    }
}

#[test]
fn check_passes_in_the_shaders_that_hardware_gets_and_fails_on_a_device_that_drops_work() {
    let (lab, line) = (Lab::new(), format!("check --device {}", adapter()));
    let on_one_core = [("CMM_GPU_SHADERS", "portable"), ("RAYON_NUM_THREADS", "1")];
    let report = finish(lab.command(&line).envs(on_one_core)).expect(0, &[]).stdout;
    assert!(report.contains("portable shaders") && report.matches(" ok").count() >= 19, "{report}");
    assert!(
        finish(lab.command(&line).env("CMM_GPU_FAULT", "drop:3"))
            .expect(1, &["checks failed"])
            .stdout
            .contains("FAILED")
    );
}

#[test]
fn check_passes_where_there_is_no_gpu() {
    assert!(Lab::new().ok("check --device cpu").stdout.contains("all 32 checks passed"));
}
