//! The dispatches that wait for the next submission, and the results that wait for the next readback. All the engines
//! of a run share them, so a stage of every species is one submission and one readback.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::context::{Context, Dispatch, Submission};
use super::mailboxes::{ALIGNMENT, MAILBOX_BYTES};
use super::uniform::{GEOMETRY_BYTES, UNIFORM_BYTES};
use crate::engine::Values;
use crate::error::Result;

/// The most dispatches in a submission.
const MAX_DISPATCHES: usize = 512;
/// The most work in a submission, as points × the submaps or legs that each goes through.
/// Windows resets a GPU after two seconds, and even lavapipe does this much in under half a second.
pub const MAX_WORK: usize = 1 << 24;

/// Where the values of a readback will be.
pub type Delivery = Arc<OnceLock<Values>>;

/// Where a dispatch has its room, in bytes of the mailboxes.
pub struct Room {
    pub uniforms: usize,
    pub sent: usize,
    pub returned: Range<usize>,
}

pub struct Batch {
    context: Arc<Context>,
    next: Submission,
    work: usize,
    /// The bytes of the outbox that are taken, and who waits for which of them.
    outbox_end: usize,
    deliveries: Vec<(Range<usize>, Delivery)>,
}

impl Batch {
    pub fn new(context: Arc<Context>) -> Self {
        Self { context, next: Submission::default(), work: 0, outbox_end: ALIGNMENT, deliveries: Vec::new() }
    }

    /// Makes room for a dispatch that does `work`, is `sent` so many bytes, and gives so many back.
    pub fn reserve(&mut self, work: usize, sent: usize, returned: usize) -> Result<Room> {
        if self.outbox_end + returned > MAILBOX_BYTES {
            self.deliver(|_| {})?;
        }
        if self.next.inbox.len() + UNIFORM_BYTES + sent > MAILBOX_BYTES {
            // Otherwise large uploads would pile up in the queue.
            self.context.wait()?;
            self.flush()?;
        } else if self.next.dispatches.len() == MAX_DISPATCHES || self.work + work > MAX_WORK {
            self.flush()?;
        }
        let (uniforms, returned) = (self.next.inbox.len(), self.outbox_end..self.outbox_end + returned);
        self.work += work;
        self.outbox_end = returned.end;
        Ok(Room { uniforms, sent: uniforms + UNIFORM_BYTES, returned })
    }

    /// Adds the dispatch that room has just been made for.
    pub fn push(&mut self, dispatch: Dispatch, geometry: &[u8], params: &[u8], sent: &[u8]) {
        let inbox = &mut self.next.inbox;
        for (start, bytes) in [(0, geometry), (GEOMETRY_BYTES, params), (UNIFORM_BYTES, sent)] {
            inbox.resize(dispatch.place + start, 0);
            inbox.extend_from_slice(bytes);
        }
        inbox.resize(inbox.len().next_multiple_of(ALIGNMENT), 0);
        self.next.dispatches.push(dispatch);
    }

    fn take(&mut self) -> Submission {
        let work = std::mem::take(&mut self.work);
        self.context.ledger.with(|totals| totals.greatest_submission = totals.greatest_submission.max(work));
        std::mem::take(&mut self.next)
    }

    fn flush(&mut self) -> Result<()> {
        let submission = self.take();
        if submission.dispatches.is_empty() { Ok(()) } else { self.context.submit(submission) }
    }

    /// Runs the waiting dispatches, and returns the seconds that they took.
    pub fn time(&mut self) -> Result<f64> {
        let submission = self.take();
        self.context.time(submission)
    }

    /// Asks for `bytes` of the outbox, which come with the next readback.
    pub fn request(&mut self, bytes: Range<usize>) -> Delivery {
        let delivery = Delivery::default();
        self.deliveries.push((bytes, delivery.clone()));
        delivery
    }

    /// Runs the waiting dispatches, fills every delivery, and hands `consume` the outbox.
    pub fn deliver(&mut self, consume: impl FnOnce(&[u8])) -> Result<()> {
        let (submission, deliveries) = (self.take(), std::mem::take(&mut self.deliveries));
        self.context.read(submission, std::mem::replace(&mut self.outbox_end, ALIGNMENT), |outbox| {
            for (bytes, delivery) in deliveries {
                delivery.get_or_init(|| Values::from_bytes(self.context.precision, &outbox[bytes]));
            }
            consume(outbox);
        })
    }
}
