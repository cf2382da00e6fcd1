//! The native engine in two velocities: the mirrors of `shaders/volume/`. Each kernel works on f in place.

mod columns;
mod diffuse;
mod drift;
mod kick;
mod retrace;

use std::sync::Arc;

use rayon::prelude::*;
pub use retrace::CpuRetracer;

use super::lagrange::{REACH, TAPS};
use super::lanes::{CpuReal, Lanes, padded};
use super::pages::Pages;
use crate::engine::ledger::Ledger;
use crate::engine::volume::{Impulse, Scatter, Shape, Shear, Turning, VelocitySums, Wanted};
use crate::engine::{Lent, Precision, Ticket, Values};
use crate::error::Result;

/// The nodes that share each load of the weights, and most loads of the values.
const BLOCK: usize = 4;
/// The nodes that nine weights reach from a block.
const SPAN: usize = TAPS + BLOCK - 1;

/// f, with a gap of zeros after each plane.
struct Planes<T> {
    shape: Shape,
    /// From one plane to the next. It is an odd number of cache lines, so that a column does not crowd into a few sets
    /// of the cache. The gap also lets whole lanes be read from any node.
    stride: usize,
    values: Pages<T>,
}

impl<T: CpuReal> Planes<T> {
    fn new(shape @ [nx, ny, ni, nj]: Shape) -> Self {
        let stride = (padded(nx * ny) + padded(1)) | padded(1);
        Self { shape, stride, values: Pages::zeroed(stride * ni * nj) }
    }

    fn columns(&self) -> usize {
        self.shape[0] * self.shape[1]
    }

    fn each(&self) -> impl Iterator<Item = &[T]> {
        self.values.chunks_exact(self.stride).map(|plane| &plane[..self.columns()])
    }
}

impl<T: CpuReal> Clone for Planes<T> {
    fn clone(&self) -> Self {
        let (mut copy, row) = (Self::new(self.shape), self.stride * self.shape[2]);
        copy.values
            .par_chunks_mut(row)
            .zip(self.values.par_chunks(row))
            .for_each(|(to, from)| to.copy_from_slice(from));
        copy
    }
}

impl<T: CpuReal> Lent for Planes<T> {
    fn precision(&self) -> Precision {
        T::PRECISION
    }

    fn parts(&self) -> Vec<&[u8]> {
        self.each().map(bytemuck::cast_slice).collect()
    }
}

pub struct CpuVolume<T> {
    f: Arc<Planes<T>>,
    ledger: Arc<Ledger>,
}

impl<T: CpuReal> CpuVolume<T> {
    pub fn new(shape: Shape, ledger: &Arc<Ledger>) -> Self {
        Self { f: Arc::new(Planes::new(shape)), ledger: ledger.clone() }
    }

    fn run<R>(&mut self, kernel: &'static str, work: impl FnOnce(&mut Planes<T>) -> R) -> Result<R> {
        let f = Arc::make_mut(&mut self.f);
        Ok(self.ledger.time(kernel, f.shape.iter().product(), || work(f)))
    }
}

impl<T: CpuReal> Turning for CpuVolume<T> {
    fn store(&mut self, first_row: usize, planes: &Values) -> Result<()> {
        let f = Arc::make_mut(&mut self.f);
        let (given, columns) = (T::view(planes), f.columns());
        let room = f.values[first_row * f.shape[2] * f.stride..].par_chunks_mut(f.stride);
        room.zip(given.par_chunks(columns)).for_each(|(plane, given)| plane[..columns].copy_from_slice(given));
        Ok(())
    }

    fn lend(&mut self) -> Result<Arc<dyn Lent>> {
        Ok(self.f.clone())
    }

    fn kick(&mut self, impulse: &Impulse) -> Result<()> {
        self.run("volume_kick", |f| kick::kick(f, impulse))
    }

    fn drift(&mut self, shear: &Shear, wanted: Wanted) -> Result<Ticket<VelocitySums>> {
        self.run("volume_drift", |f| Ticket::ready(drift::drift(f, shear, wanted)))
    }

    fn diffuse(&mut self, scatter: &Scatter) -> Result<()> {
        self.run("volume_diffuse", |f| diffuse::diffuse(f, scatter))
    }

    fn marginals(&mut self) -> Result<Vec<f64>> {
        let (f, [nx, ny, ni, nj]) = (&*self.f, self.f.shape);
        let mut sums = vec![0.0; (nx + ny) * ni * nj];
        self.ledger.time("volume_marginals", nx * ny * ni * nj, || {
            sums.par_chunks_mut(nx + ny).zip(f.values.par_chunks(f.stride)).for_each(|(sums, plane)| {
                let (along_x, along_y) = sums.split_at_mut(nx);
                for (row, total) in plane.chunks_exact(nx).zip(along_y) {
                    along_x.iter_mut().zip(row).for_each(|(sum, value)| *sum += value.to_f64());
                    *total = crate::grid::sum(nx, |x| row[x].to_f64());
                }
            });
        });
        Ok(sums)
    }
}

/// `values` in the engine's precision, with zeros up to whole lanes.
fn in_lanes<T: CpuReal>(values: &[f64]) -> Vec<T> {
    let mut line: Vec<T> = values.iter().map(|&value| T::of(value)).collect();
    line.resize(padded(values.len()), T::default());
    line
}

/// Gives the middle node the weight that makes the sum zero. The weighted nodes are then the change of the middle one,
/// so a small shift keeps its digits.
#[inline(always)]
fn balanced<V: Lanes>(mut weights: [V; TAPS]) -> [V; TAPS] {
    let mut sum = weights[0].splat(0.0);
    for k in 0..REACH {
        sum = sum + (weights[k] + weights[TAPS - 1 - k]);
    }
    weights[REACH] = -sum;
    weights
}
