//! The grid and the step of a case in two velocities: those that it gives, or else the coarsest from which a run climbs.

use std::f64::consts::PI;

use crate::case::entry::Entry;
use crate::case::needs::{FORCING_PHASE_PER_STEP, Need, STIFFEST, round_cells};
use crate::case::scales::Scales;
use crate::case::settings::NumericsReader;
use crate::error::Result;
use crate::grid::{MIN_CELLS, Volume, max_abs};
use crate::text::{parse_sizes, short};

/// The fewest cells of a twin along any axis.
pub const FEWEST_CELLS: usize = MIN_CELLS / 2;
/// The most k·Δx, and the most kᵥ·Δv for the narrowest beam. The twin, which has twice these, still holds both well.
const PHASE_PER_CELL: f64 = 0.4;
const PHASE_PER_CELL_IN_V: f64 = 0.3;
/// The most radians in a cell of a wave that gyration winds up and brings back. The twin then holds it too.
const WOUND_PHASE: f64 = 0.25 * PI;
/// The most ω·Δt.
const PHASE_PER_STEP: f64 = 0.4;
const FEWEST_STEPS: f64 = 16.0;
/// The least and the most cells that are guessed: in x alone, in x and in y, and in a velocity.
const IN_X_ALONE: [usize; 2] = [32, 2048];
const IN_X_AND_Y: [usize; 2] = [16, 256];
const IN_V: [usize; 2] = [32, 512];

/// The longest step that follows all that the case gives.
pub fn first_step(scales: &Scales, t_end: f64) -> Need {
    let rate = max_abs(scales.species.iter().map(|scales| scales.decay_rate() + scales.diffusion_rate));
    let limits = [
        (t_end / FEWEST_STEPS, "the length of the run"),
        (PHASE_PER_STEP / scales.frequency, "the fastest wave"),
        (FORCING_PHASE_PER_STEP / scales.forcing_frequency, "the fastest change of what is given in t"),
        (STIFFEST / rate, "the collision rate"),
    ];
    limits.into_iter().min_by(|(a, _), (b, _)| a.total_cmp(b)).unwrap_or(limits[0])
}

impl Scales {
    /// The cells that the species with this `index` needs in x, y, vx and vy. Zero along an axis in which nothing varies.
    pub fn cells_needed(&self, index: usize, volume: &Volume) -> [f64; 4] {
        let (lengths, own) = (volume.area.lengths(), &self.species[index]);
        let [x, y] = [0, 1].map(|axis| self.wavenumbers[axis] * lengths[axis] / PHASE_PER_CELL);
        let wound = max_abs(own.windings.iter().copied()) / WOUND_PHASE;
        let [vx, vy] =
            [0, 1].map(|axis| volume.v[axis].length * wound.max(own.wavenumbers_in_v[axis] / PHASE_PER_CELL_IN_V));
        [x, y, vx, vy]
    }
}

/// `grid`: one number for all the axes, or one for each.
fn given_cells(entry: &Entry, has_y: bool) -> Result<[usize; 4]> {
    match (
        parse_sizes(&entry.sizes_text()).filter(|sizes| sizes.iter().all(|&cells| cells >= MIN_CELLS)).as_deref(),
        has_y,
    ) {
        (Some(&[all]), _) => Ok([all, if has_y { all } else { 1 }, all, all]),
        (Some(&[x, y, vx, vy]), true) => Ok([x, y, vx, vy]),
        (Some(&[x, vx, vy]), false) => Ok([x, 1, vx, vy]),
        (_, true) => Err(entry.error(format!(
            "must give the cells in x, y, vx and vy, each at least {MIN_CELLS}, such as \"32x32x64x64\""
        ))),
        (_, false) => Err(entry
            .error(format!("must give the cells in x, vx and vy, each at least {MIN_CELLS}, such as \"32x64x64\""))),
    }
}

impl NumericsReader<'_> {
    /// The cells of each species.
    pub fn shapes(&self) -> Result<Vec<[usize; 4]>> {
        let (grid, mut shapes) = (self.section.get("grid"), Vec::new());
        for (index, volume) in self.needs.species.iter().flat_map(|species| species.volume).enumerate() {
            let (entry, has_y) = (Entry::top(grid.document, "species").item(index), volume.area.y.is_some());
            self.check_turning(index, &volume, &entry)?;
            let needed = self.needs.scales.cells_needed(index, &volume);
            let guess = |axis: usize| {
                let [least, most] = [if has_y { IN_X_AND_Y } else { IN_X_ALONE }, IN_X_AND_Y, IN_V, IN_V][axis];
                match axis {
                    1 if !has_y => 1,
                    0 | 1 if needed[axis] == 0.0 => MIN_CELLS,
                    _ => round_cells(needed[axis]).clamp(least, most),
                }
            };
            let mut shape = grid.optional(|entry| given_cells(entry, has_y))?.unwrap_or([0, 1, 2, 3].map(guess));
            // A file's `grid_v` was chosen for the file's grid.
            let own = entry.get("grid_v");
            if let Some(cells) = own.optional(Entry::size)?.filter(|_| own.is_overridden() || !grid.is_overridden()) {
                shape[2..].copy_from_slice(&cells);
            }
            shapes.push(shape);
        }
        Ok(shapes)
    }

    /// Refuses a species that the magnetic field would turn out of its bounds. `entry` is its section, if it has one.
    fn check_turning(&self, index: usize, volume: &Volume, entry: &Entry) -> Result<()> {
        let Some(swept) = self.needs.scales.species[index].swept else { return Ok(()) };
        let Some(axis) =
            (0..2).find(|&axis| swept[axis][0] < volume.v[axis].start || swept[axis][1] > volume.v[axis].end())
        else {
            return Ok(());
        };
        let wide = |axis: usize| {
            let ([low, high], bounds) = (swept[axis], volume.v[axis]);
            // f reaches further than where it is last seen.
            let margin = 0.15 * (high - low);
            let digits = 10_f64.powf(1.0 - margin.log10().floor());
            let [low, high] = [
                bounds.start.min(((low - margin) * digits).floor() / digits),
                bounds.end().max(((high + margin) * digits).ceil() / digits),
            ];
            format!("[{}, {}]", short(low), short(high))
        };
        let key = ["vx", "vy"][axis];
        let bounds = Entry::top(entry.document, "domain").get(key);
        let fix = match self.needs.scales.species[index].is_cut_off {
            true => {
                "They cut off a part of it even before it turns, so widen them to hold the whole circle that it sweeps"
                    .to_owned()
            }
            false => format!("Use vx = {} and vy = {}", wide(0), wide(1)),
        };
        Err(if entry.exists() { entry.get(key).or(bounds) } else { bounds }.error(format!(
            "is too narrow: b_z turns every velocity about 0, and {} would turn out of its bounds. {fix}",
            self.needs.species[index].label("f"),
        )))
    }
}
