//! Small waves in drawn plasmas, against linear theory. No estimate may flatter.

use std::f64::consts::TAU;

use cmm_gpu::{Case, Device, Simulation};
use rustfft::num_complex::Complex64;

use crate::support::*;

/// A Maxwellian part of a species, which starts as 1 + `ripple`·cos(kx + `winding`·v) times that.
#[derive(Clone, Copy)]
struct Part {
    density: f64,
    drift: f64,
    width: f64,
    charge: f64,
    mass: f64,
    ripple: f64,
    winding: f64,
}

const ELECTRONS: Part =
    Part { density: 1.0, drift: 0.0, width: 1.0, charge: 1.0, mass: 1.0, ripple: 1.0, winding: 0.0 };

/// One wave, in the plasma's own units.
struct Wave {
    k: f64,
    parts: Vec<Part>,
    /// BGK's, for the first part alone, as a + b·exp(−(t/c)²).
    rate: [f64; 3],
    /// The drive is a·exp(−((t − b)/c)²)·cos(kx − d·t).
    drive: [f64; 4],
}

impl Wave {
    const NODES: usize = 401;

    /// In widths from a part's drift, with the weight of its Maxwellian.
    fn nodes() -> Vec<[f64; 2]> {
        let step = 14.0 / (Self::NODES - 1) as f64;
        (0..Self::NODES).map(|j| step * j as f64 - 7.0).map(|s| [s, step * maxwellian(s, 0.0, 1.0)]).collect()
    }

    /// Ê, where `h` holds δf̂/f₀ for each part.
    fn field(&self, nodes: &[[f64; 2]], h: &[Complex64]) -> Complex64 {
        let charge = |(part, h): (&Part, &[Complex64])| {
            part.charge * part.density * h.iter().zip(nodes).map(|(h, [_, weight])| h * weight).sum::<Complex64>()
        };
        self.parts.iter().zip(h.chunks(Self::NODES)).map(charge).sum::<Complex64>() / (Complex64::I * self.k)
    }

    fn slope(&self, nodes: &[[f64; 2]], t: f64, h: &[Complex64]) -> Vec<Complex64> {
        let ([steady, brief, life], [strength, at, width, frequency]) = (self.rate, self.drive);
        let drive = Complex64::from_polar(strength * (-((t - at) / width).powi(2)).exp(), -frequency * t);
        let (field, rate) = (self.field(nodes, h) + drive, steady + brief * (-(t / life).powi(2)).exp());
        let moment =
            |of: fn(f64) -> f64| h.iter().zip(nodes).map(|(h, [s, weight])| h * weight * of(*s)).sum::<Complex64>();
        let [rho, u, heat] = [moment(|_| 1.0), moment(|s| s), moment(|s| 0.5 * (s * s - 1.0))];
        let mut slope = Vec::with_capacity(h.len());
        for (index, (part, h)) in self.parts.iter().zip(h.chunks(Self::NODES)).enumerate() {
            let (push, rate) = (field * part.charge / (part.mass * part.width), if index == 0 { rate } else { 0.0 });
            slope.extend(h.iter().zip(nodes).map(|(h, &[s, _])| {
                push * s - Complex64::I * self.k * (part.drift + part.width * s) * h
                    + rate * (rho + u * s + heat * (s * s - 1.0) - h)
            }));
        }
        slope
    }

    /// |Ê|² at `times`, by the classical Runge–Kutta method.
    fn energies(&self, times: &[f64]) -> Vec<f64> {
        let nodes = Self::nodes();
        let first = |part: &Part| {
            let at =
                |[s, _]: &[f64; 2]| Complex64::from_polar(part.ripple, part.winding * (part.drift + part.width * s));
            nodes.iter().map(at).collect::<Vec<_>>()
        };
        let (mut h, mut now) = (self.parts.iter().flat_map(first).collect::<Vec<_>>(), 0.0);
        let pace = 8.0 + self.rate[0] + self.rate[1] + 16.0 * self.k;
        let mut at = |end: f64| {
            while now < end {
                let is_driven = (now - self.drive[1]).abs() < 1.0 + 4.0 * self.drive[2];
                let dt = (end - now).min(1.0 / pace).min(if is_driven { 0.25 * self.drive[2] } else { 1.0 });
                let ahead = |slope: &[Complex64], by: f64| {
                    h.iter().zip(slope).map(|(h, slope)| h + slope * by).collect::<Vec<_>>()
                };
                let a = self.slope(&nodes, now, &h);
                let b = self.slope(&nodes, now + 0.5 * dt, &ahead(&a, 0.5 * dt));
                let c = self.slope(&nodes, now + 0.5 * dt, &ahead(&b, 0.5 * dt));
                let d = self.slope(&nodes, now + dt, &ahead(&c, dt));
                (0..h.len()).for_each(|j| h[j] += dt / 6.0 * (a[j] + 2.0 * (b[j] + c[j]) + d[j]));
                now += dt;
            }
            self.field(&nodes, &h).norm_sqr()
        };
        times.iter().map(|&t| at(t)).collect()
    }
}

