//! Shares the columns of f among threads. A column has a value in every plane, so no slice holds it.

use std::marker::PhantomData;
use std::ops::Range;

use super::Planes;
use crate::engine::cpu::lanes::{CpuReal, padded};
use crate::engine::cpu::picks::prefetch;
use crate::engine::cpu::share::share;

/// A thread takes up to this many columns at a time. Fewer would waste the memory's bursts, and more its cache.
const MOST_COLUMNS: usize = 32;

/// Neighbouring columns, in whole lanes.
pub struct Columns<'a, T> {
    pub range: Range<usize>,
    /// The start of the first plane.
    origin: *mut T,
    stride: usize,
    planes: usize,
    loan: PhantomData<&'a mut [T]>,
}

// SAFETY: it stands for a unique loan of its own columns, as a `&mut [T]` does of its values.
unsafe impl<T: Send> Send for Columns<'_, T> {}

impl<T> Columns<'_, T> {
    /// Their values in the plane with this `index`.
    #[inline(always)]
    pub fn in_plane(&mut self, index: usize) -> &mut [T] {
        assert!(index < self.planes);
        // SAFETY: `range` is within a stride, so the slice is within the array that `share_columns` has borrowed. No other
        // `Columns` has any of this range, and the slice borrows this one.
        unsafe {
            std::slice::from_raw_parts_mut(self.origin.add(index * self.stride + self.range.start), self.range.len())
        }
    }

    /// The lanes from `column` on, in the planes from `first` on.
    #[inline(always)]
    pub fn ahead(&self, first: usize, column: usize) -> Ahead<T> {
        Ahead { next: self.origin.wrapping_add(first * self.stride + column), stride: self.stride }
    }
}

/// Values that will soon be read, a `stride` apart. A processor does not foresee a stride as long as a plane, nor a read
/// that starts only after much arithmetic.
pub struct Ahead<T> {
    next: *const T,
    stride: usize,
}

impl<T> Ahead<T> {
    #[inline(always)]
    pub fn new(next: *const T, stride: usize) -> Self {
        Self { next, stride }
    }

    /// Starts the next of them on their way to the cache.
    #[inline(always)]
    pub fn prefetch(&mut self) {
        prefetch(self.next);
        self.next = self.next.wrapping_add(self.stride);
    }
}

pub fn share_columns<T: CpuReal>(f: &mut Planes<T>, work: impl Fn(Columns<T>) + Sync) {
    let (count, stride, planes) = (padded(f.columns()), f.stride, f.values.len() / f.stride);
    assert!(count <= stride);
    let width = padded(count.div_ceil(2 * rayon::current_num_threads())).min(MOST_COLUMNS);
    let origin = f.values.as_mut_ptr();
    let task = |first| Columns { range: first..count.min(first + width), origin, stride, planes, loan: PhantomData };
    share((0..count).step_by(width).map(task), work);
}
