//! What comes in through an end: inflows, injection, emission and thermal walls.

use std::f64::consts::{SQRT_2, TAU};

use crate::support::*;

/// A tube without a field, on a small grid, to t = 1.
fn tube(lab: &Lab, terms: &str, device: &str) {
    let head = "equation = 'boltzmann'\n[domain]\nx = [0, 1]\nv = [-9, 9]\nboundary = 'absorbing'\n\
                [numerics]\nt_end = 1\ngrid = '64x192'\nsample = '128x512'\ndt = 0.005\nestimate = false\n";
    lab.write("tube.toml", format!("{head}{terms}"));
    assert_eq!(lab.run("run", &format!("--case tube.toml --no-plots --quiet --device {device}")).stderr, "");
}

/// The errors of a zoom against `exact`, ascending.
fn zoom_errors(lab: &Lab, options: &str, exact: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    let mut errors: Vec<f64> = lab.zoomed("run", options).iter().map(|&[x, v, f]| (f - exact(x, v)).abs()).collect();
    errors.sort_by(f64::total_cmp);
    errors
}

#[test]
fn an_empty_tube_fills_from_its_reservoir() {
    let lab = Lab::new();
    for device in devices() {
        lab.run_known("empty_tube", &format!("--t-end 0.5 --device {device}"));
        let [x, rho] = ["x", "rho"].map(|name| lab.variable("run/snapshots/0001.nc", name));
        let exact: Vec<f64> = x.iter().map(|x| 0.5 * libm::erfc(x / (0.5 * SQRT_2))).collect();
        assert_below(max_difference(&rho, &exact), 1e-3, &device);
    }
    // Collisions that are stiff keep its count too, and a staged scheme finishes.
    lab.run("run", &format!("--case {} --kn 1e-3 --t-end 0.05 --no-plots", known("empty_tube", "toml").display()));
    assert_below(lab.figure("run", "mass_drift"), 1e-6, "the stiff gas");
    lab.run(
        "run",
        &format!("--case {} --kn 1e-3 --t-end 0.05 --no-plots --scheme dirk", known("empty_tube", "toml").display()),
    );
}

#[test]
fn a_zoom_has_the_value_that_entered_when_the_particle_did() {
    let lab = Lab::new();
    for device in devices() {
        tube(
            &lab,
            "[initial]\nf = 0\n[entering]\nleft = '(1 + 0.5*sin(7*t)) * (t < 0.8) * maxwellian(1, 2, 1)'",
            &device,
        );
        let exact = |x: f64, v: f64| {
            let t = 1.0 - x / v;
            f64::from(v > 0.0 && (0.0..0.8).contains(&t)) * (1.0 + 0.5 * (7.0 * t).sin()) * maxwellian(v, 2.0, 1.0)
        };
        // The second is across the end of the pulse, and under a hundredth of a cell wide.
        for window in ["--center 0.5,2 --size 1,6", "--center 0.400001,2 --size 1e-4,3e-4"] {
            let errors = zoom_errors(&lab, &format!("{window} --pixels 101x64 --device {device}"), exact);
            assert_below(errors[errors.len() - 1], 5e-6, window);
        }
        // The gas that strikes the right wall is what has not yet run out.
        tube(&lab, "[initial]\nf = 'maxwellian(1, 0, 1)'\n[entering]\nright = 'emission(0.5*flux, 0.5)'", &device);
        let exact = |x: f64, v: f64| {
            let t = 1.0 - (x - 1.0) / v;
            (1.0 - (-0.5 / (t * t)).exp()) / TAU.sqrt() * (-v * v).exp()
        };
        let errors =
            zoom_errors(&lab, &format!("--center 0.75,-1.5 --size 0.5,2 --pixels 64 --device {device}"), exact);
        assert_below(errors[errors.len() - 1], 2e-3, "emission");
    }
}

