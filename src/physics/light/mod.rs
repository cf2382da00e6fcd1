//! The field across x: ∂ₜ²A − c²∂ₓ²A = J/ε, with E_y = −∂ₜA and B_z = ∂ₓA.
//!
//! A particle keeps w = v_y + (q/m)A. So J/ε = (Σ qρw + j_y)/ε − ωₚ²A, in which the plasma is only two profiles. Light
//! crosses a step of the plasma in shorter steps of Chin's splitting: it drifts as in vacuum, and J kicks E_y.

mod open;
mod ring;

use open::Rays;
use ring::Ring;
use serde::{Deserialize, Serialize};

use super::weighted_sum;
use crate::formula::{Formula, Inputs};
use crate::grid::Axis;
use crate::lagrange;

#[derive(Debug, Clone)]
pub struct Light {
    pub speed: f64,
    pub permittivity: f64,
    /// The fields at t = 0, where A = a_y + ∫b_z dx. The particles' w follow the second part, so it starts no current.
    pub a_y: Formula,
    pub b_z: Formula,
    pub e_y: Formula,
    /// j_y, as a function of x and t.
    pub antenna: Option<Formula>,
    /// The E_y of what enters through the left end and the right, as functions of t.
    pub lasers: [Option<Formula>; 2],
}

/// What light goes through, at one time.
#[derive(Debug, Clone, Default)]
pub struct Medium {
    /// J/ε where A = 0.
    pub current: Vec<f64>,
    /// ωₚ²
    pub inertia: Vec<f64>,
}

/// The state, at the nodes. It is A and E_y on a periodic domain, and between ends the two rays of [`open`].
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Waves([Vec<f64>; 2]);

#[derive(Debug, Clone, Default)]
pub struct Transverse {
    pub a_y: Vec<f64>,
    pub e_y: Vec<f64>,
    pub b_z: Vec<f64>,
}

/// The energy that light has traded with the outside.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Trade {
    /// Through the left end and the right.
    pub came_in: [f64; 2],
    pub went_out: [f64; 2],
    /// The work that the antenna has done.
    pub work: f64,
}

/// Light on a domain, between its kicks.
trait Vacuum {
    /// The A that drives the current in the plasma.
    fn potential(&self) -> Vec<f64>;

    /// Takes `h` times `current`, which is J/ε, off E_y.
    fn kick(&mut self, current: &[f64], h: f64);

    /// Moves the light as in vacuum for half a step, from `t`.
    fn drift(&mut self, t: f64);
}

impl Light {
    /// The state at t = 0.
    pub fn start(&self, x: &Axis) -> Waves {
        let mut given = [&self.a_y, &self.e_y].map(|formula| formula.along_x(x, 0.0));
        if !self.b_z.is_zero() {
            given[0].iter_mut().zip(self.potential_of_b_z(x)).for_each(|(a, more)| *a += more);
        }
        Waves(if x.is_periodic() { given } else { open::rays(x, self.speed, &given) })
    }

    /// ∫b_z dx over each cell of `x`, by Gauss's rule on parts of the cell, so that every grid finds the same A.
    pub fn fluxes_of_b_z(&self, x: &Axis) -> Vec<f64> {
        const LEAST_PARTS: usize = 1 << 15;
        let parts = LEAST_PARTS.div_ceil(x.cells);
        let (width, offset) = (x.step() / parts as f64, 0.5 / 3_f64.sqrt());
        let pair = |part: usize| [0.5 - offset, 0.5 + offset].map(|share| x.start + (part as f64 + share) * width);
        let points: Vec<f64> = (0..parts * x.cells).flat_map(pair).collect();
        let mut values = vec![0.0; points.len()];
        self.b_z.evaluate(&Inputs::at(&points, &[0.0], 0.0), &mut values);
        values.chunks_exact(2 * parts).map(|cell| 0.5 * width * cell.iter().sum::<f64>()).collect()
    }

