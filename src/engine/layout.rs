//! What is fixed for the life of an engine, and so is compiled into its shaders.

use super::{Origin, Slopes};
use crate::grid::{End, Frame, Grid, Points};
use crate::interpolation::{Cubics, cubics};

#[derive(Debug, Clone)]
pub struct Layout {
    pub map: Grid,
    pub base: Grid,
    pub has_force: bool,
    pub sources: Sources,
    pub transport: Transport,
    pub origin: Origin,
    /// In a splitting, and in a fluid with `[entering]`, the f that enters at the left end and at the right,
    /// as a function of v, t and the fluxes.
    pub inlets: [Option<Origin>; 2],
    /// Arrays hold f over this power of two, which keeps any system of units within f32.
    pub unit: f64,
}

/// How f is carried over a step. Each way has a trait of the same name.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Transport {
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

/// The planes that follow the others if [`Layout::has_entry`]. They describe the instant when the characteristic came
/// from a wall. Where it did not, they describe its closest approach, which keeps them smooth.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum EntryPlane {
    /// v² then, which unlike v is smooth where the characteristic grazes the wall.
    Square,
    /// The time since then. Without a force, the distance, which cubics hold exactly.
    Age,
    /// −1 for the left end, and 1 for the right.
    Side,
    /// F and D since then. Only with collisions or sources.
    Integral,
    Decay,
}

impl Layout {
    /// The most planes of a submap, in whole fours.
    pub(super) const MAX_PLANES: usize = 12;

    pub fn has_inlet(&self) -> bool {
        self.inlets.iter().any(Option::is_some)
    }

    /// Whether the layers of a fluid go on past its open ends, as they do with an inlet.
    pub(super) fn is_continued(&self) -> bool {
        self.transport == Transport::Fluxes && self.has_inlet()
    }

    /// Whether a force can press a fluid against a reflecting end.
    pub fn presses_on_wall(&self) -> bool {
        self.transport == Transport::Fluxes && self.has_force && self.map.x.boundary.has(End::Reflecting)
    }

    /// Whether a particle that came from a wall can have brought anything, or gained it since.
    pub fn has_entry(&self) -> bool {
        let can_bring = self.sources != Sources::default() || self.has_inlet();
        self.has_plane(Plane::Exit) && self.transport == Transport::Shifts && can_bring
    }

    /// How many of the [`EntryPlane`] planes a submap has.
    pub(super) fn entry_planes(&self) -> usize {
        let last = if self.sources == Sources::default() { EntryPlane::Side } else { EntryPlane::Decay };
        if self.has_entry() { last as usize + 1 } else { 0 }
    }

    /// The index of the first [`EntryPlane`].
    pub(super) fn first_entry(&self) -> usize {
        self.index_of(Plane::Exit) + usize::from(self.has_plane(Plane::Exit))
    }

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
        self.first_entry() + self.entry_planes()
    }

    /// How the slopes of a submap's interpolant are limited.
    pub fn slopes(&self) -> Slopes {
        if self.transport == Transport::Fluxes { Slopes::Monotone } else { Slopes::Free }
    }

    /// How the slopes of a base's interpolant are limited.
    pub fn base_slopes(&self) -> Slopes {
        if self.has_plane(Plane::Exit) { Slopes::Positive } else { Slopes::Free }
    }

    /// f outside the left end and the right, along the base's v.
    pub(super) fn inflow(&self) -> [Cubics; 2] {
        let Grid { x, v } = self.base;
        let outside = |(end, at): (Option<End>, f64)| {
            let frame = Frame { x: Points { first: at, step: x.step(), count: 1 }, v: v.points(v.nodes()) };
            let f = if end == Some(End::Inflow) { self.origin.sample(&frame) } else { vec![0.0; v.nodes()] };
            cubics(&v, &f.iter().map(|f| f / self.unit).collect::<Vec<_>>(), Slopes::Positive)
        };
        let [left, right] = x.boundary.ends();
        [(left, x.start), (right, x.end())].map(outside)
    }
}
