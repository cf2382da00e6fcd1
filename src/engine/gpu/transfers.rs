//! Drives `upload.wgsl` and `download.wgsl`. The device puts values in the host's order, so the host only copies them,
//! and a transfer keeps its place among the dispatches.

use std::ops::Range;

use super::batch::TRANSFER_BYTES;
use super::dispatcher::{Call, Coverage, Dispatcher};
use super::format::Components;
use super::kernels::{DownloadFParams, DownloadParams, PatchParams, UploadFParams, UploadParams};
use super::pipeline::Binding;
use super::texels::{GpuArray, Texels};
use crate::engine::{ALL_ROWS, Precision, Ticket, Values};
use crate::error::Result;

/// A part of an array. The host holds it as `[row][plane][column]`.
#[derive(Clone)]
pub struct Patch<'a> {
    pub array: &'a Texels,
    pub planes: usize,
    /// How many columns it has: the array's first ones, but for those of `gap`.
    pub columns: usize,
    pub gap: Range<usize>,
    pub rows: Range<usize>,
}

impl<'a> Patch<'a> {
    /// The first `planes` of `array`, in all its columns and rows.
    pub fn whole(array: &'a Texels, planes: usize) -> Self {
        let [columns, rows] = array.size;
        Self { array, planes, columns, gap: 0..0, rows: 0..rows }
    }

    fn len(&self) -> usize {
        self.rows.len() * self.planes * self.columns
    }

    /// Cuts it into runs of rows that each fit in one transfer.
    fn bands(&self, precision: Precision) -> impl Iterator<Item = Self> {
        let height = TRANSFER_BYTES / (self.planes * self.columns * precision.bytes()).max(1);
        let band = move |first: usize| Self { rows: first..self.rows.end.min(first + height), ..self.clone() };
        self.rows.clone().step_by(height).map(band)
    }

    fn params(&self) -> PatchParams {
        PatchParams { planes: self.planes, gap_start: self.gap.start, gap: self.gap.len() }
    }
}

impl<'a> From<&'a GpuArray> for Patch<'a> {
    fn from(array: &'a GpuArray) -> Self {
        Self::whole(&array.texels, array.planes)
    }
}

impl Dispatcher {
    /// The texels of `band`.
    fn covering(&self, band: &Patch) -> Coverage {
        let (rows, layers) = (band.rows.clone(), band.planes.div_ceil(4));
        let per_invocation = [1, self.context().dialect.run_length()];
        Coverage { columns: band.columns, rows, layers, per_invocation, ..Coverage::of(self.layout.map, ALL_ROWS) }
    }

    pub fn upload(&self, values: &Values, into: Patch) -> Result<()> {
        let precision = self.context().precision;
        let values = values.in_precision(precision);
        let (mut rest, arrays) = (values.as_bytes(), vec![Binding::from(into.array)]);
        for band in into.bands(precision) {
            let (sent, patch) = (rest.split_off(..band.len() * precision.bytes()).unwrap_or_default(), band.params());
            let (coverage, arrays) = (self.covering(&band), arrays.clone());
            let call = match into.array.components {
                Components::One => self.call(&UploadFParams { patch }, coverage, arrays),
                Components::Four => self.call(&UploadParams { patch }, coverage, arrays),
            };
            self.dispatch(Call { sent, ..call })?;
        }
        Ok(())
    }

    /// Writes `width` texels of each of `lines` to the rows from `first_row` on. Short lines are filled with zeros.
    pub fn upload_lines(&self, lines: &[&[[f64; 4]]], width: usize, into: &Texels, first_row: usize) -> Result<()> {
        let mut values = Vec::with_capacity(lines.len() * 4 * width);
        for (line, component) in lines.iter().flat_map(|line| (0..4).map(move |component| (line, component))) {
            let end = values.len() + width;
            values.extend(line.iter().map(|texel| texel[component]));
            values.resize(end, 0.0);
        }
        let patch = Patch { columns: width, rows: first_row..first_row + lines.len(), ..Patch::whole(into, 4) };
        self.upload(&Values::F64(values), patch)
    }

    fn giving_back(&self, band: &Patch) -> Call<'static> {
        let (patch, coverage) = (band.params(), self.covering(band));
        let arrays = [&self.nothing, band.array].map(Binding::from).into();
        let call = match band.array.components {
            Components::One => self.call(&DownloadFParams { patch }, coverage, arrays),
            Components::Four => self.call(&DownloadParams { patch }, coverage, arrays),
        };
        Call { returned: band.len(), ..call }
    }

    /// Asks for `patch` as the dispatches so far leave it, without waiting for it.
    pub fn request_patch(&self, patch: Patch) -> Result<Ticket<Values>> {
        let precision = self.context().precision;
        let mut values = Values::with_capacity(precision, patch.len());
        let mut last: Option<Ticket<Values>> = None;
        for band in patch.bands(precision) {
            // A full band fills the outbox, so it must be read before the next is written.
            last.take().map_or(Ok(()), |full| full.wait().map(|band| values.append(&band)))?;
            last = Some(self.request(self.giving_back(&band))?);
        }
        Ok(Ticket(Box::new(move || {
            last.map_or(Ok(()), |last| last.wait().map(|band| values.append(&band)))?;
            Ok(values)
        })))
    }
}
