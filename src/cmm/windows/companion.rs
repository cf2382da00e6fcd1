//! h, the second function of a stream with hidden velocities. It is on the same engine as g, and the same kernels give
//! it the same pushes, drifts and decay. No output shows h itself, so it has no chain.

use super::step_grid::StepGrid;
use crate::cmm::species::{Base, Spec};
use crate::engine::{Kick, Nodal, ResidentSubmap, Shifts};
use crate::error::Result;

pub struct Companion {
    /// h at the window's start, and at its end. It has the rows that g has.
    pub base: Base,
    pub next_base: Nodal,
    pub step_grid: StepGrid,
    /// Those of g, with what collisions and sources put into h.
    pub kicks: Vec<Kick>,
    /// g's map with the F of h, once a remap has needed that.
    submap: Option<ResidentSubmap>,
}

impl Companion {
    /// At t = 0, with a step grid of `cells`. `None` without hidden velocities.
    pub fn new(spec: &Spec, cells: [usize; 2], engine: &mut dyn Shifts) -> Result<Option<Self>> {
        let Some(values) = spec.first_hidden(&spec.layout.base) else { return Ok(None) };
        Ok(Some(Self {
            base: Base::new(spec, values, engine)?,
            next_base: engine.nodal(spec.layout.base, 1)?,
            step_grid: StepGrid::new(cells, &spec.layout, engine)?,
            kicks: Vec::new(),
            submap: None,
        }))
    }

    /// The next base is F + D·base∘X, with the X and the D of g's `submap`. If nothing is put in, F is zero for both.
    /// `spare` is work space for a submap's values.
    pub fn remap(
        &mut self,
        spec: &Spec,
        submap: ResidentSubmap,
        spare: &mut Nodal,
        engine: &mut dyn Shifts,
    ) -> Result<()> {
        if spec.collisions.is_empty() {
            return self.base.through(submap, self.next_base, engine);
        }
        let own = match &mut self.submap {
            Some(own) => own,
            None => self.submap.insert(ResidentSubmap::new(&spec.layout, engine)?),
        };
        self.step_grid.trace(&self.kicks, submap.duration, own, spare, engine)?;
        self.base.through(*own, self.next_base, engine)
    }
}
