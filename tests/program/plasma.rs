//! Vlasov–Poisson–BGK against reference tables and linear theory.

use crate::support::*;

#[test]
fn landau_damping_matches_the_tables_at_every_knudsen_number() {
    let lab = Lab::new();
    for device in devices() {
        for (kn, bound, for_f) in [("inf", 1.5e-5, 3e-5), ("10", 3e-6, 1e-5), ("1", 5e-6, 2e-6), ("0.1", 6e-5, 1.2e-5)]
        {
            lab.run(
                "run",
                &format!("--case landau --kn {kn} --grid 128 --sample 128x256 --t-end 10 --device {device}"),
            );
            assert_below(lab.e_pot_error("run", &data(&format!("landau_kn{kn}.csv"))), bound, kn);
            assert_below(lab.f_error("run/snapshots/0001.nc", &data(&format!("landau_kn{kn}_f_t10.csv"))), for_f, kn);
        }
    }
}

#[test]
fn the_papers_schemes_and_the_full_chain_match_the_table_too() {
    let lab = Lab::new();
    for device in devices() {
        for options in ["--scheme exp", "--scheme dirk", "--scheme adams", "--scheme exp --full-chain"] {
            lab.run(
                "run",
                &format!(
                    "--case landau --grid 64x128 --sample 64x128 --t-end 3 --remap-tol 1e-5 {options} --device {device}"
                ),
            );
            assert_below(lab.e_pot_error("run", &data("landau_kn1.csv")), 4e-5, options);
            assert!(lab.figure("run", "submaps") > 2.0);
        }
    }
}

#[test]
fn the_main_job_matches_its_tables_and_conserves() {
    let lab = Lab::new();
    for device in devices() {
        for (kn, bound, for_f) in [(100, 5e-6, 5e-5), (1000, 3e-5, 3e-4)] {
            let line = format!("--case bump_on_tail --kn {kn} --grid 256 --sample 1024 --device {device}");
            assert!(!lab.run("run", &line).stderr.contains("warning") && lab.summary("run")["scheme"] == "split");
            assert_below(lab.e_pot_error("run", &data(&format!("bump_on_tail_kn{kn}.csv"))), bound, "e_pot");
            assert_below(
                lab.f_error("run/snapshots/0002.nc", &data(&format!("bump_on_tail_kn{kn}_f_t20.csv"))),
                for_f,
                "f",
            );
            assert_below(lab.figure("run", "energy_drift"), 1e-5, "energy");
            assert_below(lab.figure("run", "mass_drift"), 3e-6, "mass");
            if device != "cpu" && kn == 100 {
                for (key, most) in [("readbacks", 750), ("bytes_read", 60_000_000), ("pipelines", 14)] {
                    let count = lab.summary("run")["device_work"][key].as_u64().unwrap();
                    assert!(count <= most, "{key}: {count}");
                }
            }
        }
    }
}

#[test]
fn stiff_collisions_give_the_fluid_limit() {
    let (lab, limit) = (Lab::new(), data("landau_fluid_limit.csv"));
    let stiff = "--case landau --grid 256x128 --sample 256x128 --set domain.v=[-9,9] --dt 0.1";
    for (options, bound) in [("--kn 1e-4", 0.08), ("--kn 1e-12", 0.08), ("--kn 1e-4 --scheme exp", 0.65)] {
        lab.run("run", &format!("{stiff} {options}"));
        assert_below(lab.e_pot_error("run", &limit), bound, options);
        assert_below(lab.figure("run", "energy_drift"), 5e-3, options);
    }
    lab.run("run", &format!("{stiff} --kn 1e-12 --t-end 6 --device {}", adapter()));
    assert_below(lab.e_pot_error("run", &limit), 0.015, "WGSL");
}

#[test]
fn a_typed_case_on_a_shifted_domain_and_odd_grids_is_as_accurate() {
    let lab = Lab::new();
    // Landau's case over two wavelengths, seen from a frame that moves at −1.5: e_pot is twice the table's.
    let case = "kn = 1\n[domain]\nx = ['-3', '8*pi - 3']\nv = [-8, 12]\n[numerics]\nt_end = 6\ndt = 0.05\ngrid = '192x96'\nsample = '300x200'\n\
                [initial]\nf = '(1 + sin(x/2)/2) * exp(-(v - 1.5)**2/2) / sqrt(2*pi)'";
    lab.write("moving.toml", case);
    for device in devices() {
        lab.run("run", &format!("--case moving.toml --device {device}"));
        let halves: Vec<f64> =
            lab.column("run/diagnostics.csv", "e_pot").iter().step_by(2).map(|e_pot| 0.5 * e_pot).collect();
        assert_below(max_difference(&halves, &column(&data("landau_kn1.csv"), "e_pot")[..61]), 5e-6, &device);
    }
}

