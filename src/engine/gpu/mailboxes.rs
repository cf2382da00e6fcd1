//! The two buffers through which everything passes between the host and the device.

use wgpu::BufferUsages;

use super::uniform::UNIFORM_BYTES;

/// Transfers go in pieces of at most this size, since a staging buffer that fails loses the device.
pub const TRANSFER_BYTES: usize = 4 << 20;
/// Every device can bind a buffer at multiples of this. Each mailbox starts with so much room for `stamp.wgsl`.
pub const ALIGNMENT: usize = 256;
/// Room for the stamp, and for the largest dispatch.
pub const MAILBOX_BYTES: usize = ALIGNMENT + UNIFORM_BYTES + TRANSFER_BYTES;

pub struct Mailboxes {
    /// The uniforms of a submission's dispatches, and the values that the host sends them.
    pub inbox: wgpu::Buffer,
    /// The values that dispatches give back, until they are read.
    pub outbox: wgpu::Buffer,
    /// The copy of `outbox` that the host can read.
    pub staging: wgpu::Buffer,
}

pub fn buffer(device: &wgpu::Device, bytes: usize, usage: BufferUsages) -> wgpu::Buffer {
    device.create_buffer(&wgpu::BufferDescriptor { label: None, size: bytes as u64, usage, mapped_at_creation: false })
}

impl Mailboxes {
    pub fn new(device: &wgpu::Device) -> Self {
        let mailbox = |usage| buffer(device, MAILBOX_BYTES, usage);
        Self {
            inbox: mailbox(BufferUsages::UNIFORM | BufferUsages::STORAGE | BufferUsages::COPY_DST),
            outbox: mailbox(BufferUsages::STORAGE | BufferUsages::COPY_SRC),
            staging: mailbox(BufferUsages::MAP_READ | BufferUsages::COPY_DST),
        }
    }
}
