//! The grids of `[numerics]`, and the first guess of those that it leaves out.

use super::choices::Stepping;
use super::entry::Entry;
use super::needs::round_cells;
use super::settings::NumericsReader;
use crate::engine::MAX_CELLS;
use crate::error::Result;
use crate::grid::MIN_CELLS;
use crate::text::size_text;

/// The cells a side of a default map grid, unless the physics needs more.
pub const USUAL_CELLS: usize = 256;
const MOST_CELLS: usize = 8192;
/// However many streams there are, each has at least this many cells a side.
const LEAST_IN_STREAMS: usize = 64;
/// The most cells in v that a default base has for the sake of filaments.
const FILAMENT_CELLS: usize = 1536;
/// Outputs have this many times the cells that a sheath needs, and so does the map grid of a staged scheme.
const SHOWN_SHEATH: f64 = 4.0;
/// The first guess of the map grid and the base in windows, as a multiple of the cells that a sheath needs.
const GUESSED_SHEATH: f64 = 0.5;
/// Takes the place of [`GUESSED_SHEATH`] for a base that must also hold the edge that a wall cuts in the electrons' f.
const GUESSED_CUT_OFF: f64 = 1.25;
/// The most nodes in the first guess of a base beside an open end. The search adds more if the error calls for it.
const FIRST_NODES: usize = 1 << 21;

pub struct Grids {
    pub grid: [usize; 2],
    pub sample: [usize; 2],
    pub base: [usize; 2],
    pub fields_cells: Option<usize>,
}

impl NumericsReader<'_> {
    /// The fewest cells a side of a default map grid. The streams of a warm species share the work of the usual grid.
    fn least_cells(&self) -> usize {
        (USUAL_CELLS / self.needs.most_streams().isqrt()).next_power_of_two().max(LEAST_IN_STREAMS)
    }

    fn default_cells(&self, needed: f64) -> usize {
        round_cells(needed).clamp(self.least_cells(), MOST_CELLS)
    }

    pub fn grids(&mut self) -> Result<Grids> {
        let (section, least) = (self.section, self.least_cells());
        let (for_waves, reason) = self.needs.cells_for_waves();
        let for_sheath = self.needs.cells_for_sheath();
        let in_x = |share: f64| round_cells(for_waves.max(share * for_sheath)).clamp(least, MOST_CELLS);
        let is_sheath_finest = SHOWN_SHEATH * for_sheath > for_waves;
        let given = section.get("grid").optional(Entry::size)?;
        let mut grid = given.unwrap_or([in_x(SHOWN_SHEATH), self.default_cells(self.needs.cells_in_v()[0])]);
        let sample = self.sample(grid, given.is_none() && is_sheath_finest)?;
        let count = |entry: &Entry| Ok(entry.whole(MIN_CELLS as u64..=MAX_CELLS as u64, self.parameters)? as usize);
        let mut fields_cells = section.get("fields_cells").optional(count)?;

        // A file's base was chosen for the file's grids.
        let is_outdated = !section.get("base").is_overridden()
            && ["grid", "sample"].iter().any(|key| section.get(key).is_overridden());
        let names_grids = given.is_some() || section.get("sample").exists();
        let base = match (section.get("base").optional(Entry::size)?, self.stepping) {
            (Some(cells), _) if !is_outdated => cells,
            (_, Stepping::InStages | Stepping::Spectral | Stepping::Turning) => sample,
            (_, Stepping::OnBases) if names_grids => sample,
            (_, Stepping::OnBases) if self.needs.species[0].map.x.boundary.is_open() => {
                let share = if self.needs.has_cut_off() { GUESSED_CUT_OFF } else { GUESSED_SHEATH };
                self.base_beside_wall(in_x(share), sample)
            }
            (_, Stepping::OnBases | Stepping::OnStepGrids) => self.base_for_filaments(grid, sample),
        };
        if self.stepping == Stepping::OnBases {
            // Outputs keep the cells that show a sheath, while the map grid starts from a coarser guess.
            fields_cells.get_or_insert(grid[0].min(MAX_CELLS));
            grid = given.unwrap_or([in_x(GUESSED_SHEATH).min(base[0].max(least)), grid[1]]);
        }
        if given.is_none() && grid != [least; 2] {
            let reasons = [if is_sheath_finest { "the sheath" } else { reason }, "the narrowest beam"];
            let reasons: Vec<&str> = (0..2).filter(|&axis| grid[axis] > least).map(|axis| reasons[axis]).collect();
            self.raised.insert(0, format!("grid {} for {}", size_text(grid), reasons.join(" and ")));
        }
        Ok(Grids { grid, sample, base, fields_cells })
    }

    /// The sampling grid is twice as fine as the map `grid`. In x it is no finer, if that grid was raised for a sheath.
    fn sample(&mut self, grid: [usize; 2], is_for_sheath: bool) -> Result<[usize; 2]> {
        let given = self.section.get("sample");
        let mut usual = grid.map(|cells| cells.saturating_mul(2));
        if is_for_sheath {
            usual[0] = grid[0].max(2 * self.least_cells());
        }
        let for_beams = round_cells(self.needs.cells_in_v()[1]).min(2 * MOST_CELLS);
        let sample = given.optional(Entry::size)?.unwrap_or([usual[0], usual[1].max(for_beams)]);
        if !given.exists() && sample != usual {
            self.raised.push(format!("sample {} for the narrowest beam", size_text(sample)));
        }
        let follows_grid = self.section.get("grid").is_overridden() && !given.is_overridden();
        Ok(if follows_grid { [0, 1].map(|axis| sample[axis].max(grid[axis])) } else { sample })
    }

    /// Filaments lie in v, so the base has fewer cells than the sampling grid has in x, and more in v.
    fn base_for_filaments(&self, grid: [usize; 2], sample: [usize; 2]) -> [usize; 2] {
        // A run that is cut short keeps the base for the file's t_end, so that `resume` can finish it.
        let written = self.section.get("t_end").as_written();
        let written = Entry { value: written.as_ref(), ..self.section.get("t_end") }.positive(self.parameters);
        let [in_x, in_v] = self.needs.cells_of_base(self.needs.t_end.max(written.unwrap_or(0.0))).map(round_cells);
        [
            in_x.max(grid[0]).max(sample[0] / 2).min(sample[0]),
            in_v.min(FILAMENT_CELLS).min(4 * sample[1]).max(sample[1]),
        ]
    }

    /// Filaments leave through an open end, but every step is on the base. It has at least `in_x` cells if it can.
    fn base_beside_wall(&self, in_x: usize, sample: [usize; 2]) -> [usize; 2] {
        let in_x = round_cells(self.needs.cells_of_base(0.0)[0]).min(sample[0]).max(in_x);
        let for_edge = self.needs.cells_for_edge(self.needs.length() / in_x as f64);
        let in_v = self.default_cells(for_edge).max(sample[1]);
        let (for_waves, _) = self.needs.cells_for_waves();
        let affordable = FIRST_NODES / (in_v * self.needs.most_streams());
        [in_x.min(self.default_cells(affordable as f64)).max(self.default_cells(for_waves)), in_v]
    }
}
