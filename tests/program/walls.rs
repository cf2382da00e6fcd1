//! Absorbing and reflecting ends, and the sheaths that form at them.

use std::f64::consts::TAU;

use crate::support::*;

#[test]
fn a_sheath_forms_as_in_the_table_and_its_particles_are_accounted_for() {
    let (lab, end) = (Lab::new(), known("sheath_end", "csv"));
    for device in devices() {
        lab.run_known("sheath", &format!("--device {device}"));
        assert_below(lab.potential_error("run", "sheath"), 0.015, &device);
        assert_below(lab.figure("run", "mass_drift"), 1e-6, &device);
        // Outputs keep the nodes that a staged scheme has.
        assert_eq!(
            ["fields.nc", "snapshots/0001.nc"].map(|file| lab.variable(&format!("run/{file}"), "x").len()),
            [769, 768]
        );
        for species in ["electron", "ion"] {
            let [t, count, flux] =
                ["t".to_owned(), format!("particles_{species}"), format!("particle_flux_right_{species}")]
                    .map(|name| lab.column("run/diagnostics.csv", &name));
            let lost: f64 = (1..t.len()).map(|row| 0.5 * (t[row] - t[row - 1]) * (flux[row] + flux[row - 1])).sum();
            assert_below((count[0] - lost - count.last().unwrap()).abs() / count[0], 5e-5, species);
            let name = format!("rho_{species}");
            let found = lab.profile_at("run/snapshots/0001.nc", &name, &column(&end, "x"));
            assert_below(mean_difference(&found, &column(&end, &name)), 4e-4, &name);
        }
    }
}

#[test]
fn hydrogen_between_plates_has_the_potential_of_the_table() {
    let lab = Lab::new();
    lab.run_known("plates", "--set species.ion.sample_v=256 --set species.ion.grid_v=64 --set fields_cells=256");
    assert_below(lab.potential_error("run", "plates"), 0.05, "the potential");
}

#[test]
fn a_sheaths_cut_off_is_sharp_in_a_zoom_and_lies_where_a_finer_run_has_it() {
    let lab = Lab::new();
    let edge = |options: &str| {
        lab.run("run", &format!("--case sheath --set domain.x=[0,10] --t-end 12 --no-plots --no-estimate {options}"));
        // A pixel is a fiftieth of a cell of the coarser base.
        let column = lab.zoomed("run", "--center 7,-1.5 --size 1e-3,1 --pixels 1x1000 --device cpu");
        let first = column.iter().position(|[.., f]| *f != 0.0).unwrap();
        assert!(first > 0 && column[first][2] > 0.05, "{:?}", column[first]);
        column[first][1]
    };
    let fine = edge("--grid 256 --sample 512x1024 --dt 0.05");
    for device in devices() {
        assert_below(
            (edge(&format!("--grid 64x128 --sample 128x256 --device {device}")) - fine).abs(),
            2.5e-3,
            &device,
        );
    }
}

#[test]
fn a_floating_wall_charges_until_it_draws_no_current() {
    let lab = Lab::new();
    for device in devices() {
        lab.run_known(
            "floating_wall",
            &format!("--grid 32x64 --sample 128x192 --dt 0.4 --no-estimate --device {device}"),
        );
        let last = |name: &str| *lab.column("run/diagnostics.csv", name).last().unwrap();
        assert_near(last("particle_flux_right_electron"), last("particle_flux_right_ion"), 2e-3);
        // So many of the electrons that enter are fast enough to reach it.
        let [potential, e_field] =
            ["potential", "e_field"].map(|name| *lab.variable("run/fields.nc", name).last().unwrap());
        assert_near(potential, (last("particle_flux_right_ion") * TAU.sqrt()).ln(), 0.01);
        assert_near(e_field, -last("surface_charge_right"), 1e-9);
    }
    // Between two such walls no charge is lost.
    let floating = "--set field.left.surface_charge=0.2 --set field.right.surface_charge=-0.2";
    lab.run_known("emitting_wall", &format!("{floating} --t-end 5 --no-estimate"));
    let last = |name: &str| *lab.column("run/diagnostics.csv", name).last().unwrap();
    let held = last("surface_charge_left") + last("surface_charge_right");
    assert_near(held, last("particles_electron") - last("particles_ion"), 1e-4);
}

