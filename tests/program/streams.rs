//! A species that is warm in y, as many streams.

use rustfft::num_complex::Complex64;

use crate::support::*;

#[test]
fn the_warm_weibel_instability_grows_at_the_rate_of_linear_theory() {
    let lab = Lab::new();
    let on_adapter = format!("--device {} --set streams=4 --grid 32x64 --no-estimate", adapter());
    for (k, anisotropy, options) in [(1.5, 16.0, ""), (1.0, 9.0, on_adapter.as_str())] {
        let plasma = format!("--set k={k} --set anisotropy={anisotropy}");
        lab.run("run", &format!("--case weibel {plasma} {options} --t-end 80 --no-plots"));
        let relation = |omega: Complex64| omega * omega - k * k - 1.0 + anisotropy * response(omega / (0.025 * k));
        let root = root_near(0.0, 0.05, relation);
        assert_near(lab.fit_of("run", "--field b_z", 40.0, 80.0)[1], root.im, 0.01);
        assert!(k != 1.5 || lab.ok("cases weibel").stdout.contains(&format!("{:.4}", root.im)));
    }
}

/// Two streams are at ±√T, with equal shares.
#[test]
fn a_warm_species_is_the_sum_of_its_streams_in_every_output() {
    let lab = Lab::new();
    let top = "equation = 'vlasov_maxwell'\n[domain]\nx = [0, 12]\nv = [-6, 6]\nboundary = 'absorbing'\n\
               [field]\nfixed_charge = 1\n[light]\nspeed = 20\nleft = '5*sin(2*t)'\n[numerics]\nt_end = 3\ndt = 0.1\n\
               grid = 32\nsample = 64\nremap_tol = 1e-4\nestimate = false\n";
    let species = |name: &str, share: f64, in_y: &str, [rho, flux]: [&str; 2]| {
        format!(
            "[[species]]\nname = '{name}'\ncharge = -1\nmass = 1\n{in_y}\ninitial.f = 'maxwellian({share}, 0, 1)'\n\
             collisions.bgk.rate = '0.3*({rho})'\nsource.f = 'maxwellian({share}*0.1*({rho})^2, 1, 1)'\n\
             entering.left = 'emission({share}*({flux}), 2)'\n"
        )
    };
    let both = ["rho_up + rho_down", "flux_up + flux_down"];
    lab.write(
        "warm.toml",
        top.to_owned() + &species("e", 1.0, "v_y = 1\ntemperature_y = 4\nstreams = 2", ["rho", "flux"]),
    );
    lab.write(
        "pair.toml",
        top.to_owned() + &species("up", 0.5, "v_y = 3", both) + &species("down", 0.5, "v_y = -1", both),
    );
    ["warm", "pair"].iter().for_each(|run| drop(lab.run(run, &format!("--case {run}.toml"))));

    let assert_sum = |stem: &str, read: &dyn Fn(&str, &str) -> Vec<f64>| {
        let [up, down] = ["up", "down"].map(|name| read("pair", name));
        let sum: Vec<f64> = up.iter().zip(&down).map(|(up, down)| up + down).collect();
        assert!(max_difference(&up, &down) > 1e-3 * greatest(&sum), "{stem}");
        assert_below(max_difference(&read("warm", "e"), &sum) / greatest(&sum), 3e-7, stem);
    };
    for stem in ["particles", "particle_flux_right"] {
        assert_sum(stem, &|run, name| lab.column(&format!("{run}/diagnostics.csv"), &format!("{stem}_{name}")));
    }
    for stem in ["rho", "f"] {
        assert_sum(stem, &|run, name| lab.variable(&format!("{run}/snapshots/0001.nc"), &format!("{stem}_{name}")));
    }
    let zoom = |run: &str, name: &str| {
        let pixels = lab.zoomed(run, &format!("--species {name} --center 6,1 --size 4,1 --pixels 16 --device cpu"));
        pixels.iter().map(|pixel| pixel[2]).collect()
    };
    assert_sum("a zoom", &zoom);
    for name in ["e_pot", "e_transverse", "e_kin", "e_kin_y", "energy_source", "energy_left"] {
        let [warm, pair] = ["warm", "pair"].map(|run| lab.column(&format!("{run}/diagnostics.csv"), name));
        assert_below(max_difference(&warm, &pair) / greatest(&pair), 1e-7, name);
    }
}

