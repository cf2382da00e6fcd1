//! The values of a submap. They are in memory until a file has them, so a long chain does not fill the memory.

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::{Ticket, Values};
use crate::error::{Error, Result};

pub struct Held(Mutex<Place>);

enum Place {
    /// On their way from the engine. The ticket is gone if they failed to come.
    Coming(Option<Ticket<Values>>),
    Memory(Arc<Values>),
    File(Box<dyn Fn() -> Result<Values> + Send>),
}

impl Held {
    pub fn new(values: Values) -> Arc<Self> {
        Arc::new(Self(Mutex::new(Place::Memory(Arc::new(values)))))
    }

    pub fn coming(ticket: Ticket<Values>) -> Arc<Self> {
        Arc::new(Self(Mutex::new(Place::Coming(Some(ticket)))))
    }

    /// Waits for the values, if they are still on their way.
    pub fn arrive(&self) -> Result<()> {
        let mut place = self.place();
        if let Place::Coming(ticket) = &mut *place
            && let Some(ticket) = ticket.take()
        {
            *place = Place::Memory(Arc::new(ticket.wait()?));
        }
        Ok(())
    }

    /// The values, which are read again if they have left the memory.
    pub fn get(&self) -> Result<Arc<Values>> {
        self.arrive()?;
        match &*self.place() {
            Place::Coming(_) => Err(Error::Failed("the device failed: a submap did not come from it".to_owned())),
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