/// A plasma between two absorbing walls, with 6 cells to a Debye length.
fn write_slab(lab: &Lab) {
    let species = |name: &str, charge: i32, mass: i32| {
        format!(
            "[[species]]\nname = '{name}'\ncharge = {charge}\nmass = {mass}\nv = ['-8/sqrt({mass})', '8/sqrt({mass})']\n\
             initial.f = 'maxwellian(1, 0, 1/{mass})'\n"
        )
    };
    let rest = "[domain]\nx = [0, 256]\nboundary = 'absorbing'\n\
                [numerics]\nt_end = 5\ndt = 0.25\ngrid = '256x32'\nsample = '1536x96'\nbase = '1536x96'\nestimate = false";
    lab.write("slab.toml", species("electron", -1, 1) + &species("ion", 1, 1836) + rest);
}

/// The potential of the left end less that of the right, at each record.
fn voltages(lab: &Lab, run: &str) -> Vec<f64> {
    let [x, potential] = ["x", "potential"].map(|name| lab.variable(&format!("{run}/fields.nc"), name));
    potential.chunks(x.len()).map(|record| record[0] - record[x.len() - 1]).collect()
}

#[test]
fn a_floating_wall_far_from_a_grounded_one_stays_at_zero_in_a_symmetric_plasma() {
    let lab = Lab::new();
    write_slab(&lab);
    let greatest = |side: &str, options: &str| {
        lab.run("run", &format!("--case slab.toml --set field.{side}.surface_charge=0 --no-plots {options}"));
        let found = voltages(&lab, "run");
        max_difference(&found, &vec![0.0; found.len()])
    };
    for side in ["left", "right"] {
        assert_below(greatest(side, "--device cpu --precision f64"), 1.5e-4, side);
    }
    for device in devices() {
        assert_below(greatest("left", &format!("--device {device}")), 1e-2, &device);
    }
    // In f32, round-off alone would move a wall that is this far away by Tₑ/10.
    assert_below(greatest("left", "--device cpu --set domain.x=[0,2560] --t-end 0.5"), 6e-4, "a long box");
}

#[test]
fn a_given_field_at_a_reflecting_end_gives_the_voltage_of_a_finer_run() {
    let lab = Lab::new();
    write_slab(&lab);
    let line =
        "--case slab.toml --set boundary=[reflecting,absorbing] --set field.left.e_field=0.05 --no-plots --device cpu";
    lab.run("run", line);
    lab.run("fine", &format!("{line} --set base=4608x96 --dt 0.125 --fields-every 0.25"));
    assert_below(max_difference(&voltages(&lab, "run"), &voltages(&lab, "fine")), 6e-3, "the voltage");
}

#[test]
fn boltzmann_electrons_in_si_units_give_the_sheath_of_scaled_ones() {
    let lab = Lab::new();
    lab.run_known("si_sheath", "");
    let (te, sound, debye) = (0.086_173_3, 2873.04, 2.182_25e-3);
    let scaled = format!(
        "--case bohm_sheath --set domain.x=[0,0.03/{debye}] --set domain.v=[-2,10.5] --set initial.f=maxwellian(1,11500/{sound},1) \
         --set bias=-0.18/{te} --t-end {} --no-plots",
        2e-5 * sound / debye
    );
    lab.run("scaled", &scaled);
    let [si, scaled] = ["run", "scaled"].map(|run| lab.variable(&format!("{run}/snapshots/0001.nc"), "potential"));
    assert_below(max_difference(&si.iter().map(|phi| phi / te).collect::<Vec<_>>(), &scaled), 1e-4, "the potential");
    // Without the charge, the density is one of charge, as it has always been.
    let without = lab.text("known.toml").replace("electron_charge = \"qe\"", "");
    lab.write("without.toml", without);
    lab.fails("--case without.toml", 2, &["field.electron_density", "electron_charge = 1.602177e-19"]);
    lab.run("charge", "--case without.toml --set electron_density=1e12*qe --no-plots");
    assert_eq!(lab.variable("charge/snapshots/0001.nc", "potential"), si);
}