fn draws(usual: usize) -> usize {
    std::env::var("CMM_GPU_TEST_DRAWS").map_or(usual, |count| count.parse().unwrap())
}

/// Runs `text`, whose units of time and of energy are `units`, and holds its estimate against `wave`.
/// Returns whether it warned.
fn assert_honest(text: &str, wave: &Wave, [time, energy]: [f64; 2]) -> bool {
    let mut simulation = Simulation::new(Case::from_toml(text).unwrap(), &Device::Cpu).unwrap();
    let mut rows = vec![simulation.diagnostics()];
    while !simulation.is_finished() {
        rows.push(simulation.step().unwrap());
    }
    let (times, found): (Vec<f64>, Vec<f64>) = rows.iter().map(|row| (row.t / time, row.e_pot / energy)).unzip();
    let (exact, estimate) = (wave.energies(&times), simulation.error_estimate().unwrap());
    let (error, warning) = (max_difference(&found, &exact) / greatest(&exact), simulation.warnings().next());
    assert_below(error.min(1.0), (2.0 * estimate).max(5e-4), text);
    warning.is_some()
}

#[test]
fn a_wave_in_any_units_is_right_or_has_warned() {
    let (mut random, mut warned) = (fastrand::Rng::with_seed(12), 0);
    let draws = draws(24);
    for draw in 0..draws {
        let mut decades = |low: f64, high: f64| 10_f64.powf(low + (high - low) * random.f64());
        let [mass, density, speed, frequency] =
            [decades(-4.0, 3.0), decades(-3.0, 6.0), decades(-2.0, 3.0), decades(0.0, 4.0)];
        let [k, waves, alpha, span] =
            [decades(-1.3, 0.3), decades(0.0, 1.8).floor(), decades(-10.0, -3.3), decades(0.7, 2.0)];
        let rate = if draw % 3 == 0 { 0.0 } else { decades(-2.5, 2.0) };
        let debye = speed / frequency;
        let forced = match draw % 4 {
            1 => format!("grid = '{}x64'", (waves * decades(0.5, 1.3)).max(8.0).round()),
            2 => format!("dt = {:e}\ngrid = '{}x64'", decades(-0.8, 0.0) / frequency / (1.0 + 2.0 * k), 24.0 * waves),
            3 => format!("precision = 'f32'\ngrid = '{}x64'", 24.0 * waves),
            _ => String::new(),
        };
        let text = format!(
            "[domain]\nx = [0, {:e}]\n[field]\nepsilon = {:e}\n[[species]]\nname = 'a'\ncharge = 1\nmass = {mass:e}\nv = [{:e}, {:e}]\n\
             collisions.bgk.rate = {:e}\ninitial.f = '(1 + {alpha:e}*cos({:e}*x)) * maxwellian({density:e}, 0, {speed:e}^2)'\n\
             [numerics]\nt_end = {:e}\n{forced}",
            waves * TAU * debye / k,
            density / (mass * frequency * frequency),
            -7.5 * speed,
            7.5 * speed,
            rate * frequency,
            k / debye,
            span / frequency
        );
        let wave = Wave { k, parts: vec![ELECTRONS], rate: [rate, 0.0, 1.0], drive: [0.0, 0.0, 1.0, 0.0] };
        let energy = 0.25 * (alpha * speed).powi(2) * density * mass * waves * TAU * debye / k;
        if assert_honest(&text, &wave, [1.0 / frequency, energy]) {
            assert!(!forced.is_empty(), "the defaults fall short of\n{text}");
            warned += 1;
        }
    }
    assert!(warned > draws / 8 && warned < draws * 5 / 8, "{warned}");
}

const ALPHA: f64 = 1e-8;

