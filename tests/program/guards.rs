//! A wrong answer never passes for a right one.

use std::f64::consts::PI;

use crate::support::*;

const BASE: &str = "--case landau --device cpu --snapshot-every inf";

#[test]
fn each_warning_names_its_setting_and_goes_when_that_is_mended() {
    let lab = Lab::new();
    let small = "--set grid=32x64 --set sample=64x128";
    lab.run("earlier", &format!("{BASE} {small} --t-end 1"));
    for (name, least) in [("dips", -0.003), ("clipped", 0.0)] {
        let row = |at: u32| (f64::from(at / 65) * 0.5 * PI, f64::from(at % 65) * 0.25 - 8.0);
        let line =
            |(x, v): (f64, f64)| format!("{x},{v},{}\n", maxwellian(v, 0.0, 1.0) + if v == 5.0 { least } else { 0.0 });
        lab.write(&format!("{name}.csv"), "x,v,f\n".to_owned() + &(0..8 * 65).map(row).map(line).collect::<String>());
    }
    // The options, the kind, its cause, the setting that it names, and the settings that mend it.
    #[rustfmt::skip]
    let doubts = [
        ("--t-end 0.1 --set domain.v=[-4,4] --set initial.f=maxwellian(.5,3,1)+maxwellian(.5,-3,1)", "velocity_bounds", "at t = 0 ", "domain.v", "domain.v=[-15,15]"),
        ("--t-end 5 --kn inf --set domain.v=[-6,6] --set drive.e_field=0.4", "velocity_bounds", "at t = 2", "domain.v", "domain.v=[-9,9]"),
        ("--t-end 0.1 --kn inf --set initial.f=maxwellian(1,0,0.02) --no-estimate", "unresolved", "narrower", "--sample", "sample=64x1024"),
        ("--t-end 0.1 --kn inf --set initial.f=(1+cos(15*x))*maxwellian(1,0,1) --no-estimate", "unresolved", "in x", "--sample", "grid=384x64 sample=768x128"),
        ("--t-end 1 --set initial.f=max(0,cos(k*x))^4*maxwellian(5.33,0,1)", "vacuum", "vacuum", "--kn inf", "kn=inf"),
        ("--t-end 0.1 --kn 1e-6 --set initial.f=maxwellian(1,0,0.1) --no-estimate", "cold_beam", "cold beam", "--grid 32x128", "grid=32x128"),
        ("--t-end 0.1 --set initial.f=(1+0.1*cos(0.7*x))*maxwellian(1,0,1)", "not_periodic", "not periodic", "domain.x", "k=0.7"),
        ("--t-end 0.1 --set drive.e_field=0.01*x", "not_periodic", "drive.e_field", "domain.x", "drive.e_field=0.01*sin(x)"),
        ("--t-end 0.1 --set initial.f=maxwellian(4,0,1)", "background", "density is 4", "rescale", "initial.f=maxwellian(1,0,1)"),
        ("--t-end 2 --dt 0.8 --no-estimate", "time_step", "plasma frequency", "--dt", "dt=0.18"),
        ("--t-end 3 --kn inf --set domain.v=[-2,2]", "mass_drift", "mass has drifted", "domain.v", "domain.v=[-8,8]"),
        ("--t-end 3 --kn inf --set domain.v=[-2,2]", "energy_drift", "energy has drifted", "--dt", "domain.v=[-8,8]"),
        ("--t-end 3 --kn inf --set domain.v=[-8,1.5]", "momentum_drift", "momentum has drifted", "domain.v", "domain.v=[-8,8]"),
        ("--t-end 0.1 --set alpha=1e-7 --precision f32", "round_off", "1e-7", "--precision f64", "precision=f64"),
        ("--t-end 2 --kn 1e-6 --dt 0.1 --set initial.f=maxwellian(1,3*sin(k*x),0.3)", "first_order", "redone", "--dt", "dt=0.004"),
        ("--t-end 1 --set regime=kinetic --set collisions.bgk.rate=100*t --no-estimate", "regime", "become stiff", "regime=fluid", "regime=fluid"),
        ("--t-end 0.1 --set initial.file=dips.csv --set domain.v=[-8,8]", "negative", "negative values", "initial.file", "initial.file=clipped.csv"),
        ("--t-end 0.1 --set initial.file=earlier/snapshots/0001.nc --set drive.e_field=0.01*t", "initial_time", "from t = 1", "resume", "initial.file=earlier/snapshots/0000.nc"),
        ("--t-end 10 --kn inf --dt 1.2 --set splitting=chin", "inaccurate", "over 1 %", "--dt 0.6", "dt=0.3"),
    ];
    for (options, kind, cause, setting, cure) in doubts {
        let line = format!("{BASE} {small} {options} --quiet --no-plots");
        let (stderr, message) = (lab.run("run", &line).stderr, lab.warning("run", kind));
        assert!(
            message.contains(cause) && message.contains(setting) && stderr.contains(&message),
            "{options}: {message}"
        );
        lab.run("run", &format!("{line} --set {}", cure.replace(' ', " --set ")));
        assert!(!lab.warning_kinds("run").contains(&kind.to_owned()), "{cure}: {}", lab.warning("run", kind));
    }
    assert_eq!(lab.run("run", &format!("{BASE} {small} --t-end 3 --quiet")).stderr, "");
}