#[test]
fn stiff_ions_beside_kinetic_electrons_give_what_a_staged_scheme_does() {
    let lab = Lab::new();
    let line = "--case sheath --set domain.x=[0,8] --set species.ion.kn=0.01 --t-end 8 --grid 256x64 --sample 256x384 --dt 0.05 --no-plots --no-estimate";
    lab.run("run", line);
    lab.run("staged", &format!("{line} --scheme dirk"));
    assert_eq!([&lab.summary("run")["scheme"], &lab.summary("run")["regime"]], ["split", "mixed"]);
    assert_below(lab.relative_error("run", &lab.path("staged/diagnostics.csv")), 0.02, "e_pot");
    // Both are the fluid's own.
    ["mass_drift", "energy_drift"]
        .iter()
        .for_each(|key| assert_near(lab.figure("run", key), lab.figure("staged", key), 0.05));
}

#[test]
fn bohms_sheath_is_the_steady_solution_down_to_a_zoom_beside_the_wall() {
    let (lab, table) = (Lab::new(), known("bohm_sheath", "csv"));
    let [x, potential] = ["x", "potential"].map(|name| column(&table, name));
    for device in devices() {
        lab.run_known("bohm_sheath", &format!("--grid 128 --sample 256 --t-end 30 --device {device}"));
        assert_below(
            max_difference(&lab.profile_at("run/snapshots/0001.nc", "potential", &x), &potential),
            1e-6,
            &device,
        );
        assert_below(lab.figure("run", "energy_drift"), 2e-4, &device);
        lab.ok(&format!("zoom run --center 19.7,3 --size 0.5,1.5 --pixels 16x64 -o zoom.nc --device {device}"));
        let [across, up, f] = ["x", "v", "f"].map(|name| lab.variable("zoom.nc", name));
        let entering = |v: f64| (-(v - 2.0).powi(2) / 0.08).exp() / (TAU * 0.04).sqrt();
        let exact = interpolate(&x, &potential, &across)
            .into_iter()
            .flat_map(|phi| up.iter().map(move |v| entering((v * v + 2.0 * phi).max(0.0).sqrt())));
        assert_below(max_difference(&f, &exact.collect::<Vec<_>>()) / entering(2.0), 1e-4, &device);
    }
}

#[test]
fn half_of_a_symmetric_run_between_mirrors_is_that_run() {
    let lab = Lab::new();
    for (device, kn) in devices().iter().flat_map(|device| ["inf", "1", "0.03"].map(|kn| (device, kn))) {
        let line = format!("--case landau --kn {kn} --set domain.v=[-9,9] --t-end 3 --no-plots --device {device}");
        lab.run("whole", &format!("{line} --grid 128 --sample 128x256"));
        lab.run("half", &format!("{line} --grid 64x128 --sample 64x256 --set domain.x=[0,2*pi] --set boundary=reflecting --set fixed_charge=-1"));
        let doubled: Vec<f64> = lab.column("half/diagnostics.csv", "e_pot").iter().map(|e_pot| 2.0 * e_pot).collect();
        assert_below(max_difference(&doubled, &lab.column("whole/diagnostics.csv", "e_pot")), 2e-5, kn);
    }
}

#[test]
fn a_gas_streams_out_exactly_and_its_edge_stays_sharp() {
    let lab = Lab::new();
    let case = "equation = 'boltzmann'\n[domain]\nx = [0, 1]\nv = [-6, 6]\nboundary = 'absorbing'\n[initial]\nf = 'maxwellian(1, 0, 1)'\n\
                [numerics]\nt_end = 0.5\ngrid = 64\nsample = '128x512'";
    lab.write("case.toml", case);
    for device in devices() {
        assert_eq!(lab.run("run", &format!("--case case.toml --device {device} --quiet")).stderr, "");
        // What is at x has come from between (x − 1)/t and x/t.
        let [x, rho] = ["x", "rho"].map(|name| lab.variable("run/snapshots/0001.nc", name));
        let exact: Vec<f64> = x
            .iter()
            .map(|x| 0.5 * (libm::erf(2.0 * x / 2_f64.sqrt()) - libm::erf(2.0 * (x - 1.0) / 2_f64.sqrt())))
            .collect();
        assert_below(max_difference(&rho[1..], &exact[1..]), 4e-4, &device);
        // These pixels are a hundredth of a sampling cell, and the edge is in the middle.
        lab.ok(&format!("zoom run --center 0.3,0.6 --size 1e-4,12/512 --pixels 1x100 -o zoom.nc --device {device}"));
        let f = lab.variable("zoom.nc", "f");
        assert!(f[..49].iter().all(|&f| (0.33..0.34).contains(&f)) && f[51..].iter().all(|&f| f == 0.0), "{f:?}");
    }
}

