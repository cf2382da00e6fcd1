//! The grids of a case in the x–v plane, made finer for a search or coarser for a twin.

use serde::{Deserialize, Serialize};

use super::submap_and_root_lengths;
use crate::case::{Case, Discretisation, Method, Numerics, Species, Stepping};
use crate::engine::{Backend, MAX_CELLS, Sizes};
use crate::error::Result;
use crate::grid::{Grid, MIN_CELLS};
use crate::simulation::estimate::Direction;
use crate::simulation::space::{FileSizes, notched};
use crate::text::{short, size_text};

/// A twin has half the cells in x and half in v.
const TWIN_MEMORY: f64 = 0.25;

/// The cells in x and v of the map grid, and those of the base.
pub type GridCells = [[usize; 2]; 2];

pub fn cells(case: &Case) -> GridCells {
    [case.numerics.grid, case.numerics.base]
}

/// All that sets the sizes of a case's arrays, as a file records it for a twin.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Resolution {
    grid: [usize; 2],
    sample: [usize; 2],
    base: [usize; 2],
    /// For each species: its own `grid_v` and `sample_v`, and its streams.
    species: Vec<([Option<usize>; 2], usize)>,
    /// Each species' `base_v`, if any has one.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    bases_in_v: Vec<Option<usize>>,
}

impl Resolution {
    pub fn of(case: &Case) -> Self {
        let Numerics { grid, sample, base, .. } = case.numerics;
        let species = case.species.iter().map(|species| (species.cells_in_v, species.in_y.streams)).collect();
        let mut bases_in_v: Vec<_> = case.species.iter().map(|species| species.base_v).collect();
        if bases_in_v.iter().all(Option::is_none) {
            bases_in_v.clear();
        }
        Self { grid, sample, base, species, bases_in_v }
    }

    pub fn applied_to(&self, mut case: Case) -> Case {
        (case.numerics.grid, case.numerics.sample, case.numerics.base) = (self.grid, self.sample, self.base);
        for (species, &(cells_in_v, streams)) in case.species.iter_mut().zip(&self.species) {
            (species.cells_in_v, species.in_y.streams) = (cells_in_v, streams);
        }
        case.species.iter_mut().zip(&self.bases_in_v).for_each(|(species, &cells)| species.base_v = cells);
        case.cut_grids();
        case
    }
}

pub fn file_sizes(case: &Case) -> FileSizes {
    let (bytes, streams) = (case.numerics.precision.bytes() as f64, case.streams());
    let with_twin = if case.numerics.estimate { 1.0 + TWIN_MEMORY } else { 1.0 };
    let values: usize = streams.iter().map(|stream| submap_and_root_lengths(case, stream.species)[0]).sum();
    let in_bases: f64 = {
        let species = streams.iter().map(|stream| &case.species[stream.species]);
        species.map(|species| (species.functions() * species.base.nodes()) as f64).sum()
    };
    FileSizes {
        checkpoint: bytes * with_twin * in_bases,
        snapshot: bytes * case.species.iter().map(|species| species.sample.nodes() as f64).sum::<f64>(),
        submap: bytes * with_twin * values as f64 / streams.len() as f64,
    }
}

pub fn describe(case: &Case) -> String {
    let numerics = &case.numerics;
    let [grid, base] = cells(case).map(size_text);
    let streams =
        if case.needs().most_streams() > 1 { format!("{} streams, ", case.streams().len()) } else { String::new() };
    let own = |species: &Species| Some(format!("{} in v for {}", species.base_v?, species.name.as_ref()?));
    let own: Vec<String> = case.species.iter().filter_map(own).collect();
    let own = if own.is_empty() { String::new() } else { format!(" ({})", own.join(", ")) };
    format!("grid {grid}, base {base}{own}, {streams}dt {}, {}", short(numerics.dt), numerics.precision.name())
}

pub fn check_fits(case: &Case, backend: &Backend) -> Result<()> {
    backend.check_fits(sizes(case))
}

