use std::f64::consts::TAU;

use super::*;
use crate::formula::{Parameters, Variable};
use crate::grid::{Boundary, max_abs};

fn formula(text: &str) -> Formula {
    Formula::parse(text, &[Variable::X, Variable::T], &Parameters::default()).unwrap()
}

fn light(speed: f64, [a_y, e_y, left]: [&str; 3]) -> Light {
    let lasers = [Some(formula(left)), None];
    Light { speed, permittivity: 1.0, a_y: formula(a_y), b_z: formula("0"), e_y: formula(e_y), antenna: None, lasers }
}

/// After `steps` of `dt`, in a medium that is given by formulas.
fn run(light: &Light, x: &Axis, [current, inertia]: [&str; 2], dt: f64, steps: u32) -> (Transverse, Trade) {
    let (mut waves, mut trade, [current, inertia]) =
        (light.start(x), Trade::default(), [current, inertia].map(formula));
    for t in (0..steps).map(|step| dt * f64::from(step)) {
        let media = [t, t + 0.5 * dt, t + dt]
            .map(|t| Medium { current: current.along_x(x, t), inertia: inertia.along_x(x, t) });
        let (next, traded) = light.advance(x, &waves, [t, t + dt], &media.each_ref());
        (waves, trade) = (next, trade.plus(&traded));
    }
    (light.fields(x, &waves), trade)
}

fn error(x: &Axis, found: &[f64], exact: impl Fn(f64) -> f64) -> f64 {
    max_abs(x.coordinates().into_iter().zip(found).map(|(x, found)| found - exact(x)))
}

const RING: Axis = Axis { start: 0.0, length: TAU, cells: 64, boundary: Boundary::Periodic };

#[test]
fn in_vacuum_any_step_is_exact() {
    for speed in [0.3, 40.0, 1e5] {
        let (found, _) = run(&light(speed, ["cos(5*x)", "0", "0"]), &RING, ["0", "0"], 0.7, 10);
        let miss = error(&RING, &found.b_z, |x| -5.0 * (5.0 * x).sin() * (35.0 * speed).cos());
        assert!(miss < 1e-7, "c = {speed}: {miss:e}");
    }
    for speed in [0.3, 40.0, 1e5] {
        let x = Axis::bounded([0.0, 3.0], 128);
        let (found, trade) = run(&light(speed, ["0", "0", "exp(-(t - 6)^2)"]), &x, ["0", "0"], 0.7, 15);
        let miss = error(&x, &found.e_y, |x| (-(4.5 - x / speed).powi(2)).exp());
        assert!(miss < 1e-6, "c = {speed}: {miss:e}");
        assert!((trade.came_in[0] / (speed * (TAU / 4.0).sqrt()) - 1.0).abs() < 1e-6 && trade.went_out[0] < 1e-20);
    }
}

#[test]
fn a_drift_of_more_cells_than_can_be_counted_takes_in_the_whole_laser() {
    let x = Axis::bounded([0.0, 3.0], 16);
    let (found, _) = run(&light(1e30, ["0", "0", "cos(t)"]), &x, ["0", "0"], 0.5, 2);
    assert!(error(&x, &found.a_y, |_| -1_f64.sin()) < 1e-10);
}

/// If the kicks were a whole Δt apart, the modes with ckΔt near a multiple of π would grow without bound.
#[test]
fn no_mode_resonates_with_the_step() {
    let comb = "(abs(x - 3) < 0.05)";
    for speed in [1.0, 7.0, 31.3, 200.0] {
        for x in [RING, Axis::bounded([0.0, TAU], 64)] {
            let (found, _) = run(&light(speed, ["0", comb, "0"]), &x, ["0", "1 + 0.9*cos(x)"], 0.5, 2000);
            let energy: f64 = (0..64).map(|i| found.e_y[i].powi(2) + (speed * found.b_z[i]).powi(2)).sum();
            assert!(energy < 1.02, "c = {speed}, {:?}: {energy}", x.boundary);
        }
    }
}

#[test]
fn a_slow_current_has_its_static_field_however_fast_the_light() {
    for speed in [20.0, 60.0, 1e3, 1e6] {
        let (found, _) = run(&light(speed, ["0", "0", "0"]), &RING, ["cos(x)*exp(-(t - 6)^2/2)", "0"], 0.25, 24);
        let square = speed * speed;
        // The series in ∂ₜ²/c², at the top of the pulse.
        let miss = square * error(&RING, &found.a_y, |x| x.cos() * (1.0 + 1.0 / square) / square);
        assert!(miss < 2e-3, "c = {speed}: {miss:e}");
    }
}

/// A uniform slab up to both ends, whose reflection and transmission are Fresnel's.
#[test]
fn a_slab_that_touches_the_ends_passes_the_exact_share() {
    for (speed, length) in [(1.0, 5.0), (30.0, 60.0), (3000.0, 2000.0)] {
        let (x, omega) = (Axis::bounded([0.0, length], 128), TAU / 5.0);
        let laser = light(speed, ["0", "0", "sin(2*pi*t/5)*(1 - exp(-(t/20)^2))"]);
        let [(_, early), (_, late)] = [1000, 1025].map(|steps| run(&laser, &x, ["0", "1"], 0.2, steps));
        let share = |side: usize| (late.went_out[side] - early.went_out[side]) / (late.came_in[0] - early.came_in[0]);
        let index = (1.0 - 1.0 / (omega * omega)).sqrt();
        let exact = 1.0 / (1.0 + (0.5 * (1.0 / index - index) * (index * omega * length / speed).sin()).powi(2));
        let miss = max_abs([share(1) - exact, share(0) + exact - 1.0]);
        assert!(miss < 3e-4, "c = {speed}: {miss:e}");
    }
}
