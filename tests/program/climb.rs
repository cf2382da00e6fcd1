//! Costly cases, which climb from their coarsest settings, and the dry run that foresees a cost.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use cmm_gpu::{Case, Device, Simulation};

use crate::support::*;

fn case(name: &str) -> String {
    format!("--case {}", known(name, "toml").display())
}

/// The cells in x and in v of a run's base.
fn base(lab: &Lab, run: &str) -> [usize; 2] {
    let table: toml::Table = lab.text(&format!("{run}/case.toml")).parse().unwrap();
    let text = table["numerics"]["base"].to_string();
    let cells: Vec<usize> = text.split(|c: char| !c.is_ascii_digit()).filter_map(|part| part.parse().ok()).collect();
    [cells[0], cells[cells.len() - 1]]
}

/// Starts `line`, and returns once it has said `phrase`, with the line that it said it in.
fn spawn_until(lab: &Lab, line: &str, phrase: &str) -> (Child, String) {
    let mut child = lab.command(line).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    let found = lines.find(|line| line.contains(phrase));
    (child, found.unwrap_or_else(|| panic!("`{line}` never said `{phrase}`")))
}

#[test]
fn a_gas_between_plates_carries_its_heat_flux_on_a_small_base() {
    let lab = Lab::new();
    for device in devices() {
        assert!(lab.run_known("gas_plates_si", &format!("--device {device}")).stderr.contains("coarsest"));
        assert!(base(&lab, "run").iter().all(|&cells| cells <= 64) && lab.figure("run", "error_estimate") < 1e-3);
        assert_near(*lab.column("run/diagnostics.csv", "energy_flux_left").last().unwrap(), 51.0, 5e-3);
    }
}

#[test]
fn an_antenna_in_vacuum_radiates_half_its_current_and_has_no_cells_in_v_to_speak_of() {
    let lab = Lab::new();
    lab.run_known("vacuum_antenna", "--t-end 120");
    assert!(base(&lab, "run")[1] <= 16);
    let [x, e_y] = ["x", "e_y"].map(|name| lab.variable("run/snapshots/0001.nc", name));
    // The field of a sheet, which left it |x − 20| ago. A Gaussian of width w radiates exp(−w²/4) of that.
    let exact = |x: &f64| {
        let t = (120.0 - (x - 20.0).abs()).max(0.0);
        -0.5e-3 * (-0.0025_f64).exp() * (1.0 - (-(t / 20.0).powi(2)).exp()) * t.sin()
    };
    let far = x.partition_point(|&x| x < 21.0);
    let error = max_difference(&e_y[far..], &x[far..].iter().map(exact).collect::<Vec<_>>()) / 0.5e-3;
    assert_below(error, 5e-3, "E_y");
}

#[test]
fn ionisation_in_turn_keeps_its_counts_and_its_charge_where_a_coarse_grid_rings() {
    let lab = Lab::new();
    let coarse = "--grid 64x32 --sample 256x32 --dt 0.1 --t-end 5 --no-estimate --no-plots";
    lab.run("run", &format!("{} {coarse}", case("ionising_slab")));
    let [c0, c1, c2, electrons] = ["c0", "c1", "c2", "electron"].map(|name| {
        let rho = lab.variable("run/snapshots/0001.nc", &format!("rho_{name}"));
        rho.iter().sum::<f64>() * 10.0 / (rho.len() - 1) as f64
    });
    let [first, second] = [0.5_f64, 0.25].map(|rate| (-rate).exp());
    assert_near(c1 / c0, 2.0 * (second - first) / first, 1e-3);
    assert_near(c2 / c0, (1.0 + first - 2.0 * second) / first, 1e-3);
    assert_near(electrons, c1 + 2.0 * c2, 1e-3);
}

#[test]
fn maxwellians_that_kernels_evaluate_give_what_a_table_of_them_gives() {
    let lab = Lab::new();
    let text = std::fs::read_to_string(known("recycling", "toml")).unwrap();
    let spelt_out = "ionise*rho*rho_atom*exp(-(v - u_atom)^2/(2*temperature_atom))/sqrt(2*pi*temperature_atom)";
    lab.write("table.toml", text.replace("maxwellian(ionise*rho*rho_atom, u_atom, temperature_atom)", spelt_out));
    let options = "--grid 64 --sample 128x64 --dt 0.005 --t-end 0.3 --no-estimate --no-plots";
    lab.run("table", &format!("--case table.toml {options}"));
    for device in devices() {
        lab.run("run", &format!("{} {options} --device {device}", case("recycling")));
        let [found, tabulated] =
            ["run", "table"].map(|run| lab.variable(&format!("{run}/snapshots/0001.nc"), "rho_ion"));
        assert_below(max_difference(&found, &tabulated), 2e-6, &device);
        // Ions and atoms only turn into each other.
        assert_near(*lab.column("run/diagnostics.csv", "mass").last().unwrap(), 2.0, 1e-4);
    }
}

