//! G(x, v), which a source or Krook's term puts in.

use crate::engine::Origin;
use crate::formula::{Inputs, Maxwellians, Surface};
use crate::grid::{Axis, Grid};
use crate::physics::{Maxwellian, Moments};

/// A Maxwellian's sums over the nodes in v are found to within this.
const ROUND_OFF: f64 = 1e-13;

#[derive(Debug, Clone)]
pub enum Supply {
    /// The kernels take these by their parameters, so the host's work does not grow with the cells in v.
    Maxwellians(Maxwellians),
    /// On the nodes in x and v.
    Table(Surface),
}

impl Supply {
    pub fn of(shape: &Origin, inputs: &Inputs) -> Self {
        let maxwellians = shape.formula().and_then(|formula| formula.as_maxwellians(inputs));
        maxwellians.map_or_else(|| Self::Table(shape.tabulate(inputs)), Self::Maxwellians)
    }

    /// This supply times a profile in x.
    pub fn times(self, profile: &[f64]) -> Self {
        match self {
            Self::Maxwellians(mut found) => {
                found.amplitude.iter_mut().zip(profile).for_each(|(amplitude, factor)| *amplitude *= factor);
                Self::Maxwellians(found)
            }
            Self::Table(surface) => Self::Table(surface.times(profile)),
        }
    }

    /// `v` is the axis that it was made for.
    pub fn on_nodes(&self, v: &Axis) -> Surface {
        match self {
            Self::Maxwellians(found) => found.tabulate(&v.coordinates()),
            Self::Table(surface) => surface.clone(),
        }
    }

    pub fn is_maxwellian(&self) -> bool {
        matches!(self, Self::Maxwellians(_))
    }

    /// Whether it is a function of x times one of v. That follows from its formula, and so holds for a whole run.
    pub fn is_product(&self) -> bool {
        match self {
            Self::Maxwellians(found) => found.has_one_shape(),
            Self::Table(surface) => matches!(surface, Surface::Product { .. }),
        }
    }

    /// Its sums over the nodes of `grid`, which it was made for.
    pub fn moments(&self, Grid { x, v }: &Grid) -> Moments {
        let of_table = |surface: &Surface| Moments::of_surface(surface, x.nodes(), v.points(v.nodes()));
        match self {
            Self::Maxwellians(Maxwellians { amplitude, velocity, coldness }) if !self.is_product() => {
                Moments::from_fn(x.nodes(), |i| {
                    let [velocity, coldness] = [velocity, coldness].map(|line| line[i.min(line.len() - 1)]);
                    let is_sound = velocity.is_finite() && coldness.is_normal() && coldness > 0.0;
                    let found = Maxwellian { amplitude: amplitude[i], velocity, coldness };
                    if is_sound { found.moments(v, ROUND_OFF) } else { [f64::NAN; 4] }
                })
            }
            Self::Maxwellians(_) => of_table(&self.on_nodes(v)),
            Self::Table(surface) => of_table(surface),
        }
    }
}
