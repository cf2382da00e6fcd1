//! Which of the host's shared values an engine holds a copy of, and where.

use std::sync::{Arc, Weak};

pub struct Slots<T> {
    /// A `Weak` keeps the address unique without keeping the values alive.
    holders: Vec<Weak<T>>,
}

impl<T> Slots<T> {
    pub fn new(capacity: usize) -> Self {
        Self { holders: std::iter::repeat_with(Weak::new).take(capacity.max(1)).collect() }
    }

    pub fn capacity(&self) -> usize {
        self.holders.len()
    }

    /// Gives `value` a slot, if there is one that no living value has.
    pub fn take_empty(&mut self, value: &Arc<T>) -> Option<usize> {
        let slot = self.holders.iter().position(|held| held.strong_count() == 0)?;
        self.holders[slot] = Arc::downgrade(value);
        Some(slot)
    }

    /// Gives `value` a slot, and returns whether it has to be loaded there.
    pub fn is_new(&mut self, value: &Arc<T>) -> bool {
        matches!(self.assign(&[value])[..], [(_, true)])
    }

    /// For each value of a batch that fits: its slot, and whether it has to be loaded there.
    pub fn assign(&mut self, batch: &[&Arc<T>]) -> Vec<(usize, bool)> {
        let find =
            |holders: &[Weak<T>], value: &Arc<T>| holders.iter().position(|held| held.as_ptr() == Arc::as_ptr(value));
        let held: Vec<Option<usize>> = batch.iter().map(|value| find(&self.holders, value)).collect();
        let mut free: Vec<usize> = (0..self.capacity()).filter(|&slot| !held.contains(&Some(slot))).collect();
        // Slots whose values are gone come first, so memory grows only with what is alive.
        free.sort_by_key(|&slot| self.holders[slot].strong_count() > 0);
        let mut free = free.into_iter();
        let place = |(value, held): (&&Arc<T>, Option<usize>)| {
            if let Some(slot) = held.or_else(|| find(&self.holders, value)) {
                return (slot, false);
            }
            let slot = free.next().expect("a batch is no longer than the capacity");
            self.holders[slot] = Arc::downgrade(value);
            (slot, true)
        };
        batch.iter().zip(held).map(place).collect()
    }
}
