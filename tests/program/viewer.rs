//! The real viewer, under Xvfb and driven by xdotool.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use crate::support::*;

/// A process that ends with the test, whatever happens.
struct Running(Child);

impl Running {
    fn start(command: &mut Command) -> Self {
        Self(command.stdout(Stdio::piped()).spawn().expect("scripts/test.sh installs Xvfb and xdotool"))
    }

    fn next_line(&mut self) -> String {
        BufReader::with_capacity(1, self.0.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // SIGTERM lets Xvfb remove its socket.
        if let Ok(None) = self.0.try_wait() {
            let _ = Command::new("kill").arg(self.0.id().to_string()).status();
        }
        let _ = self.0.wait();
    }
}

fn option(command: &str, name: &str) -> Vec<f64> {
    let value = command.split_whitespace().find_map(|word| word.strip_prefix(name)).unwrap();
    value.split(',').map(|number| number.parse().unwrap()).collect()
}

#[test]
fn the_viewer_zooms_pans_and_saves_what_zoom_draws_at_any_scale_factor() {
    [1, 2].into_iter().for_each(|scale| explore(scale, ["landau", SMALL, ""]));
    let volume = "--case crossed_waves --grid 8x8x32x32 --dt 0.25 --t-end 2 --snapshot-every 1";
    explore(1, ["crossed_waves", volume, "--axes y,vy --at x=1,vx=0.5"]);
}

/// `case` has that `name`, and `plane` is the flags that choose one in it.
fn explore(scale: usize, [name, case, plane]: [&str; 3]) {
    let lab = Lab::new();
    lab.run("run", case);
    let mut server = Running::start(Command::new("Xvfb").args([
        "-displayfd",
        "1",
        "-nolisten",
        "tcp",
        "-noreset",
        "-screen",
        "0",
        "1400x900x24",
    ]));
    let display = format!(":{}", server.next_line());
    let xdotool = |line: &str| finish(Command::new("xdotool").args(line.split(' ')).env("DISPLAY", &display)).stdout;
    let view = format!("view run {plane} --center 6,0 --size 8,4 --pixels 400x200 --device cpu");
    let mut viewer = Running::start(
        lab.command(&view)
            .env("WINIT_X11_SCALE_FACTOR", scale.to_string())
            .env("DISPLAY", &display)
            .env_remove("WAYLAND_DISPLAY"),
    );
    let mut window = String::new();
    wait_until(|| {
        window = xdotool(&format!("search --onlyvisible --name {name}$")).trim().to_owned();
        !window.is_empty()
    });
    xdotool(&format!("windowfocus --sync {window}"));

    // The plot's corner is at (98, 42), so this pointer is on x = 8, v = 1.
    xdotool(&format!("mousemove --window {window} {} {} click --repeat 3 --delay 20 4 key s", 398 * scale, 92 * scale));
    let zoomed = viewer.next_line();
    let [x, v] = option(&zoomed, "--center=").try_into().unwrap();
    let [width, height] = option(&zoomed, "--size=").try_into().unwrap();
    assert!(width < 5.0 && max_difference(&[x + 0.25 * width, v + 0.25 * height], &[8.0, 1.0]) < 1e-9, "{zoomed}");

    xdotool(&format!(
        "mousedown 1 mousemove --window {window} {} {} sleep 0.1 mouseup 1 key Left m s",
        298 * scale,
        142 * scale
    ));
    let panned = viewer.next_line();
    assert_below(max_difference(&option(&panned, "--center="), &[8.0, 1.0]), 1e-9, &panned);
    assert!(panned.contains("--time=1 --show=log"), "{panned}");
    xdotool("key q");
    assert!(viewer.0.wait().unwrap().success());

    for (command, saved) in [(zoomed, "view-1.png"), (panned, "view-2.png")] {
        lab.ok(&command.replace("cmm-gpu ", "").replace(saved, "redrawn.png"));
        assert!(lab.picture(saved) == lab.picture("redrawn.png"));
    }
    assert!(lab.picture("view-1.png") != lab.picture("view-2.png"));
}

#[test]
fn without_a_display_it_points_to_zoom() {
    let lab = Lab::new();
    lab.run("run", SMALL);
    lab.under("unset DISPLAY WAYLAND_DISPLAY", "view run --device cpu").expect(2, &["no display", "cmm-gpu zoom"]);
}
