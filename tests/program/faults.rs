//! Problems that a grid gets wrong in silence, unless it takes care. Each is held to its exact answer, at defaults.

use std::f64::consts::{PI, TAU};

use crate::support::*;

/// Each of `variants` on the CPU engine, and the first `in_wgsl` of them in WGSL too.
fn on_engines<T: Copy>(variants: &[T], in_wgsl: usize) -> Vec<(T, String)> {
    let runs = devices().into_iter().zip([variants, &variants[..in_wgsl]]);
    runs.flat_map(|(device, variants)| variants.iter().map(move |&variant| (variant, format!("--device {device}"))))
        .collect()
}

#[test]
fn a_faint_beam_drives_its_wave_however_narrow_it_is() {
    let lab = Lab::new();
    // The table's beam is nearly cold already, so one that falls between all the nodes grows only a little faster.
    let colder = "--set initial.f=(1+1e-4*cos(0.2*x))*(maxwellian(1,0,1)+maxwellian(2e-4,5.33,0.001^2))";
    for ((beam, bound), device) in on_engines(&[("", 1e-3), (colder, 0.012)], 1) {
        lab.run_known("weak_beam", &format!("{beam} {device}"));
        assert_below(lab.relative_error("run", &known("weak_beam", "csv")), bound, &device);
    }
}

#[test]
fn a_wound_wave_unwinds() {
    let lab = Lab::new();
    let beside_another = "--set initial.f=(1+1e-6*cos(x/2)+2e-3*cos(10*x+30*v))*maxwellian(1,0,1)";
    for ((wave, [alpha, k, when]), device) in
        on_engines(&[("", [0.01, 24.0, 2.0]), (beside_another, [2e-3, 10.0, 3.0])], 1)
    {
        lab.run_known("wound_wave", &format!("{wave} {device}"));
        let [t, e_pot] = ["t", "e_pot"].map(|name| lab.column("run/diagnostics.csv", name));
        // Free streaming gives π(α/k)², and the plasma screens it by 1/k².
        let peak =
            greatest(&interpolate(&t, &e_pot, &(-9..9).map(|n| when + 1e-2 * f64::from(n) / k).collect::<Vec<_>>()));
        assert_near(peak, PI * (alpha / k).powi(2) * (1.0 - 1.0 / (k * k)), 1e-3);
    }
}

#[test]
fn a_wave_that_has_streamed_away_never_comes_back() {
    let lab = Lab::new();
    for (options, device) in
        on_engines(&["", "--scheme adams", "--set domain.boundary=reflecting", "--dt 4 --t-end 200"], 2)
    {
        lab.run_known("free_streaming", &format!("{options} {device}"));
        let [t, x, rho] = ["t", "x", "rho"].map(|name| lab.variable("run/fields.nc", name));
        let exact =
            t.iter().flat_map(|t| x.iter().map(move |x| 1.0 + 0.5 * (TAU * x).cos() * (-2.0 * (PI * t).powi(2)).exp()));
        assert_below(max_difference(&rho, &exact.collect::<Vec<_>>()), 1e-4, options);
    }
}

#[test]
fn a_rate_that_is_stiff_for_a_moment_leaves_no_echo() {
    let lab = Lab::new();
    for ((rate, regime), device) in on_engines(&[("dougherty.rate=0.11", "kinetic"), ("bgk.rate=1e4", "fluid")], 2) {
        lab.run(
            "run",
            &format!("--case linear_landau --t-end 110 --set collisions.{rate}*exp(-t^2) --no-plots {device}"),
        );
        assert!(lab.summary("run")["regime"] == regime && lab.warning_kinds("run").is_empty(), "{rate}");
        let e_pot = lab.column("run/diagnostics.csv", "e_pot");
        assert_below(greatest(&e_pot[700..]) / e_pot[0], 1e-6, rate);
        assert_near(lab.fit("run", 12.0, 30.0)[1], -0.153_359, 0.01);
    }
}

#[test]
fn what_decays_and_is_not_replaced_keeps_its_whole_chain() {
    let lab = Lab::new();
    let line =
        "--case landau --kn inf --t-end 25 --set collisions.krook.rate=1 --set collisions.krook.target=0 --no-plots";
    for (options, device) in on_engines(&["", "--scheme adams --grid 64x128 --sample 128x512"], 1) {
        lab.run("run", &format!("{line} {options} {device}"));
        let [v, f, rho] = ["v", "f", "rho"].map(|name| lab.variable("run/snapshots/0003.nc", name));
        let sums: Vec<f64> = f.chunks(v.len()).map(|column| (v[1] - v[0]) * column.iter().sum::<f64>()).collect();
        let left = (-25.0_f64).exp();
        assert_below(
            max_difference(&sums, &rho).max(max_difference(&rho, &vec![left; rho.len()])) / left,
            2e-5,
            options,
        );
    }
}

