//! A fluid on the host, where it has the form of a submap and of a part of a checkpoint.

use std::sync::Arc;

use crate::cmm::integrators::saving::moments_from;
use crate::engine::{Chain, Layout, Plane, Precision, Submap, Values};
use crate::error::Result;
use crate::physics::Moments;
use crate::solver::{Lineage, Saved, SavedArrays, mismatch};

/// All that a fluid carries from one step to the next.
pub struct FluidState {
    /// On the map grid.
    pub f: Values,
    /// The round-off in the moments of `f`.
    pub excess: Moments,
}

impl FluidState {
    /// A single submap whose F is f and whose decay is zero, so that a zoom needs no other code for a fluid.
    pub fn lineage(&self, layout: &Layout, precision: Precision) -> Lineage {
        let (width, place) = (layout.map.x.nodes(), layout.index_of(Plane::Integral));
        let mut planes = vec![0.0; layout.planes() * layout.map.nodes()];
        let rows = planes.chunks_exact_mut(width).skip(place).step_by(layout.planes());
        rows.zip(self.f.to_f64().chunks_exact(width)).for_each(|(row, f)| row.copy_from_slice(f));
        let head =
            Submap { duration: 0.0, decay: 0.0, values: Arc::new(Values::new(precision, planes)), exposure: None };
        Lineage { dropped: 0, sealed: Chain::default(), head: Some(head) }
    }

    /// What the lineage lacks.
    pub fn saved(excess: &Moments) -> Saved {
        Saved::new(&(), vec![Values::F64(excess.0.concat())])
    }

    pub fn read(layout: &Layout, precision: Precision, arrays: &mut SavedArrays, lineage: Lineage) -> Result<Self> {
        let (width, place) = (layout.map.x.nodes(), layout.index_of(Plane::Integral));
        let planes = lineage.head.ok_or_else(mismatch)?.values.to_f64();
        let f = planes.chunks_exact(width).skip(place).step_by(layout.planes()).flatten().copied().collect();
        Ok(Self { f: Values::new(precision, f), excess: moments_from(&arrays.take(4 * width)?) })
    }
}
