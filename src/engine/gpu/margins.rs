//! The columns beside the ends of a step grid, on their way to the host and back.

use super::context::TRANSFER_BYTES;
use super::{GpuEngine, delivered, narrowed};
use crate::engine::values::Real;
use crate::engine::{Nodal, Ticket, margin_columns};
use crate::error::Result;

impl<T: Real> GpuEngine<T> {
    pub(super) fn request_margins(&mut self, of: Nodal, count: usize) -> Result<Ticket<Vec<f64>>> {
        if count == 0 {
            return Ok(Ticket::ready(Vec::new()));
        }
        let (texels, context) = (&self.nodals[of.0].texels, &self.chain.stream.context);
        let [width, height] = texels.size();
        let rows_each = TRANSFER_BYTES / texels.corner(0, [0, 0], [count.div_ceil(2), 1]).bytes();
        let mut bands = Vec::new();
        for first in (0..height).step_by(rows_each) {
            let [left, right] = margin_columns(width, count).map(|columns| {
                let corner = texels.corner(0, [columns.start, first], [columns.len(), rows_each.min(height - first)]);
                context.batch().request(context, corner.clone()).map(|ticket| (corner, ticket))
            });
            bands.push([left?, right?]);
        }
        let context = context.clone();
        Ok(Ticket(Box::new(move || {
            let mut values = Vec::new();
            for [left, right] in bands {
                let rows = left
                    .0
                    .rows::<T>(delivered(&context, &left.1)?)
                    .zip(right.0.rows::<T>(delivered(&context, &right.1)?));
                rows.for_each(|(left, right)| {
                    values.extend(left.iter().chain(right.iter()).map(|texel| texel[0].to_f64()))
                });
            }
            Ok(values)
        })))
    }

    pub(super) fn upload_margins(&mut self, values: &[f64], into: Nodal) -> Result<()> {
        let texels = &self.nodals[into.0].texels;
        let [width, height] = texels.size();
        let count = values.len() / height;
        for (columns, first) in margin_columns(width, count).into_iter().zip([0, count.div_ceil(2)]) {
            let own = values.chunks_exact(count).flat_map(|row| &row[first..][..columns.len()]);
            let own = narrowed(own.map(|&f| [f, 0.0, 0.0, 0.0]));
            self.chain.stream.upload_corner(&own, columns.len(), texels, 0, [columns.start, 0])?;
        }
        Ok(())
    }
}