    /// ∫b_z dx from the left end to each node of `x`. On a periodic domain A is periodic, so b_z loses its mean.
    pub fn potential_of_b_z(&self, x: &Axis) -> Vec<f64> {
        let fluxes = self.fluxes_of_b_z(x);
        let mean = if x.is_periodic() { fluxes.iter().sum::<f64>() / x.cells as f64 } else { 0.0 };
        let sums = fluxes.iter().scan(0.0, |sum, flux| {
            *sum += flux - mean;
            Some(*sum)
        });
        std::iter::once(0.0).chain(sums).take(x.nodes()).collect()
    }

    pub fn fields(&self, x: &Axis, Waves(waves): &Waves) -> Transverse {
        if x.is_periodic() { ring::fields(x, waves) } else { open::fields(x, self.speed, waves) }
    }

    /// Whether energy comes from outside.
    pub fn is_fed(&self) -> bool {
        self.antenna.is_some() || self.lasers.iter().any(Option::is_some)
    }

    /// `waves` at the end of `span`, and the energy that has crossed the ends. `media` are half a step of the plasma
    /// apart, from the start of `span` to its end. A polynomial in t goes through them.
    pub fn advance(&self, x: &Axis, Waves(waves): &Waves, span: [f64; 2], media: &[&Medium]) -> (Waves, Trade) {
        let duration = span[1] - span[0];
        let cells_crossed = self.speed * duration / x.step();
        let count_steps = |cells_per_step: f64, most_steps: usize| {
            ((cells_crossed / cells_per_step).ceil() as usize).clamp(1, most_steps * (media.len() - 1))
        };
        if x.is_periodic() {
            let steps = count_steps(ring::CELLS_PER_STEP, ring::MOST_STEPS);
            let mut ring = Ring::new(x, self.speed, waves, duration / steps as f64);
            split(&mut ring, span, steps, media);
            (ring.finish(), Trade::default())
        } else {
            let steps = count_steps(open::CELLS_PER_STEP, open::MOST_STEPS);
            let mut rays = Rays::new(x, self, waves.clone(), duration / steps as f64);
            split(&mut rays, span, steps, media);
            rays.finish()
        }
    }
}

/// Takes `steps` steps h of Chin's splitting: kicks of h/6, 2h/3 and h/6, with drifts of h/2 between them. The middle
/// kick takes the current at A + (h²/24)·J/ε. A step's last kick is merged with the first of the next.
fn split(vacuum: &mut impl Vacuum, [from, to]: [f64; 2], steps: usize, media: &[&Medium]) {
    let (h, last) = ((to - from) / steps as f64, 2 * steps);
    let intervals = (media.len() - 1) as f64;
    let stages_of_media: Vec<f64> = (0..media.len()).map(|index| (index * last) as f64 / intervals).collect();
    for stage in 0..=last {
        let weights = lagrange::weights_at(&stages_of_media, stage as f64);
        let weighted = || weights.iter().copied().zip(media);
        let mut current = weighted_sum(weighted().map(|(weight, medium)| (weight, &medium.current[..])));
        let inertia = weighted_sum(weighted().map(|(weight, medium)| (weight, &medium.inertia[..])));
        let (share, look_ahead) = match stage {
            _ if stage == 0 || stage == last => (1.0 / 6.0, 0.0),
            _ if stage % 2 == 1 => (2.0 / 3.0, h * h / 24.0),
            _ => (1.0 / 3.0, 0.0),
        };
        for ((current, inertia), a) in current.iter_mut().zip(&inertia).zip(&vacuum.potential()) {
            *current = (*current - inertia * a) * (1.0 - look_ahead * inertia);
        }
        vacuum.kick(&current, share * h);
        if stage < last {
            vacuum.drift(from + 0.5 * h * stage as f64);
        }
    }
}

impl Waves {
    pub fn fits(&self, x: &Axis) -> bool {
        self.0.iter().all(|line| line.len() == x.nodes())
    }
}

impl Trade {
    pub fn plus(self, other: &Self) -> Self {
        let sum = |a: [f64; 2], b: [f64; 2]| [a[0] + b[0], a[1] + b[1]];
        Self {
            came_in: sum(self.came_in, other.came_in),
            went_out: sum(self.went_out, other.went_out),
            work: self.work + other.work,
        }
    }
}

#[cfg(test)]
mod tests;
