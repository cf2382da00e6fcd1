//! The grids of `[numerics]`, and the first guess of those that it leaves out.

use super::cells::{MIN_CELLS, size};
use super::choices::Stepping;
use super::entry::Entry;
use super::needs::{Needs, round_cells};
use crate::engine::limits::MAX_CELLS;
use crate::error::Result;
use crate::formula::Parameters;
use crate::text::size_text;

/// The cells a side of a default map grid, unless the physics needs more.
pub const USUAL_CELLS: usize = 256;
const MOST_CELLS: usize = 8192;
/// Streams share the work of the usual grid, but each has at least this many cells a side.
const LEAST_IN_STREAMS: usize = 64;
/// The most cells in v that a default base has for the sake of filaments.
const FILAMENT_CELLS: usize = 1536;
/// The cells of outputs in a sheath, as a multiple of those that it needs. A staged scheme takes as many.
const SHOWN_SHEATH: f64 = 4.0;
/// The first guess of the map grid and the base in windows, as a multiple of the cells that a sheath needs.
const GUESSED_SHEATH: f64 = 0.5;
/// A base starts with more if it must hold the edge that a wall cuts in the electrons.
const GUESSED_CUT_OFF: f64 = 1.25;
/// Beside an open end the first guess of a base has at most so many nodes. The error estimate asks for any more.
const FIRST_NODES: usize = 1 << 21;

pub struct Grids {
    pub grid: [usize; 2],
    pub sample: [usize; 2],
    pub base: [usize; 2],
    pub fields_cells: Option<usize>,
}

pub struct GridReader<'a> {
    pub section: &'a Entry<'a>,
    pub parameters: &'a Parameters,
    pub needs: &'a Needs<'a>,
    /// Each default that the physics has made finer, with the reason.
    pub raised: &'a mut Vec<String>,
}

impl GridReader<'_> {
    /// The least cells a side of a default map grid. The streams of a warm species share its work, as far as they can.
    fn least_cells(&self) -> usize {
        (USUAL_CELLS / self.needs.most_streams().isqrt()).next_power_of_two().max(LEAST_IN_STREAMS)
    }

    fn default_cells(&self, needed: f64) -> usize {
        round_cells(needed).clamp(self.least_cells(), MOST_CELLS)
    }

    pub fn read(&mut self, stepping: Stepping) -> Result<Grids> {
        let (x, section) = (self.needs.species[0].map.x, self.section);
        let ((for_waves, reason), for_sheath) = (self.needs.cells_for_waves(), self.needs.cells_for_sheath());
        let least = self.least_cells();
        let in_x = |share: f64| round_cells(for_waves.max(share * for_sheath)).clamp(least, MOST_CELLS);
        let reason = if SHOWN_SHEATH * for_sheath > for_waves { "the sheath" } else { reason };
        let given = section.get("grid").optional(size)?;
        let mut grid = given.unwrap_or([in_x(SHOWN_SHEATH), self.default_cells(self.needs.cells_in_v()[0])]);
        let sample = self.sample(grid, given.is_none() && SHOWN_SHEATH * for_sheath > for_waves)?;
        let is_between_walls = stepping == Stepping::OnBases;
        let cells = section
            .get("fields_cells")
            .optional(|entry| entry.whole(MIN_CELLS as u64..=MAX_CELLS as u64, self.parameters))?;
        let fields_cells = cells.map(|cells| cells as usize).or(is_between_walls.then_some(grid[0].min(MAX_CELLS)));

        // A file's base was chosen for the file's grids.
        let is_outdated = !section.get("base").is_overridden()
            && ["grid", "sample"].iter().any(|key| section.get(key).is_overridden());
        let names_grids = given.is_some() || section.get("sample").exists();
        let base = match (section.get("base").optional(size)?, stepping) {
            (Some(cells), _) if !is_outdated => cells,
            (_, Stepping::InStages | Stepping::Spectral) => sample,
            (_, Stepping::OnBases) if names_grids => sample,
            (_, Stepping::OnBases) if x.boundary.is_open() => {
                let share = if self.needs.has_cut_off() { GUESSED_CUT_OFF } else { GUESSED_SHEATH };
                self.base_beside_wall(in_x(share), sample)
            }
            (_, Stepping::OnBases | Stepping::OnStepGrids) => self.base_for_filaments(grid, sample),
        };
        if given.is_none() && is_between_walls {
            grid[0] = in_x(GUESSED_SHEATH).min(base[0].max(least));
        }
        if given.is_none() && grid != [least; 2] {
            let reasons = [reason, "the narrowest beam"].into_iter().zip(grid).filter(|(_, cells)| *cells > least);
            let reasons: Vec<&str> = reasons.map(|(reason, _)| reason).collect();
            self.raised.insert(0, format!("grid {} for {}", size_text(grid), reasons.join(" and ")));
        }
        Ok(Grids { grid, sample, base, fields_cells })
    }

    /// The sampling grid is twice as fine as the map `grid`. In x it is no finer, if that grid was raised for a sheath.
    fn sample(&mut self, grid: [usize; 2], is_for_sheath: bool) -> Result<[usize; 2]> {
        let (least, most, given) = (self.least_cells(), MOST_CELLS, self.section.get("sample"));
        let mut plain = grid.map(|cells| cells.saturating_mul(2));
        if is_for_sheath {
            plain[0] = grid[0].max(2 * least);
        }
        let for_beams = round_cells(self.needs.cells_in_v()[1]).min(2 * most);
        let sample = given.optional(size)?.unwrap_or([plain[0], plain[1].max(for_beams)]);
        if !given.exists() && sample != plain {
            self.raised.push(format!("sample {} for the narrowest beam", size_text(sample)));
        }
        let follows_grid = self.section.get("grid").is_overridden() && !given.is_overridden();
        Ok(if follows_grid { [0, 1].map(|axis| sample[axis].max(grid[axis])) } else { sample })
    }

    /// Filaments lie in v, so the base has fewer cells than the sampling grid has in x, and more in v.
    fn base_for_filaments(&self, grid: [usize; 2], sample: [usize; 2]) -> [usize; 2] {
        // A run that is cut short keeps the base of the file's own length, so that `resume` can finish it.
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
        let for_edge = self.needs.cells_for_edge(self.needs.species[0].map.x.length / in_x as f64);
        let in_v = self.default_cells(for_edge).max(sample[1]);
        let for_waves = self.default_cells(self.needs.cells_for_waves().0);
        [in_x.min(self.default_cells((FIRST_NODES / (in_v * self.needs.most_streams())) as f64)).max(for_waves), in_v]
    }
}
