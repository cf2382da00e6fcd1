//! What is fixed for the life of an engine, and so is compiled into its shaders.

use super::{Origin, Slopes};
use crate::grid::{End, Grid, Points, Window};
use crate::interpolation::{Cubics, Shape, cubics};

#[derive(Debug, Clone)]
pub struct Layout {
    pub map: Grid,
    pub base: Grid,
    pub has_force: bool,
    pub sources: Sources,
    pub stepping: Stepping,
    pub origin: Origin,
    /// Arrays hold f over this power of two, which keeps any system of units within f32.
    pub unit: f64,
}

/// How f is carried over a step, which decides the kernels that are needed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stepping {
    /// By the drifts and kicks of a splitting.
    Shifts,
    /// Along the paths of a staged scheme.
    Paths,
    /// By limited fluxes, in the fluid regime.
    Fluxes,
}

/// Which terms the kernels integrate along a characteristic: ∂ₜf = ν_BGK·M + G − ν·f.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Sources {
    pub has_maxwellian: bool,
    pub has_gain: bool,
    pub rate_varies: bool,
}

/// The fields of a submap, in the order in which it holds those that it has.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Plane {
    /// dₓ
    X,
    /// d_v
    V,
    /// F, what collisions and sources have put in.
    Integral,
    /// D less its uniform part. Only if the collision rate varies.
    Decay,
    /// Positive where the characteristic came from a wall. Only with an absorbing end.
    Exit,
}

impl Plane {
    pub(super) const ALL: [Self; 5] = [Self::X, Self::V, Self::Integral, Self::Decay, Self::Exit];
}

impl Layout {
    #[inline(always)]
    pub fn has_plane(&self, plane: Plane) -> bool {
        match plane {
            Plane::X | Plane::V | Plane::Integral => true,
            Plane::Decay => self.sources.rate_varies,
            Plane::Exit => self.map.x.boundary.has(End::Absorbing),
        }
    }

    #[inline(always)]
    pub fn index_of(&self, plane: Plane) -> usize {
        plane as usize - usize::from(plane == Plane::Exit && !self.sources.rate_varies)
    }

    pub fn planes(&self) -> usize {
        self.index_of(Plane::Exit) + usize::from(self.has_plane(Plane::Exit))
    }

    /// Of a submap.
    pub fn slopes(&self) -> Slopes {
        if self.stepping == Stepping::Fluxes { Slopes::Monotone } else { Slopes::Free }
    }

    /// Of a base.
    pub fn base_slopes(&self) -> Slopes {
        if self.has_plane(Plane::Exit) { Slopes::Positive } else { Slopes::Free }
    }

    /// f outside the left end and the right, along the base's v.
    pub(super) fn inflow(&self) -> [Cubics; 2] {
        let Grid { x, v } = self.base;
        let outside = |(end, at): (Option<End>, f64)| {
            let window = Window { x: Points { first: at, step: x.step(), count: 1 }, v: v.points(v.nodes()) };
            let f = if end == Some(End::Inflow) { self.origin.sample(&window) } else { vec![0.0; v.nodes()] };
            cubics(&v, &f.iter().map(|f| f / self.unit).collect::<Vec<_>>(), Shape::Positive)
        };
        let [left, right] = x.boundary.ends();
        [(left, x.start), (right, x.end())].map(outside)
    }
}