#[test]
fn a_wave_that_has_wound_up_between_open_ends_does_not_come_back() {
    let lab = Lab::new();
    // The nodes in v would bring it back whole at t = 5.3, when nothing from the ends has reached the middle.
    let case = "equation = 'boltzmann'\n[domain]\nx = [0, 64]\nv = [-6, 6]\nboundary = 'absorbing'\n[initial]\n\
                f = '(1 + 0.5*cos(2*pi*x))*maxwellian(1, 0, 1)'\n[numerics]\nt_end = 5.33\ngrid = '512x64'\nsample = '1024x64'\ndt = 0.05";
    lab.write("case.toml", case);
    lab.run("run", "--case case.toml --no-plots --no-estimate");
    let rho = lab.variable("run/snapshots/0001.nc", "rho");
    assert_below(max_difference(&rho[496..528], &[1.0; 32]), 1e-3, "the echo");
}

#[test]
fn a_varying_bias_and_a_source_converge_and_keep_their_budgets() {
    let lab = Lab::new();
    let line = "--case sheath --set domain.x=[0,10] --t-end 10 --snapshot-every inf --no-plots --set field.left.potential=0 --set boundary=absorbing \
                --set field.right.potential=sin(t/2) --set species.electron.source.f=maxwellian(0.01,0,1) --set species.ion.source.f=maxwellian(0.01,0,0.01) \
                --set species.ion.grid_v=48 --fields-every 0.5";
    let middle = |run: &str| {
        let width = lab.variable(&format!("{run}/fields.nc"), "x").len();
        lab.variable(&format!("{run}/fields.nc"), "potential")
            .into_iter()
            .skip(width / 2)
            .step_by(width)
            .collect::<Vec<_>>()
    };
    lab.run("fine", &format!("{line} --grid 256 --sample 512x1024 --dt 0.05"));
    assert_eq!(lab.variable("fine/snapshots/0001.nc", "v_ion").len(), 192);
    for device in devices() {
        lab.run("run", &format!("{line} --grid 128 --sample 256x512 --dt 0.1 --device {device}"));
        assert_below(max_difference(&middle("run"), &middle("fine")), 2e-4, &device);
        assert_below(lab.figure("run", "mass_drift"), 1e-6, &device);
        assert_below(lab.figure("run", "energy_drift"), 1e-4, &device);
    }
}

#[test]
fn ends_that_leave_no_solution_are_refused_with_the_reason() {
    let lab = Lab::new();
    #[rustfmt::skip]
    let refusals: [(&str, &[&str]); 9] = [
        ("sheath --set field.right.e_field=0", &["both ends", "potential"]),
        ("bohm_sheath --set field.right.surface_charge=0", &["Boltzmann electrons carry none", "[[species]]"]),
        ("sheath --set field.right.surface_charge=0 --scheme adams", &["a floating wall", "leave it out"]),
        ("sheath --set boundary=absorbing --set field.right.surface_charge=0 --set field.left.e_field=0", &["both ends"]),
        ("sheath --set electron_charge=1", &["electron_temperature"]),
        ("landau --set boundary=reflecting", &["Gauss", "fixed_charge"]),
        ("sheath --set boundary=[periodic,absorbing]", &["one end only"]),
        ("sheath --set species.ion.v=[-1,2]", &["symmetric", "[-2, 2]"]),
        ("bohm_sheath --set bias=1 --set field.right.potential=sqrt(3-t)", &["field.right", "finite"]),
    ];
    for (line, phrases) in refusals {
        lab.fails(&format!("--case {line} --device cpu"), 2, phrases);
    }
}