#[test]
fn a_step_that_one_species_redoes_does_not_harm_another() {
    let lab = Lab::new();
    lab.write("case.toml", std::fs::read(known("gas_and_beam", "toml")).unwrap());
    let f = || lab.variable("run/snapshots/0001.nc", "f_free");
    for (scheme, device) in on_engines(&["adams", "dirk", "auto"], 1) {
        let line = format!("--case case.toml --scheme {scheme} --dt 0.013 --no-plots {device}");
        lab.run("run", &line);
        lab.warning("run", "first_order");
        let [x, v] = ["x", "v_free"].map(|name| lab.variable("run/snapshots/0001.nc", name));
        let exact =
            x.iter().flat_map(|x| v.iter().map(move |&v| (1.0 + 0.5 * (0.5 * x - v).cos()) * maxwellian(v, 1.0, 0.1)));
        assert_below(max_difference(&f(), &exact.collect::<Vec<_>>()), 2e-6, scheme);
        // If the free species collides, it is as it would be beside a gas at rest.
        let colliding = format!("{line} --set species.free.kn=0.1");
        lab.run("run", &colliding);
        let beside_a_shock = f();
        lab.run("run", &format!("{colliding} --set species.gas.initial.f=maxwellian(1,0,1)"));
        assert_below(max_difference(&f(), &beside_a_shock), 2e-6, scheme);
    }
}

#[test]
fn a_start_that_is_nearly_empty_may_fill() {
    let lab = Lab::new();
    let brief = "--set initial.f=0 --kn 0.1 --set source.f=exp(-((t-4.7)/0.1)^2)*maxwellian(20/sqrt(pi),0,1)";
    for ((options, bound), device) in on_engines(&[("", 4e-3), ("--set initial.f=0", 4e-3), (brief, 2e-5)], 1) {
        lab.run_known("late_pulse", &format!("{options} {device}"));
        assert_near(*lab.column("run/diagnostics.csv", "mass").last().unwrap(), 2.0, bound);
    }
    let tube = "--set initial.f=maxwellian(1,0,1)*(x<=0) --set domain.boundary=inflow --set source.f=0 --t-end 1 --grid 256x64 --dt 0.001";
    lab.run("run", &format!("--case known.toml --no-plots {tube}"));
    // ∫min(v, 1)·M dv over v > 0
    let held = (1.0 - (-0.5_f64).exp()) / TAU.sqrt() + 0.5 * libm::erfc(0.5_f64.sqrt());
    assert_near(*lab.column("run/diagnostics.csv", "mass").last().unwrap(), held, 0.01);
}

#[test]
fn a_jump_in_v_diffuses_smoothly() {
    let lab = Lab::new();
    for ((options, bound), device) in
        on_engines(&[("", 2e-4), ("--dt 0.05", 2e-4), ("--scheme adams --grid 16x256 --dt 0.005", 1e-3)], 1)
    {
        lab.run_known("flat_top", &format!("{options} --t-end 2 {device}"));
        for snapshot in 1..=4 {
            let [v, f] = ["v", "f"].map(|name| lab.variable(&format!("run/snapshots/{snapshot:04}.nc"), name));
            let kept = (-0.5 * f64::from(snapshot)).exp();
            let (half, width) = (1.5 * kept, (1.5 * (1.0 - kept * kept)).sqrt());
            let exact: Vec<f64> = v
                .iter()
                .map(|v| (libm::erf((v + half) / width) - libm::erf((v - half) / width)) / (4.0 * half))
                .collect();
            assert_below(max_difference(&f[..v.len()], &exact) / greatest(&exact), bound, options);
        }
    }
}

#[test]
fn a_stiff_term_whose_moments_have_no_solution_stops_the_run() {
    let lab = Lab::new();
    let line = format!("{SMALL} --device cpu --set collisions.krook.rate=1e4 --out run --overwrite");
    lab.fails(
        &format!("{line} --set collisions.krook.target=maxwellian(if(rho>1,0.5,2),0,1)"),
        1,
        &["did not converge", "--dt"],
    );
    lab.ok(&format!("{line} --set collisions.krook.target=maxwellian(sqrt(rho),0,1)"));
    lab.ok(&format!("{line} --set collisions.krook.target=maxwellian(rho,0,1) --set initial.f=0 --set source.f=(t>1)*maxwellian(1,0,1)"));
}
