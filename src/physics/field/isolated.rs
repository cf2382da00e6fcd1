//! The gravity of a slab between two ends, with no matter outside them. Its acceleration a takes the place of E.

use super::numerov::{EndValue, Poisson};
use super::{Charges, Condition, Field, FieldModel};
use crate::error::Result;
use crate::formula::Formula;
use crate::grid::{Boundary, End};

#[derive(Debug)]
pub struct Isolated {
    /// The share of the slab's mass whose pull is felt at the left end. The right end feels the rest.
    share_at_left: f64,
    /// What is imposed on the ends from outside, which is nothing.
    imposed: [Condition; 2],
}

impl Isolated {
    /// A sheet pulls equally to both sides. But one reflecting end beside an open end is the plane of symmetry of a slab
    /// that is twice as thick, and nothing pulls there.
    pub fn between(boundary: Boundary) -> Self {
        let share_at_left = match boundary.ends().map(|end| end == Some(End::Reflecting)) {
            [true, false] => 0.0,
            [false, true] => 1.0,
            _ => 0.5,
        };
        Self { share_at_left, imposed: [(); 2].map(|()| Condition::Field(Formula::of(0.0))) }
    }
}

impl FieldModel for Isolated {
    fn solve(&self, &Charges { x, permittivity, density, .. }: &Charges) -> Result<Field> {
        let source: Vec<f64> = density.iter().map(|mass| mass / permittivity).collect();
        let rise = x.integral(&source);
        let ends = [-self.share_at_left, 1.0 - self.share_at_left].map(|share| EndValue::Field(share * rise));
        let mut potential = Poisson::solution(x, ends, &source);
        let e_field = Poisson { x, ends: Some(ends), potential: &potential, source: &source }.e_field();
        // φ is zero in the mean over the ends that are pulled on. Then ½∫mρφ is −∫a²/(8πG), which is e_pot.
        let at_ends = self.share_at_left * potential[0] + (1.0 - self.share_at_left) * potential[x.cells];
        potential.iter_mut().for_each(|value| *value -= at_ends);
        Ok(Field { e_field, potential, ..Field::default() })
    }

    fn ends(&self) -> Option<&[Condition; 2]> {
        Some(&self.imposed)
    }
}
