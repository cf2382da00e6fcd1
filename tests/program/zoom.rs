//! `zoom`, `movie`, and sampling through the library.

use cmm_gpu::{Case, Device, Run, Simulation, Window};

use crate::support::*;

#[test]
fn a_zoom_far_below_the_grid_matches_traced_characteristics() {
    let lab = Lab::new();
    lab.run("run", "--case landau --kn inf --grid 256 --sample 512 --dt 0.05");
    for device in devices() {
        lab.ok(&format!("zoom run --center 3,2 --size 0.4,0.2 --pixels 32 -o zoom.nc --device {device}"));
        assert_below(lab.f_error("zoom.nc", &data("landau_kninf_zoom_t30.csv")), 5e-5, &device);
    }
}

#[test]
fn a_zoom_at_any_snapshot_equals_that_snapshot_even_after_submaps_decayed() {
    let lab = Lab::new();
    lab.run(
        "run",
        "--case landau --kn 0.3 --grid 32x64 --sample 64 --set domain.v=[-8,8] --dt 0.1 --t-end 12 --snapshot-every 4",
    );
    let is_submap = |file: &std::fs::DirEntry| file.file_name().to_string_lossy().starts_with("submap");
    let sealed = std::fs::read_dir(lab.path("run/chain")).unwrap().flatten().filter(is_submap).count();
    assert!(lab.figure("run", "submaps") <= sealed as f64);
    for index in 0..4 {
        lab.ok(&format!(
            "zoom run --time {} --center 2*pi-pi/32,-1/8 --size 4*pi,16 --pixels 64 -o zoom.nc --device cpu",
            4 * index
        ));
        assert_below(
            max_difference(&lab.variable("zoom.nc", "f"), &lab.variable(&format!("run/snapshots/{index:04}.nc"), "f")),
            1e-6,
            "f",
        );
    }
    lab.fails("zoom run --time 5 -o zoom.png", 2, &["0, 4, 8, 12"]);
}

#[test]
fn a_deep_zoom_turns_to_f64_and_has_no_steps() {
    let lab = Lab::new();
    lab.run("run", SMALL);
    let kinks = |options: &str| {
        let outcome = lab.ok(&format!("zoom run --center 3,1 --size 1e-6,1e-6 --pixels 1x64 -o zoom.nc {options}"));
        let f = lab.variable("zoom.nc", "f");
        let bends: Vec<f64> = f.windows(3).map(|f| f[0] - 2.0 * f[1] + f[2]).collect();
        (outcome.stdout.contains("f64"), max_difference(&bends, &[0.0; 62]) * 63.0 / (f[63] - f[0]).abs())
    };
    for device in devices().iter().take(if cfg!(target_os = "linux") { 2 } else { 1 }) {
        let (is_double, kink) = kinks(&format!("--device {device}"));
        assert!(is_double && kink < 1e-4, "{device}: {kink}");
    }
    assert!(kinks("--precision f32 --device cpu").1 > 1.0);
    lab.fails("zoom run --center 3,1 --size 1e-16,1 -o zoom.png", 2, &["finer than f64"]);
}

#[test]
fn levels_nest_and_mark_the_next() {
    let lab = Lab::new();
    lab.run("run", SMALL);
    let zoom = "zoom run --center 3,1 --size 0.1,0.1 --levels 3 --pixels 100x80 --device cpu";
    lab.ok(&format!("{zoom} -o deep/z.nc"));
    let ends = ["deep/z-1.nc", "deep/z-2.nc", "deep/z.nc"].map(|file| lab.variable(file, "x")).map(|x| [x[0], x[99]]);
    assert!(
        ends.windows(2).all(|pair| pair[0][0] < pair[1][0] && pair[1][1] < pair[0][1])
            && (ends[2][0] - 2.9505).abs() < 1e-12
    );
    lab.ok(&format!("{zoom} -o z.png"));
    let sheet = lab.picture("z.png");
    let is_marked = |frame: usize| {
        sheet
            .pixels
            .iter()
            .enumerate()
            .any(|(at, &pixel)| 3 * (at % sheet.width) / sheet.width == frame && pixel == [0, 220, 255])
    };
    assert_eq!([0, 1, 2].map(is_marked), [true, true, false]);
}

