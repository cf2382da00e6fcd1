//! Refuses, before anything is allocated, sizes that the device or the memory cannot hold.

use super::device::Backend;
use crate::error::{Result, refuse};
use crate::text::bytes;

/// Beyond this, node indices are no longer safe in the kernels' 32-bit arithmetic.
const MAX_CELLS: usize = 16_384;

/// The sizes of a run: `[nx, nv]` of the map grid and of the sampling grid.
#[derive(Debug, Clone, Copy)]
pub struct Sizes {
    pub grid: [usize; 2],
    pub sample: [usize; 2],
    pub species: usize,
    pub is_spectral: bool,
}

impl Backend {
    pub fn check_fits(&self, sizes: Sizes) -> Result<()> {
        let memory = available_memory();
        let Some(obstacle) = self.obstacle(sizes, memory) else { return Ok(()) };
        // Cap the sides of both grids, and lower the cap until they fit, with room for free memory to vary between runs.
        let memory = (0.9 * memory - 70e6).max(0.6 * memory);
        let capped = |cap: usize| Sizes {
            grid: sizes.grid.map(|n| n.min(cap)),
            sample: sizes.sample.map(|n| n.min(cap)),
            ..sizes
        };
        let largest = (1..=MAX_CELLS / 32)
            .rev()
            .map(|step| capped(32 * step))
            .find(|&sizes| self.obstacle(sizes, memory).is_none());
        let show = |[nx, nv]: [usize; 2]| if nx == nv { nx.to_string() } else { format!("{nx}x{nv}") };
        let advice = largest.map_or("no grid fits: free some memory".to_owned(), |fitting| {
            format!("the largest that fits is --grid {} --sample {}", show(fitting.grid), show(fitting.sample))
        });
        refuse!("grid {} with sample {} {obstacle}; {advice}", show(sizes.grid), show(sizes.sample))
    }

    fn obstacle(&self, sizes: Sizes, memory: f64) -> Option<String> {
        let side_limit = self.gpu.as_ref().map_or(MAX_CELLS, |context| context.max_cells().min(MAX_CELLS));
        let needed = self.bytes_needed(sizes);
        if sizes.grid.iter().chain(&sizes.sample).any(|&cells| cells > side_limit) {
            Some(format!("is past the limit of {side_limit} cells a side on {}", self.name))
        } else if needed > memory {
            Some(format!("needs about {} of memory, and {} is free", bytes(needed), bytes(memory)))
        } else {
            let largest_array = 4.0 * self.precision.bytes() as f64 * nodes(sizes.sample).max(3.0 * nodes(sizes.grid));
            let limit = self.gpu.as_ref()?.max_allocation();
            (largest_array > limit).then(|| {
                format!("needs an array of {}, and {} allows {}", bytes(largest_array), self.name, bytes(limit))
            })
        }
    }

    /// Peak memory but for the stored submaps. A GPU's arrays count too, since many GPUs share the host's memory.
    fn bytes_needed(&self, Sizes { grid, sample, species, is_spectral }: Sizes) -> f64 {
        let real = self.precision.bytes() as f64;
        // Snapshots pass through f64 arrays, the NetCDF encoder and the writer's queue.
        let output = (24.0 + 4.0 * real) * nodes(sample);
        let (per_sample, per_map, fixed) = match (is_spectral, self.gpu.is_some()) {
            (true, _) => (112.0, 0.0, 0.0),
            (false, true) => (10.0 * real, 56.0 * real, self.chain_budget as f64 + 32e6 * real),
            (false, false) => {
                (7.0 * real, 48.0 * real, (self.chain_budget as f64).min(64.0 * 12.0 * real * nodes(grid)))
            }
        };
        32e6 + species as f64 * (output + per_sample * nodes(sample) + per_map * nodes(grid) + fixed)
    }
}

fn nodes([nx, nv]: [usize; 2]) -> f64 {
    (nx as f64 + 1.0) * (nv as f64 + 1.0)
}

/// Refuses a picture or a file of `points` values that memory cannot hold.
pub fn check_window_fits(points: usize) -> Result<()> {
    const BYTES_PER_POINT: f64 = 48.0;
    // Windows below this are too small to be worth asking the system.
    const SMALL: usize = 1 << 21;
    let memory = if points < SMALL { f64::INFINITY } else { available_memory() };
    if points as f64 * BYTES_PER_POINT > memory {
        refuse!(
            "{points} pixels need more than the {} of memory that is free: the largest square that fits has {:.0} a side",
            bytes(memory),
            (memory / BYTES_PER_POINT).sqrt().floor()
        );
    }
    Ok(())
}

/// Free memory in bytes, within any container or `ulimit` cap.
pub fn available_memory() -> f64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let machine = Some(system.available_memory()).filter(|&free| free > 0);
    let container = system.cgroup_limits().map(|limits| limits.total_memory.saturating_sub(limits.rss));
    let caps = [process_headroom("Max address space", "VmSize:"), process_headroom("Max data size", "VmData:")];
    [machine, container].into_iter().chain(caps).flatten().min().map_or(f64::INFINITY, |free| free as f64)
}

/// What is left under one of Linux's limits on this process.
fn process_headroom(limit: &str, usage: &str) -> Option<u64> {
    let field = |file: &str, name: &str| -> Option<u64> {
        let text = std::fs::read_to_string(file).ok()?;
        text.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().next()?.parse().ok()
    };
    Some(field("/proc/self/limits", limit)?.saturating_sub(1024 * field("/proc/self/status", usage)?))
}
