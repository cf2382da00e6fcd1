//! Boltzmann–BGK with inflow boundaries, against exact solutions and a reference table.

use crate::support::*;

/// (ρ, u, T)
type State = [f64; 3];

/// The density of the exact Riemann solution for γ = 3, at x/t = `speed`.
fn exact_density(left: State, right: State, speed: f64) -> f64 {
    // How much the velocity changes across the wave that takes a state to the pressure p.
    let change = |p: f64, [rho, _, temperature]: State| match rho * temperature {
        ahead if p > ahead => (p - ahead) * (0.5 / (rho * (p + 0.5 * ahead))).sqrt(),
        ahead => (3.0 * temperature).sqrt() * ((p / ahead).cbrt() - 1.0),
    };
    let (mut low, mut p) = (0.0, 100.0);
    for _ in 0..60 {
        let middle = 0.5 * (low + p);
        *(if change(middle, left) + change(middle, right) > left[1] - right[1] { &mut p } else { &mut low }) = middle;
    }
    let contact = left[1] - change(p, left);
    let (side, [rho, u, temperature]) = if speed < contact { (1.0, left) } else { (-1.0, right) };
    let ratio = p / (rho * temperature);
    let sound = (3.0 * temperature).sqrt();
    let outward = side * (u - speed);
    if ratio > 1.0 {
        if outward > sound * ((2.0 * ratio + 1.0) / 3.0).sqrt() {
            rho
        } else {
            rho * (ratio + 0.5) / (0.5 * ratio + 1.0)
        }
    } else {
        rho * (0.5 + 0.5 * outward / sound).clamp(ratio.cbrt(), 1.0)
    }
}

const TUBE: &str = "--case sod --grid 256x64 --sample 512x64 --snapshot-every inf";

#[test]
fn sods_tube_reaches_the_fluid_limit_without_overshoot() {
    let lab = Lab::new();
    for device in devices() {
        lab.run("run", &format!("{TUBE} --kn 1e-5 --device {device}"));
        let [x, rho] = ["x", "rho"].map(|name| lab.variable("run/snapshots/0001.nc", name));
        let exact: Vec<f64> =
            x.iter().map(|x| exact_density([1.0, 0.0, 1.0], [0.125, 0.0, 0.8], (x - 0.5) / 0.12)).collect();
        assert_below(mean_difference(&rho, &exact), 5e-3, &device);
        assert!(rho.iter().all(|rho| (0.12..=1.005).contains(rho)));
    }
}

#[test]
fn other_riemann_problems_do_as_well_for_their_jump() {
    let lab = Lab::new();
    let problems: [(State, State, f64); 5] = [
        ([0.125, 0.0, 0.8], [1.0, 0.0, 1.0], 0.5013),
        ([1.0, 0.75, 1.0], [0.125, 0.0, 0.8], 0.3),
        ([1.0, 1.0, 1.0], [1.0, -1.0, 1.0], 0.5),
        ([40.0, 0.0, 1.0], [5.0, 0.0, 0.8], 0.5),
        ([1.0, 0.0, 1.0], [0.001, 0.0, 1.0], 0.4),
    ];
    for (left, right, at) in problems {
        let profile =
            |(part, name): (usize, &str)| format!("--set initial.{name}=if(x<{at},{},{}) ", left[part], right[part]);
        let profiles: String = ["rho", "u", "temperature"].into_iter().enumerate().map(profile).collect();
        lab.run(
            "run",
            &format!(
                "--case sod --grid 256x128 --sample 256x128 --snapshot-every inf --kn 1e-5 --t-end 0.1 {profiles}"
            ),
        );
        let [x, rho, temperature] = ["x", "rho", "temperature"].map(|name| lab.variable("run/snapshots/0001.nc", name));
        let exact: Vec<f64> = x.iter().map(|x| exact_density(left, right, (x - at) / 0.1)).collect();
        let jump = exact.iter().fold(0.0, |most: f64, rho| most.max(*rho))
            - exact.iter().fold(f64::MAX, |least, rho| least.min(*rho));
        assert_below(mean_difference(&rho, &exact) / jump, 5e-3 / 0.875, &profiles);
        assert!(rho.iter().chain(&temperature).all(|&value| value > 0.0));
    }
}

#[test]
fn the_rarefied_tube_matches_its_table_in_both_regimes() {
    let lab = Lab::new();
    // On the finer grid the free path spans enough cells for the chain of maps to take over from the fluxes.
    for (options, has_chain) in [(TUBE.to_owned(), false), (TUBE.replace("256x64", "512x64"), true)] {
        for device in devices() {
            lab.run(
                "run",
                &format!(
                    "{} --device {device}",
                    options.replace("--sample 512", "--sample 2000").replace("256x64", "200x64")
                ),
            );
            let at_table_points: Vec<f64> =
                lab.variable("run/snapshots/0001.nc", "rho").into_iter().skip(1).step_by(2).collect();
            assert_below(mean_difference(&at_table_points, &column(&data("sod_kn0.01.csv"), "rho")), 1e-3, &options);
            assert_eq!(lab.figure("run", "submaps") > 1.0, has_chain);
        }
    }
}

#[test]
fn without_collisions_the_ends_feed_the_tube_exactly() {
    let lab = Lab::new();
    for device in devices() {
        lab.run(
            "run",
            &format!("--case sod --kn inf --grid 16 --sample 64 --t-end 0.73 --snapshot-every inf --device {device}"),
        );
        let [x, v, f] = ["x", "v", "f"].map(|name| lab.variable("run/snapshots/0001.nc", name));
        let initial = |x: f64, v: f64| {
            let (rho, temperature) = if x < 0.5 { (1.0, 1.0) } else { (0.125, 0.8) };
            rho * (-0.5 * v * v / temperature).exp() / (std::f64::consts::TAU * temperature).sqrt()
        };
        let exact: Vec<f64> = x.iter().flat_map(|x| v.iter().map(move |v| initial(x - 0.73 * v, *v))).collect();
        assert_below(max_difference(&f, &exact), 1e-6, &device);
    }
}

#[test]
fn a_steady_flow_through_the_ends_stays_steady() {
    let lab = Lab::new();
    for (device, kn) in devices().iter().flat_map(|device| [(device, 1e-5), (device, 0.1)]) {
        let flow = "--set initial.rho=2 --set initial.u=0.7 --set initial.temperature=1";
        lab.run(
            "run",
            &format!(
                "--case sod --kn {kn} --grid 32x64 --sample 64 --t-end 1 --snapshot-every inf {flow} --device {device}"
            ),
        );
        assert_below(max_difference(&lab.variable("run/snapshots/0001.nc", "rho"), &[2.0; 64]), 1e-4, device);
    }
}
