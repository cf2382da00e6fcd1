//! h, the second function of a stream with hidden velocities. It is on the same engine as g, and the same kernels give
//! it the same pushes, drifts and decay. No output shows h itself, so it has no chain.

use super::step_grid::StepGrid;
use super::tracing::Trace;
use crate::case::Discretisation;
use crate::cmm::species::{Base, Spec};
use crate::engine::{Kick, Nodal, Shifts};
use crate::error::Result;

pub struct Companion {
    /// h at the window's start, and at its end. It has the rows that g has.
    pub base: Base,
    pub next_base: Nodal,
    pub step_grid: StepGrid,
    /// Those of g, with what collisions and sources put into h. Without a `trace`, only the last is kept.
    pub kicks: Vec<Kick>,
    /// g's map with the F of h. `None` if no remap needs that: between walls, or if nothing is put into either.
    pub trace: Option<Trace>,
}

impl Companion {
    /// At t = 0, with a step grid of `cells`. `None` without hidden velocities.
    pub fn new(spec: &Spec, cells: [usize; 2], engine: &mut dyn Shifts) -> Result<Option<Self>> {
        let Some(values) = spec.first_hidden(&spec.layout.base) else { return Ok(None) };
        let needs_own_f = spec.discretisation == Discretisation::Mapped && !spec.collisions.is_empty();
        Ok(Some(Self {
            base: Base::new(spec, values, engine)?,
            next_base: engine.nodal(spec.layout.base, 1)?,
            step_grid: StepGrid::new(cells, &spec.layout, engine)?,
            kicks: Vec::new(),
            trace: needs_own_f.then(|| Trace::new(&spec.layout, engine)).transpose()?,
        }))
    }
}
