//! Stepping in windows: the splittings, the controller, and the middle of a window.

use std::path::Path;

use cmm_gpu::{Case, Device, Simulation, Window};

use crate::support::*;

/// A hot species in windows, beside a stiff one.
const MIXED: &str = "[domain]\nx = [0, '4*pi']\n[numerics]\nt_end = 4\ndt = 0.05\ngrid = '64x96'\nsample = '64x192'\n\
    [[species]]\nname = 'hot'\ncharge = -1\nmass = 1\nv = [-8, 8]\ninitial.f = '(1 + 0.2*cos(x/2))*maxwellian(1, 0, 1)'\n\
    [[species]]\nname = 'gas'\ncharge = 1\nmass = 4\nv = [-4, 4]\nkn = 1e-4\ninitial.f = 'maxwellian(1, 0, 0.25)'";

#[test]
fn the_races_and_the_default_trapping_wave_meet_their_bounds() {
    let (lab, races) = (Lab::new(), Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/races"));
    for (race, table, bound) in
        [("bump_on_tail", data("bump_on_tail_kn1000.csv"), 6e-5), ("trapping", known("trapping", "csv"), 1e-3)]
    {
        lab.write("race.toml", std::fs::read(races.join(race).with_extension("toml")).unwrap());
        assert!(!lab.run("run", "--case race.toml --no-plots").stderr.contains("warning"));
        assert_below(lab.e_pot_error("run", &table), bound, race);
    }
    lab.run_known("trapping", "");
    assert_below(lab.e_pot_error("run", &known("trapping", "csv")), 1e-3, "defaults");
    assert_eq!(lab.summary("run")["scheme"], "split");
}

#[test]
fn both_splittings_are_of_fourth_order_in_their_own_field() {
    let lab = Lab::new();
    let line =
        "--case landau --kn inf --grid 64x256 --sample 64x256 --t-end 4 --precision f64 --remap-tol inf --no-plots";
    for (splitting, dt, bound) in [("chin", 0.2, 3e-7), ("blanes_moan", 0.4, 3e-7)] {
        let [coarse, fine, finest] = [1.0, 0.5, 0.125].map(|share| {
            lab.run("run", &format!("{line} --set splitting={splitting} --dt {}", share * dt));
            lab.column("run/diagnostics.csv", "e_pot").into_iter().step_by((1.0 / share) as usize).collect::<Vec<_>>()
        });
        let errors = [&coarse, &fine].map(|run| max_difference(run, &finest));
        assert_below(((errors[0] / errors[1]).log2() - 4.0).abs(), 0.3, splitting);
        assert_below(errors[1], bound, splitting);
    }
}

#[test]
fn all_levels_of_a_convergence_study_have_one_splitting() {
    let lab = Lab::new();
    // Left to itself, the reference would take Chin's, whose error is far above the others'.
    lab.ok("converge --case landau --kn 0.1 --in time --grid 128x256 --sample 128x256 --levels 12,24 --reference 256 --device cpu --out study");
    assert_below(3.5, lab.column("study/convergence.csv", "order_l2")[0], "the order");
}

#[test]
fn a_tighter_tolerance_gives_a_smaller_error() {
    let lab = Lab::new();
    // The base is so fine that its own error is far under both tolerances.
    let line =
        "--case bump_on_tail --grid 128x256 --sample 256x1024 --set base=512x1536 --snapshot-every inf --no-plots";
    let [loose, tight] = [1e-2, 1e-5].map(|tolerance| {
        lab.run("run", &format!("{line} --remap-tol {tolerance}"));
        let error = lab.relative_error("run", &data("bump_on_tail_kn100.csv"));
        assert_below(error, tolerance, "e_pot");
        error
    });
    assert_below(tight / loose, 0.2, "gain");
}

#[test]
fn windows_agree_with_a_staged_scheme_on_a_stiff_neighbour_and_on_a_source_that_is_no_product() {
    let lab = Lab::new();
    lab.write("mixed.toml", MIXED);
    let source =
        "landau --grid 64x128 --sample 128x256 --dt 0.05 --t-end 4 --set source.f=maxwellian(0.05,sin(x/2-t),1)";
    for (case, snapshot, f) in [("mixed.toml", 1, "f_hot"), (source, 1, "f")] {
        lab.run("staged", &format!("--case {case} --scheme dirk --no-plots"));
        for device in devices() {
            lab.run("run", &format!("--case {case} --device {device} --no-plots"));
            assert_eq!(lab.summary("run")["scheme"], "split");
            assert_below(lab.relative_error("run", &lab.path("staged/diagnostics.csv")), 2e-5, case);
            let [split, staged] =
                ["run", "staged"].map(|run| lab.variable(&format!("{run}/snapshots/{snapshot:04}.nc"), f));
            assert_below(max_difference(&split, &staged), 3e-5, f);
        }
    }
}

/// Leaves in `run` only the checkpoint of the step before its last, which is inside a window.
fn run_to_mid_window(lab: &Lab, line: &str) {
    lab.run("run", &format!("{line} --checkpoint-every 1e-9"));
    std::fs::rename(lab.path("run/checkpoint.previous.cmm"), lab.path("run/checkpoint.cmm")).unwrap();
    let checkpoint = String::from_utf8_lossy(&lab.read("run/checkpoint.cmm")).into_owned();
    assert!(checkpoint.contains("\"given\":") && !checkpoint.contains("\"given\":0"), "{line}");
}

#[test]
fn resuming_from_the_middle_of_a_window_is_bit_for_bit() {
    let lab = Lab::new();
    lab.write("mixed.toml", MIXED);
    let cases = [
        "landau --set splitting=blanes_moan --chain-depth 2",
        "mixed.toml",
        "boltzmann_ions",
        "landau --set collisions.dougherty.rate=0.01",
        "landau --set collisions.krook.rate=0.1*sin(x/4)^2 --set source.f=maxwellian(0.05,sin(x/2-t),1)",
    ];
    for device in devices() {
        for case in cases {
            let line = format!(
                "--case {case} --grid 32x64 --sample 64x128 --dt 0.05 --snapshot-every 1 --no-plots --device {device}"
            );
            lab.run("whole", &format!("{line} --t-end 2"));
            run_to_mid_window(&lab, &format!("{line} --t-end 1"));
            lab.ok("resume run --t-end 2");
            lab.assert_identical("whole", "run");
        }
    }
}

#[test]
fn a_window_that_is_resumed_with_another_step_ends_where_it_is() {
    let lab = Lab::new();
    run_to_mid_window(&lab, "--case landau --grid 64x128 --sample 128x256 --dt 0.1 --t-end 1");
    lab.ok("resume run --t-end 3 --dt 0.03");
    assert!(lab.figure("run", "steps") > 70.0);
    assert_below(lab.e_pot_error("run", &data("landau_kn1.csv")), 1e-5, "e_pot");
}

#[test]
fn a_sample_inside_a_window_is_of_its_own_time_and_changes_nothing() -> cmm_gpu::Result<()> {
    let window = Window::new([6.0, 0.5], [9.0, 5.0], [24, 20])?;
    let sample = |simulation: &mut Simulation| {
        simulation.sample(None, &window).map(|f| (0..24 * 20).map(|n| f.at(n % 24, n / 24)).collect::<Vec<_>>())
    };
    let diffusing = Case::load("landau")?.with("collisions.dougherty.rate", 0.01)?;
    for case in [Case::load("landau")?, diffusing] {
        let case = case.with("grid", "64x128")?.with("sample", "128x256")?.with("dt", 0.05)?;
        let start = |t_end: f64| Simulation::new(case.clone().with("t_end", t_end)?, &Device::Cpu);
        let [mut short, mut watched, mut alone] = [start(0.35)?, start(1.0)?, start(1.0)?];
        for step in 1..=20 {
            short.step()?;
            assert_eq!(watched.step()?.e_pot, alone.step()?.e_pot);
            if step == 7 {
                let [found, expected] = [sample(&mut watched)?, sample(&mut short)?];
                assert_below(max_difference(&found, &expected), 1e-6, "f");
            }
        }
        assert_eq!(sample(&mut watched)?, sample(&mut alone)?);
    }
    Ok(())
}

#[test]
fn the_base_is_finer_in_v_and_outputs_keep_their_nodes() {
    let lab = Lab::new();
    let line = "--case landau --kn inf --grid 32x64 --sample 64x128 --dt 0.1 --t-end 6 --set snapshot_f=base";
    for (option, base) in [("", "64x512"), ("--set base=48x200", "48x200"), ("--scheme adams", "64x128")] {
        lab.run("run", &format!("{line} {option}"));
        assert!(lab.text("run/case.toml").contains(&format!("base = \"{base}\"")), "{}", lab.text("run/case.toml"));
        assert_eq!(["x", "v"].map(|axis| lab.variable("run/snapshots/0001.nc", axis).len()), [64, 128]);
        assert_eq!(lab.variable("run/fields.nc", "x").len(), 32);
        assert_below(lab.e_pot_error("run", &data("landau_kninf.csv")), 1e-4, option);
    }
}

#[test]
fn a_run_that_was_cut_short_has_the_base_of_the_whole() {
    let (lab, line) = (Lab::new(), "--case landau --kn inf --grid 32x64 --sample 64x256 --dt 0.1 --no-plots");
    lab.run("whole", line);
    lab.run("run", &format!("{line} --t-end 10 --fields-every 0.1"));
    lab.ok("resume run --t-end 30");
    assert_eq!(lab.text("run/diagnostics.csv"), lab.text("whole/diagnostics.csv"));
}

#[test]
fn what_windows_cannot_do_is_refused() {
    let lab = Lab::new();
    lab.fails("--case landau --scheme split --full-chain", 2, &["full_chain", "auto"]);
    lab.fails("--case landau --scheme split --full-chain", 2, &["full_chain", "auto"]);
    lab.fails("--case landau --set splitting=blanes_moan --set source.f=maxwellian(1,0,1)", 2, &["backward", "auto"]);
    lab.fails("--case landau --set splitting=strang", 2, &["chin", "blanes_moan"]);
    lab.fails("--case landau --set base=4", 2, &["base", "8"]);
}

#[test]
fn stiff_collisions_run_backward_only_on_request() {
    let lab = Lab::new();
    let line = "--case landau --set regime=kinetic --dt 0.4 --grid 32x64 --sample 64x128 --t-end 2 --device cpu --no-plots --no-estimate";
    let e_pot = |options: String| {
        lab.run("run", &format!("{line} {options}"));
        lab.column("run/diagnostics.csv", "e_pot")
    };
    let [bgk, krook, dougherty] =
        ["--kn 1e-3", "--kn inf --set collisions.krook.rate=1e3", "--kn inf --set collisions.dougherty.rate=1e3"];
    for collisions in [bgk, krook, dougherty] {
        assert_eq!(e_pot(collisions.to_owned()), e_pot(format!("{collisions} --set splitting=chin")), "{collisions}");
    }
    for collisions in ["--kn 0.1", "--kn inf --set collisions.krook.rate=100", dougherty] {
        let [chin, named] = ["chin", "blanes_moan"].map(|name| e_pot(format!("{collisions} --set splitting={name}")));
        assert_below(max_difference(&chin, &named) / chin[0], 1e-3, collisions);
    }
}
