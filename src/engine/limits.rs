//! Refuses, before anything is allocated, sizes that the device or the memory cannot hold.

use super::device::Backend;
use super::gpu::AdapterKind;
use super::gpu::volume::{FEWEST_SLAB_ROWS, rows_in_a_slab};
use super::volume::Shape;
use crate::error::{Result, refuse};
use crate::memory;
use crate::text::{bytes, size_text};

/// Beyond this, node indices are no longer safe in the kernels' 32-bit arithmetic.
pub const MAX_CELLS: usize = 16_384;
const MAX_MAP_NODES: f64 = 1.3e8;

/// In two velocities: the most cells in a velocity, and the most nodes in x and y together. A kernel runs along a whole
/// velocity, and lavapipe ends a long loop without a word. The positions are one side of a dispatch.
pub const MAX_VELOCITY_CELLS: usize = 1024;
pub const MAX_POSITIONS: usize = 1 << 20;

/// The sizes of a run: `[nx, nv]` of the map grid, of the sampling grid and of the base.
#[derive(Debug, Clone, Copy)]
pub struct Sizes {
    pub grid: [usize; 2],
    pub sample: [usize; 2],
    pub base: [usize; 2],
    pub species: usize,
    /// The streams of all species together.
    pub streams: usize,
    pub is_spectral: bool,
    /// The memory of a coarse twin, as a share of the run's.
    pub twin: f64,
}

impl Backend {
    pub fn check_fits(&self, sizes: Sizes) -> Result<()> {
        let memory = memory::available();
        let Some(obstacle) = self.obstacle(sizes, memory) else { return Ok(()) };
        // Cap the sides of both grids, and lower the cap until they fit, with room for free memory to vary between runs.
        let memory = (0.9 * memory - 70e6).max(0.6 * memory);
        let capped = |cap: usize| Sizes {
            grid: sizes.grid.map(|n| n.min(cap)),
            sample: sizes.sample.map(|n| n.min(cap)),
            // The base follows a sampling grid that is given on the command line.
            base: sizes.sample.map(|n| n.min(cap)),
            ..sizes
        };
        // Each try may fill the device, so they are few.
        let candidates: Vec<Sizes> = (1..=MAX_CELLS / 32).map(|step| capped(32 * step)).collect();
        let fitting = candidates.partition_point(|&sizes| self.obstacle(sizes, memory).is_none());
        let advice = match candidates[..fitting].last().copied() {
            Some(Sizes { grid, sample, .. }) => {
                format!("the largest that fits is --grid {} --sample {}", size_text(grid), size_text(sample))
            }
            None => "no grid fits: free some memory".to_owned(),
        };
        let base =
            if sizes.base == sizes.sample { String::new() } else { format!(" and base {}", size_text(sizes.base)) };
        refuse!("grid {} with sample {}{base} {obstacle}; {advice}", size_text(sizes.grid), size_text(sizes.sample))
    }

    /// How many runs of `sizes` fit at once, if each may come to take `growth` times its first memory.
    /// That is at least one, and at most `most`.
    pub fn runs_that_fit(&self, sizes: Sizes, growth: f64, most: usize) -> usize {
        let mut runs = ((memory::available() / (growth * self.bytes_needed(sizes))) as usize).min(most);
        let on_device = growth * (1.0 + sizes.twin) * self.array_bytes(sizes);
        while runs > 1 && self.gpu.as_ref().is_some_and(|gpu| !gpu.context.has_room(runs as f64 * on_device)) {
            runs /= 2;
        }
        runs.max(1)
    }

    fn obstacle(&self, sizes: Sizes, memory: f64) -> Option<String> {
        let side_limit = self.gpu.as_ref().map_or(MAX_CELLS, |gpu| gpu.context.max_cells().min(MAX_CELLS));
        let needed = self.bytes_needed(sizes);
        if sizes.grid.iter().chain(&sizes.sample).chain(&sizes.base).any(|&cells| cells > side_limit) {
            Some(format!("is past the limit of {side_limit} cells a side on {}", self.name))
        } else if needed > memory {
            Some(format!("needs about {} of memory, and {} is free", bytes(needed), bytes(memory)))
        } else if nodes(sizes.grid) > MAX_MAP_NODES {
            Some(format!("is past the limit of {MAX_MAP_NODES:e} nodes in a map"))
        } else {
            let context = &self.gpu.as_ref()?.context;
            let largest_array = 4.0 * self.precision.bytes() as f64 * nodes(sizes.base).max(3.0 * nodes(sizes.grid));
            if largest_array > context.max_allocation() {
                let needed = bytes(largest_array);
                let limit = bytes(context.max_allocation());
                return Some(format!("needs an array of {needed}, and {} allows {limit}", self.name));
            }
            let on_device = (1.0 + sizes.twin) * self.array_bytes(sizes);
            (!context.has_room(on_device))
                .then(|| format!("needs {} of device memory, which {} does not have free", bytes(on_device), self.name))
        }
    }