/// A case of so many `waves` in its domain, which ends in `[numerics]`. It has a beam, a wound wave, a pulse, a rate that
/// changes and ions, each one time in its `odds`.
fn drawn_plasma(random: &mut fastrand::Rng, waves: f64, odds: [u8; 5]) -> (String, Wave) {
    let [has_beam, is_wound, is_driven, collides, has_ions] = odds.map(|odds| random.u8(..odds) == 0);
    let mut decades = |low: f64, high: f64| 10_f64.powf(low + (high - low) * random.f64());
    let [k, span] = [decades(-0.7, 0.0), decades(1.0, 1.7)];
    let resonance = (1.0 + 3.0 * k * k).sqrt();
    let mut wave = Wave { k, parts: vec![ELECTRONS], rate: [0.0, 0.0, 1.0], drive: [0.0, 0.0, 1.0, 0.0] };
    if is_wound {
        wave.parts[0].winding = k * span * decades(-0.6, -0.1);
    }
    if collides {
        wave.rate = [decades(-4.0, -1.5), decades(-1.0, 1.5), decades(-0.3, 0.7)];
    }
    if is_driven {
        wave.drive = [decades(-0.5, 1.0), span * decades(-0.7, -0.2), decades(-2.0, 0.5), resonance];
    }
    if has_beam {
        let drift = (resonance / k * decades(-0.05, 0.05)).min(6.0);
        wave.parts.push(Part { density: decades(-5.0, -2.3), drift, width: decades(-2.7, -0.7), ..ELECTRONS });
    }
    let term = |Part { density, drift, width, ripple, winding, .. }: &Part| {
        format!("(1 + {:e}*cos({k}*x + {winding}*v))*maxwellian({density:e}, {drift}, {width}^2)", ALPHA * ripple)
    };
    let species = |name: &str, part: &Part, [low, high]: [f64; 2], f: String| {
        format!(
            "[[species]]\nname = '{name}'\ncharge = {}\nmass = {}\nv = [{low}, {high}]\ninitial.f = '{f}'\n",
            part.charge, part.mass
        )
    };
    // A beam that is one species with colliding electrons would collide too.
    let (first, apart) = wave.parts.split_at(if collides { 1 } else { wave.parts.len() });
    let mut text = species("a", &ELECTRONS, [-8.0, 8.0], first.iter().map(term).collect::<Vec<_>>().join(" + "));
    let ([steady, brief, life], [strength, at, width, frequency]) = (wave.rate, wave.drive);
    text.extend(collides.then(|| format!("collisions.bgk.rate = '{steady:e} + {brief}*exp(-(t/{life})^2)'\n")));
    let around = |part: &Part| [-9.0, 9.0].map(|widths| part.drift + widths * part.width);
    text.extend(apart.iter().map(|beam| species("beam", beam, around(beam), term(beam))));
    if has_ions {
        let mass = decades(0.5, 2.0);
        let density = wave.parts.iter().map(|part| part.density).sum();
        let ions =
            Part { density, width: decades(-0.7, 0.0) / mass.sqrt(), charge: -1.0, mass, ripple: 0.3, ..ELECTRONS };
        text += &species("ion", &ions, around(&ions), term(&ions));
        wave.parts.push(ions);
    }
    let charge: f64 = wave.parts.iter().map(|part| part.charge * part.density).sum();
    text += &format!("[domain]\nx = [0, '{waves}*2*pi/{k}']\n[field]\nfixed_charge = {:e}\n", -charge);
    let pulse = format!("{:e}*exp(-((t - {at})/{width})^2)*cos({k}*x - {frequency}*t)", ALPHA * strength);
    text.extend(is_driven.then(|| format!("[drive]\ne_field = '{pulse}'\n")));
    (text + &format!("[numerics]\nt_end = {span}\nprecision = 'f64'\n"), wave)
}

#[test]
fn beams_wound_waves_pulses_and_changing_rates_are_right_or_have_warned() {
    let (mut random, mut warned, draws) = (fastrand::Rng::with_seed(19), 0, draws(40));
    for draw in 0..draws {
        let (mut text, wave) = drawn_plasma(&mut random, 1.0, [2, 4, 2, 2, 3]);
        let mut decades = |low: f64, high: f64| 10_f64.powf(low + (high - low) * random.f64());
        let [cells, rows, dt] = [decades(0.91, 1.5).round(), decades(1.6, 2.2).round(), decades(-1.0, -0.1)];
        let forced = match draw % 4 {
            0 => String::new(),
            1 => format!("grid = '{cells}x{rows}'"),
            2 => format!("grid = '32x128'\ndt = {dt}"),
            _ => format!("grid = '{cells}x{rows}'\nbase = '{cells}x{}'\ndt = {dt}", 2.0 * rows),
        };
        text += &forced;
        let has_warned = assert_honest(&text, &wave, [1.0, 0.25 * ALPHA * ALPHA * TAU / wave.k]);
        assert!(!has_warned || !forced.is_empty(), "the defaults fall short of\n{text}");
        warned += usize::from(has_warned);
    }
    assert!(warned > draws / 8 && warned < draws * 3 / 4, "{warned}");
}

/// A long box makes the first guess costly. Coarse runs could then agree by all missing a narrow feature.
#[test]
fn a_climb_misses_no_narrow_beam_wound_wave_or_brief_pulse() {
    const WAVES: f64 = 128.0;
    let (lab, mut random, mut climbed, draws) = (Lab::new(), fastrand::Rng::with_seed(31), 0, draws(4));
    for _ in 0..draws {
        let (text, wave) = drawn_plasma(&mut random, WAVES, [2, 2, 2, 3, 1]);
        lab.write("case.toml", &text);
        climbed += usize::from(lab.run("run", "--case case.toml --no-plots").stderr.contains("coarsest"));
        let [times, e_pot] = ["t", "e_pot"].map(|name| lab.column("run/diagnostics.csv", name));
        let found: Vec<f64> = e_pot.iter().map(|e_pot| e_pot / (0.25 * ALPHA * ALPHA * WAVES * TAU / wave.k)).collect();
        let exact = wave.energies(&times);
        let error = max_difference(&found, &exact) / greatest(&exact);
        assert_below(error.min(1.0), (2.0 * lab.figure("run", "error_estimate")).max(5e-4), &text);
    }
    assert!(2 * climbed >= draws, "{climbed}");
}
