//! The dispatches that wait for the next submission, and the results that wait for the next readback.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::pipeline::Pipeline;
use super::uniform::{GEOMETRY_BYTES, UNIFORM_BYTES};
use crate::engine::{Precision, Values, lock};

/// Transfers go in pieces of at most this size, since a staging buffer that fails loses the device.
pub const TRANSFER_BYTES: usize = 4 << 20;
/// Every device can bind a buffer at multiples of this. Each mailbox starts with so much room for `stamp.wgsl`.
pub const ALIGNMENT: usize = 256;
/// Room for the stamp, and for the largest dispatch.
pub const MAILBOX_BYTES: usize = ALIGNMENT + UNIFORM_BYTES + TRANSFER_BYTES;
/// The most dispatches in a submission.
const MAX_DISPATCHES: usize = 512;
/// The most work in a submission, as points × the submaps or legs that each goes through.
/// Windows resets a GPU after two seconds, and even lavapipe does this much in under half a second.
pub const MAX_WORK: usize = 1 << 24;

pub struct Dispatch {
    pub pipeline: Arc<Pipeline>,
    pub group: wgpu::BindGroup,
    pub workgroups: [u32; 3],
    pub work: usize,
}

pub struct Submission {
    /// Each with the byte of the inbox at which its uniforms start.
    pub dispatches: Vec<(Dispatch, usize)>,
    /// What the inbox is to hold.
    pub inbox: Vec<u8>,
    pub work: usize,
}

impl Default for Submission {
    fn default() -> Self {
        Self { dispatches: Vec::new(), inbox: vec![0; ALIGNMENT], work: 0 }
    }
}

impl Submission {
    /// Whether the inbox can take a dispatch that is `sent` so many bytes.
    pub fn can_send(&self, sent: usize) -> bool {
        self.inbox.len() + UNIFORM_BYTES + sent <= MAILBOX_BYTES
    }

    pub fn can_do(&self, work: usize) -> bool {
        self.dispatches.is_empty() || self.dispatches.len() < MAX_DISPATCHES && self.work + work <= MAX_WORK
    }

    /// The byte of the inbox at which the next dispatch will find what it is sent.
    pub fn next_sent(&self) -> usize {
        self.inbox.len() + UNIFORM_BYTES
    }

    pub fn push(&mut self, dispatch: Dispatch, geometry: &[u8], params: &[u8], sent: &[u8]) {
        let place = self.inbox.len();
        for (start, bytes) in [(0, geometry), (GEOMETRY_BYTES, params), (UNIFORM_BYTES, sent)] {
            self.inbox.resize(place + start, 0);
            self.inbox.extend_from_slice(bytes);
        }
        self.inbox.resize(self.inbox.len().next_multiple_of(ALIGNMENT), 0);
        self.work += dispatch.work;
        self.dispatches.push((dispatch, place));
    }
}

/// Where the values that one dispatch gives back will be.
pub struct Delivery {
    /// The number of the readback that brings them, and their bytes in it.
    pub readback: usize,
    bytes: Range<usize>,
    precision: Precision,
    values: Mutex<Option<Values>>,
}

impl Delivery {
    pub fn take(&self) -> Option<Values> {
        lock(&self.values).take()
    }
}

#[derive(Default)]
pub struct Readback {
    pub number: usize,
    /// The runs that have nothing to do until it comes.
    pub waiting: usize,
    deliveries: Vec<Arc<Delivery>>,
}

impl Readback {
    /// The bytes of the outbox that are taken. Runs may differ in precision, so this is a whole number of f64.
    pub fn end(&self) -> usize {
        self.deliveries.last().map_or(ALIGNMENT, |last| last.bytes.end.next_multiple_of(size_of::<f64>()))
    }

    pub fn can_return(&self, bytes: usize) -> bool {
        self.end() + bytes <= MAILBOX_BYTES
    }

    /// Takes room for `count` values, from [`Self::end`] on.
    pub fn push(&mut self, count: usize, precision: Precision) -> Arc<Delivery> {
        let bytes = self.end()..self.end() + count * precision.bytes();
        let delivery = Arc::new(Delivery { readback: self.number, bytes, precision, values: Mutex::default() });
        self.deliveries.push(delivery.clone());
        delivery
    }

    /// Takes this readback, and leaves the next.
    pub fn take(&mut self) -> Self {
        std::mem::replace(self, Self { number: self.number + 1, ..Self::default() })
    }

    /// Fills the deliveries that someone still waits for.
    pub fn deliver(self, outbox: &[u8]) {
        for delivery in self.deliveries.iter().filter(|delivery| Arc::strong_count(delivery) > 1) {
            *lock(&delivery.values) = Some(Values::from_bytes(delivery.precision, &outbox[delivery.bytes.clone()]));
        }
    }
}
