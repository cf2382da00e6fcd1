//! Self-gravity, on a periodic domain and in an isolated slab.

use crate::support::*;

#[test]
fn the_jeans_instability_and_its_collapse_meet_their_table() {
    let lab = Lab::new();
    for device in devices() {
        lab.run_known("jeans", &format!("--device {device}"));
        let error = lab.relative_error("run", &known("jeans", "csv"));
        assert_below(error, 5e-4, &device);
        assert!((0.5 * error..1e-2).contains(&lab.figure("run", "error_estimate")));
        assert_below(lab.figure("run", "energy_drift"), 3e-5, "drift");
    }
}

#[test]
fn a_wave_grows_at_the_rate_of_linear_theory_in_one_velocity_and_in_two_and_in_any_units() {
    // k² = 4πG·mρ·(1 + ζZ(ζ)), for a unit thermal speed.
    let exact = root_near(0.0, 0.3, |omega| 0.64 - response(omega / 0.8)).im;
    let lab = Lab::new();
    let stars = "domain = {x = [0, '2*pi/0.8'], v = [-7, 7]}\nfield.gravity = '1/(28*pi)'\nnumerics.t_end = 14\n\
        [[species]]\nname = 'light'\nmass = 2\ninitial.f = 'maxwellian(2 + 1e-3*cos(0.8*x), 0, 1)'\n\
        [[species]]\nname = 'heavy'\nmass = 3e30\ncharge = 0\ninitial.f = 'maxwellian(1e-30, 0, 1)'";
    let plane = "domain = {x = [0, '2*pi/0.48'], y = [0, '2*pi/0.64'], vx = [-6, 6], vy = [-6, 6]}\n\
        field.gravity = '1/(4*pi)'\ninitial.f = 'maxwellian(1 + 1e-3*cos(0.48*x + 0.64*y), 0, 0, 1)'\nnumerics.t_end = 14";
    lab.write("stars.toml", stars);
    lab.write("plane.toml", plane);
    let spectral = "jeans --t-end 14 --method spectral --sample 32x256";
    for (case, mode) in [("jeans --t-end 14", ""), (spectral, ""), ("stars.toml", ""), ("plane.toml", "--mode 1,1")] {
        assert!(!lab.run("run", &format!("--case {case}")).stderr.contains("warning"), "{case}");
        assert_near(lab.fit_of("run", mode, 6.0, 13.0)[1], exact, 2e-3);
        assert!(lab.column("run/diagnostics.csv", "e_pot").iter().all(|&e_pot| e_pot < 0.0));
        assert_below(lab.figure("run", "energy_drift"), 1e-5, case);
    }
}

#[test]
fn a_gas_with_one_hidden_velocity_collapses_as_it_does_in_two_velocities() {
    const BOTH: &str = "field.gravity = '1/(4*pi)'\ndomain.x = [0, '4*pi']\nnumerics = {t_end = 3, dt = 0.025}\n";
    let hidden = "degrees_of_freedom = 2\ndomain.v = [-8, 8]\ninitial.f = 'maxwellian(1 + 0.2*cos(x/2), 0, 1)'";
    let whole = "domain.vx = [-8, 8]\ndomain.vy = [-8, 8]\ninitial.f = 'maxwellian(1 + 0.2*cos(x/2), 0, 0, 1)'";
    let lab = Lab::new();
    lab.write("hidden.toml", format!("{BOTH}{hidden}"));
    lab.write("whole.toml", format!("{BOTH}{whole}"));
    for (collisions, bound) in [("kn=1", 1e-4), ("collisions.dougherty.rate=0.3", 4e-4)] {
        let options = format!("--set {collisions} --no-estimate --no-plots");
        lab.run("hidden", &format!("--case hidden.toml --grid 64x128 --sample 64x256 {options}"));
        lab.run("whole", &format!("--case whole.toml --grid 64x96x64 {options}"));
        let last = |run: &str, name: &str| lab.variable(&format!("{run}/snapshots/0001.nc"), name);
        // By then the two pressures are about 4 apart.
        for (temperature, pressure) in [("temperature_x", "p_xx"), ("temperature_perp", "p_yy")] {
            let states = last("hidden", "rho").into_iter().zip(last("hidden", temperature));
            let found: Vec<f64> = states.map(|(rho, temperature)| rho * temperature).collect();
            assert_below(max_difference(&found, &last("whole", pressure)), bound, pressure);
        }
    }
}

