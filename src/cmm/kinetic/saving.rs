//! What a kinetic species puts in a staged scheme's checkpoint, and how it goes on from one.

use std::sync::Arc;

use super::super::level::Level;
use super::super::staged::CUBIC_LEVELS;
use super::super::timeline::Timeline;
use super::{Kinetic, State};
use crate::engine::{ALL_ROWS, Slopes, Values};
use crate::error::Result;
use crate::solver::{Lineage, Saved, mismatch};

impl Kinetic {
    /// The base; then what diffusion owes, or else the archive's next root if it has one.
    pub(super) fn save_state(&mut self) -> Result<Saved> {
        let next_root = self.archive.next_root.as_ref().map_or(0, |(index, _)| *index);
        let mut arrays = vec![self.engine.fetch(self.base.values)?];
        arrays.extend(self.diffusion.iter().map(|diffusion| Values::F64(diffusion.owed.clone())));
        arrays.extend(self.archive.next_root.iter().map(|(_, root)| (**root).clone()));
        Ok(Saved { scalars: serde_json::json!(State { next_root, ..self.state.clone() }), arrays })
    }

    pub(super) fn restore_state(
        &mut self,
        saved: Saved,
        lineage: Lineage,
        history: &[Level],
        timelines: &[Timeline],
    ) -> Result<()> {
        let (base, map) = (self.base.grid, self.spec.layout.map);
        let mut arrays = saved.arrays.into_iter();
        let mut array = |length: usize| arrays.next().filter(|array| array.len() == length).ok_or_else(mismatch);
        // In format 2 the submap can be this many of Adams' steps behind.
        let lag = saved.scalars["lag"].as_u64().unwrap_or(0) as usize;
        if lag > 0 && lag + CUBIC_LEVELS - 1 > history.len() {
            return Err(mismatch());
        }
        self.state = serde_json::from_value(saved.scalars).map_err(|_| mismatch())?;
        self.base.load(&array(base.nodes())?, 0..base.v.nodes(), self.engine.as_mut())?;
        if let Some(diffusion) = &mut self.diffusion {
            diffusion.owed = array(map.x.nodes())?.to_f64();
        }
        if self.state.next_root > 0 {
            self.archive.next_root = Some((self.state.next_root, Arc::new(array(base.nodes())?)));
        }
        (self.archive.dropped, self.archive.chain) = (lineage.dropped, lineage.sealed);
        if let Some(head) = lineage.head {
            self.engine.store(&head.values, self.submap.0)?;
            self.engine.differentiate(self.submap.0, ALL_ROWS, Slopes::Free, self.submap.1, 0)?;
        }
        for age in (0..lag).rev() {
            self.router.recall(&self.spec, &history[age..], &timelines[age..]);
            let path = self.router.finished(&self.spec, self.engine.as_mut(), &history[age..])?;
            self.advance(&path)?;
        }
        self.router.recall(&self.spec, history, timelines);
        Ok(())
    }
}