/// The bytes of the host's memory that a run of `case` on `backend` needs, but for its submaps.
pub fn memory(case: &Case, backend: &Backend) -> f64 {
    backend.bytes_needed(sizes(case))
}

/// Whether the bases of `case` have no more cells a side than any device allows.
pub fn is_within_limits(case: &Case) -> bool {
    case.species.iter().flat_map(|species| species.base.cells()).all(|cells| cells <= MAX_CELLS)
}

pub fn runs_that_fit(case: &Case, backend: &Backend, growth: f64, most: usize) -> usize {
    backend.runs_that_fit(sizes(case), growth, most)
}

fn sizes(case: &Case) -> Sizes {
    let largest = |grid: fn(&Species) -> Grid| case.species.iter().map(|species| grid(species).cells()).max();
    Sizes {
        grid: largest(|species| species.map).unwrap_or_default(),
        sample: largest(|species| species.sample).unwrap_or_default(),
        base: largest(|species| species.base).unwrap_or_default(),
        species: case.species.len(),
        streams: case.species.iter().map(|species| species.in_y.streams * species.functions()).sum(),
        is_spectral: case.numerics.method == Method::Spectral,
        twin: if case.numerics.estimate { TWIN_MEMORY } else { 0.0 },
    }
}

/// The cells that a run holds, in all its grids.
pub fn size(case: &Case) -> f64 {
    let of_species = |Species { in_y, map, base, sample, .. }: &Species| {
        in_y.streams as f64 * (area(*map) + area(*base)) + area(*sample)
    };
    case.species.iter().map(of_species).sum()
}

pub fn work_per_step(case: &Case) -> f64 {
    case.species.iter().map(|species| work_of_motion(case, species)).sum()
}

/// The work of moving all the streams of `species` through one step.
pub(super) fn work_of_motion(case: &Case, species: &Species) -> f64 {
    let Species { in_y, discretisation, map, base, .. } = species;
    (in_y.streams * species.functions()) as f64
        * discretisation.work_per_step(area(*map), area(*base), case.splitting())
}

pub(super) fn area(grid: Grid) -> f64 {
    grid.x.cells as f64 * grid.v.cells as f64
}

/// A twin's cells in x and in v, as shares of its run's. Grids that cannot all be made coarser are made finer.
fn twin_shares(case: &Case) -> [f64; 2] {
    let grids = case.species.iter().flat_map(|species| match species.discretisation {
        Discretisation::Spectral(_) => [species.sample; 2],
        _ => [species.map, species.base],
    });
    let share = |axis: usize| if grids.clone().all(|grid| 2 * grid.cells()[axis] >= 3 * MIN_CELLS) { 0.5 } else { 2.0 };
    let [x, v]: [f64; 2] = [share(0), share(1)];
    // A plasma that is uniform in x gains nothing from more cells there.
    let is_uniform = case.x.is_periodic() && case.scales.wavenumber.max(case.scales.layer_wavenumber) == 0.0;
    [if is_uniform { x.min(1.0) } else { x }, v]
}

pub fn has_finer_twin(case: &Case) -> bool {
    twin_shares(case).into_iter().any(|share| share > 1.0)
}

pub fn coarsened(case: &Case, kept: Option<&Direction>) -> Case {
    let shares @ [x, v] = twin_shares(case);
    let in_x = if kept == Some(&Direction::X) { 1.0 } else { x };
    let mut twin = case.clone().rescaled([in_x, v], [in_x, v], [in_x, v]);
    if let Some(Direction::V(kept)) = kept {
        twin = with_some_bases_of(case.clone().rescaled([x, 1.0], [x, 1.0], [x, 1.0]), &twin, |index| {
            !kept.contains(&index)
        });
    }
    // A submap's errors are of fourth order, so this keeps the windows about as long. But in a staged scheme each remap
    // blurs a wall's cut-off, so there a twin with fewer of them would be no worse than its run.
    if case.numerics.stepping.in_windows() || !case.x.boundary.is_open() {
        // Between walls a window ends with a filter in v, so trial runs with other windows would differ by that alone.
        let share: f64 = match kept.filter(|_| case.numerics.stepping != Stepping::OnBases) {
            Some(Direction::X) => v,
            Some(Direction::V(_)) => x,
            _ => shares.iter().product(),
        };
        twin.numerics.remap_tol /= share.powi(2);
    }
    twin
}