const SLAB: &str = "--case phase_spiral --grid 64 --sample 128 --dt 0.05 --t-end 5 --snapshot-every inf";

#[test]
fn an_isothermal_slab_stays_in_balance_and_so_does_half_of_it_beside_its_plane_of_symmetry() {
    let lab = Lab::new();
    let halves =
        ["--set x=[0,8] --set boundary=[reflecting,absorbing]", "--set x=[-8,0] --set boundary=[absorbing,reflecting]"];
    for (domain, length) in [("", 16.0), ("--set x=[-7,9]", 16.0), (halves[0], 8.0), (halves[1], 8.0)] {
        assert!(!lab.run("run", &format!("{SLAB} --set kick=0 {domain}")).stderr.contains("warning"), "{domain}");
        let [x, rho, acceleration] = ["x", "rho", "e_field"].map(|name| lab.variable("run/snapshots/0001.nc", name));
        let exact = |profile: fn(f64) -> f64| x.iter().map(|&x| profile(x)).collect::<Vec<f64>>();
        assert_below(max_difference(&rho, &exact(|x| x.cosh().powi(-2))), 2e-4, "rho");
        assert_below(max_difference(&acceleration, &exact(|x| -2.0 * x.tanh())), 2e-4, "a");
        // −∫a²/(8πG) = −∫tanh², which makes the whole energy negative.
        let [e_pot, e_tot] = ["e_pot", "e_tot"].map(|name| lab.column("run/diagnostics.csv", name)[0]);
        assert_near(e_pot, -length * 7.0 / 8.0, 1e-4);
        assert!(e_tot < 0.0 && lab.figure("run", "energy_drift") < 1e-5);
    }
}

#[test]
fn a_slab_that_loses_mass_keeps_its_budget() {
    let lab = Lab::new();
    for device in devices() {
        lab.run(
            "run",
            &format!("{SLAB} --set f=maxwellian(sech(x)^2,1,1) --set x=[-5,4] --set v=[-8,8] --device {device}"),
        );
        let mass = lab.column("run/diagnostics.csv", "mass");
        assert!(mass[mass.len() - 1] < 0.7 * mass[0]);
        assert_below(lab.figure("run", "energy_drift"), 3e-4, &device);
    }
}

#[test]
fn a_zoom_shows_the_arms_of_the_phase_spiral_closer_than_the_nodes_of_its_base() {
    let lab = Lab::new();
    lab.run("run", "--case phase_spiral --snapshot-every inf --no-plots");
    let f: Vec<f64> =
        lab.zoomed("run", "--center 0,1.5 --size 1e-3,0.5 --pixels 2x500")[..500].iter().map(|at| at[2]).collect();
    let arms = f.windows(3).filter(|near| near[1] > near[0].max(near[2])).count();
    assert!(0.5 / (arms as f64) < 13.0 / 192.0, "{arms}");
    assert_below(greatest(&lab.variable("zoom.nc", "f_error")) / range(&f), 0.02, "its error");
}

#[test]
fn charges_beside_gravity_are_refused() {
    let lab = Lab::new();
    for (case, key) in [
        ("ion_acoustic --set gravity=1", "charge"),
        ("jeans --set fixed_charge=1", "fixed_charge"),
        ("jeans --set electron_temperature=1", "electron_temperature"),
        ("bernstein --set gravity=1", "b_z"),
        ("raman --set gravity=1", "vlasov_maxwell"),
        ("phase_spiral --set field.left.potential=0", "isolated"),
        ("jeans --set gravity=-1", "must be positive"),
    ] {
        lab.fails(&format!("--case {case}"), 2, &[key, "gravity"]);
    }
}