#[test]
fn a_zoom_follows_an_entering_particle_through_a_force_a_sink_and_a_source() {
    let lab = Lab::new();
    let terms = "[initial]\nf = 'maxwellian(1, 0, 1)'\n[entering]\nleft = 'emission(1 + t, 2)'\n[drive]\ne_field = 4\n\
                 [collisions.krook]\nrate = 0.7\ntarget = 0\n[source]\nf = 'maxwellian(0.3, 0, 1)'";
    let exact = |x: f64, v: f64| {
        let square = v * v - 8.0 * x;
        let from_left = if v > 0.0 && square > 0.0 { (v - square.sqrt()) / 4.0 } else { f64::MAX };
        let age = from_left.min((v + (square + 8.0).sqrt()) / 4.0).min(1.0);
        let entered = f64::from(age == from_left) * (2.0 - age) / 2.0 * (-square / 4.0).exp();
        let start = entered + f64::from(age == 1.0) * maxwellian(v - 4.0, 0.0, 1.0);
        let ages = (0..200).map(|part| (f64::from(part) + 0.5) * age / 200.0);
        let gained: f64 = ages.map(|ago| 0.3 * maxwellian(v - 4.0 * ago, 0.0, 1.0) * (-0.7 * ago).exp()).sum();
        start * (-0.7 * age).exp() + gained * age / 200.0
    };
    for device in devices() {
        tube(&lab, terms, &device);
        let errors = zoom_errors(&lab, &format!("--center 0.5,1 --size 1,6 --pixels 100 --device {device}"), exact);
        // The time of entry has a square root where particles graze the wall.
        assert_below(errors[errors.len() * 9 / 10], 5e-6, "nine in ten");
        assert_below(errors[errors.len() * 99 / 100], 5e-3, "all but the edge");
    }
}

#[test]
fn a_gas_between_thermal_walls_is_as_in_the_table_and_keeps_its_mass_on_any_grid() {
    let (lab, table) = (Lab::new(), known("hot_wall", "csv"));
    let mass_change = || {
        let mass = lab.column("run/diagnostics.csv", "mass");
        max_difference(&mass, &vec![mass[0]; mass.len()])
    };
    for device in devices() {
        lab.run_known("hot_wall", &format!("--grid 32x64 --sample 128 --dt 0.005 --device {device}"));
        let [x, rho] = ["x", "rho"].map(|name| lab.variable("run/fields.nc", name));
        let found = interpolate(&x, &rho[rho.len() - x.len()..], &column(&table, "x"));
        assert_below(mean_difference(&found, &column(&table, "rho")), 3e-4, &device);
        assert_below(mass_change(), 2e-6, &device);
        // These bounds cut the emission off, and a step crosses the tube several times.
        let rough = "--grid 8 --sample 9x13 --dt 0.7 --kn inf --set domain.v=[-3,4] --no-plots";
        lab.run("run", &format!("--case known.toml {rough} --device {device}"));
        assert_below(mass_change(), 1e-6, &device);
    }
    // Ripples run ahead of a cold slab, and strike the wall first.
    let slab = "--set initial.f=(abs(x-0.5)<0.1)*maxwellian(1,2,0.01) --kn inf --grid 64x256 --t-end 0.4 --no-plots";
    lab.run("run", &format!("--case known.toml {slab}"));
    let mass = lab.column("run/diagnostics.csv", "mass");
    assert_near(mass[mass.len() - 1], mass[0], 2e-6);
    // Without collisions the flux of energy is Γ·(T₂ − T₁), and each wall's half has a density of Γ·√(π/2T).
    lab.run(
        "run",
        "--case heat_flow --kn inf --t-end 40 --grid 16x64 --sample 32x512 --dt 0.01 --snapshot-every inf --no-plots",
    );
    let flux = 1.0 / ((TAU / 4.0).sqrt() * (1.0 + 1.0 / SQRT_2));
    assert_near(*lab.column("run/diagnostics.csv", "energy_flux_left").last().unwrap(), flux, 5e-3);
}

#[test]
fn an_emitting_wall_lowers_the_sheath_as_in_the_table() {
    let lab = Lab::new();
    for (device, options) in devices().into_iter().zip(["", "--t-end 20"]) {
        lab.run_known("emitting_wall", &format!("{options} --device {device}"));
        assert_below(lab.potential_error("run", "emitting_wall"), 0.02, &device);
        assert_below(lab.figure("run", "mass_drift"), 1e-6, &device);
        assert_below(lab.figure("run", "energy_drift"), 3e-4, &device);
    }
}

