//! The values of a submap. They are in memory until a file has them, so a long chain does not fill the memory.

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::Values;
use crate::error::Result;

pub struct Held(Mutex<Place>);

enum Place {
    Memory(Arc<Values>),
    File(Box<dyn Fn() -> Result<Values> + Send>),
}

impl Held {
    pub fn new(values: Values) -> Arc<Self> {
        Arc::new(Self(Mutex::new(Place::Memory(Arc::new(values)))))
    }

    /// The values, which are read again if they have left the memory.
    pub fn get(&self) -> Result<Arc<Values>> {
        match &*self.place() {
            Place::Memory(values) => Ok(values.clone()),
            Place::File(read) => read().map(Arc::new),
        }
    }

    /// Frees the memory. From now on `read` gives the values.
    pub fn leave_to(&self, read: impl Fn() -> Result<Values> + Send + 'static) {
        *self.place() = Place::File(Box::new(read));
    }

    /// A place is only ever replaced whole, so a panic elsewhere cannot have spoilt it.
    fn place(&self) -> MutexGuard<'_, Place> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Debug for Held {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Held").finish_non_exhaustive()
    }
}