#[test]
fn a_zoom_names_its_species() {
    let lab = Lab::new();
    lab.run("run", "--case ion_acoustic --grid 16x64 --sample 16x64 --t-end 1");
    lab.ok("zoom run --species ion --center 0,0 --size 0.01,0.001 --pixels 1 -o ion.nc --device cpu");
    assert_near(lab.variable("ion.nc", "f")[0], (1000.0 / std::f64::consts::TAU).sqrt(), 1e-3);
    lab.fails("zoom run --species ions -o zoom.png", 2, &["did you mean `ion`"]);
}

#[test]
fn movies_hold_the_frames_that_zoom_draws() {
    let lab = Lab::new();
    lab.run("run", SMALL);
    let view = "--center 6,0 --size 12,8 --range 0,0.6 --pixels 120x80 --device cpu";
    for output in ["m.gif", "m.png", "frames/%03d.png"] {
        lab.ok(&format!("movie run {view} -o {output}"));
    }
    lab.ok(&format!("zoom run {view} --time 1 -o still.png"));
    let (still, gif) = (lab.picture("still.png"), gif::Decoder::new(std::io::Cursor::new(lab.read("m.gif"))).unwrap());
    let gif: Vec<gif::Frame> = gif.into_iter().map(Result::unwrap).collect();
    assert_eq!([gif.len(), lab.frames("m.png").len(), gif[1].delay.into()], [3, 3, 100]);
    assert!(lab.frames("m.png")[1] == still);
    let palette = gif[1].palette.as_ref().unwrap().as_chunks::<3>().0;
    let colours: Vec<f64> =
        gif[1].buffer.iter().flat_map(|&index| palette[usize::from(index)]).map(f64::from).collect();
    let exact: Vec<f64> = still.pixels.into_iter().flatten().map(f64::from).collect();
    assert_below(mean_difference(&colours, &exact), 2.0, "the colours of a GIF");
    assert!(
        lab.picture("frames/001.png") == lab.picture("still.png")
            && lab.picture("frames/002.png") != lab.picture("still.png")
    );

    lab.ok("movie run --dive 3,1 --size 0.1,0.1 --frames 4 --pixels 120x80 --device cpu -o dive/");
    lab.ok("zoom run --center 3,1 --size 0.1,0.1 --pixels 120x80 --device cpu -o still.png");
    assert!(lab.picture("dive/0003.png") == lab.picture("still.png"));
    lab.fails("movie run -o m.mp4", 2, &["ffmpeg"]);
}

#[test]
fn the_library_reads_an_initial_file_once_unless_it_is_named_again() -> cmm_gpu::Result<()> {
    let lab = Lab::new();
    let path = lab.path("f0.nc");
    lab.write("f0.nc", std::fs::read(data("initial/xarray.nc")).unwrap());
    let case = Case::load("landau")?.with("initial.file", path.display())?;
    lab.write("f0.nc", "no longer an array");
    assert!(
        case.with("kn", 5)?
            .with("initial.file", path.display())
            .is_err_and(|error| error.to_string().contains("header"))
    );
    Ok(())
}

#[test]
fn the_library_gives_what_the_program_stored() -> cmm_gpu::Result<()> {
    let lab = Lab::new();
    lab.run("run", SMALL);
    let mut simulation = Simulation::new(Case::load(lab.path("run/case.toml"))?, &Device::Cpu)?;
    while !simulation.is_finished() {
        simulation.step()?;
    }
    assert_eq!(Some(&simulation.diagnostics().e_pot), lab.column("run/diagnostics.csv", "e_pot").last());
    let mut run = Run::open(lab.path("run"), &Device::Cpu)?;
    let window = Window::new([3.0, 1.0], [2.0, 1.0], [5, 4])?;
    assert_eq!(run.times(), [0.0, 1.0, 2.0]);
    assert_eq!(run.sample(2.0, None, &window)?, simulation.sample(None, &window)?);
    Ok(())
}
