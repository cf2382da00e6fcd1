//! How the shaders are written for an adapter.

use crate::engine::Direction;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    /// Inputs are sampled textures. DX12 puts no barrier between a write and a read of a storage texture, and this
    /// forces a transition.
    Portable,
    /// Inputs are storage textures, which lavapipe reads twice as fast, and its invocations are few and long.
    Lavapipe,
}

impl Dialect {
    /// The neighbouring nodes that one invocation takes, in kernels that share work among them.
    pub fn run_length(self) -> usize {
        if self == Self::Portable { 4 } else { 32 }
    }

    /// The direction in which neighbouring invocations of `drift` lie. Lavapipe's invocations are so long that a row
    /// has too few of them to fill a SIMD vector.
    pub fn drift_lanes(self) -> Direction {
        if self == Self::Portable { Direction::X } else { Direction::V }
    }

    /// The invocations that share a column in `team.wgsl`.
    pub fn team(self) -> usize {
        if self == Self::Portable { 32 } else { 1 }
    }

    /// The rows of y that one invocation of the drift in two velocities takes. It reads eight more, and holds three sums
    /// for each node.
    pub fn tile_rows(self) -> usize {
        if self == Self::Portable { 8 } else { 32 }
    }

    /// The invocations that keep the device busy. A pass in two velocities cuts its work into runs until it has so many.
    pub fn busy_invocations(self) -> usize {
        if self == Self::Portable { 1 << 17 } else { 256 }
    }

    /// The lines that one invocation of `convolve` filters.
    pub fn convolved_lines(self) -> usize {
        if self == Self::Portable { 1 } else { 4 }
    }
}
