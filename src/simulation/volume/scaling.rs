//! The grids of a case in two velocities: what they cost, and how they are made finer for a search or coarser for a twin.

use crate::case::{Case, FEWEST_CELLS};
use crate::cmm::turning;
use crate::engine::limits::{MAX_POSITIONS, MAX_VELOCITY_CELLS};
use crate::engine::{Backend, MAX_CELLS};
use crate::error::{Result, refuse};
use crate::grid::MIN_CELLS;
use crate::memory::available;
use crate::physics::Form;
use crate::simulation::estimate::Direction;
use crate::simulation::resolution::longest_step;
use crate::simulation::space::{FileSizes, notched};
use crate::text::{shape_text, short};

/// The work of a node in a step: by itself, and what each term of the equation adds.
const WORK_PER_NODE: f64 = 0.4;
const WORK_OF_RELAXATION: f64 = 0.1;
const WORK_OF_DIFFUSION: f64 = 1.0;
/// The host's work in a step, for each position of a species.
const WORK_PER_COLUMN: f64 = 60.0;
/// A node costs at least this much work, so that a budget bounds the memory of a short run too.
const COST_OF_HOLDING: f64 = 40.0;
/// A node counts for this much in the choice of a device. A GPU is then taken once a step lasts several round trips.
const WORK_FOR_A_GPU: f64 = 0.06;

/// The memory of the twin, over its run's.
fn twin_share(case: &Case) -> f64 {
    if case.numerics.estimate { 0.5_f64.powi(case.volume(0).axes().count() as i32) } else { 0.0 }
}

pub fn size(case: &Case) -> f64 {
    (0..case.species.len()).map(|species| case.volume(species).nodes()).sum()
}

pub fn columns(case: &Case) -> usize {
    case.volume(0).area.nodes()
}

pub fn work(case: &Case) -> f64 {
    let of_species = |(index, species): (usize, &crate::case::Species)| {
        let of_term = |form| if form == Form::Diffusion { WORK_OF_DIFFUSION } else { WORK_OF_RELAXATION };
        let terms: f64 = species.collisions.0.iter().map(|model| of_term(model.form())).sum();
        (WORK_PER_NODE + terms) * case.volume(index).nodes() + WORK_PER_COLUMN * columns(case) as f64
    };
    case.species.iter().enumerate().map(of_species).sum::<f64>() * case.t_end() / longest_step(case)
}

pub fn cost(case: &Case) -> f64 {
    work(case).max(COST_OF_HOLDING * size(case))
}

pub fn work_per_step(case: &Case) -> f64 {
    WORK_FOR_A_GPU * size(case)
}

pub fn file_sizes(case: &Case) -> FileSizes {
    let (bytes, species) = (case.numerics.precision.bytes() as f64, 0..case.species.len());
    let in_snapshot =
        |[nx, ny, nvx, nvy]: [usize; 4]| bytes * (nx * nvx + ny * nvy + nvx * nvy) as f64 + 80.0 * (nx * ny) as f64;
    let in_kicks: usize = species.clone().map(|index| turning::kick_length(case, index)).sum();
    FileSizes {
        checkpoint: bytes * (1.0 + twin_share(case)) * size(case),
        snapshot: case.shapes().into_iter().map(in_snapshot).sum(),
        submap: bytes * (1.0 + 2.0 * twin_share(case)) * (turning::KICKS_IN_SUBMAP * in_kicks / species.len()) as f64,
    }
}

pub fn submap_and_root_lengths(case: &Case, species: usize) -> [usize; 2] {
    [turning::KICKS_IN_SUBMAP * turning::kick_length(case, species), 0]
}

