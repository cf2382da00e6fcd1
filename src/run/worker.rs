//! A thread that writes files, in order, while the stepping goes on.

use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::JoinHandle;

use crate::error::{Error, Result};
use crate::output::Store;

/// Jobs that may wait. The bound keeps a slow disk from filling the memory.
const BACKLOG: usize = 4;

type WriteJob = Box<dyn FnOnce(&mut Store) -> Result<()> + Send>;
type Thread = JoinHandle<Result<()>>;

/// It stops at the first job that fails, so nothing is ever written past a gap.
pub struct Worker {
    running: Option<(SyncSender<WriteJob>, Thread)>,
}

impl Worker {
    pub fn start(mut store: Store) -> Result<Self> {
        let (sender, jobs) = sync_channel::<WriteJob>(BACKLOG);
        let thread = std::thread::Builder::new().spawn(move || jobs.into_iter().try_for_each(|job| job(&mut store)));
        let thread = thread.map_err(|cause| Error::Failed(format!("cannot start a thread: {cause}")))?;
        Ok(Self { running: Some((sender, thread)) })
    }

    pub fn send(&mut self, job: impl FnOnce(&mut Store) -> Result<()> + Send + 'static) -> Result<()> {
        match &self.running {
            Some((sender, _)) if sender.send(Box::new(job)).is_ok() => Ok(()),
            _ => self.finish().and(Err(stopped())),
        }
    }

    /// Returns the error of a job that has failed, without waiting for any.
    pub fn check(&mut self) -> Result<()> {
        if self.running.as_ref().is_some_and(|(_, thread)| thread.is_finished()) { self.finish() } else { Ok(()) }
    }

    /// Waits for all jobs.
    pub fn finish(&mut self) -> Result<()> {
        let Some((sender, thread)) = self.running.take() else { return Ok(()) };
        drop(sender);
        thread.join().unwrap_or_else(|_| Err(stopped()))
    }
}

fn stopped() -> Error {
    Error::Failed("the thread that writes the files has stopped".to_owned())
}