#[test]
fn a_species_after_a_warm_one_resumes_in_its_own_unit_of_f() {
    let lab = Lab::new();
    lab.write(
        "case.toml",
        "equation = 'vlasov_maxwell'\n[domain]\nx = [0, '2*pi']\n[field]\nepsilon = 1\n\
         [light]\nspeed = 10\na_y = '0.1*sin(x)'\n[numerics]\ngrid = '32x64'\ndt = 0.025\nsnapshot_every = 0.5\nt_end = 1\n\
         [[species]]\nname = 'electron'\ncharge = -1\nmass = 1\nv = [-6, 6]\ntemperature_y = 1\nstreams = 4\n\
         initial.f = 'maxwellian(1 + 0.05*cos(x), 0, 1)'\n\
         [[species]]\nname = 'ion'\ncharge = 1e-15\nmass = 1e-13\nv = [-0.6, 0.6]\ninitial.f = 'maxwellian(1e15, 0, 0.01)'\n",
    );
    lab.run("whole", "--case case.toml");
    lab.run("halves", "--case case.toml --t-end 0.5");
    lab.ok("resume halves --t-end 1");
    lab.assert_identical("whole", "halves");
}

#[test]
fn too_few_streams_show_in_the_estimate() {
    let lab = Lab::new();
    let saturating = "--case weibel --set seed=0.05 --t-end 70 --grid 32x64 --no-plots";
    lab.run("many", &format!("{saturating} --no-estimate"));
    for streams in [2, 6] {
        lab.run("few", &format!("{saturating} --set streams={streams}"));
        let [few, many] = ["few", "many"].map(|run| lab.column(&format!("{run}/diagnostics.csv"), "e_magnetic"));
        let error = max_difference(&few, &many) / greatest(&many);
        assert!(error > 0.01 && error.min(1.0) <= lab.figure("few", "error_estimate"), "{error}");
        assert!(lab.warning("few", "inaccurate").contains(&format!("--set species.electron.streams={}", 2 * streams)));
    }
}

#[test]
fn a_case_holds_256_streams_and_no_more() {
    let lab = Lab::new();
    let beam = |n: usize| {
        format!("[[species]]\nname = 'b{n}'\ncharge = 0\nmass = 1\nv = [-6, 6]\ninitial.f = 'maxwellian(1, 0, 1)'\n")
    };
    lab.write("many.toml", lab.ok("cases weibel").stdout + &(0..20).map(beam).collect::<String>());
    let line = "--case many.toml --grid 16x32 --sample 16x64 --t-end 0.4 --no-plots --set species.electron.streams";
    lab.run("run", &format!("{line}=236"));
    assert_near(lab.column("run/diagnostics.csv", "e_kin_y")[2], 0.005 * std::f64::consts::TAU / 1.5, 1e-5);
    lab.fails(&format!("{line}=237"), 2, &["257 streams", "lower `streams`"]);
}

/// Two warm beams that flow across x.
fn warm_beams(light: &str) -> String {
    let beam = |name: &str, v_y: f64| {
        format!(
            "[[species]]\nname = '{name}'\ncharge = -1\nmass = 1\nv_y = {v_y}\ntemperature_y = 0.09\nstreams = 8\n\
             initial.f = 'maxwellian(0.5, 0, 0.09)'\n"
        )
    };
    format!(
        "equation = 'vlasov_maxwell'\ndomain = {{x = [0, '5*pi'], v = [-2, 2]}}\nlight = {{speed = 1, {light}}}\n\
         numerics = {{t_end = 100, dt = 0.25, grid = '16x64', sample = '16x128', estimate = false}}\n{}{}",
        beam("up", 0.3),
        beam("down", -0.3)
    )
}

/// Linear theory gives 0.716·exp(0.05611·t) of the field at t = 0. With `a_y`, the growing part is 130 times weaker.
#[test]
fn a_magnetic_field_without_a_current_seeds_the_growing_mode_of_linear_theory() {
    let lab = Lab::new();
    lab.write("beams.toml", warm_beams("b_z = '3e-5*sin(0.4*x)'"));
    for device in devices() {
        lab.run("run", &format!("--case beams.toml --no-plots --device {device}"));
        let [t, mode] = ["t", "b_z1_im"].map(|name| lab.column("run/modes.csv", name));
        // The taper takes out the light that the field also starts.
        let taper = |t: f64| (std::f64::consts::PI * (t - 50.0).max(0.0) / 50.0).sin().powi(2);
        let parts = t.iter().zip(mode).map(|(&t, mode)| -taper(t) * mode / (0.05611 * t).exp());
        assert_near(parts.sum::<f64>() / t.iter().map(|&t| taper(t)).sum::<f64>(), 0.716 * 3e-5, 2e-3);
    }
}