#[test]
fn ions_that_strike_a_wall_set_electrons_free_in_proportion() {
    let lab = Lab::new();
    let line = "--case sheath --t-end 10 --grid 64 --sample 128x256 --no-plots --set species.electron.initial.f=0 \
                --set epsilon=1e9 --set species.electron.entering.right=emission(0.3*flux_ion,0.5)";
    lab.run("run", line);
    let [ions, electrons] =
        ["ion", "electron"].map(|name| lab.column("run/diagnostics.csv", &format!("particles_{name}")));
    // There is no field to speak of, and none has come back from the mirror by then.
    assert_near(electrons[20], 0.3 * (ions[0] - ions[20]), 1e-4);
}

#[test]
fn a_diode_carries_the_current_of_child_and_langmuir() {
    let (lab, charge) = (Lab::new(), 1.602_177e-19);
    let speed = (2.0 * charge * 93e3 / (39.0 * 1.660_539e-27_f64)).sqrt();
    let limit = 4.0 / 9.0 * 8.854_188e-12 * speed * 93e3 / (0.08 * 0.08);
    for device in devices() {
        lab.run_known("diode", &format!("--device {device}"));
        assert_near(charge * lab.column("run/diagnostics.csv", "particle_flux_right_ion").last().unwrap(), limit, 3e-4);
    }
}

#[test]
fn what_cannot_enter_is_refused_or_stops_the_run_with_its_place_and_time() {
    let lab = Lab::new();
    #[rustfmt::skip]
    let refusals: [(&str, &[&str]); 9] = [
        ("landau --set entering.left=1", &["entering.left", "open end"]),
        ("sheath --set species.ion.entering.left=1", &["entering.left", "open end"]),
        ("sheath --set entering.right=1", &["each species its own"]),
        ("sheath --set species.ion.entering.right=emission(flux_electrn,1)", &["flux_electrn", "`flux_electron`"]),
        ("heat_flow --set entering.right=maxwellian(1,3,0.1)", &["entering.right", "outward", "negative"]),
        ("heat_flow --set entering.right=x", &["cannot depend on `x`"]),
        ("heat_flow --set entering.right=-flux", &["entering.right", "x = 1", "t = 0", "not negative"]),
        ("emitting_wall --kn 1 --set regime=fluid --set field.right.surface_charge=0", &["floating wall", "leave it out"]),
        ("bohm_sheath --set entering.right=1", &["inward", "hold none"]),
    ];
    for (line, phrases) in refusals {
        lab.fails(&format!("--case {line} --device cpu --out never"), 2, phrases);
    }
    assert!(!lab.path("never").exists());
    for (formula, value) in [("emission(0.25-t,1)", "f = -"), ("emission(1/(t<0.25),1)", "f = inf")] {
        let line = format!(
            "--case heat_flow --grid 16x64 --dt 0.01 --set entering.left={formula} --device cpu --out run --overwrite"
        );
        lab.fails(&line, 1, &["entering.left", value, "x = 0", "t = 0.25"]);
        assert_near(*lab.column("run/diagnostics.csv", "t").last().unwrap(), 0.245, 0.03);
    }
}

#[test]
fn the_small_flux_that_passes_a_barrier_is_boltzmanns_share_even_with_long_steps() {
    let lab = Lab::new();
    // The space charge makes the field at the emitter five times the mean. Either end emits in turn.
    for (emitter, collector, bounds) in [("left", "right", "[-7, 8]"), ("right", "left", "[-8, 7]")] {
        let case = format!(
            "[domain]\nx = [0, 30]\nboundary = 'absorbing'\n[field]\n{collector}.potential = -8\n\
             [[species]]\nname = 'electron'\ncharge = -1\nmass = 1\nv = {bounds}\ninitial.f = 0\nentering.{emitter} = 'emission(0.4, 1)'\n\
             [numerics]\nt_end = 100\ndt = 0.4\ngrid = 64\nsample = '192x384'\nbase = '192x384'"
        );
        lab.write("case.toml", case);
        for device in devices() {
            lab.run("run", &format!("--case case.toml --no-plots --no-estimate --device {device}"));
            let flux =
                *lab.column("run/diagnostics.csv", &format!("particle_flux_{collector}_electron")).last().unwrap();
            assert_below((flux / (0.4 * (-8_f64).exp()) - 1.0).abs(), 2.5e-3, &device);
            assert_below(lab.figure("run", "energy_drift"), 3e-3, &device);
        }
    }
}
