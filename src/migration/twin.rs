//! Before format 7 a twin kept no chain, and a checkpoint had its heads and its roots among the estimator's arrays.

use std::sync::Arc;

use crate::engine::{Chain, Held, Submap};
use crate::error::Result;
use crate::simulation::estimate::TwinChains;
use crate::solver::{Lineage, Saved, mismatch};

/// The twin's lineages: those of `chains`, or in an earlier format, those that are taken out of `estimator`.
pub fn twin_lineages(version: u32, estimator: &mut Saved, chains: Option<TwinChains>) -> Result<Vec<Lineage>> {
    let Some(entries) = estimator.scalars.pointer_mut("/twin/lineages").filter(|_| version < 7) else {
        return Ok(chains.map(|chains| chains.lineages).unwrap_or_default());
    };
    // For each stream: the duration and the decay of its head, and whether it has a root.
    let entries: Vec<(Option<[f64; 2]>, bool)> = serde_json::from_value(entries.take()).map_err(|_| mismatch())?;
    let mut arrays = std::mem::take(&mut estimator.arrays).into_iter();
    let mut next = || arrays.next().ok_or_else(mismatch);
    let mut lineages = Vec::new();
    for (head, has_root) in entries {
        let submap = |[duration, decay]: [f64; 2]| {
            next().map(|values| Submap { duration, decay, values: Held::new(values), exposure: None })
        };
        let head = head.map(submap).transpose()?;
        let root = has_root.then(&mut next).transpose()?.map(Arc::new);
        lineages.push(Lineage { dropped: 0, sealed: Chain { root, submaps: Vec::new() }, head });
    }
    estimator.arrays = arrays.collect();
    Ok(lineages)
}
