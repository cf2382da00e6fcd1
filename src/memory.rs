//! How much memory the host has free, and how the allocator uses it.

use sysinfo::{Pid, ProcessRefreshKind, ProcessesToUpdate, System};

use crate::error::{Result, refuse};
use crate::text::bytes;

/// Refuses a picture or a file of `points` values that memory cannot hold.
pub fn check_frame_fits(points: usize) -> Result<()> {
    const BYTES_PER_POINT: f64 = 80.0;
    // Frames below this are too small to be worth asking the system.
    const SMALL: usize = 1 << 21;
    let memory = if points < SMALL { f64::INFINITY } else { available() };
    if points as f64 * BYTES_PER_POINT > memory {
        refuse!(
            "{points} pixels need more than the {} of memory that is free: the largest square that fits has {:.0} a side",
            bytes(memory),
            (memory / BYTES_PER_POINT).sqrt().floor()
        );
    }
    Ok(())
}

/// Free memory in bytes, within the limit of any container, batch job or `ulimit`.
pub fn available() -> f64 {
    let under_ulimit = [free_addresses(), process_headroom("Max data size", "VmData:")];
    under_ulimit.into_iter().chain([system_headroom()]).flatten().min().map_or(f64::INFINITY, |free| free as f64)
}

/// What the machine has free, or what is left under the limit of this process's control group if that is less.
fn system_headroom() -> Option<u64> {
    let (mut system, this_process) = (System::new().ok()?, Pid::from_u32(std::process::id()));
    system.refresh_memory();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[this_process]), false, ProcessRefreshKind::nothing());
    // A group's `free_memory` counts cached files as used, though the kernel can take them back.
    let group = system.process(this_process).and_then(|process| process.cgroup_limits());
    let in_group = group.map(|group| group.total_memory.saturating_sub(group.rss));
    // On macOS, what is available includes the active pages of other programs. What is used does too.
    let unused = system.total_memory().saturating_sub(system.used_memory());
    Some(system.available_memory().min(unused)).filter(|&free| free > 0).into_iter().chain(in_group).min()
}

/// What is left under `ulimit -v`, if that is set.
fn free_addresses() -> Option<u64> {
    process_headroom("Max address space", "VmSize:")
}

/// What is left under one of Linux's limits on this process.
fn process_headroom(limit: &str, usage: &str) -> Option<u64> {
    let field = |file: &str, name: &str| -> Option<u64> {
        let text = std::fs::read_to_string(file).ok()?;
        text.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().next()?.parse().ok()
    };
    Some(field("/proc/self/limits", limit)?.saturating_sub(1024 * field("/proc/self/status", usage)?))
}

/// Suits glibc's allocator to a run. It is best called before any thread starts.
pub fn tune_allocator() {
    keep_freed_arrays();
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    limit_heaps();
}

/// Makes glibc keep freed arrays for the next snapshot. Until it has seen a larger block freed, it returns each array
/// to the system, and pays for every page again.
fn keep_freed_arrays() {
    /// Just under the largest block that glibc learns from.
    const BYTES: usize = 31 << 20;
    let mut block = Vec::<u8>::new();
    let _ = block.try_reserve_exact(BYTES);
    std::hint::black_box(block);
}

/// glibc gives each new thread a heap, which takes 64 MiB of addresses however little it holds. Under `ulimit -v` a few
/// threads would so take what [`available`] had promised to the arrays. This leaves the heaps a sixteenth of the room.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn limit_heaps() {
    const ROOM_FOR_A_HEAP: u64 = 16 * (64 << 20);
    if let Some(room) = free_addresses() {
        let heaps = (room / ROOM_FOR_A_HEAP).clamp(1, 1024) as libc::c_int;
        // SAFETY: `mallopt` takes the allocator's lock, and this setting only bounds how many heaps are made from now on.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, heaps) };
    }
}
