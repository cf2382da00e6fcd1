//! Which submaps an engine holds ready for interpolation. A longer chain goes through the slots in batches.

use std::sync::{Arc, Weak};

use super::{Submap, Values};

pub struct Slots {
    /// A `Weak` keeps the address unique without keeping the values alive.
    holders: Vec<Weak<Values>>,
}

impl Slots {
    pub fn new(capacity: usize) -> Self {
        Self { holders: std::iter::repeat_with(Weak::new).take(capacity.max(1)).collect() }
    }

    pub fn capacity(&self) -> usize {
        self.holders.len()
    }

    /// For each submap of a batch that fits: its slot, and whether it has to be loaded there.
    pub fn assign(&mut self, batch: &[Submap]) -> Vec<(usize, bool)> {
        let find = |submap: &Submap| self.holders.iter().position(|held| held.as_ptr() == Arc::as_ptr(&submap.values));
        let held: Vec<Option<usize>> = batch.iter().map(find).collect();
        let mut free: Vec<usize> = (0..self.capacity()).filter(|&slot| !held.contains(&Some(slot))).collect();
        // Slots whose submaps are gone come first, so memory grows only with the live chain.
        free.sort_by_key(|&slot| self.holders[slot].strong_count() > 0);
        let mut free = free.into_iter();
        let mut place = |(submap, held): (&Submap, Option<usize>)| {
            let slot = held.or_else(|| free.next()).expect("a batch is no longer than the capacity");
            self.holders[slot] = Arc::downgrade(&submap.values);
            (slot, held.is_none())
        };
        batch.iter().zip(held).map(&mut place).collect()
    }
}