/// `case`, refined by so many notches `in_x`, and for each species `in_v`. Its snapshots keep their nodes, if the method
/// lets them.
pub fn refined(case: &Case, [in_x, _]: [u32; 2], in_v: &[u32]) -> Case {
    let Numerics { grid, sample, base, method, .. } = case.numerics;
    let factor = |cells: usize, notches: u32| notched(cells, notches) as f64 / cells as f64;
    if method == Method::Spectral {
        return case.clone().rescaled([1.0; 2], [factor(sample[0], in_x), factor(sample[1], in_v[0])], [1.0; 2]);
    }
    let bases: Vec<usize> =
        case.species.iter().zip(in_v).map(|(species, &notches)| notched(species.base.v.cells, notches)).collect();
    let for_map = |((species, &notches), &base): ((&Species, &u32), &usize)| {
        let wanted = notched(species.map.v.cells, notches).min(species.map_cells_for(base));
        wanted as f64 / species.cells_in_v[0].unwrap_or(grid[1]) as f64
    };
    let map_in_v = case.species.iter().zip(in_v).zip(&bases).map(for_map).fold(1.0, f64::max);
    let base_x = notched(base[0], in_x);
    let map_x = notched(grid[0], in_x).min(case.map_cells_in_x_for(base_x)).max(grid[0]);
    let in_x = [map_x as f64 / grid[0] as f64, base_x as f64 / base[0] as f64];
    case.clone().rescaled([in_x[0], map_in_v], [1.0; 2], [in_x[1], 1.0]).with_bases_in_v(&bases)
}

/// `case`, whose `chosen` species have as many cells in v in their bases as they have in `other`.
fn with_some_bases_of(case: Case, other: &Case, chosen: impl Fn(usize) -> bool) -> Case {
    let cells = |index: usize| if chosen(index) { other } else { &case }.species[index].base.v.cells;
    let bases: Vec<usize> = (0..case.species.len()).map(cells).collect();
    case.with_bases_in_v(&bases)
}

/// The flags that give the grids of `case`.
pub fn grid_flags(case: &Case) -> String {
    let Numerics { grid, sample, base, method, .. } = case.numerics;
    let [grid, sample, base] = [grid, sample, base].map(size_text);
    let own = |species: &Species| Some(format!(" --set {}={}", species.key("base_v"), species.base_v?));
    let own: String = case.species.iter().filter_map(own).collect();
    match method {
        Method::Spectral => format!("--sample {sample}"),
        Method::Cmm => format!("--grid {grid} --sample {sample} --set numerics.base={base}{own}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Device;
    use crate::engine::Request;
    use crate::simulation::space::request_for;

    #[test]
    fn auto_leaves_to_the_cpu_the_runs_that_a_gpu_was_measured_to_lose() {
        let is_small = |name: &str, grids: &[(&str, &str)]| {
            let case = grids.iter().try_fold(Case::load(name).unwrap(), |case, (key, cells)| case.with(key, cells));
            request_for(&case.unwrap(), &Request::new(&Device::Auto)).is_too_small_for_a_gpu()
        };
        assert!(is_small("bump_on_tail", &[("grid", "256"), ("sample", "1024")]));
        assert!(["landau", "sheath", "weibel"].iter().all(|name| is_small(name, &[])));
        assert!(!is_small("bump_on_tail", &[("grid", "1024"), ("sample", "4096")]));
        assert!(!is_small("sheath", &[("grid", "512"), ("sample", "1024")]));
        assert!(!is_small(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/cases/plates.toml"), &[]));
    }
}
