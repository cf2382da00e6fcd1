//! What a kinetic species puts in a checkpoint, and how it goes on from one.

use std::sync::Arc;

use super::super::level::Level;
use super::step_grid::StepGrid;
use super::{Kinetic, State};
use crate::engine::{ALL_ROWS, Slopes, Values};
use crate::error::Result;
use crate::solver::{Lineage, Saved, mismatch};

impl Kinetic {
    /// The base; then what diffusion owes, or else the archive's next root if it has one.
    pub(super) fn save_state(&mut self) -> Result<Saved> {
        let step_cells = self.step_grid.as_ref().map(|step_grid| step_grid.grid.cells());
        let next_root = self.archive.next_root.as_ref().map_or(0, |(index, _)| *index);
        let mut arrays = vec![self.engine.fetch(self.base.values)?];
        arrays.extend(self.diffusion.iter().map(|diffusion| Values::F64(diffusion.owed.clone())));
        arrays.extend(self.archive.next_root.iter().map(|(_, root)| (**root).clone()));
        Ok(Saved {
            scalars: serde_json::json!(State {
                step_cells,
                next_root,
                band: Some(self.base.band.clone()),
                ..self.state.clone()
            }),
            arrays,
        })
    }

    pub(super) fn restore_state(&mut self, saved: Saved, lineage: Lineage, history: &[Level]) -> Result<()> {
        let layout = self.member.layout.clone();
        let mut arrays = saved.arrays.into_iter();
        let mut array = |length: usize| arrays.next().filter(|array| array.len() == length).ok_or_else(mismatch);
        let is_format_1 = saved.scalars.get("lag").is_none();
        self.state = serde_json::from_value(saved.scalars)
            .ok()
            .filter(|state: &State| state.lag < history.len())
            .ok_or_else(mismatch)?;
        self.base.load(&array(layout.sample.nodes())?, self.engine.as_mut())?;
        self.base.band = self
            .state
            .band
            .clone()
            .filter(|band| band.start < band.end && band.end <= layout.sample.v.nodes())
            .unwrap_or(0..layout.sample.v.nodes());
        if let Some(diffusion) = &mut self.diffusion {
            diffusion.owed = array(layout.map.x.nodes())?.to_f64();
        }
        if self.state.next_root > 0 {
            self.archive.next_root = Some((self.state.next_root, Arc::new(array(layout.sample.nodes())?)));
        }
        (self.archive.dropped, self.archive.chain) = (lineage.dropped, lineage.sealed);
        self.engine.store(&lineage.head.values, self.submap.0)?;
        self.engine.differentiate(self.submap.0, ALL_ROWS, Slopes::Free, self.submap.1, 0)?;
        if let (Some(step_grid), Some(cells)) = (&mut self.step_grid, self.state.step_cells) {
            *step_grid = StepGrid::new(cells, &layout, &self.base, self.engine.as_mut())?;
            step_grid.copy(&layout, &self.base, self.engine.as_mut())?;
        }
        if is_format_1 {
            let near = &history[0].species[self.member.index].profile;
            let found = self.member.measure(
                self.engine.as_mut(),
                (self.base.values, &layout.sample),
                0..layout.sample.v.nodes(),
                near,
            )?;
            (self.state.extents, self.state.bulks) =
                ([[layout.map.v.start, layout.map.v.end()], found.extents[1]], [found.profile.bulk; 2]);
            self.fit_step_grid(&found.profile)?;
        }
        Ok(())
    }
}
