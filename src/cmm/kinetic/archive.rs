//! The sealed submaps, for as long as they count.

use std::sync::Arc;

use crate::engine::{Chain, Precision, Submap, Values};
use crate::error::Result;

pub struct Archive {
    /// How many submaps came before those of `chain`.
    pub dropped: usize,
    pub chain: Chain,
    /// The base that the chain will start from when it is next cut, and the index of the submap that follows it.
    pub next_root: Option<(usize, Arc<Values>)>,
    depth: Option<usize>,
    precision: Precision,
}

impl Archive {
    pub fn new(depth: Option<usize>, precision: Precision) -> Self {
        Self { dropped: 0, chain: Chain::default(), next_root: None, depth, precision }
    }

    fn drop_before(&mut self, index: usize) {
        self.chain.submaps.drain(..index - self.dropped);
        self.dropped = index;
        self.next_root.take_if(|(next, _)| *next <= index);
    }

    /// `base` gives f at the end of `submap`, if that is needed.
    pub fn seal(&mut self, submap: Submap, mut base: impl FnMut() -> Result<Values>) -> Result<()> {
        self.chain.submaps.push(submap);
        let end = self.dropped + self.chain.submaps.len();
        // A submap's weight is the product of the later decays.
        let weights = self
            .chain
            .submaps
            .iter()
            .rev()
            .scan(1.0, |weight, submap| Some(std::mem::replace(weight, *weight * submap.decay)));
        self.drop_before(
            end - weights.take_while(|weight: &f64| weight.abs() > 0.5 * self.precision.epsilon()).count(),
        );

        let Some(depth) = self.depth else { return Ok(()) };
        if self.chain.submaps.len() >= depth {
            let (index, root) = self.next_root.take().map_or_else(|| base().map(|base| (end, Arc::new(base))), Ok)?;
            self.drop_before(index);
            self.chain.root = Some(root);
        }
        if self.next_root.is_none() && depth > 1 && self.chain.submaps.len() >= depth / 2 {
            self.next_root = Some((end, Arc::new(base()?)));
        }
        Ok(())
    }

    /// Forgets everything, since the base now holds what no map can. Whoever needs the chain fetches that as its root.
    pub fn restart(&mut self) {
        (self.dropped, self.chain) = (self.dropped + 1, Chain::default());
    }
}
