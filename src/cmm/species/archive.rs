//! The chain of sealed submaps. Old ones are dropped once collisions have erased what they carry, or once the chain
//! is `chain_depth` long. It then starts from a stored base, its root, and no longer from f₀.

use std::sync::Arc;

use super::spec::Spec;
use crate::case::Case;
use crate::engine::{Chain, Submap, Values};
use crate::error::Result;
use crate::solver::Lineage;

pub struct Archive {
    /// How many submaps came before those of `chain`.
    pub dropped: usize,
    pub chain: Chain,
    /// The base that the chain will start from when it is next cut, and the index of the submap that follows it.
    pub next_root: Option<(usize, Arc<Values>)>,
    /// The root is the present base, which is fetched only if someone asks for it.
    awaits_root: bool,
    depth: Option<usize>,
    round_off: f64,
    /// The greatest f that the case foresees.
    peak: f64,
}

impl Archive {
    pub fn new(case: &Case, spec: &Spec) -> Self {
        let round_off = 0.5 * spec.precision.epsilon();
        let (depth, peak) = (case.numerics.chain_depth, case.scales.species[spec.stream.species].peak);
        // A pullback knows only the species' f₀, so a stream that starts otherwise has a root from the start.
        let needs_root = spec.is_weighted() && depth != Some(0);
        let root = needs_root.then(|| Arc::new(Values::new(spec.precision, spec.first_base())));
        Self {
            dropped: 0,
            chain: Chain { root, submaps: Vec::new() },
            next_root: None,
            awaits_root: false,
            depth,
            round_off,
            peak,
        }
    }

    fn drop_before(&mut self, index: usize) {
        self.chain.submaps.drain(..index - self.dropped);
        self.dropped = index;
        self.next_root.take_if(|(next, _)| *next <= index);
    }

    /// How many submaps count once one with `decay` is added, after which f peaks at `f_max`. A submap's weight is the
    /// product of the later decays. Where nothing has replaced what decayed, a small weight is all that there is.
    fn counting(&self, decay: f64, f_max: f64) -> usize {
        let least = self.round_off * (f_max / self.peak).min(1.0);
        let decays = [decay].into_iter().chain(self.chain.submaps.iter().rev().map(|submap| submap.decay));
        let weights = decays.scan(1.0, |weight, decay| Some(std::mem::replace(weight, *weight * decay)));
        weights.take_while(|weight: &f64| weight.abs() > least.max(0.0)).count()
    }

    /// The length that sealing a submap with `decay` would leave the chain with.
    pub fn length_after(&self, decay: f64, f_max: f64) -> usize {
        let counting = self.counting(decay, f_max);
        let end = self.dropped + self.chain.submaps.len() + 1;
        if self.depth.is_none_or(|depth| counting < depth) {
            return counting;
        }
        self.next_root.as_ref().map(|(index, _)| end - index).filter(|&length| length < counting).unwrap_or(0)
    }

    /// Adds `submap`, after which f peaks at `f_max`. `base` fetches that f, if it is needed as a root.
    pub fn seal(&mut self, submap: Submap, f_max: f64, mut base: impl FnMut() -> Result<Values>) -> Result<()> {
        let counting = self.counting(submap.decay, f_max);
        self.chain.submaps.push(submap);
        let end = self.dropped + self.chain.submaps.len();
        self.drop_before(end - counting);

        let Some(depth) = self.depth else { return Ok(()) };
        // A run that is never zoomed needs no root either.
        if depth == 0 {
            self.drop_before(end);
            return Ok(());
        }
        if self.chain.submaps.len() >= depth {
            let (index, root) = match self.next_root.take() {
                Some(next_root) => next_root,
                None => (end, Arc::new(base()?)),
            };
            self.drop_before(index);
            self.chain.root = Some(root);
        }
        if self.next_root.is_none() && depth > 1 && self.chain.submaps.len() >= depth / 2 {
            self.next_root = Some((end, Arc::new(base()?)));
        }
        Ok(())
    }

    /// Forgets everything, since the base now holds what no map can.
    pub fn restart(&mut self) {
        self.dropped += 1;
        self.chain = Chain::default();
        self.awaits_root = true;
    }

    /// Goes on from the sealed submaps of a checkpoint.
    pub fn restore(&mut self, lineage: &Lineage) {
        self.dropped = lineage.dropped;
        self.chain = lineage.sealed.clone();
    }

    /// `base` gives the root of a chain that was restarted.
    pub fn lineage(&mut self, base: impl FnOnce() -> Result<Values>) -> Result<Lineage> {
        if self.awaits_root {
            self.chain.root = Some(Arc::new(base()?));
            self.awaits_root = false;
        }
        // Submaps come in order. Once the last is here, the thread that writes them has no need of the device.
        self.chain.submaps.last().map_or(Ok(()), |newest| newest.values.arrive())?;
        Ok(Lineage { dropped: self.dropped, sealed: self.chain.clone(), head: None })
    }
}