#[test]
fn only_the_species_that_errs_is_refined_in_v_and_the_case_file_gives_the_same_run() {
    let lab = Lab::new();
    lab.run("run", &format!("{} --t-end 80 --no-plots", case("plates")));
    assert!(lab.text("run/case.toml").contains("base_v = "));
    assert!(!lab.run("again", "--case run/case.toml --no-plots").stderr.contains("looking"));
    lab.assert_identical("run", "again");
    // A base that was chosen for other grids gives way to the flags.
    lab.run("other", "--case run/case.toml --grid 32 --sample 64 --t-end 1 --no-plots");
    assert!(!lab.text("other/case.toml").contains("base_v = "));
    lab.fails("--case sheath --set species.ion.base_v=3 -o never", 2, &["base_v", "8"]);
}

#[cfg(unix)]
#[test]
fn a_climb_goes_on_after_a_signal_and_is_the_same_in_memory_and_in_a_sweep() {
    let lab = Lab::new();
    let line = format!("{} --t-end 80 --no-plots --device cpu", case("plates"));
    lab.run("whole", &line);
    for signal in ["INT", "KILL"] {
        let (mut child, _) = spawn_until(&lab, &format!("{line} --out {signal}"), "coarsest");
        assert!(
            std::process::Command::new("kill")
                .args(["-s", signal, &child.id().to_string()])
                .status()
                .unwrap()
                .success()
        );
        assert!(!child.wait().unwrap().success());
        lab.ok(&format!("resume {signal} --no-plots"));
        lab.assert_identical("whole", signal);
    }

    let in_memory = Case::load(known("plates", "toml")).unwrap().with("t_end", "80").unwrap();
    let mut simulation = Simulation::new(in_memory, &Device::Cpu).unwrap();
    while !simulation.is_finished() {
        simulation.step().unwrap();
    }
    assert_eq!(simulation.error_estimate(), Some(lab.figure("whole", "error_estimate")));

    let sweep = format!("sweep {} --no-plots --device cpu --vary t_end=80 --out out", case("plates"));
    lab.ok(&sweep);
    assert!(lab.ok(&sweep).stderr.contains("already finished"));
    assert_near(lab.column("out/sweep.csv", "error_estimate")[0], lab.figure("whole", "error_estimate"), 0.06);
}

#[test]
fn a_climb_whose_first_trial_runs_blow_up_still_refines_every_direction_that_errs() {
    let told = Lab::new().ok(&format!("{} --dry-run --device cpu", case("foil")));
    // The electrons need more cells in v than the ions, who then have a base of their own.
    assert!(told.stdout.contains("species.ion.base_v") && !told.stderr.contains("out of reach"), "{}", told.stdout);
}

#[test]
fn a_goal_out_of_reach_and_a_long_run_are_told_of_before_the_first_step() {
    let lab = Lab::new();
    let long = format!("{} --t-end 1e6", case("long_laser"));
    let named = "--case landau --grid 512 --dt 0.05 --t-end 1e6 --snapshot-every inf".to_owned();
    let unreachable = format!("{} --t-end 1000", case("raman"));
    for (line, phrase, more) in
        [(long, "trying", "minutes"), (named, "this run takes", "hours"), (unreachable, "out of reach", "1e-2")]
    {
        let (mut child, said) = spawn_until(&lab, &format!("{line} --device cpu --out run --overwrite"), phrase);
        child.kill().unwrap();
        child.wait().unwrap();
        assert!(said.contains(more), "{said}");
    }
}

fn bytes_in(folder: &std::path::Path) -> u64 {
    let size = |path: std::path::PathBuf| if path.is_dir() { bytes_in(&path) } else { path.metadata().unwrap().len() };
    std::fs::read_dir(folder).unwrap().map(|entry| size(entry.unwrap().path())).sum()
}

#[test]
fn a_dry_run_writes_nothing_and_foresees_the_settings_the_steps_and_the_disk() {
    for line in [case("gas_plates_si"), "--case landau --t-end 10".to_owned(), "--case sheath --t-end 10".to_owned()] {
        let lab = Lab::new();
        let told = lab.ok(&format!("{line} --dry-run --device cpu")).stdout;
        assert_eq!(bytes_in(&lab.path("")) + std::fs::read_dir(lab.path("")).unwrap().count() as u64, 0);
        let row = |name: &str| told.lines().find_map(|row| row.strip_prefix(name)).unwrap().trim();
        lab.run("run", &format!("{line} --no-plots"));
        lab.run("by_flags", &format!("{line} {} --no-plots", row("settings")));
        assert!(lab.read("run/diagnostics.csv") == lab.read("by_flags/diagnostics.csv"), "{told}");
        assert!(lab.read("run/fields.nc") == lab.read("by_flags/fields.nc"), "{told}");
        assert!(row("time").ends_with(&format!("for {} steps", lab.figure("run", "steps"))), "{told}");
        let foreseen: f64 = row("disk").strip_prefix("about ").unwrap().strip_suffix(" MiB").unwrap().parse().unwrap();
        assert_near(foreseen, bytes_in(&lab.path("run")) as f64 / f64::from(1 << 20), 0.3);
    }
    let told = Lab::new().ok(&format!("{} --dry-run --device cpu", case("long_laser"))).stdout;
    assert!(told.contains("at least") && told.contains("too costly to try"), "{told}");
}