#[test]
fn small_waves_damp_at_the_rates_of_theory() {
    let lab = Lab::new();
    for device in devices() {
        for (kn, rate) in [("inf", -0.153_359), ("10", -0.1328), ("1", -0.0652)] {
            lab.run("run", &format!("--case linear_landau --kn {kn} --grid 32x96 --sample 32x256 --device {device}"));
            let [frequency, found] = lab.fit("run", 12.0, 36.0);
            assert_near(found, rate, 0.01);
            assert!(kn != "inf" || (frequency - 1.415_662).abs() < 1e-3);
        }
    }
}

#[test]
fn instabilities_grow_at_the_rates_of_theory() {
    let lab = Lab::new();
    for device in devices() {
        let small =
            format!("--kn inf --set alpha=1e-5 --grid 32x128 --sample 32x256 --dt 0.2 --t-end 32 --device {device}");
        lab.run("run", &format!("--case two_stream {small}"));
        let [frequency, rate] = lab.fit("run", 12.0, 26.0);
        assert_near(rate, 0.284_510, 0.01);
        assert_below(frequency, 1e-5, "two_stream");
        lab.run("run", &format!("--case bump_on_tail {small}"));
        let [frequency, rate] = lab.fit("run", 15.0, 32.0);
        assert_near(rate, 0.198_098, 0.01);
        assert_near(frequency, 1.001_218, 0.01);
    }
}

#[test]
fn the_ion_acoustic_wave_has_the_frequency_and_damping_of_theory() {
    let lab = Lab::new();
    for device in devices() {
        lab.run(
            "run",
            &format!("--case ion_acoustic --grid 16x128 --sample 16x384 --dt 0.3 --t-end 300 --device {device}"),
        );
        let [frequency, rate] = lab.fit("run", 100.0, 300.0);
        assert_near(frequency, 0.055_080, 0.01);
        assert_near(rate, -0.003_534, 0.05);
    }
}

fn mode_one(lab: &Lab) -> Vec<(f64, f64)> {
    let [t, real, imaginary] = ["t", "e1_re", "e1_im"].map(|name| lab.column("run/modes.csv", name));
    (0..t.len()).map(|row| (t[row], real[row].hypot(imaginary[row]))).collect()
}

#[test]
fn the_echo_comes_at_three_times_the_delay() {
    let lab = Lab::new();
    for device in devices() {
        lab.run(
            "run",
            &format!("--case plasma_echo --set delay=10 --t-end 36 --grid 32x192 --sample 32x640 --device {device}"),
        );
        let mode = mode_one(&lab);
        let (time, peak) = *mode.iter().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
        assert_near(time, 30.0, 0.02);
        assert!(mode.iter().all(|&(t, amplitude)| t > 22.0 || amplitude < 0.01 * peak));
    }
}

#[test]
fn the_keen_wave_outlives_its_drive_near_the_drives_frequency() {
    let lab = Lab::new();
    lab.run("run", "--case keen --grid 64x128 --sample 64x384 --snapshot-every inf");
    let [frequency, rate] = lab.fit("run", 800.0, 1000.0);
    assert_near(frequency, 0.37, 0.05);
    // Linear theory has no wave here: it would be gone within a few periods.
    assert!(rate.abs() < 2e-4 && mode_one(&lab).last().unwrap().1 > 0.01, "{rate}");
}