pub fn check_fits(case: &Case, backend: &Backend) -> Result<()> {
    let (memory, twin) = (available(), twin_share(case));
    let Some(obstacle) = backend.obstacle_to_volumes(&case.shapes(), twin, memory) else { return Ok(()) };
    // Every axis is cut down by the same factor, with room for free memory to vary between runs.
    let first = case.shapes().into_iter().flatten().max().unwrap_or(1).min(MAX_CELLS) as f64;
    let shrunk = |longest: f64| {
        let most = case.shapes().into_iter().flatten().max().unwrap_or(1) as f64;
        let cut =
            |cells: usize| ((cells as f64 * longest / most) as usize / MIN_CELLS * MIN_CELLS).max(MIN_CELLS).min(cells);
        case.clone().with_shapes(&case.shapes().into_iter().map(|shape| shape.map(cut)).collect::<Vec<_>>())
    };
    let mut smaller = std::iter::successors(Some(first), |longest| Some(0.88 * longest))
        .take_while(|&longest| longest >= 4.0)
        .map(shrunk);
    let advice = match smaller.find(|case| backend.obstacle_to_volumes(&case.shapes(), twin, 0.9 * memory).is_none()) {
        Some(fitting) => format!("one that fits is {}", grid_flags(&fitting)),
        None => "no grid fits: free some memory".to_owned(),
    };
    refuse!("grid {} {obstacle}; {advice}", shape_text(case.numerics.volume.unwrap_or_default()))
}

pub fn memory(case: &Case, backend: &Backend) -> f64 {
    backend.bytes_for_volumes(&case.shapes(), twin_share(case))
}

pub fn is_within_limits(case: &Case) -> bool {
    case.shapes().iter().all(|&[nx, ny, nvx, nvy]| {
        nx.max(ny) <= MAX_CELLS && nx * ny <= MAX_POSITIONS && nvx.max(nvy) <= MAX_VELOCITY_CELLS
    })
}

pub fn runs_that_fit(case: &Case, backend: &Backend, growth: f64, most: usize) -> usize {
    let fit = |&runs: &usize| {
        backend
            .obstacle_to_volumes(&case.shapes().repeat((growth * runs as f64) as usize), twin_share(case), available())
            .is_none()
    };
    std::iter::successors(Some(most), |runs| Some(runs / 2)).take_while(|&runs| runs > 1).find(fit).unwrap_or(1)
}

pub fn describe(case: &Case) -> String {
    let own = |(index, cells): (usize, String)| {
        format!(" ({cells} in velocity for {})", case.species[index].name.as_deref().unwrap_or_default())
    };
    let (own, numerics): (String, _) = (case.own_velocity_cells().map(own).collect(), &case.numerics);
    format!(
        "grid {}{own}, dt {}, {}",
        shape_text(numerics.volume.unwrap_or_default()),
        short(numerics.dt),
        numerics.precision.name()
    )
}

pub fn grid_flags(case: &Case) -> String {
    let own = |(index, cells): (usize, String)| format!(" --set {}={cells}", case.species[index].key("grid_v"));
    format!(
        "--grid {}{}",
        shape_text(case.numerics.volume.unwrap_or_default()),
        case.own_velocity_cells().map(own).collect::<String>()
    )
}

/// `case` with the cells that `change` gives for a species, an axis and the present cells. A missing y stays missing.
fn reshaped(case: &Case, change: impl Fn(usize, usize, usize) -> usize) -> Case {
    let of_species = |(species, shape): (usize, [usize; 4])| {
        [0, 1, 2, 3].map(|axis| if shape[axis] == 1 { 1 } else { change(species, axis, shape[axis]) })
    };
    let mut other =
        case.clone().with_shapes(&case.shapes().into_iter().enumerate().map(of_species).collect::<Vec<_>>());
    other.numerics.cfl = None;
    other
}

/// A plasma that is uniform in x or in y stays so, and gains nothing from more cells there.
pub fn refined(case: &Case, in_position: [u32; 2], in_v: &[u32]) -> Case {
    reshaped(case, |species, axis, cells| match in_position.get(axis) {
        Some(_) if case.scales.wavenumbers[axis] == 0.0 => cells,
        notches => notched(cells, *notches.unwrap_or(&in_v[species])),
    })
}

pub fn coarsened(case: &Case, kept: Option<&Direction>) -> Case {
    reshaped(case, |species, axis, cells| match (kept, axis) {
        (Some(Direction::X), 0) | (Some(Direction::Y), 1) => cells,
        (Some(Direction::V(kept)), 2 | 3) if kept.contains(&species) => cells,
        _ => cells.div_ceil(2).max(FEWEST_CELLS),
    })
}

pub fn has_finer_twin(_: &Case) -> bool {
    false
}
