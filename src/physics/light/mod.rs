//! The field across x: ∂ₜ²A − c²∂ₓ²A = J/ε, with E_y = −∂ₜA and B_z = ∂ₓA.
//!
//! A particle keeps w = v_y + (q/m)A. So J/ε = (Σ qρw + j_y)/ε − ωₚ²A, in which the plasma is only two profiles. Light
//! crosses a step in steps of its own, by Chin's splitting: it drifts as in vacuum, and the current kicks E_y.

mod open;
mod ring;

use open::Open;
use ring::Ring;
use serde::{Deserialize, Serialize};

use super::weighted_sum;
use crate::formula::Formula;
use crate::grid::Axis;
use crate::lagrange;

#[derive(Debug, Clone)]
pub struct Light {
    pub speed: f64,
    pub permittivity: f64,
    /// At t = 0.
    pub a_y: Formula,
    pub e_y: Formula,
    /// j_y, in x and t.
    pub antenna: Option<Formula>,
    /// The E_y of what enters through the left end and the right, in t.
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
    /// Of the antenna.
    pub work: f64,
}

/// Light on a domain, between its kicks.
trait Vacuum {
    /// The A that the plasma answers to.
    fn potential(&self) -> Vec<f64>;

    /// Takes `h` times `current`, which is J/ε, off E_y.
    fn kick(&mut self, current: &[f64], h: f64);

    /// Half a step, from `t`.
    fn drift(&mut self, t: f64);
}

impl Light {
    /// At t = 0.
    pub fn start(&self, x: &Axis) -> Waves {
        let given = [&self.a_y, &self.e_y].map(|formula| formula.along_x(x, 0.0));
        Waves(if x.is_periodic() { given } else { open::rays(x, self.speed, &given) })
    }

    pub fn fields(&self, x: &Axis, Waves(waves): &Waves) -> Transverse {
        if x.is_periodic() { ring::fields(x, waves) } else { open::fields(x, self.speed, waves) }
    }

    /// Whether energy comes from outside.
    pub fn is_fed(&self) -> bool {
        self.antenna.is_some() || self.lasers.iter().any(Option::is_some)
    }

    /// `waves` at the end of `span`, and what has crossed the ends. `media` are at equal times from its start to its
    /// end, with a polynomial between them. Each interval of theirs is half a step of the plasma.
    pub fn advance(&self, x: &Axis, Waves(waves): &Waves, span: [f64; 2], media: &[&Medium]) -> (Waves, Trade) {
        let cells = self.speed * (span[1] - span[0]) / x.step();
        let count =
            |cells_each: f64, most: usize| ((cells / cells_each).ceil() as usize).clamp(1, most * (media.len() - 1));
        if x.is_periodic() {
            let steps = count(ring::CELLS_PER_STEP, ring::MOST_STEPS);
            let mut ring = Ring::new(x, self.speed, waves, (span[1] - span[0]) / steps as f64);
            split(&mut ring, span, steps, media);
            (Waves(ring.finish()), Trade::default())
        } else {
            let steps = count(open::CELLS_PER_STEP, open::MOST_STEPS);
            let mut open = Open::new(x, self, waves.clone(), (span[1] - span[0]) / steps as f64);
            split(&mut open, span, steps, media);
            let (rays, trade) = open.finish();
            (Waves(rays), trade)
        }
    }
}

/// Chin's splitting, whose middle kick takes the current at A + (h²/24)·J/ε.
fn split(vacuum: &mut impl Vacuum, [from, to]: [f64; 2], steps: usize, media: &[&Medium]) {
    let (h, last) = ((to - from) / steps as f64, 2 * steps);
    let levels: Vec<f64> = (0..media.len()).map(|level| (level * last) as f64 / (media.len() - 1) as f64).collect();
    for stage in 0..=last {
        let weights = lagrange::weights_at(&levels, stage as f64);
        let now = |of: fn(&Medium) -> &[f64]| weighted_sum(weights.iter().copied().zip(media.iter().map(|at| of(at))));
        let (mut current, inertia) = (now(|at| &at.current), now(|at| &at.inertia));
        let (share, reach) = match stage {
            _ if stage == 0 || stage == last => (1.0 / 6.0, 0.0),
            _ if stage % 2 == 1 => (2.0 / 3.0, h * h / 24.0),
            _ => (1.0 / 3.0, 0.0),
        };
        for ((current, inertia), a) in current.iter_mut().zip(inertia).zip(vacuum.potential()) {
            *current = (*current - inertia * a) * (1.0 - reach * inertia);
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
