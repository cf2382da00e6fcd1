//! A value that Python's threads take turns with, and that a `fork` may copy into a child without its threads.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Mutex, PoisonError, TryLockError};

use pyo3::prelude::*;

use crate::error::{Error, Result};

pub trait Inherited: Send {
    /// Gives up whatever needs the parent's threads, or else says what that is.
    fn adopt(&mut self) -> Result<()>;
}

pub struct Shared<T: Inherited> {
    /// `None` only while it is dropped.
    value: Mutex<Option<T>>,
    /// The process in which it can work.
    process: AtomicU32,
}

/// `what` is an object that a child cannot use.
pub fn forked(what: &str) -> Error {
    Error::Failed(format!(
        "{what} when this process was made by `fork`, and its threads stayed in the parent: \
         make it in the child, or start the child by multiprocessing.get_context(\"spawn\")"
    ))
}

impl<T: Inherited> Shared<T> {
    pub fn new(value: T) -> Self {
        Self { value: Mutex::new(Some(value)), process: AtomicU32::new(std::process::id()) }
    }

    /// Does `work` without the GIL.
    pub fn with<R: Send>(&self, py: Python, work: impl FnOnce(&mut T) -> Result<R> + Send) -> Result<R> {
        self.claim()?;
        py.detach(|| {
            let mut value = self.value.lock().unwrap_or_else(PoisonError::into_inner);
            work(value.as_mut().expect("it has not been dropped"))
        })
    }

    /// Makes the value usable in this process. The GIL keeps two threads from doing so at once.
    fn claim(&self) -> Result<()> {
        if self.process.load(Ordering::Relaxed) == std::process::id() {
            return Ok(());
        }
        let mut value = match self.value.try_lock() {
            Ok(value) => value,
            Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
            Err(TryLockError::WouldBlock) => return Err(forked("another thread was using this object")),
        };
        value.iter_mut().try_for_each(T::adopt)?;
        self.process.store(std::process::id(), Ordering::Relaxed);
        Ok(())
    }
}

impl<T: Inherited> Drop for Shared<T> {
    fn drop(&mut self) {
        // A driver would wait for its threads to end, and a child has none of them.
        if *self.process.get_mut() != std::process::id() {
            std::mem::forget(self.value.get_mut().unwrap_or_else(PoisonError::into_inner).take());
        }
    }
}
