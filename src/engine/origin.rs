//! f₀, where a pullback ends. On the host it is always in f64.

use std::sync::Arc;

use rayon::prelude::*;

use super::cpu::{self, Hermite};
use crate::formula::{Formula, Inputs, Surface, Variable};
use crate::grid::{Frame, Grid};

#[derive(Debug, Clone)]
pub enum Origin {
    Formula(Formula),
    Table(Arc<Hermite<f64>>),
}

impl Origin {
    pub fn table(grid: Grid, values: &[f64]) -> Self {
        Self::Table(Arc::new(cpu::hermite_through(grid, values)))
    }

    /// f₀ with numbers in place of the given variables.
    pub fn with_values(&self, values: &[(Variable, f64)]) -> Self {
        self.formula().map_or_else(|| self.clone(), |formula| Self::Formula(formula.with_values(values)))
    }

    pub fn formula(&self) -> Option<&Formula> {
        if let Self::Formula(formula) = self { Some(formula) } else { None }
    }

    pub fn sample(&self, frame: &Frame) -> Vec<f64> {
        /// A formula that is no product takes an array this long for each of its operations.
        const BAND_POINTS: usize = 1 << 16;
        let (x, v) = (frame.x.to_vec(), frame.v.to_vec());
        let mut values = vec![0.0; frame.len()];
        let rows = BAND_POINTS.div_ceil(x.len());
        values.par_chunks_mut(rows * x.len()).zip(v.par_chunks(rows)).for_each(|(values, v)| {
            values.copy_from_slice(&self.tabulate(&Inputs::at(&x, v, 0.0)).into_dense([x.len(), v.len()]));
        });
        values
    }

    pub fn tabulate(&self, inputs: &Inputs) -> Surface {
        let Inputs { x, v, .. } = *inputs;
        match self {
            Self::Formula(formula) => formula.tabulate(inputs),
            Self::Table(table) => {
                let mut values = vec![0.0; x.len() * v.len()];
                values.chunks_mut(x.len()).zip(v).for_each(|(row, &v)| cpu::interpolate_table(table, x, &[v], row));
                Surface::Dense(values)
            }
        }
    }

    /// At the points `(x[i], v[i])`. For `weights`, see [`Formula::evaluate_on`].
    pub fn evaluate(&self, inputs: &Inputs, weights: Option<&[f64]>, values: &mut [f64]) {
        let Inputs { x, v, .. } = *inputs;
        match self {
            Self::Formula(formula) => formula.evaluate_on(inputs, weights, values),
            Self::Table(table) => cpu::interpolate_table(table, x, v, values),
        }
    }
}
