//! A fluid is stored as a single submap whose F is f and whose decay is zero, so a zoom needs no other code for it.

use super::Fluid;
use crate::cmm::integrators::moments_from;
use crate::cmm::species::Distribution;
use crate::engine::{Chain, Held, Nodal, Plane, Sampler, Submap, Values};
use crate::error::Result;
use crate::solver::{Lineage, Opaque, Saved, SavedArrays, mismatch};

impl Fluid {
    fn as_lineage(&mut self, f: Nodal) -> Result<Lineage> {
        let layout = &self.spec.layout;
        let (width, place) = (layout.map.x.nodes(), layout.index_of(Plane::Integral));
        let mut planes = vec![0.0; layout.planes() * layout.map.nodes()];
        let rows = planes.chunks_exact_mut(width).skip(place).step_by(layout.planes());
        rows.zip(self.engine.fetch(f)?.to_f64().chunks_exact(width)).for_each(|(row, f)| row.copy_from_slice(f));
        let values = Held::new(Values::new(self.spec.precision, planes));
        let head = Submap { duration: 0.0, decay: 0.0, values, exposure: None };
        Ok(Lineage { dropped: 0, sealed: Chain::default(), head: Some(head) })
    }
}

impl Distribution for Fluid {
    fn sampler(&mut self) -> &mut dyn Sampler {
        self.engine.as_mut()
    }

    fn lineage(&mut self) -> Result<Lineage> {
        self.as_lineage(self.sealed.g)
    }

    fn chain(&mut self) -> Result<Chain> {
        Ok(self.as_lineage(self.f.g)?.chain())
    }

    fn save(&mut self) -> Result<Saved> {
        let h = self.sealed.h.map(|h| self.engine.fetch(h)).transpose()?;
        Ok(Saved::new(&(), [Values::F64(self.excess_of_sealed.powers.concat())].into_iter().chain(h).collect()))
    }

    fn restore(&mut self, _: Opaque, arrays: &mut SavedArrays, lineage: Lineage) -> Result<()> {
        let layout = &self.spec.layout;
        let (width, place) = (layout.map.x.nodes(), layout.index_of(Plane::Integral));
        let planes = lineage.head.ok_or_else(mismatch)?.values.get()?.to_f64();
        let f = planes.chunks_exact(width).skip(place).step_by(layout.planes()).flatten().copied().collect();
        self.engine.store(&Values::new(self.spec.precision, f), self.sealed.g)?;
        self.excess_of_sealed = moments_from(&arrays.take(4 * width)?.to_f64());
        if let Some(h) = self.sealed.h {
            self.engine.store(&arrays.take(layout.map.nodes())?, h)?;
        }
        self.rewind()
    }
}