#[test]
fn hopeless_initial_states_are_refused_before_any_file_is_made() {
    let lab = Lab::new();
    #[rustfmt::skip]
    let refusals: [(&str, &[&str]); 10] = [
        ("--set alpha=1.5", &["negative", "x = "]),
        ("--set initial.f=sqrt(v)", &["NaN", "v = -12.5"]),
        ("--set initial.f=1/v^2", &["inf", "v = 0"]),
        ("--set initial.f=0", &["0 everywhere"]),
        ("--set initial.f=maxwellian(1,30,1)", &["domain.v"]),
        ("--kn inf --grid 64 --sample 64 --set initial.f=maxwellian(1,0,1e-4)", &["narrower", "--sample"]),
        ("--kn inf --grid 64 --sample 64 --set initial.f=maxwellian(1,0.2,1e-4)", &["narrower", "--sample"]),
        ("--kn 1e-6 --grid 64 --sample 64x4096 --set initial.f=maxwellian(1,2,1e-3)", &["cold beam", "--grid 64x2048"]),
        ("--set initial.rho=1 --set initial.temperature=cos(x)", &["initial.temperature", "positive"]),
        ("--set drive.e_field=sqrt(3-t)", &["drive.e_field", "finite"]),
    ];
    for (options, phrases) in refusals {
        lab.fails(&format!("{BASE} {options}"), 2, phrases);
    }
    assert!(!lab.path("runs").exists());
}

#[test]
fn a_denser_plasma_rings_faster_and_reports_its_background() {
    let lab = Lab::new();
    // Four times the density with twice the wavenumber is the same wave at twice the speed.
    lab.run("run", "--case linear_landau --set k=1 --set initial.f=(1+alpha*cos(x))*maxwellian(4,0,1) --grid 32x96 --sample 32x256 --dt 0.05 --t-end 15");
    assert_near(lab.figure("run", "background"), 4.0, 1e-6);
    assert_near(lab.fit("run", 4.0, 15.0)[0], 2.0 * 1.415_662, 1e-3);
}

#[test]
fn gas_expands_into_a_vacuum_and_keeps_its_mass() {
    let lab = Lab::new();
    for (device, kn) in devices().iter().flat_map(|device| [(device, 1e-5), (device, 0.1)]) {
        let slab = "--set domain.boundary=periodic --set initial.rho=abs(x-0.5)<0.1 --set initial.temperature=1";
        lab.run("run", &format!("--case sod --kn {kn} --grid 128 --sample 128 --t-end 0.06 {slab} --device {device}"));
        assert_below(lab.figure("run", "mass_drift"), if kn < 0.01 { 1e-4 } else { 2e-3 }, "mass");
        assert_below(lab.figure("run", "energy_drift"), 1e-2, "energy");
    }
}