    /// The memory of the arrays of all streams, with the submaps that are held ready.
    fn array_bytes(&self, Sizes { grid, base, streams, .. }: Sizes) -> f64 {
        let real = self.precision.bytes() as f64;
        let budget = self.shared_by(streams).chain_budget.bytes as f64;
        let ready = budget.min(64.0 * 16.0 * real * nodes(grid));
        // The step grid can grow as large as the base.
        let (per_base, per_map, tiles) = if self.gpu.is_some() { (12.0, 64.0, 12e6) } else { (10.0, 56.0, 0.0) };
        let tiles = tiles / streams.div_ceil(4).min(16) as f64;
        streams as f64 * (ready + real * (per_base * nodes(base) + per_map * nodes(grid) + tiles))
    }

    /// The host's peak memory but for the stored submaps. A GPU's arrays count too, unless it has a memory of its own.
    pub fn bytes_needed(&self, sizes: Sizes) -> f64 {
        let real = self.precision.bytes() as f64;
        // Snapshots pass through f64 arrays, the NetCDF encoder and the writer's queue.
        let output = (28.0 + 6.0 * real) * nodes(sizes.sample).max(nodes(sizes.base));
        let species = sizes.species as f64;
        let arrays = if sizes.is_spectral { species * 112.0 * nodes(sizes.sample) } else { self.array_bytes(sizes) };
        // Beside a discrete GPU, the host may still hold the twin.
        let is_discrete = self.gpu.as_ref().is_some_and(|gpu| gpu.context.kind == AdapterKind::Discrete);
        let on_host = sizes.twin + if is_discrete { 0.0 } else { 1.0 };
        32e6 + if self.gpu.is_some() { 20e6 * real } else { 0.0 } + species * output + on_host * arrays
    }
}

/// In two velocities, where `shapes` has the grid of each species, and `twin` is the memory of a twin over its run's.
impl Backend {
    /// What keeps the grids from fitting, if the host has so much `memory` free.
    pub fn obstacle_to_volumes(&self, shapes: &[Shape], twin: f64, memory: f64) -> Option<String> {
        let needed = self.bytes_for_volumes(shapes, twin);
        if shapes.iter().any(|&[_, _, ni, nj]| ni.max(nj) > MAX_VELOCITY_CELLS) {
            return Some(format!("is past the limit of {MAX_VELOCITY_CELLS} cells in a velocity"));
        } else if shapes.iter().any(|&[nx, ny, ..]| nx.max(ny) > MAX_CELLS || nx * ny > MAX_POSITIONS) {
            return Some(format!(
                "is past the limits of {MAX_CELLS} cells in x or y, and {MAX_POSITIONS} in both together"
            ));
        } else if needed > memory {
            return Some(format!("needs about {} of memory, and {} is free", bytes(needed), bytes(memory)));
        }
        let (context, on_device) = (&self.gpu.as_ref()?.context, self.volumes_on_device(shapes, twin));
        if shapes.iter().any(|&shape| rows_in_a_slab(context, shape) < shape[3].min(2 * FEWEST_SLAB_ROWS)) {
            return Some(format!(
                "has more in {} cells of vy than one array on {} may hold",
                2 * FEWEST_SLAB_ROWS,
                self.name
            ));
        }
        (!context.has_room(on_device))
            .then(|| format!("needs {} of device memory, which {} does not have free", bytes(on_device), self.name))
    }

    /// The host's peak memory, but for the recorded kicks.
    pub fn bytes_for_volumes(&self, shapes: &[Shape], twin: f64) -> f64 {
        /// The host's moments, fields and kicks, and the sums of a drift.
        const BYTES_PER_POSITION: f64 = 3000.0;
        let positions: f64 = shapes.iter().map(|&[nx, ny, ..]| nx as f64 * ny as f64).sum();
        // A checkpoint is a copy of f. `resume` holds the file, and the arrays that it makes of that, beside the engine's.
        let f = self.bytes_of_volumes(shapes, twin);
        let arrays = match &self.gpu {
            None => 3.0 * f,
            Some(gpu) if gpu.context.kind == AdapterKind::Discrete => 100e6 + 2.0 * f,
            Some(_) => 100e6 + 2.0 * f + self.volumes_on_device(shapes, twin),
        };
        32e6 + BYTES_PER_POSITION * positions + arrays
    }

    fn bytes_of_volumes(&self, shapes: &[Shape], twin: f64) -> f64 {
        let nodes = shapes.iter().map(|shape| shape.iter().map(|&cells| cells as f64).product::<f64>());
        (1.0 + twin) * self.precision.bytes() as f64 * nodes.sum::<f64>()
    }

    /// Two copies of f, and the partial sums of a drift.
    fn volumes_on_device(&self, shapes: &[Shape], twin: f64) -> f64 {
        2.25 * self.bytes_of_volumes(shapes, twin)
    }
}

fn nodes([nx, nv]: [usize; 2]) -> f64 {
    (nx as f64 + 1.0) * (nv as f64 + 1.0)
}