#[test]
fn a_driven_plasma_matches_the_spectral_method_and_balances_its_work() {
    let lab = Lab::new();
    let driven =
        "--case landau --set alpha=0 --kn 50 --set drive.e_field=0.1*sin(k*x-1.1*t) --set domain.v=[-8,8] --t-end 8";
    lab.run("spectral", &format!("{driven} --method spectral --sample 32x128"));
    for device in devices() {
        lab.run("run", &format!("{driven} --grid 64x128 --sample 64x256 --device {device}"));
        assert_below(lab.e_pot_error("run", &lab.path("spectral/diagnostics.csv")), 5e-6, "e_pot");
        let [total, work] = ["e_tot", "work"].map(|name| lab.column("run/diagnostics.csv", name));
        assert_below(
            max_difference(&total.iter().map(|energy| energy - total[0]).collect::<Vec<_>>(), &work),
            5e-6,
            "balance",
        );
        assert!(work.iter().any(|&work| work > 0.1));
    }
}

#[test]
fn two_half_species_are_one_whole() {
    let lab = Lab::new();
    let half = |name: &str| {
        format!(
            "[[species]]\nname = '{name}'\ncharge = 1\nmass = 1\ninitial.f = '(1 + cos(x/2)/2) * maxwellian(0.5, 0, 1)'\n"
        )
    };
    lab.write(
        "halves.toml",
        format!("[domain]\nx = [0, '4*pi']\nv = ['-4*pi', '4*pi']\n[numerics]\nt_end = 1\n{}{}", half("a"), half("b")),
    );
    for options in
        devices().map(|device| format!("--device {device}")).into_iter().chain(["--method spectral".to_owned()])
    {
        let numerics = format!("--grid 32x64 --sample 64x128 --dt 0.1 --t-end 5 {options}");
        lab.run("one", &format!("--case landau --kn inf {numerics}"));
        lab.run("two", &format!("--case halves.toml {numerics}"));
        assert_below(lab.e_pot_error("two", &lab.path("one/diagnostics.csv")), 1e-6, &options);
        let doubled: Vec<f64> = lab.variable("two/snapshots/0001.nc", "f_b").iter().map(|f| 2.0 * f).collect();
        assert_below(max_difference(&doubled, &lab.variable("one/snapshots/0001.nc", "f")), 1e-6, &options);
    }
}

#[test]
fn each_species_relaxes_to_its_own_maxwellian_at_its_own_rate() {
    let lab = Lab::new();
    let beams = |name: &str, kn: f64, u: f64| {
        format!(
            "[[species]]\nname = '{name}'\ncharge = 0\nmass = 2\nkn = {kn}\ninitial.f = 'maxwellian(0.5, {u} - 1, 0.5) + maxwellian(0.5, {u} + 1, 0.5)'\n"
        )
    };
    let common =
        "[domain]\nx = [0, 1]\nv = [-10, 10]\n[numerics]\nt_end = 1\ndt = 0.05\ngrid = '8x128'\nsample = '8x128'\n";
    lab.write("beams.toml", [common, &beams("slow", 2.0, 1.0), &beams("fast", 1e-6, -1.0)].concat());
    for device in devices() {
        lab.run("run", &format!("--case beams.toml --device {device}"));
        for (name, left, u) in [("slow", (-0.5_f64).exp(), 1.0), ("fast", 0.0, -1.0)] {
            let exact = |v: &f64| {
                0.5 * left * (maxwellian(*v, u - 1.0, 0.5) + maxwellian(*v, u + 1.0, 0.5))
                    + (1.0 - left) * maxwellian(*v, u, 1.5)
            };
            let [v, f] = ["v", "f"].map(|stem| lab.variable("run/snapshots/0001.nc", &format!("{stem}_{name}")));
            assert_below(max_difference(&f[..v.len()], &v.iter().map(exact).collect::<Vec<_>>()), 5e-6, name);
        }
    }
}

#[test]
fn the_spectral_method_matches_the_tables_and_stops_when_it_loses_positivity() {
    let lab = Lab::new();
    for kn in [1, 10] {
        lab.run("run", &format!("--case landau --kn {kn} --method spectral --sample 64x256 --t-end 5"));
        assert_below(lab.e_pot_error("run", &data(&format!("landau_kn{kn}.csv"))), 3e-6, "e_pot");
    }
    lab.fails("zoom run -o zoom.png", 2, &["spectral"]);
    lab.fails(
        "--case landau --kn 0.05 --set alpha=0.9 --method spectral --sample 16x64",
        1,
        &["lost positivity", "--method cmm"],
    );
    lab.fails("--case landau --kn 1e-9 --method spectral", 2, &["explicit", "--method cmm"]);
}
