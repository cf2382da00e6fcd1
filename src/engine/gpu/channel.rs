//! Decides when work goes to the device, and when results come back. All the engines of a run share a channel, so a
//! stage of every species is one submission and one readback. The runs of a sweep share one too.

use std::fmt;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use super::adapter::{Adapter, AdapterKind};
use super::batch::{Delivery, Readback, Submission};
use super::mailboxes::Mailboxes;
use crate::engine::ledger::Ledger;
use crate::engine::{Values, lock};
use crate::error::Result;

/// Runs that go side by side, and share their round trips to the device.
#[derive(Default)]
pub struct Company(Mutex<Option<Arc<Channel>>>);

impl fmt::Debug for Company {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Company").finish_non_exhaustive()
    }
}

pub struct Channel {
    pub mailboxes: Mailboxes,
    /// A readback does not wait for the last so many runs, since a core of the host would then be idle.
    stragglers: usize,
    state: Mutex<State>,
    /// Rung when a readback has come, and when a run has left.
    bell: Condvar,
}

#[derive(Default)]
pub struct State {
    pub submission: Submission,
    pub readback: Readback,
    runs: usize,
    /// The staging buffer takes one readback at a time.
    is_reading: bool,
}

/// A run's place in a channel. Readbacks wait for every seat, so a thread must give one up before it takes another.
pub struct Seat(pub Arc<Channel>);

impl Seat {
    /// In the channel of `company`, unless that has failed or is on another adapter.
    pub fn take(adapter: &Adapter, company: Option<&Company>) -> Result<Self> {
        let (link, alone) = (adapter.link()?, Company::default());
        let mut shared = lock(&company.unwrap_or(&alone).0);
        let is_usable = |channel: &&Arc<Channel>| {
            Arc::ptr_eq(&channel.mailboxes.link, &link) && channel.mailboxes.faults.check().is_ok()
        };
        let channel = match shared.as_ref().filter(is_usable) {
            Some(channel) => channel.clone(),
            None => {
                // A software adapter has work for every core.
                let cores = std::thread::available_parallelism().map_or(1, usize::from);
                let stragglers = if adapter.kind == AdapterKind::Software { 0 } else { cores - 1 };
                let (mailboxes, (state, bell)) = (Mailboxes::new(link)?, Default::default());
                shared.insert(Arc::new(Channel { mailboxes, stragglers, state, bell })).clone()
            }
        };
        lock(&channel.state).runs += 1;
        Ok(Self(channel))
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        lock(&self.0.state).runs -= 1;
        self.0.bell.notify_all();
    }
}

impl Channel {
    /// Makes room for a dispatch that does `work`, is `sent` so many bytes, and gives so many back.
    /// Whatever that takes is put in `ledger`.
    pub fn reserve(&self, work: usize, sent: usize, returned: usize, ledger: &Ledger) -> Result<MutexGuard<'_, State>> {
        let mut state = lock(&self.state);
        while !state.readback.can_return(returned) {
            state = if state.is_reading { self.listen(state) } else { self.read(state, ledger)? };
        }
        let is_inbox_full = !state.submission.can_send(sent);
        if is_inbox_full {
            // Otherwise large uploads would pile up in the queue.
            self.mailboxes.link.wait(&self.mailboxes.faults)?;
        }
        if is_inbox_full || !state.submission.can_do(work) {
            self.mailboxes.submit(std::mem::take(&mut state.submission), None, |_| {}, ledger)?;
        }
        Ok(state)
    }

    /// The values of `delivery`. The run that is the last to wait for a readback makes it, and puts it in its `ledger`.
    pub fn collect(&self, delivery: &Delivery, ledger: &Ledger) -> Result<Values> {
        let mut state = lock(&self.state);
        if delivery.readback == state.readback.number {
            state.readback.waiting += 1;
            ledger.asked();
        }
        let is_on_its_way = delivery.readback + usize::from(state.is_reading) >= state.readback.number;
        loop {
            if let Some(values) = delivery.take() {
                if is_on_its_way {
                    ledger.answered();
                }
                return Ok(values);
            }
            self.mailboxes.faults.check()?;
            let is_due = !state.is_reading && state.runs <= state.readback.waiting + self.stragglers;
            state = if is_due { self.read(state, ledger)? } else { self.listen(state) };
        }
    }

    fn listen<'a>(&self, state: MutexGuard<'a, State>) -> MutexGuard<'a, State> {
        self.bell.wait(state).unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs the waiting dispatches, and fills every delivery. Meanwhile other runs can fill the next submission.
    fn read<'a>(&'a self, mut state: MutexGuard<'a, State>, ledger: &Ledger) -> Result<MutexGuard<'a, State>> {
        let (submission, readback) = (std::mem::take(&mut state.submission), state.readback.take());
        let bytes = readback.end();
        let number = self.mailboxes.submit(submission, None, |encoder| self.mailboxes.stage(encoder, bytes), ledger);
        state.is_reading = true;
        drop(state);
        let outcome = number.and_then(|number| self.mailboxes.read(number, bytes, |outbox| readback.deliver(outbox)));
        ledger.with(|totals| totals.work.readbacks += 1);
        let mut state = lock(&self.state);
        state.is_reading = false;
        self.bell.notify_all();
        outcome.map(|()| state)
    }
}