#[test]
fn only_a_y_starts_a_current_and_a_run_with_b_z_resumes() {
    let lab = Lab::new();
    lab.write("beams.toml", warm_beams("b_z = '0.2*sin(0.4*x)'"));
    let line =
        "--case beams.toml --no-plots --set species.up.streams=16 --set species.down.streams=16 --snapshot-every 1";
    // ½∫ρ(v_y² + T + a_y²)
    for (a_y, mean_square) in [("0.2*sin(0.4*x)", 0.2), ("0", 0.18)] {
        lab.run("whole", &format!("{line} --set a_y={a_y} --t-end 2"));
        assert_near(lab.column("whole/diagnostics.csv", "e_kin_y")[0], 2.5 * std::f64::consts::PI * mean_square, 5e-4);
    }
    lab.run("halves", &format!("{line} --t-end 1"));
    lab.ok("resume halves --t-end 2");
    lab.assert_identical("whole", "halves");
}

/// The plasma is too thin to change the field, and the light too slow. An isotropic Maxwellian then stays as it is, but
/// only if f₀, the ends and the Krook term all give each stream its part.
#[test]
fn a_plasma_at_rest_in_a_strong_field_stays_so_with_what_is_put_in() {
    let lab = Lab::new();
    lab.write(
        "case.toml",
        "equation = 'vlasov_maxwell'\ndomain = {x = [0, 6], v = [-6, 6], boundary = 'inflow'}\nfield.epsilon = 1e12\n\
         light = {speed = 1e-6, b_z = 'sin(pi*x/6)^2'}\n\
         numerics = {t_end = 1.5, dt = 0.05, grid = '48x64', sample = '48x64', estimate = false}\n\
         [[species]]\nname = 'e'\ncharge = -1\nmass = 1\ntemperature_y = 1\nstreams = 12\n\
         initial.f = 'maxwellian(1, 0, 1)'\ncollisions.krook.rate = 0.3\n",
    );
    lab.run("run", "--case case.toml --no-plots");
    let rho = lab.variable("run/snapshots/0001.nc", "rho_e");
    assert_below(max_difference(&rho, &vec![1.0; rho.len()]), 5e-5, "the density");
    for device in devices() {
        let pixels = lab.zoomed("run", &format!("--center 3,0 --size 5.8,6 --pixels 24 --device {device}"));
        let errors: Vec<f64> = pixels.iter().map(|&[_, v, f]| f - maxwellian(v, 0.0, 1.0)).collect();
        assert_below(greatest(&errors), 1.2e-4, "a zoom");
    }
}

#[test]
fn a_cold_slab_stays_at_rest_beside_b_z_and_what_cannot_be_at_rest_is_refused() {
    let lab = Lab::new();
    let slab = "--case raman --set boundary=absorbing --set a=0 --set seed=0 --set e_y=0 --t-end 0.1 --no-plots \
                --set species.electron.initial.f=maxwellian(exp(-((x-60)/4)^2),0,1) --grid 128x32 --no-estimate";
    lab.run("run", &format!("{slab} --set b_z=exp(-((x-20)/4)^2)"));
    assert_near(
        lab.column("run/diagnostics.csv", "e_magnetic")[0],
        18.3_f64.powi(2) * std::f64::consts::TAU.sqrt(),
        1e-6,
    );
    assert_below(lab.column("run/diagnostics.csv", "e_kin_y")[0], 1e-24, "the energy in y");
    lab.fails(&format!("{slab} --set b_z=1"), 2, &["`electron`", "cold in y", "temperature_y", "light.a_y"]);
    let refusals: [(&str, &[&str]); 5] = [
        ("0.01+0.1*sin(k*x)", &["has the mean 0.01", "periodic"]),
        ("sqrt(x-1)", &["light.b_z", "finite"]),
        ("t", &["light.b_z", "cannot depend on `t`"]),
        ("0.5*sin(k*x) --set streams=4", &["4 streams", "`species.electron.streams` to"]),
        ("100*sin(k*x)", &["256 streams", "species.electron.temperature_y"]),
    ];
    refusals.iter().for_each(|(b_z, phrases)| drop(lab.fails(&format!("--case weibel --set b_z={b_z}"), 2, phrases)));
}
