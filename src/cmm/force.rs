//! The electric field at any time within a step: the charges' own as a polynomial in t, and the drive exactly.

use super::level::{Level, cubics};
use crate::formula::Formula;
use crate::grid::Axis;
use crate::lagrange;

/// The polynomial goes through this many levels once there are that many.
pub const FIELD_LEVELS: usize = 4;

pub struct Force<'a> {
    levels: Vec<&'a Level>,
    drive: Option<&'a Formula>,
    axis: Axis,
}

impl<'a> Force<'a> {
    /// `history` is newest first. `stages` are this step's, if they are known yet: the last then turns
    /// extrapolation into interpolation, and the others stand in for history that is missing.
    pub fn new(history: &'a [Level], stages: &'a [Level], dt: f64, drive: Option<&'a Formula>, axis: Axis) -> Self {
        let mut levels: Vec<&Level> = Vec::new();
        for level in stages.last().into_iter().chain(history).chain(stages) {
            // Levels that nearly coincide would make the polynomial wild.
            if levels.len() < FIELD_LEVELS && levels.iter().all(|taken| (taken.t - level.t).abs() > 0.2 * dt) {
                levels.push(level);
            }
        }
        Self { levels, drive, axis }
    }

    /// Writes the cubics of `scale`·E at time `t`.
    pub fn write(&self, t: f64, scale: f64, table: &mut [[f64; 4]]) {
        let times: Vec<f64> = self.levels.iter().map(|level| level.t).collect();
        let drive = self.drive.map(|drive| cubics(&self.axis, &drive.along_x(&self.axis, t), false));
        let own = lagrange::weights_at(&times, t).into_iter().zip(self.levels.iter().map(|level| &level.field_cubics));
        table.fill([0.0; 4]);
        for (weight, cubics) in own.chain(drive.iter().map(|cubics| (1.0, cubics))).filter(|(weight, _)| *weight != 0.0)
        {
            table
                .as_flattened_mut()
                .iter_mut()
                .zip(cubics.as_flattened())
                .for_each(|(sum, value)| *sum += scale * weight * value);
        }
    }
}
