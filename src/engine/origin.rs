//! f₀, where a pullback ends. On the host it is always in f64.

use std::sync::Arc;

use rayon::prelude::*;

use super::VolumeTable;
use super::cpu::{self, Hermite};
use crate::formula::{Formula, Inputs, Surface, Variable};
use crate::grid::{Frame, Grid};

#[derive(Debug, Clone)]
pub enum Origin {
    Formula(Formula),
    Table(Arc<Hermite<f64>>),
    /// A table in two velocities.
    Volume(Arc<VolumeTable>),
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

    /// In two velocities, at the points that have these coordinates. A list of one value stands for all points.
    /// `given` has the other variables that a formula may use.
    pub fn at_points(&self, lists: [&[f64]; 4], t: f64, given: &[(Variable, &[f64])]) -> Vec<f64> {
        let [x, y, vx, vy] = lists;
        let mut values = vec![0.0; lists.iter().map(|list| list.len()).max().unwrap_or(0)];
        let given = [&[(Variable::Y, y), (Variable::Vy, vy)], given].concat();
        self.evaluate(&Inputs { x, v: vx, t, given: &given }, None, &mut values);
        values
    }

    /// In two velocities and at t = 0, at every position for each velocity in turn.
    pub fn at_pairs(&self, [x, y]: [&[f64]; 2], [vx, vy]: [&[f64]; 2]) -> Surface {
        let inputs = Inputs { x, v: vx, t: 0.0, given: &[(Variable::Y, y), (Variable::Vy, vy)] };
        self.formula().map_or_else(|| self.tabulate(&inputs), |formula| formula.tabulate_at_once(&inputs))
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
            Self::Volume(table) => {
                Surface::Dense(table.tabulate([x, &inputs.values(Variable::Y), v, &inputs.values(Variable::Vy)]))
            }
        }
    }

    /// At the points `(x[i], v[i])`. For `weights`, see [`Formula::evaluate_on`].
    pub fn evaluate(&self, inputs: &Inputs, weights: Option<&[f64]>, values: &mut [f64]) {
        let Inputs { x, v, .. } = *inputs;
        match self {
            Self::Formula(formula) => formula.evaluate_on(inputs, weights, values),
            Self::Table(table) => cpu::interpolate_table(table, x, v, values),
            Self::Volume(table) => {
                let lists = Variable::COORDINATES.map(|coordinate| inputs.values(coordinate));
                for (point, value) in values.iter_mut().enumerate() {
                    *value = table.at(lists.each_ref().map(|list| list[point.min(list.len() - 1)]));
                }
            }
        }
    }
}
