//! Absorbing and reflecting ends, and the sheaths that form at them.

use std::f64::consts::TAU;

use crate::support::*;

#[test]
fn a_sheath_forms_as_in_the_table_and_its_particles_are_accounted_for() {
    let lab = Lab::new();
    let history = known("sheath", "csv");
    let end = known("sheath_end", "csv");
    for (device, (size, bound)) in
        devices().into_iter().zip([("", 0.04), ("--grid 256x64 --sample 256x384 --t-end 8", 0.04)])
    {
        lab.run("run", &format!("--case {} {size} --device {device} --no-plots", known("sheath", "toml").display()));
        // The small grid is good to a few percent, and says so.
        assert_eq!(lab.warning_kinds("run"), ["inaccurate"][..usize::from(!size.is_empty())]);
        let [t, x, potential] = ["t", "x", "potential"].map(|name| lab.variable("run/fields.nc", name));
        let times: Vec<f64> = column(&history, "t").into_iter().filter(|time| time <= t.last().unwrap()).collect();
        let found = interpolate(&t, &potential.into_iter().step_by(x.len()).collect::<Vec<_>>(), &times);
        assert_below(max_difference(&found, &column(&history, "potential")[..times.len()]), bound, &device);
        for species in ["electron", "ion"] {
            let [t, count, flux] =
                ["t".to_owned(), format!("particles_{species}"), format!("particle_flux_right_{species}")]
                    .map(|name| lab.column("run/diagnostics.csv", &name));
            let lost: f64 = (1..t.len()).map(|row| 0.5 * (t[row] - t[row - 1]) * (flux[row] + flux[row - 1])).sum();
            assert_below((count[0] - lost - count.last().unwrap()).abs() / count[0], 1e-3, species);
            let name = format!("rho_{species}");
            assert!(lab.variable("run/fields.nc", &name).iter().all(|&rho| rho > 0.05));
            if size.is_empty() {
                assert_below(
                    mean_difference(
                        &lab.profile_at("run/snapshots/0001.nc", &name, &column(&end, "x")),
                        &column(&end, &name),
                    ),
                    1.5e-3,
                    &name,
                );
            }
        }
    }
}

#[test]
fn bohms_sheath_is_the_steady_solution_down_to_a_zoom_beside_the_wall() {
    let (lab, table) = (Lab::new(), known("bohm_sheath", "csv"));
    let [x, potential] = ["x", "potential"].map(|name| column(&table, name));
    for device in devices() {
        lab.run_known("bohm_sheath", &format!("--grid 128 --sample 256 --t-end 30 --device {device}"));
        assert_below(
            max_difference(&lab.profile_at("run/snapshots/0001.nc", "potential", &x), &potential),
            2e-5,
            &device,
        );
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
        assert_below(max_difference(&rho[1..], &exact[1..]), 1.5e-3, &device);
        // These pixels are a hundredth of a sampling cell, and the edge is in the middle.
        lab.ok(&format!("zoom run --center 0.3,0.6 --size 1e-4,12/512 --pixels 1x100 -o zoom.nc --device {device}"));
        let f = lab.variable("zoom.nc", "f");
        assert!(f[..49].iter().all(|&f| (0.33..0.34).contains(&f)) && f[51..].iter().all(|&f| f == 0.0), "{f:?}");
    }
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
        assert_below(max_difference(&middle("run"), &middle("fine")), 0.02, &device);
        assert_below(lab.figure("run", "mass_drift"), 1e-3, &device);
        assert_below(lab.figure("run", "energy_drift"), 1e-3, &device);
    }
}

#[test]
fn ends_that_leave_no_solution_are_refused_with_the_reason() {
    let lab = Lab::new();
    #[rustfmt::skip]
    let refusals: [(&str, &[&str]); 5] = [
        ("sheath --set field.right.e_field=0", &["both ends", "potential"]),
        ("landau --set boundary=reflecting", &["Gauss", "fixed_charge"]),
        ("sheath --set boundary=[periodic,absorbing]", &["one end only"]),
        ("sheath --set species.ion.v=[-1,2]", &["symmetric", "[-2, 2]"]),
        ("bohm_sheath --set bias=1 --set field.right.potential=sqrt(3-t)", &["field.right", "finite"]),
    ];
    for (line, phrases) in refusals {
        lab.fails(&format!("--case {line} --device cpu"), 2, phrases);
    }
}
