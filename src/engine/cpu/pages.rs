//! Large arrays on huge pages where the system offers them, since gathers across rows otherwise overflow the TLB.

use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::MmapMut;

const HUGE_PAGE: usize = 2 << 20;

const CACHE_LINE: usize = 64;

/// The values before the next cache line.
#[inline(always)]
fn padding<T>(values: &[T]) -> usize {
    (values.as_ptr().addr().wrapping_neg() % CACHE_LINE / size_of::<T>()).min(values.len())
}

#[derive(Debug)]
pub enum Pages<T> {
    /// With room to start on a cache line, and the length.
    Small(Vec<T>, usize),
    Huge(MmapMut),
}

impl<T: Pod> Pages<T> {
    pub fn empty() -> Self {
        Self::Small(Vec::new(), 0)
    }

    pub fn zeroed(count: usize) -> Self {
        let bytes = count * size_of::<T>();
        let is_worthwhile = cfg!(target_os = "linux") && bytes >= HUGE_PAGE;
        let Some(Ok(mapping)) = is_worthwhile.then(|| MmapMut::map_anon(bytes)) else {
            return Self::Small(bytemuck::zeroed_vec(count + CACHE_LINE / size_of::<T>()), count);
        };
        #[cfg(target_os = "linux")]
        let _ = mapping.advise(memmap2::Advice::HugePage);
        Self::Huge(mapping)
    }
}

impl<T: Pod> Deref for Pages<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        match self {
            Self::Small(values, count) => &values[padding(values)..][..*count],
            Self::Huge(mapping) => bytemuck::cast_slice(mapping),
        }
    }
}

impl<T: Pod> DerefMut for Pages<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        match self {
            Self::Small(values, count) => {
                let first = padding(values);
                &mut values[first..][..*count]
            }
            Self::Huge(mapping) => bytemuck::cast_slice_mut(mapping),
        }
    }
}