#[test]
fn a_blow_up_exits_with_1_and_keeps_the_last_good_state() {
    let lab = Lab::new();
    for device in devices() {
        // The second is not finite at one time only, which the check before the run cannot see.
        for (drive, cause) in [("if(t>1.02,400,0)", "mass"), ("if(abs(t-1.1)<1e-3,log(-t),0)", "no longer finite")] {
            let line = format!(
                "{} --set drive.e_field={drive} --device {device} --out run --overwrite",
                SMALL.replace("--t-end 2", "--t-end 7")
            );
            lab.fails(&line, 1, &["blew up at t = 1.1", cause, "last good state, at t = 1"]);
            assert_eq!((lab.summary("run")["status"].as_str(), lab.figure("run", "t")), (Some("failed"), 1.0));
            assert!(
                !lab.text("run/diagnostics.csv").contains("NaN") && lab.column("run/diagnostics.csv", "t").len() == 11
            );
            lab.ok("zoom run --time 1 --pixels 16 -o zoom.nc --device cpu");
        }
    }
}

#[test]
fn a_box_typed_to_four_digits_is_periodic_and_two_species_should_cancel() {
    let lab = Lab::new();
    let waves = "--set initial.f=(1+0.9*sin(0.3*x))*maxwellian(1,0,1) --set drive.e_field=0.01*sin(0.3*x-t)";
    for (length, is_doubted) in [("20.94", false), ("20.95", false), ("20", true)] {
        let stderr = lab.run("run", &format!("{BASE} --t-end 0.1 --set domain.x=[0,{length}] {waves}")).stderr;
        assert_eq!(stderr.matches("whole number of").count(), 2 * usize::from(is_doubted), "{stderr}");
    }
    let stderr = lab.run("run", "--case ion_acoustic --t-end 1 --set species.ion.charge=1.5").stderr;
    assert!(stderr.contains("is 0.5, not 0"), "{stderr}");
}

#[test]
fn the_momentum_of_light_alone_is_judged_by_its_energy() {
    let lab = Lab::new();
    let pulse = "--case raman --set a_y=0 --set e_y=exp(-((x-45)/5)^2) --grid 64x16 --t-end 1 --no-plots --no-estimate";
    for density in ["0", "1e-40"] {
        lab.run("run", &format!("{pulse} --set species.electron.initial.f=maxwellian({density},0,4)"));
        assert_below(lab.figure("run", "momentum_drift"), 2e-14, density);
    }
}

#[test]
fn the_errors_that_stay_in_an_emptied_box_raise_no_warning() {
    let lab = Lab::new();
    lab.write(
        "case.toml",
        "equation = 'vlasov_maxwell'\ndomain = {x = [0, 1], v = [-1, 8], boundary = 'absorbing'}\nfield.epsilon = 1e9\n\
         light.speed = 20\ninitial.f = 'maxwellian(x > 0.5, 3, 0.1)'\nnumerics = {t_end = 4, grid = 64, estimate = false}\n",
    );
    lab.run("run", "--case case.toml --no-plots --set drive.e_field=0.5 --t-end 1 --snapshot-every 0.5");
    lab.ok("resume run --t-end 4");
    assert_eq!(lab.warning_kinds("run"), [""; 0]);
    // A hundredth of the particles stay, and are then driven through the bound.
    let staying = "--set f=maxwellian(x>0.5,3,0.1)+maxwellian(0.005,0,0.01) --set drive.e_field=200*(t>0.5)";
    lab.run("run", &format!("--case case.toml --no-plots {staying} --dt 0.002 --t-end 0.6"));
    assert!(lab.warning("run", "velocity_bounds").contains("at t = 0.5"));
}
